"""A relaxation whose first answer was rejected: a witness, a better model, or a refusal."""

import contextlib
from collections.abc import Callable
from functools import partial

import numpy as np

from blockclique.arrays import Floats
from blockclique.solvers.backends.stack import cut
from blockclique.solvers.checks.attempts import Attempt
from blockclique.solvers.dnn.blocks import chordal_blocks, whole_blocks
from blockclique.solvers.dnn.flat import with_parts_joined, without_flat_coordinates
from blockclique.solvers.dnn.lifting import Lifted
from blockclique.solvers.dnn.multiprecision.bracket import MOST_BRACKETED
from blockclique.solvers.dnn.reductions import (
    has_faint_coefficient,
    hidden_zeros,
    implied_pairs,
    unscaled_violation,
)
from blockclique.solvers.dnn.refinement import anchor_row, on_own_entries, refine
from blockclique.solvers.dnn.settings import DnnSettings, QopAnswer
from blockclique.solvers.result import Status
from blockclique.solvers.tree.batches import BatchSolver, Rejected
from blockclique.solvers.tree.centring import LARGEST_CENTRED
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.feasibility import DUST
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.retries import Retries
from blockclique.solvers.tree.side_problems import Undecided, falls_at_zero, is_feasible, raised
from blockclique.solvers.tree.solver import CliqueSolver, Diagonal, Solution

# A model with more variables than this takes seconds, and is solved again only in a further pass.
CHEAP_COLUMNS = 3000
# A centred model is one dense block, which takes a second with this many degrees of freedom.
MOST_DIMENSIONS = 30
# Each round of centring or rescaling gains about half the solver's digits.
ROUNDS = 3
# In the model's own units, a solver's matrix may miss by this many times the tolerance.
UNSCALED_LEEWAY = 100.0
CLIQUE_WISE = "the bound is that of decomposed, which has the same value"
BORROWED = "the bound is that of the QOP, which the theorems show to have the same value"


