"""A small clique's bound, and perhaps its matrix, from a solve in multiprecision."""

import numpy as np

from blockclique.arrays import Floats
from blockclique.form import Form, Monomials
from blockclique.solvers.dnn.matrices import BlockMatrix
from blockclique.solvers.dnn.multiprecision.bracket import Bracket
from blockclique.solvers.result import Status
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.retries import Retries
from blockclique.solvers.tree.solver import Solution

REFINED = "a relaxation that floating point could not settle was solved in multiprecision"


def refine(retries: Retries, point: Floats | None, may_change: bool) -> None:
    """Take the bound; and with `may_change` the matrix, if the solver's is near it but not near
    enough. `point` is the QOP's minimiser, if that is known."""
    run, whole = retries.run, retries.presolve.cliques
    form, near = whole.subproblem(0, whole.diagonal), retries.best().point
    near = near if point is None else point
    goal = retries.target(np.eye(1, form.order)[0] if near is None else near)
    # With no objective there is only feasibility to settle.
    goal = goal or run.tolerance
    key = (retries.batches.cliques, retries.clique, goal, form.objective.value.tobytes())
    if key not in run.memo:
        run.memo[key] = Bracket(form, retries.presolve.sizes, goal, run.seconds_left)
    bracket, has_point = run.memo[key], point is not None or _has_point(retries)
    retries.is_infeasible = not has_point and bracket.is_infeasible
    if not retries.is_infeasible and bracket.bound == -np.inf:
        return
    run.rational.append(True)
    claim = Status.INFEASIBLE if retries.is_infeasible else Status.OPTIMAL
    run.record("multiprecision", "checked exactly", claim)
    run.notes[REFINED] = None
    if not retries.is_infeasible:
        retries.bound = max(retries.bound, bracket.bound)
    # It refines the solver's answer, and does not stand in for a wrong one.
    off = abs(retries.best().value - retries.bound)
    is_near = off <= run.relative_tolerance * max(1.0, goal / run.tolerance, abs(retries.bound))
    may_refine = may_change and has_point and is_near and not retries.is_done
    if may_refine and (found := bracket.matrix):
        entries, roots = on_own_entries(retries, found.X)
        retries.take(Solution(-np.inf, found.value, found.error, roots, None, entries))


def _has_point(retries: Retries) -> bool:
    """Whether the solver's matrix leads to a point of the QOP that is feasible to rounding."""
    best = retries.best()
    starts = () if best.point is None else (anchor_row(retries.form, best), best.point)
    return any(not restore(retries.presolve, x, np.ones(1, bool))[1][0] for x in starts)


def on_own_entries(retries: Retries, X: Floats) -> tuple[Monomials, Floats]:
    """A whole matrix on the entries of the clique's model, and the roots of its diagonal."""
    whole, first = retries.batches.built, int(retries.batches.cliques.start[retries.clique])
    span = slice(*whole.entry_start[retries.clique : retries.clique + 2])
    i, j = whole.i[span] - first, whole.j[span] - first
    return Monomials(i, j, X[i, j]), np.append(1.0, np.sqrt(np.maximum(X.diagonal()[1:], 0.0)))


def anchor_row(form: Form, solution: Solution) -> Floats:
    """The anchor's row of X, as a point."""
    positive, negative = form.twins.T
    assert solution.entries is not None
    point = BlockMatrix(form.order, solution.entries, str).completion()[0]
    point[negative] = -point[positive]
    return np.maximum(point, 0.0)
