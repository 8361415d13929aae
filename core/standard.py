"""From the user's problem to the paper's form, and back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import (
    Bools,
    Floats,
    Ints,
    as_indices,
    expand_products,
    offsets,
    segment_ids,
)
from blockclique.definite import Looseness, split_definite
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.problem import Problem, Terms
from blockclique.substitution import substitute

# Shifting by a far-away bound would bury the objective in cancellation.
FARTHEST_SHIFT = 1e4


class Definitions(NamedTuple):
    """Objective variables: each is whatever brings its row to `side`."""

    variable: Ints
    row: Ints
    coefficient: Floats
    side: Floats


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A problem's `Form`, whose value times `sign` is the user's."""

    problem: Problem
    form: Form
    sign: float
    substitution: Any
    """The CSR matrix T with `(1, x) = T y`, slacks aside, or None for the identity."""
    definitions: Definitions
    variable: Ints
    """For each vertex from 1 up to the slacks, the user's variable."""
    slack_source: Ints
    """For each slack, its row, or the number of rows plus its variable for a bound."""
    split_variables: int
    split_constraints: int
    is_exact: bool
    """Whether the form says just what the problem says. If not, its coefficients are rounded."""
    looseness: Looseness
    """The rows that stand for a quadratic constraint only to within its rounding."""

    @property
    def is_plain(self) -> bool:
        """Whether nothing was shifted or rounded, so that `plain=True` would gain nothing."""
        shifted = (
            self.substitution is not None and np.count_nonzero(self.substitution.indices == 0) > 1
        )
        return self.is_exact and not shifted

    def user_point(self, y: Floats) -> Floats:
        problem, T = self.problem, self.substitution
        x = (y if T is None else T @ y[: T.shape[1]])[1 : problem.variables + 1].copy()
        variable, row, coefficient, side = self.definitions
        if len(variable):
            x[variable] = (side - problem.activity(x)[0][row]) / coefficient
        return x

    def magnitude(self, entry: Callable[[Ints, Ints], Floats]) -> float:
        """`Problem.magnitude` at a matrix over the vertices, which `entry(i, j)` reads."""
        i, j, value = _own_terms(self.problem, np.append(self.problem.constant, self.problem.c))
        if self.substitution is None:
            return float(np.abs(value * entry(i, j)).sum())
        source, i, j, weight = expand_products(self.substitution, i, j)
        return float(np.abs(value * np.bincount(source, weight * entry(i, j), len(value))).sum())

    def origins(self) -> Floats:
        """By vertex, what to add to have the user's variable again, up to its sign."""
        origins, T = np.zeros(self.form.order), self.substitution
        if T is not None:
            origins[1 : T.shape[1]] = T[:, [0]].toarray().ravel() @ T[:, 1:]
        return origins

    def vertex_name(self, vertex: int) -> str:
        problem = self.problem
        if vertex == 0:
            return "1"
        if vertex <= len(self.variable):
            name = problem.names[self.variable[vertex - 1]]
            return f"neg({name})" if vertex > len(self.variable) - self.split_variables else name
        slack = vertex - 1 - len(self.variable)
        if slack >= len(self.slack_source):
            return "slack"
        source = self.slack_source[slack]
        if source < problem.rows:
            return f"slack({problem.row_names[source]})"
        return f"slack({problem.names[source - problem.rows]})"


