"""The DNN relaxation over a cover by blocks, in the lifted and the reduced formulation.

Each block is `X = V Y V'` with Y positive semidefinite, and the entries of all the Y are the
variables. Lifted, V is the identity and the linear rows are `<A'A, X> = 0`. Reduced, V spans the
null space of the block's rows, and Y is X on the free variables of an elimination.

The two parts of a free variable can grow together without bound, which leaves the dual no
interior. Reduced, they are one row of X without a sign. The value is the same: adding a large
multiple of the sum of the other rows to both parts makes every entry nonnegative.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import (
    Bools,
    Floats,
    Ints,
    as_indices,
    expand_products,
    offsets,
    ranges,
    segment_ids,
)
from blockclique.form import Form, Monomials, Rows
from blockclique.jit import compiled_in_place
from blockclique.solvers.backends.stack import CONE, NONNEGATIVE, ZERO, ModelStack, Part, assemble
from blockclique.solvers.dnn.blocks import Blocks
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.elimination import eliminate
from blockclique.solvers.tree.presolve import Presolve, rescale

# For each nonzero of a model, while it is built.
BUILDING_BYTES = 200
# The check divides by extents, so none is zero.
LEAST_EXTENT = 1e-100
# A pivot in a variable that no other row has keeps V sparse, so any other counts for this share.
SHARED_PIVOT = 1 / 16
# One that is to come first counts for this many times itself.
FIRST_PIVOT = 2.0**10

Budget = Callable[[Ints, Ints, Floats], None]
"""Raises unless blocks fit, given the clique, the order of Y and the nonzeros of each."""


class Lifted(NamedTuple):
    stack: ModelStack
    i: Ints
    j: Ints
    entries: Any
    """The matrix that takes the variables to `X[i, j]`, for slots i and j that share a block."""
    entry_start: Ints
    """By clique."""

    def matrix(self, x: Floats) -> Monomials:
        """The entries of X at these values of the variables."""
        return Monomials(self.i, self.j, self.entries @ x)

    def clique_matrix(self, clique: int, first: int, x: Floats) -> Monomials:
        """One clique's entries, from its own variables, with its slots counted from `first`."""
        span = slice(*self.entry_start[clique : clique + 2])
        rows = self.entries[span]
        products = rows.data * x[rows.indices - self.stack.column_start[clique]]
        value = np.bincount(segment_ids(rows.indptr), products, rows.shape[0]).astype(float)
        return Monomials(self.i[span] - first, self.j[span] - first, value)


class _Layout:
    """Numbers each block's places (its copies of slots) and its entries."""

    def __init__(self, blocks: Blocks, order: int) -> None:
        self.blocks, self.order = blocks, order
        self.block_of = segment_ids(blocks.start)
        self.local = np.arange(len(blocks.slot)) - blocks.start[self.block_of]
        owned = np.flatnonzero(blocks.owner[blocks.slot] == self.block_of)
        self.own_place = np.zeros(order, dtype=np.int64)
        self.own_place[blocks.slot[owned]] = owned
        self.entry_start = offsets(self.local + 1)

    def home(self, i: Ints, j: Ints) -> Ints:
        return np.minimum(self.blocks.owner[i], self.blocks.owner[j])

    def place(self, block: Ints, slot: Ints) -> Ints:
        # In a tree of blocks, a slot that a block does not own is its anchor, and comes first.
        blocks = self.blocks
        place = np.where(blocks.owner[slot] == block, self.own_place[slot], blocks.start[block])
        if (blocks.slot[place] == slot).all():
            return place
        keys = self.block_of.astype(np.int64) * self.order + blocks.slot
        by_key = np.argsort(keys, kind="stable")
        return by_key[np.searchsorted(keys[by_key], block.astype(np.int64) * self.order + slot)]

    def entry_of_places(self, p: Ints, q: Ints) -> Ints:
        return self.entry_start[np.maximum(p, q)] + self.local[np.minimum(p, q)]

    def entry(self, i: Ints, j: Ints) -> Ints:
        home = self.home(i, j)
        return self.entry_of_places(self.place(home, i), self.place(home, j))

    def rows_by_place(self, rows: Rows) -> tuple[Any, Ints]:
        """The linear rows over places, sorted by block, and each row's block."""
        home = np.minimum.reduceat(self.blocks.owner[rows.vertex], rows.start[:-1])
        place = self.place(home[segment_ids(rows.start)], rows.vertex)
        matrix = sparse.csr_array((rows.value, place, rows.start), (len(home), len(self.local)))
        by_block = np.argsort(home, kind="stable")
        return matrix[by_block], home[by_block]


