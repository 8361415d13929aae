"""Move a nearly feasible point until each row holds to the rounding of its own terms.

Where constraints only touch, a violation of e is worth sqrt(e) of objective, and in a big-M row it
is worth M e. So a solver's point bounds the optimum only once its violation is gone.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from blockclique.arrays import Bools, Floats
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.model import ROUNDING, Model

# Where constraints touch, a step only halves the distance.
STEPS = 40
# In units of the violation, how far a step may go. Where constraints touch, it must go far.
REACH = 1e8
# What is left of a variable that steps have cut to this share of itself is their rounding.
REMNANT = 1e-9
# Far out, rounding hides any contradiction. So no row may fail by more than this share of its
# terms at the variables' natural sizes.
FAR_OUT = 1e-3
# Dependent equations are found by a dense factorisation, of at most this many entries.
LARGEST_FACTORISED = 10**6
# For each variable, handing an LP to HiGHS and back takes this long, with no look at the clock.
LP_SECONDS = 8e-6


def held_at(model: Model, x: Floats, sizes: Floats) -> tuple[Model, Floats]:
    """Fix each binary at its rounded value, and the smaller variable of each pair at zero.

    Returns:
        The model with those bounds, and x within them.
    """
    x = np.clip(np.where(model.binary, np.round(x), x), model.lower, model.upper)
    first, second = model.pairs.T
    size = np.where((model.lower > 0) | (model.upper < 0), np.inf, np.abs(x) / sizes)
    zero = np.where(size[first] <= size[second], first, second)
    held = model.binary.copy()
    x[zero], held[zero] = 0.0, True
    lower, upper = np.where(held, x, model.lower), np.where(held, x, model.upper)
    return model._replace(lower=lower, upper=upper), x


def violations(model: Model, x: Floats) -> Floats:
    """By row, how far x lies beyond its sides."""
    return np.maximum(np.maximum(-model.values(x, model.low), model.values(x, model.high)), 0.0)


def polished(model: Model, x: Floats, sizes: Floats, clock: Clock) -> Floats | None:
    """A feasible point near x.

    Args:
        model: The model, in the user's units.
        x: Any point.
        sizes: The variables' natural sizes.
        clock: Steps end when it expires.

    Returns:
        A point that meets bounds, binaries and pairs exactly, and each row to rounding, or None.
        An equation that follows from the others is met to the precision of its data.
    """
    if not np.isfinite(x).all():
        return None
    held, start = held_at(model, x, sizes)
    if ((start < model.lower) | (start > model.upper) | (model.binary & (start % 1 != 0))).any():
        return None
    ceiling = FAR_OUT * model.sizes(np.maximum(sizes, np.abs(np.clip(0, held.lower, held.upper))))

    def holds(x: Floats, precision: Floats | float) -> bool:
        return bool((violations(model, x) <= np.minimum(precision * model.sizes(x), ceiling)).all())

    x = _newton(held, start, sizes, clock)
    if holds(x, ROUNDING):
        return x
    dependent = _dependent_equations(held, x, sizes)
    if dependent.any():
        low, high = np.where(dependent, -np.inf, held.low), np.where(dependent, np.inf, held.high)
        x = _newton(held._replace(low=low, high=high), start, sizes, clock)
        if holds(x, np.where(dependent, model.precisions(), ROUNDING)):
            return x
    return None


def _newton(model: Model, x: Floats, sizes: Floats, clock: Clock) -> Floats:
    """Each step is the shortest that meets the linearised rows."""
    largest = np.abs(x)
    for _ in range(STEPS):
        violation = violations(model, x)
        if not violation.any() or not np.isfinite(violation).all():
            break
        gradients = model.gradients(x)
        # Rounding the point alone can cost this much.
        noise = EPSILON * (abs(gradients) @ np.abs(x))
        if (violation <= 2 * noise).all() or clock.expired():
            break
        unit, step = np.maximum(sizes, np.abs(x)), None
        # Rows that agree only to the rounding of their data cannot all be met more closely.
        for slack, short in ((noise, 0.0), (ROUNDING / 3 * model.sizes(x), 1.0)):
            if step is None and (violation > 2 * slack).any():
                low, high = -model.values(x, model.low), -model.values(x, model.high)
                low = np.where(low > 2 * slack, low - short * slack, np.minimum(low, -slack))
                high = np.where(high < -2 * slack, high + short * slack, np.maximum(high, slack))
                step = _shortest_step(model, x, gradients, unit, (low, high), clock)
        if step is None:
            break
        moved = x + step
        largest = np.maximum(largest, np.abs(moved))
        moved[(np.abs(moved) < REMNANT * largest) & (step != 0)] = 0.0
        largest[moved == 0] = 0.0
        moved = np.clip(moved, model.lower, model.upper)
        if np.array_equal(moved, x):
            break
        x = moved
    return x


def _shortest_step(
    model: Model,
    x: Floats,
    gradients: Any,
    unit: Floats,
    change: tuple[Floats, Floats],
    clock: Clock,
) -> Floats | None:
    """The step that changes each row by an amount within these limits.

    It is an LP in units of the worst violation, so that its own tolerances do not matter.
    """
    if clock.left() < LP_SECONDS * len(x):
        return None
    slopes = gradients @ sparse.diags_array(unit * (model.lower < model.upper))
    norm = abs(slopes).max(axis=1).toarray().ravel()
    low, high = change
    if ((norm == 0) & ((low > 0) | (high < 0))).any():
        return None
    norm[norm == 0] = 1.0
    distance = (np.maximum(low, -high) / norm).max()
    if not 0 < distance < np.inf:
        return None
    slopes = sparse.diags_array(1 / norm) @ slopes
    low, high = low / norm / distance, high / norm / distance
    low[low < -REACH], high[high > REACH] = -np.inf, np.inf
    room = np.concatenate([(model.upper - x) / unit, (x - model.lower) / unit]) / distance
    found = milp(
        np.ones(len(room)),
        constraints=LinearConstraint(sparse.hstack([slopes, -slopes]), low, high),
        bounds=Bounds(0, np.minimum(room, REACH)),
        options={"time_limit": clock.left()},
    )
    return None if found.x is None else distance * unit * np.subtract(*np.split(found.x, 2))


def _dependent_equations(model: Model, x: Floats, sizes: Floats) -> Bools:
    """The equations whose gradients follow from the others', the least precise by preference."""
    equations, precision = np.flatnonzero(model.low == model.high), model.precisions()
    dependent = np.zeros(model.rows + 1, dtype=bool)
    if not 0 < len(equations) * model.variables <= LARGEST_FACTORISED:
        return dependent
    unit = np.maximum(sizes, np.abs(x)) * (model.lower < model.upper)
    slopes = model.gradients(x)[equations].toarray() * unit
    if not np.isfinite(slopes).all():
        return dependent
    norm = np.linalg.norm(slopes, axis=1)
    # Pivoting takes the long rows first. A row's distance from those is then set against the
    # same threshold, whatever its precision.
    weight = np.divide(precision.min() / precision[equations], norm, where=norm > 0, out=0 * norm)
    R, order = linalg.qr((slopes * weight[:, None]).T, mode="r", pivoting=True)
    distance = np.zeros(len(equations))
    distance[: min(R.shape)] = np.abs(R.diagonal())
    dependent[equations[order]] = distance <= precision.min()
    return dependent
