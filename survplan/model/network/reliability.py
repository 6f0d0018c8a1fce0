"""How often each link, node and risk group fails, and for how long: the network's data, else the defaults."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from survplan.model.errors import some_of
from survplan.model.network.geography import link_lengths
from survplan.model.network.network import Network
from survplan.model.network.parts import Fallible, Link, RiskGroup

SECONDS_PER_HOUR = 3600.0
HOURS_PER_YEAR = 8760.0
MINUTES_PER_YEAR = 60 * HOURS_PER_YEAR
SECONDS_PER_YEAR = SECONDS_PER_HOUR * HOURS_PER_YEAR
CUT_KM_YEARS = 450.0
"""A cable of this many km is cut once a year."""
MTTR_HOURS = 12.0
SHARED_STRETCH = 0.1
"""A risk group with no failure data shares this much of its shortest link."""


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


@dataclass(frozen=True, kw_only=True)
class Reliability:
    """Outages of every element by id, in the network's order, and a sentence for each thing that was assumed."""

    links: Mapping[str, Outages]
    nodes: Mapping[str, Outages]
    groups: Mapping[str, Outages]
    assumptions: tuple[str, ...]


def reliability_of(
    network: Network,
    absent: Collection[str] = (),
    *,
    cut_km_years: float = CUT_KM_YEARS,
    mttr_hours: float = MTTR_HOURS,
) -> Reliability:
    """An element's MTBF is its own, else the one that makes its ``failure_probability`` its unavailability.

    With neither, a link is cut in proportion to its length, a group fails as a stretch of its shortest link, and a
    node never fails. Links that are ``absent`` do not exist, and never fail.
    """

    def outages(element: Fallible, default_mtbf: float = math.inf) -> Outages:
        mttr = mttr_hours if element.mttr_hours is None else element.mttr_hours
        if element.mtbf_hours is not None:
            return Outages(mtbf_hours=element.mtbf_hours, mttr_hours=mttr)
        if (p := element.failure_probability) is not None:
            return Outages(mtbf_hours=mttr * (1 - p) / p if p > 0 and mttr > 0 else math.inf, mttr_hours=mttr)
        return Outages(mtbf_hours=default_mtbf, mttr_hours=mttr)

    lengths, on_lengths = link_lengths(network)
    links = {
        link.id: outages(link, cut_km_years * HOURS_PER_YEAR / float(km))
        for link, km in zip(network.links, lengths, strict=True)
    }
    links.update({name: replace(links[name], mtbf_hours=math.inf) for name in absent})
    groups = {group.id: outages(group) for group in network.risk_groups}
    stretches = shared_stretches(network, absent)
    for group, link in stretches.items():
        whole = links[link.id]
        mttr = whole.mttr_hours if group.mttr_hours is None else group.mttr_hours
        groups[group.id] = Outages(mtbf_hours=whole.mtbf_hours / SHARED_STRETCH, mttr_hours=mttr)
    uses_lengths = stretches or any(not _has_data(link) for link in network.links)
    assumed = _assumptions(network, [group.id for group in stretches], cut_km_years, mttr_hours)
    return Reliability(
        links=links,
        nodes={node.id: outages(node) for node in network.nodes},
        groups=groups,
        assumptions=(*(on_lengths if uses_lengths else ()), *assumed),
    )


def shared_stretches(network: Network, absent: Collection[str] = ()) -> dict[RiskGroup, Link]:
    """Each risk group with no failure data, and the shortest of its links that exist: the first, of equals."""
    lengths, found = link_lengths(network)[0], {}
    for group in network.risk_groups:
        members = [network.link_index[name] for name in group.links if name not in absent]
        if members and not _has_data(group):
            found[group] = network.links[min(members, key=lambda e: (lengths[e], e))]
    return found


def _has_data(element: Fallible) -> bool:
    return element.mtbf_hours is not None or element.failure_probability is not None


def _assumptions(network: Network, stretches: list[str], cut_km_years: float, mttr_hours: float) -> list[str]:
    others: list[Fallible] = [*network.nodes, *network.risk_groups]
    failing: list[Fallible] = [*network.links, *filter(_has_data, others)]
    cases = {
        f"Links with no failure data are cut once per {cut_km_years:g} km and year": [
            link.id for link in network.links if not _has_data(link)
        ],
        f"Where no mttr_hours is given, a repair takes {mttr_hours:g} h": [
            element.id for element in failing if element.mttr_hours is None
        ],
        "Where no mtbf_hours is given, failure_probability is read as the share of time spent down": [
            element.id for element in failing if element.mtbf_hours is None and _has_data(element)
        ],
        "Nodes with no failure data never fail": [node.id for node in network.nodes if not _has_data(node)],
        "A risk group with no failure data fails as a shared stretch a tenth as long as its shortest link": stretches,
        "Risk groups with no failure data and no links never fail, which flatters routes that share one": [
            group.id for group in network.risk_groups if not _has_data(group) and not group.links
        ],
    }
    return [f"{sentence} ({some_of(ids, 3)})." for sentence, ids in cases.items() if ids]
