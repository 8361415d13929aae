"""The simplex method, and Beale's extension of it to quadratic objectives, in rational numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from flint import fmpq

from blockclique.arrays import Floats
from blockclique.solvers.qop.search.clock import Clock

Rationals = Any
"""An array of `fmpq`, among which may stand rational functions."""
Limit = Any
"""An `fmpq`, or None where there is no limit."""

ZERO, ONE = fmpq(0), fmpq(1)
# A tableau is dense, and this many entries take a tenth of a second to set up.
LARGEST_TABLEAU = 250_000


class OutOfWork(Exception):
    """An exact calculation has used up its allowance."""


class Allowance:
    """Limits exact arithmetic by a count, so that its outcome is the same on every machine.

    Args:
        operations: How many operations on numbers of one machine word are allowed.
        clock: The calculation also ends when this expires.
    """

    def __init__(self, operations: float, clock: Clock) -> None:
        self.operations, self.clock = operations, clock

    def spend(self, operations: float) -> None:
        """Raises `OutOfWork` unless this many are left."""
        self.operations -= operations
        if self.operations < 0 or self.clock.expired():
            raise OutOfWork


def rational(value: float) -> Limit:
    """The exact value of a float, or None for an infinity."""
    return fmpq(*value.as_integer_ratio()) if abs(value) < np.inf else None


def rationals(values: Floats) -> Rationals:
    """`rational` of each entry of a vector."""
    return np.array([rational(value) for value in values.tolist()] + [None], dtype=object)[:-1]


def rounded(values: Iterable[Any]) -> Floats:
    """The nearest floats. What is beyond their range becomes infinite."""
    return np.array(
        [
            int(v.p) / int(v.q) if v.p.bit_length() - v.q.bit_length() < 1023 else np.inf
            for v in values
        ]
    )


def rounded_down(value: Any) -> float:
    """The largest float that does not pass a number, or minus infinity if it is out of range."""
    nearest = float(rounded([value])[0])
    if nearest == np.inf:
        return -np.inf
    return float(np.nextafter(nearest, -np.inf)) if rational(nearest) > value else nearest


def zeros(*shape: int) -> Rationals:
    """An array of rational zeros."""
    return np.full(shape, ZERO, dtype=object)


class Tableau:
    """A point and a set of coordinates u around it, on the polyhedron `lower <= (x, Ax) <= upper`.

    `(x, Ax) = T (1, u)` and the objective is `(1, u)' H (1, u)`. Each coordinate is an entry of
    `(x, Ax)`, its owner, or else a derivative of the objective, which is free. Bland's rule
    prevents cycling.

    Args:
        A: The rows.
        lower: For the variables and then the rows.
        upper: The same.
        x: A point within the variables' bounds.
        allowance: Every method raises `OutOfWork` when it is used up.
        H: The symmetric objective over `(1, x)`, if there is one.
    """

    def __init__(
        self,
        A: Rationals,
        lower: Iterable[Limit],
        upper: Iterable[Limit],
        x: Rationals,
        allowance: Allowance,
        H: Rationals = None,
    ) -> None:
        n = self.variables = len(x)
        self.lower, self.upper, self.allowance = list(lower), list(upper), allowance
        self.T = zeros(n + len(A), n + 1)
        self.T[np.arange(n), np.arange(1, n + 1)], self.T[n:, 1:] = ONE, A
        self.H: Rationals = None if H is None else H.copy()
        self.owner = list(range(-1, n))
        for k in np.flatnonzero(x).tolist():
            self._exchange(k + 1, x[k], self.T[k].copy(), k)

    @property
    def point(self) -> Rationals:
        """The current x."""
        return self.T[: self.variables, 0].copy()

    def make_feasible(self) -> bool:
        """Move into the polyhedron, one violated entry after another.

        Returns:
            False if it is empty. The entry's row of T is then a Farkas vector: it writes that
            entry in others, each of which is at the limit that helps most.
        """
        limits = zip(self.lower, self.upper, strict=True)
        if any(low is not None and up is not None and low > up for low, up in limits):
            return False
        for r in range(len(self.T)):
            while sign := self._violation(r):
                move = self._improving(sign * self.T[r])
                if move is None:
                    return False
                k, direction = move
                side = self.upper[r] if sign > 0 else self.lower[r]
                length, blocking = self._room(k, direction)
                needed = abs((side - self.T[r, 0]) / self.T[r, k])
                if length is None or needed <= length:
                    length, blocking = needed, r
                self._exchange(k, direction * length, self.T[blocking].copy(), blocking)
        return True

    def descend(self) -> Rationals | None:
        """From a feasible point, lower the objective until no coordinate can.

        Returns:
            None at a stationary point, which for a convex objective is a minimiser. Otherwise a
            direction of x that stays in the polyhedron, along which the objective falls for ever.
        """
        H = self.H
        while move := self._improving(H[0]) or self._curving_down():
            k, direction = move
            length, blocking = self._room(k, direction)
            if H[k, k] > 0 and (length is None or abs(H[0, k]) < H[k, k] * length):
                self._exchange(k, -H[0, k] / H[k, k], H[k].copy(), -1)
            elif length is None:
                return direction * self.T[: self.variables, k]
            else:
                self._exchange(k, direction * length, self.T[blocking].copy(), blocking)
        return None

    def is_convex(self) -> bool:
        """Whether the objective is convex in the coordinates that equations leave free."""
        free = [k for k in range(1, len(self.H)) if self._can_move(k, 1) or self._can_move(k, -1)]
        H = self.H[np.ix_(free, free)]
        while len(H):
            pivot, column, H = H[0, 0], H[1:, 0], H[1:, 1:]
            used = np.flatnonzero(column)
            if pivot < 0 or (pivot == 0 and len(used)):
                return False
            self.allowance.spend(len(used) ** 2 * (1 + pivot.height_bits() / 64))
            H[np.ix_(used, used)] -= np.outer(column[used], column[used] / pivot)
        return True

    def _violation(self, r: int) -> int:
        value, low, up = self.T[r, 0], self.lower[r], self.upper[r]
        return int(up is not None and value > up) - int(low is not None and value < low)

    def _can_move(self, k: int, direction: int) -> bool:
        r = self.owner[k]
        limit = None if r < 0 else (self.upper if direction > 0 else self.lower)[r]
        return limit is None or self.T[r, 0] != limit

    def _improving(self, slopes: Rationals) -> tuple[int, int] | None:
        """A coordinate and the way to move it. Beale's method ends if the free ones go first."""
        moves = [(k, -1 if slopes[k] > 0 else 1) for k in np.flatnonzero(slopes).tolist() if k]
        return min(
            (move for move in moves if self._can_move(*move)),
            key=lambda move: (not self._can_move(move[0], -move[1]), self.owner[move[0]]),
            default=None,
        )

    def _curving_down(self) -> tuple[int, int] | None:
        """At a stationary point, a concave edge whose far end is lower.

        Free coordinates are first made conjugate to the others, which brings concavity that lies
        between them onto the diagonal.
        """
        H, coordinates = self.H, range(1, self.variables + 1)
        for k in coordinates:
            is_free = self._can_move(k, 1) and self._can_move(k, -1)
            if is_free and H[k, k] > 0 and np.count_nonzero(H[k]) > 1:
                self._exchange(k, ZERO, H[k].copy(), -1)
        for k in coordinates:
            for direction in (1, -1) if H[k, k] < 0 else ():
                length = self._room(k, direction)[0]
                if length is None or length * (2 * direction * H[0, k] + length * H[k, k]) < 0:
                    return k, direction
        return None

    def _room(self, k: int, direction: int) -> tuple[Limit, int]:
        """How far a coordinate can move before an entry leaves its limits, and that entry."""
        length, blocking, T = None, -1, self.T
        for r in np.flatnonzero(T[:, k]).tolist():
            rate = direction * T[r, k]
            limit = (self.upper if rate > 0 else self.lower)[r]
            if limit is not None:
                room = (limit - T[r, 0]) / rate
                if room >= 0 and (length is None or room < length):
                    length, blocking = room, r
        return length, blocking

    def _exchange(self, k: int, step: Any, form: Rationals, owner: int) -> None:
        """Move coordinate k by `step`, and put the linear form `form[1:] @ u` in its place."""
        change = -form / form[k]
        change[0], change[k] = step, 1 / form[k] - 1
        columns = np.flatnonzero(change)
        change, self.owner[k] = change[columns], owner
        words = 1 + max((entry.height_bits() for entry in change), default=0) / 64
        for matrix in (self.T,) if self.H is None else (self.T, self.H, self.H.T):
            rows = np.flatnonzero(matrix[:, k])
            self.allowance.spend(len(rows) * len(columns) * words + len(matrix))
            matrix[np.ix_(rows, columns)] += np.outer(matrix[rows, k], change)
