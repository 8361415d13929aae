"""The QOP without a long search: for the exactness report, and for what a relaxation asks of it."""

from typing import NamedTuple

import numpy as np

from blockclique.form import Form
from blockclique.solvers.dnn.settings import QopAnswer
from blockclique.solvers.exactness.facts import establish
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.qop.solver import RATIONAL_FIRST, QopSettings, QopSolver
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.small.front import small_programs
from blockclique.solvers.tree.cliques import gather
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.solver import Solution
from blockclique.solvers.tree.sweep import sweep
from blockclique.solvers.tree.table import Table
from blockclique.structure import CliqueTree, find_tree

# Up to this many cliques, going through all of them in rational arithmetic takes about a second.
FEW_CLIQUES = 500


class QuickSweep(NamedTuple):
    solver: QopSolver
    table: Table

    @classmethod
    def of(cls, presolve: Presolve, run: Run, careful: bool = False) -> "QuickSweep":
        """It is no part of the run's record. If floating point cannot decide, it takes care."""
        auxiliary, count = run.auxiliary(), len(presolve.cliques)
        auxiliary.workers, auxiliary.care = run.workers, np.full(count, careful)
        if run.backend.name == "native":
            auxiliary.backend = run.backend
        solver = QopSolver(presolve, auxiliary.fallback(), QopSettings(quick=True))
        with auxiliary.threads(blas=1), small_programs(solver, auxiliary) as front:
            table = sweep(front)
        if careful or count > FEW_CLIQUES:
            return cls(solver, table)
        failed = table.failures or restore(presolve, table.point, np.isfinite(table.eta))[1].any()
        return cls.of(presolve, run, careful=True) if failed else cls(solver, table)

    def report(
        self, tree: CliqueTree, split: int = 0, relaxation_is_finite: bool = False
    ) -> Certificate:
        return Certificate(tree, establish(*self, tree, relaxation_is_finite), split)

    @property
    def is_rational(self) -> bool:
        return bool(self.solver.run.rational)


def reference(parts: Decomposition, quick: QuickSweep, run: Run) -> Solution | None:
    """The QOP's value on the user's own data, if the quick sweep comes by it."""
    if quick.is_rational and not parts.standard.is_exact:
        parts = parts.plain
        quick = QuickSweep.of(parts.presolve, run, careful=len(parts.cliques) <= FEW_CLIQUES)
    total = quick.solver.rational.sharpened(quick.table, parts.total(quick.table))
    return None if total.failure or np.isnan(total.value) else total


def ask_qop(run: Run, form: Form) -> QopAnswer:
    """One form's QOP, along its own tree of cliques."""
    tree = find_tree(form)
    quick = QuickSweep.of(Presolve(gather(form, tree)), run, careful=form.order <= RATIONAL_FIRST)
    total = quick.solver.rational.sharpened(quick.table, quick.table.total())
    total = total._replace(point=quick.table.minimiser() if np.isfinite(total.value) else None)
    has_objective = len(form.objective.i) + len(form.pairs) + len(form.quadratics.i) > 0
    is_exact = not has_objective or quick.report(tree).certified
    return QopAnswer(total, is_exact, quick.is_rational)


def qop_is_unbounded(run: Run, form: Form) -> bool:
    """Whether a form's QOP is shown to be unbounded, which the run then records."""
    answer = ask_qop(run, form)
    if answer.solution.failure or answer.solution.value != -np.inf:
        return False
    run.record("exact", "QOP unbounded", Status.UNBOUNDED)
    run.rational.extend([True] * answer.is_rational)
    return True
