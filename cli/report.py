"""`blockclique report`."""

from pathlib import Path
from typing import Annotated

import typer

from blockclique.analysis.display import printable


def report(
    directories: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders that `run` or `stress` wrote.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="By default DIR/report; for several folders, report-combined in the first.",
        ),
    ] = None,
    suite: Annotated[
        str | None,
        typer.Option(
            "--suite",
            metavar="SUITE",
            help="Use only the rows that this suite asks for, and draw its figures and tables.",
        ),
    ] = None,
    shift: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The shift of the geometric means. By default 0.01."),
    ] = None,
) -> None:
    """Draw all figures and tables from the rows of one or more folders."""
    from blockclique.analysis.report import write_report
    from blockclique.analysis.report.statistics import SHIFT

    page = write_report(directories, SHIFT if shift is None else shift, output=output, suite=suite)
    print(printable(page))
