"""Solve cliques as conic programs, in batches, and believe only what the residuals show."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.jit import compiled
from blockclique.solvers.backends import Backend
from blockclique.solvers.backends.conic import ConicSolution
from blockclique.solvers.backends.stack import Batch, ModelStack, cut
from blockclique.solvers.checks.residuals import (
    Measures,
    is_improving_ray,
    measure,
    proves_infeasible,
)
from blockclique.solvers.result import Status
from blockclique.solvers.run import Stop, error_floor
from blockclique.solvers.tree.cliques import Cliques, as_one_clique
from blockclique.solvers.tree.presolve import power_of_two
from blockclique.solvers.tree.subtrees import CompleteSweep, Undecided
from blockclique.solvers.tree.sweep import OVERFLOW, Trouble

# A model with more variables than this is solved again at most once.
CHEAP_COLUMNS = 3000
RESCALINGS = 4
SHARPER = 100.0
LARGEST_STEP = 2.0**10


class HasStack(Protocol):
    @property
    def stack(self) -> ModelStack: ...


Built = TypeVar("Built", bound=HasStack)


class Attempt(NamedTuple):
    batch: Batch
    solution: ConicSolution
    measures: Measures
    error: Floats
    """By clique, the estimated absolute error of its value."""
    badness: Floats
    """By clique, what is compared with the tolerance. Infinite without an answer."""


class BatchSolver(Generic[Built]):
    """Fills in a sweep's table from the models that `build(cliques, scale, size)` stacks.

    A clique that fails the check is solved alone, then more sharply, then with its variables
    rescaled to the size they came out at.
    """

    def __init__(
        self,
        sweep: CompleteSweep,
        backend: Backend,
        build: Callable[[Cliques, Floats, Floats], Built],
        scale: Floats,
        batch_columns: int,
        *,
        retries: bool = True,
        threads: int = 1,
        spans_tree: bool = False,
    ) -> None:
        self.sweep, self.backend, self.build = sweep, backend, build
        self.batch_columns, self.retries, self.threads = batch_columns, retries, threads
        self.parallel, self.spans_tree = backend.thread_safe, spans_tree
        self.scale = _even_twins(sweep.cliques, scale)
        with sweep.run.phase("build"):
            self.built = build(sweep.cliques, self.scale, np.ones(len(scale)))
        self.columns = np.diff(self.built.stack.column_start)
        self.x = np.zeros(len(self.built.stack.c))
        self.redone: dict[int, tuple[Built, Floats]] = {}
        """For cliques that were rescaled, their own model and its solution."""
        self.floor = _floors(sweep.cliques)
        # Errors add up along a path.
        self.sharpen = float(np.clip(sweep.cliques.heights[-1] / 30, 1, 1000))

    def solve(self, cliques: Ints) -> None:
        chunks = [cliques]
        if len(cliques) > 1:
            number = np.cumsum(self.columns[cliques]) // self.batch_columns
            chunks = np.split(cliques, np.flatnonzero(np.diff(number)) + 1)
        while chunks:
            mapper = self.sweep.run.map if self.parallel else map
            leftovers = list(mapper(self._solve_chunk, chunks))  # type: ignore[operator]
            chunks = []
            for failed, attempt in filter(None, leftovers):
                if len(attempt.badness) == 1:
                    self._rescue(int(failed[0]), attempt)
                else:
                    chunks += np.array_split(failed, min(len(failed), 8))

    def _solve_chunk(self, cliques: Ints) -> tuple[Ints, Attempt] | None:
        """Record what passes, and return what does not."""
        layout, table = self.sweep.cliques, self.sweep.table
        batch = cut(self.built.stack, cliques, layout.start, table.diagonal)
        attempt = self._attempt(batch, self.floor[cliques], self.sharpen)
        passed = attempt.badness <= self.sweep.run.tolerance
        if passed.any():
            self.x[batch.column] = attempt.solution.x
            residuals = self._record(cliques, passed, attempt, self.built.stack, self.x, 0)
            self.sweep.run.measured.append(residuals)
        return None if passed.all() else (cliques[~passed], attempt)

    def _attempt(self, batch: Batch, floor: Floats, sharpen: float) -> Attempt:
        run = self.sweep.run
        request = run.request(self.backend, self.threads, sharpen)
        if self.spans_tree and self.retries:
            goal = run.tolerance / run.sharpen
            request = request._replace(suffices=partial(_is_within, goal, batch, floor))
        solution = self.backend.solve(batch.model, request)
        run.heard(self.backend.name, solution.word, solution.claim)
        if solution.claim in (Status.TIME_LIMIT, Status.UNAVAILABLE):
            raise Stop(solution.claim, f"{self.backend.name} stopped: {solution.word}")
        x, z = solution.x, solution.z
        has_answer = solution.claim not in (Status.INFEASIBLE, Status.UNBOUNDED)
        if x is None or z is None or not has_answer or not np.isfinite(x.sum() + z.sum()):
            nothing = np.full(len(floor), np.inf)
            return Attempt(batch, solution, Measures(*[nothing] * 7), nothing, nothing)
        measures = measure(batch, x, z)
        return Attempt(batch, solution, measures, *_judge(*measures, batch.scale, floor))

    def _record(
        self,
        cliques: Ints,
        passed: Bools,
        attempt: Attempt,
        stack: ModelStack,
        x: Floats,
        base: int,
    ) -> tuple[float, float, float]:
        """`base` is the slot that is the stack's first. Returns the largest residuals."""
        table, measures = self.sweep.table, attempt.measures
        answer = (
            attempt.batch.scale,
            attempt.error,
            measures.value,
            measures.gap,
            measures.primal,
            measures.dual_error,
        )
        return _write_down(
            *(cliques, passed, *answer, self.sweep.cliques.start, base),
            *(*stack.reading[:3], x, len(stack.P.data) > 0),
            *(table.diagonal_error, table.eta, table.error, table.point),
        )

    def _rescue(self, clique: int, attempt: Attempt) -> None:
        sweep, tolerance = self.sweep, self.sweep.run.tolerance
        if not np.isfinite(attempt.batch.scale[0] * LARGEST_STEP):
            sweep.table.state[clique] = OVERFLOW
            return
        slots, only = sweep.cliques.slots(clique), np.array([clique])
        form = sweep.cliques.subproblem(clique, sweep.table.diagonal)
        alone, built, scale = as_one_clique(form), None, self.scale[slots]
        is_curved = attempt.batch.model.P is None and len(attempt.batch.cones) > 0
        is_nonlinear = len(form.pairs) + len(form.quadratics.i) > 0
        # Where the model can be weakly infeasible, scaling up would hide a point that runs away.
        may_run_away = is_curved and is_nonlinear and not sweep.bounded[clique]
        largest_step = 1.0 if may_run_away else LARGEST_STEP
        is_cheap = self.columns[clique] <= CHEAP_COLUMNS
        plan = [False] + [True] * RESCALINGS if is_cheap else [True]
        if not self.retries or not (is_cheap or attempt.solution.claim.definite):
            plan = []
        first = attempt
        best: tuple[Attempt, Built | None] = (attempt, None)
        for rescales in [*plan, None]:
            if attempt.badness[0] < best[0].badness[0]:
                best = (attempt, built)
            if attempt.badness[0] <= tolerance:
                break
            sweep.table.eta[clique] = np.nan
            if proves_infeasible(attempt.batch, attempt.solution.z):
                sweep.table.eta[clique] = np.inf
                return
            with contextlib.suppress(Undecided):
                if (attempt is first or attempt.batch.model.P) and self._has_ray(
                    clique, form, attempt
                ):
                    sweep.table.eta[clique] = -np.inf if sweep.is_feasible(form) else np.inf
                    return
            if rescales is None or (rescales and not np.isfinite(attempt.badness[0])):
                break
            batch = attempt.batch
            if rescales:
                self._record_one(clique, attempt, built)
                step = np.clip(sweep.table.point[slots] / scale, 1 / LARGEST_STEP, largest_step)
                scale = _even_twins(alone, scale * power_of_two(step))
                with sweep.run.phase("build"):
                    size = np.clip(self.scale[slots] / scale, 1, LARGEST_STEP)
                    built = self.build(alone, scale, size)
                batch = cut(built.stack, np.zeros(1, np.int64), alone.start, alone.diagonal)
            attempt = self._attempt(batch, self.floor[only], self.sharpen * SHARPER)
        self._settle(clique, *best)

    def _has_ray(self, clique: int, form: Form, attempt: Attempt) -> bool:
        """A far-out optimum looks much like a ray, so the ray is sought again at anchor 0."""
        if self.sweep.bounded[clique]:
            return False
        if attempt.batch.model.P is not None:
            return is_improving_ray(attempt.batch, attempt.solution.x)
        error = self.sweep.table.diagonal_error[self.sweep.cliques.slots(clique)]
        return self.sweep.falls_at_zero(form, error)

    def _record_one(
        self, clique: int, attempt: Attempt, built: Built | None
    ) -> tuple[float, float, float]:
        slots, x = self.sweep.cliques.slots(clique), attempt.solution.x
        assert x is not None
        stack, base = self.built.stack, 0
        if built:
            stack, base = built.stack, slots.start
        else:
            self.x[attempt.batch.column], x = x, self.x
        return self._record(np.array([clique]), np.ones(1, dtype=bool), attempt, stack, x, base)

    def _settle(self, clique: int, attempt: Attempt, built: Built | None) -> None:
        sweep, solution, badness = self.sweep, attempt.solution, attempt.badness[0]
        sweep.table.eta[clique] = np.nan
        if attempt.measures.primal[0] < 1e-2 and solution.x is not None:
            sweep.run.measured.append(self._record_one(clique, attempt, built))
            if built:
                self.redone[clique] = (built, solution.x)
        if badness > sweep.run.tolerance:
            said = f"{self.backend.name} said {solution.word!r}"
            check = (
                f"the recomputed error is {badness:.1e}" if badness < np.inf else "gave no proof"
            )
            status = Status.ERROR if solution.claim is Status.ERROR else Status.INACCURATE
            sweep.troubles[clique] = Trouble(status, f"{said}, and {check}")


