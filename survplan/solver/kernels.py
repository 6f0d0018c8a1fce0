"""The one door to numba. Importing it costs half a second, so only modules that hold kernels do."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature

from survplan.runtime.clock import PAUSES
from survplan.runtime.progress import notice
from survplan.solver.compiled_calls import Apart
from survplan.solver.compiler import CompactCompiler, KernelCompiler
from survplan.solver.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
_HOT: dict[str, Any] = {"_nrt": False, "fastmath": {"reassoc", "nsz", "contract"}}

wide = cast(Callable[[Any], int], np.int64)
"""Inside a kernel, an integer as the one type that its callees are compiled for. Each other type costs a compile.

A constant is a type of its own, and so is a variable that starts as one.
"""
truth = cast(Callable[[bool], bool], np.bool_)
"""The same for True and False."""


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where any place is writable."""
    return _compiled(function, _nrt=True)  # Left unsaid, it is taken from whichever caller compiles it first.


def hot_kernel(function: Function) -> Function:
    """A kernel for inner loops. It may not allocate, as it counts no references, and its sums may be reordered."""
    return _compiled(function, **_HOT)


def compact(function: Function) -> Function:
    """A hot kernel whose loops, and those of its parts, gain nothing by being unrolled. It compiles faster."""
    return _compiled(function, _CompactKernel, **_HOT)


def inner(function: Function) -> Function:
    """A hot kernel that only other kernels call."""
    return _compiled(function, **_HOT)


def apart(function: Function) -> Function:
    """A hot kernel that its callers do not take in: it is compiled once for all, and only if a call is reached.

    It suits code that few problems use, or that is large and has several callers. It must be a module's own function,
    and be annotated to return None, a number or a tuple of numbers.
    """
    return _compiled(function, _KernelApart, **_HOT)


def merged(function: Function) -> Function:
    """Pasted into its one caller before types are known. A large caller compiles far faster with ``inner`` ones."""
    return _compiled(function, **_HOT, inline="always")


def inlined(function: Function) -> Function:
    """A small hot kernel that is always copied into its callers, as a call would cost more than its work."""
    return _compiled(function, **_HOT, forceinline=True)


class _Kernel(CPUDispatcher):
    """Python calls the cached machine code. Other kernels see only a part, which they take into their own code."""

    compiler = KernelCompiler

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._part = CPUDispatcher(function, {}, {**options, "no_cpython_wrapper": True}, KernelCompiler)
        super().__init__(function, {}, options, self.compiler)
        with suppress(OSError):
            self._cache = KernelCache(self)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, getattr(self._cache, "claim", nullcontext()):
            return super().compile(signature)

    @property
    def _numba_type_(self) -> Any:
        return self._part._numba_type_


class _CompactKernel(_Kernel):
    compiler = CompactCompiler


class _KernelApart(_Kernel):
    """Other kernels call the same machine code as Python does."""

    @cached_property
    def _numba_type_(self) -> Any:
        return Apart(self.py_func)

    def compile(self, signature: Any) -> Any:
        return super().compile(
            numba.core.typing.signature(self._numba_type_.returns, *normalize_signature(signature)[0])
        )


def _compiled(function: Function, kind: type[_Kernel] = _Kernel, **more: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    # Left unsaid, ``forceinline`` is taken from the caller, and all that lies below it becomes one huge function.
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "forceinline": False, **more}
    return cast(Function, kind(function, {**options, "no_cfunc_wrapper": True}))


class _ClockStopper(event.Listener):
    """Stops the clock while a kernel compiles, or loads from the cache."""

    def on_start(self, happening: Any) -> None:
        PAUSES.begin()

    def on_end(self, happening: Any) -> None:
        PAUSES.end()


class _Announcer(event.Listener):
    """Says once that our kernels are compiling."""

    announced = False

    def on_start(self, happening: Any) -> None:
        if not self.announced and str(happening.data["dispatcher"].py_func.__module__).startswith("survplan."):
            self.announced = True
            notice("Compiling kernels. They are kept for later runs, and this does not count against time limits.")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compiler_lock", _ClockStopper())
event.register("numba:compile", _Announcer())
