"""Local protection within limits: a copy of each gap for each detour that is short enough for some commodity.

A gap's own row pools all its detours, so nothing there says how long a route becomes. A commodity with limits in a
failure asks for a *copy* instead, which only one detour can bypass, and takes only copies that fit into the slack
that its working path has left. Where a gap has too many such detours, only the shortest get a copy.
"""

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from survplan.graph.arcs import offsets
from survplan.graph.shortest import shortest_tree
from survplan.model.arrays import Bools, Floats
from survplan.planning.posing.task import Task
from survplan.planning.statement.gaps import Copies, Family, PathGap
from survplan.planning.statement.limits import HOPS, ROUNDING
from survplan.planning.statement.traffic import Commodities

MOST_COPIES, LEAST_PER_GAP = 2000, 4
_STEPS_PER_DETOUR = 200

Lanes = tuple[int, ...]


def copies_of(
    task: Task, traffic: Commodities, families: Sequence[Family], gaps: Sequence[PathGap]
) -> tuple[list[PathGap], Copies, Copies | None]:
    """The copies, and their arrays for plans. If a detour that might fit has no copy, also the arrays for proofs, in
    which a gap's own row stands for all such detours.
    """
    adds, spliced = traffic.limits.gauge.adds, traffic.local & traffic.limits.limited[len(traffic.local) :]
    detours, unlisted = [list[Lanes]() for _ in gaps], np.full((len(gaps), len(adds)), np.inf)
    complete = True
    if spliced.any():
        lister = _Lister(task, traffic, families, spliced)
        for g, gap in enumerate(gaps):
            detours[g], unlisted[g] = lister.detours(gap, max(MOST_COPIES // len(gaps), LEAST_PER_GAP))
        complete = not np.isfinite(unlisted).any()
    copies = [gap._replace(detour=lanes, original=g) for g, gap in enumerate(gaps) for lanes in detours[g]]
    extra = np.full((len(gaps) + len(copies), len(adds)), np.inf)
    for c, copy in enumerate(copies, len(gaps)):
        extra[c] = adds[:, copy.detour].sum(axis=1) - adds[:, copy.lanes].sum(axis=1)
    loose = extra.copy()
    for g, gap in enumerate(() if complete else gaps):
        loose[g] = unlisted[g] - adds[:, gap.lanes].sum(axis=1)
    least = loose[: len(gaps)].copy()
    np.minimum.at(least, np.array([copy.original for copy in copies], np.intp), extra[len(gaps) :])
    arrays = Copies(
        first=offsets([len(own) for own in detours]) + np.int32(len(gaps)),
        extra=extra,
        least=least,
        lane_first=offsets([len(gap.detour) for gap in (*gaps, *copies)]),
        lanes=np.array([lane for copy in copies for lane in copy.detour], dtype=np.int32),
    )
    return copies, arrays, None if complete else arrays._replace(extra=loose)


class _Lister:
    """Lists detours for the ``spliced`` commodities: those with local protection, and limits in a failure."""

    def __init__(self, task: Task, traffic: Commodities, families: Sequence[Family], spliced: Bools) -> None:
        graph, limits, n = task.graph, traffic.limits, len(spliced)
        self._task, self._traffic, self._backwards = task, traffic, graph.reversed()
        making = np.isin(traffic.families, [f for f, family in enumerate(families) if family.new]).any(axis=1)
        admissible = np.diff(limits.listed.first[n:]) > 0
        self._roaming = spliced & making & ~admissible
        tracks = {
            frozenset(path.tolist())
            for k in np.flatnonzero(spliced & admissible).tolist()
            for path, _ in limits.listed.of(n + k)
        }
        for standby in task.network.standby:
            on = np.isin(graph.lane_link, [task.network.link_index[link] for link in standby.links])
            tracks.add(frozenset(np.flatnonzero(on).tolist()))
        self._tracks: list[tuple[set[int], list[int]]] = []
        """The nodes and lanes of each admissible path and each Standby. All detours along one get a copy."""
        for lanes in sorted(map(sorted, tracks)):
            arcs = np.isin(graph.lane, lanes)
            self._tracks.append(({*graph.tail[arcs].tolist(), *graph.head[arcs].tolist()}, lanes))

    def detours(self, gap: PathGap, most: int) -> tuple[list[Lanes], Floats]:
        """Those on tracks, and the ``most`` shortest by each limit. Then, per limit, the least total of any other that
        might fit.
        """
        adds, dead = self._traffic.limits.gauge.adds, self._traffic.dead[:, gap.state]
        found, unlisted = list[Lanes](), np.full(len(adds), np.inf)
        for i, room in enumerate(self._room(gap).tolist()):
            if room >= 0:
                ways = list(islice(self._shortest_first(gap, np.where(dead, np.inf, adds[i]), room), most + 1))
                found += [lanes for _, lanes in ways[:most] if lanes]
                unlisted[i] = ways[-1][0] if len(ways) > most or (ways and not ways[-1][1]) else np.inf
        for nodes, lanes in self._tracks:
            if gap.start in nodes and gap.end in nodes:
                length = np.full(len(dead), np.inf)
                length[lanes] = np.where(dead, np.inf, adds[HOPS])[lanes]
                found += [way for _, way in self._shortest_first(gap, length, len(lanes)) if way]
        return list(dict.fromkeys(found)), unlisted

    def _room(self, gap: PathGap) -> Floats:
        """Per limit: the longest detour that any commodity with this limit could take, or less than 0."""
        traffic, limits = self._traffic, self._traffic.limits
        k = np.flatnonzero(self._roaming & traffic.served[:, gap.state])
        (adds, left), working, failed = limits.gauge, limits.most[k], limits.most[len(self._roaming) + k]
        room, ends = np.full(len(adds), -1.0), [(gap.start, gap.end), (gap.end, gap.start)]
        for start, end in ends[: 1 + (self._task.network.link_model == "undirected")]:
            rest = left[start, :, traffic.source[k]] + left[traffic.target[k], :, end]
            passes = (np.isfinite(rest) & (rest + adds[:, gap.lanes].sum(axis=1) <= working * ROUNDING)).all(axis=1)
            slack = np.where(np.isfinite(failed[passes]), failed[passes] * ROUNDING - rest[passes], -1.0)
            room = np.maximum(room, slack.max(axis=0, initial=-1.0))
        return room

    def _shortest_first(self, gap: PathGap, length: Floats, room: float) -> Iterator[tuple[float, Lanes]]:
        """The simple paths round a gap that are no longer than ``room``, with their lengths.

        If the next one takes too long to find, the last item has no lanes, and a length that none left goes below.
        """
        distance, via = np.empty(self._backwards.n_nodes), np.empty(self._backwards.n_nodes, np.int32)
        shortest_tree(self._backwards, length, gap.end, -1, distance, via)
        to_go, lengths, steps = distance.tolist(), length.tolist(), 0
        most_steps = _STEPS_PER_DETOUR + 10 * len(to_go)
        # Among equals the longest trail goes first. With each go its nodes, as the bits of a number.
        queue: list[tuple[float, int, float, int, int, Lanes]] = [(0.0, 0, 0.0, gap.start, 1 << gap.start, ())]
        while queue:
            least, _, so_far, node, seen, lanes = heapq.heappop(queue)
            steps = 0 if node == gap.end else steps + 1
            if node == gap.end:
                yield so_far, lanes
            elif steps > most_steps:
                yield least, ()
                return
            for head, _link, lane in self._task.paths.exits[node] if node != gap.end else ():
                through = so_far + lengths[lane]
                if not seen >> head & 1 and through + to_go[head] <= room:
                    trail = (through + to_go[head], -len(lanes), through, head, seen | 1 << head, (*lanes, lane))
                    heapq.heappush(queue, trail)
