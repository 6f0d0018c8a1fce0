"""The engine's flows as a plan's records, in the network's own names and units."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from survplan.graph.arcs import offsets
from survplan.model.design import Detour, Move, Records, Reserve, Work
from survplan.model.problem import Holding
from survplan.planning.routers.pinned.arcs import Arcs
from survplan.planning.routers.pinned.flows import BACKUP, LOCAL, PATH, Flows, owners
from survplan.planning.statement.gaps import SWITCHED
from survplan.planning.statement.statement import Statement
from survplan.planning.statement.traffic import DEDICATED

Links = tuple[str, ...]
_MOST_FREED_PAIRS = 400_000
"""Beyond this, Work that may be freed is listed as released where it never moves, which keeps the plan small."""


@dataclass(frozen=True, slots=True)
class PinnedRouting:
    """Per matrix, the flows that a plan has, and those to go on from: they may split where the others may not."""

    matrices: tuple[Statement, ...]
    listed: tuple[Flows, ...]
    relaxed: tuple[Flows, ...]

    def records(self, *, brief: bool) -> tuple[Records, ...]:
        """A commodity's flows are shared out among its demands. With ``brief``, Work is freed only where it must be."""
        return tuple(_Writer(*own, brief).records() for own in zip(self.matrices, self.listed, strict=True))

    @property
    def has_brief_form(self) -> bool:
        return any(map(_frees_all, self.matrices))

    @property
    def n_moves(self) -> int:
        """Those of freed Work that stays share their paths, and count a third."""
        moves = 0
        for matrix, (routes, *_) in zip(self.matrices, self.listed, strict=True):
            staying = np.count_nonzero(routes.work_flow) * len(matrix.task.failures) * _frees_all(matrix)
            moves += int(np.count_nonzero(routes.option_flow) + staying // 3)
        return moves


def _frees_all(statement: Statement) -> bool:
    return bool(statement.traffic.frees.any()) and statement.traffic.served.size <= _MOST_FREED_PAIRS


class _Writer:
    def __init__(self, statement: Statement, flows: Flows, brief: bool) -> None:
        self._statement, self._flows, network = statement, flows, statement.task.network
        routes, traffic = flows.routes, statement.traffic
        self._names = [network.links[e].id for e in statement.graph.lane_link]
        self._failures = [(), *((failure.id,) for failure in statement.task.failures)]
        self._volume, self._grain = traffic.volume.tolist(), statement.task.problem.routing == "integer"
        self._lanes = [routes.lanes[a:b].tolist() for a, b in pairwise(routes.lane_first)]
        loosened = routes.freed.sum(axis=1) > 0 if routes.freed.size else np.zeros_like(traffic.frees)
        plain = traffic.frees & ~traffic.local
        self._freed = plain if _frees_all(statement) and not brief else loosened
        self._reserves = {reserve.id: reserve for reserve in statement.task.standby}
        self._stock: dict[int, list[list]] = defaultdict(list)
        self._stock_up()

    def records(self) -> Records:
        works, moves = tuple(self._works()), (*self._staying(), *self._moves())
        return Records(works=works, reserves=tuple(self._reserves.values()), moves=moves)

    def _path(self, lanes: list[int] | tuple[int, ...]) -> Links:
        return tuple(map(self._names.__getitem__, lanes))

    def _shares(self, k: int, flow: float, *, whole: bool = True) -> Iterator[tuple[str, int, float]]:
        """Each demand of the commodity, the step that turns a path into its direction, and its part of the flow."""
        members = self._statement.members[k]
        for demand in members:
            amount, unit = demand.volume * (flow / self._volume[k]), demand.routing_unit
            if self._grain and whole and abs(round(amount / unit) * unit - amount) < 1e-7 * demand.volume:
                amount = round(amount / unit) * unit
            yield demand.id, 1 if demand.source == members[0].source else -1, amount

    def _works(self) -> Iterator[Work]:
        routes, traffic = self._flows.routes, self._statement.traffic
        merged: dict[tuple[int, Links], float] = defaultdict(float)
        for w, k in enumerate(owners(routes.work_first).tolist()):
            if routes.work_flow[w] > 0:
                merged[k, self._path(self._lanes[w])] += float(routes.work_flow[w])
        for (k, links), flow in merged.items():
            holding: Holding = "freed" if self._freed[k] else "released" if traffic.releases[k] else "held"
            for demand, step, amount in self._shares(k, flow):
                yield Work(demand=demand, links=links[::step], amount=amount, holding=holding)

    def _staying(self) -> Iterator[Move]:
        """Freed Work is gone in every failure, so staying where it is takes a Move too."""
        routes, dead = self._flows.routes, self._statement.traffic.dead
        for w, k in enumerate(owners(routes.work_first).tolist()):
            if self._freed[k] and routes.work_flow[w] > 0:
                stays = np.flatnonzero(~(dead[self._lanes[w]].any(axis=0) | routes.freed[k]))[1:].tolist()
                yield from self._end_to_end(k, self._path(self._lanes[w]), stays, float(routes.work_flow[w]))

    def _end_to_end(self, k: int, links: Links, states: list[int], flow: float) -> Iterator[Move]:
        for demand, step, amount in self._shares(k, flow):
            detours = (Detour(links=links[::step]),)
            for s in states:
                yield Move(demand=demand, failures=self._failures[s], detours=detours, amount=amount)

    def _moves(self) -> Iterator[Move]:
        routes = self._flows.routes
        used, group = np.flatnonzero(routes.option_flow > 0), owners(routes.option_first)
        per_group = (part[group[used]] for part in (owners(routes.group_first), routes.group_state, routes.group_work))
        grid, option = self._statement.layout.grid, owners(routes.entry_first)
        on_lanes = (routes.option_flow > 0)[option] & (routes.entry_row < grid.goal_row)
        every_lane = (routes.entry_row[on_lanes] // grid.width).tolist()
        first = offsets(np.bincount(option[on_lanes], minlength=len(group))[used]).tolist()
        columns: tuple[np.ndarray, ...] = (used, routes.option_kind[used], routes.option_flow[used], *per_group)
        for i, (o, kind, flow, k, s, w) in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            lanes = every_lane[first[i] : first[i + 1]]
            if kind == PATH:
                yield from self._end_to_end(k, self._path(lanes), [s], flow)
            elif kind == BACKUP and routes.work_flow[w] > 0:
                yield from self._backups(k, w, self._path(list(dict.fromkeys(lanes))), flow)
            elif kind == LOCAL and routes.work_flow[w] > 0:
                rows = routes.entry_row[routes.entry_first[o] : routes.entry_first[o + 1]].tolist()
                yield from self._bypasses(k, w, s, rows, flow)

    def _backups(self, k: int, w: int, links: Links, flow: float) -> Iterator[Move]:
        statement, traffic, work = self._statement, self._statement.traffic, self._path(self._lanes[w])
        hits = np.flatnonzero(traffic.dead[self._lanes[w]].any(axis=0) & traffic.served[k]).tolist()
        failures = tuple(self._failures[s][0] for s in hits)
        for demand, (name, step, amount) in zip(statement.members[k], self._shares(k, flow), strict=True):
            reserve = None
            if traffic.backup[k] == DEDICATED:
                reserve = self._reserve("backup", links[::step], amount, source=demand.source)
            detours = (Detour(links=links[::step], reserve=reserve),)
            yield Move(demand=name, failures=failures, detours=detours, amount=amount, replaces=work[::step])

    def _reserve(
        self, kind: str, links: Links, amount: float, source: str | None = None, protects: str | None = None
    ) -> str:
        number = len(self._reserves) + 1
        while f"{kind}{number}" in self._reserves:
            number += 1
        name = f"{kind}{number}"
        self._reserves[name] = Reserve(id=name, links=links, amount=amount, source=source, protects=protects)
        return name

    def _stock_up(self) -> None:
        """List each gap row's detours as [amount left, links, Reserve]. Supplies on the same links share a Reserve."""
        statement, flows, layout = self._statement, self._flows, self._statement.layout
        network, arcs, pooled = statement.task.network, Arcs(statement), defaultdict(list)
        for supply, amount in zip(flows.supplies, flows.extras.flow[flows.first_supply :].tolist(), strict=True):
            if amount > 0 and supply.detours:
                gap = layout.gaps[supply.detours[0][0]] if layout.families[supply.family].kind == SWITCHED else None
                pooled[supply.standby, supply.links, gap and (gap.start, gap.lanes[0])].append((supply, amount))
        for (standby, links, switched), uses in pooled.items():
            name, total = None if standby is None else network.standby[standby].id, sum(use[1] for use in uses)
            if links:
                ordered = links if switched else arcs.walk(links, int(statement.link_ends[links[0], 0]))[0]
                about = (network.nodes[switched[0]].id, self._names[switched[1]]) if switched else ()
                named = tuple(network.links[e].id for e in ordered)
                name = self._reserve("aps" if switched else "cycle", named, total * statement.units.flow, *about)
            for supply, amount in uses:
                for g, lanes in supply.detours:
                    row = layout.grid.gap_row + supply.family * layout.grid.n_gaps + g
                    self._stock[row].append([amount, self._path(lanes), name])
        for stock in self._stock.values():
            stock.sort(key=lambda entry: (entry[0], -len(entry[1])))

    def _bypasses(self, k: int, w: int, s: int, rows: list[int], flow: float) -> Iterator[Move]:
        """Take the flow from each gap's stock, in as many Moves as it takes."""
        statement, grid, work = self._statement, self._statement.layout.grid, self._path(self._lanes[w])
        rows = [row for row in rows if grid.gap_row <= row < statement.layout.standby_row]
        gaps = [statement.layout.gaps[(row - grid.gap_row) % grid.n_gaps] for row in rows]
        nodes, failures = [int(statement.traffic.source[k])], self._failures[s]
        for e in statement.graph.lane_link[self._lanes[w]].tolist():
            nodes.append(int(statement.link_ends[e].sum()) - nodes[-1])
        turns = [1 if nodes.index(gap.start) < nodes.index(gap.end) else -1 for gap in gaps]
        while flow > 1e-13 and all(self._stock[row] for row in rows):
            taken = [self._stock[row][-1] for row in rows]
            part = min(flow, *(entry[0] for entry in taken))
            flow -= part
            for row, entry in zip(rows, taken, strict=True):
                entry[0] -= part
                if entry[0] <= 1e-13:
                    self._stock[row].pop()
            for demand, step, amount in self._shares(k, part, whole=False):
                ways = list(zip(taken, turns, strict=True))[::step]
                detours = tuple(Detour(links=links[:: turn * step], reserve=name) for (_, links, name), turn in ways)
                yield Move(demand=demand, failures=failures, detours=detours, amount=amount, replaces=work[::step])
