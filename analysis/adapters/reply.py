"""What a solver says about a problem, in one form whoever gave it."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blockclique.analysis import values
from blockclique.arrays import Floats
from blockclique.problem import Problem
from blockclique.solvers.result import Status

DEFINITE = ("optimal", "infeasible", "unbounded")
UNSUPPORTED = "unsupported"
STATUSES = (*map(str, Status), UNSUPPORTED)
"""Those that a plug-in may give."""
NO_BOUND = 1e20
"""From this size on, a bound is a solver's way to write infinity."""


@dataclass(kw_only=True)
class Reply:
    """A field that a `Row` has too means the same there. Values are in the problem's sense."""

    status: str
    value: float = math.nan
    x: Floats | None = None
    matrix: Floats | None = None
    """A relaxation's solution, as rows of SDPA's `block, i, j, value`."""
    packed: Floats | None = None
    """The same, as the variables of the conic model."""
    dual: Floats | None = None
    """The multipliers of the SDPA file's rows, or of the conic model's."""
    feasibility_tolerance: float = 1e-6
    """The solver's own. The default is that of most QOP solvers."""
    killed: bool = False
    """Whether the solver ran on until the hard time limit."""
    is_out_of_scope: bool = False
    """Whether it was not asked at all, because of what it declared."""
    scope: str = ""
    log: str = ""
    version: str = ""
    seconds: float = 0.0
    """The whole call."""
    startup_seconds: float | None = None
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

    @property
    def own_seconds(self) -> float:
        """The method's own work: the call, less the exactness certificate."""
        return self.seconds - self.timings.get("certificate", 0.0)


def parse_reply(said: Any, problem: Problem | None) -> Reply:
    """Read what a plug-in returned or printed.

    Args:
        said: A dict by the protocol of docs/stress.md, or anything else.
        problem: The QOP that it was asked, or None for a relaxation, for which `x` is ignored.

    Returns:
        The reply, with the status `crashed` if it cannot be read.
    """
    if not isinstance(said, Mapping) or not isinstance(said.get("status"), str):
        return unreadable('expected {"status": ..., "value": ...}', said)
    word = str(said["status"])
    status = word.strip().lower() if word.strip().lower() in STATUSES else "error"
    reply = Reply(status=status, solver_claim=status)
    reply.solver_status = str(said.get("solver_status") or word)[:100]
    reply.message = str(said.get("message") or "")[:500]
    reply.version = str(said.get("version") or "")[:100]
    if status != word.strip().lower() and not reply.message:
        reply.message = f"unknown status {word[:100]!r}; {values.suggestion(word[:100], STATUSES)}"
    if (bound := _number(said.get("bound"))) is not None and not math.isnan(bound):
        reply.bound = bound if abs(bound) < NO_BOUND else math.copysign(math.inf, bound)
    if (own := _number(said.get("feasibility_tolerance"))) is not None and own >= 0:
        reply.feasibility_tolerance = own
    if status not in ("optimal", "inaccurate", "time_limit"):
        return reply
    if (value := _number(said.get("value"))) is not None:
        reply.value = value
    elif status == "optimal" and said.get("value", "missing") is not None:
        return unreadable("an optimal answer needs a number as its value", said)
    if problem is None:
        with suppress(TypeError, ValueError):  # It can only speak for the solver.
            for name in ("packed", "dual"):
                if said.get(name) is not None:
                    setattr(reply, name, np.array(said[name], dtype=float).ravel())
            if said.get("matrix") is not None:
                reply.matrix = np.asarray_chkfinite(said["matrix"], dtype=float).reshape(-1, 4)
    elif status == "optimal" and said.get("x") is not None:
        try:
            reply.x = _point(said["x"], problem)
        except (TypeError, ValueError) as error:
            return unreadable(f"x is no point of this problem ({error})", said["x"])
    return reply


def unreadable(why: str, said: Any) -> Reply:
    """The crash that output outside the protocol counts as."""
    shown = reprlib.Repr()
    shown.maxstring = 120
    return Reply(status="crashed", message=f"unreadable answer: {why}; got {shown.repr(said)}")


def _number(value: Any) -> float | None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_number else None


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
