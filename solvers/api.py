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
from blockclique.solvers.dnn.relaxation import monolithic_cover
from blockclique.solvers.dnn.solver import Cover
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.methods import Answer, Structure
from blockclique.solvers.result import Result, Status
from blockclique.solvers.run import Run, Stop
from blockclique.solvers.verdict import Verdict, judge, support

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
    time_limit: float | None = None,
    memory_limit: float | None = None,
    workers: int | None = None,
    solver_options: Mapping[str, Any] | None = None,
    chordal: bool = False,
) -> Result:
    """Solve a QOP or its DNN relaxation. Bad arguments raise InputError; all else is a status.

    method: "dense", "sparse" or "decomposed" for the relaxation; "exact" or "branch-and-bound"
        for the QOP.
    solver: "clarabel", "scs", or a cvxpy name such as "mosek". `exact` uses it for its QPs and
        SOCPs. `branch-and-bound` always runs SCIP.
    formulation: "reduced" or "lifted", for a relaxation.
    tolerance: the scaled error up to which a result is called optimal.
    time_limit: in seconds. memory_limit: in bytes; by default, what is available.
    workers: threads; by default, one for each core, and at most 8.
    solver_options: the solver's own settings, by its own names.
    chordal: for `sparse`, use the cliques of a chordal extension. That gives a weaker bound.
    """
    started = time.perf_counter()
    _check(problem, tolerance=tolerance, time_limit=time_limit, memory_limit=memory_limit)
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
    answer = Answer()
    try:
        if method != "branch-and-bound" and (reason := backend.unavailable()):
            raise Stop(Status.UNAVAILABLE, reason)
        with np.errstate(all="ignore"):
            with run.phase("structure"):
                structure = Structure(problem)
            answer, verdict = _attempt(structure, run, task)
            if _is_worth_sharpening(task, answer, verdict, tolerance):
                run.sharpen, run.measured = 1e3, []
                second = _attempt(structure, run, task)
                answer, verdict = second if second[1].status.definite else (answer, verdict)
    except Stop as stop:
        verdict = Verdict(stop.status, str(stop))
    except MemoryError:
        verdict = Verdict(Status.MEMORY_LIMIT, "the machine ran out of memory")
    return _result(problem, run, task, answer, verdict, started)


def certify(problem: Problem) -> Certificate:
    """What the exactness theorems prove, without solving a relaxation or searching long."""
    _check(problem)
    with np.errstate(all="ignore"):
        structure = Structure(problem)
        run = Run(get_backend("clarabel"), workers=_workers(None))
        return structure.certificate(structure.quick_sweep(run))


def _attempt(structure: Structure, run: Run, task: _Task) -> tuple[Answer, Verdict]:
    reduced = task.formulation == "reduced"
    if task.method == "exact":
        answer = methods.exact(structure, run)
    else:
        if task.method == "branch-and-bound":
            answer = methods.branch_and_bound(structure, run)
        elif task.method == "decomposed":
            answer = methods.decomposed(structure, run, reduced)
        else:
            answer = methods.monolithic(structure, run, reduced, task.cover)
        support(structure, run, answer)
    return answer, judge(
        structure,
        run,
        answer,
        is_qop_value=task.formulation is None or _is_certified(task, answer),
        one_solve=task.method in ("dense", "sparse"),
        lifted=task.formulation == "lifted" and len(structure.standard.form.rows.vertex) > 0,
    )


def _is_certified(task: _Task, answer: Answer) -> bool:
    return answer.certificate is not None and answer.certificate.certified and not task.chordal


def _is_worth_sharpening(task: _Task, answer: Answer, verdict: Verdict, tolerance: float) -> bool:
    """Every part passed, but their errors add up, or a shift of the variables magnifies them."""
    falls_short = verdict.status is Status.INACCURATE and not answer.trouble
    can_help = task.formulation != "lifted" and task.method != "branch-and-bound"
    return falls_short and can_help and (verdict.error or np.inf) < 1e4 * tolerance


def _result(
    problem: Problem, run: Run, task: _Task, answer: Answer, verdict: Verdict, started: float
) -> Result:
    status, sign = verdict.status, -1.0 if problem.maximize else 1.0
    value = answer.value if status.definite or np.isfinite(answer.value) else np.nan
    bound = answer.bound if status is not Status.INACCURATE else None
    if status is Status.OPTIMAL and bound is None:
        bound = value
    residuals = {**run.residuals(), "error": verdict.error, "point": answer.violation}
    asked = "scip" if task.method == "branch-and-bound" else run.backend.name
    solvers = {solver for solver, _, _ in run.answers} or {asked}
    words, claims = {word for _, word, _ in run.answers}, [claim for _, _, claim in run.answers]
    return Result(
        status=status,
        value=float(sign * value + 0.0),
        method=task.method,
        solver="+".join(sorted(solvers)),
        formulation=task.formulation,
        x=answer.x,
        x_value=None if answer.x is None else sign * answer.cost + 0.0,
        bound=None if bound is None else float(sign * bound + 0.0),
        attained=verdict.attained,
        certified=_is_certified(task, answer),
        certificate=answer.certificate,
        matrix=None if task.chordal else answer.matrix,
        solver_status="+".join(sorted(words)),
        solver_claim=_claim(claims, status, task.method),
        message="; ".join(filter(None, [CHORDAL if task.chordal else "", verdict.message])),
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
        return min(len(affinity(0)) if affinity else os.cpu_count() or 1, 8)
    if not isinstance(workers, numbers.Integral) or int(workers) < 1:
        raise InputError(f"workers is {workers!r}; expected a whole number of at least 1")
    return int(workers)
