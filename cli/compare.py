"""`blockclique compare`."""

import math
from collections.abc import Iterator
from typing import Annotated

import typer

from blockclique.cli import options
from blockclique.cli.output import print_json, show, tell
from blockclique.errors import InputError
from blockclique.solvers.choices import FORMULATIONS, METHODS, RELAXATION_METHODS, require


def compare(
    file: options.ModelFile,
    method: Annotated[
        list[str] | None, typer.Option(metavar="M", help="Run only this method. Repeatable.")
    ] = None,
    solver: options.Solver = "clarabel",
    formulation: options.Formulation = "reduced",
    tolerance: Annotated[
        float, typer.Option(metavar="T", help="The relative error that is asked for and judged.")
    ] = 1e-6,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each method.")] = 20.0,
    memory_limit: options.MemoryLimit = None,
    workers: Annotated[int, typer.Option(metavar="N", min=1, help="Cores for each method.")] = 1,
    format: options.ReadFormat = None,
    json: options.AsJson = False,
) -> None:
    """Run every method that fits: values, gap and times."""
    from blockclique import read_instance
    from blockclique.analysis.adapters.setting import Setting
    from blockclique.analysis.explain import compare as comparison
    from blockclique.analysis.workers.machine import default_memory_limit

    for name in method or ():
        require("method", name, METHODS)
    require("formulation", formulation, FORMULATIONS)
    if not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit is {time_limit}; expected a positive number of seconds")
    if not 0 < tolerance < 1:
        raise InputError(f"--tolerance is {tolerance}; expected a number between 0 and 1")
    memory = options.byte_count("--memory-limit", memory_limit) or default_memory_limit(1)
    instance = read_instance(file, format)

    def settings() -> Iterator[Setting]:
        for name in (name for name in METHODS if name in (method or METHODS)):
            tell(f"running {name}, for at most {time_limit:g} s")
            yield Setting(
                name,
                "scip" if name == "branch-and-bound" else solver,
                formulation if name in RELAXATION_METHODS else "",
                tolerance=tolerance,
                time_limit=time_limit,
                memory_limit=memory,
                threads=workers,
            )

    entries = comparison.run_methods(instance, settings())
    found = comparison.conclude(instance, entries)
    if json:
        print_json(comparison.as_record(instance, entries, found))
    else:
        show(comparison.as_renderable(instance, entries, found))
    has_answer = found.dnn is not None or found.qop is not None
    raise typer.Exit(0 if has_answer and not found.conflicts else 1)
