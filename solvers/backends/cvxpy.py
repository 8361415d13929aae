"""Any other SDP solver, through cvxpy."""

import difflib
import time
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from blockclique.errors import InputError
from blockclique.solvers.backends import mosek, witness
from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Request
from blockclique.solvers.result import Status

CLAIMS = {
    cp.OPTIMAL: Status.OPTIMAL,
    cp.INFEASIBLE: Status.INFEASIBLE,
    cp.UNBOUNDED: Status.UNBOUNDED,
    cp.OPTIMAL_INACCURATE: Status.INACCURATE,
    cp.INFEASIBLE_INACCURATE: Status.INACCURATE,
    cp.UNBOUNDED_INACCURATE: Status.INACCURATE,
    cp.USER_LIMIT: Status.INACCURATE,
    cp.settings.INFEASIBLE_OR_UNBOUNDED: Status.INACCURATE,
}
NOISE = 100.0
"""A second solve's value counts once it is this many times the tolerance that it was asked for."""


class Settings(NamedTuple):
    """A solver's own names for what cvxpy has no common names for."""

    tolerances: tuple[str, ...] = ()
    time_limit: str | None = None
    threads: str | None = None
    reach: tuple[float, float] = (0.0, np.inf)
    """The tolerances that it can be asked for."""
    fallbacks: tuple[float, ...] = ()
    """For a solver that spoils its iterate when asked for too much: what to ask for next."""


