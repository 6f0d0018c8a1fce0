"""The bill of materials, where the money goes, and why each link has its size."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from survplan.model.design import Purchase
from survplan.model.network import Link, Node
from survplan.reporting.document import Block, Column, Grid, Paragraph, Picture, keyed_grid, ranked
from survplan.reporting.figures.spending import cost_figure, link_cost_figure
from survplan.reporting.numbers import amount, money, percent, sentence, served
from survplan.reporting.subject import Subject, names_its_ends
from survplan.verifier.costing import module_price

Purchases = Mapping[str, Sequence[Purchase]]
_OTHER_COSTS = {
    "installed": "Capacity already installed",
    "setup": "Setting up the links in use",
    "routing": "Routing, on each link's largest load",
}


def blocks(subject: Subject) -> Iterator[Block]:
    if subject.verdict.cost > 0:
        yield _bill(subject)
    elif not subject.bare:
        yield Paragraph("The plan costs nothing.")
    if subject.plan.modules and subject.verdict.cost > 0:
        yield from _pictures(subject)
    yield _links(subject)
    yield _switches(subject)
    yield _order(subject)


def _lots(subject: Subject) -> Iterator[tuple[str, str, Purchase, float]]:
    """Each purchase: the kind and id of its place, and the price of one module."""
    plan, network = subject.plan, subject.network
    places: tuple[tuple[str, Sequence[Link | Node], Purchases], ...] = (
        ("link", network.links, plan.modules),
        ("node", network.nodes, plan.node_modules),
    )
    for kind, items, purchases in places:
        for item in items:
            bought = (one for one in purchases.get(item.id, ()) if one.count)
            yield from ((kind, item.id, one, module_price(item, one) or 0.0) for one in bought)


def _bill(subject: Subject) -> Grid:
    verdict = subject.verdict
    sizes: defaultdict[tuple[str, float], list[tuple[float, float]]] = defaultdict(list)
    for kind, _, bought, price in _lots(subject):
        sizes[kind, bought.capacity].append((bought.count, bought.count * price))
    items: list[tuple[str, float | None, int | None, float]] = [
        (
            f"{kind.capitalize()} modules of {subject.volume(size)}",
            sum(n for n, _ in lots),
            len(lots),
            sum(cost for _, cost in lots),
        )
        for (kind, size), lots in sorted(sizes.items())
    ]
    items += [(label, None, None, cost) for kind, label in _OTHER_COSTS.items() if (cost := verdict.cost_parts[kind])]
    columns = [Column("Item"), Column("Number", amount), Column("Places", amount)]
    return Grid(
        "Bill of materials",
        [*columns, Column("Cost", money, subject.network.currency), Column("Share", percent)],
        [(*item, item[-1] / verdict.cost) for item in items],
        total=("Total", sum(item[1] or 0 for item in items), None, verdict.cost, 1.0),
        id="materials",
    )


def _order(subject: Subject) -> Grid:
    unit, currency = subject.network.unit, subject.network.currency
    rows = [(kind, name, b.capacity, b.count, price, b.count * price) for kind, name, b, price in _lots(subject)]
    columns = [Column("Kind"), Column("Place"), Column("Module", amount, unit), Column("Number", amount)]
    columns += [Column("Price", money, currency), Column("Cost", money, currency)]
    return Grid("Modules to order", columns, rows, id="modules", media=("data",))


def _pictures(subject: Subject) -> Iterator[Block]:
    network, explanation = subject.network, subject.explanation
    ratio = explanation.spare_ratio
    yield Picture(
        "Where the money goes",
        lambda: cost_figure(explanation, network.currency),
        "A link's price is shared out as its capacity is used. Spare is what reserves and the worst failure add to the "
        "working traffic. Idle comes of whole modules and of limits on utilisation."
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
    return sentence(need) if subject.plan.modules.get(link.id) or subject.bare else f"Installed; {need}"


def _links(subject: Subject) -> Grid:
    network, rows = subject.network, subject.explanation.link_table.to_dict()
    for link in network.links:
        row = rows[link.id]
        row |= {"ends": subject.ends(link), "installed": link.installed, "why": _reason(subject, link, row)}
        row["buy"] = _bought(subject.plan.modules, link.id)
    installed = any(link.installed for link in network.links) and not subject.bare
    columns = {
        **({} if all(map(names_its_ends, network.links)) else {"ends": Column("Between")}),
        **({"buy": Column("Buy")} if subject.plan.modules else {}),
        **({"installed": Column("Installed", amount, network.unit)} if installed else {}),
        **{name: Column(name.capitalize(), amount, network.unit) for name in ("capacity", "working", "spare", "idle")},
        **({"cost": Column("Cost", money, network.currency)} if subject.verdict.cost else {}),
        "why": Column("What needs most of it"),
    }
    return keyed_grid(
        "How each link is used" if subject.bare else "Why each link has its size",
        "Link",
        ranked(rows, itemgetter("cost", "capacity"), falling=True),
        columns,
        note="Capacity is working plus spare plus idle." + " Each is for the busiest matrix." * bool(network.matrices),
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
