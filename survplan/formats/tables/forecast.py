"""From the volumes and growth that tables give for some years to a period for every year."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from survplan.formats.draft import Draft, UniqueIds
from survplan.formats.tables.periods import Entries, Entry
from survplan.formats.tables.years import in_order, is_year
from survplan.model.errors import shown, some_of
from survplan.model.network import LARGEST_NUMBER, RULES, Demand, KnownIds, Period, is_name

_NUMBERED = re.compile(r"(\D*)([0-9]+)(\D*)")


class Forecast:
    """Collects what is known of each year, by the ids of the draft's demands. ``finish`` adds the periods."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._volumes: dict[str, dict[str, Any]] = defaultdict(dict)
        self._growth: dict[str, dict[str, float]] = defaultdict(dict)
        self._label = ""
        self._has_sheet = False

    def add_year(self, year: str, volumes: Mapping[str, Any], label: str) -> None:
        """A later year of the table of demands."""
        self._volumes[year] |= volumes
        self._label = label

    def add_rows(self, years: Mapping[str, Entries], label: str) -> None:
        """The rows of a forecast. Those with no year give a growth for every year."""
        draft, self._label, self._has_sheet = self._draft, label, True
        matcher = _Matcher(draft)
        for year, entries in years.items():
            matcher.restart()
            for entry, place in entries:
                volume, growth = entry.get("volume"), entry.get("growth")
                if fault := _fault(entry, year):
                    draft.problem(place, fault)
                elif volume is not None and (name := matcher.one(entry, place)):
                    if name in self._volumes[year]:
                        draft.problem(place, f"{shown(name)} has a volume for {year} already; keep one.")
                    self._volumes[year][name] = volume
                elif growth is not None and volume is None:
                    self._growth[year] |= dict.fromkeys(matcher.several(entry, place), float(growth))
        if rates := self._growth.pop("", None):
            draft.demands = [replace(k, growth=rates.get(str(k.id), k.growth)) for k in draft.demands]

    def finish(self) -> None:
        """A volume comes before a growth. Between two volumes, traffic grows at a steady rate."""
        draft = self._draft
        years = in_order({**self._volumes, **self._growth})
        if not years:
            return
        first = self._first_period(years)
        later = [year for year in years if year != first]
        ids = _every_year([first, *later])[1:]
        if added := [year for year in ids if year not in later]:
            draft.assume(f"A period is a year, so these are filled in, at a steady rate of growth: {some_of(added)}.")
        series = {str(k.id): self._series(k, ids) for k in draft.demands}
        for n, year in enumerate(ids):
            draft.add(Period(id=year, volumes=tuple((name, own[n]) for name, own in series.items())), self._label)
        if self._has_sheet and ids:
            self._note_sheet(later)

    def _first_period(self, years: list[str]) -> str:
        """That of the demands, else a year of the forecast that repeats them, else the year before the forecast."""
        draft = self._draft
        own = {str(demand.id): demand.volume for demand in draft.demands}
        first = str(draft.header.get("first_period") or "")
        listed = self._volumes.get(first or years[0], {})
        repeats = bool(listed) and all(_is_about(own.get(name), volume) for name, volume in listed.items())
        if is_year(first) and is_year(years[0]) and in_order([first, years[0]])[0] != first:
            draft.problem(self._label, f"it starts in {years[0]}, before the demands' own period, {first}.")
        if first and listed and not repeats:
            draft.assume(f"The demands and {self._label} differ for {first}, and the demands' own volumes are kept.")
        if not first and repeats and self._has_sheet and len(years) > 1:
            first = years[0]
            draft.assume(f"The demands are those of {first}, for which {self._label} has the same volumes.")
        elif not first and (first := _shifted(years[0], -1)):
            draft.assume(f"The demands name no year, and are taken to be those of {first}; first_period names another.")
        draft.header["first_period"] = first or None
        return first

    def _series(self, demand: Demand, ids: list[str]) -> list[Any]:
        name = str(demand.id)
        known: list[Any] = [demand.volume, *(self._volumes.get(year, {}).get(name) for year in ids)]
        if not all(volume is None or RULES["volume"].allows(volume) for volume in known) or known[0] is None:
            return [volume or 0.0 for volume in known[1:]]  # The checks report it.
        rates = [self._growth.get(year, {}).get(name) for year in ids]
        usual = demand.growth if RULES["growth"].allows(demand.growth) else 0.0
        last = 0
        for n, rate in enumerate(rates, 1):
            if known[n] is not None:
                last = n
                continue
            ahead = next((m for m in range(n, len(known)) if known[m] is not None), None)
            if rate is None and ahead is not None:
                volume = _between(known[last], known[ahead], (n - last) / (ahead - last))
            else:
                last = n
                rate = next((own for own in rates[n - 1 :] if own is not None), usual)
                volume = known[n - 1] * (1 + (rate or 0.0))
            known[n] = float(f"{min(volume, 2 * LARGEST_NUMBER):.12g}")
        return known[1:]

    def _note_sheet(self, years: list[str]) -> None:
        draft, last = self._draft, years[-1]
        text = f"The forecast in {self._label} gives the traffic of {some_of(years)}"
        grows = any(demand.growth is not None for demand in draft.demands)
        draft.assume(f"{text}, and comes before the demands' growth, which holds after it." if grows else f"{text}.")
        covered = self._volumes.get(last, {}).keys() | self._growth.get(last, {}).keys()
        if rest := [str(demand.id) for demand in draft.demands if str(demand.id) not in covered]:
            draft.assume(
                f"Demands with no figure for {last} go on at their own growth, or stay level: {some_of(rest)}."
            )


