"""The metrics to set on the routers: a table, and the lines for each make."""

from collections.abc import Iterator

from survplan.formats.router_config import DIALECTS, config_text
from survplan.model.results.igp import IgpMetrics
from survplan.reporting.document import Block, Column, Grid, Listing, Paragraph

_MOST_LISTED = 200
"""Changes. A page with more leaves their lines to the files."""


def change_blocks(igp: IgpMetrics | None) -> Iterator[Block]:
    if igp is None or not igp.changes:
        return
    metric = {title: Column(title, _metric) for title in ("Old", "New")}
    columns = [Column("Link"), Column("On router"), Column("Towards"), *metric.values()]
    rows = [(c.link, c.router, c.towards, c.old, "passive" if c.new is None else c.new) for c in igp.changes]
    note = "A row is one direction of a link. The figures hold once all are set, and not for a part of them."
    note += " A link with no old metric had none in the file." * any(c.old is None for c in igp.changes)
    note += " A passive link leaves the IGP, and carries nothing." * any(c.new is None for c in igp.changes)
    yield Grid("Metrics to set", columns, rows, note, id="metric_changes")
    yield Paragraph(
        "The folder config, beside result.json, has these changes as lines for IOS XR, Junos and FRR, for IS-IS and "
        "for OSPF. Put your own names of interfaces, processes and areas in place of those in angle brackets."
    )
    if len(igp.changes) <= _MOST_LISTED:
        for name, dialect in DIALECTS.items():
            yield Listing(dialect.title, config_text(igp.changes, name))


def _metric(value: float | None) -> str:
    return "–" if value is None else f"{value:.12g}"
