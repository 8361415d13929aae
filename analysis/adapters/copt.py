"""COPT, on the QOP. The name `copt` is cvxpy's, and stands for COPT on the relaxation."""

from typing import Any

import coptpy
from coptpy import COPT

STATUSES = {
    "OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "TIMEOUT": "time_limit",
    "NUMERICAL": "error",
    **dict.fromkeys(["UNBOUNDED", "INF_OR_UNB", "IMPRECISE"], "inaccurate"),
    **dict.fromkeys(["NODELIMIT", "ITERLIMIT", "UNFINISHED", "INTERRUPTED"], "inaccurate"),
    **dict.fromkeys(["LOCAL_OPTIMAL", "LOCAL_INFEASIBLE"], "inaccurate"),
}
LICENCE_ERROR = 4
GLOBAL = 2
"""The `NonConvex` that asks for the global optimum."""


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an LP file, and reply by the plug-in protocol."""
    settings = {
        "TimeLimit": time_limit,
        "Threads": threads,
        "RelGap": tolerance / 10,
        "AbsGap": tolerance / 10,
        "FeasTol": min(1e-6, max(1e-9, tolerance / 10)),
        "NonConvex": GLOBAL,
        **options,
    }
    version = f"{COPT.VERSION_MAJOR}.{COPT.VERSION_MINOR}.{COPT.VERSION_TECHNICAL}"
    try:
        model = coptpy.Envr().createModel()
    except coptpy.CoptError as error:
        return {"status": "unavailable", "message": str(error), "version": version}
    for name, value in settings.items():
        try:
            model.setParam(name, value)
        except (coptpy.CoptError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"COPT refuses the option {name} = {value!r}: {error}") from None
    reply = {"version": version, "feasibility_tolerance": model.getParam("FeasTol")}
    try:
        model.read(str(path))
        model.solve()
        reply |= _answer(model)
        if model.status in (COPT.INF_OR_UNB, COPT.UNBOUNDED):
            # A ray counts only beside a feasible point, so that is asked next.
            model.setParam("TimeLimit", max(0.0, model.getParam("TimeLimit") - model.solvingtime))
            model.setObjective(coptpy.QuadExpr())
            model.solve()
            status = _answer(model)["status"]
            reply["status"] = "unbounded" if status == "optimal" else status
    except coptpy.CoptError as error:
        # The licence was accepted above, so what it refuses now is the size.
        status = "unsupported" if error.retcode == LICENCE_ERROR else "error"
        return reply | {"status": status, "message": str(error)}
    return reply


def _answer(model: Any) -> dict[str, Any]:
    words = (word for word in STATUSES if getattr(COPT, word, None) == model.status)
    word = next(words, f"status {model.status}")
    reply: dict[str, Any] = {"status": STATUSES.get(word, "error"), "solver_status": word}
    if model.hasmipsol or model.haslpsol:
        reply["value"] = model.objval
        reply["x"] = {variable.name: variable.x for variable in model.getVars()}
    if model.nodecnt and abs(model.bestbnd) < COPT.INFINITY:
        reply["bound"] = model.bestbnd
    return reply
