"""SCIP on a QOP: its raw claim."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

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
# Stating a quadratic row, and SCIP's first look at it, cannot be interrupted. They are not begun
# unless about this much time is left for each product.
SECONDS_PER_PRODUCT = 3e-5
# A search has stalled if as many nodes again, and at least so many, leave this share of its gap.
STALL_NODES, STALL_SHARE = 200, 0.9

Item = TypeVar("Item")


class ScipAnswer(NamedTuple):
    """What SCIP said, unchecked. Values are in the problem's sense, and NaN where it has none."""

    claim: Status
    word: str
    value: float = np.nan
    bound: float = np.nan
    x: Floats | None = None
    seconds: float = 0.0
    nodes: int = 0


def run_scip(
    problem: Problem, request: Request, start: Floats | None = None, resolution: float = 0.0
) -> ScipAnswer:
    """Give a problem to SCIP as it stands.

    Args:
        problem: Any problem.
        request: Its tolerance is SCIP's relative gap and, within 1e-9 to 1e-6, its feasibility
            tolerance. Its time limit includes building the model.
        start: For a linear objective, a feasible point to begin with.
        resolution: An absolute gap that SCIP's tolerances may keep it from closing. Within it, the
            search goes on only while the gap shrinks, and otherwise ends with `stallnodelimit`.

    Returns:
        SCIP's status, best point and bound.

    Raises:
        InputError: If SCIP refuses an option.
    """
    deadline = time.perf_counter() + (np.inf if request.time_limit is None else request.time_limit)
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
    started = time.perf_counter()
    try:
        x = _build(model, problem, start, deadline)
        started = time.perf_counter()
        if request.time_limit is not None:
            model.setParam("limits/time", float(np.clip(deadline - started, 0, INFINITY)))
        word = _optimise(model, resolution)
    except TimeoutError:
        return ScipAnswer(Status.TIME_LIMIT, "timelimit")
    except MemoryError:
        return ScipAnswer(Status.MEMORY_LIMIT, "out of memory")
    except Exception as error:
        return ScipAnswer(Status.ERROR, str(error), seconds=time.perf_counter() - started)
    seconds = time.perf_counter() - started
    if word == "userinterrupt":
        raise KeyboardInterrupt
    value, point, bound = np.nan, None, model.getDualbound()
    if model.getNSols():
        best = model.getBestSol()
        value, point = model.getSolObjVal(best), np.array([best[variable] for variable in x])
    bound = bound if abs(bound) < INFINITY else np.inf * bound
    claim = CLAIMS.get(word, Status.INACCURATE)
    return ScipAnswer(claim, word, value, bound, point, seconds, model.getNNodes())


def _optimise(model: Any, resolution: float) -> str:
    """Solve, and return SCIP's status. It resumes where it stopped when a limit is raised."""
    wanted, most = model.getParam("limits/absgap"), model.getParam("limits/totalnodes")
    model.setParam("limits/absgap", max(wanted, resolution))
    model.optimizeNogil()
    if resolution <= wanted or model.getStatus() != "gaplimit":
        return str(model.getStatus())
    model.setParam("limits/absgap", wanted)
    while True:
        gap, done = abs(model.getPrimalbound() - model.getDualbound()), model.getNTotalNodes()
        limit = done + max(done, STALL_NODES)
        model.setParam("limits/totalnodes", limit if most < 0 else min(limit, most))
        model.optimizeNogil()
        if model.getStatus() != "totalnodelimit" or 0 <= most <= limit:
            return str(model.getStatus())
        if abs(model.getPrimalbound() - model.getDualbound()) > STALL_SHARE * gap:
            return "stallnodelimit"


def _build(model: Any, problem: Problem, start: Floats | None, deadline: float) -> list[Any]:
    """State the problem, and return its variables. Raises `TimeoutError` at the deadline."""

    def timely(items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if time.perf_counter() > deadline:
                raise TimeoutError
            yield item

    def side(value: float) -> float | None:
        return value if np.isfinite(value) else None

    bounds = zip(problem.lower.tolist(), problem.upper.tolist(), problem.binary, strict=True)
    x = [
        model.addVar(lb=side(low), ub=side(up), vtype="I" if whole else "C")
        for low, up, whole in timely(bounds)
    ]

    def linear(indices: Ints, values: Floats) -> dict[Any, float]:
        return {Term(x[k]): value for k, value in zip(indices, values.tolist(), strict=True)}

    def products(i: Ints, j: Ints, values: Floats) -> dict[Any, float]:
        if time.perf_counter() + SECONDS_PER_PRODUCT * len(values) > deadline:
            raise TimeoutError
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
    for i, j in timely(problem.pairs.tolist()):
        if i == j:
            model.addCons(x[i] == 0)
        else:
            model.addConsSOS1([x[i], x[j]])

    costly, Q = np.flatnonzero(problem.c), problem.Q
    objective = Expr(linear(costly, problem.c[costly])) + problem.constant
    if Q.nnz:
        # SCIP's objective is linear, so a variable carries the quadratic part.
        carrier = model.addVar(lb=None)
        excess = Expr(products(segment_ids(Q.indptr), Q.indices, Q.data))
        excess -= carrier
        model.addCons(excess >= 0 if problem.maximize else excess <= 0)
        objective += carrier
    model.setObjective(objective, "maximize" if problem.maximize else "minimize")
    if start is not None:
        solution = model.createSol()
        for variable, value in zip(x, start.tolist(), strict=True):
            model.setSolVal(solution, variable, value)
        model.addSol(solution)
    return x
