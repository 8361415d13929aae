"""A primal-dual interior-point method for one small conic program, which allocates nothing.

    minimise u'Pu / 2 + c'u   subject to   s = h - Gu in the cones

It is Mehrotra's predictor and corrector from an infeasible start, in the direction of Helmberg,
Kojima and Monteiro. With T(v) = {z, v, s^-1} and a target t, a step (du, ds, dz) solves

    G (u + du) + (s + ds) = h                    the primal equations
    dz + T(ds) = t - z                           complementarity
    P (u + du) + c + G'(z + dz) = 0              the dual equations

The predictor has t = 0, and the corrector t = sigma mu s^-1 - {dz, ds, s^-1}. The first two are
met directly. Adding (v, -Gv, T(Gv)) keeps them, and meets the third if (P + G'TG) v is minus
its residual. Each stage does that once, so it also refines the stage before it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from blockclique.solvers.backends.native.cones import Cones, identity, invert, longest_step, triple
from blockclique.solvers.backends.native.pointers import Pointer, at, kernel

# Below this error, T is large enough for rounding to spoil the dual equations, so each step
# is refined once more.
ENDGAME = 1e-7
# How many iterations without a smaller error end a run. In the endgame rounding has taken over.
# Before it the iterates may have to grow first, and only a long wait means there is no optimum.
ENDGAME_PATIENCE, PATIENCE = 2, 15
# A step stops short of the boundary by this share of what the predictor fell short, and by the
# least margin always. Each tenfold cut in it gains a digit a step, and costs centrality.
MARGIN, LEAST_MARGIN = 0.07, 0.002
# sigma is the square of the share of the gap that the predictor leaves, and at least this
# multiple of that share. Mehrotra's cube lets matrix iterates drift, and loses the last digits.
CENTRING = 0.3
# The corrector's product assumes whole steps. Where the predictor's two multiply to less than
# this, the product would swamp the direction, so it is cut in proportion.
TRUSTED = 0.1
# A pivot that cancels to this share of its diagonal entry is rounding, and its row is dependent.
LOST_PIVOT = 1e-15
# From this length on, vector instructions repay their set-up.
LONG_ROW = 12
# The room of `follow_path`: so many vectors by row and by column, and a square matrix.
ROW_VECTORS, COLUMN_VECTORS = 7, 4


class Program(NamedTuple):
    """G is in compressed columns. P is dense by rows, and is read only if `quadratic`."""

    columns: int
    rows: int
    start: Pointer
    row: Pointer
    value: Pointer
    h: Pointer
    c: Pointer
    P: Pointer
    quadratic: bool


@kernel
def follow_path(
    program: Program,
    cones: Cones,
    goal: float,
    iterations: int,
    best_u: Pointer,
    best_z: Pointer,
    room: Pointer,
) -> tuple[float, int]:
    """Iterate until the error is at most `goal`, or stops falling.

    The error is the gap s'z, plus each residual times one more than the size of its multiplier.
    It only steers the method: the caller checks the answer.

    Args:
        program: The data, scaled so that the solution and the costs are of size 1 or so.
        cones: The cones of its rows.
        goal: The error at which to stop.
        iterations: The most to take.
        best_u: Receives the variables of the iterate with the least error.
        best_z: Receives its multipliers.
        room: Space to work in.

    Returns:
        The least error, and the number of iterations.
    """
    n, m, start, row, value, h, c, P, quadratic = program
    s, z, ds, dz, inverse = room, at(room, m), at(room, 2 * m), at(room, 3 * m), at(room, 4 * m)
    Gv, image, u = at(room, 5 * m), at(room, 6 * m), at(room, ROW_VECTORS * m)
    du, v, gradient, H = at(u, n), at(u, 2 * n), at(u, 3 * n), at(u, COLUMN_VECTORS * n)
    coupled = n if quadratic else 0

    degree = identity(cones, m, z)
    for i in range(m):
        s[i], Gv[i], best_z[i] = 2 * z[i], 0.0, 0.0
    for k in range(n):
        u[k] = best_u[k] = 0.0
    least, improved = np.inf, 0
    for iteration in range(iterations + 1):
        gap = error = 0.0
        for i in range(m):
            ds[i] = h[i] - s[i]
            gap += s[i] * z[i]
        for k in range(n):
            slope, entry = c[k], u[k]
            for j in range(coupled):
                slope += P[k * n + j] * u[j]
            gradient[k], du[k] = slope, 0.0
            for t in range(start[k], start[k + 1]):
                ds[row[t]] -= value[t] * entry
                slope += value[t] * z[row[t]]
            error += abs(slope) * (1 + abs(entry))
        for i in range(m):
            error += abs(ds[i]) * (1 + abs(z[i]))
        error += abs(gap)
        if error < least:
            least, improved = error, iteration
            for k in range(n):
                best_u[k] = u[k]
            for i in range(m):
                best_z[i] = z[i]
        patience = ENDGAME_PATIENCE if least < ENDGAME else PATIENCE
        is_stuck = iteration == iterations or iteration - improved == patience
        if error <= goal or is_stuck or not invert(cones, s, inverse):
            return least, iteration

        for k in range(n):
            for t in range(start[k], start[k + 1]):
                Gv[row[t]] = value[t]
            triple(cones, z, Gv, inverse, image)
            for t in range(start[k], start[k + 1]):
                Gv[row[t]] = 0.0
            for j in range(k + 1):
                entry = P[k * n + j] if quadratic else 0.0
                for t in range(start[j], start[j + 1]):
                    entry += value[t] * image[row[t]]
                H[k * n + j] = entry
        _factorise(n, H, v)

        triple(cones, z, ds, inverse, image)
        for i in range(m):
            dz[i] = -z[i] - image[i]
        primal = dual = 1.0
        last = 2 if gap < ENDGAME else 1
        for stage in range(last + 1):
            for k in range(n):
                entry = -gradient[k]
                for j in range(coupled):
                    entry -= P[k * n + j] * du[j]
                for t in range(start[k], start[k + 1]):
                    entry -= value[t] * (z[row[t]] + dz[row[t]])
                for j in range(k):
                    entry -= H[k * n + j] * v[j]
                v[k] = entry
            for k in range(n - 1, -1, -1):
                entry = v[k] * H[k * n + k]
                for j in range(n - 1, k, -1):
                    entry -= H[j * n + k] * v[j]
                v[k] = entry
                du[k] += entry
                for t in range(start[k], start[k + 1]):
                    Gv[row[t]] += value[t] * entry
            triple(cones, z, Gv, inverse, image)
            for i in range(m):
                ds[i] -= Gv[i]
                dz[i] += image[i]
                Gv[i] = 0.0
            if 0 < stage < last:
                continue

            share = 1 - max(LEAST_MARGIN, MARGIN * (1 - min(primal, dual))) if stage else 1.0
            primal = share * longest_step(cones, s, ds, 1 / share)
            dual = share * longest_step(cones, z, dz, 1 / share)
            if quadratic:  # P puts u into the dual equations, so both must move alike.
                primal = dual = min(primal, dual)
            if stage == 0:
                left = 0.0
                for i in range(m):
                    left += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
                centre = min(gap, left * max(left / gap, CENTRING)) / degree
                triple(cones, dz, ds, inverse, image)
                weight = min(1.0, primal * dual / TRUSTED)
                for i in range(m):
                    dz[i] += centre * inverse[i] - weight * image[i]
        for k in range(n):
            u[k] += primal * du[k]
        for i in range(m):
            s[i] += primal * ds[i]
            z[i] += dual * dz[i]
    return least, iterations


@kernel
def _factorise(n: int, H: Pointer, column: Pointer) -> None:
    """Overwrite the lower triangle of H = L D L' with L, and its diagonal with 1 / D."""
    for k in range(n):
        column[k] = LOST_PIVOT * H[k * n + k]
    for j in range(n):
        pivot = H[j * n + j]
        H[j * n + j] = inverse = 1 / pivot if pivot > column[j] else 0.0
        # The upper triangle is free, and takes column j in one piece.
        above = at(H, j * n)
        for k in range(j + 1, n):
            row = at(H, k * n)
            above[k] = row[j]
            row[j] = factor = row[j] * inverse
            if k - j > LONG_ROW:
                _subtract(k - j, at(row, j + 1), factor, at(above, j + 1))
                continue
            for t in range(j + 1, k + 1):
                row[t] -= factor * above[t]


@partial(kernel, long_loops=True)
def _subtract(n: int, y: Pointer, factor: float, x: Pointer) -> None:
    """Apart from `_factorise`, so that it is vectorised."""
    for t in range(n):
        y[t] -= factor * x[t]
