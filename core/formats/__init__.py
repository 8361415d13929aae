"""Files in and out. The readers load on first use, so that `choices` is light to import."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockclique.formats.cvxpy_input import from_cvxpy
    from blockclique.formats.files import read, read_instance, write

__all__ = ["from_cvxpy", "read", "read_instance", "write"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        module = "cvxpy_input" if name == "from_cvxpy" else "files"
        return getattr(import_module(f"blockclique.formats.{module}"), name)
    raise AttributeError(f"module 'blockclique.formats' has no attribute {name!r}")
