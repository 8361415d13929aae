"""What a sweep knows of each clique, and the update of a diagonal from the children."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Monomials
from blockclique.jit import compiled_in_place
from blockclique.precise import precise_sums, two_sum
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.result import Failure, Status
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.solver import Diagonal, Solution, Solutions

# A clique is IRREGULAR when a child is infeasible or unbounded, and BLOCKED when one has no value.
WAITING, READY, IRREGULAR, BLOCKED, OVERFLOW, DONE = range(6)
GRAVITY = (Status.INACCURATE, Status.ERROR, Status.MEMORY_LIMIT, Status.TIME_LIMIT)


class Columns(NamedTuple):
    """By clique, its subtree at anchor 1; and the layout that compiled code needs beside it."""

    state: Ints
    eta: Floats
    """The bound that the parent sees: inf if infeasible, -inf if unbounded, NaN if unknown."""
    excess: Floats
    """The value at `point`, less eta."""
    error: Floats
    """How far the optimum may lie above that value."""
    ray: Bools
    """Whether the subtree is unbounded at anchor 0."""
    point: Floats
    """By slot."""
    start: Ints
    child_start: Ints
    children: Ints


class Table:
    """The state of one sweep. Only the sweep writes to it."""

    def __init__(self, cliques: Cliques, diagonal_error: Floats | float = 0.0) -> None:
        count = len(cliques)
        self.cliques, self.diagonal = cliques, Diagonal.of(cliques, diagonal_error)
        self.state, self.ray = np.zeros(count, np.int8), np.zeros(count, bool)
        self.eta, self.excess, self.error = np.full(count, np.nan), *np.zeros((2, count))
        self.point = np.zeros(cliques.form.order)
        self.columns = Columns(
            *(self.state, self.eta, self.excess, self.error, self.ray, self.point),
            *(cliques.start, *cliques.children),
        )
        self.failures: dict[int, Failure] = {}
        self.entries: dict[int, Monomials] = {}
        self.untested: list[int] = []
        """Top cliques for which the test at anchor 0 gave no answer."""
        self.is_bound = True
        """False once a clique has passed up its value for want of a bound."""

    def record(self, found: Solutions) -> None:
        """Take a clique solver's answers."""
        point = self.point[:0] if found.point is None else found.point
        batch = found.cliques.astype(np.int64, copy=False)
        self.is_bound &= _record(self.columns, self.diagonal, batch, *found[1:4], point)
        self.failures.update(found.failures)
        self.entries.update(found.entries)

    def total(self) -> Solution:
        """The whole problem's bound, value and error, and its gravest failure."""
        start, children = self.cliques.children
        tops = children[start[-2] :]
        eta, failure = self.eta[tops], self.gravest()[1]
        if np.isnan(eta).any():
            return Solution(error=np.inf, failure=failure)
        if np.isinf(eta).any():
            value = np.inf if eta.max() == np.inf else -np.inf
            return Solution(value, value, failure=failure)
        terms = np.append(eta, self.cliques.constant)
        (total,), (is_exact,) = precise_sums(np.zeros(len(terms)), 1, terms, np.ones(len(terms)))
        if not np.isfinite(total):
            message = "overflow: the optimum is beyond the range of floating point"
            return Solution(error=np.inf, failure=Failure(Status.ERROR, message))
        bound = total if is_exact else total - 2 * EPSILON * abs(total)
        value, error = total + self.excess[tops].sum(), self.error[tops].sum()
        return Solution(bound if self.is_bound else -np.inf, value, error, failure=failure)

    def gravest(self) -> tuple[int, Failure] | tuple[None, None]:
        """The first clique with the gravest kind of failure, and that failure."""
        failures = dict(self.failures)
        for clique in np.flatnonzero(self.state == OVERFLOW)[:1].tolist():
            message = "overflow: its value is beyond the range of floating point"
            failures[clique] = Failure(Status.ERROR, message)
        if not failures:
            return None, None
        clique = max(sorted(failures), key=lambda c: GRAVITY.index(failures[c].status))
        return clique, failures[clique]

    def minimiser(self) -> Floats:
        """Back-substitution, by vertex."""
        return self.cliques.by_vertex(self.cliques.descend(self.point))


@compiled_in_place
def update_diagonal(table: Columns, diagonal: Diagonal, clique: int) -> tuple[int, bool]:
    """Add each child's eta at its anchor. Returns the clique's state, and whether a slot died."""
    state, has_dead, eta = READY, False, table.eta
    for s in range(table.start[clique] + 1, table.start[clique + 1]):
        total, lost, drift = diagonal.value[s], 0.0, 0.0
        for k in range(table.child_start[s], table.child_start[s + 1]):
            child = table.children[k]
            if eta[child] != eta[child]:
                state = max(state, BLOCKED)
            elif table.ray[child] or eta[child] == -np.inf:
                state = max(state, IRREGULAR)
            if eta[child] == np.inf:
                diagonal.dead[s] = has_dead = True
            elif abs(eta[child]) < np.inf:
                total, rest = two_sum(total, eta[child])
                lost, drift = lost + rest, drift + abs(lost + rest)
                diagonal.excess[s] += table.excess[child]
                diagonal.error[s] += table.error[child]
        if not abs(total) < np.inf:
            state = OVERFLOW
        elif drift > 0:
            # The sum was rounded, and a bound is rounded down.
            rounding = 2 * EPSILON * (abs(total + lost) + drift)
            total, diagonal.excess[s] = total + lost - rounding, diagonal.excess[s] + 2 * rounding
        diagonal.value[s] = total
    return state, has_dead


@compiled_in_place
def enter(
    table: Columns, diagonal: Diagonal, clique: int, bound: float, value: float, error: float
) -> bool:
    """Enter one clique, whose point is in place. Returns whether its eta is a proved bound."""
    is_bound = bound > -np.inf or not value > -np.inf
    table.eta[clique] = bound if bound > -np.inf else value
    table.excess[clique], table.error[clique] = 0.0 if value == value else np.nan, error
    if abs(value) < np.inf:
        table.excess[clique] = value - table.eta[clique]
        for s in range(table.start[clique] + 1, table.start[clique + 1]):
            table.excess[clique] += diagonal.excess[s] * table.point[s] * table.point[s]
            table.error[clique] += diagonal.error[s] * table.point[s] * table.point[s]
    return is_bound


@compiled_in_place
def _record(
    table: Columns,
    diagonal: Diagonal,
    batch: Ints,
    bound: Floats,
    value: Floats,
    error: Floats,
    point: Floats,
) -> bool:
    at, are_bounds = 0, True
    for k in range(len(batch)):
        for s in range(table.start[batch[k]], table.start[batch[k] + 1] if len(point) else 0):
            table.point[s] = point[at]
            at += 1
        are_bounds &= enter(table, diagonal, batch[k], bound[k], value[k], error[k])
    return are_bounds
