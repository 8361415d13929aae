"""Bounds on the diagonal of X that follow from the constraints, rounded outward.

Write X as the Gram matrix of vectors v_i, so that v_0 has length 1 and two vectors of nonnegative
variables never point apart. A linear row says that the sum of `a_i v_i` is zero. With P its
nonnegative variables of one sign, and `u_j` a bound on the length of `v_j`,

    sum over P of a_i^2 X_ii  <=  |sum over P of a_i v_i|^2  <=  (sum off P of |a_j| u_j)^2.

A quadratic row bounds its positive squares by its other terms in the same way.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form, Rows
from blockclique.solvers.checks.tolerances import EPSILON

# Added to each radius and each length, which keeps their products clear of underflow.
TINY = 2.0**-200
# Bounds are passed around the constraints until none shrinks to this share of itself.
WORTH_A_PASS = 0.9
# A cycle of rows can shrink bounds for ever, so passes that bound nothing new are limited.
IDLE_PASSES = 20


class TraceLimits(NamedTuple):
    """For each group, the sum of `X[i, i] / length[i]**2` over its vertices is at most 1."""

    group: Ints
    """By vertex."""
    length: Floats
    """By vertex. Infinite where nothing is known."""

    def largest(self, weights: Floats) -> float:
        """An upper bound on the sum of `weights[i] * X[i, i]`, or infinity."""
        on = ~(weights <= 0)
        worst = np.zeros(int(self.group.max()) + 1)
        np.maximum.at(worst, self.group[on], weights[on] * self.length[on] ** 2)
        total = float(worst.sum()) * (1 + (len(worst) + 4) * EPSILON)
        return total if total >= 0 else np.inf


class _Balls(NamedTuple):
    """For each ball, the sum of `(weight * |v_member|)^2` is at most its radius squared."""

    ball: Ints
    member: Ints
    weight: Floats
    radius: Floats


def trace_limits(form: Form, free: Bools) -> TraceLimits:
    """What the rows and the quadratic rows say about the diagonal of a doubly nonnegative X.

    Args:
        form: The constraints. The objective is not read.
        free: By vertex, whether its row of X may have either sign.

    Returns:
        Limits that hold for every feasible X of the relaxation, and so for every `xx'` of the QOP.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        limits = _propagate(form, free)
        is_open = np.isinf(limits.length)
        if (is_open & ~free)[form.rows.vertex].any():
            rows = form.rows.followed_by(_bounding_row(form, free, limits.length))
            limits = _propagate(form._replace(rows=rows), free)
    return limits


def _propagate(form: Form, free: Bools) -> TraceLimits:
    length, group = np.full(form.order, np.inf), np.zeros(form.order, dtype=np.int64)
    length[0], idle = 1.0, 0
    while idle < IDLE_PASSES:
        before = length.copy()
        ball, member, weight, radius = _all_balls(form, free, length)
        offered = radius[ball] / weight * (1 + 4 * EPSILON) + TINY
        # Among equal offers the largest ball is best: it charges more vertices at once.
        ranked = np.lexsort((-np.bincount(ball)[ball], offered.astype(np.float32), member))
        best = ranked[np.flatnonzero(np.diff(member[ranked], prepend=-1))]
        best = best[(member[best] > 0) & (offered[best] < length[member[best]] / WORTH_A_PASS)]
        length[member[best]], group[member[best]] = offered[best], 1 + ball[best]
        if not (length < WORTH_A_PASS * before).any():
            break
        idle += not (np.isinf(before) & np.isfinite(length)).any()
    return TraceLimits(group, length)


def _all_balls(form: Form, free: Bools, length: Floats) -> _Balls:
    """The balls keep their numbers and their weights from one pass to the next."""
    parts = [_row_balls(form.rows, sign, free, length) for sign in (1.0, -1.0)]
    parts.append(_free_balls(form.rows, free, length))
    parts += [_quadratic_balls(form, sign, free, length) for sign in (1.0, -1.0)]
    first = np.cumsum([0] + [len(part.radius) for part in parts])
    parts = [part._replace(ball=part.ball + at) for part, at in zip(parts, first, strict=False)]
    return _Balls(*map(np.concatenate, zip(*parts, strict=True)))


def _sums(run: Ints, terms: Floats, start: Ints) -> Floats:
    """Upper bounds on sums of nonnegative terms, each of which has a few roundings in it."""
    rounding = 1 + (2 * np.diff(start) + 8) * EPSILON
    return np.bincount(run, terms, len(rounding)) * rounding + TINY


