"""What can still go wrong, in plain words: downtime, the worst failures, the greatest risks, and who is exposed."""

from collections.abc import Iterator, Sequence

from survplan.evaluation.liew_lu.policies import default_policy
from survplan.model.design import TOLERANCE
from survplan.model.errors import some_of
from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.evaluation import Culprit, Survivability, WorstCase
from survplan.reporting.document import DEMAND, Block, Bullets, Card, Column, Grid, Paragraph, Quantity
from survplan.reporting.numbers import Format, amount, duration, interval, percent, plural, rough, sentence
from survplan.reporting.subject import Subject, goodness_in_words

MOST_RISKS = 3
_FAILURES = {1: "single", 2: "double"}


def cards(subject: Subject) -> Iterator[Card]:
    function = subject.result.survivability
    if downtime := subject.downtime:
        details = ["Mean over the traffic"]
        if others := _at_other_rates(subject):
            half, double = (seconds.brief(duration) for seconds in others.values())
            details = [sentence(f"{half} at half the cut rate, {double} at double")]
        if downtime.low is None:
            details.append("An earlier version's estimate, which can be far off")
        elif function and function.overloaded:
            details.append("It includes the traffic lost to overload")
        yield downtime_card(downtime, *details)
    if function:
        for kind, case in _worst_cases(function):
            detail = _worst_detail(subject, function, case)
            yield Card(f"Worst {kind} failure leaves", sentence(case.share.brief(percent)), detail)


def downtime_card(seconds: Bounded, *details: str) -> Card:
    detail = ". ".join(filter(None, [_guarantee(seconds, duration), *details]))
    return Card("Downtime a year", sentence(seconds.brief(duration)), detail)


def _worst_cases(function: Survivability) -> list[tuple[str, WorstCase]]:
    return [(_FAILURES[case.max_failures], case) for case in function.worst_cases if case.max_failures in _FAILURES]


def _guarantee(figure: Bounded, form: Format) -> str:
    """What ``brief`` leaves out of a figure."""
    if figure.shown(form) == figure.brief(form):
        return ""
    if figure.value is None and figure.likely:
        return f"{interval(form)(figure.likely)}, with 95 % confidence"
    return f"Guaranteed from {interval(form)((figure.low, figure.high))}"


def _at_other_rates(subject: Subject) -> dict[str, Bounded]:
    """Downtime in seconds, at half and at double the cut rate."""
    others = subject.result.comparisons
    if others is None or not (others.downtime_minutes_per_year or others.downtime_bounds):
        return {}
    return {rate: others.minutes_at(rate).times(60) for rate in ("half", "double")}


def figures(subject: Subject) -> dict[str, Quantity]:
    """What the cards say, as numbers."""
    found = {"Downtime a year": Quantity(subject.downtime, duration)}
    for rate, seconds in _at_other_rates(subject).items():
        found[f"Downtime a year at {rate} the cut rate"] = Quantity(seconds, duration)
    if function := subject.result.survivability:
        for kind, case in _worst_cases(function):
            found[f"Worst {kind} failure {'' if case.proven else 'found '}leaves"] = Quantity(case.s, percent)
        found["Expected share that survives, E[S]"] = Quantity(function.expected, percent)
    return found


def _worst_detail(subject: Subject, function: Survivability, case: WorstCase) -> str:
    state = case.states[0] if case.states else ()
    verb = "fail" if len(state) > 1 else "fails"
    cause = f"when {' and '.join(map(subject.in_words, state))} {verb}" if state else "as with no failure at all"
    share = f"Of {goodness_in_words(function.goodness)}"
    doubt = "" if case.proven else "; the worst found, not proven"
    beyond = _beyond_saving(subject, state, case.s) if function.goodness == "traffic" else ""
    return f"{share}, {cause}{doubt}{beyond}{_overlooked(subject, function, case)}"


def _beyond_saving(subject: Subject, state: Sequence[str], left: float) -> str:
    """Of a failure that was not planned for, only the dead sites' own traffic is known to be beyond saving."""
    sites, demands = {name.removeprefix("node:") for name in state if name.startswith("node:")}, subject.network.demands
    gone = sum(k.volume for k in demands if k.source in sites or k.target in sites) / (subject.ledger.volume.sum() or 1)
    savable = subject.savable.get(state[0], 1 - gone) if len(state) == 1 else 1 - gone
    if savable >= 1 - TOLERANCE:
        return ""
    return f". No plan could {'do better' if left >= savable - TOLERANCE else f'leave more than {percent(savable)}'}"


def _overlooked(subject: Subject, function: Survivability, case: WorstCase) -> str:
    """A site or a duct that never fails under the hazard may still be the worst failure that was planned for."""
    ledger, policy = subject.ledger, default_policy(subject.plan.problem)
    own = function.goodness == "traffic" and function.policy == policy
    if not (case.max_failures == 1 and case.proven and own and ledger.volume.any()):
        return ""
    counted = {f"{one.kind}:{one.id}" for one in function.culprits}
    worse = [
        (share, failure)
        for failure, share in subject.carried.items()
        if failure.startswith(("group:", "node:")) and failure not in counted and share < case.s - TOLERANCE
    ]
    if not worse:
        return ""
    share, failure = min(worse)
    return f". Not counted: {subject.in_words(failure)}, which leaves {percent(share)}"


