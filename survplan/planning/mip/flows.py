"""The flows of one demand matrix, in Pyomo. They work on records, and know no scheme.

    work[k, w]             x: flow on Work w of demand k
    move[k, i]             y: flow on the end-to-end Move i
    bypass[k, w, n, g, p]  t: flow of Work w in Bypass n that crosses its gap g by way of Pool p
    detour[f, p, j]        s: flow of all Works on Pool p's detour j, in failure f
    reserve[id]            r: amount of a Reserve
    loss[k, f]             l: volume of demand k that is unserved in f
    unkept[k, f]           that volume, were only dedicated protection to act

u(w, f) is the flow of Work w that crosses all its gaps in f, summed over its Bypasses.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from survplan.graph.arcs import lanes_along
from survplan.model.design import Detour, Move, Work
from survplan.planning.candidates.proposal import Candidates, hit_by
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import Units

Term = Any
"""A number, a variable or a linear expression."""
Pair = tuple[int, int]
total: Callable[[Iterable[Term]], Term] = pyo.quicksum


def variables(domain: Any = pyo.NonNegativeReals) -> pyo.Var:
    """A family whose members come into being when they are first used."""
    return pyo.Var(pyo.Any, dense=False, within=domain)


def rows() -> pyo.Constraint:
    return pyo.Constraint(pyo.Any)


class FlowModel:
    """The variables on ``block``, in the order of the candidates. One that is fixed is a plain number."""

    def __init__(self, block: pyo.Block, task: Task, candidates: Candidates, units: Units) -> None:
        self.block, self.task, self.candidates, self.units = block, task, candidates, units
        self.volume = units.flows(task.volumes)
        self.position = task.position
        self.failure_index = {failure.id: f for f, failure in enumerate(task.failures)}
        self.hits = [np.flatnonzero(hit_by(task, work)).tolist() for work in candidates.works]
        block.work, block.move, block.bypass, block.detour, block.reserve = (variables() for _ in range(5))
        self.x = [work.amount / units.flow or block.work[work.demand, w] for w, work in enumerate(candidates.works)]
        self.y = [block.move[move.demand, i] for i, move in enumerate(candidates.moves)]
        self.t = [
            [[block.bypass[candidates.works[w].demand, w, n, g, p] for p in gap] for g, gap in enumerate(gaps)]
            for n, (w, _, gaps) in enumerate(candidates.bypasses)
        ]
        self.s = [
            [block.detour[task.failures[pool.gap.failure].id, p, j] for j in range(len(pool.detours))]
            for p, pool in enumerate(candidates.pools)
        ]
        own = {move.detours[0].reserve: y for move, y in zip(candidates.moves, self.y, strict=True)}
        own |= {standby.id: standby.amount / units.flow for standby in task.network.standby}
        self.r = {v.id: own[v.id] if v.id in own else block.reserve[v.id] for v in candidates.reserves}
        self.loss: dict[Pair, Term] = {}

    def lanes(self, start: str, links: tuple[str, ...]) -> list[int]:
        return lanes_along(self.task.network, start, links)

    def works(self) -> Iterator[tuple[int, Work, Term, list[int]]]:
        """The demand's position, the Work, its x and the failures that hit it."""
        for work, x, hits in zip(self.candidates.works, self.x, self.hits, strict=True):
            yield self.position[work.demand], work, x, hits

    def answers(self) -> Iterator[tuple[Pair, Move, Term]]:
        """Each end-to-end Move with its y, once for every pair of demand and failure that it answers."""
        for move, y in zip(self.candidates.moves, self.y, strict=True):
            for failure in move.failures:
                yield (self.position[move.demand], self.failure_index[failure]), move, y

    def bypassed(self) -> Iterator[tuple[int, int, list[Term]]]:
        """Each w and f of a Bypass, with its terms of u(w, f)."""
        return ((w, f, t[0]) for (w, f, _), t in zip(self.candidates.bypasses, self.t, strict=True))

    @cached_property
    def work_lanes(self) -> list[list[int]]:
        return [self.lanes(self.task.demands[k].source, work.links) for k, work, _, _ in self.works()]

    @cached_property
    def drawing(self) -> dict[tuple[str, int, int], list[Term]]:
        """The s that draw on each Reserve, in each failure and on each lane."""
        drawing = defaultdict(list)
        for f, detour, lanes, s in self.detours():
            if detour.reserve is not None:
                for lane in lanes:
                    drawing[detour.reserve, f, lane].append(s)
        return drawing

    def detours(self) -> Iterator[tuple[int, Detour, list[int], Term]]:
        """The failure, detour, lanes and flow of each local detour."""
        for pool, flows in zip(self.candidates.pools, self.s, strict=True):
            for detour, s in zip(pool.detours, flows, strict=True):
                yield pool.gap.failure, detour, self.lanes(pool.gap.start, detour.links), s

    def name(self, pair: Pair) -> tuple[str, str]:
        return self.task.demands[pair[0]].id, self.task.failures[pair[1]].id

    @cached_property
    def unkept(self) -> dict[Pair, Term]:
        """The losses behind P, which enter the model only if a goal asks for them."""
        return add_dedicated_service(self)