def standardise(problem: Problem, plain: bool = False) -> StandardForm:
    """Shift, flip or split variables, add slacks, and make every constraint homogeneous.

    The `plain` form shifts nothing, and takes no step that would round. It is larger, and exact.
    """
    sign = -1.0 if problem.maximize else 1.0
    definitions = _find_definitions(problem, sign)
    weights = np.frexp(np.append(problem.c[definitions.variable], definitions.coefficient))[0]
    defined_exactly = (np.abs(weights) == 0.5).all()
    if plain:
        definitions = Definitions(*(part[:0] for part in definitions))
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[problem.binary] = np.ceil(lower[problem.binary])
    upper[problem.binary] = np.floor(upper[problem.binary])
    lower[definitions.variable] = upper[definitions.variable] = 0.0
    binary = np.flatnonzero(problem.binary & (lower < upper))
    is_paired = np.zeros(problem.variables, dtype=bool)
    is_paired[problem.pairs] = True
    origins = _origins(lower, upper, is_paired | plain)
    T, variable, vertex, parts = _substitute_variables(origins)

    objective, exact_objective = _objective(problem, definitions, T)
    sides = _one_sided(problem, definitions, lower, upper, origins)
    linear, quadratics, is_linear, exact_rows = _constraints(sides, T)

    needs_slack = is_linear & ~sides.equality
    slack_source = sides.source[needs_slack]
    rows, order = _with_slacks(linear, needs_slack[is_linear], len(variable) + 1)
    by_source = np.argsort(slack_source, kind="stable")
    binary_slack = by_source[np.searchsorted(slack_source[by_source], problem.rows + binary)]
    binary_pairs = np.column_stack([vertex[binary], len(variable) + 1 + binary_slack])
    products = problem.pairs + 1
    if T is not None:
        products = np.sort(np.column_stack(expand_products(T, *products.T)[1:3]), axis=1)
    is_square = products[:, 0] == products[:, 1]
    if is_square.any():
        rows, products = rows.followed_by(Rows.fixing(products[is_square, 0])), products[~is_square]
    pairs = as_indices(np.concatenate([products, binary_pairs]))
    twins = parts[~is_paired[variable[parts[:, 0] - 1]]]

    form = Form(order, objective, rows, pairs, quadratics, twins, as_indices(vertex[binary]))
    form = form._replace(objective=objective._replace(value=sign * objective.value))
    form, split, looseness = split_definite(form, forgives=not plain)
    is_exact = exact_objective and exact_rows and not len(looseness.vertex)
    form = _without_constant_constraints(form)
    return StandardForm(
        *(problem, form, sign, T, definitions, variable, slack_source, len(parts), split),
        is_exact=bool(is_exact and (plain or defined_exactly)),
        looseness=looseness,
    )


def _find_definitions(problem: Problem, sign: float) -> Definitions:
    """Free variables that occur only linearly, in the objective and in one row that stops them."""
    is_free = np.isneginf(problem.lower) & np.isposinf(problem.upper) & (problem.c != 0)
    if not is_free.any():
        return Definitions(as_indices([]), as_indices([]), np.zeros(0), np.zeros(0))
    Q, A = problem.Q, problem.A
    for used in (Q.indices, segment_ids(Q.indptr), *problem.terms[1:3], problem.pairs.ravel()):
        is_free[used] = False
    is_free &= np.bincount(A.indices, minlength=problem.variables) == 1
    at = np.flatnonzero(is_free[A.indices])
    variable, row, coefficient = A.indices[at], segment_ids(A.indptr)[at], A.data[at]
    pushes_down = sign * problem.c[variable] * coefficient > 0
    side = np.where(pushes_down, problem.row_lower[row], problem.row_upper[row])
    usable = np.flatnonzero(np.isfinite(side) & (problem.row_lower <= problem.row_upper)[row])
    chosen = usable[np.unique(row[usable], return_index=True)[1]]
    return Definitions(variable[chosen], row[chosen], coefficient[chosen], side[chosen])


class _Origins(NamedTuple):
    """Each variable is fixed at `at`, counts up or down from it, or else is split in two at 0."""

    fixed: Bools
    up: Bools
    down: Bools
    at: Floats


