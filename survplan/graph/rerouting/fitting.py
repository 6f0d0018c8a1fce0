"""The door to rerouting one state: it chooses between the LP and the greedy method."""

from dataclasses import replace

import numpy as np

from survplan.graph.rerouting.fair_share import Quotas, restore_most
from survplan.graph.rerouting.greedy import top_up
from survplan.graph.rerouting.outage import Flows, Outage
from survplan.model.arrays import Floats
from survplan.runtime.clock import Deadline


def fit(
    outage: Outage,
    routing: str,
    deadline: Deadline,
    *,
    start: Flows | None = None,
    floors: Floats | None = None,
    quotas: Quotas | None = None,
    fair: bool = True,
    largest_first: bool = False,
) -> Flows | None:
    """Flows that give back as much as fits, in place of ``start``. None if time ran out before any were found.

    Traffic that may split over any paths gets the most that there is, within ``floors`` and ``quotas``. If ``fair``,
    what is lost is shared so as to raise the worst share, then the next. Traffic under another ``routing``, or with
    limits on its paths, goes before that and greedily: it loses nothing of ``start``, but may get less than the most.
    """
    start, lacks = start or {}, outage.lacks
    greedy = outage.fixed.limited[outage.demand] | (routing != "split")
    if not greedy.any():
        return restore_most(outage, start, floors, quotas, deadline, fair=fair) if len(lacks) else {}
    flows = top_up(replace(outage, lacks=lacks * greedy), start, routing, largest_first=largest_first)
    if greedy.all():
        return flows
    placed = {path: share for path, share in flows.items() if greedy[path[0]]}
    room, keeps = outage.room_beside(placed).clip(0), np.where(greedy, 1.0, outage.keeps)
    rest = replace(outage, room=room, keeps=keeps, lacks=lacks * ~greedy)
    others = {path: share for path, share in start.items() if not greedy[path[0]]}
    return placed | (restore_most(rest, others, floors, quotas, deadline, fair=fair) or others)
