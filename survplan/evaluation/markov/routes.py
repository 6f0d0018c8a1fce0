"""What can break on each working path of a plan, and where its flow then goes.

An *element* is a link, node or risk group, numbered in that order.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from survplan.evaluation.as_built import unbuilt_links
from survplan.evaluation.ledger import Ledger
from survplan.evaluation.walking import Lanes
from survplan.model.failures import failure_set
from survplan.model.plan import TOLERANCE, Plan
from survplan.model.reliability import Reliability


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


@dataclass(slots=True)
class Cover:
    """The share of a working path's flow that each route takes over when one element fails."""

    shares: dict[Lanes, float] = field(default_factory=dict)
    dedicated: bool = True

    @property
    def share(self) -> float:
        return _snapped(sum(self.shares.values()))


def _snapped(share: float) -> float:
    return 1.0 if share > 1 - 2 * TOLERANCE else share


class Routes:
    """A plan's working paths and backups, by demand and by failure."""

    def __init__(self, plan: Plan, reliability: Reliability) -> None:
        trace, network = Ledger.of(plan).trace, plan.network
        self.plan = plan
        self.lanes_per_link = trace.lanes_per_link
        self.n_lanes = self.lanes_per_link * len(network.links)
        links = dict(reliability.links)
        links.update({name: replace(links[name], mtbf_hours=math.inf) for name in unbuilt_links(plan)})
        self.outages = [*links.values(), *reliability.nodes.values(), *reliability.groups.values()]
        self.element_failures = failure_set(network, ("links", "nodes", "groups"))
        self._on_route: dict[Lanes, frozenset[int]] = {}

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
    def _dead(self) -> list[frozenset[str]]:
        return [failure.dead_links(self.plan.network) for failure in self.element_failures]

    @cached_property
    def _planned(self) -> list[str | None]:
        """Per element, the planned failure that kills the same links."""
        by_links = {failure.dead_links(self.plan.network): failure.id for failure in reversed(self.plan.failures)}
        return [by_links.get(dead) for dead in self._dead]

    @property
    def has_unplanned_failures(self) -> bool:
        """Whether some element can fail whose failure the plan was not made for."""
        return any(f is None and own.unavailability > 0 for f, own in zip(self._planned, self.outages, strict=True))

    @cached_property
    def _killers(self) -> list[list[int]]:
        """Per link, itself and the other elements that can take it down."""
        index = self.plan.network.link_index
        killers = [[e] for e in range(len(index))]
        for x in range(len(index), len(self.outages)):
            if self.outages[x].unavailability > 0:
                for link in self._dead[x]:
                    killers[index[link]].append(x)
        return killers

    def elements(self, lanes: Lanes) -> frozenset[int]:
        """The elements whose failure breaks a route."""
        if lanes not in self._on_route:
            self._on_route[lanes] = frozenset(x for lane in lanes for x in self._killers[lane // self.lanes_per_link])
        return self._on_route[lanes]

    @cached_property
    def covers(self) -> dict[Path, dict[int, Cover]]:
        """For each working path, the Cover of each of its elements."""
        return {path: {x: self._cover(path, x) for x in sorted(self.elements(path.lanes))} for path in self.paths}

    def displaced(self, path: Path) -> dict[int, float]:
        """The elements off a freed path whose failure still costs it flow, with the share that it keeps."""
        if not path.freed:
            return {}
        kept, own = {}, self.elements(path.lanes)
        for x, failure in enumerate(self._planned):
            if failure is not None and x not in own and self.outages[x].unavailability > 0:
                moved = sum(backup.amount for backup in self._answering(failure, path.demand))
                kept[x] = _snapped(moved / self._unhit_freed(path.demand, self._dead[x]))
        return {x: share for x, share in kept.items() if share < 1}

    def _answering(self, failure: str | None, demand: int) -> list[Backup]:
        return [self.backups[m] for m in self.answers.get(failure or "", {}).get(demand, ())]

    def _unhit_freed(self, demand: int, dead: frozenset[str]) -> float:
        return sum(path.amount for path in self.paths_of[demand] if path.freed and dead.isdisjoint(path.links))

    @cached_property
    def _standing(self) -> dict[tuple[int, tuple[str, ...] | None], list[list[Backup]]]:
        """Per demand and working path, the backups that replace it, a list for each failure."""
        found: dict[tuple[int, tuple[str, ...] | None], dict[str, list[Backup]]] = defaultdict(dict)
        for failure, by_demand in self.answers.items():
            for backup in (self.backups[m] for group in by_demand.values() for m in group):
                found[backup.demand, backup.replaces].setdefault(failure, []).append(backup)
        return {path: list(by_failure.values()) for path, by_failure in found.items()}

    def _cover(self, path: Path, element: int) -> Cover:
        """In a failure that was not planned, a path takes what survives of its backups for one that was.

        That is the failure of its first dead link, or any other whose Moves name the path and save more of it.
        """
        if (planned := self._planned[element]) is not None:
            return self._cover_from(path, element, self._dead[element], self._answering(planned, path.demand))
        link = self.plan.network.link_index[next(link for link in path.links if link in self._dead[element])]
        options = [
            self._answering(self._planned[link], path.demand),
            *self._standing.get((path.demand, path.links), ()),
        ]
        return max(
            (self._cover_from(path, element, self._dead[link], backups) for backups in options),
            key=lambda cover: cover.share,
        )

    def _cover_from(self, path: Path, element: int, dead: frozenset[str], backups: list[Backup]) -> Cover:
        """Moves that name no working path are shared out in proportion to what each hit path still lacks."""
        lacking = {
            other.links: max(0.0, other.amount - sum(b.amount for b in backups if b.replaces == other.links))
            for other in self.paths_of[path.demand]
            if not dead.isdisjoint(other.links)
        }
        pool = sum(backup.amount for backup in backups if backup.replaces is None)
        free = min(max(0.0, pool - self._unhit_freed(path.demand, dead)), sum(lacking.values()))
        of_pool = free / pool * lacking[path.links] / sum(lacking.values()) if free > 0 else 0.0
        cover = Cover()
        for backup in backups:
            taken = backup.amount * (of_pool if backup.replaces is None else backup.replaces == path.links)
            if taken > 0 and element not in self.elements(backup.lanes):
                cover.shares[backup.lanes] = cover.shares.get(backup.lanes, 0.0) + taken / path.amount
                cover.dedicated &= backup.dedicated
        return cover
