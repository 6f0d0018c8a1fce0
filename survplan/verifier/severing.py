"""Which failures leave a demand only paths that break its limits."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from survplan.model.arrays import Bools
from survplan.model.network.path_limits import Path, PathLimits
from survplan.verifier.topology import Topology


def beyond_limits(topology: Topology, limits: Sequence[PathLimits], asked: Bools, dead_links: Bools) -> Bools:
    """``[k, f]``: those of the ``asked`` pairs for which no surviving path keeps the demand's limits.

    Shortest paths settle each bound on its own. Only for several bounds at once, or for listed paths, is there a
    search, and a path that it finds answers for all other failures that spare it.
    """
    network, severed = topology.network, np.zeros_like(asked)
    bounded = {limit for own in limits for limit, _ in own.bounds}
    most = {limit: np.array([own.most(limit) for own in limits]) for limit in bounded}
    hard = np.array([len(own.bounds) > 1 or bool(own.listed) for own in limits], dtype=np.bool_)
    known: defaultdict[int, list[Path]] = defaultdict(list)
    for f in np.flatnonzero(asked.any(axis=0)):
        demands = np.flatnonzero(asked[:, f])
        for limit in most:
            severed[demands, f] |= topology.least_totals(demands, dead_links[f], limit) > most[limit][demands]
        dead = {network.links[e].id for e in np.flatnonzero(dead_links[f])}
        for k in demands[hard[demands] & ~severed[demands, f]].tolist():
            if any(map(dead.isdisjoint, known[k])):
                continue
            if path := topology.path_within(network.demands[k], limits[k], dead):
                known[k].append(path)
            else:
                severed[k, f] = True
    return severed
