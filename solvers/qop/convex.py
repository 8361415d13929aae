"""A convex clique whose first answer was rejected: better multipliers, a witness, or a refusal."""

import contextlib
from typing import Any

import numpy as np

from blockclique.arrays import Floats, as_indices, segment_ids
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.precise import precise_sums
from blockclique.solvers.backends.conic import ConicSolution
from blockclique.solvers.backends.stack import read_point
from blockclique.solvers.checks.attempts import Attempt, judge, proves_infeasible
from blockclique.solvers.checks.definiteness import LARGEST_DENSE, sparse_definite_share
from blockclique.solvers.checks.tolerances import FEASIBLE_TO_ROUNDING, ROUNDING, TO_ROUNDING
from blockclique.solvers.qop.newton import DUST, refine, refine_farkas
from blockclique.solvers.qop.unlifted import Unlifted
from blockclique.solvers.result import Status
from blockclique.solvers.tree.batches import BatchSolver, Rejected
from blockclique.solvers.tree.centring import LARGEST_CENTRED
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.retries import Retries
from blockclique.solvers.tree.side_problems import Undecided, falls_at_zero, is_feasible, raised
from blockclique.solvers.tree.solver import CliqueSolver, Diagonal, Solution

# Each round of centring gains about half the solver's digits.
ROUNDS = 3
ONLY = np.ones(1, dtype=bool)


def settle_convex(
    solver: CliqueSolver, batches: BatchSolver[Unlifted], rejected: Rejected, diagonal: Diagonal
) -> Solution:
    """The best that refinement, centring and a margin give, or a proof of no optimum."""
    retries = Retries(batches, rejected, diagonal, _read)
    with retries.until_stopped():
        if found := _work_on(solver, retries):
            return found
    return retries.result()


def _work_on(solver: CliqueSolver, retries: Retries) -> Solution | None:
    in_x = len(retries.batches.built.stack.P.data) > 0
    forgiven = _improve(retries)
    if not retries.is_done and retries.is_open and forgiven == -np.inf:
        with contextlib.suppress(Undecided):
            if _has_ray(retries) if in_x else falls_at_zero(solver, retries.form, retries.doubt):
                return Solution.infinite(-np.inf if is_feasible(solver, retries.form) else np.inf)
    retries.widen_margin()
    is_centred = in_x and retries.form.order <= LARGEST_CENTRED
    for _ in range(ROUNDS if is_centred else 1):
        if retries.is_done or (not is_centred and _forgive(retries, forgiven)):
            break
        point, gap = retries.found[-1][0].point if retries.found else None, retries.gap()
        if is_centred:
            point = _middle(retries.form) if point is None else point
            retries.recentre(point, gap if gap < np.inf else retries.scale(point))
        elif point is None:
            retries.sharpen()
        else:
            retries.rescale(may_grow=True)
        forgiven = max(forgiven, _improve(retries))
    _forgive(retries, forgiven)
    return None


def _forgive(retries: Retries, bound: float) -> bool:
    """Take a bound that holds for data within rounding, if that settles the clique."""
    if not retries.is_done and bound > retries.bound:
        proved, retries.bound, retries.is_infeasible = retries.bound, bound, bound == np.inf
        if retries.is_done:
            retries.run.notes[TO_ROUNDING] = None
        else:
            retries.bound = proved
    return retries.is_done


def _read(
    retries: Retries, attempt: Attempt, built: Any, T: Floats | None
) -> tuple[Solution, float]:
    """The value is that of a point which is feasible to rounding."""
    point, (i, j, value) = attempt.point, retries.form.objective
    if T is not None:
        point, (positive, negative) = T @ point, retries.form.twins.T
        point[negative] = -point[positive]
    point, failed = restore(retries.presolve, np.maximum(point, 0.0), ONLY)
    total = precise_sums(0 * i, 1, value, point[i], point[j])[0][0]
    return Solution(value=total, point=point), np.inf if failed[0] else 0.0


def _improve(retries: Retries) -> float:
    """Refine the last answer, and judge that. Returns its bound with rounding forgiven."""
    last, standard = retries.last, retries.standard
    batch, (claim, word, x, z) = last.batch, last.solution[:4]
    if retries.is_done or z is None or not np.isfinite(z).all():
        return -np.inf
    if claim is Status.INFEASIBLE or x is None:
        own, is_own = batch.stack.own_row[batch.column], np.zeros(len(z), dtype=bool)
        is_own[batch.row[own[own >= 0] - batch.stack.row_start[3 * batch.cliques[0]]]] = True
        if not z[~is_own].any():
            return -np.inf
        z = refine_farkas(batch.model, z, is_own, own >= 0)
        retries.is_infeasible = proves_infeasible(batch, z, standard)
        return np.inf if proves_infeasible(batch, z, standard, forgives=True) else -np.inf
    if not np.isfinite(last.value[0]):
        return -np.inf
    solution, P = ConicSolution(claim, word, *refine(batch.model, x, z, retries.run)), batch.model.P
    curvature = sparse_definite_share(P.to_scipy()) if P and len(x) > LARGEST_DENSE else 0.0
    retries.add(judge(batch, solution, standard, curvature))
    retries.last = last
    return retries.with_constant(judge(batch, solution, standard, curvature, True)).bound[0]


