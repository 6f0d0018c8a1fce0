"""The verifier's checks on working paths: which ones a demand may take, and how it may be split over them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Plan
from survplan.model.network import Demand, link_lengths, usable_links
from survplan.verifier.ledger import Ledger
from survplan.verifier.tracing import work_text
from survplan.verifier.walking import path_text


class Limits:
    """Which working paths a demand may take."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    @cached_property
    def km(self) -> dict[str, float]:
        return dict(zip(self._plan.network.link_index, link_lengths(self._plan.network)[0], strict=True))

    @cached_property
    def _usable(self) -> set[str]:
        network = self._plan.network
        return set(
            compress(network.link_index, usable_links(network, fractional=self._plan.problem.fractional_modules))
        )

    @cached_property
    def exits(self) -> dict[str, list[tuple[str, str]]]:
        """Per node, the links that leave it and can have capacity, each with the node that it leads to."""
        network = self._plan.network
        exits: dict[str, list[tuple[str, str]]] = {node.id: [] for node in network.nodes}
        for link in network.links:
            if link.id in self._usable:
                exits[link.source].append((link.id, link.target))
                if network.link_model != "directed":
                    exits[link.target].append((link.id, link.source))
        return exits

    def given(self, demand: Demand) -> list[tuple[str, ...]]:
        """The routes that the demand must keep."""
        return [] if self._plan.problem.free_routes else [route.links for route in demand.routes if route.flow > 0]

    def too_long(self, demand: Demand, links: Sequence[str]) -> str | None:
        """Which limit a path is over, if any."""
        if demand.max_hops is not None and len(links) > demand.max_hops:
            return f"it is over the hop limit of {demand.max_hops}."
        if demand.max_km is not None and not demand.spans(km := sum(self.km[e] for e in links)):
            return f"it is {km:.9g} km long, over the limit of {demand.max_km:.9g} km."
        return None

    def open_to(self, demand: Demand, links: Sequence[str]) -> bool:
        """Whether a path is within the limits, on links that can have capacity."""
        return self._usable.issuperset(links) and not self.too_long(demand, links)

    def fewest_hops(self, demand: Demand) -> int | None:
        """The links of the shortest working path that the demand may take; None if it cannot be routed."""
        if given := self.given(demand):
            return min(map(len, given)) if all(self.open_to(demand, links) for links in given) else None
        if demand.admissible:
            return min((len(links) for links in demand.admissible if self.open_to(demand, links)), default=None)
        nearest = {demand.source: 0.0}
        nearer = dict(nearest)
        for hops in range(1, min(len(self.exits), demand.max_hops or len(self.exits)) + 1):
            frontier, nearer = nearer, {}
            for node, km in frontier.items():
                for link, to in self.exits[node]:
                    through = km + (0.0 if demand.max_km is None else self.km[link])
                    if demand.spans(through) and through < nearest.get(to, math.inf):
                        nearest[to] = nearer[to] = through
            if demand.target in nearest:
                return hops
        return None


def off_the_unit(amounts: Floats, units: Floats) -> Bools:
    """Whether each amount is no whole multiple of its unit."""
    multiples = amounts / units
    return np.abs(multiples - np.rint(multiples)) > TOLERANCE * np.maximum(multiples, 1)


def working_paths_keep_their_limits(ledger: Ledger) -> Iterator[str]:
    """Hops, length, and the list of admissible paths."""
    plan, limits = ledger.plan, Limits(ledger.plan)
    for work, k in zip(plan.records.works, ledger.work_demand.tolist(), strict=True):
        demand = plan.network.demands[k]
        if work.amount <= 0:
            continue
        if why := limits.too_long(demand, work.links):
            yield f"{work_text(work)}: {why}"
        if demand.admissible and work.links not in demand.admissible and not limits.given(demand):
            yield f"{work_text(work)}: it is not one of the demand's admissible paths."


def demands_split_as_allowed(ledger: Ledger) -> Iterator[str]:
    """One working path under single routing, and whole units under integer routing. Given routes are as given."""
    plan, demands = ledger.plan, ledger.plan.network.demands
    if plan.problem.routing == "split":
        return
    limits = Limits(plan)
    free = np.array([not limits.given(demand) for demand in demands], dtype=np.bool_)
    flow = ledger.per_path(ledger.work_amount) * free[ledger.work_demand]
    if plan.problem.routing == "single":
        paths = np.bincount(ledger.work_demand[flow > 0])
        for k in np.flatnonzero(paths > 1):
            yield f'Demand "{demands[k].id}" has {paths[k]} working paths; single routing allows one.'
    else:
        unit = np.array([demand.routing_unit for demand in demands])[ledger.work_demand]
        for w in np.flatnonzero(off_the_unit(flow, unit)):
            yield f"{work_text(plan.records.works[w])}: {flow[w]:.9g} is no whole multiple of its unit, {unit[w]:.9g}."


def given_routes_are_kept(ledger: Ledger) -> Iterator[str]:
    """Unless routes are free, a demand with given routes has just those, with their flows."""
    plan = ledger.plan
    dropped = set(plan.dropped)
    given = {k.id: k for k in plan.network.demands if k.routes and k.id not in dropped}
    if plan.problem.free_routes or not given:
        return
    flows: defaultdict[tuple[str, tuple[str, ...]], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for demand in given.values():
        for route in demand.routes:
            flows[demand.id, route.links][0] += route.flow
    for work in plan.records.works:
        if work.demand in given:
            flows[work.demand, work.links][1] += work.amount
    for (name, links), (asked, found) in flows.items():
        if abs(found - asked) > TOLERANCE * given[name].volume:
            yield f'Demand "{name}": its given routes put {asked:.9g} on {path_text(links)}, the plan {found:.9g}.'


def drops_are_forced(ledger: Ledger) -> Iterator[str]:
    """Only best effort drops a demand, and only one with no working path that it may use."""
    plan, limits = ledger.plan, Limits(ledger.plan)
    for name in plan.dropped:
        if not plan.problem.best_effort:
            yield f'Demand "{name}" is dropped, which only best effort allows.'
        elif hops := limits.fewest_hops(plan.network.demands[plan.network.demand_index[name]]):
            yield f'Demand "{name}" is dropped, although it has a path of {hops} link(s).'


ROUTE_CHECKS = (working_paths_keep_their_limits, demands_split_as_allowed, given_routes_are_kept, drops_are_forced)
