"""Check a conic solver's answer from its vectors alone.

The dual residual is first moved onto the multipliers of the variables' own cones, so that the
dual equations hold exactly. What then sticks out of those cones, times the size that the
variables can take, bounds how far the dual value can overshoot. Each primal violation counts
with its multiplier. Together with the gap these estimate the error of the value.
"""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.jit import compiled
from blockclique.solvers.backends.stack import Batch

VALUE, MAGNITUDE, GAP, PRIMAL, PRIMAL_ERROR, DUAL_ERROR, GROWTH = range(7)
ROOT_HALF = float(np.sqrt(0.5))


class Measures(NamedTuple):
    """By clique of a batch, in the units of its scaled objective."""

    value: Floats
    magnitude: Floats
    gap: Floats
    """The primal value less the dual value."""
    primal: Floats
    """The largest violation, relative to max(1, the size of the row's terms)."""
    primal_error: Floats
    dual_error: Floats
    growth: Floats
    """The largest variable."""


def measure(batch: Batch, x: Floats, z: Floats) -> Measures:
    model = batch.model
    P = model.P or (model.c[:0], model.A.indices[:0], model.A.indptr[:0])
    layout = (batch.column_group, batch.row_group, batch.own_row, batch.size, batch.cones)
    sizes = (len(batch.scale), model.zero, model.nonnegative, batch.semidefinite)
    return Measures(*_measure(x, z.copy(), model.c, model.b, *model.A[:3], *P[:3], *layout, *sizes))


def proves_infeasible(batch: Batch, z: Floats | None) -> bool:
    """Whether z rules out every point up to a million times the variables' natural size."""
    if z is None or not np.isfinite(z).all() or not z.any():
        return False
    blank = np.zeros(len(batch.column))
    without_objective = batch._replace(model=batch.model._replace(c=blank, P=None))
    measures = measure(without_objective, blank, z / np.abs(z).max())
    return bool(-measures.gap[0] > 1e6 * measures.dual_error[0] + 1e-11)


def is_improving_ray(batch: Batch, x: Floats | None) -> bool:
    if x is None or not np.isfinite(x).all() or not x.any():
        return False
    model, x = batch.model, x / np.abs(x).max()
    blank = np.zeros(len(model.b))
    homogeneous = batch._replace(model=model._replace(b=blank, P=None))
    violation = measure(homogeneous, x, blank).primal[0]
    if model.P is not None:
        P = model.P.to_scipy()
        violation = max(violation, np.abs(P @ x + P.T @ x - P.diagonal() * x).max())
    # Outside a curved cone by e, a direction can gain sqrt(e) without being near any ray.
    doubt = 10 * np.sqrt(violation)
    return bool(violation <= 1e-9 and -(model.c @ x) > doubt + 1e-12)


@compiled
def _measure(
    x: Floats,
    z: Floats,
    c: Floats,
    b: Floats,
    data: Floats,
    indices: Ints,
    indptr: Ints,
    P_data: Floats,
    P_indices: Ints,
    P_indptr: Ints,
    column_group: Ints,
    row_group: Ints,
    own_row: Ints,
    size: Floats,
    cones: Ints,
    groups: int,
    zero: int,
    nonnegative: int,
    semidefinite: bool,
) -> Floats:
    out = np.zeros((7, groups), np.float64)
    rows, linear = len(b), zero + nonnegative
    for row in range(zero, linear):
        z[row] = max(z[row], 0.0)
    first = linear
    for k in range(0 if semidefinite else len(cones)):
        z[first] = max(z[first], _norm(z, first + 1, first + cones[k]))
        first += cones[k]

    gradient = np.zeros(len(x), np.float64)
    for k in range(len(P_indptr) - 1):
        for t in range(P_indptr[k], P_indptr[k + 1]):
            other = P_indices[t]
            term = P_data[t] * x[k] * x[other] * (0.5 if other == k else 1.0)
            out[VALUE, column_group[k]] += term
            out[MAGNITUDE, column_group[k]] += abs(term)
            out[GAP, column_group[k]] += 2 * term
            gradient[k] += P_data[t] * x[other]
            gradient[other] += 0.0 if other == k else P_data[t] * x[k]

    slack, bulk = np.zeros(rows, np.float64), np.zeros(rows, np.float64)
    reach = np.zeros(rows, np.float64)
    for k in range(len(x)):
        group, residual, extent = column_group[k], gradient[k] + c[k], max(abs(x[k]), size[k])
        for t in range(indptr[k], indptr[k + 1]):
            slack[indices[t]] -= data[t] * x[k]
            bulk[indices[t]] += abs(data[t] * x[k])
            residual += data[t] * z[indices[t]]
        out[VALUE, group] += c[k] * x[k]
        out[GAP, group] += c[k] * x[k]
        out[MAGNITUDE, group] += abs(c[k] * x[k])
        out[GROWTH, group] = max(out[GROWTH, group], abs(x[k]))
        if own_row[k] >= 0:
            z[own_row[k]] += residual
            reach[own_row[k]] = extent
        else:
            out[DUAL_ERROR, group] += abs(residual) * extent

    for row in range(rows):
        group = row_group[row]
        slack[row] += b[row]
        out[GAP, group] += b[row] * z[row]
        if row < linear:
            violation = abs(slack[row]) if row < zero else max(-slack[row], 0.0)
            out[PRIMAL, group] = max(out[PRIMAL, group], violation / max(1.0, bulk[row]))
            out[PRIMAL_ERROR, group] += violation * abs(z[row])
            out[DUAL_ERROR, group] += max(-z[row], 0.0) * reach[row]

    first = linear
    for order in cones:
        group = row_group[first]
        if semidefinite:
            weight, factor = np.zeros(order, np.float64), np.zeros((order, order), np.float64)
            for a in range(order):
                weight[a] = 1 / max(reach[first + a * (a + 3) // 2], 1e-300)
            out[DUAL_ERROR, group] += order * _shift_needed(z, first, weight, factor)
            price = 0.0
            for a in range(order):
                weight[a] = max(slack[first + a * (a + 3) // 2], 1.0)
                price += weight[a] * abs(z[first + a * (a + 3) // 2])
            violation = relative = _shift_needed(slack, first, weight, factor)
            first += order * (order + 1) // 2
        else:
            violation = max(_norm(slack, first + 1, first + order) - slack[first], 0.0)
            price, relative = z[first], violation / max(1.0, bulk[first])
            first += order
        out[PRIMAL, group] = max(out[PRIMAL, group], relative)
        out[PRIMAL_ERROR, group] += violation * price
    return out


@compiled
def _norm(vector: Floats, first: int, last: int) -> float:
    total = 0.0
    for k in range(first, last):
        total += vector[k] * vector[k]
    return total**0.5


@compiled
def _shift_needed(packed: Floats, first: int, weight: Floats, factor: Floats) -> float:
    """Within a factor of 3, the least s for which the matrix plus s diag(weight) is definite."""
    shift = 1e-30
    while shift < 1e30:
        at, definite = first, True
        for a in range(len(weight)):
            for b in range(a + 1):
                entry = packed[at] + shift * weight[a] if a == b else packed[at] * ROOT_HALF
                at += 1
                for k in range(b):
                    entry -= factor[a, k] * factor[b, k]
                if a != b:
                    factor[a, b] = entry / factor[b, b]
                elif entry > 0:
                    factor[a, a] = entry**0.5
                else:
                    definite = False
            if not definite:
                break
        if definite:
            return shift
        shift = max(3 * shift, 1e-16)
    return np.inf
