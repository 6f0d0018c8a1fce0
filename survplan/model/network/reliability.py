"""How often each link, fibre, node and risk group fails, and for how long: the network's data, else the defaults."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from survplan.model.errors import some_of
from survplan.model.network.geography import fibre_lengths, link_lengths
from survplan.model.network.network import Network
from survplan.model.network.parts import Fallible, Fibre, Link, RiskGroup

SECONDS_PER_HOUR = 3600.0
HOURS_PER_YEAR = 8760.0
MINUTES_PER_YEAR = 60 * HOURS_PER_YEAR
SECONDS_PER_YEAR = SECONDS_PER_HOUR * HOURS_PER_YEAR
CUT_KM_YEARS = 450.0
"""A cable of this many km is cut once a year."""
MTTR_HOURS = 12.0
SHARED_STRETCH = 0.1
"""A risk group with no failure data shares this much of its shortest link or fibre."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Outages:
    """Mean times of an element that is up and down by turns. An infinite MTBF never fails; one of 0 never works."""

    mtbf_hours: float
    mttr_hours: float

    @property
    def unavailability(self) -> float:
        """MTTR / (MTBF + MTTR): the share of time spent down."""
        return self.mttr_hours / (self.mtbf_hours + self.mttr_hours) if self.mtbf_hours > 0 else 1.0

    @property
    def failure_rate(self) -> float:
        """Failures per second of up time; 0 for an element that is never up."""
        return 1 / (self.mtbf_hours * SECONDS_PER_HOUR) if self.mtbf_hours > 0 else 0.0

    @property
    def repair_seconds(self) -> float:
        return self.mttr_hours * SECONDS_PER_HOUR


def in_series(parts: Sequence[Outages]) -> Outages:
    """Of something that is down while any of its independent parts is. The first stands for it if none ever fails."""
    failing = [part for part in parts if math.isfinite(part.mtbf_hours)]
    if len(failing) < 2 or not all(part.mtbf_hours for part in failing):
        return min(parts, key=lambda part: part.mtbf_hours)
    mtbf = 1 / math.fsum(1 / part.mtbf_hours for part in failing)
    down_per_up = math.expm1(min(700.0, math.fsum(math.log1p(part.mttr_hours / part.mtbf_hours) for part in failing)))
    return Outages(mtbf_hours=mtbf, mttr_hours=mtbf * down_per_up)


@dataclass(frozen=True, kw_only=True)
class Reliability:
    """Outages of every element by id, in the network's order, and a sentence for each thing that was assumed.

    ``links`` are those that a link has by itself, and not through its fibres.
    """

    links: Mapping[str, Outages]
    fibres: Mapping[str, Outages]
    nodes: Mapping[str, Outages]
    groups: Mapping[str, Outages]
    assumptions: tuple[str, ...]

    def with_fibres(self, link: Link) -> Outages:
        """A link's own outages, and those of the fibres under it."""
        return in_series([self.links[link.id], *(self.fibres[name] for name in dict.fromkeys(link.fibres))])


def reliability_of(
    network: Network,
    absent: Collection[str] = (),
    *,
    cut_km_years: float = CUT_KM_YEARS,
    mttr_hours: float = MTTR_HOURS,
) -> Reliability:
    """An element's MTBF is its own, else the one that makes its ``failure_probability`` its unavailability.

    With neither, a fibre or a link that rides none is cut in proportion to its length, a group fails as a stretch of
    its shortest member, and anything else never fails. Links that are ``absent`` do not exist, and never fail.
    """

    def outages(element: Fallible, default_mtbf: float = math.inf) -> Outages:
        mttr = mttr_hours if element.mttr_hours is None else element.mttr_hours
        if element.mtbf_hours is not None:
            return Outages(mtbf_hours=element.mtbf_hours, mttr_hours=mttr)
        if (p := element.failure_probability) is not None:
            return Outages(mtbf_hours=mttr * (1 - p) / p if p > 0 and mttr > 0 else math.inf, mttr_hours=mttr)
        return Outages(mtbf_hours=default_mtbf, mttr_hours=mttr)

    def cuts(cables: Sequence[Link | Fibre], lengths: Sequence[float]) -> dict[str, Outages]:
        return {
            cable.id: outages(cable, math.inf if _rides(cable) else cut_km_years * HOURS_PER_YEAR / float(km))
            for cable, km in zip(cables, lengths, strict=True)
        }

    (link_km, on_links), (fibre_km, on_fibres) = link_lengths(network), fibre_lengths(network)
    links = cuts(network.links, link_km)
    links.update({name: replace(links[name], mtbf_hours=math.inf) for name in absent})
    groups = {group.id: outages(group) for group in network.risk_groups}
    stretches = shared_stretches(network, absent)
    uses_lengths = stretches or any(_cut_by_length(network))
    assumed = _assumptions(network, [group.id for group in stretches], cut_km_years, mttr_hours)
    known = Reliability(
        links=links,
        fibres=cuts(network.fibres, fibre_km),
        nodes={node.id: outages(node) for node in network.nodes},
        groups=groups,
        assumptions=(*((on_fibres if network.fibres else on_links) if uses_lengths else ()), *assumed),
    )
    for group, cable in stretches.items():
        whole = known.with_fibres(cable) if isinstance(cable, Link) else known.fibres[cable.id]
        mttr = whole.mttr_hours if group.mttr_hours is None else group.mttr_hours
        groups[group.id] = Outages(mtbf_hours=whole.mtbf_hours / SHARED_STRETCH, mttr_hours=mttr)
    return known


