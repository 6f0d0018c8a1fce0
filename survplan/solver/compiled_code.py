"""Writing a kernel's LLVM code briefly. It means the same as numba's, but leaves the optimiser less to remove."""

import operator
from collections import Counter
from typing import Any

from llvmlite.ir import Function
from numba.core import cgutils, ir, ir_utils
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower
from numba.cpython.builtins import do_minmax
from numba.np.arrayobj import load_item, store_item

from survplan.solver.compiled_arrays import address, field, is_plain, made, picks_number, picks_view, view
from survplan.solver.compiled_calls import Apart, call_apart
from survplan.solver.compiled_tuples import CallFromPython, FieldReader
from survplan.solver.compiled_types import EXTREMES, NUMBER, is_extreme, is_whole, remembering


class LeanLower(Lower):
    """Where a kernel counts references, its variables and its call from Python stay as numba has them."""

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder = FieldReader(self.entry_block)
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def _find_singly_assigned_variable(self) -> None:
        """A variable that is assigned once gets no place in memory."""
        if self.context.enable_nrt:
            super()._find_singly_assigned_variable()
            return
        assigned = Counter(step.target.name for block in self.blocks.values() for step in block.find_insts(ir.Assign))
        self._singly_assigned_vars = {name for name, times in assigned.items() if times == 1}
        self._blk_local_varmap: dict[str, Any] = {}

    def lower_function_body(self) -> Any:
        """The block that assigns such a variable is written before those that read it."""
        if self.context.enable_nrt:
            return super().lower_function_body()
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

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("pair_first", "pair_second"):
            value = self.builder.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
            self.incref(resty, value)
            return value
        if expr.op == "getiter" and self._steps_by_one(expr.value):
            return self._start_loop(resty, expr.value)
        if expr.op == "iternext" and _is_expr(start := self._source(expr.value), "getiter"):
            return self._next(resty, expr.value) if self._steps_by_one(start.value) else super().lower_expr(resty, expr)
        return super().lower_expr(resty, expr)

    def _source(self, variable: Any) -> Any:
        """None unless it has only one."""
        return ir_utils.guard(ir_utils.get_definition, self.func_ir, variable)

    def _steps_by_one(self, variable: Any) -> bool:
        """Whether it is a range with no step."""
        call = self._source(variable)
        is_range = _is_expr(call, "call") and getattr(self.typeof(call.func.name), "typing_key", None) is range
        return is_range and len(self.fndesc.calltypes[call].args) < 3

    def _start_loop(self, kind: Any, steps: Any) -> Any:
        builder, whole = self.builder, self.loadvar(steps.name)
        start, stop = (field(self.context, builder, self.typeof(steps.name), whole, end) for end in ("start", "stop"))
        count = builder.select(self._below(kind.yield_type, start, stop), builder.sub(stop, start), stop.type(0))
        now, left = cgutils.alloca_once_value(builder, start), cgutils.alloca_once_value(builder, count)
        return made(self.context, builder, kind, iter=now, stop=stop, step=stop.type(1), count=left)

    def _next(self, kind: Any, loop: Any) -> Any:
        """Counts up to the end, where numba also counts down what is left."""
        builder, whole = self.builder, self.loadvar(loop.name)
        now, stop = (field(self.context, builder, self.typeof(loop.name), whole, name) for name in ("iter", "stop"))
        value = builder.load(now)
        builder.store(builder.add(value, value.type(1), flags=["nsw" if kind.first_type.signed else "nuw"]), now)
        return made(self.context, builder, kind, first=value, second=self._below(kind.first_type, value, stop))

    def _below(self, kind: Any, value: Any, stop: Any) -> Any:
        return (self.builder.icmp_signed if kind.signed else self.builder.icmp_unsigned)("<", value, stop)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """numba tries each operand that is a constant for a special form, which among numbers only a power has."""
        signature = self.fndesc.calltypes[expr]
        if op in (operator.pow, operator.ipow) or not all(isinstance(kind, NUMBER) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        typing_context = remembering(self.context.typing_context)
        function = typing_context.resolve_value_type(op)
        code = self.context.get_function(function, typing_context.resolve_function_type(function, signature.args, {}))
        operands = self._cast_var(expr.lhs, signature.args[0]), self._cast_var(expr.rhs, signature.args[1])
        return self.context.cast(self.builder, code(self.builder, operands), signature.return_type, resty)

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        context, builder, kinds = self.context, self.builder, signature.args

        def arguments() -> list[Any]:
            return list(self.fold_call_args(fnty, signature, expr.args, expr.vararg, expr.kws))

        if isinstance(fnty, Apart):
            return call_apart(context, builder, fnty, signature, arguments())
        if is_extreme(fnty, kinds):
            return do_minmax(context, builder, kinds, arguments(), EXTREMES[fnty.typing_key])
        if is_whole(fnty, kinds):
            return arguments()[0]
        name = getattr(fnty, "typing_key", None)
        if name is len and is_plain(kinds[0]) and kinds[0].ndim:
            return builder.extract_value(field(context, builder, kinds[0], arguments()[0], "shape"), 0)
        if name is range and len(kinds) < 3:
            *start, stop = arguments()
            start, step = start[0] if start else stop.type(0), stop.type(1)
            return made(context, builder, signature.return_type, start=start, stop=stop, step=step)
        return super()._lower_call_normal(fnty, expr, signature)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        context, builder, (kind, index_kind) = self.context, self.builder, signature.args
        if picks_number(kind, index_kind):
            found = load_item(
                context, builder, kind, address(context, builder, *self._indexed(value, index, signature))
            )
            return context.cast(builder, found, kind.dtype, resty)
        if picks_view(kind, index_kind) and not context.enable_boundscheck:
            found = view(context, builder, *self._indexed(value, index, signature), signature.return_type)
            self.incref(signature.return_type, found)
            return context.cast(builder, found, signature.return_type, resty)
        return super().lower_getitem(resty, expr, value, index, signature)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> None:
        context, builder, (kind, index_kind, given) = self.context, self.builder, signature.args
        if not (isinstance(given, NUMBER) and picks_number(kind, index_kind)):
            super().lower_setitem(target_var, index_var, value_var, signature)
            return
        place = address(context, builder, *self._indexed(target_var, index_var, signature))
        store_item(
            context, builder, kind, context.cast(builder, self._cast_var(value_var, given), given, kind.dtype), place
        )

    def _indexed(self, array: Any, index: Any, signature: Any) -> tuple[Any, Any, Any, Any]:
        kind, index_kind = signature.args[:2]
        return kind, self._cast_var(array, kind), index_kind, self._cast_var(index, index_kind)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        if self.context.enable_nrt:
            super().create_cpython_wrapper(release_gil)
            return
        module = self.context.create_module("wrapper")
        kernel = Function(module, self.function.ftype, self.function.name)
        CallFromPython(self.context, module, kernel, self.fndesc, self.env, self.call_helper, release_gil).build()
        self.library.add_ir_module(module)


def _is_expr(value: Any, op: str) -> bool:
    return isinstance(value, ir.Expr) and value.op == op
