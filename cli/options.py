"""Arguments that several commands share, and the parsing of their values."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from blockclique.errors import InputError
from blockclique.formats.choices import READ_FORMATS
from blockclique.solvers.choices import FORMULATIONS

ModelFile = Annotated[Path, typer.Argument(metavar="FILE", help="The model, gzipped or not.")]
ReadFormat = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="F",
        help=f"Overrides the extension: {', '.join(READ_FORMATS)}.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Solver = Annotated[
    str,
    typer.Option(
        metavar="S", help="The conic solver; `blockclique list` shows those that can run."
    ),
]
Formulation = Annotated[
    str, typer.Option(metavar="F", help=f"Of the relaxation: {' or '.join(FORMULATIONS)}.")
]
Tolerance = Annotated[
    float,
    typer.Option(
        metavar="T", help="The error of an optimal result, as a share of the objective's terms."
    ),
]
RelativeTolerance = Annotated[
    float | None,
    typer.Option(
        metavar="T", help="Its error as a share of max(1, |value|). By default, 100 * --tolerance."
    ),
]
MemoryLimit = Annotated[
    str | None,
    typer.Option(metavar="SIZE", help="Refuse a model that needs more, such as 500MB or 4GB."),
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Cliques solved at once. By default, one for each core."),
]


def assignments(flag: str, texts: Iterable[str] | None) -> dict[str, Any]:
    """`KEY=VALUE` texts as a dict. A value is read as JSON if it is JSON, and as text otherwise."""
    values: dict[str, Any] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"{flag} {text!r}: expected KEY=VALUE")
        if key in values:
            raise InputError(f"{flag} {key} is given twice")
        try:
            values[key] = json.loads(value.lower() if value in ("True", "False") else value)
        except ValueError:
            values[key] = _number_or_text(value)
    return values


def _number_or_text(text: str) -> float | str:
    """JSON has no `.5` and no `inf`."""
    try:
        return float(text)
    except ValueError:
        return text


def byte_count(flag: str, text: str | None) -> int | None:
    """A size such as 500MB or 4GiB, in bytes."""
    from blockclique.analysis.values import size

    return None if text is None else size(flag, text)
