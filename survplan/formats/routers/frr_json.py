"""FRR's JSON: the TE database of IS-IS or OSPF, the IS-IS database, and OSPF's router LSAs."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, NotRequired

from typing_extensions import TypedDict

from survplan.formats.routers.database import IPV4, IPV6, AdjacencyEntry, Advertisement, Dump, Scope
from survplan.formats.routers.isis import LSP_ID, NEIGHBOUR, lsp_named, neighbour_named
from survplan.formats.routers.junos_ted import TED_ONLY
from survplan.formats.routers.ospf import MAX_AGE, add_link, link_of
from survplan.model.validation import Id, attempt, number

_Metric = Annotated[float, number(0, 2**32, "a metric of 0 or more")]
_Amount = Annotated[float, number(0, 1e18, "a number of 0 or more")]
_Vertex = TypedDict(
    "_Vertex",
    {
        "vertex-id": int,
        "origin": NotRequired[str],
        "name": NotRequired[str],
        "router-id": NotRequired[str],
        "vertex-type": NotRequired[str],
    },
)
_Attributes = TypedDict(
    "_Attributes",
    {
        "local-address": str,
        "remote-address": str,
        "local-address-v6": str,
        "remote-address-v6": str,
        "max-link-bandwidth": _Amount,
        "delay": _Amount,
    },
    total=False,
)
_Edge = TypedDict(
    "_Edge",
    {
        "local-vertex-id": int,
        "remote-vertex-id": NotRequired[int],
        "metric": NotRequired[_Metric],
        "edge-attributes": NotRequired[_Attributes],
    },
)


class _Ted(TypedDict):
    name: NotRequired[str]
    vertices: NotRequired[list[_Vertex]]
    edges: NotRequired[list[_Edge]]


class _Reach(TypedDict):
    id: str
    metric: _Metric
    mtName: NotRequired[str]
    localIfaceIp: NotRequired[str]
    remoteIfaceIp: NotRequired[str]


class _Named(TypedDict):
    id: str


class _Lsp(TypedDict):
    lsp: _Named
    holdtime: NotRequired[int | str]
    attPOl: str
    hostname: NotRequired[str]
    extReach: NotRequired[list[_Reach]]


class _Level(TypedDict, total=False):
    id: int
    lsps: list[_Lsp]


class _IsisArea(TypedDict):
    area: NotRequired[dict[str, Id]]
    levels: list[_Level]


class _RouterLink(TypedDict):
    linkType: str
    neighborRouterId: NotRequired[str]
    designatedRouterAddress: NotRequired[str]
    routerInterfaceAddress: NotRequired[str]
    tos0Metric: _Metric


class _RouterLsa(TypedDict):
    advertisingRouter: str
    lsaAge: NotRequired[int]
    routerLinks: NotRequired[dict[str, _RouterLink]]


class _RouterLsas(TypedDict):
    areas: dict[str, list[_RouterLsa]]


def add_frr_json(data: dict[str, Any], dump: Dump) -> Iterator[str]:
    """Yields what is wrong with the document. That of another command adds nothing."""
    readers: dict[str, tuple[Any, Any]] = {
        "ted": (_Ted, _add_ted),
        "areas": (list[_IsisArea], _add_isis),
        "routerLinkStates": (_RouterLsas, _add_ospf),
    }
    for key, (shape, add) in readers.items():
        if key in data and (key != "areas" or isinstance(data[key], list)):
            value, problems = attempt(shape, data[key], key, other_keys=True)
            yield from problems or add(value, dump) or ()


def _add_ted(ted: _Ted, dump: Dump) -> Iterator[str]:
    """An IS-IS link with both kinds of address is two edges. An edge to another AS is no part of the IGP."""
    vertices = {vertex["vertex-id"]: vertex for vertex in ted.get("vertices", ())}
    outside = {key for key, vertex in vertices.items() if vertex.get("vertex-type") == "Remote ASBR"}
    scope, routers = Scope("IS-IS" if ted.get("name") == "ISIS" else "OSPF"), {}
    for n, (key, vertex) in enumerate(vertices.items()):
        if key not in outside:
            name = vertex.get("name") or vertex.get("router-id") or str(key)
            routers[key] = dump.add(Advertisement(f"ted.vertices[{n}]", scope, str(key), hostname=name))
    for n, edge in enumerate(ted.get("edges", ())):
        place, own, remote = f"ted.edges[{n}]", edge.get("edge-attributes", {}), edge.get("remote-vertex-id")
        if remote in outside:
            dump.assumptions.append("Links to another autonomous system are left out.")
        elif edge["local-vertex-id"] not in routers:
            yield f"{place}: there is no vertex {edge['local-vertex-id']}."
        elif remote is None:
            dump.assumptions.append("Edges with no remote vertex, such as those to a LAN, are left out.")
        else:
            adjacency = AdjacencyEntry(place, str(remote), edge.get("metric"))
            adjacency.topology = IPV6 if "local-address-v6" in own and "local-address" not in own else IPV4
            adjacency.address = own.get("local-address") or own.get("local-address-v6", "")
            adjacency.remote_address = own.get("remote-address") or own.get("remote-address-v6", "")
            adjacency.bits_per_second = 8 * own["max-link-bandwidth"] if "max-link-bandwidth" in own else None
            adjacency.delay_ms = own["delay"] / 1000 if "delay" in own else None
            routers[edge["local-vertex-id"]].adjacencies.append(adjacency)
    dump.assumptions.append(TED_ONLY)


def _add_isis(areas: list[_IsisArea], dump: Dump) -> Iterator[str]:
    levels = [(area, level) for area in areas for level in area["levels"]]
    for area, level in levels:
        scope = Scope("IS-IS", area.get("area", {}).get("name", ""), str(level.get("id", "")))
        for entry in level.get("lsps", ()):
            place = f"LSP {entry['lsp']['id']}"
            if not (found := re.fullmatch(LSP_ID, entry["lsp"]["id"])):
                yield f"{place}: that is no LSP id, such as r1.00-00."
                continue
            lsp, life = dump.add(lsp_named(found, place, scope)), entry.get("holdtime", 1)
            lsp.hostname, lsp.withdrawn = entry.get("hostname", ""), life == 0 or str(life).startswith("(")
            lsp.overloaded_in |= {IPV4} if entry["attPOl"].endswith("1") else set()
            for reach in entry.get("extReach", ()):
                if not (found := re.fullmatch(NEIGHBOUR, reach["id"])):
                    yield f"{place}: {reach['id']} is no neighbour's id, such as 0000.0000.0002.00."
                    continue
                lsp.adjacencies.append(adjacency := neighbour_named(found, place, reach["metric"], reach.get("mtName")))
                adjacency.address, adjacency.remote_address = (
                    reach.get("localIfaceIp", ""),
                    reach.get("remoteIfaceIp", ""),
                )


def _add_ospf(states: _RouterLsas, dump: Dump) -> None:
    lsas = [(area, entry) for area, entries in states["areas"].items() for entry in entries]
    for area, entry in lsas:
        router, links = entry["advertisingRouter"], entry.get("routerLinks", {}).values()
        lsa = Advertisement(f"LSA {router}", Scope.of_ospf("", area.partition(" ")[0]), router, unlisted=len(links))
        dump.add(lsa).withdrawn = entry.get("lsaAge", 0) >= MAX_AGE
        for link in links:
            kind, far = link["linkType"], link.get("neighborRouterId") or link.get("designatedRouterAddress", "")
            add_link(
                lsa,
                kind,
                link_of(lsa.place, kind, far, link.get("routerInterfaceAddress", "")),
                link["tos0Metric"],
                dump,
            )
