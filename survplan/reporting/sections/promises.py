"""What was promised to the demands, and which promises are not kept."""

from collections.abc import Iterator
from dataclasses import replace

from survplan.model.errors import some_of
from survplan.model.results.promises import Promise
from survplan.reporting.document import DEMAND, FAILURE, MOST_UNFOLDED, Block, Card, Column, Grid, Paragraph, Quantity
from survplan.reporting.numbers import amount, plural, said, sentence
from survplan.reporting.subject import Subject

_MOST_EXPLAINED = 3


def warnings(subject: Subject) -> Iterator[Block]:
    """The first few that are broken, with their causes."""
    for kind, own in subject.promises.by_kind().items() if subject.promises else ():
        if broken := own.verdicts[: own.broken]:
            sentences = [_breach(subject, promise) for promise in broken[:_MOST_EXPLAINED]]
            if more := [promise.demand for promise in broken[_MOST_EXPLAINED:]]:
                sentences.append(f"Also broken: {some_of(more, 4)}.")
            lead = f"Broken: {own.broken:,} of {plural(len(own.verdicts), 'promise')} of {kind}."
            yield Paragraph(" ".join(sentences), lead, "warning")


def _breach(subject: Subject, promise: Promise) -> str:
    cause = ""
    if promise.failure:
        words = subject.in_words(promise.failure)
        cause = f", most of all through {words}" if promise.kind == "availability" else f" when {words} fails"
    return f"{promise.demand} {promise.found}{cause}; it was promised {promise.promised}."


def cards(subject: Subject) -> Iterator[Card]:
    if promises := subject.promises:
        detail = ". ".join(f"{sentence(kind)}: {own.counted}" for kind, own in promises.by_kind().items())
        yield Card("Promises kept", f"{promises.kept:,} of {len(promises.verdicts):,}", detail)


def figures(subject: Subject) -> dict[str, Quantity]:
    """What the card says, as numbers."""
    if not (promises := subject.promises):
        return {}
    counts = {"broken": promises.broken, "not known": promises.not_known, "kept": promises.kept}
    return {f"Promises {verdict}": Quantity(count, amount) for verdict, count in counts.items()}


def blocks(subject: Subject) -> Iterator[Block]:
    if not (promises := subject.promises):
        return
    kinds = promises.by_kind()
    meanings = {
        f"Of {plural(len(promises.verdicts), 'promise')}: {promises.counted}.": True,
        "Latency is kept if every route that carries the demand is within its limit, and no planned failure leaves it "
        "without such a path.": "latency" in kinds,
        "Availability is held against the guaranteed bounds on the demand's downtime, and its failure is the one that "
        "costs it most.": "availability" in kinds,
        "A verdict is not known where its figure was not computed, or the bounds lie on both sides of the promise. "
        "Run survplan evaluate, with a larger --eval-time if need be.": promises.not_known,
    }
    yield Paragraph(said(meanings))
    on_the_map = {None, *(failure.id for failure in subject.plan.failures)}
    failure = FAILURE if all(p.failure in on_the_map for p in promises.verdicts) else Column(FAILURE.title)
    columns = [DEMAND, Column("Promise"), Column("Verdict"), failure, Column("Promised"), Column("Found")]
    rows = [(p.demand, p.kind, p.verdict, p.failure, p.promised, p.found) for p in promises.verdicts]
    grid = Grid("Every promise, broken ones first", columns, rows, id="promises")
    if promises.broken and len(rows) > MOST_UNFOLDED:
        broken = [row for row, promise in zip(rows, promises.verdicts, strict=True) if promise.verdict == "broken"]
        yield Grid("The broken promises", columns, broken, id="broken_promises", media=("page", "paper"))
        grid = replace(grid, media=("page", "data"))
    yield grid.folded_if_long()
