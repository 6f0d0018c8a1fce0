"""What a plan costs, from its purchases, its loads and the network's prices."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real

from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, Design, Purchase
from survplan.model.network import Link, Node
from survplan.verifier.ledger import Ledger


def module_price(place: Link | Node, bought: Purchase) -> float | None:
    """The least that a link or node asks for a module of this capacity; None if it offers none."""
    prices = (module.cost for module in place.modules if math.isclose(module.capacity, bought.capacity, rel_tol=1e-9))
    return min(prices, default=None)


def purchase_problems(design: Design) -> Iterator[str]:
    """Only the modules on offer can be bought, and in whole numbers unless the problem allows fractions."""
    network, fractional = design.network, design.problem.fractional_modules
    yield from _unsound_purchases("link", {link.id: link for link in network.links}, design.modules, fractional)
    yield from _unsound_purchases("node", {node.id: node for node in network.nodes}, design.node_modules, fractional)


def _unsound_purchases(
    kind: str, places: Mapping[str, Link | Node], purchases: Mapping[str, Sequence[Purchase]], fractional: bool
) -> Iterator[str]:
    for name, modules in purchases.items():
        if name not in places:
            yield f'Modules: there is no {kind} "{name}".'
            continue
        for bought in modules:
            count, place = bought.count, f'{kind.capitalize()} "{name}", module of {bought.capacity:.9g}'
            if module_price(places[name], bought) is None:
                yield f"{place}: the {kind} offers no module of that capacity."
            if not (isinstance(count, Real) and 0 <= count < math.inf and (fractional or count == int(count))):
                yield f"{place}: the count is {count}; it must be a {'' if fractional else 'whole '}number, 0 or more."


def purchases_keep_their_limits(ledger: Ledger) -> Iterator[str]:
    """Links keep their limits, where a lightpath is a module, and each switch covers the links that end there."""
    design, ending = ledger.design, dict.fromkeys(ledger.design.network.node_index, 0.0)
    lit = Counter(lightpath.link for lightpath in design.lightpaths)
    for link, capacity in zip(design.network.links, ledger.capacity.tolist(), strict=True):
        count = lit[link.id] + sum(bought.count for bought in design.modules.get(link.id, ()))
        if link.max_modules is not None and count > link.max_modules * (1 + TOLERANCE):
            yield f'Link "{link.id}" takes at most {link.max_modules} module(s), but gets {count:.9g}.'
        if link.max_capacity is not None and capacity > max(link.max_capacity, link.installed) * (1 + TOLERANCE):
            yield f'Link "{link.id}" may have a capacity of {link.max_capacity:.9g} at most, but gets {capacity:.9g}.'
        for end in {link.source, link.target}:
            ending[end] += capacity
    for node in design.network.nodes:
        size = (node.switching_capacity or 0.0) + sum(
            p.capacity * p.count for p in design.node_modules.get(node.id, ())
        )
        if node.limited and ending[node.id] > size * (1 + TOLERANCE):
            yield f'Node "{node.id}" switches {size:.9g}, but its links have a capacity of {ending[node.id]:.9g}.'


def largest_loads(ledger: Ledger) -> Floats:
    """``[link]``: the largest load in any state, direction and matrix."""
    return ledger.peak_load.max(axis=0)


def cost_parts(ledger: Ledger) -> dict[str, float]:
    """Each kind of cost. ``switches`` is there only where a node offers modules, and ``pairs`` only in two layers."""
    design = ledger.design
    parts = {kind: math.fsum(per_link) for kind, per_link in link_costs(ledger).items()}
    if nodes := [node for node in design.network.nodes if node.modules]:
        parts["switches"] = math.fsum(_spent(node, design.node_modules) for node in nodes)
    if design.network.modes:
        bought = (design.fibre_pairs.get(fibre.id, 0) * (fibre.pair_cost or 0.0) for fibre in design.network.fibres)
        parts["pairs"] = math.fsum(bought)
    return parts


def _spent(place: Link | Node, purchases: Mapping[str, Sequence[Purchase]]) -> float:
    return math.fsum(bought.count * (module_price(place, bought) or 0.0) for bought in purchases.get(place.id, ()))


def link_costs(ledger: Ledger) -> dict[str, list[float]]:
    """Each kind of cost, per link. Setup is paid on a link with any capacity, and routing on its largest load."""
    design, links = ledger.design, ledger.design.network.links
    largest = largest_loads(ledger).tolist()
    return {
        "modules": [_spent(link, design.modules) for link in links],
        "installed": [link.installed_cost for link in links],
        "setup": [link.setup_cost if size > 0 else 0.0 for link, size in zip(links, ledger.capacity, strict=True)],
        "routing": [link.routing_cost * load for link, load in zip(links, largest, strict=True)],
    } | (_lightpath_costs(design) if design.network.modes else {})


def _lightpath_costs(design: Design) -> dict[str, list[float]]:
    """Per link. Lightpaths that exist already are paid for."""
    network = design.network
    transponders, regenerators = [0.0] * len(network.links), [0.0] * len(network.links)
    for lightpath in design.lightpaths:
        e, mode = network.link_index[lightpath.link], network.modes[network.mode_index[lightpath.mode]]
        transponders[e] += mode.cost
        regenerators[e] += (len(lightpath.sections) - 1) * (mode.regenerator_cost or 0.0)
    return {"transponders": transponders, "regenerators": regenerators}
