"""The figures behind page one: what the plan costs, what it achieves, how sure that is, and what can still go wrong."""

from collections.abc import Iterator, Mapping
from typing import Any

from survplan.model.design import relative_gap
from survplan.model.results.explanation import ROUGH_GAP
from survplan.reporting.document import Block, Card, Cards, Column, Grid, Paragraph, Quantity
from survplan.reporting.numbers import amount, duration, fullness, money, percent, plural, rough, sentence, served
from survplan.reporting.sections import alternatives, promises, risks, routes, targets
from survplan.reporting.subject import Subject


def blocks(subject: Subject) -> Iterator[Block]:
    yield Cards(
        [
            *_money_cards(subject),
            *_use_cards(subject),
            *risks.cards(subject),
            *promises.cards(subject),
            *routes.cards(subject),
        ]
    )
    yield _summary(subject)
    yield from promises.warnings(subject)
    yield from _unfinished(subject)
    yield from risks.exposure(subject)
    if not subject.bare:
        yield _certainty(subject)
        yield from _price(subject)
    yield from alternatives.doing_nothing(subject)
    yield from risks.blocks(subject)
    yield from targets.blocks(subject)


def _unfinished(subject: Subject) -> Iterator[Block]:
    if subject.measures.at_least:
        yield Paragraph(
            "The stored routes carry the shares that are shown, and the capacity may carry more. So shares are given "
            "as at least, and losses as at most.",
            "The search for the best routes in failures did not finish.",
            "warning",
        )
    function = subject.result.survivability
    if function and function.stopped_early:
        yield Paragraph(
            f"States with a probability of {rough(function.unvisited)} together were not visited, so some figures "
            "are only ranges. To narrow them, run survplan evaluate with a larger --eval-time or --max-failures.",
            "The evaluation stopped early.",
            "warning" if function.stopped_by != "max-failures" else "note",
        )


def _money_cards(subject: Subject) -> Iterator[Card]:
    plan = subject.plan
    if subject.bare:
        return
    if horizon := subject.horizon:
        first = subject.period(subject.result.periods[0].id)
        yield from _proof_cards(subject, "Present value", horizon.cost, horizon.bound, horizon.gap)
        yield Card(f"Spent in {first}", subject.money(plan.cost), "The figures that follow are for that period")
    elif plan.value is None:
        yield from _proof_cards(subject, "Cost", plan.cost, plan.bound, plan.gap)
    else:
        yield Card("Cost", subject.money(plan.cost), f"The budget is {subject.money(plan.problem.budget or 0)}")
        proof = f"No plan within the budget passes {served(plan.bound)}; the gap is {percent(plan.gap)}"
        yield Card(f"{targets.label(plan.problem.maximize or '')} reached", served(plan.value), proof)
    if price := subject.explanation.unprotected:
        yield _price_card(subject, price)


def _proof_cards(subject: Subject, label: str, cost: float, bound: float, gap: float) -> Iterator[Card]:
    problem, count = subject.plan.problem, subject.links_considered
    scope = f" over the {plural(count, 'link')} considered" if count else ""
    scope += " with these metrics" * (problem.follows_metrics and problem.metrics != "tune")
    yield Card(label, subject.money(cost), f"No plan{scope} can cost less than {subject.money(bound)}")
    proof = "At most this much could be saved" if gap else "Proven to be the cheapest"
    yield Card("Gap to the bound", percent(gap), proof + scope)


def _use_cards(subject: Subject) -> Iterator[Card]:
    if (use := subject.utilization).link is not None and subject.ledger.capacity.any():
        when = f" when {subject.in_words(use.failure)} fails; {fullness(use.normal)} is the most" if use.failure else ""
        detail = f"{sentence(subject.in_words(f'link:{use.link}'))}{when} with no failure"
        yield Card("Highest utilisation", fullness(use.worst), detail)


def _price_card(subject: Subject, price: Mapping[str, Any]) -> Card:
    """An unprotected network that is far from proven gives only a range."""
    label, plain = "Price of survivability", subject.money(price["cost"])
    if ends := subject.explanation.premium_range:
        value = f"{money(ends[0])} to {subject.money(ends[1])}"
        return Card(label, value, f"On top of an unprotected network, which costs {money(price['bound'])} to {plain}")
    share = "" if price["premium_share"] is None else f"{percent(price['premium_share'])} "
    return Card(label, subject.money(price["premium"]), sentence(f"{share}on top of an unprotected network at {plain}"))


