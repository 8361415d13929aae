"""The best feasible point of a search, and how close a bound must come to it."""

from contextlib import suppress

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.descent import descend, linearising
from blockclique.solvers.qop.search.model import ROUNDING, Model
from blockclique.solvers.qop.search.polish import held_at, polished
from blockclique.solvers.qop.search.scaling import natural_sizes
from blockclique.solvers.qop.search.tableau import (
    Allowance,
    OutOfWork,
    rationals,
    rounded,
    rounded_down,
)
from blockclique.solvers.qop.search.unboundedness import along, curves, is_witness

# Rational operations for one descent. Within a finite box it only adds digits, and gets about a
# hundredth of a second. Otherwise it is what finds rays and far optima, and gets about a second.
BOXED_WORK, OPEN_WORK = 5e4, 5e6
# A descent that starts this many natural sizes out feels any curvature that a double can hold.
FAR_START = 2.0**64
# Rounding an exact point to doubles may gain this share of the objective, and no more.
LOST_IN_ROUNDING = 1e-12


class Incumbent:
    """Takes points from any source, makes them feasible, and keeps the best.

    Args:
        model: A model with tightened bounds.
        clock: Work on a point ends when it expires.

    Attributes:
        x: The best point, or None.
        value: The objective there, or infinity.
        minimum: The optimum, rounded down, if the model is a convex QP that a descent has solved.
        is_unbounded: Whether a witness of unboundedness has been checked.
        has_faint_ray: Whether a descent went farther than doubles follow, or along a ray on which
            the objective falls, if only by the rounding of its data.
    """

    def __init__(self, model: Model, clock: Clock) -> None:
        self.model, self.clock = model, clock
        width = model.upper - model.lower
        self.sizes = np.minimum(natural_sizes(model), np.where(width > 0, width, np.inf))
        self.x: Floats | None = None
        self.value = np.inf
        self.minimum: float | None = None
        self.is_unbounded = self.has_faint_ray = False

    def offer(self, x: Floats, work: float = BOXED_WORK) -> Floats | None:
        """Polish a point, descend from it with this much work, and keep it if it is the best.

        Returns:
            The feasible point before its descent, if there is one.
        """
        if not np.isfinite(x).all():
            return None
        near = polished(self.model, x, self.sizes, self.clock)
        has_products = len(self.model.constraint_products().row) > 0
        best, allowance = near, Allowance(work, self.clock)
        if near is not None or not has_products:
            with suppress(OutOfWork):
                for sign in (1, -1)[: 1 + has_products]:
                    held, start = held_at(self.model, x if best is None else best, self.sizes)
                    lower = self._descend(held, start, sign, best is not None, allowance)
                    best = best if lower is None else lower
        self._keep(best)
        return near

    def descend_from_afar(self) -> None:
        """Descend again with each variable in turn held far out, where a faint slope tells."""
        if self.x is None:
            return
        held, x = held_at(self.model, self.x, self.sizes)
        allowance, far = Allowance(OPEN_WORK, self.clock), FAR_START * self.sizes
        with suppress(OutOfWork):
            for k in np.flatnonzero(~linearising(held, np.arange(len(x), dtype=float))).tolist():
                for end in {min(held.upper[k], far[k]), max(held.lower[k], -far[k])}:
                    if abs(end - x[k]) > self.sizes[k] and not self.is_unbounded:
                        lower, upper, start = held.lower.copy(), held.upper.copy(), x.copy()
                        (lower if end > x[k] else upper)[k] = start[k] = end
                        beyond = held._replace(lower=lower, upper=upper)
                        self._keep(self._descend(beyond, start, 1, False, allowance))

    def follow(self, near: Floats, far: Floats) -> None:
        """Look for a witness of unboundedness that leads from one point past a feasible one."""
        held, allowance = held_at(self.model, far, self.sizes)[0], Allowance(OPEN_WORK, self.clock)
        with suppress(OutOfWork):
            start, tried = rationals(far), curves(held, near, far, self.sizes, allowance)
            self.is_unbounded |= any(
                is_witness(self.model, curve, start, allowance) for curve in tried
            )

    def _descend(
        self, held: Model, start: Floats, sign: int, is_feasible: bool, allowance: Allowance
    ) -> Floats | None:
        """`sign` chooses which factor of each product in a constraint stays fixed."""
        if not is_feasible and ((start < self.model.lower) | (start > self.model.upper)).any():
            return None
        fixed = linearising(held, sign * np.arange(len(start), dtype=float))
        end, ray, is_exact, value, is_minimum = descend(held, rationals(start), fixed, allowance)
        if ray is not None and (is_exact or is_feasible):
            self.has_faint_ray = True
            self.is_unbounded |= is_witness(
                self.model, along(end, ray), end, Allowance(OPEN_WORK, self.clock)
            )
        if not (is_exact or is_feasible):
            return None
        least = rounded_down(value)
        if is_minimum and self._is_whole(held, fixed):
            self.minimum = least
        x = polished(self.model, rounded(end), self.sizes, self.clock)
        slack = LOST_IN_ROUNDING * (abs(least) + self.model.sizes(self.sizes)[-1])
        if x is not None and self.model.objective(x) >= least - slack:
            return x
        # So far out, doubles cannot hold the point. If it is better, it still refutes a bound.
        self.has_faint_ray |= is_exact and least < self.value - slack
        return None

    def _is_whole(self, held: Model, fixed: Bools) -> bool:
        lower, upper = self.model.lower, self.model.upper
        is_same = np.array_equal(held.lower, lower) and np.array_equal(held.upper, upper)
        return is_same and np.array_equal(fixed, lower == upper)

    def _keep(self, x: Floats | None) -> None:
        """Of two points that are equally good, the nearer is kept."""
        if x is None or not np.isfinite(value := self.model.objective(x)):
            return
        is_better = value < self.value
        if self.x is not None and abs(value - self.value) <= ROUNDING * abs(value):
            is_better = np.abs(x / self.sizes).sum() < np.abs(self.x / self.sizes).sum()
        if is_better:
            self.x, self.value = x + 0.0, value
