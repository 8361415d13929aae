"""Inside the kernel, the model that `dnn.lifting.lift` gives one clique.

It is built just before it is solved, in one thread's own room. So the workers share the building
without the GIL, and no model is ever stored. The tests hold the two builders to the same result.
"""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats, Ints, as_indices, offsets
from blockclique.form import Monomials, Quadratics, Rows
from blockclique.solvers.backends.native.backend import MOST_COLUMNS, MOST_ROOM
from blockclique.solvers.backends.native.pointers import Pointer, at, kernel
from blockclique.solvers.backends.stack import ModelStack
from blockclique.solvers.dnn.blocks import Blocks
from blockclique.solvers.dnn.lifting import LEAST_EXTENT
from blockclique.solvers.small.bases import (
    FREE,
    ZERO,
    Bases,
    Tableau,
    add_entry,
    add_term,
    find_basis,
    home_of,
    level,
    load_rows,
    place_in,
)
from blockclique.solvers.small.writing import Sheet, blank_stack, close, compress, integers, own_row
from blockclique.solvers.tree.presolve import Presolve


class Source(NamedTuple):
    """What the models are built from. The starts are by clique, and the rest is by slot."""

    start: Ints
    term_start: Ints
    row_start: Ints
    pair_start: Ints
    quadratic_start: Ints
    block_start: Ints
    objective: Monomials
    rows: Rows
    pairs: Ints
    quadratics: Quadratics
    blocks: Blocks
    kind: Ints
    sizes: Floats
    extents: Floats
    base: Ints
    ratio: Floats
    reduced: bool

    @classmethod
    def of(cls, presolve: Presolve, blocks: Blocks, reduced: bool) -> "Source":
        cliques, form = presolve.cliques, presolve.cliques.form
        kind = np.zeros(form.order, np.int8)
        if reduced:
            kind[presolve.zero], kind[cliques.anchors] = ZERO, 0
            is_whole = np.equal(*blocks.owner[form.twins.T]) & ~kind[form.twins].any(axis=1)
            kind[form.twins[is_whole]] = FREE, ZERO
        home = cliques.clique_of[blocks.slot[blocks.start[:-1]]]
        base, ratio = presolve.ratios
        return cls(
            cliques.start, cliques.term_start, cliques.row_start, cliques.pair_start,
            cliques.quadratic_start, offsets(np.bincount(home, minlength=len(cliques))),
            form.objective, form.rows, as_indices(form.pairs), form.quadratics,
            Blocks(blocks.start, as_indices(blocks.slot), as_indices(blocks.owner)),
            kind, presolve.sizes, presolve.extents, as_indices(base), ratio, reduced,
        )  # fmt: skip