def _summary(subject: Subject) -> Grid:
    """The cards' figures as numbers, for a workbook."""
    plan, currency, figures = subject.plan, subject.network.currency, dict[str, Quantity]()
    if not subject.bare:
        price = subject.explanation.unprotected or {}
        figures = {
            "Cost": Quantity(plan.cost, money, currency),
            "Budget": Quantity(plan.problem.budget, money, currency),
            f"{plan.problem.maximize} reached": Quantity(plan.value, served),
            "Bound": Quantity(plan.bound, money, currency) if plan.value is None else Quantity(plan.bound, served),
            "Gap to the bound": Quantity(plan.gap, percent),
            "Cost with no protection": Quantity(price.get("cost"), money, currency),
            "Bound with no protection": Quantity(price.get("bound"), money, currency),
            "Price of survivability": Quantity(price.get("premium"), money, currency),
        }
    if horizon := subject.horizon:
        figures["Spent in the first period"] = figures["Cost"]
        figures["Cost"], figures["Bound"] = (Quantity(sum_, money, currency) for sum_ in (horizon.cost, horizon.bound))
        figures["Gap to the bound"] = Quantity(horizon.gap, percent)
    use = subject.utilization
    figures |= {"Fullest link with no failure": Quantity(use.normal, fullness)}
    figures |= {"Fullest link at worst": Quantity(use.worst, fullness)}
    figures |= risks.figures(subject) | promises.figures(subject) | routes.figures(subject)
    rows = [row for row in figures.items() if row[1].value is not None]
    return Grid("Summary", [Column("Figure"), Column("Value", amount)], rows, id="summary", media=("data",))


def _certainty(subject: Subject) -> Paragraph:
    plan, seconds, proof = subject.plan, subject.result.seconds, subject.horizon or subject.plan
    best, better = ("cheapest", "cheaper") if plan.value is None else ("best within the budget", "better")
    over = " over the links considered" * bool(subject.links_considered)
    if not proof.gap:
        lead = f"No {better} plan exists{over}."
    elif proof.status == "optimal":
        lead = f"The plan is optimal{over} to within the {percent(plan.options.gap)} that was asked."
    else:
        lead = f"The plan is not proven to be the {best}."
    if plan.value is None:
        gain = f"A better one could save at most {subject.money(proof.cost - proof.bound)}. " if proof.gap else ""
        bound = f"{gain}The bound of {subject.money(proof.bound)}{' on the present value' * bool(subject.horizon)}"
    else:
        bound = f"The bound of {served(plan.bound)} on {targets.label(plan.problem.maximize or '')}"
    routing = "over all paths"
    if plan.problem.follows_metrics:
        routing = "under any metrics" if plan.problem.metrics == "tune" else "under the network's metrics"
    links = "the same links"
    if subject.network.modes:
        count = subject.links_considered
        links = f"the {plural(count, 'link')} considered, and the same modes" if count else "the same fibres, modes"
    return Paragraph(
        f"{bound} holds {routing}, for every plan that meets the same targets with {links} and prices, "
        f"under scheme {plan.problem.scheme} and {subject.failures_in_words}."
        + (f" The search took {duration(seconds)}." if seconds else "")
        + (" The run was interrupted." if subject.result.interrupted else ""),
        lead,
    )


def _price(subject: Subject) -> Iterator[Block]:
    plan, plain = subject.plan, subject.plan.unprotected
    if plain is None:
        if plan.problem.aims and not subject.horizon:
            yield Paragraph(
                "The price of survivability is not available, as this run stored no unprotected network.", tone="note"
            )
    elif plan.options.gap < relative_gap(plain.cost, plain.bound) <= ROUGH_GAP:
        yield Paragraph(
            f"The cheapest unprotected network that was found costs {subject.money(plain.cost)}, and none costs less "
            f"than {subject.money(plain.bound)}.",
            f"Survivability adds at most {subject.money(plan.cost - plain.bound)}.",
        )
