"""Identities from the linear rows alone. Their multipliers are made exact, and need no margin."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from blockclique.arrays import Floats, Ints
from blockclique.proof.dyadic import rounded_towards
from blockclique.proof.identity import MOST_SCALES
from blockclique.proof.polynomials import Polynomials
from blockclique.solvers.proof.constraints import Constraints
from blockclique.solvers.proof.identity import Arrays, blank_identity, table
from blockclique.solvers.proof.rounding import Constraint, System, Term, exact_points

PIECE_BITS = 52


def farkas_identities(constraints: Constraints) -> Iterator[Arrays]:
    """Combinations of the rows with no negative coefficient, and none on a free variable.

    Each is taken times the constant, or else times every variable that is left in it.
    """
    if not len(constraints.equations.j):
        return
    rows = _Rows(constraints)
    signed, vertex = rows.signed, np.arange(len(rows.signed))
    A = sparse.hstack([rows.matrix, -rows.matrix], format="csr")
    for counted in (vertex == 0, vertex < len(constraints.zero)):
        equalities = sparse.vstack([sparse.csr_array([A[counted].sum(axis=0)]), A[~signed]])
        sides = np.eye(1, equalities.shape[0])[0]
        found = linprog(np.ones(A.shape[1]), -A[signed], np.zeros(signed.sum()), equalities, sides)
        if found.success:
            weight = np.subtract(*np.split(found.x, 2))
            for numerators, left in rows.made_exact(weight, constraints.objective.where(slice(0))):
                positive = [j for j, value in left.items() if value > 0]
                yield rows.identity(numerators, [0] if 0 in positive else positive)


def linear_bounds(constraints: Constraints) -> Iterator[tuple[float, Arrays]]:
    """The bound of the linear program that is left without quadratic terms and rows.

    The checker accepts it only if the objective's quadratic terms cannot be negative.
    """
    objective = constraints.objective.where(constraints.objective.i == 0)
    if not len(constraints.equations.j):
        return
    rows = _Rows(constraints)
    cost, A = np.bincount(objective.j, objective.value.rounded(), len(rows.signed)), rows.matrix
    signed, free = np.flatnonzero(rows.signed)[1:], np.flatnonzero(~rows.signed)
    scale = np.abs(cost[1:]).max() or 1.0
    limits = -A[signed], cost[signed] / scale, -A[free], cost[free] / scale
    found = linprog(-A[[0]].toarray()[0], *limits, bounds=(None, None))
    if found.success:
        for numerators, left in rows.made_exact(found.x * scale, objective):
            yield rounded_towards(left.get(0, Fraction(0)), -np.inf), rows.identity(numerators, [0])


class _Rows:
    """The equations as the columns of a matrix, each divided by its largest coefficient."""

    def __init__(self, constraints: Constraints) -> None:
        self.constraints, self.forms = constraints, constraints.equations
        self.signed = np.append(constraints.model.signed, np.ones(len(constraints.slacks), bool))
        self.numbers, self.row = np.unique(self.forms.owner, return_inverse=True)
        value, self.level = self.forms.value.rounded(), np.zeros(len(self.numbers))
        np.maximum.at(self.level, self.row, np.abs(value))
        entries = value / self.level[self.row], (self.forms.j, self.row)
        self.matrix = sparse.csr_array(entries, (len(self.signed), len(self.numbers)))

    def made_exact(
        self, weight: Floats, objective: Polynomials
    ) -> Iterator[tuple[dict[int, int], dict[int, Fraction]]]:
        """Weights near these, with which the objective plus the rows has no negative term in y.

        Yields their numerators by equation, with the denominator under -1, and that sum by vertex.
        """
        used = np.flatnonzero(weight)
        terms = self.forms._replace(owner=np.searchsorted(used, self.row) + 1)
        terms = Polynomials.joined(objective, terms.where(weight[self.row] != 0))
        columns: dict[int, list[Term]] = {}
        listed: list[Any] = [part.tolist() for part in (terms.owner, terms.j, terms.value.whole)]
        for k, j, c in zip(*listed, strict=True):
            columns.setdefault(j, []).append((0, k, c))
        conditions = [
            Constraint(column, not self.signed[j])
            for j, column in columns.items()
            if j or not len(objective.j)
        ]
        size = [1.0, *(np.abs(weight).max() / self.level[used]).tolist()]
        system = System([False] * len(size), size, conditions, [], [])
        for point in exact_points(system, [1.0, *(weight / self.level)[used].tolist()]):
            if max(map(abs, point.numerators)).bit_length() <= PIECE_BITS * MOST_SCALES:
                unit = Fraction(2) ** terms.value.exponent / point.numerators[0] ** 2
                left = {j: point.least(column) * unit for j, column in columns.items()}
                yield dict(zip([-1, *self.numbers[used]], point.numerators, strict=True)), left

    def identity(self, numerators: dict[int, int], factors: list[int]) -> Arrays:
        """The identity whose terms are minus the weighted rows, times each of these vertices."""
        rows, pieces = _as_sums_of_doubles(numerators)
        scale, rows, pieces = pieces[rows < 0], rows[rows >= 0], pieces[rows >= 0]
        i, count = np.array(factors, dtype=int).repeat(len(rows)), len(factors)
        multipliers = table("multiplier", "row", np.tile(rows, count), i, -np.tile(pieces, count))
        return blank_identity(self.constraints) | multipliers | {"scale.weight": scale[scale > 0]}


def _as_sums_of_doubles(integers: dict[int, int]) -> tuple[Ints, Floats]:
    """Doubles that add up to these integers over one power of two, and the key of each."""
    bits = max(value.bit_length() for value in integers.values())
    pieces = [
        (key, np.copysign((abs(value) >> at) % 2**PIECE_BITS, 1 if value > 0 else -1), at)
        for key, value in integers.items()
        for at in range(0, bits, PIECE_BITS)
    ]
    keys, values, places = map(np.array, zip(*pieces, strict=True))
    return keys, np.ldexp(values, places - bits // 2)
