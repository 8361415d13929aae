"""`blockclique verify`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blockclique.cli import options
from blockclique.cli.output import print_json, show
from blockclique.errors import InputError

if TYPE_CHECKING:
    from blockclique.instance import Instance
    from blockclique.proof import CertificateCheck


def verify(
    proof: Annotated[
        Path, typer.Argument(metavar="PROOF", help="An .npz file from prove or generate.")
    ],
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also check that the proof is about this model."),
    ] = None,
    format: options.ReadFormat = None,
    json: options.AsJson = False,
) -> None:
    """Check a proof in exact arithmetic, with no solver."""
    from blockclique import read, read_instance
    from blockclique.proof import CertificateCheck, check_certificate
    from blockclique.proof.comparison import difference

    if format and model is None:
        raise InputError("--format is the format of --model, which is not given")
    instance = read_instance(proof, "npz")
    if model is not None and (fault := difference(instance.problem, read(model, format))):
        check = CertificateCheck(False, f"the proof is not about {model}: {fault}")
    else:
        check = check_certificate(instance)
    print_check(instance, check, json, {"model": None if model is None else str(model)})
    raise typer.Exit(0 if check else 1)


def print_check(
    instance: "Instance", check: "CertificateCheck", json: bool, more: dict[str, Any]
) -> None:
    """Print what a check found. No number of a refused proof is shown.

    Args:
        instance: What was checked.
        check: The checker's answer.
        json: Whether to print one JSON object.
        more: Further fields, each a text, a list of texts, or None.
    """
    from blockclique.analysis.display import terminal_fields

    problem, (low, high) = instance.problem, (-math.inf, math.inf)
    if check:
        known = instance.optimum
        low, high = (instance.bracket or (low, high)) if known is None else (known, known)
    is_finite = math.isfinite(low) and math.isfinite(high)
    width = (high - low) / max(1.0, min(abs(low), abs(high))) if is_finite else None
    if json:
        status = "bracket" if check else "refused"
        if low == high:
            status = "optimum" if is_finite else check.reason.split()[-1]
        record = {"valid": check.valid, "status": status, "reason": check.reason}
        record |= {"low": low, "high": high, "width": width, "proves_dnn": check.proves_dnn}
        print_json(
            record | {"maximize": problem.maximize, "fingerprint": problem.fingerprint()} | more
        )
        return
    fields = [("proved" if check else "REFUSED", check.reason)]
    if width:
        fields.append(("width", f"{width:.1e} of max(1, |optimum|)"))
    if check.proves_dnn and (low, high) != (-math.inf, math.inf):
        fields.append(("relaxation", "the same holds for the DNN value"))
    elif check and instance.dnn is not None:
        fields.append(("not proved", "the DNN value that the file records"))
    sense = "maximise" if problem.maximize else "minimise"
    fields.append(("problem", f"{sense}; variables: {problem.variables:,}; rows: {problem.rows:,}"))
    fields.append(("fingerprint", problem.fingerprint()))
    for label, texts in more.items():
        fields += [(label, text) for text in ([texts] if isinstance(texts, str) else texts or ())]
    show(terminal_fields(fields))
