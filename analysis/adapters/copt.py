"""COPT, on the QOP. The name `copt` is cvxpy's, and stands for COPT on the relaxation."""

from typing import Any

import coptpy
from coptpy import COPT

STATUSES = {
    "OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "UNBOUNDED": "unbounded",
    "TIMEOUT": "time_limit",
    "NUMERICAL": "error",
    **dict.fromkeys(["INF_OR_UNB", "IMPRECISE", "NODELIMIT", "ITERLIMIT"], "inaccurate"),
    **dict.fromkeys(["UNFINISHED", "INTERRUPTED"], "inaccurate"),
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
    except coptpy.CoptError as error:
        # The licence was accepted above, so what it refuses now is the size.
        status = "unsupported" if error.retcode == LICENCE_ERROR else "error"
        return reply | {"status": status, "message": str(error)}
    return reply | _answer(model)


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
