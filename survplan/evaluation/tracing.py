"""Follows every record of a plan through its network, and says which ones make no sense.

A *lane* is what a capacity limits: a link, or one direction of a bidirected link (2e forwards, 2e + 1 backwards).
This walks the network on its own, so that a fault in the planner's graph code cannot hide from the verifier.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, get_args

from survplan.model.errors import did_you_mean
from survplan.model.network import Demand, Network
from survplan.model.plan import Plan
from survplan.model.records import Detour, Holding, Move, Reserve, Work

Lanes = tuple[int, ...]


class _Nonsense(Exception):
    """Why a record cannot be followed."""


class MoveTrace(NamedTuple):
    """Where a Move's flow runs."""

    route: Lanes
    """From end to end."""
    spare: Lanes
    """The lanes of its detours on spare capacity."""
    reserved: tuple[tuple[str, int], ...] = ()
    """Reserve and lane, for its other detours."""
    local: bool = False
    """Whether it goes on using part of the working path."""


@dataclass
class Trace:
    """Lanes per Work and Reserve, and a trace per Move, in the plan's order. Complete only with no ``problems``."""

    lanes_per_link: int
    works: list[Lanes] = field(default_factory=list)
    reserves: list[Lanes] = field(default_factory=list)
    moves: list[MoveTrace] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def path_text(links: Sequence[str]) -> str:
    """A path, for a message."""
    return "[" + ", ".join(map(str, links)) + "]"


def trace_records(plan: Plan) -> Trace:
    """Follow all Work, Reserves and Moves."""
    tracer, records = _Tracer(plan), plan.records
    trace = Trace(tracer.lanes_per_link, problems=list(_name_problems(plan)))
    for work in records.works:
        try:
            trace.works.append(tracer.work(work))
        except _Nonsense as why:
            trace.problems.append(f'Demand "{work.demand}", working path {path_text(work.links)}: {why}')
    for reserve in records.reserves:
        try:
            trace.reserves.append(tracer.reserve(reserve))
        except _Nonsense as why:
            trace.problems.append(f'Reserve "{reserve.id}": {why}')
    for move in records.moves:
        try:
            trace.moves.append(tracer.move(move))
        except _Nonsense as why:
            trace.problems.append(f"{move_text(move)}: {why}")
    return trace


def move_text(move: Move) -> str:
    """A Move, for a message."""
    paths = " and ".join(path_text(detour.links) for detour in move.detours)
    return f'Demand "{move.demand}", restoration {paths} in {", ".join(move.failures) or "no failure"}'


def _name_problems(plan: Plan) -> Iterator[str]:
    network = plan.network
    for kind, items in (("failure", plan.failures), ("reserve", plan.records.reserves)):
        counts = Counter(item.id for item in items)
        yield from (f'The {kind} id "{name}" is used {n} times.' for name, n in counts.items() if n > 1)
    for failure in plan.failures:
        place = f'Failure "{failure.id}"'
        yield from (f'{place}: there is no link "{e}".' for e in failure.links if e not in network.link_index)
        yield from (f'{place}: there is no node "{v}".' for v in failure.nodes if v not in network.node_index)
        if not 0 <= failure.weight < math.inf:
            yield f"{place}: its weight is {failure.weight}; a weight is finite and 0 or more."
    yield from (f'Dropped demands: there is no demand "{k}".' for k in plan.dropped if k not in network.demand_index)


def _check_amount(amount: float) -> None:
    if not 0 <= amount < math.inf:
        raise _Nonsense(f"the amount is {amount}; it must be finite and 0 or more.")


def _steps(network: Network, lanes_per_link: int) -> dict[tuple[str, str], tuple[str, int]]:
    """(node, link) gives the next node and the lane, where the link can be entered from that node."""
    steps = {}
    for e, link in enumerate(network.links):
        if network.link_model != "directed":
            steps[link.target, link.id] = (link.source, lanes_per_link * (e + 1) - 1)
        steps[link.source, link.id] = (link.target, lanes_per_link * e)
    return steps


