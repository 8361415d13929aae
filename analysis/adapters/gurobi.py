"""Gurobi, on the QOP."""

import contextlib
from typing import Any

import gurobipy
from gurobipy import GRB

STATUSES = {
    "OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "TIME_LIMIT": "time_limit",
    "MEM_LIMIT": "memory_limit",
    "NUMERIC": "error",
}
REFUSALS = {
    GRB.Error.NO_LICENSE: "unavailable",
    GRB.Error.SIZE_LIMIT_EXCEEDED: "unsupported",
    GRB.Error.OUT_OF_MEMORY: "memory_limit",
}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an LP file, and reply by the plug-in protocol."""
    settings = {
        "TimeLimit": time_limit,
        "Threads": threads,
        "MIPGap": tolerance / 10,
        "MIPGapAbs": tolerance / 10,
        "BarQCPConvTol": min(1e-6, tolerance / 10),
        "FeasibilityTol": min(1e-6, max(1e-9, tolerance / 10)),
        "NonConvex": 2,
        **options,
    }
    reply: dict[str, Any] = {"version": ".".join(map(str, gurobipy.gurobi.version()))}
    try:
        with gurobipy.Env() as env, gurobipy.read(str(path), env) as model:
            for name, value in settings.items():
                _set(model, name, value)
            model.optimize()
            reply |= _answer(model)
            if model.Status in (GRB.INF_OR_UNBD, GRB.UNBOUNDED):
                # Neither word says that there is a feasible point, so that is asked next.
                model.setObjective(0)
                model.Params.TimeLimit = max(0.0, model.Params.TimeLimit - model.Runtime)
                model.optimize()
                status = _answer(model)["status"]
                reply["status"] = "unbounded" if status == "optimal" else status
            return reply
    except gurobipy.GurobiError as error:
        return reply | {"status": REFUSALS.get(error.errno, "error"), "message": str(error)}


def _set(model: Any, name: str, value: Any) -> None:
    try:
        # `setParam` would only warn of an unknown name.
        setattr(model.Params, name, value)
    except (gurobipy.GurobiError, AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"Gurobi refuses the option {name} = {value!r}: {error}") from None


def _answer(model: Any) -> dict[str, Any]:
    word = next(name for name in dir(GRB.Status) if getattr(GRB.Status, name) == model.Status)
    reply = {
        "status": STATUSES.get(word, "inaccurate"),
        "solver_status": word,
        "feasibility_tolerance": model.Params.FeasibilityTol,
    }
    if model.SolCount:
        reply["value"] = model.ObjVal
        reply["x"] = {variable.VarName: variable.X for variable in model.getVars()}
    with contextlib.suppress(AttributeError):
        if abs(model.ObjBound) < GRB.INFINITY:
            reply["bound"] = model.ObjBound
    return reply
