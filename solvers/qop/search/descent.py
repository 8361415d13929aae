"""Descent in rational arithmetic from a feasible point: to a stationary point, or along a ray."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.solvers.qop.search.model import Model
from blockclique.solvers.qop.search.tableau import (
    LARGEST_TABLEAU,
    ONE,
    Allowance,
    OutOfWork,
    Rationals,
    Tableau,
    rationals,
    zeros,
)


class Descent(NamedTuple):
    """Where a descent ended."""

    x: Rationals
    ray: Rationals | None
    """A direction from x that stays feasible, along which the objective falls for ever."""
    is_exact: bool
    """Whether x meets the rows exactly, and not only as closely as the start did."""
    value: Any
    """The objective at x."""
    is_minimum: bool
    """Whether x is exact and the objective convex, so that no point is lower."""


def linearising(model: Model, priority: Floats) -> Bools:
    """Variables that, once fixed, leave every constraint linear.

    Of a product's two factors, the one with the higher priority is fixed.
    """
    _, i, j, _ = model.constraint_products()
    fixed = model.lower == model.upper
    fixed[i[i == j]] = True
    fixed[np.where(priority[i] >= priority[j], i, j)[~(fixed[i] | fixed[j])]] = True
    return fixed


def descend(model: Model, x: Rationals, fixed: Bools, allowance: Allowance) -> Descent:
    """Beale's method on the polyhedron that is left when some variables stay where they are.

    Args:
        model: A model whose binaries and pairs are held by its bounds.
        x: A point within those bounds, of numbers or of rational functions.
        fixed: The variables that stay. Each product in a constraint has one.
        allowance: The work allowed.

    Returns:
        A point that meets the rows exactly. If none does, each side is first moved by the
        amount by which x fails it.

    Raises:
        OutOfWork: If the allowance ends first, or the model is too large.
    """
    moving, m = np.flatnonzero(~fixed), model.rows
    k = len(moving)
    if (2 * k + m) * k > LARGEST_TABLEAU:
        raise OutOfWork
    allowance.spend(len(model.terms.row) + (2 * k + m) * k)
    start = x.copy()
    factor, column = np.append(start, ONE), np.zeros(model.variables + 1, dtype=int)
    factor[moving], column[moving] = ONE, np.arange(1, k + 1)
    row, i, j, value = model.terms
    weight, a, b = rationals(value) * factor[i] * factor[j], column[i], column[j]
    A, H, on = zeros(m, k + 1), zeros(k + 1, k + 1), row < m
    np.add.at(A, (row[on], np.maximum(a, b)[on]), weight[on])
    np.add.at(H, (a[~on], b[~on]), weight[~on] / 2)

    def limits(bounds: Floats, sides: Floats) -> list[Rationals]:
        rows = zip(rationals(sides[:m]), A[:, 0], strict=True)
        return [*rationals(bounds[moving]), *(s if s is None else s - own for s, own in rows)]

    lower, upper = limits(model.lower, model.low), limits(model.upper, model.high)
    tableau = Tableau(A[:, 1:], lower, upper, start[moving], allowance, H + H.T)
    values = tableau.T[:, 0].copy()
    if not (is_exact := tableau.make_feasible()):
        for r, value in enumerate(values):
            if lower[r] is not None and lower[r] == upper[r]:
                lower[r] = upper[r] = value
            lower[r] = None if lower[r] is None else min(lower[r], value)
            upper[r] = None if upper[r] is None else max(upper[r], value)
        tableau = Tableau(A[:, 1:], lower, upper, start[moving], allowance, H + H.T)
    direction, ray = tableau.descend(), None
    start[moving] = tableau.point
    if direction is not None:
        ray = zeros(model.variables)
        ray[moving] = direction
    is_minimum = False
    if is_exact and ray is None:
        with suppress(OutOfWork):
            is_minimum = tableau.is_convex()
    return Descent(start, ray, is_exact, tableau.H[0, 0], is_minimum)


def exact_rows(model: Model, x: Rationals) -> tuple[Rationals, Rationals]:
    """Each row's value at x, and the objective's terms."""
    (row, i, j, value), x = model.terms, np.append(x, ONE)
    is_used, values = x.astype(bool), zeros(model.rows + 1)
    on = is_used[i] & is_used[j]
    terms = rationals(value[on]) * x[i[on]] * x[j[on]]
    np.add.at(values, row[on], terms)
    return values, terms[row[on] == model.rows]


def within(lower: Floats, values: Rationals, upper: Floats) -> Bools:
    """Which values lie between their limits."""
    limits = zip(rationals(lower), values, rationals(upper), strict=True)
    holds = [(low is None or low <= v) and (up is None or v <= up) for low, v, up in limits]
    return np.array(holds, dtype=bool)
