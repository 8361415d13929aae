"""From a conic solver's vectors to a bound that holds, and to the error of its value.

For any multipliers z in the dual cone, the Lagrangian `f(x) + z'(Ax - b)` is at most f on the
feasible set. Its minimum over the variables' own cones, within their extents, is therefore a lower
bound (Jansson, Chaykin and Keil). The solver's x only chooses where the Lagrangian is expanded.
The rounding of the data and of this calculation is charged too. Where no extent limits a
direction, the Lagrangian has to be bounded below there outright.
"""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats
from blockclique.jit import compiled_in_place
from blockclique.solvers.backends.stack import ModelStack
from blockclique.solvers.checks.definiteness import LARGEST_DENSE, definite_share, last_pivot
from blockclique.solvers.checks.tolerances import EPSILON, FORGIVEN_CURVATURE, ROUNDING

ROOT_HALF = float(np.sqrt(0.5))
# The roundings that a coefficient goes through before it is summed.
STEPS = 8
# Without an interior point the value moves like a root of the violation, and the multipliers show
# only a part of that.
VIOLATION_WEIGHT = 4.0
# Shifts of a matrix are tried in these steps. Any shift is valid, so they set only the sharpness.
LEAST_SHIFT, SHIFT_STEP, MOST_SHIFT = 1e-16, 8.0, 1e12
# Rounding is spread over a matrix's diagonal in proportion to the point, but no less than this.
LEAST_WEIGHT = 1e-4


class Measures(NamedTuple):
    """One clique's answer, in the units of its scaled objective."""

    bound: float
    value: float
    error: float
    """An estimate of how far the optimum may lie above the value, from the primal violations."""
    magnitude: float
    primal: float
    """The largest violation, relative to max(1, the size of the row's terms)."""
    dual: float
    """What the dual residuals took off the bound."""
    growth: float
    """The largest variable."""


def scratch_size(stack: ModelStack) -> int:
    """The floats that `check_clique` needs for any clique of the stack."""
    rows = np.diff(stack.row_start[::3]).max(initial=0)
    return scratch_for(np.diff(stack.column_start).max(initial=0), rows)


def scratch_for(columns: int, rows: int) -> int:
    return int(2 * rows + 5 * columns + LARGEST_DENSE * (LARGEST_DENSE + 3))


@compiled_in_place
def check_clique(
    stack: ModelStack,
    clique: int,
    c: Floats,
    c_size: Floats,
    P: Floats,
    x: Floats,
    z: Floats,
    scratch: Floats,
    curvature: float,
    forgives: bool,
) -> Measures:
    """Check x and z, which are numbered within the clique. z is overwritten.

    c, c_size and P are those of `scaled_objective`; P must have passed the test of convexity.
    `curvature` is its `definite_share`, or 0 if that is not known. With `forgives`, a gradient
    within its own rounding counts as zero even where no extent limits the variable: the bound is
    then that of data within rounding of the clique's.
    """
    first, top = stack.column_start[clique], stack.row_start[3 * clique]
    columns, rows = stack.column_start[clique + 1] - first, stack.row_start[3 * clique + 3] - top
    zero, linear = stack.row_start[3 * clique + 1] - top, stack.row_start[3 * clique + 2] - top
    A, slack, bulk, rest = stack.A, scratch[:rows], scratch[rows : 2 * rows], scratch[2 * rows :]

    value = magnitude = growth = 0.0
    for r in range(rows):
        slack[r], bulk[r] = stack.b[top + r], 0.0
        z[r] = max(z[r], 0.0) if zero <= r < linear else z[r]
    for k in range(columns):
        for t in range(A.indptr[first + k], A.indptr[first + k + 1]):
            slack[A.indices[t] - top] -= A.data[t] * x[k]
            bulk[A.indices[t] - top] += abs(A.data[t] * x[k])
        value, magnitude = value + c[k] * x[k], magnitude + abs(c[k] * x[k])
        growth = max(growth, abs(x[k]))
        for t in range(stack.P.indptr[first + k], stack.P.indptr[first + k + 1]):
            other = stack.P.indices[t] - first
            term = P[t - stack.P.indptr[first]] * x[k] * x[other] * (0.5 if other == k else 1.0)
            value, magnitude = value + term, magnitude + abs(term)

    primal = error = 0.0
    for r in range(linear):
        violation = abs(slack[r]) if r < zero else max(-slack[r], 0.0)
        primal, error = max(primal, violation / max(1.0, bulk[r])), error + violation * abs(z[r])
    r = linear
    for cone in range(stack.cone_start[clique], stack.cone_start[clique + 1]):
        order = stack.cone_size[cone]
        if stack.semidefinite:
            violation, price = _matrix_violation(slack[r:], z[r:], order, rest)
            primal, r = max(primal, violation), r + order * (order + 1) // 2
        else:
            z[r] = price = max(z[r], (1 + order * EPSILON) * _norm(z[r + 1 : r + order]))
            violation = max(_norm(slack[r + 1 : r + order]) - slack[r], 0.0)
            primal, r = max(primal, violation / max(1.0, bulk[r])), r + order
        error += violation * price

    # The variables' own cones take no multiplier: the Lagrangian is minimised over them.
    for k in range(columns):
        if stack.own_row[first + k] >= 0:
            z[stack.own_row[first + k] - top] = 0.0
    if stack.semidefinite:
        dual = _matrix_loss(stack, clique, c, c_size, x, z, rest)
    else:
        dual = _vector_loss(stack, clique, c, c_size, P, x, z, rest, curvature, forgives)
    bound, terms, count = (0.0, 0.0, 0) if stack.semidefinite else (value, magnitude, columns)
    for r in range(rows):
        side = stack.b[top + r] if stack.semidefinite else slack[r]
        bound -= z[r] * side
        terms += abs(z[r]) * (abs(stack.b[top + r]) + stack.row_size[top + r])
        terms += 0.0 if stack.semidefinite else abs(z[r]) * bulk[r]
        count += side != 0
    rounding = (STEPS + count) * EPSILON * terms
    error = VIOLATION_WEIGHT * error + rounding
    return Measures(
        bound - dual - rounding, value, error, magnitude, primal, max(dual, 0.0), growth
    )


