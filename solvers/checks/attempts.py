"""A solver's answer to a batch of cliques, judged clique by clique."""

from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.jit import compiled_in_place
from blockclique.solvers.backends.conic import ConicSolution
from blockclique.solvers.backends.stack import Batch, ModelStack, read_point
from blockclique.solvers.checks.conic import Measures, check_clique
from blockclique.solvers.result import Status

# Beyond this many times its natural size, a point's violations count for more in proportion: a
# small violation far out is how a weakly infeasible problem looks.
FAR_OUT = 1e3


class Standard(NamedTuple):
    """What answers are held to. The arrays are by clique of the stack."""

    tolerance: float
    floor: Floats
    allowance: Floats
    """The largest absolute error."""
    slot_start: Ints
    scratch: int


class Attempt(NamedTuple):
    """The arrays are by clique of the batch, and `point` runs through their slots."""

    batch: Batch
    solution: ConicSolution
    passed: Bools
    bound: Floats
    value: Floats
    """NaN without an answer."""
    error: Floats
    residuals: Floats
    """For each clique the primal residual, the dual residual and the gap, of the scaled model."""
    point: Floats


def judge(
    batch: Batch,
    solution: ConicSolution,
    standard: Standard,
    curvature: float = 0.0,
    forgives: bool = False,
) -> Attempt:
    """Check an answer, whatever the solver calls it. The options are `check_clique`'s."""
    x, z, count = solution.x, solution.z, len(batch.cliques)
    has_answer = solution.claim not in (Status.INFEASIBLE, Status.UNBOUNDED)
    if x is None or z is None or not has_answer or not np.isfinite(x.sum() + z.sum()):
        bound, value, error = np.repeat([[-np.inf], [np.nan], [np.inf]], count, axis=1)
        rest = (np.full((count, 3), np.inf), np.zeros(0))
        return Attempt(batch, solution, np.zeros(count, dtype=bool), bound, value, error, *rest)
    model = batch.model
    objective = (model.c, batch.c_size, model.P.data if model.P else model.c[:0], batch.scale)
    x, z = np.ascontiguousarray(x, dtype=float), np.asarray(z, dtype=float)[batch.row]
    slots = standard.slot_start[batch.cliques + 1] - standard.slot_start[batch.cliques]
    passed, numbers, residuals = np.zeros(count, bool), np.zeros((3, count)), np.zeros((count, 3))
    point, options = np.zeros(slots.sum()), (standard, curvature, forgives)
    out = (passed, numbers, residuals, point, np.empty(standard.scratch))
    _judge(batch.stack, batch.cliques, *objective, x, z, *options, out)
    return Attempt(batch, solution, passed, numbers[0], numbers[1], numbers[2], residuals, point)


def proves_infeasible(
    batch: Batch, z: Floats | None, standard: Standard, forgives: bool = False
) -> bool:
    """Whether z shows that the objective 0 has a positive bound, for a batch of one clique."""
    if z is None or not np.isfinite(z).all() or not z.any():
        return False
    model, blank = batch.model, np.zeros(len(batch.model.c))
    P = model.P and model.P._replace(data=0 * model.P.data)
    batch = batch._replace(model=model._replace(c=blank, P=P), c_size=blank, scale=np.ones(1))
    solution = ConicSolution(Status.OPTIMAL, "", blank, z / np.abs(z).max())
    return bool(judge(batch, solution, standard, forgives=forgives).bound[0] > 0)


@compiled_in_place
def weighted_violation(measures: Measures) -> float:
    return measures.primal * max(1.0, measures.growth / FAR_OUT)


@compiled_in_place
def passes(
    measures: Measures, scale: float, floor: float, tolerance: float, allowance: float
) -> bool:
    """Whether the value is feasible and near its bound. `scale` is that of the objective."""
    error = scale * (abs(measures.value - measures.bound) + measures.error) if scale > 0 else 0.0
    allowed = min(tolerance * max(scale * measures.magnitude, min(scale, floor)), allowance)
    is_finite = abs(scale * measures.value) + error < np.inf
    return (
        is_finite
        and error <= allowed
        and allowance > 0
        and weighted_violation(measures) <= tolerance
    )


@compiled_in_place
def _judge(
    stack: ModelStack,
    cliques: Ints,
    c: Floats,
    c_size: Floats,
    P: Floats,
    scale: Floats,
    x: Floats,
    z: Floats,
    standard: Standard,
    curvature: float,
    forgives: bool,
    out: tuple[Any, ...],
) -> None:
    passed, numbers, residuals, point, scratch = out
    count, start = len(cliques), standard.slot_start
    column = entry = row = slot = 0
    for k in range(count):
        clique, unit = cliques[k], scale[k]
        found = check_clique(
            stack, clique, c[column:], c_size[column:], P[entry:], x[column:], z[row:],
            scratch, curvature, forgives,
        )  # fmt: skip
        limits = (standard.floor[clique], standard.tolerance, standard.allowance[clique])
        passed[k] = passes(found, unit, *limits)
        if unit > 0:
            numbers[0, k], numbers[1, k] = unit * found.bound, unit * found.value
            numbers[2, k] = unit * found.error
            residuals[k, 1], residuals[k, 2] = found.dual, abs(found.value - found.bound)
        residuals[k, 0] = weighted_violation(found)
        read_point(stack, clique, start, x[column:], point[slot:])
        first, last = stack.column_start[clique], stack.column_start[clique + 1]
        column, entry = column + last - first, entry + stack.P.indptr[last] - stack.P.indptr[first]
        row += stack.row_start[3 * clique + 3] - stack.row_start[3 * clique]
        slot += start[clique + 1] - start[clique]