def add_flows(flows: FlowModel, peak: pyo.Var, capacity: Any) -> None:
    """Every rule on one matrix's flows. ``peak`` and ``capacity`` are indexed by link id."""
    add_routing(flows)
    add_service(flows)
    add_replacement_limits(flows)
    add_bypasses(flows)
    add_reserves(flows)
    add_loads(flows, peak, capacity)
    if flows.task.problem.routing == "integer":
        add_whole_units(flows)
    if flows.task.problem.routing == "single":
        add_single_paths(flows)


def add_routing(flows: FlowModel) -> None:
    """Σ x[w] over demand k's Works = d(k), or over those on a given route = its flow. A fixed Work needs no row."""
    b, task, works = flows.block, flows.task, defaultdict(list)
    for work, x in zip(flows.candidates.works, flows.x, strict=True):
        works[work.demand].append((work, x))
    b.routed = rows()
    for demand, volume in zip(task.demands, flows.volume.tolist(), strict=True):
        own, given = works[demand.id], task.paths.given(demand)
        if any(work.amount for work, _ in own):
            continue
        for n, (path, flow) in enumerate(given.items()):
            on_route = total(x for work, x in own if work.links == path)
            b.routed[demand.id, n] = on_route == volume * flow / sum(given.values())
        if not given:
            b.routed[demand.id] = total(x for _, x in own) == volume if own else pyo.Constraint.Infeasible


def add_service(flows: FlowModel) -> None:
    """Σ y that answer f + Σ u(w, f) + l[k, f] = Σ x[w] that f hits or frees, for each pair that counts."""
    b, task, candidates = flows.block, flows.task, flows.candidates
    lost, back = defaultdict(list), defaultdict(list)
    for k, work, x, hits in flows.works():
        for f in range(len(task.failures)) if work.holding == "freed" else hits:
            if task.counted[k, f]:
                lost[k, f].append(x)
    for pair, _, y in flows.answers():
        back[pair].append(y)
    for w, f, u in flows.bypassed():
        back[flows.position[candidates.works[w].demand], f] += u
    b.loss, b.served = variables(), rows()
    for pair, terms in lost.items():
        flows.loss[pair] = b.loss[flows.name(pair)]
        b.served[flows.name(pair)] = total([*back[pair], flows.loss[pair]]) == total(terms)


def add_dedicated_service(flows: FlowModel) -> dict[Pair, Term]:
    """unkept[k, f] ≥ Σ x[w] that f hits − Σ reserved y that answer f − Σ dedicated[n], and ≥ l[k, f].

    dedicated[n] ≤ Σ t over reserved Pools, for each gap of Bypass n: flow counts only if all its detours are reserved.
    """
    b, candidates = flows.block, flows.candidates
    hit, kept = defaultdict(list), defaultdict(list)
    for k, _, x, hits in flows.works():
        for f in hits:
            hit[k, f].append(x)
    for pair, move, y in flows.answers():
        if move.dedicated:
            kept[pair].append(y)
    b.dedicated, b.unkept, b.all_reserved, b.kept, b.kept_is_served = variables(), variables(), rows(), rows(), rows()
    for n, ((w, f, gaps), t) in enumerate(zip(candidates.bypasses, flows.t, strict=True)):
        pair = flows.position[candidates.works[w].demand], f
        reserved = [
            [flow for p, flow in zip(*gap, strict=True) if candidates.pools[p].reserved]
            for gap in zip(gaps, t, strict=True)
        ]
        if len(gaps) == 1:
            kept[pair] += reserved[0]
        elif all(reserved):
            kept[pair].append(dedicated := b.dedicated[*flows.name(pair), n])
            for g, terms in enumerate(reserved):
                b.all_reserved[*flows.name(pair), n, g] = dedicated <= total(terms)
    freed = {flows.position[work.demand] for work in candidates.works if work.holding == "freed"}
    unkept = {pair: b.unkept[flows.name(pair)] for pair in flows.loss}
    for pair, short in unkept.items():
        b.kept[flows.name(pair)] = total([short, *kept[pair]]) >= total(hit[pair])
        if pair[0] in freed:
            b.kept_is_served[flows.name(pair)] = short >= flows.loss[pair]
    return unkept


