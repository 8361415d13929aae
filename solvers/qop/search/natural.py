"""A clique's form as its author would state it: without slacks, shifts and split variables."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.problem import Problem
from blockclique.substitution import substitute


class NaturalForm(NamedTuple):
    """A form at anchor 1 as a problem, whose objective plus `constant` is the form's."""

    problem: Problem
    constant: float
    to_problem: Any
    """The matrix that takes a point of the form to the problem's."""
    to_form: Any
    """The matrix that takes `(1, x)` back, but for the signs of split variables."""

    def form_point(self, x: Floats) -> Floats:
        """By vertex, the form's point for the problem's."""
        return np.maximum(self.to_form @ np.append(1.0, x), 0.0)


def natural_form(form: Form, origin: Floats) -> NaturalForm:
    """Undo what the standard form did to a clique.

    SCIP and the local search work far better on bounds, inequalities and binaries than on the
    slacks and pairs that stand for them.

    Args:
        form: One clique.
        origin: By vertex, the shift that the standard form took out.

    Returns:
        The problem in the variables `y + origin`, and the maps between the two.
    """
    order, (positive, negative) = form.order, _split_variables(form)
    form = form.without(negative)
    rows, (start, i, j, value, equality) = form.rows, form.quadratics
    count, row = len(rows.start) - 1, segment_ids(rows.start)
    binary, pairs = _choices(form)
    binary[form.binaries] = True
    origin = np.where(binary, 0.0, origin)
    origin[[0, *positive, *pairs.ravel()]] = 0.0

    uses = [rows.vertex, i, j, *form.objective[:2], pairs.ravel(), positive, form.binaries]
    is_slack = (np.bincount(np.concatenate(uses), minlength=order) == 1) & (origin == 0)
    is_slack[0] = False
    at = np.flatnonzero(is_slack[rows.vertex] & (np.diff(rows.start)[row] > 1))[::-1]
    at = at[np.unique(row[at], return_index=True)[1]]
    slack, slack_row, slack_coefficient = rows.vertex[at], row[at], rows.value[at]
    kept = np.delete(np.arange(len(row)), at)

    shift = sparse.coo_array((origin, (np.arange(order), np.zeros(order, int))), (order, order))
    T = (sparse.eye_array(order) - shift).tocsr()
    _, a, b, cost = substitute(T, 0 * form.objective.i, *form.objective)[0]
    Q = sparse.csr_array((cost, (a, b)), (order, order))
    (constraint, a, b, coefficient), _ = substitute(
        T,
        np.concatenate([row[kept], count + segment_ids(start)]),
        np.concatenate([0 * kept, i]),
        np.concatenate([rows.vertex[kept], j]),
        np.concatenate([rows.value[kept], value]),
    )
    flat = a == 0
    shape = (count + len(equality), order)
    A = sparse.csr_array((coefficient[flat], (constraint[flat], b[flat])), shape)
    side = -A[:, [0]].toarray().ravel()
    low, high = side.copy(), side.copy()
    low[[*slack_row[slack_coefficient > 0], *(count + np.flatnonzero(~equality))]] = -np.inf
    high[slack_row[slack_coefficient < 0]] = np.inf

    lower, upper = origin.copy(), np.full(order, np.inf)
    with_anchor = pairs[:, 0] == 0
    lower[positive], upper[pairs[with_anchor, 1]] = -np.inf, 0.0
    variables = np.setdiff1d(np.arange(1, order), np.append(negative, slack))
    body, position = A[:, variables], np.zeros(order, dtype=int)
    position[variables] = np.arange(len(variables))
    lower, upper = lower[variables], upper[variables]
    is_linear = np.bincount(constraint[~flat], minlength=shape[0]) == 0
    stays = ~_move_to_bounds(body, is_linear, (low, high), (lower, upper))
    products = (np.cumsum(stays) - 1)[constraint[~flat]], position[a[~flat]], position[b[~flat]]
    problem = Problem(
        Q[variables][:, variables],
        Q[[0]].toarray()[0, variables],
        A=body[stays],
        row_lower=low[stays],
        row_upper=high[stays],
        terms=(*products, coefficient[~flat]),
        pairs=position[pairs[~with_anchor]],
        lower=lower,
        upper=upper,
        binary=binary[variables],
    )

    def matrix(row: Ints, column: Ints, weight: Any, columns: int = order) -> Any:
        return sparse.csr_array((weight * np.ones(len(row)), (row, column)), (order, columns))

    slacks = matrix(slack, slack_row, -1 / slack_coefficient, shape[0]) @ A
    to_form = T + slacks - matrix(negative, positive, 1.0)
    to_problem = (sparse.eye_array(order) + shift - matrix(positive, negative, 1.0)).tocsr()
    return NaturalForm(
        problem, float(Q[0, 0]), to_problem[variables], to_form[:, np.append(0, variables)]
    )


