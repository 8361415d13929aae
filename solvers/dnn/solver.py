"""The clique solver for the DNN relaxation. On a single clique it is the monolithic relaxation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Ints
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.dnn.blocks import Cover, chordal_blocks
from blockclique.solvers.dnn.lifting import BUILDING_BYTES, Lifted, lift
from blockclique.solvers.dnn.row_generation import generate_rows, is_tall
from blockclique.solvers.dnn.settings import DnnSettings
from blockclique.solvers.dnn.settling import Settling
from blockclique.solvers.result import Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.batches import BatchSolver, Rejected
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.side_problems import raised, solve_alone
from blockclique.solvers.tree.solver import Diagonal, Solution, Solutions
from blockclique.solvers.tree.waves import NoKernel

# About ten cliques of order 4. Larger batches need more iterations than they save in calls.
BATCH_COLUMNS = 64
# Building a model cannot be interrupted, and takes at least this long for each nonzero.
BUILDING_SECONDS = 1.5e-7


class DnnSolver:
    """A `CliqueSolver` over the doubly nonnegative cone."""

    def __init__(self, presolve: Presolve, run: Run, settings: DnnSettings) -> None:
        self.cliques, self.presolve, self.run = presolve.cliques, presolve, run
        self.settings, self.compiled = settings, np.zeros(len(self.cliques), dtype=bool)
        generates = (
            settings.generates_rows and settings.reduced and settings.cover is not chordal_blocks
        )
        self.is_tall = is_tall(self.cliques) & generates
        """By clique: it is solved by row generation, and has no part in the stacked models."""
        self._copies_that_fit = np.inf

    def kernel(self) -> NoKernel:
        return NoKernel()

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterator[Solutions]:
        tall, batch = batch[self.is_tall[batch]], batch[~self.is_tall[batch]]
        for found in self._batches.solve(batch, diagonal) if len(batch) else ():
            if isinstance(found, Rejected):
                settling = Settling(
                    self, self.settings, self._batches, self._build, found, diagonal
                )
                found = Solutions.of(found.clique, settling.result())
            yield found
        for clique in tall.tolist():
            yield Solutions.of(clique, self._generate_rows(clique, diagonal))

    def for_form(self, form: Form) -> "DnnSolver":
        settings = self.settings._replace(spans_tree=False)
        return DnnSolver(Presolve(as_one_clique(form)), self.run.careful(), settings)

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

    def _generate_rows(self, clique: int, diagonal: Diagonal) -> Solution:
        form, own = self.cliques.subproblem(clique, diagonal.value), self.run.allowance
        run = replace(self.run, allowance=None if own is None else own[[clique]], care=None)
        settings = self.settings._replace(spans_tree=False, generates_rows=False)

        def solve(part: Form) -> Solution:
            return solve_alone(DnnSolver(Presolve(as_one_clique(part)), run, settings))

        def is_unbounded() -> bool:
            highest = raised(form, diagonal.doubt(self.cliques.slots(clique)))
            return bool(settings.qop_is_unbounded and settings.qop_is_unbounded(highest))

        return generate_rows(form, run, solve, is_unbounded)

    @cached_property
    def _batches(self) -> BatchSolver[Lifted]:
        run, settings, presolve = self.run, self.settings, self.presolve
        if self.is_tall.any():
            presolve = Presolve(self.cliques.emptied(self.is_tall))
        batches = BatchSolver(
            *(presolve, run, run.backend, partial(self._build, settings.cover), BATCH_COLUMNS),
            threads=settings.threads,
            stops_early=settings.spans_tree and settings.reduced,
        )
        batches.parallel &= self._copies_that_fit >= run.workers
        return batches

    def _build(self, cover: Cover, presolve: Presolve, signed: bool = False) -> Lifted:
        return lift(presolve, cover(presolve.cliques), self.settings.reduced, self._budget, signed)

    def _budget(self, clique: Ints, ranks: Ints, nonzeros: Any) -> None:
        heaviest = clique == np.argmax(np.bincount(clique, ranks.astype(float) ** 4 + nonzeros))
        backend = self.run.backend
        needed = backend.bytes_needed(ranks[heaviest].tolist(), int(nonzeros[heaviest].sum()))
        what = f"{backend.name}, on a matrix block of order {ranks.max()},"
        needed += BUILDING_BYTES * nonzeros.sum()
        self._copies_that_fit = room_for(needed, self.run.memory_limit, what)
        left = self.run.seconds_left()
        if left is not None and BUILDING_SECONDS * nonzeros.sum() > left:
            raise Stop(Status.TIME_LIMIT, "the model could not be built within the time limit")
