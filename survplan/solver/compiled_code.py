"""Writing a kernel's LLVM code briefly. It means the same as numba's, but leaves the optimiser less to remove."""

from collections import Counter
from types import SimpleNamespace
from typing import Any

from llvmlite.ir import Function
from numba.core import cgutils, ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower
from numba.core.types.containers import BaseTuple
from numba.np.arrayobj import basic_indexing, load_item, store_item

from survplan.solver.compiled_tuples import CallFromPython, FieldReader

_NUMBER = (types.Number, types.Boolean)


class LeanLower(Lower):
    """Where a kernel counts references, its variables and its call from Python stay as numba has them."""

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder = FieldReader(self.entry_block)
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def lower_function_body(self) -> Any:
        """A variable that is assigned once gets no place in memory, so the block that assigns it is written first."""
        if self.context.enable_nrt:
            return super().lower_function_body()
        assigned = Counter(step.target.name for block in self.blocks.values() for step in block.find_insts(ir.Assign))
        self._singly_assigned_vars = {name for name, times in assigned.items() if times == 1}
        self.blkmap = {label: self.function.append_basic_block(f"B{label}") for label in self.blocks}
        self.pre_lower()
        entry, flow = self.builder.basic_block, compute_cfg_from_blocks(self.func_ir.blocks)
        for label in flow.topo_order():
            self.builder.position_at_end(self.blkmap[label])
            self.lower_block(self.blocks[label])
        for label in flow.dead_nodes():
            self.builder.position_at_end(self.blkmap[label])
            self.builder.unreachable()
        self.post_lower()
        return entry

    def lower_inst(self, inst: Any) -> None:
        if self.context.enable_nrt or not isinstance(inst, ir.Del):  # Else there is nothing to let go of.
            super().lower_inst(inst)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(value, index, signature)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = signature.args[0]
        return self.context.cast(self.builder, load_item(self.context, self.builder, kind, address), kind.dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> None:
        kind, _, given = signature.args
        if not isinstance(given, _NUMBER) or (address := self._address(target_var, index_var, signature)) is None:
            super().lower_setitem(target_var, index_var, value_var, signature)
            return
        value = self.context.cast(self.builder, self._cast_var(value_var, given), given, kind.dtype)
        store_item(self.context, self.builder, kind, value, address)

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """Of one number in an array, without numba's copy of the array's header. None for other indexing."""
        kind, index_kind = signature.args[:2]
        axes = tuple(index_kind) if isinstance(index_kind, BaseTuple) else (index_kind,)
        if not (type(kind) is types.Array and isinstance(kind.dtype, _NUMBER)):
            return None
        if len(axes) != kind.ndim or not all(isinstance(axis, types.Integer) for axis in axes):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        whole, place = self._cast_var(array, kind), self._cast_var(index, index_kind)
        header = SimpleNamespace(**{name: model.get(builder, whole, name) for name in ("data", "shape", "strides")})
        places = cgutils.unpack_tuple(builder, place) if isinstance(index_kind, BaseTuple) else [place]
        return basic_indexing(self.context, builder, kind, header, axes, places, self.context.enable_boundscheck)[0]

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        if self.context.enable_nrt:
            super().create_cpython_wrapper(release_gil)
            return
        module = self.context.create_module("wrapper")
        kernel = Function(module, self.function.ftype, self.function.name)
        CallFromPython(self.context, module, kernel, self.fndesc, self.env, self.call_helper, release_gil).build()
        self.library.add_ir_module(module)
