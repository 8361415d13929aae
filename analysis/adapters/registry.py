"""From the name of a solver to the way in which it is called."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from blockclique.analysis import values
from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.scope import ONLY_IF_CONVEX, Scope
from blockclique.errors import InputError


@dataclass(frozen=True)
class Adapter:
    """A solver that has a file of its own in this folder. Nothing here imports the solver."""

    module: str
    format: str
    """What it is given."""
    needs: str
    """The module that it imports, or the program that it runs."""
    install: str
    """The command that gets it."""
    scope: Scope = field(default_factory=Scope)
    is_program: bool = False

    def unavailable(self) -> str | None:
        """Why it cannot run here and how to mend that, or None if it is installed."""
        is_there = shutil.which(self.needs) if self.is_program else find_spec(self.needs)
        return None if is_there else f"{self.needs} is not installed: {self.install}"


SMOOTH = ("linear", "quadratic")
CPLEX_TAKES = ("linear", "complementarity", "binary", ONLY_IF_CONVEX)
ADAPTERS = {
    "gurobi": Adapter("gurobi", "lp", "gurobipy", "pip install gurobipy"),
    "cplex": Adapter("cplex", "lp", "cplex", "pip install cplex", Scope("global", CPLEX_TAKES)),
    "xpress": Adapter("xpress", "lp", "xpress", "pip install xpress"),
    "copt-qop": Adapter("copt", "lp", "coptpy", "pip install coptpy"),
    "highs": Adapter("highs", "lp", "highspy", "pip install highspy", Scope("convex", ("linear",))),
    "ipopt": Adapter("ipopt", "npz", "casadi", "pip install casadi", Scope("local", SMOOTH)),
    "csdp": Adapter("csdp", "sdpa", "csdp", "apt-get install coinor-csdp", is_program=True),
    "dsdp": Adapter("dsdp", "sdpa", "dsdp5", "apt-get install dsdp", is_program=True),
    # `sdpa` is cvxpy's name for the Python package.
    "sdpa-program": Adapter("sdpa", "sdpa", "sdpa", "apt-get install sdpa", is_program=True),
}
"""For stress tests and suites."""
ON_THEIR_WORD = {
    "clarabel": Adapter("clarabel", plugins.CONIC, "clarabel", "pip install clarabel"),
    "scs": Adapter("scs", plugins.CONIC, "scs", "pip install scs"),
    "scip": Adapter("scip", "lp", "pyscipopt", "pip install pyscipopt"),
}
"""For stress tests alone. In a suite these names go through `solve`."""
BUILT_IN = (*ON_THEIR_WORD, "native", "mosek")


def adapter_of(name: str) -> Adapter:
    """The entry of either table."""
    return (ADAPTERS | ON_THEIR_WORD)[name]


def adapter_plugin(name: str) -> plugins.Plugin:
    """The adapter of this name, as the plug-in that it is."""
    adapter = adapter_of(name)
    function = f"{__package__}.{adapter.module}:solve"
    return plugins.Plugin((), function, adapter.format, scope=adapter.scope, adapter=name)


def named_plugin(name: str, folder: Path, others: Iterable[str] = ()) -> plugins.Plugin | None:
    """What a solver's name stands for. An installed entry point goes before an adapter.

    Args:
        name: The name.
        folder: Where an entry point's module may also be found.
        others: More names to suggest if this one is unknown.

    Returns:
        The entry point or the adapter, or None for a back end of `solve`.

    Raises:
        InputError: If there is no such solver.
    """
    if name in BUILT_IN:
        return None
    if name in plugins.registered():
        return plugins.function_plugin(name, None, folder)
    if name in ADAPTERS:
        return adapter_plugin(name)
    from blockclique.solvers.backends import get_backend

    try:
        get_backend(name)
    except InputError:
        import cvxpy

        installed = map(str.lower, cvxpy.installed_solvers())
        known = [*others, *plugins.registered(), *BUILT_IN, *ADAPTERS, *installed]
        hint = values.suggestion(name, dict.fromkeys(known))
        raise InputError(f"unknown solver {name!r}; {hint}") from None
    return None