SETTINGS = {
    "CLARABEL": Settings(("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit", "max_threads"),
    "SCS": Settings(("eps_abs", "eps_rel"), "time_limit_secs"),
    "COPT": Settings(("FeasTol", "DualTol"), "TimeLimit", "Threads", reach=(1e-9, 1e-4)),
    # The last fallback of each is its default.
    "CVXOPT": Settings(("abstol", "reltol", "feastol"), reach=(1e-10, 1), fallbacks=(1e-8, 1e-7)),
    "SDPA": Settings(("epsilonStar", "epsilonDash"), threads="numThreads", fallbacks=(1e-7,)),
    "MOSEK": Settings(
        tuple(mosek.TOLERANCES), "MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_IPAR_NUM_THREADS"
    ),
}


class Solver:
    """The back end for a cvxpy name, such as `cvxopt`, or for `cvxpy:NAME`."""

    thread_safe = False
    accuracy = 1e-2

    def __init__(self, name: str) -> None:
        self.name = name
        self._solver = name.removeprefix("cvxpy:").upper()
        self.is_first_order = self._solver == "SCS"
        if self._solver not in cp.settings.SOLVERS:
            known = [solver.lower() for solver in cp.settings.SOLVERS]
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else "use clarabel, scs or a cvxpy name"
            raise InputError(f"unknown solver {name!r}; {hint}")

    def unavailable(self) -> str | None:
        return _unavailable(self._solver)

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        # An interior-point method holds a dense matrix on each block's entries.
        packed = np.asarray(orders, dtype=float) * (np.asarray(orders) + 1) / 2
        square = {"SCS": 0, "CLARABEL": 60}.get(self._solver, 24)
        return float(np.sum(square * packed**2 + 3000 * packed) + 500 * nonzeros)

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        if reason := self.unavailable():
            return ConicSolution(Status.UNAVAILABLE, reason)
        session = _Session(self._solver, request)
        solution = session.solve(model)
        if solution.x is None and solution.claim is not Status.TIME_LIMIT:
            solution = session.with_witness(model, solution)
        return solution._replace(seconds=session.seconds, build_seconds=session.build_seconds)


class _Session:
    """The calls of a solver on behalf of one model, which share its time limit."""

    def __init__(self, solver: str, request: Request) -> None:
        self.solver, self.request, self.started = solver, request, time.perf_counter()
        self.settings = SETTINGS.get(solver, Settings())
        self.tolerance = float(np.clip(request.tolerance, *self.settings.reach))
        self.seconds = self.build_seconds = 0.0

    def solve(self, model: ConicModel) -> ConicSolution:
        solution = self._call(model, self.tolerance)
        for looser in self.settings.fallbacks:
            if looser > self.tolerance and solution.claim in (Status.ERROR, Status.INACCURATE):
                again = self._call(model, looser)
                solution = again if again.claim.definite or solution.x is None else solution
        return solution

    def with_witness(self, model: ConicModel, first: ConicSolution) -> ConicSolution:
        """cvxpy drops Farkas vectors and rays, so the same solver looks for one again."""
        noise = NOISE * self.tolerance
        if (z := witness.farkas_vector(model, self.solve, noise)) is not None:
            return first._replace(z=z)
        return first._replace(x=witness.improving_ray(model, self.solve, noise))

    def _seconds_left(self) -> float:
        limit = np.inf if self.request.time_limit is None else self.request.time_limit
        return limit - (time.perf_counter() - self.started)

    def _call(self, model: ConicModel, tolerance: float) -> ConicSolution:
        began, solving = time.perf_counter(), 0.0
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem, x = to_cvxpy(model)
                data, chain, inverse = problem.get_problem_data(
                    self.solver, solver_opts=self._options(tolerance)
                )
                if self._seconds_left() <= 0:
                    return ConicSolution(Status.TIME_LIMIT, "no time was left")
                started = time.perf_counter()
                try:
                    raw = chain.solve_via_data(problem, data, solver_opts=self._options(tolerance))
                finally:
                    solving = time.perf_counter() - started
                problem.unpack_results(raw, chain, inverse)
            claim, word = CLAIMS.get(problem.status, Status.ERROR), problem.status
            point = None if x.value is None else np.array(x.value, dtype=float)
            multipliers = None if point is None else _multipliers(problem, len(model.b))
        except MemoryError:
            raise
        except Exception as error:  # Each solver raises its own kinds.
            claim, word, point, multipliers = Status.ERROR, _last_words(error), None, None
        finally:
            self.seconds += solving
            self.build_seconds += time.perf_counter() - began - solving
        if not claim.definite and self._seconds_left() <= 0:
            claim = Status.TIME_LIMIT
        return ConicSolution(claim, word, point, multipliers)

    def _options(self, tolerance: float) -> dict[str, Any]:
        settings = self.settings
        options: dict[str, Any] = dict.fromkeys(settings.tolerances, tolerance)
        if settings.time_limit and self.request.time_limit is not None:
            # For some solvers zero would mean no limit.
            options[settings.time_limit] = max(self._seconds_left(), 1e-6)
        if settings.threads:
            options[settings.threads] = self.request.threads
        options.update(self.request.options or {})
        return {"mosek_params": options} if self.solver == "MOSEK" else options


def _last_words(error: Exception) -> str:
    # cvxpy's advice is for its own callers.
    return f"{type(error).__name__}: {str(error).partition(' Try another solver')[0]}"


def to_cvxpy(model: ConicModel) -> tuple[Any, Any]:
    """The cvxpy problem and its variable. The constraints follow the model's rows."""
    x = cp.Variable(len(model.c))
    A = model.A.to_scipy().tocsr()
    first = 0

    def slack(count: int) -> Any:
        nonlocal first
        first += count
        return model.b[first - count : first] - A[first - count : first] @ x

    constraints = [-slack(model.zero) == 0] if model.zero else []
    constraints += [slack(model.nonnegative) >= 0] if model.nonnegative else []
    for size in model.soc:
        constraints.append(cp.SOC(slack(1), slack(size - 1)))
    for order in model.psd:
        full = _unpacking(order) @ slack(order * (order + 1) // 2)
        constraints.append(full >= 0 if order == 1 else cp.reshape(full, (order, order), "C") >> 0)
    # SCS refuses a model with no rows.
    constraints = constraints or [np.zeros((1, len(model.c))) @ x <= 1]
    objective = model.c @ x
    if model.P is not None:
        P = model.P.to_scipy()
        objective += cp.quad_form(x, P + sparse.triu(P, 1).T, assume_PSD=True) / 2
    return cp.Problem(cp.Minimize(objective), constraints), x


@cache
def _unpacking(order: int) -> Any:
    """From a packed triangle to the flattened symmetric matrix. Its transpose packs."""
    i, j = np.divmod(np.arange(order * order), order)
    low, high = np.minimum(i, j), np.maximum(i, j)
    weight = np.where(i == j, 1.0, np.sqrt(0.5))
    return sparse.csr_array((weight, (i * order + j, high * (high + 1) // 2 + low)))


def _multipliers(problem: Any, rows: int) -> Any:
    parts = []
    for constraint in problem.constraints:
        if any(variable.value is None for variable in constraint.dual_variables):
            return None
        dual = np.concatenate([np.ravel(variable.value) for variable in constraint.dual_variables])
        is_matrix = isinstance(constraint, cp.PSD)
        parts.append(_unpacking(constraint.shape[0]).T @ dual if is_matrix else dual)
    return np.concatenate(parts).astype(float)[:rows]


def installed_sdp_solvers() -> list[str]:
    """The names of the solvers that cvxpy finds and that take semidefinite programs."""
    return [name.lower() for name in cp.installed_solvers() if _takes_sdp(name)]


def _takes_sdp(solver: str) -> bool:
    matrix = cp.Variable((3, 3), PSD=True)
    try:
        cp.Problem(cp.Minimize(cp.trace(matrix)), [matrix[0, 0] == 1]).get_problem_data(solver)
    except cp.SolverError:
        return False
    return True


@cache
def _unavailable(solver: str) -> str | None:
    if solver == "MOSEK":
        return mosek.why_unavailable()
    if solver not in cp.installed_solvers():
        return f"cvxpy does not find {solver}; install its Python package"
    return None if _takes_sdp(solver) else f"{solver} does not solve semidefinite programs"