def add_replacement_limits(flows: FlowModel) -> None:
    """Σ y that replace Work w in f + u(w, f) ≤ x[w]."""
    b, candidates = flows.block, flows.candidates
    index = {(work.demand, work.links): w for w, work in enumerate(candidates.works)}
    replacing = defaultdict(list)
    for (_, f), move, y in flows.answers():
        if move.replaces:
            replacing[index[move.demand, move.replaces], f].append(y)
    for w, f, u in flows.bypassed():
        replacing[w, f] += u
    b.replaced = rows()
    for (w, f), terms in _distinct(replacing):
        b.replaced[candidates.works[w].demand, w, flows.task.failures[f].id] = total(terms) <= flows.x[w]


def add_bypasses(flows: FlowModel) -> None:
    """Σ t is the same for each gap of a Bypass, and Σ t into Pool p = Σ s over its detours.

    Σ t ≤ share x[w], over the Pools with a share that take Work w across one gap.
    """
    b, candidates = flows.block, flows.candidates
    b.every_gap, b.share, b.pooled = rows(), rows(), rows()
    entering: list[list[Term]] = [[] for _ in candidates.pools]
    shared = defaultdict(list)
    for n, ((w, f, gaps), t) in enumerate(zip(candidates.bypasses, flows.t, strict=True)):
        name = candidates.works[w].demand, w, flows.task.failures[f].id
        for g, gap in enumerate(gaps):
            if g:
                b.every_gap[*name, n, g] = total(t[g]) == total(t[0])
            for p, flow in zip(gap, t[g], strict=True):
                entering[p].append(flow)
                if (share := candidates.pools[p].share) < 1:
                    shared[name, g, w, share].append(flow)
    for (name, g, w, share), terms in shared.items():
        b.share[*name, g] = total(terms) <= share * flows.x[w]
    for p, pool in enumerate(candidates.pools):
        b.pooled[flows.task.failures[pool.gap.failure].id, p] = total(entering[p]) == total(flows.s[p])


def add_reserves(flows: FlowModel) -> None:
    """Σ s on one lane of a Reserve ≤ r, in each failure. The Reserve of an end-to-end Move is that Move's y itself."""
    b = flows.block
    b.reserved = rows()
    for (reserve, f, lane), terms in _distinct(flows.drawing):
        b.reserved[reserve, flows.task.failures[f].id, lane] = total(terms) <= flows.r[reserve]


def add_loads(flows: FlowModel, peak: pyo.Var, capacity: Any) -> None:
    """On each lane a of link e, with standing[a] = Σ r + Σ x[w] that is not freed:

        no failure:  standing[a] + Σ freed x[w]
        failure f:   standing[a] − Σ x[w] that f releases + Σ y and s in spare + Σ u(w, f) of Works that are not held

    Each is at most the state's largest utilisation times capacity[e], and in a planned state at most peak[e].
    """
    b, task = flows.block, flows.task
    normal, failed = task.problem.max_utilization, task.problem.max_utilization_failed
    standing, freed = _standing_loads(flows)
    change = _load_changes(flows)
    b.standing, b.standing_load, b.carried, b.utilization = variables(), rows(), rows(), rows()

    def limit(name: tuple[str, ...], load: Term, utilization: float, priced: bool = True) -> None:
        if priced:
            b.carried[name] = load <= peak[name[0]]
        if not priced or utilization < max(normal, failed):
            b.utilization[name] = load <= utilization * capacity[name[0]]

    two_way = task.network.link_model == "bidirected"
    for lane, e in enumerate(task.graph.lane_link.tolist()):
        name = task.network.links[e].id, *[("forth", "back")[lane % 2]] * two_way
        b.standing_load[name] = b.standing[name] == total(standing[lane])
        limit(name, total([b.standing[name], *freed[lane]]), normal)
        alive = np.flatnonzero(~task.dead[:, e]).tolist()
        # Of the failures that change nothing here, one speaks for all, and only if its cap is the tighter one.
        quiet = [f for f in alive if (lane, f) not in change][:1] if failed < normal else []
        for f in (f for f in alive if (lane, f) in change or f in quiet):
            load = total([b.standing[name], *change.get((lane, f), ())])
            limit((*name, "in", task.failures[f].id), load, failed, priced=task.judged[f])


