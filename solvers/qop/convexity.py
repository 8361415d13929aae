"""Whether quadratic forms are positive semidefinite, and their factors if they are."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, as_indices, offsets
from blockclique.jit import compiled_in_place
from blockclique.solvers.checks.definiteness import sparse_factor
from blockclique.solvers.checks.tolerances import FORGIVEN_CURVATURE

# A form that couples more variables than this is left to a sparse or a blocked factorisation.
LARGEST_COUPLING = 200
NOT_SEMIDEFINITE, TOO_LARGE = -1, -2


class Factors(NamedTuple):
    """Each semidefinite form as a sum of `rank` squares of linear functions. Rank -1 otherwise."""

    rank: Ints
    form: Ints
    square: Ints
    vertex: Ints
    value: Floats


def factorise(form: Ints, count: int, i: Ints, j: Ints, value: Floats, keep: bool) -> Factors:
    """The terms are sorted by `form`. Without `keep`, only the ranks are returned.

    Each matrix is scaled to a unit diagonal first, so the test does not depend on the units of
    the variables. It forgives rounding in the data: a few ulps for each variable.
    """
    lengths = np.bincount(form, minlength=count)
    first, last = (int(i.min()), int(j.max())) if len(i) else (0, 0)
    rank, n = np.zeros(count, np.int64), last + 1 - first
    coupling = min(n, LARGEST_COUPLING)
    work = (*np.zeros((2, n), np.int64), *np.zeros((2, n)), np.empty((coupling, coupling)))
    data = (offsets(lengths), as_indices(i - first), as_indices(j - first), value, rank, work)
    needed = factorise_in_place(*data, *np.zeros((3, 0), np.int64), np.zeros(0))
    out = (*np.zeros((3, needed * keep), np.int64), np.zeros(needed * keep))
    if needed and keep:
        factorise_in_place(*data, *out)
    parts = [(out[0], out[1], out[2] + first, out[3])]
    for p in np.flatnonzero(rank == TOO_LARGE) if len(i) > LARGEST_COUPLING else ():
        span = slice(*data[0][p : p + 2])
        vertices, factor = _factorise_large(i[span], j[span], value[span])
        rank[p] = NOT_SEMIDEFINITE if factor is None else len(vertices)
        if factor is not None and keep:
            parts.append((np.full(factor.nnz, p), factor.row, vertices[factor.col], factor.data))
    return Factors(
        rank, *(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
    )


def _factorise_large(i: Ints, j: Ints, value: Floats) -> tuple[Ints, Any]:
    """The vertices of one form, and its factor over them, or None."""
    i, j, value = i[value != 0], j[value != 0], value[value != 0]
    vertices, inverse = np.unique(np.concatenate([i, j]), return_inverse=True)
    entries = np.where(i == j, value, value / 2)
    upper = sparse.csc_array((entries, inverse.reshape(2, -1)), (len(vertices),) * 2)
    factor = sparse_factor(upper, 0.0)
    if factor is None:
        factor = sparse_factor(upper, FORGIVEN_CURVATURE * len(vertices))
    return vertices, factor


def are_semidefinite(form: Ints, count: int, i: Ints, j: Ints, value: Floats) -> Bools:
    order = np.argsort(form, kind="stable")
    return factorise(form[order], count, i[order], j[order], value[order], keep=False).rank >= 0


@compiled_in_place
def factorise_in_place(
    start: Ints,
    i: Ints,
    j: Ints,
    value: Floats,
    rank: Ints,
    work: tuple[Any, ...],
    out_form: Ints,
    out_square: Ints,
    out_vertex: Ints,
    out_value: Floats,
) -> int:
    """Write the ranks, and as much of the factors as there is room for. Returns their length."""
    # By vertex: one more than its place among the coupled ones, and the root of its diagonal.
    place, coupled, root, column, matrix = work
    written = 0
    for p in range(len(rank)):
        n, passes, written_before, rank[p] = 0, True, written, 0
        for t in range(start[p], start[p + 1]):
            if i[t] == j[t]:
                passes &= value[t] >= 0
                root[i[t]] = abs(value[t]) ** 0.5
                continue
            for vertex in (i[t], j[t]):
                if place[vertex] == 0:
                    coupled[n] = vertex
                    n += 1
                    place[vertex] = n
        for a in range(n):
            passes &= root[coupled[a]] > 0
        refusal = TOO_LARGE if passes and n > len(matrix) else NOT_SEMIDEFINITE
        passes &= n <= len(matrix)
        size = n if passes else 0
        for a in range(size):
            for b in range(size):
                matrix[a, b] = 0.0
        for t in range(start[p], start[p + 1] if passes else 0):
            a, b = place[i[t]] - 1, place[j[t]] - 1
            if a >= 0:
                entry = value[t] / root[i[t]] / root[j[t]]
                matrix[a, b] = matrix[b, a] = 1.0 if a == b else entry / 2
            elif value[t] > 0:
                if written < len(out_form):
                    out_form[written], out_square[written] = p, rank[p]
                    out_vertex[written], out_value[written] = i[t], root[i[t]]
                written += 1
                rank[p] += 1

        # Cholesky with the largest pivot first, until only rounding is left.
        noise = FORGIVEN_CURVATURE * size
        for _ in range(size):
            pivot = 0
            for a in range(size):
                pivot = a if matrix[a, a] > matrix[pivot, pivot] else pivot
            if matrix[pivot, pivot] <= noise:
                break
            divisor = matrix[pivot, pivot] ** 0.5
            for a in range(size):
                column[a] = matrix[pivot, a] / divisor
            for a in range(size):
                if column[a] != 0:
                    for b in range(size):
                        matrix[a, b] -= column[a] * column[b]
                    if written < len(out_form):
                        out_form[written], out_square[written] = p, rank[p]
                        out_vertex[written] = coupled[a]
                        out_value[written] = column[a] * root[coupled[a]]
                    written += 1
            for a in range(size):
                matrix[a, pivot] = matrix[pivot, a] = 0.0
            rank[p] += 1
        for a in range(size):
            for b in range(size):
                passes &= abs(matrix[a, b]) <= noise
        if not passes:
            rank[p], written = refusal, written_before
        for t in range(start[p], start[p + 1]):
            place[i[t]] = place[j[t]] = 0
            root[i[t]] = 0.0
    return written
