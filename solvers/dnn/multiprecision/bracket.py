"""A small relaxation's value, between an exactly checked bound and a nearly feasible matrix."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from blockclique.arrays import Floats
from blockclique.form import Form
from blockclique.solvers.checks.rationals import (
    ONE,
    Rationals,
    as_array,
    as_flint,
    congruence,
    floats,
    independent_columns,
    is_definite,
    product,
    rationals,
    rounded_down,
)
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.dnn.multiprecision.flats import without_flats
from blockclique.solvers.dnn.multiprecision.iteration import (
    Iterate,
    Numbers,
    central_path,
    long_numbers,
)
from blockclique.solvers.dnn.multiprecision.program import Program, relaxation

# A step takes a fifth of a second with this many degrees of freedom. It follows their sixth power.
MOST_BRACKETED = 16
# A start must be larger than the solution, whose terms can be the square of the data's range. Each
# digit of it costs four steps, so a modest one is tried first.
STARTS = (1e2, 1e18)
# The share of the allowed error that is aimed at. A digit more costs only two steps.
AIM = 1e-2


class Matrix(NamedTuple):
    """A nearly feasible X. A free variable is in its positive part, signed."""

    X: Floats
    value: float
    error: float


class Bracket:
    """One clique's relaxation, to within the error `goal`. `tick` looks at the clock."""

    def __init__(self, form: Form, sizes: Floats, goal: float, tick: Callable[[], Any]) -> None:
        self._whole, self._goal, self._tick = relaxation(form, sizes), AIM * goal, tick
        self._last: Iterate | None = None

    @cached_property
    def is_infeasible(self) -> bool:
        """Whether the equalities conflict, or the least violation has a positive bound."""
        if (whole := self._whole) is None:
            return True
        blank = whole.program._replace(objective=0 * whole.program.objective)
        with long_numbers():
            program = without_flats(whole._replace(program=blank, Q=0 * whole.Q), self._tick)
            assert program is not None  # The multipliers zero give the bound zero.
            program = _least_violation(program)
            for last in central_path(program, STARTS[0], self._tick):
                is_positive = last.value > 2 * (last.gap + last.dual)
                if is_positive and proved_bound(program, _exactly(last.z)) > 0:
                    return True
                if last.value + last.primal < EPSILON**2:
                    break
        return False

    @cached_property
    def bound(self) -> float:
        """A bound that holds exactly, or -inf."""
        with long_numbers():
            program = self._whole and without_flats(self._whole, self._tick)
            for last in self._iterates(program) if program else ():
                assert program and self._whole
                if last.gap + last.primal + last.dual <= self._goal:
                    self._last = last if program is self._whole.program else None
                    if (bound := proved_bound(program, _exactly(last.z))) > -np.inf:
                        return bound
        return -np.inf

    @cached_property
    def matrix(self) -> Matrix | None:
        """One that meets the bound. A weakly infeasible relaxation can have one too."""
        if self.bound == -np.inf or not self._whole:
            return None
        program, near = self._whole.program, 2 * (self._goal + EPSILON * abs(self.bound))
        with long_numbers():
            for last in [self._last] if self._last else self._iterates(program):
                if abs(last.value - self.bound) + last.primal <= near:
                    Y = program.matrix @ np.append(ONE, _exactly(last.u))
                    X = floats(congruence(Y, self._whole.V.T))
                    return Matrix(X, last.value, last.primal + EPSILON * abs(last.value))
        return None

    def _iterates(self, program: Program) -> Iterator[Iterate]:
        for start in STARTS:
            yield from central_path(program, start, self._tick)


def proved_bound(program: Program, z: Rationals) -> float:
    """The bound that exact multipliers near z prove, or -inf if there are none.

    The dual equations are met by changing as many multipliers as there are variables.
    """
    rows, m, order = program.rows, len(program.linear), len(program.matrix)
    h, G, z = rows[:, 0], rows[:, 1:], z.copy()
    basis = len(G) - 1 - independent_columns(G[::-1].T)
    residual = program.objective[1:] - product(z[None], G)[0]
    z[basis] += as_array(as_flint(G[basis].T).solve(as_flint(residual[:, None])))[:, 0]
    Z = z[m:].reshape(order, order)
    if (z[:m] < 0).any() or not is_definite(Z + Z.T):
        return -np.inf
    return rounded_down(program.objective[0] - h @ z)


def _least_violation(program: Program) -> Program:
    """Minimise t >= -1, where t is added to each row and along the matrix's diagonal."""
    _, linear, matrix = program
    t = rationals(np.eye(1, matrix.shape[2] + 1, matrix.shape[2])[0])
    linear = np.vstack([np.insert(linear, linear.shape[1], ONE, axis=1), t + t[::-1]])
    identity = rationals(np.eye(len(matrix)).ravel()).reshape(*matrix.shape[:2], 1)
    return Program(t, linear, np.concatenate([matrix, identity], axis=2))


def _exactly(numbers: Numbers) -> Rationals:
    parts = (number.man_exp() for number in numbers)
    return np.array([mantissa * fmpq(2) ** int(power) for mantissa, power in parts], dtype=object)
