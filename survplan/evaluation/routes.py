"""A design's routes as an engineer sees them: the paths to configure, and each demand's km and delay."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from survplan.model.arrays import Floats, Indices
from survplan.model.design import Design
from survplan.model.network import Network
from survplan.model.network.path_limits import ADDITIVE, Path
from survplan.model.results.routes import DemandRoutes, RouteFigures
from survplan.verifier.end_to_end import EndToEnd
from survplan.verifier.ledger import Ledger, grouping, once_per_ledger
from survplan.verifier.topology import Topology

KM, DELAY = "max_km", "max_delay_ms"
_ROUNDING = 1e-9
_PAIRS_AT_ONCE = 1_000_000


class Lsp(NamedTuple):
    """A path to configure. A backup's ``bandwidth`` is the most that it carries in any of its ``failures``."""

    demand: str
    role: Literal["working", "backup"]
    failures: tuple[str, ...]
    bandwidth: float
    hops: tuple[str, ...]
    links: Path
    km: float
    delay_ms: float


class Longest(NamedTuple):
    """Per demand: its longest working path, its longest backup, and a failure that calls on that. 0 if it has none.

    Under metrics, a backup is a path that a failure brings, if that is longer than any usual one.
    """

    working: list[float]
    backup: list[float]
    failure: list[str | None]


def longest_routes(ledger: Ledger, limit: str) -> Longest:
    """By ``KM`` or by ``DELAY``."""
    if ledger.follows_metrics:
        return _longest_by_metrics(ledger)[limit]
    n, moves = len(ledger.volume), ledger.design.records.moves
    working, backup, failure = np.zeros(n), np.zeros(n), list[str | None]([None] * n)
    used = _used_works(ledger)
    np.maximum.at(working, ledger.work_demand[used], ledger.work_routes.total(limit)[used])
    used = _used_moves(ledger)
    demand, total = ledger.move_demand[used], ledger.move_routes.total(limit)[used]
    np.maximum.at(backup, demand, total)
    longest = total == backup[demand]
    demands, first = np.unique(demand[longest], return_index=True)
    for k, m in zip(demands.tolist(), used[longest][first].tolist(), strict=True):
        failure[k] = moves[m].failures[0]
    return Longest(working.tolist(), backup.tolist(), failure)