def _origins(lower: Floats, upper: Floats, from_zero: Bools) -> _Origins:
    # A variable of a complementary pair is measured from 0, so that the pair stays one.
    lower = np.where(from_zero & (lower != 0), np.where(lower > 0, 0.0, -np.inf), lower)
    upper = np.where(from_zero & (upper != 0), np.where(upper < 0, 0.0, np.inf), upper)
    fixed = lower == upper
    up = ~fixed & (lower >= -FARTHEST_SHIFT)
    down = ~fixed & ~up & (upper <= FARTHEST_SHIFT)
    return _Origins(fixed, up, down, np.where(fixed | up, lower, np.where(down, upper, 0.0)))


def _substitute_variables(origins: _Origins) -> tuple[Any, Ints, Ints, Ints]:
    """T, the variable of each vertex, the vertex of each variable, and the split ones' parts."""
    fixed, up, down, at = origins
    n = len(at)
    if up.all() and not at.any():
        return None, np.arange(n), np.arange(1, n + 1), as_indices(np.zeros((0, 2)))
    kept, split = np.flatnonzero(~fixed), np.flatnonzero(~(fixed | up | down))
    vertex = np.cumsum(~fixed)
    negative = len(kept) + 1 + np.arange(len(split))
    row = np.concatenate([np.arange(n + 1), kept + 1, split + 1])
    column = np.concatenate([np.zeros(n + 1, dtype=int), vertex[kept], negative])
    value = np.concatenate([[1.0], at, 1.0 - 2 * down[kept], -np.ones(len(split))])
    T = sparse.csr_array((value, (row, column)), shape=(n + 1, len(kept) + len(split) + 1))
    T.eliminate_zeros()
    parts = as_indices(np.column_stack([vertex[split], negative]))
    return T, np.concatenate([kept, split]), vertex, parts


def _joined(parts: list[tuple[Any, ...]]) -> list[Any]:
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _own_terms(problem: Problem, linear: Floats) -> Monomials:
    """The problem's Q and a linear part, over `(1, x)`."""
    Q, used = problem.Q, as_indices(np.flatnonzero(linear))
    quadratic = (segment_ids(Q.indptr) + 1, Q.indices + 1, Q.data)
    return Monomials(*_joined([(0 * used, used, linear[used]), quadratic]))


def _objective(problem: Problem, definitions: Definitions, T: Any) -> tuple[Monomials, bool]:
    own = _own_terms(problem, np.append(problem.constant, problem.c))
    if T is None:
        return own, True
    parts: list[tuple[Any, ...]] = [tuple(own)]
    variable, row, coefficient, side = definitions
    if len(variable):
        weight = np.zeros(problem.rows)
        weight[row] = -problem.c[variable] / coefficient
        A, (term_row, i, j, value) = problem.A, problem.terms
        parts.append((0 * row, 0 * row, -weight[row] * side))
        parts.append((0 * A.indices, A.indices + 1, weight[segment_ids(A.indptr)] * A.data))
        parts.append((i + 1, j + 1, weight[term_row] * value))
    i, j, value = _joined(parts)
    terms, is_exact = substitute(T, 0 * i, i, j, value)
    return Monomials(*terms[1:]), is_exact


class _Sides(NamedTuple):
    """Constraints `linear @ (1, x) + terms <= 0`, or `= 0`, on the user's variables."""

    linear: Any
    terms: Terms
    equality: Bools
    source: Ints


