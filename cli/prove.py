"""`blockclique prove`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from blockclique.cli import options
from blockclique.cli.output import interruptible, solver_output_to_stderr
from blockclique.cli.verify import print_check
from blockclique.errors import InputError


def prove(
    file: options.ModelFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="PROOF", help="The .npz file to write."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="T", help="The bracket's relative width to aim for.")
    ] = 1e-6,
    solver: Annotated[
        str | None,
        typer.Option(metavar="S", help="The conic solver. By default, by each clique's order."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="In seconds, without the exact check.")
    ] = None,
    search_time: Annotated[
        float,
        typer.Option(metavar="S", help="Seconds to search for a point that the relaxation misses."),
    ] = 10.0,
    workers: options.Workers = None,
    format: options.ReadFormat = None,
    json: options.AsJson = False,
) -> None:
    """Prove bounds on a model's optimum, in a file that anyone can check."""
    from blockclique import read_instance, solvers, write
    from blockclique.proof import check_certificate

    if output is not None:
        _check_output(output, file)
    with interruptible(), solver_output_to_stderr():
        given = read_instance(file, format)
        instance = solvers.prove(
            given.problem,
            tolerance,
            solver=solver,
            time_limit=time_limit,
            search_time=search_time,
            workers=workers,
            x=given.x,
        )
        check = check_certificate(instance)
    is_proof = check.valid and instance.bracket != (-math.inf, math.inf)
    written = None
    if is_proof and output is not None:
        write(instance, output, "npz")
        written = str(output)
    print_check(
        instance, check, json, {"notes": instance.parameters["proof"]["notes"], "wrote": written}
    )
    raise typer.Exit(0 if is_proof else 1)


def _check_output(output: Path, file: Path) -> None:
    """Before the work, which may be long."""
    if not output.name.lower().endswith((".npz", ".npz.gz")):
        raise InputError(f"{output}: only an .npz file can hold a proof")
    if not output.parent.is_dir():
        raise InputError(f"{output}: there is no folder {output.parent}")
    if output.exists() and file.exists() and output.samefile(file):
        raise InputError(f"{output}: this is the input too; give the output another name")
