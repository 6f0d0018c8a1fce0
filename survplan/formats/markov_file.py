"""A network of queues as JSON, with the fields of ``QueueNetwork``, ``Queue`` and ``Phase``."""

from dataclasses import MISSING, fields
from typing import Any

from survplan.formats.source import Source, as_path
from survplan.model.errors import InputError
from survplan.model.markov.checks import refuse, unknown_names
from survplan.model.markov.queues import Phase, Queue, QueueNetwork

_LISTS = {"queues": Queue, "phases": Phase}


def read_queues(path: Any) -> QueueNetwork:
    source = Source(as_path(path, "a network of queues"))
    data = source.json
    try:
        return _build(QueueNetwork, data, "the file")
    except InputError as error:
        raise InputError(f"{source.path}: {error}", error.problems) from None


def _build(kind: type, data: Any, place: str) -> Any:
    heading = f"Cannot read {place}"
    refuse(heading, [] if isinstance(data, dict) else ["it must be a JSON object."])
    required = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
    missing = [f'it has no "{name}".' for name in required if name not in data]
    refuse(heading, unknown_names(data, [f.name for f in fields(kind)], "key") + missing)
    parts = {
        key: tuple(_build(item_kind, item, f"{key}[{i}]") for i, item in enumerate(data[key]))
        for key, item_kind in _LISTS.items()
        if isinstance(data.get(key), list)
    }
    return kind(**data | parts)
