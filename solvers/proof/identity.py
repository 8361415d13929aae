"""From multipliers and Cholesky factors to the tables of a certificate's identity."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, ranges, segment_ids
from blockclique.solvers.proof.constraints import Constraints
from blockclique.solvers.proof.relaxation import Relaxation

Arrays = dict[str, Any]
# Entries are cut to this share of their clique's margin, which keeps the checker's integers short.
GRID = 2.0**-10


class Duals(NamedTuple):
    """What a sweep leaves. `eta` and `delta` are by clique, and `diagonal` by slot."""

    z: Floats
    diagonal: Floats
    """The children's values."""
    eta: Floats
    delta: Floats
    factors: Floats


def blank_identity(constraints: Constraints) -> Arrays:
    """The identity that has no terms but the rows that were taken out of the objective."""
    problem = constraints.model.problem
    return {
        "slack.side": constraints.slacks,
        "size": np.zeros(problem.variables + 1 + len(constraints.slacks), dtype=np.int64),
        "row.weight": constraints.row_weight.copy(),
        "pair.weight": np.zeros(len(problem.pairs)),
    }


def identity_arrays(relaxation: Relaxation, duals: Duals, included: Bools) -> Arrays:
    """The terms of the included cliques. In each, up to rounding,

        Qhat - eta e e' = multiplied constraints + F F' + L'A + N + delta I.

    The products N and the margin are not stored: they are the checker's remainder. For the matrix
    S that must equal F F' on the null space of A, and the projection P onto that space,
    `S - P'SP = (I - P)'S(I + P)` and `I - P = B A`. That gives L.
    """
    layout, size = relaxation.layout, relaxation.size
    constraints, slots, clique_of = layout.constraints, len(size), layout.clique_of
    model, problem = constraints.model, constraints.model.problem
    arrays = blank_identity(constraints)
    arrays["size"][layout.vertex] = _exponents(relaxation)
    grid = np.where(included, duals.delta, 1.0) * GRID / np.diff(layout.start)
    z = np.where(included[segment_ids(relaxation.row_start) % layout.count], duals.z, 0.0)
    z[np.abs(z) < grid[segment_ids(relaxation.row_start) % layout.count]] = 0.0

    row, i, j, value = relaxation.terms
    half = np.where(included[clique_of[i]], value * np.where(row < 0, 0.5, -0.5 * z[row]), 0.0)
    diagonal = duals.diagonal - duals.delta[clique_of]
    diagonal[layout.anchors] -= duals.eta
    S = sparse.csr_array((half, (i, j)), (slots, slots))
    S = S + S.T + sparse.diags_array(np.where(included[clique_of], diagonal, 0.0))
    V = relaxation.V
    P = sparse.csr_array((V.data, relaxation.free[V.indices], V.indptr), (slots, slots))
    L = relaxation.B.T @ S
    L = (L + L @ P).tocoo()
    equations = relaxation.equations
    entries = _cut(L.data, grid[clique_of[L.col]]) * equations.level[L.row] / size[L.col]
    multipliers = [(equations.source[L.row], layout.vertex[L.col], entries)]

    quadratics = relaxation.quadratics
    weight = z[relaxation.quadratic_row] * quadratics.level * (1 - 2 * (quadratics.source % 2))
    np.add.at(arrays["row.weight"], quadratics.source // 2, weight)

    vertices, number = (part[relaxation.pairs.source] for part in constraints.pairs)
    weight, own = z[relaxation.pair_row] * relaxation.pairs.level, number >= 0
    arrays["pair.weight"][number[own]] = weight[own] * model.direction[vertices[own]].prod(axis=1)
    # With the equation e = 1 - y - s, a binary's product y s is -(y^2 - y) - y e.
    binary, slack = vertices[~own].T
    arrays |= {"binary.i": binary, "binary.weight": -weight[~own]}
    multipliers.append((problem.rows + slack - problem.variables - 1, binary, -weight[~own]))
    arrays |= table("multiplier", "row", *map(np.concatenate, zip(*multipliers, strict=True)))
    return arrays | _squares(relaxation, duals, included, grid)


def table(name: str, owner: str, owners: Any, i: Any, value: Floats) -> Arrays:
    """The three columns of a table of linear forms, without the entries that are 0."""
    used = value != 0
    return {
        f"{name}.{owner}": owners[used].astype(np.int32),
        f"{name}.i": i[used].astype(np.int32),
        f"{name}.value": value[used],
    }


def _squares(relaxation: Relaxation, duals: Duals, included: Bools, grid: Floats) -> Arrays:
    clique, free = relaxation.column_clique, relaxation.free
    first = relaxation.column_start[clique]
    counts = np.arange(len(free)) - first + 1
    row, column = np.repeat(np.arange(len(free)), counts), ranges(first, counts)
    at = np.flatnonzero(included[clique[row]] & (duals.factors != 0))
    row, column, value = row[at], column[at], duals.factors[at]
    largest = np.zeros(len(free))
    np.maximum.at(largest, column, np.abs(value))
    value = _cut(value, grid[clique[row]] / largest[column]) / relaxation.size[free[row]]
    squares, number = np.unique(column, return_inverse=True)
    roots = table("root", "square", number, relaxation.layout.vertex[free[row]], value)
    return roots | {"square.weight": np.ones(len(squares), dtype=np.int8)}


def _cut(values: Floats, grid: Floats) -> Floats:
    """Rounded to multiples of a power of two that is at most `grid`."""
    unit = np.ldexp(0.5, np.frexp(grid)[1])
    return np.round(values / unit) * unit


def _exponents(relaxation: Relaxation) -> list[int]:
    """By slot, the logarithm of its size, multiplied out from the top."""
    layout = relaxation.layout
    exponents = [*(np.frexp(relaxation.size)[1] - 1).tolist(), 0]
    above = layout.parent_slot[layout.clique_of].tolist()
    for slot in reversed(range(len(above))):
        exponents[slot] += exponents[above[slot]]
    return exponents[:-1]
