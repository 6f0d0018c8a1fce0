"""Working paths, which every scheme has. ``none`` and ``diversity`` have nothing else."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from survplan.model.design import Work
from survplan.model.network.path_limits import Path
from survplan.planning.candidates.proposal import Proposal
from survplan.planning.posing.disjoint import least_sharing


def works(proposal: Proposal) -> Iterator[Work]:
    """A demand's given routes, with their flows, or else the paths within its limits."""
    task, protectable = proposal.task, _protectable(proposal)
    for demand, protection in zip(task.demands, task.protections, strict=True):
        work, given = Work(demand=demand.id, links=(), holding=protection.holding), task.paths.given(demand)
        if not given:
            paths = proposal.finder.working(demand, diverse=protection.aims and not protection.restores)
            yield from (replace(work, links=path) for path in dict.fromkeys((*paths, *protectable[demand.id])))
        elif protection.frees and task.problem.routing == "integer":
            # Moves in whole units may not add up to a given flow, so any part of it may stay in place.
            yield from (
                replace(work, links=path, holding=holding) for path in given for holding in ("freed", "released")
            )
        else:
            scale = demand.volume / sum(given.values())
            yield from (replace(work, links=path, amount=flow * scale) for path, flow in given.items())


def _protectable(proposal: Proposal) -> dict[str, list[Path]]:
    """By demand: paths that its scheme can protect within its limits, as none of the few cheapest may be."""
    task, found = proposal.task, defaultdict[str, list[Path]](list)
    if proposal.finder.complete:
        return found
    free = (k for k, demand in enumerate(task.demands) if not task.keeps_routes(demand))
    limited = [k for k in free if task.protections[k].preplans and task.limits.in_failure(task.demands[k])]
    backed = [k for k in limited if task.protections[k].backup and task.demands[k].id not in task.pairs]
    demands, counted = [task.demands[k] for k in backed], (task.counted & task.judged & ~task.severed)[backed]
    best = least_sharing(task.paths, task.limits, task.failures, task.dead, demands, counted)
    for demand, pairs in zip(demands, best, strict=True):
        found[demand.id] += [pair.working for pair in pairs]
    for demand in (task.demands[k] for k in limited if task.protections[k].local):
        proposal.finder.check_time()
        found[demand.id] += filter(None, [proposal.ways_round.bypassable(demand).path])
    return found
