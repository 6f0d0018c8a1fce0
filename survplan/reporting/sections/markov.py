"""The Markov measures: how long a hit lasts, what it costs in calls and packets, and how often it comes."""

from collections.abc import Iterator

from survplan.model.evaluation.bounded import Bounded
from survplan.model.markov.plan import Downtime, FailureMarkov, LinkMarkov, MarkovTotals
from survplan.model.network import SECONDS_PER_YEAR
from survplan.model.results.stored import StoredDemand, StoredMarkov
from survplan.reporting.document import (
    DEMAND,
    FAILURE,
    Block,
    Card,
    Cards,
    Column,
    Columns,
    Grid,
    Paragraph,
    Picture,
    ranked,
    record_grid,
)
from survplan.reporting.figures.recovery import MOST_CURVES, loss_figure
from survplan.reporting.numbers import amount, duration, percent, rough, sentence
from survplan.reporting.sections.risks import downtime_card
from survplan.reporting.subject import Subject

_DOWN: Columns[Downtime] = {
    Column("Unavailability", rough): lambda row: row.minutes and row.minutes.times(60 / SECONDS_PER_YEAR),
    Column("Minutes down a year", rough): lambda row: row.minutes,
}


def blocks(subject: Subject) -> Iterator[Block]:
    markov = subject.result.markov
    if not markov:
        return
    yield Paragraph(
        "Three Markov models say what users live through: calls per link (Liu and Trivedi), outages per demand (Chen, "
        "Garg and Trivedi), and packets per failure (Heegaard and Trivedi). They rest on the rates and times listed "
        "under Assumptions."
        + (
            " The network gives no size for a channel, so counts of calls and packets only serve to compare plans."
            if markov.illustrative
            else ""
        )
    )
    yield Cards(list(_cards(subject, markov.network)))
    yield from (Paragraph(warning, tone="warning") for warning in markov.warnings)
    if markov.curves:
        worst = list(markov.curves.items())[:MOST_CURVES]
        curves = {sentence(subject.in_words(f)): (curve, markov.failures[f].loss) for f, curve in worst}
        caption = (
            "m0 is the loss before the failure, ma that just after it, mu the largest rise, and tR the time until it "
            "is back to normal. Loss falls when traffic has been rerouted. What is left lasts until the repair."
        )
        yield Picture(
            "Recovery from the failures that lose most packets", lambda: loss_figure(curves), caption, id="recovery"
        )
    yield _links(subject, markov)
    classes = ranked(markov.classes, lambda row: (row.minutes,), falling=True)
    yield record_grid("Downtime per class", "Class", classes, _DOWN, id="class_outages")
    yield subject.with_places(_demands(markov, complete=len(markov.failures) == len(subject.plan.failures)), "demand:")
    yield _failures(markov)


def _cards(subject: Subject, totals: MarkovTotals) -> Iterator[Card]:
    if downtime := subject.downtime:
        bare = totals.get("unavailability_unprotected")
        without = "" if bare is None else f"; {duration(bare * SECONDS_PER_YEAR)} with no backup"
        yield downtime_card(downtime, f"Mean over the traffic{without}")
    if "cuts_per_year" in totals:
        yield Card("Link cuts a year", rough(totals["cuts_per_year"]), "Expected, on the links with capacity")
        yield Card("Calls lost a year", rough(totals.get("calls_lost_per_year")), "Dropped or blocked through failures")
        yield Card("Call blocking", percent(totals.get("blocking")), "In the long run, failures included")


def _links(subject: Subject, markov: StoredMarkov) -> Grid:
    columns: Columns[LinkMarkov] = {
        Column("Channels", amount): lambda link: link.channels,
        Column("Working", amount): lambda link: link.working_channels,
        Column("Blocking", percent): lambda link: link.blocking,
        Column("Unavailability", rough): lambda link: link.unavailability,
        Column("E[N]", percent): lambda link: link.mean_capacity,
        Column("Cuts a year", rough): lambda link: link.cuts_per_year,
        Column("Calls lost per cut (ELF)", rough): lambda link: link.ELF,
        Column("Calls lost a year", rough): lambda link: link.calls_lost_per_year,
    }
    rows = ranked(markov.links, lambda link: (link.calls_lost_per_year,), falling=True)
    note = "E[N] is the mean share of the channels that work."
    grid = record_grid("Calls per link, worst first", "Link", rows, columns, id="calls", note=note)
    return subject.with_places(grid, "link:").folded_if_long()


def _demands(markov: StoredMarkov, *, complete: bool) -> Grid:
    """Unless all failures were followed, the worst delay is not known."""

    def following(row: Downtime, figure: float | None) -> float | Bounded | None:
        """What follows from a downtime that is not known, is not known either."""
        return Bounded() if figure is None and row.minutes else figure

    columns: Columns[StoredDemand] = {
        **_DOWN,
        Column("Interruptions a second", rough): lambda row: following(row, row.failure_frequency),
        Column("Packets lost a second (ELF)", rough): lambda row: following(row, row.ELF),
        Column("Excess delay (EDF)", rough): lambda row: following(row, row.EDF),
        Column("Delay", duration): lambda row: row.delay_seconds,
        Column("Worst delay", duration): lambda row: row.worst_delay_seconds if complete else Bounded(),
    }
    rows = ranked(markov.demands, lambda row: (row.minutes,), falling=True)
    if any(row.passes is not None for row in rows.values()):
        columns[Column("Within limits")] = lambda row: row.passes
    note = "EDF is in seconds of excess delay per second. The worst delay is that after rerouting."
    title = "Outages per demand, worst first"
    return record_grid(title, DEMAND, rows, columns, id="outages", note=note).folded_if_long()


def _failures(markov: StoredMarkov) -> Grid:
    columns: Columns[FailureMarkov] = {
        Column("Times a year", rough): lambda row: row.per_year,
        Column("Loss before (m0)", rough): lambda row: row.loss.m0,
        Column("Just after (ma)", rough): lambda row: row.loss.ma,
        Column("Largest rise (mu)", rough): lambda row: row.loss.mu,
        Column("Later (mr)", rough): lambda row: row.loss.mr,
        Column("Back to normal (tR)", duration): lambda row: row.loss.tR,
        Column("Packets lost", rough): lambda row: row.excess_packets,
    }
    rows = ranked(markov.failures, lambda row: (row.excess_packets,), falling=True)
    title, note = "Packets per failure, worst first", "Loss is a share of all the network's packets."
    return record_grid(title, FAILURE, rows, columns, id="packets", note=note).folded_if_long()
