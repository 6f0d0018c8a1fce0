"""Path restoration: flow that a failure hits is rerouted end to end, differently per failure, in shared spare."""

from __future__ import annotations

from typing import TYPE_CHECKING

from survplan.model.records import Detour, Holding, Move, Records, Work

if TYPE_CHECKING:
    from survplan.planning.paths import PathFinder
    from survplan.planning.task import Task


def propose(task: Task, finder: PathFinder) -> Records:
    """Working paths, and restoration paths for each failure that hits one of them."""
    holding: Holding = "released" if task.settings.stub_release else "held"
    dead = [failure.dead_links(task.network) for failure in task.failures]
    works, moves = [], []
    for k, demand in enumerate(task.demands):
        given = list(dict.fromkeys(route.links for route in demand.routes))
        paths = given if task.keeps_routes(demand) else finder.paths(demand, max_hops=demand.max_hops)
        works += [Work(demand=demand.id, links=path, holding=holding) for path in paths]
        used = {link for path in paths for link in path}
        moves += [
            Move(demand=demand.id, failures=(failure.id,), detours=(Detour(links=path),))
            for f, failure in enumerate(task.failures)
            if task.counted[k, f] and not used.isdisjoint(dead[f])
            for path in finder.paths(demand, avoiding=dead[f])
        ]
    return Records(works=tuple(works), moves=tuple(moves))
