"""A witness of unboundedness: a feasible curve along which the objective falls for ever.

Points far out only suggest a curve. It counts once it passes in rational arithmetic.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpq

from blockclique.arrays import Floats
from blockclique.solvers.qop.search.descent import descend, exact_rows, linearising, within
from blockclique.solvers.qop.search.functions import RationalFunction, T
from blockclique.solvers.qop.search.model import ROUNDING, Model
from blockclique.solvers.qop.search.tableau import (
    Allowance,
    OutOfWork,
    Rationals,
    rational,
    rationals,
)

# A far point gives its direction to about a hundredth, and simple ratios are the likely ones.
DENOMINATORS = (1, 12, 1000)
# What a term costs to evaluate, in the operations of an `Allowance`: on numbers, and on functions.
TERM_WORK, FUNCTION_WORK = 10, 100


def along(point: Rationals, direction: Rationals, length: RationalFunction = T) -> Rationals:
    """The curve `point + length * direction`. What does not move stays a number."""
    curve, moving = point.copy(), np.flatnonzero(direction)
    curve[moving] += direction[moving] * length
    return curve


def is_witness(model: Model, curve: Rationals, start: Rationals, allowance: Allowance) -> bool:
    """Whether a curve is feasible for all large t, and its objective tends to minus infinity.

    The objective must fall by more than the rounding of its terms: a singular matrix that is
    written in decimals has directions that fall only by that.

    Args:
        model: The user's data.
        curve: A `RationalFunction` or a number for each variable.
        start: A point that is feasible to rounding. A row may keep the value that it has there.
        allowance: The work allowed.

    Raises:
        OutOfWork: If the allowance ends.
    """
    is_moving = np.array([isinstance(value, RationalFunction) for value in (*curve, 1)])
    moving_terms = (is_moving[model.terms.i] | is_moving[model.terms.j]).sum()
    allowance.spend(TERM_WORK * len(model.terms.row) + FUNCTION_WORK * moving_terms)
    if any(curve[a] and curve[b] for a, b in model.pairs.tolist()):
        return False
    if not all(value == 0 or value == 1 for value in curve[model.binary]):
        return False
    if not within(model.lower, curve, model.upper).all():
        return False
    values, terms = exact_rows(model, curve)
    holds = within(model.low, values, model.high)
    if not (holds.all() or (holds | (values == exact_rows(model, start)[0])).all()):
        return False
    objective, terms = RationalFunction.of(values[-1]), [*map(RationalFunction.of, terms)]
    # A curvature that is negative only by rounding does no harm if the slope is negative too.
    for power in range(objective.degree, 0, -1):
        size = sum(abs(term.coefficient(power)) for term in terms)
        if objective.coefficient(power) > 0:
            return False
        if objective.coefficient(power) < -rational(ROUNDING) * size:
            return True
    return False


def curves(
    model: Model, near: Floats, far: Floats, sizes: Floats, allowance: Allowance
) -> Iterator[Rationals]:
    """Curves that lead from one point past a far one. They are yet to be checked.

    First the line, with its direction rounded to simple ratios. Then one factor of each product
    keeps to that line, and the other variables follow by the simplex method on rational functions:
    on a parabola for `y >= x^2`, and on a hyperbola for `x y = 1`.

    Args:
        model: Its binaries and pairs are held by its bounds, at their values in `far`.
        near: Any point.
        far: A feasible point farther out.
        sizes: The variables' natural sizes.
        allowance: The work allowed.

    Yields:
        Curves for `is_witness`, whose `start` is `far`.

    Raises:
        OutOfWork: If the allowance ends.
    """
    step = (far - near) * np.isinf(np.where(far > near, model.upper, model.lower))
    if not step.any():
        return
    allowance.spend(FUNCTION_WORK * len(step))
    start, distance = rationals(far), np.abs(step) / sizes
    for direction, _ in _lines(model, far, step, sizes):
        yield along(start, direction)
    for priority in (distance, np.where(distance == distance.max(), np.inf, -distance)):
        fixed = linearising(model, priority)
        fixed[np.argmax(distance)] |= not step[fixed].any()
        for direction, simple in _lines(model, far, step * fixed, sizes):
            for base in (start, simple):
                # An operation on functions is dear, and many descents may be tried.
                share = Allowance(allowance.operations / FUNCTION_WORK, allowance.clock)
                with suppress(OutOfWork):
                    end = descend(model, along(base, direction), fixed, share)
                    yield end.x if end.ray is None else along(end.x, end.ray, T * T)


def _lines(
    model: Model, far: Floats, step: Floats, sizes: Floats
) -> Iterator[tuple[Rationals, Rationals]]:
    """A step rounded to simple ratios, and the far point rounded where it does not move."""
    for unit in (np.ones(len(step)), sizes)[: 1 if np.ptp(sizes) == 0 else 2]:
        for denominator in DENOMINATORS:
            direction = _simple(step / unit / np.abs(step / unit).max(), denominator)
            simple = _simple(far / unit, denominator) * rationals(unit)
            is_kept = direction.astype(bool) | ~within(model.lower, simple, model.upper)
            yield direction * rationals(unit), np.where(is_kept, rationals(far), simple)


def _simple(values: Floats, denominator: int) -> Rationals:
    nearest = (Fraction(value).limit_denominator(denominator) for value in values.tolist())
    return np.array([fmpq(*ratio.as_integer_ratio()) for ratio in nearest])
