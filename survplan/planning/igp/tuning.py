"""The best metrics for the capacity that is there: the least fullest link, and then the fewest and smallest changes.

With many failures, annealing sees only the *critical* ones, in which links are fullest. All failures are checked after
each stage, the worst of them join the critical ones, and only that check names a best.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from survplan.graph.arcs import dead_link_matrix, graph_of
from survplan.model.arrays import Floats, Indices
from survplan.model.design import LARGEST_METRIC, TOLERANCE, Metrics
from survplan.model.errors import InputError
from survplan.model.network import igp_metrics
from survplan.model.problem import DemandLimits, Problem, SearchOptions
from survplan.planning.igp.chains import (
    MetricChain,
    Stint,
    chains_for,
    cooling,
    follow_the_leaders,
    largest_metric,
    typical_metric,
)
from survplan.planning.igp.flow_bound import FlowBound
from survplan.planning.igp.flow_kernel import Rules, Whole
from survplan.planning.igp.paths import risky_paths
from survplan.planning.igp.routing import Adjacency, EcmpRouting, ids
from survplan.planning.igp.search_state import NOISE, Climate, Freedom
from survplan.planning.igp.stairs import fullness_of
from survplan.runtime.clock import Deadline, interrupted, search_deadline
from survplan.runtime.progress import status

_FIRST_SHARE, _BOUND_SHARE, _UNDOING_SHARE = 0.1, 0.12, 0.12
"""Of what is left: for a first, careful round, for the bound, and for taking changes back."""
_LONGEST_ROUND, _MOST_IDLE_ROUNDS = 30, 4
"""The moves of a round, over the square of the arcs; and how many may bring nothing."""
_HOT, _COLD = 4e-3, 1e-4
"""Temperatures, in shares of the fullest link."""
_STAGES, _STAGE_IN_CHECKS = 40, 6
"""With critical failures, a stage lasts as long as so many checks of all failures."""
_TYPICAL = 20
_MOST_CELLS, _CRITICAL, _MOST_JOINING = 12_000, 12, 4
"""With more states by lanes than this, so many failures are critical."""
_ASTRAY = 1.15
"""Chains whose failures unseen are this much worse than the best go back to it."""
_FINE = 1e3
_STILL = Climate(0.0, 0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Tuning:
    """The ``metrics`` found, from those at the ``start``. Links with no capacity are in neither.

    ``worst`` is the largest offered load over capacity in any state, and no routing at all gets under ``bound``.
    """

    metrics: Metrics
    start: Metrics
    worst: float
    bound: float
    finished: bool


def tune_metrics(problem: Problem, options: SearchOptions) -> Tuning:
    """Never worse than the network's own metrics. No demand breaks its path limits in a state where it kept them."""
    effort = Stint.of(options, search_deadline(options))
    tuner = _Tuner(problem, options)
    tuner.run(effort)
    return Tuning(
        metrics=tuner.adjacency.metrics(tuner.best),
        start=tuner.adjacency.metrics(tuner.given),
        worst=tuner.record[0],
        bound=tuner.record[0] if tuner.bound >= tuner.record[0] * (1 - TOLERANCE) else tuner.bound,
        finished=not interrupted(),
    )


