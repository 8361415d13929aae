"""Inside the kernel, the models that `qop.unlifted` gives one clique.

Like a relaxation, each is built just before it is solved. The tests hold the two builders to the
same result.
"""

from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Monomials, Quadratics, Rows
from blockclique.solvers.backends.native.backend import MOST_COLUMNS, MOST_ROOM
from blockclique.solvers.backends.native.pointers import at, kernel
from blockclique.solvers.backends.stack import ModelStack, blank_matrix
from blockclique.solvers.qop.convexity import factorise_in_place
from blockclique.solvers.small.bases import level
from blockclique.solvers.small.writing import (
    Sheet,
    blank_stack,
    close,
    compress,
    own_row,
)
from blockclique.solvers.tree.presolve import Presolve

# In place of a column: the slot is the anchor, or its terms are left out.
CONSTANT, ABSENT = -1, -2


class Data(NamedTuple):
    """What the models are built from. The starts are by clique, and the rest is by slot."""

    start: Ints
    term_start: Ints
    row_start: Ints
    quadratic_start: Ints
    objective: Monomials
    rows: Rows
    quadratics: Quadratics
    negative: Ints
    """For the positive part of a free variable, its negative part. Otherwise -1."""
    zero: Bools
    sizes: Floats
    extents: Floats

    @classmethod
    def of(cls, presolve: Presolve) -> "Data":
        cliques, form, zero = presolve.cliques, presolve.cliques.form, presolve.zero
        negative, whole = np.full(form.order, -1), form.twins[~zero[form.twins].any(axis=1)]
        negative[whole[:, 0]] = whole[:, 1]
        return cls(
            cliques.start, cliques.term_start, cliques.row_start, cliques.quadratic_start,
            form.objective, form.rows, form.quadratics, negative, zero, presolve.sizes,
            presolve.extents,
        )  # fmt: skip


class Bench(NamedTuple):
    """One thread's room: a stack of one model of each kind, which share all but P."""

    convex: ModelStack
    products: ModelStack
    slot_start: Ints
    dense: Floats
    """The model's rows, before they are compressed."""
    column: Ints
    """By slot of the clique, or for the products by two slots."""
    curved: Quadratics
    """One constraint's part off the anchor. The next three are for `factorise_in_place`."""
    rank: Ints
    work: Any
    factor: Any

    @classmethod
    def of(cls, data: Data, chosen: Ints) -> "Bench":
        starts = (data.start, data.term_start, data.row_start, data.quadratic_start)
        order, terms, rows, quadratics, products = (
            int(np.diff(start)[chosen].max())
            for start in (*starts, data.quadratics.start[data.quadratic_start])
        )
        n, square = min(order + terms + products, MOST_COLUMNS), order * order
        m = min(rows + 2 * order + 3 * quadratics + 2 * products + 3 * n + 1, MOST_ROOM)
        room = min(max(m * n, square), MOST_ROOM)
        stack = blank_stack(order, n, m, room + 1, n + quadratics, semidefinite=False)
        ends, indices = np.zeros((2, 2), np.int64), np.empty((2, square), np.int32)
        return cls(
            stack._replace(P=blank_matrix(square, n, n)), stack, ends[0], np.empty(room),
            np.empty(square, np.int64),
            Quadratics(ends[1], indices[0], indices[1], np.empty(square), np.zeros(1, bool)),
            np.zeros(1, np.int64),
            (*np.zeros((2, order), np.int64), *np.zeros((2, order)), np.empty((order, order))),
            (*np.empty((3, square), np.int64), np.empty(square)),
        )  # fmt: skip


@kernel
def convex_model(data: Data, clique: int, bench: Bench) -> bool:
    """Build `bench.convex`. False if it does not fit, or a constraint cannot hold."""
    stack, anchor, order = bench.convex, data.start[clique], data.start[clique + 1]
    column, n = at(bench.column, 0), 0
    order -= anchor
    for a in range(order):
        column[a] = 0 if a else CONSTANT
    for a in range(order):
        if data.negative[anchor + a] >= 0:
            column[data.negative[anchor + a] - anchor] = ABSENT
    for a in range(order):
        if column[a] >= 0:
            column[a], n = n, n + 1
    start, _, _, _, equality = data.quadratics
    first, last = data.quadratic_start[clique], data.quadratic_start[clique + 1]
    most = data.row_start[clique + 1] - data.row_start[clique] + 2 * n + 1
    for p in range(first, last):
        most += 2 + min(n, start[p + 1] - start[p])
    if n == 0 or not _has_room(bench, n, most):
        return False
    _convex_objective(data, clique, n, bench)
    out = _clean_sheet(bench, n, most)

    m = 0
    for r in range(data.row_start[clique], data.row_start[clique + 1]):
        (ends, vertex, value), largest, side = data.rows, 0.0, 0.0
        for t in range(ends[r], ends[r + 1]):
            largest = max(largest, abs(value[t] * _size(data, vertex[t])))
        unit = level(largest)
        for t in range(ends[r], ends[r + 1]):
            k, entry = column[vertex[t] - anchor], value[t] * _size(data, vertex[t]) / unit
            side -= entry * (k == CONSTANT)
            if k >= 0:
                out.A[m * n + k] = entry
        if close(out, m, side, 0.0) > m:
            m += 1
        elif side != 0:
            return False
    for a in range(1, order):
        if data.zero[anchor + a]:
            out.A[m * n + column[a]] = 1.0
            m = close(out, m, 0.0, 0.0)
    stack.cone_start[1] = 0
    for kind in range(3):
        for p in range(first, last):
            if equality[p] == (kind == 0) and m >= 0:
                m = _convex_constraint(data, p, anchor, kind, bench, out, m)
        if m < 0:
            return False
        for a in range(order if kind == 1 else 0):
            if column[a] >= 0 and data.negative[anchor + a] < 0:
                m = own_row(out, m, column[a], stack)
        stack.row_start[kind + 1] = m
    compress(out, m, stack)
    return True


