"""Column headings: the names that people use for each field, and the units that they write beside them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from survplan.formats.draft import as_text
from survplan.formats.tables.metric_headings import metric_meaning
from survplan.formats.tables.numbers import without_footnote
from survplan.formats.tables.promise_headings import delay_meaning, split_failure
from survplan.formats.tables.units import KINDS, is_unit
from survplan.formats.tables.years import split_year
from survplan.model.network.path_limits import ADDITIVE

HEADER_WITHIN = 50
"""Rows; those above the header are titles."""

ENDS = ("source", "target")
SPANS = ("links", "fibres")
"""The tables whose ends may be the only list of the nodes."""
_END_WORDS = (
    ("source src", "target destination dest dst sink"),
    ("from", "to"),
    ("origin orig originating", "destination dest terminating"),
    ("a", "z b"),
    ("ingress", "egress"),
    ("start", "end"),
    ("1", "2"),
    ("near local", "far remote"),
    ("head", "tail"),
)
"""The words that head the two ends, in the pairs that belong together."""
_PLACE = "(?:end(?:point)?|side|node|site|pop|city|town|location|loc|router|device|station|office|id|code|name|clli)"
_END_WORD = "|".join(word for pair in _END_WORDS for words in pair for word in words.split())
_END = re.compile(f"({_PLACE}{{0,3}})({_END_WORD})({_PLACE}{{0,3}})")
_FAILURE = {
    "failure_probability": "probability failure_prob p_fail",
    "unavailability": "",
    "availability": "avail uptime availability_sla sla_availability",
    "mtbf_hours": "mtbf mttf mttf_hours mean_time_between_failures mean_time_to_failure",
    "mttr_hours": "mttr repair_time time_to_repair mean_time_to_repair mean_repair_time",
}
_MODULE = {"module_capacity": "module_size", "module_cost": "module_price cost_per_module price_per_module"}
_DUCTS = ("duct", "conduit", "trench")
_COUNT = "qty count circuits circuit_count wavelengths waves lambdas channels ports"
_GROUPS = "risk_group srlg srlgs srlg_id srlg_ids srg shared_risk_group shared_risk_link_group " + " ".join(
    f"{word} {word}s {word}_id {word}_ids {word}_name shared_{word}" for word in _DUCTS
)
_FIBRE_ROUTE = (
    "fibers fibre_route fiber_route fibre_path fiber_path fibre_ids fiber_ids fibres_used fibers_used optical_route "
    "optical_path physical_route cable_route fibre_spans fiber_spans route path via routed_via spans cables "
    "fibre fiber fibre_id fiber_id transit_sites"
)
_GROWTH = "cagr yoy growth_factor increase"
_VOLUMES = {"demand": "demand_id id", "volume": "traffic bandwidth value rate amount"}
SYNONYMS: dict[str, dict[str, str]] = {
    "nodes": {
        "id": "node_id node name node_name site site_id label city site_name code site_code node_code "
        "pop pop_id pop_name pop_code clli location town router hostname",
        "lon": "longitude long lng",
        "lat": "latitude",
        "x": "",
        "y": "",
        "subscribers": "population",
        "switching_capacity": "switch_capacity",
        "igp_overload": "overload overload_bit isis_overload isis_overload_bit set_overload_bit overloaded ol_bit ol "
        "stub_router",
        "igp_lan": "pseudonode",
        **_MODULE,
        **_FAILURE,
    },
    "links": {
        "id": "link_id link name link_name label",
        **dict.fromkeys(ENDS, ""),
        "length_km": "length distance dist link_length mileage",
        "delay_ms": "",
        "installed": "installed_capacity existing_capacity existing capacity bandwidth link_capacity "
        "speed rate line_rate bit_rate bw",
        "quantity": f"installed_modules modules_installed existing_modules {_COUNT}",
        "installed_cost": "",
        **_MODULE,
        "max_modules": "",
        "max_capacity": "",
        "candidate": "",
        "setup_cost": "fixed_cost",
        "routing_cost": "",
        "igp_metric": "",
        "igp_metric_reverse": "",
        "fibres": _FIBRE_ROUTE,
        "risk_groups": _GROUPS,
        "year": "",
        **_FAILURE,
    },
    "demands": {
        "id": "demand_id name label circuit_id circuit service_id",
        **dict.fromkeys(ENDS, ""),
        "volume": "traffic bandwidth demand value rate amount bw traffic_volume demand_volume demand_value "
        "traffic_demand throughput load speed bit_rate line_rate capacity",
        "quantity": _COUNT,
        "year": "period fy fiscal_year financial_year forecast_year plan_year planning_year yr quarter",
        "growth": _GROWTH,
        "revenue": "",
        "class": "service_class class_of_service cos",
        "protected": "",
        "max_hops": "hop_limit maximum_hops max_hop_count",
        "max_km": "max_length max_distance maximum_length maximum_distance max_path_length max_route_length",
        "max_delay_ms": "max_latency max_delay max_lat",
        "max_hops_failed": "",
        "max_km_failed": "",
        "max_delay_ms_failed": "",
        "availability": "availability_sla sla_availability avail uptime sla sla_target target_sla slo "
        "service_level nines number_of_nines",
        "routing_unit": "",
        "a_min": "",
        "b_min": "",
        "routes": "route path",
        "admissible": "admissible_paths",
    },
    "risk_groups": {
        "id": "group_id risk_group group srlg srlg_id "
        + " ".join(f"{word}{end}" for word in _DUCTS for end in ("_id", "", "s", "_ref", "_code", "_no", "_name"))
        + " name ref",
        "links": "link link_id link_ids members member link_name member_links links_carried links_in_duct",
        "nodes": "node node_id node_ids",
        "fibres": "fibers fibre fiber fibre_id fiber_id fibre_ids fiber_ids cables cable spans",
        "weight": "",
        **_FAILURE,
    },
    "standby": {
        "id": "name ring",
        "links": "link_ids",
        "amount": "capacity reserved",
        "protects": "",
        "straddles": "",
    },
    "matrices": {"matrix": "scenario", **_VOLUMES},
    "periods": {
        "period": "year fy fiscal_year financial_year forecast_year plan_year planning_year yr quarter",
        "demand": "demand_id id name circuit_id circuit service_id label class service_class",
        "volume": _VOLUMES["volume"],
        "growth": _GROWTH,
    },
    "fibres": {
        "id": "fibre_id fiber_id fibre fiber cable_id cable span_id span segment_id segment section name fibre_name "
        "fiber_name cable_name link_id link label ref",
        **dict.fromkeys(ENDS, ""),
        "length_km": "length distance dist mileage",
        "pairs": "lit_pairs pairs_lit pairs_in_use used_pairs existing_pairs installed_pairs",
        "pair_cost": "pair_price cost_per_pair price_per_pair cost price",
        "max_pairs": "maximum_pairs pairs_max total_pairs pairs_total pair_limit",
        "spare_pairs": "dark_pairs free_pairs unlit_pairs pairs_spare pairs_free",
        "risk_groups": _GROUPS,
        **_FAILURE,
    },
    "modes": {
        "id": "mode mode_id mode_name name transponder transceiver type format model label",
        "capacity": "rate line_rate bit_rate data_rate speed net_rate",
        "width_ghz": "width spacing spectrum grid slot bandwidth",
        "reach_km": "reach distance length range",
        "cost": "price pair_cost pair_price cost_per_pair price_per_pair capex",
        "regenerator_cost": "regenerator_price regen_cost regen_price regeneration_cost 3r_cost 3r_price regenerator "
        "regen cost_per_regenerator price_per_regenerator",
    },
    "lightpaths": {
        "link": "link_id ip_link ip_link_id link_name",
        **dict.fromkeys(ENDS, ""),
        "mode": "mode_id transponder transceiver rate line_rate bit_rate speed capacity type format",
        "fibres": _FIBRE_ROUTE,
        "regenerators": "regenerator regens regen regenerator_sites regen_sites regenerator_site regen_site "
        "regenerated_at regenerator_at regen_at 3r 3r_sites",
        "start_ghz": "start_frequency start_freq lower_frequency offset",
        "centre_ghz": "center_ghz frequency frequencies freq centre_frequency center_frequency central_frequency "
        "centre center",
        "count": "quantity qty wavelengths waves lambdas channels lightpaths",
        "sections": "",
    },
}
"""Per table, each key and its other names. Where two columns could be one key, the earlier name wins."""

REQUIRED = {
    "nodes": ("id",),
    "links": ("source", "target"),
    "demands": ("source", "target", "volume"),
    "risk_groups": ("id",),
    "standby": ("id", "links", "amount"),
    "matrices": ("demand", "volume"),
    "periods": (),
    "fibres": ("source", "target"),
    "modes": ("capacity", "width_ghz", "reach_km", "cost"),
    "lightpaths": ("mode",),
}
_WHEN = "current today now base baseline forecast actual planned estimated est approx expected projected"
_QUALIFIERS = {
    "volume": f"{_WHEN} peak busy hour bh average avg mean total required requested offered p95 95th percentile "
    "circuit service port per",
    "length_km": "route fibre fiber link span cable total physical optical estimated est approx",
    "installed": "current existing installed lit link port total per circuit wavelength",
    "quantity": "number no of",
    "availability": "link site node duct service sla target objective min minimum required requirement "
    "committed guaranteed promised contracted goal annual yearly monthly per year month",
    "mtbf_hours": "duct",
    "mttr_hours": "duct",
    "growth": "traffic demand rate annual yearly per year yr annum period pa p a over on yoy compound expected "
    "forecast assumed average avg",
    "fibres": "sites fibres fibers",
    "pairs": "fibre fiber number no of",
    "max_pairs": "fibre fiber number no of",
    "spare_pairs": "fibre fiber number no of",
    "pair_cost": "fibre fiber extra additional further new next another lease of an a to light",
    "width_ghz": "channel slot spectral spectrum min minimum occupied",
    "reach_km": "max maximum optical unregenerated transparent typical",
    "cost": "lightpath wavelength transponder transponders transceiver per both two end ends each unit list",
    "count": "number no of",
    "lon": "wgs84 decimal",
    "lat": "wgs84 decimal",
}
"""Words that may stand beside a key's name, or in its brackets, and leave its meaning as it is."""
_WAYS = {
    1: re.compile(r"\ba ?(?:-?>|→|-|–|to) ?[zb]\b|\b(?:forward|fwd)\b", re.IGNORECASE),
    -1: re.compile(r"\b[zb] ?(?:-?>|→|-|–|to) ?a\b|\b(?:reverse|return|backward)\b", re.IGNORECASE),
}
_BRACKETS = str.maketrans("【】〔〕{}", "()()()")
LAST_RANK = 99
_BARE_UNITS = dict.fromkeys(("links", "fibres"), ("length", "length_km")) | dict.fromkeys(
    ("demands", "matrices", "periods"), ("traffic", "volume")
)


