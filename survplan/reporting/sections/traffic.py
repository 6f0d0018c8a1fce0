"""What happens under other traffic than the forecast: further matrices, and demand drawn at random."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple
from typing import Any

from survplan.model.results.measures import MEASURE_LABELS
from survplan.reporting.document import Block, Column, Grid, Paragraph, Picture, keyed_grid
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
        note = "Each matrix has routes of its own on the same capacity. The map shows them."
        yield Grid("Each traffic matrix, after restoration", columns, rows, note, id="matrices")
    if uncertain := subject.stored("uncertain_demand"):
        yield from _uncertain(uncertain)


def _uncertain(found: Mapping[str, Any]) -> Iterator[Block]:
    overload = found["overload"]
    yield Paragraph(
        f"{found['samples']:,} matrices were drawn around the forecast, with a spread of {percent(found['spread'])}, "
        f"and tried on the same capacity under policy {found['policy']}. In {percent(overload['chance'])} of them some "
        f"link is overloaded with no failure ({interval(percent)(overload['interval'])}, with 95 % confidence).",
        "If the forecast is wrong.",
    )
    chances = {
        "target": Column("Asked", served),
        "chance": Column("Chance that it holds", percent),
        "interval/0": Column("95 % interval, from", percent),
        "interval/1": Column("95 % interval, to", percent),
    }
    rows = {label(name): row for name, row in found["targets"].items()}
    yield keyed_grid("The targets under uncertain demand", "Target", rows, chances, id="uncertain_targets")
    links = sorted(overload["links"].items(), key=lambda pair: -pair[1])
    yield Grid("Links that overload", [Column("Link"), Column("Chance", percent)], links, folded=True, id="overloads")
    measures = {label(name): row for name, row in found["measures"].items()}
    if measures:
        yield Picture(
            "How the measures vary with the demand",
            lambda: spread_figure(measures),
            "Measures on P are before restoration.",
            id="uncertain_demand",
        )
        columns = {"nominal": Column("At the forecast", served), "mean": Column("Mean", served)}
        columns["error"] = Column("Its error", percent)
        quantiles = next(iter(measures.values()))["quantiles"]
        columns |= {f"quantiles/{key}": Column(f"Quantile {key} %", served) for key in quantiles}
        yield keyed_grid(
            "The measures under uncertain demand", "Measure", measures, columns, folded=True, id="uncertain_demand"
        )
