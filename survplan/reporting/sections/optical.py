"""The optical layer: what each site buys, how full the fibres get, what bypass saved, and what the bound covers."""

from collections.abc import Iterator

from survplan.model.results.optical import Optical
from survplan.reporting.document import FAILURE, Block, Card, Cards, Column, Grid, Paragraph
from survplan.reporting.numbers import amount, money, percent, plural
from survplan.reporting.subject import Subject


def blocks(subject: Subject) -> Iterator[Block]:
    if (optical := subject.optical) is None:
        return
    if optical.equipment:
        yield Cards(list(_cards(subject, optical)))
        yield from _bypass(subject, optical)
        yield _equipment(subject, optical).folded_if_long()
        yield _links(subject, optical).folded_if_long()
    yield _spectrum(subject, optical).folded_if_long()
    yield from _scope(subject, optical)


def _cards(subject: Subject, optical: Optical) -> Iterator[Card]:
    bypassing = sum(bool(link.passes) for link in optical.links.values())
    regenerating = {row.site for row in optical.equipment if row.regenerators}
    links = f"on {plural(len(optical.links), 'link')}, of which {bypassing:,} bypass a router"
    yield Card("Transponders", amount(optical.transponders), links)
    yield Card("Regenerators", amount(optical.regenerators), f"at {plural(len(regenerating), 'site')}")
    pairs = subject.money(sum(use.cost for use in optical.fibres.values()))
    yield Card("Further fibre pairs", amount(optical.pairs_bought), f"for {pairs}" if optical.pairs_bought else "")


def _bypass(subject: Subject, optical: Optical) -> Iterator[Block]:
    if (bypass := optical.bypass) is None:
        return
    text = f"With no bypass, the best plan found costs {subject.money(bypass.cost)}."
    if bypass.saved > 0:
        text += f" This one saves {subject.money(bypass.saved)}, or {percent(bypass.saved / bypass.cost)}."
    else:
        text += " This one saves nothing on it."
    if bypass.bound < bypass.cost:
        sure = f"at least {subject.money(bypass.at_least)} is saved" if bypass.at_least else "no saving is proven"
        text += f" No plan without bypass costs less than {subject.money(bypass.bound)}, so {sure}."
    yield Paragraph(text, lead="What bypass saved.")


def _equipment(subject: Subject, optical: Optical) -> Grid:
    columns = [Column("Site"), Column("Mode"), Column("Transponders", amount), Column("Regenerators", amount)]
    rows = [(row.site, row.mode, row.transponders, row.regenerators, row.cost) for row in optical.equipment]
    return Grid(
        "Transponders and regenerators by site",
        [*columns, Column("Cost", money, subject.network.currency)],
        rows,
        note="A lightpath has a transponder at each end, for half of its mode's cost.",
        total=("Total", None, optical.transponders, optical.regenerators, sum(row.cost for row in optical.equipment)),
        id="transponders",
    )


def _links(subject: Subject, optical: Optical) -> Grid:
    network = subject.network
    rows = [
        (
            name,
            link.added,
            link.fibres,
            link.passes,
            link.km,
            [f"{count} × {mode}" for mode, count in link.lightpaths.items()],
            [f"{count} at {site}" for site, count in link.regenerators.items()],
            link.capacity,
            link.cost,
        )
        for name, link in sorted(optical.links.items(), key=lambda item: -item[1].cost)
    ]
    columns = [Column("Link"), Column("New"), Column("Fibres"), Column("Bypasses"), Column("Length", amount, "km")]
    columns += [Column("Lightpaths"), Column("Regenerators"), Column("Capacity lit", amount, network.unit)]
    return Grid("Links to light", [*columns, Column("Cost", money, network.currency)], rows, id="lit-links")


def _spectrum(subject: Subject, optical: Optical) -> Grid:
    shares = {name: use.used_ghz / (use.spectrum_ghz or 1.0) for name, use in optical.fibres.items()}
    planned = {failure.id for failure in subject.plan.failures}
    rows = [
        (
            name,
            f"fibre:{name}" if f"fibre:{name}" in planned else None,
            use.lightpaths,
            use.used_ghz,
            use.existing_ghz,
            use.spectrum_ghz,
            shares[name],
            use.pairs,
            use.pairs_bought,
            use.cost,
        )
        for name, use in sorted(optical.fibres.items(), key=lambda item: -shares[item[0]])
    ]
    columns = [Column("Fibre"), FAILURE._replace(title="Its cut"), Column("Lightpaths", amount)]
    columns += [Column(title, amount, "GHz") for title in ("In use", "In use before", "Spectrum")]
    columns += [Column("Full", percent), Column("Pairs", amount), Column("Pairs bought", amount)]
    return Grid(
        "Spectrum by fibre",
        [*columns, Column("Cost", money, subject.network.currency)],
        rows,
        note="Pairs and spectrum include those bought. Lightpaths include those that existed.",
        id="spectrum",
    )


def _scope(subject: Subject, optical: Optical) -> Iterator[Block]:
    if (scope := optical.bound_over) is None:
        return
    if scope.complete:
        within = "" if scope.max_bypass is None else f" of at most {plural(scope.max_bypass, 'fibre')}"
        text = f"The search had a link on every fibre route{within}, and the bound holds over all of them."
    else:
        text = (
            f"The bound holds for plans that use only the {plural(len(scope.links), 'link')} considered, which were "
            "chosen by their prices. A plan with other links may do better."
        )
    yield Paragraph(text, lead="What the bound covers.")
    rows = [(name, fibres, name in optical.links) for name, fibres in scope.links.items()]
    columns = [Column("Link"), Column("Fibres"), Column("Gets lightpaths")]
    yield Grid("Links considered", columns, rows, folded=True, id="links-considered", media=("page", "data"))
