"""Further attempts at a clique whose answer was rejected, and the best that they come to.

Every attempt's bound is valid, so the best of them stands, whichever attempt gave the value.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.solvers.backends.stack import Batch, cut
from blockclique.solvers.checks.attempts import Attempt, Standard, proves_infeasible
from blockclique.solvers.checks.conic import scratch_size
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.result import Failure, Status, Stop
from blockclique.solvers.tree.batches import BatchSolver, Rejected
from blockclique.solvers.tree.centring import centre
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.solver import Diagonal, Solution

# A retry asks this much more of the solver.
SHARPER = 100.0
# One rescaling moves a variable's size by at most this factor, since a small value may be noise.
LARGEST_STEP = 2.0**10
# A centred model's objective is scaled to this many times the error that is sought, which leaves
# a solver a few digits to spare.
ZOOM = 1e4
# A margin is this many times the accuracy that the solver is asked for.
MARGIN = 100.0
# A point that violates its rows by more than this is not worth showing.
WORTH_SHOWING = 1e-2
OVERFLOW = Failure(Status.ERROR, "overflow: its value is beyond the range of floating point")

Reader = Callable[["Retries", Attempt, Any, Floats | None], tuple[Solution, float]]
"""From an attempt on a built model, and the map T back from its vertices, to a solution in the
clique's own vertices and its violation."""


