"""A run's keywords as the command that repeats it, and the checksums of what it read."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from survplan import __version__
from survplan.formats import network_json
from survplan.formats.options import READ_OPTIONS
from survplan.model.design import Plan
from survplan.model.flags import Flag
from survplan.model.network import Network
from survplan.model.results.provenance import Provenance
from survplan.runs.inputs import existing_paths, files_read, input_paths
from survplan.runs.options import OPTIONS
from survplan.runtime.files import checksum

STORED = "plan.json"
"""Stands in a command for a source that was no file. It holds the network as it was read."""
AS_READ = "the network as read"


class _Unspellable(Exception):
    """A value that only Python can give."""


def provenance(
    command: str, source: Any, network: Network, options: Mapping[str, Any], defaults: Mapping[str, Any]
) -> Provenance:
    """The command leaves out options that are at their ``defaults``. The output folder is no option here."""
    named = isinstance(source, str | os.PathLike)
    options = {name: value for name, value in options.items() if named or name not in READ_OPTIONS}
    # Evaluating a bare network stores it with its routes already cut to fit, which is another problem.
    unspelled = [] if named or command == "plan" or isinstance(source, Plan) else ["source"]
    stand_in = "NETWORK" if unspelled else STORED
    where = os.fspath(source) if named else stand_in
    words = ["survplan", command, f"./{where}" if where.startswith("-") else where]
    for name, value in options.items():
        option = OPTIONS.get(name, Flag("", name=name))
        try:
            if (spelled := list(_words(option, value))) != list(_words(option, defaults.get(name))):
                words += spelled
        except _Unspellable:
            unspelled.append(name)
    inputs = checksums(existing_paths([source])) or {AS_READ: checksum(network_json.write(network))}
    inputs |= checksums(input_paths([options.get("start")], options))
    return Provenance(version=__version__, command=shlex.join(words), inputs=inputs, unspelled=tuple(unspelled))


def _entries(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _words(option: Flag, value: Any) -> Iterator[str]:
    """An option and its value as they are typed on the command line."""
    if value is None:
        return
    if option.is_switch and isinstance(switch := option.read(value), bool):
        yield from [option.spelled] if switch != option.default else []
        return
    if option.name == "target" and isinstance(value, Mapping):
        value = [f"{key}={_word(least)}" for key, least in value.items() if least is not None]
    elif option.name == "modules" and isinstance(value, str):
        value = value.split(",")
    for entry in _entries(value) if option.repeated else [value]:
        yield option.spelled
        yield option.joint.join(map(_word, _entries(entry))) if option.joint else _word(entry)


def _word(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    raise _Unspellable


def checksums(paths: Iterable[Path]) -> dict[str, str]:
    """The SHA-256 of each file that the paths stand for, by its name."""
    found = {}
    for path in paths:
        with suppress(OSError):
            for file in files_read(path):
                found[str(file)] = checksum(file.read_bytes())
    return found
