"""A clique's form as SCIP should see it: without the slacks, shifts and splits of the form."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, segment_ids
from blockclique.form import Form
from blockclique.problem import Problem
from blockclique.solvers.tree.presolve import power_of_two
from blockclique.standard import substituted


def as_problem(form: Form, origin: Floats) -> tuple[Problem, float, Callable[[Floats], Floats]]:
    """The form at anchor 1 in the variables `x + origin`, its constant, and the way back.

    SCIP's tolerances are relative to the sides of its rows, which a shift inflates. Each vertex
    keeps its place: the negative part of a free variable, and a slack, stay behind at zero.
    """
    order, (positive, negative) = form.order, form.twins.T
    form = form.without(negative)
    rows, (start, i, j, value, equality) = form.rows, form.quadratics
    count, row = len(rows.start) - 1, segment_ids(rows.start)
    origin = origin.copy()
    origin[[0, *positive, *form.pairs.ravel(), *form.binaries]] = 0.0

    uses = [rows.vertex, i, j, *form.objective[:2], form.pairs.ravel(), positive, form.binaries]
    is_slack = (np.bincount(np.concatenate(uses), minlength=order) == 1) & (origin == 0)
    is_slack[0] = False
    at = np.flatnonzero(is_slack[rows.vertex] & (np.diff(rows.start)[row] > 1))[::-1]
    at = at[np.unique(row[at], return_index=True)[1]]
    slack, slack_row, slack_coefficient = rows.vertex[at], row[at], rows.value[at]
    kept = np.delete(np.arange(len(row)), at)

    shift = sparse.coo_array((origin, (np.arange(order), np.zeros(order, int))), (order, order))
    T = (sparse.eye_array(order) - shift).tocsr()
    _, a, b, cost = substituted(T, 0 * form.objective.i, *form.objective)
    Q = sparse.csr_array((cost, (a, b)), (order, order))
    constraint, a, b, coefficient = substituted(
        T,
        np.concatenate([row[kept], count + segment_ids(start)]),
        np.concatenate([0 * kept, i]),
        np.concatenate([rows.vertex[kept], j]),
        np.concatenate([rows.value[kept], value]),
    )
    shape = (count + len(equality), order)
    # The constants that a shift brought in are gone, so each row is levelled anew.
    largest = np.zeros(shape[0])
    np.maximum.at(largest, constraint[b > 0], np.abs(coefficient[b > 0]))
    level = power_of_two(np.where(largest > 0, largest, 1.0))
    coefficient, slack_coefficient = (
        coefficient / level[constraint],
        slack_coefficient / level[slack_row],
    )
    flat = a == 0
    A = sparse.csr_array((coefficient[flat], (constraint[flat], b[flat])), shape)
    side = -A[:, [0]].toarray().ravel()
    row_lower, row_upper = side.copy(), side.copy()
    row_lower[[*slack_row[slack_coefficient > 0], *(count + np.flatnonzero(~equality))]] = -np.inf
    row_upper[slack_row[slack_coefficient < 0]] = np.inf

    lower, upper = origin.copy(), np.full(order, np.inf)
    with_anchor = form.pairs[:, 0] == 0
    lower[positive], upper[[*negative, *slack, *form.pairs[with_anchor, 1]]] = -np.inf, 0.0
    problem = Problem(
        Q[1:, 1:],
        Q[[0], 1:].toarray()[0],
        A=A[:, 1:],
        row_lower=row_lower,
        row_upper=row_upper,
        terms=(constraint[~flat], a[~flat] - 1, b[~flat] - 1, coefficient[~flat]),
        pairs=form.pairs[~with_anchor] - 1,
        lower=lower[1:],
        upper=upper[1:],
        binary=form.binaries - 1,
    )

    def restore(x: Floats) -> Floats:
        point = np.concatenate([[1.0], x]) - origin
        point[slack] = (side - A[:, 1:] @ x)[slack_row] / slack_coefficient
        point[negative] = -point[positive]
        return np.maximum(point, 0.0)

    return problem, float(Q[0, 0]), restore
