"""Our named tuples of arrays go from kernel to kernel by address.

numba passes a tuple word by word and copies it whole for each variable. The planner's tuples hold up to a thousand
words, so most of the code that it would write, and then optimise away, only moves them about. A tuple never changes,
so here it stays where the call from Python put it, and a kernel reads just the fields that it uses.
"""

from functools import cache, partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.callwrapper import PyCallWrapper
from numba.core.datamodel import default_manager, models
from numba.core.pythonapi import NativeValue
from numba.core.registry import cpu_target
from numba.core.types.containers import BaseNamedTuple, BaseTuple, NamedTuple, NamedUniTuple


def _is_ours(kind: Any) -> bool:
    """Other programs' tuples are left as numba has them."""
    return isinstance(kind, BaseNamedTuple) and kind.instance_class.__module__.startswith("survplan.")


def _stored_at(builder: Any, address: Any) -> Any:
    """A tuple that remembers its ``home``. Unless the whole of it is wanted, the optimiser drops this load."""
    value = builder.load(address)
    value.home = address
    return value


class FieldReader(ir.IRBuilder):
    """Reads a field from its tuple's home, at the place where it is used, or from where it was put in."""

    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        while isinstance(agg, ir.InsertValue) and isinstance(idx, int) and len(agg.indices) == 1:
            if agg.indices[0] == idx:
                return agg.value
            agg = agg.aggregate
        if not (hasattr(agg, "home") and isinstance(idx, int)):
            return super().extract_value(agg, idx, name)
        return _stored_at(self, cgutils.gep_inbounds(self, agg.home, 0, idx))


class _Attributes(ir.values.ArgumentAttributes):
    _known = ir.values.ArgumentAttributes._known | {"readonly": False}


class _ByAddress:
    """The part of a numba data model that says how a value is passed."""

    get_value_type: Any

    def get_argument_type(self) -> Any:
        return self.get_value_type().as_pointer()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value.home if hasattr(value, "home") else cgutils.alloca_once_value(builder, value)

    def from_argument(self, builder: Any, address: Any) -> Any:
        if isinstance(address, ir.Argument):  # So reads of its fields may move out of loops.
            address.attributes = _Attributes(("noalias", "readonly", "captures(none)"))
            address.attributes.dereferenceable = _bytes_of(self)
        return _stored_at(builder, address)


@cache
def _bytes_of(model: Any) -> int:
    return int(model.get_value_type().get_abi_size(cpu_target.target_context.target_data))


class _MixedModel(_ByAddress, models.TupleModel):
    pass


class _UniformModel(_ByAddress, models.UniTupleModel):
    pass


def _model(ours: Any, usual: Any, manager: Any, kind: Any) -> Any:
    return (ours if _is_ours(kind) else usual)(manager, kind)


default_manager.register(NamedTuple, partial(_model, _MixedModel, models.TupleModel))
default_manager.register(NamedUniTuple, partial(_model, _UniformModel, models.UniTupleModel))


class CallFromPython(PyCallWrapper):
    """Unpacks each tuple straight into its home. Only for kernels that count no references."""

    def build_wrapper(self, api: Any, builder: Any, *arguments: Any) -> None:
        usual = api.to_native_value

        def fill(kind: Any, source: Any, home: Any) -> Any:
            """Returns whether it failed."""
            if isinstance(kind, types.Array):
                return cgutils.is_not_null(builder, api.numba_array_adaptor(source, builder.bitcast(home, api.voidptr)))
            if not isinstance(kind, BaseTuple):
                native = usual(kind, source)
                builder.store(native.value, home)
                return native.is_error
            failed = cgutils.false_bit
            for i, field in enumerate(kind):
                place = cgutils.gep_inbounds(builder, home, 0, i)
                failed = builder.or_(failed, fill(field, api.tuple_getitem(source, i), place))
            return failed

        def unpacked(kind: Any, source: Any) -> Any:
            if not (_is_ours(kind) and _is_plain(kind)):
                return usual(kind, source)
            home = cgutils.alloca_once(builder, self.context.get_value_type(kind))
            failed = fill(kind, source, home)
            return NativeValue(_stored_at(builder, home), is_error=failed)

        api.to_native_value = unpacked
        super().build_wrapper(api, builder, *arguments)


def _is_plain(kind: Any) -> bool:
    """Whether it holds only arrays and numbers, which need no cleaning up after the call."""
    if isinstance(kind, BaseTuple):
        return all(map(_is_plain, kind))
    return isinstance(kind, types.Array | types.Number | types.Boolean)
