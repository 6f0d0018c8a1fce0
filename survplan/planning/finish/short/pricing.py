"""Column generation: the routes and answers that would shorten a solution, at its row prices.

Answers are shortest paths. A route's price includes its answers, so it is no shortest path: the candidates are the
shortest under a few tolls, and each is then priced exactly.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.problem.targets import Layer
from survplan.planning.finish.short.route_lp import RouteLp
from survplan.planning.finish.short.routes import LaneAnswer, LaneRoute, backup, restoration
from survplan.planning.finish.short.ways import Way
from survplan.runtime.clock import Deadline

_GAIN = 1e-3
"""Per unit of flow, in mean paths: what a column must save."""
_DEAR = 1e3
"""A toll in place of an infinite price."""


class Pricing:
    """One round. Prices are per unit of flow."""

    def __init__(self, program: RouteLp, values: Floats, duals: Floats, deadline: Deadline) -> None:
        self._program, self._values, self._duals, self._deadline = program, values, duals, deadline
        self._room, self._ways = room, _ = program.room, program.ways
        self._lane = np.maximum(-duals[: room.spare.size].reshape(room.spare.shape), 0)
        self._total, self._closed = self._lane.sum(axis=0), np.where(room.dead, np.inf, 0.0)
        self._km = program.answer_cost * room.km
        self._weight = self._lane[1:] + self._km + self._closed
        self._bypass = cache(self._bypass_of)
        self._restored = cache(self._restoration_of)
        self._guide = self._weight + program.crowding(self._lane[1:])
        self._place = {k: i for i, k in enumerate(program.demands)}
        self._nearest = np.zeros((len(program.demands), len(room.dead)))
        for f in np.flatnonzero(room.tracked[program.demands].any(axis=0)).tolist():
            if not deadline.expired:
                self._nearest[:, f] = self._ways.distances(program.demands, self._weight[f])
        self._dead = room.dead.astype(np.float64)
        self._quota_price = {on: np.zeros(room.tracked.shape) for on in room.most_lost}
        for quota in room.quotas:
            self._quota_price[quota.on][quota.members] -= duals[quota.row] * quota.profile
        self._draws: defaultdict[tuple[str, int], dict[int, float]] = defaultdict(dict)
        for reserve, f, lane in room.drawn:
            if price := -self._dual(("draw", reserve, f, lane)):
                self._draws[reserve, f][lane] = max(price, 0.0)

    def extend(self, *, thorough: bool) -> float:
        """Add columns, and return the most that they could save. ``thorough`` tries more routes."""
        saving = 0.0
        for k in self._program.demands:
            if self._deadline.expired:
                break
            flows = self._program.routes(k, self._values)
            saving += sum(flow * self._answer_anew(k, route) for route, flow in flows.items())
            if self._program.moves(k):
                saving += self._room.volume[k] * self._route_anew(k, list(flows), thorough=thorough)
        return saving

    def _dual(self, name: tuple) -> float:
        row = self._program.lp.rows.get(name, len(self._duals))
        return self._duals.item(row) if row < len(self._duals) else 0.0

    def _answer_anew(self, k: int, route: LaneRoute) -> float:
        """Better answers for a route that is in use."""
        saving, volume, layers = 0.0, self._room.volume.item(k), self._room.most_lost
        worth = {(on, f): -self._dual((on, k, f)) / volume for f in self._program.answered(k, route) for on in layers}
        for price, answer in self._answers(k, route, worth):
            rows = (row for row in self._program.route_rows(k, answer) if row < len(self._duals))
            gain = self._worth(answer, worth) - price + sum(map(self._duals.item, rows)) / volume
            if gain > _GAIN and self._program.add(k, answer):
                saving += gain
        return saving

    def _worth(self, answer: LaneAnswer, worth: dict[tuple[Layer, int], float]) -> float:
        return sum(worth[on, f] for on in self._program.layers_of(answer) for f in answer.failures)

    def _answers(
        self, k: int, route: LaneRoute, worth: dict[tuple[Layer, int], float]
    ) -> Iterator[tuple[float, LaneAnswer]]:
        """The cheapest of each kind that the scheme has, with its price, where that could be below its worth."""
        program, scheme, hits = self._program, self._room.schemes[k], self._program.answered(k, route)
        for f in hits if scheme.restores else ():
            if self._nearest.item(self._place[k], f) < worth["S", f] and (way := self._restored(k, f))[1]:
                yield way[0], restoration(way[1], f)
            if program.stays(k, route.lanes) and f not in self._room.hits(route.lanes):
                yield self._paid(f, route.lanes), restoration(route.lanes, f)
        if scheme.backup and hits:
            dedicated, weight = scheme.backup == "dedicated", self._weight[list(hits)].sum(axis=0)
            if dedicated:
                weight = np.where(np.isfinite(weight), self._total + len(hits) * self._km, np.inf)
            if (way := self._ways.in_failure(k, weight))[1]:
                yield way[0], backup(way[1], hits, route, dedicated=dedicated)
        for f in hits if self._ways.bypasses(k) else ():
            for price, answer in self._ways.local(k, route, f, self._bypass):
                price += program.answer_cost * self._room.length(answer.kept)
                yield price + (route.holding != "held") * self._paid(f, answer.kept), answer

    def _restoration_of(self, k: int, f: int) -> Way:
        lanes = self._ways.in_failure(k, self._guide[f])[1]
        return sum(map(self._weight[f].item, lanes)), lanes

    def _paid(self, f: int, lanes: tuple[int, ...]) -> float:
        return sum(map(self._lane[f + 1].item, lanes))

    def _bypass_of(self, f: int, start: int, end: int, reserve: str | None) -> Way:
        if reserve is None:
            return self._ways.between(start, end, self._weight[f])
        weight, lanes = np.full(len(self._km), np.inf), list(self._room.reserves[reserve][1])
        weight[lanes] = (self._km + self._closed[f])[lanes]
        for lane, price in self._draws[reserve, f].items():
            weight[lane] += price
        return self._ways.between(start, end, weight)

    def _route_anew(self, k: int, used: list[LaneRoute], *, thorough: bool) -> float:
        """A candidate joins with its answers if it is cheaper than the demand's price, and than those before it."""
        least = price = self._dual(("demand", k)) / self._room.volume.item(k)
        if price <= self._ways.shortest(k)[0] + _GAIN:
            return 0.0
        for lanes in dict.fromkeys(self._candidates(k, used, thorough=thorough)):
            if lanes and all(lanes != route.lanes for route in used):
                route = LaneRoute(lanes, used[0].holding)
                total, answers = self._priced(k, route, least - _GAIN)
                items: list[LaneRoute | LaneAnswer] = [route, *answers]
                if total < least - _GAIN and sum(self._program.add(k, item) for item in items):
                    least = total
        return price - least

    def _candidates(self, k: int, used: list[LaneRoute], *, thorough: bool) -> Iterator[tuple[int, ...]]:
        """A lane's toll is its price, and the way out of each failure that kills it, less what a route releases."""
        room, holding = self._room, used[0].holding
        own = room.km + (self._lane[0] if holding == "freed" else self._total)
        way_out = np.minimum(self._nearest[self._place[k]], _DEAR) * room.tracked[k] * (holding != "freed")
        released = [self._lane[1:, list(route.lanes)].sum(axis=1) for route in used if holding == "released"]
        tolls = [np.maximum(own + (way_out - paid) @ self._dead, room.km) for paid in (0.0, *released)]
        found = [*(self._ways.working(k, toll)[1] for toll in tolls), self._ways.shortest(k)[1]]
        yield from found
        if thorough:
            yield self._ways.working(k, own)[1]
            yield from (item.lanes for item in self._program.columns[k] if isinstance(item, LaneRoute))
            for toll, lanes in ((tolls[-1], found[-2]), (room.km, found[-1])):
                for lane in lanes:
                    yield self._ways.working(k, np.where(np.arange(len(toll)) == lane, np.inf, toll))[1]

    def _loss_price(self, on: Layer, k: int, f: int) -> float:
        if not self._room.most_lost[on].item(k, f):
            return math.inf
        return max(-self._dual((on, k, f)) / self._room.volume.item(k), self._quota_price[on].item(k, f))

    def _priced(self, k: int, route: LaneRoute, under: float) -> tuple[float, list[LaneAnswer]]:
        """A route's price with its cheapest answers or losses, and the answers that it may want."""
        room, lanes = self._room, route.lanes
        price = room.length(lanes) + sum(map((self._lane[0] if route.holding == "freed" else self._total).item, lanes))
        if route.holding == "released":
            price -= sum(self._paid(f, lanes) for f in room.hits(lanes))
        if price >= under:
            return math.inf, []
        hits = self._program.answered(k, route)
        loss = {(on, f): min(self._loss_price(on, k, f), _DEAR) for f in hits for on in room.most_lost}
        nearest, end_to_end = self._nearest[self._place[k]], not (self._ways.bypasses(k) or room.schemes[k].backup)
        if end_to_end and price + sum(min(loss["S", f], nearest.item(f)) for f in hits) >= under:
            return math.inf, []
        answers = list(self._answers(k, route, dict.fromkeys(loss, math.inf)))
        gains, together = dict.fromkeys(hits, 0.0), 0.0
        for cost, answer in answers:
            if len(answer.failures) == 1:
                gains[answer.failures[0]] = max(gains[answer.failures[0]], self._worth(answer, loss) - cost)
            else:
                together = self._worth(answer, loss) - cost
        return price + sum(loss.values()) - max(sum(gains.values()), together), [answer for _, answer in answers]
