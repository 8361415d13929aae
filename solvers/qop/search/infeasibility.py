"""A proof of infeasibility on the user's own data: a case split that ends in Farkas vectors."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from blockclique.arrays import Floats, Ints
from blockclique.problem import Problem
from blockclique.solvers.qop.search.descent import exact_rows, within
from blockclique.solvers.qop.search.model import Model, selected
from blockclique.solvers.qop.search.tableau import (
    LARGEST_TABLEAU,
    ONE,
    Allowance,
    OutOfWork,
    Rationals,
    Tableau,
    rational,
    rationals,
    rounded,
    zeros,
)
from blockclique.solvers.qop.search.tightening import Inequalities, propagated

# What one case costs before its first pivot, in the operations of an `Allowance`.
CASE_WORK = 5_000
# Beyond this many entries, a floating-point LP first picks out the rows that conflict.
LARGEST_UNREDUCED = 2_500


class Feasibility(NamedTuple):
    """What a case split found. It is undecided if it has neither a proof nor a point."""

    is_infeasible: bool = False
    x: Floats | None = None


def split_cases(model: Model, allowance: Allowance) -> Feasibility:
    """Branch on binaries, pairs and products until each case's linear relaxation is empty.

    A case is closed by intervals that are rounded outward, or by the rational simplex method.

    Args:
        model: Its objective is ignored.
        allowance: The work allowed.

    Returns:
        That the model is infeasible, or the rounding of a feasible point, or neither.
    """
    if model.rows * model.variables > LARGEST_UNREDUCED and (part := _conflict(model, allowance)):
        return Feasibility(_split_cases(part, allowance).is_infeasible)
    return _split_cases(model, allowance)


def _conflict(model: Model, allowance: Allowance) -> Model | None:
    """The linear rows that HiGHS's Farkas vector uses, and their variables, if it finds one."""
    is_linear = np.arange(model.rows + 1) < model.rows
    is_linear[model.constraint_products().row] = False
    upper = np.flatnonzero(is_linear & (model.high < np.inf))
    lower = np.flatnonzero(is_linear & (model.low > -np.inf))
    A, rows = model.linear_part(), np.append(upper, lower)
    if not len(rows):
        return None
    sides = sparse.vstack([A[upper], -A[lower]])
    level = abs(sides).max(axis=1).toarray().reshape(-1, 1)
    # The least t with `row - t * level <= side`. A basic solution has few multipliers.
    found = linprog(
        np.append(np.zeros(model.variables), 1.0),
        A_ub=sparse.hstack([sides, -level]),
        b_ub=np.append(model.high[upper], -model.low[lower]),
        bounds=np.column_stack([np.append(model.lower, 0.0), np.append(model.upper, np.inf)]),
        options={"time_limit": allowance.clock.left()},
    )
    if not (found.success and found.fun > 0):
        return None
    rows = np.unique(rows[found.ineqlin.marginals != 0])
    used = np.unique(A[rows].indices)
    part = Problem(
        A=A[rows][:, used],
        row_lower=model.low[rows],
        row_upper=model.high[rows],
        lower=model.lower[used],
        upper=model.upper[used],
    )
    return Model.of(part)


def _split_cases(model: Model, allowance: Allowance) -> Feasibility:
    _, i, j, _ = model.constraint_products()
    products = np.unique(np.column_stack([i, j]), axis=0)
    sides, cases = Inequalities.of(model), [model]
    try:
        while cases:
            allowance.spend(CASE_WORK + len(model.terms.row))
            case = propagated(cases.pop(), sides, allowance.clock)
            point = None if case is None else _relaxed_point(case, products, allowance)
            if case is None or point is None:
                continue
            parts = _split(case, products, point)
            if not parts:
                return Feasibility(x=rounded(point[: model.variables]))
            cases += parts
    except OutOfWork:
        return Feasibility()
    return Feasibility(is_infeasible=True)


def _relaxed_point(model: Model, products: Ints, allowance: Allowance) -> Rationals | None:
    """A point of the relaxation in which each product is a variable within McCormick's envelope."""
    n, m, columns = model.variables, model.rows, model.variables + len(products)
    if (columns + m + 4 * len(products)) * columns > LARGEST_TABLEAU:
        raise OutOfWork
    row, i, j, value = selected(model.terms, model.terms.row < m)
    lifted = n + np.searchsorted(products @ [n + 1, 1], i * (n + 1) + j)
    A = zeros(m, columns)
    A[row, np.where(j == n, i, lifted)] = rationals(value)
    lower, upper = rationals(model.lower), rationals(model.upper)
    envelope, floors = [], []
    for p, (a, b) in enumerate(products.tolist()):
        corners = [
            (s, t, first * second)
            for s, first in ((lower[a], 1), (upper[a], -1))
            for t, second in ((lower[b], 1), (upper[b], -1))
            if s is not None and t is not None
        ]
        if a == b:
            middle = rational(_middle(model.lower[a], model.upper[a], 0.0))
            corners.append((middle, middle, 1))
        # sign * (x_a - s) * (x_b - t) >= 0
        for s, t, sign in corners:
            cut = zeros(columns)
            cut[n + p] = sign * ONE
            cut[a] -= sign * t
            cut[b] -= sign * s
            envelope.append(cut)
            floors.append(-sign * s * t)
    free = [None] * len(products)
    tableau = Tableau(
        np.vstack([A, *envelope]),
        [*lower, *free, *rationals(model.low[:m]), *floors],
        [*upper, *free, *rationals(model.high[:m]), *[None] * len(floors)],
        rationals(np.append(np.clip(0.0, model.lower, model.upper), np.zeros(len(products)))),
        allowance,
    )
    return tableau.point if tableau.make_feasible() else None


def _split(model: Model, products: Ints, point: Rationals) -> list[Model]:
    """Two cases that cover the model and cut the point off, or none if the point is feasible."""

    def case(variable: int, low: float, up: float) -> Model:
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[variable], upper[variable] = max(low, lower[variable]), min(up, upper[variable])
        return model._replace(lower=lower, upper=upper)

    n = model.variables
    for k in np.flatnonzero(model.binary).tolist():
        if point[k] not in (0, 1):
            return [case(k, 0.0, 0.0), case(k, 1.0, 1.0)]
    for a, b in model.pairs.tolist():
        if point[a] and point[b]:
            return [case(a, 0.0, 0.0), case(b, 0.0, 0.0)]
    x = point[:n]
    if within(model.low, exact_rows(model, x)[0], model.high).all():
        return []
    errors = np.abs(rounded(point[n:] - x[products[:, 0]] * x[products[:, 1]]))
    k = int(max(products[np.argmax(errors)], key=lambda k: model.upper[k] - model.lower[k]))
    middle = _middle(model.lower[k], model.upper[k], float(rounded(x[[k]])[0]))
    if not model.lower[k] < middle < model.upper[k]:
        raise OutOfWork
    return [case(k, -np.inf, middle), case(k, middle, np.inf)]


def _middle(low: float, up: float, near: float) -> float:
    """A point inside an interval, which may be infinite."""
    if up - low < np.inf:
        return float(low / 2 + up / 2)
    if low < near < up:
        return near
    return float(low + max(abs(low), 1.0) if low > -np.inf else up - max(abs(up), 1.0))
