"""The MIP, in Pyomo: the readable statement of the problem. Here are capacities and cost.

    modules[e, size]       whole modules of that capacity on link e
    node_modules[v, size]  the same for the switch at node v
    built[e]               1 if a link with a setup cost is in use
    peak[e]                the link's largest load in any state
    value                  the measure that is maximised under a budget

Each demand matrix adds flows (``pyomo_flows``) and goals (``pyomo_goals``). The cost is in the network's own money,
and flows are in ``Units.flow``.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import pyomo.environ as pyo

from survplan.model.network import Link, Module
from survplan.model.problem import objective_of
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.mip.flows import Flows, Term, add_flows, rows, total, variables
from survplan.planning.mip.goals import add_goals
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import Units


@dataclass(frozen=True, slots=True)
class Program:
    """A Pyomo model and what it was built from. ``flows`` are the network's own matrix's, then the further ones'."""

    model: pyo.ConcreteModel
    task: Task
    units: Units
    flows: tuple[Flows, ...]

    @property
    def purchases(self) -> list[Term]:
        """The counts of modules, on links and at nodes."""
        return [*self.model.modules.values(), *self.model.node_modules.values()]


def build_program(task: Task, candidates: Candidates, units: Units) -> Program:
    """The best design that uses only the candidate records."""
    m, problem = pyo.ConcreteModel("survplan"), task.problem
    m.matrix = pyo.Block([matrix.id for matrix in task.network.matrices])
    matrices = zip((m, *m.matrix.values()), (task, *task.others), (candidates, *candidates.others), strict=True)
    flows = tuple(Flows(*matrix, units) for matrix in matrices)
    counts = pyo.NonNegativeReals if problem.fractional_modules else pyo.NonNegativeIntegers
    m.modules, m.node_modules = variables(counts), variables(counts)
    m.built, m.peak = variables(pyo.Binary), variables()
    enough = max(map(_largest_load, flows)) / min(problem.max_utilization, problem.max_utilization_failed)
    add_capacities(m, task, units, enough)
    add_setups(m, task, units, enough)
    add_link_limits(m, task)
    add_switches(m, task, units)
    add_objective(m, task, units)
    maximized = objective_of(problem)
    for each in flows:
        add_flows(each, m.peak, m.capacity)
        add_goals(each, maximized, m.value if maximized else None)
    return Program(m, task, units, flows)


def prices(modules: Iterable[Module]) -> dict[float, float]:
    """The least price of each capacity, by which a plan names a module."""
    return {module.capacity: module.cost for module in sorted(modules, key=lambda module: -module.cost)}


def offers(task: Task, link: Link) -> dict[float, float]:
    """The prices of what a link may take. A part of a module may fit where the whole does not."""
    return prices(link.modules if task.problem.fractional_modules else link.offers)


def link_capacity(m: pyo.Block, task: Task, link: Link) -> Term:
    """Installed plus bought, in the network's own unit."""
    return link.installed + total(size * m.modules[link.id, size] for size in offers(task, link))


def add_capacities(m: pyo.Block, task: Task, units: Units, enough: float) -> None:
    """peak[e] ≤ largest utilisation × capacity[e], with capacity[e] = installed(e) + Σ size × modules[e, size].

    What is larger than ``enough`` counts as just that, so that a count of 1e-7 cannot carry the traffic.
    """
    problem = task.problem
    m.capacity, m.fits = pyo.Expression(pyo.Any), rows()
    largest = math.inf if problem.fractional_modules else enough
    for link in task.network.links:
        bought = (min(float(units.flows(size)), largest) * m.modules[link.id, size] for size in offers(task, link))
        m.capacity[link.id] = min(float(units.flows(link.installed)), enough) + total(bought)
        utilization = max(problem.max_utilization, problem.max_utilization_failed)
        m.fits[link.id] = m.peak[link.id] <= utilization * m.capacity[link.id]


