"""From what each router says to the circuits that routers use: those that both their ends list."""

import ipaddress
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from survplan.formats.routers.database import AdjacencyEntry, Advertisement, Scope

_MOST_PARALLEL = 256


class End(NamedTuple):
    router: str
    adjacency: AdjacencyEntry


class Circuit(NamedTuple):
    """A link, or a LAN of the name ``lan``. Its ends are in the order of their routers."""

    ends: tuple[End, ...]
    lan: str = ""

    @property
    def routers(self) -> tuple[str, ...]:
        return tuple(end.router for end in self.ends)


@dataclass
class CircuitSurvey:
    """``absent`` routers are named and not in the dump, and so are all routers but one of a ``lonely`` LAN.

    A ``silent`` router does not list an adjacency that its other end lists.
    """

    circuits: dict[Scope, list[Circuit]] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    lonely: list[str] = field(default_factory=list)
    one_sided: list[str] = field(default_factory=list)
    silent: set[tuple[Scope, str]] = field(default_factory=set)
    paired_by_order: list[str] = field(default_factory=list)


def find_circuits(advertisements: Iterable[Advertisement], topology: str) -> CircuitSurvey:
    """In each level or area by itself."""
    survey, by_scope = CircuitSurvey(), defaultdict(list)
    for advertisement in advertisements:
        by_scope[advertisement.scope].append(advertisement)
    for scope, own in by_scope.items():
        listed = _adjacencies(own, topology)
        survey.circuits[scope] = [*_links(listed, scope, survey), *_lans(listed, own, survey)]
    return survey


def _adjacencies(advertisements: Sequence[Advertisement], topology: str) -> dict[str, list[AdjacencyEntry]]:
    """By router, from all its fragments. An adjacency with many attributes may be listed in several parts."""
    listed: dict[str, list[AdjacencyEntry]] = {own.router: [] for own in advertisements if not own.lan}
    for own in advertisements:
        if not own.lan:
            listed[own.router] += [adjacency for adjacency in own.adjacencies if adjacency.topology == topology]
    for router, every in listed.items():
        best = {(each.neighbour, each.lan): each.style for each in sorted(every, key=lambda each: each.style)}
        distinct: dict[object, AdjacencyEntry] = {}
        for n, each in enumerate(each for each in every if each.style == best[each.neighbour, each.lan]):
            key = (each.neighbour, each.lan, each.address, each.index) if each.address or each.index else n
            first = distinct.setdefault(key, each)
            first.bits_per_second = first.bits_per_second or each.bits_per_second
            first.delay_ms = first.delay_ms or each.delay_ms
        listed[router] = list(distinct.values())
    return listed


def _links(listed: dict[str, list[AdjacencyEntry]], scope: Scope, survey: CircuitSurvey) -> Iterator[Circuit]:
    between: defaultdict[tuple[str, str], list[AdjacencyEntry]] = defaultdict(list)
    for router, adjacencies in listed.items():
        for adjacency in adjacencies:
            if not adjacency.lan and adjacency.neighbour != router:
                between[router, adjacency.neighbour].append(adjacency)
    for (a, b), there in between.items():
        back = between.get((b, a), [])
        if b not in listed:
            survey.absent.append(b)
        elif len(there) > len(back):
            survey.one_sided.append(f"{a} to {b}")
            survey.silent.add((scope, b))
        if a < b:
            yield from (Circuit((End(a, one), End(b, other))) for one, other in _paired(there, back))
            unmarked = not all(each.address or each.index for each in (*there, *back))
            if unmarked and min(len({each.metric for each in side}) for side in (there, back)) > 1:
                survey.paired_by_order.append(f"{a} and {b}")


def _paired(
    there: Sequence[AdjacencyEntry], back: Sequence[AdjacencyEntry]
) -> list[tuple[AdjacencyEntry, AdjacencyEntry]]:
    """The two ends of each of some parallel links: the likeliest first, and equally likely ones in order."""
    if len(there) == 1 == len(back) or max(len(there), len(back)) > _MOST_PARALLEL:
        return list(zip(there, back, strict=False))
    choices = product(range(len(there)), range(len(back)))
    partner: dict[int, int] = {}
    for i, j in sorted(choices, key=lambda pair: _unlikeness(there[pair[0]], back[pair[1]])):
        if i not in partner and j not in partner.values():
            partner[i] = j
    return [(there[i], back[j]) for i, j in sorted(partner.items())]


