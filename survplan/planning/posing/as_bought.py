"""A plan as the network that it leaves behind, on which a later case builds."""

import math
from collections import Counter
from dataclasses import replace

from survplan.model.design import Design, Plan
from survplan.model.network import Link, Network, Node
from survplan.verifier.costing import cost_parts
from survplan.verifier.ledger import Ledger


def as_bought(design: Design) -> Network:
    """All capacity is installed and paid for, so a plan for this network costs only what it adds, and its routing."""

    lit = Counter(lightpath.link for lightpath in design.lightpaths)

    def link_as_bought(link: Link) -> Link:
        capacity, count = design.capacity(link), sum(bought.count for bought in design.modules.get(link.id, ()))
        count += lit[link.id]
        link = replace(
            link,
            installed=capacity,
            installed_cost=0.0,
            setup_cost=0.0 if capacity > 0 else link.setup_cost,
            candidate=link.candidate and not capacity,
            max_capacity=link.max_capacity and max(link.max_capacity, capacity),
        )
        return _with_slots(link, max(0.0, link.max_modules - count)) if link.max_modules else link

    def node_as_bought(node: Node) -> Node:
        bought = sum(purchase.capacity * purchase.count for purchase in design.node_modules.get(node.id, ()))
        return replace(node, switching_capacity=(node.switching_capacity or 0.0) + bought) if node.limited else node

    network = design.network
    return replace(
        network,
        links=tuple(map(link_as_bought, network.links)),
        nodes=tuple(map(node_as_bought, network.nodes)),
        fibres=tuple(replace(f, pairs=f.pairs + design.fibre_pairs.get(f.id, 0)) for f in network.fibres),
        lightpaths=(*network.lightpaths, *design.lightpaths),
    )


def _with_slots(link: Link, left: float) -> Link:
    """``max_modules`` is whole, so a part of a slot is kept as a limit on capacity. With one module size that is exact.

    With several, the limit is that of the smallest, unless the whole slots alone hold more.
    """
    whole, sizes = math.floor(left + 1e-9), [module.capacity for module in link.modules]
    if left - whole <= 1e-9 or whole * max(sizes) >= left * min(sizes):
        return replace(link, max_modules=whole)
    most = min(link.max_capacity or math.inf, link.installed + left * min(sizes))
    return replace(link, max_modules=whole + 1, max_capacity=most)


def outlay(plan: Plan) -> float:
    """What a plan spends for good. Routing cost follows the load, so a later case's takes its place."""
    routed = any(link.routing_cost for link in plan.network.links)
    return max(plan.cost - cost_parts(Ledger.of(plan))["routing"], 0.0) if routed else plan.cost


def with_nothing_for_sale(network: Network) -> Network:
    links = tuple(replace(link, modules=(), candidate=False) for link in network.links)
    nodes = tuple(replace(node, modules=()) for node in network.nodes)
    return replace(network, links=links, nodes=nodes, modes=(), lightpaths=())
