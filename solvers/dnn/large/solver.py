"""The clique solver that gives large blocks to the splitting method, and the rest to Clarabel."""

import hashlib
import time
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.checks.tolerances import error_floor
from blockclique.solvers.dnn.blocks import Cover, aggregated_blocks
from blockclique.solvers.dnn.large.model import reduced_orders
from blockclique.solvers.dnn.large.relaxation import Relaxed, relax
from blockclique.solvers.dnn.settings import DnnSettings
from blockclique.solvers.dnn.solver import DnnSolver
from blockclique.solvers.result import Failure, Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import Cliques, as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.side_problems import raised, solve_form
from blockclique.solvers.tree.solver import CliqueSolver, Diagonal, Solution, Solutions
from blockclique.solvers.tree.waves import NoKernel

# The largest block that the interior-point method takes. Its work grows with the sixth power.
LARGEST_SMALL = 25
# Clarabel takes about a minute on a block of this order, and cannot be stopped within an iteration.
LARGEST_HANDED_OVER = 65
# The peak, for each entry of the blocks' upper triangles. Quadratic rows may add an iterate.
BYTES_PER_ENTRY, BYTES_FOR_CUT = 700, 400
# The share of the tolerance that a clique uses. The verdict measures terms in another way.
TOLERANCE_SHARE = 0.5
# Under a time limit, a clique leaves those after it this share of their due, and this share of the
# time for the small ones. So every clique gets a bound, and the tree has one.
LEFT_FOR_LARGE, LEFT_FOR_SMALL = 0.5, 0.1
# A bound that cannot end a search is only reported, and this relative accuracy is enough for that.
REPORTED_ACCURACY = 1e-4
# One that may end it is taken to this share of the tolerance, since the target lies within that.
SEARCH_SHARE = 0.1

REASONS = {
    "TimeLimit": "the time limit was reached",
    "NoTime": "the time limit leaves no room for a bound from multipliers at this order",
    "MaxIterations": "the splitting method reached max_iter",
    "Stalled": "the splitting method stopped making progress",
    "Diverged": "the splitting method diverged, as it does on an unbounded relaxation",
}


def relaxation_solver(presolve: Presolve, run: Run, settings: DnnSettings) -> CliqueSolver:
    """The solver for all but the small cliques of `native`, and for all cliques of any other.

    Args:
        presolve: The cliques.
        run: The solve in hand.
        settings: Which relaxation. The splitting method has no lifted formulation.

    Returns:
        A conic solver, behind the splitting method if that is asked for and has a clique to take.
    """
    if run.backend.name == "native" and settings.reduced:
        orders = largest_blocks(presolve.cliques, settings.cover)
        if orders.max(initial=0) > LARGEST_SMALL:
            return LargeDnnSolver(presolve, run, settings, orders)
    return DnnSolver(presolve, run.fallback(), settings)


def largest_blocks(cliques: Cliques, cover: Cover) -> Ints:
    """By clique, the largest reduced order of a block. Zero if no clique can have a large one."""
    orders = np.zeros(len(cliques), dtype=np.int64)
    if cliques.orders.max(initial=0) > LARGEST_SMALL:
        blocks = cover(cliques)
        clique = cliques.clique_of[blocks.slot[blocks.start[:-1]]]
        np.maximum.at(orders, clique, reduced_orders(cliques.form, blocks))
    return orders


def bound_for_search(
    run: Run, form: Form, deadline: float | None, target: float
) -> tuple[float, Floats | None] | None:
    """A checked bound for a hard clique of `exact`, if the clique has a large block.

    Args:
        run: The solve in hand, which records that `native` took part.
        form: The clique's subproblem.
        deadline: When to have returned.
        target: The bound that would end the search.

    Returns:
        The bound and the matrix X, or None for a form without a large block.
    """
    if largest_blocks(as_one_clique(form), aggregated_blocks)[0] <= LARGEST_SMALL:
        return None
    try:
        _room(run, form, np.array([form.order]))
    except Stop:
        return -np.inf, None
    floor = _floor(form)

    def allowance(value: float, _: float) -> float:
        sharp = SEARCH_SHARE * run.tolerance / run.sharpen * max(abs(value), floor)
        rough = max(REPORTED_ACCURACY * abs(value), sharp)
        return rough if value + rough < target else sharp

    found = relax(form, allowance, deadline, target)
    run.record("native", "DNN bound", Status.OPTIMAL)
    return found.bound, found.dense() if found.iterations and found.word != "Diverged" else None


