"""What each planned failure does to each demand."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from survplan.model.results.measures import MEASURE_LABELS
from survplan.reporting.document import (
    DEMAND,
    FAILURE,
    Block,
    Column,
    Grid,
    LateRows,
    Paragraph,
    Picture,
    keyed_grid,
    ranked,
)
from survplan.reporting.figures.cosares import MOST_CELLS, demand_figure, failure_figure, matrix_figure
from survplan.reporting.numbers import amount, said, served
from survplan.reporting.subject import Subject

_LOSSES = {"lost_volume": "S", "hit_volume": "P"}
_UNFINISHED = "These are the stored routes; the capacity may carry more."


def blocks(subject: Subject) -> Iterator[Block]:
    measures = subject.measures
    if not measures.pairs:
        yield Paragraph("No pair of demand and failure is left to measure.")
        return
    failures = ranked(measures.failure_table.to_dict(), itemgetter("S.D", "P.D"))
    yield Paragraph(
        "These are the measures of Cosares et al. P is the share of a demand that a failure leaves untouched, or that "
        "dedicated protection carries at once. S is the share carried once restoration is done. "
        + _worst(subject, failures)
    )
    if measures.best_effort and measures.exposed:
        yield Paragraph(
            "This whole section leaves a demand out of the failures that cut it off, so an exposed demand can "
            "show 100 % here. The tables mark what is cut off.",
            tone="warning",
        )
    if measures.P.s_min < 1:
        yield from _pictures(subject)
    yield _classes(subject)
    yield _failures(subject, _as_stated(subject, failures))
    yield _demands(subject)
    yield _pairs(subject)


def _worst(subject: Subject, failures: dict[str, dict]) -> str:
    name, row = next(iter(failures.items()))
    if not row["hit_volume"]:
        return "In every measured pair of demand and failure, both are 100 %."
    lost = subject.lost(row["lost_volume"]).shown(subject.volume)
    outcome = f"{lost} stays lost" if row["lost_volume"] else "all is restored"
    hit = f"{subject.volume(row['hit_volume'])} of traffic" + " that no reserve carries" * _has_reserves(subject)
    left_out = row["disconnected_volume"] * subject.measures.best_effort + _given_up(subject)[name]
    apart = f" That leaves out {subject.volume(left_out)} of exposed demands." * bool(left_out)
    return f"The worst failure is {subject.in_words(name)}: it hits {hit}, of which {outcome}.{apart}"


def _given_up(subject: Subject) -> defaultdict[str, float]:
    """By failure, the traffic that the plan concedes though it is not cut off."""
    volumes = defaultdict[str, float](float)
    demands = subject.measures.demand_table.to_dict() if subject.plan.conceded else {}
    for name, failure in subject.plan.conceded:
        if (row := demands.get(name)) and failure not in row["disconnected_by"]:
            volumes[failure] += row["volume"]
    return volumes


def _as_stated(subject: Subject, rows: dict[str, dict]) -> dict[str, dict]:
    """Where the second stage did not finish, shares are at least, and losses at most."""

    def cell(name: str, value: Any) -> Any:
        on, dot, _ = name.partition(".")
        if value is None or not (dot or name in _LOSSES):
            return value
        return subject.measures.bounded(value, on) if dot else subject.lost(value, _LOSSES[name])

    if not subject.measures.at_least:
        return rows
    return {key: {name: cell(name, value) for name, value in row.items()} for key, row in rows.items()}


def _has_reserves(subject: Subject) -> bool:
    """Then ``hit_volume``, which is what P leaves out, is less than all that the map shows as hit."""
    return bool(subject.plan.records.reserves)


def _pictures(subject: Subject) -> Iterator[Block]:
    measures = subject.measures
    caveat = f" {_UNFINISHED}" * bool(measures.at_least)
    yield Picture(
        "Per failure", lambda: failure_figure(measures), f"The scale need not start at 0.{caveat}", id="failures"
    )
    weighted = f"The mean is weighted by the failures' weights.{caveat}"
    yield Picture("Per demand", lambda: demand_figure(measures), weighted, id="demands")
    sentences = {
        "Demands and failures are sorted by their losses.": True,
        "After restoration nothing is lost in any measured pair.": measures.S.s_min >= 1,
        "Grey pairs are exempt.": measures.pairs < measures.shares["S"].size,
        "Where pairs outnumber pixels, a cell shows the worst of its neighbours.": any(
            np.greater(measures.shares["S"].shape, MOST_CELLS)
        ),
    }
    caption = said(sentences) + caveat
    yield Picture("Every demand in every failure", lambda: matrix_figure(measures), caption, id="matrix")


def _classes(subject: Subject) -> Grid:
    rows: dict[str, dict] = {
        name: {f"{on}.{key}": share for on, layer in summary.to_dict().items() for key, share in layer.items()}
        for name, summary in subject.measures.classes.items()
        if summary.pairs
    }
    columns = {
        f"{on}.{name}": Column(label if on == "S" else f"{label} on P", served)
        for on in "SP"
        for name, label in MEASURE_LABELS.items()
    }
    if exposed := set(subject.measures.exposed):
        counts = Counter(demand.service_class for demand in subject.network.demands if demand.id in exposed)
        rows = {name: {**row, "exposed": counts[name]} for name, row in rows.items()}
        columns["exposed"] = Column("Demands cut off", amount)
    return keyed_grid("Per class", "Class", _as_stated(subject, rows), columns, id="classes")


def _failures(subject: Subject, rows: dict[str, dict]) -> Grid:
    unit, given_up = subject.network.unit, _given_up(subject)
    if given_up:
        rows = {name: {**row, "given_up": given_up[name]} for name, row in rows.items()}
    columns = {
        "weight": Column("Weight", amount),
        "hit_volume": Column("Hit, beyond reserves" if _has_reserves(subject) else "Hit", amount, unit),
        "lost_volume": Column("Lost", amount, unit),
        **({"disconnected_volume": Column("Cut off", amount, unit)} if subject.measures.exposed else {}),
        **({"given_up": Column("Given up", amount, unit)} if given_up else {}),
        **{f"{on}.{letter}": Column(f"{letter}\u00a0on\u00a0{on}", served) for on in "SP" for letter in "DE"},
        "worst_demand": Column("Worst-hit demand", picks="demand"),
    }
    note = "D is the share of all traffic that is carried, and E that of the demand that fares worst."
    note += " What is given up has a route left, but none that this plan's routing can use." * bool(given_up)
    return subject.with_places(
        keyed_grid("All failures, worst first", FAILURE, rows, columns, id="failures", note=note)
    )


def _demands(subject: Subject) -> Grid:
    columns = {
        **({"class": Column("Class")} if subject.measures.classes else {}),
        "volume": Column("Volume", amount, subject.network.unit),
        **{f"{on}.{letter}": Column(f"{letter}\u00a0on\u00a0{on}", served) for on in "SP" for letter in "ABC"},
        "worst_failure": Column("Worst failure", picks="failure"),
        **({"disconnected_by": Column("Cut off by")} if subject.measures.exposed else {}),
    }
    demands = subject.measures.demand_table.to_dict() | subject.cut_off
    rows = _as_stated(subject, ranked(demands, itemgetter("S.B", "S.A", "P.A")))
    note = (
        "A is the mean share carried, B the least, and C the share of failures in which all of the demand is carried."
    )
    grid = keyed_grid("All demands, worst first", DEMAND, rows, columns, note=note, folded=True, id="demands")
    return subject.with_places(grid, "demand:")


def _pairs(subject: Subject) -> Grid:
    shares, demands, failures = subject.measures.shares, subject.network.demands, subject.plan.failures

    def some(wanted: slice) -> list[tuple[Any, ...]]:
        k, f = np.nonzero(shares["P"] < 1)
        order = np.argsort(shares["S"][k, f], kind="stable")[wanted]
        hit = k[order], f[order]
        cells = zip(*(part.tolist() for part in (*hit, shares["P"][hit], shares["S"][hit])), strict=True)
        return [(demands[k].id, failures[f].id, p, s) for k, f, p, s in cells]

    rows = LateRows(int(np.count_nonzero(shares["P"] < 1)), some)
    columns = [
        Column("Demand"),
        Column("Failure"),
        *(Column(on + ", at least" * (on in subject.measures.at_least), served) for on in "PS"),
    ]
    note = "The least S comes first. In every other measured pair, both are 100 %."
    return Grid("Each demand in each failure that hits it", columns, rows, note, id="pairs", media=("data",))
