"""Dense models under construction, and the random draws that they are made from."""

import numpy as np
from scipy.linalg import block_diag

from blockclique import Problem


class Draws:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def count(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def whole(self, low, high, *shape):
        return self.rng.integers(low, high + 1, shape).astype(float)

    def power(self, low, high, *shape):
        """Powers of ten, each the float that a file's `1e-7` would give."""
        powers = [float(f"1e{k:.0f}") for k in self.whole(low, high, *shape).flat]
        return np.reshape(powers, shape) if shape else powers[0]

    def chance(self, probability=0.5):
        return self.rng.random() < probability

    def choice(self, *options):
        return options[self.count(0, len(options) - 1)]

    def size(self):
        """Half the convex models have more variables than a solver would enumerate."""
        return self.count(1, 6) if self.chance() else self.count(7, 14)

    def definite(self, n):
        if self.chance(0.3):
            links = np.diag(self.whole(-1, 1, n - 1), 1)
            return np.diag(self.whole(3, 6, n)) + links + links.T
        factor = self.whole(-3, 3, n + 1, n)
        return factor.T @ factor + np.eye(n)

    def indefinite(self, n):
        return np.triu(self.whole(-9, 9, n, n))


class Draft:
    """Minimise x'Qx + c'x + constant. A row is (a, low, top, P) for low <= a'x + x'Px <= top."""

    def __init__(self, Q, c, lower=0.0, upper=np.inf, constant=0.0):
        self.c = np.array(c, dtype=float)
        n = self.n = len(self.c)
        self.Q = np.zeros((n, n)) + Q
        self.lower, self.upper = np.zeros(n) + lower, np.zeros(n) + upper
        self.constant, self.rows, self.pairs = constant, [], []
        self.binary = np.zeros(n, dtype=bool)

    def row(self, a, low=-np.inf, top=np.inf, P=0.0):
        """Add a row. `a` is a vector, or a dict from variable to coefficient."""
        if isinstance(a, dict):
            a = [a.get(i, 0.0) for i in range(self.n)]
        self.rows.append((np.array(a, dtype=float), low, top, np.zeros_like(self.Q) + P))
        return self

    def beside(self, other):
        """Both models in one, with the other's variables last."""
        both = Draft(block_diag(self.Q, other.Q), np.r_[self.c, other.c])
        both.lower, both.upper = np.r_[self.lower, other.lower], np.r_[self.upper, other.upper]
        both.constant, both.binary = (
            self.constant + other.constant,
            np.r_[self.binary, other.binary],
        )
        both.pairs = self.pairs + [(i + self.n, j + self.n) for i, j in other.pairs]
        for draft, margins in ((self, (0, other.n)), (other, (self.n, 0))):
            for a, low, top, P in draft.rows:
                both.row(np.pad(a, margins), low, top, np.pad(P, margins))
        return both

    def in_units(self, units):
        """The same model in y = x / units, up to rounding. Binaries keep their unit."""
        units = np.where(self.binary, 1.0, units)
        square = np.outer(units, units)
        self.Q, self.c = self.Q * square, self.c * units
        self.lower, self.upper = self.lower / units, self.upper / units
        self.rows = [(a * units, low, top, P * square) for a, low, top, P in self.rows]
        return self

    def with_rows_times(self, factors):
        pairs = zip(self.rows, factors, strict=True)
        self.rows = [tuple(factor * part for part in row) for row, factor in pairs]
        return self

    def with_objective_times(self, factor):
        self.Q, self.c, self.constant = factor * self.Q, factor * self.c, factor * self.constant
        return self

    def problem(self, maximize=False, name=""):
        sign = -1 if maximize else 1
        A, low, top, P = ([row[k] for row in self.rows] for k in range(4))
        P = np.reshape(P, (-1, self.n, self.n))
        return Problem(
            sign * self.Q,
            sign * self.c,
            sign * self.constant,
            A=np.reshape(A, (-1, self.n)),
            row_lower=low,
            row_upper=top,
            terms=(*np.nonzero(P), P[np.nonzero(P)]),
            pairs=self.pairs or None,
            lower=self.lower,
            upper=self.upper,
            binary=self.binary,
            maximize=maximize,
            name=name,
        )
