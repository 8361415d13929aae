"""SCS on its own word, on the DNN relaxation."""

from typing import Any

import numpy as np
import scs
from scipy import sparse

STATUSES = {
    scs.SOLVED: "optimal",
    scs.INFEASIBLE: "infeasible",
    scs.UNBOUNDED: "unbounded",
    scs.FAILED: "error",
}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Minimise `c'x` with `b - Ax` in the cones, and reply by the plug-in protocol.

    The file holds numpy arrays. A PSD cone takes the upper triangle by columns, with the
    off-diagonal entries times sqrt(2). The file's value is `sign * c'x`. SCS takes its threads
    from the environment.
    """
    data = np.load(path)
    c, b, psd = data["c"], data["b"], data["psd"].tolist()
    A = sparse.csc_matrix((data["A"], data["indices"], data["indptr"]), shape=(len(b), len(c)))
    cones = {"z": int(data["zero"]), "l": int(data["nonnegative"]), "s": psd}
    rows = list(range(int(data["zero"] + data["nonnegative"])))
    for order in psd:  # SCS takes the lower triangle by columns.
        i, j = np.triu_indices(order)
        rows += (len(rows) + j * (j + 1) // 2 + i).tolist()
    settings = {"eps_abs": tolerance / 10, "eps_rel": tolerance / 10, "verbose": True}
    settings |= {"time_limit_secs": float(time_limit), **options}
    model = {"A": A[rows].sorted_indices(), "b": b[rows], "c": c}
    solution = scs.SCS(model, cones, **settings).solve()
    info = solution["info"]
    unfinished = "time_limit" if "time_limit" in info["status"] else "inaccurate"
    return {
        "status": STATUSES.get(info["status_val"], unfinished),
        "solver_status": info["status"],
        "value": float(data["sign"] * info["pobj"]),
        "packed": solution["x"].tolist(),
        "dual": solution["y"][np.argsort(rows)].tolist(),
        "version": scs.__version__,
        "feasibility_tolerance": settings["eps_abs"] + settings["eps_rel"],
    }


if __name__ == "__main__":
    reply = solve('relaxation.npz', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