def lift(
    presolve: Presolve, blocks: Blocks, reduced: bool, budget: Budget, signed: bool = False
) -> Lifted:
    """The model of every clique, in the variables `x / presolve.sizes`.

    With `signed`, free variables are eliminated first, so that Y has a sign where it can.
    """
    cliques, form, scale = presolve.cliques, presolve.cliques.form, presolve.sizes
    if reduced:
        # A variable that can only be zero would leave no interior point.
        zero = presolve.zero.copy()
        zero[cliques.anchors] = False
        form = form.with_zeros(np.flatnonzero(zero))
    form = rescale(form, scale)
    layout = _Layout(blocks, form.order)
    is_free = np.zeros(form.order, dtype=bool)
    if reduced:
        twins = form.twins[np.equal(*blocks.owner[form.twins.T])]
        is_free[twins[:, 0]] = True
        form = form.with_zeros(twins[:, 1])
    orders = np.diff(blocks.start)
    block_clique = cliques.clique_of[blocks.slot[blocks.start[:-1]]]
    rows, row_block = layout.rows_by_place(form.rows)
    row_counts = np.bincount(row_block, minlength=len(orders))
    budget(block_clique, np.maximum(orders - reduced * row_counts, 0), orders**2 / 2)

    is_anchor = cliques.is_anchor
    V, free = sparse.eye_array(len(layout.local), format="csr"), np.arange(len(layout.local))
    place_size = np.ones(len(free))
    if reduced:
        V, free, place_size = _null_bases(
            layout, rows, row_counts, is_anchor[blocks.slot], is_free[blocks.slot] & signed
        )
    ranks = np.bincount(layout.block_of[free], minlength=len(orders))
    budget(block_clique, ranks, np.diff(V.indptr[blocks.start]).astype(float) ** 2 / 2 + ranks**2)

    # The columns of V are numbered like places, and the variables like entries.
    column_local = np.arange(len(free)) - offsets(ranks)[layout.block_of[free]]
    variable_start = offsets(column_local + 1)
    variables = int(variable_start[-1])
    q = segment_ids(layout.entry_start)
    p = ranges(blocks.start[layout.block_of], layout.local + 1)
    entry, a, b, weight = expand_products(V, p, q)
    variable = variable_start[np.maximum(a, b)] + column_local[np.minimum(a, b)]
    weight[a != b] *= np.sqrt(0.5)
    to_entries = sparse.csr_array((weight, (entry, variable)), (len(p), variables))

    i, j = blocks.slot[p], blocks.slot[q]
    is_home = layout.home(i, j) == layout.block_of[q]
    is_unit = is_anchor[i] & (i == j)
    parts = _constraints(cliques, form, layout, i, j, is_home, is_unit, is_free)
    if not reduced:
        square = (rows.T @ rows).tocoo()
        place = (layout.block_of[square.row], layout.entry_of_places(square.row, square.col))
        parts.append(
            Part(ZERO, block_clique, sparse.csr_array((square.data, place), (len(orders), len(p))))
        )
    entry_size = place_size[p] * place_size[q]
    parts = [part._replace(A=part.A @ to_entries, size=abs(part.A) @ entry_size) for part in parts]
    column_clique = np.repeat(block_clique, ranks * (ranks + 1) // 2)
    own = -sparse.eye_array(variables, format="csr")
    parts.append(Part(CONE, column_clique, own, own=np.arange(variables)))

    objective = form.objective
    cost = np.bincount(layout.entry(objective.i, objective.j), objective.value, len(p))
    unscaled = to_entries.copy()
    unscaled.data *= np.repeat(scale[i] * scale[j], np.diff(unscaled.indptr))
    squares = layout.entry(*[np.arange(form.order)] * 2)
    lead = layout.entry_start[blocks.start[:-1]]
    extent, relative = _extents(presolve, layout, free, is_unit[lead] | ~is_home[lead])
    variable_extent = np.full(variables, np.inf)
    variable_extent[variable_start[1:] - 1] = extent
    # The first two parts hold a row for each unit entry, and one for each copy.
    link = np.full(len(p), -1)
    defined = np.concatenate([np.flatnonzero(is_unit), np.flatnonzero(~is_home & ~is_unit)])
    link[defined] = np.arange(len(defined))
    stack = assemble(
        len(cliques),
        column_clique,
        parts,
        block_clique[ranks > 0],
        ranks[ranks > 0],
        c=cost @ to_entries,
        reading=unscaled[squares],
        extent=variable_extent,
        matrices=(
            np.bincount(variable, (np.abs(cost) * entry_size)[entry], variables).astype(float),
            scale**2 * entry_size[squares],
            link[lead][ranks > 0],
            relative[ranks > 0],
        ),
    )
    entry_start = offsets(np.bincount(cliques.clique_of[i[is_home]], minlength=len(cliques)))
    return Lifted(stack, i[is_home], j[is_home], unscaled[is_home], entry_start)


def _extents(
    presolve: Presolve, layout: _Layout, free: Ints, is_linked: Bools
) -> tuple[Floats, Bools]:
    """Bounds on the diagonal of each Y, and by block whether they are multiples of its first entry.

    In a whole tree the absolute bounds multiply down, and the relative ones do not.
    """
    blocks, block, sizes = layout.blocks, layout.block_of[free], presolve.sizes
    slot, lead, (base, ratio) = blocks.slot[free], blocks.slot[blocks.start[block]], presolve.ratios
    leads = np.bincount(block[slot == lead], minlength=len(is_linked)) > 0
    strays = np.bincount(block[(base[slot] != lead) & (slot != lead)], minlength=len(is_linked))
    relative = is_linked & leads & (strays == 0)
    extent = np.where(relative[block], ratio[slot] * sizes[lead], presolve.extents[slot])
    with np.errstate(over="ignore"):
        return np.maximum((extent / sizes[slot]) ** 2, LEAST_EXTENT), relative


def _constraints(
    cliques: Cliques,
    form: Form,
    layout: _Layout,
    i: Ints,
    j: Ints,
    is_home: Any,
    is_unit: Any,
    is_free: Any,
) -> list[Part]:
    """All but the linear rows and the PSD cones, over the blocks' entries."""
    clique = cliques.clique_of[i]

    def pick(entries: Ints) -> Any:
        count = len(entries)
        return sparse.csr_array((np.ones(count), entries, np.arange(count + 1)), (count, len(i)))

    is_pair = np.zeros(len(i), dtype=bool)
    is_pair[layout.entry(*form.pairs.T)] = True
    units, pairs = np.flatnonzero(is_unit), np.flatnonzero(is_pair)
    copies = np.flatnonzero(~is_home & ~is_unit)
    signed = np.flatnonzero(is_home & (i != j) & ~is_pair & ~is_free[i] & ~is_free[j])
    start, left, right, value, equality = form.quadratics
    quadratics = sparse.csr_array(
        (value, layout.entry(left, right), start), (len(equality), len(i))
    )
    quadratic_clique = cliques.clique_of[left[start[:-1]]]
    return [
        Part(ZERO, clique[units], pick(units), 1.0),
        Part(ZERO, clique[copies], pick(copies) - pick(layout.entry(i[copies], j[copies]))),
        Part(ZERO, clique[pairs], pick(pairs)),
        Part(ZERO, quadratic_clique[equality], quadratics[equality]),
        Part(NONNEGATIVE, quadratic_clique[~equality], quadratics[~equality]),
        Part(NONNEGATIVE, clique[signed], -pick(signed)),
    ]


def _null_bases(
    layout: _Layout, rows: Any, row_counts: Ints, is_anchor: Any, is_first: Any
) -> tuple[Any, Ints, Floats]:
    """V for all blocks, with a row for each place; the free place behind each column; and by place,
    the size of the terms that went into its row."""
    start = layout.blocks.start
    orders = np.diff(start)
    favour = np.where(np.bincount(rows.indices, minlength=len(layout.local)) > 1, SHARED_PIVOT, 1.0)
    favour[is_first] = FIRST_PIVOT
    room = int(np.sum(orders * (np.minimum(row_counts, orders) + 1)))
    out = (np.zeros(room, np.int64), np.zeros(room, np.int64), np.zeros(room))
    size = np.zeros(len(layout.local))
    data = (rows.indptr.astype(np.int64), as_indices(rows.indices), rows.data)
    work = (*np.empty((2, row_counts.max(), orders.max())), np.empty(orders.max(), np.int64))
    count = _eliminate_blocks(start, offsets(row_counts), *data, favour, *out, size, *work)
    place, column, value = out[0][:count], out[1][:count], out[2][:count]
    is_free = np.zeros(len(layout.local), dtype=bool)
    is_free[column] = True
    # A block whose anchor cannot be 1 keeps an idle variable, so that a solver can say so.
    is_empty = np.bincount(layout.block_of[is_free], minlength=len(orders)) == 0
    is_free |= is_anchor & is_empty[layout.block_of]
    number = np.cumsum(is_free) - 1
    V = sparse.csr_array((value, (place, number[column])), (len(is_free), number[-1] + 1))
    return V, np.flatnonzero(is_free), size


@compiled_in_place
def _eliminate_blocks(
    start: Ints,
    block_rows: Ints,
    row_start: Ints,
    place: Ints,
    coefficient: Floats,
    favour: Floats,
    out_place: Ints,
    out_free: Ints,
    out_value: Floats,
    size: Floats,
    matrix: Floats,
    history: Floats,
    pivot_row: Ints,
) -> int:
    count = 0
    for block in range(len(start) - 1):
        base, order = start[block], start[block + 1] - start[block]
        rows = block_rows[block + 1] - block_rows[block]
        for r in range(rows):
            for a in range(order):
                matrix[r, a] = 0.0
            for t in range(row_start[block_rows[block] + r], row_start[block_rows[block] + r + 1]):
                matrix[r, place[t] - base] = coefficient[t]
        eliminate(matrix, history, rows, order, favour[base:], pivot_row)
        for a in range(order):
            if pivot_row[a] < 0:
                out_place[count], out_free[count], out_value[count] = base + a, base + a, 1.0
                size[base + a] = 1.0
                count += 1
            elif a > 0:
                for free in range(order):
                    size[base + a] += history[pivot_row[a], free] if pivot_row[free] < 0 else 0.0
                    if pivot_row[free] < 0 and matrix[pivot_row[a], free] != 0:
                        out_place[count], out_free[count] = base + a, base + free
                        out_value[count] = -matrix[pivot_row[a], free]
                        count += 1
    return count
