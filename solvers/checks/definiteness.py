"""How positive definite a matrix is, by Cholesky's method on a packed lower triangle."""

from typing import Any

import numpy as np
import qdldl
from scipy import linalg, sparse

from blockclique.arrays import Floats
from blockclique.jit import compiled_in_place

# Shares of its diagonal that are taken off a matrix in turn. Half of the last is still far above
# the rounding of the factorisation.
SHARES = (2.0**-3, 2.0**-10, 2.0**-20, 2.0**-35)
# Up to this order a dense factorisation costs less than a call from Python.
LARGEST_DENSE = 64
# With more than this share of its entries, a large matrix is factored as a dense one.
DENSE_SHARE = 0.1


@compiled_in_place
def last_pivot(packed: Floats, order: int, shift: Floats, times: float, factor: Floats) -> float:
    """The Schur complement on the last coordinate of `packed + times * diag(shift)`.

    It is -inf unless the other coordinates are positive definite.
    """
    entry, row = np.inf, 0
    for a in range(order):
        row, other = row + a, 0
        for b in range(a + 1):
            other += b
            entry = packed[row + b] + (times * shift[a] if a == b else 0.0)
            for k in range(b):
                entry -= factor[row + k] * factor[other + k]
            if a != b:
                factor[row + b] = entry / factor[other + b]
            elif entry > 0:
                factor[row + a] = entry**0.5
            elif a < order - 1:
                return -np.inf
    return entry if entry == entry else -np.inf


@compiled_in_place
def definite_share(packed: Floats, order: int, diagonal: Floats, factor: Floats) -> float:
    """A share s > 0 for which the matrix less s times its diagonal is semidefinite, or 0."""
    for share in SHARES:
        if last_pivot(packed, order, diagonal, -share, factor) > 0:
            return share / 2
    return 0.0


def sparse_factor(upper: Any, shift: float) -> Any:
    """F with F'F = the matrix plus `shift` times its diagonal, or None if that is not definite."""
    matrix = sparse.csc_matrix(upper + shift * sparse.diags_array(upper.diagonal()))
    try:
        if matrix.nnz > DENSE_SHARE * matrix.shape[0] ** 2:
            return sparse.coo_array(linalg.cholesky(matrix.toarray()))
        lower, pivots, order = qdldl.Solver(matrix, upper=True).factors()
    except (linalg.LinAlgError, RuntimeError, ValueError):
        return None
    if not (pivots > 0).all():
        return None
    lower = sparse.coo_array(lower + sparse.eye_array(len(pivots)))
    entries = lower.data * np.sqrt(pivots)[lower.col]
    return sparse.coo_array((entries, (lower.col, order[lower.row])), matrix.shape)


def sparse_definite_share(upper: Any) -> float:
    """`definite_share` for the rows of a large matrix whose diagonal entry is positive."""
    curved = np.flatnonzero(upper.diagonal() > 0)
    upper = sparse.csr_array(upper)[curved][:, curved]
    passing = (
        share for share in SHARES if len(curved) and sparse_factor(upper, -share) is not None
    )
    return next(passing, 0.0) / 2