def blocks(subject: Subject) -> Iterator[Block]:
    if (function := subject.result.survivability) is None:
        yield Paragraph(
            "Downtime, the worst failures and the risks are not available: this run was not evaluated.", tone="note"
        )
    else:
        yield _downtime(subject)
        yield _expectation(function)
        yield _greatest(subject, function)
    yield _exposed_demands(subject)


def _downtime(subject: Subject) -> Paragraph:
    markov = subject.result.markov
    if markov is None or markov.minutes is None:
        return Paragraph("Downtime is not available, as this run has no Markov measures of its demands.", tone="note")
    cuts = markov.network.get("cuts_per_year")
    return Paragraph(
        "is the time in a year for which a unit of traffic is not carried, averaged over all traffic. It counts "
        "the time to switch as well as the wait for repairs."
        + ("" if cuts is None else f" It assumes {rough(cuts)} link cuts a year in the whole network.")
        + (
            " Half and double scale how often links and risk groups fail."
            if _at_other_rates(subject)
            else " Its value at half and at double the cut rate is not available from this run."
        ),
        "Downtime",
    )


def _expectation(function: Survivability) -> Paragraph:
    mean = function.expected
    return Paragraph(
        (f"{bounds}. " if (bounds := _guarantee(mean, percent)) else "")
        + "That is E[S], over any number of failures. Like the worst failures and the risks here, it rests on the "
        f"hazard ({function.hazard}) and on policy {function.policy}. "
        "They count only what that hazard lets fail.",
        f"{sentence(mean.brief(percent))} of {goodness_in_words(function.goodness)} can be expected to survive.",
    )


def _greatest(subject: Subject, function: Survivability) -> Bullets:
    points = []
    down = "is down {} of the time" if function.share_of_time else "fails with a probability of {}"
    for one in function.culprits[:MOST_RISKS]:
        name = sentence(subject.in_words(f"{one.kind}:{one.id}"))
        points.append(f"{name} {down.format(percent(one.probability))}. {_relief(function, one)}".strip())
    title = "The three greatest risks" if len(points) == MOST_RISKS else "The greatest risks"
    return Bullets(title + " found so far" * (function.expected.value is None), points)


def _relief(function: Survivability, culprit: Culprit) -> str:
    """The gain as a share of the expected loss, if both are known."""
    gain, mean = function.gain(culprit).value, function.expected.value
    if gain is None or gain <= 0 or mean is None:
        return ""
    share = gain / max(1 - mean, gain)
    words = (Bounded.exactly(share) if function.exact else Bounded(share)).brief(percent)
    return f"If it never failed, the expected loss would be {words} smaller."


def exposure(subject: Subject) -> Iterator[Block]:
    """Losses that the measures leave out must not hide behind them."""
    measures, dropped, rows = subject.measures, subject.plan.dropped, subject.cut_off
    function = subject.result.survivability
    overloaded = [found.link for found in function.overloaded] if function else []
    if overloaded and subject.ledger.capacity.any():
        lead = f"Overloaded with no failure: {plural(len(overloaded), 'link')}."
        yield Paragraph(
            f"The routes ask more of {some_of(overloaded)} than fits, so their flows shrink."
            + " In E[S] and the worst failures, a policy that reroutes may win some of that back."
            * (not subject.plan.problem.follows_metrics),
            lead,
            "warning",
        )
    if rows:
        failures = dict.fromkeys(failure for row in rows.values() for failure in row["disconnected_by"])
        causes = some_of([subject.in_words(failure) for failure in failures], 4)
        volume = subject.volume(sum(row["volume"] for row in rows.values()))
        harm, cure = subject.exposure
        yield Paragraph(
            f"{some_of(list(rows), 4)} can be {harm} by one failure. The cause: {causes}. "
            f"More capacity cannot help; only {cure} can."
            + (" The targets leave these losses out." if measures.best_effort else ""),
            f"Exposed: {plural(len(rows), 'demand')}, with {volume} of traffic.",
            "warning",
        )
    elif measures.pairs and not dropped and not subject.bare:
        lead = "Nobody is exposed." if measures.S.s_min >= 1 else "What is lost is not for want of a route."
        yield Paragraph("No planned failure leaves a protected demand without any route that could be built.", lead)


def _exposed_demands(subject: Subject) -> Grid:
    rows = [(name, row["volume"], row["disconnected_by"]) for name, row in subject.cut_off.items()]
    columns = [DEMAND, Column("Volume", amount, subject.network.unit), Column("Cut off by")]
    return Grid("Exposed demands", columns, rows, folded=len(rows) > 6, id="exposed")
