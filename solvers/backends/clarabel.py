"""Clarabel, called directly. Its packed triangle is the model's own."""

import time
from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np

from blockclique.errors import InputError
from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Csc, Request
from blockclique.solvers.result import Status

CLAIMS = {
    "Solved": Status.OPTIMAL,
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostSolved": Status.INACCURATE,
    "AlmostPrimalInfeasible": Status.INACCURATE,
    "AlmostDualInfeasible": Status.INACCURATE,
    "MaxIterations": Status.INACCURATE,
    "InsufficientProgress": Status.INACCURATE,
    "MaxTime": Status.TIME_LIMIT,
}
# On a long chain of cones, a factorisation without pivoting can break down at the first step. Ten
# times the default regularisation holds it, and iterative refinement takes that out again.
STATIC, FIRMER = "static_regularization_constant", 1e-7
FAR_FROM_SOLVED = 1e-4


class _Matrix:
    """What Clarabel reads of a scipy matrix. It reads lists much faster than arrays."""

    has_canonical_format = True

    def __init__(self, matrix: Csc | None, columns: int) -> None:
        self.data = matrix.data.tolist() if matrix else []
        self.indices = matrix.indices.tolist() if matrix else []
        self.indptr = matrix.indptr.tolist() if matrix else [0] * (columns + 1)
        self.shape = matrix.shape if matrix else (columns, columns)


class Solver:
    name = "clarabel"
    thread_safe = True
    is_first_order = False
    accuracy = 1e-3

    def __init__(self) -> None:
        # Clarabel binds scipy's LAPACK on first use. That is not for a worker thread to do.
        clarabel.force_load_blas_lapack()

    def unavailable(self) -> None:
        return None

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        # A dense square on each packed triangle, held as a Hessian, a KKT block and a factor.
        packed = np.asarray(orders, dtype=float) * (np.asarray(orders) + 1) / 2
        return float(60 * np.sum(packed**2) + 300 * nonzeros)

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        cones = [clarabel.ZeroConeT(model.zero), clarabel.NonnegativeConeT(model.nonnegative)]
        cones += map(clarabel.SecondOrderConeT, model.soc)
        cones += map(clarabel.PSDTriangleConeT, model.psd)
        columns = len(model.c)
        P, A = _Matrix(model.P, columns), _Matrix(model.A, columns)
        arguments = (P, model.c.tolist(), A, model.b.tolist(), cones, _settings(request))
        started = time.perf_counter()
        try:
            solution = clarabel.DefaultSolver(*arguments).solve()
            if _broke_down(solution) and STATIC not in (request.options or ()):
                setattr(arguments[-1], STATIC, FIRMER)
                arguments[-1].time_limit -= time.perf_counter() - started
                again = clarabel.DefaultSolver(*arguments).solve()
                solution = solution if _broke_down(again) else again
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # A Rust panic is not an Exception.
            return ConicSolution(Status.ERROR, f"{type(error).__name__}: {error}")
        seconds = time.perf_counter() - started
        word = str(solution.status)
        x, z = np.array(solution.x), np.array(solution.z)
        return ConicSolution(CLAIMS.get(word, Status.ERROR), word, x, z, seconds)


def _broke_down(solution: Any) -> bool:
    has_stalled = str(solution.status) in ("NumericalError", "InsufficientProgress")
    return has_stalled and not max(solution.r_prim, solution.r_dual) < FAR_FROM_SOLVED


def _settings(request: Request) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = request.tolerance
    settings.tol_infeas_rel = min(1e-8, request.tolerance / 10)
    settings.max_threads = request.threads
    # It would only search for sparsity that a full matrix variable does not have.
    settings.chordal_decomposition_enable = False
    if request.time_limit is not None:
        settings.time_limit = request.time_limit
    for key, value in (request.options or {}).items():
        try:
            setattr(settings, key, value)
        except (AttributeError, TypeError, OverflowError) as error:
            raise InputError(f"Clarabel refuses the option {key} = {value!r}: {error}") from None
    return settings
