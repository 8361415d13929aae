"""Floats taken exactly, as arrays of rational numbers, and the way back."""

import math
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from blockclique.arrays import Floats, Ints, segment_ids
from blockclique.form import Rows

Rationals = NDArray[Any]
ZERO, ONE = fmpq(0), fmpq(1)


def rational(number: float) -> Any:
    return fmpq(*float(number).as_integer_ratio())


def rationals(numbers: Floats) -> Rationals:
    return np.array([rational(number) for number in numbers.tolist()], dtype=object)


def zeros(*shape: int) -> Rationals:
    return np.full(shape, ZERO, dtype=object)


def nearest(number: Any) -> float:
    """The nearest float, or an infinity beyond their range."""
    try:
        return int(number.p) / int(number.q)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def floats(numbers: Rationals) -> Floats:
    return np.array([nearest(number) for number in numbers.flat]).reshape(numbers.shape)


def rounded_down(number: Any) -> float:
    near = nearest(number)
    return (
        math.nextafter(near, -math.inf) if math.isfinite(near) and rational(near) > number else near
    )


def rounded_up(number: Any) -> float:
    return -rounded_down(-number)


def as_flint(matrix: Rationals) -> Any:
    return fmpq_mat(*matrix.shape, matrix.ravel().tolist())


def as_array(matrix: Any) -> Rationals:
    return np.array(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def product(A: Rationals, B: Rationals) -> Rationals:
    return as_array(as_flint(A) * as_flint(B))


def congruence(Q: Rationals, V: Rationals) -> Rationals:
    """V'QV."""
    basis = as_flint(V)
    return as_array(basis.transpose() * as_flint(Q) * basis)


def symmetric(order: int, i: Ints, j: Ints, value: Floats) -> Rationals:
    """The symmetric matrix of a quadratic form's monomials."""
    Q, half = zeros(order, order), rationals(value) / 2
    np.add.at(Q, (i, j), half)
    np.add.at(Q, (j, i), half)
    return Q


def row_matrix(rows: Rows, order: int) -> Rationals:
    A = zeros(len(rows.start) - 1, order)
    A[segment_ids(rows.start), rows.vertex] = rationals(rows.value)
    return A


def independent_columns(A: Rationals) -> Ints:
    """The columns that are no combination of those before them."""
    return _echelon(A)[1]


def null_space(A: Rationals) -> Rationals:
    """A basis, as columns, each of which is 1 at a coordinate where the others are 0."""
    echelon, pivots = _echelon(A)
    free = np.setdiff1d(np.arange(A.shape[1]), pivots)
    basis = zeros(A.shape[1], len(free))
    basis[free, np.arange(len(free))], basis[pivots] = ONE, -echelon[:, free]
    return basis


def is_definite(A: Rationals) -> bool:
    """Whether a symmetric matrix is positive definite, by its leading minors."""
    return all(as_flint(A[:k, :k]).det() > 0 for k in range(1, len(A) + 1))


def _echelon(A: Rationals) -> tuple[Rationals, Ints]:
    reduced, rank = as_flint(A).rref()
    echelon = as_array(reduced)[:rank]
    return echelon, (echelon != 0).argmax(axis=1) if rank else np.zeros(0, np.int64)


def hull(A: Rationals, preference: Ints) -> tuple[Rationals, Ints] | None:
    """The solutions of `Ax = 0` with `x[0] = 1`, as `x = V (1, y)`; and the vertices that y is.

    `preference` lists the vertices that take part, those best suited as pivots first. Any other
    but 0 is zero. The result is None if there is no solution.
    """
    columns = np.append(preference, 0)
    echelon, pivots = _echelon(A[:, columns])
    if len(preference) in pivots:
        return None
    free = np.roll(np.setdiff1d(np.arange(len(columns)), pivots), 1)
    V = zeros(A.shape[1], len(free))
    V[columns[free], np.arange(len(free))] = ONE
    V[columns[pivots]] = -echelon[:, free]
    return V, columns[free[1:]]
