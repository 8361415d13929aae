"""Conic solvers behind one interface. Each is imported when it is first asked for."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Protocol

from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Request


class Backend(Protocol):
    name: str
    thread_safe: bool
    is_first_order: bool
    """Whether each further digit costs it many iterations."""
    accuracy: float
    """The share of the caller's tolerance to ask this solver for."""

    def unavailable(self) -> str | None:
        """Why the solver cannot run here and how to mend that, or None if it can."""

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        """An estimate of its peak memory for PSD cones of these orders."""

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        """The solver's own claim, unchecked."""


@cache
def get_backend(name: str) -> Backend:
    """Clarabel, SCS, MOSEK and ours directly; any other name, or `cvxpy:NAME`, through cvxpy."""
    name = str(name).lower()
    if name in ("clarabel", "scs", "mosek", "native"):
        return import_module(f"blockclique.solvers.backends.{name}").Solver()
    return import_module("blockclique.solvers.backends.cvxpy").Solver(name)


def solver_availability() -> dict[str, str | None]:
    """For the usual back ends and all SDP solvers that cvxpy finds: None, or why it cannot run."""
    found = import_module("blockclique.solvers.backends.cvxpy").installed_sdp_solvers()
    names = dict.fromkeys(["clarabel", "scs", "native", "mosek", *found])
    return {name: get_backend(name).unavailable() for name in names}
