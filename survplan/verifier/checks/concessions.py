"""Checks that best effort concedes failures only for a demand that has no disjoint pair of paths within its limits.

With risk groups that question is NP-hard, so the search is bounded, and says where it gave up.
"""

from collections import defaultdict
from collections.abc import Iterable

from survplan.model.errors import some_of
from survplan.model.network import Demand
from survplan.model.network.path_limits import Path
from survplan.verifier.checks.metrics import concessions_break_limits
from survplan.verifier.ledger import Ledger, once_per_ledger
from survplan.verifier.topology import Topology, given_routes
from survplan.verifier.walking import path_text

MOST_STEPS = 2_000
"""Partial working paths that are tried for one demand."""


def concessions_are_forced(ledger: Ledger) -> list[str]:
    return _searched(ledger)[0]


def search_notes(ledger: Ledger) -> list[str]:
    """A note, if the search was not finished for some demand."""
    unsettled = _searched(ledger)[1]
    note = f"No disjoint pair of paths was found for {some_of(unsettled)}, but the search for one was cut short."
    return [note] if unsettled else []


@once_per_ledger
def _searched(ledger: Ledger) -> tuple[list[str], list[str]]:
    """The violations, and the demands for which the search gave up."""
    design = ledger.design
    if not design.conceded:
        return [], []
    if design.problem.follows_metrics and design.problem.best_effort:
        return list(concessions_break_limits(ledger)), []
    topology = Topology(design)
    violations, unsettled = [], []
    for name in dict.fromkeys(demand for demand, _ in design.conceded):
        demand = design.network.demands[design.network.demand_index[name]]
        protection = design.problem.protection(demand.service_class)
        if not design.problem.best_effort:
            violations.append(f'Demand "{name}" has failures conceded, which only best effort allows.')
        elif not protection.needs_backup:
            violations.append(f'Demand "{name}" has failures conceded, but its scheme does not rest on a backup alone.')
        elif pair := (search := _PairSearch(ledger, topology, demand)).disjoint_pair():
            paths = " and ".join(map(path_text, pair))
            violations.append(f'Demand "{name}" has failures conceded, although no failure hits both {paths}.')
        elif search.steps > MOST_STEPS:
            unsettled.append(name)
    return violations, unsettled


class _PairSearch:
    def __init__(self, ledger: Ledger, topology: Topology, demand: Demand) -> None:
        self.steps = 0
        self._topology, self._demand, self._given = topology, demand, given_routes(ledger.design, demand)
        k = ledger.design.network.demand_index[demand.id]
        self._working, self._in_failure = ledger.working_limits[k], ledger.failure_limits[k]
        self._fall_with: defaultdict[str, set[str]] = defaultdict(set)
        """Per link, the links that some failure kills with it, of the failures that the demand could survive."""
        names, some_path = list(ledger.design.network.link_index), set(self._backup(set()) or ())
        for row in ledger.dead_links:
            dead = {names[e] for e in row.nonzero()[0]}
            if dead.isdisjoint(some_path) or self._backup(dead):
                for link in dead:
                    self._fall_with[link] |= dead

    def disjoint_pair(self) -> tuple[Path, Path] | None:
        """A working path that the demand may take, and a backup. Given routes must each have one."""
        demand, limits, topology = self._demand, self._working, self._topology
        if self._given:
            pairs = [self._pair(links) for links in self._given]
            return pairs[0] if all(pairs) else None
        if limits.listed:
            return next(filter(None, (self._pair(p) for p in limits.listed if topology.is_open(p, limits))), None)
        waiting: list[tuple[Path, tuple[str, ...]]] = [((), (demand.source,))]
        while waiting and self.steps <= MOST_STEPS:
            links, nodes = waiting.pop()
            self.steps += 1
            if not limits.allows(links, topology.amounts) or not (pair := self._pair(links)):
                continue
            if nodes[-1] == demand.target:
                return pair
            waiting += [((*links, link), (*nodes, to)) for link, to in self._ways_on(nodes)]
        return None

    def _ways_on(self, nodes: tuple[str, ...]) -> Iterable[tuple[str, str]]:
        """The steps that lead to a new node, with the first of the shortest way to the target last."""
        shortest = self._topology.fewest_links(nodes, self._demand.target)
        steps = [(link, to) for link, to in self._topology.exits[nodes[-1]] if shortest and to not in nodes]
        return sorted(steps, key=lambda step: step[0] in (shortest or ()))

    def _pair(self, links: Path) -> tuple[Path, Path] | None:
        backup = self._backup(set().union(*(self._fall_with[link] for link in links)))
        return (links, backup) if backup else None

    def _backup(self, dead: set[str]) -> Path | None:
        return self._topology.path_within(self._demand, self._in_failure, dead)
