"""Quadratic problems on a tree of cliques: the model, its structure and its files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockclique.errors import InputError
    from blockclique.formats import from_cvxpy, read, read_instance, write
    from blockclique.graphs import block_clique_extension, clique_tree, sparsity_graph
    from blockclique.instance import Instance
    from blockclique.problem import Problem

__all__ = [
    "InputError",
    "Instance",
    "Problem",
    "block_clique_extension",
    "clique_tree",
    "from_cvxpy",
    "read",
    "read_instance",
    "sparsity_graph",
    "write",
]

# Imported on first use, so that `blockclique --help` starts at once.
_MODULES = {
    "InputError": "errors",
    "Instance": "instance",
    "from_cvxpy": "formats",
    "Problem": "problem",
    "block_clique_extension": "graphs",
    "clique_tree": "graphs",
    "read": "formats",
    "read_instance": "formats",
    "sparsity_graph": "graphs",
    "write": "formats",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("blockclique")
    if name in _MODULES:
        return getattr(import_module(f"blockclique.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'blockclique' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
