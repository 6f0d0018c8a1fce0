"""``path`` and ``reroute``: flow is routed again from end to end, differently per failure, in shared spare."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from survplan.model.design import Detour, Move
from survplan.planning.candidates.proposal import Proposal


def moves(proposal: Proposal) -> Iterator[Move]:
    """Surviving paths within the limits, for each failure that hits or frees some of a demand's flow."""
    task = proposal.task
    losing: dict[int, set[int]] = defaultdict(set)
    for work in proposal.works:
        if task.protections[k := task.position[work.demand]].restores:
            losing[k].update(
                np.flatnonzero(task.counted[k]).tolist() if work.holding == "freed" else proposal.hits(work)
            )
    for k, failures in losing.items():
        demand, limits = task.demands[k], task.limits.in_failure(task.demands[k])
        for f in sorted(failures):
            for path in proposal.finder.paths(demand.source, demand.target, proposal.dead[f], limits):
                yield Move(demand=demand.id, failures=(task.failures[f].id,), detours=(Detour(links=path),))
