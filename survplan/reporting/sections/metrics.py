"""What routers that follow metrics must do, and the metric of every link."""

from collections.abc import Iterator, Sequence

from survplan.model.errors import some_of
from survplan.model.problem import service_order
from survplan.model.results.igp import IgpMetrics
from survplan.reporting.document import Block, Bullets, Column, Grid
from survplan.reporting.numbers import amount, duration, plural
from survplan.reporting.sections.metric_changes import change_blocks
from survplan.reporting.subject import Subject


def blocks(subject: Subject) -> Iterator[Block]:
    igp = IgpMetrics.of(subject.plan)
    yield Bullets(
        "What the routers are taken to do" if subject.bare else "What the routers must do", [*_duties(subject)]
    )
    if not subject.bare:
        yield from change_blocks(igp)
    yield _metrics(subject)


def _duties(subject: Subject) -> Iterator[str]:
    plan, markov = subject.plan, subject.result.markov
    yield (
        "Send traffic over the shortest paths by the metrics below, as IS-IS and OSPF do, and split it equally among "
        "the next hops at every router (ECMP). Each parallel link is one next hop. There are no LSPs to configure."
    )
    yield "After a failure, do the same on what survives, whether or not the traffic fits."
    if overloaded := [node.id for node in subject.network.nodes if node.igp_overload]:
        yield f"Pass no traffic through {some_of(overloaded)}, where the overload bit is set."
    if unused := [link.id for link in subject.network.links if link.id not in plan.metrics and plan.capacity(link)]:
        yield f"Keep {plural(len(unused), 'link')} out of the routing: {some_of(unused)}."
    yield from service_order(plan.problem).assumptions
    if markov:
        times = markov.settings.converging()
        notice, converge = duration(times.detection_seconds), duration(times.restoration_seconds)
        yield f"Notice a failure in {notice}, then converge in {converge}."


def _metrics(subject: Subject) -> Grid:
    metrics, one_way = subject.plan.metrics, subject.network.link_model == "directed"
    columns = [Column("Link"), Column("From"), Column("To"), Column("Metric", amount), Column("Metric back", amount)]
    rows: list[Sequence[object]] = [
        (e.id, e.source, e.target, *metrics[e.id]) for e in subject.network.links if e.id in metrics
    ]
    kept = slice(0, len(columns) - one_way)
    return Grid("The metric of every link", columns[kept], [row[kept] for row in rows], id="metrics").folded_if_long()
