"""What the APS and rings of a bare network do for its traffic."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from survplan.model.design import Design, Detour, Move, Reserve, Work
from survplan.model.network import Network, Standby
from survplan.model.network.path_limits import LinkAmounts, Path
from survplan.model.problem import Failure, aps_share, is_measured
from survplan.model.problem.limits import DemandLimits
from survplan.verifier.checks.schemes import gaps
from survplan.verifier.ledger import Ledger
from survplan.verifier.walking import Lanes, Walk, Walker

Option = tuple[Standby, Detour, Lanes]


def standby_reserves(network: Network) -> tuple[Reserve, ...]:
    """Each holds its amount, or what its smallest link has if that is less."""
    return tuple(
        Reserve(
            id=standby.id,
            links=standby.links,
            amount=min([standby.amount, *(network.links[network.link_index[e]].installed for e in standby.links)]),
            protects=standby.protects,
        )
        for standby in network.standby
    )


def standby_moves(design: Design) -> tuple[Move, ...]:
    """In each failure, the paths that it hits take what room the network's Standby has, in file order."""
    network, hit = design.network, Ledger.of(design).hit.tocsc().sorted_indices()
    router, moves = _Router(design), list[Move]()
    for f, failure in enumerate(design.failures):
        router.begin(failure)
        for w in hit.indices[hit.indptr[f] : hit.indptr[f + 1]]:
            work = design.records.works[w]
            if is_measured(network.demands[network.demand_index[work.demand]], design.problem):
                moves += router.protect(work)
    return tuple(moves)


class _Router:
    def __init__(self, design: Design) -> None:
        self._network, self._walker = design.network, Walker(design.network)
        self._size = {reserve.id: reserve.amount for reserve in design.records.reserves}
        self._share = aps_share(design.problem.aps)
        self._limits, self._amounts = DemandLimits(design.problem), LinkAmounts(design.network)

    def begin(self, failure: Failure) -> None:
        self._failure, self._dead = failure, failure.dead_links(self._network)
        self._drawn: defaultdict[tuple[str, int], float] = defaultdict(float)

    def protect(self, work: Work) -> Iterator[Move]:
        """Flow needs a detour round every gap, and has the first that have room and keep its route within limits."""
        demand = self._network.demands[self._network.demand_index[work.demand]]
        path, limits = self._walker.walk(demand.source, work.links), self._limits.in_failure(demand)
        spans = gaps(path.nodes, [link in self._dead for link in work.links], self._failure.nodes)
        options = [list(self._options(path, work.links, *span)) for span in spans]
        wanted, switchable, noise = work.amount, [self._share * work.amount] * len(spans), 1e-12 * work.amount
        while wanted > noise:
            with_room = [
                [o for o in own if self._room([o]) > noise and (o[0].protects is None or left > noise)]
                for own, left in zip(options, switchable, strict=True)
            ]
            allowed = (c for c in product(*with_room) if limits.allows(_spliced(work.links, spans, c), self._amounts))
            if (found := next(allowed, None)) is None:
                return
            switched = [gap for gap, (standby, _, _) in enumerate(found) if standby.protects is not None]
            flow = min([wanted, self._room(found), *(switchable[gap] for gap in switched)])
            wanted -= flow
            for gap in switched:
                switchable[gap] -= flow
            for pool in _pools(found):
                self._drawn[pool] += flow
            detours = tuple(detour for _, detour, _ in found)
            yield Move(
                demand=work.demand, failures=(self._failure.id,), detours=detours, amount=flow, replaces=work.links
            )

    def _room(self, options: Sequence[Option]) -> float:
        pools = _pools(options)
        return min((self._size[pool[0]] - self._drawn[pool]) / pools.count(pool) for pool in pools)

    def _options(self, path: Walk, links: tuple[str, ...], leaves: int, rejoins: int) -> Iterator[Option]:
        gap = links[leaves:rejoins]
        for standby in self._network.standby:
            on_cycle = set(gap) <= set(standby.links) or (standby.straddles and len(gap) == 1)
            if on_cycle if standby.protects is None else gap == (standby.protects,):
                for arc in self._arcs(standby, path.nodes[leaves], path.nodes[rejoins]):
                    lanes = self._walker.walk(path.nodes[leaves], arc).lanes
                    yield standby, Detour(links=arc, reserve=standby.id), lanes

    def _arcs(self, standby: Standby, start: str, end: str) -> list[tuple[str, ...]]:
        """The ways from node to node over the surviving links of a path or cycle, the shorter first."""
        alive = [link for link in standby.links if link not in self._dead]
        arcs = []
        for first in (link for link in alive if self._walker.leaves(start, link)):
            arc, node = [first], self._walker.walk(start, [first]).nodes[-1]
            while node != end and (on := [e for e in alive if e not in arc and self._walker.leaves(node, e)]):
                arc.append(on[0])
                node = self._walker.walk(node, on[:1]).nodes[-1]
            if node == end:
                arcs.append(tuple(arc))
        return sorted(arcs, key=len)


def _spliced(links: Path, spans: Sequence[tuple[int, int]], options: Sequence[Option]) -> Path:
    """The route of a working path's flow, with each option's detour in place of its span."""
    for (leaves, rejoins), (_, detour, _) in reversed(list(zip(spans, options, strict=True))):
        links = (*links[:leaves], *detour.links, *links[rejoins:])
    return links


def _pools(options: Sequence[Option]) -> list[tuple[str, int]]:
    return [(standby.id, lane) for standby, _, lanes in options for lane in lanes]
