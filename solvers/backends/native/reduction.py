"""One clique of a stack as a program without equalities, and the way back to its x and z.

The equalities are eliminated once, and not carried through the iterations. That shrinks the
Newton matrix, drops dependent rows, and takes out the direction in which the matrix would be
nearly singular: the scaling of a rank-one solution, which the anchor's row forbids.

The work is done on a dense tableau, with a row for each constraint and each variable:

    equalities    E   f   I
    cones         G   h   0
    gradient      P  -c   0
"""

from blockclique.solvers.backends.native.cones import Cones
from blockclique.solvers.backends.native.interior import (
    COLUMN_VECTORS,
    ROW_VECTORS,
    Program,
    follow_path,
)
from blockclique.solvers.backends.native.pointers import Pointer, at, kernel

# An entry that cancels to this share of what it was is zero.
CANCELLED = 1e-13
# An equality that all eliminations together cancel to this share follows from the others.
DEPENDENT = 1e-11
# By row: the cones need four square matrices, and a square is at most twice its triangle.
SCRATCH = 8


def room_needed(columns: int, equalities: int, rows: int) -> tuple[int, int]:
    """Size the buffers of `solve_model`.

    Args:
        columns: The model's variables.
        equalities: Its rows in the zero cone.
        rows: All its rows.

    Returns:
        How many floats and how many integers it needs.
    """
    n, m = columns, rows
    reals = (m + n) * (n + 1 + equalities) + m * n + 2 * n * n + (COLUMN_VECTORS + 2) * n + 2
    return reals + (ROW_VECTORS + SCRATCH + 2) * m, m * n + 2 * m + 2 * n + 1


def solve_model(
    clique: int,
    column_start: Pointer,
    row_start: Pointer,
    cone_start: Pointer,
    cone_size: Pointer,
    semidefinite: bool,
    data: Pointer,
    indices: Pointer,
    indptr: Pointer,
    b: Pointer,
    P_indices: Pointer,
    P_indptr: Pointer,
    cost: Pointer,
    curvature: Pointer,
    goal: float,
    iterations: int,
    x: Pointer,
    z: Pointer,
    M: Pointer,
    integers: Pointer,
) -> float:
    """Solve one clique's conic model. `linking` compiles it, as a C function.

    Args:
        clique: Which model of a stack.
        column_start: Of the stack, like all down to `P_indptr`.
        row_start: By clique and kind.
        cone_start: By clique.
        cone_size: By cone.
        semidefinite: Whether the cones are PSD, or second-order.
        data: Of A.
        indices: Of A.
        indptr: Of A.
        b: By row.
        P_indices: Of the upper triangle of P.
        P_indptr: Of the same.
        cost: The clique's own c.
        curvature: The stored entries of its own P.
        goal: The error at which to stop.
        iterations: The most to take.
        x: Receives its variables.
        z: Receives the multipliers of its rows, with Px + c + A'z = 0.
        M: Floats to work in, as many as `room_needed` says. The tableau comes first.
        integers: Integers to work in. The first receives the number of iterations.

    Returns:
        The method's own error, with any conflict of the equalities.
    """
    left, top = column_start[clique], row_start[3 * clique]
    n, m = column_start[clique + 1] - left, row_start[3 * clique + 3] - top
    p, linear = row_start[3 * clique + 1] - top, row_start[3 * clique + 2] - top
    width, b, indptr, P_indptr = n + 1 + p, at(b, top), at(indptr, left), at(P_indptr, left)
    gradient = at(M, m * width)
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
        for k in range(cone_start[clique], cone_start[clique + 1]):
            order = cone_size[k]
            length = order * (order + 1) // 2 if semidefinite else order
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
    cones = Cones(linear_rows, count, size, semidefinite, scratch)
    room = at(value, entries)
    error, taken = follow_path(program, cones, goal, iterations, u, multiplier, room)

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
    integers[0] = taken
    return error


@kernel
def _eliminate(M: Pointer, n: int, p: int, rows: int, pivot: Pointer, free: Pointer) -> int:
    """Gauss-Jordan elimination with the first p rows. Returns the number of `free` columns.

    Each row's `pivot` is its largest entry. A dependent row is left zero, in any column."""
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
