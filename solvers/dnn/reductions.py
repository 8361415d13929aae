"""Entries of X that can only be zero, although no constraint says so by itself.

They leave the relaxation no interior point. A solver can then buy a large gain with a violation
that no residual shows: with `x <= 1e9 y` and y binary, all of x for `y = 1e-9`.
"""

from collections.abc import Callable

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, segment_ids
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.solvers.dnn.settings import QopAnswer
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve, forced_zero

# A coefficient below this share of its row's largest, with each variable at its natural size, is
# within a few digits of a solver's tolerance.
FAINT = 1e-5
# Each variable of a pair is probed in turn, with a pass over the whole form.
LARGEST_PROBED = 5000


def has_faint_coefficient(presolve: Presolve) -> Bools:
    """By clique."""
    cliques, (start, vertex, value) = presolve.cliques, presolve.cliques.form.rows
    size = np.abs(value) * presolve.sizes[vertex]
    is_faint = np.minimum.reduceat(size, start[:-1]) < FAINT * np.maximum.reduceat(size, start[:-1])
    return np.bincount(segment_ids(cliques.row_start)[is_faint], minlength=len(cliques)) > 0


def unscaled_violation(presolve: Presolve, entries: Monomials) -> float:
    """The most by which one clique's X misses a sign or a pair, in the model's own units.

    Each variable counts for its mean, or for 1 if that is more and within its natural size. In the
    units of a huge size, a solver's tolerance would hide all of it.
    """
    form, (i, j, value) = presolve.cliques.form, entries
    mean = np.bincount(j[i == 0], np.abs(value[i == 0]), form.order)
    unit = np.maximum(mean, np.minimum(presolve.sizes, 1.0))
    pairs = form.pairs[:, 0].astype(np.int64) * form.order + form.pairs[:, 1]
    is_pair = np.isin(np.minimum(i, j).astype(np.int64) * form.order + np.maximum(i, j), pairs)
    is_signed = (presolve.cliques.twin[i] < 0) & (presolve.cliques.twin[j] < 0)
    misses = np.where(is_pair, np.abs(value), -value * is_signed)
    return float(np.max(misses / (unit[i] * unit[j]), initial=0.0))


def implied_pairs(form: Form) -> Ints:
    """New pairs (i, j): column i of X solves the rows and is zero at the partners of i, and the
    signs of the rows then make it zero at j."""
    linear, found = as_one_clique(form._replace(quadratics=Quadratics.none())), [form.pairs[:0]]
    known = forced_zero(linear)
    for vertex in np.unique(form.pairs) if form.order <= LARGEST_PROBED else ():
        partners = _partners(form, vertex)
        zero = forced_zero(linear, given=partners) & ~known
        zero[partners] = False
        found.append(np.column_stack([np.full(zero.sum(), vertex), np.flatnonzero(zero)]))
    return as_indices(np.unique(np.sort(np.concatenate(found), axis=1), axis=0))


def hidden_zeros(form: Form, qop: Callable[[Form], QopAnswer], point: Floats | None) -> Ints:
    """The vertices i whose column of X has no solution with a positive entry i.

    Each is shown by a linear program in rational arithmetic. `point`, if given, is feasible.
    """
    unknown = ~forced_zero(as_one_clique(form))
    unknown[form.twins] = False
    if point is not None:
        unknown &= point == 0
    is_paired = np.isin(np.arange(form.order), form.pairs)

    def column(positive: Ints, zero: Ints) -> Floats | None:
        """A solution with the given sum 1, or None if there is none. Vertex v is v + 1 here."""
        total = Rows.of(
            np.zeros(len(positive) + 1),
            np.append(0, positive + 1),
            np.append(-1.0, np.ones(len(positive))),
        )
        rows = form.rows._replace(vertex=form.rows.vertex + 1).followed_by(
            total, Rows.fixing(zero + 1)
        )
        nothing = Monomials(rows.vertex[:0], rows.vertex[:0], rows.value[:0])
        program = Form(
            form.order + 1,
            nothing,
            rows,
            form.pairs[:0],
            Quadratics.none(),
            form.twins + 1,
            form.binaries[:0],
        )
        found = qop(program).solution
        if found.value == np.inf and not found.failure:
            return None
        return np.ones(form.order) if found.point is None else found.point[1:]

    zero = np.zeros(form.order, dtype=bool)
    # The anchor goes alone, so that sides which conflict only by rounding are forgiven.
    rows_only = form.with_zeros(_partners(form, 0))._replace(
        objective=form.objective.where(slice(0)), pairs=form.pairs[:0], quadratics=Quadratics.none()
    )
    if unknown[0] and qop(rows_only).solution.value == np.inf:
        return as_indices([0])
    unknown[0] = False
    while (plain := np.flatnonzero(unknown & ~is_paired)).size:
        found = column(plain, plain[:0])
        zero[plain] = found is None
        unknown[plain] = False if found is None or not found[plain].any() else found[plain] == 0
    for vertex in np.flatnonzero(unknown).tolist():
        zero[vertex] = column(np.array([vertex]), _partners(form, vertex)) is None
    return as_indices(np.flatnonzero(zero))


def _partners(form: Form, vertex: int) -> Ints:
    return form.pairs[:, ::-1][form.pairs == vertex]
