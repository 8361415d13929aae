"""How loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.options import DefaultOptions

Returned = TypeVar("Returned")


def compiled(function: Callable[..., Returned], **options: Any) -> Callable[..., Returned]:
    """Compile on first use, without the GIL, and cache the result where that is possible."""
    settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder is writable.
        return numba.njit(**settings)(function)


def compiled_in_place(function: Callable[..., Returned], **options: Any) -> Callable[..., Returned]:
    """For a loop that neither makes nor returns an array, and so needs no reference counts.

    Counting them at each inner call would take two thirds of the time of face enumeration.
    The switch is private to numba, so it is used only where it exists.
    """
    uncounted = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}
    return compiled(function, **uncounted, **options)
