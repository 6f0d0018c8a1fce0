"""``shared-path`` and ``1+1``: parts of a working path have one disjoint backup, in shared spare or in a Reserve."""

from collections.abc import Iterator

from survplan.model.design import Detour, Move
from survplan.planning.candidates.proposal import Proposal


def moves(proposal: Proposal) -> Iterator[Move]:
    """Backups within the limits that no planned failure hits together with their working path.

    A state that is there for a risk alone does not rule a backup out. The backup answers it if it survives.
    """
    task, dead = proposal.task, proposal.dead
    for work in proposal.works:
        k = task.position[work.demand]
        demand, kind = task.demands[k], task.protections[k].backup
        if kind is None or not (hits := proposal.hits(work)):
            continue
        avoiding = frozenset[str]().union(*(dead[f] for f in hits if task.judged[f]))
        for path in proposal.finder.paths(demand.source, demand.target, avoiding, task.limits.in_failure(demand)):
            if failures := tuple(task.failures[f].id for f in hits if dead[f].isdisjoint(path)):
                own = (
                    proposal.reserve("backup", path, owner=work, source=demand.source) if kind == "dedicated" else None
                )
                detour = Detour(links=path, reserve=own)
                yield Move(demand=demand.id, failures=failures, detours=(detour,), replaces=work.links)