def _is_within(goal: float, batch: Batch, floor: Floats, x: Floats, z: Floats) -> bool:
    return bool(_judge(*measure(batch, x, z), batch.scale, floor)[1].max() <= goal)


def _even_twins(cliques: Cliques, scale: Floats) -> Floats:
    scale, twins = scale.copy(), cliques.form.twins
    scale[twins] = scale[twins].max(axis=1, keepdims=True)
    scale[cliques.anchors] = 1.0
    return scale


def _floors(cliques: Cliques) -> Floats:
    """`error_floor` by clique, from its own coefficients. Infinite where it has none."""
    size = np.abs(np.concatenate([cliques.form.objective.value, cliques.diagonal]))
    clique = np.concatenate([segment_ids(cliques.term_start), cliques.clique_of])[size > 0]
    smallest, largest = np.full(len(cliques), np.inf), np.zeros(len(cliques))
    np.minimum.at(smallest, clique, size[size > 0])
    np.maximum.at(largest, clique, size[size > 0])
    return error_floor(smallest, largest)


@compiled
def _judge(
    value: Floats,
    magnitude: Floats,
    gap: Floats,
    primal: Floats,
    primal_error: Floats,
    dual_error: Floats,
    growth: Floats,
    scale: Floats,
    floor: Floats,
) -> tuple[Floats, Floats]:
    error, badness = np.zeros(len(scale), np.float64), np.zeros(len(scale), np.float64)
    for k in range(len(scale)):
        # Without an interior point the value moves like a root of the violation, and the
        # multipliers show only a part of that.
        error[k] = scale[k] * (abs(gap[k]) + dual_error[k] + 4 * primal_error[k])
        if scale[k] > 0:
            badness[k] = error[k] / max(scale[k] * magnitude[k], min(scale[k], floor[k]))
        # A small violation at a huge point is how a weakly infeasible problem looks.
        badness[k] = max(badness[k], primal[k] * max(1.0, growth[k] / 1e3))
        if not badness[k] + abs(scale[k] * value[k]) + error[k] < np.inf:
            badness[k] = np.inf
    return error, badness