def add_setups(m: pyo.Block, task: Task, units: Units, enough: float) -> None:
    """modules[e, size] ≤ as many as could be of use × built[e], on a link with a setup cost and nothing installed."""
    m.setup = rows()
    for link in filter(_optional, task.network.links):
        for size in offers(task, link):
            most = enough / float(units.flows(size))
            most = min(most if task.problem.fractional_modules else math.ceil(most), link.max_modules or math.inf)
            m.setup[link.id, size] = m.modules[link.id, size] <= most * m.built[link.id]


def add_link_limits(m: pyo.Block, task: Task) -> None:
    """Σ modules[e, size] ≤ max_modules(e), and installed(e) + Σ size × modules[e, size] ≤ max_capacity(e)."""
    m.max_modules, m.max_capacity = rows(), rows()
    for link in (link for link in task.network.links if offers(task, link)):
        if link.max_modules is not None:
            m.max_modules[link.id] = total(m.modules[link.id, size] for size in offers(task, link)) <= link.max_modules
        if link.max_capacity is not None:
            smallest = min(offers(task, link))
            m.max_capacity[link.id] = (
                link_capacity(m, task, link) / smallest <= max(link.max_capacity, link.installed) / smallest
            )


def add_switches(m: pyo.Block, task: Task, units: Units) -> None:
    """Σ capacity of the links that end at v ≤ switching_capacity(v) + Σ size × node_modules[v, size]."""
    m.ports, m.switch_load, m.switch = variables(), rows(), rows()
    for node in (node for node in task.network.nodes if node.limited):
        ending = (link_capacity(m, task, link) for link in task.network.links if node.id in (link.source, link.target))
        bought = total(size * m.node_modules[node.id, size] for size in prices(node.modules))
        m.switch_load[node.id] = m.ports[node.id] == total(ending) / units.flow
        m.switch[node.id] = m.ports[node.id] <= ((node.switching_capacity or 0.0) + bought) / units.flow


def add_objective(m: pyo.Block, task: Task, units: Units) -> None:
    """cost = Σ installed_cost(e) + Σ price × modules + Σ setup_cost(e) built[e] + Σ routing_cost(e) peak[e]

    It is minimised, or else kept within the budget while ``value`` is maximised.
    """
    network, problem, terms = task.network, task.problem, []
    for link in network.links:
        terms += [price * m.modules[link.id, size] for size, price in offers(task, link).items()]
        terms.append(
            link.installed_cost + link.setup_cost * (m.built[link.id] if _optional(link) else link.installed > 0)
        )
        terms.append(link.routing_cost * units.flow * m.peak[link.id])
    for node in network.nodes:
        terms += [price * m.node_modules[node.id, size] for size, price in prices(node.modules).items()]
    m.cost = pyo.Expression(expr=total(terms))
    if problem.budget is not None:
        m.budget = pyo.Constraint(expr=m.cost / units.money <= problem.budget / units.money)
    if problem.maximize:
        m.value = pyo.Var(bounds=(0, 1))
        m.objective = pyo.Objective(expr=m.value, sense=pyo.maximize)
    else:
        m.objective = pyo.Objective(expr=m.cost)


def _optional(link: Link) -> bool:
    """Whether the plan decides if the link's setup cost is paid."""
    return link.setup_cost > 0 and not link.installed


def _largest_load(flows: Flows) -> float:
    """A load that no lane exceeds, once Reserves are no larger than what is drawn from them.

    A unit of demand is on a lane once as Work, once in an end-to-end Move, once for each gap that one failure makes
    it bypass in spare, and once for each gap of any failure that it bypasses in a Reserve.
    """
    candidates, in_spare, in_reserves = flows.candidates, Counter[int](), Counter[int]()
    for w, _, gaps in candidates.bypasses:
        in_spare[w] = max(in_spare[w], sum(not all(candidates.pools[p].reserved for p in gap) for gap in gaps))
        in_reserves[w] += sum(any(candidates.pools[p].reserved for p in gap) for gap in gaps)
    times: dict[str, int] = defaultdict(int)
    for w, work in enumerate(candidates.works):
        times[work.demand] = max(times[work.demand], 2 + in_spare[w] + in_reserves[w])
    standby = sum(standby.amount for standby in flows.task.network.standby)
    return float(flows.units.flows(standby + sum(d.volume * times[d.id] for d in flows.task.demands))) or 1.0
