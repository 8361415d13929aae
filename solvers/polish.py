"""Move a nearly feasible point onto its active constraints.

Where constraints only touch, a violation of e is worth sqrt(e) of objective. So a solver's point
bounds the optimum only once it is feasible to rounding.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from blockclique.arrays import Floats
from blockclique.problem import Problem

ROUNDING = 1e-13
STEPS = 80
LARGEST_DENSE = 1_000_000


def polished(problem: Problem, x: Floats) -> Floats | None:
    """A point near x whose violation is rounding, if Gauss-Newton steps find one."""
    x = np.where(problem.binary, np.round(x), x)
    found = (_projected(problem, x, margin) for margin in (1e-6, 1e-9, 0.0))
    return min((y for y in found if y is not None), key=problem.objective, default=None)


def _projected(problem: Problem, x: Floats, margin: float) -> Floats | None:
    """Whatever comes within `margin` of a bound or a side is held there from then on."""
    x, (row, i, j, value) = x.copy(), problem.terms
    held = problem.binary.copy()
    smaller = np.where(
        np.abs(x[problem.pairs[:, 0]]) <= np.abs(x[problem.pairs[:, 1]]), *problem.pairs.T
    )
    x[smaller], held[smaller] = 0.0, True
    target = np.where(problem.row_lower == problem.row_upper, problem.row_upper, np.nan)
    moved = np.inf
    for _ in range(STEPS):
        near = margin * np.maximum(1, np.abs(x))
        for bound, reached in (
            (problem.lower, x - near <= problem.lower),
            (problem.upper, x + near >= problem.upper),
        ):
            x[reached & ~held] = bound[reached & ~held]
            held |= reached
        products = value * x[i] * x[j]
        activity = problem.A @ x + np.bincount(row, products, problem.rows)
        size = np.maximum(
            1, abs(problem.A) @ np.abs(x) + np.bincount(row, np.abs(products), problem.rows)
        )
        target = np.where(
            activity + margin * size >= problem.row_upper,
            np.fmin(target, problem.row_upper),
            target,
        )
        target = np.where(
            activity - margin * size <= problem.row_lower,
            np.fmax(target, problem.row_lower),
            target,
        )
        active = np.flatnonzero(~np.isnan(target))
        residual = ((target - activity) / size)[active]
        if held.all() or not residual.any() or moved <= ROUNDING:
            break
        place = (np.concatenate([row, row]), np.concatenate([i, j]))
        curved = sparse.csr_array(
            (np.concatenate([value * x[j], value * x[i]]), place), problem.A.shape
        )
        unit = np.maximum(1, np.abs(x[~held]))
        jacobian = (problem.A + curved)[active][:, ~held] / size[active, None] * unit
        if np.prod(jacobian.shape) <= LARGEST_DENSE:
            step = np.linalg.lstsq(jacobian.toarray(), residual, rcond=1e-11)[0]
        else:
            step = lsmr(jacobian, residual, atol=1e-12, btol=1e-12)[0]
        x[~held] += unit * step
        moved = np.abs(step).max()
        if not moved < 0.1:
            return None
    return x if problem.violation(x) <= ROUNDING else None
