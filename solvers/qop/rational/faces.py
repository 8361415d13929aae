"""The exact minimum of a quadratic over a polyhedron with complementary pairs.

On a face where the objective is convex, Lemke's method finds the minimum or shows that there is
none. Elsewhere some direction has negative curvature. If it leaves the face neither way, the
problem is unbounded. If not, each point can move along it to a facet at no cost, so the search
goes on among the facets that the direction crosses.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Bools, Ints
from blockclique.solvers.checks.rationals import (
    ONE,
    Rationals,
    as_array,
    as_flint,
    congruence,
    hull,
    zeros,
)
from blockclique.solvers.qop.rational.lemke import Spend, minimise_convex


class Polyhedral(NamedTuple):
    """Minimise `x'Qx` with `x[0] = 1`, `Ax = 0`, complementary pairs, and x >= 0 where signed."""

    Q: Rationals
    A: Rationals
    pairs: Ints
    signed: Bools
    free: Bools
    """A vertex other than 0 that is neither signed nor free takes no part."""


class Minimum(NamedTuple):
    value: Any
    """A rational number; or a float infinity, for an infeasible or an unbounded problem."""
    x: Rationals | None = None


class _Face(NamedTuple):
    """The points `V (1, y)`, with the objective H there. y stands for the given vertices."""

    V: Rationals
    H: Rationals
    vertices: Ints

    def facet(self, vertex: int) -> "_Face | None":
        """The face on which this vertex is zero too, unless it cannot be."""
        row = self.V[vertex]
        (used,) = np.nonzero(row[1:] != 0)
        if not len(used):
            return None
        k = used[-1] + 1
        step, keep = row / row[k], np.arange(len(row)) != k
        H = self.H[:, keep] - np.outer(self.H[:, k], step[keep])
        V = self.V[:, keep] - np.outer(self.V[:, k], step[keep])
        return _Face(V, H[keep] - np.outer(step[keep], H[k]), self.vertices[keep[1:]])


def minimise(problem: Polyhedral, spend: Spend) -> Minimum:
    # With free vertices as the first pivots, no signed vertex depends on a free coordinate.
    whole = hull(
        problem.A, np.r_[np.flatnonzero(problem.free), np.flatnonzero(problem.signed)[::-1]]
    )
    if whole is None:
        return Minimum(math.inf)
    best, seen = Minimum(math.inf), set()
    faces = [(_Face(whole[0], congruence(problem.Q, whole[0]), whole[1]), 0)]
    while faces:
        face, zero = faces.pop()
        spend(4 * face.V.size + 2 * face.H.size)
        found, branches = _examine(problem, face, best, spend)
        if found.value == -math.inf:
            return found
        if found.x is not None and (best.x is None or found.value < best.value):
            best = found
        for vertex in branches:
            if (key := zero | 1 << int(vertex)) not in seen:
                seen.add(key)
                faces += [(facet, key)] if (facet := face.facet(vertex)) else []
    return best


def _examine(problem: Polyhedral, face: _Face, best: Minimum, spend: Spend) -> tuple[Minimum, Any]:
    """The face's minimum, or else the vertices of which one can be taken to be zero."""
    V, H, nothing = face.V, face.H, Minimum(math.inf)
    positive, negative = V > 0, V < 0
    if (problem.signed & negative[:, 0] & ~positive.any(axis=1)).any():
        return nothing, ()
    can_move = np.count_nonzero(positive | negative, axis=1) > 0
    open_pairs = problem.pairs[can_move[problem.pairs].all(axis=1)]
    G, free = V[problem.signed & negative.any(axis=1)], problem.free[face.vertices]

    def unbounded_if_feasible() -> tuple[Minimum, Any]:
        if minimise_convex(zeros(*H.shape), G, free, spend) is None:
            return nothing, ()
        return (nothing, open_pairs[0]) if len(open_pairs) else (Minimum(-math.inf), ())

    direction, is_definite = _negative_curvature(H[1:, 1:])
    if direction is not None:
        if len(open_pairs):
            return nothing, open_pairs[0]
        moves = (V[:, 1:] @ direction)[problem.signed]
        if (moves >= 0).all() or (moves <= 0).all():
            return unbounded_if_feasible()
        return nothing, np.flatnonzero(problem.signed)[moves != 0]

    y = None
    if is_definite:
        y = as_array(as_flint(H[1:, 1:]).solve(as_flint(-H[1:, :1]))).ravel()
        if best.x is not None and H[0] @ np.append(ONE, y) >= best.value:
            return nothing, ()
    if y is None or (V[problem.signed] @ np.append(ONE, y) < 0).any():
        y = minimise_convex(H, G, free, spend)
    if y is None:
        return (nothing, ()) if is_definite else unbounded_if_feasible()
    u = np.append(ONE, y)
    x, value = V @ u, u @ H @ u
    if best.x is not None and value >= best.value:
        return nothing, ()
    violated = open_pairs[(x != 0)[open_pairs].all(axis=1)]
    return (nothing, violated[0]) if len(violated) else (Minimum(value, x), ())


def _negative_curvature(H: Rationals) -> tuple[Rationals | None, bool]:
    """A direction w with w'Hw < 0, if there is one; and whether H is positive definite."""
    n, is_definite = len(H), True
    H, W = H.copy(), zeros(n, n)
    np.fill_diagonal(W, ONE)
    for p in range(n):
        (negative,) = np.nonzero(H.diagonal()[p:] < 0)
        if len(negative):
            return W[p + negative[0]], False
        coupled = p + 1 + np.flatnonzero(H[p, p + 1 :] != 0)
        if H[p, p] == 0:
            if len(coupled):
                q = coupled[0]
                return W[q] - W[p] * ((H[q, q] + 1) / H[p, q]), False
            is_definite = False
            continue
        factors = H[p, coupled] / H[p, p]
        H[np.ix_(coupled, coupled)] -= np.outer(factors, H[p, coupled])
        W[coupled, : p + 1] -= np.outer(factors, W[p, : p + 1])
    return None, is_definite
