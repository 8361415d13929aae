"""How loops are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba

Returned = TypeVar("Returned")


def compiled(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """Compile on first use, without the GIL, and cache the result where that is possible."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder is writable.
        return numba.njit(**options)(function)
