"""What was asked, and what was reached."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from survplan.model.problem import Target
from survplan.model.results.measures import MEASURE_LABELS
from survplan.reporting.document import Block, Column, Grid, Paragraph, keyed_grid
from survplan.reporting.numbers import percent, said, served
from survplan.reporting.subject import Subject

_MEANINGS = {
    "s_min": "The worst-hit demand, in its worst failure",
    "d_min": "All traffic, in the worst failure",
    "b_avg": "Each demand in its own worst failure, averaged by volume",
    "a_avg": "All traffic, averaged over the failures",
}


def label(name: str) -> str:
    """A target's name as the tables spell it, such as "gold: S_min on P"."""
    target = Target.named(name, 0.0)
    scope = "" if target.scope is None else f"{target.scope}: "
    return scope + MEASURE_LABELS.get(target.measure, target.measure) + " on P" * (target.on == "P")


def blocks(subject: Subject) -> Iterator[Block]:
    yield _network_measures(subject)
    yield _other_targets(subject)
    yield from _risk_targets(subject)


def _network_measures(subject: Subject) -> Grid:
    measures, asked = subject.measures, subject.plan.problem.targets.asked()
    reached = {"Reached (S)": (measures.S, "S"), "Before restoration (P)": (measures.P, "P")}
    if measures.best_effort and measures.exposed:
        reached["With cut-off demands counted (S)"] = measures.without_exemption.S, "S"
    values: dict[str, Mapping[str, Any]] = {"Asked": asked} if not subject.bare else {}
    for title, (found, on) in reached.items():
        values[title] = {name: measures.bounded(share, on) for name, share in asdict(found).items()}
    binding = [label(name) for name in subject.explanation.binding if name in MEASURE_LABELS]
    notes = {
        "No pair of demand and failure is measured, so each measure counts as 100 %.": not measures.pairs,
        f"Met with no slack: {', '.join(binding)}.": binding,
        "These are for the network's own traffic matrix; the others are under Other traffic.": subject.network.matrices,
    }
    return Grid(
        "What survives a failure" if subject.bare else "Targets asked and reached",
        [Column("Share carried"), Column("Measure"), *(Column(title, served) for title in values)],
        [[_MEANINGS[name], text, *(v.get(name) for v in values.values())] for name, text in MEASURE_LABELS.items()],
        note=said(notes),
        id="targets",
    )


def _other_targets(subject: Subject) -> Grid:
    """Those on P, on a class or on one demand."""
    table = subject.explanation.target_table.to_dict()
    rows = {
        label(name): row
        | {"reached": row["reached"] and subject.measures.bounded(row["reached"], Target.named(name, 0.0).on)}
        for name, row in table.items()
        if name not in MEASURE_LABELS
    }
    columns = {
        "target": Column("Asked", served),
        "reached": Column("Reached", served),
        "binds": Column("Met with no slack"),
        "where": Column("Lowest in", picks="failure"),
    }
    return keyed_grid("Further targets", "Target", rows, columns, id="more_targets").folded_if_long()


def _risk_targets(subject: Subject) -> Iterator[Block]:
    risk = subject.result.risk
    rows = [
        (
            "Expected share that survives, E[S]" if name == "mean" else f"Mean S over the worst {percent(share)}",
            least,
            risk.targets[name]["guaranteed"] if risk and name in risk.targets else None,
        )
        for name, (share, least) in subject.plan.problem.targets.risks().items()
    ]
    note = f"The hazard is {risk.hazard}, and the policy {risk.policy}." if risk else ""
    columns = [Column("Target"), Column("Asked", percent), Column("Guaranteed", percent)]
    yield Grid("Targets on risk", columns, rows, note, id="risk_targets")
    if rows and not risk:
        yield Paragraph(
            "What is guaranteed rests on the hazard of the planning run, and is in its result.", tone="note"
        )
