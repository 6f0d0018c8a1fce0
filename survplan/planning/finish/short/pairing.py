"""Fewer paths to configure: demand by demand, one working path and one backup for all its failures, where they fit."""

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.finish.short.room import NOISE, Room
from survplan.planning.finish.short.routes import Flows, LaneAnswer, LaneRoute, backup, restoration, routes_in
from survplan.planning.finish.short.ways import Ways
from survplan.runtime.clock import Deadline
from survplan.verifier.walking import Lanes

MORE_WORKING_KM = 0.01
"""The share by which the traffic-km of all working paths may grow."""
LONGER_BACKUP = 1.5
"""No new backup is longer than this times the longest path that its demand had."""
_SWEEPS = 4


def pair_up(room: Room, ways: Ways, deadline: Deadline, *, working: bool) -> None:
    """Only with ``working`` may a demand change its working paths. Each sweep makes room for the next.

    The first takes the largest demands first, as they are the hardest to fit. The others take the smallest first, as
    those can afford a longer working path that has a backup.
    """
    demands = [k for k in np.argsort(-room.volume, kind="stable").tolist() if _is_simple(room, ways, k)]
    longest = {k: LONGER_BACKUP * max(room.length(item.lanes) for item in room.flows[k]) for k in demands}
    allowance = MORE_WORKING_KM * sum(_working_km(room, flows) for flows in room.flows)
    for sweep in range(_SWEEPS):
        changed = not sweep
        for k in demands[::-1] if sweep else demands:
            if deadline.expired:
                return
            if _paths(room.flows[k]) <= 2 and len(routes_in(room.flows[k])) == 1:
                continue
            best = old = room.lift(k)
            most = _working_km(room, old) + allowance * bool(sweep) + NOISE
            for route in _routes(room, ways, k, working=working):
                if room.volume[k] * room.length(route.lanes) <= most and (best is old or _paths(best) > 2):
                    flows = _on_few_paths(room, ways, k, route, longest[k])
                    best = flows if flows and _size(flows) < _size(best) else best
            room.lay(k, best)
            allowance -= _working_km(room, best) - _working_km(room, old)
            changed |= best is not old
        if not changed:
            return


def _is_simple(room: Room, ways: Ways, k: int) -> bool:
    """Whether the demand is served in full from end to end, so that the same can be done on other paths."""
    flows, scheme = room.flows[k], room.schemes[k]
    if not flows or any(isinstance(item, LaneAnswer) and item.local for item in flows):
        return False
    answers = scheme.restores or scheme.backup is not None or not room.tracked[k].any()
    return answers and room.lost(k, flows, "S").max(initial=0.0) <= 10 * NOISE * room.volume[k]


def _paths(flows: Flows) -> int:
    return len({item.lanes for item in flows})


def _size(flows: Flows) -> tuple[int, int]:
    return _paths(flows), len(routes_in(flows))


def _working_km(room: Room, flows: Flows) -> float:
    return sum(flow * room.length(route.lanes) for route, flow in routes_in(flows).items())


def _routes(room: Room, ways: Ways, k: int, *, working: bool) -> list[LaneRoute]:
    """Candidates for the one working path, shortest first: those in use, one with room, and some near the first."""
    routes = list(routes_in(room.flows[k]))
    if not working or ways.keeps_routes(k):
        return routes if len(routes) == 1 else []
    roomy, every = _open(room, k, room.spare.min(axis=0)), np.arange(len(room.km))
    for weight in (roomy, *(np.where(every == lane, np.inf, room.km) for lane in routes[0].lanes)):
        if lanes := ways.working(k, weight)[1]:
            routes.append(LaneRoute(lanes, routes[0].holding))
    return sorted(dict.fromkeys(routes), key=lambda route: room.length(route.lanes))


def _open(room: Room, k: int, spare: Floats) -> Floats:
    """Each lane's length if it has room for the demand, and else infinity."""
    return np.where(spare >= room.volume[k] * (1 - NOISE), room.km, np.inf)


def _on_few_paths(room: Room, ways: Ways, k: int, route: LaneRoute, longest: float) -> Flows | None:
    """The whole demand on this route, with as few backups as are found. None if it does not fit."""
    volume, scheme, hits = room.volume.item(k), room.schemes[k], room.tracked_hits(k, route)
    room.take(route, volume)
    spare = room.spare.copy()
    room.take(route, -volume)
    if spare[:, list(route.lanes)].min() < -NOISE * volume:
        return None
    spare[1:][room.dead] = -np.inf
    if scheme.backup and hits:
        own = spare.min(axis=0, where=np.isfinite(spare), initial=np.inf)
        shared = spare[1:][list(hits)].min(axis=0)
        dedicated = scheme.backup == "dedicated"
        length, lanes = ways.in_failure(k, _open(room, k, np.minimum(own, shared) if dedicated else shared))
        return {route: volume, backup(lanes, hits, route, dedicated=dedicated): volume} if length <= longest else None
    paths = _covering(room, ways, k, route, {f: _open(room, k, spare[f + 1]) for f in hits}, longest)
    return None if paths is None else {route: volume} | {restoration(lanes, f): volume for f, lanes in paths.items()}


def _covering(
    room: Room, ways: Ways, k: int, route: LaneRoute, weights: dict[int, Floats], longest: float
) -> dict[int, Lanes] | None:
    """A path for each failure. Each is the shortest that serves the first failure left, and all that can join it."""
    found = {f: route.lanes for f, weight in weights.items() if np.isfinite(weight[list(route.lanes)]).all()}
    while left := [f for f in weights if f not in found]:
        together = np.max([weights[f] for f in left], axis=0)
        length, lanes = ways.in_failure(k, together)
        if length > longest:
            together, lanes = room.km, ()
            for f in left:
                length, path = ways.in_failure(k, joined := np.maximum(together, weights[f]))
                if length <= longest:
                    together, lanes = joined, path
                elif not lanes:
                    return None
        found |= {f: lanes for f in left if np.isfinite(weights[f][list(lanes)]).all()}
    return found
