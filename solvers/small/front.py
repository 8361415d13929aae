"""Put the native kernel in front of a clique solver. With any other solver, nothing is loaded."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from blockclique.solvers.dnn.settings import DnnSettings
from blockclique.solvers.qop.solver import QopSolver
from blockclique.solvers.run import Run
from blockclique.solvers.tree.solver import CliqueSolver


@contextmanager
def small_relaxations(rest: CliqueSolver, run: Run, settings: DnnSettings) -> Iterator[Any]:
    """The clique solver for a sweep over the doubly nonnegative cone.

    Args:
        rest: The solver for the cliques that the kernel leaves.
        run: The solve in hand. It gets the kernel's record when the block ends.
        settings: Which relaxation.

    Yields:
        `rest`, behind the kernel if the run's solver is `native`.
    """
    if run.backend.name != "native":
        yield rest
        return
    from blockclique.solvers.small.solver import SmallRelaxations

    with closing(SmallRelaxations(rest, run, settings)) as solver:
        yield solver


@contextmanager
def small_programs(rest: QopSolver, run: Run) -> Iterator[Any]:
    """The clique solver for a sweep over the QOP: the kernel takes LP, convex and sign cliques.

    Args:
        rest: The solver for the cliques that the kernel leaves.
        run: The solve in hand. It gets the kernel's record when the block ends.

    Yields:
        `rest`, behind the kernel if the run's solver is `native`.
    """
    if run.backend.name != "native":
        yield rest
        return
    from blockclique.solvers.small.solver import SmallPrograms

    with closing(SmallPrograms(rest, run)) as solver:
        yield solver
