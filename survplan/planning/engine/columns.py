"""Column generation: drop idle columns, and add the cheapest working path and the cheapest restoration paths."""

import numpy as np
from numpy.typing import NDArray

from survplan.planning.engine.flows import Flows, Layout
from survplan.planning.engine.pricing import Offers
from survplan.planning.engine.problem import Problem, Traffic
from survplan.routing.graph import Floats, Graph, Ints, lanes_along, offsets
from survplan.routing.shortest import shortest_tree, trace_lanes
from survplan.runtime.kernels import inlined, kernel, wide

_WORK, _HIT, _PAIR, _OPTION = range(4)


def shortest_works(problem: Problem, length: Floats) -> list[list[tuple[list[int], float]]]:
    """Per commodity, its given routes, else its shortest path within its hop limit, as (lanes, flow)."""
    graph, traffic, network = problem.graph, problem.traffic, problem.task.network
    distance, (via, path) = np.zeros(graph.n_nodes), np.zeros((2, graph.n_nodes), np.int32)
    works = []
    for k, (demand, *_) in enumerate(problem.members):
        if traffic.fixed[k]:
            share = traffic.volume[k] / sum(route.flow for route in demand.routes)
            works.append([(lanes_along(network, demand.source, r.links), r.flow * share) for r in demand.routes])
            continue
        for weight in (length, np.ones_like(length)):
            shortest_tree(graph, weight, int(traffic.source[k]), int(traffic.target[k]), distance, via)
            hops = trace_lanes(graph, via, int(traffic.target[k]), path)
            if hops <= traffic.max_hops[k]:
                break
        works.append([(path[:hops].tolist(), traffic.volume[k])])
    return works


def bare_flows(works: list[list[tuple[list[int], float]]]) -> Flows:
    """Flows that have only working paths, for ``renew`` to complete."""
    paths = [work for own in works for work in own]
    return _room(len(works), 0, 0, 0, 0, 0, 0)._replace(
        work_first=offsets([len(own) for own in works]),
        work_flow=np.array([flow for _, flow in paths], dtype=np.float64),
        lane_first=offsets([len(lanes) for lanes, _ in paths]),
        lanes=np.array([lane for lanes, _ in paths for lane in lanes], dtype=np.int32),
    )


def renew(
    problem: Problem, layout: Layout, old: Flows, offers: Offers, weight: Floats, free: float, keep: int
) -> Flows:
    """The same flows on a new set of columns.

    ``weight`` is states by lanes. A pair gets its shortest path unless it has one that weighs under ``free``.
    Each commodity and pair keeps its newest ``keep`` idle columns.
    """
    traffic, commodities = problem.traffic, len(problem.members)
    works, lanes = len(old.work_flow) + commodities, len(old.lanes) + int(offers.hops.sum())
    spare = 4 * lanes
    while True:
        pairs = len(old.pair_state) + spare
        options, entries = len(old.option_flow) + 2 * pairs, len(old.entry_row) + 8 * pairs
        new, used = (
            _room(commodities, works, lanes, len(old.hit_state) + spare, pairs, options, entries),
            np.zeros(4, np.int64),
        )
        if _renew(problem.graph, traffic, layout, old, offers, weight, free, keep, new, used):
            break
        spare = 3 * spare + problem.n_states * problem.graph.n_nodes
    works, hits, pairs, options = used.tolist()
    exact = _room(commodities, works, new.lane_first[works], hits, pairs, options, new.entry_first[options])
    for name, kept in exact._asdict().items():
        kept[:] = getattr(new, name)[: len(kept)]
    return exact


def _room(commodities: int, works: int, lanes: int, hits: int, pairs: int, options: int, entries: int) -> Flows:
    def ints(size: int) -> Ints:
        return np.zeros(size, np.int32)

    return Flows(
        work_first=ints(commodities + 1),
        work_flow=np.zeros(works),
        lane_first=ints(works + 1),
        lanes=ints(lanes),
        hit_first=ints(works + 1),
        hit_state=ints(hits),
        hit_pair=ints(hits),
        pair_first=ints(commodities + 1),
        pair_state=ints(pairs),
        option_first=ints(pairs + 1),
        option_flow=np.zeros(options),
        entry_first=ints(options + 1),
        entry_row=ints(entries),
        entry_coef=np.zeros(entries),
    )


