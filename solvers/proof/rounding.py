"""From a nearly feasible point of one clique to an exactly feasible one.

Most coordinates keep their value. The others are solved for, in integers, from the constraints
that are active. One that the quadratic equalities hold only as a square may be a square root.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat
from scipy.linalg.lapack import dgeqp3

Term = tuple[int, int, int]
# How far inside a quadratic inequality a point is put, as a share of the size of its terms.
INSIDE = 2.0**-42
NEWTON_STEPS = 8
# Exact elimination takes the cube of the rows, on integers that grow with them.
MOST_ROWS = 600


class Constraint(NamedTuple):
    """`sum c u_i u_j` is 0 or nonnegative, with whole c and i <= j. Slot 0 is the anchor."""

    terms: list[Term]
    is_equality: bool


class System(NamedTuple):
    """The feasible set of one clique."""

    signed: Sequence[bool]
    size: Sequence[float]
    """By slot, the size below which a small share is taken for 0."""
    constraints: list[Constraint]
    pairs: list[tuple[int, int]]
    binaries: list[int]


class ExactPoint(NamedTuple):
    """Slot i is `numerators[i] / numerators[0]`, with the numerators of `roots` under a root."""

    numerators: list[int]
    roots: frozenset[int] = frozenset()

    def floats(self) -> list[float]:
        """The coordinates, each to a unit in the last place."""
        unit = self.numerators[0]
        y = [0.0 if i in self.roots else u / unit for i, u in enumerate(self.numerators)]
        for i in self.roots:
            u = self.numerators[i]
            y[i] = math.sqrt(abs(u) / unit**2) * (1 if u > 0 else -1)
        return y

    def least(self, terms: list[Term]) -> int:
        """A lower bound on a polynomial at the numerators: its value, if that is whole."""
        u, roots, total = self.numerators, self.roots, 0
        for i, j, c in terms:
            if i in roots or j in roots:
                square = abs(
                    u[i] * u[j] * (1 if i in roots else u[i]) * (1 if j in roots else u[j])
                )
                root, sign = math.isqrt(square), 1 if u[i] * u[j] > 0 else -1
                total += c * sign * (root + (root * root < square and c * sign < 0))
            else:
                total += c * u[i] * u[j]
        return total


class _Manner(NamedTuple):
    threshold: float
    """The share of its size below which a coordinate or a constraint is taken for 0."""
    holds_curves: bool = False
    """Whether an active quadratic inequality is held as an equality, or else left by a little."""
    smallest_first: bool = False
    bits: int = 53


_MANNERS = (
    _Manner(1e-7),
    _Manner(1e-5, holds_curves=True),
    _Manner(1e-11),
    _Manner(1e-7, smallest_first=True),
    _Manner(1e-4),
    _Manner(1e-3, holds_curves=True, bits=8),
    _Manner(0.0),
)


def exact_points(system: System, guess: Sequence[float]) -> Iterator[ExactPoint]:
    """Exactly feasible points near a guess, one for each manner of rounding that works.

    Args:
        system: The constraints.
        guess: A value for each slot. The first is the anchor's 1.
    """
    if not math.isfinite(sum(guess)):
        return
    for manner in _MANNERS:
        try:
            point = _rounded(system, guess, manner)
        except (OverflowError, np.linalg.LinAlgError):
            continue
        if point and _is_feasible(system, point):
            yield point


def _is_feasible(system: System, point: ExactPoint) -> bool:
    u = point.numerators
    if any(signed and value < 0 for signed, value in zip(system.signed, u, strict=True)):
        return False
    # Solving made the equalities hold.
    return all(is_equality or point.least(terms) >= 0 for terms, is_equality in system.constraints)


def _rounded(system: System, guess: Sequence[float], manner: _Manner) -> ExactPoint | None:
    y = [
        value if (value if signed else abs(value)) > manner.threshold * size else 0.0
        for value, signed, size in zip(guess, system.signed, system.size, strict=True)
    ]
    y[0] = 1.0
    for i in system.binaries:
        y[i] = float(y[i] > 0.5)
    for i, j in system.pairs:
        y[i if abs(y[i]) * system.size[j] < abs(y[j]) * system.size[i] else j] = 0.0
    held: list[list[Term]] = []
    curves: list[list[Term]] = []
    for terms, is_equality in system.constraints:
        live = [term for term in terms if y[term[0]] and y[term[1]]]
        if is_equality and live:
            held.append(live)
        elif live:
            values = [c * y[i] * y[j] for i, j, c in _floats(live)]
            if sum(values) <= max(manner.threshold, INSIDE) * sum(map(abs, values)):
                is_curved = any(i for i, _, _ in live) and not manner.holds_curves
                (curves if is_curved else held).append(live)
    support = [i for i in range(1, len(y)) if y[i] and i not in system.binaries]
    if support and manner.bits == 53 and (curves or any(i for row in held for i, _, _ in row)):
        y = _projected(y, support, held, curves)
    support.sort(key=lambda i: abs(y[i]) / system.size[i], reverse=not manner.smallest_first)
    return _solved(y, _movable(support, held), held, manner.bits, system.size)


def _floats(terms: list[Term]) -> list[tuple[int, int, float]]:
    """The polynomial divided by its largest coefficient."""
    largest = max(abs(c) for _, _, c in terms)
    return [(i, j, c / largest) for i, j, c in terms]


def _projected(
    y: list[float], support: list[int], held: list[list[Term]], curves: list[list[Term]]
) -> list[float]:
    """Newton's method, with the least relative change, onto `held` and just inside `curves`."""
    rows = [_floats(terms) for terms in held + curves]
    for _ in range(NEWTON_STEPS):
        jacobian, residual = [], []
        for number, terms in enumerate(rows):
            gradient, total, bulk = [0.0] * len(y), 0.0, 2.0**-1000
            for i, j, c in terms:
                term = c * y[i] * y[j]
                gradient[i] += term
                gradient[j] += term
                total, bulk = total + term, bulk + abs(term)
            jacobian.append([gradient[i] / bulk for i in support])
            residual.append(INSIDE * (number >= len(held)) - total / bulk)
        if not max(map(abs, residual)) > INSIDE / 64:
            break
        step = np.linalg.lstsq(jacobian, residual, rcond=1e-11)[0]
        for i, change in zip(support, step.clip(-0.9, 9.0).tolist(), strict=True):
            y[i] += y[i] * change
    return y


