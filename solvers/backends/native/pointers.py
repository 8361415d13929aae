"""Bare pointers, and how the interior-point kernels are compiled.

A numba array is seven machine words, and each index into it is tested for being negative. On
3-by-3 matrices that costs more than the arithmetic, at run time and in the compiler. So the
kernels cut two flat buffers into pieces with `at`. Uncompiled, a piece is a plain view.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.extending import lower_builtin, type_callable

from blockclique.jit import compiled_in_place

Returned = TypeVar("Returned")
FUSED = {"contract"}
"""The one liberty that the compiler may take with arithmetic: a fused multiply and add."""
Pointer = Any
"""Compiled, the address of an element. Otherwise, a view of the array from that element on."""


def kernel(function: Callable[..., Returned], long_loops: bool = False) -> Callable[..., Returned]:
    """Compile a function that allocates nothing, and that only compiled code calls.

    Args:
        function: The Python function.
        long_loops: Whether vector instructions repay their set-up.

    Returns:
        Its dispatcher, which compiles at the first call.
    """
    return compiled_in_place(
        function, long_loops=long_loops, no_cpython_wrapper=True, fastmath=FUSED
    )


def at(array: Pointer, offset: int) -> Pointer:
    """Point into an array.

    Args:
        array: A contiguous array, or a pointer.
        offset: How many elements to skip.

    Returns:
        The elements from `offset` on. Compiled, nothing checks an index into them.
    """
    return array[offset:]


@type_callable(at)
def _type_at(context: Any) -> Any:
    return lambda array, offset: types.CPointer(array.dtype)


@lower_builtin(at, types.Array, types.Integer)
@lower_builtin(at, types.CPointer, types.Integer)
def _lower_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kind, _), (start, offset) = signature.args, arguments
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(start, [offset])
