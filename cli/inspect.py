"""`blockclique inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from blockclique.cli import options
from blockclique.cli.output import (
    interruptible,
    print_json,
    show,
    solver_output_to_stderr,
    tell,
)
from blockclique.errors import InputError

PLOT_FORMATS = ("png", "pdf", "svg")


def inspect(
    file: options.ModelFile,
    json: options.AsJson = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the pattern, the graph and the tree: .png, .pdf or .svg."
        ),
    ] = None,
    format: options.ReadFormat = None,
) -> None:
    """Explain a model: its sizes, clique tree and classes."""
    from blockclique import read_instance
    from blockclique.analysis.display import terminal_fields
    from blockclique.analysis.explain.inspection import Inspection

    if plot is not None and plot.suffix.lower()[1:] not in PLOT_FORMATS:
        raise InputError(f"{plot}: expected one of the extensions {', '.join(PLOT_FORMATS)}")
    with interruptible(), solver_output_to_stderr():
        inspection = Inspection(read_instance(file, format))
    if plot is not None:
        from blockclique.analysis.report.structure_plot import plot_structure

        plot_structure(inspection.standard.form, inspection.certificate, plot)
        tell(f"wrote {plot}")
    if json:
        print_json(inspection.as_record())
    else:
        show(terminal_fields([("file", str(file)), *inspection.as_fields()]))
