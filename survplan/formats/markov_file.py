"""A network of queues as JSON, with the fields of ``QueueNetwork``, ``Queue`` and ``Phase``."""

from typing import Any

from survplan.formats.source import Source, as_path
from survplan.model.markov.queues import QueueNetwork
from survplan.model.validation import validated


def read_queues(path: Any) -> QueueNetwork:
    source = Source(as_path(path, "a network of queues"))
    return validated(QueueNetwork, source.json, f"Cannot read {source.path}")
