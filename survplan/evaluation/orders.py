"""The things that a design buys, with their prices. Setup, routing and installed capacity are costs, but no orders."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from survplan.model.design import Design, Purchase
from survplan.model.network import Link, Node
from survplan.model.results.orders import Order, OrderKind
from survplan.verifier.costing import module_price


def orders_of(design: Design) -> tuple[Order, ...]:
    """By kind, and then in the network's order."""
    network = design.network
    return (
        *_modules("module", network.links, design.modules),
        *_modules("switch", network.nodes, design.node_modules),
        *_lightpaths(design),
        *(
            Order(kind="pair", place=fibre.id, count=count, cost=count * (fibre.pair_cost or 0.0))
            for fibre in network.fibres
            if (count := design.fibre_pairs.get(fibre.id))
        ),
    )


def _modules(
    kind: OrderKind, places: Sequence[Link | Node], bought: Mapping[str, Sequence[Purchase]]
) -> Iterator[Order]:
    for place in places:
        for lot in bought.get(place.id, ()):
            if lot.count:
                cost = lot.count * (module_price(place, lot) or 0.0)
                yield Order(kind=kind, place=place.id, count=lot.count, cost=cost, capacity=lot.capacity)


def _lightpaths(design: Design) -> Iterator[Order]:
    network, lit, regenerators = design.network, Counter[tuple[int, int]](), Counter[tuple[int, int]]()
    for lightpath in design.lightpaths:
        key = network.link_index[lightpath.link], network.mode_index[lightpath.mode]
        lit[key] += 1
        regenerators[key] += len(lightpath.sections) - 1
    kinds: dict[OrderKind, Counter[tuple[int, int]]] = {"lightpath": lit, "regenerator": +regenerators}
    for kind, counts in kinds.items():
        for (e, m), count in sorted(counts.items()):
            link, mode = network.links[e], network.modes[m]
            price = mode.cost if kind == "lightpath" else mode.regenerator_cost or 0.0
            yield Order(kind=kind, place=link.id, count=count, cost=count * price, capacity=mode.capacity, mode=mode.id)
