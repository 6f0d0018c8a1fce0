"""A bare network as a plan, and working routes cut down to what the links can carry."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from typing import TypeVar

import numpy as np

from survplan.evaluation.standby import standby_moves, standby_reserves
from survplan.graph.limited_paths import PathSearch
from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Design, Metrics, Plan, Records, Work
from survplan.model.errors import InputError, some_of
from survplan.model.network import Demand, Link, Network, igp_metrics, usable_links
from survplan.model.network.path_limits import Path
from survplan.model.problem import Problem, failure_set
from survplan.model.problem.limits import DemandLimits
from survplan.model.results.evaluation import Overload
from survplan.verifier.ledger import Ledger

MOST_PAIRS = 30_000_000
"""Demands times failures. Planning and evaluating each keep a few numbers for every pair."""
MOST_LINK_PAIRS = 10 * MOST_PAIRS
"""Demands times links, whatever the failures. The survivability function keeps a few bytes for every pair."""

_Design = TypeVar("_Design", bound=Design)
_Route = tuple[Path, float]
"""Links, and the flow on them."""


def built_links(network: Network, capacity: Floats) -> Bools:
    """The links with capacity. Where none has any, the network is a bare topology and all but candidates count."""
    return capacity > 0 if capacity.any() else np.array([not link.candidate for link in network.links], np.bool_)


def unbuilt_links(design: Design) -> tuple[str, ...]:
    """The candidates that get no capacity, and so do not exist."""
    return tuple(link.id for link in design.network.links if link.candidate and design.capacity(link) <= 0)


def built_metrics(network: Network, capacity: Floats) -> tuple[Metrics, tuple[str, ...]]:
    """The network's own metrics on its built links, and what was assumed for them."""
    metrics, assumptions = igp_metrics(network)
    built = dict(compress(metrics.items(), built_links(network, capacity)))
    if out := [link.id for link in network.links if link.igp_metric and not link.candidate and link.id not in built]:
        assumptions += (f"These links have a metric but no capacity, so no traffic is routed on them: {some_of(out)}.",)
    return built, assumptions


def _routing_lengths(network: Network) -> Floats:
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
    """Installed capacity, routed by the network's metrics or else on the given routes or the shortest allowed.

    The routes may overload it. Its Standby protects the flow that fits.
    """
    # Pairs of links are counted and not listed, as there may be billions.
    network = problem.network
    link_pairs = math.comb(len(network.links), 2) if "link-pairs" in problem.failures else 0
    others = (*failure_set(network, set(problem.failures) - {"link-pairs"}), *problem.listed_failures)
    check_pairs(network, link_pairs + len(others))
    design = _under_metrics(problem) if problem.follows_metrics else _on_routes(problem)
    return Plan.of(design, sum(link.installed_cost + link.setup_cost * (link.installed > 0) for link in network.links))


def _under_metrics(problem: Problem) -> Design:
    """Routers know no limits, so only a demand with no path at all is dropped."""
    from survplan.graph.ecmp.routing import Ecmp

    network = problem.network
    metrics = built_metrics(network, np.array([link.installed for link in network.links]))[0]
    ecmp = Ecmp(network, metrics, [demand for demand in network.demands if demand.volume > 0])
    dropped = tuple(demand.id for demand in compress(ecmp.demands, ~ecmp.joined()))
    failures = problem.planned_failures()
    return Design(problem=problem, modules={}, failures=failures, records=Records(), dropped=dropped, metrics=metrics)


def _on_routes(problem: Problem) -> Design:
    network, found = problem.network, _working_routes(problem)
    works = tuple(
        Work(demand=name, links=links, amount=flow, holding="released" if problem.stub_release else "held")
        for name, paths in found.items()
        for links, flow in paths
    )
    design = Design(
        problem=problem,
        modules={},
        failures=problem.planned_failures(),
        records=Records(works=works, reserves=standby_reserves(network)),
        dropped=tuple(name for name, paths in found.items() if not paths),
    )
    if network.standby:
        design = replace(design, records=replace(design.records, moves=standby_moves(within_capacity(design)[0])))
    return design


