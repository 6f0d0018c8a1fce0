"""The shortest paths on which traffic may be lost."""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats, Indices, Ints
from survplan.planning.igp.flow_kernel import Ids, Rules, Whole, Wiring
from survplan.planning.igp.path_kernel import list_paths

_MOST_PATHS = 2_000_000
_MOST_STEPS = 100_000_000


class RiskyPaths(NamedTuple):
    """Each path is a ``part`` of the traffic of a ``rule`` in a ``state``. ``gates`` is ragged, by ``first``."""

    rule: Indices
    state: Indices
    part: Floats
    first: Indices
    gates: Ints


def risky_paths(net: Wiring, sinks: Ids, rules: Rules, weight: Whole, rank: Indices, gate: Ints) -> RiskyPaths | None:
    """``gate[rank, state, lane]`` numbers the lanes at risk from 1. None if the paths are too many to list."""
    gate = np.concatenate([gate, gate.max(axis=0, keepdims=True)])
    for room in (min(4 * int(rules.binding.sum()) + 1000, _MOST_PATHS), _MOST_PATHS):
        pair, part, first = np.empty(room, np.int64), np.empty(room), np.empty(room + 1, np.int64)
        gates = np.empty(8 * room + len(net.first), np.int32)
        if (count := list_paths(net, sinks, rules, rank, gate, weight, pair, part, first, gates, _MOST_STEPS)) >= 0:
            rule, state = np.divmod(pair[:count], gate.shape[1])
            return RiskyPaths(rule, state, part[:count].copy(), first[: count + 1].copy(), gates[: first[count]].copy())
        if room == _MOST_PATHS:
            break
    return None
