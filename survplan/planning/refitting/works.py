"""The working traffic that fixed capacities carry. Flow stays on its route wherever that is still there and fits."""

import math
from dataclasses import replace

import numpy as np

from survplan.evaluation.as_built import within_capacity
from survplan.graph.rerouting.fitting import fit
from survplan.graph.rerouting.outage import FixedCapacity
from survplan.model.design import TOLERANCE, Design, Work, merged_works
from survplan.model.network import Demand
from survplan.model.network.path_limits import Path
from survplan.planning.posing.task import Task
from survplan.runtime.clock import Deadline
from survplan.verifier.ledger import Ledger

_ROUNDING = TOLERANCE / 2


def works_that_fit(task: Task, design: Design, deadline: Deadline) -> tuple[Work, ...]:
    """Shrink the design's Works to fit, and put what is left over wherever there is room. It has no Moves.

    Only if that leaves traffic behind, and moving the rest too would carry more, are the other routes touched.
    """
    fixed, routing = FixedCapacity(design, working=True), task.problem.routing
    works = list(within_capacity(design)[0].records.works)
    if routing == "integer":
        units = {demand.id: demand.routing_unit for demand in task.demands}
        works = [whole for work in works if (whole := _in_units(work, units.get(work.demand, 1.0))).amount > 0]

    def filled(staying: list[Work], claiming: set[str]) -> list[Work]:
        """These Works, and the most that the room takes of what the ``claiming`` demands lack."""
        ledger = Ledger.of(replace(design, records=replace(design.records, works=tuple(staying))))
        room, lacks = (ledger.per_lane(ledger.capacity) - ledger.working_load).clip(0), ledger.volume - ledger.routed
        asks = np.array([demand.id in claiming for demand in task.network.demands], dtype=np.bool_)
        outage = fixed.outage(room, ledger.routed, lacks, asks & (lacks > _ROUNDING * ledger.volume))
        routes = outage.routes(fit(outage, routing, deadline, largest_first=True) or {})
        return [*staying, *(_work(task, *route) for route in routes)]

    unpinned = [demand for demand in task.demands if not task.keeps_routes(demand)]
    has_its_path = {work.demand for work in works if routing == "single"}
    gentle = filled(works, {demand.id for demand in unpinned} - has_its_path)
    total = sum(demand.volume for demand in task.demands)
    if _volume(gentle) >= total * (1 - TOLERANCE):
        return merged_works(gentle)
    free = {demand.id for demand in unpinned if routing == "split"}
    afresh = filled([work for work in gentle if work.demand not in free], free)
    return merged_works(afresh if _volume(afresh) > _volume(gentle) + total * TOLERANCE else gentle)


def _work(task: Task, demand: Demand, path: Path, amount: float) -> Work:
    holding = task.problem.protection(demand.service_class).holding
    return Work(demand=demand.id, links=path, amount=amount, holding=holding)


def _in_units(work: Work, unit: float) -> Work:
    return replace(work, amount=math.floor(work.amount / unit + 1e-9) * unit)


def _volume(works: list[Work]) -> float:
    return sum(work.amount for work in works)
