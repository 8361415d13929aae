"""How large the constraints let each variable be: the sizes against which residuals are charged.

An extent u says that `X_ii <= u^2 X_kk`, with k the clique's anchor, for every feasible matrix of
the relaxation, and so `x_i <= u x_k` for the QOP. It follows from the data alone. The roots of the
X_ii are the lengths of vectors that make no obtuse angle, so a row bounds them as it bounds x.
"""

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.form import Quadratics, Rows
from blockclique.jit import compiled_in_place
from blockclique.solvers.checks.definiteness import LARGEST_DENSE, definite_share
from blockclique.solvers.tree.cliques import Cliques

# Each step rounds up by this share, which covers the rounding of a sum of a million terms.
MARGIN = 1e-9
# A clique's constraints are passed over again while an extent is halved, at most this often.
PASSES = 50


def find_extents(cliques: Cliques, known: Floats | None = None) -> Floats:
    """By slot, its extent, or inf. Both parts of a free variable get that of the whole."""
    form, twin = cliques.form, cliques.twin
    extent = np.full(form.order, np.inf) if known is None else known.copy()
    extent[cliques.anchors] = 1.0
    for _ in range(2 if len(form.quadratics.i) else 1):
        _by_rows(cliques.row_start, form.rows, twin, extent)
        if len(form.quadratics.i):
            by_slot = (*np.zeros((2, form.order)), np.zeros(form.order, np.int64))
            work = np.zeros((3, LARGEST_DENSE * (LARGEST_DENSE + 1) // 2))
            starts = (cliques.start, cliques.quadratic_start)
            _by_quadratics(*starts, form.quadratics, twin, extent, *by_slot, work)
    # x = u - s = t - l, and s't >= 0, so that |s| <= u + l.
    extent[form.twins] = 2 * extent[form.twins].sum(axis=1, keepdims=True)
    return extent


@compiled_in_place
def _by_rows(first: Ints, rows: Rows, twin: Ints, extent: Floats) -> None:
    """A term is at most the sum of those of the other sign, its own twin aside."""
    start, vertex, value = rows
    for c in range(len(first) - 1):
        for turn in range(PASSES):
            changed = False
            for k in range(first[c + 1] - first[c]):
                p = first[c + 1] - 1 - k if turn % 2 else first[c] + k
                for sign in (1.0, -1.0):
                    total, unknown, which = 0.0, 0, -2
                    for t in range(start[p], start[p + 1]):
                        if sign * value[t] < 0 and extent[vertex[t]] < np.inf:
                            total -= sign * value[t] * extent[vertex[t]]
                        elif sign * value[t] < 0:
                            unknown, which = unknown + 1, vertex[t]
                    for t in range(start[p], start[p + 1] if unknown < 2 else 0):
                        s, limit = vertex[t], (1 + MARGIN) * total / (sign * value[t])
                        if sign * value[t] > 0 and (unknown == 0 or twin[s] == which):
                            changed |= limit < extent[s] / 2
                            extent[s] = min(extent[s], limit)
            if not changed or first[c + 1] - first[c] == 1:
                break


@compiled_in_place
def _by_quadratics(
    slot_start: Ints,
    first: Ints,
    quadratics: Quadratics,
    twin: Ints,
    extent: Floats,
    square: Floats,
    pull: Floats,
    place: Ints,
    work: Floats,
) -> None:
    """Bring each constraint to `sum(square * x^2 - pull * x) <= rest`, and complete the squares."""
    start, i, j, value, equality = quadratics
    for c in range(len(first) - 1):
        anchor = slot_start[c]
        for p in range(first[c], first[c + 1]):
            for sign in (1.0, -1.0):
                if sign < 0 and not equality[p]:
                    continue
                rest, count, is_coupled = 0.0, 0, False
                for t in range(start[p], start[p + 1]):
                    a, b, v = i[t], j[t], sign * value[t]
                    if 0 <= twin[a] < a or 0 <= twin[b] < b:
                        continue
                    if b == anchor:
                        rest += MARGIN * abs(v) - v
                    elif a == b and v > 0:
                        square[a], place[a], count = v, count, count + 1
                    elif v < 0 or (a != b and max(twin[a], twin[b]) >= 0):
                        if a == anchor:
                            pull[b] = abs(v)
                        else:
                            is_coupled = True
                share = 0.0
                if is_coupled and count <= LARGEST_DENSE:
                    share = _share(quadratics, p, sign, anchor, twin, square, place, count, work)
                for t in range(start[p], start[p + 1]):
                    a, b, v = i[t], j[t], sign * value[t]
                    if 0 <= twin[a] < a or 0 <= twin[b] < b or b == anchor:
                        continue
                    if a == b and v > 0:
                        square[a] *= share if share > 0 else 1.0
                        rest += (1 + MARGIN) * pull[a] ** 2 / (4 * square[a])
                        continue
                    is_taken_up = square[b] > 0 if a == anchor else share > 0
                    if not is_taken_up and (v < 0 or (a != b and max(twin[a], twin[b]) >= 0)):
                        lengths = _length(a, twin, extent) * _length(b, twin, extent)
                        rest += (1 + MARGIN) * abs(v) * lengths
                for t in range(start[p], start[p + 1]):
                    a = i[t]
                    if a == j[t] and square[a] > 0 and rest < np.inf:
                        limit = pull[a] / (2 * square[a]) + (max(rest, 0.0) / square[a]) ** 0.5
                        for s in (a, twin[a]):
                            if s >= 0:
                                extent[s] = min(extent[s], (1 + MARGIN) * limit)
                for t in range(start[p], start[p + 1]):
                    square[j[t]] = pull[j[t]] = 0.0


@compiled_in_place
def _length(slot: int, twin: Ints, extent: Floats) -> float:
    return extent[slot] if twin[slot] < 0 else 2 * (extent[slot] + extent[twin[slot]])


@compiled_in_place
def _share(
    quadratics: Quadratics,
    p: int,
    sign: float,
    anchor: int,
    twin: Ints,
    square: Floats,
    place: Ints,
    count: int,
    work: Floats,
) -> float:
    """For an ellipsoid, the share of its squares that its whole quadratic part is at least."""
    packed, diagonal = work[0], work[1]
    for k in range(count * (count + 1) // 2):
        packed[k] = 0.0
    for t in range(quadratics.start[p], quadratics.start[p + 1]):
        a, b = quadratics.i[t], quadratics.j[t]
        if a == anchor or 0 <= twin[a] < a or 0 <= twin[b] < b:
            continue
        if square[a] == 0 or square[b] == 0:
            return 0.0
        low, high = min(place[a], place[b]), max(place[a], place[b])
        packed[high * (high + 1) // 2 + low] = sign * quadratics.value[t] / (1 if a == b else 2)
        diagonal[place[a]] = square[a]
    return definite_share(packed, count, diagonal, work[2])
