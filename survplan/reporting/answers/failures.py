"""What the failures do to the plan, and to the network as it stands. What no plan could save is set apart."""

from collections import Counter
from collections.abc import Iterator, Mapping

from survplan.model.design import TOLERANCE
from survplan.model.errors import some_of
from survplan.model.problem import is_measured
from survplan.model.results.comparisons import Alternative
from survplan.model.results.utilization import Utilization
from survplan.reporting.numbers import amount, fullness, joined, percent, plural, sentence, served
from survplan.reporting.subject import Subject

_THINGS = {
    "link": "link",
    "fibre": "fibre",
    "group": "shared duct or other risk group",
    "node": "site",
    "pair": "link pair",
}
_MOST_NAMED = 3


def _named(subject: Subject, failure: str) -> str:
    kind, _, name = failure.partition(":")
    return f"site {name}" if kind == "node" else subject.in_words(failure)


def _kinds(subject: Subject) -> Counter[str]:
    kinds = (failure.id.partition(":")[0] for failure in subject.plan.failures)
    return Counter(kind if kind in _THINGS else "listed" for kind in kinds)


def _which(subject: Subject) -> str:
    """Such as "any one of 29 links or 18 sites"."""
    things = [
        f"{count:,} shared ducts or other risk groups"
        if kind == "group" and count > 1
        else plural(count, _THINGS.get(kind, "listed case")) + (_unbuilt(subject) if kind == "link" else "")
        for kind, count in _kinds(subject).items()
    ]
    return f"any one of {joined(things, 'or')}" if len(subject.plan.failures) > 1 else things[0]


def _unbuilt(subject: Subject) -> str:
    """A candidate's failure is among the planned ones, even if the plan does not build it."""
    failures = {failure.id for failure in subject.plan.failures}
    links = zip(subject.network.links, subject.ledger.capacity, strict=True)
    count = sum(link.candidate and not size and f"link:{link.id}" in failures for link, size in links)
    return f" ({count:,} of them not built)" * bool(count)


def _left_out(subject: Subject) -> str:
    kinds, network = _kinds(subject), subject.network
    left = {
        "a whole site": "node" not in kinds,
        "a shared duct or other risk group": network.risk_groups and "group" not in kinds,
        "a fibre": network.fibres and "fibre" not in kinds,
        "a single link": not kinds.keys() & {"link", "fibre"},
    }
    others = joined([words for words, applies in left.items() if applies], "or")
    return f"the loss of {others}, and " * bool(others) + f"{'more' if 'pair' in kinds else 'two'} failures at once"


def covered(subject: Subject) -> Iterator[str]:
    if not subject.plan.failures:
        yield "None: the plan is only for a network in which nothing fails."
        yield _fullest(subject, subject.utilization)
        return
    yield f"The failure of {_which(subject)}."
    yield _achievement(subject)
    if subject.horizon:
        first = subject.period(subject.result.periods[0].id)
        yield f"The same is asked of every {subject.period_noun}; the figures below and the map are for {first} only."
    yield _fullest(subject, subject.utilization)
    yield _of_matrices(subject)
    yield from _beyond_saving(subject)
    yield f"Not covered: {_left_out(subject)}."


def _of_matrices(subject: Subject) -> str:
    others = subject.ledger.others
    words = f"Loads are the highest under all {len(others) + 1:,} traffic matrices, and losses are for the first."
    return words * bool(others)