class Settling:
    """The further work on one clique. `build` makes a model with a given cover."""

    def __init__(
        self,
        solver: CliqueSolver,
        settings: DnnSettings,
        batches: BatchSolver[Lifted],
        build: Callable[..., Lifted],
        rejected: Rejected,
        diagonal: Diagonal,
    ) -> None:
        self.solver, self.settings, self.run = solver, settings, solver.run
        self.build_whole, self.is_cheap = (
            partial(build, whole_blocks),
            batches.columns[rejected.clique] <= CHEAP_COLUMNS,
        )
        self.build = partial(build, settings.cover)
        self.first = int(batches.cliques.start[rejected.clique])
        self.retries = retries = Retries(batches, rejected, diagonal, self._read)
        form = retries.form
        # The lifted form's weakness is what users come to see, and a chordal bound is no DNN value.
        self.may_change = settings.reduced and settings.cover is not chordal_blocks
        dimensions = form.order - len(form.twins) - len(form.rows.start)
        self.is_small = form.order <= LARGEST_CENTRED and dimensions <= MOST_DIMENSIONS
        self.is_tiny = self.is_small and dimensions <= MOST_BRACKETED

    def result(self) -> Solution:
        retries = self.retries
        retries.is_infeasible |= bool(retries.presolve.zero[0])
        with retries.until_stopped():
            is_over = retries.overflows or retries.is_infeasible
            is_over |= retries.last.solution.claim is Status.TIME_LIMIT
            if not is_over and (found := self._work()):
                return found
        return retries.result()

    def _work(self) -> Solution | None:
        retries, form = self.retries, self.retries.form
        own = self.settings.own_qop if self.settings.spans_tree and not self.is_small else None
        qop = own() if own else self.settings.qop(form)
        if qop.solution.value == -np.inf and retries.doubt.any():
            higher = self.settings.qop(raised(form, retries.doubt))
            qop = higher._replace(solution=higher.solution._replace(bound=-np.inf))
        value = np.nan if qop.solution.failure else qop.solution.value
        if value == -np.inf or (value == np.inf and qop.is_exact):
            self._rely_on(qop, "QOP unbounded" if value < 0 else "QOP infeasible")
            return Solution.infinite(value)
        point = qop.solution.point if np.isfinite(value) else None
        retries.ceiling = np.inf if point is None else value + qop.solution.error

        if retries.is_careful:
            self._reduce(point)
        # Along a flat direction, each retry takes a first-order solver longer than this does.
        is_slow = retries.batches.backend.is_first_order and retries.is_open
        if is_slow and self.is_tiny and not qop.is_exact and self._may_take_other_bound():
            refine(retries, point, self.may_change)
        if self.is_small and self.may_change and point is not None and not retries.is_done:
            retries.recentre(point, build=self.build_whole)
        # With a flat direction that nothing limits, no floating-point multipliers give a bound.
        if retries.bound == -np.inf or not self.is_small:
            self._borrow(qop)
        if not retries.is_done and retries.is_open and retries.bound == -np.inf:
            with contextlib.suppress(Undecided):
                if falls_at_zero(self.solver, form, retries.doubt):
                    is_real = point is not None or is_feasible(self.solver, form)
                    return Solution.infinite(-np.inf if is_real else np.inf)
        if not retries.is_done and not retries.is_careful:
            self._reduce(point)
        if self.settings.reduced and (
            self.is_cheap or retries.allowance < np.inf or retries.is_careful
        ):
            if retries.bound == -np.inf and retries.is_open and self.is_cheap:
                self._bound_without_flat_directions(self.retries.presolve.sizes)
            self._solve_again(point)
            best = retries.best().point
            if not retries.is_done and retries.is_open and self.is_cheap and best is not None:
                self._bound_without_flat_directions(
                    np.where(best > DUST * retries.presolve.sizes, best, retries.presolve.sizes)
                )
        elif self.is_small and len(retries.batches.cliques) == 1:
            self._solve_again(point)
        self._borrow(qop)
        if self.is_tiny and self._may_take_other_bound():
            refine(retries, point, self.may_change)
        if self.settings.spans_tree and self._may_take_other_bound():
            self._borrow_from_cliques()
        found = retries.best()
        if (
            retries.is_careful
            and qop.is_exact
            and retries.is_done
            and found.bound == retries.ceiling
        ):
            # The optimum is known exactly, and a parent that is flat along it needs to hear that.
            return retries.result()._replace(value=found.bound, error=0.0)
        return None

    def _solve_again(self, point: Floats | None) -> None:
        retries, form = self.retries, self.retries.form
        # If the model is weakly infeasible, following the point would hide that it runs away.
        is_nonlinear = len(form.pairs) + len(form.quadratics.i) > 0
        may_run_away = retries.is_open and is_nonlinear and point is None
        if not retries.is_done and self.is_cheap:
            retries.sharpen()
            retries.widen_margin()
        for _ in range(ROUNDS if self.is_cheap else 1):
            if retries.is_done or (best := retries.best()).point is None:
                return
            if self.is_small and self.may_change and not may_run_away:
                gap = retries.gap()
                spread = gap if gap < np.inf else retries.scale(best.point)
                retries.recentre(anchor_row(form, retries.found[-1][0]), spread, self.build_whole)
            else:
                retries.rescale(may_grow=not may_run_away)
            retries.widen_margin()

    def _bound_without_flat_directions(self, sizes: Floats) -> None:
        retries, only = self.retries, np.zeros(1, np.int64)
        whole, form = retries.presolve.cliques, retries.form
        joined = with_parts_joined(form) if self.is_small and self.may_change else form
        build = self.build_whole
        if joined is form:
            joined = form = whole.subproblem(0, whole.diagonal)
            build = self.build
        clique = as_one_clique(joined)
        presolve = Presolve(clique, sizes, retries.presolve.extents)
        with self.run.phase("build"):
            built = build(presolve, True)
        batch = cut(built.stack, only, clique.start, clique.diagonal)
        if stack := without_flat_coordinates(batch) if batch.model.psd else None:
            start = np.arange(2)
            retries.bound_by(cut(stack, only, start, np.zeros(1)), start, batch.scale[0])
        elif joined is not form:
            retries.bound_by(batch, clique.start)

    def _may_take_other_bound(self) -> bool:
        """Another bound confirms a solver's answer, and does not make up for the lack of one.

        The lifted form is a hard test, and gets one only where its own multipliers give none.
        """
        retries, best = self.retries, self.retries.best()
        if retries.is_done or self.settings.cover is chordal_blocks or not retries.is_plausible:
            return False
        if self.may_change:
            return True
        return best.bound == -np.inf and best.error <= retries.target(best.point)

    def _reduce(self, point: Floats | None) -> None:
        """Solve again without the entries that can only be zero, if there are any."""
        retries, form = self.retries, self.retries.form
        if not self.may_change:
            return
        pairs = implied_pairs(form)
        is_square = pairs[:, 0] == pairs[:, 1]
        zero = pairs[is_square, 0]
        form = form._replace(pairs=np.concatenate([form.pairs, pairs[~is_square]]))
        is_probed = form.order <= LARGEST_CENTRED and len(form.rows.vertex) > 0
        if is_probed and len(hidden := hidden_zeros(form, self.settings.qop, point)):
            self.run.rational.append(True)
            zero = np.union1d(zero, hidden)
        if not len(zero) + len(pairs):
            return
        old, clique = retries.presolve, as_one_clique(form.with_zeros(zero))
        retries.presolve = Presolve(clique, old.sizes, old.extents)
        retries.is_infeasible = bool(0 in zero or retries.presolve.zero[0])
        if not retries.is_infeasible:
            retries.found.clear()
            retries.solve(retries.presolve)

    def _borrow(self, qop: QopAnswer) -> None:
        """Take the QOP's bound where it is the relaxation's too, and say so if it is needed."""
        retries, bound = self.retries, qop.solution.bound
        if qop.is_exact and not qop.solution.failure and retries.bound < bound < np.inf:
            if not retries.is_done:
                self.run.notes[BORROWED] = None
            elif not retries.is_careful:
                return
            retries.bound = bound
            self.run.rational.extend([True] * qop.is_rational)

    def _borrow_from_cliques(self) -> None:
        """For a whole tree, take the bound of `decomposed`, if that settles the solver's value."""
        retries, best = self.retries, self.retries.best()
        if self.settings.own_bound and best.point is not None:
            bound, target = self.settings.own_bound(), retries.target(best.point)
            if retries.bound < bound and abs(best.value - bound) + best.error <= target:
                retries.bound, self.run.notes[CLIQUE_WISE] = bound, None

    def _rely_on(self, qop: QopAnswer, word: str) -> None:
        is_unbounded = qop.solution.value < 0
        self.run.record("exact", word, Status.UNBOUNDED if is_unbounded else Status.INFEASIBLE)
        self.run.rational.extend([True] * qop.is_rational)

    def _read(
        self, retries: Retries, attempt: Attempt, built: Lifted, T: Floats | None
    ) -> tuple[Solution, float]:
        x, point = attempt.solution.x, attempt.point
        first = self.first if built is retries.batches.built else 0
        assert x is not None
        entries = built.clique_matrix(attempt.batch.cliques[0], first, x)
        if T is not None:
            X = np.zeros((T.shape[1],) * 2)
            X[entries.i, entries.j] = X[entries.j, entries.i] = entries.value
            entries, point = on_own_entries(retries, T @ X @ T.T)
        solution = Solution(-np.inf, attempt.value[0], attempt.error[0], point, None, entries)
        violation = attempt.residuals[0, 0]
        # A feasible point that is as good vouches for the value, whatever X violates.
        is_vouched = retries.ceiling - solution.value <= self.run.tolerance * retries.scale(point)
        if not is_vouched and self.settings.reduced and has_faint_coefficient(retries.presolve)[0]:
            violation = max(
                violation, unscaled_violation(retries.presolve, entries) / UNSCALED_LEEWAY
            )
        return solution, violation
