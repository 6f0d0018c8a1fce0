"""A bare network as a plan, and working routes cut down to what the links can carry."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from survplan.evaluation.standby import standby_moves, standby_reserves
from survplan.graph.arcs import Graph
from survplan.graph.working_paths import WorkingPaths
from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Plan, Records, Work
from survplan.model.errors import InputError
from survplan.model.network import Demand, Network
from survplan.model.problem import Problem, failure_set
from survplan.model.results.evaluation import Overload
from survplan.verifier.ledger import Ledger

MOST_PAIRS = 30_000_000
"""Demands times failures. Planning and evaluating each keep a few numbers for every pair."""
MOST_LINK_PAIRS = 10 * MOST_PAIRS
"""Demands times links, whatever the failures. The survivability function keeps a few bytes for every pair."""

_Route = tuple[tuple[str, ...], float]
"""Links, and the flow on them."""


def link_capacities(plan: Plan) -> Floats:
    """Installed plus bought, per link."""
    return np.array([plan.capacity(link) for link in plan.network.links], dtype=np.float64)


def built_links(network: Network, capacity: Floats) -> Bools:
    """The links with capacity. Where none has any, the network is a bare topology and all but candidates count."""
    return capacity > 0 if capacity.any() else np.array([not link.candidate for link in network.links], np.bool_)


def unbuilt_links(plan: Plan) -> tuple[str, ...]:
    """The candidates that get no capacity, and so do not exist."""
    return tuple(link.id for link in plan.network.links if link.candidate and plan.capacity(link) <= 0)


def routing_lengths(network: Network) -> Floats:
    """Each link's ``length_km`` if all have one, else 1."""
    km = [link.length_km for link in network.links]
    return np.ones(len(km)) if None in km else np.array(km, dtype=np.float64)


def check_pairs(network: Network, n_failures: int) -> None:
    """Refuse to evaluate what would not fit in memory."""
    if n_failures * len(network.demands) > MOST_PAIRS:
        raise InputError(
            f"Cannot evaluate {network.name}: {n_failures:,} failures by {len(network.demands):,} demands is over "
            f"{MOST_PAIRS:,} pairs; choose a smaller set with --failures, or merge demands."
        )
    if len(network.links) * len(network.demands) > MOST_LINK_PAIRS:
        raise InputError(
            f"Cannot evaluate {network.name}: {len(network.links):,} links by {len(network.demands):,} demands is over "
            f"{MOST_LINK_PAIRS:,} pairs; merge demands."
        )


def bare_plan(problem: Problem) -> Plan:
    """Installed capacity, with the given routes or else the shortest that are allowed.

    The routes may overload it. Its Standby protects the flow that fits.
    """
    # Pairs of links are counted and not listed, as there may be billions.
    network = problem.network
    link_pairs = math.comb(len(network.links), 2) if "link-pairs" in problem.failures else 0
    others = (*failure_set(network, set(problem.failures) - {"link-pairs"}), *problem.listed_failures)
    check_pairs(network, link_pairs + len(others))
    found = _working_routes(network)
    works = tuple(
        Work(demand=name, links=links, amount=flow, holding="released" if problem.stub_release else "held")
        for name, paths in found.items()
        for links, flow in paths
    )
    plan = Plan(
        problem=problem,
        status="feasible",
        cost=sum(link.installed_cost + link.setup_cost * (link.installed > 0) for link in network.links),
        bound=0.0,
        modules={},
        failures=problem.planned_failures(),
        records=Records(works=works, reserves=standby_reserves(network)),
        dropped=tuple(name for name, paths in found.items() if not paths),
    )
    if not network.standby:
        return plan
    return replace(plan, records=replace(plan.records, moves=standby_moves(within_capacity(plan)[0])))


