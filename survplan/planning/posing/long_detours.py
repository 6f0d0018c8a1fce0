"""The failures in which a network's own metrics send a demand over a path that breaks its limits.

No capacity mends that, so best effort concedes them.
"""

from collections.abc import Sequence

import numpy as np

from survplan.graph.ecmp.routing import Ecmp
from survplan.model.arrays import Bools
from survplan.model.network import Demand, Network, igp_metrics
from survplan.model.network.path_limits import ADDITIVE
from survplan.model.problem import DemandLimits


def detours_too_long(
    network: Network, usable: Sequence[bool], demands: Sequence[Demand], dead: Bools, limits: DemandLimits
) -> Bools:
    """Demands by failures, with no candidate link built."""
    found, rules = np.zeros((len(demands), len(dead)), np.bool_), [limits.in_failure(demand) for demand in demands]
    given = igp_metrics(network)[0]
    there = (link for link, can in zip(network.links, usable, strict=True) if can)
    metrics = {link.id: given[link.id] for link in there if link.installed or not link.candidate}
    if not (limited := [k for k, rule in enumerate(rules) if rule]) or not metrics:
        return found
    routing = Ecmp(network, metrics, [demands[k] for k in limited])
    amounts = np.array([additive.per_link(network) for additive in ADDITIVE.values()], dtype=np.float64)
    most = np.array([[rules[k].most(limit) for k in limited] for limit in ADDITIVE])
    listed = np.flatnonzero([bool(rules[k].listed) for k in limited])
    for f, links in enumerate(dead):
        found[limited, f] = (routing.longest(links[None], amounts)[0] > most).any(axis=0)
        routes = routing.routes(links, listed) if len(listed) else {}
        for k in (limited[i] for i in listed):
            found[k, f] |= any(path not in rules[k].listed for path, _ in routes.get(demands[k].id, ()))
    return found