@kernel
def _convex_constraint(
    data: Data, p: int, anchor: int, kind: int, bench: Bench, out: Sheet, m: int
) -> int:
    """Write constraint p from row m on, if it is of this kind: an equality, a flat inequality or a
    cone. Returns the next row, or -1 if it cannot hold or is not convex."""
    (start, i, j, value, _), column, curved = data.quadratics, bench.column, bench.curved
    n, unit, count, squares, trace = out.columns, _unit(data, p), 0, 0, 0.0
    for t in range(start[p], start[p + 1]):
        a, b = column[i[t] - anchor], column[j[t] - anchor]
        entry = value[t] * _size(data, i[t]) * _size(data, j[t]) / unit
        if min(a, b) >= 0 and entry != 0:
            curved.i[count], curved.j[count], curved.value[count], count = a, b, entry, count + 1
            squares, trace = squares + (a == b), trace + entry * (a == b)
    if (count > 0) != (kind == 2):
        return m if kind else -1
    side, row = 0.0, at(out.A, m * n)
    for t in range(start[p], start[p + 1]):
        k, entry = column[j[t] - anchor], value[t] * _size(data, i[t]) * _size(data, j[t]) / unit
        if i[t] == anchor and k >= 0:
            row[k] = entry
        side -= entry * (k == CONSTANT)
    if kind < 2:
        after = close(out, m, side, 0.0)
        return -1 if after == m and (side < 0 or (side > 0 and kind == 0)) else after

    # |Lx|^2 + a <= 0 is the cone (1 - a, 1 + a, 2 Lx).
    curved.start[1], (form, square, vertex, factor) = count, bench.factor
    written = factorise_in_place(
        curved.start, curved.i, curved.j, curved.value, bench.rank, bench.work,
        form, square, vertex, factor,
    )  # fmt: skip
    if bench.rank[0] <= 0:
        return -1
    stack, length = bench.convex, 2 + bench.rank[0]
    for r in range(m, m + length):
        out.b[r] = out.size[r] = 0.0
    out.b[m], out.b[m + 1], out.size[m] = 1 + side, 1 - side, squares * trace
    for k in range(n):
        row[n + k] = -row[k]
    for t in range(written):
        row[(2 + square[t]) * n + vertex[t]] = -2 * factor[t]
    stack.cone_size[stack.cone_start[1]] = length
    stack.cone_start[1] += 1
    return m + length


@kernel
def _convex_objective(data: Data, clique: int, n: int, bench: Bench) -> None:
    """Write c and P, and by variable its extent and how the slots are read from it."""
    stack, column, anchor, dense = bench.convex, bench.column, data.start[clique], bench.dense
    (i, j, value), P, reading, entry = data.objective, stack.P, stack.reading, 0
    for k in range(n * n):
        dense[k] = 0.0
    for k in range(n):
        stack.c[k], stack.own_row[k] = 0.0, -1
    for t in range(data.term_start[clique], data.term_start[clique + 1]):
        a, b = column[i[t] - anchor], column[j[t] - anchor]
        term = value[t] * _size(data, i[t]) * _size(data, j[t])
        if a == CONSTANT and b >= 0:
            stack.c[b] = term
        elif min(a, b) >= 0:
            dense[b * n + a] = term
    for k in range(n):
        for other in range(k + 1):
            P.data[entry], P.indices[entry] = dense[k * n + other], other
            entry += other == k or P.data[entry] != 0
        P.indptr[k + 1], stack.c_size[k] = entry, abs(stack.c[k])
    bench.slot_start[1], reading.indptr[1] = data.start[clique + 1] - anchor, 0
    for a in range(1, bench.slot_start[1]):
        reading.indptr[a + 1], slot, k = a, anchor + a, column[a]
        if k >= 0:
            stack.extent[k] = _extent(data, slot)
            reading.data[a - 1], reading.indices[a - 1] = _size(data, slot), k
        if data.negative[slot] >= 0:
            other = data.negative[slot] - anchor - 1
            reading.data[other], reading.indices[other] = -data.sizes[data.negative[slot]], k


