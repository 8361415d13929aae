"""Subproblems without an optimum, and what they mean for their parents.

A subtree is summed up by its value `eta` at anchor 1 and by `ray`, whether it is unbounded at
anchor 0. With k the anchor, its parent sees:

    eta      no ray                      ray
    finite   eta k^2                     unbounded if k can be 0, else eta k^2
    inf      k = 0                       k = 0, and unbounded if feasible
    -inf     unbounded if k can be > 0   unbounded if feasible
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices
from blockclique.definite import split_definite
from blockclique.form import Form, Monomials, Rows
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import forced_zero, natural_sizes, rescale
from blockclique.solvers.tree.sweep import Sweep, Trouble

NOWHERE = as_indices([])


class Undecided(Exception):
    """A side problem has no trustworthy answer."""

    def __init__(self, trouble: Trouble | None) -> None:
        self.trouble = trouble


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


class CompleteSweep(Sweep):
    """A sweep that handles every ending, through side problems of the same kind."""

    @abstractmethod
    def minimise(self, batch: Ints) -> None:
        """Solve cliques at anchor 1, taking no account of children without a finite value."""

    @abstractmethod
    def spawn(self, form: Form) -> Self:
        """The same kind of sweep for a form that is taken as one clique."""

    def hides_ray(self, batch: Ints) -> Bools | bool:
        """Which of these cliques, though finite at anchor 1, are to be tested at anchor 0."""
        return False

    @cached_property
    def bounded(self) -> Bools:
        """By clique: whether anchor 0 plainly leaves only the point 0."""
        vanishes = forced_zero(self.cliques, anchors_vanish=True)
        return np.bincount(self.cliques.clique_of[~vanishes], minlength=len(self.cliques)) == 0

    @abstractmethod
    def works_on_squares(self, form: Form) -> bool:
        """Whether side problems on this form should be stated in the squares of its variables."""

    def adopt(self, clique: int, other: Self) -> None:
        """Take a side problem's solution as this clique's."""
        table = self.table
        table.eta[clique], table.error[clique] = other.table.eta[0], other.table.error[0]
        table.point[self.cliques.slots(clique)] = other.table.point
        if other.troubles:
            self.troubles[clique] = other.troubles[0]

    def solve(self, ready: Ints, irregular: Ints) -> None:
        doubtful = []
        if len(irregular):
            doubtful = irregular[self.has_parent(irregular) | self.hides_ray(irregular)].tolist()
        if len(ready):
            self.minimise(ready)
            eta = self.table.eta[ready]
            is_open = np.isinf(eta) & self.has_parent(ready)
            doubtful += ready[is_open | (np.isfinite(eta) & self.hides_ray(ready))].tolist()
        for clique in irregular.tolist():
            self._guarded(self._resolve, clique)
        for clique in doubtful:
            self._guarded(self._find_ray, clique)

    def has_parent(self, batch: Ints) -> Bools:
        return self.cliques.parent_slot[batch] < self.cliques.form.order

    def alone(self, form: Form, diagonal_error: Floats | float = 0.0) -> Self:
        """The solved sweep for one form."""
        other = self.spawn(form)
        other.table.diagonal_error[:] = diagonal_error
        other.advance(0, 1, other.workspace())
        if not other.enumerated[0]:
            other.minimise(np.zeros(1, dtype=np.int64))
        return other

    def _guarded(self, step: Callable[[int], None], clique: int) -> None:
        try:
            step(clique)
        except Undecided as failure:
            self.table.eta[clique] = np.nan
            if failure.trouble:
                status, message = failure.trouble
                self.troubles[clique] = Trouble(status, f"in a test for unboundedness, {message}")

    def _state(self, clique: int) -> tuple[Form, Floats, Ints, Ints, Ints]:
        """The clique without its dead variables, its diagonal's error, and the variables below
        which lies unboundedness: when they are positive, when they are zero, and always."""
        slots, table = self.cliques.slots(clique), self.table
        start, children = self.cliques.children
        below = children[start[slots.start] : start[slots.stop]]
        at = self.cliques.parent_slot[below] - slots.start
        eta, ray, dead = table.eta[below], table.ray[below], table.dead[slots]
        form = self.cliques.subproblem(clique, table.diagonal).with_zeros(np.flatnonzero(dead))
        return (
            form,
            table.diagonal_error[slots],
            np.unique(at[(eta == -np.inf) & ~ray & ~dead[at]]),
            np.unique(at[np.isfinite(eta) & ray]),
            at[np.isinf(eta) & ray],
        )

    def _resolve(self, clique: int) -> None:
        form, error, when_positive, when_zero, always = self._state(clique)
        if (
            (len(always) and self.is_feasible(form))
            or self._can_be_positive(form, when_positive)
            or any(self.is_feasible(form.with_zeros(k)) for k in when_zero[:, None])
        ):
            self.table.eta[clique] = -np.inf
        else:
            self.adopt(clique, self.alone(form.with_zeros(when_positive), error))

    def _find_ray(self, clique: int) -> None:
        form, error, when_positive, when_zero, always = self._state(clique)
        if len(always) or len(when_zero):
            self.table.ray[clique] = True
        elif not self.bounded[clique]:
            self.table.ray[clique] = self.falls_at_zero(form, error, when_positive)

    def falls_at_zero(self, form: Form, error: Floats, when_positive: Ints = NOWHERE) -> bool:
        """Whether the form is unbounded at anchor 0."""
        vanishes = forced_zero(as_one_clique(form), anchors_vanish=True)
        size = natural_sizes(as_one_clique(form))
        cone = rescale(form.with_zeros(np.flatnonzero(vanishes)[1:]), size)
        cone = recession_form(cone, self.works_on_squares(form))
        return self._can_be_positive(cone, when_positive) or (
            self._value(cone.with_zeros(when_positive), error * size**2) < 0
        )

    def is_feasible(self, form: Form) -> bool:
        # With squares to keep small, a solver cannot wander off in an unbounded set.
        objective = sum_of_squares(np.arange(1, form.order), 1.0)
        return self._value(form._replace(objective=objective)) < np.inf

    def _can_be_positive(self, form: Form, vertices: Ints) -> bool:
        if not len(vertices):
            return False
        objective = sum_of_squares(vertices, -1.0)
        if not self.works_on_squares(form):
            objective = objective._replace(i=0 * objective.i)
        return self._value(form._replace(objective=objective)) < 0

    def _value(self, form: Form, diagonal_error: Floats | float = 0.0) -> float:
        """A side problem's value: zero if it is within its error of zero."""
        other = self.alone(form, diagonal_error)
        eta, error = other.table.eta[0], other.table.error[0]
        if other.troubles or np.isnan(eta):
            raise Undecided(other.troubles.get(0))
        return 0.0 if abs(eta) <= error else float(eta)
