"""Follows every record of a plan through its network, and says which ones make no sense.

Plain paths, of which a plan may have millions, are walked all at once. Only the others, and any that fail, are
followed one by one.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from numbers import Integral
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.model.design import LARGEST_METRIC, Design, Detour, Move, Records, Reserve, Work
from survplan.model.network import Demand
from survplan.model.problem import Holding
from survplan.verifier.walking import Lanes, NonsenseError, Walk, Walker, incidence, path_text

_Record = TypeVar("_Record")
_Found = TypeVar("_Found")


class Splice(NamedTuple):
    """Where the flow of a Move runs that replaces a working path, or draws on a Reserve."""

    path: Walk | None
    """The working path that it replaces."""
    spans: tuple[tuple[int, int], ...]
    """Per detour, the positions in that path's nodes where it leaves and rejoins."""
    detours: tuple[Lanes, ...]
    kept: Lanes
    """What it goes on using of the working path."""
    spare: Lanes
    """Its detours on spare capacity."""

    @property
    def route(self) -> Lanes:
        """From end to end."""
        route = self.path.lanes if self.path else self.detours[0]
        for (leaves, rejoins), detour in zip(self.spans[::-1], self.detours[::-1], strict=False):
            route = route[:leaves] + detour + route[rejoins:]
        return route


class Carriers(NamedTuple):
    """Per Work or per Move: its demand, its amount, and sparse ``[record, lane]`` for a plain path."""

    demand: Indices
    amount: Floats
    lanes: Any
    walked: tuple[Indices, Ints]
    """Where each path starts, and all their lanes in order. SciPy may sort the rows of ``lanes`` at any time."""

    def paths(self) -> list[Lanes]:
        starts, lanes = (part.tolist() for part in self.walked)
        return [tuple(lanes[start:end]) for start, end in pairwise(starts)]


@dataclass(frozen=True, kw_only=True)
class Trace:
    """A plan's records as arrays, in the plan's order. Complete only with no ``problems``.

    A Move is either a plain path from end to end on spare capacity, or has an entry in ``splices``.
    """

    lanes_per_link: int
    works: Carriers
    moves: Carriers
    answers: Any
    """Sparse ``[m, f]``: 1 where the Move acts in the failure."""
    reserves: list[Lanes]
    splices: dict[int, Splice]
    problems: list[str]

    def move_routes(self) -> list[Lanes]:
        """Where each Move's flow runs, from end to end."""
        return [plain or self.splices[m].route for m, plain in enumerate(self.moves.paths())]


def trace_records(design: Design) -> Trace:
    """Follow all Work, Reserves and Moves."""
    tracer, records = _Tracer(design), design.records
    works, sound = tracer.carriers(records.works, [work.links for work in records.works])
    sound &= np.array([work.holding in _HOLDINGS for work in records.works], dtype=np.bool_)
    for w in np.flatnonzero(~sound):
        tracer.attempt(tracer.work, records.works[w], work_text)
    reserves = [tracer.attempt(tracer.reserve, reserve, reserve_text) or () for reserve in records.reserves]

    paths = [_plain_path(move) for move in records.moves]
    moves, sound = tracer.carriers(records.moves, paths)
    sound &= np.diff(moves.lanes.indptr) > 0
    answers, known = _answers(design)
    splices = {}
    for m in np.flatnonzero(~(sound & known)).tolist():
        if splice := tracer.attempt(tracer.move, records.moves[m], move_text):
            splices[m] = splice
    return Trace(
        lanes_per_link=tracer.walker.lanes_per_link,
        works=works,
        moves=moves,
        answers=answers,
        reserves=reserves,
        splices=splices,
        problems=[*_name_problems(design), *_metric_problems(design), *tracer.problems],
    )


def work_text(work: Work) -> str:
    """A Work, for a message."""
    return f'Demand "{work.demand}", working path {path_text(work.links)}'


def reserve_text(reserve: Reserve) -> str:
    """A Reserve, for a message."""
    return f'Reserve "{reserve.id}"'


def move_text(move: Move) -> str:
    """A Move, for a message."""
    paths = " and ".join(path_text(detour.links) for detour in move.detours)
    return f'Demand "{move.demand}", restoration {paths} in {", ".join(move.failures) or "no failure"}'


_HOLDINGS = get_args(Holding)


def _plain_path(move: Move) -> tuple[str, ...]:
    detours = move.detours
    return detours[0].links if move.replaces is None and len(detours) == 1 and detours[0].reserve is None else ()