def _standing_loads(flows: FlowModel) -> tuple[dict[int, list[Term]], dict[int, list[Term]]]:
    """Per lane: the Reserves with the Works that are not freed, and those that are."""
    network = flows.task.network
    standing: dict[int, list[Term]] = defaultdict(list)
    freed: dict[int, list[Term]] = defaultdict(list)
    for (_, work, x, _), lanes in zip(flows.works(), flows.work_lanes, strict=True):
        for lane in lanes:
            (freed if work.holding == "freed" else standing)[lane].append(x)
    n = 2 if network.link_model == "bidirected" else 1
    for reserve in flows.candidates.reserves:
        both_ways = (n * network.link_index[link] + side for link in reserve.links for side in range(n))
        for lane in both_ways if reserve.source is None else flows.lanes(reserve.source, reserve.links):
            standing[lane].append(flows.r[reserve.id])
    return standing, freed


def _load_changes(flows: FlowModel) -> dict[Pair, list[Term]]:
    """Per lane and failure, what is added to the standing load."""
    candidates, change = flows.candidates, defaultdict(list)

    def add(term: Term, lanes: list[int], failures: list[int]) -> None:
        for lane in lanes:
            for f in failures:
                change[lane, f].append(term)

    for (_, work, x, hits), lanes in zip(flows.works(), flows.work_lanes, strict=True):
        if work.holding == "released":
            add(-x, lanes, hits)
    for move, y in zip(candidates.moves, flows.y, strict=True):
        if not move.dedicated:
            lanes = flows.lanes(flows.task.demand(move.demand).source, move.detours[0].links)
            add(y, lanes, [flows.failure_index[failure] for failure in move.failures])
    for f, detour, lanes, s in flows.detours():
        if detour.reserve is None:
            add(s, lanes, [f])
    for w, f, u in flows.bypassed():
        if candidates.works[w].holding != "held":
            add(total(u), flows.work_lanes[w], [f])
    return change


def add_whole_units(flows: FlowModel) -> None:
    """x and y are whole multiples of their demand's routing unit, but for given routes."""
    b, candidates = flows.block, flows.candidates
    b.units, b.whole = variables(pyo.NonNegativeIntegers), rows()

    def whole(name: tuple[str, str, int], amount: Term) -> None:
        b.whole[name] = amount == flows.task.demand(name[1]).routing_unit / flows.units.flow * b.units[name]

    for w, (work, x) in enumerate(zip(candidates.works, flows.x, strict=True)):
        if not (work.amount or flows.task.keeps_routes(flows.task.demand(work.demand))):
            whole(("work", work.demand, w), x)
    for i, (move, y) in enumerate(zip(candidates.moves, flows.y, strict=True)):
        whole(("move", move.demand, i), y)


def add_single_paths(flows: FlowModel) -> None:
    """x[w] = d(k) chosen[w], y[i] ≤ d(k) chosen[i], and Σ chosen[i] ≤ 1 over a demand's Moves that answer f."""
    b, candidates = flows.block, flows.candidates
    b.chosen, b.if_chosen, b.one_move = variables(pyo.Binary), rows(), rows()
    for w, (work, x) in enumerate(zip(candidates.works, flows.x, strict=True)):
        if not work.amount:
            name, volume = ("work", work.demand, w), float(flows.volume[flows.position[work.demand]])
            b.if_chosen[name] = x == volume * b.chosen[name]
    rivals = defaultdict(list)
    for i, (move, y) in enumerate(zip(candidates.moves, flows.y, strict=True)):
        name, volume = ("move", move.demand, i), float(flows.volume[flows.position[move.demand]])
        b.if_chosen[name] = y <= volume * b.chosen[name]
        for failure in move.failures:
            rivals[move.demand, failure].append(b.chosen[name])
    for pair, chosen in _distinct(rivals):
        b.one_move[pair] = total(chosen) <= 1


def _distinct(sums: dict[Any, list[Term]]) -> Iterator[tuple[Any, list[Term]]]:
    """Leave out a sum that repeats an earlier one, as a backup's does in every failure that hits its path."""
    seen = set()
    for key, terms in sums.items():
        if (ids := tuple(map(id, terms))) not in seen:
            seen.add(ids)
            yield key, terms
