"""The clique solver for the QOP itself: each clique goes the cheapest exact way."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Form
from blockclique.solvers.backends import Backend
from blockclique.solvers.qop.enumeration import LARGEST_ORDER, Enumeration
from blockclique.solvers.qop.faces import enumerate_faces, is_unbounded
from blockclique.solvers.qop.traits import Traits
from blockclique.solvers.qop.unlifted import Unlifted, convex_models, product_models
from blockclique.solvers.result import Failure, Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.batches import BatchSolver, Rejected
from blockclique.solvers.tree.cliques import Cliques, as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.retries import retry
from blockclique.solvers.tree.solver import Diagonal, Solution, Solutions

# Up to this order, enumeration beats a QP solver even on a convex clique.
ALWAYS_ENUMERATED = 8
# Up to this order, enumeration takes less than a millisecond.
QUICKLY_ENUMERATED = 12
# Larger batches need more iterations, or pivots, than they save in calls.
CONIC_BATCH_COLUMNS, LP_BATCH_COLUMNS = 96, 256

Models = Callable[[Cliques, Bools, Floats, Floats], Unlifted]


class QopSettings(NamedTuple):
    """How far to go, and what `methods` hands over."""

    quick: bool = False
    """Leave cliques that need a long search without a value."""
    origins: Floats | None = None
    """By slot, the shift that the standard form took out."""
    relaxation: Callable[[Form, float | None, float], tuple[float, Floats | None]] | None = None
    """A DNN bound and matrix for a form, given a deadline and a bound that is enough."""


class QopSolver:
    """A `CliqueSolver` over the matrices xx'."""

    def __init__(self, presolve: Presolve, run: Run, settings: QopSettings) -> None:
        self.cliques, self.presolve, self.run = presolve.cliques, presolve, run
        self.settings, self.traits = settings, Traits(self.cliques)
        traits, orders = self.traits, self.cliques.orders
        largest = QUICKLY_ENUMERATED if settings.quick else LARGEST_ORDER
        self.enumerable = traits.polyhedral & (orders <= largest)
        self.compiled = self.enumerable & presolve.bounded
        self.compiled &= (orders <= ALWAYS_ENUMERATED) | traits.has_pairs
        self.is_convex_program = np.zeros(len(orders), dtype=bool)
        """Cliques that were solved as a convex program, in x or in its products."""
        if self.compiled.any():
            run.record("enumeration", "enumerated", Status.OPTIMAL)

    def kernel(self) -> Enumeration:
        return Enumeration.of(self.cliques, self.compiled)

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterator[Solutions]:
        traits = self.traits

        def take(chosen: Bools) -> Ints:
            nonlocal batch
            taken, batch = batch[chosen], batch[~chosen]
            return taken

        for clique in take(self.presolve.zero[self.cliques.anchors[batch]]).tolist():
            yield Solutions.of(clique, Solution.infinite(np.inf))
        small = take(self.enumerable[batch] & (self.cliques.orders[batch] <= ALWAYS_ENUMERATED))
        if len(chosen := take(traits.lp[batch])):
            yield from self._solve_convex_programs(self._lp, chosen, diagonal)
        if len(batch):
            convex = traits.convex_constraints[batch]
            convex[convex] = traits.convex_objective(batch[convex], diagonal.value, diagonal.dead)
            if len(chosen := take(convex)):
                yield from self._solve_convex_programs(self._convex, chosen, diagonal)
        if len(batch) and len(chosen := take(traits.sign[batch])):
            yield from self._solve_convex_programs(self._sign, chosen, diagonal)
        for clique in [*small.tolist(), *batch.tolist()]:
            if self.enumerable[clique]:
                yield Solutions.of(clique, self._enumerate(clique, diagonal))
            elif not self.settings.quick:
                yield Solutions.of(clique, self._search(clique, diagonal))

    def for_form(self, form: Form) -> "QopSolver":
        settings = self.settings._replace(origins=None)
        return QopSolver(Presolve(as_one_clique(form)), self.run, settings)

    def entries(self, solved: Bools) -> None:
        return None

    def works_on_squares(self, form: Form) -> bool:
        traits = Traits(as_one_clique(form))
        return bool(traits.sign_constraints[0] and not traits.polyhedral[0])

    def hides_ray(self, batch: Ints) -> Bools:
        # Over a convex set, or linear rows alone, a ray would make anchor 1 unbounded too.
        traits = self.traits
        may = ~self.presolve.bounded[batch] & ~self.is_convex_program[batch]
        may &= traits.has_pairs[batch] | ~traits.polyhedral[batch]
        # At the top, only Lemma 2.3 asks.
        return may & (self.cliques.has_parent[batch] | self.ray_tested_at_top[batch])

    @cached_property
    def ray_tested_at_top(self) -> Bools:
        traits = self.traits
        if traits.polyhedral.all():
            return self.enumerable
        return self.enumerable | (traits.copositive_equalities & (traits.largest_block <= 4))

    def _solve_convex_programs(
        self, batches: BatchSolver[Unlifted], batch: Ints, diagonal: Diagonal
    ) -> Iterator[Solutions]:
        self.is_convex_program[batch] = True
        for found in batches.solve(batch, diagonal):
            if isinstance(found, Rejected):
                found = Solutions.of(found.clique, retry(self, batches, found, diagonal))
            yield found

    def _batches(
        self, backend: Backend, models: Models, chosen: Bools, columns: int
    ) -> BatchSolver[Unlifted]:
        def build(cliques: Cliques, scale: Floats, size: Floats) -> Unlifted:
            wanted = chosen & ~self.compiled if cliques is self.cliques else np.ones(1, bool)
            return models(cliques, wanted, scale, size)

        return BatchSolver(self.cliques, self.run, backend, build, self.presolve.sizes, columns)

    @cached_property
    def _lp(self) -> BatchSolver[Unlifted]:
        from blockclique.solvers.backends.highs import Solver

        return self._batches(Solver(), product_models, self.traits.lp, LP_BATCH_COLUMNS)

    @cached_property
    def _convex(self) -> BatchSolver[Unlifted]:
        chosen = self.traits.convex_constraints & ~self.traits.lp
        return self._batches(self.run.backend, convex_models, chosen, CONIC_BATCH_COLUMNS)

    @cached_property
    def _sign(self) -> BatchSolver[Unlifted]:
        chosen = self.traits.sign & ~self.traits.lp
        return self._batches(self.run.backend, product_models, chosen, CONIC_BATCH_COLUMNS)

    def _enumerate(self, clique: int, diagonal: Diagonal) -> Solution:
        form = self.cliques.subproblem(clique, diagonal.value)
        best = enumerate_faces(form)[0]
        self.run.record("enumeration", "enumerated", Status.OPTIMAL)
        if np.isnan(best.value):
            message = "overflow: its value is beyond the range of floating point"
            return Solution(failure=Failure(Status.ERROR, message))
        is_open = best.value < np.inf and not self.presolve.bounded[clique]
        if is_open and is_unbounded(form, diagonal.doubt(self.cliques.slots(clique))):
            return Solution.infinite(-np.inf)
        return best

    def _search(self, clique: int, diagonal: Diagonal) -> Solution:
        from blockclique.solvers.qop.search import search_clique

        slots, origins = self.cliques.slots(clique), self.settings.origins
        form = self.cliques.subproblem(clique, diagonal.value)
        form = form.with_zeros(np.flatnonzero(self.presolve.zero[slots]))
        origin = np.zeros(form.order) if origins is None else origins[slots]
        found = search_clique(form, origin, self.run, self.settings.relaxation)
        if not found.status.definite:
            failure = Failure(found.status, found.message)
            return Solution(found.bound, found.value, 0.0, found.x, failure)
        self.run.notes[found.message] = None
        return Solution(found.bound, found.value, 0.0, found.x)
