"""The periods as they are posed, the aim of a search over them, and an answer in solver units.

Money here is at the file's prices. Period t's prices and its discount make one weight, so the present value is
Σ weight[t] × spend[t].
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import Design, Plan
from survplan.model.network import Network, usable_links
from survplan.model.problem import Problem, SearchOptions
from survplan.model.problem.horizon import Horizon
from survplan.planning.capacity.space import Row
from survplan.planning.posing.task import Task, pose
from survplan.planning.posing.units import units_of
from survplan.planning.routers.router import Fit, Routing
from survplan.planning.search.best_known import BestKnown
from survplan.planning.statement.catalogue import SLACK, Catalogue, catalogue_of
from survplan.planning.statement.statement import largest_load, statements_with
from survplan.verifier.ledger import Ledger

LEAST_PART = 1e-4
"""Of a fractional module: the least that sets a link up ahead of need."""
_REMEMBERED = 6
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Carried:
    """One way to carry a period's traffic. It needs a capacity of ``load`` on each link, and ``peak`` is the largest
    load there. Of a Design, only the routes count.
    """

    load: Floats
    peak: Floats
    routes: Routing | Design


@dataclass(frozen=True, eq=False)
class Timeline:
    """``owned`` is periods by lasting columns: all that has been bought up to and in that period."""

    owned: Floats
    carried: tuple[Carried, ...]
    spend: Floats


@dataclass(frozen=True, eq=False)
class SpendingAim:
    """The least ``weights @ spend``, with ``form @ spend ≤ most`` for each of the ``caps``."""

    weights: Floats
    caps: tuple[tuple[Floats, float], ...] = ()

    def allows(self, spend: Floats) -> bool:
        return all(form @ spend <= most * (1 + _ROUNDING) + _ROUNDING for form, most in self.caps)

    def value(self, spend: Floats) -> float:
        """Infinite where a cap is broken."""
        return float(self.weights @ spend) if self.allows(spend) else math.inf


def falls(weights: Floats) -> Floats:
    """The weight of what is owned in each period, as Σ weight × spend = Σ fall × the cost of all that is owned."""
    return weights - np.append(weights[1:], 0.0)


class EnginePeriod(BestKnown):
    """One period in the engine. It keeps its rows, and the latest flows in place of a best plan."""

    def __init__(self, task: Task, catalogue: Catalogue) -> None:
        super().__init__(task, statements_with(task, catalogue))
        self.recent: deque[Carried] = deque(maxlen=_REMEMBERED)

    def post(self, fit: Fit, counts: Floats | None = None) -> None:
        if fit.cut is not None:
            self.pool.add(self.space.rows_of(fit.cut))
        if counts is not None and (fit.load <= self.catalogue.capacity(counts) * (1 + 2 * SLACK)).all():
            self.recent.append(Carried(fit.load, fit.peak, fit.flows))


class Years:
    """``tasks`` has each period's traffic on today's network at today's prices. All buy from one ``catalogue``.

    The *lasting* columns are the first ones of a period's Space: modules, extensions and setups. ``least[t]`` is a
    proven bound on the cost of task t, and ``owned_at_last`` on that of all purchases, in the network's money.
    ``alone`` has the best plans found for single tasks. The periods are ``rooted`` once their LPs have been cut.
    ``cut_short`` names the other ways to buy whose searches ended far from their bounds. ``link_purchases``
    keeps the answers of the MIPs of single links.
    """

    def __init__(self, horizon: Horizon, ids: tuple[str, ...], tasks: tuple[Task, ...]) -> None:
        self.horizon, self.ids, self.tasks, self.count = horizon, ids, tasks, len(tasks)
        self.problem, self.options = tasks[0].problem, tasks[0].options
        self.weights = np.array([horizon.prices(t) * horizon.worth(t) for t in range(self.count)])
        self.least, self.owned_at_last = np.zeros(self.count), 0.0
        self.alone: dict[int, Plan] = {}
        self.link_purchases: dict[tuple[float, ...], tuple[Floats | None, float]] = {}
        self.rooted, self.cut_short = False, set[str]()

    @staticmethod
    def of(problem: Problem, horizon: Horizon, options: SearchOptions) -> "Years":
        """The problem's network has the forecast."""
        ids = horizon.ids(problem.network)
        networks = (horizon.network_in(t, problem.network) for t in range(len(ids)))
        return Years(horizon, ids, tuple(pose(replace(problem, network=own), options) for own in networks))

    def with_networks(self, change: Callable[[Network], Network]) -> "Years":
        """With other prices or limits, and the same demands and failures to answer for."""
        return Years(self.horizon, self.ids, tuple(on_network(task, change(task.network)) for task in self.tasks))

    @property
    def has_traffic(self) -> bool:
        """False where best effort has dropped every demand of some period."""
        return all(task.has_traffic for task in self.tasks)

    @cached_property
    def catalogue(self) -> Catalogue:
        """A cheapest plan buys no more than ``most`` of a module at once, but may do so in every period."""
        cases = [own for task in self.tasks for own in task.per_matrix if own.demands]
        means = [units_of(own).flow for own in cases]
        units = replace(units_of(cases[0]), flow=math.sqrt(min(means) * max(means)))
        once = catalogue_of(self.problem, units, max(map(largest_load, cases)) / units.flow)
        useful, room = (
            once.largest_load / once.size,
            np.minimum(once.room[once.link] / once.size, once.slots[once.link]),
        )
        most = np.minimum(useful, room) if once.fractional else np.minimum(np.ceil(useful), np.floor(room))
        return replace(once, most=np.minimum(most, self.count * once.most))

    @property
    def money(self) -> float:
        return self.catalogue.units.money

    @cached_property
    def periods(self) -> tuple[EnginePeriod, ...]:
        return tuple(EnginePeriod(task, self.catalogue) for task in self.tasks)

    @cached_property
    def prices(self) -> Floats:
        """Of the lasting columns."""
        space = self.periods[0].space
        return space.cost[: len(space.cost) - (space.used >= 0).sum() - (space.lost >= 0).sum()]

    def budgets(self) -> tuple[tuple[Floats, float], ...]:
        """As caps: one for each period, or none."""
        given = ((t, self.horizon.budget(t)) for t in range(self.count))
        unit = np.eye(self.count)
        return tuple((unit[t], most / self.horizon.prices(t) / self.money) for t, most in given if most is not None)

    def bound_from_each(self, weights: Floats) -> float:
        """A bound on ``weights @ spend`` in the network's money, for weights that never rise.

        Without routing costs, what one period needs is a bound for all later ones too.
        """
        routed = any(link.routing_cost for link in self.problem.network.links)
        least = self.least if routed else np.maximum.accumulate(self.least)
        least = np.append(least[:-1], max(least[-1], self.owned_at_last))
        return float(falls(weights) @ least) if np.isfinite(least).all() else math.inf

    def true_setups(self) -> list[Row]:
        """Rows on the lasting columns: no budget may pay for a setup before the link's first module."""
        catalogue, setup, rows = self.catalogue, self.periods[0].space.setup, []
        for e in np.flatnonzero(setup >= 0).tolist():
            own = np.arange(catalogue.first[e], catalogue.first[e + 1], dtype=np.int32)
            rows.append(
                Row(
                    np.append(own, setup[e]), np.append(own * 0 + 1, -LEAST_PART if catalogue.fractional else -1.0), 0.0
                )
            )
        return rows

    def capacity(self, owned: Floats) -> Floats:
        """Per link, from one period's columns."""
        return self.catalogue.capacity(owned[: len(self.catalogue.link)])

    def carried_by(self, design: Design) -> Carried:
        """Shortest-path routing may offer a link more than it has, and then needs just what it has."""
        ledger, problem, flow = Ledger.of(design), design.problem, self.catalogue.units.flow
        loads = ledger.peak_load
        need = np.maximum(loads[0] / problem.max_utilization, loads.max(axis=0) / problem.max_utilization_failed)
        need = np.minimum(np.minimum(need, ledger.capacity) / flow, self.catalogue.largest_load)
        return Carried(need, loads.max(axis=0) / flow, design)

    def timeline(self, owned: Floats, carried: Iterable[Carried]) -> Timeline:
        """A link is set up when it gets its first module."""
        catalogue, setup, owned, carried = self.catalogue, self.periods[0].space.setup, owned.copy(), tuple(carried)
        for own in owned:
            own[setup[setup >= 0]] = catalogue.per_link(own[: len(catalogue.link)])[setup >= 0] > 0
        spend = np.diff(owned @ self.prices + catalogue.sunk, prepend=0.0)
        return Timeline(owned, carried, spend + [catalogue.routing @ each.peak for each in carried])


