"""Indexing an array in few LLVM instructions. numba copies the array's header through memory for each use."""

from types import SimpleNamespace
from typing import Any

from numba.core import cgutils, types
from numba.core.types.containers import BaseTuple
from numba.np.arrayobj import basic_indexing

from survplan.solver.compiled_types import NUMBER


def is_plain(kind: Any) -> bool:
    return type(kind) is types.Array and isinstance(kind.dtype, NUMBER)


def axes_of(index_kind: Any) -> tuple[Any, ...]:
    return tuple(index_kind) if isinstance(index_kind, BaseTuple) else (index_kind,)


def picks_number(kind: Any, index_kind: Any) -> bool:
    axes = axes_of(index_kind)
    return is_plain(kind) and len(axes) == kind.ndim and all(isinstance(axis, types.Integer) for axis in axes)


def picks_view(kind: Any, index_kind: Any) -> bool:
    """Whole numbers for the first axes, and then perhaps one slice with no step."""
    axes = axes_of(index_kind)
    numbers = axes[:-1] if axes[-1:] == (types.slice2_type,) else axes
    return is_plain(kind) and len(numbers) < kind.ndim and all(isinstance(axis, types.Integer) for axis in numbers)


def field(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return context.data_model_manager[kind].get(builder, value, name)


def made(context: Any, builder: Any, kind: Any, **fields: Any) -> Any:
    """One of numba's structures, from all its fields."""
    model, value = context.data_model_manager[kind], context.get_value_type(kind)(None)
    for name, part in fields.items():
        value = model.set(builder, value, part, name)
    return value


def address(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    """Of the number that the index picks."""
    header = SimpleNamespace(
        **{name: field(context, builder, kind, array, name) for name in ("data", "shape", "strides")}
    )
    axes, places = axes_of(index_kind), _places(builder, index_kind, index)
    return basic_indexing(context, builder, kind, header, axes, places, context.enable_boundscheck)[0]


def view(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any, result: Any) -> Any:
    """The view that the index picks, of type ``result``. It borrows the array's reference, and checks no bounds."""
    header = {name: field(context, builder, kind, array, name) for name in ("meminfo", "parent", "itemsize", "data")}
    shape, strides = (
        cgutils.unpack_tuple(builder, field(context, builder, kind, array, name)) for name in ("shape", "strides")
    )
    zero = cgutils.intp_t(0)
    first, sizes = [zero] * kind.ndim, list(shape)
    for i, (axis, place) in enumerate(zip(axes_of(index_kind), _places(builder, index_kind, index), strict=True)):
        if axis != types.slice2_type:
            first[i] = context.cast(builder, place, axis, types.intp)
            first[i] = _from_either_end(builder, first[i], shape[i]) if axis.signed else first[i]
        else:
            first[i], stop = (
                _clamped(builder, field(context, builder, axis, place, end), shape[i]) for end in ("start", "stop")
            )
            sizes[i] = builder.select(builder.icmp_signed(">", stop, first[i]), builder.sub(stop, first[i]), zero)
    header["data"] = cgutils.get_item_pointer2(context, builder, header["data"], shape, strides, kind.layout, first)
    sizes, strides = sizes[-result.ndim :], strides[-result.ndim :]
    count = sizes[0]
    for size in sizes[1:]:
        count = builder.mul(count, size, flags=["nsw"])
    shape, strides = cgutils.pack_array(builder, sizes), cgutils.pack_array(builder, strides)
    return made(context, builder, result, **header, nitems=count, shape=shape, strides=strides)


def _places(builder: Any, index_kind: Any, index: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, index) if isinstance(index_kind, BaseTuple) else [index]


def _from_either_end(builder: Any, place: Any, size: Any) -> Any:
    return builder.select(builder.icmp_signed("<", place, place.type(0)), builder.add(place, size), place)


def _clamped(builder: Any, end: Any, size: Any) -> Any:
    """An end of a slice, as a place from 0 to the size."""
    end, zero = _from_either_end(builder, end, size), end.type(0)
    end = builder.select(builder.icmp_signed("<", end, zero), zero, end)
    return builder.select(builder.icmp_signed(">", end, size), size, end)