def _working_routes(problem: Problem) -> dict[str, list[_Route]]:
    """Per demand with a volume: its given routes, else the shortest that its limits allow, else none."""
    network, allowed = problem.network, DemandLimits(problem)
    search = PathSearch(network, built_links(network, np.array([link.installed for link in network.links])).tolist())
    weight = _routing_lengths(network)[search.graph.lane_link]
    paths_from = cache(partial(search.shortest_from, weight=weight))

    def routes(demand: Demand) -> list[_Route]:
        if demand.routes:
            return [(route.links, route.flow) for route in demand.routes if route.flow > 0]
        source, target = network.node_index[demand.source], network.node_index[demand.target]
        limits = allowed.working(demand)
        path = search.shortest(source, target, limits, weight) if limits else paths_from(source, limits).get(target)
        return [] if path is None else [(path, demand.volume)]

    return {demand.id: routes(demand) for demand in network.demands if demand.volume > 0}


def all_built(problem: Problem) -> Design:
    """No routes, and some capacity on each link that can have any."""
    network = problem.network
    usable = usable_links(network, fractional=problem.fractional_modules)
    links = tuple(replace(link, installed=float(can)) for link, can in zip(network.links, usable, strict=True))
    bare = replace(network, links=links, standby=(), matrices=())
    return Design(problem=Problem(network=bare), modules={}, failures=(), records=Records())


def all_that_could_be_built(design: Design) -> Design:
    """``all_built`` in the design's failures. Where wavelengths can be lit, every fibre gets a link of its own too."""
    built = all_built(design.problem)
    network, failures = built.network, design.failures
    if network.modes:
        apart = "'" * max((len(link.id) for link in network.links), default=0)
        lit = (
            Link(id=fibre.id + apart, source=fibre.source, target=fibre.target, installed=1, fibres=(fibre.id,))
            for fibre in network.fibres
            if fibre.pairs or fibre.pair_cost is not None
        )
        network = replace(network, links=(*network.links, *lit))
        anew = {failure.id: failure for failure in failure_set(network, ("fibres", "nodes", "groups"))}
        failures = tuple(anew.get(failure.id, failure) for failure in failures)
    return replace(built.answering(network=network), failures=failures)


def _overloaded_lanes(ledger: Ledger) -> Bools:
    return (ledger.working_flow > 0) & (ledger.working_load > ledger.per_lane(ledger.capacity) * (1 + TOLERANCE))


def overloads(design: Design) -> tuple[Overload, ...]:
    """The links whose working routes ask for more than they have."""
    ledger = Ledger.of(design)
    busier = ledger.per_link(np.where(_overloaded_lanes(ledger), ledger.working_load, 0.0)).tolist()
    return tuple(
        Overload(link=link.id, load=offered, capacity=design.capacity(link))
        for link, offered in zip(design.network.links, busier, strict=True)
        if offered
    )


def within_capacity(design: _Design) -> tuple[_Design, tuple[Overload, ...]]:
    """Shrink each working flow by capacity / load of the most overloaded link on its path, and list those links.

    A design that follows metrics has no flows to shrink, as its ledger knows what arrives.
    """
    if design.problem.follows_metrics:
        return design, overloads(design)
    ledger = Ledger.of(design)
    if not (over := _overloaded_lanes(ledger)).any():
        return design, ()
    load, capacity = ledger.working_flow, ledger.per_lane(ledger.capacity)
    fits = np.divide((capacity - ledger.reserved).clip(0), load, out=np.ones_like(load), where=over).tolist()
    shares = [min((fits[lane] for lane in path), default=1.0) for path in ledger.trace.works.paths()]
    return replace(design, records=design.records.scaled(works=shares)), overloads(design)
