"""A plan's Moves, played out in any state.

In a planned failure, that failure's Moves run. In any other state, a detour serves the stretch of working path that it
was made for, and an end-to-end Move runs if its failure is part of the state. Dedicated protection goes first; then
demands take turns, by class and then in file order. Sets of links are Python integers, a bit per link.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.traffic import Traffic
from survplan.model.errors import InputError
from survplan.model.plan import TOLERANCE
from survplan.model.records import Detour, Move
from survplan.routing.graph import Bools, Floats, lanes_along


class Claim(NamedTuple):
    """The flow that Moves stand in for: a working path's pieces, or with no ``path`` all those of a demand.

    Claims sort in the order in which they are served.
    """

    on_spare: bool
    turn: int
    pieces: tuple[int, ...]
    path: tuple[int, ...]


class Bypass(NamedTuple):
    """A detour around hops ``first`` up to ``end`` of a claim's path. It draws on ``pools`` of capacity."""

    first: int
    end: int
    links: int
    pools: tuple[int, ...]


Offers = dict[Claim, dict[Bypass, float]]


def _mask(links: Iterable[int]) -> int:
    return sum(1 << int(e) for e in set(links))


def _add(offers: Offers, more: Offers, *, alternative: bool = False) -> None:
    for claim, bypasses in more.items():
        if claim not in offers:
            offers[claim] = dict(bypasses)
            continue
        known = offers[claim]
        for bypass, amount in bypasses.items():
            before = known.get(bypass, 0.0)
            known[bypass] = max(before, amount) if alternative else before + amount


class Backups:
    """Pools of capacity are the lanes' spare capacity, followed by each lane of each Reserve."""

    def __init__(self, traffic: Traffic, *, use_spare: bool) -> None:
        self.traffic = traffic
        plan, demands = traffic.plan, traffic.goodness.demands
        moves = [
            m for m in plan.records.moves if m.amount > 0 and m.demand in traffic.row and (use_spare or m.dedicated)
        ]
        self.empty = not moves
        self.frees_working_flow = use_spare and bool(moves) and bool(traffic.freed.any())
        classes = {name: i for i, name in enumerate(dict.fromkeys(d.service_class for d in demands if d.service_class))}
        self._turn = [
            classes.get(d.service_class or "", len(classes)) * len(demands) + k for k, d in enumerate(demands)
        ]
        self._pieces_of: dict[int, list[int]] = defaultdict(list)
        for p in np.argsort(~traffic.held, kind="stable").tolist():
            self._pieces_of[traffic.pieces[p].row].append(p)
        self._reserves = {reserve.id: reserve.amount / traffic.unit for reserve in plan.records.reserves}
        self._pool_of: dict[tuple[str, int], int] = {}
        self.relevant: Bools = np.asarray(traffic.piece_links.any(axis=0))
        """The links that any flow may use. The others' deaths change nothing."""

        by_failure: dict[str, Offers] = defaultdict(dict)
        for move in moves:
            offers = self._offers(move)
            for failure in move.failures:
                _add(by_failure[failure], offers)
        self._reserved = [self._reserves[name] for name, _ in self._pool_of]
        self._relevant = _mask(np.flatnonzero(self.relevant))
        self._planned: dict[int, Offers] = {}
        self._standing: Offers = {}
        for planned in plan.failures if moves else ():
            offers = by_failure[planned.id]
            dead = self._relevant & _mask(plan.network.link_index[link] for link in planned.dead_links(plan.network))
            if dead and not self._planned.get(dead):
                self._planned[dead] = offers
            _add(self._standing, {claim: found for claim, found in offers.items() if claim.path}, alternative=True)

    def _offers(self, move: Move) -> Offers:
        traffic, row = self.traffic, self.traffic.row[move.demand]
        pieces = [p for p in self._pieces_of[row] if move.replaces in (None, traffic.pieces[p].links)]
        if not pieces:
            return {}
        path = tuple(traffic.network.link_index[link] for link in move.replaces or ())
        claim = Claim(not move.dedicated, self._turn[row], tuple(pieces), path)
        return {claim: {self._bypass(move, detour): move.amount / traffic.unit for detour in move.detours}}

    def _walk(self, start: str, links: Iterable[str]) -> list[str]:
        """The nodes of a path; empty if it does not leave ``start``."""
        network, nodes = self.traffic.network, [start]
        for link in (network.links[network.link_index[name]] for name in links):
            if nodes[-1] not in (link.source, link.target):
                return []
            nodes.append(link.target if nodes[-1] == link.source else link.source)
        return nodes

    def _bypass(self, move: Move, detour: Detour) -> Bypass:
        traffic = self.traffic
        demand = traffic.goodness.demands[traffic.row[move.demand]]
        stops = self._walk(demand.source, move.replaces) if move.replaces else [demand.source, demand.target]
        for first, start in enumerate(stops):
            nodes = self._walk(start, detour.links)
            if nodes and nodes[-1] in stops[first + 1 :]:
                break
        else:
            raise InputError(f'A detour of demand "{demand.id}" does not leave its path and come back to it.')
        pools = lanes_along(traffic.network, start, detour.links)
        links = traffic.graph.lane_link[pools]
        self.relevant[links] = True
        if detour.reserve is not None:
            own = [self._pool_of.setdefault((detour.reserve, lane), len(self._pool_of)) for lane in pools]
            pools = [traffic.graph.n_lanes + pool for pool in own]
        return Bypass(first, stops.index(nodes[-1], first + 1), _mask(links), tuple(pools))

    def private_paths(self) -> list[tuple[int, Bools, float]] | None:
        """Each backup as (piece, links, amount), if all are end to end and always have room. Else None."""
        traffic, n_lanes = self.traffic, self.traffic.graph.n_lanes
        if any(not claim.path or claim.on_spare for offers in self._planned.values() for claim in offers):
            return None
        paths, asked = [], np.zeros(n_lanes + len(self._reserved))
        for claim, bypasses in self._standing.items():
            total, own = sum(bypasses.values()), traffic.amount[list(claim.pieces)].sum()
            local = any(bypass.end - bypass.first < len(claim.path) for bypass in bypasses)
            if local or claim.on_spare or total > own * (1 + TOLERANCE):
                return None
            for bypass, amount in bypasses.items():
                asked[list(bypass.pools)] += amount
                links = np.array([bypass.links >> e & 1 for e in range(len(self.relevant))], np.bool_)
                paths.append((claim.pieces[0], links, amount * (own / total if total >= own * (1 - TOLERANCE) else 1)))
        return paths if (asked[n_lanes:] <= np.array(self._reserved) * (1 + TOLERANCE)).all() else None

    def missing(self, dead: Bools) -> Floats:
        """``[b, p]``: the volume of piece p that is not carried in state b."""
        traffic = self.traffic
        staying = traffic.intact(dead)
        if self.empty:
            return ~staying * traffic.amount
        states = [self._relevant & _mask(np.flatnonzero(row)) for row in dead]
        if self.frees_working_flow:
            staying[[state in self._planned for state in states]] &= ~traffic.freed
        missing, spare = ~staying * traffic.amount, traffic.spare(dead, staying)
        for b, state in enumerate(states):
            room = np.r_[spare[b], self._reserved]
            if state in self._planned:  # Its Moves fit only to the plan's tolerance.
                room += TOLERANCE * np.r_[traffic.capacity, self._reserved]
            missing[b] = _play(self._offers_in(state), state, missing[b].tolist(), room.tolist())
        return missing

    def _offers_in(self, state: int) -> Offers:
        if state in self._planned:
            return self._planned[state]
        offers: Offers = {}
        for dead, planned in self._planned.items():
            if not dead & ~state:
                _add(offers, {claim: found for claim, found in planned.items() if not claim.path}, alternative=True)
        return offers | self._standing


