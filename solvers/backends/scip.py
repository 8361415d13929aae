"""SCIP on a QOP: its raw claim."""

import time
from typing import Any, NamedTuple

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from blockclique.arrays import Floats, Ints, segment_ids
from blockclique.errors import InputError
from blockclique.problem import Problem
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.result import Status

CLAIMS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "timelimit": Status.TIME_LIMIT,
    "memlimit": Status.MEMORY_LIMIT,
}
INFINITY = 1e20


class ScipAnswer(NamedTuple):
    claim: Status
    word: str
    value: float = np.nan
    bound: float = np.nan
    x: Floats | None = None
    seconds: float = 0.0
    nodes: int = 0


def run_scip(problem: Problem, request: Request) -> ScipAnswer:
    """The request's tolerance is SCIP's relative gap and, within 1e-9 to 1e-6, its feastol."""
    started = time.perf_counter()
    model = pyscipopt.Model()
    model.hideOutput()
    settings = {
        "limits/gap": request.tolerance,
        "numerics/feastol": float(np.clip(request.tolerance, 1e-9, 1e-6)),
        # Tighter tolerances than its LP solver has only fill the terminal with warnings.
        "constraints/nonlinear/tightenlpfeastol": False,
        **(request.options or {}),
    }
    for key, value in settings.items():
        try:
            model.setParam(key, value)
        except Exception as error:  # PySCIPOpt raises bare exceptions.
            raise InputError(f"SCIP refuses the option {key} = {value!r}: {error}") from None
    try:
        x = _state(model, problem)
        if request.time_limit is not None:
            left = request.time_limit - (time.perf_counter() - started)
            model.setParam("limits/time", float(np.clip(left, 0, INFINITY)))
        started = time.perf_counter()
        model.optimizeNogil()
    except MemoryError:
        return ScipAnswer(Status.MEMORY_LIMIT, "out of memory")
    except Exception as error:
        return ScipAnswer(Status.ERROR, str(error), seconds=time.perf_counter() - started)
    seconds, word = time.perf_counter() - started, model.getStatus()
    if word == "userinterrupt":
        raise KeyboardInterrupt
    value, point, bound = np.nan, None, model.getDualbound()
    if model.getNSols():
        best = model.getBestSol()
        value, point = model.getSolObjVal(best), np.array([best[variable] for variable in x])
    bound = bound if abs(bound) < INFINITY else np.inf * bound
    claim = CLAIMS.get(word, Status.INACCURATE)
    return ScipAnswer(claim, word, value, bound, point, seconds, model.getNNodes())


def _state(model: Any, problem: Problem) -> list[Any]:
    def side(value: float) -> float | None:
        return value if np.isfinite(value) else None

    bounds = zip(problem.lower.tolist(), problem.upper.tolist(), problem.binary, strict=True)
    x = [
        model.addVar(lb=side(low), ub=side(up), vtype="I" if whole else "C")
        for low, up, whole in bounds
    ]

    def linear(indices: Ints, values: Floats) -> dict[Any, float]:
        return {Term(x[k]): value for k, value in zip(indices, values.tolist(), strict=True)}

    def products(i: Ints, j: Ints, values: Floats) -> dict[Any, float]:
        return {Term(x[a], x[b]): value for a, b, value in zip(i, j, values.tolist(), strict=True)}

    A, terms = problem.A, problem.terms
    term_start = np.searchsorted(terms.row, np.arange(problem.rows + 1))
    for row in range(problem.rows):
        entries, span = slice(*A.indptr[row : row + 2]), slice(*term_start[row : row + 2])
        body = linear(A.indices[entries], A.data[entries])
        body |= products(terms.i[span], terms.j[span], terms.value[span])
        low, up = side(problem.row_lower[row]), side(problem.row_upper[row])
        if low is not None or up is not None:
            model.addCons(ExprCons(Expr(body), low, up))
    for i, j in problem.pairs:
        if i == j:
            model.addCons(x[i] == 0)
        else:
            model.addConsSOS1([x[i], x[j]])

    objective = Expr(linear(np.arange(len(x)), problem.c)) + problem.constant
    if problem.Q.nnz:
        # SCIP's objective is linear, so a variable carries the quadratic part.
        carrier = model.addVar(lb=None)
        excess = Expr(products(segment_ids(problem.Q.indptr), problem.Q.indices, problem.Q.data))
        excess -= carrier
        model.addCons(excess >= 0 if problem.maximize else excess <= 0)
        objective += carrier
    model.setObjective(objective, "maximize" if problem.maximize else "minimize")
    return x
