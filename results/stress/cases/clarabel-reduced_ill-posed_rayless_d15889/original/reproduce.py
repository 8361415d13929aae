"""Clarabel on its own word, on the DNN relaxation."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

STATUSES = {
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxTime": "time_limit",
    "NumericalError": "error",
}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Minimise `c'x` with `b - Ax` in the cones, and reply by the plug-in protocol.

    The file holds numpy arrays. A PSD cone takes the upper triangle by columns, with the
    off-diagonal entries times sqrt(2). The file's value is `sign * c'x`.
    """
    data = np.load(path)
    c, b = data["c"], data["b"]
    A = sparse.csc_matrix((data["A"], data["indices"], data["indptr"]), shape=(len(b), len(c)))
    cones = [clarabel.ZeroConeT(int(data["zero"]))]
    cones += [clarabel.NonnegativeConeT(int(data["nonnegative"]))]
    cones += map(clarabel.PSDTriangleConeT, data["psd"].tolist())
    settings = clarabel.DefaultSettings()
    # It bounds residuals, not the value's error. At 1e-4 this is its default accuracy.
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance / 10_000
    settings.time_limit, settings.max_threads = time_limit, threads
    # It would only search for sparsity that a full matrix variable does not have.
    settings.chordal_decomposition_enable = False
    for name, value in options.items():
        try:
            setattr(settings, name, value)
        except (AttributeError, TypeError, OverflowError) as error:
            raise ValueError(f"Clarabel refuses the option {name} = {value!r}: {error}") from None
    no_squares = sparse.csc_matrix((len(c), len(c)))
    solution = clarabel.DefaultSolver(no_squares, c, A, b, cones, settings).solve()
    return {
        "status": STATUSES.get(str(solution.status), "inaccurate"),
        "solver_status": str(solution.status),
        "value": float(data["sign"] * solution.obj_val),
        "packed": solution.x,
        "dual": solution.z,
        "version": clarabel.__version__,
        "feasibility_tolerance": settings.tol_feas,
    }


if __name__ == "__main__":
    reply = solve('relaxation.npz', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
