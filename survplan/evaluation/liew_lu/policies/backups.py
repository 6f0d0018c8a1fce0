"""A plan's Moves, played out in any state.

In a planned failure, that failure's Moves run. In any other state, a detour serves the stretch of working path that it
was made for, and an end-to-end Move runs if its failure is part of the state. Dedicated protection goes first; then
demands take turns: by the plan's targets, then by class, and then in file order. Detours are spliced only into routes
within the demand's limits, and end-to-end Moves on spare capacity keep the plan's routing.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.policies.limits import PolicyLimits
from survplan.evaluation.liew_lu.policies.playing import UNPLANNED, Script, lists, play
from survplan.evaluation.liew_lu.policies.priorities import priorities_of
from survplan.evaluation.liew_lu.space import as_sets, meets
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE, Move
from survplan.verifier.ledger import Ledger
from survplan.verifier.tracing import Splice
from survplan.verifier.walking import Lanes


class Claim(NamedTuple):
    """The flow that Moves stand in for. Claims sort in the order in which they are served."""

    on_spare: bool
    turn: tuple[int, int, int]
    whole_demand: bool
    pieces: tuple[int, ...]
    path: Lanes


class Way(NamedTuple):
    """A detour between two positions on a claim's path. ``switch`` is the pool that holds an APS to its m/n.

    The detours of one ``move`` of a limited demand stay together in its planned states, as other pairs may be too long.
    """

    leaves: int
    rejoins: int
    lanes: Lanes
    pools: tuple[int, ...]
    switch: int | None
    move: int | None = None


Offers = dict[Way, dict[int, float]]
"""Per way and planned state, the amount that it lets through."""


class Backups:
    """Plays the dedicated Moves, and those on spare capacity of the demands marked ``on_spare``.

    With ``frees``, a planned failure takes their path from all freed pieces, as the plan says.
    """

    def __init__(self, traffic: DesignTraffic, on_spare: Bools, *, frees: bool = False) -> None:
        self.traffic = traffic
        design, demands = traffic.design, traffic.goodness.demands
        chosen = [
            m
            for m, move in enumerate(design.records.moves)
            if move.amount > 0 and move.demand in traffic.row and (on_spare[traffic.row[move.demand]] or move.dedicated)
        ]
        self.frees_working_flow = frees and bool(traffic.freed.any())
        self.empty = not chosen and not self.frees_working_flow
        self.relevant: Bools = np.asarray(traffic.piece_links.any(axis=0))
        """The links whose death can change anything."""
        self._claims: dict[Claim, Offers] = {}
        self._sizes: list[float] = []
        """Of the pools that follow the lanes: each lane of a Reserve, and each ``switch``."""
        if self.empty:
            return
        classes = {name: i for i, name in enumerate(dict.fromkeys(d.service_class for d in demands if d.service_class))}
        ranks = priorities_of(traffic).first_rank.tolist()
        self._turn = [(-ranks[k], classes.get(d.service_class or "", len(classes)), k) for k, d in enumerate(demands)]
        self._pieces_of: dict[int, list[int]] = defaultdict(list)
        for p in np.argsort(~traffic.held, kind="stable").tolist():
            self._pieces_of[traffic.pieces[p].row].append(p)
        self._reserves = {reserve.id: reserve for reserve in design.records.reserves}
        self._pool_of: dict[Hashable, int] = {}
        self._allowed = PolicyLimits(traffic).in_failure
        self._gather(traffic.ledger, chosen)

    def _gather(self, ledger: Ledger, chosen: list[int]) -> None:
        design, plain = ledger.design, ledger.trace.moves.paths()
        by_failure: dict[str, list[tuple[Claim, Way, float]]] = {failure.id: [] for failure in design.failures}
        for m in chosen:
            move, splice = design.records.moves[m], ledger.trace.splices.get(m) or Splice(None, (), (plain[m],), (), ())
            offers = self._offers(move, splice)
            if len(offers) > 1 and self._allowed.limited[self.traffic.row[move.demand]]:
                offers = [(claim, way._replace(move=m), amount) for claim, way, amount in offers]
            for failure in move.failures:
                by_failure[failure] += offers
        lanes = [lane for offers in by_failure.values() for _, way, _ in offers for lane in way.lanes]
        self.relevant[self.traffic.graph.lane_link[lanes]] = True
        offered = list(by_failure.values())
        planned = self._planned_failures(ledger.dead_links, [sum(offer[2] for offer in each) for each in offered])
        self._planned: Bools = ledger.dead_links[planned] & self.relevant
        self._planned_sets = as_sets(self._planned)
        for state, f in enumerate(planned):
            switched: defaultdict[int, float] = defaultdict(float)
            for claim, way, amount in offered[f]:
                amounts = self._claims.setdefault(claim, {}).setdefault(way, {})
                amounts[state] = amounts.get(state, 0.0) + amount
                if way.switch is not None:
                    switched[way.switch] += amount
                    self._sizes[way.switch] = max(self._sizes[way.switch], switched[way.switch])

    def _planned_failures(self, dead: Bools, offered: list[float]) -> list[int]:
        """One failure for each planned state: of those that kill the same links, the one that offers most.

        Where only idle links tell two apart, these become relevant.
        """
        alike = defaultdict(list)
        for f, links in enumerate(dead & self.relevant):
            alike[links.tobytes()].append(f)
        for group in alike.values():
            differ = (dead[group] != dead[group[0]]).any() or not (dead[group[0]] & self.relevant).any()
            if differ and (self.frees_working_flow or any(offered[f] for f in group)):
                self.relevant |= dead[group].any(axis=0)
        best: dict[bytes, int] = {}
        for f, links in enumerate(dead & self.relevant):
            if links.any() and offered[f] > offered[best.setdefault(links.tobytes(), f)]:
                best[links.tobytes()] = f
        return sorted(best.values())

    def _offers(self, move: Move, splice: Splice) -> list[tuple[Claim, Way, float]]:
        traffic, row = self.traffic, self.traffic.row[move.demand]
        pieces = tuple(p for p in self._pieces_of[row] if move.replaces in (None, traffic.pieces[p].links))
        path = splice.path.lanes if splice.path else ()
        claim, offers = Claim(not move.dedicated, self._turn[row], not path, pieces, path), []
        for detour, span, lanes in zip(move.detours, splice.spans or [(0, 1)], splice.detours, strict=True):
            pools, switch = lanes, None
            if detour.reserve is not None:
                reserve = self._reserves[detour.reserve]
                own = [self._pool((reserve.id, lane), reserve.amount / traffic.unit) for lane in lanes]
                if reserve.protects is not None:
                    own.append(switch := self._pool((pieces, span), 0.0))
                pools = tuple(traffic.graph.n_lanes + pool for pool in own)
            offers.append((claim, Way(*span, lanes, pools, switch), move.amount / traffic.unit))
        return offers if pieces else []

    def _pool(self, name: Hashable, size: float) -> int:
        if name not in self._pool_of:
            self._pool_of[name] = len(self._sizes)
            self._sizes.append(size)
        return self._pool_of[name]

    @cached_property
    def _script(self) -> Script:
        claims = sorted(self._claims)
        position = {claim: c for c, claim in enumerate(claims)}
        ways: list[Way] = []
        offers: list[list[tuple[int, int, float]]] = []
        for claim in claims:
            own = []
            for way, amounts in (_with_standing if claim.path else dict)(self._claims[claim]).items():
                own += [(state, len(ways), amount) for state, amount in amounts.items()]
                ways.append(way)
            offers.append(sorted(own))
        traffic = self.traffic
        demand = np.array([claim.turn[-1] for claim in claims], np.int32)
        end_to_end = np.array([self._is_end_to_end(claim) for claim in claims], np.bool_)
        return Script(
            demand=demand,
            one_path=end_to_end & (traffic.routing == "single"),
            step=end_to_end * traffic.step[demand],
            pieces=lists([claim.pieces for claim in claims]),
            path=lists([claim.path for claim in claims]),
            earlier=np.array(
                [position.get(c._replace(on_spare=False), -1) if c.on_spare else -1 for c in claims], np.int32
            ),
            offers=lists([[way for _, way, _ in own] for own in offers]),
            state=np.array([state for own in offers for state, _, _ in own], np.int32),
            amount=np.array([amount for own in offers for _, _, amount in own], np.float64),
            leaves=np.array([way.leaves for way in ways], np.int32),
            rejoins=np.array([way.rejoins for way in ways], np.int32),
            lanes=lists([way.lanes for way in ways]),
            pools=lists([way.pools for way in ways]),
            lane_link=traffic.graph.lane_link,
            held=traffic.held,
        )

    def _is_end_to_end(self, claim: Claim) -> bool:
        """Whether the routing binds it. Local detours split freely, and a dedicated backup always has its room."""
        protection = self.traffic.design.problem.protection(self.traffic.goodness.demands[claim.turn[-1]].service_class)
        return claim.on_spare and (claim.whole_demand or not protection.bypasses)

    def private_paths(self) -> list[tuple[int, Bools, float]] | None:
        """Each backup as (piece, links, amount), if all are end to end, always serve and always have room."""
        if self.frees_working_flow or any(claim.on_spare or not claim.path for claim in self._claims):
            return None
        traffic, lane_link = self.traffic, self.traffic.graph.lane_link
        paths, asked = [], np.zeros(len(lane_link) + len(self._sizes))
        for claim, offers in self._claims.items():
            total = sum(max(amounts.values()) for amounts in offers.values())
            own = traffic.amount[list(claim.pieces)].sum()
            hit = self._planned[:, lane_link[list(claim.path)]].any(axis=1)
            for way, amounts in offers.items():
                links, amount = np.zeros_like(self.relevant), max(amounts.values())
                links[lane_link[list(way.lanes)]] = True
                due = np.flatnonzero(hit & ~self._planned[:, links].any(axis=1)).tolist()
                always = all(amounts.get(state, 0.0) >= amount * (1 - TOLERANCE) for state in due)
                if not always or way.rejoins - way.leaves < len(claim.path) or total > own * (1 + TOLERANCE):
                    return None
                asked[list(way.pools)] += amount
                paths.append((claim.pieces[0], links, amount * (own / total if total >= own * (1 - TOLERANCE) else 1)))
        return paths if (asked[len(lane_link) :] <= np.array(self._sizes) * (1 + TOLERANCE)).all() else None

    def is_planned(self, dead: Bools) -> Bools:
        """``[b]``: whether the state is one that Moves were stored for."""
        return np.zeros(len(dead), np.bool_) if self.empty else self._states(dead)[0] != UNPLANNED

    def _states(self, dead: Bools) -> tuple[Ints, Bools]:
        """The planned state that each state is, and ``[b, i]``: whether planned state i is part of it."""
        within = np.ascontiguousarray(~meets(~dead, self._planned_sets))
        b, same = np.nonzero(within & (self._planned.sum(axis=1) == (dead & self.relevant).sum(axis=1)[:, None]))
        planned = np.full(len(dead), UNPLANNED, np.int32)
        planned[b] = same
        return planned, within

    def played(self, dead: Bools, staying: Bools) -> tuple[Floats, Floats]:
        """``[b, p]``: the volume that each piece is missing; and ``[b, lane]``: the spare capacity that is left.

        ``staying[b, p]`` says that a piece has its working path.
        """
        traffic, n_lanes = self.traffic, self.traffic.graph.n_lanes
        if self.empty:
            return ~staying * traffic.amount, traffic.spare(dead, staying)
        planned, within = self._states(dead)
        b = np.flatnonzero(planned != UNPLANNED)
        if self.frees_working_flow:
            staying = staying & ~((planned != UNPLANNED)[:, None] & traffic.freed)
        missing = np.ascontiguousarray(~staying * traffic.amount)
        room = np.hstack([traffic.spare(dead, staying), np.tile(self._sizes, (len(dead), 1))])
        stretch = TOLERANCE * np.r_[traffic.capacity, self._sizes]  # A plan's Moves fit only to its tolerance.
        room[b] += stretch
        allowed = self._allowed if self._allowed.limited.any() else None
        play(self._script, allowed, np.ascontiguousarray(dead), planned, within, missing, room)
        room[b] -= stretch
        return missing, room[:, :n_lanes].clip(0)


def _with_standing(offers: Offers) -> Offers:
    """In any other state, a detour lets through the most that it does in a planned one, whichever Moves it is of."""
    joined: defaultdict[Way, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
    for way, amounts in offers.items():
        for state, amount in amounts.items():
            joined[way._replace(move=None)][state] += amount
    return offers | {way: offers.get(way, {}) | {UNPLANNED: max(own.values())} for way, own in joined.items()}
