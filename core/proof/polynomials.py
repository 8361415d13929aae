"""Exact quadratic polynomials over vertices. Vertex 0 is the constant, and v is variable v - 1."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, Ints, offsets, ranges, segment_ids
from blockclique.problem import Problem
from blockclique.proof.dyadic import WORD, Dyadic
from blockclique.proof.tables import require

OVERSIZED = "the proof is oversized: its products expand far beyond its own size and the problem's"
# A dense block of order n takes about n multiplications for each monomial, and each some limbs.
WORK_PER_MONOMIAL = 2**10


class Polynomials(NamedTuple):
    """Each term `value * x[i] * x[j]` belongs to the polynomial `owner`. Forms have j = 0."""

    owner: Ints
    i: Ints
    j: Ints
    value: Dyadic

    @classmethod
    def of(cls, owner: Any, i: Any, j: Any, value: Any) -> "Polynomials":
        """From arrays or single numbers, with `value` in doubles."""
        owner, i, j, value = np.broadcast_arrays(*map(np.atleast_1d, (owner, i, j, value)))
        return cls(owner.astype(np.int32), i.astype(np.int32), j.astype(np.int32), Dyadic.of(value))

    @classmethod
    def joined(cls, *parts: "Polynomials") -> "Polynomials":
        """The terms of all the parts. Those of one owner add up."""
        owner, i, j = (np.concatenate([part[k] for part in parts]) for k in range(3))
        return cls(owner, i, j, Dyadic.joined([part.value for part in parts]))

    def where(self, chosen: Any) -> "Polynomials":
        """The chosen terms."""
        return Polynomials(self.owner[chosen], self.i[chosen], self.j[chosen], self.value[chosen])

    def times(self, weights: Floats) -> "Polynomials":
        """Each polynomial times its weight."""
        used = self.where(weights[self.owner] != 0)
        return used._replace(value=used.value * Dyadic.of(weights)[used.owner])

    def negated(self) -> "Polynomials":
        """Each polynomial times -1."""
        return self._replace(value=-self.value)

    def pooled(self) -> "Polynomials":
        """The sum of all, as polynomial 0."""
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


def multiply(left: Polynomials, right: Polynomials, a: Ints, b: Ints, limit: int) -> Polynomials:
    """Polynomial k is form `a[k]` of `left` times form `b[k]` of `right`; `limit` terms in all."""
    picked = []
    for forms, chosen in ((left, a), (right, b)):
        counts = np.bincount(forms.owner, minlength=chosen.max(initial=0) + 1)
        picked.append(
            (np.argsort(forms.owner, kind="stable"), offsets(counts)[chosen], counts[chosen])
        )
    (left_order, left_first, left_count), (right_order, right_first, right_count) = picked
    require(left_count @ right_count.astype(float) <= limit, OVERSIZED)
    product = segment_ids(offsets(left_count))
    p = np.repeat(left_order[ranges(left_first, left_count)], right_count[product])
    q = right_order[ranges(right_first[product], right_count[product])]
    owner = np.repeat(product, right_count[product])
    return Polynomials(owner, left.i[p], right.i[q], left.value[p] * right.value[q])


def sum_of_products(left: Polynomials, right: Polynomials, limit: int) -> Polynomials:
    """The sum over k of form k of `left` times form k of `right`, in at most `limit` monomials.

    It is the sparse matrix product L'R, taken limb by limb so that no machine integer overflows.
    """
    left, right = left.collected(), right.collected()
    if not len(left.j) or not len(right.j):
        return Polynomials.of((), (), (), ())
    forms = int(max(left.owner[-1], right.owner[-1])) + 1
    order = int(max(left.j.max(), right.j.max())) + 1

    def matrices(left_data: list[Any], right_data: list[Any]) -> tuple[list[Any], list[Any]]:
        return (
            [sparse.csr_array((data, (left.j, left.owner)), (order, forms)) for data in left_data],
            [sparse.csr_array((d, (right.owner, right.j)), (forms, order)) for d in right_data],
        )

    # An entry of a product of two limbs is a sum of fewer than 2**carry terms.
    carry = int(np.bincount(left.j).max()).bit_length()
    width = (WORD - carry - (left.value.bits // 8 + 1).bit_length()) // 2
    work = np.bincount(left.j, np.bincount(right.owner, minlength=forms)[left.owner], order)
    pairs = -(-left.value.bits // width) * -(-right.value.bits // width)
    require(work.sum() * pairs <= limit * WORK_PER_MONOMIAL, OVERSIZED)
    (L,), (R,) = matrices([np.ones(len(left.j), bool)], [np.ones(len(right.j), bool)])
    found = []
    for rows in np.split(np.arange(order), np.flatnonzero(np.diff(np.cumsum(work) // limit)) + 1):
        pattern = (L[rows] @ R).tocoo()
        found.append(rows[pattern.row] * order + pattern.col)
        require(sum(map(len, found)) <= limit, OVERSIZED)
    keys = np.sort(np.concatenate(found))

    lefts, rights = matrices(left.value.limbs(width), right.value.limbs(width))
    bits = left.value.bits + right.value.bits + carry
    total = np.zeros(len(keys), dtype=object if bits > WORD else np.int64)
    for place in reversed(range(len(lefts) + len(rights) - 1)):
        limb = np.zeros(len(keys), dtype=np.int64)
        for p in range(max(0, place + 1 - len(rights)), min(place + 1, len(lefts))):
            part = (lefts[p] @ rights[place - p]).tocoo()
            limb[np.searchsorted(keys, part.row.astype(np.int64) * order + part.col)] += part.data
        total = (total << width) + limb.astype(total.dtype)
    i, j = (end.astype(np.int32) for end in np.divmod(keys, order))
    return Polynomials(0 * i, i, j, Dyadic(total, left.value.exponent + right.value.exponent, bits))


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
