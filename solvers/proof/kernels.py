"""The prover's loops over cliques, in floating point. The exact checker judges what they give."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.jit import compiled

# What is left of a row of size 1 below this is rounding, and the row depends on the others.
DEPENDENT = 2.0**-40
# Any number of projections is valid. Rows that are nearly orthogonal need only a few.
PROJECTIONS = 8
# A row with a squared length below this would need a multiple that drowns the rest in rounding.
FAINT_ROW = 2.0**-12


class Equalities(NamedTuple):
    """The constraints' rows over the variables, and each clique's run of equalities among them."""

    clique_start: Ints
    start: Ints
    variable: Ints
    value: Floats


class Blocks(NamedTuple):
    """What `factor` reads. The first three give each clique's run of slots, terms and columns."""

    slot_start: Ints
    term_start: Ints
    column_start: Ints
    scalars: Ints
    """By clique, how many of its first columns occur only as squares."""
    factor_start: Ints
    rounding: Floats
    """By clique, the share of its largest number that rounding can cost on a diagonal."""
    term_row: Ints
    """By term, the multiplier of its constraint, or -1 in the objective."""
    term_i: Ints
    term_j: Ints
    term_value: Floats
    basis_start: Ints
    basis_column: Ints
    basis_value: Floats


@compiled
def eliminate(
    slot_start: Ints,
    clique_rows: Ints,
    row_start: Ints,
    slot: Ints,
    value: Floats,
    favour: Floats,
    room: int,
) -> tuple[Bools, Ints, Ints, Floats]:
    """Gauss-Jordan elimination with complete pivoting, of `[A | I]` in each clique.

    The anchor is a pivot only if the rows force it to 0. Returns which slots are pivots, and the
    reduced rows as (pivot, column, value). The columns of I are numbered after all the slots.
    """
    slots = slot_start[-1]
    is_pivot = np.zeros(slots, np.bool_)
    out_pivot, out_column = np.zeros(room, np.int64), np.zeros(room, np.int64)
    out_value, count = np.zeros(room, np.float64), 0
    for c in range(len(slot_start) - 1):
        base, order = slot_start[c], slot_start[c + 1] - slot_start[c]
        first, rows = clique_rows[c], clique_rows[c + 1] - clique_rows[c]
        matrix, pivot_of = np.zeros((rows, order + rows), np.float64), np.zeros(rows, np.int64)
        for r in range(rows):
            matrix[r, order + r], pivot_of[r] = 1.0, -1
            for t in range(row_start[first + r], row_start[first + r + 1]):
                matrix[r, slot[t] - base] = value[t]
        for _ in range(rows):
            row, pivot, best = -1, -1, 0.0
            for r in range(rows):
                for k in range(order if pivot_of[r] < 0 else 0):
                    size = abs(matrix[r, k])
                    if size > DEPENDENT and size * favour[base + k] > best:
                        row, pivot, best = r, k, size * favour[base + k]
            if row < 0:
                break
            pivot_of[row], is_pivot[base + pivot], divisor = pivot, True, matrix[row, pivot]
            for k in range(order + rows):
                matrix[row, k] /= divisor
            for r in range(rows):
                multiple = matrix[r, pivot]
                if r != row and multiple != 0:
                    for k in range(order + rows):
                        taken = multiple * matrix[row, k]
                        left = matrix[r, k] - taken
                        matrix[r, k] = left if abs(left) > 2.0**-51 * abs(taken) else 0.0
        for r in range(rows):
            for k in range(order + rows if pivot_of[r] >= 0 else 0):
                if k != pivot_of[r] and matrix[r, k] != 0:
                    out_pivot[count], out_value[count] = base + pivot_of[r], matrix[r, k]
                    out_column[count] = base + k if k < order else slots + first + k - order
                    count += 1
    return is_pivot, out_pivot[:count], out_column[:count], out_value[:count]


@compiled
def costs(
    first: int,
    last: int,
    variable_start: Ints,
    cost: Floats,
    trace: Floats,
    slot_start: Ints,
    square_start: Ints,
    square_variable: Ints,
    square_value: Floats,
    diagonal: Floats,
    largest: Floats,
    rounding: Floats,
    equalities: Equalities,
    offset_z: Floats,
    share: float,
    floor: float,
    scale: Floats,
    margin: Floats,
) -> Floats:
    """The objectives `Qhat - margin * I` of a run of cliques, each divided by its scale.

    On a deep path, what is constant on the feasible set dwarfs the rest, and would take all of
    the solver's accuracy. So the anchor's square is left out, and so are multiples of the
    equalities, which go to `offset_z`.
    """
    offset = variable_start[first]
    result = cost[offset : variable_start[last]].copy()
    for c in range(first, last):
        low, high, magnitude = (
            variable_start[c] - offset,
            variable_start[c + 1] - offset,
            largest[c],
        )
        for s in range(slot_start[c], slot_start[c + 1]):
            magnitude = max(magnitude, abs(diagonal[s]))
            for t in range(square_start[s], square_start[s + 1]):
                result[square_variable[t] - offset] += diagonal[s] * square_value[t]
        _take_out(result, offset, variable_start[c + 1] - 1, c, equalities, offset_z)
        result[high - 1], size = 0.0, 0.0
        for k in range(low, high - 1):
            size = max(size, abs(result[k]))
        size = max(size, floor) if size > 0 or floor > 0 else max(magnitude, 2.0**-20)
        margin[c] = max(share * size, 4 * rounding[c] * magnitude)
        scale[c] = max(size, margin[c])
        for k in range(low, high - 1):
            result[k] = (result[k] - margin[c] * trace[offset + k]) / scale[c]
    return result


