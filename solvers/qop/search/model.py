"""A problem as one list of monomials, evaluated without loss to cancellation."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.precise import precise_sums
from blockclique.problem import Problem, Terms
from blockclique.solvers.checks.tolerances import EPSILON

# A row holds if it fails by no more than this share of its own terms: a few roundings of its data
# and of the point.
ROUNDING = 16 * EPSILON
# An equation that follows from others inherits all of their roundings.
DEPENDENT_ROUNDING = 1e-13
# Files often hold ten digits, and dependent equations then agree to no more than nine.
TEN_DIGITS = 1e-9


class Model(NamedTuple):
    """Minimise the last row subject to `low <= row <= high`, bounds, binaries and pairs.

    A row is the sum of `value * x[i] * x[j]` over its terms, where `x[n] = 1` for n variables. So
    a linear term has `j = n`. Only the objective has a constant, with `i = j = n`.
    """

    terms: Terms
    low: Floats
    high: Floats
    lower: Floats
    upper: Floats
    binary: Bools
    pairs: Ints

    @classmethod
    def of(cls, problem: Problem) -> "Model":
        """The problem as a minimisation."""
        n, m, A, Q = problem.variables, problem.rows, problem.A, problem.Q
        sign, linear = -1.0 if problem.maximize else 1.0, np.append(problem.c, problem.constant)
        used = np.flatnonzero(linear)
        parts = [
            (segment_ids(A.indptr), A.indices, np.full(A.nnz, n), A.data),
            tuple(problem.terms),
            (np.full(Q.nnz, m), segment_ids(Q.indptr), Q.indices, sign * Q.data),
            (np.full(len(used), m), used, np.full(len(used), n), sign * linear[used]),
        ]
        row, i, j, value = (np.concatenate(column) for column in zip(*parts, strict=True))
        terms = Terms(row.astype(np.int64), i.astype(np.int64), j.astype(np.int64), value)
        low, high = np.append(problem.row_lower, -np.inf), np.append(problem.row_upper, np.inf)
        return cls(terms, low, high, problem.lower, problem.upper, problem.binary, problem.pairs)

    def problem(self) -> Problem:
        """The inverse of `of`."""
        n, m, (row, i, j, value) = self.variables, self.rows, self.terms
        linear, products = self.linear_part(), (j < n) & (row < m)
        return Problem(
            self.quadratic_part(m),
            linear[[m]].toarray()[0],
            value[i == n].sum(),
            A=linear[:m],
            row_lower=self.low[:m],
            row_upper=self.high[:m],
            terms=selected(self.terms, products),
            pairs=self.pairs,
            lower=self.lower,
            upper=self.upper,
            binary=self.binary,
        )

    @property
    def variables(self) -> int:
        """How many there are, which is also the index of the constant 1."""
        return len(self.lower)

    @property
    def rows(self) -> int:
        """How many constraints there are, which is also the objective's row."""
        return len(self.low) - 1

    def linear_part(self) -> Any:
        """The linear terms as a CSR matrix, with the objective's in its last row."""
        n = self.variables
        row, i, _, value = selected(self.terms, (self.terms.i < n) & (self.terms.j == n))
        return sparse.csr_array((value, (row, i)), (self.rows + 1, n))

    def quadratic_part(self, row: int) -> Any:
        """The upper triangular CSR matrix Q for which `x'Qx` is the products of this row."""
        n = self.variables
        _, i, j, value = selected(self.terms, (self.terms.row == row) & (self.terms.j < n))
        return sparse.csr_array((value, (i, j)), (n, n))

    def constraint_products(self) -> Terms:
        """The quadratic terms of the constraints."""
        return selected(self.terms, (self.terms.row < self.rows) & (self.terms.j < self.variables))

    def values(self, x: Floats, less: Floats | None = None) -> Floats:
        """Each row at x, minus `less`."""
        (row, i, j, value), x, ones = self.terms, np.append(x, 1.0), np.ones(self.rows + 1)
        less = 0 * ones if less is None else less
        group = np.append(row, np.arange(len(ones)))
        value = np.append(value, np.where(np.isfinite(less), -less, 0.0))
        sums = precise_sums(group, len(ones), value, np.append(x[i], ones), np.append(x[j], ones))
        return np.where(np.isfinite(less), sums[0], -less)

    def objective(self, x: Floats) -> float:
        """The last row at x."""
        return float(self.values(x)[-1])

    def sizes(self, x: Floats) -> Floats:
        """For each row, the sum of its terms at x in absolute value."""
        (row, i, j, value), x = self.terms, np.append(x, 1.0)
        return np.bincount(row, np.abs(value * x[i] * x[j]), self.rows + 1).astype(float)

    def gradients(self, x: Floats) -> Any:
        """Each row's gradient at x, as CSR."""
        (row, i, j, value), x, n = self.terms, np.append(x, 1.0), self.variables
        row, variable, other = np.tile(row, 2), np.append(i, j), np.append(j, i)
        on = variable < n
        keys, entry = np.unique(row[on] * n + variable[on], return_inverse=True)
        slope = precise_sums(entry, len(keys), np.tile(value, 2)[on], x[other[on]])[0]
        return sparse.csr_array((slope, np.divmod(keys, max(n, 1))), (self.rows + 1, n))

    def centred(self, centre: Floats) -> "Model":
        """The model in the variables `x - centre`. Binaries and pairs are left as they are."""
        if not centre.any():
            return self
        n, slopes = self.variables, self.gradients(centre).tocoo()
        parts = [
            tuple(selected(self.terms, self.terms.j < n)),
            (slopes.row, slopes.col, np.full(slopes.nnz, n), slopes.data),
            ([self.rows], [n], [n], [self.objective(centre)]),
        ]
        terms = Terms(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        return self._replace(
            terms=selected(terms, terms.value != 0),
            low=-self.values(centre, self.low),
            high=-self.values(centre, self.high),
            lower=self.lower - centre,
            upper=self.upper - centre,
        )

    def precisions(self) -> Floats:
        """By row, the share of its terms by which it may fail if it follows from the others.

        An equation with a fraction of ten to thirteen digits is taken to be rounded there.
        """
        row, _, _, value = selected(self.terms, self.terms.value % 1 != 0)
        is_equation = self.low == self.high
        precision = np.where(is_equation, DEPENDENT_ROUNDING, ROUNDING)
        is_rounded = _has_digits(value, 13) & ~_has_digits(value, 9)
        precision[row[is_rounded & is_equation[row]]] = TEN_DIGITS
        return precision


def _has_digits(value: Floats, digits: int) -> Bools:
    size = np.clip(np.abs(value), 1e-250, 1e250)
    whole = size * 10.0 ** (digits - 1 - np.floor(np.log10(size)))
    return np.abs(whole - np.round(whole)) <= 2 * EPSILON * whole


def selected(terms: Terms, keep: Bools) -> Terms:
    """The terms that a mask marks."""
    return Terms(*(column[keep] for column in terms))
