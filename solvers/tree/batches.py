"""Solve cliques as conic programs, several in one call, and keep the answers that pass."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.solvers.backends import Backend
from blockclique.solvers.backends.conic import ConicModel, ConicSolution
from blockclique.solvers.backends.isolation import solve_in_time
from blockclique.solvers.backends.stack import Batch, ModelStack, cut
from blockclique.solvers.checks.attempts import Attempt, Standard, judge
from blockclique.solvers.checks.conic import scratch_size
from blockclique.solvers.result import Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.presolve import Presolve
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
    """Solves batches cut from the models that `build` stacks.

    With `stops_early`, the back end may ask whether its answer so far passes.
    """

    def __init__(
        self,
        presolve: Presolve,
        run: Run,
        backend: Backend,
        build: Callable[[Presolve], Built],
        batch_columns: int,
        *,
        threads: int = 1,
        stops_early: bool = False,
    ) -> None:
        self.cliques, self.presolve, self.run = presolve.cliques, presolve, run
        self.backend, self.build, self.parallel = backend, build, backend.thread_safe
        self.batch_columns, self.threads, self.stops_early = batch_columns, threads, stops_early
        with run.phase("build"):
            self.built = build(presolve)
        self.columns = np.diff(self.built.stack.column_start)
        self.x = np.zeros(len(self.built.stack.c))
        self.standard = Standard(
            *(run.tolerance, presolve.floors, run.allowances(len(self.cliques))),
            *(self.cliques.start, scratch_size(self.built.stack)),
        )
        self.sharpen = float(np.clip(self.cliques.heights[-1] / CLIQUES_PER_SHARE, 1, MOST_SHARES))

    def solve(self, cliques: Ints, diagonal: Diagonal) -> Iterator[Solutions | Rejected]:
        chunks = [cliques]
        if len(cliques) > 1:
            # A clique with no allowance is sure to be rejected, so it goes alone.
            is_alone = self.standard.allowance[cliques] == 0
            number = np.cumsum(self.columns[cliques]) // self.batch_columns
            cuts = (np.diff(number) > 0) | is_alone[1:] | is_alone[:-1]
            chunks = np.split(cliques, np.flatnonzero(cuts) + 1)
        while chunks:
            mapper = self.run.map if self.parallel else map
            done = list(mapper(partial(self._solve_chunk, diagonal), chunks))  # type: ignore[operator]
            chunks = []
            for solutions, failed in done:
                if solutions:
                    yield solutions
                if failed and len(failed.passed) == 1:
                    yield Rejected(int(failed.batch.cliques[0]), failed)
                elif failed:
                    rest = failed.batch.cliques[~failed.passed]
                    chunks += np.array_split(rest, min(len(rest), SPLITS))

    def attempt(
        self, batch: Batch, standard: Standard, sharpen: float, model: ConicModel | None = None
    ) -> Attempt:
        """Solve a batch, or another model in its place, and judge the answer as the batch's."""
        run = self.run
        request = run.request(self.backend, self.threads, self.sharpen * sharpen)
        if self.stops_early:
            goal = standard._replace(tolerance=run.tolerance / run.sharpen)
            goal = goal._replace(allowance=np.where(goal.allowance > 0, goal.allowance, np.inf))
            request = request._replace(suffices=partial(_passes, batch, goal))
        solution = solve_in_time(self.backend, model or batch.model, request)
        run.record(self.backend.name, solution.word, solution.claim)
        run.move_time("solver", "build", solution.build_seconds)
        if solution.claim is Status.UNAVAILABLE:
            raise Stop(solution.claim, f"{self.backend.name} stopped: {solution.word}")
        return judge(batch, solution, standard)

    def _solve_chunk(
        self, diagonal: Diagonal, cliques: Ints
    ) -> tuple[Solutions | None, Attempt | None]:
        """What passed; and the attempt, if a clique did not."""
        batch = cut(self.built.stack, cliques, self.cliques.start, diagonal.value)
        attempt = self.attempt(batch, self.standard, 1.0)
        passed, numbers = attempt.passed, (attempt.bound, attempt.value, attempt.error)
        if passed.all():
            self.x[batch.column] = attempt.solution.x
            self.run.measured.append(attempt.residuals.max(axis=0))
            return Solutions(cliques, *numbers, attempt.point), None
        if not passed.any():
            return None, attempt
        self.x[batch.column] = attempt.solution.x
        self.run.measured.append(attempt.residuals[passed].max(axis=0))
        point = attempt.point[np.repeat(passed, self.cliques.orders[cliques])]
        bound, value, error = (column[passed] for column in numbers)
        return Solutions(cliques[passed], bound, value, error, point), attempt


def _passes(batch: Batch, standard: Standard, x: Floats, z: Floats) -> bool:
    return bool(judge(batch, ConicSolution(Status.INACCURATE, "", x, z), standard).passed.all())
