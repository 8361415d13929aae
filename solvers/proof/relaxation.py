"""The reduced DNN relaxation of every clique of a layout, with each multiplier's meaning kept.

In a clique, y = V w for the free slots w of an elimination, and the variable is Y = ww'. All data
is in the variables `y / size`, and each constraint is divided by a power of two.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, expand_products, offsets, ranges, segment_ids
from blockclique.solvers.backends.conic import ConicModel, Csc
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.proof.kernels import Blocks, Equalities, eliminate
from blockclique.solvers.proof.layout import Layout, Placed
from blockclique.solvers.tree.presolve import power_of_two

# The rounding of one product, with room for the few that make an entry.
UNIT_ROUNDING = 2.0**-50
# For each entry of a clique's matrix, and each nonzero of a conic model, while they are built.
BUILDING_BYTES = 150
# A pivot in a slot that no other row has keeps V sparse. The anchor comes last of all.
SHARED_FAVOUR, ANCHOR_FAVOUR = 1 / 16, 2.0**-200


class Scaled(NamedTuple):
    """Placed polynomials in floating point. Each has been multiplied by its `level`."""

    owner: Ints
    i: Ints
    j: Ints
    value: Floats
    level: Floats
    source: Ints
    clique: Ints


class Relaxation:
    """The multipliers are numbered like the rows of one conic model of all the cliques.

    Args:
        layout: The cliques.
        size: By slot, the power of two by which its variable is divided.
        caution: A factor on the margin that is left for rounding.
    """

    def __init__(self, layout: Layout, size: Floats, caution: float = 1.0) -> None:
        self.layout, self.size = layout, size
        constraints, orders = layout.constraints, np.diff(layout.start)
        what = f"a proof for a clique of order {orders.max()}"
        room_for(BUILDING_BYTES * float(np.sum(orders.astype(float) ** 2)), None, what)
        self.objective = self._scaled(layout.objective, levelled=False)
        self.equations = self._scaled(layout.place(constraints.equations))
        self.quadratics = self._scaled(layout.place(constraints.quadratics))
        self.pairs = self._scaled(layout.place_pairs())
        self.in_block = self._in_block()
        growth = self._find_basis()
        self._number_multipliers()
        by_clique = np.argsort(layout.clique_of[self.terms[1]], kind="stable")
        ranks = np.diff(self.column_start)
        row, i, j, value = (part[by_clique] for part in self.terms)
        self.blocks = Blocks(
            slot_start=layout.start,
            term_start=layout.starts(layout.clique_of[i]),
            column_start=self.column_start,
            scalars=self.scalars,
            factor_start=offsets(ranks * (ranks + 1) // 2),
            rounding=caution * UNIT_ROUNDING * orders**1.5 * growth,
            term_row=row.astype(np.int64),
            term_i=i.astype(np.int64),
            term_j=j.astype(np.int64),
            term_value=value,
            basis_start=self.V.indptr.astype(np.int64),
            basis_column=self.V.indices.astype(np.int64),
            basis_value=self.V.data,
        )
        self.largest = np.zeros(layout.count)
        """By clique, its objective's largest coefficient."""
        np.maximum.at(self.largest, self.objective.clique, np.abs(self.objective.value))

        # A scalar has one variable. The others are the packed upper triangle of Y.
        local = np.arange(len(self.free)) - self.column_start[self.column_clique]
        self._local = np.maximum(local - self.scalars[self.column_clique], 0)
        self._column_variables = offsets(self._local + 1)
        self.variable_start = self._column_variables[self.column_start]
        every = np.arange(len(size))
        self.squares = self.entries(every, every)
        self.anchor_row = self.entries(layout.anchors[layout.clique_of], every, self.in_block)

    def entries(self, i: Ints, j: Ints, weight: Any = 1.0, row: Ints | None = None) -> Any:
        """The matrix that takes the variables to `weight * X[i, j]`, summed by `row`."""
        weight = np.broadcast_to(weight, len(i)).astype(float)
        at = np.flatnonzero(weight)
        counts = np.diff(self.V.indptr).astype(float)
        room_for(BUILDING_BYTES * counts[i[at]] @ counts[j[at]], None, "the proof's relaxation")
        term, a, b, value = expand_products(self.V, i[at], j[at])
        variable = self._column_variables[np.maximum(a, b)] + self._local[np.minimum(a, b)]
        value *= weight[at[term]] * np.where(a == b, 1.0, np.sqrt(0.5))
        place = (at[term] if row is None else row[at[term]], variable)
        rows = len(i) if row is None else self.multipliers
        return sparse.csr_array((value, place), (rows, self.variable_start[-1]))

    @cached_property
    def cost(self) -> Floats:
        """The objective without the children's values, by variable."""
        _, i, j, value = self.objective[:4]
        return self.entries(i, j, value).sum(axis=0)

    def _scaled(self, placed: Placed, levelled: bool = True) -> Scaled:
        owner, i, j, exact = placed.terms
        value, largest = exact.rounded() * self.size[i] * self.size[j], np.zeros(len(placed.source))
        if not (np.isfinite(value) & (value != 0)).all():
            raise OverflowError
        np.maximum.at(largest, owner, np.abs(value))
        level = 1 / power_of_two(largest) if levelled else np.ones(len(largest))
        return Scaled(owner, i, j, value * level[owner], level, placed.source, placed.clique)

    def _in_block(self) -> Bools:
        """By slot: whether it occurs otherwise than as a square. The others are scalars."""
        in_block = np.zeros(len(self.size), dtype=bool)
        in_block[self.layout.anchors] = True
        for part in (self.objective, self.equations, self.quadratics, self.pairs):
            in_block[part.i[part.i != part.j]] = in_block[part.j[part.i != part.j]] = True
        return in_block

    def _find_basis(self) -> Floats:
        """Set V, and B with `y - V w = B A y`. Returns, by clique, how they magnify rounding."""
        layout, rows, slots = self.layout, self.equations, len(self.size)
        favour = np.where(np.bincount(rows.j, minlength=slots) > 1, SHARED_FAVOUR, 1.0)
        favour[layout.anchors] = ANCHOR_FAVOUR
        clique_rows, orders = layout.starts(rows.clique), np.diff(layout.start)
        counts = np.diff(clique_rows)
        room = int(counts @ (orders + counts))
        room_for(32.0 * room, None, "the proof's elimination")
        row_start = offsets(np.bincount(rows.owner, minlength=len(rows.level)))
        data = (row_start, rows.j.astype(np.int64), rows.value)
        is_pivot, pivot, column, value = eliminate(layout.start, clique_rows, *data, favour, room)
        self.closed = is_pivot[layout.anchors]
        """By clique: whether its linear rows force the anchor to 0. Its last column is idle."""

        is_anchor = np.zeros(slots, dtype=bool)
        is_anchor[layout.anchors] = True
        free = np.flatnonzero(~is_pivot | is_anchor)
        self.free = free[np.lexsort((is_anchor[free], self.in_block[free], layout.clique_of[free]))]
        """By column, its slot. In each clique the scalars come first, and the anchor last."""
        self.column_clique = layout.clique_of[self.free]
        self.column_start = layout.starts(self.column_clique)
        self.scalars = np.diff(layout.starts(layout.clique_of[~self.in_block]))
        number = np.zeros(slots, dtype=np.int64)
        number[self.free] = np.arange(len(self.free))
        own, in_basis = np.flatnonzero(~is_pivot), column < slots
        place = np.append(own, pivot[in_basis]), number[np.append(own, column[in_basis])]
        entries = np.append(np.ones(len(own)), -value[in_basis])
        self.V = sparse.csr_array((entries, place), (slots, len(self.free)))
        place = pivot[~in_basis], column[~in_basis] - slots
        self.B = sparse.csr_array((value[~in_basis], place), (slots, len(rows.level)))
        growth = np.ones((2, layout.count))
        np.maximum.at(growth, (in_basis.astype(int), layout.clique_of[pivot]), np.abs(value))
        return growth[0] * growth[1] ** 2

    def _number_multipliers(self) -> None:
        """Equalities come before inequalities, and each kind is sorted by clique."""
        layout, quadratics, pairs = self.layout, self.quadratics, self.pairs
        signed = np.flatnonzero(self.in_block & layout.signed)
        first = layout.starts(layout.clique_of[signed])[layout.clique_of[signed]]
        before = np.arange(len(signed)) - first
        i, j = signed[ranges(first, before)], np.repeat(signed, before)
        unpaired = ~np.isin(i * len(self.size) + j, pairs.i * len(self.size) + pairs.j)
        i, j = i[unpaired], j[unpaired]

        # An anchor's X_00 = 1 and a scalar's sign are rows of the model, but have no terms.
        scalar = np.flatnonzero(~self.in_block[self.free])
        is_inequality = ~layout.constraints.is_equality[quadratics.source]
        keys = [
            np.arange(layout.count),
            pairs.clique,
            quadratics.clique + layout.count * is_inequality,
            layout.clique_of[i] + layout.count,
            self.column_clique[scalar] + layout.count,
        ]
        key = np.concatenate(keys)
        self.multipliers = len(key)
        self.row_start = offsets(np.bincount(key, minlength=2 * layout.count))
        """Where the equalities of each clique begin, and then the inequalities of each."""
        number = np.argsort(np.argsort(key, kind="stable"))
        numbers = np.split(number, np.cumsum([len(part) for part in keys])[:-1])
        self.unit_row, self.pair_row, self.quadratic_row, product_row, self.scalar_row = numbers
        parts = [
            (np.full(len(self.objective.i), -1), *self.objective[1:4]),
            (self.pair_row[pairs.owner], *pairs[1:4]),
            (self.quadratic_row[quadratics.owner], *quadratics[1:4]),
            (product_row, i, j, np.ones(len(i))),
        ]
        self.terms = tuple(np.concatenate(column) for column in zip(*parts, strict=True))
        """Row (-1 in the objective), i, j and value of every term."""