@compiled_in_place
def _norm(vector: Floats) -> float:
    total = 0.0
    for entry in vector:
        total += entry * entry
    return total**0.5


@compiled_in_place
def _matrix_violation(Y: Floats, Z: Floats, order: int, scratch: Floats) -> tuple[float, float]:
    """About the least s for which Y plus s max(1, its diagonal) is definite, and the price of s."""
    size = order * (order + 1) // 2
    packed, factor, weight = scratch[:size], scratch[size : 2 * size], scratch[2 * size :]
    price, k = 0.0, 0
    for a in range(order):
        for b in range(a + 1):
            packed[k], k = Y[k] if a == b else Y[k] * ROOT_HALF, k + 1
        weight[a] = max(Y[k - 1], 1.0)
        price += weight[a] * abs(Z[k - 1])
    shift = 0.0
    while shift < MOST_SHIFT and not last_pivot(packed, order, weight, shift, factor) >= 0:
        shift = max(SHIFT_STEP * shift, LEAST_SHIFT)
    return shift, price


@compiled_in_place
def _slope(stack: ModelStack, clique: int, k: int, z: Floats) -> tuple[float, float, int]:
    """Entry k of A'z, the size of its terms, and their number."""
    A, column, top = stack.A, stack.column_start[clique] + k, stack.row_start[3 * clique]
    total = size = 0.0
    for t in range(A.indptr[column], A.indptr[column + 1]):
        total += A.data[t] * z[A.indices[t] - top]
        size += (abs(A.data[t]) + stack.row_size[A.indices[t]]) * abs(z[A.indices[t] - top])
    return total, size, A.indptr[column + 1] - A.indptr[column]


