"""The gaps that failures can leave in a working path, and the families of local protection that bypass them.

Local protection is planned per gap, not per demand: demands ask a family for an amount in a gap, and its supplies
(detours in spare capacity, APS Reserves or cycles) provide the sum.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.graph.arcs import Graph
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.problem import is_measured
from survplan.planning.posing.task import Task

SWITCHED, CYCLIC, SPARE = range(3)
_MOST_PER_STATE = 2000


class Family(NamedTuple):
    """Supplies of one ``kind``. It may make ``new`` ones, and has the network's Standby of that kind besides."""

    kind: int
    new: bool
    straddles: bool = False


class PathGap(NamedTuple):
    """The dead ``lanes`` from the living node ``start`` to the living node ``end``.

    One with a ``detour`` is a *copy* of the gap ``original``, and no other detour can bypass it.
    """

    state: int
    start: int
    end: int
    lanes: tuple[int, ...]
    detour: tuple[int, ...] = ()
    original: int = -1


class Copies(NamedTuple):
    """Copies are numbered after all the originals. Gap g has those from ``first[g]`` up to ``first[g + 1]``.

    Copy c makes a path ``extra[c, i]`` longer by limit i, and none of gap g less than ``least[g, i]``. An original's
    ``extra`` is infinite unless it stands for the detours that have no copy. The detours' ``lanes`` are ragged.
    """

    first: Ints
    extra: Floats
    least: Floats
    lane_first: Ints
    lanes: Ints


class GapIndex(NamedTuple):
    """A trie over dead lanes, whose root for state s is node s.

    The step from node n along lane r is the place i of ``n * n_lanes + r`` in ``keys``. It leads to ``node[i]``, and
    completes the gap ``gap[i]`` unless that is -1.
    """

    keys: NDArray[np.int64]
    node: Ints
    gap: Ints


def families_of(task: Task, leaders: Sequence[int], aims: Bools) -> tuple[tuple[Family, ...], Ints]:
    """The families in use, and per commodity and kind the one that serves it, or -1.

    ``leaders`` has a demand of each commodity. Standby alone serves none that is not measured, even for a risk.
    """
    standing = {CYCLIC if s.protects is None else SWITCHED for s in task.network.standby if s.amount > 0}
    families: dict[Family, int] = {}
    table = np.full((len(leaders), 3), -1, dtype=np.int32)
    for k, i in enumerate(leaders):
        way = task.protections[i]
        if aims[k] and (way.local or standing):
            kinds = (
                Family(SWITCHED, way.switches),
                Family(CYCLIC, way.rings, way.straddles),
                Family(SPARE, way.bypasses),
            )
            for family in kinds:
                if family.new or (family.kind in standing and is_measured(task.demands[i], task.problem)):
                    table[k, family.kind] = families.setdefault(family, len(families))
    return tuple(families), table


def gaps_of(task: Task, dead: Bools, states: Sequence[int]) -> tuple[tuple[PathGap, ...], GapIndex, bool]:
    """The gaps of these states, their index, and whether that is all of them. ``dead`` is lanes by states."""
    graph, both_ways = task.graph, task.network.link_model == "undirected"
    gaps: dict[tuple[int, ...], tuple[int, PathGap]] = {}
    steps: dict[int, list[int]] = {}
    complete = True
    for state in states:
        gone = {task.network.node_index[node] for node in task.failures[state - 1].nodes}
        starts = sorted(set(graph.tail[dead[graph.lane, state]].tolist()) - gone)
        walks = (walk for start in starts for walk in _walks(graph, dead[:, state], gone, [start], ()))
        found = list(islice(walks, _MOST_PER_STATE))
        complete &= len(found) < _MOST_PER_STATE
        for start, end, lanes in found:
            name = (state, *(min(lanes, lanes[::-1]) if both_ways else lanes))
            node, step = state, [0, 0]
            for lane in lanes:
                step = steps.setdefault(node * graph.n_lanes + lane, [dead.shape[1] + len(steps), -1])
                node = step[0]
            step[1] = gaps.setdefault(name, (len(gaps), PathGap(state, start, end, lanes)))[0]
    keys = sorted(steps)
    node_of, gap_of = np.array([steps[key] for key in keys], dtype=np.int32).reshape(-1, 2).T.copy()
    return tuple(gap for _, gap in gaps.values()), GapIndex(np.array(keys, dtype=np.int64), node_of, gap_of), complete


def _walks(
    graph: Graph, dead: Bools, gone: set[int], nodes: list[int], lanes: tuple[int, ...]
) -> Iterator[tuple[int, int, tuple[int, ...]]]:
    for arc in range(graph.first[nodes[-1]], graph.first[nodes[-1] + 1]):
        head, lane = int(graph.head[arc]), int(graph.lane[arc])
        if dead[lane] and head not in nodes:
            if head in gone:
                yield from _walks(graph, dead, gone, [*nodes, head], (*lanes, lane))
            else:
                yield nodes[0], head, (*lanes, lane)
