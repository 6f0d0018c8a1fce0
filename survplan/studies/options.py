"""The flags of ``plan`` as a study writes them, and how a case inherits them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from survplan.formats.options import READ_OPTIONS
from survplan.model.errors import InputError, shown
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Network
from survplan.model.problem import MEASURES, targets_of
from survplan.model.problem.schemes import IGP
from survplan.runs.options import HAZARD_OPTIONS, OPTIONS
from survplan.runs.plan_request import with_implied
from survplan.runs.request import Request
from survplan.runs.scheme_choice import METRIC_OPTIONS

KEYS = OPTIONS | {option.spelled[2:].replace("-", "_"): option for option in OPTIONS.values()}
"""A study takes an option by its keyword or by its flag, as with ``stub_release`` and ``no_stub_release``."""


def keywords(flags: Mapping[str, Any], folder: Path | None) -> dict[str, Any]:
    """Files are named from the study's ``folder``. TOML has no null, so ``false`` takes back what is inherited."""
    found: dict[str, Any] = {}
    for key, value in flags.items():
        option = KEYS[key]
        if option.is_switch and not isinstance(value, bool | MarkovSettings | None):
            raise InputError(f"{key} is {shown(value)}; give true or false.")
        if key.startswith("no_"):
            value = not value
        elif value is False and not option.is_switch:
            value = None
        elif option.files:
            value = [beside(folder, one) for one in value] if isinstance(value, list) else beside(folder, value)
        elif key == "target" and isinstance(value, Mapping):
            value = dict(_flat(value))
        found[option.name] = value
    return found


def beside(folder: Path | None, name: Any) -> Any:
    """What is a file nowhere may be a word, such as "example" or "gravity"."""
    if folder is None or not isinstance(name, str) or not name or "\0" in name:
        return name
    return str(folder / name) if os.path.exists(folder / name) or os.path.isfile(name) else name  # noqa: PTH110, PTH113


def without_reading(options: Mapping[str, Any]) -> dict[str, Any]:
    """For a network that has been read. What its SNDlib model implies is spelled out, and yields as in ``plan``."""
    given = with_implied({name: value for name, value in options.items() if value is not None})
    return {name: value for name, value in given.items() if name not in READ_OPTIONS}


def inherited(options: Mapping[str, Any], made: Request, network: Network, own: Mapping[str, Any]) -> dict[str, Any]:
    """The options that ``made`` a request, for a changed network, under a case's ``own``.

    Failure sets and hazards forget the parts that are gone. The scheme is the one that was used, though a changed
    network may have another default. Flags on metrics are left behind with the scheme or the tuning that they were for.
    """
    found = without_reading(options)
    if not any(own.get(name) is not None for name in METRIC_OPTIONS):
        found["scheme"] = made.problem.scheme
    if own.get("scheme") not in (None, IGP):
        found |= dict.fromkeys(METRIC_OPTIONS)
    elif own.get("metrics") == "keep":
        found["max_metric_changes"] = None
    elif own.get("max_metric_changes") is not None:
        found["metrics"] = None
    sets = (
        [f"link:{e}" for e in failure.links if e in network.link_index]
        + [f"fibre:{f}" for f in failure.fibres if f in network.fibre_index]
        + [f"node:{v}" for v in failure.nodes if v in network.node_index]
        for failure in made.problem.listed_failures
    )
    found["failure_set"] = list(filter(None, sets)) or None
    if isinstance(made.evaluation.get("hazard"), Mapping):
        found["hazard"] = evaluation_within(made.evaluation, network)["hazard"]
    return overlaid(found, own)


def overlaid(options: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A hazard of one's ``own`` replaces the other. Targets join, and of two with one name the own one holds."""
    given, replaced = own.get("target") or (), own.keys() & set(MEASURES)
    if isinstance(given, Mapping):
        taken_back = {name: 1 for name, value in given.items() if value is False}
        replaced |= targets_of(taken_back).by_name().keys()
        given = {name: value for name, value in given.items() if name not in taken_back}
    own_targets = targets_of(given).by_name()
    replaced |= own_targets.keys()
    if any(own.get(name) is not None for name in HAZARD_OPTIONS):
        replaced |= set(HAZARD_OPTIONS)
    all_taken_back = "target" in own and own["target"] is None
    earlier = {} if all_taken_back else targets_of(options.get("target") or ()).by_name()
    targets = {name: value for name, value in earlier.items() if name not in replaced} | own_targets
    kept = {name: value for name, value in options.items() if name not in replaced}
    return {**kept, **own, "target": targets or None}


def evaluation_within(options: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """Checked options of ``evaluate``, with a hazard that names only what the network has."""
    groups = {group.id for group in network.risk_groups}
    known = {"links": network.link_index, "nodes": network.node_index, "groups": groups, "fibres": network.fibre_index}

    def within(key: str, value: Any) -> Any:
        if key == "hazard" and isinstance(value, Mapping):
            return {name: within(name, part) for name, part in value.items()}
        if key in ("hazards", "states"):
            return [{name: within(name, part) for name, part in entry.items()} for entry in value]
        if key in known and isinstance(value, Iterable):
            kept = [name for name in value if str(name) in known[key]]
            return {name: value[name] for name in kept} if isinstance(value, Mapping) else kept
        return value

    return {key: within(key, value) for key, value in options.items()}


def _flat(table: Mapping[str, Any], before: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads ``gold.s_min = 1`` as a table within a table."""
    for key, value in table.items():
        yield from _flat(value, f"{before}{key}.") if isinstance(value, Mapping) else [(f"{before}{key}", value)]
