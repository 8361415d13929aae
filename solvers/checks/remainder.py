"""A lower bound on a DNN relaxation from any multipliers, with the rounding charged.

For multipliers mu of the quadratic rows, L of the linear rows A, and any matrix F, let

    R = Q + sum mu_p Q_p + A'L + L'A - FF'.

A feasible X has `<Q, X> >= <R, X>`. The entries of R at the pairs do not count, and nor do the
nonnegative ones beside nonnegative entries of X. Each other entry moves onto the diagonal, by
`2 |X_ij| <= t X_ii + X_jj / t`. That leaves `R_00`, and a diagonal whose negative part is charged
against limits on the trace that follow from the constraints. Nothing here trusts the solver.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.checks.trace import TraceLimits

# More than underflow can take from an entry of R.
UNDERFLOW = 2.0**-960


class BlockMultipliers(NamedTuple):
    """One block's share of `A'L + L'A - FF'`."""

    vertices: Ints
    rows: Ints
    """The numbers of the form's rows that lie in the block."""
    L: Floats
    """A row for each of those, and a column for each vertex."""
    F: Floats
    """A row for each vertex."""


class Multipliers(NamedTuple):
    """All that a bound is computed from, beside the data."""

    blocks: list[BlockMultipliers]
    mu: Floats
    """By quadratic row. A negative one on an inequality counts as zero."""
    scale: Floats
    """By vertex, any positive numbers. Their ratios are the t above."""


def lower_bound(form: Form, free: Bools, limits: TraceLimits, multipliers: Multipliers) -> float:
    """A number that the objective cannot go below on the relaxation, or on the QOP.

    Args:
        form: The problem.
        free: By vertex, whether its row of X may have either sign.
        limits: What `trace_limits` gives for these two.
        multipliers: Any. Good ones give a good bound.

    Returns:
        The bound, which holds in exact arithmetic for the form's data, or minus infinity.
    """
    order, scale = form.order, multipliers.scale
    with np.errstate(over="ignore", invalid="ignore"):
        i, j, value, error = _remainder(form, multipliers)
        if not (np.isfinite(value).all() and np.isfinite(error).all() and (scale > 0).all()):
            return -np.inf
        harm = np.where(free[i] | free[j], np.abs(value), -value) + error
        harm[np.isin(i * order + j, form.pairs.astype(np.int64) @ [order, 1])] = 0.0
        on = (i != j) & (harm > 0)
        half, ratio = harm[on] / 2, scale[j[on]] / scale[i[on]]
        moved = np.bincount(i[on], half * ratio, order) + np.bincount(j[on], half / ratio, order)
        moved = moved * (1 + (order + 8) * EPSILON)
        square = i == j
        diagonal = np.bincount(i[square], (value - error)[square], order) - moved
        diagonal -= 2 * EPSILON * np.abs(diagonal)
        constant, diagonal[0] = diagonal[0], 0.0
        bound = float(np.nextafter(constant - limits.largest(-diagonal), -np.inf))
    return bound if bound < np.inf else -np.inf


def _remainder(form: Form, multipliers: Multipliers) -> tuple[Ints, Ints, Floats, Floats]:
    """The coefficient of each monomial in `x'Rx`, and a bound on its rounding error.

    A sum of k products, in any order, is off by less than `k * EPSILON / 2` times the sum of their
    absolute values. Twice that is charged, which also covers the rounding of the charge.
    """
    start, i, j, value, equality = form.quadratics
    mu = np.where(equality, multipliers.mu, np.maximum(multipliers.mu, 0.0))
    weighted, objective = value * mu[segment_ids(start)], form.objective
    parts = [(*objective, np.abs(objective.value)), (i, j, weighted, np.abs(weighted))]
    start, vertex, value = form.rows
    rows = sparse.csr_array((value, vertex, start), (len(start) - 1, form.order))
    longest = 0
    for vertices, numbers, L, F in multipliers.blocks:
        A = rows[numbers][:, vertices]
        if A.nnz != rows[numbers].nnz:
            raise ValueError("a block's row has a vertex outside the block")
        cross, cross_size = A.T @ L, abs(A).T @ np.abs(L)
        matrix = cross + cross.T - F @ F.T
        size = cross_size + cross_size.T + np.abs(F) @ np.abs(F).T
        p, q = np.triu_indices(len(vertices))
        count = np.where(p == q, 1.0, 2.0)
        parts.append((vertices[p], vertices[q], count * matrix[p, q], count * size[p, q]))
        longest = max(longest, len(numbers), F.shape[1])
    i, j, value, size = map(np.concatenate, zip(*parts, strict=True))
    keys = np.minimum(i, j).astype(np.int64) * form.order + np.maximum(i, j)
    keys, entry, summed = np.unique(keys, return_inverse=True, return_counts=True)
    error = (longest + summed + 4) * EPSILON * np.bincount(entry, size) + UNDERFLOW
    return keys // form.order, keys % form.order, np.bincount(entry, value).astype(float), error
