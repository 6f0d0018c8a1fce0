"""``ring`` and ``p-cycle``: a Reserve on a cycle serves the gaps that lie on it, or also the links that straddle it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from survplan.model.design import Detour
from survplan.model.network import Network
from survplan.model.problem import Protection
from survplan.planning.candidates.gaps import Gap
from survplan.planning.candidates.paths import Path, nodes_along
from survplan.planning.candidates.proposal import Pool, Proposal


class Cycle(NamedTuple):
    """``links[i]`` leaves the node whose ``place`` is i."""

    links: Path
    place: dict[str, int]

    def arcs(self, gap: Gap, *, straddling: bool) -> tuple[Path, ...]:
        """The ways round a gap: one for a gap on the cycle, and two for a link that straddles it."""
        if gap.start not in self.place or gap.end not in self.place:
            return ()
        first = self.place[gap.start]
        turned, n = self.links[first:] + self.links[:first], (self.place[gap.end] - first) % len(self.links)
        both = turned[:n], turned[n:][::-1]
        if gap.links in both or (straddling and len(gap.links) == 1):
            return tuple(arc for arc in both if arc != gap.links)
        return ()


class Cycles:
    def __init__(self, proposal: Proposal) -> None:
        self._proposal, self._network = proposal, proposal.task.network
        rings = (standby for standby in self._network.standby if standby.protects is None)
        self._existing = [(ring, cycle) for ring in rings if (cycle := cycle_of(self._network, ring.links))]

    def pool(self, gap: Gap, protection: Protection) -> Pool:
        """The surviving arcs of the rings that exist already, and of new ones."""
        dead = self._proposal.dead[gap.failure]
        detours = [
            Detour(links=arc, reserve=ring.id)
            for ring, cycle in self._existing
            for arc in cycle.arcs(gap, straddling=ring.straddles)
            if dead.isdisjoint(arc)
        ]
        detours += [
            Detour(links=arc, reserve=self._proposal.reserve("cycle", cycle.links))
            for cycle in (self._new if protection.rings else ())
            for arc in cycle.arcs(gap, straddling=protection.straddles)
            if dead.isdisjoint(arc)
        ]
        return Pool(gap, tuple(detours))

    @cached_property
    def _new(self) -> list[Cycle]:
        distinct = {frozenset(links): links for links in self._closed_walks()}
        return [cycle for links in distinct.values() if (cycle := cycle_of(self._network, links))]

    def _closed_walks(self) -> Iterator[Path]:
        """Every cycle; or a few through each gap, a few that it straddles, and those that are known."""
        proposal, finder = self._proposal, self._proposal.finder
        if finder.complete:
            done: frozenset[str] = frozenset()
            for link in (link for link in self._network.links if link.source != link.target):
                done |= {link.id}
                yield from ((link.id, *path) for path in finder.paths(link.target, link.source, done))
            return
        straddling = any(protection.straddles for protection in proposal.task.protections)
        for gap in proposal.every_gap:
            paths = finder.paths(gap.start, gap.end, proposal.dead[gap.failure])
            yield from (gap.links + path[::-1] for path in paths)
            yield from (one + other[::-1] for one, other in combinations(paths, 2) if straddling)
        yield from (reserve.links for reserve in finder.known.reserves)


def cycle_of(network: Network, links: Path) -> Cycle | None:
    """The links in order round their cycle, or None if they are not one simple cycle."""
    left = {name: network.links[network.link_index[name]] for name in links if name in network.link_index}
    if len(left) != len(links) or len(left) < 2:
        return None
    start = node = left[links[0]].source
    ordered = []
    while link := next((link for link in left.values() if node in (link.source, link.target)), None):
        ordered.append(left.pop(link.id).id)
        node = link.target if link.source == node else link.source
    nodes = nodes_along(network, start, ordered) or []
    if left or node != start or len(set(nodes)) != len(links):
        return None
    return Cycle(tuple(ordered), {node: i for i, node in enumerate(nodes[:-1])})
