"""The metrics that a result's routing follows, and what must be typed into the routers to have them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from survplan.model.design import Design, Metrics
from survplan.model.network import LARGEST_METRIC, Link, Network, igp_metrics
from survplan.model.written import Written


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
    """A network's file cannot leave a link out of the IGP, so one that the metrics leave out gets the largest."""

    def link_with_metrics(link: Link) -> Link:
        if link.id not in metrics and not link.installed:
            return link
        forward, reverse = map(float, metrics.get(link.id, (LARGEST_METRIC, LARGEST_METRIC)))
        one_metric = reverse == forward or network.link_model == "directed"
        return replace(link, igp_metric=forward, igp_metric_reverse=None if one_metric else reverse)

    return replace(network, links=tuple(map(link_with_metrics, network.links)), metrics_assumed=False)


def _changes(design: Design) -> Iterator[MetricChange]:
    """Metrics that were scaled to whole numbers route as the file's do, until any one of them is set anew.

    From then on all must be in the same scale, so all are listed.
    """
    network, metrics = design.network, design.metrics
    whole, directions = igp_metrics(network)[0], 1 if network.link_model == "directed" else 2
    only_scaled = all(
        link.igp_metric is not None and tuple(metrics[link.id][:directions]) == whole[link.id][:directions]
        for link in network.links
        if link.id in metrics
    )
    for link in network.links:
        new = metrics.get(link.id, (None, None))
        if only_scaled if link.id in metrics else not link.installed:
            continue
        ends = ((link.source, link.target), (link.target, link.source))[:directions]
        for (router, towards), before, after in zip(ends, _in_the_file(link), new, strict=False):
            if after is None or before != after:
                yield MetricChange(link=link.id, router=router, towards=towards, old=before, new=after)


def _in_the_file(link: Link) -> tuple[float | None, ...]:
    given = (link.igp_metric, link.igp_metric_reverse or link.igp_metric)
    return tuple(int(metric) if metric and float(metric).is_integer() else metric for metric in given)
