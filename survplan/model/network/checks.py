"""Everything that can be wrong with a network, whether it came from a file or was built in Python."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import permutations
from operator import attrgetter, is_
from typing import Any, NamedTuple

from survplan.model.errors import MOST_PROBLEMS_SHOWN, did_you_mean, shown
from survplan.model.network.fields import RULES, SECTIONS, fields_of
from survplan.model.network.lightpath_checks import capacity_faults, overlaps, section_faults
from survplan.model.network.parts import (
    Demand,
    Fibre,
    Inventory,
    Lightpath,
    Link,
    Matrix,
    Mode,
    Node,
    Period,
    RiskGroup,
    Standby,
)
from survplan.model.network.path_limits import ADDITIVE, HOPS, LinkAmounts, PathLimits
from survplan.model.network.rules import LARGEST_NUMBER, LONGEST_NAME, is_name
from survplan.model.validation import refuse

MOST_ITEMS = {"nodes": 100_000, "links": 500_000, "demands": 2_000_000, "risk_groups": 500_000}
MOST_ITEMS |= {"standby": 500_000, "matrices": 1000, "periods": 1000, "fibres": 500_000, "modes": 1000}
MOST_ITEMS |= {"lightpaths": 500_000}
MOST_MODULES = 1000
_ROUTE_TOLERANCE = 1e-6
_NUMERAL = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_options_of = attrgetter(*(field.name for field in fields_of(Demand) if not field.required))
_DEFAULT_OPTIONS = tuple(field.default for field in fields_of(Demand) if not field.required)

Fault = tuple[str, str]
"""The key at fault, and what is wrong with it."""


class Flaw(NamedTuple):
    """A fault of the item at ``position`` in a section or, with no section, of the network as a whole."""

    section: str | None
    position: int
    key: str
    text: str


def check_network(network: Inventory) -> None:
    """Raise one InputError that lists all the network's problems."""
    lines = [f"{describe(network, problem)}: {problem.text}" for problem in network_problems(network)]
    refuse("Cannot use the network", lines)


def describe(network: Inventory, problem: Flaw) -> str:
    """Where a problem is, such as ``link "AB", installed``."""
    if problem.section is None:
        return problem.key
    name = getattr(getattr(network, problem.section)[problem.position], "id", "")
    which = shown(name) if is_name(name) else f"number {problem.position + 1}"
    return f"{noun(problem.section)} {which}, {problem.key}"


def noun(section: str) -> str:
    """What one item of a section is called."""
    return "matrix" if section == "matrices" else section.removesuffix("s").replace("_", " ")


def network_problems(network: Inventory) -> list[Flaw]:
    """All problems, in the order of the items. The time is linear in the size of the network."""
    problems = [Flaw(None, 0, *fault) for fault in _section_faults(network)]
    if problems:
        return problems
    problems = [Flaw(None, 0, *fault) for fault in _field_faults(network, Inventory)]
    problems += [Flaw(None, 0, *fault) for fault in _layer_faults(network)]
    relations = _Relations(network)
    for section, kind in SECTIONS.items():
        seen: set[str] = set()
        for position, item in enumerate(getattr(network, section)):
            if kind is Demand and relations.is_plain(item) and item.id not in seen:
                seen.add(item.id)
                continue
            faults = list(_field_faults(item, kind))
            faulty = {key.partition("[")[0] for key, _ in faults}
            if "id" not in faulty and kind is not Lightpath:
                if item.id in seen:
                    faults.append(("id", f"{shown(item.id)} is repeated; give each {noun(section)} an id of its own."))
                seen.add(item.id)
            faults += getattr(relations, section)(item, faulty)
            problems += [Flaw(section, position, *fault) for fault in faults]
        relations.sound = relations.sound and (section not in ("nodes", "links") or not problems)
    return problems or list(_lightpath_flaws(network))


def _layer_faults(network: Inventory) -> Iterator[Fault]:
    if not network.links and not network.fibres:
        yield "links", "there are none; a network needs at least one, or fibres to lay them on."
    if network.modes and not network.fibres:
        yield "modes", "they are lit over fibres, and there are none; list the fibres."
    if network.modes and network.link_model == "directed":
        yield "link_model", "a lightpath carries both directions, so a network with modes is undirected or bidirected."
    if is_name(first := network.first_period) and any(period.id == first for period in network.periods):
        yield "first_period", f"{shown(first)} is among the periods too; those are the periods after it."


