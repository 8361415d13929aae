"""A problem's data as exact polynomials, in the coordinates that a certificate asks for."""

from functools import cached_property

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.problem import Problem
from blockclique.proof.dyadic import Dyadic
from blockclique.proof.polynomials import Polynomials, objective_of, rows_of
from blockclique.proof.tables import require


class ExactModel:
    """The problem in y, where `x = origin + y`, or `origin - y` if x cannot exceed its origin.

    Vertex 0 is the constant 1, vertex v is y[v - 1], and the slacks come last. Nothing is rounded.

    Args:
        problem: The user's problem.
        origin: A number for each variable. None keeps x as it is, as version 1 does.
    """

    def __init__(self, problem: Problem, origin: Floats | None = None) -> None:
        self.problem, self.is_version_1 = problem, origin is None
        self.origin = np.zeros(problem.variables) if origin is None else origin
        self.lower = np.where(problem.binary, np.ceil(problem.lower), problem.lower)
        self.upper = np.where(problem.binary, np.floor(problem.upper), problem.upper)
        rises = self.lower >= self.origin
        falls = (self.upper <= self.origin) & (not self.is_version_1)
        self.direction = np.append(1.0, np.where(falls & ~rises, -1.0, 1.0))
        self.fixed = np.append(False, rises & falls)
        """By vertex: whether the bounds hold it at 0. Such a vertex occurs in no polynomial."""
        self.signed = np.append(True, rises | falls)
        """By vertex: whether the bounds keep it nonnegative."""

    def restated(self, terms: Polynomials) -> Polynomials:
        """Polynomials in x, as polynomials in y."""
        if self.is_version_1:
            return terms
        origin, direction = np.append(0.0, self.origin), Dyadic.of(self.direction)
        for _ in range(2):
            # Substitute for the first factor of each term, and swap the factors.
            moved, kept = terms.where(origin[terms.i] != 0), terms.where(~self.fixed[terms.i])
            terms = Polynomials.joined(
                Polynomials(kept.owner, kept.j, kept.i, kept.value * direction[kept.i]),
                Polynomials(
                    moved.owner, moved.j, 0 * moved.i, moved.value * Dyadic.of(origin[moved.i])
                ),
            )
        return terms

    @cached_property
    def objective(self) -> Polynomials:
        """The objective to be minimised."""
        return self.restated(objective_of(self.problem))

    def rows(self, side: Floats) -> Polynomials:
        """Each row less its `side`. An infinite side counts as 0."""
        return self.restated(rows_of(self.problem, side))

    @cached_property
    def is_linear(self) -> Bools:
        """By row: whether no product of two variables is left in it."""
        row, i, j, _ = self.problem.terms
        stays = ~(self.fixed[i + 1] | self.fixed[j + 1])
        return np.bincount(row[stays], minlength=self.problem.rows) == 0

    @cached_property
    def pairs(self) -> Polynomials:
        """The product of each complementary pair, which is 0."""
        i, j = self.problem.pairs.T + 1
        return self.restated(Polynomials.of(np.arange(len(i)), i, j, 1.0))

    def binaries(self, i: Ints) -> Polynomials:
        """`x^2 - x` for each of the vertices i, which is 0."""
        require(self.problem.binary[i - 1], "a variable is taken for binary, but is not")
        each = np.arange(len(i))
        squares, ones = Polynomials.of(each, i, i, 1.0), Polynomials.of(each, i, 0, -1.0)
        return self.restated(Polynomials.joined(squares, ones))

    @cached_property
    def sides(self) -> Floats:
        """Side 2k is the lower and 2k + 1 the upper one of row k. The variables follow the rows."""
        problem = self.problem
        ends = np.append(problem.row_lower, self.lower), np.append(problem.row_upper, self.upper)
        return np.column_stack(ends).ravel()

    @cached_property
    def inequalities(self) -> Polynomials:
        """For each finite side, the polynomial that it keeps nonnegative."""
        m, variable, parts = self.problem.rows, np.arange(self.problem.variables), []
        for is_upper in (0, 1):
            side = self.sides[is_upper::2]
            bound = np.where(np.isfinite(side[m:]), side[m:], 0.0)
            excess = Polynomials.joined(
                rows_of(self.problem, side[:m]),
                Polynomials.of(m + variable, variable + 1, 0, 1.0),
                Polynomials.of(m + variable, 0, 0, -bound),
            ).times(np.isfinite(side) * (1.0 - 2 * is_upper))
            parts.append(excess._replace(owner=2 * excess.owner + is_upper))
        return self.restated(Polynomials.joined(*parts)).collected()

    def equations(self, slacks: Ints) -> tuple[Polynomials, Bools]:
        """The linear forms that are 0.

        Args:
            slacks: Linear sides. Slack k is vertex `variables + 1 + k`, and is the amount by which
                side `slacks[k]` holds.

        Returns:
            The forms, and which numbers have one. Form k is row k less its side, if that is a
            linear equality. Form `rows + k` is the inequality of slack k less that slack.
        """
        problem, each = self.problem, np.arange(len(slacks))
        usable = (problem.row_lower == problem.row_upper) & self.is_linear
        forms = self.rows(problem.row_lower)
        forms = forms.where(usable[forms.owner])
        if len(slacks):
            is_linear = np.append(self.is_linear, np.ones(problem.variables, dtype=bool))
            require(np.diff(slacks) > 0, "the slacks are not in order")
            require(np.isfinite(self.sides[slacks]), "a slack is of an infinite side")
            require(is_linear[slacks // 2], "a slack is of a quadratic row")
            number = np.full(len(self.sides), -1, dtype=np.int32)
            number[slacks] = problem.rows + each
            held = self.inequalities.where(number[self.inequalities.owner] >= 0)
            own = Polynomials.of(problem.rows + each, problem.variables + 1 + each, 0, -1.0)
            forms = Polynomials.joined(forms, held._replace(owner=number[held.owner]), own)
        return forms, np.append(usable, np.ones(len(slacks), dtype=bool))

    def name(self, vertex: int) -> str:
        """A vertex as messages name it."""
        if vertex > self.problem.variables:
            return f"slack {vertex - 1 - self.problem.variables}"
        return self.problem.names[vertex - 1] if vertex else "1"

    def side_name(self, side: int) -> str:
        """A side as messages name it."""
        source, m = side // 2, self.problem.rows
        if source < m:
            return f"row {self.problem.row_names[source]}"
        return f"the {('lower', 'upper')[side % 2]} bound of {self.name(source - m + 1)}"
