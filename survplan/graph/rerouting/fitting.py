"""The door to rerouting one state: it chooses between the LP and the greedy method."""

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

    Traffic that may split gets the most that there is on the paths within its limits, within ``floors`` and
    ``quotas``. If ``fair``, what is lost is shared so as to raise the worst share, then the next. Under another
    ``routing`` it is placed greedily: it loses nothing of ``start``, but may get less than the most.
    """
    if routing != "split":
        return top_up(outage, start or {}, routing, largest_first=largest_first)
    return restore_most(outage, start or {}, floors, quotas, deadline, fair=fair) if len(outage.lacks) else {}
