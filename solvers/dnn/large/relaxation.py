"""The splitting method on one form, run until a checked bound meets the matrix's value."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.splitting.iteration import Iteration
from blockclique.solvers.backends.splitting.repair import Shift
from blockclique.solvers.backends.splitting.sets import Sets
from blockclique.solvers.dnn.blocks import Cover, whole_blocks
from blockclique.solvers.dnn.large.model import Dual, Model
from blockclique.solvers.result import Status
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import natural_sizes

# Any iterate gives a bound, at the cost of about two iterations. This many lie between two looks.
BETWEEN_BOUNDS = 20
# While violations are worth over this many times the allowed error, one look in so many is taken.
NEAR, FAR_LOOKS = 3.0, 4
# One look in this many also asks whether the multipliers prove infeasibility.
BETWEEN_FARKAS_TESTS = 8
# Nearly every model is well on its way by this iteration. One that is not gets the bound of an LP.
LINEAR_BOUND_AT = 400
# The method has stalled once its error has not halved in this many iterations, and in as many again
# as it took to get there.
PATIENCE = 4000
# At this iteration the rank has settled enough to tell whether the quadratic rows should cut the
# cone. That is given up once the error has not halved in this many iterations.
CUT_AT, CUT_PATIENCE = 80, 200
# The last bound and its check take as long as this many iterations, which a deadline allows for.
CLOSING_ITERATIONS = 8
# The first has no guess at its shift. It takes this long, times the square of a block's order and
# its reduced order.
FIRST_BOUND_SECONDS = 1e-9
# The share of the allowed error that rounding may take, and the share that the margin may take.
ROUNDING_SHARE, MARGIN_SHARE = 0.05, 0.25
# A shift that reaches a vertex with less than this share cannot make up for residuals there.
FAINT_SHIFT = 0.1
# A scaled iterate that is this large has no digit left of `X[0, 0] = 1`.
RUNAWAY = 1e16

Allowance = Callable[[float, float], float]
"""The error that is allowed, given the value and the sum of its terms in absolute value."""


class Relaxed(NamedTuple):
    """What the splitting method found. Values include the objective's constant."""

    status: Status
    """`optimal`, `infeasible`, `time_limit`, or `inaccurate` if it stopped for another reason."""
    word: str
    """Why it stopped."""
    iterations: int
    bound: float
    """Checked, under every status. Minus infinity if there is none, and infinity if infeasible."""
    value: float
    """The objective at `entries`, or the bound if that is more."""
    error: float
    """An estimate of how far the optimum may lie above the value."""
    entries: Monomials
    """X, on the upper triangle of the blocks. It is semidefinite and meets the linear rows."""
    N: Floats
    """For each of `entries`, the multiplier of its sign or its pair, as a matrix entry."""
    mu: Floats
    """By quadratic row."""
    residual: float
    """The largest violation by an entry of X, relative to the sizes of its two variables."""

    def dense(self, values: Floats | None = None) -> Floats:
        """X as a symmetric matrix, or other `values` such as N. Zero outside the blocks."""
        i, j, own = self.entries
        matrix = np.zeros((j.max() + 1,) * 2)
        matrix[i, j] = matrix[j, i] = own if values is None else values
        return matrix


def relative(tolerance: float, floor: float = 1.0) -> Allowance:
    """Allow an error of `tolerance * max(floor, |value|)`."""
    return lambda value, _: tolerance * max(floor, abs(value))


