"""Refute a claim of a local optimum, by finding a better feasible point close to it."""

from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.problem import Problem

HALVINGS = 6
CORRECTIONS = 8
LP_SECONDS = 60
"""Half of what a worker allows for judging. Without a step, the solver is not blamed."""
ROUNDING = 64 * np.finfo(float).eps
"""The share of its terms by which a row may be off in floating point."""


def better_point_nearby(problem: Problem, x: Floats, tolerance: float) -> Floats | None:
    """A witness that x is not stationary.

    A gradient that is off by e puts the value off by about e^2, so each variable may move by
    `sqrt(tolerance) * max(1, |x_j|)`. The step minimises the linearised objective on the linearised
    constraints. It counts only if both the linear model and the true objective gain more than
    `tolerance * max(1, |objective|)`, at a point that meets each row as well as x does. So a
    minimum without multipliers is never refuted, and neither is a saddle point.

    Args:
        problem: The QOP.
        x: A point that is feasible within a tolerance.
        tolerance: The relative error that is allowed in the value.

    Returns:
        The better point, or None if none is found.
    """
    sense, value = -1.0 if problem.maximize else 1.0, problem.objective(x)
    gradient = sense * (problem.Q @ x + problem.Q.T @ x + problem.c)
    radius = np.sqrt(tolerance) * np.maximum(1.0, np.abs(x))
    # Binaries stay, and so does the smaller of each pair.
    first, second = problem.pairs.T
    radius[np.where(np.abs(x[first]) <= np.abs(x[second]), first, second)] = 0.0
    radius[problem.binary] = 0.0
    least = np.clip(problem.lower - x, -radius, 0.0)
    most = np.clip(problem.upper - x, 0.0, radius)
    # Each equality keeps its residual. Mending one of two nearly equal rows would go a long way.
    activity, is_equality = problem.activity(x)[0], problem.row_lower == problem.row_upper
    sides = (
        np.where(is_equality, activity, np.minimum(problem.row_lower, activity)),
        np.where(is_equality, activity, np.maximum(problem.row_upper, activity)),
    )
    step = _steepest_step(gradient, _jacobian(problem, x), np.array(sides) - activity, least, most)
    needed = tolerance * max(1.0, abs(value))
    for _ in range(HALVINGS):
        if step is None or -(gradient @ step) <= needed:
            break
        point = _corrected(problem, x + step, sides, x + least, x + most)
        if point is not None and sense * (value - problem.objective(point)) > needed:
            return point
        step = step / 2
    return None


def _jacobian(problem: Problem, x: Floats) -> Any:
    from scipy import sparse

    row, i, j, value = problem.terms
    entries = np.append(value * x[j], value * x[i]), (np.append(row, row), np.append(i, j))
    return sparse.csr_array(problem.A + sparse.csr_array(entries, shape=problem.A.shape))


def _unit_rows(matrix: Any) -> tuple[Any, Floats]:
    from scipy import sparse

    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    scale = 1 / np.where(lengths > 0, lengths, 1.0)
    return sparse.diags_array(scale) @ matrix, scale


def _steepest_step(
    gradient: Floats, jacobian: Any, room: Floats, least: Floats, most: Floats
) -> Floats | None:
    from scipy import optimize

    rows, scale = _unit_rows(jacobian)
    constraints = [optimize.LinearConstraint(rows, *(room * scale))] if len(scale) else []
    cost = gradient / (np.abs(gradient).max() or 1.0)
    bounds, options = optimize.Bounds(least, most), {"time_limit": LP_SECONDS}
    return optimize.milp(cost, bounds=bounds, constraints=constraints, options=options).x


def _corrected(
    problem: Problem, point: Floats, sides: tuple[Floats, Floats], lower: Floats, upper: Floats
) -> Floats | None:
    """Newton steps back onto the rows that the step has left. None if they do not get there."""
    from scipy.sparse.linalg import lsqr

    held = sides[0] == sides[1]
    for _ in range(CORRECTIONS):
        point = np.clip(point, lower, upper)
        activity, size = problem.activity(point)
        excess = activity - np.clip(activity, *sides)
        if (np.abs(excess) <= ROUNDING * np.maximum(1.0, size)).all():
            return point
        held |= excess != 0
        free = np.flatnonzero((point > problem.lower) & (point < problem.upper) & (lower < upper))
        if not len(free):
            break
        rows, scale = _unit_rows(_jacobian(problem, point)[np.flatnonzero(held)][:, free])
        point[free] -= lsqr(rows, scale * excess[held], atol=ROUNDING, btol=ROUNDING)[0]
    return None
