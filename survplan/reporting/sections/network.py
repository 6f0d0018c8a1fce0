"""The map: one to explore on a page, and a still one on paper."""

from collections.abc import Iterator
from functools import partial

from survplan.model.design import TOLERANCE
from survplan.model.network import Network
from survplan.reporting.document import Block, Column, Explorer, Grid, Paragraph, Picture
from survplan.reporting.explorer import TALLEST, WIDTH, explorer_content
from survplan.reporting.figures.layout import Placement, place_nodes
from survplan.reporting.figures.network_map import fibre_figure, map_figure
from survplan.reporting.figures.sheet import Sheet
from survplan.reporting.numbers import amount, plural, served
from survplan.reporting.subject import Subject

_FIBRES = "A fibre's width shows the capacity of the links that ride it, all of which its cut takes down."


def blocks(subject: Subject) -> Iterator[Block]:
    network, columns = subject.network, subject.verdict.link_table.columns
    loads = (columns[name] for name in ("capacity", "working_load", "largest_load"))
    capacity, working, largest = (sum(map(min, load, columns["capacity"])) for load in loads)
    if capacity > 0:
        more = (largest - working) / capacity
        yield Paragraph(
            f"{sum(size > 0 for size in columns['capacity']):,} of {plural(len(network.links), 'link')} have capacity, "
            f"{subject.volume(capacity)} in all. With no failure {served(working / capacity)} of it is in use"
            + " or reserved" * bool(subject.plan.records.reserves)
            + ", each link taken in its busiest matrix" * bool(network.matrices)
            + "."
            + (f" Another {served(more)} is used in some failure." if more > TOLERANCE else "")
        )
    placement = place_nodes(network)
    sheet = Sheet(network, placement, WIDTH, TALLEST)
    title, caption = "Capacity and its use", _caption(network, placement, on_land=bool(sheet.land))
    yield Explorer(title, lambda: explorer_content(subject, sheet), caption + f" {_FIBRES}" * bool(network.fibres))
    yield Picture(
        title, lambda: map_figure(subject.plan, subject.verdict, placement), caption, id="map", media=("paper",)
    )
    if network.fibres:
        draw = partial(fibre_figure, network, placement, *subject.fibre_loads)
        yield Picture("The fibres", draw, _FIBRES, id="fibre_map", media=("paper",))
        yield _cuts(subject)


def _cuts(subject: Subject) -> Grid:
    network = subject.network
    rows = [
        (f"fibre:{fibre.id}", fibre.length_km, riding, len(riders), [network.links[e].id for e in riders])
        for fibre, riders, riding in zip(network.fibres, subject.riders, subject.fibre_loads[0].tolist(), strict=True)
    ]
    columns = [Column("Cut", picks="failure"), Column("Length", amount, "km")]
    columns += [Column("Capacity lost", amount, network.unit), Column("Links lost", amount), Column("Links")]
    grid = Grid("What each fibre cut takes down", columns, sorted(rows, key=lambda row: -row[2]), id="fibre_cuts")
    return subject.with_places(grid).folded_if_long()


def _caption(network: Network, placement: Placement, *, on_land: bool) -> str:
    places = {
        "geographic": "Nodes stand at their longitude and latitude; links are drawn direct, not along the fibre.",
        "given": "Nodes stand at the file's x and y, which say nothing about distances.",
        "computed": "The network has too few coordinates, so the layout is computed and says nothing about distances.",
    }
    sentences = [
        "A link's width shows its capacity. Its colours divide its length, like a gauge, by how that is used.",
        places[placement.kind],
    ]
    if placement.kind == "geographic" and network.coordinates_assumed:
        sentences[1] = "Nodes stand at the file's coordinates, which are taken to be degrees."
    if on_land:
        sentences.append("Coasts and borders are Natural Earth's.")
    if placement.guessed:
        sentences.append(f"Nodes with no coordinates ({placement.guessed:,}) are put among their neighbours.")
    if network.link_model == "bidirected":
        sentences.append("Loads are those of the busier direction.")
    return " ".join(sentences)
