"""The bill of materials, where the money goes, and why each link has its size."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from survplan.model.design import TOLERANCE, Purchase
from survplan.model.network import Link
from survplan.model.results.utilization import Utilization
from survplan.reporting.answers.ordering import by_item, item_of
from survplan.reporting.document import (
    Block,
    Column,
    Columns,
    Grid,
    Paragraph,
    Picture,
    keyed_grid,
    ranked,
    record_grid,
)
from survplan.reporting.figures.spending import cost_figure, link_cost_figure
from survplan.reporting.numbers import amount, fullness, money, percent, said, sentence, served
from survplan.reporting.subject import Subject, names_its_ends
from survplan.verifier.costing import module_price

Purchases = Mapping[str, Sequence[Purchase]]
_KINDS = {"module": "link", "switch": "node", "pair": "fibre pair"}
_OTHER_COSTS = {
    "installed": "Capacity already installed",
    "setup": "Setting up the links in use",
    "routing": "Routing, on each link's largest load",
}


def blocks(subject: Subject) -> Iterator[Block]:
    if subject.horizon:
        first = subject.period(subject.result.periods[0].id)
        yield Paragraph(f"This is the order for {first}. The later ones are under “The periods”.")
    if subject.verdict.cost > 0:
        yield _bill(subject)
    elif not subject.bare:
        yield Paragraph("Nothing is bought.")
    yield _order(subject)
    if subject.orders and subject.verdict.cost > 0:
        yield from _pictures(subject)
    if subject.ledger.capacity.any():
        yield _utilization(subject)
    yield _links(subject)
    yield _switches(subject)


def _bill(subject: Subject) -> Grid:
    verdict = subject.verdict
    items: list[tuple[str, float | None, int | None, float]] = [
        (sentence(item_of(subject, same[0])), sum(o.count for o in same), len(same), sum(o.cost for o in same))
        for same in by_item(subject.orders)
    ]
    items += [(label, None, None, cost) for kind, label in _OTHER_COSTS.items() if (cost := verdict.cost_parts[kind])]
    columns = [Column("Item"), Column("Number", amount), Column("Places", amount)]
    return Grid(
        "Bill of materials",
        [*columns, Column("Cost", money, subject.network.currency), Column("Share", percent)],
        [(*item, item[-1] / verdict.cost) for item in items],
        "A wavelength, or lightpath, includes the transponders at both ends." * bool(subject.plan.lightpaths),
        total=("Total", None, None, verdict.cost, 1.0),
        id="materials",
    )


def _order(subject: Subject) -> Grid:
    """Scripts read it, so its columns stay, and ``Mode`` comes last."""
    unit, currency, modes = subject.network.unit, subject.network.currency, bool(subject.network.modes)
    rows = [
        (_KINDS.get(o.kind, o.kind), o.place, o.capacity, o.count, o.cost / o.count, o.cost, *[o.mode] * modes)
        for o in subject.orders
    ]
    columns = [Column("Kind"), Column("Place"), Column("Module", amount, unit), Column("Number", amount)]
    columns += [Column("Price", money, currency), Column("Cost", money, currency), *[Column("Mode")] * modes]
    return Grid("The order, line by line", columns, rows, folded=True, id="modules")


def _utilization(subject: Subject) -> Grid:
    capacity = dict(zip(subject.network.link_index, subject.ledger.capacity.tolist(), strict=True))
    uses = {name: use for name, use in subject.link_use.items() if capacity[name] or use.worst}
    columns: Columns[Utilization] = {
        Column("Capacity", amount, subject.network.unit): lambda use: capacity[use.link or ""],
        Column("With no failure", fullness): lambda use: use.normal,
        Column("At worst", fullness): lambda use: use.worst,
        Column("When this fails", picks="failure"): lambda use: use.failure,
    }
    problem = subject.plan.problem
    limits = problem.max_utilization, problem.max_utilization_failed
    notes = {
        "Utilisation is the traffic sent to a link over its capacity.": True,
        "It is that of the busier direction.": subject.network.link_model == "bidirected",
        "It includes reserves.": subject.plan.records.reserves,
        "What is over 100 % is lost.": subject.utilization.worst > 1 + TOLERANCE,
        f"The limits are {percent(limits[0])} with no failure and {percent(limits[1])} in one.": min(limits) < 1,
    }
    rows = dict(sorted(uses.items(), key=lambda item: -item[1].worst))
    grid = record_grid("Utilisation, fullest link first", "Link", rows, columns, note=said(notes), id="utilization")
    return subject.with_places(grid, "link:")


def _pictures(subject: Subject) -> Iterator[Block]:
    network, explanation = subject.network, subject.explanation
    ratio = explanation.spare_ratio
    yield Picture(
        "Where the money goes",
        lambda: cost_figure(explanation, network.currency),
        "A link's price is shared out as its capacity is used. Spare is what reserves and the worst failure add to the "
        "working traffic."
        + " Headroom is what the limits on utilisation keep free." * bool(explanation.capacity["headroom"])
        + " Idle is what is left over, as capacity comes in whole units."
        + " Other is installed capacity, switches and fibre pairs." * bool(explanation.cost["fixed"])
        + (f" Spare capacity is {percent(ratio)} of working capacity." if ratio else ""),
        id="cost",
    )
    names = [subject.ends(link) for link in network.links]
    if len(set(names)) < len(names):
        names = [f"{link.id}: {ends}" for link, ends in zip(network.links, names, strict=True)]
    if any(explanation.link_table.columns["cost"]):
        yield Picture(
            "The dearest links",
            lambda: link_cost_figure(explanation, names, network.currency),
            "Each is divided as its capacity is, and has its share of the whole cost beside it.",
            id="link_costs",
        )


def _bought(purchases: Purchases, name: str) -> str:
    return " + ".join(f"{amount(b.count)}\u00a0×\u00a0{amount(b.capacity)}" for b in purchases.get(name, ()) if b.count)


def _reason(subject: Subject, link: Link, row: Mapping[str, Any]) -> str:
    if not row["capacity"]:
        return "No capacity" if subject.bare else "Not built"
    if not (row["working"] or row["spare"]):
        need = "no route uses it"
    elif row["sized_by"]:
        need = f"failure of {subject.in_words(row['sized_by'])}"
    else:
        reserved = any(link.id in reserve.links for reserve in subject.plan.records.reserves)
        need = "working traffic and reserves" if reserved else "working traffic"
    return sentence(need) if row["buy"] or subject.bare else f"Installed; {need}"


def _links(subject: Subject) -> Grid:
    network, rows = subject.network, subject.explanation.link_table.to_dict()
    bought = defaultdict(list)
    for order in subject.orders:
        if order.kind in ("module", "lightpath"):
            bought[order.place].append(Purchase(capacity=order.capacity or 0.0, count=order.count))
    for link in network.links:
        row = rows[link.id]
        row |= {"ends": subject.ends(link), "installed": link.installed, "buy": _bought(bought, link.id)}
        row["why"] = _reason(subject, link, row)
    parts = ["working", "spare", *["headroom"] * bool(subject.explanation.capacity["headroom"]), "idle"]
    installed = any(link.installed for link in network.links) and not subject.bare
    columns = {
        **({} if all(map(names_its_ends, network.links)) else {"ends": Column("Between")}),
        **({"buy": Column("Buy")} if bought else {}),
        **({"installed": Column("Installed", amount, network.unit)} if installed else {}),
        **{name: Column(name.capitalize(), amount, network.unit) for name in ("capacity", *parts)},
        **({"cost": Column("Cost", money, network.currency)} if subject.verdict.cost else {}),
        "why": Column("What needs most of it"),
    }
    return keyed_grid(
        "How each link is used" if subject.bare else "Why each link has its size",
        "Link",
        ranked(rows, itemgetter("cost", "capacity"), falling=True),
        columns,
        note=f"Capacity is {' plus '.join(parts)}." + " Each is for the busiest matrix." * bool(network.matrices),
        id="links",
    )


def _switches(subject: Subject) -> Grid:
    plan, network = subject.plan, subject.network
    rows = []
    for node in (node for node in network.nodes if node.limited):
        bought = plan.node_modules.get(node.id, ())
        size = (node.switching_capacity or 0.0) + sum(one.capacity * one.count for one in bought)
        need = sum(plan.capacity(link) for link in network.links if node.id in (link.source, link.target))
        cost = sum(one.count * (module_price(node, one) or 0.0) for one in bought)
        rows.append((node.id, _bought(plan.node_modules, node.id), size, need, need / size if size else None, cost))
    columns = [
        Column("Node"),
        Column("Buy"),
        Column("Switch", amount, network.unit),
        Column("Its links", amount, network.unit),
    ]
    columns += [Column("Use", served), Column("Cost", money, network.currency)]
    return Grid("Switches", columns, rows, "A switch covers the capacity of all links that end at it.", id="switches")
