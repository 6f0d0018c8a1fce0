"""Junos' traffic engineering database: ``show ted database extensive``."""

import re
from collections.abc import Sequence

from survplan.formats.routers.attributes import known, note_attribute
from survplan.formats.routers.database import AdjacencyEntry, Advertisement, Dump, Scope
from survplan.formats.routers.session import Line

TED_ONLY = "A TE database has only the links with traffic engineering on, and no overload bits."
_NODE = re.compile(r"NodeID: ([^\s(]+)")
_PROTOCOL = re.compile(r"Protocol: (IS-IS|OSPF)\(([\d.]+)\)")
_TO = re.compile(r"To: ([^\s(,]+)[^,]*, Local: ([^\s,]+), Remote: (\S+)")
_METRIC = re.compile(r"(IGP metric|Metric): (\d{1,10})$")


def add_junos_ted(lines: Sequence[Line], dump: Dump) -> None:
    """A node with no protocol is only known from the links that lead to it."""
    name, node, adjacency = "", None, None
    by_te_metric: set[str] = set()
    for place, line in lines:
        if found := _NODE.match(line):
            name, node, adjacency = found[1], None, None
        elif name and line.startswith("Protocol:"):
            found, adjacency = _PROTOCOL.match(line), None
            node = found and dump.add(Advertisement(place, Scope(found[1], "", found[2]), *_router_and_lan(name)))
        elif node and (found := _TO.match(line)):
            router, lan = _router_and_lan(found[1])
            adjacency = AdjacencyEntry(place, router, lan=lan, address=known(found[2]), remote_address=known(found[3]))
            node.adjacencies.append(adjacency)
            by_te_metric |= set() if node.lan else {place}
        elif adjacency and (found := _METRIC.match(line)):
            if found[1] == "IGP metric":
                by_te_metric.discard(adjacency.place)
            if found[1] == "IGP metric" or adjacency.metric is None:
                adjacency.metric = int(found[2])
        elif adjacency:
            note_attribute(adjacency, line)
    if by_te_metric:
        dump.assumptions.append(f"{len(by_te_metric)} adjacencies show no IGP metric, so their TE metric stands in.")
    if name:
        dump.assumptions.append(TED_ONLY)


def _router_and_lan(name: str) -> tuple[str, str]:
    """IS-IS writes R1.00 for a router and R1.02 for a LAN; OSPF writes 10.0.0.1 and 10.0.0.1-1."""
    if found := re.fullmatch(r"(\d+\.\d+\.\d+\.\d+)(-\d+)?", name):
        return ("", found[1]) if found[2] else (name, "")
    router, _, lan = name.rpartition(".")
    return (router, "" if lan == "00" else lan) if router else (name, "")
