"""A solver's answer to a batch of cliques, judged clique by clique."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats
from blockclique.jit import compiled
from blockclique.solvers.backends.conic import ConicSolution
from blockclique.solvers.backends.stack import Batch
from blockclique.solvers.checks.residuals import Measures, measure
from blockclique.solvers.result import Status


class Attempt(NamedTuple):
    batch: Batch
    solution: ConicSolution
    measures: Measures
    error: Floats
    """By clique, the estimated absolute error of its value."""
    scaled_error: Floats
    """By clique, what is compared with the tolerance. Infinite without an answer."""


def judge(batch: Batch, solution: ConicSolution, floor: Floats) -> Attempt:
    x, z = solution.x, solution.z
    has_answer = solution.claim not in (Status.INFEASIBLE, Status.UNBOUNDED)
    if x is None or z is None or not has_answer or not np.isfinite(x.sum() + z.sum()):
        nothing = np.full(len(floor), np.inf)
        return Attempt(batch, solution, Measures(*[nothing] * 7), nothing, nothing)
    measures = measure(batch, x, z)
    return Attempt(batch, solution, measures, *_judge(*measures, batch.scale, floor))


@compiled
def _judge(
    value: Floats,
    magnitude: Floats,
    gap: Floats,
    primal: Floats,
    primal_error: Floats,
    dual_error: Floats,
    growth: Floats,
    scale: Floats,
    floor: Floats,
) -> tuple[Floats, Floats]:
    error, scaled = np.zeros(len(scale), np.float64), np.zeros(len(scale), np.float64)
    for k in range(len(scale)):
        # Without an interior point the value moves like a root of the violation, and the
        # multipliers show only a part of that.
        error[k] = scale[k] * (abs(gap[k]) + dual_error[k] + 4 * primal_error[k])
        if scale[k] > 0:
            scaled[k] = error[k] / max(scale[k] * magnitude[k], min(scale[k], floor[k]))
        # A small violation at a huge point is how a weakly infeasible problem looks.
        scaled[k] = max(scaled[k], primal[k] * max(1.0, growth[k] / 1e3))
        if not scaled[k] + abs(scale[k] * value[k]) + error[k] < np.inf:
            scaled[k] = np.inf
    return error, scaled
