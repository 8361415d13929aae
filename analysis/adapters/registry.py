"""From the name of a solver to the way in which it is called."""

from pathlib import Path
from typing import Any

from blockclique.analysis import values
from blockclique.analysis.adapters import plugins
from blockclique.errors import InputError


def named_plugin(name: str, folder: Path, others: Any = ()) -> plugins.Plugin | None:
    """The entry point of this name, or None for a built-in or cvxpy solver."""
    builtin = ("clarabel", "scs", "native", "scip", "mosek")
    if name in builtin:
        return None
    if name in plugins.registered():
        return plugins.function_plugin(name, None, folder)
    from blockclique.solvers.backends import get_backend

    try:
        get_backend(name)
    except InputError:
        import cvxpy

        known = [
            *others,
            *plugins.registered(),
            *builtin,
            *map(str.lower, cvxpy.installed_solvers()),
        ]
        hint = values.suggestion(name, dict.fromkeys(known))
        raise InputError(f"unknown solver {name!r}; {hint}") from None
    return None
