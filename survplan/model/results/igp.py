"""The metrics that a result's routing follows, and what must be typed into the routers to have them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TypeVar

from survplan.model.design import Design, Metrics
from survplan.model.network import LARGEST_METRIC, Link, Network, igp_metrics
from survplan.model.written import Written

LARGEST_WIDE_METRIC = 2**24 - 2
"""That IS-IS routes by."""
_Metric = TypeVar("_Metric")


@dataclass(frozen=True, slots=True, kw_only=True)
class MetricChange:
    """One direction of a link, which is set on ``router``.

    ``old`` is None where the network's file has no metric, and ``new`` where the link leaves the IGP.
    """

    link: str
    router: str
    towards: str
    old: float | None
    new: int | None


@dataclass(frozen=True, kw_only=True)
class IgpMetrics(Written):
    """``metrics`` has forward and reverse by link id. ``changes`` lead there from the network's file, by router."""

    metrics: Mapping[str, tuple[int, int]] = field(repr=False)
    changes: tuple[MetricChange, ...] = ()

    @property
    def changed_links(self) -> int:
        return len({change.link for change in self.changes})

    @staticmethod
    def of(design: Design) -> "IgpMetrics | None":
        """None for a design that pins its paths."""
        if not design.problem.follows_metrics:
            return None
        changes = sorted(_changes(design), key=lambda change: design.network.node_index[change.router])
        return IgpMetrics(metrics=dict(design.metrics), changes=tuple(changes))


def with_metrics(network: Network, metrics: Metrics) -> Network:
    """As the routers have them once the changes are made.

    A network's file cannot leave a link out of the IGP, so one that the metrics leave out gets the largest.
    """
    own = _on_the_files_scale(network, metrics)
    if own is None:
        whole = igp_metrics(network)[0]
        own = {link.id: whole[link.id] for link in network.links if link.igp_metric and not link.installed}
        own |= metrics
    wide = any(metric > LARGEST_METRIC for both in own.values() for metric in both)
    largest = LARGEST_WIDE_METRIC if wide else LARGEST_METRIC

    def link_with_metrics(link: Link) -> Link:
        if link.id not in own and not link.installed:
            return link
        both = own.get(link.id, (largest,))
        forward, reverse = float(both[0]), float(both[-1])
        one_metric = reverse == forward or network.link_model == "directed"
        return replace(link, igp_metric=forward, igp_metric_reverse=None if one_metric else reverse)

    return replace(network, links=tuple(map(link_with_metrics, network.links)), metrics_assumed=False)


def _on_the_files_scale(network: Network, metrics: Metrics) -> dict[str, Sequence[float]] | None:
    """Metrics that route as these whole numbers do, and are the file's own wherever those are only scaled.

    None if there are none that a router takes. Then all metrics must be set anew.
    """
    whole, kept, changed = igp_metrics(network)[0], list[tuple[float, int]](), list[int]()
    ways = {
        link.id: list(zip(_in_the_file(link), whole[link.id], metrics[link.id], strict=True))[
            : len(_ways(network, link))
        ]
        for link in network.links
        if link.id in metrics
    }
    for old, scaled, new in chain.from_iterable(ways.values()):
        if old is not None and new == scaled:
            kept.append((old, new))
        else:
            changed.append(new)
    least = min(((link.igp_metric, whole[link.id][0]) for link in network.links if link.igp_metric), default=(1, 1))
    factor = least[0] / least[1]
    settable = all(math.isclose(new * factor, min(round(new * factor), LARGEST_WIDE_METRIC)) for new in changed)
    if changed and not (settable and _route_alike(kept, changed, factor, len(network.nodes) - 1)):
        return None
    return {
        name: [old if old is not None and new == scaled else round(new * factor) for old, scaled, new in own]
        for name, own in ways.items()
    }


def _route_alike(kept: Sequence[tuple[float, int]], changed: Sequence[int], factor: float, most_hops: int) -> bool:
    """``kept`` has pairs of the file's metric and its whole number. Those that are not in the ratio ``factor`` must
    share another, and be so large on both scales that all the others only break ties.
    """
    large = [(old, new) for old, new in kept if not math.isclose(old, new * factor)]
    if not large:
        return True
    small = [*changed, *(new for old, new in kept if math.isclose(old, new * factor))]
    longest, step = sum(sorted(small, reverse=True)[:most_hops]), math.gcd(*(new for _, new in large))
    ratio = large[0][0] / large[0][1]
    return all(math.isclose(old, new * ratio) for old, new in large) and longest < step * min(1.0, ratio / factor)


def _changes(design: Design) -> Iterator[MetricChange]:
    """A router's metric to a LAN is that of the way in and the way out together."""
    network = design.network
    metrics: Mapping[str, Sequence[float]] = _on_the_files_scale(network, design.metrics) or design.metrics
    lans, new_out = {node.id for node in network.nodes if node.igp_lan}, dict(_out_of_lans(network, metrics))
    old_out = dict(_out_of_lans(network, {link.id: _in_the_file(link) for link in network.links}))
    for link in network.links:
        if link.id not in metrics and not link.installed:
            continue
        both = metrics.get(link.id, (None, None))
        for (router, towards), way_in, new_in in zip(_ways(network, link), _in_the_file(link), both, strict=False):
            old = way_in and way_in + (old_out.get(towards) or 0)
            new = new_in and new_in + new_out.get(towards, 0)
            if router not in lans and (new is None or old != new):
                old = int(old) if old and float(old).is_integer() else old
                to_set = None if new is None else LARGEST_METRIC if new_in == LARGEST_METRIC else round(new)
                yield MetricChange(link=link.id, router=router, towards=towards, old=old, new=to_set)


def uneven_lans(network: Network) -> list[str]:
    """The LANs whose ways out differ in metric. No routers' metrics add up to theirs."""
    ways = set(_out_of_lans(network, igp_metrics(network)[0]))
    return sorted(lan for lan, count in Counter(lan for lan, _ in ways).items() if count > 1)


def _out_of_lans(network: Network, metrics: Mapping[str, Sequence[_Metric]]) -> Iterator[tuple[str, _Metric]]:
    """The LAN and the metric of each way out of one."""
    for link in network.links:
        for (node, _), metric in zip(_ways(network, link), metrics.get(link.id, ()), strict=False):
            if network.nodes[network.node_index[node]].igp_lan:
                yield node, metric


def _ways(network: Network, link: Link) -> tuple[tuple[str, str], ...]:
    return ((link.source, link.target), (link.target, link.source))[: 1 if network.link_model == "directed" else 2]


def _in_the_file(link: Link) -> tuple[float | None, ...]:
    return link.igp_metric, link.igp_metric_reverse or link.igp_metric
