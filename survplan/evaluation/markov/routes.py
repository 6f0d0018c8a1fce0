"""What can break on each working path of a plan, and where its flow then goes.

An *element* is a link, node or risk group, numbered in that order.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from survplan.evaluation.as_built import unbuilt_links
from survplan.model.design import TOLERANCE, Plan
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import reliability_of
from survplan.model.problem import failure_set
from survplan.verifier.ledger import Ledger
from survplan.verifier.walking import Lanes


class Path(NamedTuple):
    """Working flow. ``freed`` flow is routed afresh in every failure."""

    demand: int
    links: tuple[str, ...]
    lanes: Lanes
    amount: float
    freed: bool


class Backup(NamedTuple):
    """A Move, as a route from end to end."""

    demand: int
    lanes: Lanes
    amount: float
    dedicated: bool
    replaces: tuple[str, ...] | None


class Cover(NamedTuple):
    """The share of a working path's flow that backups take over when one of its links is cut, and dedicated ones."""

    share: float
    dedicated_share: float


def _snapped(share: float) -> float:
    return 1.0 if share > 1 - 2 * TOLERANCE else share


class Routes:
    """A plan's working paths and backups, by demand and by failure."""

    def __init__(self, plan: Plan, settings: MarkovSettings) -> None:
        trace, network = Ledger.of(plan).trace, plan.network
        reliability = reliability_of(
            network, unbuilt_links(plan), cut_km_years=settings.cut_km_years, mttr_hours=settings.mttr_hours
        )
        self.plan, self.assumptions = plan, reliability.assumptions
        self.lanes_per_link = trace.lanes_per_link
        self.n_lanes = self.lanes_per_link * len(network.links)
        self.outages = [*reliability.links.values(), *reliability.nodes.values(), *reliability.groups.values()]
        self.element_failures = failure_set(network, ("links", "nodes", "groups"))

        merged: dict[tuple[str, tuple[str, ...]], Path] = {}
        for work, lanes in zip(plan.records.works, trace.works.paths(), strict=True):
            earlier = merged.get((work.demand, work.links))
            amount = work.amount + (earlier.amount if earlier else 0.0)
            demand = network.demand_index[work.demand]
            merged[work.demand, work.links] = Path(demand, work.links, lanes, amount, work.holding == "freed")
        self.paths = [path for path in merged.values() if path.amount > 0]
        self.paths_of: dict[int, list[Path]] = defaultdict(list)
        for path in self.paths:
            self.paths_of[path.demand].append(path)

        self.backups: list[Backup] = []
        self.answers: dict[str, dict[int, list[int]]] = defaultdict(dict)
        """Failure id and demand give positions in ``backups``."""
        for m, (move, lanes) in enumerate(zip(plan.records.moves, trace.moves.paths(), strict=True)):
            if move.amount > 0:
                demand = network.demand_index[move.demand]
                for failure in move.failures:
                    self.answers[failure].setdefault(demand, []).append(len(self.backups))
                route = lanes or trace.splices[m].route
                self.backups.append(Backup(demand, route, move.amount, move.dedicated, move.replaces))
        self.has_dedicated_backups = any(backup.dedicated for backup in self.backups)

    @cached_property
    def working_load(self) -> list[float]:
        """Per link, in its busier direction."""
        return self.per_link([(path.lanes, path.amount) for path in self.paths])

    def per_link(self, flows: Iterable[tuple[Lanes, float]]) -> list[float]:
        """The sum of some flows on each link's busier lane."""
        load = [0.0] * self.n_lanes
        for lanes, amount in flows:
            for lane in lanes:
                load[lane] += amount
        n = self.lanes_per_link
        return [max(load[first : first + n]) for first in range(0, self.n_lanes, n)]

    @cached_property
    def _planned(self) -> list[str | None]:
        """Per link, the planned failure that kills it alone."""
        network = self.plan.network
        by_links = {failure.dead_links(network): failure.id for failure in reversed(self.plan.failures)}
        return [by_links.get(frozenset([link.id])) for link in network.links]

    @cached_property
    def _killers(self) -> list[list[int]]:
        """Per link, itself and the other elements that can take it down."""
        index = self.plan.network.link_index
        killers = [[e] for e in range(len(index))]
        for x in range(len(index), len(self.outages)):
            if self.outages[x].unavailability > 0:
                for link in self.element_failures[x].dead_links(self.plan.network):
                    killers[index[link]].append(x)
        return killers

    def _links(self, lanes: Lanes) -> list[int]:
        return [lane // self.lanes_per_link for lane in lanes]

    def failure_rate(self, lanes: Lanes) -> float:
        """How often a route breaks, per second that it works."""
        elements = {x for link in self._links(lanes) for x in self._killers[link]}
        return sum(self.outages[x].failure_rate for x in sorted(elements))

    @cached_property
    def covers(self) -> dict[Path, dict[int, Cover]]:
        """For each working path, the Cover of each of its links."""
        return {path: {link: self._cover(path, link) for link in self._links(path.lanes)} for path in self.paths}

    def _answering(self, failure: str | None, demand: int) -> list[Backup]:
        return [self.backups[m] for m in self.answers.get(failure or "", {}).get(demand, ())]

    @cached_property
    def _standing(self) -> dict[tuple[int, tuple[str, ...] | None], list[list[Backup]]]:
        """Per demand and working path, the backups that replace it, a list for each failure."""
        found: dict[tuple[int, tuple[str, ...] | None], dict[str, list[Backup]]] = defaultdict(dict)
        for failure, by_demand in self.answers.items():
            for backup in (self.backups[m] for group in by_demand.values() for m in group):
                found[backup.demand, backup.replaces].setdefault(failure, []).append(backup)
        return {path: list(by_failure.values()) for path, by_failure in found.items()}

    def _cover(self, path: Path, link: int) -> Cover:
        """In a cut that was not planned, a path takes the best of its backups for a failure that was."""
        if (planned := self._planned[link]) is not None:
            return self._cover_from(path, link, self._answering(planned, path.demand))
        options = self._standing.get((path.demand, path.links), ())
        return max((self._cover_from(path, link, backups) for backups in options), default=Cover(0.0, 0.0))

    def _cover_from(self, path: Path, link: int, backups: list[Backup]) -> Cover:
        """Moves that name no working path are shared out in proportion to what each hit path still lacks."""
        if not backups:
            return Cover(0.0, 0.0)
        cut, paths = self.plan.network.links[link].id, self.paths_of[path.demand]
        lacking = {
            other.links: max(0.0, other.amount - sum(b.amount for b in backups if b.replaces == other.links))
            for other in paths
            if cut in other.links
        }
        pool = sum(backup.amount for backup in backups if backup.replaces is None)
        unhit_freed = sum(other.amount for other in paths if other.freed and cut not in other.links)
        free = min(max(0.0, pool - unhit_freed), sum(lacking.values()))
        of_pool = free / pool * lacking[path.links] / sum(lacking.values()) if free > 0 else 0.0
        share = dedicated = 0.0
        for backup in backups:
            if link not in self._links(backup.lanes):
                taken = backup.amount * (of_pool if backup.replaces is None else backup.replaces == path.links)
                share += taken / path.amount
                dedicated += taken / path.amount * backup.dedicated
        return Cover(_snapped(share), _snapped(dedicated))
