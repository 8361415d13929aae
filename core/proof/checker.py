"""Check an instance's stated answer against its problem, in exact arithmetic.

A finite optimum is proved by a feasible point that attains it, and by the polynomial identity

    objective - optimum = a sum of terms, each nonnegative on the feasible set.

Infeasibility is the same identity with -1 on the left. Unboundedness is a feasible half-line on
which the objective falls without end. docs/generators.md lists the terms and their arrays.
Nothing here knows how the generators work.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.instance import Instance
from blockclique.problem import Problem
from blockclique.proof.dyadic import Dyadic
from blockclique.proof.polynomials import Polynomials, multiply, objective_of, rows_of

VERSION = 1


@dataclass(frozen=True)
class CertificateCheck:
    """True if the instance's `optimum` is proved."""

    valid: bool
    reason: str
    """What was proved, or the first step that failed."""
    proves_dnn: bool = False
    """Whether the proof covers `dnn` too. On a gap family that value comes from a formula."""

    def __bool__(self) -> bool:
        return self.valid


class _Refused(Exception):
    pass


def _require(holds: Any, failure: str) -> None:
    if not np.all(holds):
        raise _Refused(failure)


def check_certificate(instance: Instance) -> CertificateCheck:
    """Whether the certificate proves `instance.optimum` for `instance.problem`, with no tolerance.

    A missing or malformed certificate gives a false result, not an error.
    """
    try:
        return _check(instance)
    except _Refused as refusal:
        return CertificateCheck(False, str(refusal))


def _check(instance: Instance) -> CertificateCheck:
    problem, optimum = instance.problem, instance.optimum
    if instance.certificate is None or optimum is None or np.isnan(optimum):
        raise _Refused("the instance has no optimum with a certificate")
    proof = _Proof(problem, instance.certificate)
    _require(proof.numbers("version", 1) == VERSION, "the certificate is of an unknown version")
    value = -optimum if problem.maximize else optimum
    if value == -np.inf:
        _check_half_line(problem, proof.point("point"), proof.point("ray"))
        claim = "the problem is unbounded"
    elif value == np.inf:
        proof.check_identity(Polynomials.of(0, 0, 0, -1.0))
        claim = "the problem is infeasible"
    else:
        excess = Polynomials.joined(objective_of(problem), Polynomials.of(0, 0, 0, -value))
        x = _check_feasible(problem, _finite("x", instance.x, problem.variables))
        _require(excess.signs_at(x, x, 1) == 0, "the objective at x is not the optimum")
        proof.check_identity(excess)
        claim = f"the optimum is {optimum!r}"
    _require(np.isfinite(value) or instance.x is None, "x is given, though there is no optimum")
    if proof.holds_for_dnn:
        _require(instance.dnn in (None, optimum), "dnn differs from the optimum, which it equals")
    elif instance.dnn is not None:
        _require(proof.numbers("dnn", 1) == instance.dnn, "dnn is not the recorded value")
        _require((instance.dnn >= optimum) == problem.maximize, "dnn is no bound on the optimum")
    return CertificateCheck(True, claim, proof.holds_for_dnn)


def _finite(label: str, data: Any, length: int | None) -> Floats:
    array = np.asarray(data)
    _require(array.dtype.kind in "biuf" and array.ndim == 1, f"{label} is not a vector of numbers")
    _require(length in (None, len(array)), f"{label} has {len(array)} entries, not {length}")
    array = array.astype(np.float64, copy=False)
    _require(np.isfinite(array), f"{label} is not finite")
    return array


def _check_feasible(problem: Problem, x: Floats) -> Dyadic:
    _require((problem.lower <= x) & (x <= problem.upper), "the point violates a bound")
    _require(np.isin(x[problem.binary], (0, 1)), "the point is not 0 or 1 on a binary variable")
    _require((x[problem.pairs] == 0).any(axis=1), "the point violates a complementary pair")
    point = Dyadic.of(np.append(1.0, x))
    _check_rows(problem, point, point, "the point violates")
    return point