def _lightpath_flaws(network: Inventory) -> Iterator[Flaw]:
    for position, lightpath in enumerate(network.lightpaths):
        yield from (Flaw("lightpaths", position, *fault) for fault in section_faults(network, lightpath))
    yield from (Flaw("lightpaths", position, "sections", text) for position, text in overlaps(network))
    yield from (Flaw("links", position, "installed", text) for position, text in capacity_faults(network))


def _section_faults(network: Inventory) -> Iterator[Fault]:
    for section, kind in SECTIONS.items():
        items = getattr(network, section)
        if not isinstance(items, tuple | list) or not all(isinstance(item, kind) for item in items):
            yield section, f"give a tuple of {kind.__name__} objects."
        elif problem := too_many(section, len(items)):
            yield section, problem


def too_many(section: str, count: int) -> str | None:
    """What is wrong with so many items in a section, if anything."""
    limit = MOST_ITEMS[section]
    return f"there are {count:,}, and the limit is {limit:,}." if count > limit else None


def _field_faults(item: Any, kind: type) -> Iterator[Fault]:
    for field in fields_of(kind):
        value, key, rule = getattr(item, field.name), field.key, field.rule
        if value is field.default:
            continue
        if value is None:
            yield key, "it is missing." if field.kind is str else f"it is missing; give {rule.wanted}."
        elif not rule.allows(value):
            quoted = field.kind in (float, int) and isinstance(value, str) and _NUMERAL.fullmatch(value)
            yield key, f"found {shown(value)}; give {rule.wanted}{', with no quotes' if quoted else ''}."
        elif key in ("modules", "routes", "sections"):
            for i, part in enumerate(value):
                yield from ((f"{key}[{i}].{inner}", text) for inner, text in _field_faults(part, field.item))