def _play(offers: Offers, state: int, wanted: list[float], room: list[float]) -> list[float]:
    """Serve the claims in turn. Dedicated detours that were of no use alone may still join those on spare capacity."""
    unused: dict[tuple[tuple[int, ...], ...], dict[Bypass, float]] = defaultdict(dict)
    for claim in sorted(claim for claim in offers if any(wanted[p] > 0 for p in claim.pieces)):
        left = unused[claim.pieces, claim.path]
        left.update(
            {way: left.get(way, 0.0) + amount for way, amount in offers[claim].items() if not way.links & state}
        )
        _serve(claim, left, state, wanted, room)
    return wanted


def _serve(claim: Claim, left: dict[Bypass, float], state: int, wanted: list[float], room: list[float]) -> None:
    """Send flow over one bypass per gap, again and again, until the claim is met or some gap has none left."""
    gaps, ways = [hop for hop, link in enumerate(claim.path) if state >> link & 1] or [0], list(left)
    for piece in claim.pieces:
        while wanted[piece] > 0 and (chosen := _cover(gaps, ways)):
            flow, draws = wanted[piece], dict[int, int]()
            for way in chosen:
                flow = min(flow, left[way])
                for pool in way.pools:
                    draws[pool] = draws.get(pool, 0) + 1
            flow = min(flow, min([room[pool] / n for pool, n in draws.items()]))
            wanted[piece] -= flow
            for pool, n in draws.items():
                room[pool] = (room[pool] / n - flow) * n
            for way in chosen:
                left[way] -= flow
                if left[way] <= 0 or min([room[pool] for pool in way.pools]) <= 0:
                    ways.remove(way)


def _cover(gaps: list[int], ways: list[Bypass], reached: int = 0) -> list[Bypass]:
    """Bypasses that follow one another past all the gaps; empty if there are none."""
    for way in ways:
        if reached <= way.first <= gaps[0] < way.end:
            later = [gap for gap in gaps if gap >= way.end]
            rest = _cover(later, ways, way.end) if later else []
            if rest or not later:
                return [way, *rest]
    return []
