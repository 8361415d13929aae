"""One clique of a stack as a program without equalities, and the way back to its x and z.

The equalities are eliminated once, and not carried through the iterations. That shrinks the
Newton matrix, drops dependent rows, and takes out the direction in which the matrix would be
nearly singular: the scaling of a rank-one solution, which the anchor's row forbids.

The work is done on a dense tableau, with a row for each constraint and each variable:

    equalities    E   f   I
    cones         G   h   0
    gradient      P  -c   0
"""

from blockclique.arrays import Ints
from blockclique.solvers.backends.native.cones import Cones
from blockclique.solvers.backends.native.interior import (
    COLUMN_VECTORS,
    ROW_VECTORS,
    Program,
    follow_path,
)
from blockclique.solvers.backends.native.pointers import Pointer, at, kernel, short_loops
from blockclique.solvers.backends.stack import ModelStack

# An entry that cancels to this share of what it was is zero.
CANCELLED = 1e-13
# An equality that all eliminations together cancel to this share follows from the others.
DEPENDENT = 1e-11
# By row: the cones need four square matrices, and a square is at most twice its triangle.
SCRATCH = 8


def room_needed(columns: Ints, equalities: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Size the buffers of `solve_model`.

    Args:
        columns: By model, its variables.
        equalities: Its rows in the zero cone.
        rows: All its rows.

    Returns:
        By model, how many floats and how many integers it needs.
    """
    n, m = columns, rows
    reals = (m + n) * (n + 1 + equalities) + m * n + 2 * n * n + (COLUMN_VECTORS + 2) * n + 2
    return reals + (ROW_VECTORS + SCRATCH + 2) * m, m * n + 2 * m + 2 * n + 1


@kernel
def solve_model(
    stack: ModelStack,
    clique: int,
    cost: Pointer,
    curvature: Pointer,
    goal: float,
    iterations: int,
    x: Pointer,
    z: Pointer,
    M: Pointer,
    integers: Pointer,
) -> tuple[float, int]:
    """Solve one clique's conic model.

    Args:
        stack: The models.
        clique: Which of them.
        cost: Its c, in place of the stack's.
        curvature: The stored entries of its P, in place of the stack's.
        goal: The error at which to stop.
        iterations: The most to take.
        x: Receives its variables.
        z: Receives the multipliers of its rows, with Px + c + A'z = 0.
        M: Floats to work in, as many as `room_needed` says. The tableau comes first.
        integers: Integers to work in.

    Returns:
        The method's own error, with any conflict of the equalities, and the iterations taken.
    """
    short_loops()
    left, top = stack.column_start[clique], stack.row_start[3 * clique]
    n, m = stack.column_start[clique + 1] - left, stack.row_start[3 * clique + 3] - top
    p, linear = stack.row_start[3 * clique + 1] - top, stack.row_start[3 * clique + 2] - top
    width, b = n + 1 + p, at(stack.b, top)
    gradient = at(M, m * width)
    data, indices, indptr = at(stack.A.data, 0), at(stack.A.indices, 0), at(stack.A.indptr, left)
    P_indices, P_indptr = at(stack.P.indices, 0), at(stack.P.indptr, left)
    for t in range((m + n) * width):
        M[t] = 0.0
    for i in range(m):
        M[i * width + n] = b[i]
    for k in range(n):
        gradient[k * width + n] = -cost[k]
        for t in range(indptr[k], indptr[k + 1]):
            M[(indices[t] - top) * width + k] = data[t]
        for t in range(P_indptr[k], P_indptr[k + 1]):
            j = P_indices[t] - left
            gradient[j * width + k] = gradient[k * width + j] = curvature[t - P_indptr[0]]
    pivot, free = integers, at(integers, p)
    columns = _eliminate(M, n, p, m + n, pivot, free)

    # The order of the rows that stay: the linear ones, among them matrices of order 1, and cones.
    source, size = at(free, n), at(free, n + m)
    rows = count = 0
    for i in range(p, linear):
        is_constant = M[i * width + n] >= 0
        for k in range(columns):
            is_constant &= M[i * width + free[k]] == 0
        source[rows] = i
        rows += not is_constant
    for is_curved in range(2):
        i, linear_rows = linear, rows
        for k in range(stack.cone_start[clique], stack.cone_start[clique + 1]):
            order = stack.cone_size[k]
            length = order * (order + 1) // 2 if stack.semidefinite else order
            if (order > 1) == is_curved:
                size[count] = order
                count += is_curved
                for t in range(length):
                    source[rows + t] = i + t
                rows += length
            i += length

    start, row = at(size, m - p), at(size, m - p + n + 1)
    h = at(gradient, n * width)
    c, u, multiplier, P = at(h, m), at(h, m + n), at(h, m + 2 * n), at(h, 2 * m + 2 * n)
    scratch, value = at(P, n * n + 1), at(P, n * n + 1 + SCRATCH * m)
    start[0] = entries = 0
    for k in range(columns):
        column, slope = at(M, free[k]), at(gradient, free[k] * width)
        for i in range(rows):
            row[entries], value[entries] = i, column[source[i] * width]
            entries += value[entries] != 0
        start[k + 1] = entries
        # The gradient along a free variable, with the pivots that follow it.
        for j in range(columns + 1):
            other = free[j] if j < columns else n
            entry = slope[other]
            for r in range(p):
                entry -= column[r * width] * gradient[pivot[r] * width + other]
            P[k * columns + j] = entry
        c[k] = -entry
    for i in range(rows):
        h[i] = M[source[i] * width + n]

    program = Program(columns, rows, start, row, value, h, c, P, P_indptr[n] > P_indptr[0])
    cones = Cones(linear_rows, count, size, stack.semidefinite, scratch)
    room = at(value, entries)
    error, iterations = follow_path(program, cones, goal, iterations, u, multiplier, room)

    for i in range(m):
        z[i] = 0.0
    for i in range(rows):
        z[source[i]] = multiplier[i]
    for k in range(columns):
        x[free[k]] = u[k]
    for r in range(p):
        equality, k = at(M, r * width), pivot[r]
        if equality[k] == 0:
            error += abs(equality[n])
            continue
        x[k], slope_at_pivot = equality[n], -gradient[k * width + n]
        for j in range(columns):
            x[k] -= equality[free[j]] * u[j]
            slope_at_pivot += gradient[k * width + free[j]] * u[j]
        # The equalities' multipliers make the dual equation of each pivot hold.
        for t in range(indptr[k], indptr[k + 1]):
            if indices[t] - top >= p:
                slope_at_pivot += data[t] * z[indices[t] - top]
        for q in range(p):
            z[q] -= slope_at_pivot * equality[n + 1 + q]
    return error, iterations


@kernel
def _eliminate(M: Pointer, n: int, p: int, rows: int, pivot: Pointer, free: Pointer) -> int:
    """Gauss-Jordan elimination with the first p rows. Returns the number of `free` columns.

    Each row's `pivot` is its largest entry. A dependent row is left zero, in any column."""
    short_loops()
    width = n + 1 + p
    for k in range(n):
        free[k] = 1
    largest = at(M, rows * width)
    for r in range(p):
        largest[r] = 0.0
        for j in range(n):
            largest[r] = max(largest[r], abs(M[r * width + j]))
    for r in range(p):
        row, k = at(M, r * width), 0
        row[n + 1 + r] = 1.0
        for j in range(n):
            k = j if abs(row[j]) > abs(row[k]) else k
        pivot[r], divisor = k, row[k]
        if abs(divisor) <= DEPENDENT * largest[r]:
            for j in range(n):
                row[j] = 0.0
            continue
        free[k] = 0
        for j in range(width):
            row[j] /= divisor
        for i in range(rows):
            other = at(M, i * width)
            factor = other[k]
            if i != r and factor != 0:
                for j in range(width):
                    entry = other[j] - factor * row[j]
                    other[j] = entry if abs(entry) > CANCELLED * abs(other[j]) else 0.0
    count = 0
    for k in range(n):
        is_free, free[count] = free[k], k
        count += is_free
    return count
