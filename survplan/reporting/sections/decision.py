"""The first screen: what the plan costs, what it achieves, how sure that is, and what can still go wrong."""

from collections.abc import Iterator, Mapping
from typing import Any

from survplan.model.design import relative_gap
from survplan.model.errors import some_of
from survplan.model.problem import is_measured
from survplan.model.results.explanation import ROUGH_GAP
from survplan.reporting.document import Block, Card, Cards, Column, Grid, Paragraph, Quantity
from survplan.reporting.numbers import amount, duration, money, percent, plural, rough, sentence, served
from survplan.reporting.sections import alternatives, promises, risks, routes, targets
from survplan.reporting.subject import Subject


def blocks(subject: Subject) -> Iterator[Block]:
    if not subject.bare and (violations := subject.verdict.violations):
        yield Paragraph(some_of(violations, 3), "Do not act on this plan: it fails verification.", "warning")
    yield from alternatives.doing_nothing(subject)
    if subject.bare and not subject.ledger.capacity.any():
        yield Paragraph("No link has any capacity, so only what stays connected can be judged.", tone="headline")
    else:
        yield Paragraph(f"{_spending(subject)} {_achievement(subject)}", tone="headline")
    yield from promises.warnings(subject)
    yield Cards([*_money_cards(subject), *risks.cards(subject), *promises.cards(subject), *routes.cards(subject)])
    yield _summary(subject)
    yield from _unfinished(subject)
    yield from risks.exposure(subject)
    if not subject.bare:
        yield _certainty(subject)
        yield from _price(subject)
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


def _spending(subject: Subject) -> str:
    plan, ledger = subject.plan, subject.ledger
    offered, carried = ledger.volume.sum(), ledger.routed.sum()
    traffic = f"{subject.volume(offered)} of traffic"
    traffic = traffic if served(carried / (offered or 1.0)) == served(1) else f"{amount(carried)} of the {traffic}"
    if subject.bare:
        return f"As it stands, the network's routes carry {traffic}." if offered else "The network has no traffic."
    counts = [count for bought in plan.modules.values() if (count := sum(module.count for module in bought))]
    modules = f"{amount(sum(counts))} module{'s' * (sum(counts) != 1)}"
    buys = f"buys {modules} on {plural(len(counts), 'link')}" if counts else "buys no new link capacity"
    within = "" if plan.problem.budget is None else f", of a budget of {subject.money(plan.problem.budget)}"
    return f"The plan costs {subject.money(plan.cost)}{within}. It {buys}, and carries {traffic}."


def _achievement(subject: Subject) -> str:
    measures, count = subject.measures, len(subject.plan.failures)
    kind = "listed" if subject.bare else "planned"
    when = f"In each of the {count:,} {kind} failures" if count > 1 else f"In the {kind} failure"
    strict = measures.without_exemption.S
    if not measures.without_exemption.pairs:
        return f"No {kind} failure applies to a protected demand, so it says nothing about survivability."
    if not measures.pairs:
        return f"Every {kind} failure cuts off the demands, so none can be protected."
    unmeasured = any(
        demand.volume > 0 and not is_measured(demand, subject.plan.problem) for demand in subject.network.demands
    )
    traffic = "protected traffic" if unmeasured else "traffic"
    if any(failure.nodes for failure in subject.plan.failures):
        traffic += " between surviving sites"
    if strict.s_min >= 1:
        return f"{when}, all {traffic} still gets through."
    if measures.S.s_min >= 1:
        exposed = plural(len(measures.exposed), "demand")
        return f"{when}, all {traffic} that has a route left gets through, but {exposed} can be cut off."
    if served(strict.d_min) == served(0):
        return (
            f"{'On the routes found, one' if measures.at_least else 'One'} {kind} failure can take all the {traffic}."
        )
    worst = (
        f"and every demand keeps at least {served(strict.s_min)}"
        if strict.s_min > 1e-9
        else "but a single demand can lose everything" + " on the routes found" * bool(measures.at_least)
    )
    return f"{when}, at least {served(strict.d_min)} of the {traffic} gets through, {worst}."


def _money_cards(subject: Subject) -> Iterator[Card]:
    plan = subject.plan
    if subject.bare:
        return
    if plan.value is None:
        yield Card("Cost", subject.money(plan.cost), f"No plan can cost less than {subject.money(plan.bound)}")
        proof = "At most this much could be saved" if plan.gap else "Proven to be the cheapest"
        yield Card("Gap to the bound", percent(plan.gap), proof)
    else:
        yield Card("Cost", subject.money(plan.cost), f"The budget is {subject.money(plan.problem.budget or 0)}")
        proof = f"No plan within the budget passes {served(plan.bound)}; the gap is {percent(plan.gap)}"
        yield Card(f"{targets.label(plan.problem.maximize or '')} reached", served(plan.value), proof)
    if price := subject.explanation.unprotected:
        yield _price_card(subject, price)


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
    figures |= risks.figures(subject) | promises.figures(subject) | routes.figures(subject)
    rows = [row for row in figures.items() if row[1].value is not None]
    return Grid("Summary", [Column("Figure"), Column("Value", amount)], rows, id="summary", media=("data",))


def _certainty(subject: Subject) -> Paragraph:
    plan, seconds = subject.plan, subject.result.seconds
    best, better = ("cheapest", "cheaper") if plan.value is None else ("best within the budget", "better")
    if not plan.gap:
        lead = f"No {better} plan exists."
    elif plan.status == "optimal":
        lead = f"The plan is optimal to within the {percent(plan.options.gap)} that was asked."
    else:
        lead = f"The plan is not proven to be the {best}."
    if plan.value is None:
        gain = f"A better one could save at most {subject.money(plan.cost - plan.bound)}. " if plan.gap else ""
        bound = f"{gain}The bound of {subject.money(plan.bound)}"
    else:
        bound = f"The bound of {served(plan.bound)} on {targets.label(plan.problem.maximize or '')}"
    return Paragraph(
        f"{bound} holds over all paths, for every plan that meets the same targets with the same links and prices, "
        f"under scheme {plan.problem.scheme} and {subject.failures_in_words}."
        + (f" The search took {duration(seconds)}." if seconds else "")
        + (" The run was interrupted." if subject.result.interrupted else ""),
        lead,
    )


def _price(subject: Subject) -> Iterator[Block]:
    plan, plain = subject.plan, subject.plan.unprotected
    if plain is None:
        if plan.problem.aims:
            yield Paragraph(
                "The price of survivability is not available, as this run stored no unprotected network.", tone="note"
            )
    elif plan.options.gap < relative_gap(plain.cost, plain.bound) <= ROUGH_GAP:
        yield Paragraph(
            f"The cheapest unprotected network that was found costs {subject.money(plain.cost)}, and none costs less "
            f"than {subject.money(plain.bound)}.",
            f"Survivability adds at most {subject.money(plan.cost - plain.bound)}.",
        )
