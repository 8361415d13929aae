"""The model as SCIP is given it, and how far SCIP's bound on that model can be believed.

SCIP's tolerances are absolute, and it drops what lies below them. So each variable is measured in
the width of its box, each row is levelled, and a term too small for SCIP to see is replaced by its
range, which leaves a relaxation. What the tolerances can still hide is charged to the bound.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from blockclique.arrays import Bools, Floats, Ints
from blockclique.precise import precise_sums
from blockclique.problem import Problem, Terms
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.qop.search.model import ROUNDING, Model, selected
from blockclique.solvers.qop.search.tightening import LARGEST_DECOMPOSED, Inequalities


class Tolerances(NamedTuple):
    """SCIP's `numerics/feastol`, `numerics/dualfeastol` and `numerics/epsilon`."""

    feasibility: float
    reduced_cost: float
    zero: float


# SCIP repeats an unstable LP at a thousandth of these, and its LP solver goes no lower than 1e-10.
TOLERANCES = Tolerances(1e-7, 1e-7, 1e-9)
# So more digits come from magnifying the model instead, as far as its rounding stays below them.
MAGNIFICATIONS = (1.0, 2.0**7)
# The largest coefficient of a scaled row. Rounding in it is then far below every tolerance.
LARGEST_COEFFICIENT = 2.0**10
# A term is given to SCIP if its range is this many times the feasibility tolerance.
VISIBLE = 10
# A box this many times wider than its variable's natural size says little about that variable.
WIDE = 2.0**5
# A scaled bound or side beyond this is left out: its rounding would pass the tolerances.
FAR = 2.0**30
# Without a box, no tolerance can be charged in full. The rows must then hold no coefficient below
# this share of their largest, which is ten times SCIP's tolerance.
COARSE = 2.0**-20
# Sizes need be right only to a power of two.
EQUILIBRATION_STEPS = 60


class ScaledModel(NamedTuple):
    """A relaxation in the variables `z = (x - centre) / unit`.

    Its objective, times `objective_unit`, plus `offset`, is at most the original's.
    """

    model: Model
    centre: Floats
    unit: Floats
    objective_unit: float
    offset: float
    magnification: float
    """By how much SCIP's variables and rows are larger than the model's."""
    charge: float
    """What SCIP's tolerances may add to its bound, in the original's units."""
    is_wide: Bools
    """The variables that are measured in their natural size, and not in the width of their box."""
    is_coarse: bool
    """Whether no wide variable has a coefficient near SCIP's tolerances."""

    def problem(self) -> Problem:
        """What SCIP solves. A last variable carries the objective's products, if it has any."""
        model, gain, factor = self.model, self.magnification, self._factors
        n, m, (row, i, j, value) = model.variables, model.rows, model.terms
        value = gain * value / np.append(factor, 1.0)[i] / np.append(factor, 1.0)[j]
        is_cost = (row == m) & (j == n)
        if not ((row == m) & (j < n)).any():
            terms = Terms(row, i, j, np.where(is_cost, gain * value, value))
            magnified = Model(terms, gain * model.low, gain * model.high, *model[3:])
            return magnified._replace(
                lower=factor * model.lower, upper=factor * model.upper
            ).problem()
        return Model(
            Terms(
                np.append(row + is_cost, [m, m + 1]),
                np.append(i, [n, n]),
                np.append(j + (j == n), [n + 1, n + 1]),
                np.append(np.where(is_cost, gain * value, value), [-1.0, gain]),
            ),
            np.append(gain * model.low, -np.inf),
            np.append(gain * model.high[:m], [0.0, np.inf]),
            np.append(factor * model.lower, -np.inf),
            np.append(factor * model.upper, np.inf),
            np.append(model.binary, False),
            model.pairs,
        ).problem()

    @property
    def is_boxed(self) -> bool:
        """Whether no variable is wide, so that the charge covers the whole box."""
        return not self.is_wide.any()

    @property
    def value_unit(self) -> float:
        """What 1 in the objective of `problem` is worth in the original's."""
        return self.objective_unit / self.magnification**2

    def original(self, point: Floats) -> Floats:
        """A point of `problem` in the original's variables."""
        return self.centre + self.unit * point[: len(self.unit)] / self._factors

    def scaled(self, x: Floats) -> Floats:
        """The point of `problem` that is nearest to one of the original."""
        model = self.model
        z, Q = (
            np.clip((x - self.centre) / self.unit, model.lower, model.upper),
            model.quadratic_part(model.rows),
        )
        return np.append(z * self._factors, [self.magnification * z @ (Q @ z)] if Q.nnz else [])

    def bound(self, claimed: float) -> float:
        """SCIP's bound on `problem` in the original's units, less the charge."""
        return claimed * self.value_unit + self.offset - self.charge

    @property
    def _factors(self) -> Floats:
        return np.where(self.model.binary, 1.0, self.magnification)


