"""YAML as dicts, lists and text, built from the parser's events so that no tag is ever acted on.

Scalars stay text: the node NO is not false, and 007 is not 7.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from survplan.formats.source import DEEPEST_NESTING, Source
from survplan.model.errors import shown

MOST_REPEATED_VALUES = 1_000_000


class YamlMap(dict[str, Any]):
    """A mapping that knows where it starts."""

    place = ""


def parse_yaml(source: Source) -> Any:
    """The first document."""
    events = yaml.parse(source.text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        first = next((event for event in events if isinstance(event, yaml.NodeEvent)), None)
        return first and _Builder(source, events).value(first, 1)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        hint = " YAML is indented with spaces, never tabs." if re.search(r"(?m)^ *\t", source.text) else ""
        problem = getattr(error, "problem", None) or "a control character"
        raise source.syntax_error(f"{where}not YAML ({problem}).{hint}") from None


class _Builder:
    def __init__(self, source: Source, events: Iterator[Any]) -> None:
        self._source = source
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = 0
        self._repeated = 0

    def _refuse(self, event: Any, text: str) -> Exception:
        return self._source.error(f"line {event.start_mark.line + 1}: {text}")

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag:
            raise self._refuse(event, f"it has the tag {shown(event.tag)}, and tags are never run.")
        if depth > DEEPEST_NESTING:
            raise self._refuse(event, f"it is nested over {DEEPEST_NESTING} deep.")
        before = self._size
        self._size += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(inner, depth + 1) for inner in self._inside()]
        else:
            value = self._block(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._size - before)
        return value

    def _inside(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._refuse(event, f"there is no anchor {shown(event.anchor)} before it.")
        value, size = self._anchors[event.anchor]
        self._size += size
        self._repeated += size
        if self._repeated > MOST_REPEATED_VALUES:
            raise self._refuse(event, f"its aliases repeat over {MOST_REPEATED_VALUES:,} values.")
        return value

    def _block(self, start: Any, depth: int) -> YamlMap:
        block = YamlMap()
        block.place = f"line {start.start_mark.line + 1}"
        for event in self._inside():
            key = self.value(event, depth + 1)
            if not isinstance(key, str) or key in block:
                raise self._refuse(event, f"the key {shown(key)} is repeated, or is not text.")
            block[key] = self.value(next(self._events), depth + 1)
        merged = block.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if isinstance(defaults, dict):
                block.update({key: value for key, value in defaults.items() if key not in block})
        return block
