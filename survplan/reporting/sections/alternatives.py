"""The plan beside doing nothing, and beside plain shortest-path routing on its own capacity."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from survplan.model.evaluation.bounded import Bounded, at_least, at_most, stated
from survplan.model.results.comparisons import Alternative
from survplan.model.results.utilization import Utilization
from survplan.reporting.document import Block, Column, Grid, Paragraph, Picture, Quantity
from survplan.reporting.figures.alternatives import alternative_figure
from survplan.reporting.numbers import amount, duration, fullness, money, percent, served
from survplan.reporting.subject import Subject, shares_of

_WHOLE = 1 - 1e-9
_WIDEST_RANGE = 0.02


@dataclass(frozen=True)
class _Side:
    """One side of a comparison: shares carried, E[S], and the downtime in seconds a year.

    The shares in ``failures`` are of the traffic that some plan could carry.
    """

    failure_free: float
    failures: Mapping[str, float]
    expected: Bounded | None
    downtime: Bounded | None
    utilization: Utilization | None
    at_least: bool = False

    def carried(self, share: float) -> Bounded:
        return at_least(share, unless=not self.at_least)

    def figures(self) -> dict[str, Quantity]:
        shares, use = list(self.failures.values()), self.utilization
        losing = at_most(sum(share < _WHOLE for share in shares), unless=not self.at_least)
        return {
            "Traffic carried with no failure": Quantity(self.failure_free, served),
            "In the worst of the failures": Quantity(self.carried(min(shares)) if shares else None, served),
            "Averaged over the failures": Quantity(self.carried(fmean(shares)) if shares else None, served),
            "Failures in which traffic is lost": Quantity(losing if shares else None, amount),
            "Fullest link with no failure": Quantity(use.normal if use else None, fullness),
            "Fullest link at worst": Quantity(use.worst if use else None, fullness),
            "Expected share that survives, E[S]": Quantity(self.expected, percent),
            "Downtime a year": Quantity(self.downtime, duration),
        }


def _own(subject: Subject, other: Alternative) -> _Side:
    """The plan's own routes, over the failures that ``other`` had time for."""
    ledger, function = subject.ledger, subject.result.survivability
    weights = ledger.volume / ledger.volume.sum()
    failures = subject.of_the_savable(subject.carried)
    return _Side(
        failure_free=1 - float(weights @ (1 - shares_of(ledger, ledger.routed[:, None])[:, 0])),
        failures={name: failures[name] for name in other.failures if name in failures},
        expected=function.expected if function else None,
        downtime=subject.downtime,
        utilization=subject.utilization,
        at_least=bool(subject.measures.at_least),
    )


def _side(subject: Subject, other: Alternative) -> _Side:
    """It has no E[S] if too little is known of that for a comparison."""
    low, high = other.mean_bounds or (0.0, 1.0)
    expected = Bounded(other.mean, low, high) if high - low <= _WIDEST_RANGE else None
    minutes = stated(other.downtime_minutes_per_year, other.downtime_bounds)
    failures = subject.of_the_savable(other.failures)
    return _Side(other.failure_free, failures, expected, minutes and minutes.times(60), other.utilization)


def _rows(subject: Subject, *sides: _Side) -> list[tuple[Any, ...]]:
    """Only the figures that all sides have. Those over the failures say so if time ran out before the last."""
    columns, done = [side.figures() for side in sides], len(sides[0].failures)
    names = [name for name in columns[0] if all(column[name].value is not None for column in columns)]
    tried = f" (of the {done:,} tried)" * (done < len(subject.plan.failures))
    return [(name + tried * ("failures" in name.lower()), *(column[name] for column in columns)) for name in names]


