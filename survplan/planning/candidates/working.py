"""Working paths, which every scheme has. ``none`` and ``diversity`` have nothing else."""

from collections.abc import Iterator
from dataclasses import replace

from survplan.model.design import Work
from survplan.planning.candidates.proposal import Proposal


def works(proposal: Proposal) -> Iterator[Work]:
    """A demand's given routes, with their flows, or else the paths within its limits."""
    task = proposal.task
    for demand, protection in zip(task.demands, task.protections, strict=True):
        work, given = Work(demand=demand.id, links=(), holding=protection.holding), task.paths.given(demand)
        if not given:
            paths = proposal.finder.working(demand, diverse=protection.aims and not protection.restores)
            yield from (replace(work, links=path) for path in paths)
        elif protection.frees and task.problem.routing == "integer":
            # Moves in whole units may not add up to a given flow, so any part of it may stay in place.
            yield from (
                replace(work, links=path, holding=holding) for path in given for holding in ("freed", "released")
            )
        else:
            scale = demand.volume / sum(given.values())
            yield from (replace(work, links=path, amount=flow * scale) for path, flow in given.items())
