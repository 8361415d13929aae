"""The proof that a feasible point has at most a given value, or that the value falls without end.

Multiplied out, the denominators of a point on a tree grow with its depth. So the point is given
in groups, each relative to an anchor in an earlier group: `y_i = y_anchor * u_i / denominator`,
where u_i is an integer or the square root of one. A constraint that is homogeneous in one group
and its anchor then holds if it holds at those small numbers.
"""

import math
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.proof.dyadic import Dyadic
from blockclique.proof.model import ExactModel
from blockclique.proof.polynomials import OVERSIZED, Polynomials
from blockclique.proof.tables import Refused, Tables, require

# Products of long integers may take this many bits, for each monomial that a proof may expand to.
BITS_PER_MONOMIAL = 2**10
_isqrt = np.frompyfunc(math.isqrt, 1, 1)
_bit_length = np.frompyfunc(int.bit_length, 1, 1)


class Point:
    """The tables `group` and `point` of a certificate. A vertex that they do not list is 0.

    Group 0 is not stored. It has no members, and stands for the whole problem.

    Args:
        model: The problem.
        tables: The certificate's arrays.
        limit: The most monomials that a product may expand to.
    """

    def __init__(self, model: ExactModel, tables: Tables, limit: int) -> None:
        self.model, self.limit, order = model, limit, len(model.signed)
        self.value = tables.numbers("group.value")
        count = len(self.value)
        self.anchor = np.append(0, tables.indices("group.anchor", order, count))
        self.denominator = np.append(
            np.ones(1, object), tables.integers("group.denominator", count)
        )
        require(self.denominator > 0, "a denominator of the point is not positive")
        i = tables.indices("point.i", order, low=1)
        require(len(np.unique(i)) == len(i), "the point lists a variable twice")
        require(~model.fixed[i], "the point lists a fixed variable")
        self.group, self.is_root = np.zeros(order, np.int64), np.zeros(order, bool)
        self.numerator, self.ray = np.zeros(order, object), np.zeros(order, object)
        self.group[i] = tables.indices("point.group", count, len(i)) + 1
        self.is_root[i] = tables.indices("point.root", 2, len(i))
        self.numerator[i] = tables.integers("point.numerator", len(i))
        if len(tables.numbers("point.ray.length")):
            self.ray[i] = tables.integers("point.ray", len(i))
        self.occurs = (self.numerator != 0) | (self.ray != 0)
        self.occurs[0] = True
        anchor = self.anchor[1:]
        require(self.group[anchor] <= np.arange(count), "an anchor is not in an earlier group")
        positive = (self.numerator[anchor] > 0) & (self.ray[anchor] >= 0)
        require(positive | (anchor == 0), "an anchor of the point is not positive")

    def prove_at_most(self, high: float) -> None:
        """Refuse unless the point is feasible and its value is at most `high`.

        For `high = -inf`, the members of one group move along the ray. The whole half-line must be
        feasible, and the value of that group must fall along it without end.
        """
        moving = np.unique(self.group[self.ray != 0])
        require(len(moving) == (high == -np.inf), "the ray must move one group, or be absent")
        self._prove_feasible(len(moving) > 0)
        # With its children's values on their anchors' squares, each group keeps to its own value.
        anchor, count = self.anchor[1:], len(self.anchor)
        terms = self._occurring(
            Polynomials.joined(self.model.objective, Polynomials.of(0, anchor, anchor, self.value))
        ).collected()
        terms = terms._replace(owner=np.maximum(self.group[terms.i], self.group[terms.j]))
        allowed = np.append(high if np.isfinite(high) else 0.0, self.value)
        own = Polynomials.of(np.arange(count), self.anchor, self.anchor, allowed)
        room, group = Polynomials.joined(own, terms.negated()), np.arange(count)
        require(self._is_local(room, group), "a term of the objective spans the point's groups")
        holds = self._least(room, group, self.numerator, self.numerator) >= 0
        if len(moving):
            curvature, slope = (
                self._least(room, group, u, self.ray)[moving[0]] for u in (self.ray, self.numerator)
            )
            require((curvature or slope) > 0, "the objective does not fall along the ray")
            holds[0] = True
        require(holds, "the objective at the point is not within the bracket")

    def approximately(self) -> Floats:
        """The point x, in floating point."""
        y = np.zeros(len(self.group))
        y[0] = 1.0
        listed = np.flatnonzero(self.group)
        for i in listed[np.argsort(self.group[listed], kind="stable")].tolist():
            u, denominator = self.numerator[i], self.denominator[self.group[i]]
            ratio = math.sqrt(abs(u) / denominator**2) if self.is_root[i] else abs(u) / denominator
            y[i] = y[self.anchor[self.group[i]]] * (ratio if u >= 0 else -ratio)
        return self.model.origin + (self.model.direction * y)[1:]

    def _prove_feasible(self, has_ray: bool) -> None:
        model, u = self.model, self.numerator
        binaries = model.binaries(np.flatnonzero(model.problem.binary) + 1)
        # Along the ray, these are the coefficients of 1, t and t^2.
        ways = [(u, u), (u, self.ray), (self.ray, self.ray)] if has_ray else [(u, u)]
        for terms, name in (
            (model.inequalities, model.side_name),
            *((t, lambda _: "a complementary pair") for t in (model.pairs, model.pairs.negated())),
            *((t, lambda _: "the values 0 and 1") for t in (binaries, binaries.negated())),
        ):
            terms = self._occurring(terms).collected()
            count = int(terms.owner.max(initial=0)) + 1
            group = np.zeros(count, dtype=np.int64)
            np.maximum.at(group, terms.owner, np.maximum(self.group[terms.i], self.group[terms.j]))
            # A linear constraint is taken times its anchor, which is positive.
            is_linear = np.bincount(terms.owner[terms.i > 0], minlength=count) == 0
            anchor = self.anchor[group[terms.owner]]
            terms = terms._replace(i=np.where(is_linear[terms.owner], anchor, terms.i))
            if not (local := self._is_local(terms, group)).all():
                raise Refused(f"{name(terms.owner[local.argmin()])} spans the point's groups")
            for way in ways:
                if (least := self._least(terms, group, *way)).min() < 0:
                    failure = "the ray leaves" if way[1] is self.ray else "the point violates"
                    raise Refused(f"{failure} {name(int(least.argmin()))}")

    def _occurring(self, terms: Polynomials) -> Polynomials:
        return terms.where(self.occurs[terms.i] & self.occurs[terms.j])

    def _is_local(self, terms: Polynomials, group: Ints) -> Bools:
        """By term: whether both factors are in its polynomial's group, or are that one's anchor."""
        home = group[terms.owner]
        first, second = ((self.group[v] == home) | (v == self.anchor[home]) for v in terms[1:3])
        return first & second

    def _least(self, terms: Polynomials, group: Ints, u: Any, v: Any) -> Ints:
        """The sign of a lower bound on each polynomial's bilinear form, at `u` and `v` in its
        group's own numbers. The bound is exact wherever each product is an integer."""
        home, coefficient = group[terms.owner], terms.value.whole.astype(object)
        total = np.zeros(len(terms.i), dtype=object)
        for ends in [terms[1:3]] if u is v else [terms[1:3], terms[2:0:-1]]:
            (a, a_is_root), (b, b_is_root) = (
                self._coordinates(vector, end, home)
                for vector, end in zip((u, v), ends, strict=True)
            )
            bits = np.sum(_bit_length(a) + _bit_length(b))
            require(bits <= BITS_PER_MONOMIAL * self.limit, OVERSIZED)
            term = a * b
            at = np.flatnonzero(a_is_root | b_is_root)
            square = abs(term[at] * np.where(a_is_root, 1, a)[at] * np.where(b_is_root, 1, b)[at])
            root, sign = _isqrt(square), np.sign(term[at])
            rounds_up = (root * root < square) & (sign * coefficient[at] < 0)
            term[at] = sign * (root + rounds_up.astype(int).astype(object))
            total += coefficient * term
        sums = np.zeros(len(group), dtype=object)
        np.add.at(sums, terms.owner, total)
        return Dyadic(sums, 0, 0).signs()

    def _coordinates(self, vector: Any, vertex: Ints, home: Ints) -> tuple[Any, Bools]:
        """The integers at these vertices as group `home` sees them, and which are under a root."""
        is_anchor = vertex == self.anchor[home]
        if vector is self.ray:
            return np.where(is_anchor, 0, vector[vertex]), np.zeros_like(is_anchor)
        values = np.where(is_anchor, self.denominator[home], vector[vertex])
        return values, self.is_root[vertex] & ~is_anchor