def _split_variables(form: Form) -> tuple[Ints, Ints]:
    """The vertices p and n that occur only as `p - n`, and have the same partners in pairs.

    The form's own `twins` leave out the variables of pairs, which would then never have a box.
    """
    order, rows, (start, i, j, value, _) = form.order, form.rows, form.quadratics
    count, objective = len(start), form.objective
    which = np.append(segment_ids(start), np.full(len(objective.i), count - 1)).astype(np.int64)
    i, j = np.append(i, objective.i), np.append(j, objective.j)
    value = np.append(value, objective.value)
    # A column holds all that multiplies its vertex.
    keys = [which * order + i, which * order + j, np.int64(count) * order + segment_ids(rows.start)]
    distinct, place = np.unique(np.concatenate(keys), return_inverse=True)
    at = place, np.concatenate([j, i, rows.vertex])
    columns = sparse.csc_array(
        (np.concatenate([value, value, rows.value]), at), (len(distinct), order)
    )
    partners = sparse.csc_array((np.ones(len(form.pairs)), form.pairs.T), (order, order))
    partners = (partners + partners.T).sign()
    # Opposite columns have opposite sums under any weights. Those that do are then compared.
    sums = np.random.default_rng(0).random(len(distinct)) @ columns
    sums[[0, *form.binaries]] = 0.0
    _, rising, falling = np.intersect1d(
        np.maximum(sums, 0), np.maximum(-sums, 0), return_indices=True
    )
    p, n = np.minimum(rising, falling), np.maximum(rising, falling)
    unlike = abs(columns[:, p] + columns[:, n]).sum(axis=0)
    is_split = (unlike + abs(partners[:, p] - partners[:, n]).sum(axis=0) == 0) & (sums[p] != 0)
    return p[is_split], n[is_split]


def _choices(form: Form) -> tuple[Bools, Ints]:
    """The vertices in rows `sum(x) = 1` whose every two are complementary, and the other pairs.

    Those vertices are binaries, which makes the pairs within the row redundant.
    """
    order, (start, vertex, value) = form.order, form.rows
    pairs, row = np.unique(form.pairs, axis=0), segment_ids(start)
    anchor = np.bincount(row, value * (vertex == 0), len(start) - 1)
    is_unit = np.bincount(row, (value != -anchor[row]) & (vertex > 0), len(anchor)) == 0
    on = is_unit[row] & (vertex > 0)
    member = sparse.csr_array((np.ones(on.sum()), (vertex[on], row[on])), (order, len(anchor)))
    inside, size = member[pairs[:, 0]].multiply(member[pairs[:, 1]]), member.sum(axis=0)
    is_choice = (size > 1) & (inside.sum(axis=0) == size * (size - 1) / 2)
    return member @ is_choice > 0, pairs[inside @ is_choice == 0]


def _move_to_bounds(
    A: Any, is_linear: Bools, sides: tuple[Floats, Floats], bounds: tuple[Floats, Floats]
) -> Bools:
    """Put the rows that are one variable or its negative into the bounds, and mark them."""
    rows = np.flatnonzero(is_linear & (np.diff(A.indptr) == 1))
    rows = rows[np.abs(A.data[A.indptr[rows]]) == 1]
    variable, sign = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    ends = sign * sides[0][rows], sign * sides[1][rows]
    np.maximum.at(bounds[0], variable, np.minimum(*ends))
    np.minimum.at(bounds[1], variable, np.maximum(*ends))
    return np.isin(np.arange(len(is_linear)), rows)
