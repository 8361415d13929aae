"""Programs whose minimum is bracketed: those with a ball, and large ones that are nearly convex."""

import numpy as np
from flint import fmpq, fmpq_mat

from oracle.convex import convex_minimum
from oracle.rational import (
    ZERO,
    Minimum,
    Undecided,
    curvature,
    exactly,
    fixed,
    is_semidefinite,
    part,
    value,
)

WIDTH = fmpq(1, 2**64)
"""A ball's bracket is closed to this relative width, which is finer than a float."""


def ball_minimum(form, polyhedron, ball):
    """Minimise a convex form subject also to ball <= 0, an ellipsoid in some of the variables.

    Each multiplier gives a lower bound. The last minimisers outside and inside the ball give a
    feasible point between them, and the next multiplier is where their Lagrangians agree.
    """
    n = len(polyhedron.lower)
    own = [i for i in range(n) if any(ball[i, j] for j in range(n + 1))]
    if not is_semidefinite(part(ball, own, own), strictly=True):
        raise Undecided("a quadratic row is not an ellipsoid")
    if not is_semidefinite(curvature(form)):
        raise Undecided("a nonconvex objective beside a quadratic row")
    deepest = convex_minimum(ball, polyhedron)
    if deepest == "infeasible" or deepest.low > 0:
        return "infeasible"
    if deepest.low == 0:
        return convex_minimum(form, fixed(polyhedron, {i: deepest.point[i] for i in own}))
    inside, outside, low, multiplier = deepest.point, None, None, ZERO
    for _ in range(400):
        found = convex_minimum(form + multiplier * ball, polyhedron)
        if found == "unbounded":
            if multiplier:
                return found  # The ray leaves the ball's variables alone.
            multiplier = fmpq(1)
            continue
        low = found.low if low is None else max(low, found.low)
        if value(ball, found.point) > 0:
            outside = found.point
        else:
            inside = found.point
        if outside is None:
            point, multiplier = inside, multiplier / 256
        else:
            spread = value(ball, outside) - value(ball, inside)
            share = -value(ball, inside) / spread
            point = [a + share * (b - a) for a, b in zip(inside, outside, strict=True)]
            multiplier = exactly((value(form, inside) - value(form, outside)) / spread)
        high = value(form, point)
        if high - low <= WIDTH * max(abs(high), WIDTH):
            return Minimum(low, high, point)
    raise Undecided("the multiplier of a quadratic row did not settle")


def nearly_convex_minimum(form, polyhedron):
    """Bracket by adding shift * sum (x - lower)(x - upper), which is <= 0 and restores convexity.

    None unless the variables are bounded and the bracket is within 1e-9 of max(1, |value|).
    """
    lower, upper = polyhedron.lower, _implied_upper(polyhedron)
    if any(end is None for end in lower + upper):
        return None
    eigenvalues = np.linalg.eigvalsh(np.array(curvature(form).tolist(), dtype=float))
    shift = exactly(2 * abs(eigenvalues[0]) + 1e-14 * abs(eigenvalues[-1]))
    n, below = len(lower), fmpq_mat(form)
    for i, (low, top) in enumerate(zip(lower, upper, strict=True)):
        below[i, i] += shift
        below[i, n] = below[n, i] = form[i, n] - shift * (low + top) / 2
        below[n, n] += shift * low * top
    if not is_semidefinite(curvature(below)):
        return None
    found = convex_minimum(below, polyhedron)
    if found == "infeasible":
        return found
    high = value(form, found.point)
    return found._replace(high=high) if (high - found.low) * 10**9 <= max(abs(high), 1) else None


def _implied_upper(polyhedron):
    """Upper bounds, with those that a row of one sign puts on nonnegative variables."""
    upper = list(polyhedron.upper)
    negated = [[-a for a in row] for row in polyhedron.equalities]
    for *row, side in polyhedron.inequalities + polyhedron.equalities + negated:
        used = [(i, a, polyhedron.lower[i]) for i, a in enumerate(row) if a]
        if all(a < 0 and low is not None and low >= 0 for _, a, low in used):
            for i, a, _ in used:
                upper[i] = -side / a if upper[i] is None else min(upper[i], -side / a)
    return upper
