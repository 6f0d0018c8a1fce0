"""The fibres of a table: each once, and the routes over them that cells give by fibre or by site."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from survplan.formats.arcs import opposites
from survplan.formats.draft import Draft
from survplan.formats.tables import cells
from survplan.formats.tables.node_names import look_of
from survplan.formats.tables.periods import Entry
from survplan.model.errors import did_you_mean, shown, some_of
from survplan.model.network import RULES, Fibre, in_route_order, is_name
from survplan.runtime.progress import notice

_BETWEEN = re.compile(r"(\s*(?:<?[-=]+>|[-–—→↔>;,|/+])\s*|\s+)")
_MOST_PIECES = 12
"""Of one name, between the marks that may also part names."""


def spare_pairs_as_limit(entry: Entry) -> None:
    """One lit pair and three spare ones are four at most."""
    if (spare := entry.pop("spare_pairs", None)) is None:
        return
    if not isinstance(spare, float) or spare < 0:
        raise cells.CellError(f"the number of spare pairs is {shown(spare)}; give a whole number from 0.")
    if isinstance(lit := entry.get("pairs", 1.0), float) and entry.setdefault("max_pairs", lit + spare) != lit + spare:
        raise cells.CellError(f"lit and spare pairs make {lit + spare:g}, but max_pairs differs; keep one.")


def join_opposite_fibres(draft: Draft, *, as_written: bool) -> dict[str, str]:
    """A cable that is listed once each way would protect itself. Returns the ids that go, with those that stay.

    In tables ``as_written`` by survplan, each row is a cable.
    """
    if not all(is_name(name) for fibre in draft.fibres for name in (fibre.id, fibre.source, fibre.target)):
        return {}
    pairs = [(draft.fibres[e], draft.fibres[f]) for e, f in opposites(draft.fibres)]
    alike = [(a, b) for a, b in pairs if _are_as_long(a, b)]
    names = some_of([f"{a.id} and {b.id}" for a, b in alike], 3)
    apart = f"Fibres that run opposite ways are read as two cables, which fail separately: {names}."
    if as_written or not alike:
        if alike:
            notice(apart)
        return {}
    if 2 * len(alike) == len(draft.fibres):
        draft.assume(f"Every fibre is listed both ways, and each two rows are read as one cable: {names}.")
        gone = {b.id: a.id for a, b in alike}
        draft.remove("fibres", lambda fibre: fibre.id in gone)
        return gone
    if 4 * len(alike) > len(draft.fibres):
        text = f"most fibres are listed both ways, such as {names}, but not all"
        draft.problem("", f"{text}; list each cable once, and parallel cables from the same end.")
    else:
        draft.assume(apart)
    return {}


def _are_as_long(a: Fibre, b: Fibre) -> bool:
    if all(RULES["length_km"].allows(fibre.length_km) for fibre in (a, b)):
        return math.isclose(a.length_km or 0.0, b.length_km or 0.0, rel_tol=0.02)
    return True


class FibreNames:
    """``aliases`` are further ids of some fibres."""

    def __init__(self, fibres: Sequence[Fibre], aliases: Mapping[str, str]) -> None:
        sound = [f for f in fibres if is_name(f.id) and is_name(f.source) and is_name(f.target)]
        self._by_id = {fibre.id: fibre for fibre in sound}
        self._ids = {name: name for name in self._by_id} | dict(aliases)
        self._ids = {_plain(name): fibre for name, fibre in self._ids.items()} | self._ids
        self._sites = {end: end for fibre in sound for end in (fibre.source, fibre.target)}
        self._sites = {_plain(name): name for name in self._sites} | self._sites
        self._between: dict[frozenset[str], list[str]] = defaultdict(list)
        for fibre in sound:
            self._between[frozenset((fibre.source, fibre.target))].append(fibre.id)

    def listed(self, cell: Any) -> list[Any]:
        """The fibres that a cell names. What is no fibre is passed on, for the checks to report."""
        parts = _names_in(cell, self._ids) or cells.listed(cell, self._by_id)
        return parts if isinstance(parts, list) else [parts]

    def sites(self, cell: Any) -> list[str]:
        """The sites that a cell names."""
        if not (found := _names_in(cell, self._sites)):
            raise cells.CellError(f"found {shown(cell)}; give the names of sites, with semicolons between them.")
        return found

    def route(self, cell: Any, source: Any, target: Any) -> list[Any]:
        """In order from the source. Fibres may come in any order, and sites from either end or without the ends."""
        if not is_name(source) or not is_name(target):
            return []
        fibres, sites = _names_in(cell, self._ids), _names_in(cell, self._sites)
        if ordered := in_route_order([self._by_id[name] for name in fibres], source, target):
            return list(ordered)
        if sites or str(cell).lower() == "direct":
            try:
                return self._through(sites, source, target)
            except cells.CellError:
                if not fibres:
                    raise
        if fibres or not isinstance(cell, str) or cell.startswith("["):
            return self.listed(cell)
        unknown = next((part for part in re.split(r"\s*[;,|>→]\s*", cell) if not self._is_known(part)), cell)
        hint = did_you_mean(unknown[:80], [*self._by_id, *set(self._sites.values())][:5000])
        raise cells.CellError(
            f"{shown(unknown)} is no fibre and no site; give the fibres, or the sites in order.{hint}"
        )

    def ends(self, cell: Any) -> tuple[str, str] | None:
        """The first and the last site of a route."""
        sites = _names_in(cell, self._sites)
        return (sites[0], sites[-1]) if len(sites) > 1 else None

    def _is_known(self, name: str) -> bool:
        return _plain(name) in self._ids or _plain(name) in self._sites

    def _through(self, sites: list[str], source: str, target: str) -> list[str]:
        if sites[:1] == [target] or sites[-1:] == [source]:
            sites = sites[::-1]
        route = []
        for a, b in pairwise([source] * (sites[:1] != [source]) + sites + [target] * (sites[-1:] != [target])):
            found = self._between.get(frozenset((a, b)), [])
            if not found:
                raise cells.CellError(f"no fibre joins {shown(a)} and {shown(b)}; list every site on the route.")
            if len(found) > 1:
                raise cells.CellError(f"{some_of(found)} all join {shown(a)} and {shown(b)}; name the fibres instead.")
            route += found
        return route


def _plain(name: str) -> str:
    return look_of(name).casefold()


def _names_in(cell: Any, known: Mapping[str, str]) -> list[str]:
    """Empty unless the whole cell is known names. Those may hold the dashes and spaces that part them."""
    text = cells.name(cell)
    if not isinstance(text, str):
        return []
    pieces = _BETWEEN.split(text[:20_000].strip(" ;,"))
    rest: dict[int, list[str]] = {len(pieces) + 1: []}
    for start in range(len(pieces) - 1, -1, -2):
        for stop in range(min(len(pieces), start + 2 * _MOST_PIECES - 1), start, -2):
            name = "".join(pieces[start:stop])
            if stop + 1 in rest and (found := known.get(name) or known.get(_plain(name))):
                rest[start] = [found, *rest[stop + 1]]
                break
    return rest.get(0, [])
