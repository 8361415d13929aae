"""Ipopt, a local solver, through casadi."""

import json
import re
from pathlib import Path
from typing import Any

import casadi
import numpy as np

# "Infeasible_Problem_Detected" and "Diverging_Iterates" speak only of where the iterates went.
STATUSES = {
    "Solve_Succeeded": "optimal",
    "Infeasible_Problem_Detected": "infeasible",
    "Solved_To_Acceptable_Level": "inaccurate",
    "Search_Direction_Becomes_Too_Small": "inaccurate",
    "Diverging_Iterates": "inaccurate",
    "Maximum_Iterations_Exceeded": "inaccurate",
    "Maximum_WallTime_Exceeded": "time_limit",
    "Not_Enough_Degrees_Of_Freedom": "unsupported",
    "Insufficient_Memory": "memory_limit",
}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an .npz file from the point 1, and reply by the plug-in protocol.

    Ipopt's BLAS takes its threads from the environment.
    """
    data = dict(np.load(path))
    sign = -1.0 if json.loads(data["header"].tobytes())["maximize"] else 1.0
    n, m = len(data["c"]), len(data["row_lower"])
    x = casadi.SX.sym("x", n)
    objective = casadi.dot(x, _matrix(data, "Q", n) @ x + data["c"]) + float(data["constant"])
    rows = _matrix(data, "A", n) @ x
    if count := len(data["terms.row"]):
        products = x[data["terms.i"].tolist(), 0] * x[data["terms.j"].tolist(), 0]
        places = (data["terms.row"].tolist(), list(range(count)))
        rows += casadi.DM.triplet(*places, data["terms.value"], m, count) @ products
    # It bounds residuals, not the value's error. Its default stands unless that is too loose.
    # By default it would also widen each bound and accept a violation of 1e-4.
    settings = {"tol": min(1e-8, tolerance / 100), "constr_viol_tol": min(1e-6, tolerance / 10)}
    settings |= {"bound_relax_factor": 0.0, "max_wall_time": float(time_limit), **options}
    model = {"x": x, "f": sign * objective, "g": casadi.densify(rows)}
    try:
        solver = casadi.nlpsol("qop", "ipopt", model, {"ipopt": settings, "print_time": False})
    except RuntimeError as error:
        if not options:
            raise
        cause = str(error).strip().rpartition(": ")[2]
        raise ValueError(f"Ipopt refuses the options {options}: {cause}") from None
    lower, upper = data["lower"], data["upper"]
    sides = {"lbx": lower, "ubx": upper, "lbg": data["row_lower"], "ubg": data["row_upper"]}
    found = solver(x0=np.clip(1.0, lower, upper), **sides)
    word = solver.stats()["return_status"]
    library = " ".join(file.name for file in Path(casadi.__file__).parent.glob("libipopt*"))
    release = re.search(r"\d+\.\d+\.\d+", library)
    return {
        "status": STATUSES.get(word, "error"),
        "solver_status": word,
        "value": sign * float(found["f"]),
        "x": found["x"].full().ravel().tolist(),
        "version": release[0] if release else f"of casadi {casadi.CasadiMeta.version()}",
        "feasibility_tolerance": settings["constr_viol_tol"],
    }


def _matrix(data: dict[str, Any], name: str, columns: int) -> Any:
    """From compressed rows."""
    start, indices = data[f"{name}.indptr"].tolist(), data[f"{name}.indices"].tolist()
    pattern = casadi.Sparsity(columns, len(start) - 1, start, indices)
    return casadi.DM(pattern, data[f"{name}.data"]).T


if __name__ == "__main__":
    reply = solve('problem.npz', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
