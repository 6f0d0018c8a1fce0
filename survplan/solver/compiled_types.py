"""Finding a kernel's types without asking the same question twice.

numba goes over a function until no type changes, and each time tries every template of every operator afresh.
"""

import operator
from functools import cache
from typing import Any

from numba.core import types, typing
from numba.core.types.containers import BaseNamedTuple
from numba.core.types.misc import unliteral

NUMBER = (types.Number, types.Boolean)
EXTREMES = {min: operator.lt, max: operator.gt}
"""numba would compile a function for each of these, for each mix of types, in each process."""


@cache
def remembering(context: Any) -> Any:
    """A typing context that shares all its state with numba's own."""
    twin = object.__new__(_Remembering)
    twin.__dict__ = context.__dict__
    return twin


def is_extreme(function: Any, args: Any) -> bool:
    """Whether this call is ``min`` or ``max`` of several numbers."""
    named = isinstance(function, types.Function) and function.typing_key in EXTREMES
    return named and len(args) > 1 and all(isinstance(kind, NUMBER) for kind in args)


def is_whole(function: Any, args: Any) -> bool:
    """Whether this call is ``int`` of a real number, which is only a cast."""
    named = isinstance(function, types.Function) and function.typing_key is int
    return named and len(args) == 1 and isinstance(args[0], types.Integer | types.Float | types.Boolean)


_KNOWN: dict[tuple[Any, ...], Any] = {}


class _Remembering(typing.Context):
    def resolve_function_type(self, func: Any, args: Any, kws: Any) -> Any:
        if kws or not all(isinstance(kind, types.Type) for kind in args):
            return super().resolve_function_type(func, args, kws)
        if (signature := _KNOWN.get((func, *args))) is not None:
            return signature
        if is_extreme(func, args):
            common = self.unify_types(*map(unliteral, args))
            signature = typing.signature(common, *[common] * len(args))
        elif is_whole(func, args):
            [kind] = args
            signature = typing.signature(*[unliteral(kind) if isinstance(kind, types.Integer) else types.intp] * 2)
        elif (signature := super().resolve_function_type(func, args, kws)) is None or not _is_final(func, signature):
            return signature
        _KNOWN[func, *args] = signature
        return signature

    def resolve_getattr(self, typ: Any, attr: str) -> Any:
        if isinstance(typ, BaseNamedTuple) and attr in typ.fields:
            return typ[typ.fields.index(attr)]
        return super().resolve_getattr(typ, attr)

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.setitem), (target, index, value), {})


def _is_final(function: Any, signature: Any) -> bool:
    """One of numba's overloads is not, as it is compiled anew for callers with other options."""
    if isinstance(function, types.Function):
        return function.get_impl_key(signature) is function.typing_key
    return isinstance(function, str | types.NumberClass | types.Dispatcher)