def squeezed(text: Any) -> str:
    """Without case, spaces and punctuation, so that "Length km" is length_km."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(text)[:200]).casefold())


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


_NAMES = {
    table: {
        squeezed(name): (key, rank) for key, names in keys.items() for rank, name in enumerate([key, *names.split()])
    }
    for table, keys in SYNONYMS.items()
}


@dataclass(frozen=True, slots=True)
class KeyedColumn:
    """A heading that means ``key``. ``rank`` is its place among that key's names, and the lowest wins.

    ``part`` tells a link's second module or risk group from its first, and is -1 for traffic from target to source.
    ``round_trip`` is set for delays there and back.
    """

    position: int
    heading: str
    key: str
    rank: int = 0
    unit: str = ""
    part: int = 0
    year: str = ""
    round_trip: bool = False


def with_key(columns: Iterable[KeyedColumn], *keys: str) -> list[KeyedColumn]:
    return [column for column in columns if column.key in keys]


def positions_of(columns: Iterable[KeyedColumn], *keys: str) -> list[int]:
    return [column.position for column in columns if column.key in keys]


def duct_word(column: KeyedColumn) -> str:
    """Duct or Trench, for a column of risk groups that has such a word in its heading."""
    return duct_word_in(column.heading) if column.key == "risk_groups" else ""


def duct_word_in(text: str) -> str:
    return next((word.title() for word in _DUCTS if re.search(f"(?<!pro){word}", squeezed(text))), "")


def split_unit(heading: str, key: str = "") -> tuple[str, str]:
    """The name and the unit in a heading such as ``volume (Gb/s)``. Brackets may hold remarks on ``key`` too."""
    brackets = r"[(\[]([^()\[\]]*)[)\]]"
    remarks = {*_QUALIFIERS.get(key, "").split(), "in", ""}
    inside = " ".join(re.findall(brackets, heading))
    unit = " ".join(
        word for word in re.split(r"[,;]? +|,(?![0-9])", inside) if not set(words_of(word) or [word]) <= remarks
    )
    return re.sub(brackets, " ", heading).strip(), unit


def column_of(table: str, position: int, cell: Any) -> KeyedColumn | None:
    """What a heading means in one of the tables, if anything."""
    heading = as_text(cell)[:200]
    meaning = _meaning(table, heading) if heading else None
    return meaning and KeyedColumn(position, heading, *meaning)


@lru_cache(maxsize=4096)
def _meaning(table: str, heading: str) -> tuple[str, int, str, int, str] | None:
    """The key, rank, unit, part and year."""
    text = heading if heading.endswith("(a)") else without_footnote(heading)  # (a) is years, in much of Europe.
    text = re.sub(r"(?i)\((?:see )?note ?[0-9]*\)", "", unicodedata.normalize("NFKC", text).translate(_BRACKETS))
    text, year = split_year(text)
    if limit := _delay_or_limit(table, text):
        return *limit, year
    if table == "links" and (metric := metric_meaning(text)):
        return *metric, "", 0, year
    if table == "lightpaths" and (start := re.fullmatch(r"(?i)start\W*([GT]Hz)\W*", text)):
        return "start_ghz", 0, start[1], 0, ""
    way = 0
    for sign, pattern in _WAYS.items():
        if table == "demands" and pattern.search(text):
            text, way = pattern.sub(" ", text), min(sign, 0)
    name = split_unit(text)[0].strip(" ,:/-–_")
    readings = [(name, "")]
    if last := re.fullmatch(r"(.*?)(?:[ _]in)?(?:[ _,:]+| / )([^ _,]+)", name):
        readings.append((last[1], last[2]))
    if "/" in name:
        readings.append((name.partition("/")[0], name.partition("/")[2]))
    for words, unit in readings:
        if (found := _key_of(table, words)) and (not unit or is_unit(unit, KINDS.get(found[0], "none"))):
            key, rank, part = found
            if key in ("id", "fibres") and table != "nodes" and is_unit(split_unit(text)[1], "length"):
                break  # "Route (km)" and "Fibre (km)" are lengths.
            unit = "nines" if squeezed(words).endswith("nines") else unit
            return key, rank, split_unit(text, key)[1] or unit, part or way, year if key in KINDS else ""
    if table not in _BARE_UNITS:
        return None
    kind, key = _BARE_UNITS[table]
    rest, in_brackets = _without_qualifiers(name, key), split_unit(text, key)[1]
    if len(rest) > 1 and is_unit(rest, kind):
        return key, LAST_RANK, rest, way, year
    when = year or (name and set(words_of(name)) <= set(_WHEN.split()))
    if not rest and (is_unit(in_brackets, kind) or (table in ("demands", "periods") and when)):
        return key, LAST_RANK, in_brackets, way, year
    return None


def _delay_or_limit(table: str, text: str) -> tuple[str, int, str, int] | None:
    """The key, rank, unit and part of a delay, or of a demand's limit that says when it holds."""
    if table == "links":
        delay = delay_meaning(table, _WAYS[1].sub(" ", _WAYS[-1].sub(" ", text)))
        return delay and (*delay, -bool(_WAYS[-1].search(text)))
    if table != "demands":
        return None
    rest, failed = split_failure(text)
    found = delay_meaning(table, rest) or (_meaning(table, rest) if len(rest) < len(text) else None)
    return (found[0] + "_failed" * failed, found[1], found[2], 0) if found and found[0] in ADDITIVE else None


