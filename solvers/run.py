"""The settings of one solve, its clock, its threads, and a record of what the solvers said."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from blockclique.problem import Problem
from blockclique.solvers.backends import Backend, get_backend
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.result import Status

Item = TypeVar("Item")
Answer = TypeVar("Answer")

PHASES = ("structure", "build", "solver", "certificate", "recovery")
FEASIBILITY = 1e-6
"""The largest `Problem.violation` of a point that counts as feasible."""


class Stop(Exception):
    """Ends a solve that can reach no answer."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


def error_floor(smallest: Any, largest: Any) -> Any:
    """What an error is compared with when the objective's terms all but vanish at the optimum.

    It follows the coefficients, so that a multiple of the objective is judged like the objective.
    """
    return np.maximum(smallest, np.minimum(1.0, largest / 100))


def objective_floor(problem: Problem) -> float:
    size = np.abs(np.concatenate([problem.Q.data, problem.c[problem.c != 0]]))
    return float(error_floor(size.min(), size.max())) if len(size) else 1.0


@dataclass
class Run:
    backend: Backend
    tolerance: float = 1e-6
    deadline: float | None = None
    memory_limit: float | None = None
    workers: int = 1
    options: Mapping[str, Any] | None = None
    sharpen: float = 1.0
    """How many times more accuracy to ask for than usual."""
    timings: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    answers: dict[tuple[str, str, Status], None] = field(default_factory=dict)
    """Each distinct (solver, its word, the word in our terms)."""
    measured: list[tuple[float, float, float]] = field(default_factory=list)
    """The primal residual, the dual residual and the gap of each conic answer that was kept."""
    _phase: str | None = None
    _pool: ThreadPoolExecutor | None = None

    def aside(self) -> "Run":
        """For side calculations: the same deadline, but default settings and a record apart."""
        return Run(get_backend("clarabel"), deadline=self.deadline)

    def seconds_left(self) -> float | None:
        """Raises once there are none."""
        if self.deadline is None:
            return None
        left = self.deadline - time.perf_counter()
        if left <= 0:
            raise Stop(Status.TIME_LIMIT, "the time limit was reached")
        return left

    def request(self, backend: Backend, threads: int = 1, sharpen: float = 1.0) -> Request:
        tolerance = max(self.tolerance * backend.accuracy / sharpen / self.sharpen, 1e-13)
        options = self.options if backend is self.backend else None
        return Request(tolerance, self.seconds_left(), options, threads)

    def heard(self, solver: str, word: str, claim: Status) -> None:
        self.answers[solver, word, claim] = None

    def residuals(self) -> dict[str, float]:
        largest = np.max(self.measured, axis=0).tolist() if self.measured else []
        return dict(zip(("primal", "dual", "gap"), largest, strict=False))

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charge the block's time to this phase, and not to the one around it."""
        outer, self._phase, started = self._phase, name, time.perf_counter()
        try:
            yield
        finally:
            spent, self._phase = time.perf_counter() - started, outer
            self.timings[name] += spent
            if outer:
                self.timings[outer] -= spent

    def map(self, function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """The answers in order. This thread works too, so a single item needs no other."""
        helpers = min(self.workers, len(items)) - 1
        if helpers <= 0:
            return [function(item) for item in items]
        self._pool = self._pool or ThreadPoolExecutor(self.workers - 1)
        answers: list[Any] = [None] * len(items)
        waiting = list(range(len(items)))[::-1]

        def work() -> None:
            try:
                while (index := _take(waiting)) is not None:
                    answers[index] = function(items[index])
            finally:
                waiting.clear()

        futures = [self._pool.submit(work) for _ in range(helpers)]
        work()
        for future in futures:
            if not future.cancel():
                future.result()
        return answers

    @contextmanager
    def threads(self, blas: int) -> Iterator[None]:
        """Hold BLAS to this many threads, and end the workers afterwards."""
        try:
            with _controller(self.backend.name).limit(limits=blas, user_api="blas"):
                yield
        finally:
            if self._pool:
                self._pool.shutdown()
                self._pool = None


def _take(waiting: list[int]) -> int | None:
    try:
        return waiting.pop()
    except IndexError:
        return None


@cache
def _controller(backend: str) -> Any:
    """Finding the libraries is slow, and each back end may load its own."""
    return ThreadpoolController()
