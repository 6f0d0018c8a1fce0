"""What the page's map can show of each traffic matrix. Things refer to each other by position.

Demands times failures can run to many millions. So each kind of content has an allowance, counted in the numbers
that it takes to write down, and what matters most gets it first.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from survplan.model.arrays import Floats, Indices
from survplan.model.design import TOLERANCE, Design, Move
from survplan.reporting.subject import gone_with_sites, reserve_kind, shares_of
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of

FOR_DEMANDS, FOR_FAILURES = 250_000, 150_000
"""For the demands with their working routes, and for the failures with their totals."""
FOR_CHANGES, FOR_MOVES, FOR_RESERVES = 150_000, 400_000, 50_000
"""For what failures do to loads and to shares, for the routes in failures, and for the reserves that those miss."""
_PER_DEMAND, _PER_FAILURE, _PER_RECORD = 20, 40, 10
"""What a name, its figures and their brackets take, as so many numbers."""


class Selection(NamedTuple):
    """The positions, in the plan, of the demands and failures that a page offers."""

    demands: Indices
    failures: Indices


def selection_of(ledgers: Sequence[Ledger]) -> Selection:
    """The demands that lose most, then the largest. The failures that lose most, then those that hit most."""
    own, copies = ledgers[0], len(ledgers)
    sizes, index = np.full(len(own.volume), _PER_DEMAND * copies), own.design.network.demand_index
    for work in (work for ledger in ledgers for work in ledger.design.records.works):
        sizes[index[work.demand]] += _PER_RECORD + len(work.links)
    demands = np.arange(len(sizes))
    if sizes.sum() > FOR_DEMANDS:
        at_worst = np.max([ledger.volume * (1 - shares_of(ledger).min(axis=1, initial=1)) for ledger in ledgers], 0)
        demands = np.sort(_fitting(np.lexsort((-own.volume, -at_worst)), sizes, FOR_DEMANDS))
    sizes = _PER_FAILURE * copies + own.dead_links.sum(axis=1)
    failures = np.arange(len(sizes))
    if sizes.sum() > FOR_FAILURES:
        hit, lost = np.max([_hit_and_lost(ledger) for ledger in ledgers], axis=0)
        failures = np.sort(_fitting(np.lexsort((-hit, -lost)), sizes, FOR_FAILURES))
    return Selection(demands, failures)


def _fitting(order: Indices, sizes: Any, allowance: float) -> Indices:
    """The first of ``order``, as many as the allowance covers."""
    return order[: np.searchsorted(np.cumsum(np.asarray(sizes)[order]), allowance, side="right")]


def _hit_and_lost(ledger: Ledger) -> Floats:
    """Under metrics, traffic is also hit by the overload that a failure brings to its own route."""
    untouched = np.minimum(ledger.untouched, ledger.served) if ledger.follows_metrics else ledger.untouched
    return np.array([ledger.volume @ (1 - shares_of(ledger, carried)) for carried in (untouched, None)])


def rounded(value: float) -> float:
    """With no more digits than a solver's flows are good for."""
    value = float(f"{value:.9g}")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def scene_of(ledger: Ledger, choice: Selection, part: float) -> dict[str, Any]:
    """One matrix, within its ``part`` of each allowance.

    A failure's ``loads`` and ``shares`` are those that differ from ``working`` and ``usual``, which hold with no
    failure. Only the failures that are ``detailed`` have them, and only those that are ``drawn`` have their routes.
    What is ``gone`` with a dead site counts as neither ``hit`` nor ``lost``.
    """
    load, every_share = ledger.link_load, shares_of(ledger)
    hit, lost = _hit_and_lost(ledger)[:, choice.failures]
    gone = gone_with_sites(ledger)[choice.failures]
    hit, lost = (np.where(part - gone > TOLERANCE * gone, part - gone, 0.0) for part in (hit, lost))
    order, pairs = np.lexsort((-hit, -lost)), np.ix_(*choice)
    shares, usual = every_share[pairs], shares_of(ledger, ledger.routed[:, None])[choice.demands, 0]
    loads = load[choice.failures + 1]
    new_load, new_share = np.abs(loads - load[0]) > TOLERANCE * ledger.capacity, np.abs(shares - usual[:, None]) > 1e-9
    exempt = np.isnan(measures_of(ledger).shares["S"][pairs]) & (shares < 1)
    always_exempt = (exempt == (shares < 1)).all(axis=1)
    exempt[always_exempt] = False
    sizes = 2 * new_load.sum(axis=1) + 2 * new_share.sum(axis=0) + exempt.sum(axis=0)
    detailed = _fitting(order, sizes, part * FOR_CHANGES)
    routes = _Routes(ledger.design, choice)
    drawn = routes.fitting(detailed, part * FOR_MOVES).tolist()
    losers = (every_share < 1).sum(axis=0)[choice.failures].tolist()
    states: list[dict[str, Any]] = [
        {"hit": rounded(hit[f]), "lost": rounded(lost[f]), "losers": losers[f]} for f in range(len(losers))
    ]
    for f in np.flatnonzero(gone).tolist():
        states[f]["gone"] = rounded(gone[f])
    for f in detailed.tolist():
        states[f] |= {"detailed": True, "exempt": np.flatnonzero(exempt[:, f]).tolist()}
        states[f] |= {"loads": _sparse(loads[f], new_load[f]), "shares": _sparse(shares[:, f], new_share[:, f])}
    for f in drawn:
        states[f]["drawn"] = True
    return {
        "total": rounded(ledger.volume.sum()),
        "volumes": [*map(rounded, ledger.volume[choice.demands])],
        "usual": [*map(rounded, usual)],
        "least": [*map(rounded, (every_share[choice.demands].min(axis=1) if every_share.size else usual))],
        "exempt": np.flatnonzero(always_exempt & (shares < 1).any(axis=1)).tolist(),
        "working": [*map(rounded, load[0])],
        "largest": [*map(rounded, load.max(axis=0))],
        "order": order.tolist(),
        "states": states,
        **routes.records(drawn, part),
    }


