"""`blockclique solve`."""

from typing import Annotated

import typer

from blockclique.cli import options
from blockclique.cli.output import interruptible, print_json, show, solver_output_to_stderr
from blockclique.solvers.choices import METHODS


def solve(
    file: options.ModelFile,
    method: Annotated[str, typer.Option(metavar="M", help=f"{', '.join(METHODS)}.")] = "decomposed",
    solver: options.Solver = "clarabel",
    formulation: options.Formulation = "reduced",
    tolerance: options.Tolerance = 1e-6,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="In seconds.")] = None,
    memory_limit: options.MemoryLimit = None,
    workers: options.Workers = None,
    solver_option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="One of the solver's own settings. Repeatable."),
    ] = None,
    chordal: Annotated[
        bool,
        typer.Option(
            "--chordal",
            help="With --method sparse: a clique-wise bound, WEAKER than the DNN value.",
        ),
    ] = False,
    format: options.ReadFormat = None,
    json: options.AsJson = False,
    relative_tolerance: options.RelativeTolerance = None,
) -> None:
    """Solve a model, or its doubly nonnegative (DNN) relaxation."""
    from blockclique import read_instance, solvers
    from blockclique.analysis.display import terminal_fields
    from blockclique.analysis.explain import result as shown

    settings = options.assignments("--solver-option", solver_option)
    memory = options.byte_count("--memory-limit", memory_limit)
    with interruptible(), solver_output_to_stderr():
        instance = read_instance(file, format)
        result = solvers.solve(
            instance.problem,
            method,
            solver,
            formulation,
            tolerance=tolerance,
            relative_tolerance=relative_tolerance,
            time_limit=time_limit,
            memory_limit=memory,
            workers=workers,
            solver_options=settings or None,
            chordal=chordal,
        )
    if json:
        print_json(shown.as_record(instance, result, chordal))
    else:
        show(terminal_fields(shown.as_fields(instance, result, chordal)))
    raise typer.Exit(0 if result.status.definite else 1)
