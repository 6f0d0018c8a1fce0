"""The report of ``tune``, from its ``result.json``."""

import math
from collections.abc import Iterator
from functools import partial

from survplan.model.errors import some_of
from survplan.model.results.tuning import StoredTuning
from survplan.model.results.utilization import Utilization
from survplan.reporting.document import Block, Bullets, Card, Cards, Column, Document, Grid, Paragraph, Picture, Section
from survplan.reporting.figures.tuning import MOST_LINKS, fullest_figure
from survplan.reporting.numbers import amount, fullness, percent, plural
from survplan.reporting.sections.metric_changes import change_blocks


def tuning_document(result: StoredTuning) -> Document:
    return Document(
        kind="Tuned IGP metrics",
        title=result.name,
        sections=[
            Section("decision", "The decision", list(_decision(result))),
            Section("changes", "What to set on the routers", list(change_blocks(result.igp))),
            Section("links", "The links", [_links(result)]),
            Section("assumptions", "Assumptions", list(_assumptions(result))),
        ],
        facts=[("Links", f"{len(result.links):,}"), ("Planned failures", f"{result.failure_count:,}")],
        footer="To audit the network with these metrics, run: survplan evaluate network.json",
    )


def answer(result: StoredTuning) -> Iterator[Paragraph]:
    """For the page and the terminal alike."""
    before, after, changed = result.before, result.utilization, result.igp.changed_links
    most = result.max_metric_changes
    if after.worst < before.worst:
        text = (
            f"New metrics on {plural(changed, 'link')} bring the fullest link from {fullness(before.worst)} to "
            f"{fullness(after.worst)}, with nothing bought."
        )
    else:
        text = f"No better metrics were found: the fullest link stays at {fullness(after.worst)}."
    yield Paragraph(text, tone="headline")
    if result.failure_count:
        kinds = ", ".join(result.failures) or "listed"
        normal = f"{fullness(before.normal)} before, and {fullness(after.normal)} after"
        yield Paragraph(f"{result.failure_count:,} ({kinds}). With nothing failed: {normal}.", "Failures planned for:")
    else:
        yield Paragraph("none. These metrics may do worse than today's once something fails.", "Failures planned for:")
    earlier = ", as before" if _where(before) == _where(after) else f". Before, it was {_where(before)}"
    yield Paragraph(f"{_where(after)}{earlier}.", "The fullest link:")
    proof = "These metrics are optimal." if result.status == "optimal" else "Shortest paths may not get that far."
    limit = "" if most is None else f" At most {plural(most, 'link')} could change."
    proof = f"no routing at all gets below {_bound(result)}. {proof}" if result.bound else "none was proven in time."
    yield Paragraph(proof + limit, "Bound:")
    if after.worst > 1 + 1e-9:
        cure = "Only more capacity helps" if result.bound > 1 else "To choose capacity and metrics together"
        yield Paragraph(f"{cure}: run survplan plan --metrics tune.", "Some traffic still does not fit.", "warning")
    if result.beyond_limits:
        text = f"More traffic of these demands breaks their limits than before: {some_of(result.beyond_limits)}."
        yield Paragraph(text, "Some paths get too long.", "warning")
    if result.interrupted:
        yield Paragraph("These are the best metrics found so far.", "Interrupted.", "warning")


def _bound(result: StoredTuning) -> str:
    """Rounded down, so that it still holds."""
    return percent(math.floor(1000 * result.bound + 1e-6) / 1000)


def _where(fullest: Utilization) -> str:
    return f"{fullest.link or 'none'}, " + (
        f"in failure {fullest.failure}" if fullest.failure else "with nothing failed"
    )


def _decision(result: StoredTuning) -> Iterator[Block]:
    headline, *details = answer(result)
    yield headline
    yield Cards(
        [
            Card("Fullest link today", fullness(result.before.worst), _where(result.before)),
            Card("With tuned metrics", fullness(result.utilization.worst), _where(result.utilization)),
            Card("No routing gets below", _bound(result), "Pinned paths included"),
            Card("Links to change", f"{result.igp.changed_links:,}", f"Of {len(result.links):,}"),
        ]
    )
    yield from details
    caption = "Offered load over capacity, in the busier direction and the worst planned state."
    caption += f" These are the {MOST_LINKS} links that are fullest before or after." * (len(result.links) > MOST_LINKS)
    yield Picture("Utilisation before and after", partial(fullest_figure, result.links), caption, id="utilization")


def _links(result: StoredTuning) -> Grid:
    columns = [Column("Link")]
    columns += [Column(title, fullness) for title in ("Worst, before", "Worst", "No failure, before", "No failure")]
    columns += [Column("Worst in failure"), Column("Capacity", amount, result.unit), Column("From"), Column("To")]
    columns += [Column(title, str) for title in ("Metric", "Metric back")]
    rows = []
    for name, link in sorted(result.links.items(), key=lambda entry: -entry[1].worst):
        shares = link.worst_before, link.worst, link.normal_before, link.normal
        metrics = result.igp.metrics.get(name, ("–", "–"))
        rows.append((name, *shares, link.failure, link.capacity, link.source, link.target, *metrics))
    note = "Utilisation is offered load over capacity, so it may exceed 100 %."
    return Grid("Utilisation, fullest first", columns, rows, note, id="links")


def _assumptions(result: StoredTuning) -> Iterator[Block]:
    routing = "Routers split traffic equally among the next hops on its shortest paths (ECMP), in every state."
    yield Bullets("The network and its routing", [routing, *result.assumptions])
    origin = result.provenance
    yield Paragraph(f"These results are from survplan {origin.version}. This command repeats the run:")
    yield Paragraph(origin.command, tone="command")
    yield Grid("Inputs", [Column("File"), Column("SHA-256")], list(origin.inputs.items()), id="inputs")