def on_network(task: Task, network: Network) -> Task:
    """The task with other capacities, prices or limits. It excuses no more than it did, even of a link that is full."""
    moved = replace(task, problem=replace(task.problem, network=network))
    return _conceding_less(moved) if task.conceded and task.problem.follows_metrics else moved


def _conceding_less(task: Task) -> Task:
    """A link that has been built, or a metric that has been tuned, may mend a path that was too long."""
    from survplan.planning.posing.long_detours import detours_too_long  # Its kernels are slow to load.

    network, column = task.network, {failure.id: f for f, failure in enumerate(task.failures)}
    demands = [network.demands[network.demand_index[name]] for name in dict(task.conceded)]
    usable = usable_links(network, fractional=task.problem.fractional_modules)
    too_long = dict(
        zip(dict(task.conceded), detours_too_long(network, usable, demands, task.dead, task.limits), strict=True)
    )
    mended = {(name, failure) for name, failure in task.conceded if not too_long[name][column[failure]]}
    matrices = []
    for matrix in task.matrices:
        counted, row = matrix.counted.copy(), {demand.id: k for k, demand in enumerate(matrix.demands)}
        for name, failure in mended:
            if name in row:
                counted[row[name], column[failure]] = True
        matrices.append(replace(matrix, counted=counted))
    return replace(task, matrices=tuple(matrices), conceded=tuple(pair for pair in task.conceded if pair not in mended))
