"""The links that a table of risk groups names, by their ids or by their ends."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from survplan.formats.tables import cells
from survplan.formats.tables.node_names import look_of
from survplan.model.errors import shown, some_of

_BETWEEN = re.compile(r" ?(?:<[-=]*>|[-=]*>|--|[-–—→↔/_]) ?| to ", re.IGNORECASE)
_MOST_WORDS = 12


class LinkNames(Collection[str]):
    """From each link's id, source and target. It contains the ids, and texts such as "Aston - Bray"."""

    def __init__(self, links: Iterable[tuple[str, str, str]]) -> None:
        self._ids: dict[str, frozenset[str]] = {}
        self._from_to: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for name, *ends in links:
            self._ids[name] = frozenset(ends)
            self._from_to[tuple(map(_plain, ends))].append(name)
        self._listed_both_ways = all(ends[::-1] in self._from_to for ends in self._from_to)

    def __contains__(self, text: object) -> bool:
        return isinstance(text, str) and text != "" and (text in self._ids or bool(self._ends_in(text)))

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def joining(self, a: str, z: str) -> list[str]:
        """In either direction."""
        ways = dict.fromkeys([(_plain(a), _plain(z)), (_plain(z), _plain(a))])
        return [name for ends in ways for name in self._from_to.get(ends, ())]

    def between(self, a: str, z: str) -> list[str]:
        """The one link between two nodes, or its two directions where every link has a row for each."""
        found = self.joining(a, z)
        if not found:
            raise cells.CellError(f"there is no link between {shown(a)} and {shown(z)}.")
        if len(found) > 1 + self._listed_both_ways:
            text = f"{len(found)} links join {shown(a)} and {shown(z)}: {some_of(found)}"
            raise cells.CellError(f"{text}; name those that are meant by their ids.")
        return found

    def count(self, ids: Collection[Any]) -> int:
        """The two directions of a link count as one."""
        return len({self._ids.get(str(name), str(name)) for name in ids}) if self._listed_both_ways else len(ids)

    def are_in(self, cell: Any) -> bool:
        """Whether a cell names any link."""
        try:
            return any(part in self for part in self._parts(cell))
        except cells.CellError:
            return False

    def in_cell(self, cell: Any) -> list[Any]:
        """The ids. What is no link is passed on, for the checks to report."""
        ids: list[str] = []
        for part in self._parts(cell):
            readings = self._ends_in(part) if isinstance(part, str) and part not in self._ids else []
            if len(readings) > 1:
                raise cells.CellError(f"{shown(part)} could be the ends of several links; name the link by its id.")
            ids += self.between(*readings[0]) if readings else [part]
        return ids

    def _parts(self, cell: Any) -> list[Any]:
        parts = cells.listed(cell, self)
        if parts is not None and not isinstance(parts, list):
            raise cells.CellError(f"found {shown(cell)}; give ids with semicolons between them.")
        is_unclear = isinstance(cell, str) and not all(part in self for part in parts or ())
        readings = map(self._in_running_text, (cell, re.sub("[/+&]", ";", cell)) if is_unclear else ())
        return next(filter(None, readings), parts or [])

    def _in_running_text(self, text: str) -> list[str]:
        """Names may hold spaces, and only a space is left of the line breaks in a cell. Empty unless all are links."""
        words, parts, start = re.findall(r"[;,|]|[^;,|\s]+", text), [], 0
        while start < len(words):
            stops = range(min(len(words), start + _MOST_WORDS), start, -1)
            if stop := next((stop for stop in stops if " ".join(words[start:stop]) in self), None):
                parts.append(" ".join(words[start:stop]))
            elif words[start] not in (";", ",", "|", "and", "&", "+", "/"):
                return []
            start = stop or start + 1
        return parts

    def _ends_in(self, text: str) -> list[tuple[str, str]]:
        """Each way to part the text into the ends of a link. The names of nodes may hold dashes too."""
        halves = ((text[: mark.start()], text[mark.end() :]) for mark in _BETWEEN.finditer(text[:1100]))
        return [ends for ends in halves if self.joining(*ends)]


def _plain(node: str) -> str:
    return look_of(node).casefold()
