"""The user's constraints, exact, sorted by the part that they play in a proof."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.problem import Problem
from blockclique.proof.model import ExactModel
from blockclique.proof.polynomials import Polynomials
from blockclique.standard import FARTHEST_SHIFT


def choose_origin(problem: Problem) -> Floats:
    """Where each variable counts from: a bound that is near, or else 0.

    It is the standard form's rule, so that the cliques are those of `decomposed`, and a graft can
    take the proof over. A variable of a pair counts from 0, so that the pair stays one monomial.
    """
    plain = ExactModel(problem)
    lower, upper = plain.lower, plain.upper
    origin = np.where(upper <= FARTHEST_SHIFT, upper, 0.0)
    origin = np.where((lower >= -FARTHEST_SHIFT) | (lower == upper), lower, origin)
    origin[problem.pairs] = 0.0
    return origin + 0.0


@dataclass(frozen=True, eq=False)
class Constraints:
    """An objective and the constraints on it, without the vertices that are known to be 0."""

    model: ExactModel
    zero: Bools
    """By vertex of the model."""
    whole_objective: Polynomials
    row_weight: Floats
    """The multiples of rows that have been taken out of the objective. Those rows are left out."""
    unlifted: Bools
    """By vertex: whether the variable stands for a square, so that no product of it is formed."""

    @classmethod
    def of(cls, model: ExactModel, zero: Bools) -> "Constraints":
        """The whole problem."""
        return cls(model, zero, model.objective, np.zeros(model.problem.rows), zero & False)

    def without_objective(self) -> "Constraints":
        """The same constraints, with the objective 0."""
        return replace(self, whole_objective=self.whole_objective.where(slice(0)))

    def without_objective_variables(self) -> "Constraints":
        """Without the free variables that only pass one row on to the objective.

        Nothing bounds such a variable, so the row's multiplier must cancel it exactly.
        """
        problem, A = self.model.problem, self.model.problem.A
        is_free = np.isneginf(problem.lower) & np.isposinf(problem.upper) & (problem.c != 0)
        is_free &= self.only_linear[1:] & (np.bincount(A.indices, minlength=len(is_free)) == 1)
        at, weight = np.flatnonzero(is_free[A.indices]), np.zeros(problem.rows)
        costs = problem.c[A.indices[at]] * (-1.0 if problem.maximize else 1.0)
        for row, cost, entry in zip(segment_ids(A.indptr)[at], costs, A.data[at], strict=True):
            ratio = cost / entry
            side = (problem.row_lower if ratio > 0 else problem.row_upper)[row]
            if np.isfinite(side + ratio) and Fraction(ratio) * Fraction(entry) == Fraction(cost):
                weight[row] = ratio
        if not weight.any():
            return self
        rows = self.model.rows(np.where(weight > 0, problem.row_lower, problem.row_upper))
        objective = Polynomials.joined(self.whole_objective, rows.times(-weight).pooled())
        return replace(self, whole_objective=objective, row_weight=weight)

    def weakenings(self) -> list["Constraints"]:
        """These constraints, and then the same with more and more variables unlifted.

        A variable that occurs only linearly, and has no upper bound, leaves its own square
        unbounded in the relaxation. Unlifted, it gets its margin on its linear term instead.
        """
        model = self.model
        bounds = model.sides[2 * model.problem.rows :].reshape(-1, 2)
        has_sign_only = (np.isinf(bounds) | (bounds == model.origin[:, None])).all(axis=1)
        candidates = self.only_linear & model.signed & np.append(False, has_sign_only)
        in_linear_row = np.zeros(len(candidates) + len(self.slacks), dtype=bool)
        in_linear_row[self.equations.j] = True
        found = [self]
        for chosen in (candidates & ~in_linear_row[: len(candidates)], candidates):
            if (chosen & ~self.zero & ~found[-1].unlifted).any():
                found.append(replace(self, unlifted=chosen))
        return found

    @cached_property
    def objective(self) -> Polynomials:
        """The objective to be minimised."""
        return self._live(self.whole_objective).collected()

    @cached_property
    def constant(self) -> float:
        """The objective's constant, rounded."""
        return float(self.objective.value[self.objective.j == 0].rounded().sum())

    @cached_property
    def is_equality(self) -> Bools:
        """By side: whether its row is an equality. The lower side then stands for both."""
        problem = self.model.problem
        rows = np.append(problem.row_lower == problem.row_upper, np.zeros(problem.variables, bool))
        return np.repeat(rows, 2)

    @cached_property
    def sides(self) -> Polynomials:
        """By side, each polynomial that is 0 or nonnegative, unless the signs say so already."""
        terms, signed = self._live(self.model.inequalities), self.model.signed
        harmless = (terms.value.signs() > 0) & signed[terms.i] & signed[terms.j]
        needed = np.bincount(terms.owner[~harmless], minlength=len(self.is_equality)) > 0
        needed[::2] |= self.is_equality[::2]
        needed[1::2] &= ~self.is_equality[1::2]
        needed[: 2 * len(self.row_weight)] &= np.repeat(self.row_weight == 0, 2)
        return terms.where(needed[terms.owner])

    @cached_property
    def is_linear(self) -> Bools:
        """By side: whether a proof may multiply it by other constraints."""
        sources = np.append(self.model.is_linear, np.ones(self.model.problem.variables, bool))
        linear = np.repeat(sources, 2)
        linear[self.sides.owner[self.unlifted[self.sides.j]]] = False
        return linear

    @cached_property
    def slacks(self) -> Ints:
        """The sides that get a slack, in order."""
        sides = np.unique(self.sides.owner)
        return sides[self.is_linear[sides] & ~self.is_equality[sides]]

    @cached_property
    def equations(self) -> Polynomials:
        """The linear forms that are 0, numbered as in a certificate. The vertex is `j`."""
        problem, each = self.model.problem, np.arange(len(self.slacks))
        number = np.arange(len(self.is_equality), dtype=np.int32) // 2
        number[self.slacks] = problem.rows + each
        terms = self.sides.where(self.is_linear[self.sides.owner])
        own = Polynomials.of(problem.rows + each, 0, problem.variables + 1 + each, -1.0)
        return Polynomials.joined(terms._replace(owner=number[terms.owner]), own).collected()

    @cached_property
    def quadratics(self) -> Polynomials:
        """By side, the polynomials that a proof takes only multiples of."""
        return self.sides.where(~self.is_linear[self.sides.owner])

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The distinct products that are 0, as vertices, and the number of each among the
        problem's pairs. A binary times the slack of its upper bound has the number -1."""
        problem = self.model.problem
        pairs, number = np.unique(problem.pairs + 1, axis=0, return_index=True)
        live = ~self.zero[pairs].any(axis=1)
        binary = np.flatnonzero(problem.binary & ~self.zero[1:])
        slack = np.searchsorted(self.slacks, 2 * (problem.rows + binary) + 1)
        own = np.column_stack([binary + 1, problem.variables + 1 + slack])
        return np.concatenate([pairs[live], own]), np.append(number[live], np.full(len(own), -1))

    @cached_property
    def only_linear(self) -> Bools:
        """By vertex: whether it is in no product of two variables."""
        problem, linear = self.model.problem, np.ones(len(self.zero), dtype=bool)
        for terms in (self.objective, self.model.inequalities):
            products = terms.where(terms.i > 0)
            linear[products.i] = linear[products.j] = False
        linear[problem.pairs + 1] = linear[0] = False
        return linear

    def _live(self, terms: Polynomials) -> Polynomials:
        return terms.where(~(self.zero[terms.i] | self.zero[terms.j]))
