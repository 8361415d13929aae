"""HiGHS, for the linear programs of `exact`, whose variables are squares.

Their signs are given as bounds too, which saves pivots. The bounds' multipliers are not returned:
the check of the residuals works them out again.
"""

import time
from collections.abc import Sequence

import highspy
import numpy as np

from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Request
from blockclique.solvers.result import Status

CLAIMS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
}


class Solver:
    name = "highs"
    thread_safe = False
    is_first_order = False
    accuracy = 1e-3

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        # Presolve would leave no ray to check.
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("small_matrix_value", 1e-12)

    def unavailable(self) -> None:
        return None

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        return 300.0 * nonzeros

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        highs, A = self._highs, model.A
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            highs.setOptionValue(name, max(request.tolerance, 1e-10))
        limit = np.inf if request.time_limit is None else request.time_limit
        highs.setOptionValue("time_limit", highs.getRunTime() + limit)
        rows, columns = A.shape
        lower = np.full(rows, -np.inf)
        lower[: model.zero] = model.b[: model.zero]
        bounds = np.zeros(columns), np.full(columns, np.inf)
        started = time.perf_counter()
        highs.passModel(
            *(
                columns,
                rows,
                len(A.data),
                highspy.MatrixFormat.kColwise,
                highspy.ObjSense.kMinimize,
            ),
            *(0.0, model.c, *bounds, lower, model.b, A.indptr, A.indices, A.data),
            np.zeros(columns, dtype=np.int32),
        )
        highs.run()
        status = highs.getModelStatus()
        claim = CLAIMS.get(status, Status.ERROR)
        solution = highs.getSolution()
        x, z = np.array(solution.col_value), -np.array(solution.row_dual)
        if claim is Status.INFEASIBLE:
            z = -np.array(highs.getDualRay()[2])
        elif claim is Status.UNBOUNDED:
            x = np.array(highs.getPrimalRay()[2])
        word, seconds = highs.modelStatusToString(status), time.perf_counter() - started
        if claim is Status.ERROR:
            return ConicSolution(claim, word, seconds=seconds)
        return ConicSolution(claim, word, x, z, seconds)
