"""The clique solver for the DNN relaxation. On a single clique it is the monolithic relaxation."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.dnn.blocks import Cover, aggregated_blocks
from blockclique.solvers.dnn.lifting import BUILDING_BYTES, Lifted, lift, presolved
from blockclique.solvers.run import Run
from blockclique.solvers.tree.batches import BatchSolver, Rejected
from blockclique.solvers.tree.cliques import Cliques, as_one_clique
from blockclique.solvers.tree.presolve import Presolve, hidden_zeros, rescale
from blockclique.solvers.tree.retries import retry
from blockclique.solvers.tree.side_problems import solve_form
from blockclique.solvers.tree.solver import Diagonal, Solution, Solutions
from blockclique.solvers.tree.waves import NoKernel

# About ten cliques of order 4. Larger batches need more iterations than they save in calls.
BATCH_COLUMNS = 64


class DnnSettings(NamedTuple):
    """Which relaxation to solve."""

    reduced: bool = True
    cover: Cover = aggregated_blocks
    scale: Floats | None = None
    """For a monolithic relaxation, the sizes of its vertices."""
    spans_tree: bool = False
    """Whether its one clique is a whole tree, taken as one."""
    qop_is_unbounded: Callable[[Form], bool] | None = None
    """A relaxation can be unbounded with no ray for a conic solver to find. A curve xx' of the QOP
    is then the proof."""


class DnnSolver:
    """A `CliqueSolver` over the doubly nonnegative cone."""

    def __init__(self, presolve: Presolve, run: Run, settings: DnnSettings) -> None:
        self.cliques, self.presolve, self.run = presolve.cliques, presolve, run
        self.settings, self.compiled = settings, np.zeros(len(self.cliques), dtype=bool)
        self._copies_that_fit = np.inf

    def kernel(self) -> NoKernel:
        return NoKernel()

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterator[Solutions]:
        for found in self._batches.solve(batch, diagonal) if len(batch) else ():
            if isinstance(found, Rejected):
                found = Solutions.of(found.clique, self._retry(found, diagonal))
            yield found

    def for_form(self, form: Form) -> "DnnSolver":
        settings = self.settings._replace(spans_tree=False)
        return DnnSolver(Presolve(as_one_clique(form)), self.run, settings)

    def entries(self, solved: Bools) -> Monomials:
        if not solved.any():
            return self.cliques.form.objective.where(slice(0))
        matrix = self._batches.built.matrix(self._batches.x)
        return matrix.where(solved[self.cliques.clique_of[matrix.i]])

    def works_on_squares(self, form: Form) -> bool:
        return True

    def hides_ray(self, batch: Ints) -> Bools:
        # The feasible set is convex, so a ray would make anchor 1 unbounded too.
        return np.zeros(len(batch), dtype=bool)

    def _retry(self, rejected: Rejected, diagonal: Diagonal) -> Solution:
        settings = self.settings
        # The lifted form's weakness is not one of scale, and users come to see that weakness.
        solution = retry(self, self._batches, rejected, diagonal, again=settings.reduced)
        form = self.cliques.subproblem(rejected.clique, diagonal.value)
        # A variable that can only be zero leaves the relaxation no interior point.
        if solution.failure and settings.reduced and len(zero := hidden_zeros(as_one_clique(form))):
            is_infeasible = zero[0] == 0
            solution = (
                Solution.infinite(np.inf)
                if is_infeasible
                else solve_form(self, form.with_zeros(zero))
            )
        is_open = not self.presolve.bounded[rejected.clique]
        if solution.failure and is_open and settings.qop_is_unbounded:
            return Solution.infinite(-np.inf) if settings.qop_is_unbounded(form) else solution
        return solution

    @cached_property
    def _batches(self) -> BatchSolver[Lifted]:
        run, settings = self.run, self.settings
        scale = self.presolve.sizes if settings.scale is None else settings.scale
        batches = BatchSolver(
            *(self.cliques, run, run.backend, self._build, scale, BATCH_COLUMNS),
            threads=1 if settings.scale is None else run.workers,
            stops_early=settings.spans_tree and settings.reduced,
        )
        batches.parallel &= self._copies_that_fit >= run.workers
        return batches

    def _build(self, cliques: Cliques, scale: Floats, size: Floats) -> Lifted:
        reduced, cover = self.settings[:2]
        form = rescale(presolved(cliques, reduced), scale)
        return lift(cliques, form, cover(cliques), reduced, self._budget, scale, size)

    def _budget(self, clique: Ints, ranks: Ints, nonzeros: Any) -> None:
        heaviest = clique == np.argmax(np.bincount(clique, ranks.astype(float) ** 4 + nonzeros))
        backend = self.run.backend
        needed = backend.bytes_needed(ranks[heaviest].tolist(), int(nonzeros[heaviest].sum()))
        what = f"{backend.name}, on a matrix block of order {ranks.max()},"
        needed += BUILDING_BYTES * nonzeros.sum()
        self._copies_that_fit = room_for(needed, self.run.memory_limit, what)