def _has_ray(retries: Retries) -> bool:
    """Whether the solver's ray, moved onto the recession cone, lowers the objective."""
    batch, x = retries.first.batch, retries.first.solution.x
    if x is None or not np.isfinite(x).all() or not x.any():
        return False
    form, ray = raised(retries.form, retries.doubt), np.zeros(retries.form.order)
    read_point(
        batch.stack, batch.cliques[0], retries.batches.cliques.start, x / np.abs(x).max(), ray
    )
    ray[ray < DUST * retries.presolve.sizes] = 0.0
    cone = recession_cone(form)
    start = np.concatenate([[1.0], ray[1:], np.zeros(cone.order - form.order)])
    # Each added slack takes up what its row leaves.
    ends, terms = cone.rows.start[1:] - 1, cone.rows.value * start[cone.rows.vertex]
    is_slack = cone.rows.vertex[ends] >= form.order
    start[form.order :] = np.maximum(-np.add.reduceat(terms, cone.rows.start[:-1])[is_slack], 0.0)
    sizes = np.append(retries.presolve.sizes, np.ones(cone.order - form.order))
    ray, failed = restore(Presolve(as_one_clique(cone), sizes), start, ONLY)
    gains = cone.objective.value * ray[cone.objective.j]
    if failed[0] or not gains.sum() < -np.sqrt(FEASIBLE_TO_ROUNDING) * np.abs(gains).sum():
        return False
    retries.run.notes[TO_ROUNDING] = None
    return True


def recession_cone(form: Form) -> Form:
    """For a convex form, the directions along which every quadratic is affine and no constraint
    grows, with the objective's slope. Slacks are added after the form's vertices."""
    (start, i, j, value, equality), objective = form.quadratics, form.objective
    owner = np.concatenate([segment_ids(start), np.full(len(objective.i), len(equality))])
    i, j, value = (np.concatenate(parts) for parts in zip((i, j, value), objective, strict=True))
    curved, sloped = i > 0, (i == 0) & (j > 0) & (owner < len(equality))
    (slack,) = np.nonzero(~equality)
    # Row (constraint, vertex) is a partial derivative, and row (constraint, 0) the slope.
    owner = np.concatenate([owner[curved], owner[curved & (i != j)], owner[sloped], slack])
    at = np.concatenate([i[curved], j[curved & (i != j)], i[sloped], 0 * slack])
    vertex = np.concatenate(
        [j[curved], i[curved & (i != j)], j[sloped], form.order + np.arange(len(slack))]
    )
    value = np.concatenate(
        [
            (value * (1 + (i == j)))[curved],
            value[curved & (i != j)],
            value[sloped],
            np.ones(len(slack)),
        ]
    )
    order = np.lexsort((vertex, at, owner))
    derivatives = Rows.of(
        (owner.astype(np.int64) * form.order + at)[order], vertex[order], value[order]
    )
    return form._replace(
        order=form.order + len(slack),
        objective=objective.where((objective.i == 0) & (objective.j > 0)),
        rows=form.rows.where(form.rows.vertex > 0).followed_by(derivatives),
        quadratics=Quadratics.none(),
    )


def _middle(form: Form) -> Floats:
    """Where the quadratic rows together are least: for a ball, its centre."""
    _, i, j, value, _ = form.quadratics
    H, (positive, negative) = np.zeros((form.order, form.order)), form.twins.T
    np.add.at(H, (np.r_[i, j], np.r_[j, i]), np.tile(value, 2))
    H[negative] = H[:, negative] = 0.0
    point = np.append(1.0, np.linalg.lstsq(H[1:, 1:], -H[1:, 0])[0])
    point[negative] = -point[positive]
    return np.maximum(point, 0.0)


def convexified(form: Form, extents: Floats) -> tuple[Form, float] | None:
    """A convex objective below the form's own, and the most by which it can be lower.

    It takes `shift * x_i (u_i - x_i) / u_i^2` off, for each variable with its extent u_i. That is
    little where rounding has left a covariance matrix slightly indefinite.
    """
    i, j, value = form.objective
    vertices = np.unique(np.concatenate([i[i > 0], j[i > 0]]))
    u = np.maximum(extents[vertices], np.finfo(float).tiny ** 0.25)
    if not (u < np.inf).all() or np.isin(vertices, form.twins).any():
        return None
    H, a, b = np.zeros((len(u), len(u))), *np.searchsorted(vertices, [i[i > 0], j[i > 0]])
    H[a, b] = value[i > 0] * u[a] * u[b] / 2
    eigenvalues = np.linalg.eigvalsh(H + H.T)
    shift = ROUNDING * len(u) * np.abs(eigenvalues).max() - min(eigenvalues[0], 0.0)
    keys, inverse = np.unique(
        np.concatenate(
            [i.astype(np.int64) * form.order + j, vertices * (form.order + 1), vertices]
        ),
        return_inverse=True,
    )
    value = np.bincount(inverse, np.concatenate([value, shift / u**2, -shift / u])).astype(float)
    i, j = map(as_indices, np.divmod(keys, form.order))
    return form._replace(objective=Monomials(i, j, value)), shift * len(u) / 4
