"""MOSEK, and any other SDP solver, through cvxpy."""

import difflib
import time
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from blockclique.errors import InputError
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
}
# cvxpy has no common names for these settings: the tolerances, then the time limit.
SETTINGS = {
    "CLARABEL": (("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit"),
    "SCS": (("eps_abs", "eps_rel"), "time_limit_secs"),
    "CVXOPT": (("abstol", "reltol", "feastol"), None),
    "SDPA": (("epsilonStar", "epsilonDash"), None),
    "MOSEK": (
        tuple(f"MSK_DPAR_INTPNT_CO_TOL_{name}" for name in ("PFEAS", "DFEAS", "REL_GAP")),
        "MSK_DPAR_OPTIMIZER_MAX_TIME",
    ),
}
LICENCE = (
    "MOSEK has no valid licence ({}). Request an academic or trial licence at "
    "https://www.mosek.com/license/request/ and save it as ~/mosek/mosek.lic, "
    "or set MOSEKLM_LICENSE_FILE"
)


class Solver:
    thread_safe = False
    accuracy = 1e-2

    def __init__(self, name: str) -> None:
        self.name = name
        self._solver = name.removeprefix("cvxpy:").upper()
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
        problem, x = to_cvxpy(model)
        started = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(solver=self._solver, warm_start=False, **self._options(request))
        except Exception as error:  # Each solver raises its own kinds.
            return ConicSolution(Status.ERROR, f"{type(error).__name__}: {error}")
        seconds = time.perf_counter() - started
        claim = CLAIMS.get(problem.status, Status.ERROR)
        point = None if x.value is None else np.array(x.value, dtype=float)
        return ConicSolution(claim, problem.status, point, _multipliers(problem), seconds)

    def _options(self, request: Request) -> dict[str, Any]:
        tolerances, clock = SETTINGS.get(self._solver, ((), None))
        options = dict.fromkeys(tolerances, request.tolerance)
        if clock and request.time_limit is not None:
            options[clock] = max(float(request.time_limit), 1e-6)
        options.update(request.options or {})
        if self._solver == "MOSEK":
            return {"mosek_params": {"MSK_IPAR_NUM_THREADS": request.threads, **options}}
        return options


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


def _multipliers(problem: Any) -> Any:
    parts = []
    for constraint in problem.constraints:
        if any(variable.value is None for variable in constraint.dual_variables):
            return None
        dual = np.concatenate([np.ravel(variable.value) for variable in constraint.dual_variables])
        is_matrix = isinstance(constraint, cp.PSD)
        parts.append(_unpacking(constraint.shape[0]).T @ dual if is_matrix else dual)
    return np.concatenate(parts).astype(float)


def installed_sdp_solvers() -> list[str]:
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
        return _mosek_unavailable()
    if solver not in cp.installed_solvers():
        return f"cvxpy does not find {solver}; install its Python package"
    return None if _takes_sdp(solver) else f"{solver} does not solve semidefinite programs"


def _mosek_unavailable() -> str | None:
    if find_spec("mosek") is None:
        return "MOSEK is not installed: pip install mosek. " + LICENCE.format("none checked")
    import mosek

    # The licence is only looked for when something is optimised.
    try:
        with mosek.Task() as task:
            task.appendvars(1)
            task.optimize()
    except mosek.Error as error:
        return LICENCE.format(f"error {int(error.errno)}")
    return None
