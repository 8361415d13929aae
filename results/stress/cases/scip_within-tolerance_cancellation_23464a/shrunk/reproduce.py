"""SCIP on its own word, on the QOP."""

import math
from typing import Any

import pyscipopt

STATUSES = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "timelimit": "time_limit",
    "memlimit": "memory_limit",
}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an LP file, and reply by the plug-in protocol. SCIP's search uses one thread."""
    model = pyscipopt.Model()
    settings = {
        "limits/time": time_limit,
        "limits/gap": tolerance / 10,
        "limits/absgap": tolerance / 10,
        "numerics/feastol": min(1e-6, max(1e-9, tolerance / 10)),
        # Tighter tolerances than its LP solver has only fill the log with warnings.
        "constraints/nonlinear/tightenlpfeastol": False,
        **options,
    }
    for name, value in settings.items():
        try:
            model.setParam(name, value)
        except Exception as error:  # PySCIPOpt raises bare exceptions.
            raise ValueError(f"SCIP refuses the option {name} = {value!r}: {error}") from None
    try:
        model.readProblem(str(path))
        model.optimize()
    except Exception as error:  # These are SCIP's return codes, by which it gives up.
        return {"status": "error", "message": str(error)}
    word, bound = model.getStatus(), model.getDualbound()
    reply = {
        "status": STATUSES.get(word, "inaccurate"),
        "solver_status": word,
        "bound": math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound,
        "version": f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}",
        "feasibility_tolerance": settings["numerics/feastol"],
    }
    if model.getNSols():
        best = model.getBestSol()
        reply["value"] = model.getSolObjVal(best)
        reply["x"] = {variable.name: best[variable] for variable in model.getVars()}
    return reply


if __name__ == "__main__":
    reply = solve('problem.lp', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
