"""The checks of a point and a ray that are given in doubles, as planted ones are."""

import numpy as np

from blockclique.arrays import Floats
from blockclique.problem import Problem
from blockclique.proof.dyadic import Dyadic
from blockclique.proof.polynomials import Polynomials, objective_of, rows_of
from blockclique.proof.tables import Refused, require


def prove_attains(problem: Problem, x: Floats, value: float) -> None:
    """Refuse unless x is feasible, and the objective to be minimised equals `value` there."""
    point = _feasible(problem, x)
    excess = Polynomials.joined(objective_of(problem), Polynomials.of(0, 0, 0, -value))
    require(excess.signs_at(point, point, 1) == 0, "the objective at x is not the optimum")


def prove_half_line(problem: Problem, x: Floats, ray: Floats) -> None:
    """Refuse unless `x + t ray` is feasible for all t >= 0, and the objective falls without end.

    In each row, the coefficients of 1, t and t^2 must all have the right sign.
    """
    point, direction = _feasible(problem, x), Dyadic.of(np.append(0.0, ray))
    require((ray <= 0) | np.isposinf(problem.upper), "the ray leaves an upper bound")
    require((ray >= 0) | np.isneginf(problem.lower), "the ray leaves a lower bound")
    require(((x == 0) & (ray == 0))[problem.pairs].any(axis=1), "the ray violates a pair")
    _check_rows(problem, point, direction, "the ray leaves")
    _check_rows(problem, direction, direction, "the ray leaves")
    objective = objective_of(problem)
    curvature, slope = (objective.signs_at(u, direction, 1)[0] for u in (direction, point))
    require((curvature or slope) < 0, "the objective does not fall along the ray")


def _feasible(problem: Problem, x: Floats) -> Dyadic:
    require((problem.lower <= x) & (x <= problem.upper), "the point violates a bound")
    require(np.isin(x[problem.binary], (0, 1)), "the point is not 0 or 1 on a binary variable")
    require((x[problem.pairs] == 0).any(axis=1), "the point violates a complementary pair")
    point = Dyadic.of(np.append(1.0, x))
    _check_rows(problem, point, point, "the point violates")
    return point


def _check_rows(problem: Problem, u: Dyadic, v: Dyadic, failure: str) -> None:
    for side, wrong in ((problem.row_lower, -1), (problem.row_upper, 1)):
        violated = np.isfinite(side) & (rows_of(problem, side).signs_at(u, v, len(side)) == wrong)
        if violated.any():
            raise Refused(f"{failure} row {problem.row_names[violated.argmax()]}")