def natural_sizes(model: Model) -> Floats:
    """Units that bring the coefficients and sides of each row closest together.

    They solve `log |value| + log unit[i] + log unit[j] + log level[row] = 0` by least squares
    (Curtis and Reid), with unit 1 for binaries.
    """
    n, count = model.variables, model.rows + 1
    row, i, j, value = selected(model.terms, model.terms.i < n)
    side = np.fmin(np.abs(model.low), np.abs(model.high))
    sided = np.flatnonzero((side > 0) & (side < np.inf))
    row, value = np.append(row, sided), np.append(value, side[sided])
    i, j = (np.append(index, np.full(len(sided), n)) for index in (i, j))
    is_free, equation = np.append(~model.binary, False), np.arange(len(row))
    weight = np.concatenate([is_free[i], is_free[j], np.ones(len(row))])
    place = np.tile(equation, 3), np.concatenate([i, j, n + 1 + row])
    system = sparse.csr_array((weight, place), (len(row), n + 1 + count))
    norm = np.sqrt(np.maximum((system**2).sum(axis=0), 1.0))
    target = -np.log2(np.abs(value))
    found = lsqr(system / norm, target, atol=1e-4, btol=1e-4, iter_lim=EQUILIBRATION_STEPS)[0]
    return np.exp2(np.round(np.clip((found / norm)[:n], -400, 400)))


def scale(
    model: Model,
    sizes: Floats | None,
    magnification: float = 1.0,
    tolerances: Tolerances = TOLERANCES,
) -> ScaledModel:
    """Centre and scale a model by powers of two.

    Args:
        model: A model whose bounds are tightened.
        sizes: Units for the variables whose box is much wider. Without them it must be finite.
        magnification: The factor by which SCIP's tolerances are to count for less.
        tolerances: Those that SCIP will run with.

    Returns:
        The scaled relaxation, the way back, and the charge on SCIP's bound.
    """
    model = _with_small_big_m(model)
    n, m, width = model.variables, model.rows, model.upper - model.lower
    nearest, is_fixed = np.clip(0.0, model.lower, model.upper), width == 0
    sizes = width if sizes is None else np.maximum(sizes, np.abs(nearest))
    is_wide = width > WIDE * sizes
    unit = _power_of_two(np.where(is_wide, sizes, np.where(is_fixed, 1.0, width)))
    # A pair's variable whose box excludes zero has a partner that is fixed at zero.
    centre = np.where(is_wide, 0.0, nearest)
    pairs = model.pairs[~(is_fixed & (nearest == 0))[model.pairs].any(axis=1)]
    centre[pairs] = 0.0
    moved = model.centred(centre)
    lower, upper = moved.lower / unit, moved.upper / unit
    lower[lower < -FAR], upper[upper > FAR] = -np.inf, np.inf

    row, i, j, value = moved.terms
    offset, factor = float(value[i == n].sum()), np.append(np.where(is_fixed, 0.0, unit), 1.0)
    value = value * factor[i] * factor[j]
    row, i, j, value = selected(Terms(row, i, j, value), (value != 0) & (i < n))
    largest, level = _levels(row, np.abs(value), m + 1)
    value = value / level[row]

    reach = np.append(np.where(is_wide, 1.0, np.maximum(-lower, upper)), 1.0)
    spread, is_open = np.abs(value) * reach[i] * reach[j], np.append(is_wide, False)
    is_open = is_open[i] | is_open[j]
    visible = VISIBLE * tolerances.feasibility / np.where(j == n, magnification, 1.0)
    hidden = ~is_open & (spread < visible)
    least, most = _ranges(selected(Terms(row, i, j, value), hidden), lower, upper, m + 1)
    # A row may fail by rounding at the centre, which shows where the box is that narrow.
    rounding = model.precisions() * (abs(moved.linear_part()) @ np.abs(centre)) / level
    rounding[rounding < tolerances.feasibility / magnification / VISIBLE] = 0.0
    low, high = moved.low / level - most - rounding, moved.high / level - least + rounding
    forcing = np.maximum(low, -high).clip(0.0)
    low[low < -FAR], high[high > FAR] = -np.inf, np.inf
    is_faint = np.abs(value) < COARSE * np.maximum(largest / level, forcing)[row]

    terms = selected(Terms(row, i, j, value), ~hidden)
    _, a, b, cost = selected(Terms(row, i, j, spread), row == m)
    steepest = (np.bincount(a, cost, n + 1) + np.bincount(b, cost, n + 1))[:n].max(initial=0.0)
    charge = tolerances.reduced_cost * reach[:n].sum() + tolerances.zero * steepest
    relaxation = Model(terms, low, high, lower, upper, model.binary & ~is_fixed, pairs)
    return ScaledModel(
        relaxation,
        centre,
        unit,
        objective_unit=float(level[m]),
        offset=offset + float(least[m] * level[m]),
        magnification=magnification,
        charge=float(
            charge / magnification * level[m] * bool(len(cost)) + 4 * EPSILON * abs(offset)
        ),
        is_wide=is_wide,
        is_coarse=not ((is_faint & is_open).any() or _is_nearly_flat(relaxation, is_wide)),
    )


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(np.clip(values, 2.0**-400, 2.0**400))))