@kernel
def product_model(data: Data, clique: int, bench: Bench) -> bool:
    """Build `bench.products`. False if it does not fit."""
    stack, anchor, column = bench.products, data.start[clique], bench.column
    order, (start, i, j, value, equality) = data.start[clique + 1] - anchor, data.quadratics
    first, last = data.quadratic_start[clique], data.quadratic_start[clique + 1]
    objective, terms = data.objective, (data.term_start[clique], data.term_start[clique + 1])
    n, corner = 0, anchor * (order + 1)
    for k in range(order * order):
        column[k] = ABSENT
    for t in range(terms[0], terms[1]):
        column[objective.i[t] * np.int64(order) + objective.j[t] - corner] = 0
    for t in range(start[first], start[last]):
        column[i[t] * np.int64(order) + j[t] - corner] = 0
    for a in range(order):
        for b in range(a, order):
            is_live = not (data.zero[anchor + a] or data.zero[anchor + b])
            is_used = a == b or (is_live and column[a * order + b] == 0)
            column[a * order + b], n = n if is_used else ABSENT, n + is_used
    most = 1 + last - first + 3 * n - order
    if not _has_room(bench, n, most):
        return False
    out = _clean_sheet(bench, n, most)
    for k in range(n):
        stack.c[k], stack.c_size[k], stack.own_row[k] = 0.0, 0.0, -1
    for t in range(terms[0], terms[1]):
        left, right = objective.i[t], objective.j[t]
        k = column[left * np.int64(order) + right - corner]
        if k >= 0:
            stack.c[k] = objective.value[t] * data.sizes[left] * data.sizes[right]
            stack.c_size[k] = abs(stack.c[k])

    m, reading, bench.slot_start[1] = 0, stack.reading, order
    for a in range(order):
        k, size = column[a * (order + 1)], _size(data, anchor + a)
        reading.data[a], reading.indices[a], reading.indptr[a + 1] = size * size, k, a + 1
        if a == 0 or size == 0:
            out.A[m * n + k] = 1.0
            m = close(out, m, 0.0 if a else 1.0, 0.0)
    for kind in range(2):
        for p in range(first, last):
            unit = _unit(data, p)
            for t in range(start[p], start[p + 1] if equality[p] == (kind == 0) else 0):
                k = column[i[t] * np.int64(order) + j[t] - corner]
                if k >= 0:
                    out.A[m * n + k] = value[t] * _size(data, i[t]) * _size(data, j[t]) / unit
            m = close(out, m, 0.0, 0.0)
        for a in range(order * kind):
            m = own_row(out, m, column[a * (order + 1)], stack)
        stack.row_start[kind + 1] = m
    # A product is in the cone (aa + bb, aa - bb, 2 ab).
    cones = 0
    for a in range(order):
        for b in range(a, order):
            k, aa, bb = column[a * order + b], column[a * (order + 1)], column[b * (order + 1)]
            if k < 0:
                continue
            one, other = _extent(data, anchor + a), _extent(data, anchor + b)
            stack.extent[k] = one * other if min(one, other) > 0 else 0.0
            if a < b:
                row = at(out.A, m * n)
                row[aa], row[bb], row[n + aa], row[n + bb], row[2 * n + k] = -1, -1, -1, 1, -2
                for _ in range(3):
                    m = close(out, m, 0.0, 0.0)
                stack.cone_size[cones], cones = 3, cones + 1
    stack.cone_start[1] = cones
    compress(out, m, stack)
    return True


@kernel
def _has_room(bench: Bench, columns: int, rows: int) -> bool:
    stack = bench.products
    return columns <= len(stack.c) and rows <= len(stack.b) and rows * columns <= len(bench.dense)


@kernel
def _clean_sheet(bench: Bench, columns: int, rows: int) -> Sheet:
    dense, stack = at(bench.dense, 0), bench.products
    for k in range(rows * columns):
        dense[k] = 0.0
    return Sheet(columns, dense, at(stack.b, 0), at(stack.row_size, 0))


@kernel
def _size(data: Data, slot: int) -> float:
    """The unit of a slot's variable, or 0 if it can only be zero."""
    return 0.0 if data.zero[slot] else data.sizes[slot]


@kernel
def _extent(data: Data, slot: int) -> float:
    return 0.0 if data.zero[slot] else data.extents[slot] / data.sizes[slot]


@kernel
def _unit(data: Data, p: int) -> float:
    """The power of two near the largest coefficient of quadratic constraint p."""
    (start, i, j, value, _), largest = data.quadratics, 0.0
    for t in range(start[p], start[p + 1]):
        largest = max(largest, abs(value[t] * _size(data, i[t]) * _size(data, j[t])))
    return level(largest)