def shared_stretches(network: Network, absent: Collection[str] = ()) -> dict[RiskGroup, Link | Fibre]:
    """Each risk group with no failure data, and the shortest of its fibres and existing links: the first, of equals.

    A group that only says again what one fibre takes down is left out, as that fibre's cuts are counted already.
    """
    cables: list[Link | Fibre] = [*network.links, *network.fibres]
    lengths, found = (*link_lengths(network)[0], *fibre_lengths(network)[0]), {}
    repeats = _repeating_a_fibre(network, absent)
    for group in network.risk_groups:
        members = [network.link_index[name] for name in group.links if name not in absent]
        members += [len(network.links) + network.fibre_index[name] for name in group.fibres]
        if members and not _has_data(group) and group.id not in repeats:
            found[group] = cables[min(members, key=lambda e: (lengths[e], e))]
    return found


def _repeating_a_fibre(network: Network, absent: Collection[str] = ()) -> list[str]:
    """The groups with no data of their own that name one fibre, or only links which all ride the same one."""

    def repeats(group: RiskGroup) -> bool:
        routes = [set(network.links[network.link_index[name]].fibres) for name in group.links if name not in absent]
        routes += [{name} for name in group.fibres]
        return bool(routes and set.intersection(*routes)) and not group.nodes and not _has_data(group)

    return [group.id for group in network.risk_groups if repeats(group)] if network.fibres else []


def _rides(cable: Link | Fibre) -> bool:
    return isinstance(cable, Link) and bool(cable.fibres)


def _cut_by_length(network: Network) -> tuple[list[str], list[str]]:
    """The links and the fibres that take the default rate of cuts."""
    links = [link.id for link in network.links if not (_has_data(link) or link.fibres)]
    return links, [fibre.id for fibre in network.fibres if not _has_data(fibre)]


def _has_data(element: Fallible) -> bool:
    return element.mtbf_hours is not None or element.failure_probability is not None


def _assumptions(network: Network, stretches: list[str], cut_km_years: float, mttr_hours: float) -> list[str]:
    others: list[Fallible] = [*filter(_rides, network.links), *network.nodes, *network.risk_groups]
    cables = [link for link in network.links if not link.fibres]
    failing: list[Fallible] = [*cables, *network.fibres, *filter(_has_data, others)]
    links, fibres = _cut_by_length(network)
    shortest = "link or fibre" if network.fibres else "link"
    cases = {
        f"Links with no failure data are cut once per {cut_km_years:g} km and year": links,
        f"Fibres with no failure data are cut once per {cut_km_years:g} km and year, with every link on them": fibres,
        f"Where no mttr_hours is given, a repair takes {mttr_hours:g} h": [
            element.id for element in failing if element.mttr_hours is None
        ],
        "Where no mtbf_hours is given, failure_probability is read as the share of time spent down": [
            element.id for element in failing if element.mtbf_hours is None and _has_data(element)
        ],
        "Nodes with no failure data never fail": [node.id for node in network.nodes if not _has_data(node)],
        f"A risk group with no failure data fails as a shared stretch a tenth as long as its shortest {shortest}": (
            stretches
        ),
        "Risk groups with no failure data that lie on one fibre fail only with it": _repeating_a_fibre(network),
        "Risk groups with no failure data and no links never fail, which flatters routes that share one": [
            group.id for group in network.risk_groups if not (_has_data(group) or group.links or group.fibres)
        ],
    }
    return [f"{sentence} ({some_of(ids, 3)})." for sentence, ids in cases.items() if ids]