def _fault(entry: Entry, year: str) -> str:
    for key in ("volume", "growth"):
        if key in entry and not RULES[key].allows(entry[key]):
            return f"found {shown(entry[key])}; give {RULES[key].wanted}."
    return "give the year of this volume." if "volume" in entry and not year else ""


def _is_about(own: Any, volume: Any) -> bool:
    return isinstance(own, float) and isinstance(volume, float) and math.isclose(own, volume, rel_tol=1e-3)


def _between(before: float, after: float, part: float) -> float:
    """The volume a part of the way from one to another. From or to 0, the way is a straight line."""
    return before * (after / before) ** part if before and after else before + (after - before) * part


def _shifted(year: str, by: int) -> str:
    """FY26 for the year before FY27. Empty for what is no plain year."""
    found = _NUMBERED.fullmatch(year) if is_year(year) else None
    if not found or int(found[2]) + by < 0:
        return ""
    return f"{found[1]}{int(found[2]) + by:0{len(found[2]) if found[2][0] == '0' else 1}}{found[3]}"


def _every_year(years: list[str]) -> list[str]:
    """With those that lie between two years of the same spelling."""
    every = years[:1]
    for year in years[1:]:
        following = [_shifted(every[-1], by) for by in range(1, 50)]
        every += following[: following.index(year) + 1] if year in following else [year]
    return every


class _Matcher:
    """A row is the demand with its id, else the next one with its ends and class. New ends make a new demand."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._by_id = {demand.id: demand for demand in draft.demands if is_name(demand.id)}
        self._ids = KnownIds("demand", self._by_id)
        self._unique = UniqueIds(self._by_id)
        self._by_ends: dict[tuple[str, str], list[Demand]] = defaultdict(list)
        for demand in self._by_id.values():
            self._by_ends[str(demand.source), str(demand.target)].append(demand)
        self._taken: set[str] = set()

    def restart(self) -> None:
        self._taken = set()

    def one(self, entry: Entry, place: str) -> str | None:
        name = entry.get("demand", entry.get("id"))
        if is_name(name) and name in self._by_id:
            return self._take(self._by_id[name])
        if "source" not in entry or "target" not in entry:
            self._draft.problem(place, self._ids.missing(str(name)) if name else "give the demand's id, or its ends.")
            return None
        ends = str(entry["source"]), str(entry["target"])
        between = self._by_ends[ends] or self._by_ends[ends[::-1]]
        alike = [k for k in between if entry.get("class") in (None, k.service_class) and k.id not in self._taken]
        if len({demand.service_class for demand in alike}) > 1:
            self._draft.problem(place, f"the row could be {some_of([k.id for k in alike])}; give its id or its class.")
            return None
        if alike and not (name and ("demands", "id") in self._draft.columns):
            return self._take(alike[0])
        return self._take(self._new(name, ends, entry.get("class"), place)) if entry["volume"] else None

    def several(self, entry: Entry, place: str) -> list[str]:
        """The demands of a growth: one, a class, or all."""
        name = entry.get("demand")
        of_class = (demand.id for demand in self._by_id.values() if name in (None, demand.service_class))
        found = [name] if name in self._by_id else list(of_class)
        if name and not found:
            self._draft.problem(place, self._ids.missing(str(name)))
        return [str(one) for one in found]

    def _take(self, demand: Demand) -> str:
        self._taken.add(demand.id)
        return demand.id

    def _new(self, name: Any, ends: tuple[str, str], service_class: Any, place: str) -> Demand:
        name = self._unique(name) if name else self._unique(*ends)
        demand = Demand(id=name, source=ends[0], target=ends[1], volume=0.0, service_class=service_class)
        self._draft.add(demand, place)
        self._draft.assume("Demands that only the forecast has start with no traffic.")
        self._by_id[name] = demand
        self._by_ends[ends].append(demand)
        return demand
