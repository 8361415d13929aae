"""numba's compiler, cut down to what the kernels need. It takes under half the time.

By itself, numba optimises each function, makes machine code and a Python wrapper for it, and then
does so again inside each of its callers. Here a function that compiled code calls is only
translated, and is optimised once, inside the function that Python calls.

This reaches into numba, so `jit` uses it only with the releases on which it is tested.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# The kernels have no closures and no array expressions.
IDLE_PASSES = (InlineClosureLikes, NopythonRewrites)

_SIGNATURES: dict[Any, Any] = {}


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What `numba.njit(**options)(function)` returns."""
    options = {**options, "nopython": True}
    entry = _Entry(function, {}, options, EntryCompiler)
    entry.callee = _Callee(function, {}, {**options, "no_cpython_wrapper": True}, _CalleeCompiler)
    return entry


class _Entry(CPUDispatcher):
    """Python calls this one, and compiled code calls its `callee`."""

    callee: Any

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


class _Callee(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # A variable that starts at 0 would get a function of its own for that literal.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _EntryLibrary(JITCodeLibrary):
    """One pass of the optimiser, where numba makes three."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Once a callee is private, the optimiser may drop the words of a tuple that it never reads.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        # Loops over a clique have a few turns. Unrolling or vectorising them only costs time.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _CalleeLibrary(_EntryLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # No machine code is made, but numba looks up the function's environment by its symbol.
        whole, empty = self._final_module, self._codegen._create_empty_module(self.name)
        symbols = (str(g) for g in whole.global_variables if g.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join([str(empty), *symbols]))
        super()._finalize_final_module()
        self._stub, self._final_module = self._final_module, whole


class _Lower(Lower):
    """A tuple of arrays is hundreds of words, which numba copies at each use of its name."""

    def init(self) -> None:
        super().init()
        self._arguments: dict[str, Any] = {}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if argidx is not None and len(self.func_ir._definitions[name]) == 1:
            self._arguments[name] = value
        super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._arguments[name] if name in self._arguments else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "blockclique_lowering"
    lowering_class = _Lower


class EntryCompiler(Compiler):
    library: type = _EntryLibrary

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        with _remembering(state.typingctx):
            return super().compile_extra(function)


class _CalleeCompiler(EntryCompiler):
    library = _CalleeLibrary


@contextmanager
def _remembering(context: Any) -> Iterator[None]:
    """Resolve an operator once for given types, not at every use; and collect no garbage.

    numba holds its compiler lock meanwhile, so no other function is compiled under this.
    """
    if "resolve_function_type" in vars(context):
        yield
        return
    resolve, collects = context.resolve_function_type, gc.isenabled()

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, types.Dispatcher):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in _SIGNATURES:
            _SIGNATURES[key] = resolve(function, arguments, keywords)
        return _SIGNATURES[key]

    context.resolve_function_type = remembered
    gc.disable()
    try:
        yield
    finally:
        del context.resolve_function_type
        if collects:
            gc.enable()
