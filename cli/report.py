"""`blockclique report`."""

from pathlib import Path
from typing import Annotated

import typer

from blockclique.analysis.display import printable


def report(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that `run` or `stress` wrote.")
    ],
    shift: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The shift of the geometric means. By default 0.01."),
    ] = None,
) -> None:
    """Redraw all figures and tables from a folder's rows."""
    from blockclique.analysis.report import write_report

    page = write_report(directory) if shift is None else write_report(directory, shift)
    print(printable(page))
