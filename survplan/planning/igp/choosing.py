"""The search for metrics, and for the candidates to build, whose capacity costs least.

Annealing prices a link by its largest load. That is its true cost under full protection. Where goals tolerate losses it
is a stand-in, which is fitted to the best plan after each round, and ``sizing`` has the last word.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import LARGEST_METRIC, Design, relative_gap
from survplan.model.network import has_metrics, link_lengths
from survplan.planning.igp.case import IgpCase, tunes
from survplan.planning.igp.chains import (
    MetricChain,
    Stint,
    chains_for,
    cooling,
    follow_the_leaders,
    largest_metric,
    typical_metric,
)
from survplan.planning.igp.flow_kernel import ABSENT, Whole
from survplan.planning.igp.losses import RoutedCase
from survplan.planning.igp.routing import ids
from survplan.planning.igp.search_state import Climate, Freedom
from survplan.planning.igp.sizing import Sized, Sizing
from survplan.planning.igp.stairs import prices_of
from survplan.runtime.progress import status

_TYPICAL, _RANGE = 10, 3
"""The size of a metric that is made here, and how many times larger it may get. Ties need small whole numbers."""
_HOT, _COLD = 0.07, 0.005
"""Temperatures, in mean costs of a link."""
_SHARPEST = 0.6
_STAGES = 48
_LONGEST_ROUND, _MOST_IDLE_ROUNDS = 150, 4
"""The moves of a round, over the square of the arcs that can move; and how many may bring nothing."""
_ROUNDS_WITH_LOSSES = 4
_UNDOING_SHARE = 0.04
_HEADROOM = 4.0
"""Stairs reach this far above the largest need under the first metrics."""


class MetricSearch:
    """``best`` is the best plan so far, and ``sizing`` that of its metrics. What is ``proven`` holds for any."""

    def __init__(self, case: IgpCase, proven: Sized) -> None:
        self._case, self._bound, self._most, self._options = case, proven.bound, proven.most, case.task.options
        self._timed, self._freedom = not self._options.work_limit, _freedom(case)
        self._free = self._freedom.most_changes >= len(case.given)
        self.best, self.sizing = Sized(), Sizing(RoutedCase(case, case.given))
        self._prices = prices_of(case.catalogue, case.lanes, self._top())
        self._chains: list[MetricChain] = []
        self._reach = math.nan

    def _top(self) -> float:
        return min(self._case.catalogue.largest_load, _HEADROOM * float(self.sizing.routed.full.max()) or 1.0)

    def consider(self, weight: Whole, effort: Stint, *, if_equal: bool = False) -> bool:
        """Size these weights, and keep them if they are the best."""
        sizing, plan = Sizing(RoutedCase(self._case, weight)), self.best.plan
        to_beat = math.inf if plan is None or self._case.objective else plan.cost * (1 + 1e-9)
        return self._keep(sizing, sizing.quickly(effort.deadline, to_beat=to_beat), if_equal=if_equal)

    def _keep(self, sizing: Sizing, sized: Sized, *, if_equal: bool = False) -> bool:
        if better := sized.rank < self.best.rank or (if_equal and sized.plan and sized.rank == self.best.rank):
            self.best, self.sizing = sized, sizing
        return bool(better)

    def begin_with(self, design: Design, effort: Stint) -> None:
        """Try a design's metrics, with its own purchases and with new ones.

        The links that it leaves out are tried as given and switched off, as far as the limit on changes allows.
        """
        case, freedom, link = self._case, self._freedom, self._case.task.graph.link
        weight, absent = case.adjacency.weight(design.metrics), np.where(case.optional[link], freedom.off, case.given)
        weight = np.where(freedom.fixed & (weight < ABSENT), case.given, weight)
        absent = np.where(freedom.fixed & (absent < ABSENT), case.given, absent)
        off = np.where(freedom.fixed, absent, freedom.off)
        for filled in np.unique([np.where(weight < ABSENT, weight, rest) for rest in (absent, off)], axis=0):
            if len(np.unique(link[(filled < ABSENT) & (filled != case.given) & ~freedom.free])) <= freedom.most_changes:
                sizing = Sizing(RoutedCase(case, filled))
                self._keep(sizing, sizing.like(design))
                self.consider(filled, effort)

    @property
    def done(self) -> bool:
        if (plan := self.best.plan) is None:
            return False
        if self._case.objective is None:
            return self._good_enough(plan.cost)
        return relative_gap(self._most, self.best.value) <= self._options.gap

    def _good_enough(self, cost: float) -> bool:
        enough = self._case.task.head_start.enough
        return relative_gap(cost, self._bound) <= self._options.gap or (enough is not None and cost <= enough)

    def run(self, effort: Stint, pinned: Design | None) -> None:
        """``pinned`` is a plan with free routing, whose capacities say what each link is worth."""
        undoing = _UNDOING_SHARE * (tunes(self._case.problem) and has_metrics(self._case.task.network))
        searching, longest = effort.share(1 - undoing), _LONGEST_ROUND * len(self._freedom.movable) ** 2
        starts, left, idle = list(self._starts(pinned)), searching.moves, 0
        rounds = 1 if self._case.all_or_nothing and self.sizing.routed.loses_nothing else _ROUNDS_WITH_LOSSES
        turn = 0
        while not (self.done or searching.deadline.expired or left < 1 or idle >= _MOST_IDLE_ROUNDS):
            part = searching._replace(moves=left).share(1 / max(rounds - turn, 1), longest)
            self._fit_stand_in()
            weight = self._anneal([self.sizing.routed.weight, *starts], part, idle)
            idle = 0 if self.consider(weight, effort) else idle + 1
            left, turn = left - part.moves, turn + 1
        if undoing and self._chains and self.best.plan is not None and not effort.deadline.expired:
            self._undo_changes(Stint(effort.deadline, min(effort.moves * undoing, longest / 4)))

    def _starts(self, pinned: Design | None) -> Iterator[Whole]:
        case, freedom, link = self._case, self._freedom, self._case.task.graph.link
        bought = None if pinned is None else np.array([pinned.capacity(own) for own in case.task.network.links])
        if not self._free:
            yield np.where(case.optional[link], ABSENT, case.given)
            if bought is not None:
                yield np.where((case.optional & (bought == 0))[link], ABSENT, case.given)
            return
        yield np.minimum(case.given * max(1, round(_TYPICAL / typical_metric(case.given))), LARGEST_METRIC)
        catalogue = case.catalogue
        rate = np.where(np.isfinite(catalogue.rate), catalogue.rate, 0.0) + catalogue.routing
        prices = [
            rate,
            rate * np.where(catalogue.installed > 0, 0.5, 1.0),
            np.array(link_lengths(case.task.network)[0]),
        ]
        for price in (*prices, np.ones(case.links)):
            weight = _in_proportion(price[link])
            yield weight
            if bought is not None:
                yield np.where(bought[link] > 0, weight, freedom.off)

    def _fit_stand_in(self) -> None:
        """Chains whose failures pass a share of the traffic at which the best metrics cost what their plan does."""
        case, catalogue, routed = self._case, self._case.catalogue, self.sizing.routed
        reach, spent = 1.0, case.problem.budget or (self.best.plan and self.best.plan.cost)
        if spent and not case.all_or_nothing:
            low = 0.0
            for _ in range(8):
                middle = (low + reach) / 2
                cost = catalogue.price(catalogue.cover(routed.need_at(middle)), routed.peak) * case.units.money
                low, reach = (middle, reach) if cost <= spent else (low, middle)
        if reach != self._reach:
            self._reach, self._chains = reach, []
            self._chains = chains_for(self._options, partial(self._chain, case.shares_by_rank(reach)))

    def _chain(self, shares: Floats, seed: int) -> MetricChain:
        """The last rank that is owed anything passes its share, and those before it all their traffic."""
        case, last = self._case, int(np.flatnonzero(shares).max(initial=0))
        layers, factors = [(own, own.volume) for own in case.matrices], [(case.calm, case.failed * shares[0])]
        factors *= len(layers)
        if last > 0 and shares[-1] >= 1:
            factors = [(case.calm, case.failed)] * len(layers)
        elif case.n_ranks > 1:
            passed = np.where(np.arange(case.n_ranks) < last, 1.0, shares)
            factors = [(case.calm, 0.0)] * len(layers) + [(0.0, case.failed)] * len(layers)
            layers += [(own, own.volume * passed[own.rank]) for own in case.matrices]
        calm, failed = np.array(factors).T.copy()
        ruled = case.may_break_rules(self._freedom.off)
        prices = self._prices._replace(calm=calm, failed=failed)
        return MetricChain(case.routing(layers, ruled=ruled), prices, self._freedom, self.sizing.routed.weight, seed)

    def _anneal(self, starts: Sequence[Whole], effort: Stint, idle: int) -> Whole:
        """One round from the best of the ``starts``. It is hotter after rounds that brought nothing."""
        case, chains, guides = self._case, self._chains, []
        for chain in chains:
            chain.forget()
        for weight in starts:
            chains[0].go_to(weight)
            chains[0].run(Climate(0.0, 0.0, 0.0, 0.0, 1.0), effort._replace(moves=0), timed=self._timed)
            guides.append(chains[0].guide)
            if effort.deadline.expired:
                break
        start = starts[int(np.argmin(guides))]
        for chain in chains:
            chain.go_to(start)
            if self._free:
                chain.freedom = self._freedom._replace(largest=int(_RANGE * typical_metric(start)))
        typical, scale = typical_metric(start), self._link_cost(start)

        def climate(progress: float) -> Climate:
            hot = _HOT * (1 + idle)
            return Climate(scale * hot * (_COLD / hot) ** progress, _SHARPEST * progress, 0.0, 0.0, typical)

        for stage, _ in enumerate(cooling(chains, climate, effort, _STAGES, timed=self._timed), 1):
            cost = (min(chain.record for chain in chains)[0] + case.catalogue.sunk) * case.units.money
            if case.all_or_nothing and self._good_enough(cost):
                break
            if stage % 4 == 0:
                follow_the_leaders(chains)
            self._show(cost)
        return min(chains, key=lambda chain: chain.record).walk.best.copy()

    def _link_cost(self, weight: Whole) -> float:
        """What a link in use costs on average. One whose capacity is there already counts with a stair or its load."""
        case, prices = self._case, self._prices
        peak, first = RoutedCase(case, weight).peak, prices.first[: case.links].astype(np.int64)
        stair = np.where(
            np.diff(prices.first)[: case.links] > 1, prices.cost[np.minimum(first + 1, len(prices.cost) - 1)], 0
        )
        costs = case.catalogue.link_costs(case.catalogue.cover(peak)) + case.catalogue.routing * peak
        return float(np.maximum(costs, stair)[peak > 0].mean() or (prices.beyond[0] * peak.mean() / 100))

    def _undo_changes(self, effort: Stint) -> None:
        """Among metrics that cost the same, look for those nearest the network's own."""
        chains, weight = self._chains, self.sizing.routed.weight
        for chain in chains:
            chain.forget()
            chain.go_to(weight)
            chain.run(Climate(0.0, 0.0, 0.0, 0.0, 1.0), effort._replace(moves=0), timed=self._timed)
        hold, typical = max(chains[0].value, 1e-9), typical_metric(weight)

        def climate(progress: float) -> Climate:
            return Climate(0.2 * 1e-4**progress, 1.0, 1.0, hold, typical)

        for _ in cooling(chains, climate, effort.share(0.9, effort.moves), 8, timed=self._timed):
            pass
        self.consider(min(chains, key=lambda chain: chain.record).walk.best, effort, if_equal=True)

    def _show(self, cost: float) -> None:
        best = math.inf if self.best.plan is None else self.best.plan.cost
        if self._case.all_or_nothing and cost < self._prices.fine * self._case.units.money:
            best = min(best, cost)
        found = "no plan yet" if math.isinf(best) else f"cost {best:,.9g}"
        status(f"Choosing metrics  {found}  bound {min(self._bound, best):,.7g}")


def _freedom(case: IgpCase) -> Freedom:
    """With kept metrics only the candidates move: between absent and as given, unless they are free."""
    link = case.task.graph.link
    arcs, optional, free, limit = len(link), case.optional[link], case.free[link], case.problem.max_metric_changes
    off, largest = np.where(optional, ABSENT, LARGEST_METRIC), largest_metric(case.given)
    if not tunes(case.problem):
        return Freedom(case.given, off, free, ids(np.flatnonzero(optional)), 0, largest, case.adjacency.out_of_lan)
    if limit is None or limit >= len(np.unique(link)):
        limit, off = arcs, np.full(arcs, LARGEST_METRIC)
    return Freedom(case.given, off, free, ids(np.arange(arcs)), limit, largest, case.adjacency.out_of_lan)


def _in_proportion(price: Floats) -> Whole:
    typical = float(np.median(price)) or float(price.max()) or 1.0
    return np.clip(np.round(price / typical * _TYPICAL), 1, 100 * _TYPICAL).astype(np.int64)
