"""The clique solver for the QOP itself: each clique goes the cheapest exact way."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Form
from blockclique.solvers.backends import Backend
from blockclique.solvers.qop.convex import convexified, settle_convex
from blockclique.solvers.qop.enumeration import LARGEST_ORDER, Enumeration, enumerate_clique
from blockclique.solvers.qop.pairs import branch_on_pairs
from blockclique.solvers.qop.rational.cliques import RationalCliques
from blockclique.solvers.qop.traits import Traits
from blockclique.solvers.qop.unlifted import Unlifted, convex_models, product_models
from blockclique.solvers.result import Failure, Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.batches import BatchSolver, Rejected
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.retries import OVERFLOW
from blockclique.solvers.tree.side_problems import TOO_CLOSE, raised, solve_alone
from blockclique.solvers.tree.solver import DECLINED, Diagonal, Solution, Solutions

# Orders up to which enumeration beats a QP solver even on a convex clique; takes under a
# millisecond; and takes under a tenth of a second, so that it need not look at the clock.
ALWAYS_ENUMERATED, QUICKLY_ENUMERATED, UNINTERRUPTED = 8, 12, 16
FACE_SECONDS = 3e-6
# Orders up to which rational arithmetic comes before Newton's method, and is tried after it.
RATIONAL_FIRST, RATIONAL_AT_ALL = 64, 200
# Rational operations, at some three million a second: before a search, and where nothing is left.
LITTLE_WORK, MUCH_WORK = 5e5, 3e7
# With at most this many degrees of freedom, a polyhedron has few enough faces to try them.
FEW_DIMENSIONS = 8
# A nearly convex objective needs a dense eigenvalue, which takes a second at this order. It is
# tried if it can lose no more than this many times the tolerance, of its largest term.
LARGEST_CONVEXIFIED, WORTH_CONVEXIFYING = 2000, 100.0
# Larger batches need more iterations, or pivots, than they save in calls.
CONIC_BATCH_COLUMNS, LP_BATCH_COLUMNS = 96, 256
# This share of the time is spread over all searches. Otherwise one hard clique could use it all,
# and the whole would have neither a bound nor a point.
RESERVED_SHARE = 0.3

Models = Callable[[Presolve, Bools], Unlifted]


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
        self.allowance = run.allowances(len(self.cliques))
        self.rational = RationalCliques(self.cliques, run)
        traits, orders = self.traits, self.cliques.orders
        largest = QUICKLY_ENUMERATED if settings.quick else LARGEST_ORDER
        self.enumerable = traits.polyhedral & (orders <= largest)
        self.compiled = self.enumerable & (self.allowance > 0) & (orders <= UNINTERRUPTED)
        self.compiled &= (orders <= ALWAYS_ENUMERATED) | traits.has_pairs
        self.is_convex_program = np.zeros(len(orders), dtype=bool)
        """Cliques that were solved as a convex program, in x or in its products."""
        self.searched = np.zeros(len(orders), dtype=bool)
        """Cliques whose points the search has judged by its own rules."""
        if self.compiled.any():
            run.record("enumeration", "enumerated", Status.OPTIMAL)

    def kernel(self) -> Enumeration:
        return Enumeration.of(self.presolve, self.enumerable, self.allowance)

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterator[Solutions]:
        traits = self.traits
        if not len(batch):
            return

        def take(chosen: Bools) -> Ints:
            nonlocal batch
            taken, batch = batch[chosen], batch[~chosen]
            return taken

        for clique in take(self.presolve.zero[self.cliques.anchors[batch]]).tolist():
            yield Solutions.of(clique, Solution.infinite(np.inf))
        declined = take(self.compiled[batch])
        if len(chosen := take(traits.lp[batch])):
            yield from self._convex_programs(lambda: self._lp, chosen, diagonal)
        if len(batch):
            convex = traits.convex_constraints[batch]
            convex[convex] = traits.convex_objective(batch[convex], diagonal.value, diagonal.dead)
            yield from self._convex_programs(lambda: self._convex, take(convex), diagonal)
        if len(batch):
            yield from self._convex_programs(lambda: self._sign, take(traits.sign[batch]), diagonal)
        for clique in [*declined.tolist(), *batch.tolist()]:
            yield Solutions.of(clique, self._nonconvex(clique, diagonal))

    def for_form(self, form: Form) -> "QopSolver":
        settings = self.settings._replace(origins=None)
        return QopSolver(Presolve(as_one_clique(form)), self.run.careful(), settings)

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

    def _convex_programs(
        self, solver: Callable[[], BatchSolver[Unlifted]], batch: Ints, diagonal: Diagonal
    ) -> Iterator[Solutions]:
        if not len(batch):
            return
        self.is_convex_program[batch] = True
        rest = np.ones(len(batch), dtype=bool)
        for k in np.flatnonzero(self.allowance[batch] == 0):
            if solution := self._rationally(int(batch[k]), diagonal, RATIONAL_FIRST, MUCH_WORK):
                rest[k] = False
                yield Solutions.of(int(batch[k]), solution)
        for found in solver().solve(batch[rest], diagonal) if rest.any() else ():
            if isinstance(found, Rejected):
                found = Solutions.of(found.clique, self._settle(solver(), found, diagonal))
            yield found

    def _settle(
        self, batches: BatchSolver[Unlifted], rejected: Rejected, diagonal: Diagonal
    ) -> Solution:
        clique, is_late = rejected.clique, rejected.attempt.solution.claim is Status.TIME_LIMIT
        if not is_late and (found := self._rationally(clique, diagonal, RATIONAL_FIRST, MUCH_WORK)):
            return found
        found = settle_convex(self, batches, rejected, diagonal)
        if found.failure and not is_late and self.cliques.orders[clique] > RATIONAL_FIRST:
            return self._rationally(clique, diagonal, RATIONAL_AT_ALL, MUCH_WORK) or found
        return found

    def _rationally(
        self, clique: int, diagonal: Diagonal, largest: int, work: float
    ) -> Solution | None:
        is_linear = self.traits.polyhedral[clique] or self.traits.lp[clique]
        rows = np.diff(self.cliques.quadratic_start[clique : clique + 2])[0]
        if not is_linear or self.cliques.orders[clique] + rows > largest:
            return None
        slots = self.cliques.slots(clique)
        if not np.isfinite(diagonal.value[slots] + diagonal.doubt(slots)).all():
            return None
        return self.rational.solve(clique, diagonal, work)

    def _nonconvex(self, clique: int, diagonal: Diagonal) -> Solution:
        """By its faces if they are few, as a convex program if it nearly is one, else by search."""
        is_quick, is_careful = self.settings.quick, self.allowance[clique] == 0
        is_enumerable = self.enumerable[clique] and not self.compiled[clique]
        if is_enumerable and not is_careful and (found := self._enumerate(clique, diagonal)):
            return found
        may_try = self.traits.polyhedral[clique] and (is_careful or not is_quick)
        if self.enumerable[clique] or (may_try and self._has_few_faces(clique)):
            work = (
                MUCH_WORK
                if self.enumerable[clique] and self._has_few_faces(clique)
                else LITTLE_WORK
            )
            if found := self._rationally(clique, diagonal, RATIONAL_FIRST, work):
                return found
        if is_enumerable and is_careful and (found := self._enumerate(clique, diagonal)):
            return found
        if is_quick:
            return Solution()
        found = self._by_pairs(clique, diagonal) or self._nearly_convex(clique, diagonal)
        found = found or self._search(clique, diagonal)
        if found.failure and found.failure.status is not Status.TIME_LIMIT:
            return self._rationally(clique, diagonal, RATIONAL_FIRST, MUCH_WORK) or found
        return found

    def _has_few_faces(self, clique: int) -> bool:
        """Whether it has few degrees of freedom, or is convex once its few pairs are settled."""
        cliques, slots = self.cliques, self.cliques.slots(clique)
        rows, pairs = (
            start[clique + 1] - start[clique] for start in (cliques.row_start, cliques.pair_start)
        )
        if (
            cliques.orders[clique] - 1 - np.sum(cliques.twin[slots] >= 0) // 2 - rows
            <= FEW_DIMENSIONS
        ):
            return True
        only, alive = np.array([clique]), np.zeros(cliques.form.order, dtype=bool)
        return pairs > 0 and self.traits.convex_objective(only, cliques.diagonal, alive)[0]

    def _enumerate(self, clique: int, diagonal: Diagonal) -> Solution | None:
        order, left = self.cliques.orders[clique], self.run.seconds_left()
        if order > UNINTERRUPTED and left is not None and left < FACE_SECONDS * 2.0**order:
            return None
        kernel = self._kernel
        bound, value, error, work = enumerate_clique(kernel, clique, diagonal)
        if work == DECLINED:
            return None
        self.run.record("enumeration", "enumerated", Status.OPTIMAL)
        if np.isnan(value):
            return Solution(failure=OVERFLOW)
        return Solution(bound, value, error, kernel.minimiser[:order] * (value < np.inf))

    def _by_pairs(self, clique: int, diagonal: Diagonal) -> Solution | None:
        if self.traits.polyhedral[clique] or not self.traits.has_pairs[clique]:
            return None
        form, slots = self.cliques.subproblem(clique, diagonal.value), self.cliques.slots(clique)
        return branch_on_pairs(form, lambda part: self._solve_convex(part, diagonal.doubt(slots)))

    def _solve_convex(self, form: Form, doubt: Floats | float = 0.0) -> Solution:
        presolve, settings = Presolve(as_one_clique(form)), QopSettings(quick=True)
        return solve_alone(QopSolver(presolve, self.run.careful(), settings), doubt)

    def _nearly_convex(self, clique: int, diagonal: Diagonal) -> Solution | None:
        if (
            not self.traits.convex_constraints[clique]
            or self.cliques.orders[clique] > LARGEST_CONVEXIFIED
        ):
            return None
        form = self.cliques.subproblem(clique, diagonal.value)
        extents, (i, j, value) = self.presolve.extents[self.cliques.slots(clique)], form.objective
        below, tolerance = convexified(form, extents), self.run.tolerance
        largest = np.abs(value * extents[i] * extents[j])[i > 0].max(initial=0.0)
        if not below or below[1] > WORTH_CONVEXIFYING * tolerance * largest:
            return None
        found = self._solve_convex(below[0])
        if found.failure or found.point is None or not np.isfinite(found.value):
            return found if found.value == np.inf and not found.failure else None
        terms = value * found.point[i] * found.point[j]
        allowed = min(tolerance * np.abs(terms).sum(), self.allowance[clique] or np.inf)
        return found._replace(value=terms.sum()) if terms.sum() - found.bound <= allowed else None

    def _search(self, clique: int, diagonal: Diagonal) -> Solution:
        from blockclique.solvers.qop.search import search_clique

        slots, origins = self.cliques.slots(clique), self.settings.origins
        form = self.cliques.subproblem(clique, diagonal.value)
        form = form.with_zeros(np.flatnonzero(self.presolve.zero[slots]))
        origin = np.zeros(form.order) if origins is None else origins[slots]
        how = self.run, self.settings.relaxation, float(self._reserves[clique])
        found = search_clique(form, origin, *how)
        if found.status is Status.UNBOUNDED and (doubt := diagonal.doubt(slots)).any():
            found = search_clique(raised(form, doubt), origin, *how)
            if found.status is Status.OPTIMAL:
                return Solution(-np.inf, found.value, 0.0, found.x, TOO_CLOSE)
        self.searched[clique] = True
        if not found.status.definite:
            failure = Failure(found.status, found.message)
            return Solution(found.bound, found.value, 0.0, found.x, failure)
        self.run.notes[found.message] = None
        return Solution(found.bound, found.value, 0.0, found.x)

    @cached_property
    def _reserves(self) -> Floats:
        """By clique, the seconds that its search must leave for the cliques after it."""
        weights = np.where(self.enumerable, 1 / len(self.cliques), 1.0)
        later = 1 - np.cumsum(weights) / weights.sum()
        return RESERVED_SHARE * (self.run.seconds_left() or 0.0) * np.maximum(later, 0.0)

    def _batches(
        self, backend: Backend, models: Models, chosen: Bools, columns: int
    ) -> BatchSolver[Unlifted]:
        def build(presolve: Presolve) -> Unlifted:
            is_whole = presolve is self.presolve
            return models(presolve, chosen & ~self.compiled if is_whole else np.ones(1, bool))

        return BatchSolver(self.presolve, self.run, backend, build, columns)

    @cached_property
    def _kernel(self) -> Enumeration:
        allowance = np.where(self.allowance > 0, self.allowance, np.inf)
        return self.kernel()._replace(allowance=allowance)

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
