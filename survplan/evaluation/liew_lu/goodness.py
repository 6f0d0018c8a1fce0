"""What S measures. Every goodness is a list of demands with weights, and S is their weighted carried share."""

from collections.abc import Callable
from dataclasses import dataclass

from survplan.model.errors import InputError, did_you_mean, some_of
from survplan.model.network import Demand, Network, Node


@dataclass(frozen=True, kw_only=True)
class Goodness:
    """With a ``centre``, each demand stands for a node that wants a path to it and from it, whatever the capacity."""

    demands: tuple[Demand, ...]
    weights: tuple[float, ...]
    centre: str | None = None
    assumptions: tuple[str, ...] = ()


def _traffic(network: Network, _: str) -> Goodness:
    demands = tuple(demand for demand in network.demands if demand.volume > 0)
    if not demands:
        raise InputError(
            "The network has no positive demand, so there is no traffic to lose. "
            "Add demands, or count nodes with --goodness connected:NODE."
        )
    return Goodness(demands=demands, weights=tuple(demand.volume for demand in demands))


def _revenue(network: Network, _: str) -> Goodness:
    demands = _traffic(network, "").demands
    if not any(demand.revenue for demand in demands):
        raise InputError("--goodness revenue needs a revenue above 0 on some demand, and none has one.")
    missing = [demand.id for demand in demands if demand.revenue is None]
    return Goodness(
        demands=demands,
        weights=tuple(demand.revenue or 0.0 for demand in demands),
        assumptions=(f"Demands with no revenue count for nothing ({some_of(missing)}).",) if missing else (),
    )


def _others(network: Network, centre: str) -> list[Node]:
    if centre not in network.node_index:
        raise InputError(f'--goodness: the network has no node "{centre}".' + did_you_mean(centre, network.node_index))
    if len(network.nodes) < 2:
        raise InputError(f'--goodness: the network has no node but "{centre}".')
    return [node for node in network.nodes if node.id != centre]


def _connected(network: Network, centre: str) -> Goodness:
    demands = tuple(Demand(id=node.id, source=centre, target=node.id, volume=1) for node in _others(network, centre))
    return Goodness(demands=demands, weights=(1.0,) * len(demands), centre=centre)


def _subscribers(network: Network, centre: str) -> Goodness:
    nodes = _others(network, centre)
    if not any(node.subscribers for node in nodes):
        raise InputError(f'--goodness subscribers needs "subscribers" on some node other than "{centre}".')
    missing = [node.id for node in nodes if node.subscribers is None]
    return Goodness(
        demands=_connected(network, centre).demands,
        weights=tuple(node.subscribers or 0.0 for node in nodes),
        centre=centre,
        assumptions=(f"Nodes with no subscribers given count for nothing ({some_of(missing)}).",) if missing else (),
    )


GOODNESSES: dict[str, Callable[[Network, str], Goodness]] = {
    "traffic": _traffic,
    "revenue": _revenue,
    "connected:NODE": _connected,
    "subscribers:NODE": _subscribers,
}


def goodness_of(network: Network, name: str) -> Goodness:
    """The goodness that ``--goodness`` names."""
    kind, colon, centre = name.partition(":")
    make = GOODNESSES.get(f"{kind}:NODE" if colon else kind)
    if make is None:
        raise InputError(
            f'--goodness is "{name}"; choose from {", ".join(GOODNESSES)}.' + did_you_mean(name, GOODNESSES)
        )
    return make(network, centre)


def counts_nodes(network: Network, name: str) -> bool:
    """Whether that goodness looks at connected nodes, and so at neither traffic nor capacity."""
    return goodness_of(network, name).centre is not None
