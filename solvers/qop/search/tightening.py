"""Bounds on the variables that follow from the data, rounded outward so that they hold."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from blockclique.arrays import Bools, Floats, Ints
from blockclique.problem import Terms
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.model import ROUNDING, Model, selected

# Bounds can creep for ever. A pass counts if it moves one by this share of its interval, and only
# so many passes follow the last that made a bound finite.
PROGRESS, PASSES = 0.05, 30
# Beyond this, the product of two bounds overflows.
LARGEST_BOUND = 1e150
# A dense eigendecomposition takes a tenth of a second at this order.
LARGEST_DECOMPOSED = 600
# Only this many rows are tried as ellipsoids, since each costs a pass over all terms.
MOST_ELLIPSOIDS = 20
# An eigenvalue this many roundings above zero is known to 1%, which a doubled radius covers.
DEFINITE = 100


class Inequalities(NamedTuple):
    """Each finite side of a model as `sum of terms <= limit`.

    The square and the linear term of one variable form one term, whose range is then exact.
    """

    limit: Floats
    precision: Floats
    side: Ints
    variable: Ints
    square: Floats
    linear: Floats
    products: Terms
    """Of two different variables. Their `row` is the side."""

    @classmethod
    def of(cls, model: Model) -> "Inequalities":
        """The upper sides come first."""
        n, (row, i, j, value) = model.variables, model.terms
        limit = np.concatenate([model.high, -model.low])
        side, value = np.append(row, row + model.rows + 1), np.append(value, -value)
        terms = Terms(side, np.tile(i, 2), np.tile(j, 2), value)
        terms = selected(terms, np.isfinite(limit)[side])
        size = np.abs(np.where(np.isfinite(limit), limit, 0.0))
        precision = np.tile(model.precisions(), 2)
        limit = limit + precision * size
        limit -= np.bincount(terms.row, terms.value * (terms.i == n), len(limit))
        side, i, j, value = selected(terms, (terms.i < n) & ((terms.j == n) | (terms.i == terms.j)))
        keys, at = np.unique(side * n + i, return_inverse=True)
        return cls(
            limit,
            precision,
            *np.divmod(keys, max(n, 1)),
            np.bincount(at, value * (j < n), len(keys)).astype(float),
            np.bincount(at, value * (j == n), len(keys)).astype(float),
            selected(terms, (terms.j < n) & (terms.i != terms.j)),
        )

    def least(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Lower bounds over a box: on each side's sum, and on the sum of each term's fellows."""
        q, a, low, up = self.square, self.linear, lower[self.variable], upper[self.variable]
        precision = self.precision[self.side]
        vertex = np.where(q > 0, np.clip(-a / (2 * q), low, up), low)
        single = np.full(len(q), np.inf)
        for x in (low, up, vertex):
            value = x * (q * x + a) - precision * np.abs(x) * (np.abs(q * x) + np.abs(a))
            value = np.where(np.isinf(x), np.where(q != 0, q, a * x) * np.inf, value)
            single = np.minimum(single, np.where(np.isnan(value), -np.inf, value))
        row, i, j, weight = self.products
        corners = [weight * s[i] * t[j] for s in (lower, upper) for t in (lower, upper)]
        double = np.min(np.where(np.isnan(corners), 0.0, corners), axis=0)
        double -= self.precision[row] * np.abs(double)

        side, term, count = np.append(self.side, row), np.append(single, double), len(self.limit)
        endless = ~np.isfinite(term)
        term[endless] = 0.0
        error = EPSILON * np.bincount(side, minlength=count) * np.bincount(side, abs(term), count)
        total, missing = np.bincount(side, term, count) - error, np.bincount(side, endless, count)
        others = np.where(missing[side] > endless, -np.inf, total[side] - term)
        return np.where(missing > 0, -np.inf, total), others


