"""Douglas-Rachford splitting between the cones and the box, in a metric that adapts.

With penalty rho and objective C, an iteration takes the point S to

    W = onto_cones(S),   X = onto_box(2 W - S - C / rho),   S + RELAXATION (X - W).

`rho (2 W - S - X)` is C less a multiplier of the box, whatever S is. That is why every iterate
gives a bound.
"""

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.solvers.backends.splitting.anderson import Anderson
from blockclique.solvers.backends.splitting.cut import Cut, can_cut
from blockclique.solvers.backends.splitting.sets import Sets

# The numbers below only affect the speed. They were chosen by iteration counts on QAPs, box and
# binary problems, public files with quadratic rows, and trees.

# Any value between 0 and 2 converges.
RELAXATION = 1.6
# The first penalty, as a share of the objective's norm for each unit of trace.
FIRST_PENALTY = 0.03
# The metric is balanced after this many iterations, plus this share of all so far.
# Ever longer runs in one metric let the convergence of the plain method take over.
SHORTEST_RUN, RUN_SHARE = 12, 0.1
# A vertex is weighed by how far its rows have moved with this share, and by their size with the
# rest. Movement alone is noisy, and size alone overrates a multiplier that has settled.
MOVEMENT_SHARE = 0.7
# A row counts as at least this share of the mean, so that one that vanishes is not chased.
SMALLEST_WEIGHT = 0.1
# The power 1/4 would balance a diagonal entry at once. Half of that does not overshoot.
SCALE_POWER = 1 / 8
# How far the scales may move from the first guess, and the penalty in one step.
SCALE_RANGE, PENALTY_STEP = 1e6, 4.0
# While violations are worth this share of the objective's terms, the penalty does not fall: the
# primal then moves because it is running away, and a lower penalty would let it run faster.
FAR_FROM_FEASIBLE = 0.5
# Single precision saves a third of a projection. It serves while the step is this share of the
# iterate, far above its rounding, and while the iterate's square is within its range.
ROUGH_STEP, LARGEST_ROUGH = 1e-5, 1e15
# The projection on a cone that is cut may miss the rows by this share of the last step.
INEXACT = 0.01
# Alternating between a row and the cone takes about 1 / slope iterations. The cut pays where this
# share of the rows have less than this slope, and costs up to twice the time where none has.
TANGENT_SHARE, TANGENT = 0.2, 0.02


