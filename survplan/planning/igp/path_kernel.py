"""Lists the shortest paths on which traffic may be lost, each by the lanes on it that may be overloaded."""

import numpy as np

from survplan.model.arrays import Floats, Indices, Ints
from survplan.planning.igp.flow_kernel import ABSENT, Ids, Rules, Whole, Wiring, see_from, settle
from survplan.solver.kernels import kernel, merged, wide

BROKEN = 0
"""The gate of a path that breaks its limits, and of traffic that has no path. It passes nothing."""


@merged
def _keeps_limits(rules: Rules, row: int, path: Whole, hops: int) -> bool:
    for g in range(rules.add.shape[1]):
        total = 0.0
        for i in range(hops):
            total += rules.add[path[i], g]
        if total > rules.most[row, g]:
            return False
    listed = rules.path_first[row] == rules.path_first[row + 1]
    for p in range(wide(rules.path_first[row]), wide(rules.path_first[row + 1])):
        same = wide(rules.arc_first[p + 1]) - wide(rules.arc_first[p]) == hops
        for i in range(hops):
            same = same and rules.arcs[rules.arc_first[p] + i] == path[i]
        listed |= same
    return listed


@kernel
def list_paths(
    net: Wiring,
    sinks: Ids,
    rules: Rules,
    rank: Indices,
    gate: Ints,
    weight: Whole,
    pair: Indices,
    part: Floats,
    first: Indices,
    gates: Ints,
    steps: int,
) -> int:
    """Returns the number of paths, or -1 if the arrays or the ``steps`` do not suffice.

    ``gate[rank, state, lane]`` numbers the lanes at risk from 1, and is 0 for the others. Path p is the ``part`` of
    rule ``pair // states`` in state ``pair % states``, and passes a ragged list of ``gates``. Paths that part only
    after their last gate are one, unless the rule has limits.
    """
    n, states, count = len(net.first) - 1, len(net.dead_first) - 1, 0
    cost, near, order = np.empty(len(weight), np.int64), np.empty(n, np.int64), np.empty(n - 1, np.uint32)
    ways, exposed, heap = np.empty(n), np.empty(n, np.bool_), np.empty((len(weight) + 2 * n + 1, 2), np.int64)
    path, node, share = np.empty(n, np.int64), np.empty(n + 1, np.int64), np.empty(n + 1)
    first[0] = 0
    for t in range(len(sinks)):
        sink = wide(sinks[t])
        for v in range(n - 1):
            order[v] = v + (v >= sink)
        for state in range(states):
            see_from(net, weight, cost, sink)
            for i in range(net.dead_first[state], net.dead_first[state + 1]):
                cost[net.dead[i]] = ABSENT
            near[sink], exposed[sink] = 0, False
            settle(net, cost, near, order, n - 1, heap, wide(3))
            for u in order:
                ways[u], exposed[u] = 0.0, False
                for a in range(net.first[u], net.first[u + 1]):
                    if cost[a] + near[net.head[a]] == near[u]:
                        ways[u] += 1
                        exposed[u] |= exposed[net.head[a]] or gate[-1, state, net.lane[a]] > 0
            for j in range(wide(rules.first[t]), wide(rules.first[t + 1])):
                row = 2 * j + (state > 0)
                limited = rules.path_first[row] < rules.path_first[row + 1]
                for g in range(rules.add.shape[1]):
                    limited |= rules.most[row, g] < np.inf
                hops = wide(0) if rules.binding[j, state] else wide(-1)
                node[0], share[0], path[0] = rules.source[j], 1.0, -1
                while hops >= 0:
                    steps -= 1
                    if steps < 0 or count == len(pair) or first[count] + n > len(gates):
                        return -1
                    u = node[hops]
                    if near[u] >= ABSENT or u == sink or not (limited or exposed[u]):
                        end = first[count]
                        if near[u] >= ABSENT or (limited and not _keeps_limits(rules, row, path, hops)):
                            gates[end] = BROKEN
                            end += 1
                        else:
                            for i in range(hops):
                                gates[end] = gate[rank[j], state, net.lane[path[i]]]
                                end += gates[end] > 0
                        if end > first[count]:
                            pair[count], part[count], first[count + 1] = j * states + state, share[hops], end
                            count += 1
                        hops -= 1
                        continue
                    b = max(path[hops] + 1, wide(net.first[u]))
                    while b < net.first[u + 1] and cost[b] + near[net.head[b]] != near[u]:
                        b += 1
                    if b == net.first[u + 1]:
                        hops -= 1
                        continue
                    path[hops], node[hops + 1], share[hops + 1] = b, net.head[b], share[hops] / ways[u]
                    hops += 1
                    path[hops] = -1
    return count