class KnownIds:
    """The ids of one kind of item. Looking for a near name is slow, so only the first few misses get one."""

    def __init__(self, what: str, known: Collection[str]) -> None:
        self._what = what
        self.known = known
        self._hints: dict[str, str] = {}

    def missing(self, name: str) -> str:
        """The sentence for a name that is not among them."""
        budget = min(MOST_PROBLEMS_SHOWN, 1 + 200_000 // (1 + len(self.known)))
        if name not in self._hints and len(self._hints) < budget and len(name) <= LONGEST_NAME:
            same = [other for other in self.known if other.casefold() == name.casefold()]
            self._hints[name] = f' Did you mean "{same[0]}"?' if same else did_you_mean(name, self.known)
        return f"there is no {self._what} {shown(name)}.{self._hints.get(name, '')}"

    def faults(self, key: str, names: Collection[str]) -> list[Fault]:
        """One fault for each of ``names`` that is not among them."""
        return [(key, self.missing(name)) for name in names if name not in self.known]


class _Relations:
    """Checks across fields and items, one method per section. ``faulty`` has the keys not to be relied on.

    While the nodes and links are ``sound``, lengths can be worked out.
    """

    def __init__(self, network: Inventory) -> None:
        self.sound = not network.fibres or all(link.length_km is not None for link in network.links)
        self._network = network
        self._amounts = LinkAmounts(network)
        self._directed = network.link_model == "directed"
        self._by_id: Mapping[str, Link] = {link.id: link for link in network.links if is_name(link.id)}
        self._links = KnownIds("link", self._by_id)
        self._nodes = KnownIds("node", {node.id for node in network.nodes if is_name(node.id)})
        self._fibre_by_id: Mapping[str, Fibre] = {fibre.id: fibre for fibre in network.fibres if is_name(fibre.id)}
        self._fibres = KnownIds("fibre", self._fibre_by_id)
        self._modes = KnownIds("mode", {mode.id for mode in network.modes if is_name(mode.id)})
        self._lit_routes: dict[str, tuple[str, ...]] = {}

    def is_plain(self, demand: Demand) -> bool:
        """A quick pass for the usual demand, of which there may be millions: an id, two nodes and a volume."""
        source, target, known = demand.source, demand.target, self._nodes.known
        return (
            type(source) is type(target) is str
            and source != target
            and source in known
            and target in known
            and type(demand.volume) is float
            and 0 <= demand.volume <= LARGEST_NUMBER
            and is_name(demand.id)
            and all(map(is_, _options_of(demand), _DEFAULT_OPTIONS))
        )

    def nodes(self, node: Node, faulty: set[str]) -> Iterator[Fault]:
        for first, second in (("lon", "lat"), ("lat", "lon"), ("x", "y"), ("y", "x")):
            if getattr(node, first) is not None and getattr(node, second) is None:
                yield second, f"it is missing, though {first} is given; give both or neither."
        yield from _catalogue_faults(node, faulty)

    def links(self, link: Link, faulty: set[str]) -> Iterator[Fault]:
        ends = self._ends(link, faulty)
        yield from ends
        yield from _catalogue_faults(link, faulty)
        if link.igp_metric is None and link.igp_metric_reverse is not None:
            yield "igp_metric", "it is missing, though igp_metric_reverse is given."
        if "fibres" not in faulty and link.fibres and not ends:
            yield from self._fibre_route("fibres", link.fibres, link)
        if "installed" in faulty:
            return
        if "max_capacity" not in faulty and link.max_capacity is not None and link.installed > link.max_capacity:
            yield "max_capacity", f"it is {shown(link.max_capacity)}, but {shown(link.installed)} is installed."
        if link.candidate is True and link.installed > 0:
            yield "candidate", f"a candidate is not built yet, but {shown(link.installed)} is installed."

    def demands(self, demand: Demand, faulty: set[str]) -> Iterator[Fault]:
        yield from _tighter_in_failure(demand, faulty)
        ends = self._ends(demand, faulty)
        yield from ends
        if ends or faulty & {"source", "target"}:
            return
        if demand.source == demand.target:
            yield "target", f"the demand starts and ends at {shown(demand.source)}; correct it or remove it."
            return
        if "admissible" not in faulty:
            for i, path in enumerate(demand.admissible):
                yield from self._path(f"admissible[{i}]", path, demand.source, demand.target)
        if demand.routes and not faulty & {"routes", "volume", "admissible", *ADDITIVE}:
            for i, route in enumerate(demand.routes):
                key = f"routes[{i}].links"
                faults = self._path(key, route.links, demand.source, demand.target)
                yield from faults or [(key, text) for text in self._limits(demand, tuple(route.links))]
            flow = sum(route.flow for route in demand.routes)
            if not math.isclose(flow, demand.volume, rel_tol=_ROUTE_TOLERANCE):
                yield "routes", f"their flows add up to {shown(flow)}, but the volume is {shown(demand.volume)}."

    def risk_groups(self, group: RiskGroup, faulty: set[str]) -> Iterator[Fault]:
        for key, names in (("links", self._links), ("nodes", self._nodes), ("fibres", self._fibres)):
            if key not in faulty:
                yield from names.faults(key, getattr(group, key))
        if not faulty & {"links", "nodes", "fibres"} and not (group.links or group.nodes or group.fibres):
            yield "links", "the group is empty; name its links, nodes or fibres."

    def fibres(self, fibre: Fibre, faulty: set[str]) -> Iterator[Fault]:
        yield from self._ends(fibre, faulty)
        if "source" not in faulty and fibre.source == fibre.target:
            yield "target", f"the fibre starts and ends at {shown(fibre.source)}; correct it or remove it."
        if not faulty & {"pairs", "max_pairs"} and fibre.max_pairs is not None and fibre.max_pairs < fibre.pairs:
            yield "max_pairs", f"it is {fibre.max_pairs}, but {fibre.pairs} are lit; it counts those too."

    def modes(self, mode: Mode, faulty: set[str]) -> Iterator[Fault]:
        band = self._network.spectrum_ghz
        if "width_ghz" not in faulty and RULES["spectrum_ghz"].allows(band) and mode.width_ghz > band:
            yield "width_ghz", f"it is {shown(mode.width_ghz)}, but spectrum_ghz is only {shown(band)}."

    def lightpaths(self, lightpath: Lightpath, faulty: set[str]) -> Iterator[Fault]:
        for key, names in (("link", self._links), ("mode", self._modes)):
            if key not in faulty:
                yield from names.faults(key, [getattr(lightpath, key)])
        if faulty & {"link", "sections"} or (link := self._by_id.get(lightpath.link)) is None:
            return
        route = tuple(name for section in lightpath.sections for name in section.fibres)
        if not route or not all(section.fibres for section in lightpath.sections):
            yield "sections", "give one or more, each with its fibres."
        elif faults := self._fibre_route("sections", route, link):
            yield from faults
        elif RULES["fibres"].allows(link.fibres):
            own = tuple(link.fibres) or self._lit_routes.setdefault(link.id, route)
            if route != own:
                yield "sections", f"they ride {', '.join(route)}, but link {shown(link.id)} rides {', '.join(own)}."

    def standby(self, standby: Standby, faulty: set[str]) -> Iterator[Fault]:
        if faulty & {"links", "protects"}:
            return
        if standby.protects is None:
            yield from self._links.faults("links", standby.links) or self._cycle(standby.links)
        elif (link := self._by_id.get(standby.protects)) is None:
            yield "protects", self._links.missing(standby.protects)
        elif standby.straddles is True:
            yield "straddles", "only a cycle has links that straddle it; leave out either this or protects."
        elif link.id in standby.links:
            yield "links", f"the detour uses {shown(link.id)}, which is the link that it protects."
        elif faults := self._path("links", standby.links, link.source, link.target):
            is_listed_backwards = not self._directed and not self._path("", standby.links, link.target, link.source)
            if not is_listed_backwards:
                yield from faults

    def matrices(self, matrix: Matrix | Period, faulty: set[str]) -> Iterator[Fault]:
        if "volumes" in faulty:
            return
        listed, rule = Counter(name for name, _ in matrix.volumes), RULES["volume"]
        yield from self._demands.faults("volumes", listed)
        yield from (("volumes", f"{shown(name)} is listed {n} times.") for name, n in listed.items() if n > 1)
        for name, volume in matrix.volumes:
            if not rule.allows(volume):
                yield "volumes", f"found {shown(volume)} for {shown(name)}; give {rule.wanted}."

    periods = matrices

    @cached_property
    def _demands(self) -> KnownIds:
        return KnownIds("demand", {demand.id for demand in self._network.demands if is_name(demand.id)})

    def _ends(self, item: Link | Demand | Fibre, faulty: set[str]) -> list[Fault]:
        ends = (("source", item.source), ("target", item.target))
        return [(key, self._nodes.missing(v)) for key, v in ends if key not in faulty and v not in self._nodes.known]

    def _path(self, key: str, links: Sequence[str], start: str, end: str) -> list[Fault]:
        return self._links.faults(key, links) or [(key, text) for text in self._walk(links, start, end)]

    def _fibre_route(self, key: str, fibres: Sequence[str], link: Link) -> list[Fault]:
        if unknown := self._fibres.faults(key, fibres):
            return unknown
        route = [self._fibre_by_id[name] for name in fibres]
        return [(key, text) for text in _walk(route, link.source, link.target, directed=False)]

    def _cycle(self, names: Sequence[str]) -> list[Fault]:
        if self._directed:
            return [("links", "a ring needs links that carry both directions, and these are directed.")]
        if len(names) < 2 or len(set(names)) < len(names):
            return [("links", "a ring needs two or more links, each once; an APS names the link that it protects.")]
        first = self._by_id[names[0]]
        faults_each_way = [list(self._walk(names[1:], *ends)) for ends in permutations((first.target, first.source))]
        if all(faults_each_way):
            return [("links", "they are no cycle; list them in order round it, passing each node once.")]
        return []

    def _walk(self, names: Sequence[str], start: str, end: str) -> Iterator[str]:
        return _walk([self._by_id[name] for name in names], start, end, directed=self._directed)

    def _limits(self, demand: Demand, links: tuple[str, ...]) -> Iterator[str]:
        """The limits on working paths that a given route breaks."""
        own = PathLimits.of(demand)
        limits = PathLimits(tuple(bound for bound in own.bounds if self.sound or bound[0] == HOPS), own.listed)
        return (f"the route {how}." for _, how in limits.broken(links, self._amounts))


def _walk(spans: Sequence[Link | Fibre], start: str, end: str, *, directed: bool) -> Iterator[str]:
    """The first reason why links, or fibres, are no simple path between two nodes."""
    if not is_name(start) or not is_name(end):
        return
    at, visited = start, {start}
    for span in spans:
        if not is_name(span.source) or not is_name(span.target):
            return
        if at != span.source and (at != span.target or directed):
            what = type(span).__name__.lower()
            yield f"{what} {shown(span.id)} does not leave {shown(at)}; list {what}s in order from the source."
            return
        at = span.target if at == span.source else span.source
        if at in visited:
            yield f"the route passes {shown(at)} twice."
            return
        visited.add(at)
    if at != end:
        yield f"the route ends at {shown(at)}, not at {shown(end)}."


def _tighter_in_failure(demand: Demand, faulty: set[str]) -> Iterator[Fault]:
    for limit in ADDITIVE:
        key = f"{limit}_failed"
        normal, failed = getattr(demand, limit), getattr(demand, key)
        if normal is not None and failed is not None and not faulty & {limit, key} and failed < normal:
            yield key, f"it is {shown(failed)}, but {limit} is {shown(normal)}; a limit in a failure cannot be tighter."


def _catalogue_faults(item: Node | Link, faulty: set[str]) -> Iterator[Fault]:
    if "modules" in faulty:
        return
    if len(item.modules) > MOST_MODULES:
        yield "modules", f"there are {len(item.modules):,}, and the limit is {MOST_MODULES:,}."
    elif len({module.capacity for module in item.modules}) < len(item.modules):
        yield "modules", "two have the same capacity; keep the cheaper one."
