"""Files in and out. The readers load on first use, so that `choices` is light to import."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockclique.formats.files import read, read_instance, write

__all__ = ["read", "read_instance", "write"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("blockclique.formats.files"), name)
    raise AttributeError(f"module 'blockclique.formats' has no attribute {name!r}")
