"""The conic models of all cliques, built once, from which any batch is cut out for a solver.

Only the objective's diagonal changes during a sweep, so it is added as a batch is cut.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, as_indices, offsets
from blockclique.jit import compiled_in_place
from blockclique.solvers.backends.conic import ConicModel, Csc

ZERO, NONNEGATIVE, CONE = range(3)


class Part(NamedTuple):
    """Rows `b - Ax` of one kind, in any order of cliques."""

    kind: int
    clique: Ints
    A: Any
    b: Floats | float = 0.0
    own: Ints | None = None
    """For rows that say no more than that a variable is in its cone, that variable."""
    size: Floats | float = 0.0
    """For rows that were computed, the size of the terms that went into them."""


class ModelStack(NamedTuple):
    """Columns are sorted by clique, and rows by clique and kind."""

    column_start: Ints
    row_start: Ints
    """Three entries a clique, one for each kind."""
    cone_start: Ints
    cone_size: Ints
    A: Csc
    b: Floats
    c: Floats
    P: Csc
    """Empty, or with a stored diagonal entry last in each column."""
    own_row: Ints
    """By column, its own row, or -1."""
    reading: Csc
    """By slot, the variables that give its square. If there is a P, its value."""
    extent: Floats
    """By column, a bound that follows from the data. For a matrix, only on its diagonal."""
    c_size: Floats
    """By column, the size of the terms of c. With the next two, it bounds the model's rounding."""
    row_size: Floats
    slot_size: Floats
    cone_link: Ints
    """By matrix block, the row within its clique that defines its first entry, or -1."""
    cone_relative: Bools
    """By matrix block, whether its extents are multiples of its first entry."""
    semidefinite: bool


class Batch(NamedTuple):
    """Some cliques of a stack as one model, each objective divided by its `scale`."""

    stack: ModelStack
    cliques: Ints
    model: ConicModel
    scale: Floats
    c_size: Floats
    column: Ints
    """The stack's column for each of the model's."""
    row: Ints
    """The model's row for each of the cliques' rows, in the order of the stack."""


def compressed(matrix: Any) -> Csc:
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    return Csc(matrix.data, as_indices(matrix.indices), as_indices(matrix.indptr), matrix.shape)