def _check_rows(problem: Problem, u: Dyadic, v: Dyadic, failure: str) -> None:
    for side, wrong in ((problem.row_lower, -1), (problem.row_upper, 1)):
        violated = np.isfinite(side) & (rows_of(problem, side).signs_at(u, v, len(side)) == wrong)
        if violated.any():
            raise _Refused(f"{failure} row {problem.row_names[violated.argmax()]}")


def _check_half_line(problem: Problem, x: Floats, ray: Floats) -> None:
    """Along `x + t ray`, each row's coefficients of 1, t and t^2 all have the right sign."""
    point, direction = _check_feasible(problem, x), Dyadic.of(np.append(0.0, ray))
    _require((ray <= 0) | np.isposinf(problem.upper), "the ray leaves an upper bound")
    _require((ray >= 0) | np.isneginf(problem.lower), "the ray leaves a lower bound")
    _require(((x == 0) & (ray == 0))[problem.pairs].any(axis=1), "the ray violates a pair")
    _check_rows(problem, point, direction, "the ray leaves")
    _check_rows(problem, direction, direction, "the ray leaves")
    objective = objective_of(problem)
    curvature, slope = (objective.signs_at(u, direction, 1)[0] for u in (direction, point))
    _require((curvature or slope) < 0, "the objective does not fall along the ray")


