"""The proof of a lower bound: the best of a few sweeps that the exact checker accepts."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.proof.checker import monomial_limit
from blockclique.proof.dyadic import rounded_towards
from blockclique.proof.identity import Identity
from blockclique.proof.polynomials import Polynomials
from blockclique.proof.tables import Refused, Tables
from blockclique.solvers.proof.constraints import Constraints
from blockclique.solvers.proof.identity import Arrays, blank_identity, identity_arrays
from blockclique.solvers.proof.layout import Layout
from blockclique.solvers.proof.linear import linear_bounds
from blockclique.solvers.proof.relaxation import Relaxation
from blockclique.solvers.proof.sweep import SUSPECT_LOSS, DualSweep, Obstacle, Settings
from blockclique.solvers.tree.presolve import power_of_two

RESCALINGS = 5
# A variable that came out at 0 shrinks by this factor at most, since it may yet be wanted.
LARGEST_SHRINKING = 256.0
# The factors on the margin for rounding, in the order in which they are tried.
CAUTIONS = (1.0, 2.0**8, 2.0**16)
# The share of the tolerance that the bound may lose. The point needs the rest.
BOUND_SHARE = 0.25
# As a share of the tolerance, a hundred times what an interior-point method leaves of a zero.
VANISHING_SQUARE = 1e-2


class Hints(NamedTuple):
    """What the relaxation says of each clique's minimiser at anchor 1, or NaN."""

    layout: Layout
    first_row: Floats
    """By slot, the anchor's row of X."""
    roots: Floats
    """By slot, the square root of X's diagonal."""
    size: Floats
    diagonal: Floats
    """By slot, the sum of its children's bounds."""
    eta: Floats
    scale: Floats
    """By clique, the size of its objective."""
    allowance: Floats
    """By clique, the gap that would by itself use up the tolerance of the whole problem."""


class Bound(NamedTuple):
    """A lower bound with its identity, or -inf. The note says what stopped the relaxation."""

    value: float
    arrays: Arrays
    hints: Hints | None = None
    note: str = ""
    is_sharp: bool = False
    """Whether it is as near the relaxation's value as the tolerance asks."""


def accepted(constraints: Constraints, arrays: Arrays, polynomial: Polynomials) -> Bools | None:
    """What the checker makes of an identity: the vertices that vanish with the polynomial."""
    model = constraints.model
    try:
        limit = monomial_limit(model.problem, arrays)
        return Identity(model, Tables(arrays), constraints.zero, limit).prove(polynomial)
    except Refused:
        return None


def rounded_sum(terms: Polynomials, values: Floats, towards: float) -> float:
    """The constant of a polynomial plus these values, rounded towards -inf or inf."""
    parts = Polynomials.joined(terms.where(terms.j == 0), Polynomials.of(0, 0, 0, values)).value
    return rounded_towards(sum(parts.whole.tolist()) * Fraction(2) ** parts.exponent, towards)


def lower_bound(whole: Constraints, settings: Settings) -> Bound:
    """The best lower bound that can be proved for the problem.

    Args:
        whole: The problem.
        settings: The tolerance, the solver and the time limit.

    Returns:
        The bound. Its hints are there only if they are about all of the problem's variables.
    """
    constraints = whole.without_objective_variables()
    hints, note = None, ""
    for weakened in constraints.weakenings():
        layout = Layout(weakened)
        if not layout.count:
            break
        sweeps = list(_rescaled_sweeps(layout, settings))
        done = sorted((s for s in sweeps if not s.obstacles), key=_value, reverse=True)
        if weakened is whole:
            hints = _hints(done[0] if done else sweeps[0])
        for sweep in done:
            if bound := _checked(sweep, settings):
                return bound._replace(hints=hints, is_sharp=_is_sharp(sweep))
        obstacles = sweeps[0].obstacles
        if done:
            note = note or "rounding errors are too large for the exact check"
            continue
        note = note or f"{layout.label(min(obstacles))} {obstacles[min(obstacles)].value}"
        if not {Obstacle.INFEASIBLE, Obstacle.TIME_LIMIT}.isdisjoint(obstacles.values()):
            break
    # The linear rows, or the signs alone, need no margin.
    linear = [] if settings.is_late() else linear_bounds(whole)
    by_signs = rounded_sum(constraints.objective, np.zeros(0), -np.inf), blank_identity(constraints)
    bounds = (_bound_from(whole, low, arrays) for low, arrays in chain(linear, [by_signs]))
    return next(filter(None, bounds), Bound(-np.inf, {}))._replace(hints=hints, note=note)


