"""The MIP, in Pyomo: the readable statement of the problem. Here are capacities and cost.

    modules[e, size]       whole modules of that capacity on link e
    node_modules[v, size]  the same for the switch at node v
    lightpaths[e, mode]    lightpaths of that mode on link e
    pairs[f]               further pairs on fibre f
    built[e]               1 if a link with a setup cost is in use
    peak[e]                the link's largest load in any state
    value                  the measure that is maximised under a budget

Each demand matrix adds flows (``flows.py``) and goals (``goals.py``). The cost is in the network's own money,
and flows are in ``Units.flow``.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyomo.environ as pyo

from survplan.model.design import Metrics
from survplan.model.network import Link
from survplan.model.network.offers import Market, Offer, offers_of
from survplan.model.problem import objective_of
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.mip.flows import FlowModel, Term, add_flows, rows, total, variables
from survplan.planning.mip.goals import add_goals
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import Units
from survplan.planning.spectrum.exact import Sections


@dataclass(frozen=True, slots=True)
class Program:
    """A Pyomo model and what it was built from. ``flows`` are the network's own matrix's, then the further ones'."""

    model: pyo.ConcreteModel
    task: Task
    units: Units
    market: Market
    flows: tuple[FlowModel, ...]
    enough: float
    """A capacity, in ``Units.flow``, that no link needs more than."""
    sections: list[Sections] = field(default_factory=list)
    """The columns for frequencies, once the model has them."""
    metrics: Metrics = field(default_factory=dict)
    """Where the routes follow from these, there are no ``flows``."""

    @property
    def purchases(self) -> list[Term]:
        """The counts of modules on links and at nodes, of lightpaths, and of pairs."""
        m = self.model
        return [*m.modules.values(), *m.node_modules.values(), *m.lightpaths.values(), *m.pairs.values()]

    def count(self, offer: Offer) -> Term:
        """How many are bought."""
        m = self.model
        return m.lightpaths[offer.link, offer.mode] if offer.mode else m.modules[offer.link, offer.capacity]

    def offers(self, link: Link) -> list[tuple[Offer, Term]]:
        """What a link may take, with the counts."""
        return [(offer, self.count(offer)) for offer in self.market.offers[link.id]]

    def modules(self, link: Link) -> dict[float, Term]:
        """The counts of the modules that a link may take, by their capacity."""
        return {offer.capacity: count for offer, count in self.offers(link) if not offer.mode}


def build_program(task: Task, candidates: Sequence[Candidates], units: Units, enough: float = 0.0) -> Program:
    """The best design that uses only the candidate records. Capacity up to ``enough`` counts, even if none needs it."""
    m, problem = _empty_model(task), task.problem
    matrices = zip((m, *m.matrix.values()), task.per_matrix, candidates, strict=True)
    flows = tuple(FlowModel(*matrix, units) for matrix in matrices)
    utilization = min(problem.max_utilization, problem.max_utilization_failed)
    enough = max(enough, max(map(_largest_load, flows)) / utilization)
    program = replace(build_purchases(task, units, enough, m), flows=flows)
    add_peaks(program)
    maximized = objective_of(problem)
    for each in flows:
        add_flows(each, m.peak, m.capacity)
        add_goals(each, maximized, m.value if maximized else None)
    return program


def _empty_model(task: Task) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("survplan")
    m.matrix = pyo.Block([matrix.id for matrix in task.network.matrices])
    return m


def build_purchases(task: Task, units: Units, enough: float, model: pyo.ConcreteModel | None = None) -> Program:
    """What can be bought and what it costs, with no traffic yet."""
    m, problem = _empty_model(task) if model is None else model, task.problem
    counts = pyo.NonNegativeReals if problem.fractional_modules else pyo.NonNegativeIntegers
    m.modules, m.node_modules = variables(counts), variables(counts)
    m.lightpaths, m.pairs = variables(pyo.NonNegativeIntegers), variables(pyo.NonNegativeIntegers)
    m.built, m.peak = variables(pyo.Binary), variables()
    program = Program(m, task, units, offers_of(task.network, fractional=problem.fractional_modules), (), enough)
    add_capacities(program, enough)
    add_setups(program, enough)
    add_resources(program)
    add_spectrum(program)
    add_objective(program)
    return program


