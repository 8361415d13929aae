"""Good points for a hard clique: rounding, then local search, then a local solver."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp, minimize

from blockclique.arrays import Floats
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.incumbent import Incumbent
from blockclique.solvers.qop.search.moves import Neighbourhood
from blockclique.solvers.qop.search.polish import held_at, polished, violations

# The objective and the rows are held as dense matrices, of at most this many entries.
LARGEST_DENSE = 4 * 10**6
# An iteration of SLSQP is cubic in the variables, and takes a twentieth of a second at this many.
LARGEST_SMOOTH = 250
SMOOTH_ITERATIONS = 100
# A descent takes about one step for each variable, and continuous ones then zigzag.
STEPS_PER_VARIABLE = 4
# A perturbation takes between this many random moves: enough to leave the basin, but not its area.
PERTURBATION = (2, 8)
# A search that has not gained in this many perturbations starts afresh.
PATIENCE = 30
# Nodes for HiGHS to find any binary point that meets the linear rows.
ROUNDING_NODES = 50
# Below this share of its terms, a violation is left to the final polishing.
NEARLY_FEASIBLE = 1e-9


class LocalSearch:
    """Offers points to an incumbent. It is seeded, so the same model gets the same points.

    Args:
        incumbent: It holds the model, which must be small enough: see `fits`.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.model = incumbent, incumbent.model
        self.rng = np.random.default_rng(0)
        self.moves = Neighbourhood(self.model, self.rng)
        width = self.model.upper - self.model.lower
        self.unit = np.where((width > 0) & (width < np.inf), width, incumbent.sizes)

    @staticmethod
    def fits(incumbent: Incumbent) -> bool:
        """Whether the model has variables, and is small enough for dense matrices."""
        model = incumbent.model
        return 0 < model.variables * (model.variables + model.rows) <= LARGEST_DENSE

    def _random_points(self) -> Iterator[Floats]:
        """Points of the box, without end. They need not be feasible."""
        model = self.model
        corner = np.maximum(model.lower, np.minimum(model.upper, self.unit) - self.unit * 2)
        while True:
            yield corner + self.rng.random(len(corner)) * np.minimum(
                model.upper - corner, 2 * self.unit
            )

    def run(
        self,
        starts: Iterator[Floats] | None,
        count: int,
        steps: int,
        is_enough: Callable[[], bool],
        clock: Clock,
    ) -> None:
        """Iterated local search from the roundings of some points.

        Args:
            starts: Points that need not be feasible. By default, random ones.
            count: The most starts to use.
            steps: How many steps the perturbations may take in all.
            is_enough: The search ends as soon as this holds.
            clock: It also ends when this expires.
        """
        moves, last = self.moves, self.moves.steps + steps
        longest = STEPS_PER_VARIABLE * self.model.variables
        for _, start in zip(range(count), starts or self._random_points(), strict=False):
            if is_enough() or clock.expired():
                return
            x = self._rounded(start, clock)
            if x is None:
                continue
            x = moves.descend(x, longest, clock)
            value, idle = moves.value(x), 0
            while (
                idle < PATIENCE and moves.steps < last and not (moves.is_empty or clock.expired())
            ):
                other = moves.perturb(x, int(self.rng.integers(*PERTURBATION)))
                other = moves.descend(other, longest, clock)
                change = moves.value(other) - value
                idle = 0 if change < -NEARLY_FEASIBLE * abs(value) else idle + 1
                if change <= 0:
                    x, value = other, value + change
            if self.model.objective(x) < self.incumbent.value:
                smooth = self._local_minimum(x, clock)
                self.incumbent.offer(smooth)
                if self.model.objective(x) < self.incumbent.value:
                    self.incumbent.offer(x)

    def _rounded(self, x: Floats, clock: Clock) -> Floats | None:
        """A feasible point that resembles x."""
        model, table, sizes = self.model, self.moves.assignment, self.incumbent.sizes
        if not np.isfinite(x).all():
            return None
        near = x.copy()
        if table is not None:
            near[table] = 0.0
            near[table[linear_sum_assignment(x[table], maximize=True)]] = 1.0
        near = held_at(model, near, sizes)[1]
        if self._is_feasible(near) and not len(model.constraint_products().row):
            return (
                near
                if self.moves.is_complete
                else self._feasible(self._local_minimum(near, clock), clock)
            )
        if model.binary.any() and table is None and not self._is_feasible(near):
            near = self._binary_point(np.clip(x, model.lower, model.upper), clock)
        if not self.moves.is_complete:
            near = self._local_minimum(near, clock)
        return self._feasible(near, clock)

    def _feasible(self, x: Floats, clock: Clock) -> Floats | None:
        return x if self._is_feasible(x) else polished(self.model, x, self.incumbent.sizes, clock)

    def _is_feasible(self, x: Floats) -> bool:
        return bool((violations(self.model, x) <= NEARLY_FEASIBLE * self.model.sizes(x)).all())

    def _binary_point(self, x: Floats, clock: Clock) -> Floats:
        """A point of the linear rows whose binaries are near those of x, or else x."""
        model = self.model
        is_linear = np.arange(model.rows + 1) < model.rows
        is_linear[model.constraint_products().row] = False
        found = milp(
            (1 - 2 * x) * model.binary,
            integrality=model.binary,
            bounds=Bounds(model.lower, model.upper),
            constraints=LinearConstraint(
                model.linear_part()[is_linear], model.low[is_linear], model.high[is_linear]
            ),
            options={"node_limit": ROUNDING_NODES, "time_limit": clock.left(), "mip_rel_gap": 0.1},
        )
        return x if found.x is None else np.where(model.binary, found.x, x)

    def _local_minimum(self, x: Floats, clock: Clock) -> Floats:
        """SLSQP on the continuous variables. Its point is yet to be checked."""
        model, x = held_at(self.model, x, self.incumbent.sizes)
        free = model.lower < model.upper
        if not 0 < free.sum() <= LARGEST_SMOOTH:
            return x
        unit, A = self.unit[free], model.linear_part().toarray()
        row, i, j, value = model.constraint_products()
        Q = self.moves.Q

        def evaluate(z: Floats) -> tuple[Floats, Floats]:
            point, slopes = x.copy(), A.copy()
            point[free] = z * unit
            np.add.at(slopes, (row, i), value * point[j])
            np.add.at(slopes, (row, j), value * point[i])
            slopes[-1] += 2 * Q @ point
            return (slopes + A) @ point / 2, slopes[:, free] * unit

        level = np.abs(evaluate(np.ones(len(unit)) + np.abs(x[free]) / unit)[1]).max(axis=1)
        is_equation, has_slope = model.low == model.high, level > 0
        level[~has_slope] = 1.0

        def rows(kind: str, chosen: Any, side: Floats, sign: float) -> dict[str, Any]:
            factor = sign / level[chosen]
            return {
                "type": kind,
                "fun": lambda z: factor * (evaluate(z)[0] - side)[chosen],
                "jac": lambda z: factor[:, None] * evaluate(z)[1][chosen],
            }

        def objective(z: Floats) -> tuple[float, Floats]:
            if clock.expired():
                raise TimeoutError
            values, slopes = evaluate(z)
            return values[-1] / level[-1], slopes[-1] / level[-1]

        constraints = [
            rows("eq", has_slope & is_equation, model.low, 1.0),
            rows("ineq", has_slope & ~is_equation & (model.low > -np.inf), model.low, 1.0),
            rows("ineq", has_slope & ~is_equation & (model.high < np.inf), model.high, -1.0),
        ]
        try:
            found = minimize(
                objective,
                x[free] / unit,
                jac=True,
                method="SLSQP",
                bounds=Bounds(model.lower[free] / unit, model.upper[free] / unit),
                constraints=constraints,
                options={"maxiter": SMOOTH_ITERATIONS, "ftol": 1e-13},
            )
        except TimeoutError:
            return x
        if np.isfinite(found.x).all():
            x[free] = np.clip(found.x * unit, model.lower[free], model.upper[free])
        return x
