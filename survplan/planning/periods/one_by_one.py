"""The ordinary search, for one period at a time. It gives the plans to compare with, and the first ones to improve."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import Design, Plan, Records
from survplan.model.network import Matrix, Network
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.plans import built_on
from survplan.planning.periods.years import Years, on_network
from survplan.planning.posing.task import HeadStart, Task, pose
from survplan.planning.search.least_cost import adopted, cheapest
from survplan.runtime.progress import PROGRESS, muted, status
from survplan.verifier.verdict import verify_plan

_FAR = 0.01


def solved(task: Task, allowance: Allowance, doing: str, start: Plan | None = None) -> tuple[Plan | None, float]:
    """The best plan, if any, and a bound."""
    status(doing)
    with muted(PROGRESS):
        share = allowance.of_work if task.options.work_limit else 1.0
        return cheapest(replace(task, head_start=HeadStart(start=start)), allowance.deadline, share)


def alone(years: Years, t: int, allowance: Allowance, start: Plan | None = None) -> Plan | None:
    """Period t as if it were the only one, which also proves ``years.least[t]``."""
    plan, bound = solved(years.tasks[t], allowance, f"Planning {years.ids[t]} alone", start)
    years.least[t] = max(years.least[t], bound)
    if plan is not None and (t not in years.alone or plan.cost < years.alone[t].cost):
        years.alone[t] = plan
    return years.alone.get(t)


def year_by_year(years: Years, allowance: Allowance, start: Plan | None) -> list[Plan]:
    """Each period's cheapest addition, blind to the next. The list ends before a period for which none is found."""
    plans: list[Plan] = []
    for t, (task, part) in enumerate(zip(years.tasks, allowance.evenly(years.count), strict=True)):
        if plans:
            later = on_network(task, built_on(task.network, plans[-1]))
            plan = solved(later, part, f"Planning {years.ids[t]} year by year", with_routes_of(plans[-1], later))[0]
        else:
            plan = alone(years, 0, part, start)
        if plan is None:
            break
        plans.append(plan)
        years.cut_short |= {"year_by_year"} if plan.gap > _FAR else set()
    return plans


def all_at_once(years: Years, allowance: Allowance, start: Plan | None) -> list[Plan] | None:
    """The cheapest capacity for the traffic of every period, all bought in the first."""
    cases = [(t, own.network) for t, task in enumerate(years.tasks) for own in task.per_matrix]
    peaks = _peaks([_volumes(network) for _, network in cases])
    if len(busiest := {cases[i][0] for i in peaks}) == 1:
        [t] = busiest
        whole = alone(years, t, allowance.part(0.95), years.alone.get(t) or start)
    else:
        first, *further = (cases[i][1] for i in peaks)
        matrices = (
            Matrix(id=str(i), volumes=tuple((k.id, k.volume) for k in n.demands)) for i, n in enumerate(further)
        )
        task = pose(replace(years.problem, network=replace(first, matrices=tuple(matrices))), years.options)
        whole, bound = solved(task, allowance.part(0.95), "Planning all periods at once")
        if not any(link.routing_cost for link in first.links):
            years.owned_at_last = max(years.owned_at_last, bound)
    if whole is None or years.count == 1:
        return [whole] if whole else None
    years.cut_short |= {"all_at_once"} if whole.gap > _FAR else set()
    plans: list[Plan] = []
    for t, task in enumerate(years.tasks):
        later = on_network(task, built_on(task.network, plans[-1] if plans else whole))
        plan = adopted(later, routed := with_routes_of(whole, later))
        if plan is None:
            plan = solved(later, allowance.part(1 / (years.count - t), least=0.5), "Routing each period", routed)[0]
        if plan is None or (not plans and _buys(plan)):
            return None
        plans.append(plan if plans else replace(with_purchases_of(whole, plan), problem=task.problem))
    return plans


def inside(task: Task, later: Design, allowance: Allowance, doing: str, start: Plan) -> Plan | None:
    """The cheapest plan that gives no link more capacity than it has in a later design."""
    pairs = zip(task.network.links, later.network.links, strict=True)
    links = tuple(replace(link, max_capacity=max(later.capacity(then), link.installed)) for link, then in pairs)
    return solved(on_network(task, replace(task.network, links=links)), allowance, doing, start)[0]


def _buys(design: Design) -> bool:
    return bool(design.modules or design.node_modules or design.lightpaths or design.fibre_pairs)


def with_purchases_of(source: Design, plan: Plan) -> Plan:
    bought = ("modules", "node_modules", "lightpaths", "fibre_pairs")
    return replace(plan, **{name: getattr(source, name) for name in bought})


def _volumes(network: Network) -> Floats:
    return np.array([demand.volume for demand in network.demands])


def _peaks(volumes: Sequence[Floats]) -> list[int]:
    """The matrices that no other matches in every demand."""
    peaks: list[int] = []
    for i in sorted(range(len(volumes)), key=lambda i: (-volumes[i].sum(), i)):
        if not any((volumes[i] <= volumes[peak]).all() for peak in peaks):
            peaks.append(i)
    return peaks


def with_routes_of(design: Design, task: Task, *, buying: bool = False) -> Plan:
    """A start for the task: the design's metrics, or its routes scaled to the task's volumes. It may not verify."""
    hosts = list(_routed(design))

    def records(network: Network) -> Records:
        wanted = _volumes(network)
        volumes, routes = min(hosts, key=lambda host: np.maximum(wanted - host[0], 0).sum())
        factor = dict(zip(network.demand_index, wanted / np.where(volumes > 0, volumes, math.inf), strict=True))
        return routes.scaled(
            *([float(factor[each.demand]) for each in flows] for flows in (routes.works, routes.moves))
        )

    own, *others = (records(case.network) for case in task.per_matrix)
    further = (
        {} if task.problem.follows_metrics else dict(zip((m.id for m in task.network.matrices), others, strict=True))
    )
    plan = task.plan({}, own, 0.0, 0.0, matrix_records=further, metrics=design.metrics)
    plan = with_purchases_of(design, plan) if buying else plan
    cost = verify_plan(plan).cost
    return plan.restated(cost=cost, bound=None) if math.isfinite(cost) else plan


def _routed(design: Design) -> Iterator[tuple[Floats, Records]]:
    network = design.network
    yield _volumes(network), design.records
    yield from ((_volumes(network.under(m)), design.matrix_records.get(m.id, design.records)) for m in network.matrices)