def _caveats(subject: Subject, other: Alternative) -> str:
    done, planned = len(other.failures), len(subject.plan.failures)
    sentences = list(other.assumptions)
    if min(subject.savable.values(), default=1.0) < _WHOLE:
        sentences.append(
            "Shares in failures leave out what no plan could save, such as a failed site's own traffic. E[S] and "
            "downtime include it."
        )
    if subject.network.matrices:
        sentences.append("They are for the network's own traffic matrix.")
    function = subject.result.survivability
    if _side(subject, other).expected and function and function.policy != other.policy:
        sentences.append(f"The {subject.noun}'s own E[S] is under policy {function.policy}.")
    if done < planned:
        sentences.append(f"Both columns are for the {done:,} of {planned:,} failures that hit most, as time ran out.")
    return " ".join(sentences)


def doing_nothing(subject: Subject) -> Iterator[Block]:
    others, currency = subject.result.comparisons, subject.network.currency
    if others is None or (nothing := others.doing_nothing) is None:
        return
    spent = sum(order.cost for order in subject.orders)
    rows: list[tuple[Any, ...]] = [
        ("Spent on new capacity", Quantity(0.0, money, currency), Quantity(spent, money, currency))
    ]
    rows += _rows(subject, _side(subject, nothing), _own(subject, nothing))
    least = others.at_best and _side(subject, others.at_best).downtime
    if least and least.value and rows[-1][0].startswith("Downtime"):
        rows.append(("Of that, what no plan could save", *[Quantity(least, duration)] * 2))
    how = (
        "routes the installed capacity by its link metrics"
        if nothing.policy == "igp"
        else "keeps the given routes, or else the shortest, and reroutes all that it can of what is hit or does not fit"
    )
    columns = [Column("Figure"), Column("Doing nothing", amount), Column("The plan", amount)]
    note = f"Doing nothing {how}. {_caveats(subject, nothing)}"
    yield Grid("Doing nothing, against the plan", columns, rows, note, id="doing_nothing")


def plain_routing(subject: Subject) -> Iterator[Block]:
    stored = subject.result.comparisons.igp if subject.result.comparisons else None
    if not stored:
        yield Paragraph("What plain shortest-path routing would deliver is not available from this run.", tone="note")
        return
    igp = _side(subject, stored)
    own, name = _own(subject, stored), "With restoration" if subject.bare else "The plan's routes"
    worst = min(igp.failures, key=igp.failures.__getitem__, default=None)
    enough = all(igp.failures[f] >= share - 1e-9 for f, share in own.failures.items())
    enough &= igp.failure_free >= own.failure_free - 1e-9 and len(own.failures) == len(subject.plan.failures)
    enough &= not own.at_least
    if worst is None:
        in_failures = ""
    elif igp.failures[worst] < _WHOLE:
        in_failures = f", and {served(igp.failures[worst])} of what can be saved when {subject.in_words(worst)} fails"
    else:
        in_failures = ", and all of it in each failure that was tried"
    yield Paragraph(
        "On the same capacity, routers that follow shortest paths and split equally among them (policy igp) would "
        f"deliver {served(igp.failure_free)} of the traffic with no failure{in_failures}.",
        "Plain shortest-path routing would carry as much." if enough else "Plain shortest-path routing can fall short.",
    )
    yield Grid(
        "The same capacity, routed in two ways",
        [Column("Figure"), Column(name, amount), Column("Shortest paths", amount)],
        _rows(subject, own, igp),
        _caveats(subject, stored),
        id="igp",
    )
    if own.failures and min(*own.failures.values(), *igp.failures.values()) < _WHOLE:
        yield Picture(
            "Traffic carried, failure by failure",
            lambda: alternative_figure({name: own.failures, "Shortest paths (igp)": igp.failures}),
            "The scale need not start at 0."
            + f" The capacity may carry more than the {subject.noun}'s stored routes." * own.at_least,
            id="igp",
        )
    rows = [(f, own.carried(share), igp.failures[f]) for f, share in own.failures.items()]
    columns = [Column("Failure"), Column(name, served), Column("Shortest paths", served)]
    yield Grid("Traffic carried per failure", columns, rows, id="igp_failures", media=("data",))
