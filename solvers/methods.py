"""The five methods, and what one route hands to another."""

from functools import partial

import numpy as np

from blockclique.arrays import Floats
from blockclique.form import Form, Monomials
from blockclique.solvers.dnn.blocks import Cover
from blockclique.solvers.dnn.large.solver import bound_for_search, relaxation_solver
from blockclique.solvers.dnn.matrices import BlockMatrix, joined_matrix
from blockclique.solvers.dnn.solver import DnnSettings, DnnSolver
from blockclique.solvers.exactness.facts import establish
from blockclique.solvers.exactness.recovery import candidates
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.outcome import Outcome
from blockclique.solvers.qop.solver import QopSettings, QopSolver
from blockclique.solvers.result import Failure, Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import as_one_clique, gather
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.side_problems import solve_form
from blockclique.solvers.tree.sweep import sweep
from blockclique.solvers.tree.table import Table
from blockclique.solvers.verdict import is_attained
from blockclique.structure import find_tree

# Sizes multiply down a tree, and so would their slack: a ratio within this factor of 1 counts as 1.
MODERATE_RATIO = 32.0
# A monolithic model's scales stay within this factor of 1, so that their products do not overflow.
WIDEST_SCALE = 2.0**100
# Up to this order, a DNN bound may cut a long search short.
LARGEST_RELAXED = 80


def exact(parts: Decomposition, run: Run) -> Outcome:
    """Algorithm 4.3 on the QOP itself."""
    standard = parts.standard
    with run.phase("solver"), run.threads(blas=1):
        origins = (
            None if standard.substitution is None else standard.origins()[parts.cliques.vertex]
        )
        settings = QopSettings(origins=origins, relaxation=partial(_dnn_bound, run))
        solver = QopSolver(parts.presolve, run, settings)
        table = sweep(solver)
        outcome = Outcome.of(parts.total(table))
    with run.phase("certificate"):
        outcome.exactness = _report(parts, solver, table)
    if np.isfinite(outcome.value):
        with run.phase("recovery"):
            _take_minimiser(parts, outcome, table.minimiser())
    return outcome


def decomposed(parts: Decomposition, run: Run, reduced: bool) -> Outcome:
    """Algorithm 4.3 on the DNN relaxation."""
    return _relax(parts, parts.presolve, run, DnnSettings(reduced), blas=1)


def monolithic(parts: Decomposition, run: Run, reduced: bool, cover: Cover) -> Outcome:
    """The DNN relaxation as one conic program, whose blocks `cover` chooses."""
    with run.phase("build"):
        cliques, sizes = parts.cliques, parts.presolve.sizes
        ratios = np.where((sizes >= 1 / MODERATE_RATIO) & (sizes <= MODERATE_RATIO), 1.0, sizes)
        scale = np.clip(cliques.by_vertex(cliques.descend(ratios)), 1 / WIDEST_SCALE, WIDEST_SCALE)
        whole = Presolve(as_one_clique(parts.standard.form))
    settings = DnnSettings(reduced, cover, scale, spans_tree=len(cliques) > 1)
    # The splitting method calls both numpy's BLAS and scipy's, whose idle threads would compete.
    blas = 1 if run.backend.name == "native" else run.workers
    return _relax(parts, whole, run, settings, blas)


def branch_and_bound(parts: Decomposition, run: Run) -> Outcome:
    """SCIP on the whole problem."""
    from blockclique.solvers.qop.search import search_problem

    with run.phase("solver"), run.threads(blas=1):
        found = search_problem(parts.problem, run)
    outcome = Outcome(found.bound, found.value, 0.0)
    if found.status.definite:
        run.notes[found.message] = None
    else:
        outcome.failure = Failure(found.status, found.message)
    if found.x is not None:
        outcome.x, outcome.cost = found.x, found.value
        outcome.violation = parts.problem.violation(found.x)
    _add_report(parts, run, outcome)
    return outcome


def exactness(parts: Decomposition, run: Run) -> Certificate:
    """What the theorems prove, without a relaxation or a long search."""
    return _report(parts, *_quick_sweep(parts.presolve, run))


