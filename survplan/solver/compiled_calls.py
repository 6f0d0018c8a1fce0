"""Calls to a kernel that has machine code of its own, which is loaded or compiled when the call is first reached."""

from functools import partial
from importlib import import_module
from typing import Any, get_args, get_type_hints

from llvmlite import ir
from numba.core import cgutils, types, typing
from numba.core.datamodel import default_manager, models
from numba.core.types.containers import Tuple
from numba.core.types.misc import unliteral

_RETURNED = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}


class Apart(types.Dummy, types.Callable):
    """Such a kernel as its callers see it. What it returns is read from its annotation, so it need not be compiled."""

    def __init__(self, function: Any) -> None:
        self.place, hint = (function.__module__, function.__qualname__), get_type_hints(function)["return"]
        parts = [_RETURNED[part] for part in get_args(hint)]
        self.returns = Tuple(parts) if parts else _RETURNED[hint]
        super().__init__(f"apart {'.'.join(self.place)} -> {self.returns}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return None if kws else typing.signature(self.returns, *map(unliteral, args))

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return self


default_manager.register(Apart, models.OpaqueModel)


def call_apart(context: Any, builder: Any, callee: Apart, signature: Any, arguments: list[Any]) -> Any:
    """Each call keeps the address that Python gave it the first time. Threads that race are given the same one."""
    convention, module = context.call_conv, builder.module
    kept = cgutils.add_global_variable(module, cgutils.voidptr_t, module.get_unique_name("address"))
    kept.linkage, kept.initializer = "internal", cgutils.voidptr_t(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load_atomic(kept, "acquire", _WORD))):
        builder.store_atomic(_ask_python(context, builder, callee, signature), kept, "release", _WORD)
    function = convention.get_function_type(signature.return_type, signature.args)
    code = builder.bitcast(builder.load_atomic(kept, "monotonic", _WORD), ir.PointerType(function))
    status, result = convention.call_function(builder, code, signature.return_type, signature.args, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


_WORD = cgutils.intp_t.width // 8


def _ask_python(context: Any, builder: Any, callee: Apart, signature: Any) -> Any:
    """Whatever is raised meanwhile, such as KeyboardInterrupt, ends the calling kernel."""
    api = context.get_python_api(builder)
    gil = api.gil_ensure()

    def checked(value: Any) -> Any:
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, value)):
            api.gil_release(gil)
            context.call_conv.return_exc(builder)
        return value

    question = checked(api.unserialize(api.serialize_object(partial(_address, *callee.place, signature.args))))
    answer = api.call_function_objargs(question, ())
    api.decref(question)
    address = api.long_as_voidptr(checked(answer))
    api.decref(answer)
    api.gil_release(gil)
    return address


def _address(module: str, name: str, args: tuple[Any, ...]) -> int:
    kernel = getattr(import_module(module), name)
    kernel.compile(args)
    compiled = kernel.overloads[args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