def _answers(design: Design) -> tuple[Any, Bools]:
    """Sparse ``[m, f]``, and whether the plan has all the failures that each Move names."""
    index = {failure.id: f for f, failure in enumerate(design.failures)}
    unknown = len(design.failures)
    named = list(map(attrgetter("failures"), design.records.moves))
    columns = {names: [index.get(name, unknown) for name in names] for names in set(map(tuple, named))}
    answers = incidence([columns[tuple(names)] for names in named], unknown + 1)
    return answers[:, :unknown], answers[:, [unknown]].sum(axis=1) == 0


def _name_problems(design: Design) -> Iterator[str]:
    network = design.network
    for kind, items in (("failure", design.failures), ("reserve", design.records.reserves)):
        counts = Counter(item.id for item in items)
        yield from (f'The {kind} id "{name}" is used {n} times.' for name, n in counts.items() if n > 1)
    for failure in design.failures:
        place = f'Failure "{failure.id}"'
        yield from (f'{place}: there is no link "{e}".' for e in failure.links if e not in network.link_index)
        yield from (f'{place}: there is no node "{v}".' for v in failure.nodes if v not in network.node_index)
        if not 0 <= failure.weight < math.inf:
            yield f"{place}: its weight is {failure.weight}; a weight is finite and 0 or more."
    yield from (f'Dropped demands: there is no demand "{k}".' for k in design.dropped if k not in network.demand_index)
    failures = {failure.id for failure in design.failures}
    for demand, name in design.conceded:
        if demand not in network.demand_index:
            yield f'Conceded pairs: there is no demand "{demand}".'
        if name not in failures:
            yield f'Conceded pairs: the plan has no failure "{name}".'


def _metric_problems(design: Design) -> Iterator[str]:
    """Routes follow from records or from metrics, and never from both."""
    if not design.problem.follows_metrics:
        if design.metrics:
            yield f"The plan has metrics, but its scheme, {design.problem.scheme}, does not route by them."
        return
    if any(records != Records() for records in (design.records, *design.matrix_records.values())):
        yield "The plan has routes or reserves, but under shortest-path routing all routes follow from the metrics."
    for name, both in design.metrics.items():
        if name not in design.network.link_index:
            yield f'Metrics: there is no link "{name}".'
        elif len(both) != 2 or not all(isinstance(m, Integral) and 1 <= m <= LARGEST_METRIC for m in both):
            yield (
                f'Link "{name}" has the metrics {list(both)}; it needs two whole numbers from 1 to '
                f"{LARGEST_METRIC:,}, forward and reverse."
            )


def _check_amount(amount: float) -> None:
    if not 0 <= amount < math.inf:
        raise NonsenseError(f"the amount is {amount}; it must be finite and 0 or more.")


