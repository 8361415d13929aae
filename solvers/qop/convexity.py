"""Whether quadratic forms are positive semidefinite, and their factors if they are."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, offsets
from blockclique.jit import compiled
from blockclique.solvers.checks.tolerances import EPSILON

# A form that couples more variables than this is not tested.
LARGEST_COUPLING = 5000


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
    data = (offsets(lengths), as_indices(i - first), as_indices(j - first), value, last + 1 - first)
    room = 0
    while True:
        out = (*np.zeros((3, room), np.int64), np.zeros(room))
        rank, needed = _factorise(*data, *out)
        if needed <= room or not keep:
            return Factors(rank, out[0], out[1], out[2] + first, out[3])
        room = needed


def are_semidefinite(form: Ints, count: int, i: Ints, j: Ints, value: Floats) -> Bools:
    order = np.argsort(form, kind="stable")
    return factorise(form[order], count, i[order], j[order], value[order], keep=False).rank >= 0


@compiled
def _factorise(
    start: Ints,
    i: Ints,
    j: Ints,
    value: Floats,
    vertices: int,
    out_form: Ints,
    out_square: Ints,
    out_vertex: Ints,
    out_value: Floats,
) -> tuple[Ints, int]:
    rank = np.zeros(len(start) - 1, np.int64)
    # By vertex: one more than its place among the coupled ones, and the root of its diagonal.
    place, root = np.zeros(vertices, np.int64), np.zeros(vertices, np.float64)
    coupled = np.zeros(vertices, np.int64)
    written = 0
    for p in range(len(rank)):
        n, passes, written_before = 0, True, written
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
        passes &= n <= LARGEST_COUPLING
        for a in range(n):
            passes &= root[coupled[a]] > 0
        size = n if passes else 0
        matrix, column = np.zeros((size, size), np.float64), np.zeros(size, np.float64)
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
        noise = 8 * EPSILON * size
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
            rank[p], written = -1, written_before
        for t in range(start[p], start[p + 1]):
            place[i[t]] = place[j[t]] = 0
            root[i[t]] = 0.0
    return rank, written
