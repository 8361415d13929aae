"""The proof that a polynomial is nonnegative on the feasible set.

    polynomial = terms that are nonnegative there + a remainder

In version 1 the remainder is 0. In version 2 it is diagonally dominant, but for monomials that
are nonnegative anyway.
"""

from collections.abc import Iterator

import numpy as np

from blockclique.arrays import Bools, Ints, offsets
from blockclique.proof.dyadic import Dyadic
from blockclique.proof.model import ExactModel
from blockclique.proof.polynomials import Polynomials, multiply, sum_of_products
from blockclique.proof.tables import Refused, Tables, require

# The ratio of two sizes must be a double.
WIDEST_RATIO = 1000
# So many doubles add up to any number of 1,600 bits.
MOST_SCALES = 32


class Identity:
    """One certificate's terms. It refuses any that it cannot show to be nonnegative.

    Args:
        model: The problem.
        tables: The arrays of this identity.
        known_zero: By vertex of the model, whether it has been proved to be 0.
        limit: The most monomials that a product may expand to.
    """

    def __init__(self, model: ExactModel, tables: Tables, known_zero: Bools, limit: int) -> None:
        self.model, self.problem, self.tables, self.limit = model, model.problem, tables, limit
        self.slacks = tables.indices("slack.side", len(model.sides))
        self.nonnegative = np.append(model.signed, np.ones(len(self.slacks), dtype=bool))
        self.zero = np.append(known_zero, np.zeros(len(self.slacks), dtype=bool))
        self.order = len(self.zero)
        self.holds_for_dnn = True

    def prove(self, polynomial: Polynomials) -> Bools:
        """Refuse unless `polynomial` is nonnegative on the feasible set.

        Returns:
            By vertex of the model, whether it must be 0 where the polynomial is 0.
        """
        scales = self.tables.weights("scale")
        require(len(scales) <= MOST_SCALES, "the proof is oversized: scale.weight is too long")
        if len(scales):
            polynomial = Polynomials.joined(*(polynomial.times(s) for s in scales[:, None]))
        parts = [part.pooled().collected().negated() for part in self._terms()]
        rest = Polynomials.joined(polynomial, *parts).collected()
        if not self.model.is_version_1:
            return self._dominant(rest)[: len(self.model.signed)]
        if len(rest.i):
            monomial = f"{self.model.name(rest.i[0])} * {self.model.name(rest.j[0])}"
            raise Refused(f"the identity fails in the coefficient of {monomial}")
        return self.zero

    def _dominant(self, rest: Polynomials) -> Bools:
        """With sizes d, `2 |y_i y_j| <= y_i^2 d_j / d_i + y_j^2 d_i / d_j`. The squares must pay
        for that. Returns the vertices that are 0, or whose square has something left over."""
        rest = rest.where(~(self.zero[rest.i] | self.zero[rest.j]))
        harmless = (rest.value.signs() > 0) & self.nonnegative[rest.i] & self.nonnegative[rest.j]
        squares, cross = rest.where(rest.i == rest.j), rest.where((rest.i != rest.j) & ~harmless)
        size = self.tables.indices("size", 2**40, self.order, low=-(2**40))
        step, cost = size[cross.j] - size[cross.i], -abs(cross.value)
        require(np.abs(step) <= WIDEST_RATIO, "the sizes of two variables are too far apart")
        shares = [cost * Dyadic.of(np.ldexp(0.5, sign * step)) for sign in (1, -1)]
        payer = np.concatenate([squares.i, cross.i, cross.j])
        left_over = Dyadic.joined([squares.value, *shares]).sums(payer, self.order).signs()
        if left_over.min() < 0:
            name = self.model.name(int(left_over.argmin()))
            raise Refused(f"the identity's remainder is not dominant at {name}")
        return self.zero | (left_over > 0)

    def _forms(self, table: str, owner: str, count: int) -> Polynomials:
        value = self.tables.numbers(f"{table}.value")
        owners = self.tables.indices(f"{table}.{owner}", count, len(value))
        return Polynomials.of(owners, self._vertices(f"{table}.i", len(value)), 0, value)

    def _vertices(self, key: str, length: int) -> Ints:
        return self.tables.indices(key, self.order, length)

    def _terms(self) -> Iterator[Polynomials]:
        model, problem, tables = self.model, self.problem, self.tables
        weight = tables.weights("square")
        roots = self._forms("root", "square", len(weight))
        yield sum_of_products(roots.times(weight), roots, self.limit)

        value = tables.numbers("monomial.value")
        i, j = (self._vertices(f"monomial.{end}", len(value)) for end in "ij")
        zero = self._vanishing()
        signed = (value >= 0) & self.nonnegative[i] & self.nonnegative[j]
        require(signed | zero[i] | zero[j], "a monomial of the certificate can be negative")
        yield Polynomials.of(0, i, j, value)

        weight = tables.numbers("row.weight", problem.rows)
        side = np.where(weight > 0, problem.row_lower, problem.row_upper)
        require(np.isfinite(side) | (weight == 0), "a row's multiplier has the wrong sign")
        if weight.any():
            yield model.rows(side).times(weight)

        equations, usable = model.equations(self.slacks)
        multipliers = self._forms("multiplier", "row", len(usable))
        require(usable[multipliers.owner], "a form multiplies a row that is no linear equality")
        yield sum_of_products(multipliers, equations, self.limit)

        yield model.pairs.times(tables.numbers("pair.weight", len(problem.pairs)))

        weight = tables.numbers("binary.weight")
        i = tables.indices("binary.i", problem.variables + 1, len(weight), low=1)
        yield model.binaries(i).times(weight)
        yield from self._cycles()
        yield from self._products()

    def _vanishing(self) -> Bools:
        """Vertices proved to be 0 in turn, each by a row `<= 0` that is at least its square."""
        problem, zero = self.problem, self.zero.copy()
        listed = self.tables.indices("vanishing.row", problem.rows)
        if not len(listed):
            return zero
        rows = self.model.rows(problem.row_upper).collected()
        start = offsets(np.bincount(rows.owner, minlength=problem.rows))
        require(np.diff(start)[listed].sum() <= self.limit, "the proof is oversized")
        pairs = self.model.pairs.collected()
        pairs = pairs.where(np.bincount(pairs.owner)[pairs.owner] == 1)
        keys = [part.i.astype(np.int64) * self.order + part.j for part in (rows, pairs)]
        paired = np.isin(keys[0], keys[1])
        vertices = self.tables.indices("vanishing.i", self.order, len(listed), low=1)
        for row, vertex in zip(listed, vertices, strict=True):
            span = slice(start[row], start[row + 1])
            _, i, j, value = rows.where(span)
            vanishes = zero[i] | zero[j] | paired[span]
            positive = (value.signs() > 0) & self.nonnegative[i] & self.nonnegative[j]
            bounded = np.isfinite(problem.row_upper[row]) and (vanishes | positive).all()
            squared = (positive & (i == vertex) & (j == vertex)).any()
            require(bounded and squared, "a row does not force its variable to 0")
            zero[vertex] = True
        return zero

    def _cycles(self) -> Iterator[Polynomials]:
        """Two forms that are copositive by the theorem of Motzkin and Straus.

        For a cycle of length m >= 4, they are `(m // 2) z'(I + A)z - (sum z)^2` and `z'(J - 2A)z`.
        """
        weight = self.tables.weights("cycle")
        if not len(weight):
            return
        self.holds_for_dnn = False
        horn = self.tables.indices("cycle.horn", 2, len(weight)) == 1
        nodes = self._forms("node", "cycle", len(weight))
        length = np.bincount(nodes.owner, minlength=len(weight))
        require(length >= 4, "a cycle is too short")
        require(np.diff(nodes.owner) >= 0, "the nodes of the cycles are not in order")
        require((nodes.value.signs() > 0) & self.nonnegative[nodes.i], "a node can be negative")
        yield sum_of_products(nodes.times(np.where(horn, weight, -weight)), nodes, self.limit)
        following = np.arange(len(nodes.i)) + 1
        following[np.cumsum(length) - 1] -= length
        for other, factor in (
            (nodes, np.where(horn, 0.0, length // 2)),
            (nodes.where(following), np.where(horn, -4.0, 2 * (length // 2))),
        ):
            edges = nodes._replace(j=other.i, value=nodes.value * other.value)
            yield edges.times(weight).times(factor)

    def _products(self) -> Iterator[Polynomials]:
        """If a row says `g h >= 0`, and `g + h` has no negative term, then g, h >= 0."""
        problem, scale = self.problem, self.tables.weights("split")
        count = len(scale)
        if not count:
            return
        self.holds_for_dnn = False
        row = self.tables.indices("split.row", problem.rows, count)
        require(np.isfinite(problem.row_upper[row]), "a factored row has no upper side")
        require(len(np.unique(row)) == count, "a row is factored twice")
        factors, each = self._forms("factor", "form", 2 * count), np.arange(count)
        sums = factors._replace(owner=factors.owner // 2).collected()
        require((sums.value.signs() > 0) & self.nonnegative[sums.j], "two factors can be negative")
        product = multiply(factors, factors, 2 * each, 2 * each + 1, self.limit)
        scale_by_row = np.zeros(problem.rows)
        scale_by_row[row] = scale
        scaled = self.model.rows(problem.row_upper).times(scale_by_row)
        rest = Polynomials.joined(product._replace(owner=row[product.owner]), scaled).collected()
        require(not len(rest.i), "a row is not the product of its factors")

        # Form -1 - v is vertex v. Version 1 has only the constant.
        vertex = np.arange(1 if self.model.is_version_1 else self.order)
        plain = Polynomials.of(vertex[::-1], vertex, 0, 1.0)
        forms = Polynomials.joined(factors._replace(owner=factors.owner + len(vertex)), plain)
        weight = self.tables.weights("product")
        left, right = (
            self.tables.indices(f"product.{end}", 2 * count, len(weight), low=-len(vertex))
            for end in ("left", "right")
        )
        for end in (left, right):
            require(self.nonnegative[-1 - end[end < 0]], "a factor of a product can be negative")
        yield multiply(forms, forms, left + len(vertex), right + len(vertex), self.limit).times(
            weight
        )
