"""Checks that best effort concedes failures only for a demand that has no disjoint pair of paths.

With risk groups that question is NP-hard, so the search is bounded, and says where it gave up.
"""

from collections import defaultdict
from collections.abc import Iterable

from survplan.model.errors import some_of
from survplan.model.network import Demand
from survplan.verifier.checks.routes import Limits
from survplan.verifier.ledger import Ledger, once_per_ledger
from survplan.verifier.walking import path_text

MOST_STEPS = 2_000
"""Partial working paths that are tried for one demand."""

Path = tuple[str, ...]


@once_per_ledger
def check_concessions(ledger: Ledger) -> tuple[list[str], list[str]]:
    """The violations, and a note if some search was not finished."""
    plan, limits = ledger.plan, Limits(ledger.plan)
    violations, unsettled = [], []
    for name in dict.fromkeys(demand for demand, _ in plan.conceded):
        demand = plan.network.demands[plan.network.demand_index[name]]
        protection = plan.problem.protection(demand.service_class)
        if not plan.problem.best_effort:
            violations.append(f'Demand "{name}" has failures conceded, which only best effort allows.')
        elif protection.backup is None or protection.on_links:
            violations.append(f'Demand "{name}" has failures conceded, but its scheme does not rest on a backup alone.')
        elif pair := (search := _Search(ledger, limits, demand)).disjoint_pair():
            paths = " and ".join(map(path_text, pair))
            violations.append(f'Demand "{name}" has failures conceded, although no failure hits both {paths}.')
        elif search.steps > MOST_STEPS:
            unsettled.append(name)
    note = f"No disjoint pair of paths was found for {some_of(unsettled)}, but the search for one was cut short."
    return violations, [note] if unsettled else []


class _Search:
    def __init__(self, ledger: Ledger, limits: Limits, demand: Demand) -> None:
        self.steps = 0
        self._limits, self._demand = limits, demand
        self._fall_with: defaultdict[str, set[str]] = defaultdict(set)
        """Per link, the links that some failure kills with it, of the failures that the demand could survive."""
        names, some_path = list(ledger.plan.network.link_index), set(self._path(set()) or ())
        for row in ledger.dead_links:
            dead = {names[e] for e in row.nonzero()[0]}
            if dead.isdisjoint(some_path) or self._path(dead):
                for link in dead:
                    self._fall_with[link] |= dead

    def disjoint_pair(self) -> tuple[Path, Path] | None:
        """A working path that the demand may take, and a backup. Given routes must each have one."""
        demand, limits = self._demand, self._limits
        if given := limits.given(demand):
            pairs = [self._pair(links) for links in given]
            return pairs[0] if all(pairs) else None
        if demand.admissible:
            return next(filter(None, (self._pair(p) for p in demand.admissible if limits.open_to(demand, p))), None)
        waiting: list[tuple[Path, tuple[str, ...]]] = [((), (demand.source,))]
        while waiting and self.steps <= MOST_STEPS:
            links, nodes = waiting.pop()
            self.steps += 1
            if limits.too_long(demand, links) or not (pair := self._pair(links)):
                continue
            if nodes[-1] == demand.target:
                return pair
            waiting += [((*links, link), (*nodes, to)) for link, to in self._ways_on(nodes)]
        return None

    def _ways_on(self, nodes: tuple[str, ...]) -> Iterable[tuple[str, str]]:
        """The steps that lead to a new node, with the first of the shortest way to the target last."""
        shortest = self._path(set(), nodes)
        steps = [(link, to) for link, to in self._limits.exits[nodes[-1]] if shortest and to not in nodes]
        return sorted(steps, key=lambda step: step[0] in (shortest or ()))

    def _pair(self, links: Path) -> tuple[Path, Path] | None:
        backup = self._path(set().union(*(self._fall_with[link] for link in links)))
        return (links, backup) if backup else None

    def _path(self, dead: set[str], behind: tuple[str, ...] = ()) -> Path | None:
        """The fewest links to the target, from the source or else onwards from the nodes ``behind``."""
        reached: dict[str, Path] = dict.fromkeys(behind or (self._demand.source,), ())
        queue = [behind[-1] if behind else self._demand.source]
        for node in queue:
            for link, to in self._limits.exits[node]:
                if to not in reached and link not in dead:
                    reached[to] = (*reached[node], link)
                    if to == self._demand.target:
                        return reached[to]
                    queue.append(to)
        return None
