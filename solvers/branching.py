"""Branch and bound by SCIP, with every check that its answer allows."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, segment_ids
from blockclique.form import Form
from blockclique.problem import Problem
from blockclique.solvers.conic import Request
from blockclique.solvers.presolve import power_of_two
from blockclique.solvers.result import Status
from blockclique.solvers.run import FEASIBILITY, Run, objective_floor
from blockclique.solvers.scip import ScipAnswer, run_scip
from blockclique.solvers.sweep import Trouble

# On an unbounded set the search need not end.
OPEN_NODES = 20_000
FEW_NODES = 2_000
HUGE = 1e9


class Searched(NamedTuple):
    """Values are those of the minimisation."""

    value: float = np.nan
    error: float = 0.0
    x: Floats | None = None
    bound: float | None = None
    trouble: Trouble | None = None


class Search:
    """SCIP on one problem. `is_open` says that the feasible set may be unbounded."""

    def __init__(self, problem: Problem, run: Run, is_open: bool, options: Any = None) -> None:
        self.run, self.is_open, self.options = run, is_open, dict(options or {})
        largest = max(np.abs(problem.Q.data).max(initial=0), np.abs(problem.c).max(initial=0))
        # SCIP's tolerances are absolute, so its objective is kept at a moderate size.
        self.unit = float(power_of_two(largest / np.clip(largest, 1, 2**10))) if largest else 1.0
        factor = (-1.0 if problem.maximize else 1.0) / self.unit
        self.problem = scaled = copy.copy(problem)
        scaled.Q, scaled.c, scaled.maximize = factor * problem.Q, factor * problem.c, False
        scaled.constant = factor * problem.constant
        self.floor = objective_floor(problem) / self.unit

    def result(self) -> Searched:
        answer = self._ask(self.problem, 0.1)
        value, x = self._checked(answer)
        if answer.claim is Status.INFEASIBLE:
            return Searched(np.inf)
        bound = None if np.isnan(answer.bound) else self.unit * answer.bound
        if answer.claim in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
            trouble = Trouble(answer.claim, f"SCIP stopped with {answer.word!r}")
            return Searched(self.unit * value, np.inf, x, bound, trouble)

        def doubt(why: str, status: Status = Status.INACCURATE) -> Searched:
            trouble = Trouble(status, f"SCIP said {answer.word!r}, {why}")
            return Searched(self.unit * value, np.inf, x, None, trouble)

        if self.is_open:
            extent = 1.0 if x is None else max(1.0, np.abs(x).max(initial=0))
            if answer.claim is not Status.OPTIMAL or x is None or extent > HUGE:
                return self._diverges() or doubt("and growing boxes do not settle it")
            if self._in_box(1e3 * extent) < value - self._slack(x):
                return self._diverges() or doubt("but there is a better point farther out")
        if answer.claim is not Status.OPTIMAL or x is None:
            status = Status.ERROR if answer.claim is Status.ERROR else Status.INACCURATE
            return doubt("without a checked optimum", status)
        error = abs(value - answer.bound)
        if len(self.problem.terms.row) and answer.nodes <= FEW_NODES:
            # Where constraints only touch, a violation of e moves the value by sqrt(e).
            looser = self._ask(self.problem, 1.0)
            if looser.claim is Status.OPTIMAL and abs(looser.value - value) > 10 * self._slack(x):
                error = max(error, abs(looser.value - value) / 2)
        return Searched(self.unit * value, self.unit * error, x, bound)

    def _slack(self, x: Floats) -> float:
        return self.run.tolerance * max(self.problem.magnitude(x), self.floor)

    def _ask(self, problem: Problem, share: float) -> ScipAnswer:
        run = self.run
        options = {
            "limits/gap": run.tolerance / 4,
            "limits/absgap": run.tolerance * self.floor / 10,
        }
        if self.is_open and (run.deadline is None or problem is not self.problem):
            options["limits/totalnodes"] = OPEN_NODES
        if run.memory_limit is not None:
            options["limits/memory"] = run.memory_limit / 2**20
        tolerance = min(run.tolerance, FEASIBILITY) * share
        answer = run_scip(problem, Request(tolerance, run.seconds_left(), options | self.options))
        if problem is self.problem and share < 1:
            run.heard("scip", answer.word, answer.claim)
        return answer

    def _checked(self, answer: ScipAnswer) -> tuple[float, Floats | None]:
        if answer.x is None:
            return np.nan, None
        problem = self.problem
        x = np.clip(
            np.where(problem.binary, np.round(answer.x), answer.x), problem.lower, problem.upper
        )
        return (problem.objective(x), x) if problem.violation(x) <= FEASIBILITY else (np.nan, None)

    def _in_box(self, size: float) -> float:
        """The value of a checked point with no variable beyond `size`, or NaN."""
        boxed = copy.copy(self.problem)
        boxed.lower, boxed.upper = np.maximum(boxed.lower, -size), np.minimum(boxed.upper, size)
        return self._checked(self._ask(boxed, 0.1))[0]

    def _diverges(self) -> Searched | None:
        """Unbounded, if each larger box gains many times what the one before did."""
        near, middle, far = (self._in_box(size) for size in (1e2, 3e3, 1e5))
        gain = near - middle
        if gain > 1e-3 * max(self.floor, abs(near)) and middle - far > 4 * gain:
            return Searched(-np.inf)
        return None


def as_problem(form: Form) -> Problem:
    """A form as SCIP should see it. A free variable is whole again, in its positive part's place."""
    positive, negative = form.twins.T
    form = form.without(negative)
    lower, upper = np.zeros(form.order), np.full(form.order, np.inf)
    lower[positive], upper[negative] = -np.inf, 0.0
    is_binary = np.zeros(form.order, dtype=bool)
    is_binary[form.binaries] = True

    i, j, value = form.objective
    Q = sparse.csr_array((value, (i, j)), (form.order, form.order))
    rows, (start, i, j, value, equality) = form.rows, form.quadratics
    count = len(rows.start) - 1
    constraint, flat = count + segment_ids(start), i == 0
    place = (
        np.concatenate([segment_ids(rows.start), constraint[flat]]),
        np.concatenate([rows.vertex, j[flat]]),
    )
    entries = np.concatenate([rows.value, value[flat]])
    A = sparse.csr_array((entries, place), (count + len(equality), form.order))
    side = -A[:, [0]].toarray().ravel()
    with_anchor = form.pairs[:, 0] == 0
    upper[form.pairs[with_anchor, 1]] = 0.0
    return Problem(
        Q[1:, 1:],
        Q[[0], 1:].toarray()[0],
        A=A[:, 1:],
        row_lower=np.where(np.concatenate([np.ones(count, dtype=bool), equality]), side, -np.inf),
        row_upper=side,
        terms=(constraint[~flat], i[~flat] - 1, j[~flat] - 1, value[~flat]),
        pairs=form.pairs[~with_anchor] - 1,
        lower=lower[1:],
        upper=upper[1:],
        binary=is_binary[1:],
    )