@compiled_in_place
def _matrix_loss(
    stack: ModelStack, clique: int, c: Floats, c_size: Floats, x: Floats, z: Floats, scratch: Floats
) -> float:
    """Make each block's slack S semidefinite, and return what that costs beyond the change in z.

    `S + t diag(1 / extents)` costs t for each bounded coordinate. What then remains, of either
    sign, is the Schur complement on the block's first coordinate. It goes into the multiplier of
    the row that defines that coordinate: into the bound itself, or into the block above.
    """
    first, top = stack.column_start[clique], stack.row_start[3 * clique]
    loss, base = 0.0, 0
    for cone in range(stack.cone_start[clique], stack.cone_start[clique + 1]):
        n, link, coefficient = stack.cone_size[cone], stack.cone_link[cone], 0.0
        size = n * (n + 1) // 2
        S, factor = scratch[:size], scratch[size : 2 * size]
        weight, noise = scratch[2 * size : 2 * size + n], scratch[2 * size + n : 2 * size + 2 * n]
        for t in range(stack.A.indptr[first + base], stack.A.indptr[first + base + 1]):
            coefficient += stack.A.data[t] if stack.A.indices[t] - top == link else 0.0
        # The coordinates are reversed, so that the first is eliminated last.
        k, bounded = base, 0
        for a in range(n):
            root_a = max(abs(x[base + a * (a + 3) // 2]) ** 0.5, LEAST_WEIGHT)
            noise[a] = 0.0
            for b in range(a + 1):
                slope, terms, count = _slope(stack, clique, k, z)
                at = (n - 1 - b) * (n - b) // 2 + n - 1 - a
                S[at] = (c[k] + slope) * (1.0 if a == b else ROOT_HALF)
                doubt = (STEPS + count) * EPSILON * (c_size[k] + terms)
                ratio = max(abs(x[base + b * (b + 3) // 2]) ** 0.5, LEAST_WEIGHT) / root_a
                noise[a] += doubt * ratio
                noise[b] += doubt / ratio if a != b else n * n * EPSILON * abs(S[at])
                k += 1
            extent = np.inf if a == 0 and coefficient != 0 else stack.extent[first + k - 1]
            weight[n - 1 - a], bounded = 1 / extent, bounded + (extent < np.inf)
        for a in range(n):
            # A coordinate that nothing touches has a zero row, which is semidefinite.
            S[(n - 1 - a) * (n + 2 - a) // 2] -= noise[a] if noise[a] > 0 else -1e-300
        base += size

        shift, best, best_shift = 0.0, -np.inf, 0.0
        while True:
            pivot = last_pivot(S, n, weight, shift, factor)
            if coefficient == 0:
                pivot = 0.0 if pivot >= 0 else -np.inf
            if pivot - shift * bounded > best:
                best, best_shift = pivot - shift * bounded, shift
            elif best > -np.inf and pivot < best + (1 - 1 / SHIFT_STEP) * shift * bounded:
                break
            shift = max(SHIFT_STEP * shift, LEAST_SHIFT)
            if pivot >= 0 or not 0 < shift * bounded < min(-best, MOST_SHIFT):
                break
        if best == -np.inf:
            return np.inf
        if not stack.cone_relative[cone] or coefficient == 0:
            loss, best = loss + best_shift * bounded, best + best_shift * bounded
        if coefficient != 0:
            z[link] -= (best - STEPS * EPSILON * (abs(best) + abs(z[link]))) / coefficient
    return loss


@compiled_in_place
def _vector_loss(
    stack: ModelStack,
    clique: int,
    c: Floats,
    c_size: Floats,
    P: Floats,
    x: Floats,
    z: Floats,
    scratch: Floats,
    curvature: float,
    forgives: bool,
) -> float:
    """How far the Lagrangian can fall below its value at x, one variable at a time."""
    first, pattern = stack.column_start[clique], stack.P
    n, base = stack.column_start[clique + 1] - first, pattern.indptr[first]
    gradient, noise, square = scratch[:n], scratch[n : 2 * n], scratch[2 * n : 3 * n]
    coupled = scratch[3 * n : 4 * n]
    for k in range(n):
        slope, terms, count = _slope(stack, clique, k, z)
        gradient[k], noise[k] = c[k] + slope, c_size[k] + terms
        square[k], coupled[k] = 0.0, count
        for t in range(pattern.indptr[first + k], pattern.indptr[first + k + 1]):
            other, entry = pattern.indices[t] - first, P[t - base]
            gradient[k], noise[k] = gradient[k] + entry * x[other], noise[k] + abs(entry * x[other])
            if other == k:
                square[k] = entry
            else:
                gradient[other] += entry * x[k]
                noise[other] += abs(entry * x[k])
                coupled[k], coupled[other] = coupled[k] + 1, coupled[other] + 1
    is_diagonal = pattern.indptr[first + n] - base <= n
    if is_diagonal:
        curvature = 1.0
    elif curvature == 0 and n <= LARGEST_DENSE:
        curvature = dense_curvature(stack, clique, P, square, scratch[4 * n :])

    loss = 0.0
    for k in range(n):
        g, doubt = gradient[k], (STEPS + coupled[k]) * EPSILON * noise[k]
        high = stack.extent[first + k]
        up, down = high - x[k], x[k] + (0.0 if stack.own_row[first + k] >= 0 else high)
        if forgives and high == np.inf and abs(g) <= doubt + ROUNDING * noise[k]:
            loss += (abs(g) + doubt) * abs(x[k])
            continue
        rising = (doubt - g) * up if doubt > g else 0.0
        falling = (doubt + g) * down if doubt > -g else 0.0
        fall = max(rising, falling, 0.0)
        if square[k] > 0 and curvature > 0:
            fall = min(fall, (abs(g) + doubt) ** 2 / (2 * curvature * square[k]))
        elif square[k] != 0 and not forgives:
            # The test of convexity forgives this much.
            fall += FORGIVEN_CURVATURE * n * abs(square[k]) * max(up, down) ** 2
        loss += fall
    return loss if loss == loss else np.inf


@compiled_in_place
def dense_curvature(
    stack: ModelStack, clique: int, P: Floats, square: Floats, scratch: Floats
) -> float:
    """`definite_share` of a clique's P, with the diagonal `square`. It stays in `scratch`."""
    first, pattern, n = stack.column_start[clique], stack.P, len(square)
    size = n * (n + 1) // 2
    packed, factor = scratch[:size], scratch[size : 2 * size]
    for k in range(n):
        row = k * (k + 1) // 2
        for other in range(k):
            packed[row + other] = 0.0
        for t in range(pattern.indptr[first + k], pattern.indptr[first + k + 1]):
            packed[row + pattern.indices[t] - first] = P[t - pattern.indptr[first]]
        # A linear variable stands apart.
        packed[row + k] = square[k] if square[k] != 0 else 1e-300
    return definite_share(packed, n, square, factor)
