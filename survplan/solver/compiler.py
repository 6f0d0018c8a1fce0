"""numba's compiler, less the work that it repeats.

numba optimises each function three times, turns it into machine code, and does it all again inside every caller. Here
a *part*, which only kernels call, stays unoptimised until a kernel that Python calls takes it in.
"""

from types import CodeType
from typing import Any

import llvmlite.binding as llvm
from numba import _dynfunc
from numba.core import config, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa

from survplan.runtime.garbage import no_collections, skip_young_collections
from survplan.solver.compiled_types import remembering


class KernelCompiler(CompilerBase):
    """For numba's ``pipeline_class``."""

    unrolls = True

    def define_pipelines(self) -> list[Any]:
        changes = {typed_passes.NativeLowering: _Lowering, typed_passes.AnnotateTypes: None}
        if not self.state.flags.nrt:
            changes |= {
                untyped_passes.ReconstructSSA: _IntoSsa,
                typed_passes.PreLowerStripPhis: _OutOfSsa,
                typed_passes.NopythonRewrites: None,  # It fuses sums of whole arrays.
                typed_passes.IRLegalization: None,  # It marks where references are let go of.
            }
            if not any(isinstance(constant, CodeType) for constant in self.state.func_id.code.co_consts):
                changes[untyped_passes.InlineClosureLikes] = None
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [(ours, text) for step, text in pipeline.passes if (ours := changes.get(step, step))]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.flags, self.state.typingctx = _QuickFlags(self.state.flags), remembering(self.state.typingctx)
        with no_collections():
            compiled = super().compile_extra(func)
            skip_young_collections()  # Searching all that a compile leaves would take a twentieth of its time.
        return compiled


class CompactCompiler(KernelCompiler):
    unrolls = False


class _QuickFlags(Flags):
    """numba looks up every operator under the flags, and its own comparison of them takes a tenth of its time."""

    __slots__ = ()

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _QuickFlags) and self._values == other._values


@register_pass(mutates_CFG=False, analysis_only=False)
class _IntoSsa(untyped_passes.ReconstructSSA):
    """This and its reverse leave out how long each variable lives, which only matters for counting references."""

    _name = "survplan_into_ssa"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _OutOfSsa(typed_passes.PreLowerStripPhis):
    _name = "survplan_out_of_ssa"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = self._strip_phi_nodes(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    """The step from numba's typed code to LLVM's."""

    _name = "survplan_lowering"

    @property
    def lowering_class(self) -> type:
        from survplan.solver.compiled_code import LeanLower  # A run that compiles nothing is spared its imports.

        return LeanLower

    def run_pass(self, state: Any) -> bool:
        is_part = state.flags.no_compile = state.flags.no_cpython_wrapper
        state.library = (_Part if is_part else _Whole)(state)
        super().run_pass(state)
        if is_part:  # Callers find a function by its entry point, so it gets one that leads nowhere.
            function, environment = state.cr.fndesc, state.cr.env
            entry = _dynfunc.make_function(function.lookup_module(), function.qualname, "", 0, environment, ())
            state.targetctx.insert_user_function(entry, function, state.library.with_parts())
            state["cr"] = state.cr._replace(cfunc=entry)
        return True


class _Whole(JITCodeLibrary):
    """The code of a kernel that Python calls, with all its parts."""

    def __init__(self, state: Any) -> None:
        super().__init__(state.targetctx.codegen(), state.func_id.func_qualname)
        self.enable_object_caching()
        self._counts_references, self._unrolls = state.flags.nrt, state.pipeline.unrolls

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        if self._counts_references:  # Needless counting must go first, or it keeps loops from being optimised.
            super()._optimize_functions(ll_module)

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(int(config.OPT))
        tuning.loop_vectorization, tuning.slp_vectorization = config.LOOP_VECTORIZE, config.SLP_VECTORIZE
        tuning.loop_unrolling = self._unrolls
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        self._relink(llvm.Linkage.linkonce_odr, llvm.Linkage.internal)  # Else another kernel's copy may stand in.

    def _relink(self, old: Any, new: Any) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == old:
                function.linkage = new


class _Part(_Whole):
    """The code of a part, which is only ever linked into others. They take in the parts that it calls beside it."""

    def __init__(self, state: Any) -> None:
        super().__init__(state)
        self._parts: list[_Part] = []

    def with_parts(self) -> list[Any]:
        """Callers come first, as the linker skips a function that nothing calls yet."""
        return [self, *dict.fromkeys(self._parts)]

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Part):
            self._parts.append(library)
        else:
            super().add_linking_library(library)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._relink(llvm.Linkage.external, llvm.Linkage.linkonce_odr)
        self._finalized = True
