"""What the bounds and points of a search prove. Nothing here solves anything."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats
from blockclique.solvers.qop.search.incumbent import Incumbent
from blockclique.solvers.qop.search.scaling import ScaledModel
from blockclique.solvers.result import Status

# A point that is feasible to rounding can lie a little below the optimum. Only a bound that passes
# it by this share of the allowed gap is shown to be false.
REFUTING = 0.01
# SCIP calls an unbounded problem optimal where its terms reach what it takes for infinity. So its
# bound counts only if the best point lies within this many units.
HORIZON = 2.0**10

UNBOXED = "the bound is SCIP's, on a set that the data leaves unbounded or very wide"
UNPROVED = "two searches by SCIP found no feasible point; this has no exact proof"


class SearchResult(NamedTuple):
    """What a search found, in the sense of a minimisation."""

    status: Status
    value: float
    """The objective at x, or NaN. Infinite if the problem is infeasible or unbounded."""
    bound: float
    """A lower bound under every status, and minus infinity if there is none."""
    x: Floats | None = None
    message: str = ""
    """Why there is no answer, or what in the answer rests on SCIP's word."""
    is_claimed: bool = False
    """Without an answer: whether SCIP's own bound, at face value, says that x is optimal."""


class Accuracy(NamedTuple):
    """How far a bound may lie from the value of a point that is called optimal."""

    tolerance: float
    """As a share of the objective's terms at the point, or of `floor` if that is more."""
    floor: float
    relative_tolerance: float
    """As a share of the value, or of 1 if that is more."""

    def gap(self, incumbent: Incumbent) -> float:
        """The allowed gap at the incumbent, or the least that any point has if there is none."""
        x = incumbent.x
        terms, value = (0, 0) if x is None else (incumbent.model.sizes(x)[-1], incumbent.value)
        scaled = self.tolerance * max(float(terms), self.floor)
        return min(scaled, self.relative_tolerance * max(1.0, abs(value)))


class _Claim(NamedTuple):
    bound: float
    charge: float
    is_boxed: bool
    is_coarse: bool
    magnification: float
    horizon: Floats


class Evidence:
    """The bounds that were claimed, to be set against the incumbent.

    SCIP's bound is believed on a boxed model, less the charge for its tolerances. On any other,
    the data must be coarse, the best point must be of moderate size, and a look far out must have
    found no ray. A feasible point below one of its bounds discredits all that it gave under the
    same conditions. Where a descent has proved the optimum, any bound of SCIP's holds up to that.

    Attributes:
        proved: A lower bound that does not come from SCIP.
        has_looked_far: Whether the search has looked for rays and far optima.
    """

    def __init__(self, incumbent: Incumbent, accuracy: Accuracy) -> None:
        self.incumbent, self.accuracy, self.proved = incumbent, accuracy, -np.inf
        self.has_looked_far = False
        self._claims: list[_Claim] = []

    def add(self, scaled: ScaledModel, claimed: float) -> None:
        """Note SCIP's bound on a scaled model."""
        if np.isfinite(claimed):
            kind = scaled.is_boxed, scaled.is_coarse, scaled.magnification
            horizon = np.where(scaled.is_wide, HORIZON * scaled.unit, np.inf)
            self._claims.append(_Claim(scaled.bound(claimed), scaled.charge, *kind, horizon))

    def bound(self, boxed_only: bool = False) -> float:
        """The best bound that can be believed. It never passes the incumbent."""
        incumbent, claims = self.incumbent, self._claims
        if incumbent.is_unbounded:
            return -np.inf
        gap = self.accuracy.gap(incumbent)
        limit, ceiling = incumbent.value + REFUTING * gap, incumbent.value
        if incumbent.minimum is not None:
            ceiling = min(ceiling, incumbent.minimum)
            bounds = [c.bound + c.charge for c in claims if c.bound <= incumbent.value + gap]
        else:
            refuted = [claim for claim in claims if claim.bound > limit]
            failed = {claim.magnification for claim in refuted if claim.is_boxed}
            bounds = [c.bound for c in claims if c.is_boxed and c.magnification not in failed]
            is_doubted = incumbent.has_faint_ray or any(c.is_coarse for c in refuted)
            if self.has_looked_far and not (boxed_only or is_doubted):
                size = 0.0 if incumbent.x is None else np.abs(incumbent.x)
                bounds += [c.bound for c in claims if c.is_coarse and (size <= c.horizon).all()]
        return float(min(max([self.proved if self.proved <= limit else -np.inf, *bounds]), ceiling))

    def meets(self, share: float = 1.0, boxed_only: bool = False) -> bool:
        """Whether the bound is within this share of the allowed gap of the incumbent."""
        gap = self.incumbent.value - self.bound(boxed_only)
        return bool(gap <= share * self.accuracy.gap(self.incumbent))

    def result(self, status: Status, why: str) -> SearchResult:
        """The answer, or this status and reason if the evidence gives none."""
        incumbent, bound = self.incumbent, self.bound()
        if incumbent.is_unbounded:
            return SearchResult(Status.UNBOUNDED, -np.inf, -np.inf)
        if incumbent.x is None:
            if self.proved == np.inf:
                return SearchResult(Status.INFEASIBLE, np.inf, np.inf)
            return SearchResult(status, np.nan, bound, None, why)
        if not self.meets():
            gap = self.accuracy.relative_tolerance * max(1.0, abs(incumbent.value))
            is_claimed = any(abs(c.bound + c.charge - incumbent.value) <= gap for c in self._claims)
            return SearchResult(status, incumbent.value, bound, incumbent.x, why, is_claimed)
        if self.meets(boxed_only=True):
            return SearchResult(Status.OPTIMAL, incumbent.value, self.bound(True), incumbent.x)
        return SearchResult(Status.OPTIMAL, incumbent.value, bound, incumbent.x, UNBOXED)
