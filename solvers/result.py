"""What a solve returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from blockclique.arrays import Floats, Ints
from blockclique.structure import CliqueTree


class Status(StrEnum):
    """How a solve ended. A `definite` status has passed blockclique's own checks."""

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


class Failure(NamedTuple):
    """Why there is no definite answer."""

    status: Status
    message: str


class Stop(Exception):
    """Ends a solve that can reach no answer."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


class ExactnessReport(Protocol):
    """What a result offers of a `Certificate`, which documents it."""

    tree: CliqueTree
    certified: bool

    @property
    def classes(self) -> dict[str, int]: ...
    @property
    def kinds(self) -> Any: ...
    def reasons(self) -> dict[str, int]: ...
    def summary(self) -> str: ...
    def __len__(self) -> int: ...
    def __getitem__(self, clique: int) -> Any: ...
    def __iter__(self) -> Iterator[Any]: ...


class Matrix(Protocol):
    """What a result offers of a `BlockMatrix`, which documents it."""

    order: int

    @property
    def names(self) -> list[str]: ...
    def at(self, i: Ints, j: Ints) -> Floats: ...
    def blocks(self) -> Iterator[tuple[list[int], Floats]]: ...
    def completion(self) -> Floats: ...
    def cp_factor(self) -> Floats: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of `solve`. Values are in the user's sense, constant included."""

    status: Status
    """Our verdict, from a bound or a witness that was checked against the data."""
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
    """A bound on the QOP's optimum that holds under every status, and never passes `x_value`."""
    attained: bool = False
    """Whether x meets `bound` within the tolerance, and so is optimal whatever the theorems say."""
    certified: bool = False
    """Whether the exactness theorems prove that the DNN value is the QOP's."""
    certificate: ExactnessReport | None = field(default=None, repr=False)
    """The reasons for `certified`, clique by clique."""
    matrix: Matrix | None = field(default=None, repr=False)
    """The relaxation's solution."""
    solver_status: str = ""
    """The solver's own word. Over many subproblems, each distinct word, joined by `+`."""
    solver_claim: Status | None = None
    """The same word in our terms, before any check."""
    message: str = ""
    residuals: dict[str, float] = field(default_factory=dict)
    """Recomputed: `primal`, `dual` and `gap` of the conic models; the value's `error` and
    `relative_error`, as the two tolerances measure them; and the violation at the `point` x."""
    seconds: float = 0.0
    timings: dict[str, float] = field(default_factory=dict)
    """Wall seconds by phase: structure, build, solver, certificate, recovery."""
