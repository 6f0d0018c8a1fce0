"""The one search for paths within ``PathLimits``: whether there is any, the shortest, and all of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from operator import add, le, sub
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import graph_of, lanes_along
from survplan.model.arrays import Bools, Floats
from survplan.model.network import Network
from survplan.model.network.path_limits import HOPS, LinkAmounts, Path, PathLimits

_SAME = 1 - 1e-12
"""A path is lighter than another only if it weighs less than this much of it."""


class _Step(NamedTuple):
    """A link that ``adds`` to a trail's totals. With more than the ``most`` spent before it, the target is too far."""

    head: int
    link: str
    adds: list[float]
    most: list[float]
    distance: float


class _Label(NamedTuple):
    weight: float
    totals: tuple[float, ...]
    links: Path


class PathSearch:
    """Paths over the ``usable`` links. Nodes are indices. Weights are per lane, and infinite on one that is closed."""

    def __init__(self, network: Network, usable: Sequence[bool]) -> None:
        self.network, self.graph, self.amounts = network, graph_of(network, usable), LinkAmounts(network)
        self._usable = usable
        self._tables: dict[tuple[int, str], list[Floats]] = {}
        self._per_link: dict[str, Floats] = {}

    @cached_property
    def exits(self) -> list[list[tuple[int, str, int]]]:
        """Per node: the (next node, link id, lane) of each arc that leaves it."""
        graph, links = self.graph, self.network.links
        exits: list[list[tuple[int, str, int]]] = [[] for _ in range(graph.n_nodes)]
        for tail, head, e, lane in np.column_stack([graph.tail, graph.head, graph.link, graph.lane]).tolist():
            exits[tail].append((head, links[e].id, lane))
        return exits

    def can_take(self, path: Path, limits: PathLimits) -> bool:
        """Whether the path is over usable links, and within the limits."""
        return all(self._usable[self.network.link_index[e]] for e in path) and limits.allows(path, self.amounts)

    def listed(self, limits: PathLimits) -> list[Path]:
        """Those of the listed paths that can be taken."""
        return [path for path in dict.fromkeys(limits.listed) if self.can_take(path, limits)]

    def joins(self, source: int, target: int, limits: PathLimits) -> bool:
        """Whether any path is within the limits."""
        if limits.listed:
            return bool(self.listed(limits))
        bounds = _bounds(limits)
        if any(self.least_left(target, limit, bounds[HOPS])[source] > most for limit, most in bounds.items()):
            return False
        # Two limits beside the one on hops may each be kept by some path, and both by none.
        return len(bounds) <= 2 or target in self.shortest_from(source, limits, np.zeros(self.graph.n_lanes))

    def any_within(self, source: int, target: int, limits: PathLimits, closed: Bools) -> Path | None:
        """Some path within the limits over none of the ``closed`` links. The least by one bound mostly settles it."""
        for limit, _ in () if limits.listed else limits.bounds:
            path = self.least(source, target, limit, closed)
            if path is None or self.total(path, limit) > limits.most(limit):
                return None
            if limits.allows(path, self.amounts):
                return path
        return self.shortest(source, target, limits, np.where(closed, np.inf, 0.0)[self.graph.lane_link])

    def least(self, source: int, target: int, limit: str, closed: Bools) -> Path | None:
        """The path that adds least towards one limit, over none of the ``closed`` links."""
        from survplan.graph.shortest import shortest_tree

        graph, links = self.graph, []
        distance, via = np.empty(graph.n_nodes), np.empty(graph.n_nodes, dtype=np.int32)
        weight = np.where(closed, np.inf, self.per_link(limit))[graph.lane_link]
        shortest_tree(graph, weight, source, target, distance, via)
        while (arc := via.item(target)) >= 0:
            links.append(self.network.links[graph.link.item(arc)].id)
            target = graph.tail.item(arc)
        return tuple(reversed(links)) or None

    def total(self, path: Path, limit: str) -> float:
        return sum(map(self.amounts[limit].__getitem__, path))

    def per_link(self, limit: str) -> Floats:
        """What each link adds towards a limit."""
        if limit not in self._per_link:
            self._per_link[limit] = np.fromiter(self.amounts[limit].values(), np.float64)
        return self._per_link[limit]

    def shortest(self, source: int, target: int, limits: PathLimits, weight: Floats) -> Path | None:
        """The path of least weight within the limits, if there is one."""
        if not limits.listed:
            return self.shortest_from(source, limits, weight, target).get(target)
        start = self.network.nodes[source].id
        weights = {path: weight[lanes_along(self.network, start, path)].sum() for path in self.listed(limits)}
        return min((path for path in weights if weights[path] < math.inf), key=weights.__getitem__, default=None)

    def shortest_from(self, source: int, limits: PathLimits, weight: Floats, target: int = -1) -> dict[int, Path]:
        """To each node, the path of least weight within the bounds, and of those the one with the fewest links.

        Paths grow by one link per round. A heavier way to a node is kept too, as a further *label*, if it has spent
        less of some bound. With a ``target``, only the path to that node is sure to be the best.
        """
        bounds, weights = _bounds(limits), weight.tolist()
        rounds = int(min(bounds.pop(HOPS), self.graph.n_nodes))
        amounts, most = [self.amounts[limit] for limit in bounds], tuple(bounds.values())
        labels = {source: [_Label(0.0, (0.0,) * len(most), ())]}
        newest, to_beat = dict(labels), math.inf
        for _ in range(rounds):
            ends, newest = newest, {}
            for node, (so_far, totals, links) in ((node, label) for node, own in ends.items() for label in own):
                for head, link, lane in self.exits[node]:
                    through, known = so_far + weights[lane], labels.get(head, ())
                    spent = totals and tuple(map(add, totals, [amount[link] for amount in amounts]))
                    if through >= to_beat or not all(map(le, spent, most)) or _is_beaten(through, spent, known):
                        continue
                    label = _Label(through, spent, (*links, link))
                    labels[head], newest[head] = _joined(known, label), _joined(newest.get(head, ()), label)
                    to_beat = through * _SAME if head == target else to_beat
        return {node: min(own, key=lambda label: label.weight).links for node, own in labels.items()}

    def trails(
        self,
        source: int,
        target: int,
        limits: PathLimits,
        extend: Callable[[Path], bool] | None = None,
        *,
        nearest_first: bool = False,
    ) -> Iterator[tuple[int, Path]]:
        """Depth first, every start of a simple path to the target within the bounds, as (last node, links).

        A trail is given up unless it is one to ``extend``. Links are tried in order, or by distance to the target.
        """
        steps, n_totals = self._next_steps(target, limits, nearest_first), len(_bounds(limits)) - 1
        # With each trail go its nodes, as the bits of a number, and what it has spent of the other bounds.
        stack: list[tuple[int, Path, int, tuple[float, ...]]] = [(source, (), 1 << source, (0.0,) * n_totals)]
        while stack:
            node, links, seen, totals = stack.pop()
            yield node, links
            if node == target or (extend and not extend(links)):
                continue
            for head, link, adds, most, _ in steps(node, len(links) + 1):
                if not seen >> head & 1 and (not totals or all(map(le, totals, most))):
                    stack.append((head, (*links, link), seen | 1 << head, totals and tuple(map(add, totals, adds))))

    def _next_steps(self, target: int, limits: PathLimits, nearest_first: bool) -> Callable[[int, int], list[_Step]]:
        """For a node and a place in the path: the links after which the target is still near enough, last first."""
        bounds, hops_to = _bounds(limits), self.least_left(target, HOPS)
        most_hops = bounds.pop(HOPS)

        @cache
        def steps(node: int, place: int) -> list[_Step]:
            found, rests = [], [self.least_left(target, limit, most_hops - place) for limit in bounds]
            for head, link, _ in self.exits[node]:
                if (hops := hops_to.item(head)) <= most_hops - place:
                    adds = [self.amounts[limit][link] for limit in bounds]
                    needs = [amount + rest.item(head) for amount, rest in zip(adds, rests, strict=True)]
                    most = list(map(sub, bounds.values(), needs))
                    found.append(_Step(head, link, adds, most, needs[-1] if needs else hops))
            return (sorted(found, key=lambda step: step.distance) if nearest_first else found)[::-1]

        return steps

    def least_left(self, target: int, limit: str, hops: float = math.inf) -> Floats:
        """Per node: the least that a way to the target adds towards a limit, if it has at most so many links."""
        if (table := self._tables.get((target, limit))) is None:
            table = self._tables[target, limit] = self._bellman_ford(target, limit)
        return table[int(min(max(hops, 0), len(table) - 1))]

    def _bellman_ford(self, target: int, limit: str) -> list[Floats]:
        graph = self.graph
        amount = self.per_link(limit)[graph.link]
        table = [np.where(np.arange(graph.n_nodes) == target, 0.0, np.inf)]
        while True:
            further = table[-1].copy()
            np.minimum.at(further, graph.tail, table[-1][graph.head] + amount)
            if np.array_equal(further, table[-1]):
                return table
            table.append(further)


def _bounds(limits: PathLimits) -> dict[str, float]:
    """The most of each limit that is set. There is always a finite one on hops, which rules out dead ends."""
    return {HOPS: 1e9} | {limit: limits.most(limit) for limit, _ in limits.bounds}


def _is_beaten(weight: float, totals: tuple[float, ...], labels: Sequence[_Label]) -> bool:
    return any(other.weight * _SAME <= weight and all(map(le, other.totals, totals)) for other in labels)


def _joined(labels: Sequence[_Label], new: _Label) -> list[_Label]:
    """The labels that the new one does not beat, and the new one."""
    return [*(old for old in labels if old.weight < new.weight or not all(map(le, new.totals, old.totals))), new]
