"""What a plan costs, from its purchases, its loads and the network's prices."""

import math
from collections.abc import Iterator
from numbers import Real

from survplan.evaluation.ledger import Ledger
from survplan.model.network import Link
from survplan.model.plan import Plan, Purchase


def module_price(link: Link, bought: Purchase) -> float | None:
    """The least that the link asks for a module of this capacity; None if it offers none."""
    prices = (module.cost for module in link.modules if math.isclose(module.capacity, bought.capacity, rel_tol=1e-9))
    return min(prices, default=None)


def purchase_problems(plan: Plan) -> Iterator[str]:
    """Only whole numbers of the modules on offer can be bought."""
    network = plan.network
    for name, purchases in plan.modules.items():
        if name not in network.link_index:
            yield f'Modules: there is no link "{name}".'
            continue
        for bought in purchases:
            count, place = bought.count, f'Link "{name}", module of {bought.capacity:.9g}'
            if module_price(network.links[network.link_index[name]], bought) is None:
                yield f"{place}: the link offers no module of that capacity."
            if not (isinstance(count, Real) and 0 <= count < math.inf and count == int(count)):
                yield f"{place}: the count is {count}; it must be a whole number, 0 or more."


def link_costs(ledger: Ledger) -> dict[str, list[float]]:
    """Each kind of cost, per link.

    Setup is paid on a link with any capacity, and routing on its largest load in any state and direction.
    """
    plan, links = ledger.plan, ledger.plan.network.links
    largest = ledger.link_load.max(axis=0).tolist()
    return {
        "modules": [
            math.fsum(bought.count * (module_price(link, bought) or 0.0) for bought in plan.modules.get(link.id, ()))
            for link in links
        ],
        "installed": [link.installed_cost for link in links],
        "setup": [link.setup_cost if size > 0 else 0.0 for link, size in zip(links, ledger.capacity, strict=True)],
        "routing": [link.routing_cost * load for link, load in zip(links, largest, strict=True)],
    }