class _Tracer:
    def __init__(self, plan: Plan) -> None:
        self.lanes_per_link = 2 if plan.network.link_model == "bidirected" else 1
        self._network = plan.network
        self._steps = _steps(plan.network, self.lanes_per_link)
        self._demands = {demand.id: demand for demand in plan.network.demands}
        self._failures = frozenset(failure.id for failure in plan.failures)
        self._reserves = {reserve.id: frozenset(reserve.links) for reserve in plan.records.reserves}
        self._working = {(work.demand, work.links) for work in plan.records.works}

    def work(self, work: Work) -> Lanes:
        _check_amount(work.amount)
        if work.holding not in get_args(Holding):
            raise _Nonsense(f'its capacity is "{work.holding}"; it can be {", ".join(get_args(Holding))}.')
        return self._end_to_end(self._demand(work.demand), work.links)

    def reserve(self, reserve: Reserve) -> Lanes:
        """A Reserve has no direction, so it holds both lanes of a bidirected link."""
        _check_amount(reserve.amount)
        n = self.lanes_per_link
        return tuple(n * self._link(link) + side for link in dict.fromkeys(reserve.links) for side in range(n))

    def move(self, move: Move) -> MoveTrace:
        _check_amount(move.amount)
        demand = self._demand(move.demand)
        for failure in move.failures:
            if failure not in self._failures:
                raise _Nonsense(f'the plan has no failure "{failure}".')
        if not move.detours or (move.replaces is None and len(move.detours) > 1):
            raise _Nonsense("it needs one path from end to end, or detours from a working path that it replaces.")
        kept: Lanes = ()
        if move.replaces is None:
            detours = [self._end_to_end(demand, move.detours[0].links)]
            if move.detours[0].reserve is None:
                return MoveTrace(detours[0], detours[0])
        else:
            kept, detours = self._splice(demand, move.replaces, move.detours)
        spare: list[int] = []
        reserved: list[tuple[str, int]] = []
        for detour, lanes in zip(move.detours, detours, strict=True):
            if detour.reserve is None:
                spare += lanes
            else:
                self._check_within(detour.reserve, detour.links)
                reserved += [(detour.reserve, lane) for lane in lanes]
        return MoveTrace((*kept, *chain(*detours)), tuple(spare), tuple(reserved), local=bool(kept))

    def _splice(self, demand: Demand, path: tuple[str, ...], detours: Sequence[Detour]) -> tuple[Lanes, list[Lanes]]:
        """The lanes of the working path that stay in use, and those of each detour."""
        if (demand.id, path) not in self._working:
            raise _Nonsense(f"it replaces {path_text(path)}, which is not a working path of the demand.")
        lanes = self._end_to_end(demand, path)
        nodes = [demand.source]
        for link in path:
            nodes.append(self._steps[nodes[-1], link][0])
        kept: list[int] = []
        found, position = [], 0
        for detour in detours:
            leaves, rejoins, detour_lanes = self._bypass(nodes, position, detour.links)
            kept += lanes[position:leaves]
            found.append(detour_lanes)
            position = rejoins
        return (*kept, *lanes[position:]), found

    def _bypass(self, nodes: list[str], position: int, links: tuple[str, ...]) -> tuple[int, int, Lanes]:
        """Where, from ``position`` on, a detour leaves a working path's ``nodes`` and where it rejoins them."""
        for link in links:
            self._link(link)
        for leaves in range(position, len(nodes) - 1):
            try:
                end, lanes = self._walk(nodes[leaves], links)
            except _Nonsense:
                continue
            if links and end in nodes[leaves + 1 :]:
                return leaves, nodes.index(end, leaves + 1), lanes
        raise _Nonsense(f"the detour {path_text(links)} does not leave the working path and rejoin it further on.")

    def _check_within(self, reserve: str, links: Sequence[str]) -> None:
        if reserve not in self._reserves:
            raise _Nonsense(f'there is no reserve "{reserve}".')
        for link in links:
            if link not in self._reserves[reserve]:
                raise _Nonsense(f'reserve "{reserve}" holds nothing on link "{link}".')

    def _end_to_end(self, demand: Demand, links: Sequence[str]) -> Lanes:
        end, lanes = self._walk(demand.source, links)
        if end != demand.target:
            raise _Nonsense(f'it ends at "{end}", not at the target "{demand.target}".')
        return lanes

    def _walk(self, node: str, links: Sequence[str]) -> tuple[str, Lanes]:
        lanes = []
        for link in links:
            step = self._steps.get((node, link))
            if step is None:
                self._link(link)
                raise _Nonsense(f'it has reached "{node}", and link "{link}" does not lead on from there.')
            node = step[0]
            lanes.append(step[1])
        return node, tuple(lanes)

    def _link(self, name: str) -> int:
        if name not in self._network.link_index:
            raise _Nonsense(f'there is no link "{name}".' + did_you_mean(str(name), self._network.link_index))
        return self._network.link_index[name]

    def _demand(self, name: str) -> Demand:
        if name not in self._demands:
            raise _Nonsense("there is no such demand.")
        return self._demands[name]