def _movable(support: list[int], held: list[list[Term]]) -> dict[int, int]:
    """Slots in which all the equalities together are linear, each with its power there."""
    partners: dict[int, set[int]] = {i: set() for i in support}
    for terms in held:
        for i, j, _ in terms:
            if i in partners:
                partners[i].add(j)
            if j in partners:
                partners[j].add(i)
    power: dict[int, int] = {}
    for i in support:
        if partners[i] == {i}:
            power[i] = 2
        elif partners[i] and i not in partners[i] and partners[i].isdisjoint(power):
            power[i] = 1
    return power


def _solved(
    y: list[float], power: dict[int, int], held: list[list[Term]], bits: int, size: Sequence[float]
) -> ExactPoint | None:
    if len(held) > MOST_ROWS:
        return None
    shift = max(
        bits - min(math.frexp(min(s, abs(v)))[1] for v, s in zip(y, size, strict=True) if v), 0
    )
    u = [round(math.ldexp(value, shift)) for value in y]
    # In each row, the coefficients of the movable slots' powers, and last what is left over.
    slots, rows = list(power), []
    column = {slot: k for k, slot in enumerate(slots)}
    for terms in held:
        row = [0] * (len(slots) + 1)
        for i, j, c in terms:
            row[-1] += c * u[i] * u[j]
            if j in power:
                row[column[j]] += c if i == j else c * u[i]
            elif i in power:
                row[column[i]] += c * u[j]
        rows.append(row)
    if any(row[-1] for row in rows):
        if len(slots) > 1:
            order = _pivot_order(rows, [u[i] ** power[i] for i in slots])
            slots, rows = [slots[k] for k in order], [[r[k] for k in (*order, -1)] for r in rows]
        reduced, denominator, rank = fmpz_mat(rows).rref()
        scale, solved = abs(int(denominator)), {}
        for row in reduced.tolist()[:rank]:
            pivot = next(k for k, entry in enumerate(row) if entry)
            if pivot == len(slots):
                return None
            solved[slots[pivot]] = int(row[-1] if denominator > 0 else -row[-1])
        return _corrected([value * scale for value in u], scale, solved, power)
    return _corrected(u, 1, {}, power)


def _pivot_order(rows: list[list[int]], values: list[int]) -> list[int]:
    """The columns in the order of a pivoted QR factorisation, so that corrections stay small."""
    matrix = []
    for row in rows:
        terms = [entry * value for entry, value in zip(row, values, strict=False)]
        largest = max(map(abs, terms)) or 1
        matrix.append([term / largest for term in terms])
    order: list[int] = (dgeqp3(matrix)[1] - 1).tolist()
    return order


def _corrected(
    u: list[int], scale: int, excess: dict[int, int], power: dict[int, int]
) -> ExactPoint | None:
    roots = set()
    for i, amount in excess.items():
        if power[i] == 1:
            u[i] -= amount
            continue
        square, sign = u[i] ** 2 - amount * scale, -1 if u[i] < 0 else 1
        if square < 0:
            return None
        root = math.isqrt(square)
        u[i] = sign * (root if root * root == square else square)
        if root * root != square:
            roots.add(i)
    # Under a root, large numbers are what makes the checker's enclosures narrow.
    common = 1 if roots else math.gcd(*u)
    return ExactPoint([value // common for value in u], frozenset(roots))