class LargeDnnSolver:
    """A `CliqueSolver` over the doubly nonnegative cone, for cliques of which some are large.

    Args:
        presolve: The cliques.
        run: The solve in hand.
        settings: Which relaxation.
        orders: What `largest_blocks` gives.
    """

    def __init__(self, presolve: Presolve, run: Run, settings: DnnSettings, orders: Ints) -> None:
        self.cliques, self.presolve, self.run = presolve.cliques, presolve, run
        self.settings, self.compiled = settings, np.zeros(len(orders), dtype=bool)
        self._orders, self._is_large = orders, orders > LARGEST_SMALL
        self._work_left = np.where(self._is_large, self.cliques.orders.astype(float) ** 2, 0.0)

    def kernel(self) -> NoKernel:
        return NoKernel()

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterator[Solutions]:
        if len(small := batch[~self._is_large[batch]]):
            yield from self._rest.solve(small, diagonal)
        large = batch[self._is_large[batch]].tolist()
        forms = [self.cliques.subproblem(clique, diagonal.value) for clique in large]
        orders = (np.diff(self.settings.cover(as_one_clique(form)).start) for form in forms)
        copies = min(map(partial(_room, self.run), forms, orders), default=0)
        mapper = self.run.map if copies >= self.run.workers else map
        found = mapper(self._relax, list(zip(large, forms, strict=True)))  # type: ignore[operator]
        for clique, form, relaxed in zip(large, forms, found, strict=True):
            doubt = diagonal.doubt(self.cliques.slots(clique))
            yield Solutions.of(clique, self._conclude(clique, form, doubt, relaxed))

    def for_form(self, form: Form) -> CliqueSolver:
        settings = self.settings._replace(spans_tree=False)
        return relaxation_solver(Presolve(as_one_clique(form)), self.run.careful(), settings)

    def entries(self, solved: Bools) -> Monomials:
        if not solved.any():
            return self.cliques.form.objective.where(slice(0))
        return self._rest.entries(solved)

    def works_on_squares(self, form: Form) -> bool:
        return True

    def hides_ray(self, batch: Ints) -> Bools:
        return np.zeros(len(batch), dtype=bool)

    @cached_property
    def _rest(self) -> DnnSolver:
        """It sees the large cliques as empty, so that no conic model of them is built."""
        presolve = Presolve(self.cliques.emptied(self._is_large))
        return DnnSolver(presolve, self.run.fallback(), self.settings)

    def _relax(self, job: tuple[int, Form]) -> Relaxed:
        """The method is deterministic, so a further pass reuses what it would only repeat."""
        (clique, form), run = job, self.run
        deadline, key = self._deadline(clique), _fingerprint(form)
        limit = np.inf if run.allowance is None else float(run.allowance[clique])
        earlier: Relaxed | None = run.memo.get(key)
        if earlier and (
            earlier.status is not Status.OPTIMAL
            or earlier.value - earlier.bound + earlier.error <= limit
        ):
            return earlier
        constant = self.cliques.constant if len(self.cliques) == 1 else 0.0
        found = relax(
            form,
            partial(_allowance, run, limit, constant, _floor(form)),
            deadline,
            feasibility=run.tolerance,
            cover=self.settings.cover,
            scale=self.presolve.sizes[self.cliques.slots(clique)],
            most_iterations=(run.options or {}).get("max_iter", np.inf),
        )
        run.memo[key] = found
        return found

    def _deadline(self, clique: int) -> float | None:
        own, self._work_left[clique] = self._work_left[clique], 0.0
        if self.run.deadline is None or len(self.cliques) == 1:
            return self.run.deadline
        share = own / (own + LEFT_FOR_LARGE * self._work_left.sum()) if own else 1.0
        now = time.perf_counter()
        return now + (1 - LEFT_FOR_SMALL) * share * (self.run.deadline - now)

    def _conclude(self, clique: int, form: Form, doubt: Floats, found: Relaxed) -> Solution:
        run, solution = self.run, _solution(found)
        run.record("native", found.word, found.status)
        if found.status is Status.INFEASIBLE:
            return Solution.infinite(np.inf)
        # Only the conic route has the exact steps that a pass for care asks for.
        if found.status is Status.INACCURATE or (run.care is not None and run.care[clique]):
            try:
                if other := self._second_opinion(clique, form, doubt, found.bound):
                    return other
            except Stop as stop:
                if stop.status is Status.TIME_LIMIT:
                    solution = solution._replace(failure=Failure(stop.status, str(stop)))
        if solution.entries is not None and found.iterations:
            gap = (found.value - found.bound) / max(abs(found.value), _floor(form))
            # The dual is repaired before it is used, so it has no residual.
            run.measured.append((found.residual, 0.0, gap))
        return solution

    def _second_opinion(
        self, clique: int, form: Form, doubt: Floats, bound: float
    ) -> Solution | None:
        """Clarabel's answer with the better of the bounds, or else a ray of the QOP."""
        if self._orders[clique] > LARGEST_HANDED_OVER:
            falls = self.settings.qop_is_unbounded
            is_unbounded = bound == -np.inf and falls and falls(raised(form, doubt))
            return Solution.infinite(-np.inf) if is_unbounded else None
        key = ("clarabel", _fingerprint(form))
        if key not in self.run.memo:
            self.run.memo[key] = solve_form(self._rest, form, doubt)
        other: Solution = self.run.memo[key]
        if np.isnan(other.value) or (other.value == -np.inf and bound > -np.inf):
            return None
        bound = max(other.bound, bound)
        return other._replace(bound=bound, value=max(other.value, bound))


