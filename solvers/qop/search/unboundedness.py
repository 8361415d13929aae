"""A witness of unboundedness: a feasible ray or parabola along which the objective falls for ever.

Points far out only suggest a curve. It counts once its polynomials pass in rational arithmetic.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from blockclique.arrays import Floats
from blockclique.solvers.qop.search.model import ROUNDING, Model
from blockclique.solvers.qop.search.tableau import (
    LARGEST_TABLEAU,
    ONE,
    Allowance,
    Rationals,
    Tableau,
    rational,
    rationals,
    zeros,
)

# A far point gives its direction to about a hundredth, and simple ratios are the likely ones.
DENOMINATORS = (1, 12, 1000)


def is_witness(model: Model, curve: list[Rationals]) -> bool:
    """Whether `x(t) = curve[0] + t curve[1] + ...` is feasible for all large t, and unbounded.

    `curve[0]` is known to be feasible, so a row that stays constant holds. The objective's leading
    coefficient must be negative by more than the rounding of its terms: a singular matrix that is
    written in decimals has directions that fall only by that.
    """
    rows, sizes = _expand(model, curve)
    x = np.array(curve, dtype=object).T
    for polynomials, lows, highs in ((x, model.lower, model.upper), (rows, model.low, model.high)):
        for polynomial, low, high in zip(polynomials, lows, highs, strict=True):
            leading = polynomial[degree] if (degree := _degree(polynomial)) else 0
            if (leading < 0 and low > -np.inf) or (leading > 0 and high < np.inf):
                return False
    is_used = np.count_nonzero(x, axis=1) > 0
    if is_used[model.pairs].all(axis=1).any():
        return False
    # A curvature that is negative only by rounding does no harm if the slope is negative too.
    for degree in range(len(sizes) - 1, 0, -1):
        if rows[-1, degree] > 0:
            return False
        if rows[-1, degree] < -rational(ROUNDING) * sizes[degree]:
            return True
    return False


def curves(
    model: Model, start: Floats, far: Floats, sizes: Floats, allowance: Allowance
) -> Iterator[list[Rationals]]:
    """Curves from a feasible point towards a far one. They are yet to be checked.

    The variables in products go along a line whose direction is rounded to simple ratios. Those
    that occur only linearly follow by an LP, on a parabola if need be, as y does in `y >= x^2`.

    Raises:
        OutOfWork: If the allowance ends.
    """
    n, (_, i, j, _) = model.variables, model.terms
    is_open = np.isinf(model.upper - model.lower)
    is_leading = np.zeros(n, dtype=bool)
    is_leading[i[j < n]] = is_leading[j[j < n]] = True
    x = rationals(start)
    for direction in _directions((far - start) * is_open, sizes):
        allowance.spend(20 * len(i))
        yield [x, direction]
    for direction in _directions((far - start) * (is_open & is_leading), sizes):
        allowance.spend(20 * len(i))
        if curve := _followed(
            model, x, direction, np.flatnonzero(is_open & ~is_leading), allowance
        ):
            yield curve


def _directions(step: Floats, sizes: Floats) -> Iterator[Rationals]:
    if not step.any():
        return
    for unit in (np.ones(len(step)), sizes)[: 1 if np.ptp(sizes) == 0 else 2]:
        ratios = step / unit / np.abs(step / unit).max()
        for denominator in DENOMINATORS:
            simple = (Fraction(r).limit_denominator(denominator) for r in ratios.tolist())
            yield np.array([fmpq(*r.as_integer_ratio()) for r in simple]) * rationals(unit)


def _followed(
    model: Model, x: Rationals, direction: Rationals, linear: Any, allowance: Allowance
) -> list[Rationals] | None:
    """Choose the terms in t^2 and then in t of the linear variables, each to lower the objective
    while no row or bound is left. What the first makes slack does not bind the second."""
    k, m = len(linear), model.rows
    if not 0 < (2 * k + m) * k <= LARGEST_TABLEAU:
        return None
    A = model.linear_part()[:, linear].toarray()
    A = rationals(A.ravel()).reshape(A.shape)
    H = zeros(k + 1, k + 1)
    H[0, 1:] = H[1:, 0] = A[m]
    given = np.vstack([zeros(k, 3), _expand(model, [x, direction])[0][:m]])
    has_low = np.isfinite(np.append(model.lower[linear], model.low[:m]))
    has_high = np.isfinite(np.append(model.upper[linear], model.high[:m]))
    curve = [x, direction.copy(), zeros(len(x))]
    for degree in (2, 1):
        lower, upper = -given[:, degree], -given[:, degree]
        lower[~has_low] = upper[~has_high] = None
        tableau = Tableau(A[:m], lower, upper, zeros(k), allowance, H)
        if not tableau.make_feasible():
            return None
        if (ray := tableau.descend()) is not None:
            curve[1] = zeros(len(x))
            curve[1][linear] = ray
            return curve[:2]
        curve[degree][linear] = tableau.point
        is_tight = ~(tableau.T[:, 0] + given[:, degree]).astype(bool)
        has_low, has_high = has_low & is_tight, has_high & is_tight
    return curve


def _expand(model: Model, curve: list[Rationals]) -> tuple[Rationals, Rationals]:
    """Each row's coefficients in t, and the size of the terms in each of the objective's."""
    row, i, j, value = model.terms
    parts = [np.append(part, ONE * int(not power)) for power, part in enumerate(curve)]
    rows, sizes = zeros(model.rows + 1, 2 * len(curve) - 1), zeros(2 * len(curve) - 1)
    weight = rationals(value)
    for a, left in enumerate(parts):
        for b, right in enumerate(parts):
            on = left.astype(bool)[i] & right.astype(bool)[j]
            terms = weight[on] * left[i[on]] * right[j[on]]
            np.add.at(rows[:, a + b], row[on], terms)
            sizes[a + b] += sum(map(abs, terms[row[on] == model.rows]))
    return rows, sizes


def _degree(polynomial: Rationals) -> int:
    return int(np.flatnonzero(polynomial).max(initial=0))
