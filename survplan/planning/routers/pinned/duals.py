"""What a vector of row prices says: which columns to add, and which capacities cannot work.

Charge a toll for every lane in every state. If the traffic, on its very cheapest paths, must pay more than the
capacities could collect when full, then no routing fits them.

For any prices π ≥ 0, weigh each row of the path LP by its price and add them up. The flows' side is at least
each commodity's volume times its cheapest working path, so every plan has

    Σ_e (Σ_s π(e, s)) capacity(e)  ≥  Σ_k volume(k) floor(k)  −  what the limits, the sliders and Standby allow,

provided that no supply is worth more than it costs. The prices need not be optimal for this to hold, so inexact
descent gives exact cuts.
"""

from dataclasses import dataclass

import numpy as np

from survplan.graph.arcs import lanes_along
from survplan.model.arrays import Bools, Floats
from survplan.planning.routers.pinned.columns import bare_routes, renew
from survplan.planning.routers.pinned.flows import Flows, Routes, Supply, extras_of, owners
from survplan.planning.routers.pinned.pricing import WorkPricer
from survplan.planning.routers.pinned.supplies import Supplier
from survplan.planning.routers.pinned.work_prices import Picks, Prices
from survplan.planning.routers.router import Cut
from survplan.planning.statement.goal_rows import P, S
from survplan.planning.statement.limits import Paths, paths_of
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_TIE, _NOISE = 1e-9, 1e-11
_FADED = 1e-100
"""A price that descent has let fade this far is 0. Scaling a cut of such prices would overflow."""
_IDLE = 1
"""Columns with no flow that are kept, newest first, per commodity and per group: prices swing back to them."""
_FIRST_LOSS_PRICE = 1e3
"""Times the length of all lanes, so that the first paths are ones that can be protected."""
_ALWAYS_LOOSE = 6000
"""Up to this many pairs, freeing them all is cheap."""


@dataclass(frozen=True, slots=True)
class Quote:
    """The cheapest columns at some prices, and the cut that those prove."""

    prices: Prices
    picks: Picks
    supplies: list[Supply]
    cut: Cut