class Retries:
    """The attempts at one clique."""

    def __init__(
        self, batches: BatchSolver[Any], rejected: Rejected, diagonal: Diagonal, read: Reader
    ) -> None:
        self.batches, self.run, self.read, self.clique = batches, batches.run, read, rejected.clique
        whole, slots = batches.presolve, batches.cliques.slots(self.clique)
        self.form, self.doubt = (
            batches.cliques.subproblem(self.clique, diagonal.value),
            diagonal.doubt(slots),
        )
        self.presolve = Presolve(as_one_clique(self.form), whole.sizes[slots], whole.extents[slots])
        if len(batches.cliques) == 1:
            self.presolve.ratios = whole.ratios
        self.is_open = not whole.bounded[self.clique]
        self.allowance = np.inf if self.run.allowance is None else self.run.allowance[self.clique]
        self.is_careful = batches.standard.allowance[self.clique] == 0
        self.stop: Stop | None = None
        self.ceiling = np.inf
        """The value of a point that is known to be feasible."""
        self.bound, self.is_infeasible = -np.inf, False
        self.found: list[tuple[Solution, float, Attempt]] = []
        self.last, self.constant = rejected.attempt, 0.0
        self.last_model: tuple[Any, Floats | None] = (batches.built, None)
        self.standard, self.first = batches.standard, rejected.attempt
        self.overflows = not np.isfinite(rejected.attempt.batch.scale[0] * LARGEST_STEP)
        if not self.overflows:
            self.add(rejected.attempt)

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Keep what has been found when time or memory runs out."""
        try:
            yield
        except Stop as stop:
            self.stop = stop

    def add(self, attempt: Attempt) -> None:
        """Take an attempt on the model that was solved last."""
        attempt = self.with_constant(attempt)
        self.last, self.bound = attempt, np.fmax(self.bound, attempt.bound[0])
        if np.isfinite(attempt.value[0]) and attempt.residuals[0, 0] < WORTH_SHOWING:
            self.found.append((*self.read(self, attempt, *self.last_model), attempt))
        if not self.is_done:
            z = attempt.solution.z
            self.is_infeasible = proves_infeasible(attempt.batch, z, self.standard)

    def take(self, solution: Solution) -> None:
        """Take a solution that came from no back end, and is feasible to rounding."""
        self.found.append((solution, 0.0, self.first._replace(residuals=np.zeros((1, 3)))))

    def with_constant(self, attempt: Attempt) -> Attempt:
        """An attempt on the last model, with the constant that centring took out of it."""
        rounding = 2 * EPSILON * abs(self.constant)
        return attempt._replace(
            bound=attempt.bound + (self.constant - rounding),
            value=attempt.value + self.constant,
            error=attempt.error + rounding,
        )

    def solve(self, presolve: Presolve, T: Floats | None = None, build: Any = None) -> None:
        """Solve the clique in other units, or in the coordinates that T maps back from."""
        with self.run.phase("build"):
            built = (build or self.batches.build)(presolve)
        clique, first = presolve.cliques, np.zeros(1, np.int64)
        self.last_model, self.constant = (built, T), clique.constant
        self.standard = Standard(
            *(self.run.tolerance, self.batches.standard.floor[[self.clique]], np.zeros(1)),
            *(clique.start, scratch_size(built.stack)),
        )
        batch = cut(built.stack, first, clique.start, clique.diagonal)
        self.add(self.batches.attempt(batch, self.standard, SHARPER))

    def sharpen(self) -> None:
        """Solve the last model again, more sharply."""
        self.add(self.batches.attempt(self.last.batch, self.standard, SHARPER))

    def widen_margin(self) -> None:
        """If no bound came of the last model, solve it with a little taken off each cost.

        Its multipliers then have that much to spare where no extent limits a variable.
        """
        if self.is_done or not np.isfinite(self.last.value[0]) or self.last.bound[0] > -np.inf:
            return
        if self.found and self.ceiling - self.bound <= self.target(self._best()[0].point):
            return
        batch = self.last.batch
        margin = MARGIN * self.run.request(self.batches.backend, sharpen=SHARPER).tolerance
        model = batch.model._replace(c=batch.model.c - margin * _signed_columns(batch))
        attempt = self.with_constant(self.batches.attempt(batch, self.standard, SHARPER, model))
        self.bound = np.fmax(self.bound, attempt.bound[0])

    def bound_by(self, batch: Batch, slot_start: Ints, unit: float = 1.0) -> None:
        """Take the bound of a relaxed model, whose objective is the clique's divided by `unit`."""
        standard = Standard(0.0, np.zeros(1), np.zeros(1), slot_start, scratch_size(batch.stack))
        accuracy = self.run.request(self.batches.backend, sharpen=SHARPER).tolerance
        for margin in (0.0, MARGIN * accuracy, MARGIN**2 * accuracy):
            model = batch.model._replace(c=batch.model.c - margin * _signed_columns(batch))
            attempt = self.batches.attempt(batch, standard, SHARPER, model)
            self.bound = np.fmax(self.bound, unit * attempt.bound[0])
            self.is_infeasible |= proves_infeasible(batch, attempt.solution.z, standard)
            if attempt.bound[0] > -np.inf or not np.isfinite(attempt.value[0]):
                return

    def rescale(self, may_grow: bool) -> None:
        """Solve with each variable scaled to the size that it came out at."""
        best, sizes = self.best(), self.presolve.sizes
        assert best.point is not None
        sizes = sizes * np.clip(
            best.point / sizes, 1 / LARGEST_STEP, LARGEST_STEP if may_grow else 1
        )
        ratios, self.presolve = (
            self.presolve.ratios,
            Presolve(self.presolve.cliques, sizes, self.presolve.extents),
        )
        self.presolve.ratios = ratios
        self.solve(self.presolve)

    def recentre(self, point: Floats, spread: float = 0.0, build: Any = None) -> None:
        """Solve around a point whose objective is about `spread` above the optimum."""
        change = max(ZOOM * self.target(point), spread)
        with self.run.phase("build"):
            centred = centre(self.presolve, point, change) if 0 < change < np.inf else None
        if centred:
            self.solve(*centred, build)

    def scale(self, point: Floats) -> float:
        """What the tolerance is a share of: the size of the objective's terms at a point."""
        i, j, value = self.form.objective
        floor = min(self.batches.standard.floor[self.clique], np.abs(value).max(initial=0.0))
        return max(float(np.abs(value * point[i] * point[j]).sum()), floor)

    def target(self, point: Any) -> float:
        """The error that is sought."""
        return min(self.run.tolerance * self.scale(point), self.allowance)

    def best(self) -> Solution:
        """The best bound, with the value that it supports best."""
        if not self.found:
            return Solution(self.bound)
        best = self._best()[0]
        return best._replace(bound=self.bound, error=self._error(best))

    def gap(self) -> float:
        """The error of `best`, or inf if its point is not feasible."""
        if not self.found or self._best()[1] > self.run.tolerance:
            return np.inf
        best = self.best()
        return abs(best.value - best.bound) + best.error

    @property
    def is_plausible(self) -> bool:
        """Whether an answer meets the primal and dual equations to half the digits asked for."""
        limit = np.sqrt(self.run.tolerance)
        for _, _, (batch, solution, *_, residuals, _) in self.found:
            slopes = batch.model.c + batch.model.A.to_scipy().T @ solution.z
            if max(residuals[0, 0], np.abs(slopes).max()) <= limit:
                return True
        return False

    @property
    def is_done(self) -> bool:
        """Whether no further attempt is needed, or none is possible."""
        if self.is_infeasible or self.overflows or self.last.solution.claim is Status.TIME_LIMIT:
            return True
        point = self.best().point
        return point is not None and self.gap() <= self.target(point)

    def result(self) -> Solution:
        if self.overflows:
            return Solution(failure=OVERFLOW)
        if self.is_infeasible:
            return Solution.infinite(np.inf)
        best, gap, attempt = self.best(), self.gap(), self.first
        if self.found:
            attempt = self._best()[2]
            self.run.measured.append(attempt.residuals[0])
        scale = np.nan if best.point is None else self.scale(best.point)
        if gap <= self.run.tolerance * scale:
            return best
        name, (claim, word) = self.batches.backend.name, attempt.solution[:2]
        failure = Failure(
            Status.ERROR if claim is Status.ERROR else Status.INACCURATE,
            f"{name} said {word!r}, and {self._shortfall(gap)}",
        )
        if self.last.solution.claim is Status.TIME_LIMIT:
            failure = Failure(Status.TIME_LIMIT, f"{name} stopped: {self.last.solution.word}")
        elif self.stop:
            failure = Failure(self.stop.status, str(self.stop))
        # A poor bound would spoil the parent's objective, and with it the value.
        passes_up = self.batches.cliques.has_parent[self.clique]
        return best._replace(failure=failure, bound=-np.inf if passes_up else best.bound)

    def _shortfall(self, error: float) -> str:
        if error < np.inf:
            return f"its value may be off by {error:.1e}"
        if self.found and self._best()[1] > self.run.tolerance:
            return "its point is not feasible"
        return "its multipliers prove no bound" if self.found else "gave no proof"

    def _error(self, solution: Solution) -> float:
        return min(solution.error, max(self.ceiling - solution.value, 0.0))

    def _best(self) -> tuple[Solution, float, Attempt]:
        def key(found: tuple[Solution, float, Attempt]) -> tuple[float, float]:
            solution, violation, attempt = found
            own_gap = attempt.residuals[0, 2] * attempt.batch.scale[0]
            gap = abs(solution.value - self.bound) if self.bound > -np.inf else own_gap
            error = min(gap, np.finfo(float).max) + self._error(solution)
            return max(violation, self.run.tolerance), error

        return min(reversed(self.found), key=key)


def _signed_columns(batch: Batch) -> Floats:
    """1 for the variables that cannot be negative: a matrix's diagonal, or those with a sign."""
    if not batch.stack.semidefinite:
        return (batch.stack.own_row[batch.column] >= 0).astype(float)
    parts = (np.eye(order)[np.tril_indices(order)] for order in batch.model.psd)
    return np.concatenate([np.zeros(0), *parts])
