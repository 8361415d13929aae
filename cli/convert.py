"""`blockclique convert`."""

from pathlib import Path
from typing import Annotated

import typer

from blockclique.cli.output import tell
from blockclique.errors import InputError
from blockclique.formats.choices import (
    READ_FORMATS,
    RELAXATION_FORMATS,
    WRITE_FORMATS,
    format_of,
)

WRITABLE = ", ".join((*WRITE_FORMATS, *RELAXATION_FORMATS))


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="The model to read.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")],
    format: Annotated[
        str | None, typer.Option(metavar="F", help=f"Overrides OUT's extension: {WRITABLE}.")
    ] = None,
    input_format: Annotated[
        str | None,
        typer.Option(metavar="F", help=f"Overrides IN's extension: {', '.join(READ_FORMATS)}."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="M", help="For sdpa and cbf: sparse (the default) or dense."),
    ] = None,
    formulation: Annotated[
        str | None,
        typer.Option(metavar="F", help="For sdpa and cbf: reduced (the default) or lifted."),
    ] = None,
) -> None:
    """Write a model, or its relaxation, in another format."""
    from blockclique import read_instance, write

    chosen = writable_format(target, format)
    if target.exists() and source.exists() and target.samefile(source):
        raise InputError(f"{target}: this is the input too; give the output another name")
    if chosen not in RELAXATION_FORMATS and (method or formulation):
        raise InputError(f"{target}: --method and --formulation are for sdpa and cbf, not {chosen}")
    try:
        format_of(source, input_format)
    except InputError as error:
        raise InputError(str(error).replace("(--format)", "(--input-format)")) from None
    instance = read_instance(source, input_format)
    if chosen in RELAXATION_FORMATS:
        from blockclique.solvers.dnn.export import write_relaxation

        method, formulation = method or "sparse", formulation or "reduced"
        write_relaxation(instance, target, chosen, method=method, formulation=formulation)
        tell(f"wrote {target}: the {method} DNN relaxation, {formulation}, as {chosen}")
    else:
        write(instance, target, chosen)
        tell(f"wrote {target} as {chosen}")


def writable_format(path: Path, format: str | None) -> str:
    """Checked before any work is done."""
    chosen = format_of(path, format)
    if chosen not in (*WRITE_FORMATS, *RELAXATION_FORMATS):
        raise InputError(f"{path}: {chosen} files are read, not written; choose from {WRITABLE}")
    return chosen