def _working_routes(network: Network) -> dict[str, list[_Route]]:
    """Per demand with a volume: its given routes, else the shortest that its limits allow, else none."""
    limits = WorkingPaths(network, built_links(network, np.array([link.installed for link in network.links])).tolist())
    usual = routing_lengths(network)

    @cache
    def paths_from(source: str, max_hops: int | None, by_km: bool) -> dict[int, tuple[int, ...]]:
        length = limits.km if by_km else usual
        return _shortest_paths(limits.graph, length.tolist(), network.node_index[source], max_hops)

    def routes(demand: Demand) -> list[_Route]:
        if demand.routes:
            return [(route.links, route.flow) for route in demand.routes if route.flow > 0]
        if demand.admissible:
            paths = sorted(limits.admissible(demand), key=lambda p: sum(usual[network.link_index[e]] for e in p))
            return [(path, demand.volume) for path in paths[:1]]
        by_km = demand.max_km is not None
        path = paths_from(demand.source, demand.max_hops, by_km).get(network.node_index[demand.target])
        if path is None or (by_km and not demand.spans(limits.km[list(path)].sum())):
            return []
        return [(tuple(network.links[e].id for e in path), demand.volume)]

    return {demand.id: routes(demand) for demand in network.demands if demand.volume > 0}


def _shortest_paths(graph: Graph, length: list[float], source: int, max_hops: int | None) -> dict[int, tuple[int, ...]]:
    """Bellman-Ford, a hop per round, so that it honours a hop limit and breaks ties towards fewer hops."""
    first, head, link = graph.first.tolist(), graph.head.tolist(), graph.link.tolist()
    best: dict[int, tuple[float, tuple[int, ...]]] = {source: (0.0, ())}
    improved = dict(best)
    for _ in range(min(graph.n_nodes, max_hops or graph.n_nodes)):
        frontier, improved = improved, {}
        for u, (distance, path) in frontier.items():
            for arc in range(first[u], first[u + 1]):
                v, through = head[arc], distance + length[link[arc]]
                if v not in best or through < best[v][0] * (1 - 1e-12):
                    best[v] = improved[v] = through, (*path, link[arc])
    return {v: path for v, (_, path) in best.items()}


def _overloaded_lanes(ledger: Ledger) -> Bools:
    load, capacity = ledger.work_amount @ ledger.work_lanes, ledger.per_lane(ledger.capacity)
    return (load > 0) & (ledger.working_load > capacity * (1 + TOLERANCE))


def overloads(plan: Plan) -> tuple[Overload, ...]:
    """The links whose working routes ask for more than they have."""
    ledger = Ledger.of(plan)
    load = np.where(_overloaded_lanes(ledger), ledger.working_load, 0.0)
    busier = load.reshape(len(ledger.capacity), ledger.trace.lanes_per_link).max(axis=1).tolist()
    return tuple(
        Overload(link=link.id, load=offered, capacity=plan.capacity(link))
        for link, offered in zip(plan.network.links, busier, strict=True)
        if offered
    )


def within_capacity(plan: Plan) -> tuple[Plan, tuple[Overload, ...]]:
    """Shrink each working flow by capacity / load of the most overloaded link on its path, and list those links."""
    ledger, records = Ledger.of(plan), plan.records
    if not (over := _overloaded_lanes(ledger)).any():
        return plan, ()
    load, capacity = ledger.work_amount @ ledger.work_lanes, ledger.per_lane(ledger.capacity)
    fits = np.divide((capacity - ledger.reserved).clip(0), load, out=np.ones_like(load), where=over).tolist()
    shares = [min((fits[lane] for lane in path), default=1.0) for path in ledger.trace.works.paths()]
    works = tuple(
        replace(work, amount=work.amount * share)
        for work, share in zip(records.works, shares, strict=True)
        if work.amount * share > 0
    )
    paths = {(work.demand, work.links) for work in works}
    moves = tuple(move for move in records.moves if move.replaces is None or (move.demand, move.replaces) in paths)
    return replace(plan, records=replace(records, works=works, moves=moves)), overloads(plan)
