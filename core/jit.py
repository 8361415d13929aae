"""How loops are compiled."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.options import DefaultOptions

Returned = TypeVar("Returned")

TESTED = {(0, 68)}
"""The releases of numba that `compiler` is used with. Any other compiles in its own, slower way."""
IN_PLACE = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}
"""No reference counts. The switch is private to numba, so it is used only where it exists."""


class _Cache(FunctionCache):
    """numba reads its index before it checks the index's age, so one that an earlier release left
    behind can name a class that has since moved."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (ImportError, AttributeError):
            self.flush()
            return None


def compiled(
    function: Callable[..., Returned], long_loops: bool = False, **options: Any
) -> Callable[..., Returned]:
    """Compile on first use, without the GIL, and cache the result where that is possible.

    Only `long_loops` are sure to be vectorised.
    """
    settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    if _is_tested() and not long_loops:
        from blockclique import compiler

        dispatcher = compiler.dispatcher(function, settings)
    else:
        dispatcher = numba.njit(**settings)(function)
    # RuntimeError: neither the install folder nor the user's cache folder is writable.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return dispatcher


def c_function(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """`compiled_in_place` as a C function, which is compiled or loaded at once."""
    settings = {"error_model": "numpy", **IN_PLACE, **options}
    if _is_tested():
        from blockclique import compiler

        settings["pipeline_class"] = compiler.EntryCompiler
    try:
        return numba.cfunc(signature, cache=True, **settings)(function)
    except RuntimeError:  # No folder is writable.
        return numba.cfunc(signature, **settings)(function)


def _is_tested() -> bool:
    return numba.version_info.short in TESTED and not numba.config.DISABLE_JIT


def compiled_in_place(function: Callable[..., Returned], **options: Any) -> Callable[..., Returned]:
    """For a loop that neither makes nor returns an array, and so needs no reference counts.

    Counting them at each inner call would take two thirds of the time of face enumeration.
    """
    return compiled(function, **IN_PLACE, **options)