@compiled
def _write_down(
    cliques: Ints,
    passed: Bools,
    scale: Floats,
    own_error: Floats,
    value: Floats,
    gap: Floats,
    primal: Floats,
    dual: Floats,
    slot_start: Ints,
    base: int,
    weight: Floats,
    variable: Ints,
    weight_start: Ints,
    x: Floats,
    reads_values: bool,
    diagonal_error: Floats,
    eta: Floats,
    error: Floats,
    point: Floats,
) -> tuple[float, float, float]:
    """Returns the largest primal residual, dual residual and gap among those written."""
    most_primal = most_dual = most_gap = 0.0
    for k in range(len(cliques)):
        if not passed[k]:
            continue
        c = cliques[k]
        eta[c], error[c] = scale[k] * value[k], own_error[k]
        # A value within its error of zero has no sign that could make a parent unbounded.
        if abs(eta[c]) <= error[c] <= 1e-6 * scale[k]:
            eta[c], error[c] = 0.0, error[c] + abs(eta[c])
        point[slot_start[c]] = 1.0
        for s in range(slot_start[c] + 1, slot_start[c + 1]):
            total = 0.0
            for t in range(weight_start[s - base], weight_start[s - base + 1]):
                total += weight[t] * x[variable[t]]
            point[s] = max(total, 0.0) if reads_values else max(total, 0.0) ** 0.5
            error[c] += diagonal_error[s] * point[s] * point[s]
        most_primal, most_dual = max(most_primal, primal[k]), max(most_dual, dual[k])
        most_gap = max(most_gap, abs(gap[k]))
    return most_primal, most_dual, most_gap