class _Tracer:
    def __init__(self, design: Design) -> None:
        network = design.network
        self.walker = Walker(network)
        self.problems: list[str] = []
        self._network = network
        self._failures = frozenset(failure.id for failure in design.failures)
        self._reserves: dict[str, Mapping[int, None] | None] = dict.fromkeys(r.id for r in design.records.reserves)
        self._working: dict[tuple[str, tuple[str, ...]], Walk | None]
        self._working = dict.fromkeys(map(attrgetter("demand", "links"), design.records.works))
        ends = [(network.node_index[demand.source], network.node_index[demand.target]) for demand in network.demands]
        self._sources, self._targets = np.array([*ends, (0, 0)], dtype=np.int64).T

    def carriers(
        self, records: Sequence[Work] | Sequence[Move], paths: list[tuple[str, ...]]
    ) -> tuple[Carriers, Bools]:
        """The records as arrays, and whether each has a demand, an amount and a path that make sense."""
        names = map(attrgetter("demand"), records)
        demand = np.fromiter(map(self._network.demand_index.get, names, repeat(-1)), np.int64, len(records))
        amount = np.fromiter(map(attrgetter("amount"), records), np.float64, len(records))
        lanes, sound = self.walker.walk_all(self._sources[demand], self._targets[demand], paths)
        carriers = Carriers(demand, amount, lanes, (lanes.indptr.copy(), lanes.indices.astype(np.int32)))
        return carriers, sound & (demand >= 0) & (amount >= 0) & (amount < np.inf)

    def attempt(
        self, follow: Callable[[_Record], _Found], record: _Record, text: Callable[[_Record], str]
    ) -> _Found | None:
        try:
            return follow(record)
        except NonsenseError as why:
            self.problems.append(f"{text(record)}: {why}")
            return None

    def work(self, work: Work) -> None:
        _check_amount(work.amount)
        if work.holding not in _HOLDINGS:
            raise NonsenseError(f'its capacity is "{work.holding}"; it can be {", ".join(_HOLDINGS)}.')
        self._end_to_end(self._demand(work.demand), work.links)

    def reserve(self, reserve: Reserve) -> Lanes:
        """With no source, a Reserve holds both lanes of a bidirected link."""
        _check_amount(reserve.amount)
        walker, n = self.walker, self.walker.lanes_per_link
        if reserve.protects is not None:
            walker.link(reserve.protects)
        if reserve.source is None:
            lanes = dict.fromkeys(n * walker.link(link) + side for link in reserve.links for side in range(n))
        else:
            lanes = dict.fromkeys(walker.walk(reserve.source, reserve.links).lanes)
        self._reserves[reserve.id] = lanes
        return tuple(lanes)

    def move(self, move: Move) -> Splice:
        _check_amount(move.amount)
        demand = self._demand(move.demand)
        for failure in move.failures:
            if failure not in self._failures:
                raise NonsenseError(f'the plan has no failure "{failure}".')
        if not move.detours or (move.replaces is None and len(move.detours) > 1):
            raise NonsenseError("it needs one path from end to end, or detours from a working path that it replaces.")
        if move.replaces is None:
            splice = Splice(None, (), (self._end_to_end(demand, move.detours[0].links).lanes,), (), ())
        else:
            splice = self._splice(self._replaced(demand, move.replaces), move.detours)
        spare: Lanes = ()
        for detour, lanes in zip(move.detours, splice.detours, strict=True):
            if detour.reserve is None:
                spare += lanes
            else:
                self._check_within(detour.reserve, detour.links, lanes)
        return Splice(*splice[:-1], spare) if spare else splice

    def _replaced(self, demand: Demand, links: tuple[str, ...]) -> Walk:
        if (demand.id, links) not in self._working:
            raise NonsenseError(f"it replaces {path_text(links)}, which is not a working path of the demand.")
        path = self._working[demand.id, links] = self._working[demand.id, links] or self._end_to_end(demand, links)
        return path

    def _splice(self, path: Walk, detours: Sequence[Detour]) -> Splice:
        kept, spans, found, position = [], [], [], 0
        for detour in detours:
            leaves, rejoins, lanes = self._bypass(path.nodes, position, detour.links)
            kept.append(path.lanes[position:leaves])
            spans.append((leaves, rejoins))
            found.append(lanes)
            position = rejoins
        return Splice(path, tuple(spans), tuple(found), tuple(chain(*kept, path.lanes[position:])), ())

    def _bypass(self, nodes: tuple[str, ...], position: int, links: tuple[str, ...]) -> tuple[int, int, Lanes]:
        """Where, from ``position`` on, a detour leaves a working path's ``nodes`` and where it rejoins them."""
        for leaves in range(position, len(nodes) - 1):
            if not (links and self.walker.leaves(nodes[leaves], links[0])):
                continue
            try:
                detour = self.walker.walk(nodes[leaves], links)
            except NonsenseError:
                continue
            if detour.nodes[-1] in nodes[leaves + 1 :]:
                return leaves, nodes.index(detour.nodes[-1], leaves + 1), detour.lanes
        for link in links:
            self.walker.link(link)
        raise NonsenseError(f"the detour {path_text(links)} does not leave the working path and rejoin it further on.")

    def _check_within(self, reserve: str, links: Sequence[str], lanes: Lanes) -> None:
        if reserve not in self._reserves:
            raise NonsenseError(f'there is no reserve "{reserve}".')
        held = self._reserves[reserve]
        for link, lane in zip(links, lanes, strict=True):
            if held is not None and lane not in held:
                way = " in that direction" if self.walker.lanes_per_link == 2 and lane ^ 1 in held else ""
                raise NonsenseError(f'reserve "{reserve}" holds nothing on link "{link}"{way}.')

    def _end_to_end(self, demand: Demand, links: Sequence[str]) -> Walk:
        path = self.walker.walk(demand.source, links)
        if path.nodes[-1] != demand.target:
            raise NonsenseError(f'it ends at "{path.nodes[-1]}", not at the target "{demand.target}".')
        return path

    def _demand(self, name: str) -> Demand:
        if name not in self._network.demand_index:
            raise NonsenseError("there is no such demand.")
        return self._network.demands[self._network.demand_index[name]]
