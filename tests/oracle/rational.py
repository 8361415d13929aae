"""Quadratic functions and polyhedra with rational data, in homogeneous coordinates (x, 1)."""

from typing import NamedTuple

from flint import fmpq, fmpq_mat

ZERO, ONE = fmpq(0), fmpq(1)


class Undecided(Exception):
    """The model is too large for the oracle, or of a kind that it does not know."""


class Polyhedron(NamedTuple):
    """`lower <= x <= upper`, where None is no bound, and rows r with r.(x, 1) = 0 or >= 0."""

    lower: list
    upper: list
    equalities: list
    inequalities: list


class Minimum(NamedTuple):
    """The minimum lies in [low, high], and `point` is feasible with the value `high`."""

    low: fmpq
    high: fmpq
    point: list


def exactly(number):
    return fmpq(*float(number).as_integer_ratio())


def column(entries):
    return fmpq_mat(len(entries), 1, entries)


def identity(order):
    matrix = fmpq_mat(order, order)
    for i in range(order):
        matrix[i, i] = 1
    return matrix


def part(matrix, rows, columns):
    return fmpq_mat(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])


def value(form, point):
    """(x, 1)' form (x, 1)."""
    x = column([*point, ONE])
    return (x.transpose() * form * x)[0, 0]


def curvature(form):
    """The part of a form that is quadratic in x."""
    inside = range(form.nrows() - 1)
    return part(form, inside, inside)


def is_semidefinite(matrix, strictly=False):
    """By symmetric elimination: a zero pivot needs a zero row."""
    rows = matrix.tolist()
    while rows:
        (pivot, *top), *rest = rows
        if pivot < 0 or (pivot == 0 and (strictly or any(top))):
            return False
        ratios = [entry / pivot if entry else ZERO for entry in top]
        rows = [
            [a - ratio * b for a, b in zip(row[1:], top, strict=True)] if ratio else row[1:]
            for row, ratio in zip(rest, ratios, strict=True)
        ]
    return True


def contains(polyhedron, point):
    def height(row):
        return sum((a * x for a, x in zip(row, [*point, ONE], strict=True)), ZERO)

    return (
        all(low is None or low <= x for low, x in zip(polyhedron.lower, point, strict=True))
        and all(top is None or x <= top for top, x in zip(polyhedron.upper, point, strict=True))
        and all(height(row) == 0 for row in polyhedron.equalities)
        and all(height(row) >= 0 for row in polyhedron.inequalities)
    )


def fixed(polyhedron, values):
    """The polyhedron with x[i] = values[i]. Its bounds cross if a value lies outside them."""
    lower, upper = list(polyhedron.lower), list(polyhedron.upper)
    for i, x in values.items():
        lower[i] = x if lower[i] is None else max(lower[i], x)
        upper[i] = x if upper[i] is None else min(upper[i], x)
    return polyhedron._replace(lower=lower, upper=upper)
