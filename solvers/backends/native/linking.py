"""The interior-point method as one C function, which compiled callers know only by name.

numba copies a callee into each compiled caller and optimises it there again, at every level of
calls. For this much code that would double the time to compile.
"""

import ctypes
from functools import cache
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types

from blockclique.jit import c_function
from blockclique.solvers.backends.native.pointers import FUSED
from blockclique.solvers.backends.native.reduction import solve_model

SYMBOL = "blockclique_interior_point"
_REALS, _LONGS, _INDICES = map(types.CPointer, (types.float64, types.int64, types.int32))
SIGNATURE = types.float64(
    *(types.int64, _LONGS, _LONGS, _LONGS, _LONGS, types.int64),
    *(_REALS, _INDICES, _INDICES, _REALS, _INDICES, _INDICES, _REALS, _REALS),
    *(types.float64, types.int64, _REALS, _REALS, _REALS, _LONGS),
)
linked_solve_model = types.ExternalFunction(SYMBOL, SIGNATURE)
"""`solve_model` for compiled code, which must not be compiled or loaded before `link` has run."""


@cache
def link() -> Any:
    """Compile `solve_model`, or load it from the cache, and make it known by its symbol.

    Returns:
        numba's C function, which this cache keeps alive.
    """
    function = c_function(solve_model, SIGNATURE, fastmath=FUSED)
    llvmlite.binding.add_symbol(SYMBOL, function.address)
    return function


def call_from_python(*arguments: Any) -> float:
    """Call `solve_model`, without the GIL.

    Args:
        *arguments: Its own, with arrays for pointers. One of another type is copied first.

    Returns:
        Its result.
    """
    function = link().ctypes
    converted = [
        np.ascontiguousarray(value, kind._type_).ctypes.data_as(kind)
        if issubclass(kind, ctypes._Pointer)
        else value
        for value, kind in zip(arguments, function.argtypes, strict=True)
    ]
    return function(*converted)
