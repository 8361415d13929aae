"""The conic models of all cliques, built once, from which any batch is cut out for a solver.

Only the objective's diagonal changes during a sweep, so it is added as a batch is cut.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, Ints, as_indices, offsets
from blockclique.jit import compiled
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
    size: Floats
    """By column, how large the variable may well be. For a matrix, on its diagonal only."""
    semidefinite: bool


class Batch(NamedTuple):
    """Some cliques as one model, each objective divided by its `scale`."""

    model: ConicModel
    scale: Floats
    column: Ints
    """The stack's column for each of the model's."""
    column_group: Ints
    row_group: Ints
    own_row: Ints
    size: Floats
    cones: Ints
    semidefinite: bool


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
    size: Floats,
    P: Any = None,
    semidefinite: bool = False,
) -> ModelStack:
    """Stack the parts. `reading` has a row for each slot. Rows that say nothing are left out."""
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
    return ModelStack(
        offsets(np.bincount(column_clique, minlength=count)),
        offsets(np.bincount(key[rows], minlength=3 * count)),
        offsets(np.bincount(cone_clique, minlength=count)),
        cone_size.astype(np.int64),
        compressed(A[rows]),
        b[rows].astype(float),
        c.astype(float),
        compressed((len(c), len(c)) if P is None else P),
        own_row[:-1],
        compressed(reading.T),
        size,
        semidefinite,
    )


def cut(stack: ModelStack, cliques: Ints, slot_start: Ints, diagonal: Floats) -> Batch:
    """These cliques as one model, with `diagonal` (by slot) in their objectives."""
    layout = (stack.column_start, stack.row_start, stack.cone_start, stack.cone_size)
    *A, b, zero, nonnegative, cones, column, column_group, row_group, own_row = _cut_constraints(
        cliques, *layout, *stack.A[:3], stack.b, stack.own_row
    )
    c, *P, scale = _cut_objective(
        cliques,
        stack.column_start,
        column,
        stack.c,
        *stack.P[:3],
        slot_start,
        *stack.reading[:3],
        diagonal,
    )
    soc, psd = ((), cones.tolist()) if stack.semidefinite else (cones.tolist(), ())
    hessian = Csc(P[0], P[1], P[2], (len(c), len(c))) if len(P[0]) else None
    matrix = Csc(A[0], A[1], A[2], (len(b), len(c)))
    model = ConicModel(c, matrix, b, zero, nonnegative, soc, psd, hessian)
    return Batch(
        model,
        scale,
        column,
        column_group,
        row_group,
        own_row,
        stack.size[column],
        cones,
        stack.semidefinite,
    )


@compiled
def _cut_constraints(
    cliques: Ints,
    column_start: Ints,
    row_start: Ints,
    cone_start: Ints,
    cone_size: Ints,
    data: Floats,
    indices: Ints,
    indptr: Ints,
    b: Floats,
    own_row: Ints,
) -> tuple[Any, ...]:
    columns = entries = cones = 0
    next_row = np.zeros(4, np.int64)
    for c in cliques:
        columns += column_start[c + 1] - column_start[c]
        entries += indptr[column_start[c + 1]] - indptr[column_start[c]]
        cones += cone_start[c + 1] - cone_start[c]
        for kind in range(3):
            next_row[kind + 1] += row_start[3 * c + kind + 1] - row_start[3 * c + kind]
    zero, nonnegative = next_row[1], next_row[2]
    rows = zero + nonnegative + next_row[3]
    next_row[2] += zero

    new_data, new_b = np.zeros(entries, np.float64), np.zeros(rows, np.float64)
    new_indices, new_indptr = np.zeros(entries, np.int32), np.zeros(columns + 1, np.int32)
    new_cones, row_group = np.zeros(cones, np.int64), np.zeros(rows, np.int64)
    source, column_group = np.zeros(columns, np.int64), np.zeros(columns, np.int64)
    new_own, moved = np.zeros(columns, np.int64), np.zeros(rows, np.int64)
    column = entry = cone = 0
    for group in range(len(cliques)):
        c = cliques[group]
        base = row_start[3 * c]
        for kind in range(3):
            for row in range(row_start[3 * c + kind], row_start[3 * c + kind + 1]):
                moved[row - base] = at = next_row[kind]
                new_b[at], row_group[at] = b[row], group
                next_row[kind] += 1
        for k in range(cone_start[c], cone_start[c + 1]):
            new_cones[cone] = cone_size[k]
            cone += 1
        for old in range(column_start[c], column_start[c + 1]):
            for t in range(indptr[old], indptr[old + 1]):
                new_data[entry], new_indices[entry] = data[t], moved[indices[t] - base]
                entry += 1
            source[column], column_group[column] = old, group
            new_own[column] = moved[own_row[old] - base] if own_row[old] >= 0 else -1
            column += 1
            new_indptr[column] = entry
    return (
        new_data, new_indices, new_indptr, new_b, zero, nonnegative,
        new_cones, source, column_group, row_group, new_own,
    )  # fmt: skip


@compiled
def _cut_objective(
    cliques: Ints,
    column_start: Ints,
    source: Ints,
    c: Floats,
    data: Floats,
    indices: Ints,
    indptr: Ints,
    slot_start: Ints,
    weight: Floats,
    variable: Ints,
    weight_start: Ints,
    diagonal: Floats,
) -> tuple[Any, ...]:
    new_c, new_indptr = np.zeros(len(source), np.float64), np.zeros(len(source) + 1, np.int32)
    for k in range(len(source)):
        new_c[k] = c[source[k]]
        new_indptr[k + 1] = new_indptr[k] + indptr[source[k] + 1] - indptr[source[k]]
    entries = np.int64(new_indptr[len(source)])
    new_data, new_indices = np.zeros(entries, np.float64), np.zeros(entries, np.int32)
    scale = np.zeros(len(cliques), np.float64)
    first = 0
    for group in range(len(cliques)):
        clique = cliques[group]
        old, last = column_start[clique], first + column_start[clique + 1] - column_start[clique]
        for t in range(new_indptr[last] - new_indptr[first]):
            new_data[new_indptr[first] + t] = data[indptr[old] + t]
            new_indices[new_indptr[first] + t] = indices[indptr[old] + t] - old + first
        for s in range(slot_start[clique], slot_start[clique + 1]):
            for t in range(weight_start[s], weight_start[s + 1]):
                k = variable[t] - old + first
                if not entries:
                    new_c[k] += diagonal[s] * weight[t]
                elif weight[t] > 0:  # The negative part of a free variable has no column.
                    new_data[new_indptr[k + 1] - 1] += 2 * diagonal[s] * weight[t] * weight[t]
        largest = 0.0
        for k in range(first, last):
            largest = max(largest, abs(new_c[k]))
        for t in range(new_indptr[first], new_indptr[last]):
            largest = max(largest, abs(new_data[t]))
        scale[group] = largest
        if largest > 0:
            for k in range(first, last):
                new_c[k] /= largest
            for t in range(new_indptr[first], new_indptr[last]):
                new_data[t] /= largest
        first = last
    return new_c, new_data, new_indices, new_indptr, scale