def add_peaks(program: Program) -> None:
    """peak[e] ≤ largest utilisation × capacity[e]."""
    m, problem = program.model, program.task.problem
    m.fits, utilization = rows(), max(problem.max_utilization, problem.max_utilization_failed)
    for link in problem.network.links:
        m.fits[link.id] = m.peak[link.id] <= utilization * m.capacity[link.id]


def add_capacities(program: Program, enough: float) -> None:
    """capacity[e] = installed(e) + Σ size × modules[e, size].

    Here and below, a lightpath is a module of its mode's capacity. What is larger than ``enough`` counts as just
    that, so that a count of 1e-7 cannot carry the traffic.
    """
    m, problem, units = program.model, program.task.problem, program.units
    m.capacity = pyo.Expression(pyo.Any)
    largest = math.inf if problem.fractional_modules else enough
    for link in problem.network.links:
        bought = (min(float(units.flows(offer.capacity)), largest) * count for offer, count in program.offers(link))
        m.capacity[link.id] = min(float(units.flows(link.installed)), enough) + total(bought)


def add_setups(program: Program, enough: float) -> None:
    """modules[e, size] ≤ as many as could be of use × built[e], on a link with a setup cost and nothing installed."""
    m, problem = program.model, program.task.problem
    m.setup = rows()
    for link in filter(_optional, problem.network.links):
        for offer, count in program.offers(link):
            most = enough / float(program.units.flows(offer.capacity))
            most = min(most if problem.fractional_modules else math.ceil(most), link.max_modules or math.inf)
            m.setup[link.id, offer.mode or offer.capacity] = count <= most * m.built[link.id]


def add_resources(program: Program) -> None:
    """taken(r) + Σ use(r, e, size) × modules[e, size] ≤ limit(r) + Σ size × node_modules[r, size], for each Resource.

    Each kind of Resource is a family of rows. What is used of a shared one is a variable of its own, ``ports``.
    """
    m, unit = program.model, program.units.flow
    m.max_modules, m.max_capacity, m.ports, m.switch_load, m.switch = rows(), rows(), variables(), rows(), rows()
    for resource, users in program.market.users.items():
        if resource.kind == "spectrum":
            continue
        family, name = m.component(resource.kind), resource.owner
        used = resource.taken + total(offer.uses[resource] * program.count(offer) for offer in users)
        if resource.shared:
            added = total(size * m.node_modules[name, size] for size in resource.extensions)
            m.switch_load[name] = m.ports[name] == used / unit
            family[name] = m.ports[name] <= (resource.limit + added) / unit
        elif users:
            smallest = min(offer.uses[resource] for offer in users)
            family[name] = used / smallest <= resource.limit / smallest


def add_spectrum(program: Program) -> None:
    """Σ width × lightpaths over fibre f ≤ what is left of its lit pairs + band × pairs[f], in GHz.

    That leaves the frequencies open. They are assigned afterwards, or by the rows of ``frequencies.py``.
    """
    m = program.model
    m.spectrum = rows()
    for fibre, users in program.market.users.items():
        if fibre.kind == "spectrum" and users:
            added = total(band * m.pairs[fibre.owner] for band in fibre.extensions)
            used = total(offer.uses[fibre] * program.count(offer) for offer in users)
            m.spectrum[fibre.owner] = used <= fibre.left + added
            if fibre.extensions and math.isfinite(fibre.most_extensions):
                m.pairs[fibre.owner].setub(fibre.most_extensions)


def add_objective(program: Program) -> None:
    """cost = Σ installed_cost(e) + Σ price × modules + Σ setup_cost(e) built[e] + Σ routing_cost(e) peak[e]

    Switches and pairs add their prices. It is minimised, or else kept within the budget while ``value`` is maximised.
    """
    m, problem, units, terms = program.model, program.task.problem, program.units, []
    for link in problem.network.links:
        terms += [offer.price * count for offer, count in program.offers(link)]
        terms.append(
            link.installed_cost + link.setup_cost * (m.built[link.id] if _optional(link) else link.installed > 0)
        )
        terms.append(link.routing_cost * units.flow * m.peak[link.id])
    for resource in program.market.resources:
        for size, price in resource.extensions.items():
            name = resource.owner
            terms.append(price * (m.pairs[name] if resource.kind == "spectrum" else m.node_modules[name, size]))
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


def _largest_load(flows: FlowModel) -> float:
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
