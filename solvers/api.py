"""`solve` and `certify`."""

import numbers
import os
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from blockclique.errors import InputError
from blockclique.problem import Problem
from blockclique.solvers import methods
from blockclique.solvers.backends import get_backend
from blockclique.solvers.choices import FORMULATIONS, METHODS, RELAXATION_METHODS, require
from blockclique.solvers.dnn.blocks import Cover
from blockclique.solvers.dnn.relaxation import monolithic_cover
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.outcome import Outcome
from blockclique.solvers.result import Result, Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.verdict import Verdict, judge

# Terms of this many times the value may cancel before the relative tolerance is the stricter.
RELATIVE_FACTOR = 100
# A second pass asks this much more of the solver, and is worth it up to ten times that shortfall.
SHARPENING = 1e3
# More threads than this only wait for each other.
MOST_WORKERS = 8
CHORDAL = "clique-wise bound on a chordal graph: it can be weaker than the DNN value"


class _Task(NamedTuple):
    method: str
    formulation: str | None
    cover: Cover
    chordal: bool


def solve(
    problem: Problem,
    method: str = "decomposed",
    solver: str = "clarabel",
    formulation: str = "reduced",
    *,
    tolerance: float = 1e-6,
    relative_tolerance: float | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    workers: int | None = None,
    solver_options: Mapping[str, Any] | None = None,
    chordal: bool = False,
) -> Result:
    """Solve a QOP or its doubly nonnegative (DNN) relaxation, and check the answer.

    Args:
        problem: The problem.
        method: "dense", "sparse" or "decomposed" for the relaxation; "exact" or
            "branch-and-bound" for the QOP.
        solver: "clarabel", "scs", or a cvxpy name such as "mosek". `exact` uses it for its QPs
            and SOCPs. `branch-and-bound` always runs SCIP.
        formulation: "reduced" or "lifted", for a relaxation.
        tolerance: The largest scaled error of an optimal result: its error divided by the sum of
            the objective's terms in absolute value.
        relative_tolerance: The largest error of an optimal result, divided by max(1, |value|).
            By default it is 100 * tolerance.
        time_limit: In seconds.
        memory_limit: In bytes; by default, what is available.
        workers: Threads; by default, one for each core, and at most 8.
        solver_options: The solver's own settings, by its own names.
        chordal: For `sparse`, use the cliques of a chordal extension. That gives a weaker bound.

    Returns:
        The result. Whatever happens in the solve is reported by its status.

    Raises:
        InputError: If an argument is not valid.
    """
    started = time.perf_counter()
    _check(problem, tolerance=tolerance, time_limit=time_limit, memory_limit=memory_limit)
    _check(problem, relative_tolerance=relative_tolerance)
    require("method", method, METHODS)
    require("formulation", formulation, FORMULATIONS)
    is_relaxation = method in RELAXATION_METHODS
    cover = monolithic_cover(method, chordal)
    task = _Task(method, formulation if is_relaxation else None, cover, chordal)
    backend = get_backend(
        "clarabel" if str(solver).lower() == "scip" and not is_relaxation else solver
    )
    deadline = None if time_limit is None or time_limit == np.inf else started + time_limit
    run = Run(backend, tolerance, deadline, memory_limit, _workers(workers), solver_options)
    run.relative_tolerance = relative_tolerance or RELATIVE_FACTOR * tolerance
    outcome = Outcome()
    try:
        if method != "branch-and-bound" and (reason := backend.unavailable()):
            raise Stop(Status.UNAVAILABLE, reason)
        with np.errstate(all="ignore"):
            with run.phase("structure"):
                parts = Decomposition(problem)
            outcome, verdict = _attempt(parts, run, task)
            if _is_worth_sharpening(task, outcome, verdict, tolerance):
                run.sharpen, run.measured = SHARPENING, []
                second = _attempt(parts, run, task)
                outcome, verdict = second if second[1].status.definite else (outcome, verdict)
    except Stop as stop:
        verdict = Verdict(stop.status, str(stop))
    except MemoryError:
        verdict = Verdict(Status.MEMORY_LIMIT, "the machine ran out of memory")
    return _result(problem, run, task, outcome, verdict, started)


def certify(problem: Problem) -> Certificate:
    """What the exactness theorems prove, without solving a relaxation or searching long.

    Args:
        problem: The problem.

    Returns:
        The report by clique. Its `certified` says that DNN = CPP = QOP (Theorem 4.5).
    """
    _check(problem)
    with np.errstate(all="ignore"):
        run = Run(get_backend("clarabel"), workers=_workers(None))
        return methods.exactness(Decomposition(problem), run)