def _levels(row: Ints, size: Floats, count: int) -> tuple[Floats, Floats]:
    """Each row's largest coefficient, and the power of two by which to divide the row.

    A constraint is levelled at its smallest coefficient, as far as its largest allows. The
    objective is made as large as is allowed, which makes the tolerance on reduced costs small.
    """
    largest, smallest = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, row, size)
    np.minimum.at(smallest, row, size)
    smallest[-1] = 0.0
    level = np.maximum(np.sqrt(smallest) * np.sqrt(largest), largest / LARGEST_COEFFICIENT)
    return largest, np.exp2(np.round(np.log2(np.where(largest > 0, level, 1.0))))


def _is_nearly_flat(model: Model, among: Bools) -> bool:
    """Whether the objective has a faint curvature on these variables that no coefficient shows."""
    Q = model.quadratic_part(model.rows)[among][:, among]
    used = np.unique(np.concatenate(Q.nonzero()))
    if not 0 < len(used) <= LARGEST_DECOMPOSED:
        return False
    curvatures = np.abs(np.linalg.eigvalsh((Q + Q.T)[used][:, used].toarray()))
    shares = curvatures / curvatures.max()
    return bool(((shares > len(used) * ROUNDING) & (shares < COARSE)).any())


def _ranges(terms: Terms, lower: Floats, upper: Floats, count: int) -> tuple[Floats, Floats]:
    """By row, a lower and an upper bound on the sum of these terms over a finite box."""
    row, i, j, value = terms
    ends = np.append(lower, 1.0), np.append(upper, 1.0)
    corners = np.array([value * s[i] * t[j] for s in ends for t in ends])
    least, most = np.bincount(row, corners.min(0), count), np.bincount(row, corners.max(0), count)
    return least.astype(float), most.astype(float)


def _with_small_big_m(model: Model) -> Model:
    """Cut each binary's coefficient in a one-sided row down to what switches that row off.

    Otherwise `q <= 1e9 y` lets q be 100 at a y that SCIP takes for zero. The feasible set stays.
    """
    if not model.binary.any():
        return model
    n, count, (row, i, j, value) = model.variables, model.rows + 1, model.terms
    sign = np.isfinite(model.high).astype(float) - np.isfinite(model.low)
    side = np.where(sign > 0, model.high, model.low)
    # The most of a row is minus the least of its negative.
    swapped = Inequalities.of(
        model._replace(low=np.where(sign > 0, side, -np.inf), high=np.where(sign < 0, side, np.inf))
    )
    least = swapped.least(model.lower, model.upper)[0]
    excess = -np.where(sign > 0, least[count:], least[:count]) - sign * side
    enough = np.exp2(np.ceil(np.log2(excess + 4 * EPSILON * np.abs(side))))
    is_switch: Bools = np.append(model.binary & (model.lower < model.upper), False)[i] & (j == n)
    cut = is_switch & (sign != 0)[row] & (np.abs(value) > WIDE * enough[row])
    smaller = np.where(cut, np.sign(value) * enough[row], value)
    on = cut & (sign[row] * value > 0)
    parts = np.concatenate([np.where(sign != 0, side, 0.0), smaller[on], -value[on]])
    group = np.concatenate([np.arange(count), row[on], row[on]])
    side = precise_sums(group, count, parts, np.ones(len(parts)))[0]
    return model._replace(
        terms=Terms(row, i, j, smaller),
        low=np.where(sign < 0, side, model.low),
        high=np.where(sign > 0, side, model.high),
    )
