"""Whether a point is feasible to rounding, and Newton's method to make it so.

A solver's point misses its constraints by the solver's tolerance, and so does the best point of a
model that is infeasible by less than that. Only the first can be moved onto them.
"""

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.precise import precise_sums
from blockclique.solvers.checks.tolerances import FEASIBLE_TO_ROUNDING
from blockclique.solvers.tree.presolve import Presolve

# Where constraints only touch, a step quarters the violation, and this many reach rounding.
STEPS = 25
# A clique is given up after this many steps that did not halve its violation.
PATIENCE = 3
# On a second try, a variable below this share of its natural size starts at zero. Where
# constraints touch, a solver leaves the root of that.
DUST = 1e-7
# Added to a matrix with unit diagonal, so that dependent rows can be factored.
DAMPING = 1e-14
# The normal equations are formed up to this many products.
MOST_PRODUCTS = 2e7


def restore(presolve: Presolve, point: Floats, chosen: Bools) -> tuple[Floats, Bools]:
    """Move the chosen cliques' points, at anchor 1, until they are feasible to rounding.

    Returns the points, and by clique whether that failed. A failed clique keeps its own point.
    """
    cliques, form = presolve.cliques, presolve.cliques.form
    constraints = _Constraints(presolve)
    failed = chosen & (constraints.worst(point) > 0)
    failed[cliques.clique_of[point < 0]] = chosen[cliques.clique_of[point < 0]]
    if not failed.any():
        return point, failed
    point = point.copy()
    for dust in (0.0, DUST, np.sqrt(DUST)):
        x = _untwinned(form, point)
        first, second = form.pairs.T
        share = x / presolve.sizes
        x[np.where(share[first] < share[second], first, second)] = 0.0
        x[share < dust], x[cliques.anchors] = 0.0, 1.0
        x, mended = _newton(presolve, constraints, x, failed)
        point, failed = np.where(mended[cliques.clique_of], x, point), failed & ~mended
        if not failed.any():
            break
    return point, failed


def least_norm(B: Any, r: Floats) -> Floats:
    """About the shortest u with `Bu = r`, for a sparse B whose rows may be dependent."""
    lengths = np.sqrt(B.power(2).sum(axis=1))
    lengths[~(lengths > 0)] = np.inf
    B, r = sparse.csc_array(sparse.diags_array(1 / lengths) @ B), r / lengths
    rows, columns = B.shape
    try:
        if np.sum(np.diff(B.indptr).astype(float) ** 2) <= MOST_PRODUCTS:
            normal = sparse.csc_matrix(B @ B.T + DAMPING * sparse.eye_array(rows))
            return B.T @ qdldl.Solver(normal).solve(r)
        damping = np.sqrt(DAMPING) * sparse.eye_array(rows)
        whole = sparse.block_array([[sparse.eye_array(columns), B.T], [B, -damping]])
        return qdldl.Solver(sparse.csc_matrix(whole)).solve(np.r_[np.zeros(columns), r])[:columns]
    except (RuntimeError, ValueError):
        return np.zeros(columns)


class _Constraints:
    """The linear rows and then the quadratic ones, of all cliques."""

    def __init__(self, presolve: Presolve) -> None:
        self.cliques = cliques = presolve.cliques
        rows, quadratics = cliques.form.rows, cliques.form.quadratics
        self.clique = np.r_[segment_ids(cliques.row_start), segment_ids(cliques.quadratic_start)]
        self.equality = np.r_[np.ones(len(rows.start) - 1, dtype=bool), quadratics.equality]

    def residuals(self, x: Floats) -> tuple[Floats, Floats]:
        """Each constraint's value, and how much of that the rounding of x can explain."""
        rows, quadratics = self.cliques.form.rows, self.cliques.form.quadratics
        terms = rows.value * x[rows.vertex]
        value, size = (np.add.reduceat(part, rows.start[:-1]) for part in (terms, np.abs(terms)))
        if len(quadratics.i):
            start, i, j, coefficient, equality = quadratics
            sums = precise_sums(segment_ids(start), len(equality), coefficient, x[i], x[j])[0]
            moving = x.copy()
            moving[self.cliques.anchors] = 0.0
            value, size = np.r_[value, sums], np.r_[size, abs(self._gradients(x)) @ moving]
        return value, FEASIBLE_TO_ROUNDING * size

    def worst(self, x: Floats) -> Floats:
        """By clique, the largest violation in units of rounding, or 0 if none is beyond that."""
        value, rounding = self.residuals(x)
        violation = np.where(self.equality, np.abs(value), value)
        beyond, worst = np.flatnonzero(~(violation <= rounding)), np.zeros(len(self.cliques))
        ratio = violation[beyond] / (rounding + FEASIBLE_TO_ROUNDING * violation)[beyond]
        np.maximum.at(worst, self.clique[beyond], np.nan_to_num(ratio, nan=np.inf))
        first, second = self.cliques.form.pairs.T
        worst[self.cliques.clique_of[first[(x[first] != 0) & (x[second] != 0)]]] = np.inf
        return worst

    def jacobian(self, x: Floats) -> Any:
        start, vertex, value = self.cliques.form.rows
        linear = sparse.csr_array((value, vertex, start), (len(start) - 1, len(x)))
        is_linear = not len(self.cliques.form.quadratics.i)
        return linear if is_linear else sparse.vstack([linear, self._gradients(x)], format="csr")

    def _gradients(self, x: Floats) -> Any:
        start, i, j, value, equality = self.cliques.form.quadratics
        place = np.tile(segment_ids(start), 2), np.r_[i, j]
        return sparse.csr_array((np.r_[value * x[j], value * x[i]], place), (len(equality), len(x)))


def _newton(
    presolve: Presolve, constraints: _Constraints, x: Floats, wanted: Bools
) -> tuple[Floats, Bools]:
    cliques, form = presolve.cliques, presolve.cliques.form
    held, waited = constraints.equality.copy(), np.zeros(len(cliques), dtype=int)
    least = worst = constraints.worst(x)
    for _ in range(STEPS):
        moving = wanted & (worst > 0) & (worst < np.inf) & (waited < PATIENCE)
        if not moving.any():
            break
        value, rounding = constraints.residuals(x)
        held |= value > -rounding
        rows: Ints = np.flatnonzero(held & moving[constraints.clique])
        # A variable moves less the nearer it is to zero, and one that is zero stays so.
        weight = np.sqrt(x * np.maximum(x, presolve.sizes)) * moving[cliques.clique_of]
        weight[cliques.anchors] = 0.0
        B = constraints.jacobian(x)[rows] @ sparse.diags_array(weight)
        target = np.where(constraints.equality, value, np.maximum(value, 0.0))[rows]
        step = weight * least_norm(B, np.nan_to_num(target))
        # What is left of a variable that steps to zero is the error of the step.
        x = _untwinned(form, np.where(np.abs(x - step) < DUST * x, 0.0, x - step))
        worst = constraints.worst(x)
        waited, least = np.where(worst < least / 2, 0, waited + 1), np.minimum(least, worst)
    return x, wanted & (worst == 0)


def _untwinned(form: Form, x: Floats) -> Floats:
    """The nonnegative point, with each free variable in one of its two parts."""
    x, (positive, negative) = x.copy(), form.twins.T
    x[positive] -= x[negative]
    x[negative] = -x[positive]
    return np.maximum(x, 0.0)
