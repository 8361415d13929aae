"""A DNN relaxation as the splitting method reads it, and its place in one flat vector."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, offsets, segment_ids
from blockclique.form import Monomials, Quadratics


class Block(NamedTuple):
    """A principal submatrix of X that is positive semidefinite and has `rows @ X = 0`."""

    vertices: Ints
    """The anchor comes first."""
    rows: Floats
    """A dense matrix with a column for each of the vertices."""


class Program(NamedTuple):
    """Minimise `objective` over the entries of X in the blocks, with `X[0, 0] = 1`."""

    order: int
    blocks: list[Block]
    """Children before parents. Each product in the data lies in some block."""
    objective: Monomials
    pairs: Ints
    """The entries that are zero."""
    quadratics: Quadratics
    free: Bools
    """By vertex, whether its row of X has no sign. All other entries are nonnegative."""


class Layout:
    """Numbers the distinct entries of X, and the positions that hold copies of them.

    The positions are each block's upper triangle, then one more copy of each entry that a quadratic
    row uses, then a slack for each quadratic inequality. A slack is an entry of its own.

    Args:
        program: The relaxation.
    """

    def __init__(self, program: Program) -> None:
        self.order = program.order
        triangles = [(b.vertices, np.triu_indices(len(b.vertices))) for b in program.blocks]
        keys = np.concatenate([self._key(v[p], v[q]) for v, (p, q) in triangles])
        start = offsets(np.array([len(p) for _, (p, _) in triangles])).tolist()
        self.spans = [slice(*start[b : b + 2]) for b in range(len(triangles))]
        """By block, its positions."""
        self.rest = slice(start[-1], None)
        self._keys, self.first, copied = np.unique(keys, return_index=True, return_inverse=True)
        self.i, self.j = np.divmod(self._keys, self.order)
        """By entry of X. Entry 0 is `X[0, 0]`."""
        self.squares = np.flatnonzero(self.i == self.j)
        """By vertex, its entry on the diagonal."""

        row_start, i, j, value, equality = program.quadratics
        used, column = np.unique(self.find(i, j), return_inverse=True)
        slacks = len(self._keys) + np.arange(np.count_nonzero(~equality))
        self.terms = sparse.csr_array(
            (value, (segment_ids(row_start), column)), shape=(len(equality), len(used))
        )
        """The quadratic rows, over the entries `used`."""
        self.used = used
        self.entry = np.concatenate([copied, used, slacks])
        """By position."""
        self.copies = np.bincount(self.entry)
        """By entry."""
        # One block holds each entry once and in order, which leaves only the rest to look up.
        self._direct = start[-1] if np.array_equal(copied, np.arange(len(copied))) else 0
        self._others, self._other = np.unique(self.entry[self._direct :], return_inverse=True)

    def find(self, i: Ints, j: Ints) -> Ints:
        """The numbers of the entries `X[i, j]`."""
        return np.searchsorted(self._keys, self._key(i, j))

    def mean(self, by_position: Floats) -> Floats:
        """By entry, the mean of its copies."""
        count, others = self._direct, self._others
        if count == len(by_position):
            return by_position
        entries = np.zeros(len(self.copies))
        entries[:count] = by_position[:count]
        entries[others] += np.bincount(self._other, by_position[count:])
        entries[others] /= self.copies[others]
        return entries

    def spread(self, by_entry: Floats) -> Floats:
        """By position, the value of its entry."""
        count = self._direct
        if count == len(self.entry):
            return by_entry
        return np.append(by_entry[:count], by_entry.take(self.entry[count:]))

    def _key(self, i: Ints, j: Ints) -> Ints:
        return np.minimum(i, j).astype(np.int64) * self.order + np.maximum(i, j)