@inlined
def _listed(first: Ints, items: Ints, start: int, stop: int, wanted: Ints) -> bool:
    """Whether one of the ragged lists from ``start`` up to ``stop`` equals ``wanted``."""
    for i in range(start, stop):
        same = first[i + 1] - first[i] == len(wanted)
        for n in range(len(wanted) if same else 0):
            same = same and items[first[i] + n] == wanted[n]
        if same:
            return True
    return False


@inlined
def _append(first: Ints, items: Ints, at: int, added: Ints) -> None:
    first[at + 1] = first[at] + len(added)
    for n in range(len(added)):
        items[first[at] + n] = added[n]


@inlined
def _copy_works(traffic: Traffic, old: Flows, offers: Offers, keep: int, k: int, new: Flows) -> None:
    at, idle = wide(new.work_first[k]), 0
    for w in range(old.work_first[k], old.work_first[k + 1]):
        idle += old.work_flow[w] <= 0
    for w in range(old.work_first[k], old.work_first[k + 1]):
        if old.work_flow[w] <= 0 and idle > keep:
            idle -= 1
            continue
        _append(new.lane_first, new.lanes, at, old.lanes[old.lane_first[w] : old.lane_first[w + 1]])
        new.work_flow[at] = old.work_flow[w]
        at += 1
    path = offers.lanes[k, : offers.hops[k]]
    if len(path) and not _listed(new.lane_first, new.lanes, wide(new.work_first[k]), at, path):
        _append(new.lane_first, new.lanes, at, path)
        at += 1
    new.work_first[k + 1] = at


@inlined
def _list_hits(traffic: Traffic, k: int, new: Flows, seen_by: Ints, pair_at: Ints, hit_flow: Floats) -> bool:
    """List the commodity's hits and pairs, and sum the flow that each state hits. False when out of room."""
    pairs = new.pair_first[k]
    for w in range(new.work_first[k], new.work_first[k + 1]):
        hits = new.hit_first[w]
        for lane in new.lanes[new.lane_first[w] : new.lane_first[w + 1]]:
            for s in traffic.killers[traffic.killer_first[lane] : traffic.killer_first[lane + 1]]:
                if seen_by[s] == w:
                    continue
                if hits == len(new.hit_state) or pairs == len(new.pair_state):
                    return False
                if traffic.counted[k, s] and pair_at[s] < new.pair_first[k]:
                    pair_at[s], new.pair_state[pairs], hit_flow[s] = pairs, s, 0.0
                    pairs += 1
                seen_by[s] = w
                hit_flow[s] += new.work_flow[w]
                new.hit_state[hits], new.hit_pair[hits] = s, pair_at[s] if traffic.counted[k, s] else -1
                hits += 1
        new.hit_first[w + 1] = hits
    new.pair_first[k + 1] = pairs
    return True


@inlined
def _add_option(new: Flows, j: int, rows: Ints, flow: float) -> None:
    at = wide(new.option_first[j + 1])
    _append(new.entry_first, new.entry_row, at, rows)
    for i in range(new.entry_first[at], new.entry_first[at + 1]):
        new.entry_coef[i] = 1.0
    new.option_flow[at] = flow
    new.option_first[j + 1] += 1


