"""A task's demands and failures as arrays in solver units.

State 0 has no failure, and state f + 1 is failure f. Demands with the same ends and rules are merged into one
*commodity*: sharing its flows among them in proportion gives each the same S and P, so the optimum is unchanged.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.graph.arcs import offsets
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.problem import aps_share
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import Units
from survplan.planning.statement.gaps import Family, families_of
from survplan.planning.statement.limits import LimitArrays, limits_of

NO_BACKUP, SHARED, DEDICATED = range(3)
_BACKUPS = {None: NO_BACKUP, "shared": SHARED, "dedicated": DEDICATED}


class Commodities(NamedTuple):
    """The commodities, what their schemes let them do, and what failures do to them.

    A ``fixed`` commodity keeps the flows of the paths that its ``limits`` list. ``counted`` and ``served`` are
    commodities by states: the pairs that goals count, and those whose loss has any limit.
    ``families`` is commodities by (switched, cyclic, spare): the family that may bypass its gaps so, or -1. A ``local``
    commodity has one. ``dead`` is lanes by states. ``killers`` lists it by lane, and ``casualties`` by state; no
    simple path has more than ``most_dead[s]`` of those.
    """

    source: Ints
    target: Ints
    volume: Floats
    limits: LimitArrays
    fixed: Bools
    counted: Bools
    served: Bools
    releases: Bools
    frees: Bools
    restores: Bools
    backup: Ints
    families: Ints
    local: Bools
    switched_share: float
    dead: Bools
    killer_first: Ints
    killers: Ints
    casualty_first: Ints
    casualties: Ints
    most_dead: Floats


def commodities_of(task: Task) -> list[list[int]]:
    """The demands of each commodity. Neighbouring targets follow each other, so that pricing can reuse its trees."""
    network, scoped = task.network, defaultdict(list)
    for i, goal in enumerate(task.goals):
        for name in goal.demands or ():
            scoped[name].append(i)
    groups: dict[Hashable, list[int]] = {}
    for i, demand in enumerate(task.demands):
        ends = (demand.source, demand.target)
        key = (
            frozenset(ends) if network.link_model == "undirected" else ends,
            (task.limits.working(demand), task.limits.in_failure(demand)),
            (demand.protected, task.protections[i], tuple(scoped.get(demand.id, ()))),
            (task.counted[i].tobytes(), *(risk.worth[i] for risk in task.risks)),
        )
        alone = task.keeps_routes(demand) or demand.admissible or task.problem.routing != "split"
        groups.setdefault(i if alone else key, []).append(i)
    graph = task.graph
    arcs = sparse.csr_array((np.ones(len(graph.tail)), (graph.tail, graph.head)), (graph.n_nodes,) * 2)
    tour = csgraph.depth_first_order(arcs, network.node_index[task.demands[0].target], return_predecessors=False)
    place = {network.nodes[v].id: i for i, v in enumerate(dict.fromkeys([*tour.tolist(), *range(graph.n_nodes)]))}
    return sorted(groups.values(), key=lambda group: place[task.demands[group[0]].target])


def traffic_of(task: Task, units: Units, merged: Sequence[list[int]]) -> tuple[Commodities, tuple[Family, ...]]:
    """The arrays, and the families that they name."""
    network, first, volumes = task.network, [group[0] for group in merged], task.volumes
    leaders, protections = [task.demands[i] for i in first], [task.protections[i] for i in first]
    dead = np.ascontiguousarray(np.pad(task.dead.T, ((0, 0), (1, 0)))[task.graph.lane_link])
    served = _served(task, first)
    aims: Bools = served.sum(axis=1) > 0
    families, table = families_of(task, first, aims)
    volume, longest = units.flows([volumes[group].sum() for group in merged]), len(network.nodes) - 1
    most_dead = [1, *(min(len(f.links) + 2 * len(f.nodes), longest) or 1 for f in task.failures)]
    frees = np.array([p.frees for p in protections], dtype=np.bool_)
    traffic = Commodities(
        source=np.array([network.node_index[d.source] for d in leaders], dtype=np.int32),
        target=np.array([network.node_index[d.target] for d in leaders], dtype=np.int32),
        volume=volume,
        limits=limits_of(task, leaders, volume, dead, frees),
        fixed=np.array([task.keeps_routes(d) for d in leaders], dtype=np.bool_),
        counted=np.ascontiguousarray(np.pad(task.counted[first] & task.judged, ((0, 0), (1, 0)))),
        served=served,
        releases=np.array([p.releases for p in protections], dtype=np.bool_),
        frees=frees,
        restores=aims & np.array([p.restores for p in protections], dtype=np.bool_),
        backup=np.where(aims, [_BACKUPS[p.backup] for p in protections], NO_BACKUP).astype(np.int32),
        families=table,
        local=table.max(axis=1) >= 0,
        switched_share=aps_share(task.problem.aps),
        dead=dead,
        killer_first=offsets(dead.sum(axis=1)),
        killers=np.nonzero(dead)[1].astype(np.int32),
        casualty_first=offsets(dead.sum(axis=0)),
        casualties=np.nonzero(dead.T)[1].astype(np.int32),
        most_dead=np.array(most_dead, dtype=np.float64),
    )
    return traffic, families


def _served(task: Task, first: list[int]) -> Bools:
    goals = [goal for goal in task.goals if goal.value > 0]
    named = {name for goal in goals for name in goal.demands or ()}
    everyone = any(goal.demands is None for goal in goals)
    aimed = np.array([everyone or task.demands[i].id in named for i in first], dtype=np.bool_)
    limited = (aimed[:, None] & task.judged) | bool(task.risks)
    return np.ascontiguousarray(np.pad(task.counted[first] & limited, ((0, 0), (1, 0))))