def tightened(model: Model, clock: Clock, cutoff: float = np.inf) -> Model | None:
    """The model with the bounds that its rows imply.

    Args:
        model: Any model.
        clock: When it expires, the bounds found so far are returned.
        cutoff: Only points whose objective is at most this need be kept.

    Returns:
        The same model in a box that holds every such point, or None if there can be none.
    """
    limited = model._replace(high=np.append(model.high[:-1], cutoff))
    box = propagated(model, Inequalities.of(limited), clock)
    if box is None or clock.expired():
        return box
    limited = limited._replace(lower=box.lower.copy(), upper=box.upper.copy())
    row, i, j, _ = model.terms
    coupled = np.unique(row[(i != j) & (j < model.variables)])[::-1]
    for r in coupled[:MOST_ELLIPSOIDS].tolist():
        for sign, side in ((1.0, limited.high[r]), (-1.0, -limited.low[r])):
            if side < np.inf and not clock.expired():
                _confine_to_ellipsoid(limited, r, sign, side)
    if np.array_equal(limited.lower, box.lower) and np.array_equal(limited.upper, box.upper):
        return box
    box = box._replace(lower=limited.lower, upper=limited.upper)
    return propagated(box, Inequalities.of(limited), clock)


def interval_bound(model: Model) -> float:
    """A lower bound on the objective over the box, term by term."""
    sides = Inequalities.of(model._replace(high=np.append(model.high[:-1], 0.0)))
    least, limit = sides.least(model.lower, model.upper)[0][model.rows], sides.limit[model.rows]
    return float(least - limit - EPSILON * abs(limit))


def propagated(model: Model, sides: Inequalities, clock: Clock) -> Model | None:
    """Interval propagation over these sides, the binaries and the pairs. None if nothing fits."""
    lower, upper, passes = model.lower.copy(), model.upper.copy(), 0
    while True:
        lower[model.binary] = np.ceil(lower[model.binary])
        upper[model.binary] = np.floor(upper[model.binary])
        is_nonzero = (lower > 0) | (upper < 0)
        zero = np.append(
            model.pairs[is_nonzero[model.pairs[:, ::-1]]],
            model.pairs[model.pairs[:, 0] == model.pairs[:, 1], 0],
        )
        lower[zero], upper[zero] = np.maximum(lower[zero], 0.0), np.minimum(upper[zero], 0.0)
        total, others = sides.least(lower, upper)
        if (lower > upper).any() or (total > sides.limit).any():
            return None
        if passes >= PASSES or clock.expired():
            return model._replace(lower=lower, upper=upper)
        old = np.concatenate([lower, upper])
        _narrow(sides, others, lower, upper)
        new, width = np.concatenate([lower, upper]), np.tile(upper - lower, 2)
        span = np.where(np.isfinite(width), width, np.abs(new))
        if (np.isinf(old) & np.isfinite(new)).any():
            passes = 0
        elif (np.abs(new - old) > PROGRESS * span).any() or (len(model.pairs) and not passes):
            passes += 1
        else:
            passes = PASSES


def _narrow(sides: Inequalities, others: Floats, lower: Floats, upper: Floats) -> None:
    """Each term is at most its side's limit less its fellows. Bounds change in place."""
    count, (row, i, j, weight) = len(sides.side), sides.products
    limit = sides.limit[np.append(sides.side, row)]
    room = limit - others + ROUNDING * (np.abs(limit) + np.abs(others))
    at = sides.variable
    found = [(at, *_solve(sides.square, sides.linear, room[:count], lower[at], upper[at]))]
    for at, other in ((i, j), (j, i)):
        ends = weight * lower[other], weight * upper[other]
        factor = np.minimum(*ends), np.maximum(*ends)
        found.append((at, *_divide(room[count:], *factor, lower[at], upper[at])))
    at, low, up = (np.concatenate(column) for column in zip(*found, strict=True))
    precision = 2 * sides.precision[np.concatenate([sides.side, row, row])]
    low, up = low - precision * np.abs(low), up + precision * np.abs(up)
    np.maximum.at(lower, at, np.where(np.abs(low) < LARGEST_BOUND, low, -np.inf))
    np.minimum.at(upper, at, np.where(np.abs(up) < LARGEST_BOUND, up, np.inf))


def _solve(q: Floats, a: Floats, room: Floats, low: Floats, up: Floats) -> tuple[Floats, Floats]:
    """The hull of the x between `low` and `up` with `q x^2 + a x <= room`. NaN if unknown."""
    discriminant = a * a + 4 * q * room + np.sign(q) * ROUNDING * (a * a + np.abs(4 * q * room))
    half = -(a + np.copysign(np.sqrt(discriminant), a)) / 2
    roots = half / q, np.where(half == 0, 0.0, -room / half)
    left, right = np.minimum(*roots), np.maximum(*roots)
    # A concave term rules out what lies between its roots.
    gap = (
        (q < 0) & (low > left + ROUNDING * abs(left)),
        (q < 0) & (up < right - ROUNDING * abs(right)),
    )
    return (
        np.select([q > 0, gap[0], (q == 0) & (a < 0)], [left, right, room / a], np.nan),
        np.select([q > 0, gap[1], (q == 0) & (a > 0)], [right, left, room / a], np.nan),
    )


