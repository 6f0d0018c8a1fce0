"""The map: one to explore on a page, and a still one on paper."""

from collections.abc import Iterator

from survplan.model.design import TOLERANCE
from survplan.model.network import Network
from survplan.reporting.document import Block, Explorer, Paragraph, Picture
from survplan.reporting.explorer import explorer_content
from survplan.reporting.figures.layout import Placement, place_nodes
from survplan.reporting.figures.network_map import map_figure
from survplan.reporting.numbers import plural, served
from survplan.reporting.subject import Subject


def blocks(subject: Subject) -> Iterator[Block]:
    network, columns = subject.network, subject.verdict.link_table.columns
    capacity, working, largest = (sum(columns[name]) for name in ("capacity", "working_load", "largest_load"))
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
    title, caption = "Capacity and its use", _caption(network, placement)
    yield Explorer(title, lambda: explorer_content(subject, placement), caption)
    yield Picture(
        title, lambda: map_figure(subject.plan, subject.verdict, placement), caption, id="map", media=("paper",)
    )


def _caption(network: Network, placement: Placement) -> str:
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
    if placement.guessed:
        sentences.append(f"Nodes with no coordinates ({placement.guessed:,}) are put among their neighbours.")
    if network.link_model == "bidirected":
        sentences.append("Loads are those of the busier direction.")
    return " ".join(sentences)
