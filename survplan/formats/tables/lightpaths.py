"""From the rows of a table of lightpaths to the wavelengths that exist, and to their links if those are not listed."""

from dataclasses import replace
from typing import Any

from survplan.formats.draft import Draft, UniqueIds
from survplan.formats.network_json import item_from_dict
from survplan.formats.tables.cells import CellError
from survplan.formats.tables.fibre_names import FibreNames
from survplan.formats.tables.periods import Entries, Entry
from survplan.formats.wavelengths import Wavelength
from survplan.model.errors import shown, some_of
from survplan.model.network import KnownIds, Lightpath, Link, is_name

_MOST_ON_A_ROW = 10_000


def add_lightpaths(entries: Entries, fibres: FibreNames, draft: Draft) -> None:
    """A row with ``sections`` is a lightpath as in JSON. Any other is completed once the modes are known."""
    links = _Links(fibres, draft)
    for entry, place in entries:
        if "sections" in entry:
            given: Entry = {key: entry[key] for key in ("link", "mode", "sections") if key in entry}
            draft.add(item_from_dict(Lightpath, given, draft, place), place)
            continue
        try:
            draft.wavelengths += _wavelengths(entry, links.of(entry, place), place)
        except CellError as error:
            draft.problem(place, str(error))


def _wavelengths(entry: Entry, link: Link, place: str) -> list[Wavelength]:
    count, frequencies = entry.get("count", 1.0), entry.get("start_ghz") or entry.get("centre_ghz") or []
    if "mode" not in entry:
        raise CellError("give the lightpath's mode.")
    if not isinstance(count, float) or not count.is_integer() or not 0 <= count <= _MOST_ON_A_ROW:
        raise CellError(
            f"the number of lightpaths is {shown(count)}; give a whole number from 0 to {_MOST_ON_A_ROW:,}."
        )
    if count > 1 and len(frequencies) not in (0, count):
        raise CellError(f"the row has {count:g} lightpaths; give each a frequency, or a row of its own.")
    one = Wavelength(
        link=link.id,
        place=place,
        source=entry.get("source", link.source),
        mode=str(entry["mode"]),
        capacity=entry.get("mode_capacity"),
        regenerators=tuple(entry["regenerators"]) if "regenerators" in entry else None,
        frequencies=tuple(frequencies),
        centred="start_ghz" not in entry,
    )
    if count > 1 and frequencies:
        return [replace(one, frequencies=(ghz,)) for ghz in frequencies]
    return [one] * int(count)


class _Links:
    """Finds the link of a row, by its id or by its ends and route. With ends and no such link, it makes one."""

    def __init__(self, fibres: FibreNames, draft: Draft) -> None:
        self._fibres, self._draft = fibres, draft
        self._by_id: dict[Any, int] = {}
        self._by_ends: dict[frozenset[Any], list[int]] = {}
        self._listed = len(draft.links)
        self._unique = UniqueIds(draft.ids("links"))
        for position in range(self._listed):
            self._note(position)

    def _note(self, position: int) -> None:
        link = self._draft.links[position]
        if is_name(link.id) and is_name(link.source) and is_name(link.target):
            self._by_id[link.id] = position
            self._by_ends.setdefault(frozenset((link.source, link.target)), []).append(position)

    def of(self, entry: Entry, place: str) -> Link:
        name, cell = entry.get("link"), entry.get("fibres")
        ends = (entry["source"], entry["target"]) if {"source", "target"} <= entry.keys() else None
        ends = ends or (self._fibres.ends(cell) if cell else None)
        if name in self._by_id:
            found = [self._by_id[name]]
        elif ends and all(map(is_name, ends)) and not (name and self._listed):
            between = [] if name else self._by_ends.get(frozenset(ends), [])
            found = [e for e in between if self._route(e, cell) in ((), self._draft.links[e].fibres)]
            found = found or [e for e in between if not self._draft.links[e].fibres] or [self._new(name, ends, place)]
        elif name:
            raise CellError(KnownIds("link", self._by_id).missing(str(name)))
        else:
            raise CellError("give the lightpath's link, or its two ends.")
        if len(found) > 1 and not self._are_its_two_directions(found):
            names = some_of([self._draft.links[e].id for e in found])
            raise CellError(f"the lightpath could belong to {names}; name its link.")
        link, route = self._draft.links[found[0]], self._route(found[0], cell)
        if route and link.fibres and route != link.fibres:
            own = ", ".join(map(str, link.fibres))
            raise CellError(f"it rides {', '.join(map(str, route))}, but link {shown(link.id)} rides {own}.")
        self._draft.links[found[0]] = replace(link, fibres=link.fibres or route)
        return link

    def _route(self, position: int, cell: Any) -> tuple[str, ...]:
        link = self._draft.links[position]
        return tuple(self._fibres.route(cell, link.source, link.target)) if cell else ()

    def _are_its_two_directions(self, found: list[int]) -> bool:
        sources = {self._draft.links[e].source for e in found}
        return len(found) == len(sources) == 2 and all(len(own) % 2 == 0 for own in self._by_ends.values())

    def _new(self, name: Any, ends: tuple[str, str], place: str) -> int:
        self._draft.add(Link(id=name or self._unique(*ends), source=ends[0], target=ends[1]), place)
        self._draft.assume("Lightpaths that belong to no listed link make one for each pair of ends and fibre route.")
        self._note(len(self._draft.links) - 1)
        return len(self._draft.links) - 1