def _row_balls(rows: Rows, sign: float, free: Bools, length: Floats) -> _Balls:
    row, size = segment_ids(rows.start), np.abs(rows.value)
    inside = (sign * rows.value > 0) & ~free[rows.vertex]
    outside = ~inside & (size > 0)
    radius = _sums(row[outside], (size * length[rows.vertex])[outside], rows.start)
    return _Balls(row[inside], rows.vertex[inside], size[inside], radius)


def _free_balls(rows: Rows, free: Bools, length: Floats) -> _Balls:
    """A free variable with no bound yet is no longer than the rest of its row, if that has one."""
    row, size = segment_ids(rows.start), np.abs(rows.value)
    at = np.flatnonzero(free[rows.vertex] & (size > 0))
    terms = size * length[rows.vertex]
    is_open = ~np.isfinite(terms)
    others_open = np.bincount(row, is_open, len(rows.start))[row[at]] > is_open[at]
    radius = _sums(row[~is_open], terms[~is_open], rows.start)[row[at]]
    radius[others_open | ~is_open[at]] = np.inf
    return _Balls(np.arange(len(at)), rows.vertex[at], size[at], radius)


def _quadratic_balls(form: Form, sign: float, free: Bools, length: Floats) -> _Balls:
    """A ball off the origin has `q X_ii - c X_0i >= (q / 2) X_ii - c^2 / (2 q)`."""
    start, i, j, value, equality = form.quadratics
    row, value = segment_ids(start).astype(np.int64), sign * value
    inside = (i == j) & (value > 0)
    outside = (value < 0) | ((free[i] | free[j]) & (i != j) & (value != 0))
    terms = np.abs(value) * length[i] * length[j]
    squares, linear = np.flatnonzero(inside), np.flatnonzero(outside & (i == 0) & (j > 0))
    _, square, pull = np.intersect1d(
        row[squares] * form.order + j[squares],
        row[linear] * form.order + j[linear],
        return_indices=True,
    )
    square, pull = squares[square], linear[pull]
    terms[pull] = value[pull] / value[square] * value[pull] / 2
    kept = value.copy()
    kept[square] /= 2
    radius = np.sqrt(_sums(row[outside], terms[outside], start))
    radius[~equality & (sign < 0)] = np.inf
    return _Balls(row[inside], i[inside], np.sqrt(kept[inside]), radius)


def _bounding_row(form: Form, free: Bools, length: Floats) -> Rows:
    """A combination of the rows that is positive on as many unbounded variables as can be.

    An LP proposes the weights. The combination is formed exactly and then rounded, which keeps its
    signs and changes its coefficients by less than the sums above allow for.
    """
    from scipy.optimize import linprog

    start, vertex, value = form.rows
    count, nothing = len(start) - 1, form.rows.where(np.zeros(len(vertex), dtype=bool))
    columns = sparse.csc_array((value, vertex, start), (form.order, count)).tocsr()
    is_open = np.isinf(length)
    signed, unsigned, known = columns[is_open & ~free], columns[is_open & free], columns[~is_open]
    wanted, held = signed.shape[0], known.shape[0]
    # The variables are the weights, how far each open variable is covered, and what is paid for
    # each bounded one. The first LP covers all that it can, and the second pays the least for that.
    inequalities = sparse.block_array(
        [[-signed, sparse.eye_array(wanted), None], [-known, None, -sparse.eye_array(held)]]
    )
    equations = sparse.hstack([unsigned, sparse.csr_array((unsigned.shape[0], wanted + held))])
    sides = (inequalities, np.zeros(wanted + held), equations, np.zeros(equations.shape[0]))
    bounds = np.repeat([[-np.inf, np.inf], [0, 1], [0, np.inf]], [count, wanted, held], axis=0)
    covering = linprog(np.repeat([0.0, -1.0, 0.0], [count, wanted, held]), *sides, bounds)
    if not covering.success or covering.fun > -0.5:
        return nothing
    bounds[count : count + wanted, 0] = covering.x[count : count + wanted] > 0.5
    prices = length[~is_open] / length[~is_open].max()
    cheapest = linprog(np.append(np.zeros(count + wanted), prices), *sides, bounds)
    weights = (cheapest if cheapest.success else covering).x[segment_ids(start)]
    exact = [Fraction(0)] * form.order
    for term in np.flatnonzero(weights).tolist():
        exact[vertex[term]] += Fraction(weights[term]) * Fraction(value[term])
    support = np.flatnonzero([coefficient != 0 for coefficient in exact])
    combined = np.array([float(exact[index]) for index in support])
    if not (np.abs(combined) > TINY).all():
        return nothing
    return Rows.of(0 * support, support, combined)
