"""What the constraints say before any solver runs: which variables vanish, and their sizes."""

from functools import cached_property

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.jit import compiled
from blockclique.solvers.tree.cliques import Cliques

PASSES = 12
LARGEST_PROBED = 60


class Presolve:
    """These facts for one set of cliques, each computed when it is first asked for."""

    def __init__(self, cliques: Cliques) -> None:
        self.cliques = cliques

    @cached_property
    def zero(self) -> Bools:
        """By slot."""
        return forced_zero(self.cliques)

    @cached_property
    def bounded(self) -> Bools:
        """By clique: whether anchor 0 plainly leaves only the point 0."""
        vanishes = forced_zero(self.cliques, anchors_vanish=True)
        return np.bincount(self.cliques.clique_of[~vanishes], minlength=len(self.cliques)) == 0

    @cached_property
    def sizes(self) -> Floats:
        """By slot."""
        return natural_sizes(self.cliques)


def forced_zero(cliques: Cliques, anchors_vanish: bool = False) -> Bools:
    """Slots that are zero in the QOP and in its relaxations, as far as signs show it."""
    form = cliques.form
    zero = np.zeros(form.order, dtype=bool)
    zero[cliques.anchors] = anchors_vanish
    start, vertex, value = form.rows
    rows = (cliques.row_start, start, vertex, vertex, value, np.ones(len(start) - 1, dtype=bool))
    _propagate(*rows, zero)
    while _propagate(cliques.quadratic_start, *form.quadratics, zero) and _propagate(*rows, zero):
        pass
    return zero


@compiled
def _propagate(
    first: Ints, start: Ints, i: Ints, j: Ints, value: Floats, equality: Bools, zero: Bools
) -> bool:
    """Where the live terms of a constraint all push one way, its squares are zero."""
    found = False
    for c in range(len(first) - 1):
        changed, backwards = True, False
        while changed:
            changed, backwards = False, not backwards
            for k in range(first[c + 1] - first[c]):
                p = first[c + 1] - 1 - k if backwards else first[c] + k
                positive = negative = False
                for t in range(start[p], start[p + 1]):
                    if not (zero[i[t]] or zero[j[t]]):
                        positive |= value[t] > 0
                        negative |= value[t] < 0
                if positive != negative and (positive or equality[p]):
                    for t in range(start[p], start[p + 1]):
                        if i[t] == j[t] and not zero[i[t]]:
                            zero[i[t]] = changed = found = True
    return found


def hidden_zeros(clique: Cliques) -> Ints:
    """The vertices of one small clique that vanish although no signs show it.

    Column i of X is nonnegative, solves the linear rows, and is zero at the partners of i.
    One LP looks for such a column with a positive entry i, for every i at once.
    """
    from scipy.optimize import linprog

    order, known = clique.form.order, forced_zero(clique)
    if order > LARGEST_PROBED or not len(clique.form.rows.vertex) or known[0]:
        return np.flatnonzero(known[:1])
    form = rescale(clique.form, natural_sizes(clique))
    start, vertex, value = form.rows
    A = sparse.csr_array((value, vertex, start), (len(start) - 1, order))
    upper = np.where(np.eye(order), 1.0, np.inf)
    upper[:, known] = upper[*form.pairs.T] = upper[*form.pairs.T[::-1]] = 0.0
    found = linprog(
        -np.eye(order).ravel(),
        A_eq=sparse.kron(sparse.eye_array(order), A),
        b_eq=np.zeros(order * A.shape[0]),
        bounds=np.column_stack([np.zeros(order**2), upper.ravel()]),
    )
    if not found.success or np.abs(value).min() < 1e-6:
        return np.flatnonzero(known[:0])
    return np.flatnonzero((found.x[:: order + 1] < 0.5) & ~known)


def power_of_two(values: Floats) -> Floats:
    """The nearest power of two, by which scaling is exact."""
    return np.exp2(np.round(np.log2(np.clip(values, 2.0**-1000, 2.0**1000))))


def natural_sizes(cliques: Cliques) -> Floats:
    """By slot, about how large the constraints let a variable be when its anchor is 1."""
    form = cliques.form
    rows, quadratics = form.rows, form.quadratics
    count = len(rows.start) - 1
    constraint = np.concatenate([segment_ids(rows.start), count + segment_ids(quadratics.start)])
    # An extra slot of size 1 makes a product of each linear term.
    i = np.concatenate([rows.vertex, quadratics.i])
    j = np.concatenate([np.full(len(rows.vertex), form.order), quadratics.j])
    value = np.concatenate([rows.value, quadratics.value])
    is_linear = j == form.order
    count += len(quadratics.equality)
    side = constraint * 2 + (value > 0)
    size = np.zeros(form.order + 1)
    size[cliques.anchors] = size[-1] = 1.0
    for _ in range(PASSES):
        wanted = np.flatnonzero((size[i] == 0) & (is_linear | (i == j)))
        if not len(wanted):
            break
        term = np.abs(value) * size[i] * size[j]
        total = np.bincount(side, term, 2 * count)
        unknown = np.bincount(side[term == 0], minlength=2 * count)
        other = side[wanted] ^ 1
        weight = np.where((unknown[other] == 0) | ~is_linear[wanted], total[other], 0.0)
        # In a clique where nothing bounds another variable, the known terms beside it give a hint.
        clique = cliques.clique_of[i[wanted]]
        hinted = np.bincount(clique[weight > 0], minlength=len(cliques))[clique] == 0
        weight[hinted] = (total[other] + total[other ^ 1])[hinted]
        wanted, weight = wanted[weight > 0], weight[weight > 0]
        if not len(wanted):
            break
        ratio = weight / np.abs(value[wanted])
        size[i[wanted]] = np.inf
        np.minimum.at(size, i[wanted], np.where(is_linear[wanted], ratio, np.sqrt(ratio)))
        np.minimum(size, 2.0**200, out=size)
    size[size == 0] = 1.0
    return power_of_two(np.maximum(size[:-1], 2.0**-200))


def rescale(form: Form, scale: Floats) -> Form:
    """The form in the variables `x / scale`, each constraint's largest coefficient near 1."""
    objective, rows, quadratics = form.objective, form.rows, form.quadratics
    products = quadratics.value * scale[quadratics.i] * scale[quadratics.j]
    return form._replace(
        objective=objective._replace(
            value=objective.value * scale[objective.i] * scale[objective.j]
        ),
        rows=rows._replace(value=_levelled(rows.start, rows.value * scale[rows.vertex])),
        quadratics=quadratics._replace(value=_levelled(quadratics.start, products)),
        twins=form.twins[scale[form.twins[:, 0]] == scale[form.twins[:, 1]]],
        binaries=form.binaries[scale[form.binaries] == 1],
    )


def _levelled(start: Ints, value: Floats) -> Floats:
    largest = np.maximum.reduceat(np.abs(value), start[:-1])
    return value / np.repeat(power_of_two(largest), np.diff(start))
