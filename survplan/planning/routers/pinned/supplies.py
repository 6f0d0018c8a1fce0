"""Local protection as supplies: which ones to add, and prices for the gaps that no supply can undercut."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survplan.model.arrays import Floats, Indices
from survplan.planning.routers.pinned.arcs import Arcs, Detour, Lanes
from survplan.planning.routers.pinned.cycles import Cycle, CycleFinder
from survplan.planning.routers.pinned.flows import Flows, Supply, extras_of, ints, owners, sums
from survplan.planning.routers.pinned.searches import cheapest_detours, finder_for
from survplan.planning.statement.gaps import CYCLIC, SPARE, SWITCHED
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_MOST_IDLE = 60
_MOST_REMEMBERED = 5000


@dataclass(frozen=True, slots=True)
class SupplyPrices:
    """``gap_price`` is families by gaps, infinite where nothing can serve, and ``least`` its minimum per state.

    If ``proven``, no supply at all is worth more than it costs at these prices. Standby is worth ``standing_value``.
    """

    gap_price: Floats
    least: Floats
    supplies: list[Supply]
    standing_value: float
    proven: bool


class Supplier:
    """Every gap that can be served keeps the supply that it got first, so that any shortfall can be made up."""

    def __init__(self, statement: Statement, rng: np.random.Generator) -> None:
        self._statement, self._layout, self._rng = statement, statement.layout, rng
        gaps, network = statement.layout.gaps, statement.task.network
        self._ends = np.array([gap[:3] for gap in gaps], dtype=np.int32).reshape(-1, 3)
        self._arcs = Arcs(statement)
        self._single = np.array([len(gap.lanes) == 1 for gap in gaps], dtype=np.bool_)
        self._first_lane = np.array([gap.lanes[0] for gap in gaps], dtype=np.intp)
        self._original = np.array([gap.original if gap.detour else g for g, gap in enumerate(gaps)], dtype=np.intp)
        self._copies = [gap.detour for gap in gaps[self._layout.n_originals :]]
        self._standby = [tuple(network.link_index[link] for link in standby.links) for standby in network.standby]
        self._made: dict[tuple, Supply] = {}

    @cached_property
    def _cycles(self) -> CycleFinder:
        """To it, a copy is a gap on the links that a cycle must have to serve it: the detour, and the gap's own unless
        those can straddle.
        """
        layout, lane_link, links = self._layout, self._statement.graph.lane_link, list(self._arcs.links)
        straddles = any(family.new and family.straddles for family in layout.families)
        for c, lanes in enumerate(self._copies, layout.n_originals):
            across = straddles and self._single[c]
            links[c] = tuple(lane_link[list(lanes)].tolist()) if across else self._arcs.closed_by(c, lanes)
        return CycleFinder(self._statement, links, self._rng)

    def _shortest(self, weight: Floats) -> tuple[Floats, list[Lanes]]:
        """Each gap's cheapest detour, and each copy's own. ``weight`` is per lane, or states by lanes."""
        statement, gaps, copies = self._statement, self._layout.n_originals, self._layout.copies
        price, hops, lanes = np.zeros(len(self._ends)), ints(gaps), ints(gaps, statement.graph.n_nodes)
        weight = np.ascontiguousarray(weight + statement.closed)
        cheapest_detours(statement.graph, weight, self._ends[:gaps], finder_for(statement), price, lanes, hops)
        copy = owners(copies.lane_first)
        price += sums(copy, weight[self._ends[copy, 0], copies.lanes], len(price))
        return price, [tuple(row[:n].tolist()) for row, n in zip(lanes, hops.tolist(), strict=True)] + self._copies

    @cached_property
    def _first(self) -> tuple[list[Supply], Floats]:
        """The lasting supplies, and families by gaps: 0 where a gap can be served, else infinite."""
        layout, supplies = self._layout, list[Supply]()
        closed = np.full((len(layout.families), len(layout.gaps)), np.inf)
        if not layout.gaps:
            return supplies, closed
        rate = self._statement.catalogue.rate
        length = np.where(np.isfinite(rate), rate, np.nanmax(np.where(np.isfinite(rate), rate, 1.0))) + 1e-9
        detours, even = self._shortest(length[self._statement.graph.lane_link])[1], np.ones(len(layout.gaps))
        for f, family in enumerate(layout.families):
            for g, lanes in enumerate(detours if family.new else ()):
                if lanes and closed[f, g] and (family.kind != SWITCHED or self._single[g]):
                    supplies.append(self._around(f, g, lanes, even + (np.arange(len(even)) == g)))
                    closed[f, [gap for gap, _ in supplies[-1].detours]] = 0.0
            for i, _, rows in self._standing[f]:
                supplies.append(self._from_standby(f, i, even))
                closed[f, rows] = 0.0
        return list(dict.fromkeys(supplies)), closed

    def first_supplies(self, flows: Flows) -> Flows:
        """Standby starts out in full use, as it costs nothing."""
        flows, seen = self.renewed(flows, self._first[0], keep_idle=True), set()
        for j, supply in enumerate(flows.supplies, flows.first_supply):
            if supply.standby is not None and supply.standby not in seen:
                seen.add(supply.standby)
                flows.extras.flow[j] = self._layout.limits[self._layout.standby_row + supply.standby]
        return flows

    def renewed(self, flows: Flows, added: Iterable[Supply], *, keep_idle: bool) -> Flows:
        """The flows with these supplies too, and without the oldest idle ones."""
        if not self._layout.gaps:
            return flows
        extras, sliders, lasting = flows.extras, self._layout.goals.sliders, len(self._first[0])
        amounts = dict(zip(flows.supplies, extras.flow[len(sliders) :].tolist(), strict=True))
        idle = [supply for supply in flows.supplies[lasting:] if amounts[supply] <= 0]
        for supply in () if keep_idle else idle[:-_MOST_IDLE]:
            del amounts[supply]
        amounts = amounts | {supply: 0.0 for supply in added if supply not in amounts}
        columns = [*(slider[:2] for slider in sliders), *((supply.rows, supply.coefs) for supply in amounts)]
        flow = np.append(extras.flow[: len(sliders)], list(amounts.values()))
        most = np.append(extras.most[: len(sliders)], np.full(len(amounts), 1e9))
        return Flows(flows.routes, extras_of(columns, flow, most), tuple(amounts))

    def market(self, flows: Flows, lane: Floats, price: Floats, tie: float, proving: Deadline | None) -> SupplyPrices:
        """``lane`` is lanes by states. Prices for cycles are proven only with a deadline for ``proving``."""
        layout, grid, closed = self._layout, self._layout.grid, self._first[1]
        raw = price[grid.gap_row : layout.standby_row].reshape(closed.shape)
        fair, supplies, total, proven = raw.copy(), [], lane.sum(axis=1), True
        cyclic = [f for f, family in enumerate(layout.families) if family.new and family.kind == CYCLIC]
        for f, family in enumerate(layout.families if layout.gaps else ()):
            if family.new and family.kind != CYCLIC:
                cost, detours = self._shortest((lane.T if family.kind == SPARE else total) + tie)
                cost = np.where(closed[f] > 0, 0.0, np.maximum(cost - tie * self._statement.graph.n_nodes, 0.0))
                fair[f] = cost if family.kind == SPARE else self._shared_out(raw[f], cost, closed[f] == 0)
                fair[f] = np.minimum(fair[f], raw[f]) if self._standing[f] else fair[f]
                wanted = np.flatnonzero((raw[f] > 0) & (closed[f] == 0)).tolist()
                supplies += [self._around(f, g, detours[g], raw[f]) for g in wanted]
        if cyclic and layout.gaps:
            cycles, fair[cyclic], proven = self._cycle_prices(flows, cyclic, total, raw[cyclic], proving)
            supplies += [self._cycle(f, cycle, raw[f]) for cycle in cycles for f in cyclic]
        worths: dict[int, Floats] = {}
        for f in range(len(layout.families)):
            for i, amount, rows in self._standing[f]:
                worths[i] = np.maximum(worths.get(i, 0.0), amount * fair[f, rows].max(axis=0))
                supplies.append(self._from_standby(f, i, raw[f]))
        least = np.full((len(fair), self._statement.n_states), np.inf)
        for f in range(len(fair)):
            np.minimum.at(least[f], self._ends[:, 0], fair[f] + closed[f])
        return SupplyPrices(fair + closed, least, supplies, float(sum(map(np.sum, worths.values()))), proven)

    def _cycle_prices(
        self, flows: Flows, cyclic: list[int], total: Floats, raw: Floats, proving: Deadline | None
    ) -> tuple[list[Cycle], Floats, bool]:
        """For these families: the cycles to add, fair prices, and whether those are proven fair for all cycles."""
        layout, n = self._layout, self._layout.n_originals
        amounts = zip(flows.supplies, flows.extras.flow[flows.first_supply :], strict=True)
        used = [s.links for s, amount in amounts if amount > 0 and s.family in cyclic and s.standby is None]
        straddles, price = any(layout.families[f].straddles for f in cyclic), raw.max(axis=0)
        cost = total.reshape(self._statement.n_links, -1).sum(axis=1)
        # An arc serves a gap or its copy, so a copy adds only what it is worth beyond the original.
        beyond = np.append(price[:n], np.maximum(price - price[self._original], 0.0)[n:])
        cycles, factor, proven = self._cycles.undercut(used, cost, beyond, straddles, proving)
        fair = raw * factor
        fair[:, n:] = (beyond * factor)[n:] + (beyond * factor)[self._original[n:]]
        return cycles, fair, proven

    def _dearest(self, values: Floats) -> Floats:
        """Per original gap, the largest of its own value and its copies'."""
        dearest = values[: self._layout.n_originals].copy()
        np.maximum.at(dearest, self._original, values)
        return dearest

    def _shared_out(self, raw: Floats, cost: Floats, servable: np.ndarray) -> Floats:
        """One APS Reserve serves its link in every state, so the link's gaps share its cost, as ``raw`` suggests."""
        part = self._dearest(servable * (raw / np.maximum(cost, 1e-300 + 1e-12 * raw.max()) + 1e-12))
        whole = np.bincount(self._first_lane[: len(part)], part)[self._first_lane]
        return cost * part[self._original] / np.maximum(whole, 1e-300)

    @cached_property
    def _standing(self) -> list[list[tuple[int, float, Indices]]]:
        """Each family's Standby, as (index, amount, the gaps and copies that its detours serve)."""
        layout, by_kind = self._layout, defaultdict(list)
        for i, standby in enumerate(self._statement.task.network.standby):
            amount, rows = float(layout.limits[layout.standby_row + i]), self._arcs.rows(self._standby_detours(i))
            by_kind[CYCLIC if standby.protects is None else SWITCHED].append((i, amount, rows))
        return [by_kind[family.kind] for family in layout.families]

    def _standby_detours(self, i: int) -> Iterator[Detour]:
        network = self._statement.task.network
        standby, links = network.standby[i], self._standby[i]
        if standby.protects is None:
            return self._arcs.of_cycle(links, standby.straddles)
        return self._arcs.of_detour(network.link_index[standby.protects], links)

    def _from_standby(self, f: int, i: int, worth: Floats) -> Supply:
        return self._supply(f, self._arcs.apart(self._standby_detours(i), worth), (), [], i)

    def _around(self, f: int, g: int, lanes: Lanes, worth: Floats) -> Supply:
        """The family's supply that takes this detour round gap g."""
        kind, gaps = self._layout.families[f].kind, self._layout.gaps
        if kind == SPARE:
            return self._supply(f, ((g, lanes),), (), [])
        if kind == CYCLIC:
            return self._cycle(f, self._arcs.closed_by(g, lanes), worth)
        links = tuple(self._statement.graph.lane_link[list(lanes)].tolist())
        ways = (
            way for way in self._arcs.of_detour(self._arcs.links[g][0], links) if gaps[way[0]].lanes == gaps[g].lanes
        )
        return self._supply(f, self._arcs.apart(ways, worth), links, list(lanes))

    def _cycle(self, f: int, links: tuple[int, ...], worth: Floats) -> Supply:
        detours = self._arcs.apart(self._arcs.of_cycle(links, self._layout.families[f].straddles), worth)
        per_link = self._statement.graph.n_lanes // self._statement.n_links
        return self._supply(f, detours, links, [per_link * e + side for e in links for side in range(per_link)])

    def _supply(
        self, f: int, detours: tuple[Detour, ...], links: tuple[int, ...], held: list[int], i: int | None = None
    ) -> Supply:
        if len(self._made) > _MOST_REMEMBERED:
            self._made.clear()
        if (supply := self._made.get((f, detours, links, i))) is None:
            layout, grid = self._layout, self._layout.grid
            rows, coefs = layout.held(held)
            spare = (lane * grid.width + layout.gaps[g].state for g, lanes in detours for lane in lanes)
            drawn = [layout.standby_row + i] if i is not None else [] if links else list(spare)
            served, times = np.unique([g for g, _ in detours], return_counts=True)
            rows = np.concatenate([rows, drawn, grid.gap_row + f * grid.n_gaps + served]).astype(np.intp)
            coefs = np.concatenate([coefs, np.ones(len(drawn)), -times])
            supply = self._made[f, detours, links, i] = Supply(f, detours, links, i, rows, coefs)
        return supply
