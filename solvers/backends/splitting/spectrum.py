"""The positive eigenvalues of a symmetric matrix, with their vectors.

LAPACK spends most of its time on the tridiagonal matrix, and finds all its eigenvalues or one after
another. Bisection and inverse iteration take the positive ones all at once, in vector instructions.
Their answer is checked, and LAPACK's is used if it fails.
"""

from functools import partial

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from blockclique.arrays import Floats
from blockclique.jit import compiled_in_place
from blockclique.solvers.backends.notice import announce_compilation

# Below this order, the calls from Python cost what the vector instructions save.
SMALLEST_BISECTED = 48
# With more than this share of the eigenvalues, it is faster to find all.
MOST_POSITIVE = 0.5
# By precision, the share of the norm by which a vector may miss its equation, or a right angle.
# That is far below the steps for which the precision is used. Eigenvalues get this many more bits.
LARGEST_RESIDUAL, SPARE_BITS = {"f": 2.0**-21, "d": 2.0**-40}, 8
# Stands for a zero pivot, in a matrix of norm 1 at most.
LEAST_PIVOT = 1e-20
# Columns that LAPACK may work on at once, and eigenvalues that are padded to whole vectors.
PANEL, LANES = 32, 8

announce_compilation()


def positive_part(lower: Floats, expected: int) -> tuple[Floats, Floats]:
    """Find the eigenpairs above zero, in the matrix's own precision.

    Args:
        lower: The matrix, of which only the lower triangle is read.
        expected: A guess at their number, which only affects the speed.

    Returns:
        The eigenvalues, and orthonormal eigenvectors as columns.
    """
    is_faster = len(lower) >= SMALLEST_BISECTED and expected <= MOST_POSITIVE * len(lower)
    if is_faster and (found := by_bisection(lower)):
        return found
    values, vectors, failed = lapack.get_lapack_funcs("syevd", (lower,))(lower, lower=1)
    if failed:
        values, vectors = linalg.eigh(lower, driver="ev", check_finite=False)
    first = np.searchsorted(values, 0.0, side="right")
    return values[first:], vectors[:, first:]


def by_bisection(lower: Floats) -> tuple[Floats, Floats] | None:
    """`positive_part` by the compiled loops, or None if the answer fails its check."""
    order, allowed = len(lower), LARGEST_RESIDUAL[lower.dtype.char]
    sytrd, ormqr = lapack.get_lapack_funcs(("sytrd", "ormqr"), (lower,))
    reflectors, diagonal, beside, tau, _ = sytrd(lower, lower=1, lwork=PANEL * order)
    norm = float(np.abs(diagonal).max()) + 2 * float(np.abs(beside).max())
    if not 0 < norm < np.inf:
        return None
    d, e = diagonal.astype(float) / norm, np.concatenate([[0.0], beside, [0.0]]) / norm
    work = np.zeros((4, order + LANES))
    values = work[0, : _bisect(d, e, SPARE_BITS - int(np.log2(allowed)), *work)]
    vectors, pivots = np.zeros((2, order + 2, len(values)))
    if not len(values):
        return values, vectors[1:-1]
    _iterate_inversely(d, e, values, vectors, pivots)
    vectors = vectors[1:-1]
    # Close eigenvalues give vectors that span the right space, but are not orthogonal.
    triangle, failed = lapack.dpotrf(vectors.T @ vectors)
    vectors = blas.dtrsm(1.0, triangle, vectors.T, trans_a=1).T
    residuals = (d[:, None] - values) * vectors
    residuals[1:] += e[1:-1, None] * vectors[:-1]
    residuals[:-1] += e[1:-1, None] * vectors[1:]
    overlaps = vectors.T @ vectors - np.eye(len(values))
    if failed or not (np.abs(residuals).max() <= allowed and np.abs(overlaps).max() <= allowed):
        return None
    vectors = vectors.astype(lower.dtype)
    vectors[1:] = ormqr("L", "N", reflectors[1:, :-1], tau, vectors[1:], PANEL * order)[0]
    return norm * values, vectors


@partial(compiled_in_place, long_loops=True)
def _bisect(
    d: Floats, e: Floats, bits: int, values: Floats, shift: Floats, pivot: Floats, above: Floats
) -> int:
    """Count the eigenvalues in (0, 1], and put them in `values`, which starts as zeros.

    `d` is the diagonal, and `e[i]` stands between rows i - 1 and i. As many eigenvalues lie above a
    shift as the shifted matrix has positive pivots.
    """
    count, lanes, width = 0, 1, 0.0
    for turn in range(bits + 1):
        for k in range(lanes):
            shift[k], pivot[k], above[k] = values[k] + width, 1.0, 0.0
        for i in range(len(d)):
            own, coupling = d[i], e[i] * e[i]
            for k in range(lanes):
                new = own - shift[k] - coupling / pivot[k]
                pivot[k] = new if abs(new) > LEAST_PIVOT else -LEAST_PIVOT
                above[k] += 1.0 if new > LEAST_PIVOT else 0.0
        if turn == 0:
            count, width = int(above[0]), 1.0
            lanes = (count + LANES - 1) // LANES * LANES
        for k in range(count if turn else 0):
            values[k] = shift[k] if above[k] > k else values[k]
        width /= 2
    for k in range(count):
        values[k] += width
    return count


@partial(compiled_in_place, long_loops=True)
def _iterate_inversely(d: Floats, e: Floats, values: Floats, x: Floats, inverse: Floats) -> None:
    """Two steps from a pseudorandom start. Both matrices have a row of zeros at either end."""
    order, count, state = len(d), len(values), 1
    for i in range(order):
        for k in range(count):
            state = state * 48271 % 2147483647
            x[i + 1, k] = state - 2.0**30
        for k in range(count):
            pivot = d[i] - values[k] - e[i] * e[i] * inverse[i, k]
            inverse[i + 1, k] = 1 / (pivot if abs(pivot) > LEAST_PIVOT else LEAST_PIVOT)
    for _ in range(2):
        for i in range(order):
            for k in range(count):
                x[i + 1, k] -= e[i] * inverse[i, k] * x[i, k]
        for i in range(order, 0, -1):
            for k in range(count):
                x[i, k] = (x[i, k] - e[i] * x[i + 1, k]) * inverse[i, k]
