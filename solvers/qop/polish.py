"""Move a nearly feasible point until it is feasible to rounding.

Where constraints only touch, a violation of e is worth sqrt(e) of objective. So a solver's point
bounds the optimum only once its violation is gone.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from blockclique.arrays import Floats
from blockclique.problem import Problem

ROUNDING = 1e-13
# Dependent equations agree only to the digits of their data, and files often hold ten.
PLAYS = (ROUNDING / 200, 1e-12, 1e-11, 1e-10, 1e-9)
STEPS = 40
# In units of the violation: how far a step may go. Where constraints touch, it must go far.
REACH = 1e8


def polished(problem: Problem, x: Floats, is_open: bool) -> Floats | None:
    """Equations get the least play with which they agree. On an unbounded set they get none,
    since there a small violation far out is how infeasibility can look."""
    found = (_newton(problem, x, play) for play in PLAYS[: 1 if is_open else None])
    return next((point for point in found if point is not None), None)


def _newton(problem: Problem, x: Floats, play: float) -> Floats | None:
    """Each step is the shortest that meets the linearised constraints."""
    x = np.clip(np.where(problem.binary, np.round(x), x), problem.lower, problem.upper)
    first, second = problem.pairs.T
    smaller = np.where(np.abs(x[first]) <= np.abs(x[second]), first, second)
    held = problem.binary.copy()
    x[smaller], held[smaller] = 0.0, True
    lower, upper = np.where(held, x, problem.lower), np.where(held, x, problem.upper)
    for _ in range(STEPS):
        violation = problem.violation(x)
        if violation <= ROUNDING / 100:
            break
        step = _shortest_step(problem, x, lower, upper, violation, play)
        if step is None:
            break
        x = np.clip(x + step, lower, upper)
        if np.abs(step).max() <= ROUNDING * max(1.0, np.abs(x).max()):
            break
    return x if problem.violation(x) <= max(ROUNDING, 2 * play) else None


def _shortest_step(
    problem: Problem, x: Floats, lower: Floats, upper: Floats, violation: float, play: float
) -> Floats | None:
    """An LP in units of the violation, so that its own tolerances do not matter."""
    if not violation < 1e-3:
        return None
    activity, size = problem.activity(x)
    unit, row_unit = violation * np.maximum(1, np.abs(x)), violation * np.maximum(1, size)
    jacobian = sparse.diags_array(1 / row_unit) @ _jacobian(problem, x) @ sparse.diags_array(unit)
    give = np.where(problem.row_lower == problem.row_upper, play, PLAYS[0]) / violation
    low, high = (problem.row_lower - activity) / row_unit, (problem.row_upper - activity) / row_unit
    low, high = np.where(low < -REACH, -np.inf, low), np.where(high > REACH, np.inf, high)
    room = np.concatenate([(upper - x) / unit, (x - lower) / unit])
    found = milp(
        np.ones(len(room)),
        constraints=LinearConstraint(sparse.hstack([jacobian, -jacobian]), low - give, high + give),
        bounds=Bounds(0, np.minimum(room, REACH)),
    )
    return None if found.x is None else unit * np.subtract(*np.split(found.x, 2))


def _jacobian(problem: Problem, x: Floats) -> Any:
    row, i, j, value = problem.terms
    place = (np.concatenate([row, row]), np.concatenate([i, j]))
    slopes = np.concatenate([value * x[j], value * x[i]])
    return problem.A + sparse.csr_array((slopes, place), problem.A.shape)
