"""A network in SNDlib's native format, which holds less than ours."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from survplan.formats.draft import UniqueIds
from survplan.formats.network_json import network_to_dict
from survplan.formats.sndlib.meaning import UNITS
from survplan.formats.sndlib.model import DEFAULT_MODEL
from survplan.model.errors import some_of
from survplan.model.network import RARE_SECTIONS, Demand, Link, Network, Node, links_over
from survplan.runtime.progress import notice

_HELD = {
    "nodes": {"id", "lon", "lat", "x", "y"},
    "links": {"id", "source", "target", "installed", "installed_cost", "routing_cost", "setup_cost", "modules"},
    "demands": {"id", "source", "target", "volume", "max_hops", "routing_unit", "admissible"},
}


def write(network: Network) -> str:
    """Says what is lost, and which model reads the file as it was meant."""
    if not network.links:
        notice("SNDlib needs links, so each fibre is written as one.")
        network = replace(network, links=links_over(network.fibres))
    nodes, links, demands = (_ids(items) for items in (network.nodes, network.links, network.demands))
    _note_losses(network, [old for ids in (nodes, links, demands) for old, new in ids.items() if old != new])
    unit = next((name for name, own in UNITS.items() if own == network.unit), network.unit)
    sections = {
        "META": [f"unit = {unit.replace('#', '')}"] if unit else None,
        "NODES": [nodes[node.id] + _point(node) for node in network.nodes],
        "LINKS": [f"{links[e.id]} ( {nodes[e.source]} {nodes[e.target]} ) {_prices(e)}" for e in network.links],
        "DEMANDS": [f"{demands[k.id]} ( {nodes[k.source]} {nodes[k.target]} ) {_traffic(k)}" for k in network.demands],
        "ADMISSIBLE_PATHS": [line for k in network.demands for line in _paths(demands[k.id], k, links)],
    }
    text = f"?SNDlib native format; type: network; version: 1.0\n# network {network.name}\n# model {_model(network)}\n"
    for name, lines in sections.items():
        if lines is not None:
            text += f"\n{name} (\n" + "".join(f"  {line}\n" for line in lines) + ")\n"
    return text


def _ids(items: Iterable[Node | Link | Demand]) -> dict[str, str]:
    """SNDlib's ids are ASCII letters and digits, with - _ and . after the first."""
    plain = {item.id: _ascii(item.id) for item in items}
    unique = UniqueIds((old for old, new in plain.items() if old == new), mark="_")
    return {old: new if old == new else unique(new) for old, new in plain.items()}


def _ascii(name: str) -> str:
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", bare)
    return name if name[:1].isalnum() else f"n{name}"


def _numbers(*values: Any) -> str:
    from numpy import format_float_positional

    return " ".join(format_float_positional(float(value), trim="0") for value in values)


def _point(node: Node) -> str:
    x, y = (node.x, node.y) if node.lon is None else (node.lon, node.lat)
    return "" if x is None else f" ( {_numbers(x, y)} )"


def _prices(link: Link) -> str:
    modules = "".join(f"{_numbers(module.capacity, module.cost)} " for module in link.modules)
    return f"{_numbers(link.installed, link.installed_cost, link.routing_cost, link.setup_cost)} ( {modules})"


def _traffic(demand: Demand) -> str:
    unit = "1" if demand.routing_unit == 1 else _numbers(demand.routing_unit)
    return f"{unit} {_numbers(demand.volume / demand.routing_unit)} {demand.max_hops or 'UNLIMITED'}"


def _paths(name: str, demand: Demand, links: dict[str, str]) -> list[str]:
    lines = [f"  P_{p} ( {' '.join(links[e] for e in path)} )" for p, path in enumerate(demand.admissible)]
    return [f"{name} (", *lines, ")"] if lines else []


def _one_module_each(network: Network) -> bool:
    return all(link.max_modules == 1 for link in network.links)


def _model(network: Network) -> str:
    ways = {"undirected": "U-U", "bidirected": "D-B", "directed": "D-D"}[network.link_model]
    setup, hops = any(link.setup_cost for link in network.links), any(k.max_hops for k in network.demands)
    units, paths = any(k.routing_unit != 1 for k in network.demands), any(k.admissible for k in network.demands)
    return "-".join([ways, "ME"[_one_module_each(network)], "NY"[setup], "CI"[units], "AE"[paths], "NY"[hops]])


def _note_losses(network: Network, renamed: list[str]) -> None:
    data = network_to_dict(network)
    keys = {key for section, held in _HELD.items() for entry in data[section] for key in entry.keys() - held}
    keys = {"the modules of nodes" if key == "modules" else key for key in keys}
    keys -= {"max_modules"} if _one_module_each(network) else set()
    keys |= {
        key for key in ("risk_groups", *RARE_SECTIONS, "currency", "channel_size", "first_period") if data.get(key)
    }
    if keys:
        notice(f"SNDlib has no place for {', '.join(sorted(keys))}.")
    if renamed:
        notice(f"SNDlib allows few characters in ids, so these are respelt: {some_of(renamed)}.")
    if _model(network) != DEFAULT_MODEL:
        notice(f"Read the file with --sndlib-model {_model(network)}.")
