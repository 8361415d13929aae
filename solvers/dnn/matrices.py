"""A relaxation's solution: its blocks, their completion, and a completely positive factor."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from blockclique.arrays import Floats, Ints, as_indices, segment_ids
from blockclique.errors import InputError
from blockclique.form import Monomials
from blockclique.jit import compiled_in_place
from blockclique.solvers.backends.memory import available_memory
from blockclique.solvers.dnn.factors import factor_small, glue
from blockclique.solvers.tree.solver import CliqueSolver
from blockclique.solvers.tree.table import Table
from blockclique.structure import CONSTANT, CliqueTree, group_by, tree_of_graph


class BlockMatrix:
    """The entries of X inside its blocks. Indices are the vertices of `clique_tree`.

    In the reduced formulation a free variable keeps one row, of either sign, and its `neg` is zero.
    """

    def __init__(self, order: int, entries: Monomials, namer: Callable[[int], str]) -> None:
        self.order, self._namer = order, namer
        low, high = _ordered(entries.i, entries.j)
        by_column = group_by(high, order)[1]
        self._start, by_row = group_by(low.take(by_column), order)
        place = by_column.take(by_row)
        self._columns, self._values = high.take(place), entries.value.take(place)

    @property
    def names(self) -> list[str]:
        return self._tree.names

    def at(self, i: Ints, j: Ints) -> Floats:
        """`X[i, j]` for arrays of indices. Zero outside the blocks."""
        low, high = _ordered(i, j)
        values = np.zeros(low.size)
        _look_up(self._start, self._columns, self._values, low.ravel(), high.ravel(), values)
        return values.reshape(np.broadcast_shapes(np.shape(i), np.shape(j)))

    def blocks(self) -> Iterator[tuple[list[int], Floats]]:
        """Each block's vertices, anchor first, and its matrix, from the top of the tree down."""
        for index in reversed(range(len(self._tree))):
            vertices = self._tree.clique(index)
            yield vertices, self.at(*np.ix_(vertices, vertices))

    def completion(self) -> Floats:
        """The full doubly nonnegative matrix (Lemma 2.2)."""
        self._check_room(self.order)
        X = np.zeros((self.order, self.order))
        X[0, 0] = 1.0
        for anchor, (vertices, block) in zip(self._tree.anchor[::-1], self.blocks(), strict=True):
            if anchor >= 0 and block[0, 0] > 0:
                # The cap only bites where noise has left a vanishing anchor with a larger row.
                cap = np.sqrt(np.maximum(np.diag(block)[1:], 0.0) / block[0, 0])
                X[vertices[1:]] = np.outer(
                    np.clip(block[0, 1:] / block[0, 0], -cap, cap), X[anchor]
                )
                X[:, vertices[1:]] = X[vertices[1:]].T
            X[np.ix_(vertices, vertices)] = block
        return X

    def cp_factor(self) -> Floats:
        """A nonnegative B such that BB' agrees with every block. No block may exceed order 4."""
        tree = self._tree
        if tree.orders.max(initial=0) > 4:
            largest = int(np.argmax(tree.orders))
            raise InputError(
                f"{tree.label(largest)} is a block of order {tree.orders[largest]}; "
                "a completely positive factor is only sure to exist up to order 4"
            )
        self._check_room(4 * self.order)
        factor = np.eye(self.order, 1)
        for anchor, (vertices, block) in zip(tree.anchor[::-1], self.blocks(), strict=True):
            if block.min() < -1e-5 * max(block.max(), 1.0):
                raise InputError("X has negative entries, as a free variable's row may")
            small = factor_small(block)
            if anchor < 0:
                vertices, small = [0, *vertices], np.vstack([np.zeros(small.shape[1]), small])
            factor = glue(factor, vertices[0], vertices[1:], small)
        return factor

    def __repr__(self) -> str:
        return f"<BlockMatrix of order {self.order}>"

    def _check_room(self, columns: int) -> None:
        if 16 * self.order * columns > available_memory():
            raise InputError(f"a full matrix of order {self.order} does not fit; use blocks()")

    @cached_property
    def _tree(self) -> CliqueTree:
        i, j = segment_ids(self._start), self._columns
        no_supports = (np.zeros(1, np.int64), i[:0])
        return tree_of_graph(self.order, i, j, *no_supports, CONSTANT, self._namer)


def _ordered(i: Ints, j: Ints) -> tuple[Ints, Ints]:
    return as_indices(np.minimum(i, j)), as_indices(np.maximum(i, j))


@compiled_in_place
def _look_up(start: Ints, columns: Ints, values: Floats, i: Ints, j: Ints, found: Floats) -> None:
    """Bisection within each row."""
    for k in range(len(found)):
        if 0 <= i[k] < len(start) - 1:
            low, end = start[i[k]], start[i[k] + 1]
            high = end
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if columns[middle] < j[k] else (low, middle)
            if low < end and columns[low] == j[k]:
                found[k] = values[low]


def joined_matrix(table: Table, solver: CliqueSolver, namer: Callable[[int], str]) -> BlockMatrix:
    """Back-substitution for a relaxation: each clique's minimiser, times its anchor's square."""
    cliques, solved = table.cliques, np.isfinite(table.eta)
    solved[list(table.entries)] = False
    entries = solver.entries(solved)
    assert entries is not None
    pieces = [entries]
    for clique, (i, j, value) in table.entries.items():
        pieces.append(Monomials(i + cliques.start[clique], j + cliques.start[clique], value))
    if table.entries:
        entries = Monomials(*map(np.concatenate, zip(*pieces, strict=True)))
    i, j, value = entries.where(~cliques.is_anchor.take(np.maximum(entries.i, entries.j)))
    squares = cliques.descend(table.point)[cliques.anchors] ** 2
    value = np.append(value * squares.repeat(cliques.orders).take(i), 1.0)
    i, j = (np.append(cliques.vertex.take(slot), np.int32(0)) for slot in (i, j))
    return BlockMatrix(cliques.form.order - len(cliques) + 1, Monomials(i, j, value), namer)