class Iteration:
    """The state of the method.

    Args:
        sets: The two sets. The iteration rescales them as it goes.
    """

    def __init__(self, sets: Sets) -> None:
        # The constant is made no shorter than the shortest point that meets the top block's rows.
        reach = sets.faces[-1].anchor_reach
        if 0 < reach < np.sqrt(0.5):
            sets.rescale(np.append(sets.scale[0] * reach / np.sqrt(1 - reach**2), sets.scale[1:]))
        self.sets, self.count, self._first_scale = sets, 0, sets.scale
        self._normal = self.gap = np.zeros(len(sets.cost))
        self.primal = self._point = sets.onto_box(self.gap)
        """W. `primal + gap` is X."""
        self.mu = np.zeros(len(sets.program.quadratics.equality) if sets.cut else 0)
        """The multipliers of the rows that cut the cone."""
        size = float(np.linalg.norm(sets.cost)) / np.sqrt(sets.program.order)
        self.penalty = FIRST_PENALTY * size or 1.0
        self._pull = sets.cost / self.penalty
        self._anderson = Anderson(len(self._point))
        self._next_balance, self._length = SHORTEST_RUN, 0.0
        self._before: tuple[Floats, Floats] | None = None
        self._held, self._budget = np.zeros(sets.program.order, dtype=bool), 0.0

    def step(self) -> bool:
        """Do one iteration. Returns False if the numbers are no longer finite."""
        if self.count >= self._next_balance:
            self._balance()
        self.count += 1
        point = self._point
        if not np.isfinite(size := np.sqrt(point @ point)):
            return False
        roughly = float(size) < min(self._length / ROUGH_STEP, LARGEST_ROUGH)
        if cut := self.sets.cut:
            primal, mu = cut.project(point, roughly, self.mu / self.penalty, INEXACT * self._length)
        else:
            primal, mu = self.sets.onto_cones(point, roughly), self.mu
        normal = primal - point
        gap = self.sets.onto_box(primal + normal - self._pull) - primal
        self._length = length = float(np.linalg.norm(gap))
        if self._anderson.overshot(length):
            self._point = self._anderson.retreat()
        else:
            self.primal, self._normal, self.gap, self.mu = primal, normal, gap, self.penalty * mu
            self._point = self._anderson.advance(point, RELAXATION * gap, length)
        return True

    def has_tangent_rows(self) -> bool:
        """Whether enough of the active quadratic rows nearly touch the cone for a `Cut` to pay."""
        sets = self.sets
        if not can_cut(sets.program):
            return False
        (face,), (block,) = sets.faces, sets.layout.spans
        cut = Cut(sets.program, sets.layout, face)
        is_active = sets.separate(self.dual(), self.mu)[1] != 0
        cut.rescale(sets.scale, sets.unit)
        slopes = np.diag(cut.slopes(face.factor(self._point[block], roughly=False)))[is_active]
        return bool(np.count_nonzero(slopes < TANGENT) > TANGENT_SHARE * len(slopes))

    def dual(self) -> Floats:
        """By position, `C - N` for a multiplier N of the box."""
        return self.penalty * (self._normal - self.gap - self._pull) + self.sets.cost

    def violation(self) -> float:
        """The sum of W's distances from the box and the cut, each times its multiplier."""
        total = np.abs((self.sets.cost - self.dual()) * self.gap).sum()
        return float(total + np.abs(self.mu) @ self.excess())

    def excess(self) -> Floats:
        """By row of the cut, how far W is from it."""
        return self.sets.cut.excess(self.primal, self.mu) if self.sets.cut else self.mu

    def hold_back(self, vertices: Bools, budget: float) -> None:
        """From the next balance on, iterate with a lower cost for the squares of these vertices.

        The true objective's dual then has a margin there, which a bound needs where the trace has
        no useful limit. The value changes by about `budget`.
        """
        self._held, self._budget = vertices, budget

    def _balance(self) -> None:
        """Choose the scales and the penalty so that the primal and the dual move alike."""
        sets = self.sets
        self._next_balance = self.count + SHORTEST_RUN + int(RUN_SHARE * self.count)
        is_far = self.violation() > FAR_FROM_FEASIBLE * np.abs(sets.cost * self.primal).sum()
        unscaled = self.primal * sets.unit, self.penalty * self._normal / sets.unit
        before, self._before = self._before or unscaled, unscaled
        moved = unscaled[0] - before[0], unscaled[1] - before[1]

        primal_weight = self._weights(unscaled[0] / sets.unit, moved[0] / sets.unit)
        dual_weight = self._weights(unscaled[1] * sets.unit, moved[1] * sets.unit)
        change = SCALE_POWER * np.log(primal_weight / dual_weight)
        scale, first = sets.scale * np.exp(change - change.mean()), self._first_scale
        sets.rescale(np.clip(scale, first / SCALE_RANGE, first * SCALE_RANGE))
        ratio = np.linalg.norm(moved[1] * sets.unit) / np.linalg.norm(moved[0] / sets.unit)
        if not np.isnan(ratio):
            least = 1.0 if is_far else 1 / PENALTY_STEP
            self.penalty *= np.clip(np.sqrt(ratio / self.penalty), least, PENALTY_STEP)

        self.primal, self._normal = unscaled[0] / sets.unit, unscaled[1] * sets.unit / self.penalty
        self._point = self.primal - self._normal
        self._pull = (sets.cost - self._margin()) / self.penalty
        self._anderson.forget()

    def _weights(self, size: Floats, movement: Floats) -> Floats:
        """By vertex, the norms of its row in the two, each as a share of their mean."""
        layout = self.sets.layout
        weights = np.full(layout.order, SMALLEST_WEIGHT)
        for share, packed in ((1 - MOVEMENT_SHARE, size), (MOVEMENT_SHARE, movement)):
            squares = np.bincount(layout.entry, packed**2)[: len(layout.i)]
            norms = np.sqrt(sum(np.bincount(end, squares) for end in (layout.i, layout.j)))
            weights += share * (norms / norms.mean() if norms.any() else 1.0)
        return weights

    def _margin(self) -> Floats:
        layout = self.sets.layout
        held = np.zeros(len(layout.copies))
        held[layout.squares[1:]] = self._held[1:]
        held = layout.spread(held / layout.copies)
        trace = np.max([held @ self.primal, np.linalg.norm(self.primal), self.sets.scale[0] ** -2])
        return self._budget / trace * held
