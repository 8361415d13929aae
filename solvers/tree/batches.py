"""Solve cliques as conic programs, several in one call, and keep the answers that pass."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.jit import compiled
from blockclique.solvers.backends import Backend
from blockclique.solvers.backends.conic import ConicSolution
from blockclique.solvers.backends.stack import Batch, ModelStack, cut
from blockclique.solvers.checks.attempts import Attempt, judge
from blockclique.solvers.checks.tolerances import error_floor
from blockclique.solvers.result import Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.solver import Diagonal, Solutions

# Errors add up along a path, so each run of this many cliques asks for its share of the tolerance.
CLIQUES_PER_SHARE, MOST_SHARES = 30, 1000
# A batch that fails is cut into this many, to find the cliques at fault in few calls.
SPLITS = 8


class HasStack(Protocol):
    @property
    def stack(self) -> ModelStack: ...


Built = TypeVar("Built", bound=HasStack)


class Rejected(NamedTuple):
    """A clique whose answer failed the check when it was solved alone."""

    clique: int
    attempt: Attempt


class BatchSolver(Generic[Built]):
    """Solves batches cut from the models that `build(cliques, scale, size)` stacks."""

    def __init__(
        self,
        cliques: Cliques,
        run: Run,
        backend: Backend,
        build: Callable[[Cliques, Floats, Floats], Built],
        scale: Floats,
        batch_columns: int,
        *,
        threads: int = 1,
        stops_early: bool = False,
    ) -> None:
        self.cliques, self.run, self.backend, self.build = cliques, run, backend, build
        self.batch_columns, self.threads, self.stops_early = batch_columns, threads, stops_early
        self.parallel, self.scale = backend.thread_safe, even_twins(cliques, scale)
        with run.phase("build"):
            self.built = build(cliques, self.scale, np.ones(len(scale)))
        self.columns = np.diff(self.built.stack.column_start)
        self.x = np.zeros(len(self.built.stack.c))
        self.floor = _floors(cliques)
        self.sharpen = float(np.clip(cliques.heights[-1] / CLIQUES_PER_SHARE, 1, MOST_SHARES))

    def solve(self, cliques: Ints, diagonal: Diagonal) -> Iterator[Solutions | Rejected]:
        chunks = [cliques]
        if len(cliques) > 1:
            number = np.cumsum(self.columns[cliques]) // self.batch_columns
            chunks = np.split(cliques, np.flatnonzero(np.diff(number)) + 1)
        while chunks:
            mapper = self.run.map if self.parallel else map
            done = list(mapper(partial(self._solve_chunk, diagonal), chunks))  # type: ignore[operator]
            chunks = []
            for solutions, failed, attempt in done:
                if solutions:
                    yield solutions
                if attempt and len(attempt.error) == 1:
                    yield Rejected(int(failed[0]), attempt)
                elif attempt:
                    chunks += np.array_split(failed, min(len(failed), SPLITS))

    def attempt(self, batch: Batch, floor: Floats, sharpen: float) -> Attempt:
        run = self.run
        request = run.request(self.backend, self.threads, sharpen)
        if self.stops_early:
            goal = run.tolerance / run.sharpen
            request = request._replace(suffices=partial(_is_within, goal, batch, floor))
        solution = self.backend.solve(batch.model, request)
        run.record(self.backend.name, solution.word, solution.claim)
        if solution.claim in (Status.TIME_LIMIT, Status.UNAVAILABLE):
            raise Stop(solution.claim, f"{self.backend.name} stopped: {solution.word}")
        return judge(batch, solution, floor)

    def _solve_chunk(
        self, diagonal: Diagonal, cliques: Ints
    ) -> tuple[Solutions | None, Ints, Attempt | None]:
        batch = cut(self.built.stack, cliques, self.cliques.start, diagonal.value)
        attempt = self.attempt(batch, self.floor[cliques], self.sharpen)
        passed, solutions = attempt.scaled_error <= self.run.tolerance, None
        if passed.any():
            self.x[batch.column] = attempt.solution.x
            stack, start = self.built.stack, self.cliques.start
            solutions, residuals = read(cliques, passed, attempt, stack, start, self.x)
            self.run.measured.append(residuals)
        return solutions, cliques[~passed], None if passed.all() else attempt


def read(
    cliques: Ints, passed: Bools, attempt: Attempt, stack: ModelStack, start: Ints, x: Floats
) -> tuple[Solutions, tuple[float, float, float]]:
    """The solutions that `passed`, from the stack's variables x; and their largest residuals."""
    measures = attempt.measures
    value, error, point, primal, dual, gap = _read(
        *(cliques, passed, attempt.batch.scale, attempt.error, measures.value, measures.gap),
        *(measures.primal, measures.dual_error, start, *stack.reading[:3], x),
        len(stack.P.data) > 0,
    )
    return Solutions(cliques[passed], value, value, error, point), (primal, dual, gap)


def _is_within(goal: float, batch: Batch, floor: Floats, x: Floats, z: Floats) -> bool:
    solution = ConicSolution(Status.INACCURATE, "", x, z)
    return bool(judge(batch, solution, floor).scaled_error.max() <= goal)


def even_twins(cliques: Cliques, scale: Floats) -> Floats:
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
def _read(
    cliques: Ints,
    passed: Bools,
    scale: Floats,
    own_error: Floats,
    value: Floats,
    gap: Floats,
    primal: Floats,
    dual: Floats,
    slot_start: Ints,
    weight: Floats,
    variable: Ints,
    weight_start: Ints,
    x: Floats,
    reads_values: bool,
) -> tuple[Floats, Floats, Floats, float, float, float]:
    count = slots = 0
    for k in range(len(cliques)):
        count += passed[k]
        slots += passed[k] * (slot_start[cliques[k] + 1] - slot_start[cliques[k]])
    eta, error = np.zeros(count, np.float64), np.zeros(count, np.float64)
    point = np.zeros(slots, np.float64)
    most_primal = most_dual = most_gap = 0.0
    n = at = 0
    for k in range(len(cliques)):
        if not passed[k]:
            continue
        c = cliques[k]
        eta[n], error[n] = scale[k] * value[k], own_error[k]
        # A value within its error of zero has no sign that could make a parent unbounded.
        if abs(eta[n]) <= error[n] <= 1e-6 * scale[k]:
            eta[n], error[n] = 0.0, error[n] + abs(eta[n])
        point[at] = 1.0
        n, at = n + 1, at + 1
        for s in range(slot_start[c] + 1, slot_start[c + 1]):
            total = 0.0
            for t in range(weight_start[s], weight_start[s + 1]):
                total += weight[t] * x[variable[t]]
            point[at] = max(total, 0.0) if reads_values else max(total, 0.0) ** 0.5
            at += 1
        most_primal, most_dual = max(most_primal, primal[k]), max(most_dual, dual[k])
        most_gap = max(most_gap, abs(gap[k]))
    return eta, error, point, most_primal, most_dual, most_gap
