"""`solve` and `certify`."""

import numbers
import os
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from blockclique.errors import InputError
from blockclique.problem import Problem
from blockclique.solvers import methods
from blockclique.solvers.backends import get_backend
from blockclique.solvers.choices import FORMULATIONS, METHODS, RELAXATION_METHODS, require
from blockclique.solvers.dnn.relaxation import monolithic_cover
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.outcome import Outcome
from blockclique.solvers.passes import Task, run_passes
from blockclique.solvers.result import Result, Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.verdict import Verdict

# Terms of this many times the value may cancel before the relative tolerance is the stricter.
RELATIVE_FACTOR = 100
# More threads than this only wait for each other.
MOST_WORKERS = 8
TRY_NATIVE = 'try solver="native" (--solver native), which is faster and needs less memory'
AND_DECOMPOSED = ", with the method decomposed"
CHORDAL = "clique-wise bound on a chordal graph: it can be weaker than the DNN value"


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
        solver: "clarabel", "native", "scs", "mosek" or a cvxpy name. `exact` uses it for its QPs
            and SOCPs. `branch-and-bound` always runs SCIP.
        formulation: "reduced" or "lifted", for a relaxation.
        tolerance: The largest error of an optimal result, divided by the sum of the objective's
            terms in absolute value.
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
    task = Task(method, formulation if is_relaxation else None, cover, chordal)
    backend = get_backend(
        "clarabel" if str(solver).lower() == "scip" and not is_relaxation else solver
    )
    deadline = None if time_limit is None or time_limit == np.inf else started + time_limit
    run = Run(backend, tolerance, deadline, memory_limit, count_workers(workers), solver_options)
    run.relative_tolerance = relative_tolerance or RELATIVE_FACTOR * tolerance
    outcome = Outcome()
    try:
        if method != "branch-and-bound" and (reason := backend.unavailable()):
            raise Stop(Status.UNAVAILABLE, reason)
        with np.errstate(all="ignore"):
            outcome, verdict = run_passes(problem, run, task)
    except Stop as stop:
        verdict = Verdict(stop.status, str(stop))
    except MemoryError:
        verdict = Verdict(Status.MEMORY_LIMIT, "the machine ran out of memory")
    is_at_limit = verdict.status in (Status.MEMORY_LIMIT, Status.TIME_LIMIT)
    if is_at_limit and is_relaxation and backend.name == "clarabel":
        run.notes[TRY_NATIVE + (AND_DECOMPOSED if method == "sparse" else "")] = None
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
        run = Run(get_backend("clarabel"), workers=count_workers(None))
        return methods.exactness(Decomposition(problem), run)


def _result(
    problem: Problem, run: Run, task: Task, outcome: Outcome, verdict: Verdict, started: float
) -> Result:
    status, sign = verdict.status, -1.0 if problem.maximize else 1.0
    value = outcome.value if status.definite or np.isfinite(outcome.value) else np.nan
    bound = verdict.bound if np.isfinite(verdict.bound) else None
    residuals = {**run.residuals(), "point": outcome.violation}
    if np.isfinite(verdict.scale):
        residuals["error"] = verdict.error / verdict.scale
        residuals["relative_error"] = verdict.error / max(1.0, abs(value))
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
        certified=task.is_certified(outcome),
        certificate=outcome.exactness,
        matrix=None if task.chordal else outcome.matrix,
        solver_status="+".join(sorted(words)),
        solver_claim=_claim(claims, status, task.method),
        message="; ".join(
            filter(
                None,
                [CHORDAL if task.chordal else "", *dict.fromkeys([verdict.message, *run.notes])],
            )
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


def count_workers(workers: int | None) -> int:
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MOST_WORKERS)
    if not isinstance(workers, numbers.Integral) or int(workers) < 1:
        raise InputError(f"workers is {workers!r}; expected a whole number of at least 1")
    return int(workers)
