"""Which figures rest on failure rates, and which of those rates are defaults rather than the network's own."""

from collections.abc import Iterator, Sequence

from survplan.model.evaluation.bounded import stated
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Fallible
from survplan.reporting.numbers import amount, duration, joined, plural
from survplan.reporting.subject import Subject


def answer(subject: Subject) -> Iterator[str]:
    function, markov = subject.result.survivability, subject.result.markov
    if subject.plan.problem.targets.on_risk:
        yield "The order and its cost rest on failure rates, as the plan was asked to limit a risk."
    else:
        yield "Nothing above rests on a failure rate" + _promises(subject) + "."
    if function is None:
        yield "Downtime would, but this run did not work it out."
        return
    yield _downtime(subject)
    if not _by_the_network(subject):
        yield f"The risks in the report rest on the failures that were given for this run ({function.hazard})."
        if function.share_of_time or markov is None:
            return
    yield from _defaults(subject, markov.settings if markov else None)


def _promises(subject: Subject) -> str:
    promised = subject.promises and "availability" in subject.promises.by_kind()
    return ", except the promises on availability" * bool(promised)


def _by_the_network(subject: Subject) -> bool:
    """Whether the evaluation's hazard is the network's failure data, and nothing else."""
    function = subject.result.survivability
    own = {"the network's failure probabilities", "unavailability from MTBF and MTTR", "nothing fails"}
    return function is not None and own.issuperset(function.hazard.replace(" and unavail", "|unavail").split("|"))


def _downtime(subject: Subject) -> str:
    if not (downtime := subject.downtime):
        return "The risks in the report do."
    comparisons, against = subject.result.comparisons, ""
    if (nothing := comparisons and comparisons.doing_nothing) and (
        minutes := stated(nothing.downtime_minutes_per_year, nothing.downtime_bounds)
    ):
        against = f", against {minutes.times(60).brief(duration)} if we do nothing"
    period = f" in {subject.period(subject.result.periods[0].id)}" if subject.horizon else " a year"
    if downtime.value is None and not downtime.exact:
        return f"Downtime does. This run could only narrow it to {downtime.brief(duration)}{period}."
    return f"Downtime does: traffic is down for {downtime.brief(duration)}{period} on average{against}."


def _defaults(subject: Subject, settings: MarkovSettings | None) -> Iterator[str]:
    """A link that rides fibres fails with them, and needs no rate of its own."""
    network, capacity = subject.network, subject.ledger.capacity
    links = [e for e, size in zip(network.links, capacity, strict=True) if not e.fibres and (size or not e.candidate)]
    cables: dict[str, Sequence[Fallible]] = {"link": links, "fibre": network.fibres}
    usual_cuts = f" (one cut a year per {amount(settings.cut_km_years)} km)" if settings else ""
    usual_repair = f" ({amount(settings.mttr_hours)} hours)" if settings else ""
    others: dict[str, Sequence[Fallible]] = {"site": network.nodes, "risk group": network.risk_groups}
    timed = {**cables, **{noun: [item for item in items if _has_rate(item)] for noun, items in others.items()}}
    unrated = _counted({noun: ([c for c in items if not _has_rate(c)], items) for noun, items in cables.items()})
    untimed = _counted({noun: ([c for c in items if c.mttr_hours is None], items) for noun, items in timed.items()})
    groups, sites = (
        _counted({noun: ([item for item in items if not _has_rate(item)], items)})
        for noun, items in (("risk group", network.risk_groups), ("site", network.nodes))
    )
    defaults = {
        f"the rate of cuts on {unrated}{usual_cuts}": unrated,
        f"the time to repair {untimed}{usual_repair}": untimed,
        f"how often {groups} can fail": groups,
    }
    if used := [words for words, applies in defaults.items() if applies]:
        yield f"Defaults, not the network's own data, stand in for {joined(used)}."
    else:
        yield "It uses no default rate: the failure rates and repair times are the network's own."
    if sites:
        yield f"For want of data, {sites} count as never failing."


def _has_rate(item: Fallible) -> bool:
    return item.mtbf_hours is not None or item.failure_probability is not None


def _counted(kinds: dict[str, tuple[Sequence[Fallible], Sequence[Fallible]]]) -> str:
    """Such as "all 29 links and 2 of 18 sites", from some and all of each kind."""

    def part(noun: str, some: int, every: int) -> str:
        if some == every == 2:
            return f"both {noun}s"
        return ("all " * (every > 1) if some == every else f"{some:,} of ") + plural(every, noun)

    return joined([part(noun, len(some), len(every)) for noun, (some, every) in kinds.items() if some])
