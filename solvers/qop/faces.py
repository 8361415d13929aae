"""Face enumeration on one form, whose faces may be unbounded."""

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.solvers.qop.enumeration import Enumeration, enumerate_clique
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import natural_sizes, rescale
from blockclique.solvers.tree.side_problems import recession_form
from blockclique.solvers.tree.solver import Diagonal, Solution

# A curvature or a slope that is this small a share of its terms is zero.
FLAT = 1e-12
LARGEST_COPOSITIVE = 14


def enumerate_faces(form: Form) -> tuple[Solution, Floats]:
    """The best stationary point of a form with only rows and pairs, and all the others."""
    clique, room, found = as_one_clique(form), -1, 256
    while found > room:
        room, kernel = found, Enumeration.of(clique, np.ones(1, dtype=bool), points=found)
        bound, value, error, _ = enumerate_clique(kernel, 0, Diagonal.of(clique))
        found = int(kernel.work.found[0])
    best = Solution(bound, value, error, kernel.minimiser[: form.order] * (value < np.inf))
    return best, kernel.work.points[:found, : form.order]


def is_unbounded(form: Form, diagonal_error: Floats) -> bool:
    """Eaves's test: from some vertex x, a feasible direction d has d'Qd < 0, or d'Qd = 0 and
    x'Qd < 0. It is enough to try the stationary points among the directions of unit sum."""
    size = natural_sizes(as_one_clique(form))
    form = rescale(form, size)
    Q = np.zeros((form.order, form.order))
    Q[form.objective.i, form.objective.j] = form.objective.value / 2
    Q += Q.T
    directions = _clean(enumerate_faces(recession_form(form))[1])
    directions[:, 0] = 0.0
    gradient, bulk = directions @ Q, directions @ np.abs(Q)
    curvature = np.sum(gradient * directions, axis=1)
    noise = FLAT * np.sum(bulk * directions, axis=1) + directions**2 @ (diagonal_error * size**2)
    candidates = np.flatnonzero(curvature <= noise)
    if not len(candidates):
        return False
    vertices = _clean(enumerate_faces(form._replace(objective=form.objective.where(slice(0))))[1])
    for d in candidates:
        starts = vertices[_compatible(vertices, directions[d], form.pairs)]
        slopes = starts @ gradient[d] + 10 * FLAT * (starts @ bulk[d])
        if len(starts) and (curvature[d] < -noise[d] or slopes.min() < 0):
            return True
    return False


def is_copositive(terms: Monomials) -> bool:
    """Whether the terms are shown to be nonnegative on x >= 0. Only small ones are tested."""
    vertices, inverse = np.unique(np.concatenate([terms.i, terms.j]), return_inverse=True)
    if len(vertices) > LARGEST_COPOSITIVE:
        return False
    i, j = as_indices(inverse + 1).reshape(2, -1)
    nothing = as_indices(np.zeros((0, 2)))
    form = Form(
        *(len(vertices) + 1, Monomials(i, j, terms.value), Rows.fixing(i[:0]), nothing),
        *(Quadratics.none(), nothing, i[:0]),
    )
    least = enumerate_faces(recession_form(form))[0]
    return bool(least.value >= -least.error)


def _clean(points: Floats) -> Floats:
    """Drop points that only rounding keeps off a smaller face, where they are listed again."""
    dust = (points > 0) & (points < 1e-14 * np.minimum(points.max(axis=1, keepdims=True), 10))
    return points[~dust.any(axis=1)]


def _compatible(points: Floats, direction: Floats, pairs: Ints) -> Bools:
    support = (points > 0) | (direction > 0)
    return np.count_nonzero(support[:, pairs[:, 0]] & support[:, pairs[:, 1]], axis=1) == 0
