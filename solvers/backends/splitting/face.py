"""One block's cone: the matrices `V Y V'` with Y positive semidefinite."""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from blockclique.arrays import Floats, Ints
from blockclique.solvers.backends.splitting.program import Block

# A row of unit length that lies this close to the span of the others differs from it by rounding.
DEPENDENT = 1e-12
# LAPACK finds k eigenvectors faster than all r while k / r is below about this.
FEW_EIGENVALUES = 1 / 8


class Face:
    """The null space of a block's rows in the variables `x / scale`, and its cone.

    A matrix is packed as its upper triangle, with the off-diagonal entries times the root of 2,
    so that inner products stay the same.

    Args:
        block: The block.
        scale: By vertex of the program, the sizes at which to tell which rows are independent.
    """

    def __init__(self, block: Block, scale: Floats) -> None:
        self.block, self.vertices = block, block.vertices
        order = len(block.vertices)
        p, q = np.triu_indices(order)
        self._upper, self._weight = p * order + q, np.where(p == q, 1.0, np.sqrt(2))
        self._position = np.zeros((order, order), dtype=np.intp)
        self._position[p, q] = self._position[q, p] = np.arange(len(p))
        self.kept = _independent(block.rows * scale[block.vertices])
        """The rows that are not combinations of others."""
        self.rank = order
        """Of the last projection."""

    def rescale(self, scale: Floats) -> None:
        """Find an orthonormal basis V, of which only the last column moves the anchor."""
        rows = self.block.rows[self.kept] * scale[self.vertices]
        count, order = rows.shape
        Q, R = linalg.qr(np.column_stack([rows.T, np.eye(order, 1)]), check_finite=False)
        self._row_space, self._triangle = Q[:, :count], R[:count, :count]
        self.V = np.ascontiguousarray(Q[:, count:][:, ::-1])
        self._single = self.V.astype(np.float32)
        reach = abs(self.V[0, -1]) if count < order else 0.0
        self.anchor_reach = reach if reach > DEPENDENT else 0.0
        """The anchor's entry in the last column. Zero if the rows hold the anchor at zero."""

    def unpack(self, packed: Floats) -> Floats:
        """The symmetric matrix of a packed one."""
        return (packed / self._weight).take(self._position)

    def reduce(self, matrix: Floats) -> Floats:
        """`V' matrix V`."""
        return self.V.T @ (matrix @ self.V)

    def project(self, packed: Floats, roughly: bool = False) -> Floats:
        """The nearest matrix in the cone, packed. `roughly` is in single precision."""
        if not self.V.size:
            return np.zeros(len(packed))
        V = self._single if roughly else self.V
        matrix = self.unpack(packed).astype(V.dtype, copy=False)
        values, vectors = self._positive_part(V.T @ (matrix @ V))
        self.rank = len(values)
        if not self.rank:
            return np.zeros(len(packed))
        # In double precision, so that the result is on the face whatever the vectors are.
        factor = self.V @ (vectors * np.sqrt(values))
        square = blas.dsyrk(1.0, factor.T, trans=1, lower=1).T
        return square.take(self._upper) * self._weight

    def row_multipliers(self, matrix: Floats) -> Floats:
        """L such that `matrix + A'L + L'A = V V' matrix V V'`, for the scaled rows A."""
        across = self._row_space.T @ matrix
        across -= (across @ self._row_space) @ self._row_space.T / 2
        L = np.zeros(self.block.rows.shape)
        L[self.kept] = -linalg.solve_triangular(self._triangle, across, check_finite=False)
        return L

    def _positive_part(self, matrix: Floats) -> tuple[Floats, Floats]:
        some, every = lapack.get_lapack_funcs(("syevr", "syevd"), (matrix,))
        if self.rank < FEW_EIGENVALUES * len(matrix):
            values, vectors, found, _, failed = some(matrix.T, range="V", vl=0, vu=np.inf)
            if not failed:
                return values[:found], vectors[:, :found]
        values, vectors, failed = every(matrix.T, lower=1)
        if failed:
            values, vectors = linalg.eigh(matrix, driver="ev", check_finite=False)
        first = np.searchsorted(values, 0.0, side="right")
        return values[first:], vectors[:, first:]


def _independent(rows: Floats) -> Ints:
    if not len(rows):
        return np.zeros(0, dtype=np.int64)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    R, pivots = linalg.qr(rows.T / np.linalg.norm(rows, axis=1), mode="r", pivoting=True)
    return np.sort(pivots[: np.count_nonzero(np.abs(np.diag(R)) > DEPENDENT)])
