"""A run's keywords as the command that repeats it, and the checksums of what it read."""

import hashlib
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
from survplan.model.network import Network
from survplan.model.problem import flag
from survplan.model.results.provenance import Provenance
from survplan.runs.inputs import existing_paths, files_read, input_paths
from survplan.runtime.files import encoded

STORED = "plan.json"
"""Stands in a command for a source that was no file. It holds the network as it was read."""
AS_READ = "the network as read"

_ON_BY_DEFAULT = ("stub_release", "markov", "evaluate")
_JOINED = {"failures": ",", "service_level": ":"}
"""Lists that are one word. Any other list repeats its flag."""
_JOINED_ENTRIES = {"modules": ":", "failure_set": "+"}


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
        value = bool(value) if value is not None and isinstance(defaults.get(name), bool) else value
        try:
            if (spelled := list(_words(name, value))) != list(_words(name, defaults.get(name))):
                words += spelled
        except _Unspellable:
            unspelled.append(name)
    inputs = checksums(existing_paths([source])) or {AS_READ: _sha256(network_json.write(network))}
    inputs |= checksums(input_paths([], options) + existing_paths([options.get("start")]))
    return Provenance(version=__version__, command=shlex.join(words), inputs=inputs, unspelled=tuple(unspelled))


def _entries(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _words(name: str, value: Any) -> Iterator[str]:
    """A keyword and its value as they are typed on the command line."""
    option = flag(name)
    if value is None or isinstance(value, bool):
        if value is not None and value != (name in _ON_BY_DEFAULT):
            yield option if value else flag(f"no_{name}")
    elif name in _JOINED:
        yield from (option, _JOINED[name].join(map(_word, _entries(value))))
    elif name == "target" and isinstance(value, Mapping):
        yield from _words(name, [f"{key}={_word(least)}" for key, least in value.items() if least is not None])
    elif name == "modules" and isinstance(value, str):
        yield from _words(name, value.split(","))
    else:
        for entry in _entries(value):
            joint = _JOINED_ENTRIES.get(name)
            yield from (option, joint.join(map(_word, _entries(entry))) if joint else _word(entry))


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
                found[str(file)] = _sha256(file.read_bytes())
    return found


def _sha256(content: str | bytes) -> str:
    return hashlib.sha256(encoded(content)).hexdigest()
