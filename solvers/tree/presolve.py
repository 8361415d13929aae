"""What the constraints say before any solver runs: which variables vanish, and their sizes."""

from functools import cached_property

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.jit import compiled_in_place
from blockclique.solvers.checks.tolerances import error_floor
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.extents import find_extents

# Sizes only steer the scaling, so a few passes are enough.
PASSES = 12
# Sizes stay within this factor of 1, so that a product of four does not overflow.
WIDEST_SIZE = 2.0**200


class Presolve:
    """These facts for one set of cliques, each computed when it is first asked for.

    `sizes` and `extents` may be given, where they are known better from elsewhere.
    """

    def __init__(
        self, cliques: Cliques, sizes: Floats | None = None, extents: Floats | None = None
    ) -> None:
        self.cliques, self._sizes, self._extents = cliques, sizes, extents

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
        """By slot, a guess in powers of two. It scales the models, and proves nothing."""
        cliques, twins = self.cliques, self.cliques.form.twins
        sizes = natural_sizes(cliques) if self._sizes is None else power_of_two(self._sizes)
        sizes[twins] = sizes[twins].max(axis=1, keepdims=True)
        sizes[cliques.anchors] = 1.0
        return sizes

    @cached_property
    def extents(self) -> Floats:
        """By slot, a proved bound on the root of X_ii at anchor 1, or inf."""
        return find_extents(self.cliques, self._extents)

    @cached_property
    def floors(self) -> Floats:
        """By clique, `error_floor` from its own coefficients. Infinite where it has none."""
        cliques = self.cliques
        smallest, largest = np.full(len(cliques), np.inf), np.zeros(len(cliques))
        terms = (segment_ids(cliques.term_start), cliques.form.objective.value)
        for clique, value in ((cliques.clique_of, cliques.diagonal), terms):
            size = np.abs(value)
            np.maximum.at(largest, clique, size)
            size[size == 0] = np.inf
            np.minimum.at(smallest, clique, size)
        return error_floor(smallest, largest)

    @cached_property
    def ratios(self) -> tuple[Ints, Floats]:
        """By slot, another slot k, and a proved bound on the root of X_ii / X_kk."""
        return self.cliques.anchors[self.cliques.clique_of], self.extents


def forced_zero(cliques: Cliques, anchors_vanish: bool = False, given: Ints | None = None) -> Bools:
    """Slots that are zero in the QOP and in its relaxations, as far as signs show it.

    The anchors, or the `given` slots, can be taken to be zero to begin with.
    """
    form = cliques.form
    zero = np.zeros(form.order, dtype=bool)
    zero[cliques.anchors] = anchors_vanish
    if given is not None:
        zero[given] = True
    start, vertex, value = form.rows
    rows = (cliques.row_start, start, vertex, vertex, value, np.ones(len(start) - 1, dtype=bool))
    _propagate(*rows, zero)
    while _propagate(cliques.quadratic_start, *form.quadratics, zero) and _propagate(*rows, zero):
        pass
    return zero


@compiled_in_place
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


def power_of_two(values: Floats) -> Floats:
    """The nearest power of two, by which scaling is exact."""
    return np.exp2(np.round(np.log2(np.clip(values, 2.0**-1000, 2.0**1000))))


def natural_sizes(cliques: Cliques) -> Floats:
    """By slot, about how large the constraints let a variable be when its anchor is 1."""
    form, (start, vertex, value) = cliques.form, cliques.form.rows
    # An extra slot of size 1 makes a product of each linear term.
    rows = (start, vertex, np.full(len(vertex), form.order, np.int32), value)
    size = np.zeros(form.order + 1)
    size[cliques.anchors] = size[-1] = 1.0
    for _ in range(PASSES):
        limit, hint = np.full((2, form.order), np.inf)
        for constraints in (rows, form.quadratics[:4]):
            _guess_sizes(*constraints, size, limit, hint)
        # In a clique where nothing bounds another variable, the known terms beside it give a hint.
        has_limit = np.zeros(len(cliques), dtype=bool)
        has_limit[cliques.clique_of[limit < np.inf]] = True
        np.copyto(limit, hint, where=~has_limit.take(cliques.clique_of))
        is_new = limit < np.inf
        np.copyto(size[:-1], limit, where=is_new)
        if size.all() or not is_new.any():
            break
    size[size == 0] = 1.0
    return power_of_two(np.maximum(size[:-1], 1 / WIDEST_SIZE))


@compiled_in_place
def _guess_sizes(
    start: Ints, i: Ints, j: Ints, value: Floats, size: Floats, limit: Floats, hint: Floats
) -> None:
    """For each variable of size 0, weigh its term against those of the other sign, and all."""
    for p in range(len(start) - 1):
        above = below = 0.0
        open_above = open_below = False
        for t in range(start[p], start[p + 1]):
            term = abs(value[t]) * size[i[t]] * size[j[t]]
            if value[t] > 0:
                above, open_above = above + term, open_above or term == 0
            else:
                below, open_below = below + term, open_below or term == 0
        for t in range(start[p], start[p + 1]):
            s, is_linear = i[t], j[t] == len(limit)
            if size[s] != 0 or not (is_linear or s == j[t]):
                continue
            other, is_open = (below, open_below) if value[t] > 0 else (above, open_above)
            if other > 0 and not (is_linear and is_open):
                ratio = other / abs(value[t])
                limit[s] = min(limit[s], ratio if is_linear else ratio**0.5, WIDEST_SIZE)
            elif above + below > 0:
                ratio = (above + below) / abs(value[t])
                hint[s] = min(hint[s], ratio if is_linear else ratio**0.5, WIDEST_SIZE)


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
