"""From the dual of any iterate to multipliers that are feasible, and the bound that they promise.

With M the dual and D a diagonal matrix for which `<D, X> <= T` is known, each `delta >= 0` gives

    value >= max {eta : V'(M + delta D - eta e_0 e_0')V is positive semidefinite} - delta T.

The inner maximum is a Schur complement, taken block by block from the leaves. The whole is concave
in delta. At `delta = 0` it needs no T at all.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from blockclique.arrays import Floats
from blockclique.solvers.backends.splitting.face import Face

EPSILON = float(np.finfo(float).eps)
# The search for delta multiplies it by each of these in turn, for as long as that helps.
STRIDES = (4.0, 2.0, 2**0.5, 2**0.25)
# A shift of this many times the dual's largest entry has buried all that the dual says.
LARGEST_SHIFT = 1e6


class Shift(NamedTuple):
    """A diagonal D in the scaled variables, by vertex, and T with `<D, X> <= T`."""

    diagonal: Floats
    limit: float


class Repair:
    """The search for the best delta, for one dual.

    Args:
        faces: The blocks, children first.
        matrices: The dual, as a scaled matrix for each block.
        shift: What may be added to its diagonal, and at what price.
        one: `X[0, 0]` in the scaled variables.
    """

    def __init__(self, faces: list[Face], matrices: list[Floats], shift: Shift, one: float) -> None:
        self._faces, self._matrices, self._shift, self._one = faces, matrices, shift, one
        self._size = max(float(np.abs(matrix).max()) for matrix in matrices) or 1.0
        self._margin = 0.0
        copies = np.bincount(np.concatenate([face.vertices for face in faces]))
        self._shares = [shift.diagonal[face.vertices] / copies[face.vertices] for face in faces]
        self._reduced = [face.reduce(matrix) for face, matrix in zip(faces, matrices, strict=True)]
        self._reduced_shares = [
            (face.V.T * share) @ face.V for face, share in zip(faces, self._shares, strict=True)
        ]

    def with_margin(self, share: float) -> "Repair":
        """Hold back this share of the dual's largest entry on the diagonal.

        That covers rounding in the directions where the trace has no useful limit.
        """
        other = copy(self)
        other._margin = share * self._size
        return other

    def search(self, start: float = 0.0) -> tuple[float, float]:
        """The best bound found, or minus infinity, and its delta. `start` is a guess at delta."""
        plain, least, most = self.bound(0.0), EPSILON * self._size, LARGEST_SHIFT * self._size
        if not self._shift.limit:
            return plain, 0.0
        delta = min(max(start, least), most)
        while not (best := self.bound(delta)) > -np.inf:
            delta *= STRIDES[0] ** 2
            if not delta < most:
                return plain, 0.0
        for stride in STRIDES:
            for factor in (1 / stride, stride):
                before = best
                while least < delta * factor < most and (new := self.bound(delta * factor)) > best:
                    best, delta = new, delta * factor
                    if factor < 1 and plain > best:
                        # The bound is concave, so a smaller delta will hardly beat `plain`.
                        return plain, 0.0
                if best > before:
                    break
        return (best, delta) if best > plain else (plain, 0.0)

    def bound(self, delta: float) -> float:
        """The bound at this delta, with no charge for rounding."""
        return self._climb(delta)[0] * self._one - delta * self._shift.limit

    def multipliers(self, delta: float) -> tuple[list[Floats], list[Floats]]:
        """By block, the scaled multipliers L of its rows and the factor F of its dual slack."""
        rows, factors = [], []
        steps = zip(self._faces, self._matrices, self._climb(delta)[1], strict=True)
        for face, matrix, (diagonal, factor) in steps:
            rows.append(face.row_multipliers(matrix + np.diag(diagonal)))
            factors.append(face.V @ factor)
        return rows, factors

    def _climb(self, delta: float) -> tuple[float, list[tuple[Floats, Floats]]]:
        """Eta, and by block what was added to its diagonal and the factor of the result."""
        passed, steps = np.zeros(len(self._shift.diagonal)), []
        for index, face in enumerate(self._faces):
            V, vertices = face.V, face.vertices
            matrix = self._reduced[index] + delta * self._reduced_shares[index]
            matrix.flat[:: len(matrix) + 1] -= self._margin
            added = delta * self._shares[index] - self._margin
            below = 1 + np.flatnonzero(passed[vertices[1:]])
            if len(below):
                matrix += (V[below].T * passed[vertices[below]]) @ V[below]
                added[below] += passed[vertices[below]]
                passed[vertices[below]] = 0.0
            factor, complement = _factor(matrix, len(matrix) - (face.anchor_reach > 0))
            if factor is None:
                return -np.inf, []
            # Where the rows hold the anchor at zero, any eta is right.
            eta = complement / face.anchor_reach**2 if face.anchor_reach else self._size
            added[0] -= eta
            passed[vertices[0]] += eta
            steps.append((added, factor))
        # The top of a component that does not hold vertex 0 has nowhere to pass a loss.
        return (-np.inf if (passed[1:] < 0).any() else float(passed[0])), steps


def _factor(matrix: Floats, leading: int) -> tuple[Floats | None, float]:
    """From a lower triangle, the first columns of the Cholesky factor, and the Schur complement if
    one row is left."""
    factor = np.zeros((len(matrix), leading))
    if leading:
        factor[:leading], failed = lapack.dpotrf(matrix[:leading, :leading], lower=1)
        if failed:
            return None, np.nan
    if leading == len(matrix):
        return factor, np.nan
    if leading:
        factor[-1] = blas.dtrsv(factor[:leading].T, matrix[-1, :leading], trans=1)
    return factor, float(matrix[-1, -1] - factor[-1] @ factor[-1])