def _achievement(subject: Subject) -> str:
    measures, strict = subject.measures, subject.measures.without_exemption.S
    when = "In each" if len(subject.plan.failures) > 1 else "Then"
    if not measures.without_exemption.pairs:
        return "None applies to a protected demand, so the plan says nothing about survivability."
    if not measures.pairs:
        return "Each cuts off the demands, so none can be protected."
    demands, problem = subject.network.demands, subject.plan.problem
    traffic = "protected " * any(k.volume > 0 and not is_measured(k, problem) for k in demands) + "traffic"
    traffic += " between surviving sites" * any(failure.nodes for failure in subject.plan.failures)
    if strict.s_min >= 1:
        return f"{when}, all {traffic} still gets through."
    if measures.S.s_min >= 1:
        return f"{when}, all {traffic} that has a {'usable ' * bool(subject.plan.conceded)}route left gets through."
    found, kept = " on the routes found" * bool(measures.at_least), measures.S
    traffic += " that has a route left" * (kept != strict)
    if served(kept.d_min) == served(0):
        return f"They are not all survived: one can take all the {traffic}{found}."
    worst = (
        f"and every demand keeps at least {served(kept.s_min)}"
        if kept.s_min > 1e-9
        else f"but a single demand can lose everything{found}"
    )
    return f"{when}, at least {served(kept.d_min)} of the {traffic} gets through, {worst}."


def _beyond_saving(subject: Subject) -> Iterator[str]:
    savable, failures = subject.savable, subject.plan.failures
    if sites := [failure.id for failure in failures if failure.nodes and savable[failure.id] < 1 - TOLERANCE]:
        worst = min(sites, key=savable.__getitem__)
        yield (
            f"No plan can save a failed site's own traffic, so it is set apart: up to {served(1 - savable[worst])} of "
            f"all traffic, for {_named(subject, worst)}."
        )
    if rows := subject.cut_off:
        causes = list(dict.fromkeys(failure for row in rows.values() for failure in row["disconnected_by"]))
        volume = subject.volume(sum(row["volume"] for row in rows.values()))
        harm, cure = subject.exposure
        yield (
            f"{sentence(plural(len(rows), 'demand'))} ({volume}) can be {harm} by the failure of "
            f"{_some([_named(subject, cause) for cause in causes])}. More capacity cannot help there; only {cure} can."
        )


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return joined([*names[:_MOST_NAMED], *[plural(more, "other")] * (more > 0)], "or")


def _fullest(subject: Subject, use: Utilization | None) -> str:
    if use is None or use.link is None:
        return ""
    link = subject.in_words(f"link:{use.link}")
    if use.failure is None:
        rest = ", and no failure makes any fuller" * bool(subject.plan.failures)
        return f"The fullest is {link}, at {fullness(use.worst)} of its capacity{rest}."
    load = f"{'is sent' if use.worst > 1 + TOLERANCE else 'reaches'} {fullness(use.worst)} of its capacity"
    return (
        f"The fullest link is at {fullness(use.normal)} with no failure. At worst, {link} {load}, when "
        f"{_named(subject, use.failure)} fails."
    )


def _losses(subject: Subject, carried: Mapping[str, float], *, at_most: bool = False) -> str:
    """``carried`` is the share of all traffic, by failure."""
    kept, total = subject.of_the_savable(carried), len(subject.plan.failures)
    if not kept:
        return ""
    of = plural(total, "failure") if len(kept) == total else f"{plural(len(kept), 'failure')} that there was time for"
    savable = " that a plan could save" * any(subject.savable[name] < 1 - TOLERANCE for name in kept)
    losing = sorted((name for name, share in kept.items() if share < 1), key=kept.__getitem__)
    if not losing:
        return f"None of the {of} loses traffic{savable}."
    hedge = "at most " * at_most
    return (
        f"In {hedge}{len(losing):,} of the {of}, it loses traffic{savable}. The worst is that of "
        f"{_named(subject, losing[0])}, with {hedge}{served(1 - kept[losing[0]])} lost."
    )


def doing_nothing(subject: Subject) -> Iterator[str]:
    nothing = subject.result.comparisons and subject.result.comparisons.doing_nothing
    if not any(link.installed for link in subject.network.links):
        yield "No capacity is installed, so no traffic is carried."
        return
    if not nothing:
        yield "This run did not work that out; survplan evaluate on the network does."
    else:
        routed = "routed by its link metrics" if nothing.policy == "igp" else "even with the best rerouting"
        carried = "all" if nothing.failure_free >= 1 - TOLERANCE else f"only {served(nothing.failure_free)} of"
        period = f" of {subject.period(subject.result.periods[0].id)}" if subject.horizon else ""
        routed = routed.removeprefix("even ") if carried == "all" else routed
        yield f"The network as it stands, {routed}, carries {carried} the traffic{period} while nothing fails."
        yield _losses(subject, nothing.failures)
        yield _fullest(subject, nothing.utilization)
        if short := [share for share in subject.of_the_savable(subject.carried).values() if share < 1]:
            hedge = "at most " * bool(subject.measures.at_least)
            yield f"With the plan, up to {served(1 - min(short))} is lost, in {hedge}{plural(len(short), 'failure')}."
    if subject.horizon:
        yield from _in_later_periods(subject)