def relax(
    form: Form,
    allowance: Allowance,
    deadline: float | None = None,
    target: float = np.inf,
    *,
    feasibility: float = 1e-4,
    cover: Cover = whole_blocks,
    scale: Floats | None = None,
    most_iterations: float = np.inf,
) -> Relaxed:
    """Solve a form's DNN relaxation by splitting.

    Args:
        form: The problem, scaled or not.
        allowance: How near the bound and the value must be.
        deadline: When to have returned, on the clock of `time.perf_counter`.
        target: It stops as soon as the bound is this high.
        feasibility: The largest `residual` of an optimal matrix.
        cover: The blocks. By default there is one.
        scale: By vertex, a guess at its size. It only affects the speed.
        most_iterations: It stops after this many.

    Returns:
        The best bound found and the last matrix, whatever the reason for stopping.
    """
    whole = as_one_clique(form)
    with np.errstate(all="ignore"):
        scale = natural_sizes(whole) if scale is None else scale
        model = Model(form, cover(whole))
        shapes = (block.rows.shape for block in model.program.blocks)
        first_bound = FIRST_BOUND_SECONDS * sum(n * n * max(n - rows, 0) for rows, n in shapes)
        if deadline is not None and time.perf_counter() + first_bound >= deadline:
            return _unsolved(model, scale)
        progress = _Progress(model, scale, allowance, feasibility, target)
        started, ending = time.perf_counter(), None
        while not ending:
            iteration, now = progress.iteration, time.perf_counter()
            closing = CLOSING_ITERATIONS * (now - started) / max(progress.count, 1)
            closing = max(closing, first_bound * (progress.count < BETWEEN_BOUNDS * FAR_LOOKS))
            if deadline is not None and now + closing >= deadline:
                ending = progress.look() or (Status.TIME_LIMIT, "TimeLimit")
            elif progress.count >= most_iterations:
                ending = progress.look() or (Status.INACCURATE, "MaxIterations")
            elif not iteration.step() or np.abs(iteration.primal).max() > RUNAWAY:
                ending = None if progress.give_up_cut() else (Status.INACCURATE, "Diverged")
            elif progress.count % BETWEEN_BOUNDS == 0:
                ending = progress.look() if progress.is_due() else None
                if not ending:
                    progress.choose_sets()
        return progress.result(*ending)


def _unsolved(model: Model, scale: Floats) -> Relaxed:
    """What the data alone gives, with the matrix that is zero but for `X[0, 0]`."""
    form, bound = model.form, model.bound_without_multipliers(scale)
    every, (_, j, value) = np.arange(form.order), form.objective
    entries, value_there = Monomials(every, every, 1.0 * (every == 0)), value[j == 0].sum()
    multipliers = np.zeros(form.order), np.zeros(len(form.quadratics.equality))
    numbers = (bound, float(max(value_there, bound)), np.inf)
    return Relaxed(Status.TIME_LIMIT, "NoTime", 0, *numbers, entries, *multipliers, np.inf)