def _unlikeness(one: AdjacencyEntry, other: AdjacencyEntry) -> tuple[int, int, bool]:
    """Ends name each other, or else share a subnet, or else have the same metric."""
    named = sum(
        bool(a.remote_address and a.remote_address == b.address) + bool(a.remote_index and a.remote_index == b.index)
        for a, b in ((one, other), (other, one))
    )
    return -named, _host_bits(one.address, other.address), one.metric != other.metric


def _host_bits(one: str, other: str) -> int:
    """Of the smallest subnet that has both. OSPF gives an unnumbered interface an address that begins with 0."""
    try:
        apart = int(ipaddress.ip_address(one)) ^ int(ipaddress.ip_address(other))
    except ValueError:
        return 128
    return 128 if one.startswith("0.") else apart.bit_length()


def _lans(
    listed: dict[str, list[AdjacencyEntry]], every: Sequence[Advertisement], survey: CircuitSurvey
) -> Iterator[Circuit]:
    """Where the dump lacks a LAN's own advertisement, its routers are those that lead to it."""
    attached: defaultdict[str, set[str]] = defaultdict(set)
    for own in (own for own in every if own.lan and own.adjacencies):
        attached[_lan_name(own.router, own.lan)] |= {adjacency.neighbour for adjacency in own.adjacencies}
    leading: defaultdict[str, dict[str, AdjacencyEntry]] = defaultdict(dict)
    for router, adjacencies in listed.items():
        for adjacency in (adjacency for adjacency in adjacencies if adjacency.lan):
            leading[_lan_name(adjacency.neighbour, adjacency.lan)].setdefault(router, adjacency)
    for lan in dict.fromkeys([*leading, *attached]):
        members = attached.get(lan, set(leading[lan]))
        survey.absent += sorted(members - set(listed))
        survey.silent |= {(every[0].scope, router) for router in members - set(leading[lan])}
        survey.one_sided += [f"{v} to {lan}" for v in sorted(members ^ set(leading[lan])) if v in listed]
        ends = tuple(End(router, leading[lan][router]) for router in sorted(members & set(leading[lan])))
        if len(ends) > 1:
            yield Circuit(ends, lan)
        elif lan not in attached:
            survey.lonely.append(lan)


def _lan_name(router: str, lan: str) -> str:
    return f"LAN {router}.{lan}" if router else f"LAN {lan}"


def distinct_circuits(by_scope: dict[Scope, list[Circuit]]) -> tuple[list[Circuit], list[Circuit]]:
    """A circuit that is in several levels or areas is one, with the metrics of the backbone.

    Also gives those that have other metrics elsewhere. Only addresses can show that two circuits differ.
    """
    kept: defaultdict[tuple[str, ...], list[Circuit]] = defaultdict(list)
    differing = []
    for scope in sorted(by_scope, key=lambda scope: scope.area not in ("2", "0.0.0.0")):
        unmatched = {routers: list(circuits) for routers, circuits in kept.items()}
        for circuit in by_scope[scope]:
            earlier = unmatched.get(circuit.routers, [])
            if alike := [other for other in earlier if _may_be_one(circuit, other)]:
                earlier.remove(same := min(alike, key=lambda other: _metrics(other) != _metrics(circuit)))
                differing += [same] * (_metrics(same) != _metrics(circuit))
            else:
                kept[circuit.routers].append(circuit)
    return [circuit for routers in sorted(kept) for circuit in kept[routers]], differing


def _may_be_one(one: Circuit, other: Circuit) -> bool:
    ends = [(a.adjacency, b.adjacency) for a, b in zip(one.ends, other.ends, strict=True)]
    marks = [pair for a, b in ends for pair in ((a.address, b.address), (a.index, b.index))]
    return all(a == b for a, b in marks if a and b)


def _metrics(circuit: Circuit) -> list[float | None]:
    return [end.adjacency.metric for end in circuit.ends]
