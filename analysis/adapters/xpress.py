"""FICO Xpress, with its global solver, on the QOP."""

import warnings
from typing import Any

import xpress

STATUSES = {"OPTIMAL": "optimal", "INFEASIBLE": "infeasible", "UNBOUNDED": "unbounded"}
STOPS = {"TIMELIMIT": "time_limit", "MEMORYERROR": "memory_limit", "GENERICERROR": "error"}
TOO_LARGE = 120
"""The error code of a problem that is past the licence's size."""


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an LP file, and reply by the plug-in protocol."""
    settings = {
        "timelimit": time_limit,
        "threads": threads,
        "miprelstop": tolerance / 10,
        "mipabsstop": tolerance / 10,
        # By default it skips any point that is not 1e-4 better than the best so far.
        "miprelcutoff": tolerance / 10,
        "feastol": min(1e-6, max(1e-9, tolerance / 10)),
        "nlpsolver": xpress.constants.NLPSOLVER_GLOBAL,
        **options,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xpress.LicenseWarning)
            model = xpress.problem()
    except (xpress.InterfaceError, xpress.SolverError, RuntimeError) as error:
        return {"status": "unavailable", "message": str(error)}
    for name, value in settings.items():
        try:
            model.setControl(name, value)
        except (xpress.InterfaceError, xpress.ModelError, xpress.SolverError, TypeError) as error:
            raise ValueError(f"Xpress refuses the option {name} = {value!r}: {error}") from None
    reply = {"version": xpress.__version__, "feasibility_tolerance": model.controls.feastol}
    try:
        model.readProb(str(path))
        model.optimize()
    except xpress.SolverError as error:
        status = "unsupported" if model.attributes.errorcode == TOO_LARGE else "error"
        return reply | {"status": status, "message": str(error)}
    return reply | _answer(model)


def _answer(model: Any) -> dict[str, Any]:
    found = model.attributes
    word, stop = xpress.SolStatus(found.solstatus).name, xpress.StopType(found.stopstatus).name
    reply = {
        "status": STATUSES.get(word) or STOPS.get(stop, "inaccurate"),
        "solver_status": word if stop == "NONE" else f"{word} ({stop})",
    }
    if word in ("OPTIMAL", "FEASIBLE"):
        names = [variable.name for variable in model.getVariable()]
        reply["value"] = found.objval
        reply["x"] = dict(zip(names, model.getSolution(), strict=True))
    if found.nodes and abs(found.bestbound) < xpress.infinity:
        reply["bound"] = found.bestbound
    return reply
