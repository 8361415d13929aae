"""Questions about one form that a clique solver can answer: is it feasible, and has it a ray?"""

from collections.abc import Iterator

import numpy as np

from blockclique.arrays import Floats, Ints, as_indices
from blockclique.definite import split_definite
from blockclique.form import Form, Monomials, Rows
from blockclique.solvers.checks.tolerances import FEASIBLE_TO_ROUNDING
from blockclique.solvers.result import Failure, Status
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.presolve import Presolve, forced_zero, rescale
from blockclique.solvers.tree.solver import CliqueSolver, Solution
from blockclique.solvers.tree.table import Table
from blockclique.solvers.tree.waves import waves

NOWHERE = as_indices([])
TOO_CLOSE = Failure(Status.INACCURATE, "its objective is flat along a ray to within its error")
# A ray of a relaxation that mixes several rays of the QOP shows them in its columns.
COLUMNS_TRIED = 4


class Undecided(Exception):
    """A side problem has no trustworthy answer."""

    def __init__(self, failure: Failure | None) -> None:
        self.failure = failure


def solve_form(like: CliqueSolver, form: Form, doubt: Floats | float = 0.0) -> Solution:
    """Solve a form as one clique, with the same kind of solver as `like`.

    Its true diagonal may be higher by `doubt`. That can only withhold the answer unbounded, and is
    not in the error of a finite value.
    """
    return solve_alone(like.for_form(form), doubt)


def solve_alone(solver: CliqueSolver, doubt: Floats | float = 0.0) -> Solution:
    """`solve_form` with a solver that has one clique."""
    table = Table(solver.cliques, doubt)
    for clique, _ in waves(table, solver):
        for solutions in solver.solve(clique, table.diagonal):
            table.record(solutions)
    table.error -= np.sum(np.where(table.point > 0, doubt * table.point**2, 0.0))
    entries = table.entries[0] if table.entries else solver.entries(np.isfinite(table.eta))
    total = table.total()
    return total._replace(error=max(total.error, 0.0), point=table.point, entries=entries)


def raised(form: Form, doubt: Floats) -> Form:
    """The form with the highest diagonal that it may truly have."""
    i, j, value = form.objective
    squares = np.bincount(i[i == j], value[i == j], form.order)
    squares = np.where(doubt > 0, np.nextafter(squares + doubt, np.inf), squares)
    terms = zip(
        form.objective.where(i != j),
        sum_of_squares(np.flatnonzero(squares), squares[squares != 0]),
        strict=True,
    )
    return form._replace(objective=Monomials(*map(np.concatenate, terms)))


def sum_of_squares(vertices: Ints, coefficient: float | Floats) -> Monomials:
    vertices = as_indices(vertices)
    return Monomials(vertices, vertices, coefficient * np.ones(len(vertices)))


def recession_form(form: Form, by_trace: bool = False) -> Form:
    """The problem at anchor 0, cut by `sum(x) = 1`, or by `sum(x^2) = 1`."""
    cone = split_definite(form.without(as_indices([0])), forgives=False)[0]
    # The square of a free variable would take a form that has no rows out of the sign class.
    keeps_twins = by_trace and (np.diff(cone.rows.start) > 1).any()
    cone = cone._replace(twins=cone.twins[: None if keeps_twins else 0], binaries=cone.binaries[:0])
    every = np.arange(form.order)
    signs = np.where(every == 0, -1.0, 1.0)
    if by_trace:
        products = Monomials(cone.twins[:, 0], cone.twins[:, 1], np.full(len(cone.twins), -2.0))
        trace = Monomials(
            *map(np.concatenate, zip(sum_of_squares(every, signs), products, strict=True))
        )
        return cone._replace(quadratics=cone.quadratics.with_equality(trace))
    return cone._replace(rows=cone.rows.followed_by(Rows.of(0 * every, every, signs)))


def falls_at_zero(
    solver: CliqueSolver, form: Form, doubt: Floats, when_positive: Ints = NOWHERE
) -> bool:
    """Whether the form is unbounded at anchor 0, or lets one of `when_positive` be positive."""
    vanishes = forced_zero(as_one_clique(form), anchors_vanish=True)
    size = Presolve(as_one_clique(form)).sizes
    cone = rescale(form.with_zeros(np.flatnonzero(vanishes)[1:]), size)
    doubt = doubt * size**2
    if solver.works_on_squares(form):
        try:
            return _falls(solver, recession_form(cone, by_trace=True), doubt, when_positive)
        except Undecided:
            # A flat ray is a tie, which only exact arithmetic settles, and that needs linear rows.
            if len(cone.quadratics.i):
                raise
    return _falls(solver, recession_form(cone), doubt, when_positive)


def _falls(solver: CliqueSolver, cone: Form, doubt: Floats, when_positive: Ints) -> bool:
    if can_be_positive(solver, cone, when_positive):
        return True
    cone = cone.with_zeros(when_positive)
    if not _can_be_negative(solver, cone):
        return False
    if doubt.any() and not _can_be_negative(solver, raised(cone, doubt)):
        raise Undecided(TOO_CLOSE)
    return True


def is_feasible(solver: CliqueSolver, form: Form) -> bool:
    # With squares to keep small, a solver cannot wander off in an unbounded set.
    size = Presolve(as_one_clique(form)).sizes
    objective = sum_of_squares(np.arange(1, form.order), size[1:] ** -2)
    found = solve_form(solver, form._replace(objective=objective, twins=form.twins[:0]))
    if found.failure or np.isnan(found.value):
        raise Undecided(found.failure)
    return found.value < np.inf


def can_be_positive(solver: CliqueSolver, form: Form, vertices: Ints) -> bool:
    """Whether one of these vertices is positive at some feasible point."""
    if not len(vertices):
        return False
    objective = sum_of_squares(vertices, -1.0)
    if not solver.works_on_squares(form):
        objective = objective._replace(i=0 * objective.i)
    return _can_be_negative(solver, form._replace(objective=objective))


def _can_be_negative(solver: CliqueSolver, form: Form) -> bool:
    """No needs a bound, and yes needs a point that is feasible to rounding."""
    found = solve_form(solver, form)
    if found.bound >= 0:
        return False
    if found.value == -np.inf and not found.failure:
        return True
    presolve, (i, j, value) = Presolve(as_one_clique(form)), form.objective
    for start in _starts(found, form.order) if found.value < 0 else ():
        x, failed = restore(presolve, start, np.ones(1, dtype=bool))
        terms = value * x[i] * x[j]
        # Where curved constraints touch, a violation of e is worth the root of e.
        share = np.sqrt(FEASIBLE_TO_ROUNDING) if len(form.quadratics.i) else FEASIBLE_TO_ROUNDING
        is_exact = found.entries is None and found.error == 0 and not len(form.quadratics.i)
        if not failed[0] and (is_exact or terms.sum() < -share * np.abs(terms).sum()):
            return True
    raise Undecided(found.failure or (None if np.isnan(found.value) else TOO_CLOSE))


def _starts(found: Solution, order: int) -> Iterator[Floats]:
    """A solution's point; and for a relaxation, the largest columns of its matrix."""
    assert found.point is not None
    yield found.point
    if found.entries is not None:
        i, j, value = found.entries
        for vertex in np.argsort(-found.point)[:COLUMNS_TRIED]:
            on = (i == vertex) | (j == vertex)
            column = np.bincount((i + j - vertex)[on], value[on], order) / found.point[vertex]
            # The sign of a free variable's column is open.
            yield from (np.append(1.0, np.nan_to_num(sign * column[1:])) for sign in (1, -1))
