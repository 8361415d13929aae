"""The projection on one block's cone, cut by the quadratic rows, by Newton's method.

The nearest point to S is `W = project(S - A'mu)`, for multipliers mu at which `AW` meets the rows.
A row that sees a few entries of a large matrix of low rank is nearly tangent to the cone, and
alternating between the two takes several times the iterations.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.solvers.backends.splitting.face import Face
from blockclique.solvers.backends.splitting.program import Layout, Program

# A step's matrix has an entry for each two incidences of a row and a variable. With up to this many
# for each variable, and no more rows than variables, it costs less than a projection.
MOST_INCIDENCES = 4
# The numbers below only affect the speed. A projection takes at most this many steps.
MOST_STEPS = 6
# The least that is added to the slopes, for rows of unit length. It rises by the first factor after
# a step that overshoots, and falls by the second after any other.
DAMPING, RISE, FALL = 1e-4, 10.0, 3.0
# The slopes are taken as this many times those last seen, since a short step does less harm.
CAUTION = 1.3


class _Trial(NamedTuple):
    mu: Floats
    factor: Floats
    packed: Floats
    values: Floats
    """Of the rows."""


def can_cut(program: Program) -> bool:
    """Whether the program is one block, with some quadratic rows, but few enough."""
    if len(program.blocks) > 1 or not 0 < len(program.quadratics.equality) <= program.order:
        return False
    return len(_incidences(program)[0]) <= MOST_INCIDENCES * program.order


class Cut:
    """The quadratic rows of a program of one block, in the variables `x / scale`.

    Args:
        program: The relaxation.
        layout: Its positions.
        face: Its block.
    """

    def __init__(self, program: Program, layout: Layout, face: Face) -> None:
        self._quadratics, self._face = program.quadratics, face
        start, i, j, _, self._equality = program.quadratics
        self._row, self._position = segment_ids(start), layout.first[layout.find(i, j)]
        self._share, self._damping = 1.0, DAMPING
        """How much of `slopes` a step goes by, and what it adds."""
        self._place = np.argsort(face.vertices)
        keys, self._incidence = _incidences(program)
        row, vertex = np.divmod(keys, program.order)
        self._first, self._touched = np.flatnonzero(np.diff(row, prepend=-1)), self._place[vertex]

    def rescale(self, scale: Floats, unit: Floats) -> None:
        """Change the variables, after the face has. `unit` is by position."""
        start, i, j, value, _ = self._quadratics
        self._entries = value * unit[self._position]
        shape = (len(start) - 1, len(unit))
        self.rows = sparse.csr_array((self._entries, (self._row, self._position)), shape)
        """By position, in the rows' own units."""
        self._lengths = np.sqrt(np.bincount(self._row, self._entries**2))
        half = value * scale[i] * scale[j] / self._lengths[self._row] / 2
        place = self._incidence, self._place[np.append(j, i)]
        shape = (len(self._touched), len(scale))
        self._matrices = sparse.csr_array((np.tile(half, 2), place), shape)
        V = self._face.V[self._touched]
        self._twice_face = 2 * (V @ V.T).astype(np.float32)

    def excess(self, packed: Floats, mu: Floats) -> Floats:
        """By row, its violation, or any slack that it has beside a multiplier."""
        return self._excess(self.rows @ packed, mu)

    def project(
        self, point: Floats, roughly: bool, mu: Floats, accuracy: float
    ) -> tuple[Floats, Floats]:
        """Find about the nearest point.

        Args:
            point: A packed matrix.
            roughly: Whether single precision will do.
            mu: A guess at the multipliers.
            accuracy: The distance from the rows at which to stop.

        Returns:
            A packed matrix that is in the cone, however far from the rows, and its multipliers.
        """

        def trial(mu: Floats) -> _Trial:
            shifted = point.copy()
            pull = self._entries * (mu / self._lengths)[self._row]
            np.subtract.at(shifted, self._position, pull)
            factor = self._face.factor(shifted, roughly)
            packed = self._face.pack(factor)
            return _Trial(mu, factor, packed, self.rows @ packed / self._lengths)

        best = trial(mu * self._lengths)
        for _ in range(MOST_STEPS):
            if not np.linalg.norm(self._excess(best.values, best.mu)) > accuracy:
                break
            slopes = self.slopes(best.factor)
            matrix = self._share * slopes + self._damping * np.eye(len(mu))
            mu = _newton_step(matrix, best.values, best.mu, self._equality)
            if not np.isfinite(mu).all():
                break
            new, step = trial(mu), mu - best.mu
            if (seen := (best.values - new.values) @ step / (step @ slopes @ step)) > 0:
                self._share = float(np.clip(CAUTION * seen, self._share / 2, 1.0))
            # The values are the gradient of a concave function, so this is about twice its gain.
            if (new.values + best.values) @ step >= 0:
                best, self._damping = new, max(self._damping / FALL, DAMPING)
            else:
                self._damping = min(self._damping * RISE, len(mu))
        return best.packed, best.mu / self._lengths

    def slopes(self, factor: Floats) -> Floats:
        """A bound on how fast the rows fall with the multipliers, while the rank stays.

        The projection passes on at most the part of a change that is tangent to the cone. For rows
        p and q that is `tr(Qp UU' Qq (2P - UU'))`, with eigenvectors U and the face's projector P.
        """
        U = (factor / np.linalg.norm(factor, axis=0)).astype(np.float32)
        moved, own = (self._matrices @ U).astype(np.float32), U[self._touched]
        products = (moved @ moved.T) * (self._twice_face - own @ own.T)
        return np.add.reduceat(np.add.reduceat(products, self._first), self._first, axis=1)

    def _excess(self, values: Floats, mu: Floats) -> Floats:
        return np.where(self._equality | (mu > 0), np.abs(values), np.maximum(values, 0.0))


def _incidences(program: Program) -> tuple[Ints, Ints]:
    """Each distinct row and vertex as a key, and the key's number for each i and then each j."""
    start, i, j, _, _ = program.quadratics
    base = np.tile(segment_ids(start).astype(np.int64) * program.order, 2)
    return np.unique(base + np.append(i, j), return_inverse=True)


def _newton_step(matrix: Floats, values: Floats, mu: Floats, equality: Bools) -> Floats:
    """The next multipliers. One that would turn negative stays zero, and the rest are redone."""
    is_free = equality | (mu > 0) | (values > 0)
    side = values + matrix @ mu
    while True:
        new = np.zeros(len(mu))
        new[is_free] = np.linalg.solve(matrix[is_free][:, is_free], side[is_free])
        if not (is_negative := ~equality & (new < 0)).any():
            return new
        is_free &= ~is_negative