@compiled
def _take_out(cost: Floats, offset: int, unit: int, c: int, rows: Equalities, z: Floats) -> None:
    """Kaczmarz's method, towards the least cost that differs by a multiple of clique c's rows."""
    for sweep in range(PROJECTIONS):
        for row in range(rows.clique_start[c], rows.clique_start[c + 1]):
            along = length = whole = 0.0
            for t in range(rows.start[row], rows.start[row + 1]):
                whole += rows.value[t] ** 2
                if rows.variable[t] != unit:
                    along += rows.value[t] * cost[rows.variable[t] - offset]
                    length += rows.value[t] ** 2
            step = along / length if length > FAINT_ROW * max(whole, 1.0) else 0.0
            z[row] = z[row] + step if sweep else step
            for t in range(rows.start[row], rows.start[row + 1]):
                cost[rows.variable[t] - offset] -= step * rows.value[t]


@compiled
def values(
    first: int,
    last: int,
    variable_start: Ints,
    cost: Floats,
    trace: Floats,
    slot_start: Ints,
    square_start: Ints,
    square_variable: Ints,
    square_value: Floats,
    diagonal: Floats,
    x: Floats,
) -> tuple[Floats, Floats]:
    """`<Qhat, X>` and the trace of X in a run of cliques, at the solver's x divided by its X_00."""
    value, total = np.zeros(last - first, np.float64), np.zeros(last - first, np.float64)
    for c in range(first, last):
        unit = x[variable_start[c + 1] - 1]
        for k in range(variable_start[c], variable_start[c + 1]):
            value[c - first] += cost[k] * x[k] / unit
            total[c - first] += trace[k] * x[k] / unit
        for s in range(slot_start[c], slot_start[c + 1]):
            for t in range(square_start[s], square_start[s + 1]):
                value[c - first] += diagonal[s] * square_value[t] * x[square_variable[t]] / unit
    return value, total


@compiled
def factor(
    first: int,
    last: int,
    blocks: Blocks,
    z: Floats,
    diagonal: Floats,
    floor: float,
    eta: Floats,
    delta: Floats,
    factors: Floats,
) -> None:
    """Cholesky's factor of `V'(Qhat - multiplied constraints - delta * I)V`, with the anchor last.

    The last pivot is then the largest eta that may be taken from the anchor's square. It is NaN if
    the rest is not definite. `delta` is the margin that the checker's remainder gets.
    """
    start, column, weight = blocks.basis_start, blocks.basis_column, blocks.basis_value
    for c in range(first, last):
        base, order = blocks.slot_start[c], blocks.slot_start[c + 1] - blocks.slot_start[c]
        left, rank = blocks.column_start[c], blocks.column_start[c + 1] - blocks.column_start[c]
        S, magnitude = np.zeros((order, order), np.float64), floor
        for t in range(blocks.term_start[c], blocks.term_start[c + 1]):
            row, i, j = blocks.term_row[t], blocks.term_i[t] - base, blocks.term_j[t] - base
            half = blocks.term_value[t] * (0.5 if row < 0 else -0.5 * z[row])
            S[i, j] += half
            S[j, i] += half
            magnitude = max(magnitude, 2 * abs(half))
        for a in range(order):
            S[a, a] += diagonal[base + a]
            magnitude = max(magnitude, abs(diagonal[base + a]))
        F, delta[c] = factors[blocks.factor_start[c] : blocks.factor_start[c + 1]], 0.0
        for _ in range(2):
            wanted = blocks.rounding[c] * max(magnitude, 2.0**-80)
            for a in range(order):
                S[a, a] -= wanted - delta[c]
            delta[c], SV = wanted, np.zeros((order, rank), np.float64)
            for a in range(order):
                for b in range(order):
                    for t in range(start[base + b], start[base + b + 1] if S[a, b] else 0):
                        SV[a, column[t] - left] += S[a, b] * weight[t]
            for k in range(len(F)):
                F[k] = 0.0
            for a in range(order):
                for t in range(start[base + a], start[base + a + 1]):
                    p = column[t] - left
                    for q in range(p + 1):
                        F[p * (p + 1) // 2 + q] += weight[t] * SV[a, q]
            eta[c] = _cholesky(F, rank, blocks.scalars[c])
            # A far-off minimiser makes eta the largest number, and the margin must follow.
            if not abs(eta[c]) > 64 * magnitude:
                break
            magnitude = abs(eta[c]) / 16


@compiled
def _cholesky(F: Floats, rank: int, scalars: int) -> float:
    """In place, on a lower triangle packed by rows. The scalars' pivots are only checked."""
    pivot = 0.0
    for p in range(rank):
        row = p * (p + 1) // 2
        for q in range(scalars, p):
            other, entry = q * (q + 1) // 2, F[row + q]
            for k in range(scalars, q):
                entry -= F[row + k] * F[other + k]
            F[row + q] = entry / F[other + q]
        pivot = F[row + p]
        for k in range(scalars, p):
            pivot -= F[row + k] * F[row + k]
        if p < rank - 1 and not pivot > 0:
            return np.nan
        F[row + p] = pivot**0.5 if scalars <= p < rank - 1 else 0.0
    return pivot if abs(pivot) < np.inf else np.nan


@compiled
def pass_up(eta: Floats, parent_slot: Ints, size: Floats, diagonal: Floats, lost: Floats) -> None:
    """Add each eta to its anchor's diagonal in the parent, by Kahan's summation."""
    for c in range(len(eta)):
        s = parent_slot[c]
        if s < len(diagonal):
            term = eta[c] * size[s] * size[s] - lost[s]
            total = diagonal[s] + term
            lost[s], diagonal[s] = (total - diagonal[s]) - term, total