def assemble(
    count: int,
    column_clique: Ints,
    parts: Sequence[Part],
    cone_clique: Ints,
    cone_size: Ints,
    *,
    c: Floats,
    reading: Any,
    extent: Floats,
    P: Any = None,
    matrices: tuple[Floats, Floats, Ints, Bools] | None = None,
) -> ModelStack:
    """Stack the parts. `reading` has a row for each slot. Rows that say nothing are left out.

    `matrices` makes the cones semidefinite. It is `c_size`, `slot_size`, `cone_link` (counted
    through the parts' rows) and `cone_relative`.
    """
    A = sparse.vstack([part.A for part in parts], format="csr")
    A.eliminate_zeros()
    b = np.concatenate([np.broadcast_to(part.b, len(part.clique)) for part in parts])
    key = np.concatenate([3 * part.clique.astype(np.int64) + part.kind for part in parts])
    own = np.concatenate([np.full(len(p.clique), -1) if p.own is None else p.own for p in parts])
    holds = np.where(key % 3 == ZERO, b == 0, b >= 0)
    rows = np.flatnonzero((np.diff(A.indptr) > 0) | ~holds | (key % 3 == CONE))
    rows = rows[np.argsort(key[rows], kind="stable")]
    own_row = np.full(len(c) + 1, -1)
    own_row[own[rows]] = np.arange(len(rows))
    row_start = offsets(np.bincount(key[rows], minlength=3 * count))
    size = np.concatenate([np.broadcast_to(part.size, len(part.clique)) for part in parts])
    link, relative = np.zeros(0, np.int64), np.zeros(0, dtype=bool)
    c_size, slot_size = np.abs(c), np.zeros(reading.shape[0])
    if matrices:
        c_size, slot_size, link, relative = matrices
        number = np.full(len(key) + 1, -1)
        number[rows] = np.arange(len(rows)) - row_start[key[rows] // 3 * 3]
        link = number[link]
    return ModelStack(
        offsets(np.bincount(column_clique, minlength=count)),
        row_start,
        offsets(np.bincount(cone_clique, minlength=count)),
        cone_size.astype(np.int64),
        compressed(A[rows]),
        b[rows].astype(float),
        c.astype(float),
        compressed((len(c), len(c)) if P is None else P),
        own_row[:-1],
        compressed(reading.T),
        extent,
        c_size.astype(float),
        size[rows].astype(float),
        slot_size,
        link,
        relative,
        matrices is not None,
    )


def cut(stack: ModelStack, cliques: Ints, slot_start: Ints, diagonal: Floats) -> Batch:
    """These cliques as one model, with `diagonal` (by slot) in their objectives."""
    cliques = cliques.astype(np.int64, copy=False)
    counts = np.zeros(7, np.int64)
    starts = (stack.column_start, stack.row_start, stack.cone_start)
    _count(cliques, *starts, stack.A.indptr, stack.P.indptr, counts)
    zero, nonnegative, curved, columns, entries, curvatures, cones = counts.tolist()
    rows = zero + nonnegative + curved
    A, P = blank_matrix(entries, rows, columns), blank_matrix(curvatures, columns, columns)
    b, (c, c_size), scale = np.empty(rows), np.empty((2, columns)), np.empty(len(cliques))
    sizes, column, row = (np.empty(length, np.int64) for length in (cones, columns, rows))
    counts[:3] = 0, zero, zero + nonnegative
    _cut_constraints(
        cliques, *starts, stack.cone_size, stack.A, stack.b, counts, A, b, sizes, column, row
    )
    _cut_objective(stack, cliques, slot_start, diagonal, c, c_size, P, scale)
    soc, psd = ((), sizes.tolist()) if stack.semidefinite else (sizes.tolist(), ())
    model = ConicModel(c, A, b, zero, nonnegative, soc, psd, P if curvatures else None)
    return Batch(stack, cliques, model, scale, c_size, column, row)


def blank_matrix(entries: int, rows: int, columns: int) -> Csc:
    indices, indptr = np.empty(entries, np.int32), np.zeros(columns + 1, np.int32)
    return Csc(np.empty(entries), indices, indptr, (rows, columns))


@compiled_in_place
def scaled_objective(
    stack: ModelStack,
    clique: int,
    slot_start: Ints,
    diagonal: Floats,
    c: Floats,
    c_size: Floats,
    P: Floats,
) -> float:
    """Write one clique's c, the size of its terms, and P's entries, with `diagonal` added.

    All are divided by a power of two near the largest, which is returned; 0 for no objective.
    """
    first, reading = stack.column_start[clique], stack.reading
    columns, base = stack.column_start[clique + 1] - first, stack.P.indptr[first]
    entries = stack.P.indptr[first + columns] - base
    for k in range(columns):
        c[k], c_size[k] = stack.c[first + k], stack.c_size[first + k]
    for t in range(entries):
        P[t] = stack.P.data[base + t]
    for s in range(slot_start[clique], slot_start[clique + 1]):
        for t in range(reading.indptr[s], reading.indptr[s + 1]):
            k, weight = reading.indices[t] - first, reading.data[t]
            if not entries:
                c[k] += diagonal[s] * weight
                c_size[k] += abs(diagonal[s]) * max(abs(weight), stack.slot_size[s])
            elif weight > 0:  # The negative part of a free variable has no column.
                P[stack.P.indptr[first + k + 1] - 1 - base] += 2 * diagonal[s] * weight * weight
    largest = size = 0.0
    for k in range(columns):
        largest, size = max(largest, abs(c[k])), max(size, c_size[k])
    for t in range(entries):
        largest = max(largest, abs(P[t]))
    # An objective that cancels altogether still has its rounding.
    largest = largest if largest > 0 else size
    if not 0 < largest < np.inf:
        return largest
    scale = math.ldexp(0.5, math.frexp(largest)[1])
    for k in range(columns):
        c[k], c_size[k] = c[k] / scale, c_size[k] / scale
    for t in range(entries):
        P[t] /= scale
    return scale


@compiled_in_place
def read_point(stack: ModelStack, clique: int, slot_start: Ints, x: Floats, point: Floats) -> None:
    """From one clique's variables to its slots: their values, or the roots of their squares."""
    reading, first = stack.reading, stack.column_start[clique]
    point[0] = 1.0
    for s in range(slot_start[clique] + 1, slot_start[clique + 1]):
        total = 0.0
        for t in range(reading.indptr[s], reading.indptr[s + 1]):
            total += reading.data[t] * x[reading.indices[t] - first]
        total = max(total, 0.0)
        point[s - slot_start[clique]] = total if len(stack.P.data) else total**0.5


@compiled_in_place
def _count(
    cliques: Ints,
    column_start: Ints,
    row_start: Ints,
    cone_start: Ints,
    A: Ints,
    P: Ints,
    counts: Ints,
) -> None:
    """The rows of each kind, the columns, the entries of A and of P, and the cones."""
    for c in cliques:
        first, last = column_start[c], column_start[c + 1]
        for kind in range(3):
            counts[kind] += row_start[3 * c + kind + 1] - row_start[3 * c + kind]
        counts[3] += last - first
        counts[4] += A[last] - A[first]
        counts[5] += P[last] - P[first]
        counts[6] += cone_start[c + 1] - cone_start[c]


@compiled_in_place
def _cut_constraints(
    cliques: Ints,
    column_start: Ints,
    row_start: Ints,
    cone_start: Ints,
    cone_size: Ints,
    A: Csc,
    b: Floats,
    next_row: Ints,
    new_A: Csc,
    new_b: Floats,
    new_cones: Ints,
    source: Ints,
    moved: Ints,
) -> None:
    data, indices, indptr, _ = A
    new_data, new_indices, new_indptr, _ = new_A
    column = entry = cone = before = 0
    for c in cliques:
        base = row_start[3 * c] - before
        for kind in range(3):
            for row in range(row_start[3 * c + kind], row_start[3 * c + kind + 1]):
                moved[row - base], new_b[next_row[kind]] = next_row[kind], b[row]
                next_row[kind] += 1
        before = row_start[3 * c + 3] - base
        for k in range(cone_start[c], cone_start[c + 1]):
            new_cones[cone] = cone_size[k]
            cone += 1
        for old in range(column_start[c], column_start[c + 1]):
            for t in range(indptr[old], indptr[old + 1]):
                new_data[entry], new_indices[entry] = data[t], moved[indices[t] - base]
                entry += 1
            source[column], new_indptr[column + 1] = old, entry
            column += 1


@compiled_in_place
def _cut_objective(
    stack: ModelStack,
    cliques: Ints,
    slot_start: Ints,
    diagonal: Floats,
    c: Floats,
    c_size: Floats,
    P: Csc,
    scale: Floats,
) -> None:
    indices, indptr, start = stack.P.indices, stack.P.indptr, stack.column_start
    column = entry = 0
    for k in range(len(cliques)):
        out, shift = (c[column:], c_size[column:], P.data[entry:]), column - start[cliques[k]]
        scale[k] = scaled_objective(stack, cliques[k], slot_start, diagonal, *out)
        for old in range(start[cliques[k]], start[cliques[k] + 1]):
            for t in range(indptr[old], indptr[old + 1]):
                P.indices[entry] = indices[t] + shift
                entry += 1
            column += 1
            P.indptr[column] = entry
