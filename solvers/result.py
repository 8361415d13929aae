"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from blockclique.arrays import Floats

if TYPE_CHECKING:
    from blockclique.solvers.dnn.matrices import BlockMatrix
    from blockclique.solvers.exactness.report import Certificate


class Status(StrEnum):
    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    UNAVAILABLE = "unavailable"
    ERROR = "error"

    @property
    def definite(self) -> bool:
        """Whether this is an answer, rather than a reason for having none."""
        return self in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Values are in the user's sense, constant included."""

    status: Status
    """Our verdict, from recomputed residuals."""
    value: float
    """The DNN value, or the QOP's for `exact` and `branch-and-bound`. When minimising, inf if
    infeasible and -inf if unbounded. NaN when there is none. Trust it only when `optimal`."""
    method: str
    solver: str
    """What really ran, joined by `+` when `exact` used several."""
    formulation: str | None
    """None for the methods that solve no relaxation."""
    x: Floats | None = field(default=None, repr=False)
    """A point checked feasible for the QOP, in the order of `problem.names`."""
    x_value: float | None = None
    """The objective at x."""
    bound: float | None = None
    """A bound on the QOP's optimum: the value when optimal, or SCIP's bound at a time limit."""
    attained: bool = False
    """Whether x meets `bound` within the tolerance, and so is optimal whatever the theorems say."""
    certified: bool = False
    """Whether the exactness theorems prove that the DNN value is the QOP's."""
    certificate: "Certificate | None" = field(default=None, repr=False)
    """The reasons for `certified`, clique by clique."""
    matrix: "BlockMatrix | None" = field(default=None, repr=False)
    """The relaxation's solution."""
    solver_status: str = ""
    """The solver's own word. Over many subproblems, each distinct word, joined by `+`."""
    solver_claim: Status | None = None
    """The same word in our terms, before any check."""
    message: str = ""
    residuals: dict[str, float] = field(default_factory=dict)
    """Recomputed: `primal`, `dual`, `gap`, the estimated scaled `error`, and `point` for x."""
    seconds: float = 0.0
    timings: dict[str, float] = field(default_factory=dict)
    """Wall seconds by phase: structure, build, solver, certificate, recovery."""
