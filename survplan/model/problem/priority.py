"""The order in which traffic is served where a link cannot carry all of it.

A target that holds for each demand in each failure promises a share: ``s_min``, a demand's ``B``, and any measure at 1.
The largest promise goes first. A target on a mean over some demands promises none of them a share, so it comes next.
Where the targets leave demands equal, the usual names of their classes decide.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from survplan.model.arrays import Floats, Ints
from survplan.model.errors import some_of
from survplan.model.problem.goals import goals_of, is_measured, objective_of
from survplan.model.problem.problem import Problem

_USUAL_NAMES = (
    "control networkcontrol nc cs7 cs6",
    "voice voip ef expedited realtime rt cs5",
    "diamond platinum critical",
    "gold premium high video af4 af41 af42 af43 cs4",
    "af3 af31 af32 af33 cs3",
    "silver business enterprise vpn l2vpn l3vpn assured medium af af2 af21 af22 af23 cs2",
    "bronze af1 af11 af12 af13",
    "",
    "besteffort be default df cs0 internet low",
    "bulk scavenger background le cs1",
)
"""From first to last. The empty line is the place of every other name, and of demands with no class."""
_PLACE_OF = {name: place for place, names in enumerate(_USUAL_NAMES) for name in names.split()}
_OTHER_PLACE = _USUAL_NAMES.index("")
_SLIGHT = 1e-9


@dataclass(frozen=True, slots=True)
class ServiceOrder:
    """``ranks`` has an entry for each demand of the network, from 0 with no gaps. Rank 0 is served first.

    Demands of one rank share what is left in proportion. ``assumptions`` says the order, if there is one.
    """

    ranks: Ints
    assumptions: tuple[str, ...]

    @property
    def count(self) -> int:
        """How many ranks there are."""
        return int(self.ranks.max(initial=0)) + 1


def service_order(problem: Problem) -> ServiceOrder:
    """It depends on no volume and on no design, so it holds for every matrix and every plan."""
    demands = problem.network.demands
    promised, on_average = promised_shares(problem)
    aimed = bool(goals_of(problem) or problem.maximize)
    left_out = [aimed and not is_measured(demand, problem) for demand in demands]
    places = {name: usual_place(name) for name in {demand.service_class for demand in demands}}
    keys = np.column_stack([-promised, -on_average, left_out, [places[demand.service_class] for demand in demands]])
    distinct, ranks = np.unique(keys, axis=0, return_inverse=True)
    order = ServiceOrder(ranks.reshape(-1).astype(np.int32), ())
    if len(distinct) < 2:
        return order
    by_targets = len(np.unique(distinct[:, :-1], axis=0))
    reasons = ["what the targets promise"] * (by_targets > 1)
    reasons += ["the usual meaning of the classes' names"] * (len(distinct) > by_targets)
    sentence = f"In overload, traffic is served in this order, by {' and '.join(reasons)}: {_spelled(problem, order)}."
    return replace(order, assumptions=(sentence,))


def promised_shares(problem: Problem, reached: float | None = None) -> tuple[Floats, Floats]:
    """For each demand: the share that it is promised in every failure, and the highest target on a mean that it is in.

    ``reached`` is a plan's value of the measure that the problem maximises. Without it, that measure's demands only go
    before those that are promised as much and are in no such target. Demands that the measures leave out get nothing.
    """
    network = problem.network
    goals = [(goal.measure == "s_min" or goal.value >= 1, goal.value, goal.demands) for goal in goals_of(problem)]
    if raised := objective_of(problem):
        each = reached is not None and (raised.measure == "s_min" or reached >= 1)
        goals.append((each, _SLIGHT if reached is None else reached, raised.demands))
    promised, on_average = np.zeros((2, len(network.demands)))
    for each, value, members in goals:
        rows = slice(None) if members is None else [network.demand_index[k] for k in members]
        if each:
            promised[rows] = np.maximum(promised[rows], value)
        elif members is not None:
            on_average[rows] = np.maximum(on_average[rows], value)
    if not goals:
        return promised, on_average
    measured = np.array([is_measured(demand, problem) for demand in network.demands], dtype=bool)
    return promised * measured, on_average * measured


def usual_place(service_class: str | None) -> int:
    """Where the trade puts a class of this name; 0 is first. Of several known words, the first decides."""
    words = re.findall(r"[a-z0-9]+", (service_class or "").casefold())
    for at, word in enumerate(words):
        for name in ("".join(words[at : at + 2]), word):
            if name in _PLACE_OF:
                return _PLACE_OF[name]
    return _OTHER_PLACE


def _spelled(problem: Problem, order: ServiceOrder) -> str:
    """Each rank by its classes, or by its demands where it has only a part of a class."""
    members: list[dict[str | None, list[str]]] = [defaultdict(list) for _ in range(order.count)]
    for demand, rank in zip(problem.network.demands, order.ranks, strict=True):
        members[rank][demand.service_class].append(demand.id)
    last_rank = {name: rank for rank, classes in enumerate(members) for name in classes}
    seen: set[str | None] = set()
    steps = []
    for rank, classes in enumerate(members):
        names = []
        for name, ids in classes.items():
            whole = name or "traffic with no class"
            names += ids if last_rank[name] > rank else [f"the rest of {whole}" if name in seen else whole]
        seen.update(classes)
        steps.append(some_of(names, 4))
    return "; then ".join(steps if len(steps) <= 8 else [*steps[:7], "the rest"])