class _Progress:
    """The best bound so far, and the decision to stop."""

    def __init__(
        self, model: Model, scale: Floats, allowance: Allowance, feasibility: float, target: float
    ) -> None:
        self.model, self.allowance = model, allowance
        self.feasibility, self.target, self.sizes = feasibility, target, scale
        self.iteration = Iteration(Sets(model.program, scale))
        self._elsewhere = 0
        self._uncut: Iteration | None = None
        """Where the method stood when it turned to the cut."""
        self.constant = float(self.sets.coefficients[0])
        self.bound = self.first_bound = model.bound_without_multipliers(scale)
        self.unchecked: Dual | None = None
        """A dual that promises more than `bound`."""
        self.delta, self.allowed = 0.0, 0.0
        self.halved = (0, np.inf)
        """When the error last halved, and what it was."""

    @property
    def sets(self) -> Sets:
        return self.iteration.sets

    @property
    def count(self) -> int:
        """Of all iterations, with and without a cut."""
        return self.iteration.count + self._elsewhere

    def choose_sets(self) -> None:
        """Start afresh with a cut if that promises to pay, and come back if it does not."""
        if self.count == CUT_AT and self.iteration.has_tangent_rows():
            self._uncut, self._elsewhere, self.halved = self.iteration, CUT_AT, (CUT_AT, np.inf)
            self.iteration = Iteration(Sets(self.model.program, self.sizes, cut=True))
        elif self.count > self.halved[0] + CUT_PATIENCE:
            self.give_up_cut()

    def give_up_cut(self) -> bool:
        """Go back to the iterate from before the cut. Returns False if there is no cut."""
        if not self._uncut:
            return False
        self._elsewhere, self.iteration, self._uncut = self.iteration.count, self._uncut, None
        return True

    def is_due(self) -> bool:
        """Whether a look is worth its time. Far from feasible, only a target can end the run."""
        value, error, magnitude = self._value()
        is_near = error <= NEAR * self.allowance(value, magnitude) or self.target < np.inf
        return is_near or self.count % (BETWEEN_BOUNDS * FAR_LOOKS) == 0

    def look(self) -> tuple[Status, str] | None:
        """Take the present iterate's bound. Returns why to stop, if there is a reason."""
        iteration, count = self.iteration, self.count
        if not iteration.count:
            return None
        norm = float(np.linalg.norm(iteration.primal)) + self.sets.scale[0] ** -2.0
        shift, packed = self.model.shift(self.sets.scale, norm), iteration.dual()
        dual = self.model.dual(self.sets, packed, iteration.mu, shift, self.delta)
        self.delta = dual.delta or self.delta
        if dual.promise + self.constant > self._promised():
            self.unchecked = dual
        value, error, magnitude = self._value()
        self.allowed = self.allowance(value, magnitude)
        iteration.hold_back(shift.diagonal < FAINT_SHIFT, MARGIN_SHARE * self.allowed)

        gap = abs(value - self._promised()) + error
        is_solved = gap <= self.allowed and self._residual() <= self.feasibility
        if is_solved or self._promised() >= self.target:
            self._check()
            if is_solved and abs(value - self.bound) + error <= self.allowed:
                return Status.OPTIMAL, "Solved"
            if self.bound >= self.target:
                return Status.INACCURATE, "TargetReached"
        is_due = count % (BETWEEN_BOUNDS * BETWEEN_FARKAS_TESTS) == 0
        if is_due and not is_solved and self._proves_infeasible(packed, shift):
            self.bound, self.unchecked = np.inf, None
            return Status.INFEASIBLE, "Infeasible"
        if count == LINEAR_BOUND_AT and self._promised() <= self.first_bound:
            self.bound = max(self.bound, self.model.linear_bound(self.sizes))
        if gap < self.halved[1] / 2:
            self.halved = (count, gap)
        return (Status.INACCURATE, "Stalled") if count > PATIENCE + 2 * self.halved[0] else None

    def result(self, status: Status, word: str) -> Relaxed:
        self._check()
        if status is not Status.OPTIMAL and self.iteration.count < CUT_AT:
            self.give_up_cut()
        sets, iteration, layout = self.sets, self.iteration, self.sets.layout
        value, error, _ = self._value()
        X = (iteration.primal * sets.unit)[layout.first]
        X[0] = 1.0
        packed = iteration.dual()
        N = np.bincount(layout.entry, (sets.cost - packed) / sets.unit)[: len(X)] / 2
        N[layout.squares] = 0.0
        return Relaxed(
            status=status,
            word=word,
            iterations=self.count,
            bound=self.bound,
            value=float(np.fmax(value, self.bound)),
            error=error + max(self.bound - value, 0.0),
            entries=Monomials(layout.i, layout.j, X),
            N=N,
            mu=sets.separate(packed, iteration.mu)[1],
            residual=self._residual(),
        )

    def _proves_infeasible(self, packed: Floats, shift: Shift) -> bool:
        """Whether the multipliers alone put a positive bound on the objective zero."""
        model = self.model
        ray = model.dual(self.sets, packed - self.sets.cost, self.iteration.mu, shift, self.delta)
        form = model.form._replace(objective=model.form.objective.where(slice(0)))
        return ray.promise > 0 and model.bound(ray, form, ray.promise / 2) > 0

    def _promised(self) -> float:
        return self.unchecked.promise + self.constant if self.unchecked else self.bound

    def _check(self) -> None:
        if self.unchecked:
            enough = self._promised() - ROUNDING_SHARE * self.allowed
            self.bound = max(self.bound, self.model.bound(self.unchecked, self.model.form, enough))
            self.unchecked = None

    def _value(self) -> tuple[float, float, float]:
        """The objective, each violation times its multiplier, and the size of the terms."""
        terms = self.sets.cost * self.iteration.primal
        error = self.iteration.violation() if self.iteration.count else np.inf
        magnitude = np.abs(terms).sum() + abs(self.constant)
        return float(terms.sum() + self.constant), error, float(magnitude)

    def _residual(self) -> float:
        sets, layout, iteration = self.sets, self.sets.layout, self.iteration
        squares = (iteration.primal * sets.unit)[layout.first[layout.squares]]
        size = np.maximum(np.sqrt(np.abs(squares)), self.sizes)
        entry = layout.entry[layout.entry < len(layout.i)]
        violation = np.abs(iteration.gap * sets.unit)[: len(entry)]
        worst = (violation / (size[layout.i] * size[layout.j])[entry]).max()
        if sets.cut:
            start, i, j, value, _ = sets.program.quadratics
            terms = np.add.reduceat(np.abs(value) * size[i] * size[j], start[:-1])
            worst = max(worst, (iteration.excess() / terms).max())
        return float(worst)
