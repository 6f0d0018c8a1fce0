"""The Markov measures: how long a hit lasts, what it costs in calls and packets, and how often it comes."""

from collections.abc import Iterator, Mapping
from typing import Any

from survplan.model.network import SECONDS_PER_YEAR
from survplan.model.results.bounded import DOWNTIME, Bounded, downtime_of
from survplan.reporting.document import (
    MOST_UNFOLDED,
    Block,
    Card,
    Cards,
    Column,
    Grid,
    Paragraph,
    Picture,
    keyed_grid,
    ranked,
)
from survplan.reporting.figures.recovery import MOST_CURVES, loss_figure
from survplan.reporting.numbers import amount, duration, percent, rough, sentence
from survplan.reporting.sections.risks import guarantee
from survplan.reporting.subject import Subject, with_places

Markov = Mapping[str, Any]
_DOWN = {"unavailability": Column("Unavailability", rough), DOWNTIME: Column("Minutes down a year", rough)}


def blocks(subject: Subject) -> Iterator[Block]:
    markov = subject.result.get("markov")
    if not markov:
        return
    yield Paragraph(
        "Three Markov models say what users live through: calls per link (Liu and Trivedi), outages per demand (Chen, "
        "Garg and Trivedi), and packets per failure (Heegaard and Trivedi). They rest on the rates and times listed "
        "under Assumptions."
        + (
            " The network gives no size for a channel, so counts of calls and packets only serve to compare plans."
            if markov["illustrative"]
            else ""
        )
    )
    yield Cards(list(_cards(subject, markov["network"])))
    yield from (Paragraph(warning, tone="warning") for warning in markov["warnings"])
    if markov["curves"]:
        worst = list(markov["curves"].items())[:MOST_CURVES]
        curves = {sentence(subject.in_words(f)): (curve, markov["failures"][f]["loss"]) for f, curve in worst}
        caption = (
            "m0 is the loss before the failure, ma that just after it, mu the largest rise, and tR the time until it "
            "is back to normal. Loss falls when traffic has been rerouted. What is left lasts until the repair."
        )
        yield Picture(
            "Recovery from the failures that lose most packets", lambda: loss_figure(curves), caption, id="recovery"
        )
    yield _links(subject, markov)
    yield _classes(markov)
    yield _demands(markov, complete=len(markov["failures"]) == len(subject.plan.failures))
    yield _failures(markov)


def _cards(subject: Subject, totals: Markov) -> Iterator[Card]:
    if downtime := subject.downtime:
        detail = "Mean over the traffic"
        if (bare := totals.get("unavailability_unprotected")) is not None:
            detail += f"; {duration(bare * SECONDS_PER_YEAR)} with no backup"
        yield Card(
            "Downtime a year",
            sentence(downtime.brief(duration)),
            ". ".join(filter(None, [guarantee(downtime, duration), detail])),
        )
    if "cuts_per_year" in totals:
        yield Card("Link cuts a year", rough(totals["cuts_per_year"]), "Expected, on the links with capacity")
        yield Card("Calls lost a year", rough(totals["calls_lost_per_year"]), "Dropped or blocked through failures")
        yield Card("Call blocking", percent(totals["blocking"]), "In the long run, failures included")


def _links(subject: Subject, markov: Markov) -> Grid:
    columns = {
        "channels": Column("Channels", amount),
        "working_channels": Column("Working", amount),
        "blocking": Column("Blocking", percent),
        "unavailability": Column("Unavailability", rough),
        "mean_capacity": Column("E[N]", percent),
        "cuts_per_year": Column("Cuts a year", rough),
        "ELF": Column("Calls lost per cut (ELF)", rough),
        "calls_lost_per_year": Column("Calls lost a year", rough),
    }
    rows = ranked(markov["links"], "calls_lost_per_year", falling=True)
    columns, rows = with_places(subject, columns, rows, "link:")
    note = "E[N] is the mean share of the channels that work."
    return keyed_grid(
        "Calls per link, worst first", "Link", rows, columns, id="calls", note=note, folded=len(rows) > MOST_UNFOLDED
    )


def _with_downtime(rows: Mapping[str, Markov]) -> dict[str, Any]:
    """Worst first. Unavailability is the same figure, as a share of the year."""
    found = {}
    for name, row in rows.items():
        minutes = downtime_of(row)
        found[name] = {**row, DOWNTIME: minutes, "unavailability": minutes and minutes.times(60 / SECONDS_PER_YEAR)}
    return ranked(found, DOWNTIME, falling=True)


def _classes(markov: Markov) -> Grid:
    return keyed_grid(
        "Downtime per class", "Class", _with_downtime(markov.get("classes") or {}), _DOWN, id="class_outages"
    )


def _demands(markov: Markov, *, complete: bool) -> Grid:
    """Unless all failures were followed, the worst delay is not known."""
    rows = _with_downtime(markov["demands"])
    for row in rows.values():
        unknown = [name for name in ("failure_frequency", "ELF", "EDF") if row[DOWNTIME] and row.get(name) is None]
        row |= dict.fromkeys(unknown if complete else [*unknown, "worst_delay_seconds"], Bounded())
    columns = {
        **_DOWN,
        "failure_frequency": Column("Interruptions a second", rough),
        "ELF": Column("Packets lost a second (ELF)", rough),
        "EDF": Column("Excess delay (EDF)", rough),
        "delay_seconds": Column("Delay", duration),
        "worst_delay_seconds": Column("Worst delay", duration),
    }
    if any(row.get("passes") is not None for row in rows.values()):
        columns["passes"] = Column("Within limits")
    note = "EDF is in seconds of excess delay per second. The worst delay is that after rerouting."
    return keyed_grid(
        "Outages per demand, worst first",
        Column("Demand", picks="demand"),
        rows,
        columns,
        id="outages",
        note=note,
        folded=len(rows) > MOST_UNFOLDED,
    )


def _failures(markov: Markov) -> Grid:
    columns = {
        "per_year": Column("Times a year", rough),
        "loss/m0": Column("Loss before (m0)", rough),
        "loss/ma": Column("Just after (ma)", rough),
        "loss/mu": Column("Largest rise (mu)", rough),
        "loss/mr": Column("Later (mr)", rough),
        "loss/tR": Column("Back to normal (tR)", duration),
        "excess_packets": Column("Packets lost", rough),
    }
    rows = ranked(markov["failures"], "excess_packets", falling=True)
    note = "Loss is a share of all the network's packets."
    return keyed_grid(
        "Packets per failure, worst first",
        Column("Failure", picks="failure"),
        rows,
        columns,
        id="packets",
        note=note,
        folded=len(rows) > MOST_UNFOLDED,
    )
