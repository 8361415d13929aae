"""One block's cone: the matrices `V Y V'` with Y positive semidefinite."""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from blockclique.arrays import Floats, Ints
from blockclique.solvers.backends.splitting.program import Block
from blockclique.solvers.backends.splitting.spectrum import positive_part

# A row of unit length that lies this close to the span of the others differs from it by rounding.
DEPENDENT = 1e-12
# With k reflectors and r columns, V'MV takes fewer products by the reflectors while k / r is below
# this. They take more calls, which a small block does not repay.
FEW_REFLECTORS, SMALLEST_REFLECTED = 0.7, 64
ROOT_TWO = 2**0.5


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
        self.kept = _independent(block.rows * scale[block.vertices])
        """The rows that are not combinations of others."""
        self._rank = len(block.vertices)
        """Of the last projection."""

    def rescale(self, scale: Floats) -> None:
        """Find an orthonormal basis V, of which only the last column moves the anchor."""
        rows = self.block.rows[self.kept] * scale[self.vertices]
        count, order = rows.shape
        columns = np.column_stack([rows.T, np.eye(order, 1)])[:, :order]
        size = columns.shape[1]
        R, T, _ = lapack.dgeqrt(size, columns)
        # The orthogonal factor is I - UY'.
        Y = np.tril(R, -1) + np.eye(order, size)
        U = Y @ np.triu(T)
        Q = np.eye(order) - U @ Y.T
        self._row_space, self._triangle = Q[:, :count], R[:count, :count]
        self.V = np.ascontiguousarray(Q[:, count:][:, ::-1])
        is_reflected = order >= SMALLEST_REFLECTED and size < FEW_REFLECTORS * (order - count)
        factors = (U, Y[count:][::-1]) if is_reflected else (self.V,)
        self._factors = {
            kind: [np.asfortranarray(factor, kind) for factor in factors] for kind in "fd"
        }
        reach = abs(self.V[0, -1]) if count < order else 0.0
        self.anchor_reach = reach if reach > DEPENDENT else 0.0
        """The anchor's entry in the last column. Zero if the rows hold the anchor at zero."""

    def unpack(self, packed: Floats) -> Floats:
        """The symmetric matrix of a packed one."""
        lower = self._lower(packed) / ROOT_TWO
        return lower + np.tril(lower, -1).T

    def reduce(self, lower: Floats) -> Floats:
        """The lower triangle of `V'MV`, from that of M and in its precision."""
        symm, syr2k = blas.get_blas_funcs(("symm", "syr2k"), (lower,))
        U, *reflectors = self._factors[lower.dtype.char]
        product = symm(1.0, lower, U, lower=1)
        if not reflectors:
            return U.T @ product
        # V = E - UY', where E is the last columns of the identity, in reverse.
        Y, last = reflectors[0], slice(-1, -1 - len(reflectors[0]), -1)
        mixed = product[last] - Y @ (U.T @ product / 2)
        return syr2k(-1.0, mixed, Y, 1.0, lower[last, last].T, lower=1)

    def factor(self, packed: Floats, roughly: bool) -> Floats:
        """F with orthogonal columns, such that FF' is the nearest matrix in the cone.

        `roughly` is in single precision.
        """
        if not self.V.size:
            return self.V
        lower = self._lower(packed.astype(np.float32) if roughly else packed)
        values, vectors = positive_part(self.reduce(lower), self._rank)
        self._rank = len(values)
        # In double precision, so that the result is on the face whatever the vectors are.
        return self.V @ (vectors * np.sqrt(values / ROOT_TWO))

    def pack(self, factor: Floats) -> Floats:
        """FF', packed."""
        order = len(factor)
        if not factor.size:
            return np.zeros(order * (order + 1) // 2)
        square = blas.dsyrk(ROOT_TWO, factor.T, trans=1, lower=1)
        square.T.flat[:: order + 1] /= ROOT_TWO
        return lapack.dtrttp(square, uplo="L")[0]

    def row_multipliers(self, matrix: Floats) -> Floats:
        """L such that `matrix + A'L + L'A = V V' matrix V V'`, for the scaled rows A."""
        across = self._row_space.T @ matrix
        across -= (across @ self._row_space) @ self._row_space.T / 2
        L = np.zeros(self.block.rows.shape)
        L[self.kept] = -linalg.solve_triangular(self._triangle, across, check_finite=False)
        return L

    def _lower(self, packed: Floats) -> Floats:
        """The lower triangle of a packed matrix, times the root of 2."""
        order = len(self.vertices)
        lower = lapack.get_lapack_funcs("tpttr", (packed,))(order, packed, uplo="L")[0]
        lower.T.flat[:: order + 1] *= ROOT_TWO
        return lower


def _independent(rows: Floats) -> Ints:
    if not len(rows):
        return np.zeros(0, dtype=np.int64)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    R, pivots = linalg.qr(rows.T / np.linalg.norm(rows, axis=1), mode="r", pivoting=True)
    return np.sort(pivots[: np.count_nonzero(np.abs(np.diag(R)) > DEPENDENT)])
