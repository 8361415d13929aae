"""The QOP without a long search: for the exactness report, and for what a relaxation asks of it."""

from functools import cache, partial

import numpy as np

from blockclique.form import Form
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.dnn.settings import QopAnswer
from blockclique.solvers.exactness.facts import establish
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.qop.solver import RATIONAL_FIRST, QopSettings, QopSolver
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.small.front import small_programs
from blockclique.solvers.tree.cliques import FEW_CLIQUES, as_one_clique, gather
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.presolve import Presolve, forced_zero
from blockclique.solvers.tree.solver import Solution
from blockclique.solvers.tree.sweep import sweep
from blockclique.solvers.tree.table import Table
from blockclique.structure import CliqueTree, find_tree


class QuickSweep:
    """A finished sweep over the QOP, and the reports that were made from it."""

    def __init__(self, solver: QopSolver, table: Table) -> None:
        self.solver, self.table = solver, table
        self._reports: dict[tuple[CliqueTree, int, bool], Certificate] = {}

    @classmethod
    def of(
        cls, presolve: Presolve, run: Run, careful: bool = False, alone: bool = False
    ) -> "QuickSweep":
        """It is no part of the run's record. If floating point cannot decide, it takes care."""
        auxiliary, count = run.auxiliary(), len(presolve.cliques)
        auxiliary.workers, auxiliary.care = 1 if alone else run.workers, np.full(count, careful)
        if run.backend.name == "native":
            auxiliary.backend = run.backend
        solver = QopSolver(presolve, auxiliary.fallback(), QopSettings(quick=True))
        with auxiliary.threads(blas=1), small_programs(solver, auxiliary) as front:
            table = sweep(front)
        if table.failures and not careful and count <= FEW_CLIQUES:
            return cls.of(presolve, run, True, alone)
        return cls(solver, table)

    def verified(self, run: Run) -> "QuickSweep | None":
        """A sweep whose points are all feasible to rounding, if there is one to be had."""
        presolve, table = self.solver.presolve, self.table
        if not restore(presolve, table.point, np.isfinite(table.eta))[1].any():
            return self
        if len(presolve.cliques) > FEW_CLIQUES or not self.solver.allowance.all():
            return None
        return QuickSweep.of(presolve, run, careful=True).verified(run)

    def report(
        self, tree: CliqueTree, split: int = 0, relaxation_is_finite: bool = False
    ) -> Certificate:
        if (key := (tree, split, relaxation_is_finite)) not in self._reports:
            facts = establish(self.solver, self.table, tree, relaxation_is_finite)
            self._reports[key] = Certificate(tree, facts, split)
        return self._reports[key]

    @property
    def is_rational(self) -> bool:
        return bool(self.solver.run.rational)


def reference(
    parts: Decomposition, first: QuickSweep, run: Run, is_feasible: bool
) -> Solution | None:
    """The QOP's value on the user's own data, if the quick sweep comes by it.

    Unless the problem is known to be feasible, the sweep's points have to show that.
    """
    quick = first if is_feasible else first.verified(run)
    if quick and quick.is_rational and not parts.standard.is_exact:
        parts = parts.plain
        careful = len(parts.cliques) <= FEW_CLIQUES
        quick = QuickSweep.of(parts.presolve, run, careful).verified(run)
    if not quick:
        return None
    total = quick.solver.rational.sharpened(quick.table, parts.total(quick.table))
    return None if total.failure or np.isnan(total.value) else total


def quick_sweep(parts: Decomposition, run: Run) -> QuickSweep:
    """The whole problem's, which every pass of a solve shares."""
    task = cache(partial(QuickSweep.of, parts.presolve, run))
    return run.memo.setdefault((QuickSweep, parts), task)()


def start_quick_sweep(parts: Decomposition, run: Run) -> None:
    """Have another worker begin it, and the report that a finite relaxation will ask for."""

    def task() -> QuickSweep:
        quick = QuickSweep.of(parts.presolve, run, alone=True)
        quick.report(parts.tree, parts.standard.split_constraints, relaxation_is_finite=True)
        return quick

    if (key := (QuickSweep, parts)) not in run.memo:
        run.memo[key] = run.ahead(task)


def own_qop(parts: Decomposition, run: Run) -> QopAnswer:
    """The whole problem's QOP, without its constant."""
    with run.phase("certificate"):
        answer = _answer(quick_sweep(parts, run), parts.tree, run)
    solution, constant = answer.solution, parts.cliques.constant
    rounding = 2 * EPSILON * (abs(constant) + np.nan_to_num(abs(solution.bound), posinf=0.0))
    bound, value = solution.bound - constant - rounding, solution.value - constant
    return answer._replace(solution=solution._replace(bound=bound, value=value))


def ask_qop(run: Run, form: Form) -> QopAnswer:
    """One form's QOP, along its own tree of cliques."""
    # Fixing variables can leave constraints on the anchor alone, which no clique would own.
    if forced_zero(as_one_clique(form))[0]:
        return QopAnswer(Solution.infinite(np.inf), is_exact=True)
    start, _, j, _, _ = form.quadratics
    has_variable = np.repeat(np.maximum.reduceat(j, start[:-1]) > 0, np.diff(start))
    form = form._replace(quadratics=form.quadratics.where(has_variable))
    tree = find_tree(form)
    presolve = Presolve(gather(form, tree))
    return _answer(QuickSweep.of(presolve, run, careful=form.order <= RATIONAL_FIRST), tree, run)


def _answer(first: QuickSweep, tree: CliqueTree, run: Run) -> QopAnswer:
    if not (quick := first.verified(run)):
        return QopAnswer(Solution())
    total = quick.solver.rational.sharpened(quick.table, quick.table.total())
    total = total._replace(point=quick.table.minimiser() if np.isfinite(total.value) else None)
    cliques = quick.table.cliques
    terms = (cliques.form.objective.i, cliques.form.pairs, cliques.form.quadratics.i)
    has_only_rows = not any(map(len, terms)) and not cliques.diagonal.any()
    return QopAnswer(total, has_only_rows or quick.report(tree).certified, quick.is_rational)


def qop_is_unbounded(run: Run, form: Form) -> bool:
    """Whether a form's QOP is shown to be unbounded, which the run then records."""
    answer = ask_qop(run, form)
    if answer.solution.failure or answer.solution.value != -np.inf:
        return False
    run.record("exact", "QOP unbounded", Status.UNBOUNDED)
    run.rational.extend([True] * answer.is_rational)
    return True