def _sparse(values: Floats, kept: Any) -> list[tuple[int, float]]:
    return [(i, rounded(values[i])) for i in np.flatnonzero(kept).tolist()]


class _Routes:
    """The records of the chosen demands."""

    def __init__(self, design: Design, choice: Selection) -> None:
        self._design, self._failures = design, [design.failures[f].id for f in choice.failures.tolist()]
        self._demand = {design.network.demands[k].id: i for i, k in enumerate(choice.demands.tolist())}
        self._moves = [move for move in design.records.moves if move.amount > 0 and move.demand in self._demand]
        self._paths: dict[tuple[str, ...], int] = {}

    def fitting(self, failures: Indices, allowance: float) -> Indices:
        """The first of ``failures`` whose Moves fit. One that answers several is paid for by the first."""
        rank = {self._failures[f]: r for r, f in enumerate(failures.tolist())}
        sizes = [0] * len(failures)
        for move in self._moves:
            if ranks := [rank[name] for name in move.failures if name in rank]:
                sizes[min(ranks)] += _size(move) + len(ranks)
        return failures[_fitting(np.arange(len(failures)), sizes, allowance)]

    def records(self, drawn: Sequence[int], part: float) -> dict[str, Any]:
        """A Work is [demand, amount, path, freed]. A Move is [demand, amount, failures, replaced path, detours]."""
        records, failure = self._design.records, {self._failures[f]: f for f in drawn}
        moves = [move for move in self._moves if not failure.keys().isdisjoint(move.failures)]
        used = {detour.reserve for move in moves for detour in move.detours}
        sizes = [_PER_DEMAND + len(one.links) for one in records.reserves]
        first = len(_fitting(np.arange(len(sizes)), sizes, part * FOR_RESERVES))
        reserves = [one for r, one in enumerate(records.reserves) if r < first or one.id in used]
        reserve = {one.id: r for r, one in enumerate(reserves)}
        return {
            "works": [
                [self._demand[work.demand], rounded(work.amount), self._path(work.links), int(work.holding == "freed")]
                for work in records.works
                if work.amount > 0 and work.demand in self._demand
            ],
            "reserves": [
                {"id": one.id, "kind": reserve_kind(one), "amount": rounded(one.amount), "path": self._path(one.links)}
                for one in reserves
            ],
            "moves": [
                [
                    self._demand[move.demand],
                    rounded(move.amount),
                    [failure[name] for name in move.failures if name in failure],
                    -1 if move.replaces is None else self._path(move.replaces),
                    [(self._path(detour.links), reserve.get(detour.reserve or "", -1)) for detour in move.detours],
                ]
                for move in moves
            ],
            "paths": [[self._design.network.link_index[name] for name in links] for links in self._paths],
        }

    def _path(self, links: tuple[str, ...]) -> int:
        return self._paths.setdefault(links, len(self._paths))


def _size(move: Move) -> int:
    return _PER_RECORD + sum(len(detour.links) + _PER_DEMAND * (detour.reserve is not None) for detour in move.detours)