class Limits(NamedTuple):
    """The most that any of the cliques has."""

    order: int
    blocks: int
    places: int
    width: int
    """The order of a block."""
    linear_rows: int
    columns: int
    rows: int

    @classmethod
    def of(cls, source: Source, chosen: Ints) -> "Limits":
        orders, first = np.diff(source.blocks.start), source.block_start[:-1]
        entries = np.add.reduceat(orders * (orders + 1) // 2, first)[chosen]
        starts = (source.start, source.block_start, source.blocks.start[source.block_start])
        order, blocks, places, linear, quadratic = (
            int(np.diff(start)[chosen].max())
            for start in (*starts, source.row_start, source.quadratic_start)
        )
        columns = min(int(entries.max()), MOST_COLUMNS)
        rows = min(2 * int(entries.max()) + quadratic + blocks + columns, MOST_ROOM)
        width = int(np.maximum.reduceat(orders, first)[chosen].max())
        return cls(order, blocks, places, width, linear, columns, rows)


class Workshop(NamedTuple):
    """One thread's room: a stack of one model, and the arrays behind a `Bases`."""

    stack: ModelStack
    slot_start: Ints
    tableau: Tableau
    V: Floats
    bulk: Floats
    free: Ints
    rank: Ints
    column: Ints
    dense: Floats
    """The model's rows, before they are compressed."""
    unused: Floats
    is_pair: Ints
    """By place, a row of flags as long as one of V."""

    @classmethod
    def of(cls, limits: Limits) -> "Workshop":
        order, blocks, places, width, linear, n, m = limits
        entries = min(m * n, MOST_ROOM)
        stack = blank_stack(order, n, m, entries + 1, blocks, semidefinite=True)
        tableau = Tableau(*np.empty((2, linear + 1, width)), np.empty(width), integers(width))  # type: ignore[call-arg]
        return cls(
            stack, integers(2), tableau, np.empty(places * width), np.empty(places),
            integers(places), integers(blocks), integers(blocks + 1), np.empty(entries),
            np.zeros(n), np.zeros(places * width, np.int8),
        )  # fmt: skip


@kernel
def bases_of(source: Source, clique: int, shop: Workshop) -> Bases:
    first, blocks = source.block_start[clique], source.blocks
    return Bases(
        at(blocks.start, first), at(blocks.slot, 0), at(blocks.owner, 0), at(source.kind, 0),
        at(source.sizes, 0), first, len(shop.tableau.favour), at(shop.V, 0), at(shop.bulk, 0),
        at(shop.free, 0), at(shop.rank, 0), at(shop.column, 0), at(shop.unused, 0),
    )  # fmt: skip


@kernel
def lift_clique(source: Source, clique: int, bases: Bases, shop: Workshop) -> bool:
    """Build the model into `shop.stack`. False if it does not fit, or its anchor cannot be 1."""
    stack, tableau, anchor = shop.stack, shop.tableau, source.start[clique]
    blocks, start = source.block_start[clique + 1] - bases.first, bases.start
    rows, first_row, last_row = source.rows, source.row_start[clique], source.row_start[clique + 1]
    first, last = source.quadratic_start[clique], source.quadratic_start[clique + 1]
    most, is_pair = last - first + blocks, at(shop.is_pair, 0)
    for block in range(blocks):
        count = load_rows(bases, block, rows, first_row, last_row, tableau) * source.reduced
        find_basis(bases, block, count, tableau)
        most += (start[block + 1] - start[block]) * (start[block + 1] - start[block] + 1) // 2
        stack.cone_link[block] = -1
    n = bases.column[blocks]
    if n > len(stack.c) or most + n > len(stack.b) or (most + n) * n > len(shop.dense):
        return False
    out = Sheet(n, at(shop.dense, 0), at(stack.b, 0), at(stack.row_size, 0))
    for k in range((most + n) * n):
        out.A[k] = 0.0
    for k in range((start[blocks] - start[0]) * bases.width):
        is_pair[k] = 0
    for t in range(source.pair_start[clique], source.pair_start[clique + 1]):
        i, j = source.pairs[t, 0], source.pairs[t, 1]
        block = home_of(bases, i, j)
        if block >= 0:
            p, q = place_in(bases, block, i), place_in(bases, block, j)
            is_pair[(start[block] - start[0] + max(p, q)) * bases.width + min(p, q)] = 1

    link, m = at(stack.cone_link, 0), 0
    for part in range(3):
        m = _entry_rows(bases, blocks, anchor, part, is_pair, link, out, m)
        if m < 0:
            return False
    m = _quadratic_rows(bases, source.quadratics, first, last, np.True_, out, m)
    for block in range(0 if source.reduced else blocks):
        size, matrix = 0.0, tableau.matrix
        for r in range(load_rows(bases, block, rows, first_row, last_row, tableau)):
            for p in range(start[block + 1] - start[block]):
                for q in range(start[block + 1] - start[block]):
                    factor = matrix[r, p] * matrix[r, q]
                    size += add_entry(bases, block, p, q, factor, at(out.A, m * n), bases.unused)
        m = close(out, m, 0.0, size)
    stack.row_start[1] = m
    m = _quadratic_rows(bases, source.quadratics, first, last, np.False_, out, m)
    stack.row_start[2] = m = _entry_rows(bases, blocks, anchor, _SIGNS, is_pair, link, out, m)
    for k in range(n):
        m = own_row(out, m, k, stack)
    compress(out, m, stack)
    _objective(source, clique, bases, shop, out)
    _cones(source, bases, blocks, anchor, stack)
    return True


# The rows that stand for single entries, in the order of the model.
_UNITS, _COPIES, _PAIRS, _SIGNS = range(4)


@kernel
def _entry_rows(
    bases: Bases,
    blocks: int,
    anchor: int,
    part: int,
    is_pair: Pointer,
    link: Pointer,
    out: Sheet,
    m: int,
) -> int:
    """Write one part from row m on. Returns the next row, or -1 if the anchor cannot be 1."""
    for block in range(blocks):
        slots, place = at(bases.slot, bases.start[block]), bases.start[block] - bases.start[0]
        for q in range(bases.start[block + 1] - bases.start[block]):
            for p in range(q + 1):
                i, j, row = slots[p], slots[q], at(out.A, m * out.columns)
                home = min(bases.owner[i], bases.owner[j]) - bases.first
                if i == anchor and j == anchor:
                    kind = _UNITS
                elif home != block:
                    kind = _COPIES
                elif is_pair[(place + q) * bases.width + p]:
                    kind = _PAIRS
                else:
                    is_free = p == q or bases.kind[i] == FREE or bases.kind[j] == FREE
                    kind = -1 if is_free else _SIGNS
                if kind != part:
                    continue
                size = add_entry(
                    bases, block, p, q, -1.0 if kind == _SIGNS else 1.0, row, bases.unused
                )
                if kind == _COPIES:
                    a, b = place_in(bases, home, i), place_in(bases, home, j)
                    size += add_entry(bases, home, a, b, -1.0, row, bases.unused)
                if close(out, m, 1.0 if kind == _UNITS else 0.0, size) > m:
                    link[block] = m if q == 0 else link[block]
                    m += 1
                elif kind == _UNITS:
                    return -1
    return m


@kernel
def _quadratic_rows(
    bases: Bases, quadratics: Quadratics, first: int, last: int, equal: bool, out: Sheet, m: int
) -> int:
    start, i, j, value, equality = quadratics
    for p in range(first, last):
        if equality[p] != equal:
            continue
        largest = size = 0.0
        for t in range(start[p], start[p + 1]):
            if home_of(bases, i[t], j[t]) >= 0:
                largest = max(largest, abs(value[t] * bases.sizes[i[t]] * bases.sizes[j[t]]))
        unit, row = level(largest), at(out.A, m * out.columns)
        for t in range(start[p], start[p + 1]):
            size += add_term(bases, i[t], j[t], value[t] / unit, row, bases.unused)
        m = close(out, m, 0.0, size)
    return m


@kernel
def _objective(source: Source, clique: int, bases: Bases, shop: Workshop, out: Sheet) -> None:
    """The costs, and how each slot's square is read, by which the diagonal is added later."""
    stack, (i, j, value), anchor = shop.stack, source.objective, source.start[clique]
    c, c_size, row = at(stack.c, 0), at(stack.c_size, 0), out.A
    for k in range(out.columns):
        c[k] = c_size[k] = row[k] = 0.0
    for t in range(source.term_start[clique], source.term_start[clique + 1]):
        add_term(bases, i[t], j[t], value[t], c, c_size)
    data, indices, indptr, _ = stack.reading
    entry, shop.slot_start[1] = 0, source.start[clique + 1] - anchor
    for s in range(shop.slot_start[1]):
        slot = np.int32(anchor + s)
        stack.slot_size[s] = add_term(bases, slot, slot, 1.0, row, bases.unused)
        for k in range(out.columns):
            if row[k] != 0:
                data[entry], indices[entry], row[k] = row[k], k, 0.0
                entry += 1
        indptr[s + 1] = entry


@kernel
def _cones(source: Source, bases: Bases, blocks: int, anchor: int, stack: ModelStack) -> None:
    """Each block's cone, with the extents of its diagonal."""
    cone, sizes = 0, bases.sizes
    for block in range(blocks):
        rank, k = bases.rank[block], bases.column[block]
        if rank == 0:
            continue
        lead, free = (
            bases.slot[bases.start[block]],
            at(bases.free, bases.start[block] - bases.start[0]),
        )
        is_relative = free[0] == lead and (
            lead == anchor or bases.owner[lead] != bases.first + block
        )
        for a in range(1, rank):
            is_relative &= source.base[free[a]] == lead
        for a in range(rank):
            for b in range(a):
                stack.extent[k + b] = np.inf
            extent = source.ratio[free[a]] * sizes[lead] if is_relative else source.extents[free[a]]
            extent /= sizes[free[a]]
            stack.extent[k + a] = max(extent * extent, LEAST_EXTENT)
            k += a + 1
        stack.cone_size[cone], stack.cone_relative[cone] = rank, is_relative
        stack.cone_link[cone] = stack.cone_link[block]
        cone += 1
    stack.cone_start[1] = cone
