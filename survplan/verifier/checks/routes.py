"""The verifier's checks on working paths: which ones a demand may take, and how it may be split over them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE
from survplan.verifier.ledger import Ledger
from survplan.verifier.topology import Topology, given_routes
from survplan.verifier.tracing import work_text
from survplan.verifier.walking import path_text


def off_the_unit(amounts: Floats, units: Floats) -> Bools:
    """Whether each amount is no whole multiple of its unit."""
    multiples = amounts / units
    return np.abs(multiples - np.rint(multiples)) > TOLERANCE * np.maximum(multiples, 1)


def demands_split_as_allowed(ledger: Ledger) -> Iterator[str]:
    """One working path under single routing, and whole units under integer routing. Given routes are as given."""
    design, demands = ledger.design, ledger.design.network.demands
    if design.problem.routing == "split":
        return
    free = np.array([not given_routes(design, demand) for demand in demands], dtype=np.bool_)
    flow = ledger.per_path(ledger.work_amount) * free[ledger.work_demand]
    if design.problem.routing == "single":
        paths = np.bincount(ledger.work_demand[flow > 0])
        for k in np.flatnonzero(paths > 1):
            yield f'Demand "{demands[k].id}" has {paths[k]} working paths; single routing allows one.'
    else:
        unit = np.array([demand.routing_unit for demand in demands])[ledger.work_demand]
        for w in np.flatnonzero(off_the_unit(flow, unit)):
            work = design.records.works[w]
            yield f"{work_text(work)}: {flow[w]:.9g} is no whole multiple of its unit, {unit[w]:.9g}."


def given_routes_are_kept(ledger: Ledger) -> Iterator[str]:
    """Unless routes are free, a demand with given routes has just those, with their flows."""
    design = ledger.design
    dropped = set(design.dropped)
    given = {k.id: k for k in design.network.demands if k.routes and k.id not in dropped}
    if design.problem.free_routes or not given:
        return
    flows: defaultdict[tuple[str, tuple[str, ...]], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for demand in given.values():
        for route in demand.routes:
            flows[demand.id, route.links][0] += route.flow
    for work in design.records.works:
        if work.demand in given:
            flows[work.demand, work.links][1] += work.amount
    for (name, links), (asked, found) in flows.items():
        if abs(found - asked) > TOLERANCE * given[name].volume:
            yield f'Demand "{name}": its given routes put {asked:.9g} on {path_text(links)}, the plan {found:.9g}.'


def drops_are_forced(ledger: Ledger) -> Iterator[str]:
    """Only best effort drops a demand, and only one with no working path that it may use."""
    design = ledger.design
    if not design.dropped:
        return
    topology = Topology(design)
    for name in design.dropped:
        k = design.network.demand_index[name]
        if not design.problem.best_effort:
            yield f'Demand "{name}" is dropped, which only best effort allows.'
        elif path := topology.working_path(design.network.demands[k], ledger.working_limits[k]):
            yield f'Demand "{name}" is dropped, although it has a path of {len(path)} link(s).'
