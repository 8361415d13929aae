"""Branch and bound by SCIP, with every check that its answer allows."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Floats
from blockclique.problem import Problem
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.backends.scip import ScipAnswer, run_scip
from blockclique.solvers.checks.tolerances import objective_floor
from blockclique.solvers.qop.polish import polished
from blockclique.solvers.result import Failure, Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.presolve import power_of_two

# On an unbounded set the search need not end.
OPEN_NODES = 20_000
FEW_NODES = 1_000
HUGE = 1e9
# SCIP's feasibility tolerance at first, and when the value turns out to depend on it.
USUAL, TIGHT = 1e-7, 1e-9


class Searched(NamedTuple):
    """Values are those of the minimisation."""

    value: float = np.nan
    error: float = 0.0
    x: Floats | None = None
    bound: float | None = None
    trouble: Failure | None = None


class Search:
    """SCIP on one problem. The optimum is held between SCIP's bound and a polished point.

    `is_open` says that the feasible set may be unbounded. `relaxation` gives another lower bound,
    and is asked only when SCIP's own is slow in coming or falls short.
    """

    def __init__(
        self,
        problem: Problem,
        run: Run,
        is_open: bool,
        options: Mapping[str, Any] | None = None,
        relaxation: Callable[[], float] | None = None,
    ) -> None:
        self.run, self.is_open, self.options = run, is_open, dict(options or {})
        self.relaxation = relaxation
        largest = max(np.abs(problem.Q.data).max(initial=0), np.abs(problem.c).max(initial=0))
        # SCIP's tolerances are absolute, so its objective is kept at a moderate size.
        self.unit = float(power_of_two(largest / np.clip(largest, 1, 2**10))) if largest else 1.0
        factor = (-1.0 if problem.maximize else 1.0) / self.unit
        self.problem = scaled = copy.copy(problem)
        scaled.Q, scaled.c, scaled.maximize = factor * problem.Q, factor * problem.c, False
        scaled.constant = factor * problem.constant
        self.floor = objective_floor(problem) / self.unit

    def result(self) -> Searched:
        answer = self._first_answer()
        self.run.record("scip", answer.word, answer.claim)
        if answer.claim is Status.INFEASIBLE:
            return Searched(np.inf)
        value, x = self._checked(answer)
        if answer.claim in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
            trouble = Failure(answer.claim, f"SCIP stopped with {answer.word!r}")
            bound = None if np.isnan(answer.bound) else self.unit * min(answer.bound, value)
            return Searched(self.unit * value, np.inf, x, bound, trouble)
        if self.is_open and self._points_to_infinity(answer) and self._diverges():
            return Searched(-np.inf)

        why, bound = self._objection(answer, value, x), answer.bound
        if not why and not self._meets(x, bound):
            bound = max(bound, self._relaxed)
        if not why and not self._meets(x, bound):
            tight = self._ask(self.problem, TIGHT, max(FEW_NODES, 2 * answer.nodes))
            if x is None and (tight.claim is Status.INFEASIBLE or bound == np.inf):
                return Searched(np.inf)
            bound = max(bound, tight.bound) if tight.bound < np.inf else bound
            again = self._checked(tight)
            if x is None or again[0] < value:
                value, x = again
        if why or x is None:
            status = Status.ERROR if answer.claim is Status.ERROR else Status.INACCURATE
            why = why or "but no feasible point lies near its own"
            trouble = Failure(status, f"SCIP said {answer.word!r}, {why}")
            return Searched(self.unit * value, np.inf, x, None, trouble)
        error = abs(value - bound)
        return Searched(self.unit * value, self.unit * error, x, self.unit * min(bound, value))

    def _first_answer(self) -> ScipAnswer:
        nodes = OPEN_NODES if self.is_open and self.run.deadline is None else -1
        if not self.relaxation:
            return self._ask(self.problem, USUAL, nodes)
        answer = self._ask(self.problem, USUAL, FEW_NODES)
        if answer.word != "totalnodelimit":
            return answer
        if self._relaxed == np.inf:
            return answer._replace(claim=Status.INFEASIBLE)
        if not self._meets(self._checked(answer)[1], self._relaxed):
            enough = self._relaxed + self.run.tolerance * max(abs(self._relaxed), self.floor) / 4
            stop = {"limits/primal": enough} if np.isfinite(enough) else {}
            answer = self._ask(self.problem, USUAL, nodes, stop)
        if self._meets(self._checked(answer)[1], self._relaxed):
            answer = answer._replace(claim=Status.OPTIMAL)
        return answer._replace(bound=max(answer.bound, self._relaxed))

    def _objection(self, answer: ScipAnswer, value: float, x: Floats | None) -> str | None:
        if answer.claim is not Status.OPTIMAL:
            return "which could not be confirmed" if answer.claim.definite else "and no optimum"
        if not self.is_open or x is None:
            return None
        if self._points_to_infinity(answer):
            return "at a point too far out to trust"
        if self._in_box(1e3 * max(1.0, np.abs(x).max(initial=0))) < value - self._slack(x):
            return "but there is a better point farther out"
        return None

    @cached_property
    def _relaxed(self) -> float:
        return self.relaxation() / self.unit if self.relaxation else -np.inf

    def _slack(self, x: Floats) -> float:
        return self.run.tolerance * max(self.problem.magnitude(x), self.floor)

    def _meets(self, x: Floats | None, bound: float) -> bool:
        return x is not None and self.problem.objective(x) - bound <= self._slack(x) / 2

    def _ask(self, problem: Problem, feasibility: float, nodes: int, more: Any = ()) -> ScipAnswer:
        run = self.run
        gap = run.tolerance / (4 if feasibility == USUAL else 100) / run.sharpen
        options = {"limits/gap": gap, "limits/absgap": gap * self.floor, "limits/totalnodes": nodes}
        if run.memory_limit is not None:
            options["limits/memory"] = run.memory_limit / 2**20
        options = {**options, **dict(more), **self.options}
        return run_scip(problem, Request(feasibility, run.seconds_left(), options))

    def _checked(self, answer: ScipAnswer) -> tuple[float, Floats | None]:
        x = None if answer.x is None else polished(self.problem, answer.x, self.is_open)
        return (np.nan, None) if x is None else (self.problem.objective(x), x)

    def _in_box(self, size: float) -> float:
        """The value of a checked point with no variable beyond `size`, or NaN."""
        boxed = copy.copy(self.problem)
        boxed.lower, boxed.upper = np.maximum(boxed.lower, -size), np.minimum(boxed.upper, size)
        return self._checked(self._ask(boxed, USUAL, FEW_NODES // 5))[0]

    def _points_to_infinity(self, answer: ScipAnswer) -> bool:
        """SCIP can call an unbounded problem optimal, at a value near its own infinity."""
        is_far = answer.x is not None and np.abs(answer.x).max(initial=0) > HUGE
        return answer.word in ("unbounded", "inforunbd") or is_far or answer.value < -1e15

    def _diverges(self) -> bool:
        """Whether, of three growing boxes, the last gains much more than the one before."""
        values: list[float] = []
        for size in 10.0 ** np.arange(2, 10):
            if np.isfinite(value := self._in_box(size)):
                values.append(value)
            if len(values) >= 3:
                near, middle, far = values[-3:]
                if middle - far > 2 * (near - middle) > 1e-3 * max(self.floor, abs(near)):
                    return True
        return False
