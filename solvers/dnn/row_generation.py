"""A clique with far more inequalities than variables, solved with only those that matter.

Each two inequalities give the relaxation a row, their product. Leaving inequalities out can only
lower the value, so each round's bound is valid, and a round that violates no product is the last.
"""

from collections.abc import Callable

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, segment_ids
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.dnn.matrices import BlockMatrix
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import Cliques, as_one_clique
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.solver import Solution

# A clique is tall with more inequalities than this many for each variable, and this many more.
# A box has one for each, and up to sixty cost less than a second round.
PER_VARIABLE, SPARE = 3, 60
# The full matrix and its copies, for each entry.
BYTES_PER_ENTRY = 60
# A product that is negative by this share of the tolerance, of its terms, is met as well as those
# that the solver was given.
MET = 0.01


def slack_entries(cliques: Cliques) -> Ints:
    """For each inequality, the entry that holds its slack, which occurs nowhere else."""
    form, rows = cliques.form, cliques.form.rows
    others = (*form.objective[:2], *form.quadratics[1:3], form.pairs.ravel(), form.twins.ravel())
    uses = np.concatenate([rows.vertex, *others, cliques.anchors, cliques.parent_slot])
    is_slack = (np.bincount(uses, minlength=form.order + 1)[:-1] == 1) & (cliques.diagonal == 0)
    entries = np.flatnonzero(is_slack[rows.vertex])[::-1]
    return entries[np.unique(segment_ids(rows.start)[entries], return_index=True)[1]]


def is_tall(cliques: Cliques) -> Bools:
    """By clique."""
    if cliques.orders.max(initial=0) <= SPARE:
        return np.zeros(len(cliques), dtype=bool)
    slack = cliques.form.rows.vertex[slack_entries(cliques)]
    slacks = np.bincount(cliques.clique_of[slack], minlength=len(cliques))
    return slacks > PER_VARIABLE * (cliques.orders - slacks) + SPARE


def generate_rows(
    form: Form, run: Run, solve: Callable[[Form], Solution], is_unbounded: Callable[[], bool]
) -> Solution:
    """The relaxation of a tall form, by `solve` on forms with some of its inequalities."""
    room_for(BYTES_PER_ENTRY * form.order**2, run.memory_limit, f"a matrix of order {form.order}")
    clique, rows, row_of = as_one_clique(form), form.rows, segment_ids(form.rows.start)
    at, presolve = slack_entries(clique), Presolve(clique)
    slack = rows.vertex[at]
    core = np.setdiff1d(np.arange(form.order), slack)
    A = np.zeros((len(rows.start) - 1, form.order))
    A[row_of, rows.vertex] = rows.value
    # Every vertex in terms of those that are no slacks.
    E = np.zeros((form.order, len(core)))
    E[core], E[slack] = np.eye(len(core)), -A[np.ix_(row_of[at], core)] / rows.value[at, None]
    is_signed = clique.twin < 0
    nearest = slack[
        np.argsort(E[slack, 0] / np.linalg.norm(E[slack, 1:] * presolve.sizes[core[1:]], axis=1))
    ]
    kept = np.isin(np.arange(form.order), [*core, *nearest[: 2 * len(core)]])
    while True:
        found = solve(_restricted(form, kept, ~np.isin(row_of, row_of[at[~kept[slack]]])))
        if found.value == np.inf or (
            found.failure and found.failure.status is not Status.INACCURATE
        ):
            return Solution(
                found.bound, np.inf if found.value == np.inf else np.nan, failure=found.failure
            )
        if found.entries is None or not np.isfinite(found.value):
            if kept.all() or (found.value == -np.inf and is_unbounded()):
                return Solution(found.bound, found.value, failure=found.failure)
            kept[nearest[~kept[nearest]][: kept[slack].sum()]] = True
            continue
        place = (np.cumsum(kept) - 1)[core]
        small = BlockMatrix(kept.sum(), found.entries, str).completion()[np.ix_(place, place)]
        X, size = E @ small @ E.T, np.abs(E) @ np.sqrt(np.abs(small.diagonal()))
        violation = np.nan_to_num(-X / np.outer(size, size)) * np.outer(is_signed, is_signed)
        # While the mean is cut off, products say little that its own rows do not.
        is_cut_off = violation[0, ~kept].max(initial=0.0) > MET * run.tolerance
        worst = np.where(kept, 0.0, violation[0] if is_cut_off else violation.max(axis=0))
        if not is_cut_off and (attained := _at_mean(presolve, form, X[0], found, run)):
            return attained
        if worst.max() <= MET * run.tolerance:
            return _with_matrix(found, X)
        new = np.argsort(-worst)[: len(core)]
        kept[new[worst[new] > MET * run.tolerance]] = True


def _restricted(form: Form, kept: Bools, entries: Bools) -> Form:
    number, rows, quadratics = (
        as_indices(np.cumsum(kept) - 1),
        form.rows.where(entries),
        form.quadratics,
    )
    return Form(
        int(kept.sum()),
        form.objective._replace(i=number[form.objective.i], j=number[form.objective.j]),
        rows._replace(vertex=number[rows.vertex]),
        number[form.pairs],
        quadratics._replace(i=number[quadratics.i], j=number[quadratics.j]),
        number[form.twins],
        number[form.binaries],
    )


def _at_mean(
    presolve: Presolve, form: Form, mean: Floats, found: Solution, run: Run
) -> Solution | None:
    """The matrix xx' of the mean, if that is feasible and as good. It violates no product."""
    x, (positive, negative), (i, j, value) = mean.copy(), form.twins.T, form.objective
    x[negative] = -x[positive]
    x = np.maximum(x, 0.0)
    terms = value * x[i] * x[j]
    if terms.sum() - found.value > MET * run.tolerance * np.abs(terms).sum():
        return None
    x, failed = restore(presolve, x, np.ones(1, dtype=bool))
    if failed[0]:
        return None
    found = found._replace(value=float(value @ (x[i] * x[j])), error=0.0)
    x[positive], x[negative] = x[positive] - x[negative], 0.0
    return _with_matrix(found, np.outer(x, x))


def _with_matrix(found: Solution, X: Floats) -> Solution:
    i, j = map(as_indices, np.triu_indices(len(X)))
    return found._replace(point=np.sqrt(np.abs(X.diagonal())), entries=Monomials(i, j, X[i, j]))
