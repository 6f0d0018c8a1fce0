"""numba's compiler, less the work that it repeats.

numba optimises each function three times, turns it into machine code, and does it all again inside every caller. Here
a *part*, which only kernels call, stays unoptimised until a kernel that Python calls takes it in.
"""

from typing import Any

from numba import _dynfunc
from numba.core import typed_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags
from numba.core.compiler_machinery import register_pass

from survplan.runtime.garbage import no_collections
from survplan.solver.compiled_code import LeanLower


class KernelCompiler(CompilerBase):
    """For numba's ``pipeline_class``."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in pipeline.passes
            if self.state.flags.nrt or step is not typed_passes.NopythonRewrites  # It fuses sums of whole arrays.
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.flags = _QuickFlags(self.state.flags)
        with no_collections():
            return super().compile_extra(func)


class _QuickFlags(Flags):
    """numba looks up every operator under the flags, and its own comparison of them takes a tenth of its time."""

    __slots__ = ()

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _QuickFlags) and self._values == other._values


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    """The step from numba's typed code to LLVM's."""

    _name = "survplan_lowering"

    @property
    def lowering_class(self) -> type:
        return LeanLower

    def run_pass(self, state: Any) -> bool:
        is_part = state.flags.no_compile = state.flags.no_cpython_wrapper
        state.library = (_Part if is_part else _Whole)(
            state.targetctx.codegen(), state.func_id.func_qualname, counts_references=state.flags.nrt
        )
        super().run_pass(state)
        if is_part:  # Callers find a function by its entry point, so it gets one that leads nowhere.
            function, environment = state.cr.fndesc, state.cr.env
            entry = _dynfunc.make_function(function.lookup_module(), function.qualname, "", 0, environment, ())
            state.targetctx.insert_user_function(entry, function, [state.library])
            state["cr"] = state.cr._replace(cfunc=entry)
        return True


class _Whole(JITCodeLibrary):
    """The code of a kernel that Python calls, with all its parts."""

    def __init__(self, codegen: Any, name: str, *, counts_references: bool) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()
        self._counts_references = counts_references

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        if self._counts_references:  # Needless counting must go first, or it keeps loops from being optimised.
            super()._optimize_functions(ll_module)

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Part(_Whole):
    """The code of a part, which is only ever linked into others."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
