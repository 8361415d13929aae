"""Exact models without a matrix: a QP or SOCP in x, or an LP or SOCP in the products of x."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, offsets, segment_ids
from blockclique.form import Form
from blockclique.solvers.backends.stack import CONE, NONNEGATIVE, ZERO, ModelStack, Part, assemble
from blockclique.solvers.qop.convexity import factorise
from blockclique.solvers.tree.presolve import Presolve, rescale


class Unlifted(NamedTuple):
    stack: ModelStack


def _matrix(row: Ints, column: Ints, value: Any, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((value * np.ones(len(row)), (row, column)), shape)


def _chosen_part(presolve: Presolve, chosen: Bools) -> tuple[Form, Bools, Floats, Floats]:
    """The scaled form, its slots, the factors that read a solution (0 for a sure zero), and the
    scaled extents."""
    cliques, scale, zero = presolve.cliques, presolve.sizes, presolve.zero.copy()
    live, zero[cliques.anchors] = chosen[cliques.clique_of], False
    form = cliques.form.without(np.flatnonzero(~live)).with_zeros(np.flatnonzero(live & zero))
    return rescale(form, scale), live, scale * ~zero, np.where(zero, 0.0, presolve.extents / scale)


def convex_models(presolve: Presolve, chosen: Bools) -> Unlifted:
    """For the chosen cliques, whose constraints are convex. Free variables are whole again."""
    cliques, (form, is_column, scale, extent) = presolve.cliques, _chosen_part(presolve, chosen)
    positive, negative = form.twins.T
    form = form.without(negative)
    is_column[negative] = is_column[cliques.anchors] = False
    slots = np.flatnonzero(is_column)
    n, clique_of = len(slots), cliques.clique_of
    # Every anchor is the extra column n, which holds constants.
    column = np.full(form.order, n)
    column[slots] = np.arange(n)

    def part(kind: int, clique: Ints, affine: Any) -> Part:
        """Rows that put `-affine @ (x, 1)` in a cone."""
        return Part(kind, clique, affine[:, :n], -affine[:, [n]].toarray().ravel())

    rows = form.rows
    shape = (len(rows.start) - 1, n + 1)
    linear = _matrix(segment_ids(rows.start), column[rows.vertex], rows.value, shape)
    signed = np.setdiff1d(np.arange(n), column[positive], assume_unique=True)

    start, i, j, value, equality = form.quadratics
    constraint, curved = segment_ids(start), column[i] < n
    home = clique_of[i[start[:-1]]]
    affine = _matrix(constraint[~curved], column[j[~curved]], value[~curved], (len(home), n + 1))
    factors = factorise(constraint[curved], len(home), i[curved], j[curved], value[curved], True)
    flat = ~equality & (factors.rank == 0)
    # |Lx|^2 + a <= 0 is the cone (1 - a, 1 + a, 2 Lx).
    cones = np.flatnonzero(factors.rank > 0)
    cone_size = np.where(factors.rank > 0, factors.rank + 2, 0)
    first = offsets(cone_size)
    heads, count = first[cones], int(first[-1])
    spread = [_matrix(heads + k, cones, 1.0, (count, len(home))) for k in (0, 1)]
    ones = _matrix(
        np.concatenate([heads, heads + 1]), np.full(2 * len(heads), n), 1.0, (count, n + 1)
    )
    place = first[factors.form] + 2 + factors.square
    squares = _matrix(place, column[factors.vertex], 2 * factors.value, (count, n + 1))
    # The factors are those of the constraint only to within what the test of convexity forgives.
    on_diagonal, row_size = curved & (i == j), np.zeros(count)
    diagonals = np.bincount(constraint[on_diagonal], value[on_diagonal], len(home))
    row_size[heads] = (diagonals * np.bincount(constraint[on_diagonal], minlength=len(home)))[cones]
    cone_rows = (spread[0] - spread[1]) @ affine - ones - squares
    parts = [
        part(ZERO, clique_of[rows.vertex[rows.start[:-1]]], linear),
        part(ZERO, home[equality], affine[equality]),
        part(NONNEGATIVE, home[flat], affine[flat]),
        Part(
            NONNEGATIVE,
            clique_of[slots[signed]],
            -sparse.eye_array(n, format="csr")[signed],
            own=signed,
        ),
        part(CONE, home.repeat(cone_size), cone_rows)._replace(size=row_size),
    ]

    i, j, value = form.objective
    curved, every = column[i] < n, np.arange(n)
    entries = np.concatenate([value[curved], np.zeros(n)])
    at = np.concatenate([column[i[curved]], every]), np.concatenate([column[j[curved]], every])
    read = np.concatenate([slots, negative]), np.concatenate([every, column[positive]])
    stack = assemble(
        *(len(cliques), clique_of[slots], parts, home[cones], cone_size[cones]),
        c=np.bincount(column[j[~curved]], value[~curved], n).astype(float),
        P=sparse.coo_array((entries, at), (n, n)),
        reading=_matrix(*read, np.concatenate([scale[slots], -scale[negative]]), (form.order, n)),
        extent=extent[slots],
    )
    return Unlifted(stack)


def product_models(presolve: Presolve, chosen: Bools) -> Unlifted:
    """For the chosen cliques, of the sign class: a variable for each square and each product
    that occurs, with `product^2 <= square * square`. Diagonal data leaves an LP."""
    cliques, (form, live, scale, extent) = presolve.cliques, _chosen_part(presolve, chosen)
    slots, clique_of = np.flatnonzero(live), cliques.clique_of
    objective, rows, (start, i, j, value, equality) = form.objective, form.rows, form.quadratics

    def key(left: Ints, right: Ints) -> Ints:
        return left.astype(np.int64) * form.order + right

    keys = np.unique(np.concatenate([key(slots, slots), key(i, j), key(objective.i, objective.j)]))
    n, (left, right) = len(keys), np.divmod(keys, form.order)

    def pick(a: Ints, b: Ints) -> Any:
        return _matrix(np.arange(len(a)), np.searchsorted(keys, key(a, b)), 1.0, (len(a), n))

    home = clique_of[i[start[:-1]]]
    quadratics = sparse.csr_array((value, np.searchsorted(keys, key(i, j)), start), (len(home), n))
    anchors = cliques.anchors[chosen]
    a, b = left[left != right], right[left != right]
    cone_rows = [pick(a, a) + pick(b, b), pick(a, a) - pick(b, b), 2 * pick(a, b)]
    interleaved = np.arange(3 * len(a)).reshape(3, -1).T.ravel()
    parts = [
        Part(ZERO, clique_of[anchors], pick(anchors, anchors), 1.0),
        Part(ZERO, clique_of[rows.vertex], pick(rows.vertex, rows.vertex)),
        Part(ZERO, home[equality], quadratics[equality]),
        Part(NONNEGATIVE, home[~equality], quadratics[~equality]),
        Part(NONNEGATIVE, clique_of[slots], -pick(slots, slots), own=np.flatnonzero(left == right)),
        Part(CONE, clique_of[a].repeat(3), -sparse.vstack(cone_rows, format="csr")[interleaved]),
    ]
    stack = assemble(
        *(len(cliques), clique_of[left], parts, clique_of[a], np.full(len(a), 3)),
        c=objective.value @ pick(objective.i, objective.j),
        reading=_matrix(slots, np.flatnonzero(left == right), scale[slots] ** 2, (form.order, n)),
        extent=np.where(
            np.minimum(extent[left], extent[right]) > 0, extent[left] * extent[right], 0.0
        ),
    )
    return Unlifted(stack)
