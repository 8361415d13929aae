"""The thresholds by which answers are judged, each with its reason."""

from typing import Any

import numpy as np

from blockclique.problem import Problem

EPSILON = float(np.finfo(float).eps)
ROUNDING = 32 * EPSILON
"""A sum that has cancelled to this share of its terms has no sign: a few dozen operations, each
good to half a unit in the last place, can leave that much."""
TYPED_ROUNDING = 4 * EPSILON
"""By this share a side may differ from what its author meant: it is a decimal, or a short sum."""
FEASIBLE_TO_ROUNDING = 128 * EPSILON
"""A point shows that a constraint can be met if it misses by no more than this share of its own
coordinates can explain. A point that was computed is good to a few dozen roundings."""
FORGIVEN_CURVATURE = 8 * EPSILON
"""For each variable, the share of its diagonal by which a convex form may fail to be semidefinite:
that much comes from forming B'B in floating point and factoring it again."""
TO_ROUNDING = "the proof holds for data within rounding of the model's"
"""What a result says when it rests on that much less than the data as it stands."""
FEASIBILITY = 1e-6
"""The largest `Problem.violation` of a point that is returned, as in most solvers."""
FLOOR_SHARE = 0.01
"""Where the objective's terms vanish, its largest coefficient counts for this share of itself."""


def error_floor(smallest: Any, largest: Any) -> Any:
    """What an error is compared with when the objective's terms all but vanish at the optimum.

    It follows the coefficients, so that a multiple of the objective is judged like the objective.
    """
    return np.maximum(smallest, np.minimum(1.0, FLOOR_SHARE * largest))


def objective_floor(problem: Problem) -> float:
    """`error_floor` for a whole problem."""
    parts = [np.abs(part) for part in (problem.Q.data, problem.c[problem.c != 0]) if len(part)]
    if not parts:
        return 1.0
    return float(error_floor(min(map(np.min, parts)), max(map(np.max, parts))))
