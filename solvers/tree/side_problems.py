"""Questions about one form that a clique solver can answer: is it feasible, and has it a ray?"""

import numpy as np

from blockclique.arrays import Floats, Ints, as_indices
from blockclique.definite import split_definite
from blockclique.form import Form, Monomials, Rows
from blockclique.solvers.result import Failure
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import forced_zero, natural_sizes, rescale
from blockclique.solvers.tree.solver import CliqueSolver, Solution
from blockclique.solvers.tree.table import Table
from blockclique.solvers.tree.waves import waves

NOWHERE = as_indices([])


class Undecided(Exception):
    """A side problem has no trustworthy answer."""

    def __init__(self, failure: Failure | None) -> None:
        self.failure = failure


def solve_form(like: CliqueSolver, form: Form, diagonal_error: Floats | float = 0.0) -> Solution:
    """Solve a form as one clique, with the same kind of solver as `like`."""
    solver = like.for_form(form)
    table = Table(solver.cliques, diagonal_error)
    for clique, _ in waves(table, solver):
        for solutions in solver.solve(clique, table.diagonal):
            table.record(solutions)
    entries = table.entries[0] if table.entries else solver.entries(np.isfinite(table.eta))
    return table.total()._replace(point=table.point, entries=entries)


def sum_of_squares(vertices: Ints, coefficient: float | Floats) -> Monomials:
    vertices = as_indices(vertices)
    return Monomials(vertices, vertices, coefficient * np.ones(len(vertices)))


def recession_form(form: Form, by_trace: bool = False) -> Form:
    """The problem at anchor 0, cut by `sum(x) = 1`, or by `sum(x^2) = 1`."""
    cone = split_definite(form.without(as_indices([0])))[0]
    cone = cone._replace(twins=cone.twins[:0], binaries=cone.binaries[:0])
    every = np.arange(form.order)
    signs = np.where(every == 0, -1.0, 1.0)
    if by_trace:
        return cone._replace(quadratics=cone.quadratics.with_equality(sum_of_squares(every, signs)))
    return cone._replace(rows=cone.rows.followed_by(Rows.of(0 * every, every, signs)))


def falls_at_zero(
    solver: CliqueSolver, form: Form, error: Floats, when_positive: Ints = NOWHERE
) -> bool:
    """Whether the form is unbounded at anchor 0, or lets one of `when_positive` be positive."""
    vanishes = forced_zero(as_one_clique(form), anchors_vanish=True)
    size = natural_sizes(as_one_clique(form))
    cone = rescale(form.with_zeros(np.flatnonzero(vanishes)[1:]), size)
    cone = recession_form(cone, solver.works_on_squares(form))
    return can_be_positive(solver, cone, when_positive) or (
        _value(solver, cone.with_zeros(when_positive), error * size**2) < 0
    )


def is_feasible(solver: CliqueSolver, form: Form) -> bool:
    # With squares to keep small, a solver cannot wander off in an unbounded set.
    objective = sum_of_squares(np.arange(1, form.order), 1.0)
    return _value(solver, form._replace(objective=objective)) < np.inf


def can_be_positive(solver: CliqueSolver, form: Form, vertices: Ints) -> bool:
    """Whether one of these vertices is positive at some feasible point."""
    if not len(vertices):
        return False
    objective = sum_of_squares(vertices, -1.0)
    if not solver.works_on_squares(form):
        objective = objective._replace(i=0 * objective.i)
    return _value(solver, form._replace(objective=objective)) < 0


def _value(solver: CliqueSolver, form: Form, diagonal_error: Floats | float = 0.0) -> float:
    """A side problem's value: zero if it is within its error of zero."""
    found = solve_form(solver, form, diagonal_error)
    if found.failure or np.isnan(found.value):
        raise Undecided(found.failure)
    return 0.0 if found.bound - found.error <= 0 <= found.value + found.error else found.value
