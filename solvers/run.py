"""The settings of one solve, its clock, its threads, and a record of what the solvers said."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from blockclique.arrays import Bools, Floats
from blockclique.solvers.backends import Backend, get_backend
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.result import Status, Stop

Item = TypeVar("Item")
Done = TypeVar("Done")

PHASES = ("structure", "build", "solver", "certificate", "recovery")
# Near the rounding of doubles, a solver that is asked for more only stalls.
SHARPEST_REQUEST = 1e-13
HANDED_OVER = "Clarabel solved what the native solver does not take or could not finish"


@dataclass
class Run:
    """What every layer needs to know of the solve in hand. The arguments are those of `solve`."""

    backend: Backend
    tolerance: float = 1e-6
    deadline: float | None = None
    memory_limit: float | None = None
    workers: int = 1
    options: Mapping[str, Any] | None = None
    relative_tolerance: float = 1e-4
    sharpen: float = 1.0
    """How many times more accuracy to ask for than usual."""
    allowance: Floats | None = None
    """By clique, the absolute error that a further pass needs."""
    care: Bools | None = None
    """By clique, whether to go through every exact step, however good the first answer looks."""
    rational: list[bool] = field(default_factory=list)
    """Not empty once the answer rests on rational arithmetic, and so on exact data."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """Dear results, kept by their solvers so that a further pass need not repeat them."""
    timings: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    claims: dict[tuple[str, str, Status], None] = field(default_factory=dict)
    """Each distinct (solver, its word, the word in our terms)."""
    measured: list[Any] = field(default_factory=list)
    """The primal residual, the dual residual and the gap of each conic answer that was kept."""
    notes: dict[str, None] = field(default_factory=dict)
    """Each distinct remark that the result's message must carry, whatever the status."""
    _phase: str | None = None
    _pool: ThreadPoolExecutor | None = None
    _owner: "Run | None" = None

    def auxiliary(self) -> "Run":
        """For side calculations: the same deadline, but default settings and a record apart."""
        return Run(get_backend("clarabel"), deadline=self.deadline)

    def fallback(self) -> "Run":
        """For the cliques that the native solver leaves: this run, but on Clarabel.

        It shares the record and the threads. With any other solver it is this run itself.
        """
        if self.backend.name != "native":
            return self
        return replace(self, backend=get_backend("clarabel"), options=None, _owner=self)

    def careful(self) -> "Run":
        """For a side problem of one clique, whose sign matters: the same run, with every care."""
        return replace(self, allowance=None, care=np.ones(1, dtype=bool))

    def allowances(self, cliques: int) -> Floats:
        """By clique, the largest absolute error of a first answer. With zero, none will do."""
        allowance = np.full(cliques, np.inf) if self.allowance is None else self.allowance
        return allowance if self.care is None else np.where(self.care, 0.0, allowance)

    def seconds_left(self) -> float | None:
        """Raises once there are none."""
        if self.deadline is None:
            return None
        left = self.deadline - time.perf_counter()
        if left <= 0:
            raise Stop(Status.TIME_LIMIT, "the time limit was reached")
        return left

    def request(self, backend: Backend, threads: int = 1, sharpen: float = 1.0) -> Request:
        tolerance = max(
            self.tolerance * backend.accuracy / sharpen / self.sharpen, SHARPEST_REQUEST
        )
        options = self.options if backend is self.backend else None
        return Request(tolerance, self.seconds_left(), options, threads)

    def record(self, solver: str, word: str, claim: Status) -> None:
        """Note that a solver took part, and what it said."""
        self.claims[solver, word, claim] = None
        if self._owner and solver == self.backend.name:
            self.notes[HANDED_OVER] = None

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

    def move_time(self, source: str, target: str, seconds: float) -> None:
        """Charge to another phase what a call has spent within the one in hand."""
        if seconds and self._phase == source:
            self.timings[source] -= seconds
            self.timings[target] += seconds

    def map(self, function: Callable[[Item], Done], items: Sequence[Item]) -> list[Done]:
        """The answers in order. This thread works too, so a single item needs no other."""
        if self._owner:
            return self._owner.map(function, items)
        helpers = min(self.workers, len(items)) - 1
        if helpers <= 0:
            return [function(item) for item in items]
        answers: list[Any] = [None] * len(items)
        waiting = list(range(len(items)))[::-1]

        def work() -> None:
            try:
                while (index := _take(waiting)) is not None:
                    answers[index] = function(items[index])
            finally:
                waiting.clear()

        # The context holds numpy's error state.
        futures = [self._workers().submit(copy_context().run, work) for _ in range(helpers)]
        work()
        for future in futures:
            if not future.cancel():
                future.result()
        return answers

    def ahead(self, function: Callable[[], Done], is_long: bool = True) -> Callable[[], Done]:
        """Start a long task on another worker, if any. The result waits for it, or does it."""
        if self.workers == 1 or not is_long:
            return cache(function)
        future, own = self._workers().submit(copy_context().run, function), cache(function)
        return lambda: own() if future.cancel() else future.result()

    def _workers(self) -> ThreadPoolExecutor:
        self._pool = self._pool or ThreadPoolExecutor(self.workers - 1)
        return self._pool

    @contextmanager
    def threads(self, blas: int) -> Iterator[None]:
        """Hold BLAS to this many threads, and end the workers afterwards."""
        with _controller(self.backend.name).limit(limits=blas, user_api="blas"):
            try:
                yield
            finally:
                # A worker may hold a limit of its own, which must end before this one.
                if self._pool:
                    self._pool.shutdown(cancel_futures=True)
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