@once_per_ledger
def _longest_by_metrics(ledger: Ledger) -> dict[str, Longest]:
    from survplan.evaluation.metric_routing import metric_routing

    routing, design = metric_routing(ledger.design), ledger.design
    amounts = np.array([ADDITIVE[limit].per_link(design.network) for limit in (KM, DELAY)])
    working = routing.ecmp.longest(routing.ecmp.no_failure[None], amounts)[0].clip(0)
    worst, cause = working.copy(), np.zeros(working.shape, np.int64)
    step = max(1, _PAIRS_AT_ONCE // max(1, len(routing.sending)))
    for first in range(0, len(design.failures), step):
        totals = routing.ecmp.longest(ledger.dead_links[first : first + step], amounts)
        longer = totals.max(axis=0) > worst * (1 + _ROUNDING)
        worst[longer], cause[longer] = totals.max(axis=0)[longer], 1 + first + totals.argmax(axis=0)[longer]
    names = [None, *(failure.id for failure in design.failures)]
    columns = (routing.per_demand(column).tolist() for column in (working, worst * (cause > 0), cause))
    return {
        limit: Longest(usual, backup, [names[int(state)] for state in states])
        for limit, usual, backup, states in zip((KM, DELAY), *columns, strict=True)
    }


def sent_volume(ledger: Ledger) -> Floats:
    """``[k]``: the working flow. Under metrics that is all of a demand that has a path, whether it arrives or not."""
    if not ledger.follows_metrics:
        return ledger.routed
    from survplan.evaluation.metric_routing import metric_routing

    routing = metric_routing(ledger.design)
    return ledger.volume * routing.per_demand(routing.ecmp.joined())


def _used_works(ledger: Ledger) -> Indices:
    return np.flatnonzero(ledger.work_amount > 0)


def _used_moves(ledger: Ledger) -> Indices:
    return np.flatnonzero((ledger.move_amount > 0) & (np.diff(ledger.answers.indptr) > 0))


class _SamePaths(NamedTuple):
    """Records, grouped by demand and route. ``records[i]`` is on path ``path[i]``, whose first record is ``first``."""

    records: Indices
    path: Indices
    first: Indices

    @classmethod
    def of(cls, records: Indices, demand: Indices, routes: EndToEnd) -> "_SamePaths":
        links, numbers = routes.links.tobytes(), dict[tuple[int, bytes], int]()
        spans = list(pairwise((routes.starts * routes.links.itemsize).tolist()))
        keys = zip(demand[records].tolist(), (links[slice(*spans[i])] for i in records.tolist()), strict=True)
        path = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
        return cls(records, path, records[np.unique(path, return_index=True)[1]])


@once_per_ledger
def _paths(ledger: Ledger) -> tuple[_SamePaths, _SamePaths]:
    """The working paths, and the backups."""
    return (
        _SamePaths.of(_used_works(ledger), ledger.work_demand, ledger.work_routes),
        _SamePaths.of(_used_moves(ledger), ledger.move_demand, ledger.move_routes),
    )


def count_lsps(ledger: Ledger) -> int:
    """The length of ``lsps``, without making them."""
    return sum(len(paths.first) for paths in _paths(ledger))


def lsps(ledger: Ledger) -> list[Lsp]:
    """From end to end, by demand: first its working paths, then its backups."""
    by_demand = defaultdict(list)
    for lsp in (*_working_lsps(ledger), *_backup_lsps(ledger)):
        by_demand[lsp.demand].append(lsp)
    return [lsp for demand in ledger.design.network.demands for lsp in by_demand[demand.id]]


def _working_lsps(ledger: Ledger) -> Iterator[Lsp]:
    paths, records = _paths(ledger)[0], ledger.design.records
    flows = np.bincount(paths.path, ledger.work_amount[paths.records]).tolist()
    for w, flow in zip(paths.first.tolist(), flows, strict=True):
        demand = records.works[w].demand
        yield Lsp(demand, "working", (), flow, *_course(ledger.design.network, demand, ledger.work_routes, w))


def _backup_lsps(ledger: Ledger) -> Iterator[Lsp]:
    """Moves that share a route add up within one failure."""
    paths, design = _paths(ledger)[1], ledger.design
    flows = grouping(paths.path, ledger.move_amount[paths.records], len(paths.first)) @ ledger.answers[paths.records]
    flows.sort_indices()
    names, amounts = [design.failures[f].id for f in flows.indices.tolist()], flows.data.tolist()
    for m, (start, end) in zip(paths.first.tolist(), pairwise(flows.indptr.tolist()), strict=True):
        demand = design.records.moves[m].demand
        course = _course(design.network, demand, ledger.move_routes, m)
        yield Lsp(demand, "backup", tuple(names[start:end]), max(amounts[start:end]), *course)


def _course(network: Network, demand: str, routes: EndToEnd, i: int) -> tuple[tuple[str, ...], Path, float, float]:
    """A route's nodes, links, km and delay."""
    nodes, links = [network.demands[network.demand_index[demand]].source], routes.path(i)
    for name in links:
        link = network.links[network.link_index[name]]
        nodes.append(link.target if nodes[-1] == link.source else link.source)
    return tuple(nodes), links, float(routes.km[i]), float(routes.delay_ms[i])


def route_figures(design: Design) -> RouteFigures:
    """Those of the network's own matrix."""
    return replace(_route_figures(Ledger.of(design)), cut_short="routes" in design.unfinished)


@once_per_ledger
def _route_figures(ledger: Ledger) -> RouteFigures:
    demands, (working, backups) = ledger.design.network.demands, _paths(ledger)
    sent = sent_volume(ledger)
    routed = np.flatnonzero(sent > 0)
    shortest = _shortest_km(ledger, routed)
    owners = np.append(ledger.work_demand[working.first], ledger.move_demand[backups.first])
    counts = np.bincount(owners, minlength=len(demands)).tolist()
    km, delay, rows = longest_routes(ledger, KM), longest_routes(ledger, DELAY), {}
    for k, least in zip(routed.tolist(), shortest.tolist(), strict=True):
        (worst_km, km_failure), (worst_delay, delay_failure) = _worst(km, k), _worst(delay, k)
        rows[demands[k].id] = DemandRoutes(
            shortest_km=least,
            km=km.working[k],
            delay_ms=delay.working[k],
            worst_km=worst_km,
            worst_km_failure=km_failure,
            worst_delay_ms=worst_delay,
            worst_delay_failure=delay_failure,
            paths=counts[k],
        )
    travelled = float((ledger.work_amount * ledger.work_routes.km).sum())
    if ledger.follows_metrics:
        link_km = np.array(ADDITIVE[KM].per_link(ledger.design.network))
        travelled = float(ledger.working_flow @ ledger.per_lane(link_km))
    needed = float((sent[routed] * shortest).sum())
    return RouteFigures(
        paths=len(owners),
        working_paths=len(working.first),
        backup_paths=len(backups.first),
        traffic_km=travelled,
        shortest_traffic_km=needed,
        traffic_km_ratio=travelled / needed if needed else None,
        worst_delay_ms=max((row.worst_delay_ms for row in rows.values()), default=None),
        demands=rows,
    )


def _shortest_km(ledger: Ledger, demands: Indices) -> Floats:
    """A given route may cross links that can have no capacity, so a demand's own paths count too."""
    own, used = np.full(len(ledger.volume), np.inf), _used_works(ledger)
    np.minimum.at(own, ledger.work_demand[used], ledger.work_routes.km[used])
    if ledger.follows_metrics:
        own = np.array(longest_routes(ledger, KM).working)
    none_dead = np.zeros(len(ledger.capacity), dtype=np.bool_)
    return np.minimum(own[demands], Topology(ledger.design).least_totals(demands, none_dead, KM))


def _worst(longest: Longest, k: int) -> tuple[float, str | None]:
    if longest.backup[k] > longest.working[k] * (1 + _ROUNDING):
        return longest.backup[k], longest.failure[k]
    return longest.working[k], None