def _divide(
    room: Floats, least: Floats, most: Floats, low: Floats, up: Floats
) -> tuple[Floats, Floats]:
    """Bounds on x from `w x <= room`, for some w between `least` and `most`. NaN if unknown."""
    is_negative = room < 0
    positive = (least > 0) | (is_negative & ((least >= 0) | (up <= 0)))
    negative = (most < 0) | (is_negative & ((most <= 0) | (low >= 0)))
    return (
        np.where(negative & (least < 0), room / np.where(is_negative, least, most), np.nan),
        np.where(positive & (most > 0), room / np.where(is_negative, most, least), np.nan),
    )


def _confine_to_ellipsoid(model: Model, row: int, sign: float, side: float) -> None:
    """Use `sign * row <= side` where it is strictly convex. Bounds change in place.

    Intervals see nothing of `x^2 - xy + y^2 <= 1`. The variables with a positive square are tried,
    and failing that, those of them that lack a bound.
    """
    own = selected(model.terms, model.terms.row == row)
    single = model._replace(
        terms=own._replace(row=0 * own.row, value=sign * own.value),
        low=np.array([-np.inf]),
        high=np.array([side]),
    )
    curved = (single.quadratic_part(0).diagonal() > 0) & (model.lower < model.upper)
    for chosen in (curved, curved & np.isinf(model.upper - model.lower)):
        if 0 < chosen.sum() <= LARGEST_DECOMPOSED and (found := _ellipsoid(single, chosen)):
            centre, radius = found
            radius += ROUNDING * np.abs(centre)
            model.lower[chosen] = np.fmax(model.lower[chosen], centre - radius)
            model.upper[chosen] = np.fmin(model.upper[chosen], centre + radius)
            return


def _ellipsoid(model: Model, chosen: Bools) -> tuple[Floats, Floats] | None:
    """The centre and half widths of a box around the chosen variables, from a one-row model.

    Around the centre the row is `d'Pd + g'd + rest`, where g depends on the other variables. With
    `r^2 = d'Pd` and `|g'd| <= G r`, the row gives `r^2 - G r <= side - min rest`.
    """
    upper_triangle = model.quadratic_part(0)
    Q = ((upper_triangle + upper_triangle.T) / 2)[chosen]
    P, across = Q[:, chosen].toarray(), Q[:, ~chosen]
    unit = P.diagonal() ** -0.5
    P = unit[:, None] * P * unit
    if not np.isfinite(P).all():
        return None
    eigenvalues, vectors = linalg.eigh(P)
    if eigenvalues[0] <= DEFINITE * len(P) * EPSILON * eigenvalues[-1]:
        return None
    root = unit[:, None] * vectors / np.sqrt(eigenvalues)
    centre = np.clip(0.0, model.lower, model.upper)
    centre[chosen] -= root @ (model.gradients(centre).toarray()[0, chosen] @ root) / 2
    moved = model.centred(centre)
    linked = np.unique(across.indices)
    reach = np.maximum(-moved.lower, moved.upper)[~chosen][linked]
    slope = np.linalg.norm(moved.linear_part().toarray()[0, chosen] @ root)
    slope += 2 * np.linalg.norm(across[:, linked].T @ root, axis=1) @ reach
    outside = ~np.append(chosen, False)
    _, i, j, _ = moved.terms
    rest = moved._replace(terms=selected(moved.terms, outside[i] & outside[j] & (i < len(chosen))))
    room = -model.values(centre, model.high)[0] + ROUNDING * abs(model.high[0])
    room -= Inequalities.of(rest).least(rest.lower, rest.upper)[0][0]
    # The row may fail by the rounding of its terms.
    room = max(room, 0.0) + ROUNDING * model.sizes(centre)[0]
    radius = slope / 2 + np.sqrt(slope**2 / 4 + room)
    return (centre[chosen], 2 * radius * np.linalg.norm(root, axis=1)) if radius < np.inf else None
