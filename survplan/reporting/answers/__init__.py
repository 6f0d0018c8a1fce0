"""Page one: the questions of a meeting, answered in words that need no glossary. Page, PDF and terminal all show it."""

from collections.abc import Iterator

from survplan.model.errors import some_of
from survplan.reporting.answers import failures, ordering, rates, routers
from survplan.reporting.document import Block, Paragraph
from survplan.reporting.numbers import plural
from survplan.reporting.subject import Subject


def blocks(subject: Subject) -> Iterator[Block]:
    if subject.bare:
        yield Paragraph(failures.as_it_stands(subject), tone="headline")
        yield from _warnings(subject)
        if subject.ledger.capacity.any():
            yield _answer("How full are the links?", failures.loads(subject))
            yield _answer("Which failures does it survive?", failures.survived(subject))
            yield _answer("How is traffic taken to be routed?", routers.assumed(subject))
    else:
        if violations := subject.verdict.violations:
            yield Paragraph(some_of(violations, 3), "Do not act on this plan: it fails verification.", "warning")
        yield Paragraph(ordering.headline(subject), tone="headline")
        yield from _warnings(subject)
        yield _answer("What do we order, when, and for how much?", ordering.answer(subject))
        yield ordering.table(subject)
        yield _answer("Which failures does that cover?", failures.covered(subject))
        yield _answer("What happens if we do nothing?", failures.doing_nothing(subject))
        yield _answer("What must the routers do?", routers.duties(subject))
    yield _answer("Which figures rest on default failure rates?", rates.answer(subject))


def _answer(question: str, sentences: Iterator[str]) -> Paragraph:
    return Paragraph(" ".join(filter(None, sentences)), question, "answer")


def _warnings(subject: Subject) -> Iterator[Block]:
    if dropped := subject.plan.dropped:
        lead = f"Not carried at all: {plural(len(dropped), 'demand')}."
        yield Paragraph(f"Even with no failure, there is no route for {some_of(dropped, 3)}.", lead, "warning")
    kinds = subject.promises.by_kind() if subject.promises else {}
    broken = [
        f"{own.broken:,} of {len(own.verdicts):,} on {kind} ({some_of(names, 2)})"
        for kind, own in kinds.items()
        if (names := [promise.demand for promise in own.verdicts[: own.broken]])
    ]
    if broken:
        when = f" in {subject.period(subject.result.periods[0].id)}" if subject.horizon else ""
        lead = f"Promises that are not kept{when}{', even with the plan' * (not subject.bare)}:"
        yield Paragraph(f"{' and '.join(broken)}.", lead, "warning")
