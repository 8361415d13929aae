"""The relaxations, the exact methods, and the certificates of exactness."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockclique.solvers.api import certify, solve
    from blockclique.solvers.backends import solver_availability
    from blockclique.solvers.dnn.export import write_relaxation
    from blockclique.solvers.exactness.report import Certificate
    from blockclique.solvers.proof.api import prove
    from blockclique.solvers.result import Result, Status

__all__ = [
    "Certificate",
    "Result",
    "Status",
    "certify",
    "prove",
    "solve",
    "solver_availability",
    "write_relaxation",
]

# Imported on first use, so that a look at the names of the methods loads no solver.
_MODULES = {
    "Certificate": "exactness.report",
    "Result": "result",
    "Status": "result",
    "certify": "api",
    "prove": "proof.api",
    "solve": "api",
    "solver_availability": "backends",
    "write_relaxation": "dnn.export",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