def _without_qualifiers(name: str, key: str) -> str:
    remarks = set(_QUALIFIERS[key].split())
    return " ".join(word for word in re.split(r"[ _]+", name) if not set(words_of(word)) <= remarks)


def _key_of(table: str, name: str) -> tuple[str, int, int] | None:
    """The key, its rank, and its part."""
    plain, part, names = squeezed(name), 0, _NAMES[table]
    numbered = plain.startswith("module") or (table in SPANS and plain.startswith(("srlg", "riskgroup", *_DUCTS)))
    if numbered and (digits := re.search("[0-9]{1,4}", plain)):
        plain, part = plain.replace(digits[0], "", 1), int(digits[0])
    if plain in names:
        return *names[plain], part
    if "source" in SYNONYMS[table] and (end := end_of(name)):
        return end[0], 1 + min(end[1]), 0
    for key in _QUALIFIERS:
        if (found := names.get(squeezed(_without_qualifiers(name, key)))) and found[0] == key:
            return key, LAST_RANK // 2 + found[1], 0
    return None


def end_of(heading: str) -> tuple[str, set[int], str] | None:
    """Which end a heading such as "A-End Site" names, the pairs of words that it fits, and what it calls a place."""
    found = _END.fullmatch(squeezed(split_unit(without_footnote(heading))[0]))
    if not found or (found[2] in ("1", "2", "local", "remote") and found[1] + found[3] in ("", "id", "name", "code")):
        return None
    for side, key in enumerate(ENDS):
        if pairs := {n for n, words in enumerate(_END_WORDS) if found[2] in words[side].split()}:
            return key, pairs, found[1] + found[3]
    return None


def is_heading(cell: Any) -> bool:
    """Whether any table has such a column. Single letters are too often the names of nodes."""
    return len(squeezed(cell)) > 1 and any(column_of(table, 0, str(cell).strip(' "')) for table in SYNONYMS)