@inlined
def _copy_paths(
    layout: Layout, old: Flows, was: int, weight: Floats, keep: int, new: Flows, j: int
) -> tuple[float, float]:
    """Keep the paths of old pair ``was``. Returns the least weight among them, and the flow that the pair lost."""
    least, lost, idle = np.inf, 0.0, 0
    for o in range(old.option_first[was], old.option_first[was + 1]):
        idle += old.option_flow[o] <= 0 and old.entry_row[old.entry_first[o]] < layout.state_row
    for o in range(old.option_first[was], old.option_first[was + 1]):
        rows = old.entry_row[old.entry_first[o] : old.entry_first[o + 1]]
        if rows[0] >= layout.state_row:
            lost = old.option_flow[o]
        elif old.option_flow[o] <= 0 and idle > keep:
            idle -= 1
        else:
            _add_option(new, j, rows, old.option_flow[o])
            total = 0.0
            for row in rows:
                total += weight[row // layout.n_states]
            least = min(least, total)
    return least, lost


@inlined
def _add_loss(layout: Layout, k: int, new: Flows, j: int, rows: Ints, lost: float) -> None:
    s = new.pair_state[j]
    rows[0], rows[1], rows[2] = layout.state_row + s, layout.mean_row, layout.pair_row + k * layout.n_states + s
    _add_option(new, j, rows[: 2 + layout.paired], lost)
    new.entry_coef[new.entry_first[new.option_first[j + 1] - 1] + 1] = layout.mean_coef[s]


@inlined
def _share_out(new: Flows, j: int, hit_flow: float) -> None:
    """Make the options add up to the flow that is hit. That fills a new pair, and clears rounding from an old one."""
    total = 0.0
    for o in range(new.option_first[j], new.option_first[j + 1]):
        total += new.option_flow[o]
    if total > 0:
        for o in range(new.option_first[j], new.option_first[j + 1]):
            new.option_flow[o] *= hit_flow / total
    else:
        new.option_flow[new.option_first[j]] = hit_flow


@kernel
def _renew(
    graph: Graph,
    traffic: Traffic,
    layout: Layout,
    old: Flows,
    offers: Offers,
    weight: Floats,
    free: float,
    keep: int,
    new: Flows,
    used: NDArray[np.int64],
) -> bool:
    states, n = layout.n_states, len(graph.first) + 2
    seen_by, pair_at, old_pair_at = np.empty(states, np.int32), np.empty(states, np.int32), np.empty(states, np.int32)
    hit_flow, distance, via, rows = np.empty(states), np.empty(n), np.empty(n, np.int32), np.empty(n, np.int32)
    for s in range(states):
        seen_by[s] = pair_at[s] = old_pair_at[s] = -1
    for k in range(len(traffic.source)):
        _copy_works(traffic, old, offers, keep, k, new)
        if not _list_hits(traffic, k, new, seen_by, pair_at, hit_flow):
            return False
        for j in range(old.pair_first[k], old.pair_first[k + 1]):
            old_pair_at[old.pair_state[j]] = j
        for j in range(new.pair_first[k], new.pair_first[k + 1]):
            s, start = new.pair_state[j], wide(new.option_first[j])
            was, least, lost = wide(old_pair_at[s]), np.inf, 0.0
            known = old.option_first[was + 1] - old.option_first[was] if was >= old.pair_first[k] else 0
            if start + known + 2 > len(new.option_flow) or new.entry_first[start] + (known + 2) * n > len(
                new.entry_row
            ):
                return False
            new.option_first[j + 1] = start
            if known:
                least, lost = _copy_paths(layout, old, was, weight[s], keep, new, j)
            if least > free:
                target = wide(traffic.target[k])
                shortest_tree(graph, weight[s], wide(traffic.source[k]), target, distance, via)
                if distance[target] < least * (1 - 1e-12):
                    path = rows[: trace_lanes(graph, via, target, rows)]
                    for i in range(len(path)):
                        path[i] = path[i] * states + s
                    _add_option(new, j, path, 0.0)
            if layout.lossy[s]:
                _add_loss(layout, k, new, j, rows, lost)
            _share_out(new, j, hit_flow[s])
    used[_WORK], used[_PAIR] = new.work_first[-1], new.pair_first[-1]
    used[_HIT], used[_OPTION] = new.hit_first[used[_WORK]], new.option_first[used[_PAIR]]
    return True
