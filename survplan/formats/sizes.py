"""Refusing a file with too many items before it is parsed, which would take many times as long as counting them."""

import re

from survplan.formats.source import Source
from survplan.model.network import MOST_ITEMS, too_many

_SHORTEST_ITEM = 6
"""In characters. A shorter file cannot be past the limit."""


def _lines(title: str, end: str) -> tuple[str, str]:
    return rf"{title}[^\n]*(?s:(.*?))(?:{end}|\Z)", r"\n[ \t]*[^\s#]"


def _anywhere(mark: str) -> tuple[str, str]:
    return "", mark


def _tags(**tags: str) -> dict[str, tuple[str, str]]:
    return {section: _anywhere(rf"<{tag}\s[^>=]*=") for section, tag in tags.items()}


_ITEMS: dict[str, dict[str, tuple[str, str]]] = {
    "json": {"demands": _anywhere(r'"volume"\s*:')},
    "graphml": _tags(nodes="node", links="edge"),
    "sndlib-xml": _tags(nodes="node", links="link", demands="demand"),
    "net2plan": _tags(demands="demand(?:Entry)?"),
    "sndlib": {section: _lines(rf"\n{section.upper()} *\(", r"\n\)") for section in ("nodes", "links", "demands")},
    "gml": {"nodes": _anywhere(r"node\s*\["), "links": _anywhere(r"edge\s*\[")},
    "pyntm": {"demands": _lines(r"DEMANDS_TABLE[^\n]*\n", r"\n[A-Z_]+_TABLE")},
    "repetita": {"demands": _lines(r"DEMANDS +[0-9][^\n]*\n", r"\Z")},
    "netgraph": {"demands": _anywhere("volume:")},
}
"""Per format and section: the part of the text that holds the items, if not all of it, and what each item has once."""


def refuse_oversize(source: Source, name: str) -> None:
    """``name`` is the file's format. What this misses, the checks refuse later."""
    for section, (part, mark) in _ITEMS.get(name, {}).items():
        text = source.text
        if len(text) > _SHORTEST_ITEM * MOST_ITEMS[section]:
            if part:
                text = found[1] if (found := re.search(part, text)) else ""
            if problem := too_many(section, len(re.findall(mark + "()", text))):
                raise source.error(f"{section}: {problem}")
