"""The sentences on savings and on candidate links, which the page and the terminal share."""

from collections.abc import Iterator

from survplan.model.results.periods import CandidateLink, Outlook
from survplan.reporting.numbers import Format, percent


def saving_sentences(horizon: Outlook, money: Format) -> Iterator[str]:
    """One for each other way to buy. The solution of a model of your own has none to compare with."""
    if not (horizon.year_by_year or horizon.all_at_once):
        return
    for way, other in (("year by year", horizon.year_by_year), ("all at once", horizon.all_at_once)):
        if other is None:
            yield f"No plan was found that buys {way}."
            continue
        saving = f"This plan saves {money(other.saving)}, or {percent(other.saving_share)}."
        verdict = saving if other.saving > 0 else "This plan costs the same." if other.within_budget else ""
        breaks = "" if other.within_budget else ", and breaks a period's budget"
        doubt = " The search for that way was cut short, so the saving may be less." * (
            other.cut_short and other.saving > 0
        )
        yield f"Buying {way} has a present value of {money(other.cost)}{breaks}. {verdict}".strip() + doubt


def candidate_sentence(link: CandidateLink, money: Format, *, dated: bool) -> str:
    """Build or not, and the setup cost at which that turns."""
    verdict = (
        f"Build link {link.link}{f' in {link.period}' * dated}" if link.build else f"Do not build link {link.link}"
    )
    if link.needed and link.turns_at is not None:
        return (
            f"{verdict}: no plan within the budgets does without it. They allow up to {money(link.turns_at)} for setup."
        )
    if link.needed:
        return f"{verdict}: no plan does without it, whatever it costs."
    doubt = "" if link.settled else " The gaps leave this answer open."
    return f"{verdict}, at a setup cost of {money(link.setup_cost)}. {_turning(link, money)}{doubt}"


def _turning(link: CandidateLink, money: Format) -> str:
    price, least, most = link.turns_at, link.turns_at_least or 0.0, link.turns_at_most
    if most == 0:
        return "It saves nothing even if setting it up is free."
    if most is None:
        return f"No plan without it was found in time{f', and it pays up to at least {money(least)}' * bool(least)}."
    if price is None:
        return f"There was no time to find the price at which it pays; that is at most {money(most)}."
    within = "" if money(least) == money(most) else f" (the gaps allow {money(least)} to {money(most)})"
    if not price:
        return f"No saving was found even if setting it up is free{within}."
    return f"It {'pays' if link.build else 'would pay'} up to {money(price)}{within}."