class Pricer:
    """Prices one problem. ``excess`` is a row's price where positive, and minus its spare room elsewhere."""

    def __init__(self, statement: Statement, rng: np.random.Generator) -> None:
        self._statement, self._layout, self._supplier = statement, statement.layout, Supplier(statement, rng)
        traffic, charges, task = statement.traffic, statement.layout.charges, statement.task
        self.works = WorkPricer(statement, rng)
        self._severing = np.pad((task.severed & task.counted).any(axis=0), (1, 0))
        exposed = charges.barred[P] | charges.scale[charges.layer == P].any(axis=0)
        # An answer is free in a state with no price on its lanes, unless restoration cannot give it.
        self._always = self._severing | traffic.served[~traffic.restores | exposed].any(axis=0)
        self._loose = traffic.frees & ~exposed & ~traffic.local & (self._layout.grid.width > 1)
        # Where traffic may be lost, dropping flow that is not hit is most of what rerouting saves.
        lossy = (self._loose & ~charges.barred[S] & traffic.served.any(axis=1)).any()
        bound = traffic.limits.limited.any() or traffic.fixed.any()
        self._eager = lossy or bound or traffic.served.size <= _ALWAYS_LOOSE
        self._limits = np.where(np.isfinite(self._layout.limits), self._layout.limits, 0.0)
        self._limits[self._layout.standby_row :] = 0.0
        # A failure that is there for a risk alone adds no routing cost, so no proven cut may price its load.
        metered = statement.catalogue.routing[statement.graph.lane_link] > 0
        self._unpaid = np.flatnonzero(np.outer(metered, ~np.append(True, task.judged)[: self._layout.grid.width]))

    def first_flows(self, length: Floats) -> tuple[Flows, Cut | None]:
        """Short paths that can be protected, fully protected. If a commodity has none, the cut that says so."""
        statement, layout = self._statement, self._layout
        excess = np.zeros(layout.n_rows)
        excess[: layout.grid.goal_row : layout.grid.width] = length
        excess[layout.grid.goal_row : layout.grid.gap_row] = _FIRST_LOSS_PRICE * length.sum()
        flows = self._with_first_extras(bare_routes(statement, _seeds(statement), np.zeros(0, np.bool_)))
        quote = self.price(flows, excess, 0)
        picks = quote.picks
        if np.isinf(picks.found).any():
            floor = self._floor_over_all_detours(flows, quote.prices, picks, 0, Deadline())
            proven = np.isinf(floor) & layout.every_gap
            return flows, Cut(np.zeros(statement.n_links), float(proven.any()), 1.0, proven.astype(np.float64))
        first = flows._replace(routes=bare_routes(statement, *_first_works(statement, picks)))
        return self.renewed(first, quote, excess), None

    def _with_first_extras(self, routes: Routes) -> Flows:
        sliders = self._layout.goals.sliders
        most = np.array([slider.most for slider in sliders], dtype=np.float64)
        flows = Flows(routes, extras_of([slider[:2] for slider in sliders], np.zeros(len(sliders)), most), ())
        return self._supplier.first_supplies(flows)

    def price(
        self, flows: Flows, excess: Floats, steps: int, deadline: Deadline | None = None, *, thorough: bool = False
    ) -> Quote:
        """With ``thorough``, spare no effort to make the cut a proven one, and the columns the best of all."""
        statement, layout, grid = self._statement, self._layout, self._layout.grid
        price, deadline = np.where(excess > _FADED, excess, 0.0), deadline or Deadline()
        unpaid = self._unpaid[price[self._unpaid] > 0]
        price[unpaid] *= not thorough
        lane = np.zeros(statement.traffic.dead.shape)
        lane[:, : grid.width] = price[: grid.goal_row].reshape(-1, grid.width)
        self._calm_down(lane, price)
        weight = lane.sum(axis=1).reshape(statement.n_links, -1).sum(axis=1) * layout.usable
        lane[:, 0] *= grid.calm
        steep, tie = lane.any(axis=0) | self._severing, _TIE * (lane.max() or 1.0)
        states = np.flatnonzero(steep | self._always).astype(np.int32)
        slot = np.full(statement.n_states, -1, dtype=np.int32)
        slot[states] = np.arange(len(states))
        market = self._supplier.market(flows, lane, price, tie, deadline if thorough else None)
        prices = Prices(
            states=states,
            slot=slot,
            row=price,
            lane=np.ascontiguousarray(lane[:, states]),
            total=lane.sum(axis=1),
            weight=np.ascontiguousarray(lane.T[states] + self._statement.closed[states]),
            steep=steep[states],
            gap=market.gap_price,
            least_gap=np.ascontiguousarray(market.least[:, states]),
            tie=tie,
            symmetric=statement.task.network.link_model == "undirected",
            loose=self._loose & (thorough or self._eager),
            copies=layout.copies,
        )
        picks = self.works.cheapest(flows.routes, prices, steps, deadline, thorough=thorough)
        proven = market.proven and layout.every_gap and not price[unpaid].any()
        if proven and thorough:
            picks = picks._replace(floor=self._floor_over_all_detours(flows, prices, picks, steps, deadline))
        proven &= thorough or layout.loose_copies is None
        paid, likely, allowed, allowances = self._payments(flows, prices, picks)
        allowed += market.standing_value
        need = float(paid.sum() - allowed) if proven else -np.inf
        cut = Cut(weight, need, float(likely.sum() - allowed), paid, allowances)
        return Quote(prices, picks, market.supplies, cut)

    def _floor_over_all_detours(
        self, flows: Flows, prices: Prices, picks: Picks, steps: int, deadline: Deadline
    ) -> Floats:
        """That of the picks holds only over the detours that have a copy."""
        if (copies := self._layout.loose_copies) is None:
            return picks.floor
        return self.works.cheapest(flows.routes, prices._replace(copies=copies), steps, deadline, thorough=True).floor

    def _calm_down(self, lane: Floats, price: Floats) -> None:
        """Move to state 0 what a lane costs beyond the dearest loss in its state.

        No answer would pay that anyway, and no working path can then escape it. The cut is as strong or stronger, and
        far easier to prove.
        """
        charges, grid, states = self._layout.charges, self._layout.grid, np.arange(self._statement.n_states)
        if grid.width == 1 or (grid.calm < 1).any() or self._loose.any() or self._statement.task.network.standby:
            return
        # A backup answers all its states or none, and may pay more than a loss in one: limits leave it little choice.
        if self._statement.traffic.backup.any() and self._statement.traffic.limits.limited.any():
            return
        dearest = np.where(charges.judged & charges.barred.any(), np.inf, 0.0)
        for t, row in enumerate(charges.row.tolist()):
            members = np.arange(len(self._statement.members) if charges.commodity_step[t] else 1)[:, None]
            prices = price[row + members * charges.commodity_step[t] + states * charges.state_step[t]]
            scale = charges.scale[t, :, None] if charges.commodity_step[t] else charges.scale[t].max()
            dearest += (scale * prices).max(axis=0) * charges.profile[t]
        beyond = np.maximum(lane[:, 1:] - dearest[1:], 0.0)
        lane[:, 1:] -= beyond
        lane[:, 0] += beyond.sum(axis=1)

    def _payments(
        self, flows: Flows, prices: Prices, picks: Picks
    ) -> tuple[Floats, Floats, float, tuple[float, float]]:
        """What each commodity surely and likely pays, after its own allowance, and what all others allow.

        Last come the cut's ``allowances``. A goal's rows have limits in proportion to 1 − value, and so has the cap on
        a commodity's loss, unless that is its whole volume. No price of a column depends on the value.
        """
        goals, extras, volume = self._layout.goals, flows.extras, self._statement.traffic.volume
        sliders, entries = flows.first_supply, slice(extras.first[flows.first_supply])
        each, column = extras.coef[entries] * prices.row[extras.row[entries]], owners(extras.first[: sliders + 1])
        gains = np.maximum(-np.bincount(column, each, sliders), 0.0) * extras.most[:sliders]
        paid, likely, allowed = volume * picks.floor, volume * picks.found, self._limits @ prices.row + gains.sum()
        # Where the two sides cancel, what is left of them is rounding noise.
        allowed += _NOISE * (np.abs(self._limits) @ prices.row + gains.sum() + paid[np.isfinite(paid)].sum())
        rows, capped = slice(goals.first, goals.end), goals.caps < volume
        tolerated = float(self._limits[rows] @ prices.row[rows] + gains[capped[goals.owners]].sum())
        tolerated = np.inf if gains[goals.owners < 0].any() else tolerated
        if goals.pair_row < 0 or self._statement.task.network.standby:
            return paid, likely, float(allowed), (tolerated, tolerated)
        pairs, owner = slice(goals.pair_row, goals.pair_row + volume.size * len(prices.slot)), goals.owners
        own = (self._limits[pairs] * prices.row[pairs]).reshape(len(volume), -1).sum(axis=1)
        own[owner[owner >= 0]] += gains[owner >= 0]
        worst = np.zeros(len(volume))
        worst[owner[owner >= 0]] = np.bincount(column, np.maximum(each, 0.0), sliders)[owner >= 0]
        rerouted, spared = self._rerouted(prices, picks.shortest, worst)
        first, second = (tolerated + (spared - own)[capped & (rerouted > pays - own)].sum() for pays in (paid, likely))
        paid, likely = np.maximum(paid - own, rerouted), np.maximum(likely - own, rerouted)
        return paid, likely, float(allowed - own.sum()), (float(first), float(second))

    def _rerouted(self, prices: Prices, shortest: Floats, worst: Floats) -> tuple[Floats, Floats]:
        """What each commodity would pay if every state could route it afresh, losing up to b(k) where that pays, and
        what that loss spares it.

        This bound needs no prices on the commodity's own rows, so it helps while those are still far from right.
        """
        traffic, charges, states = self._statement.traffic, self._layout.charges, prices.states
        loss = np.zeros(shortest.shape)
        for t in np.flatnonzero((charges.layer == S) & (charges.commodity_step == 0)):
            per_state = charges.profile[t, states] * prices.row[charges.row[t] + charges.state_step[t] * states]
            loss += np.outer(charges.scale[t], per_state)
        counted = (traffic.counted & traffic.served)[:, states]
        price = np.where(counted | (states == 0), np.where(np.isfinite(shortest), shortest, loss), 0.0)
        saved = np.maximum(np.where(counted, price - loss, 0.0), 0.0).sum(axis=1)
        spared = self._layout.goals.caps * np.maximum(saved - worst, 0)
        return traffic.volume * price.sum(axis=1) - spared, spared

    def renewed(
        self, flows: Flows, quote: Quote, excess: Floats, *, keep_idle: bool = False, stepping: bool = False
    ) -> Flows:
        """The flows with the quoted working paths and supplies, and the cheapest options, as new columns.

        See ``renew`` for ``stepping``.
        """
        keep = 2**30 if keep_idle else _IDLE
        routes = renew(self._statement, flows.routes, quote.picks, quote.prices, excess, keep, stepping=stepping)
        return self._supplier.renewed(flows._replace(routes=routes), quote.supplies, keep_idle=keep_idle)


def _seeds(statement: Statement) -> Paths:
    """The working paths that are known to have a disjoint backup, where that took a search."""
    task, seeds = statement.task, []
    for demand, *_ in statement.members:
        pairs = () if task.keeps_routes(demand) else task.pairs.get(demand.id, ())
        seeds.append([(lanes_along(task.network, demand.source, pair.working), 0.0) for pair in pairs])
    return paths_of(seeds)


def _first_works(statement: Statement, picks: Picks) -> tuple[Paths, Bools]:
    """Each commodity's given routes, else the path picked."""
    traffic = statement.traffic
    works = [
        traffic.limits.listed.of(k) if fixed else [(picks.lanes[k, : picks.hops[k]], traffic.volume[k])]
        for k, fixed in enumerate(traffic.fixed.tolist())
    ]
    backed = (traffic.backup > 0) & (picks.backed | ~traffic.local)
    return paths_of(works), np.repeat(backed, [len(own) for own in works])
