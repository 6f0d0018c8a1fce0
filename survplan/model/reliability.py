"""How often each link, node and risk group fails, and for how long: the network's data, else the defaults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from survplan.model.errors import some_of
from survplan.model.geography import link_lengths
from survplan.model.network import Fallible, Network

SECONDS_PER_HOUR = 3600.0
HOURS_PER_YEAR = 8760.0
SECONDS_PER_YEAR = SECONDS_PER_HOUR * HOURS_PER_YEAR
CUT_KM_YEARS = 450.0
"""A cable of this many km is cut once a year."""
MTTR_HOURS = 12.0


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
    network: Network, *, cut_km_years: float = CUT_KM_YEARS, mttr_hours: float = MTTR_HOURS
) -> Reliability:
    """An element's MTBF is its own, else the one that makes its ``failure_probability`` its unavailability.

    With neither, a link is cut in proportion to its length, and a node or group never fails.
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
    uses_lengths = any(not _has_data(link) for link in network.links)
    return Reliability(
        links=links,
        nodes={node.id: outages(node) for node in network.nodes},
        groups={group.id: outages(group) for group in network.risk_groups},
        assumptions=(*(on_lengths if uses_lengths else ()), *_assumptions(network, cut_km_years, mttr_hours)),
    )


def _has_data(element: Fallible) -> bool:
    return element.mtbf_hours is not None or element.failure_probability is not None


def _assumptions(network: Network, cut_km_years: float, mttr_hours: float) -> list[str]:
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
        "Risk groups with no failure data never fail, which flatters routes that share one": [
            group.id for group in network.risk_groups if not _has_data(group)
        ],
    }
    return [f"{sentence} ({some_of(ids, 3)})." for sentence, ids in cases.items() if ids]
