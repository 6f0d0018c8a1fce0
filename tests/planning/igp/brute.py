"""The cheapest design for some metrics by trying every number of modules, with the verifier as the only judge."""

import math
from itertools import product

from survplan.model.design import Design, Plan, Purchase, Records
from survplan.model.network import igp_metrics
from survplan.model.problem import objective_of
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import least_reached
from survplan.verifier.verdict import verify_plan


def designs(problem, metrics, counts):
    """Cheapest first. Each link has one module size, and ``counts`` gives the numbers to try for it."""
    links, failures = problem.network.links, problem.planned_failures()
    priced = sorted(
        (sum(n * link.modules[0].cost for link, n in zip(links, each, strict=True) if n), each)
        for each in product(*counts)
    )
    for cost, each in priced:
        bought = zip(links, each, strict=True)
        modules = {link.id: (Purchase(capacity=link.modules[0].capacity, count=n),) for link, n in bought if n}
        yield cost, Design(problem=problem, modules=modules, failures=failures, records=Records(), metrics=metrics)


def sensible_counts(problem, metrics):
    """From what the traffic needs with no failure to what it needs in any."""
    bare = Design(problem=problem, modules={}, failures=problem.planned_failures(), records=Records(), metrics=metrics)
    load = Ledger.of(bare).peak_load
    least = load[0] / problem.max_utilization
    most = load[1:].max(axis=0, initial=0) / problem.max_utilization_failed

    def modules(link, need):
        return max(0, math.ceil((need - link.installed) / link.modules[0].capacity - 1e-9)) if link.modules else 0

    ranges = zip(problem.network.links, least, most, strict=True)
    return [range(modules(link, low), modules(link, max(low, high)) + 1) for link, low, high in ranges]


def least_cost(problem, metrics=None, below=math.inf):
    metrics = metrics or igp_metrics(problem.network)[0]
    for cost, design in designs(problem, metrics, sensible_counts(problem, metrics)):
        if cost >= below:
            break
        if verify_plan(Plan.of(design, cost)).ok:
            return cost
    return below


def best_value(problem):
    metrics = igp_metrics(problem.network)[0]
    affordable = (
        d for cost, d in designs(problem, metrics, sensible_counts(problem, metrics)) if cost <= problem.budget
    )
    return max(least_reached(Ledger.of(design), objective_of(problem)) for design in affordable)
