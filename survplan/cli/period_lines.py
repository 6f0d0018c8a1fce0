"""A plan's periods and candidate links, for people."""

from collections.abc import Iterator

from survplan.model.results.result import Result
from survplan.reporting import numbers
from survplan.reporting.period_words import candidate_sentence, saving_sentences

_MOST_CANDIDATES = 10


def period_lines(result: Result) -> Iterator[str]:
    """A row for each period, the savings, and the verdict on each candidate link."""

    def money(value: float) -> str:
        return numbers.with_unit(numbers.money(value), result.plan.network.currency)

    if result.horizon is not None:
        yield from _table(result)
        yield from (f"  {sentence}" for sentence in saving_sentences(result.horizon, money))
    for link in result.candidates[:_MOST_CANDIDATES]:
        yield f"  {candidate_sentence(link, money, dated=result.horizon is not None)}"
    if more := len(result.candidates[_MOST_CANDIDATES:]):
        yield f"  And {numbers.plural(more, 'more candidate link')}, which result.json lists."


def _table(result: Result) -> Iterator[str]:
    periods = result.periods
    columns = {
        "Period": [period.id for period in periods],
        "Traffic": [numbers.amount(period.demand) for period in periods],
        "Items": [numbers.amount(sum(order.count for order in period.orders)) for period in periods],
        "Spend": [numbers.money(period.spend) for period in periods],
        "Present value": [numbers.money(period.present_value) for period in periods],
        "E[S]": [p.expected_share.brief(numbers.percent) if p.expected_share else "" for p in periods],
        "Down, min/year": [p.downtime.brief(numbers.rough) if p.downtime else "" for p in periods],
    }
    shown = [[title, *cells] for title, cells in columns.items() if any(cells)]
    widths = [max(map(len, column)) for column in shown]
    for name, *cells in zip(*shown, strict=True):
        yield "  " + "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