def _relax(
    parts: Decomposition, presolve: Presolve, run: Run, settings: DnnSettings, blas: int
) -> Outcome:
    with run.phase("solver"), run.threads(blas):
        settings = settings._replace(qop_is_unbounded=partial(_qop_is_unbounded, run))
        solver = relaxation_solver(presolve, run, settings)
        table = sweep(solver)
        outcome = Outcome.of(parts.total(table))
    if np.isfinite(outcome.value):
        with run.phase("recovery"):
            outcome.matrix = joined_matrix(table, solver, parts.standard.vertex_name)
    _add_report(parts, run, outcome)
    return outcome


def _add_report(parts: Decomposition, run: Run, outcome: Outcome) -> None:
    """Add the exactness report, and a point if the relaxation's matrix yields one."""
    X = outcome.matrix
    try:
        with run.phase("certificate"):
            solver, table = _quick_sweep(parts.presolve, run)
            outcome.exactness = _report(parts, solver, table, X is not None and not outcome.failure)
            total = table.total()
            outcome.reference = None if total.failure or np.isnan(total.value) else total
        if X is None:
            return
        with run.phase("recovery"):
            outcome.magnitude = parts.standard.magnitude(X.at)
            for y in candidates(parts.presolve, solver.traits, outcome.exactness, X, run):
                outcome.offer(parts.standard, y)
                if is_attained(parts.problem, run, outcome):
                    break
    except Stop:
        # An outcome that has failed already needs no other reason.
        if not outcome.failure:
            raise


def _take_minimiser(parts: Decomposition, outcome: Outcome, y: Floats) -> None:
    """The value of `exact` is the user's objective at the point that it returns."""
    outcome.offer(parts.standard, y)
    if np.isfinite(outcome.cost):
        outcome.value = outcome.cost
    elif outcome.x is not None or not np.isfinite(y).all():
        clique = parts.tree.label(parts.tree.owner[np.argmax(y)])
        message = f"{clique}: overflow: the minimiser is beyond the range of floating point"
        outcome.failure, outcome.x = Failure(Status.ERROR, message), None
    elif not outcome.failure:
        outcome.failure = Failure(Status.INACCURATE, "the minimiser fails the feasibility check")


def _report(
    parts: Decomposition, solver: QopSolver, table: Table, relaxation_is_finite: bool = False
) -> Certificate:
    facts = establish(solver, table, parts.tree, relaxation_is_finite)
    return Certificate(parts.tree, facts, parts.standard.split_constraints)


def _quick_sweep(presolve: Presolve, run: Run) -> tuple[QopSolver, Table]:
    """The updated objectives that the theorems ask about. It is no part of the method's record."""
    auxiliary = run.auxiliary()
    auxiliary.workers = run.workers
    solver = QopSolver(presolve, auxiliary, QopSettings(quick=True))
    with auxiliary.threads(blas=1):
        return solver, sweep(solver)


def _qop_is_unbounded(run: Run, form: Form) -> bool:
    total = _quick_sweep(Presolve(gather(form, find_tree(form))), run)[1].total()
    if total.failure or total.value != -np.inf:
        return False
    run.record("exact", "QOP unbounded", Status.UNBOUNDED)
    return True


def _dnn_bound(
    run: Run, form: Form, deadline: float | None, target: float
) -> tuple[float, Floats | None]:
    """A lower bound for a hard clique of `exact`, and the relaxation's matrix."""
    if by_splitting := bound_for_search(run, form, deadline, target):
        return by_splitting
    if form.order > LARGEST_RELAXED:
        return -np.inf, None
    auxiliary = run.auxiliary()
    auxiliary.tolerance, auxiliary.deadline = min(auxiliary.tolerance, run.tolerance), deadline
    settings = DnnSettings(qop_is_unbounded=partial(_qop_is_unbounded, auxiliary))
    try:
        found = solve_form(DnnSolver(Presolve(as_one_clique(form)), auxiliary, settings), form)
    except Stop:
        return -np.inf, None
    run.record("clarabel", "DNN bound", Status.OPTIMAL)
    if found.failure or not np.isfinite(found.value):
        return (np.inf if found.value == np.inf else -np.inf), None
    assert isinstance(found.entries, Monomials)
    return found.bound - found.error, BlockMatrix(form.order, found.entries, str).completion()