class _Proof:
    """Reads a certificate's arrays, and refuses any term that it cannot show to be nonnegative."""

    def __init__(self, problem: Problem, arrays: Mapping[str, Any]) -> None:
        self.problem, self.arrays = problem, arrays
        self.order = problem.variables + 1
        self.nonnegative = np.append(True, problem.lower >= 0)
        self.holds_for_dnn = True

    def numbers(self, key: str, length: int | None = None) -> Floats:
        return _finite(f"the certificate's {key}", self.arrays.get(key, ()), length)

    def point(self, key: str) -> Floats:
        return self.numbers(key, self.problem.variables)

    def weights(self, table: str) -> Floats:
        weights = self.numbers(f"{table}.weight")
        _require(weights > 0, f"a weight in {table}.weight is not positive")
        return weights

    def indices(self, key: str, count: int, length: int, low: int = 0) -> Ints:
        values = self.numbers(key, length)
        _require((values >= low) & (values < count) & (values % 1 == 0), f"{key} is out of range")
        return values.astype(np.int32)

    def forms(self, table: str, owner: str, count: int) -> Polynomials:
        value = self.numbers(f"{table}.value")
        owners = self.indices(f"{table}.{owner}", count, len(value))
        return Polynomials.of(owners, self.indices(f"{table}.i", self.order, len(value)), 0, value)

    def check_identity(self, left: Polynomials) -> None:
        parts = [part.pooled().collected() for part in self._terms()]
        rest = Polynomials.joined(left.negated(), *parts).collected()
        if len(rest.i):
            names = ["1", *self.problem.names]
            monomial = f"{names[rest.i[0]]} * {names[rest.j[0]]}"
            raise _Refused(f"the identity fails in the coefficient of {monomial}")

    def _terms(self) -> Iterator[Polynomials]:
        problem = self.problem
        weight = self.weights("square")
        roots, each = self.forms("root", "square", len(weight)), np.arange(len(weight))
        yield multiply(roots.times(weight), roots, each, each)

        value = self.numbers("monomial.value")
        i, j = (self.indices(f"monomial.{end}", self.order, len(value)) for end in "ij")
        zero = self._vanishing()
        signed = (value >= 0) & self.nonnegative[i] & self.nonnegative[j]
        _require(signed | zero[i] | zero[j], "a monomial of the certificate can be negative")
        yield Polynomials.of(0, i, j, value)

        weight = self.numbers("row.weight", problem.rows)
        side = np.where(weight > 0, problem.row_lower, problem.row_upper)
        _require(np.isfinite(side) | (weight == 0), "a row's multiplier has the wrong sign")
        rows = rows_of(problem, side)
        yield rows.times(weight)

        multipliers = self.forms("multiplier", "row", problem.rows)
        usable = problem.row_lower == problem.row_upper
        usable[problem.terms.row] = False
        _require(usable[multipliers.owner], "a form multiplies a row that is no linear equality")
        each = np.arange(problem.rows)
        yield multiply(multipliers, rows, each, each)

        weight = self.numbers("pair.weight", len(problem.pairs))
        yield Polynomials.of(0, problem.pairs[:, 0] + 1, problem.pairs[:, 1] + 1, weight)

        weight = self.numbers("binary.weight")
        i = self.indices("binary.i", self.order, len(weight), low=1)
        _require(problem.binary[i - 1], "a variable is taken for binary, but is not")
        yield Polynomials.joined(Polynomials.of(0, i, i, weight), Polynomials.of(0, i, 0, -weight))
        yield from self._cycles()
        yield from self._products()

    def _vanishing(self) -> Bools:
        """Vertices proved to be 0 in turn, each by a row `<= 0` that is at least its square."""
        problem, zero = self.problem, np.zeros(self.order, dtype=bool)
        count = len(self.numbers("vanishing.row"))
        if not count:
            return zero
        rows = rows_of(problem, problem.row_upper)
        pairs = (problem.pairs.astype(np.int64) + 1) @ [self.order, 1]
        for row, vertex in zip(
            self.indices("vanishing.row", problem.rows, count),
            self.indices("vanishing.i", self.order, count, low=1),
            strict=True,
        ):
            _, i, j, value = rows.where(rows.owner == row).collected()
            vanishes = zero[i] | zero[j] | np.isin(i.astype(np.int64) * self.order + j, pairs)
            positive = (value.signs() > 0) & self.nonnegative[i] & self.nonnegative[j]
            bounded = np.isfinite(problem.row_upper[row]) and (vanishes | positive).all()
            squared = (positive & (i == vertex) & (j == vertex)).any()
            _require(bounded and squared, "a row does not force its variable to 0")
            zero[vertex] = True
        return zero

    def _cycles(self) -> Iterator[Polynomials]:
        """Two forms that are copositive by the theorem of Motzkin and Straus.

        For a cycle of length m >= 4, they are `(m // 2) z'(I + A)z - (sum z)^2` and `z'(J - 2A)z`.
        """
        weight = self.weights("cycle")
        if not len(weight):
            return
        self.holds_for_dnn = False
        horn = self.indices("cycle.horn", 2, len(weight)) == 1
        nodes = self.forms("node", "cycle", len(weight))
        length = np.bincount(nodes.owner, minlength=len(weight))
        _require(length >= 4, "a cycle is too short")
        _require(np.diff(nodes.owner) >= 0, "the nodes of the cycles are not in order")
        _require((nodes.value.signs() > 0) & self.nonnegative[nodes.i], "a node can be negative")
        each = np.arange(len(weight))
        yield multiply(nodes.times(np.where(horn, weight, -weight)), nodes, each, each)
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
        problem, scale = self.problem, self.weights("split")
        count = len(scale)
        if not count:
            return
        self.holds_for_dnn = False
        row = self.indices("split.row", problem.rows, count)
        _require(np.isfinite(problem.row_upper[row]), "a factored row has no upper side")
        _require(len(np.unique(row)) == count, "a row is factored twice")
        factors = self.forms("factor", "form", 2 * count)
        sums = factors._replace(owner=factors.owner // 2).collected()
        _require((sums.value.signs() > 0) & self.nonnegative[sums.j], "two factors can be negative")
        product = multiply(factors, factors, 2 * np.arange(count), 2 * np.arange(count) + 1)
        scale_by_row = np.zeros(problem.rows)
        scale_by_row[row] = scale
        scaled = rows_of(problem, problem.row_upper).times(scale_by_row)
        rest = Polynomials.joined(product._replace(owner=row[product.owner]), scaled).collected()
        _require(not len(rest.i), "a row is not the product of its factors")

        # Form -1 is the constant.
        forms = Polynomials.joined(factors._replace(owner=factors.owner + 1), _ONE)
        weight = self.weights("product")
        left, right = (
            self.indices(f"product.{end}", 2 * count, len(weight), low=-1) + 1
            for end in ("left", "right")
        )
        yield multiply(forms, forms, left, right).times(weight)


_ONE = Polynomials.of(0, 0, 0, 1.0)
