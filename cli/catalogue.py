"""`blockclique list`."""

from blockclique.cli import options
from blockclique.cli.output import print_json, show, solver_output_to_stderr


def list_names(json: options.AsJson = False) -> None:
    """Show the families, dials, suites, solvers and formats."""
    from blockclique.analysis.catalogue import as_renderable, catalogue

    with solver_output_to_stderr():
        names = catalogue()
    if json:
        print_json(names)
    else:
        show(as_renderable(names))
