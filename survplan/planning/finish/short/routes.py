"""A plan's records on lanes, demand by demand, and the way back."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from survplan.model.design import Detour, Move, Records, Reserve, Work
from survplan.model.problem import Holding
from survplan.verifier.ledger import Ledger
from survplan.verifier.walking import Lanes

OWN = ""
"""In place of a Reserve's id: a dedicated backup has a Reserve of its own, as large as its flow."""


class LaneRoute(NamedTuple):
    """A working path."""

    lanes: Lanes
    holding: Holding


class LaneAnswer(NamedTuple):
    """A Move. ``lanes`` run from end to end, and each of the ``detours`` is lanes and the Reserve that they draw on.

    A ``local`` one goes round the gaps in the LaneRoute that it ``replaces``, and has ``kept`` the rest.
    """

    lanes: Lanes
    failures: tuple[int, ...]
    detours: tuple[tuple[Lanes, str | None], ...]
    replaces: LaneRoute | None = None
    kept: Lanes = ()
    local: bool = False

    @property
    def dedicated(self) -> bool:
        return all(reserve is not None for _, reserve in self.detours)

    @property
    def owned(self) -> Lanes:
        """What it holds in every state."""
        return self.lanes if self.detours[0][1] == OWN else ()

    @property
    def spare(self) -> Lanes:
        """What it takes in its failures alone."""
        kept = self.kept if self.replaces and self.replaces.holding != "held" else ()
        return sum((lanes for lanes, reserve in self.detours if reserve is None), kept)

    def draws(self) -> Iterator[tuple[str, int, int]]:
        """Each (Reserve, failure, lane) that it shares with others."""
        for lanes, reserve in self.detours:
            if reserve:
                yield from ((reserve, f, lane) for f in self.failures for lane in lanes)


Flows = dict[LaneRoute | LaneAnswer, float]
"""Of one demand."""


def restoration(lanes: Lanes, f: int) -> LaneAnswer:
    return LaneAnswer(lanes, (f,), ((lanes, None),))


def backup(lanes: Lanes, failures: tuple[int, ...], route: LaneRoute, *, dedicated: bool) -> LaneAnswer:
    return LaneAnswer(lanes, failures, ((lanes, OWN if dedicated else None),), route)


def routes_in(flows: Flows) -> dict[LaneRoute, float]:
    return {item: flow for item, flow in flows.items() if isinstance(item, LaneRoute)}


def is_pooled(reserve: Reserve) -> bool:
    """Whether it is an APS or a ring, and so no one demand's backup."""
    return reserve.source is None or reserve.protects is not None


def flows_of(ledger: Ledger, unit: float) -> list[Flows]:
    """Per demand of the network, in multiples of ``unit``."""
    design, trace = ledger.design, ledger.trace
    flows: list[Flows] = [defaultdict(float) for _ in design.network.demands]
    routes: dict[tuple[int, Lanes], LaneRoute] = {}
    for work, k, lanes in zip(design.records.works, ledger.work_demand.tolist(), trace.works.paths(), strict=True):
        if work.amount > 0:
            flows[k][routes.setdefault((k, lanes), LaneRoute(lanes, work.holding))] += work.amount / unit
    column = {failure.id: f for f, failure in enumerate(design.failures)}
    names: dict[str | None, str] = {r.id: r.id if is_pooled(r) else OWN for r in design.records.reserves}
    moves = zip(design.records.moves, ledger.move_demand.tolist(), trace.move_routes(), strict=True)
    for m, (move, k, lanes) in enumerate(moves):
        failures, splice = tuple(sorted(column[name] for name in move.failures)), trace.splices.get(m)
        if move.amount > 0 and (splice is None or splice.path is None):
            for f in failures:
                flows[k][restoration(lanes, f)] += move.amount / unit
        elif move.amount > 0 and splice and splice.path and (route := routes.get((k, splice.path.lanes))):
            detours = tuple(zip(splice.detours, (names.get(way.reserve) for way in move.detours), strict=True))
            scheme = design.problem.protection(design.network.demands[k].service_class)
            local = all(reserve or (reserve is None and scheme.bypasses) for _, reserve in detours)
            flows[k][LaneAnswer(lanes, failures, detours, route, splice.kept, local)] += move.amount / unit
    return [{item: in_any_unit(flow) for item, flow in own.items()} for own in flows]


def records_of(ledger: Ledger, flows: Sequence[Flows], reserved: Mapping[str, float], unit: float) -> Records:
    """The ledger's records with these flows, and these amounts in its APS and rings."""
    design, works, moves = ledger.design, [], []
    names = [ledger.link_of(lane).id for lane in range(ledger.n_lanes)]
    drawn = {reserve for own in flows for item in own if isinstance(item, LaneAnswer) for _, reserve in item.detours}
    pooled = (r for r in design.records.reserves if is_pooled(r) and (r.id in drawn or reserved[r.id] > 0))
    reserves = [replace(reserve, amount=reserved[reserve.id] * unit) for reserve in pooled]
    new_ids = (name for number in count(1) if (name := f"backup{number}") not in reserved)

    def links(lanes: Lanes) -> tuple[str, ...]:
        return tuple(map(names.__getitem__, lanes))

    for demand, own in zip(design.network.demands, flows, strict=True):
        for item, flow in own.items():
            amount = demand.volume if math.isclose(flow * unit, demand.volume, rel_tol=1e-8) else flow * unit
            if isinstance(item, LaneRoute):
                works.append(Work(demand=demand.id, links=links(item.lanes), amount=amount, holding=item.holding))
                continue
            if item.owned:
                reserves.append(Reserve(id=next(new_ids), links=links(item.lanes), amount=amount, source=demand.source))
            detours = tuple(
                Detour(links=links(lanes), reserve=reserves[-1].id if reserve == OWN else reserve)
                for lanes, reserve in item.detours
            )
            failures = tuple(design.failures[f].id for f in item.failures)
            replaces = links(item.replaces.lanes) if item.replaces else None
            moves.append(Move(demand=demand.id, failures=failures, detours=detours, amount=amount, replaces=replaces))
    return Records(works=tuple(works), reserves=tuple(reserves), moves=tuple(moves))


def in_any_unit(amount: float) -> float:
    """Rounded, so that the unit of the input does not change which of two equal routes is taken."""
    return float(f"{amount:.11g}")
