"""What a problem lets each demand's paths be: with no failure, and in one."""

import math
from collections.abc import Iterator
from functools import cached_property

from survplan.model.errors import some_of
from survplan.model.flags import flag
from survplan.model.network import Demand, link_lengths, usable_links
from survplan.model.network.path_limits import ADDITIVE, PathLimits
from survplan.model.problem.problem import Problem
from survplan.model.validation import refuse

_NO_LIMITS = PathLimits()


class DemandLimits:
    """Joins each demand's own limits with those that the problem sets for all demands.

    With no failure both bind. For a failure, a demand's own looser limit comes before the problem's. Where
    the problem sets a limit for both, its looser one does not lift a tighter limit of the demand's own.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._names = (*ADDITIVE, *(f"{limit}_failed" for limit in ADDITIVE))
        self._for_all = any(getattr(problem, name, None) is not None for name in (*self._names, "max_stretch"))
        self._km_from: dict[str, dict[str, float]] = {}

    def working(self, demand: Demand) -> PathLimits:
        """On its working paths."""
        if self._is_unlimited(demand):
            return _NO_LIMITS
        most = self._normal(demand)
        if not self._problem.free_backups:  # A working path also carries the demand in the failures that spare it.
            most = self._looser(demand) | most
        stretch = None if self._problem.keeps_routes(demand) else self._problem.max_stretch
        if stretch is not None and math.isfinite(shortest := self.shortest_km(demand)):
            most["max_km"] = min(most.get("max_km", math.inf), stretch * shortest)
        return _limits(most, demand)

    def in_failure(self, demand: Demand) -> PathLimits:
        """On all else that carries it, from end to end: restoration, backups, and paths with detours spliced in."""
        if self._problem.free_backups or self._is_unlimited(demand):
            return _NO_LIMITS
        most = self._normal(demand)
        looser = {limit: max(value, most.get(limit, 0)) for limit, value in self._looser(demand).items()}
        return _limits(most | looser, demand)

    def shortest_km(self, demand: Demand) -> float:
        """Over the links that have or can take capacity; infinite if there is no path."""
        import networkx as nx

        if demand.source not in self._km_from:
            self._km_from[demand.source] = nx.single_source_dijkstra_path_length(self._graph, demand.source)
        return self._km_from[demand.source].get(demand.target, math.inf)

    def _is_unlimited(self, demand: Demand) -> bool:
        """A quick answer for the usual demand, of which there may be a million."""
        has_own = demand.admissible or any(getattr(demand, name, None) is not None for name in self._names)
        return not (self._for_all or has_own)

    def _normal(self, demand: Demand) -> dict[str, float]:
        given = {limit: (getattr(demand, limit), getattr(self._problem, limit, None)) for limit in ADDITIVE}
        return {limit: min(values) for limit, both in given.items() if (values := [v for v in both if v is not None])}

    def _looser(self, demand: Demand) -> dict[str, float]:
        found = {}
        for limit in ADDITIVE:
            own, for_all = getattr(demand, limit), getattr(self._problem, limit, None)
            stricter = own is not None and for_all is not None and own < for_all
            for owner in (demand,) if stricter else (self._problem, demand):
                if (value := getattr(owner, f"{limit}_failed", None)) is not None:
                    found[limit] = value
        return found

    @cached_property
    def _graph(self) -> object:
        import networkx as nx

        network = self._problem.network
        graph = nx.MultiDiGraph() if network.link_model == "directed" else nx.MultiGraph()
        graph.add_nodes_from(network.node_index)
        usable = usable_links(network, fractional=self._problem.fractional_modules)
        for link, km, can in zip(network.links, link_lengths(network)[0], usable, strict=True):
            if can:
                graph.add_edge(link.source, link.target, weight=km)
        return graph


def check_limits(problem: Problem) -> None:
    """Refuse limits that contradict each other."""
    problems = []
    if problem.free_backups and (idle := list(failure_limits_set(problem))):
        problems.append(
            f"--free-backups lifts every limit in a failure, so it does not go with {some_of(idle, 3)}; "
            "leave one or the other out."
        )
    for limit in ADDITIVE:
        normal, failed = (getattr(problem, name, None) for name in (limit, f"{limit}_failed"))
        if normal is not None and failed is not None and failed < normal:
            problems.append(
                f"{flag(limit)}-failed is {failed:g}, which is tighter than {flag(limit)}, {normal:g}; "
                "a limit in a failure may only be looser."
            )
    refuse("Cannot use these settings", problems)


def failure_limits_set(problem: Problem) -> Iterator[str]:
    """The name of each limit that is set for failures alone, by a flag or by a demand."""
    for name in (f"{limit}_failed" for limit in ADDITIVE):
        if getattr(problem, name, None) is not None:
            yield flag(name)
        yield from (f'{name} of demand "{k.id}"' for k in problem.network.demands if getattr(k, name) is not None)


def _limits(most: dict[str, float], demand: Demand) -> PathLimits:
    bounds = tuple((limit, most[limit]) for limit in ADDITIVE if limit in most)
    return PathLimits(bounds, demand.admissible)
