"""What happens under other traffic than the forecast: further matrices, and demand drawn at random."""

from collections.abc import Iterator
from dataclasses import astuple

from survplan.model.results.measures import MEASURE_LABELS
from survplan.model.results.uncertainty import SimulatedDemand
from survplan.reporting.document import Block, Column, Grid, Paragraph, Picture
from survplan.reporting.figures.uncertainty import spread_figure
from survplan.reporting.numbers import amount, interval, percent, served
from survplan.reporting.sections.targets import label
from survplan.reporting.subject import Subject
from survplan.verifier.measures import measures_of


def blocks(subject: Subject) -> Iterator[Block]:
    if others := subject.ledger.others:
        rows = [
            (name, float(ledger.volume.sum()), *map(subject.measures.bounded, astuple(measures_of(ledger).S)))
            for name, ledger in [("The network's own", subject.ledger), *others.items()]
        ]
        columns = [Column("Matrix"), Column("Traffic", amount, subject.network.unit)]
        columns += [Column(text, served) for text in MEASURE_LABELS.values()]
        routed = "follows the same metrics" if subject.plan.problem.follows_metrics else "has routes of its own"
        note = f"Each matrix {routed}, on the same capacity. The map shows each."
        yield Grid("Each traffic matrix, after restoration", columns, rows, note, id="matrices")
    if uncertain := subject.result.uncertain_demand:
        yield from _uncertain(uncertain)


def _uncertain(found: SimulatedDemand) -> Iterator[Block]:
    overload = found.overload
    yield Paragraph(
        f"{found.samples:,} matrices were drawn around the forecast, with a spread of {percent(found.spread)}, "
        f"and tried on the same capacity under policy {found.policy}. In {percent(overload['chance'])} of them some "
        f"link is overloaded with no failure ({interval(percent)(overload['interval'])}, with 95 % confidence).",
        "If the forecast is wrong.",
    )
    columns = [Column("Target"), Column("Asked", served)]
    columns += [
        Column(title, percent) for title in ("Chance that it holds", "95 % interval, from", "95 % interval, to")
    ]
    chances = [(label(name), row["target"], row["chance"], *row["interval"]) for name, row in found.targets.items()]
    yield Grid("The targets under uncertain demand", columns, chances, id="uncertain_targets")
    links = sorted(overload["links"].items(), key=lambda pair: -pair[1])
    yield Grid("Links that overload", [Column("Link"), Column("Chance", percent)], links, folded=True, id="overloads")
    measures = {label(name): row for name, row in found.measures.items()}
    title, caption = "How the measures vary with the demand", "Measures on P are before restoration."
    yield Picture(title, lambda: spread_figure(measures), caption, id="uncertain_demand")
    columns = [
        Column("Measure"),
        Column("At the forecast", served),
        Column("Mean", served),
        Column("Its error", percent),
    ]
    columns += [Column(f"Quantile {key} %", served) for key in next(iter(measures.values()))["quantiles"]]
    rows = [(name, m["nominal"], m["mean"], m["error"], *m["quantiles"].values()) for name, m in measures.items()]
    yield Grid("The measures under uncertain demand", columns, rows, folded=True, id="uncertain_demand")