def _in_later_periods(subject: Subject) -> Iterator[str]:
    """Doing nothing is tried in the first period only. An order may come ahead of need, so it dates no shortfall."""
    periods = subject.result.periods
    if nothing := subject.result.comparisons and subject.result.comparisons.doing_nothing:
        if _falls_short(subject, nothing):
            yield f"Doing nothing falls short already in {subject.period(periods[0].id)}."
        yield f"Later {subject.period_noun}s were not tried."
    if (buying := next((period for period in periods if period.orders), None)) is None:
        yield f"The plan needs no new capacity up to {subject.period(periods[-1].id)}."
    elif buying is not periods[0]:
        yield f"The plan needs no new capacity before {subject.period(buying.id)}."


def _falls_short(subject: Subject, nothing: Alternative) -> bool:
    """Whether it loses traffic that the plan carries. The targets may allow a loss, or another spread of losses."""
    if nothing.failure_free < subject.ledger.routed.sum() / (subject.ledger.volume.sum() or 1.0) - TOLERANCE:
        return True
    worse = any(share < subject.carried.get(name, 0.0) - TOLERANCE for name, share in nothing.failures.items())
    return worse and subject.plan.problem.targets.s_min == 1


def as_it_stands(subject: Subject) -> str:
    ledger = subject.ledger
    offered, carried = ledger.volume.sum(), ledger.routed.sum()
    if not ledger.capacity.any():
        return "No link has any capacity, so only what stays connected can be judged."
    if not offered:
        return "The network has no traffic."
    whole = served(carried / offered) == served(1)
    traffic = f"{'all its' if whole else f'{amount(carried)} of the'} {subject.volume(offered)} of traffic"
    losses = _losses(subject, subject.carried, at_most=bool(subject.measures.at_least))
    return f"As it stands, the network carries {traffic} while nothing fails. {losses}".strip()


def loads(subject: Subject) -> Iterator[str]:
    if first := subject.network.first_period:
        yield f"All figures are for the traffic of {subject.period(first)} only."
    yield _fullest(subject, subject.utilization) or "No link carries anything."
    yield _of_matrices(subject)
    uses = sorted(subject.link_use.items(), key=lambda item: -item[1].worst)
    always = [name for name, use in uses if use.normal > 1 + TOLERANCE]
    sometimes = [name for name, use in uses if use.normal <= 1 + TOLERANCE < use.worst]
    for when, links in (("even with no failure", always), ("in some failure", sometimes)):
        if links:
            names = [subject.place(f"link:{name}") or name for name in links]
            yield f"Overloaded {when}: {plural(len(links), 'link')} ({some_of(names, _MOST_NAMED)})."


def survived(subject: Subject) -> Iterator[str]:
    if not subject.plan.failures:
        yield "No failure was tried."
        return
    kept = subject.of_the_savable(subject.carried)
    losing = sorted((name for name, share in kept.items() if share < 1), key=kept.__getitem__)
    yield f"Tried: the failure of {_which(subject)}."
    if losing:
        worst = [f"{_named(subject, name)} ({percent(1 - kept[name])} lost)" for name in losing[:_MOST_NAMED]]
        yield f"It survives {'at least ' * bool(subject.measures.at_least)}{len(kept) - len(losing):,} with no loss."
        yield f"The worst {'are' if len(worst) > 1 else 'is'} {joined(worst)}."
    else:
        yield "It survives each with no loss" + " that a plan could avoid" * (min(subject.savable.values()) < 1) + "."
    yield from _beyond_saving(subject)
