"""What a solver says about a problem, in one form whoever gave it."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.problem import Problem
from blockclique.solvers.result import Status

DEFINITE = ("optimal", "infeasible", "unbounded")


@dataclass(kw_only=True)
class Reply:
    """The fields but `x` and `killed` mean what they do in a `Row`."""

    status: str
    value: float = math.nan
    x: Floats | None = None
    killed: bool = False
    """Whether the solver ran on until the hard time limit."""
    seconds: float = 0.0
    message: str = ""
    solver_used: str = ""
    solver_status: str = ""
    solver_claim: str = ""
    bound: float | None = None
    x_value: float | None = None
    certified: bool = False
    attained: bool = False
    residuals: dict[str, float] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)
    peak_memory: int | None = None
    base_memory: int | None = None


def parse_reply(said: Any, problem: Problem | None) -> Reply:
    """A plug-in's `{"status", "value", "x"}`. Without a problem, x is ignored."""
    if not isinstance(said, Mapping) or not isinstance(said.get("status"), str):
        return unreadable('expected {"status": ..., "value": ...}', said)
    word = str(said["status"])
    status = word.strip().lower() if word.strip().lower() in list(Status) else "error"
    reply = Reply(status=status, solver_claim=status, solver_status=word[:100])
    reply.message = str(said.get("message") or "")[:500]
    if status not in ("optimal", "inaccurate", "time_limit"):
        return reply
    value = said.get("value", "missing")
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        reply.value = float(value)
    elif status == "optimal" and value is not None:
        return unreadable("an optimal answer needs a number as its value", said)
    if problem is not None and status == "optimal" and said.get("x") is not None:
        try:
            reply.x = _point(said["x"], problem)
        except (TypeError, ValueError) as error:
            return unreadable(f"x is no point of this problem ({error})", said["x"])
    return reply


def unreadable(why: str, said: Any) -> Reply:
    shown = reprlib.Repr()
    shown.maxstring = 120
    return Reply(status="crashed", message=f"unreadable answer: {why}; got {shown.repr(said)}")


def _point(x: Any, problem: Problem) -> Floats:
    if isinstance(x, Mapping):
        # Solvers leave out zeros, and add variables of their own.
        if x and not any(name in x for name in problem.names):
            raise ValueError("it names none of the variables")
        x = [x.get(name, 0.0) for name in problem.names]
    point = np.array(x, dtype=float)
    if point.shape != (problem.variables,):
        raise ValueError(f"expected {problem.variables} numbers")
    return point