def _rescaled_sweeps(layout: Layout, settings: Settings) -> Iterator[DualSweep]:
    """A sweep, and more with the variables at the size they came out at, while that helps."""
    size, best = layout.natural_size, -np.inf
    for rescalings in range(1 + RESCALINGS):
        sweep = DualSweep(Relaxation(layout, size), settings)
        sweep.climb()
        yield sweep
        squares = np.maximum(sweep.relaxation.squares @ sweep.x, 0.0)
        if not sweep.obstacles:
            value = _value(sweep)
            if _is_sharp(sweep) or not value > best + BOUND_SHARE * _allowed_gap(sweep):
                return
            best = value
        elif rescalings or Obstacle.INFEASIBLE in sweep.obstacles.values():
            return
        is_known = squares[layout.anchors[layout.clique_of]] > 0
        step = power_of_two(np.where(is_known, np.sqrt(squares), 1.0).clip(1 / LARGEST_SHRINKING))
        step[layout.anchors] = 1.0
        if settings.is_late() or (step == 1).all():
            return
        size = size * step


def _tops(sweep: DualSweep) -> Floats:
    return sweep.duals.eta[sweep.layout.tree.anchor == 0]


def _value(sweep: DualSweep) -> float:
    return rounded_sum(sweep.layout.constraints.objective, _tops(sweep), -np.inf)


def _allowed_gap(sweep: DualSweep) -> float:
    """The tolerance, as a difference of values. Near 0 it follows the objective's coefficients."""
    coefficients = np.abs(sweep.layout.objective.terms.value.rounded())
    floor = min(1.0, coefficients.max()) if len(coefficients) else 1.0
    return sweep.settings.tolerance * max(abs(_value(sweep)), floor)


def _is_sharp(sweep: DualSweep) -> bool:
    return bool(sweep.loss @ _weights(sweep) <= BOUND_SHARE * _allowed_gap(sweep))


def _weights(sweep: DualSweep) -> Floats:
    """By clique, its anchor's square at the relaxation's solution."""
    layout, squares = sweep.layout, np.maximum(sweep.relaxation.squares @ sweep.x, 0.0)
    weight = [*(squares * sweep.relaxation.size**2).tolist(), 1.0]
    above = layout.parent_slot[layout.clique_of].tolist()
    for slot in reversed(range(len(above))):
        weight[slot] *= weight[above[slot]]
    return np.array(weight)[layout.parent_slot]


def _checked(sweep: DualSweep, settings: Settings) -> Bound | None:
    layout, size = sweep.layout, sweep.relaxation.size
    for caution in CAUTIONS:
        if caution > 1:
            sweep = DualSweep(Relaxation(layout, size, caution), settings)
            sweep.climb()
        if sweep.obstacles:
            break
        arrays = identity_arrays(sweep.relaxation, sweep.duals, np.ones(layout.count, dtype=bool))
        if bound := _bound_from(layout.constraints, _value(sweep), arrays):
            return bound
    return None


def _bound_from(constraints: Constraints, low: float, arrays: Arrays) -> Bound | None:
    excess = Polynomials.joined(constraints.model.objective, Polynomials.of(0, 0, 0, -low))
    return None if accepted(constraints, arrays, excess) is None else Bound(low, arrays)


def _hints(sweep: DualSweep) -> Hints:
    relaxation, layout, size = sweep.relaxation, sweep.layout, sweep.relaxation.size
    squares = relaxation.squares @ sweep.x
    unit = squares[layout.anchors[layout.clique_of]]
    unit = np.where(unit > 0, unit, np.nan)
    # A square within the solver's accuracy of 0 is 0, though its root is far larger.
    is_zero = squares < VANISHING_SQUARE * sweep.settings.tolerance
    roots = np.sqrt(np.where(is_zero, 0.0, squares) / unit)
    first_row = np.where(relaxation.in_block, relaxation.anchor_row @ sweep.x / unit, roots)
    diagonal = sweep.duals.diagonal / size**2
    allowance = np.full(layout.count, np.inf)
    if not sweep.obstacles:
        allowance = _allowed_gap(sweep) / _weights(sweep)
    # Where the equalities leave next to nothing of an objective, its gap is the margin.
    size_of_objective = sweep.scale + SUSPECT_LOSS * sweep.margin / sweep.settings.tolerance
    by_clique = (sweep.duals.eta, size_of_objective, allowance)
    return Hints(layout, first_row * size, roots * size, size, diagonal, *by_clique)
