"""Compiled kernels on disk, each in a file that is named after all that went into it.

numba's own cache watches only a kernel's own file, though the machine code holds its callees and its constants too.
Here a name covers the source of the kernel's module and of the modules of all the kernels that it calls, and the values
of the constants that they read. It covers no path and no file time, so checkouts can share ``NUMBA_CACHE_DIR``.
"""

import hashlib
import inspect
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from enum import Enum
from functools import cache
from numbers import Number
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import is_jitted
from numba.misc.appdirs import user_cache_dir

from survplan.model.errors import InputError
from survplan.runtime.files import write_atomic
from survplan.runtime.progress import notice
from survplan.runtime.source_hash import file_hash
from survplan.solver.claims import claimed

MOST_FILES, MOST_DAYS = 1000, 90
"""Whenever a kernel is added, all go but so many that were used last, and any that went unused for so long."""
ON_COMPILING: list[Callable[[str], None]] = []
"""Each is told the name of every kernel that this process sets out to compile for the cache."""
_FOLDER, _ENDING = "survplan-kernels", ".kernel"
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
"""Their versions stand for their content."""
_COMPILER = [file_hash(path) for path in sorted(Path(__file__).parent.glob("compile*.py"))]
"""These decide the machine code as much as numba does."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """Takes the place of a dispatcher's cache. Whatever is wrong with a file or a folder only costs a compile."""

    def __init__(self, dispatcher: Any) -> None:
        """Raises OSError if the function has no source file."""
        self._dispatcher = dispatcher
        file = Path(inspect.getfile(dispatcher.py_func)).absolute()
        self.source = file_hash(file)  # Now, as an upgrade may replace the file before the kernel is first called.
        self._folders = _folders(file, dispatcher.py_func.__module__)
        self.cache_path = str(self._folders[0])
        self.claim = ExitStack()
        """Held from a miss until the dispatcher closes it."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None if it is still to compile."""
        rtsys.initialize(context)  # All that machine code needs of numba's ``refresh``.
        name = self._name(signature, context.codegen())
        parts = self._find(name)
        if parts is None and self._claim(name) and (parts := self._find(name)) is None:
            for listener in tuple(ON_COMPILING):
                listener(self._dispatcher.__name__)
        return parts and CompileResult._rebuild(context, *parts)

    def _find(self, name: str) -> Any:
        return next(filter(None, (_read(folder / name) for folder in self._folders)), None)

    def _claim(self, name: str) -> bool:
        """Waits while another process compiles it. False if no folder can be written."""
        for folder in self._folders:
            with suppress(OSError):
                self.claim.enter_context(claimed(folder, name))
                return True
        return False

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        name, payload = self._name(signature, compiled.codegen), dumps(compiled._reduce())
        for folder in self._folders:
            with suppress(InputError):
                write_atomic(folder / name, hashlib.sha256(payload).digest() + payload)
                _prune(folder)
                return
        _say_unwritable(self.cache_path)

    def flush(self) -> None:
        """No entry is ever out of date under its name."""

    def _name(self, signature: Any, codegen: Any) -> str:
        tools = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__, _COMPILER
        machine = codegen.magic_tuple(), numba.config.BOUNDSCHECK, int(numba.config.OPT)
        arguments = [_type_facts(kind) for kind in numba.core.sigutils.normalize_signature(signature)[0]]
        facts = tools, machine, arguments, list(_facts(self._dispatcher, (), set()))
        return f"{self._dispatcher.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}{_ENDING}"


def _folders(file: Path, module: str) -> list[Path]:
    """``NUMBA_CACHE_DIR``; or else the package's own folder and, for a read-only install, the user's."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, _FOLDER)]
    package = file.parents[max(module.count(".") - (file.stem != "__init__"), 0)]
    return [package / "__pycache__" / _FOLDER, Path(user_cache_dir("numba", False), _FOLDER)]


def _facts(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """What the compiler takes from a value that a kernel can see. ``names`` are those that the kernel mentions."""
    if isinstance(value, tuple):
        yield _class_facts(type(value)), len(value)
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield str(value.dtype), value.shape, value.tobytes()
    elif isinstance(value, Number | str | bytes | Enum | np.generic | np.dtype | None):
        yield repr(value)
    elif isinstance(value, type):
        yield _class_facts(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _named_facts(vars(value), names, seen)
    elif is_jitted(value):
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _kernel_facts(value, seen)
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _kernel_facts(dispatcher: Any, seen: set[object]) -> Iterator[object]:
    function: Callable[..., Any] = dispatcher.py_func
    yield getattr(dispatcher._cache, "source", None) or dumps(function.__code__), function.__code__.co_firstlineno
    yield sorted((name, sorted(on) if isinstance(on, set) else on) for name, on in dispatcher.targetoptions.items())
    names = tuple(dict.fromkeys(_names_in(function.__code__)))
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _facts((function.__defaults__, enclosed), names, seen)
    yield from _named_facts(function.__globals__, names, seen)


def _named_facts(space: dict[str, Any], names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    for name in names:
        if name in space:
            yield name
            yield from _facts(space[name], names, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _class_facts(kind: type) -> object:
    members = [(member.name, member.value) for member in kind] if issubclass(kind, Enum) else None
    return kind.__module__, kind.__qualname__, getattr(kind, "_fields", members)


def _type_facts(kind: Any) -> object:
    """The name of a named tuple's type leaves out its fields, whose order is compiled in."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    return _class_facts(getattr(kind, "instance_class", tuple)), [_type_facts(part) for part in kind.types]


def _read(path: Path) -> Any:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    with suppress(OSError):
        os.utime(path)  # For ``_prune``.
    with suppress(ImportError, AttributeError):  # A class that it names has moved.
        return pickle.loads(payload)
    return None


def _prune(folder: Path) -> None:
    with suppress(OSError):  # Another process prunes too.
        used = sorted(((path.stat().st_mtime, path) for path in folder.glob(f"*{_ENDING}")), reverse=True)
        for place, (when, path) in enumerate(used):
            if place >= MOST_FILES or time.time() - when > MOST_DAYS * 86_400:
                path.unlink()


@cache
def _say_unwritable(folder: str) -> None:
    notice(f"Kernels cannot be kept in {folder}, so each run compiles them. Set NUMBA_CACHE_DIR to a folder with room.")
