"""A task under shortest-path routing, in solver units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.model.design import Metrics, Plan, Records
from survplan.model.network import has_metrics, igp_metrics
from survplan.model.problem import Goal, Problem, objective_of, service_order
from survplan.planning.igp.flow_kernel import ABSENT, Rules, Whole
from survplan.planning.igp.routing import Adjacency, EcmpRouting
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import units_of
from survplan.planning.statement.catalogue import catalogue_of


def tunes(problem: Problem) -> bool:
    """Whether the plan chooses its metrics."""
    asked = problem.metrics == "tune" or (problem.metrics is None and not has_metrics(problem.network))
    return asked and problem.max_metric_changes != 0


class IgpMatrix(NamedTuple):
    """Per demand of one matrix's ``task``. It is ``promised`` a share in each failure that counts, by a goal on every
    pair, and is ``aimed`` at the highest value of any goal that it is in.
    """

    task: Task
    ends: Indices
    volume: Floats
    rank: Indices
    promised: Floats
    aimed: Floats


class IgpCase:
    """``given`` are the network's own weights, with every link up. The ``optional`` links are the candidates.
    Those that the planner of two layers adds have no metrics to keep, and are ``free``.

    ``ranks`` is the order of service, if not that of the task's own problem.
    """

    def __init__(self, task: Task, ranks: Ints | None = None) -> None:
        self.task, self.problem, self.units = task, task.problem, units_of(task)
        self.objective = objective_of(task.problem)
        self.adjacency = Adjacency(task.network, task.graph)
        self.net = self.adjacency.wiring(task.dead)
        self.lanes, self.links = task.graph.n_lanes, len(task.network.links)
        self.given = self.adjacency.weight(igp_metrics(task.network)[0])
        self.optional: Bools = np.array([link.candidate and not link.installed for link in task.network.links])
        self.candidates = [e for e in np.unique(task.graph.link).tolist() if self.optional[e]]
        unset = [link.igp_metric is None and link.igp_metric_reverse is None for link in task.network.links]
        self.free: Bools = self.optional & unset & bool(task.network.modes)
        order = (service_order(task.problem).ranks if ranks is None else ranks).astype(np.int64)
        self.n_ranks = int(order.max(initial=0)) + 1
        self.matrices = [self._matrix(own, order) for own in task.per_matrix]
        self.calm, self.failed = 1 / task.problem.max_utilization, 1 / task.problem.max_utilization_failed
        largest = max(float(matrix.volume.sum()) for matrix in self.matrices) * max(self.calm, self.failed)
        self.catalogue = catalogue_of(task.problem, self.units, largest or 1.0)
        self._rules_of: dict[int, tuple[Indices, Rules, Indices]] = {}

    @property
    def goals(self) -> list[Goal]:
        """Those that ask for anything. The measure to be maximised is among them, at 1."""
        raised = [] if self.objective is None else [replace(self.objective, value=1.0)]
        return [*(goal for goal in self.task.goals if goal.value > 0), *raised]

    def _matrix(self, task: Task, ranks: Indices) -> IgpMatrix:
        promised, aimed = np.zeros((2, len(task.demands)))
        for goal in self.goals:
            members = task.members(goal)
            aimed[members] = np.maximum(aimed[members], goal.value)
        for goal in task.goals:
            if goal.measure == "s_min" or goal.value >= 1:
                members = task.members(goal)
                promised[members] = np.maximum(promised[members], goal.value)
        if task.risks:
            aimed[:] = 1.0
        index, measured = task.network.demand_index, task.counted.any(axis=1)
        rank = ranks[[index[demand.id] for demand in task.demands]]
        ends, volume = self.adjacency.ends(task.demands), task.volumes / self.units.flow
        return IgpMatrix(task, ends, volume, rank, promised * measured, aimed * measured)

    @property
    def all_or_nothing(self) -> bool:
        """Whether no goal tolerates a loss."""
        return self.objective is None and not self.task.risks and all(goal.value >= 1 for goal in self.goals)

    def shares_by_rank(self, reach: float) -> Floats:
        """A share for each rank that meets the goals if every lane passes it, at a ``reach`` of 1. At 0 it is only
        what the demands are promised.
        """
        shares = np.zeros(self.n_ranks)
        for own in self.matrices:
            np.maximum.at(shares, own.rank, own.promised + reach * (own.aimed - own.promised))
        return shares

    @cached_property
    def has_limits(self) -> bool:
        return any(self.task.limits.working(demand) for matrix in self.matrices for demand in matrix.task.demands)

    @cached_property
    def by_rank(self) -> EcmpRouting:
        """A layer for each rank of each matrix."""
        ranks = range(self.n_ranks)
        return self.routing([(own, own.volume * (own.rank == r)) for own in self.matrices for r in ranks])

    @cached_property
    def ruled(self) -> EcmpRouting:
        """A layer for each matrix, with its rules."""
        return self.routing([(own, own.volume) for own in self.matrices], ruled=True)

    def routing(self, layers: Sequence[tuple[IgpMatrix, Floats]], *, ruled: bool = False) -> EcmpRouting:
        """If ``ruled``, each demand must have paths within its limits: with no failure, and wherever a goal is on
        it. That is asked in the first layer of its matrix, which must have all the demands.
        """
        sinks = self.adjacency.sinks([(matrix.ends, volume) for matrix, volume in layers])
        rules = self.adjacency.no_rules(len(sinks.node))
        if ruled:
            keys, parts, seen = sinks.layer.astype(np.int64) * len(self.net.first) + sinks.node, [], set()
            for layer, (matrix, _) in enumerate(layers):
                if id(matrix) not in seen:
                    seen.add(id(matrix))
                    sink = np.searchsorted(keys, layer * len(self.net.first) + matrix.ends[1])
                    owed = matrix.task.counted & ~matrix.task.severed & matrix.task.judged & (matrix.aimed > 0)[:, None]
                    parts.append((matrix, sink, owed))
            rules = self._rules(len(sinks.node), parts)[0]
        return EcmpRouting(self.net, sinks, rules, len(layers), self.lanes)

    def rules_of(self, matrix: IgpMatrix) -> tuple[Indices, Rules, Indices]:
        """The destinations, a rule for each demand that binds wherever a goal is on it, and each rule's demand."""
        if id(matrix) not in self._rules_of:
            sinks, sink = np.unique(matrix.ends[1], return_inverse=True)
            owed = matrix.task.counted & (matrix.aimed > 0)[:, None]
            self._rules_of[id(matrix)] = sinks, *self._rules(len(sinks), [(matrix, sink, owed)])
        return self._rules_of[id(matrix)]

    def _rules(self, n_sinks: int, parts: Sequence[tuple[IgpMatrix, Indices, Bools]]) -> tuple[Rules, Indices]:
        """From each matrix, its demands' sinks, and the failures that bind them. Also the demand of each rule."""
        limits = self.task.limits
        sink, source = np.concatenate([part[1] for part in parts]), np.concatenate([part[0].ends[0] for part in parts])
        order, demands = np.argsort(sink, kind="stable"), [k for part in parts for k in part[0].task.demands]
        binding = np.column_stack([np.ones(len(sink), np.bool_), np.vstack([part[2] for part in parts])])
        both = [(limits.working(demands[k]), limits.in_failure(demands[k])) for k in order.tolist()]
        return self.adjacency.rules(n_sinks, sink[order], source[order], binding[order], both), order

    def may_break_rules(self, weight: Whole | None = None) -> bool:
        """Whether traffic can lack paths that the task's graph has: under these weights, or under any."""
        absent = self.optional.any() if weight is None else (weight >= ABSENT).any()
        return bool(self.has_limits or self.net.barred.any() or absent)

    def per_link(self, per_lane: Floats) -> Floats:
        """The largest of each link, over its lanes and all other axes."""
        return per_lane.reshape(-1, self.lanes).max(axis=0, initial=0.0).reshape(self.links, -1).max(axis=1)

    def metrics(self, weight: Whole, peak: Floats) -> Metrics:
        """A link with no capacity and no load in any state is left out, which changes no route."""
        idle = (peak == 0) & (self.catalogue.installed == 0)
        return self.adjacency.metrics(np.where(idle[self.task.graph.link], ABSENT, weight))

    def plan(self, metrics: Metrics, counts: Floats, peak: Floats) -> Plan | None:
        """Unverified, and with no bound. None if the purchases break a shared limit."""
        price = self.catalogue.price(counts, peak)
        if not np.isfinite(price) or (bought := self.catalogue.bought(counts)) is None:
            return None
        cost = float(f"{price * self.units.money + bought.extra:.12g}")
        plan = self.task.plan(bought.modules, Records(), cost, 0.0, metrics=metrics, **bought.beside_modules)
        return plan.restated(bound=None)
