"""The keys of a what-if that change the network. Items are written as in a network file."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.network_json import as_id, item_from_dict
from survplan.model.errors import InputError, shown
from survplan.model.network import Demand, Fibre, Link, Mode, Network, Node, RiskGroup, fields_of

_EXAMPLES: dict[type, str] = {
    Demand: "d1 = {volume = 40}",
    Link: "L7 = {installed = 100}",
    Node: "A = {igp_overload = true}",
    Fibre: "f1 = {pairs = 2}",
    Mode: "400G = {reach_km = 800}",
}


def _ids(given: Any) -> Any:
    return [as_id(name) for name in given] if isinstance(given, list | tuple | set) else as_id(given)


def _items(kind: type, given: Any) -> list[Any]:
    entries, draft = given if isinstance(given, list | tuple) else [given], Draft("")
    for entry in entries:
        if not isinstance(entry, Mapping | kind):
            raise InputError(f'found {shown(entry)}; give a list of tables, each with an "id".')
    items = [item_from_dict(kind, e, draft, shown(e.get("id"))) if isinstance(e, Mapping) else e for e in entries]
    if draft.problems:
        raise InputError("", draft.problems)
    return items


def _changes(kind: type, given: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(given, Mapping) or not all(isinstance(entry, Mapping) for entry in given.values()):
        example = _EXAMPLES[kind]
        raise InputError(f"found {shown(given)}; give new values by id, such as {{{example}}}.")
    items = _items(kind, [{**entry, "id": name} for name, entry in given.items()])
    return {
        item.id: {field.name: getattr(item, field.name) for field in fields_of(kind) if field.key in entry}
        for item, entry in zip(items, given.values(), strict=True)
    }


def _as_given(given: Any) -> Any:
    return given


CHANGES: dict[str, Callable[[Any], Any]] = {
    "scale_demand": _as_given,
    "remove_demands": _ids,
    "remove_links": _ids,
    "remove_fibres": _ids,
    "remove_nodes": _ids,
    "add_nodes": partial(_items, Node),
    "add_fibres": partial(_items, Fibre),
    "add_links": partial(_items, Link),
    "add_demands": partial(_items, Demand),
    "add_risk_groups": partial(_items, RiskGroup),
    "change_nodes": partial(_changes, Node),
    "change_fibres": partial(_changes, Fibre),
    "change_modes": partial(_changes, Mode),
    "change_links": partial(_changes, Link),
    "change_demands": partial(_changes, Demand),
    "reprice_links": _as_given,
    "reprice_fibres": _as_given,
}
"""Each is a method of Network, with what reads its argument. They apply in this order."""


def changed(network: Network, keys: Mapping[str, Any]) -> Network:
    """``mttr_hours`` is a default as a flag, but a what-if that names it means every repair."""
    steps = [(key, getattr(Network, key), read) for key, read in CHANGES.items()]
    for key, change, read in (*steps, ("mttr_hours", Network.change_repair_time, _as_given)):
        if keys.get(key) is not None:
            try:
                network = change(network, read(keys[key]))
            except InputError as error:
                problems = (p.partition(": ")[2] if p.startswith("Cannot ") else p for p in error.problems)
                raise InputError("", [f"{key}: {problem}" for problem in problems]) from None
    return network
