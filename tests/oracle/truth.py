"""The true optimum of a small `Problem`, whose floats are taken as the rationals that they are."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import networkx as nx
import numpy as np
from flint import fmpq_mat

from oracle.brackets import ball_minimum, nearly_convex_minimum
from oracle.convex import convex_minimum
from oracle.faces import face_minimum
from oracle.rational import (
    ONE,
    ZERO,
    Minimum,
    Polyhedron,
    Undecided,
    contains,
    curvature,
    exactly,
    fixed,
    is_semidefinite,
    part,
    value,
)

FEW_VARIABLES = 8
"""Up to here the faces are walked at once; beyond, a bracket is tried first."""
MOST_VARIABLES = 60
MOST_CHOICES = 12


class Truth(NamedTuple):
    """In the problem's own sense, `low <= optimum <= high`.

    Both are Fractions, and equal unless the model has a ball or is large and nearly convex. With no
    optimum both are the infinity that `Result.value` would be.
    """

    status: str
    """optimal, infeasible or unbounded."""
    low: Fraction | float
    high: Fraction | float
    convex: bool
    """Whether the model is a convex program, so that its relaxations have the same answer."""

    @property
    def value(self):
        return self.low if self.low == self.high else (self.low + self.high) / 2


def optimum(problem):
    """The `Truth` about a problem. Raises `Undecided` rather than guess."""
    sign = -1 if problem.maximize else 1
    low = high = sign * exactly(problem.constant)
    endings, convex = (
        set(),
        not (problem.binary.any() or len(problem.pairs) or _product_rows(problem)),
    )
    for variables, rows in _components(problem):
        if len(variables) > MOST_VARIABLES:
            raise Undecided(f"{len(variables)} connected variables")
        form, polyhedron, balls = _exact_data(problem, variables, rows)
        convex = convex and all(is_semidefinite(curvature(each)) for each in [form, *balls])
        found = _least(
            _minimum(form, fixed(polyhedron, c), balls) for c in _choices(problem, variables)
        )
        if isinstance(found, str):
            endings.add(found)
        else:
            low, high = low + found.low, high + found.high
    for status, end in (("infeasible", sign * math.inf), ("unbounded", -sign * math.inf)):
        if status in endings:
            return Truth(status, end, end, convex)
    low, high = sorted(sign * Fraction(int(end.p), int(end.q)) for end in (low, high))
    return Truth("optimal", low, high, convex)


def _components(problem):
    """The variables and the rows of each part that shares nothing with the rest."""
    n, terms = problem.variables, problem.terms
    Q, A = problem.Q.tocoo(), problem.A.tocoo()
    graph = nx.empty_graph(n + problem.rows)
    ends = [(Q.row, Q.col), (A.col, n + A.row), (terms.i, n + terms.row), (terms.j, n + terms.row)]
    for first, second in [*ends, problem.pairs.T]:
        graph.add_edges_from(zip(first.tolist(), second.tolist(), strict=True))
    for nodes in map(sorted, nx.connected_components(graph)):
        yield [i for i in nodes if i < n], [i - n for i in nodes if i >= n]


def _product_rows(problem):
    """The rows that say x[i] * x[j] = 0, each with its pair."""
    row, first, second, _ = problem.terms
    is_product = (np.bincount(row, minlength=problem.rows) == 1) & (np.diff(problem.A.indptr) == 0)
    is_product &= (problem.row_lower == 0) & (problem.row_upper == 0)
    return {k: (i, j) for k, i, j in zip(row, first, second, strict=True) if is_product[k]}


def _exact_data(problem, variables, rows):
    """The form to minimise, the polyhedron, and the forms that must be <= 0."""
    n, place = len(variables), {old: new for new, old in enumerate(variables)}

    def form_of(linear, first, second, coefficients):
        form = fmpq_mat(n + 1, n + 1)
        entries = [(i, n, a) for i, a in enumerate(linear[variables])]
        monomials = zip(first, second, coefficients, strict=True)
        entries += [(place[i], place[j], a) for i, j, a in monomials if i in place]
        for i, j, a in entries:
            form[i, j] += exactly(a) / 2
            form[j, i] += exactly(a) / 2
        return form

    def ends(bounds):
        return [exactly(end) if np.isfinite(end) else None for end in bounds[variables]]

    polyhedron, balls = Polyhedron(ends(problem.lower), ends(problem.upper), [], []), []
    A = problem.A.toarray()
    for row in sorted(set(rows) - set(_product_rows(problem))):
        low, top = problem.row_lower[row], problem.row_upper[row]
        sides = [(s, exactly(side)) for s, side in ((1, low), (-1, top)) if np.isfinite(side)]
        terms = [array[problem.terms.row == row] for array in problem.terms[1:]]
        for sign, side in sides:
            if len(terms[0]):
                balls.append(-sign * form_of(A[row], *terms))
                balls[-1][n, n] = sign * side
            elif low != top or sign == 1:
                kept = polyhedron.equalities if low == top else polyhedron.inequalities
                kept.append([sign * a for a in [*map(exactly, A[row, variables]), -side]])
    Q = problem.Q.tocoo()
    form = form_of(problem.c, Q.row, Q.col, Q.data)
    return -form if problem.maximize else form, polyhedron, balls


def _choices(problem, variables):
    """Each way to fix the binaries, and to put one variable of every pair at zero."""
    place = {old: new for new, old in enumerate(variables)}
    options = [[(place[i], ZERO), (place[i], ONE)] for i in variables if problem.binary[i]]
    pairs = [*problem.pairs, *_product_rows(problem).values()]
    options += [[(place[i], ZERO), (place[j], ZERO)] for i, j in pairs if i in place]
    if len(options) > MOST_CHOICES:
        raise Undecided(f"{len(options)} binaries and pairs")
    distinct = {frozenset(choice) for choice in itertools.product(*options)}
    for choice in distinct:
        if len(dict(choice)) == len(choice) and not any(other < choice for other in distinct):
            yield dict(choice)


def _least(answers):
    answers = list(answers)
    minima = [answer for answer in answers if isinstance(answer, Minimum)]
    if "unbounded" in answers or not minima:
        return "unbounded" if "unbounded" in answers else "infeasible"
    return min(minima, key=lambda each: each.high)._replace(low=min(each.low for each in minima))


def _minimum(form, polyhedron, balls):
    ends = list(zip(polyhedron.lower, polyhedron.upper, strict=True))
    widths = [None if low is None or top is None else top - low for low, top in ends]
    if any(width is not None and width < 0 for width in widths):
        return "infeasible"
    moving = [i for i, width in enumerate(widths) if width is None or width]
    if len(balls) > 1:
        raise Undecided("more than one quadratic inequality")
    if balls:
        found = ball_minimum(form, polyhedron, balls[0])
    elif is_semidefinite(part(form, moving, moving)):
        found = convex_minimum(form, polyhedron)
    else:
        found = nearly_convex_minimum(form, polyhedron) if len(moving) > FEW_VARIABLES else None
        found = found or face_minimum(form, polyhedron)
    if isinstance(found, Minimum):
        assert contains(polyhedron, found.point)
        assert all(value(ball, found.point) <= 0 for ball in balls)
        assert found.low <= found.high == value(form, found.point)
    return found
