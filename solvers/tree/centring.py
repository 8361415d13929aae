"""A clique in new coordinates, centred on a good point and scaled to what matters near it.

Far bounds, large costs and nearly dependent variables make a model whose optimum is a small
difference of large terms. The relaxation is unchanged by an affine change of coordinates, as long
as each sign constraint is kept, here as a row with a slack. The change is made in rational
arithmetic, so each new coefficient is rounded once, and a far bound becomes an idle row.
"""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.solvers.checks.rationals import (
    Rationals,
    congruence,
    floats,
    hull,
    nearest,
    rational,
    rationals,
    row_matrix,
    symmetric,
)
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.elimination import independent_rows
from blockclique.solvers.tree.presolve import Presolve, power_of_two

# Rational elimination takes about a tenth of a second at this order, and makes the rows dense.
LARGEST_CENTRED = 64
# A coordinate within this share of its step of zero keeps its origin, and so its sign.
NEAR_ZERO = 1e-3


class Centred(NamedTuple):
    presolve: Presolve
    T: Floats
    """The old vertices in terms of the new. A free variable is in its positive part, signed."""


def centre(presolve: Presolve, point: Floats, change: float) -> Centred | None:
    """One clique around a point, in steps that each change its objective by about `change`.

    None if the rows have no solution.
    """
    form, (positive, negative) = _own_form(presolve), presolve.cliques.form.twins.T
    x, signed = point.copy(), np.arange(form.order) > 0
    x[positive], signed[form.twins] = x[positive] - x[negative], False
    # Variables at their bounds become coordinates, so that each large price is scaled by itself.
    room = np.where(signed, x / presolve.sizes, np.inf)
    taking_part = np.setdiff1d(np.arange(1, form.order), negative)
    A = row_matrix(form.rows, form.order)[independent_rows(form)]
    found = hull(A, taking_part[np.argsort(-room[taking_part], kind="stable")])
    if found is None:
        return None
    (V, vertices), Q = found, symmetric(form.order, *form.objective)

    def moved(origin: Floats) -> Rationals:
        return np.column_stack([V @ rationals(np.append(1.0, origin)), V[:, 1:]])

    steps = _steps(floats(congruence(Q, moved(x[vertices]))), change, presolve.sizes[vertices])
    is_free = ~signed[vertices] | (x[vertices] > NEAR_ZERO * steps)
    origin = np.where(is_free, x[vertices], 0.0)
    V = _conjugate(Q, moved(origin), is_free)
    centred, T = _as_form(form, Q, V, vertices, is_free, signed)

    # Each coordinate is a combination of old variables, whose extents are known.
    inverse = np.abs(np.linalg.inv(floats(V[vertices, 1:])))
    reach = presolve.extents[vertices] + np.abs(origin)
    extents = np.full(centred.order, np.inf)
    extents[1 : len(reach) + 1] = 2 * np.where(inverse > 0, inverse * reach, 0.0).sum(axis=1)
    extents[centred.twins[:, 1]] = extents[centred.twins[:, 0]]
    slacks = np.setdiff1d(np.flatnonzero(signed), vertices[~is_free])
    extents[centred.order - len(slacks) :] = presolve.extents[slacks]
    clique = as_one_clique(centred)
    extents = Presolve(clique, extents=extents).extents

    sizes, count = np.ones(centred.order), len(vertices)
    guess = np.maximum(presolve.sizes[vertices], np.abs(origin))
    limit = np.where(extents[1 : count + 1] > 0, extents[1 : count + 1], guess)
    steps = _steps(floats(congruence(Q, V)), change, guess, limit)
    sizes[1 : count + 1] = power_of_two(steps)
    sizes[centred.twins[:, 1]] = sizes[centred.twins[:, 0]]
    largest = (np.abs(floats(V[slacks])) * sizes[: count + 1]).max(axis=1, initial=0.0)
    # A slack has the largest coefficient of its row, and so becomes the pivot.
    sizes[centred.order - len(slacks) :] = np.where(largest > 0, 2 * largest, 1.0)
    return Centred(Presolve(clique, sizes, extents), T)


def _own_form(presolve: Presolve) -> Form:
    zero = np.flatnonzero(presolve.zero[1:]) + 1
    return presolve.cliques.subproblem(0, presolve.cliques.diagonal).with_zeros(zero)


def _steps(H: Floats, change: float, guess: Floats, limit: Floats | float = np.inf) -> Floats:
    """By coordinate, the step that changes the objective H by `change`, within the limit."""
    slope, H = 2 * np.abs(H[0, 1:]), np.abs(H[1:, 1:])
    steps = np.minimum(np.minimum(change / slope, np.sqrt(change / H.diagonal())), limit)
    steps = np.where(steps < np.inf, steps, guess)
    products = (H * np.outer(steps, steps)).max(axis=1, initial=0.0)
    return steps / np.sqrt(np.maximum(products / change, 1.0))


def _conjugate(Q: Rationals, V: Rationals, is_free: Bools) -> Rationals:
    """Take each free coordinate out of the others, where the objective is convex in both."""
    H, waiting = congruence(Q, V), list(range(1, V.shape[1]))
    for p in (np.flatnonzero(is_free) + 1).tolist():
        if H[p, p] <= 0:
            continue
        waiting.remove(p)
        for q in waiting:
            if H[p, q] != 0 and H[p, q] ** 2 <= 2 * H[p, p] * H[q, q]:
                factor = rational(nearest(H[p, q] / H[p, p]))
                V[:, q] -= V[:, p] * factor
                H[:, q] -= H[:, p] * factor
                H[q] -= H[p] * factor
    return V


def _as_form(
    form: Form, Q: Rationals, V: Rationals, vertices: Ints, is_free: Bools, signed: Bools
) -> tuple[Form, Floats]:
    """Its vertices are the anchor, the coordinates, the negative parts of the free ones, and a
    slack for every other signed variable."""
    free, count = np.flatnonzero(is_free) + 1, V.shape[1]
    slacks = np.setdiff1d(np.flatnonzero(signed), vertices[~is_free])
    first_slack = count + len(free)
    expand = np.zeros((count, first_slack + len(slacks)))
    expand[np.arange(count), np.arange(count)], expand[free, count + np.arange(len(free))] = 1, -1
    T = floats(V) @ expand

    def monomials(matrix: Rationals) -> Monomials:
        H = expand.T @ floats(congruence(matrix, V)) @ expand
        i, j = np.nonzero(np.triu(H))
        return Monomials(as_indices(i), as_indices(j), H[i, j] * np.where(i == j, 1, 2))

    number = np.zeros(form.order, dtype=np.int32)
    number[vertices], number[slacks] = np.arange(1, count), first_slack + np.arange(len(slacks))
    A = T[slacks]
    A[np.arange(len(slacks)), number[slacks]] = -1.0
    start, i, j, value, equality = form.quadratics
    spans = map(slice, start[:-1], start[1:])
    parts = [monomials(symmetric(form.order, i[at], j[at], value[at])) for at in spans]
    row = np.repeat(np.arange(len(parts)), [len(part.i) for part in parts])
    i, j, value = map(np.concatenate, zip(form.objective.where(slice(0)), *parts, strict=True))
    centred = Form(
        *(expand.shape[1], monomials(Q), Rows.of(np.nonzero(A)[0], np.nonzero(A)[1], A[A != 0])),
        *(np.sort(number[form.pairs], axis=1), Quadratics.of(row, i, j, value, equality)),
        *(as_indices(np.column_stack([free, count + np.arange(len(free))])), form.binaries[:0]),
    )
    return centred, T
