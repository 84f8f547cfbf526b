"""Numba's compiler, less the work that kernels do not need.

An inner kernel, one that another calls, is linked into its caller as LLVM code. So it needs no
wrapper for Python, no machine code and no place in the cache.
"""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering

OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Numba sets up all its passes for each function, even one that is only declared."""
        module.data_layout = self._codegen._data_layout
        defined = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=defined))


class _InnerLibrary(_Library):
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _BorrowingLower(Lower):
    """Counts no references to the dozens of arrays in a named tuple that the caller holds."""

    @cached_property
    def _borrowed(self) -> set[Any]:
        """The types of such arguments, unless the kernel has other values of that type."""
        made = {
            self.typeof(assignment.target.name)
            for block in self.blocks.values()
            for assignment in block.find_insts(ir.Assign)
            if not isinstance(assignment.value, ir.Arg)
        }
        return {t for t in self.fndesc.argtypes if isinstance(t, types.BaseNamedTuple)} - made

    def incref(self, kind: Any, value: Any) -> None:
        if kind not in self._borrowed:
            super().incref(kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        if kind not in self._borrowed:
            super().decref(kind, value)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "gridcascade_lowering"
    lowering_class = _BorrowingLower

    def run_pass(self, state: Any) -> Any:
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


@register_pass(mutates_CFG=True, analysis_only=False)
class _InnerLowering(NativeLowering):
    _name = "gridcascade_inner_lowering"
    lowering_class = _BorrowingLower

    def run_pass(self, state: Any) -> bool:
        # Only now: numba compiles np.zeros and the like anew for each set of flags that it meets.
        state.flags.no_cpython_wrapper = state.flags.no_compile = True
        state.library = _InnerLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        super().run_pass(state)
        state["cr"] = lowered = state["cr"]._replace(cfunc=object())  # a key to find it by
        state.targetctx.insert_user_function(lowered.cfunc, lowered.fndesc, [state.library])
        return True


class EntryCompiler(CompilerBase):
    """For a kernel that Python calls."""

    lowering: type[NativeLowering] = _Lowering

    def define_pipelines(self) -> list[Any]:
        line = DefaultPassBuilder.define_nopython_pipeline(self.state)
        line.passes = [
            (self.lowering if step is NativeLowering else step, said) for step, said in line.passes
        ]
        line.finalize()
        return [line]


class _InnerCompiler(EntryCompiler):
    lowering = _InnerLowering


class Inner(CPUDispatcher):
    """A kernel as other kernels see it. Python cannot call it."""

    def __init__(self, function: Any) -> None:
        super().__init__(function, {}, dict(OPTIONS), _InnerCompiler)

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled
