"""Exact quadratic polynomials over vertices. Vertex 0 is the constant, and v is variable v - 1."""

from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Floats, Ints, offsets, ranges, segment_ids
from blockclique.problem import Problem
from blockclique.proof.dyadic import Dyadic


class Polynomials(NamedTuple):
    """Each term `value * x[i] * x[j]` belongs to the polynomial `owner`. Forms have j = 0."""

    owner: Ints
    i: Ints
    j: Ints
    value: Dyadic

    @classmethod
    def of(cls, owner: Any, i: Any, j: Any, value: Any) -> "Polynomials":
        owner, i, j, value = np.broadcast_arrays(*map(np.atleast_1d, (owner, i, j, value)))
        return cls(owner.astype(np.int32), i.astype(np.int32), j.astype(np.int32), Dyadic.of(value))

    @classmethod
    def joined(cls, *parts: "Polynomials") -> "Polynomials":
        owner, i, j = (np.concatenate([part[k] for part in parts]) for k in range(3))
        return cls(owner, i, j, Dyadic.joined([part.value for part in parts]))

    def where(self, chosen: Any) -> "Polynomials":
        return Polynomials(self.owner[chosen], self.i[chosen], self.j[chosen], self.value[chosen])

    def times(self, weights: Floats) -> "Polynomials":
        """Each polynomial times its weight."""
        used = self.where(weights[self.owner] != 0)
        return used._replace(value=used.value * Dyadic.of(weights)[used.owner])

    def negated(self) -> "Polynomials":
        return self._replace(value=-self.value)

    def pooled(self) -> "Polynomials":
        return self._replace(owner=np.zeros_like(self.owner))

    def collected(self) -> "Polynomials":
        """With like terms added up, zeros dropped, and i <= j."""
        i, j = np.minimum(self.i, self.j), np.maximum(self.i, self.j)
        monomial = i.astype(np.int64) << 32 | j
        order = np.lexsort((monomial, self.owner))
        is_first = np.ones(len(order), dtype=bool)
        is_first[1:] = (np.diff(monomial[order]) != 0) | (np.diff(self.owner[order]) != 0)
        first = order[is_first]
        sums = self.value[order].sums(np.cumsum(is_first) - 1, len(first))
        return Polynomials(self.owner[first], i[first], j[first], sums).where(sums.signs() != 0)

    def signs_at(self, u: Dyadic, v: Dyadic, count: int) -> Ints:
        """The sign of each polynomial's symmetric bilinear form; at u = v, of its value."""
        ways = [self.value * u[self.i] * v[self.j]]
        if u is not v:
            ways.append(self.value * v[self.i] * u[self.j])
        return Dyadic.joined(ways).sums(np.tile(self.owner, len(ways)), count).signs()


def multiply(left: Polynomials, right: Polynomials, a: Ints, b: Ints) -> Polynomials:
    """Polynomial k is form `a[k]` of `left` times form `b[k]` of `right`."""
    picked = []
    for forms, chosen in ((left, a), (right, b)):
        counts = np.bincount(forms.owner, minlength=chosen.max(initial=0) + 1)
        picked.append(
            (np.argsort(forms.owner, kind="stable"), offsets(counts)[chosen], counts[chosen])
        )
    (left_order, left_first, left_count), (right_order, right_first, right_count) = picked
    product = segment_ids(offsets(left_count))
    p = np.repeat(left_order[ranges(left_first, left_count)], right_count[product])
    q = right_order[ranges(right_first[product], right_count[product])]
    owner = np.repeat(product, right_count[product])
    return Polynomials(owner, left.i[p], right.i[q], left.value[p] * right.value[q])


def objective_of(problem: Problem) -> Polynomials:
    """The objective to be minimised."""
    Q, used = problem.Q, np.flatnonzero(problem.c)
    objective = Polynomials.joined(
        Polynomials.of(0, segment_ids(Q.indptr) + 1, Q.indices + 1, Q.data),
        Polynomials.of(0, used + 1, 0, problem.c[used]),
        Polynomials.of(0, 0, 0, problem.constant),
    )
    return objective.negated() if problem.maximize else objective


def rows_of(problem: Problem, side: Floats) -> Polynomials:
    """Each row minus its side. An infinite side counts as 0: the caller must not rely on it."""
    A, (row, i, j, value) = problem.A, problem.terms
    shifted = np.flatnonzero(np.isfinite(side) & (side != 0))
    return Polynomials.joined(
        Polynomials.of(segment_ids(A.indptr), A.indices + 1, 0, A.data),
        Polynomials.of(row, i + 1, j + 1, value),
        Polynomials.of(shifted, 0, 0, -side[shifted]),
    )
