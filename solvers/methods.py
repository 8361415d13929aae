"""The five methods, and what one route hands to another."""

from functools import partial

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.form import Form
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.dnn.blocks import Cover
from blockclique.solvers.dnn.large.solver import bound_for_search, relaxation_solver
from blockclique.solvers.dnn.matrices import BlockMatrix
from blockclique.solvers.dnn.reductions import has_faint_coefficient
from blockclique.solvers.dnn.settings import DnnSettings
from blockclique.solvers.dnn.solver import DnnSolver
from blockclique.solvers.exactness.recovery import Moments, candidates
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.outcome import Outcome
from blockclique.solvers.qop.solver import QopSettings, QopSolver
from blockclique.solvers.reference import (
    QuickSweep,
    ask_qop,
    own_qop,
    qop_is_unbounded,
    quick_sweep,
    reference,
    start_quick_sweep,
)
from blockclique.solvers.result import Failure, Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.small.front import small_programs, small_relaxations
from blockclique.solvers.tree.centring import LARGEST_CENTRED
from blockclique.solvers.tree.cliques import FEW_CLIQUES, as_one_clique
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.side_problems import solve_alone
from blockclique.solvers.tree.sweep import sweep
from blockclique.solvers.tree.table import Table
from blockclique.solvers.verdict import is_attained

# Up to this order, Clarabel's DNN bound may cut a long search short.
LARGEST_RELAXED = 80


def exact(parts: Decomposition, run: Run) -> Outcome:
    """Algorithm 4.3 on the QOP itself."""
    standard = parts.standard
    with run.phase("solver"), run.threads(blas=1):
        origins = (
            None if standard.substitution is None else standard.origins()[parts.cliques.vertex]
        )
        settings = QopSettings(origins=origins, relaxation=partial(_dnn_bound, run))
        solver = QopSolver(parts.presolve, run.fallback(), settings)
        with small_programs(solver, run) as front:
            table = sweep(front)
        outcome = Outcome.of(parts, table)
        if standard.is_exact:
            outcome.bound = solver.rational.sharpened(table, table.total()).bound
    with run.phase("certificate"):
        outcome.exactness = QuickSweep(solver, table).report(parts.tree, standard.split_constraints)
    if np.isfinite(outcome.value):
        with run.phase("recovery"), run.threads(blas=1):
            _take_minimiser(parts, run, outcome, table, solver.searched)
    elif outcome.value == -np.inf:
        # A ray is worth nothing unless the rest of the problem is feasible.
        outcome.doubtful = restore(
            parts.presolve, table.point, np.isfinite(table.eta) & ~solver.searched
        )[1]
    return outcome


def decomposed(parts: Decomposition, run: Run, reduced: bool) -> Outcome:
    """Algorithm 4.3 on the DNN relaxation."""
    return _relax(parts, parts.presolve, run, DnnSettings(reduced))


def monolithic(parts: Decomposition, run: Run, reduced: bool, cover: Cover) -> Outcome:
    """The DNN relaxation as one conic program, whose blocks `cover` chooses."""
    with run.phase("build"):
        whole = parts.whole
    # The splitting method calls both numpy's BLAS and scipy's, whose idle threads would compete.
    threads = 1 if run.backend.name == "native" else run.workers
    settings = DnnSettings(reduced, cover, threads, len(parts.cliques) > 1)
    settings = settings._replace(
        own_qop=partial(own_qop, parts, run), own_bound=partial(_clique_wise_bound, parts, run)
    )
    return _relax(parts, whole, run, settings)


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
        outcome.may_borrow = found.is_claimed and not run.options
    if found.x is not None:
        outcome.x, outcome.cost, outcome.is_witness = found.x, found.value, True
        outcome.violation = parts.problem.violation(found.x)
        outcome.x_magnitude = parts.problem.magnitude(found.x)
    _add_report(parts, run, outcome)
    if found.status.definite:
        # The answer needs no report, and stands even if that ran out of time.
        outcome.failure = None
    return outcome


def exactness(parts: Decomposition, run: Run) -> Certificate:
    """What the theorems prove, without a relaxation or a long search."""
    return QuickSweep.of(parts.presolve, run).report(parts.tree, parts.standard.split_constraints)


def _relax(parts: Decomposition, presolve: Presolve, run: Run, settings: DnnSettings) -> Outcome:
    with run.threads(blas=settings.threads):
        with run.phase("solver"):
            # Beside the native kernel, which needs no GIL, Python has a thread to itself.
            if run.backend.name == "native" and len(presolve.cliques) > FEW_CLIQUES:
                start_quick_sweep(parts, run)
            settings = _with_qop(settings, run)
            rest = relaxation_solver(presolve, run, settings)
            with small_relaxations(rest, run, settings) as solver:
                table = sweep(solver)
            outcome = Outcome.of(parts, table)
        with run.phase("recovery"):
            moments = Moments.of(parts, table, solver, run) if np.isfinite(outcome.value) else None
        _add_report(parts, run, outcome, moments)
    if settings.reduced and outcome.matrix and not is_attained(parts.problem, run, outcome):
        outcome.doubtful = _doubtful(presolve, outcome)
    elif outcome.value == -np.inf and not _is_feasible(outcome):
        outcome.doubtful = _doubtful(presolve, outcome) & np.isfinite(table.eta)
    return outcome