def _solution(found: Relaxed) -> Solution:
    failure = None
    if not found.status.definite:
        message = REASONS[found.word]
        if found.word != "NoTime":
            message += f", after {found.iterations:,} iterations"
        if found.bound == -np.inf:
            message += "; no multiplier gave a bound, and the constraints do not limit the trace"
        failure = Failure(found.status, message)
    if found.word == "Diverged" and found.bound == -np.inf:
        return Solution(failure=failure)
    i, j, value = found.entries
    point = np.sqrt(np.maximum(value[i == j], 0.0))
    return Solution(found.bound, found.value, found.error, point, failure, found.entries)


def _allowance(
    run: Run, limit: float, constant: float, floor: float, value: float, magnitude: float
) -> float:
    """The least of the scaled tolerance, the relative one, and the limit of a further pass."""
    size = abs(value + constant)
    scaled = run.tolerance * max(magnitude, size, floor)
    return min(TOLERANCE_SHARE * min(scaled, run.relative_tolerance * max(1.0, size)), limit)


def _fingerprint(form: Form) -> bytes:
    digest = hashlib.sha256()
    for part in (*form.objective, *form.rows, form.pairs, *form.quadratics, form.twins):
        digest.update(f"{form.order} {part.dtype} {part.shape}".encode() + part.tobytes())
    return digest.digest()


def _floor(form: Form) -> float:
    size = np.abs(form.objective.value[form.objective.value != 0])
    return float(error_floor(size.min(), size.max())) if len(size) else 1.0


def _room(run: Run, form: Form, orders: Ints) -> float:
    may_cut = len(orders) == 1 and len(form.quadratics.i) > 0
    entries = float(np.sum(orders * (orders + 1.0) / 2))
    needed = (BYTES_PER_ENTRY + may_cut * BYTES_FOR_CUT) * entries
    return room_for(needed, run.memory_limit, f"native, on a matrix block of order {orders.max()},")