def _attempt(parts: Decomposition, run: Run, task: _Task) -> tuple[Outcome, Verdict]:
    reduced = task.formulation == "reduced"
    if task.method == "exact":
        outcome = methods.exact(parts, run)
    elif task.method == "branch-and-bound":
        outcome = methods.branch_and_bound(parts, run)
    elif task.method == "decomposed":
        outcome = methods.decomposed(parts, run, reduced)
    else:
        outcome = methods.monolithic(parts, run, reduced, task.cover)
    return outcome, judge(
        parts.problem,
        run,
        outcome,
        is_qop_value=task.formulation is None or _is_certified(task, outcome),
        one_solve=task.method in ("dense", "sparse"),
        lifted=task.formulation == "lifted" and len(parts.standard.form.rows.vertex) > 0,
    )


def _is_certified(task: _Task, outcome: Outcome) -> bool:
    return outcome.exactness is not None and outcome.exactness.certified and not task.chordal


def _is_worth_sharpening(task: _Task, outcome: Outcome, verdict: Verdict, tolerance: float) -> bool:
    """Every part passed, but their errors add up, or a shift of the variables magnifies them."""
    falls_short = verdict.status is Status.INACCURATE and not outcome.failure
    can_help = task.formulation != "lifted" and task.method != "branch-and-bound"
    return falls_short and can_help and (verdict.error or np.inf) < 10 * SHARPENING * tolerance


def _result(
    problem: Problem, run: Run, task: _Task, outcome: Outcome, verdict: Verdict, started: float
) -> Result:
    status, sign = verdict.status, -1.0 if problem.maximize else 1.0
    value = outcome.value if status.definite or np.isfinite(outcome.value) else np.nan
    bound = outcome.bound if np.isfinite(outcome.bound) else None
    if status is Status.OPTIMAL and task.method != "branch-and-bound":
        bound = value
    elif status is Status.INACCURATE:
        bound = None
    residuals = {**run.residuals(), "error": verdict.error, "point": outcome.violation}
    asked = "scip" if task.method == "branch-and-bound" else run.backend.name
    solvers = {solver for solver, _, _ in run.claims} or {asked}
    words, claims = {word for _, word, _ in run.claims}, [claim for _, _, claim in run.claims]
    return Result(
        status=status,
        value=float(sign * value + 0.0),
        method=task.method,
        solver="+".join(sorted(solvers)),
        formulation=task.formulation,
        x=outcome.x,
        x_value=None if outcome.x is None else sign * outcome.cost + 0.0,
        bound=None if bound is None else float(sign * bound + 0.0),
        attained=verdict.attained,
        certified=_is_certified(task, outcome),
        certificate=outcome.exactness,
        matrix=None if task.chordal else outcome.matrix,
        solver_status="+".join(sorted(words)),
        solver_claim=_claim(claims, status, task.method),
        message="; ".join(
            filter(None, [CHORDAL if task.chordal else "", verdict.message, *run.notes])
        ),
        residuals={name: float(size) for name, size in residuals.items() if size is not None},
        timings=run.timings,
        seconds=time.perf_counter() - started,
    )


def _claim(claims: list[Status], status: Status, method: str) -> Status | None:
    """What the solvers' words come to, taken at face value."""
    if not claims or method not in ("decomposed", "exact"):
        return claims[0] if claims else None
    # An infeasible or unbounded subproblem says nothing about the whole by itself.
    if status is not Status.INACCURATE:
        return status
    return next((claim for claim in claims if not claim.definite), Status.OPTIMAL)


def _check(problem: Problem, **limits: float | None) -> None:
    if not isinstance(problem, Problem):
        hint = "; pass its .problem" if hasattr(problem, "problem") else ""
        raise InputError(f"expected a Problem, not {type(problem).__name__}{hint}")
    for name, limit in limits.items():
        if name == "tolerance":
            if not (isinstance(limit, numbers.Real) and 0 < float(limit) < 1):
                raise InputError(f"tolerance is {limit!r}; expected a number between 0 and 1")
        elif limit is not None and not (isinstance(limit, numbers.Real) and float(limit) > 0):
            raise InputError(f"{name} is {limit!r}; expected a positive number")


def _workers(workers: int | None) -> int:
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MOST_WORKERS)
    if not isinstance(workers, numbers.Integral) or int(workers) < 1:
        raise InputError(f"workers is {workers!r}; expected a whole number of at least 1")
    return int(workers)
