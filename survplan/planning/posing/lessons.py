"""What one search leaves for searches of similar problems, and how far one problem's plans are plans of another."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.network import Network
from survplan.model.problem import Problem, goals_of

SAME = 1e-12
"""Volumes that were scaled alike are in proportion to within this."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Lesson:
    """A search of ``problem`` proved a ``bound`` on its cost, which is infinite if it has no plan.

    Each line of ``cuts`` has a weight per link, and then the need, its allowance, the likely need and its allowance,
    in the network's units: see ``Cut``. Each line of ``rows`` has a row of the pool, a column and its coefficient, and
    each of ``facts`` a row's need, and whether it is summed. Those rows are all proven.

    ``pairs`` is a checksum of who is routed and which failures count for whom, and ``columns`` one of the capacity MIP.
    """

    problem: Problem
    bound: float
    pairs: str
    columns: str
    cuts: Floats
    rows: Floats
    facts: Floats

    @property
    def spared(self) -> float:
        """About what share of the cost would be spared, at this slope, if twice as much could be lost; 0 if unknown."""
        shares = self.cuts[:, -1] / self.cuts[:, -2]
        return float(np.median(known)) if len(known := shares[np.isfinite(shares)]) else 0.0


class Likeness(NamedTuple):
    """Take any plan of one problem, divide its flows by ``traffic`` and multiply its capacities by ``room / traffic``.

    That is a plan of the other problem, but for two things: it may have fractions of modules, and it may lose up to
    ``loss`` times what each goal tolerates.
    """

    loss: float
    traffic: float
    room: float

    @property
    def distance(self) -> float:
        """It is 0 where cuts carry over with nothing lost."""
        return abs(self.loss - 1) / (self.loss + 1) + abs(math.log(self.room))


def likeness(one: Problem, other: Problem) -> Likeness | None:
    """None unless the two differ only in their targets, their caps on utilisation, or a factor on all traffic."""
    caps = {"max_utilization": other.max_utilization, "max_utilization_failed": other.max_utilization_failed}
    alike = replace(
        one,
        network=other.network,
        targets=other.targets,
        max_utilization=other.max_utilization,
        max_utilization_failed=other.max_utilization_failed,
    )
    if alike != other or one.targets.on_risk or other.targets.on_risk:
        return None
    traffic, loss = _factor(one, other.network), _loss(one, other)
    if traffic is None or loss is None:
        return None
    return Likeness(loss, traffic, max(getattr(one, name) / cap for name, cap in caps.items()))


def _loss(one: Problem, other: Problem) -> float | None:
    """None if ``one`` leaves out a goal of the other, or tolerates a loss where the other bars it."""
    asked: dict[object, float] = {}
    for goal in goals_of(one):
        key = goal.measure, goal.on, goal.demands
        asked[key] = max(goal.value, asked.get(key, 0.0))
    ratios = []
    for goal in goals_of(other):
        value = asked.get((goal.measure, goal.on, goal.demands), 0.0)
        if value < goal.value and (value == 0 or goal.value == 1):
            return None
        if 0 < goal.value < 1:
            ratios.append((1 - value) / (1 - goal.value))
    return max(ratios, default=1.0)


def _factor(one: Problem, other: Network) -> float | None:
    """On all of the other's traffic. Standby does not scale with it, and nor do whole routing units."""
    network = one.network
    if network == other:
        return 1.0
    (own, volumes), (others, given) = _apart(network), _apart(other)
    if own != others or network.standby or one.routing == "integer" or len(volumes) != len(given) or not given.any():
        return None
    factor = float(volumes.sum() / given.sum())
    return factor if factor > 0 and np.allclose(volumes, factor * given, rtol=SAME, atol=0) else None


def _apart(network: Network) -> tuple[object, Floats]:
    """The network without its amounts of traffic, and those amounts."""
    cases = [network, *map(network.under, network.matrices)]
    amounts = [x for case in cases for k in case.demands for x in (k.volume, *(route.flow for route in k.routes))]
    demands = [
        (replace(k, volume=0.0, revenue=None, routes=()), [replace(route, flow=1.0) for route in k.routes])
        for case in cases
        for k in case.demands
    ]
    return (replace(network, demands=(), matrices=(), periods=()), demands), np.array(amounts, dtype=np.float64)