def _with_qop(settings: DnnSettings, run: Run) -> DnnSettings:
    return settings._replace(
        qop=partial(ask_qop, run), qop_is_unbounded=partial(qop_is_unbounded, run)
    )


def _clique_wise_bound(parts: Decomposition, run: Run) -> float:
    """Algorithm 4.3 has the monolithic relaxation's value, and can give each clique more care."""
    auxiliary = run.auxiliary()
    auxiliary.tolerance, auxiliary.sharpen = run.tolerance, run.sharpen
    auxiliary.rational, constant = run.rational, parts.cliques.constant
    solver = DnnSolver(parts.presolve, auxiliary, _with_qop(DnnSettings(), auxiliary))
    bound = sweep(solver).total().bound
    return bound - constant - 2 * EPSILON * (abs(constant) + abs(bound))


def _doubtful(presolve: Presolve, outcome: Outcome) -> Bools:
    """With no point to vouch for X, the cliques whose residuals may hide that it is infeasible."""
    cliques = presolve.cliques
    is_small, has_pairs = cliques.orders <= LARGEST_CENTRED, np.diff(cliques.pair_start) > 0
    constraints = np.diff(cliques.row_start) + np.diff(cliques.quadratic_start)
    doubtful = has_faint_coefficient(presolve) & (is_small | has_pairs)
    return doubtful if _is_feasible(outcome) else doubtful | (is_small & (constraints > 0))


def _is_feasible(outcome: Outcome) -> bool:
    return outcome.is_witness or bool(outcome.reference and outcome.reference.value < np.inf)


def _add_report(
    parts: Decomposition, run: Run, outcome: Outcome, moments: Moments | None = None
) -> None:
    """Add the exactness report; and a relaxation's matrix, with a point if that yields one."""
    split, is_finite = parts.standard.split_constraints, bool(moments and not outcome.failure)
    try:
        with run.phase("certificate"):
            quick = quick_sweep(parts, run)
            outcome.exactness = quick.report(parts.tree, split, is_finite)
        if moments:
            with run.phase("recovery"):
                _recover(parts, run, outcome, moments, quick)
        with run.phase("certificate"):
            outcome.reference = reference(parts, quick, run, outcome.is_witness)
    except Stop as stop:
        outcome.failure = outcome.failure or Failure(stop.status, str(stop))
    if moments:
        outcome.matrix, outcome.magnitude = moments.joined()


def _recover(
    parts: Decomposition, run: Run, outcome: Outcome, moments: Moments, quick: QuickSweep
) -> None:
    assert outcome.exactness is not None
    for point in candidates(parts.presolve, quick.solver.traits, outcome.exactness, moments, run):
        outcome.offer(parts, run, point)
        outcome.magnitude = moments.joined()[1]
        if is_attained(parts.problem, run, outcome):
            break


def _take_minimiser(
    parts: Decomposition, run: Run, outcome: Outcome, table: Table, searched: Bools
) -> None:
    """The value of `exact` is the user's objective at the point that it returns."""
    outcome.doubtful = outcome.offer(parts, run, table.point, searched)
    if np.isfinite(outcome.cost) and outcome.is_witness:
        outcome.value, outcome.error = outcome.cost, 0.0
    elif not np.isfinite(y := table.minimiser()).all() or (
        outcome.x is not None and not np.isfinite(outcome.cost)
    ):
        clique = parts.tree.label(parts.tree.owner[np.argmax(y)])
        message = f"{clique}: overflow: the minimiser is beyond the range of floating point"
        outcome.failure, outcome.x = Failure(Status.ERROR, message), None
    elif not outcome.failure:
        outcome.failure = Failure(Status.INACCURATE, "the minimiser fails the feasibility check")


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
    auxiliary.sharpen, auxiliary.rational = run.sharpen, run.rational
    try:
        settings = _with_qop(DnnSettings(), auxiliary)
        found = solve_alone(DnnSolver(Presolve(as_one_clique(form)), auxiliary, settings))
    except Stop:
        return -np.inf, None
    run.record("clarabel", "DNN bound", Status.OPTIMAL)
    if found.entries is None or not np.isfinite(found.value):
        return (np.inf if found.value == np.inf else -np.inf), None
    return found.bound, BlockMatrix(form.order, found.entries, str).completion()
