"""HiGHS, on a convex QP with linear rows."""

from typing import Any

import highspy

STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "inaccurate",
    "kIterationLimit": "inaccurate",
    "kTimeLimit": "time_limit",
    "kMemoryLimit": "memory_limit",
}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an LP file, and reply by the plug-in protocol."""
    highs = highspy.Highs()
    # It has no gap for a QP. Its residuals are asked for at its default, or tighter.
    residual = min(1e-7, max(1e-10, tolerance / 100))
    settings = dict.fromkeys(
        ["primal_feasibility_tolerance", "dual_feasibility_tolerance"], residual
    )
    settings |= {"time_limit": float(time_limit), "threads": threads, **options}
    for name, value in settings.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        return {"status": "error", "message": "HiGHS cannot read the file"}
    highs.run()
    status, solution = highs.getModelStatus(), highs.getSolution()
    reply = {
        "status": STATUSES.get(status.name, "error"),
        "solver_status": highs.modelStatusToString(status),
        "version": highs.version(),
        "feasibility_tolerance": settings["primal_feasibility_tolerance"],
    }
    if solution.value_valid:
        reply["value"] = highs.getObjectiveValue()
        reply["x"] = dict(zip(highs.getLp().col_names_, solution.col_value, strict=True))
    return reply


if __name__ == "__main__":
    reply = solve('problem.lp', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
