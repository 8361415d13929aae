"""The calls to SCIP, on plain arrays.

SCIP looks at its clock only between steps, and on a large model one step takes many seconds. So
this file also runs as a program, which can be ended. To start fast it imports nothing of ours.
"""

import os
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

INFINITY = 1e20
# A search has stalled if as many nodes again, and at least so many, leave this share of its gap.
STALL_NODES, STALL_SHARE = 200, 0.9

Report = Callable[[dict[str, Any]], None]
"""Takes fields of a `ScipAnswer` as they become known, or `refused` for a bad option."""


class Job(NamedTuple):
    """A problem's arrays, and how to solve it. The objective is the row after the last."""

    lower: Any
    upper: Any
    binary: Any
    low: Any
    high: Any
    linear: tuple[Any, Any, Any]
    """Compressed sparse rows: their starts, variables and values."""
    products: tuple[Any, Any, Any, Any]
    """The same, with two variables."""
    pairs: Any
    constant: float
    maximize: bool
    settings: dict[str, Any]
    start: Any
    resolution: float
    tolerance: float
    deadline: float
    """By `time.time`, which two processes share."""


def run(job: Job, report: Report, is_watched: bool = False) -> None:
    """Solve a job. If it is watched, each better point and bound is reported at once."""
    model = pyscipopt.Model()
    model.hideOutput()
    for key, value in job.settings.items():
        try:
            model.setParam(key, value)
        except Exception as error:  # PySCIPOpt raises bare exceptions.
            report({"refused": f"SCIP refuses the option {key} = {value!r}: {error}"})
            return
    try:
        x = _build(model, job)
        if is_watched:
            model.includeEventhdlr(_Watcher(x, report), "watcher", "reports progress")
        left = np.clip(job.deadline - time.time(), 0, model.getParam("limits/time"))
        model.setParam("limits/time", float(left))
        started = time.perf_counter()
        word = _optimise(model, job.resolution, job.tolerance)
    except MemoryError:
        report({"word": "memlimit"})
    except Exception as error:
        report({"word": str(error), "failed": True})
    else:
        found = {"word": word, "seconds": time.perf_counter() - started, "nodes": model.getNNodes()}
        report(found | _bound(model) | (_point(model, x) if model.getNSols() else {}))


def _bound(model: Any) -> dict[str, Any]:
    bound = model.getDualbound()
    return {"bound": bound if abs(bound) < INFINITY else np.inf * bound}


def _point(model: Any, x: list[Any]) -> dict[str, Any]:
    best = model.getBestSol()
    return {"value": model.getSolObjVal(best), "x": np.array([best[variable] for variable in x])}


class _Watcher(pyscipopt.Eventhdlr):
    def __init__(self, x: list[Any], report: Report) -> None:
        self.x, self.report = x, report

    def eventinit(self) -> None:
        kinds = pyscipopt.SCIP_EVENTTYPE
        self.model.catchEvent(kinds.BESTSOLFOUND, self)
        # Before SCIP 10, the bound is read after each node.
        self.model.catchEvent(getattr(kinds, "DUALBOUNDIMPROVED", kinds.NODESOLVED), self)

    def eventexec(self, event: Any) -> None:
        is_point = event.getType() == pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND
        self.report(_point(self.model, self.x) if is_point else _bound(self.model))


def _optimise(model: Any, resolution: float, tolerance: float) -> str:
    """Solve, and return SCIP's status. It resumes where it stopped when a limit is raised."""
    wanted, most = model.getParam("limits/absgap"), model.getParam("limits/totalnodes")
    share = model.getParam("limits/gap")
    model.setParams({"limits/absgap": max(wanted, resolution), "limits/gap": max(share, tolerance)})
    model.optimizeNogil()
    if (resolution <= wanted and tolerance <= share) or model.getStatus() != "gaplimit":
        return str(model.getStatus())
    model.setParams({"limits/absgap": wanted, "limits/gap": share})
    while True:
        gap, done = abs(model.getPrimalbound() - model.getDualbound()), model.getNTotalNodes()
        limit = done + max(done, STALL_NODES)
        model.setParam("limits/totalnodes", limit if most < 0 else min(limit, most))
        model.optimizeNogil()
        if model.getStatus() != "totalnodelimit" or 0 <= most <= limit:
            return str(model.getStatus())
        if abs(model.getPrimalbound() - model.getDualbound()) > STALL_SHARE * gap:
            return "stallnodelimit"


def _build(model: Any, job: Job) -> list[Any]:
    """State the problem, and return its variables."""

    def side(value: float) -> float | None:
        return value if np.isfinite(value) else None

    bounds = zip(job.lower.tolist(), job.upper.tolist(), job.binary, strict=True)
    x = [
        model.addVar(lb=side(low), ub=side(up), vtype="I" if whole else "C")
        for low, up, whole in bounds
    ]

    def terms(rows: tuple[Any, ...], row: int) -> dict[Any, float]:
        start, *columns = rows
        entries = zip(
            *(part[start[row] : start[row + 1]].tolist() for part in columns), strict=True
        )
        return {Term(*(x[k] for k in factors)): value for *factors, value in entries}

    for row, (low, up) in enumerate(zip(map(side, job.low), map(side, job.high), strict=True)):
        if low is not None or up is not None:
            body = Expr(terms(job.linear, row) | terms(job.products, row))
            model.addCons(ExprCons(body, low, up))
    for i, j in job.pairs.tolist():
        if i == j:
            model.addCons(x[i] == 0)
        else:
            model.addConsSOS1([x[i], x[j]])

    objective = Expr(terms(job.linear, len(job.low))) + job.constant
    if products := terms(job.products, len(job.low)):
        # SCIP's objective is linear, so a variable carries the quadratic part.
        carrier, excess = model.addVar(lb=None), Expr(products)
        excess -= carrier
        model.addCons(excess >= 0 if job.maximize else excess <= 0)
        objective += carrier
    model.setObjective(objective, "maximize" if job.maximize else "minimize")
    if job.start is not None:
        solution = model.createSol()
        for variable, value in zip(x, job.start.tolist(), strict=True):
            model.setSolVal(solution, variable, value)
        model.addSol(solution)
    return x


def _main() -> None:
    """Read a job from the parent, and write reports to it. What SCIP prints stays out of them."""
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def report(fields: dict[str, Any]) -> None:
        pickle.dump(fields, channel)
        channel.flush()
        if "word" in fields:
            # Freeing a large model takes seconds.
            os._exit(0)

    run(Job(*pickle.load(sys.stdin.buffer)), report, is_watched=True)


if __name__ == "__main__":
    _main()