class ConicModels:
    """The conic models of the chosen cliques of a relaxation, built once for all of them."""

    def __init__(self, relaxation: Relaxation, chosen: Bools) -> None:
        self.relaxation = r = relaxation
        row, i, j, value = r.terms
        G = r.entries(i, j, value * ((row >= 0) & chosen[r.layout.clique_of[i]]), row)
        G.eliminate_zeros()
        count, variables = r.layout.count, G.shape[1]
        indices = (G.indptr.astype(np.int64), G.indices.astype(np.int64))
        self.equalities = Equalities(r.row_start, *indices, G.data)
        self.ranks = np.diff(r.column_start) - r.scalars
        is_scalar = np.zeros(variables, dtype=bool)
        is_scalar[ranges(r.variable_start[:-1], r.scalars)] = True
        rows = np.append(r.unit_row, r.scalar_row)
        columns = np.append(r.variable_start[1:] - 1, np.flatnonzero(is_scalar))
        signs = np.append(np.ones(count), -np.ones(len(r.scalar_row)))
        linear = sparse.csr_array((signs, (rows, columns)), G.shape) - G
        # An inequality of which the linear rows leave nothing must not spoil the interior.
        self.b = (np.diff(linear.indptr) == 0) * 1.0
        self.b[: r.row_start[count]] = 0.0
        self.b[r.unit_row] = 1.0
        cones = -sparse.eye_array(variables, format="csr")[~is_scalar]
        self.A = sparse.vstack([linear, cones], format="csc")
        self.A.sort_indices()
        cone_start = r.multipliers + offsets(self.ranks * (self.ranks + 1) // 2)
        self.starts = np.array([r.row_start[: count + 1], r.row_start[count:], cone_start])
        self.kind = np.searchsorted(self.starts[1:, 0], self.A.indices, side="right")
        self.row_clique = segment_ids(r.row_start) % count

    def cut(self, first: int, last: int, cost: Floats) -> tuple[ConicModel, Ints]:
        """A run of cliques as one model, and the multiplier behind each of its linear rows."""
        A, (left, right) = self.A, self.relaxation.variable_start[[first, last]].tolist()
        (e, n, p), (e_end, n_end, p_end) = self.starts[:, [first, last]].T.tolist()
        zero, nonnegative = e_end - e, n_end - n
        shift = np.array([e, n - zero, p - zero - nonnegative], dtype=A.indices.dtype)
        span = slice(A.indptr[left], A.indptr[right])
        rows = np.concatenate([np.arange(e, e_end), np.arange(n, n_end)])
        b = np.concatenate([self.b[rows], np.zeros(p_end - p)])
        indices, indptr = A.indices[span] - shift[self.kind[span]], A.indptr[left : right + 1]
        matrix = Csc(A.data[span], indices, indptr - span.start, (len(b), right - left))
        psd = self.ranks[first:last].tolist()
        return ConicModel(cost, matrix, b, zero, nonnegative, psd=psd), rows
