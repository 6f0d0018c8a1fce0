"""The LP for the routes of some demands, in the room that the others leave. Its columns are records.

    minimise   Σ km × flow of routes  +  answer_cost × Σ km × flow × failures of answers
    such that  Σ routes = volume                                       for each demand
               Σ routes that f hits − Σ answers in f = loss ≤ most     for each tracked pair, on S and on P
               Σ answers in f that replace a route ≤ its flow          and m/n of it in an APS
               Σ answers in f on a lane of a Reserve ≤ its amount
               held − released + moved ≤ spare                         for each lane and state
               Σ loss ≤ what is left of each quota

What each lane holds in all states is a variable of its own, which keeps the matrix sparse. A demand's own rows are
in shares of its volume, so that small demands are as exact as large ones.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE
from survplan.model.problem import aps_share
from survplan.model.problem.targets import Layer
from survplan.planning.finish.short.growing_lp import GrowingLp
from survplan.planning.finish.short.room import NOISE, Room
from survplan.planning.finish.short.routes import Flows, LaneAnswer, LaneRoute, in_any_unit, routes_in
from survplan.planning.finish.short.ways import Ways
from survplan.runtime.clock import Deadline

TIE = 1e-4
"""The cost of answers while working paths are shortened."""
_PATH_COST, _THINNINGS = 0.005, 3
"""What one path fewer is worth, in traffic-km of a mean demand, and the solves that it takes to find such paths."""
_SLIVER, _MOST_THINNINGS = 1e-3, 10
"""While a path has less than this share of its demand, there are more such solves."""
_CROWDING, _FADING = 0.5, 0.7
_NEW_SHARE, _LEAST_SHARE = 0.1, 1e-5
_MIP = {"mip_rel_gap": 2e-3, "mip_max_nodes": 20, "mip_feasibility_tolerance": NOISE}


class RouteLp:
    """It lifts the ``demands`` out of the room, and ``close`` lays them back. Only ``working`` frees their routes."""

    def __init__(self, room: Room, ways: Ways, demands: list[int], *, working: bool) -> None:
        self.room, self.ways, self.demands, self.working = room, ways, demands, working
        self.answer_cost, self._problem = TIE if working else 1.0, room.ledger.design.problem
        self._aps_share, self._width = aps_share(self._problem.aps), len(room.km)
        self.columns: dict[int, dict[LaneRoute | LaneAnswer, int]] = {k: {} for k in demands}
        self._routes: dict[int, dict[LaneRoute, int]] = {k: {} for k in demands}
        self._prices: Floats = np.zeros(room.dead.shape)
        self._size: dict[int, float] = {}
        tight, self._reserved = room.left < TOLERANCE, dict(room.reserved)
        self._old = {k: room.lift(k) for k in demands}
        self._aside = {k: self._set_aside(k) for k in demands}
        self._sized = self._sized_reserves()
        self.lp = GrowingLp(np.maximum(room.left, 0), tight)
        self._held = [self.lp.add_row(("held", lane), 0, 0) for lane in range(self._width)]
        for lane, row in enumerate(self._held):
            self.lp.add_column(0, [(row, -1), *((r, 1) for r in range(lane, room.spare.size, self._width))])
        needed = room.needed()
        self._reserve_columns = {name: self._add_reserve(name, needed[name]) for name in self._sized}
        for k, flows in self._old.items():
            self.lp.add_row(("demand", k), *[sum(routes_in(flows).values()) / room.volume[k]] * 2)
            for item, flow in sorted(flows.items(), key=lambda entry: isinstance(entry[0], LaneAnswer)):
                if item not in self._aside[k]:
                    self.add(k, item, flow)

    def _set_aside(self, k: int) -> Flows:
        """Freed Work has no bearing on any failure, so its answers stay as they are while it moves."""
        flows = self._old[k]
        apart = all(item.holding == "freed" if isinstance(item, LaneRoute) else not item.replaces for item in flows)
        aside: Flows = {a: flow for a, flow in flows.items() if isinstance(a, LaneAnswer) and apart and self.working}
        self._hold(k, aside, 1.0)
        return aside

    def _hold(self, k: int, aside: Flows, sign: float) -> None:
        for answer, flow in aside.items():
            self.room.take(answer, sign * flow)
        if aside:
            self.room.charge_quotas(k, self._old[k], "S", sign)

    def _sized_reserves(self) -> list[str]:
        """APS and rings follow the working paths, but Standby is as it is."""
        standby = {standby.id for standby in self._problem.network.standby}
        names = [name for name in self.room.reserves if name not in standby and self.working]
        for name in names:
            self.room.reserve(name, 0.0)
        return names

    def _add_reserve(self, name: str, least: float) -> int:
        lanes = self.room.reserves[name][1]
        return self.lp.add_column(TIE * self.room.length(lanes), [(self._held[lane], 1.0) for lane in lanes], least)

    def crowding(self, prices: Floats) -> Floats:
        """Failures by lanes: a part of the prices of earlier rounds. At any one vertex most full lanes are free, so
        without it each round would only find the next full lane.
        """
        earlier, self._prices = self._prices, _FADING * self._prices + (1 - _FADING) * prices
        return _CROWDING * earlier * self.working

    def moves(self, k: int) -> bool:
        """Whether the demand's routes may change."""
        return self.working and not self.ways.keeps_routes(k)

    def answered(self, k: int, route: LaneRoute) -> tuple[int, ...]:
        """The failures in which this program answers for a route."""
        return () if self._aside[k] else self.room.tracked_hits(k, route)

    def add(self, k: int, item: LaneRoute | LaneAnswer, flow: float = 0.0) -> bool:
        """A column, unless it is there already. An answer comes after the route that it replaces."""
        if item in self.columns[k]:
            return False
        volume, length = self.room.volume.item(k), self.room.length(item.lanes)
        size = volume
        if self._whole(k, item):
            unit = in_any_unit(self._problem.network.demands[k].routing_unit / self.room.unit)
            size = unit if self._problem.routing == "integer" else flow or volume
        if isinstance(item, LaneRoute):
            entries, bounds = self._route_entries(k, item, 1 / volume), () if self.moves(k) else (flow / size,) * 2
        else:
            entries, bounds = self._answer_entries(k, item, 1 / volume), ()
            length *= self.answer_cost * len(item.failures) * (not self.stays(k, item.lanes))
        column = self.lp.add_column(size * length, [(row, size * entry) for row, entry in entries], *bounds)
        self.columns[k][item], self._size[column] = column, size
        if isinstance(item, LaneRoute):
            self._routes[k][item] = column
        return True

    def stays(self, k: int, lanes: tuple[int, ...]) -> bool:
        """Freed flow that stays on its working path needs no other, so that is free."""
        return LaneRoute(lanes, "freed") in self._old[k]

    def _whole(self, k: int, item: LaneRoute | LaneAnswer) -> bool:
        return self._problem.routing != "split" and (self.moves(k) if isinstance(item, LaneRoute) else not item.local)

    def _route_entries(self, k: int, route: LaneRoute, share: float) -> Iterator[tuple[int, float]]:
        room, lp = self.room, self.lp
        yield lp.rows["demand", k], share
        yield from ((lane if route.holding == "freed" else self._held[lane], 1) for lane in route.lanes)
        for f in room.hits(route.lanes) if route.holding == "released" else ():
            yield from (((f + 1) * self._width + lane, -1) for lane in route.lanes)
        hits = [f for f in room.hits(route.lanes) if room.tracked[k, f]]
        for on in room.most_lost:
            yield from ((self._pair_row(on, k, f), share) for f in (hits if on == "P" else self.answered(k, route)))
        local = self.ways.bypasses(k)
        for f in hits if local else hits[: bool(room.schemes[k].backup)]:
            yield lp.add_row(("path", k, route.lanes, f), -np.inf, 0), -share
            for lane in route.lanes if local and self._aps_share < 1 else ():
                if room.dead[f, lane]:
                    name = ("aps", k, route.lanes, f, room.ledger.link_of(lane).id)
                    yield lp.add_row(name, -np.inf, 0), -share * self._aps_share

    def _answer_entries(self, k: int, answer: LaneAnswer, share: float) -> Iterator[tuple[int, float]]:
        spare = answer.spare
        for f in answer.failures:
            yield from (((f + 1) * self._width + lane, 1) for lane in spare)
            yield from ((self._pair_row(on, k, f), -share) for on in self.layers_of(answer))
        yield from ((self._held[lane], 1) for lane in answer.owned)
        yield from ((self._draw_row(place), 1) for place in answer.draws())
        yield from ((row, share) for row in self.route_rows(k, answer))

    def layers_of(self, answer: LaneAnswer) -> list[Layer]:
        """Those in which it counts."""
        return [on for on in self.room.most_lost if on == "S" or answer.dedicated]

    def route_rows(self, k: int, answer: LaneAnswer) -> Iterator[int]:
        """The rows that hold an answer to the flow of the route that it replaces."""
        if answer.replaces:
            protected = [self.room.reserves[name][0].protects for _, name in answer.detours if name]
            for f in answer.failures:
                place = (k, answer.replaces.lanes, f)
                names: list[Hashable] = [("path", *place), *(("aps", *place, link) for link in protected)]
                yield from (self.lp.rows[name] for name in names if name in self.lp.rows)

    def _pair_row(self, on: Layer, k: int, f: int) -> int:
        if (row := self.lp.rows.get((on, k, f))) is None:
            row, volume = self.lp.add_row((on, k, f), 0, 0), self.room.volume.item(k)
            if (most := self.room.most_lost[on].item(k, f) / volume) > 0:
                quotas = (quota for quota in self.room.quotas if quota.on == on and quota.members[k])
                entries = [(row, -1.0), *((quota.row[f], volume * quota.profile[f]) for quota in quotas)]
                self.lp.add_column(0.0, entries, 0.0, most)
        return row

    def _draw_row(self, place: tuple[str, int, int]) -> int:
        if (row := self.lp.rows.get(("draw", *place))) is None:
            room, name = self.room, place[0]
            row = self.lp.add_row(("draw", *place), -np.inf, room.reserved[name] - room.drawn[place])
            if name in self._reserve_columns:
                self.lp.add_entry(row, self._reserve_columns[name], -1.0)
        return row

    def routes(self, k: int, values: Floats) -> dict[LaneRoute, float]:
        """The routes that a solution uses."""
        used = ((route, j) for route, j in self._routes[k].items() if j < len(values) and values.item(j) > NOISE)
        return {route: values.item(j) * self._size[j] for route, j in used}

    def flows(self, k: int, values: Floats) -> Flows:
        """A demand's part of a solution, less rounding noise."""
        least = NOISE * self.room.volume[k]
        flows = {item: values.item(j) * self._size[j] for item, j in self.columns[k].items() if j < len(values)}
        flows = {item: flow for item, flow in flows.items() if flow > least}
        return {
            i: flow for i, flow in flows.items() if isinstance(i, LaneRoute) or not i.replaces or i.replaces in flows
        }

    def thinned(self, values: Floats, deadline: Deadline) -> Floats:
        """A solution on fewer paths. Each path's cost is spread over the share that it has, so slivers are dear."""
        kind = LaneRoute if self.working else LaneAnswer
        columns = [j for own in self.columns.values() for item, j in own.items() if isinstance(item, kind)]
        values = np.append(values, np.zeros(len(self.lp.cost) - len(values)))
        penalty, cost = np.zeros(len(columns)), np.array(self.lp.cost)[columns]
        self.lp.load()
        for turn in range(_MOST_THINNINGS):
            share = values[columns]
            if not ((share > NOISE) & (share < (1 - TOLERANCE if turn < _THINNINGS else _SLIVER))).any():
                break
            spread = _PATH_COST / np.where(share > NOISE, np.maximum(share, _LEAST_SHARE), _NEW_SHARE)
            penalty = np.where(penalty > _PATH_COST / _NEW_SHARE, np.maximum(penalty, spread), spread)
            self.lp.solver.set_costs(columns, cost + penalty)
            if (solution := self.lp.solve(deadline)) is None or solution.values is None:
                break
            values = solution.values
        return values

    def unsplit(self, deadline: Deadline) -> Floats | None:
        """A solution in whole units or on single paths, if one is found that is shorter than the old flows."""
        start, solver = np.zeros(len(self.lp.cost)), self.lp.solver
        whole = [j for k, own in self.columns.items() for item, j in own.items() if self._whole(k, item)]
        for k, own in self.columns.items():
            for item, j in own.items():
                start[j] = self._old[k].get(item, 0.0) / self._size[j]
        for name, j in self._reserve_columns.items():
            start[j] = self._reserved[name]
        self.lp.load(every_row=True)
        solver.set_integer(whole)
        solver.set_options(**_MIP)
        solution = solver.solve(deadline, start=start if whole else None)
        if solution.values is None or solution.objective >= start @ self.lp.cost * (1 - TOLERANCE):
            return None
        solution.values[whole] = np.rint(solution.values[whole])
        return solution.values

    def close(self, values: Floats | None) -> None:
        """Lay a solution in the room, or else the old flows."""
        room = self.room
        for k, old in self._old.items():
            self._hold(k, self._aside[k], -1.0)
            room.lay(k, old if values is None else self.flows(k, values) | self._aside[k])
        needed = room.needed()
        for name in self._sized:
            room.reserve(name, self._reserved[name] if values is None else needed[name])
