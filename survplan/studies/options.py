"""The flags of ``plan`` as a study writes them, and how a case inherits them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from survplan.formats.options import READ_OPTIONS
from survplan.formats.sndlib_model import sndlib_model
from survplan.model.errors import InputError
from survplan.model.network import Network, shown
from survplan.model.problem import MEASURES, share_of, targets_of
from survplan.runs.request import Request

HAZARDS = ("link_probability", "rho", "cuts", "mean_cuts", "hazard")
FILES = ("demands", "risk_groups", "sndlib_model", "hazard", "failure_set", "matrices")
_SPELLINGS = {"module": "modules", "matrix": "matrices"}
_NEGATIVE = ("stub_release", "evaluate", "markov")
_SWITCHES = (*_NEGATIVE, "best_effort", "free_routes", "fractional_modules", "fill_lengths", "keep_installed")
_SHARES = ("link_probability", "rho", "grade_of_service", "fill", "max_loss", "demand_spread", "common_spread")
SPELLINGS = (*_SPELLINGS, *(f"no_{name}" for name in _NEGATIVE))
"""Flags that are keywords under another name."""


def keywords(flags: Mapping[str, Any], folder: Path | None) -> dict[str, Any]:
    """Files are named from the study's ``folder``. TOML has no null, so ``false`` takes back what is inherited."""
    found: dict[str, Any] = {}
    for key, value in flags.items():
        name = _SPELLINGS.get(key, key).removeprefix("no_")
        if name in _SWITCHES and not isinstance(value, bool | None) and not hasattr(value, "switch_seconds"):
            raise InputError(f"{key} is {shown(value)}; give true or false.")
        if key.startswith("no_"):
            value = not value
        elif value is False and name not in _SWITCHES:
            value = None
        elif name in FILES:
            value = [beside(folder, one) for one in value] if isinstance(value, list) else beside(folder, value)
        elif name in _SHARES:
            value = share_of(value)
        elif name == "service_level" and isinstance(value, str):
            value = tuple(map(share_of, value.split(":")))
        elif name == "target" and isinstance(value, Mapping):
            value = dict(_flat(value))
        found[name] = value
    return found


def beside(folder: Path | None, name: Any) -> Any:
    """What is a file nowhere may be a word, such as "example" or "gravity"."""
    if folder is None or not isinstance(name, str) or not name or "\0" in name:
        return name
    return str(folder / name) if os.path.exists(folder / name) or os.path.isfile(name) else name  # noqa: PTH110, PTH113


def without_reading(options: Mapping[str, Any]) -> dict[str, Any]:
    """For a network that has been read. What its SNDlib model implies is spelled out, and yields as in ``plan``."""
    own = {name: value for name, value in options.items() if name not in READ_OPTIONS and value is not None}
    implied = dict(sndlib_model(options["sndlib_model"]).settings) if options.get("sndlib_model") else {}
    if own.get("target") or own.keys() & {*MEASURES, "maximize"}:
        implied.pop("s_min", None)
    return implied | own


def inherited(options: Mapping[str, Any], made: Request, network: Network, own: Mapping[str, Any]) -> dict[str, Any]:
    """The options that ``made`` a request, for a changed network, under a case's ``own``.

    Failure sets and hazards forget the parts that are gone.
    """
    found = without_reading(options)
    sets = (
        [f"link:{e}" for e in failure.links if e in network.link_index]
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
    if any(own.get(name) is not None for name in HAZARDS):
        replaced |= set(HAZARDS)
    all_taken_back = "target" in own and own["target"] is None
    earlier = {} if all_taken_back else targets_of(options.get("target") or ()).by_name()
    targets = {name: value for name, value in earlier.items() if name not in replaced} | own_targets
    kept = {name: value for name, value in options.items() if name not in replaced}
    return {**kept, **own, "target": targets or None}


def evaluation_within(options: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """Checked options of ``evaluate``, with a hazard that names only what the network has."""
    groups = {group.id for group in network.risk_groups}
    known = {"links": network.link_index, "nodes": network.node_index, "groups": groups}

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