class _Tuner:
    """``record`` is the fullest link under the ``best`` weights, and how much they change."""

    def __init__(self, problem: Problem, options: SearchOptions) -> None:
        network, self._options, self._timed = problem.network, options, not options.work_limit
        graph = graph_of(network, [link.installed > 0 for link in network.links])
        cases = [network, *map(network.under, network.matrices)]
        volumes = np.array([[demand.volume for demand in case.demands] for case in cases], dtype=np.float64)
        if not len(graph.link) or not volumes.any():
            lack = "no demand has a volume above 0" if len(graph.link) else "no link has installed capacity"
            raise InputError(f"Cannot tune {network.name}: {lack}.")
        self.adjacency, unit = Adjacency(network, graph), float(volumes[volumes > 0].mean())
        self.given = self.adjacency.weight(igp_metrics(network)[0])
        self._dead = dead_link_matrix(network, problem.planned_failures())
        self._ends, self._volumes = self.adjacency.ends(network.demands), volumes / unit
        self._sinks = self.adjacency.sinks([(self._ends, volume) for volume in self._volumes])
        self._room = np.array([link.installed / unit or 1e-18 for link in network.links])[graph.lane_link]
        self._prices = fullness_of(self._room, len(cases))._replace(fine=_FINE)
        arcs, limit = len(self.given), problem.max_metric_changes
        most_changes = arcs if limit is None or limit >= len(np.unique(graph.link)) else limit
        off, free = np.full(arcs, LARGEST_METRIC), np.zeros(arcs, np.bool_)
        largest, fixed = largest_metric(self.given), self.adjacency.out_of_lan
        self._freedom = Freedom(self.given, off, free, ids(np.arange(arcs)), most_changes, largest, fixed)
        self._rules = self._limits_kept(DemandLimits(problem))

        self._judge = self._chain(np.arange(len(self._dead)), 0)
        self.best, self.record, self.bound = self.given, (math.inf, math.inf), 0.0
        self._fullest: Floats
        """``[layer, state]``, under the best weights."""
        fullest, clock = self._check(self.given), Deadline()
        self._check(self.given)
        self._stage_seconds = max(_STAGE_IN_CHECKS * clock.elapsed, 0.05)
        if not fullest.any():
            raise InputError(f"Cannot tune {network.name}: no demand has a path over links with installed capacity.")
        self._watching_all = math.prod(self._judge.routing.shape[1:]) <= _MOST_CELLS or len(self._dead) <= _CRITICAL
        self._critical = np.argsort(-fullest[1:], kind="stable")[: None if self._watching_all else _CRITICAL]
        self._chains = chains_for(options, lambda seed: self._chain(self._critical, seed))

    def _limits_kept(self, limits: DemandLimits) -> Rules:
        """A rule for each demand with path limits, which binds in the states where the given metrics keep them."""
        adjacency, sinks, demands = self.adjacency, self._sinks, self.adjacency.network.demands
        limited = [k for k in np.flatnonzero(self._volumes.any(axis=0)).tolist() if limits.working(demands[k])]
        if not limited:
            return adjacency.no_rules(len(sinks.node))
        n, layer = adjacency.graph.n_nodes, (self._volumes[:, limited] > 0).argmax(axis=0)
        sink = np.searchsorted(sinks.layer.astype(np.int64) * n + sinks.node, layer * n + self._ends[1, limited])
        order, binding = np.argsort(sink, kind="stable"), np.ones((len(limited), len(self._dead) + 1), np.bool_)
        limited = np.take(limited, order).tolist()
        both = [(limits.working(demands[k]), limits.in_failure(demands[k])) for k in limited]
        rules = adjacency.rules(len(sinks.node), sink[order], self._ends[0, limited], binding, both)
        no_gates = np.zeros((1, binding.shape[1], len(self._room)), np.int32)
        broken = risky_paths(adjacency.wiring(self._dead), sinks.node, rules, self.given, 0 * order, no_gates)
        if broken is None:
            return adjacency.no_rules(len(sinks.node))
        rules.binding[broken.rule, broken.state] = False
        return rules

    def _rules_in(self, failures: Indices) -> Rules:
        binding = self._rules.binding
        return self._rules._replace(binding=binding.take([0, *failures + 1], axis=1) if binding.size else binding)

    def _chain(self, failures: Indices, seed: int) -> MetricChain:
        net = self.adjacency.wiring(self._dead[failures])
        routing = EcmpRouting(net, self._sinks, self._rules_in(failures), len(self._volumes), len(self._room))
        return MetricChain(routing, self._prices, self._freedom, self.given, seed)

    def _check(self, weight: Whole) -> Floats:
        """The fullest lane of each state. The weights are kept if they are the best."""
        judge = self._judge
        judge.forget()
        judge.go_to(weight)
        table = judge.walk.tables[0].reshape(judge.routing.shape)
        fullest = ((table + table[:, :1] * (np.arange(table.shape[1]) > 0)[:, None]) / self._room).max(axis=2)
        judge.run(_STILL, Stint(Deadline(0.0), 0), timed=self._timed)
        (value, changes), (least, fewest) = judge.record, self.record
        if value < least * (1 - NOISE) or (value <= least * (1 + NOISE) and changes < fewest):
            self.best, self.record, self._fullest = weight.copy(), judge.record, fullest
        return fullest.max(axis=0)

    @property
    def _closed(self) -> bool:
        return self.record[0] - self.bound <= max(self._options.gap, TOLERANCE) * self.record[0]

    def run(self, effort: Stint) -> None:
        arcs, left = len(self.given), effort.moves
        if not self._freedom.most_changes:
            self._raise_bound(effort.deadline)
            return
        longest, idle = _LONGEST_ROUND * arcs**2, 0
        first = effort.share(_FIRST_SHARE, 20 * arcs)
        self._round(self.given, first, _COLD, change_price=_COLD)
        self._raise_bound(effort.share(_BOUND_SHARE).deadline)
        searching = effort.share(1 - _UNDOING_SHARE).deadline
        left = (left - first.moves) * (1 - _UNDOING_SHARE)
        while not (self._closed or searching.expired or left < 1 or idle >= _MOST_IDLE_ROUNDS):
            before, start, part = self.record[0], self.best, Stint(searching, min(left, longest))
            if self._freedom.most_changes == arcs and typical_metric(start) < _TYPICAL / 4:
                start = np.minimum(start * max(1, int(_TYPICAL / typical_metric(start))), LARGEST_METRIC)
            if self._watching_all:
                self._round(start, part, _HOT * (1 + 2 * idle), change_price=_COLD / 10)
            else:
                self._round(start, part, 3 * _COLD * (1 + 2 * idle), change_price=3 * _COLD)
            idle, left = 0 if self.record[0] < before * (1 - TOLERANCE) else idle + 1, left - part.moves
        if self.record[1] and not effort.deadline.expired:
            self._undo_changes(Stint(effort.deadline, min(effort.moves * _UNDOING_SHARE, longest / 2)))

    def _round(self, start: Whole, effort: Stint, hot: float, change_price: float) -> None:
        typical = max(typical_metric(start), 4.0)
        for chain in self._chains:
            chain.freedom = self._freedom._replace(largest=max(self._freedom.largest, int(10 * typical)))

        def climate(progress: float) -> Climate:
            return Climate(hot * (_COLD / 3 / hot) ** progress, 0.2 + 0.7 * progress, change_price, 0.0, typical)

        self._anneal(start, climate, effort, until=lambda: self._closed)

    def _undo_changes(self, effort: Stint) -> None:
        hold, typical = self.record[0], max(typical_metric(self.given), 4.0)

        def climate(progress: float) -> Climate:
            return Climate(0.25 * 1e-4 ** max(0.0, 3 * progress - 2) * (1 - progress / 2), 1.0, 1.0, hold, typical)

        self._anneal(self.best, climate, effort, until=lambda: False)

    def _anneal(
        self, start: Whole, climate: Callable[[float], Climate], effort: Stint, until: Callable[[], bool]
    ) -> None:
        chains = self._chains
        for chain in chains:
            chain.forget()
            chain.go_to(start)
        stages = _STAGES
        if self._timed and not self._watching_all:
            stages = int(min(effort.deadline.remaining / self._stage_seconds, 1e3)) + 1
        for stage, _ in enumerate(cooling(chains, climate, effort, stages, timed=self._timed), 1):
            leader = min(chains, key=lambda chain: chain.record)
            if not self._watching_all:
                self._renew_critical(leader.walk.best.copy())
            elif leader.record < self.record:
                self._check(leader.walk.best)
            if self._watching_all and stage % 4 == 0:
                follow_the_leaders(chains)
            status(f"Tuning metrics  fullest link {self.record[0]:.2%}  bound {min(self.bound, self.record[0]):.2%}")
            if until():
                return

    def _renew_critical(self, weight: Whole) -> None:
        """The fullest failures under these weights take the places of those that have been critical for longest."""
        fullest = self._check(weight)
        joining = np.argsort(-fullest[1:], kind="stable")[: 2 * _MOST_JOINING]
        known = np.isin(joining, self._critical)
        joining = joining[known | ((~known).cumsum() <= _MOST_JOINING)]
        self._critical = np.concatenate([joining, self._critical[~np.isin(self._critical, joining)]])[:_CRITICAL]
        net, rules = self.adjacency.wiring(self._dead[self._critical]), self._rules_in(self._critical)
        follow_the_leaders(self._chains)
        astray = self._judge.value > _ASTRAY * self.record[0]
        for chain in self._chains:
            chain.routing.net, chain.routing.rules = net, rules
            chain.forget()
            chain.go_to(self.best if astray else chain.weight)

    def _raise_bound(self, deadline: Deadline) -> None:
        """State by state, the fullest first: roughly, and then exactly where that leaves any doubt.

        A state that the best metrics keep under the bound cannot raise it.
        """
        fullest, link, calm, doubtful = self._fullest, self.adjacency.graph.link, {}, []
        no_failure, rough = self.adjacency.wiring(self._dead[:0]), deadline.within(deadline.remaining / 2)
        for flat in np.argsort(-fullest, axis=None, kind="stable").tolist():
            layer, state = divmod(flat, fullest.shape[1])
            if fullest[layer, state] <= self.bound * (1 + TOLERANCE) or (self.bound and deadline.expired):
                break
            if layer not in calm:
                sinks = self.adjacency.sinks([(self._ends, self._volumes[layer])])
                rules = self.adjacency.no_rules(len(sinks.node))
                calm[layer] = EcmpRouting(no_failure, sinks, rules, 1, len(self._room))
            dead = self._dead[state - 1, link] if state else np.zeros(len(link), np.bool_)
            doubtful.append(FlowBound(calm[layer], self._room, dead, self.best))
            self._narrow(doubtful[-1], doubtful[-1].roughly(), deadline)
            if rough.expired:
                break
        for own in sorted(doubtful, key=lambda own: -own.above):
            if own.above > self.bound * (1 + TOLERANCE) and not deadline.expired:
                self._narrow(own, own.exactly(deadline), deadline)

    def _narrow(self, own: FlowBound, rounds: Iterator[None], deadline: Deadline) -> None:
        for _ in rounds:
            self.bound = max(self.bound, own.below)
            if own.above <= self.bound * (1 + TOLERANCE) or deadline.expired:
                return
