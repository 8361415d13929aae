"""The multipliers of a large clique, from the splitting method."""

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, Ints, as_indices, ranges
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.solvers.dnn.large.relaxation import Allowance, relax
from blockclique.solvers.proof.relaxation import Relaxation, Scaled
from blockclique.solvers.result import Status
from blockclique.substitution import substitute


def solve_by_splitting(
    relaxation: Relaxation,
    clique: int,
    diagonal: Floats,
    allowance: Allowance,
    deadline: float | None,
) -> tuple[Status, Ints, Floats, Floats]:
    """Solve one clique's relaxation.

    Args:
        relaxation: The cliques.
        clique: The one to solve.
        diagonal: What to add to the diagonal of its objective, by its slots.
        allowance: The error that its value may have.
        deadline: When to have returned.

    Returns:
        The method's status, the numbers of the clique's multipliers, their values, and the
        clique's variables.
    """
    layout, blocks = relaxation.layout, relaxation.blocks
    first, count = layout.start[clique], layout.count
    found = relax(_as_form(relaxation, clique, diagonal), allowance, deadline)
    z, N, X = np.zeros(relaxation.multipliers), found.dense(found.N), found.dense()
    span = slice(*blocks.term_start[clique : clique + 2])
    row, i, j = blocks.term_row[span], blocks.term_i[span] - first, blocks.term_j[span] - first
    z[row[row >= 0]] = (2 * N[i, j] / blocks.term_value[span])[row >= 0]
    z[relaxation.quadratic_row[relaxation.quadratics.clique == clique]] = found.mu
    starts = relaxation.row_start[[clique, count + clique]]
    rows = ranges(starts, relaxation.row_start[[clique + 1, count + clique + 1]] - starts)
    z[starts[1] :] = np.maximum(z[starts[1] :], 0.0)

    free = relaxation.free[slice(*relaxation.column_start[clique : clique + 2])] - first
    scalars, block = np.split(free, [relaxation.scalars[clique]])
    b, a = np.tril_indices(len(block))
    packed = X[block[a], block[b]] * np.where(a == b, 1.0, np.sqrt(2.0))
    return found.status, rows, z[rows], np.append(X[scalars, scalars], packed)


def _as_form(relaxation: Relaxation, clique: int, diagonal: Floats) -> Form:
    """The clique in the paper's form, where a slot with no sign is the difference of two."""
    layout, order = relaxation.layout, len(diagonal)
    first, every = layout.start[clique], np.arange(order)
    slots = slice(first, first + order)
    free = np.flatnonzero(~layout.signed[slots] & relaxation.in_block[slots])
    twins = as_indices(np.column_stack([free, order + np.arange(len(free))]))
    entries = np.append(np.ones(order), -np.ones(len(free)))
    T = sparse.csr_array((entries, (np.append(every, free), np.arange(order + len(free)))))

    def own(part: Scaled) -> tuple[Ints, Ints, Ints, Floats]:
        at = part.clique[part.owner] == clique
        return part.owner[at], part.i[at] - first, part.j[at] - first, part.value[at]

    _, i, j, value = own(relaxation.objective)
    i, j, value = np.append(i, every), np.append(j, every), np.append(value, diagonal)
    objective = Monomials(*substitute(T, 0 * i, i, j, value)[0][1:])
    row, _, vertex, value = substitute(T, *own(relaxation.equations))[0]
    rows = Rows.of(row, vertex, value)
    _, i, j, _ = own(relaxation.pairs)
    pairs = np.column_stack([i, j])
    row, i, j, value = substitute(T, *own(relaxation.quadratics))[0]
    is_equality = layout.constraints.is_equality[relaxation.quadratics.source]
    quadratics = Quadratics.of(row, i, j, -value, is_equality)
    # A pair with a free variable is left out, and so gets no multiplier.
    pairs = as_indices(pairs[~np.isin(pairs, free).any(axis=1)])
    return Form(T.shape[1], objective, rows, pairs, quadratics, twins, as_indices([]))