def _one_sided(
    problem: Problem, definitions: Definitions, lower: Floats, upper: Floats, origins: _Origins
) -> _Sides:
    """The rows, and the bounds that the substitution leaves over."""
    fixed, up, down, at = origins
    low = np.concatenate(
        [problem.row_lower, np.where((fixed | up) & (at >= lower), -np.inf, lower)]
    )
    high = np.concatenate(
        [problem.row_upper, np.where((fixed | down) & (at <= upper), np.inf, upper)]
    )
    low[definitions.row], high[definitions.row] = -np.inf, np.inf
    has_high = np.flatnonzero(np.isfinite(high))
    has_low = np.flatnonzero(np.isfinite(low) & (low != high))
    source = np.concatenate([has_high, has_low])
    direction = np.repeat([1.0, -1.0], [len(has_high), len(has_low)])
    side = np.concatenate([high[has_high], low[has_low]])

    body = problem.A
    if not np.array_equal(source, np.arange(problem.rows)):
        body = sparse.vstack([body, sparse.eye_array(problem.variables)], format="csr")[source]
    # The constant goes in front of each row that has one.
    lengths = np.diff(body.indptr)
    has_side = np.flatnonzero(side)
    data = np.insert(body.data, body.indptr[has_side], -side[has_side])
    index = np.insert(body.indices + 1, body.indptr[has_side], 0)
    lengths[has_side] += 1
    if len(has_low):
        data *= np.repeat(direction, lengths)
    linear = sparse.csr_array((data, index, offsets(lengths)), (len(source), problem.variables + 1))

    row, i, j, value = problem.terms
    parts: list[tuple[Any, ...]] = [tuple(part[:0] for part in problem.terms)]
    for first, chosen, factor in ((0, has_high, 1.0), (len(has_high), has_low, -1.0)):
        if len(row):
            position = np.full(len(low), -1)
            position[chosen] = first + np.arange(len(chosen))
            on = position[row] >= 0
            parts.append((position[row[on]], i[on] + 1, j[on] + 1, factor * value[on]))
    return _Sides(linear, Terms(*_joined(parts)), low[source] == high[source], source)


def _constraints(sides: _Sides, T: Any) -> tuple[Any, Quadratics, Bools, bool]:
    """After the substitution: the linear constraints as CSR, the others, which are linear, and
    whether all are exact."""
    linear, terms, count, is_exact = sides.linear, sides.terms, len(sides.equality), True
    if T is not None:
        affine = (segment_ids(linear.indptr), 0 * linear.indices, linear.indices, linear.data)
        terms, is_exact = substitute(T, *_joined([affine, tuple(terms)]))
        row, _, column, value = (array[terms.i == 0] for array in terms)
        linear = sparse.csr_array((value, (row, column)), shape=(count, T.shape[1]))
    is_product = terms.i > 0
    is_linear = np.ones(count, dtype=bool)
    is_linear[terms.row[is_product]] = False
    if is_linear.all():
        return linear, Quadratics.none(), is_linear, is_exact
    row = segment_ids(linear.indptr)
    on = ~is_linear[row]
    affine_part = (row[on], 0 * row[on], linear.indices[on], linear.data[on])
    products = tuple(array[is_product] for array in terms)
    row, i, j, value = _joined([affine_part, products])
    order = np.argsort(row, kind="stable")
    quadratics = Quadratics.of(row[order], i[order], j[order], value[order], sides.equality)
    return linear[is_linear], quadratics, is_linear, is_exact


def _with_slacks(linear: Any, needs_slack: Bools, order: int) -> tuple[Rows, int]:
    row, vertex, value = segment_ids(linear.indptr), linear.indices, linear.data
    slack_rows = np.flatnonzero(needs_slack)
    if len(slack_rows):
        ends = linear.indptr[slack_rows + 1]
        row = np.insert(row, ends, slack_rows)
        vertex = np.insert(vertex, ends, order + np.arange(len(slack_rows)))
        value = np.insert(value, ends, 1.0)
    return Rows.of(row, vertex, value), order + len(slack_rows)


def _without_constant_constraints(form: Form) -> Form:
    """Give a row `b = 0`, which nothing satisfies, a slack, so that a clique can hold it."""
    rows = form.rows
    first = rows.start[:-1]
    lone = first[(np.diff(rows.start) == 1) & (rows.vertex[first] == 0)]
    if not len(lone):
        return form
    keep = np.ones(len(rows.vertex), dtype=bool)
    keep[lone] = False
    impossible = Rows.of(np.zeros(2), np.array([0, form.order]), np.ones(2))
    return form._replace(order=form.order + 1, rows=rows.where(keep).followed_by(impossible))
