"""Which detours a Work may combine round its gaps, when its demand has limits in a failure."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from operator import le, sub

from survplan.model.design import Work
from survplan.model.network.path_limits import Path
from survplan.planning.candidates.gaps import Gap, Ways, slack, spliced
from survplan.planning.candidates.paths import TooMany
from survplan.planning.candidates.proposal import Proposal

_MOST_COMBINATIONS = 500_000
"""That are tried for all Works together, in a model of all paths."""
_FEW_COMBINATIONS = 32
"""Of one Work's detours round all its gaps but the last, in a model of few paths."""

Choice = tuple[frozenset[Path], ...]
"""Detours for each gap, any combination of which keeps the limits."""
Totals = tuple[float, ...]


class Splicing:
    def __init__(self, proposal: Proposal) -> None:
        self._proposal, self._task = proposal, proposal.task
        self._totals, self._tried = cache(self._totals_of), 0
        self._known: dict[tuple[str, Path | None, str], list[Ways]] = defaultdict(list)
        for move in proposal.finder.known.moves:
            for failure in move.failures:
                self._known[move.demand, move.replaces, failure].append(tuple(d.links for d in move.detours))

    def choices(self, work: Work, gaps: Sequence[Gap], offered: Sequence[tuple[Path, ...]]) -> list[Choice]:
        """Between them they have every combination of the ``offered`` detours that keeps the limits.

        Where a model of few paths has too many, they have those of the shortest detours, and the known ones.
        """
        task, proposal, demand = self._task, self._proposal, self._task.demand(work.demand)
        limits = task.limits.in_failure(demand)
        best = proposal.ways_round.best(demand, work.links, gaps)
        if limits.listed or not best:
            return list(map(_only, best))
        left = slack(task, limits, work.links, gaps)
        totals, room = [self._totals(ways, tuple(left)) for ways in offered], tuple(left.values())
        if proposal.finder.complete:
            self._tried += math.prod(map(len, totals))
            if self._tried > _MOST_COMBINATIONS:
                raise TooMany
        if proposal.finder.complete or math.prod(map(len, totals[:-1])) <= _FEW_COMBINATIONS or _all_fit(totals, room):
            return list(_fitting(totals, room))
        few = int(_FEW_COMBINATIONS ** (1 / (len(gaps) - 1)))
        shortest = [dict(sorted(ways.items(), key=lambda way: way[1][::-1])[:few]) for ways in totals[:-1]]
        known = self._known[work.demand, work.links, task.failures[gaps[0].failure].id]
        others = [
            _only(ways)
            for ways in dict.fromkeys((*best, *known))
            if len(ways) == len(gaps) and limits.allows(spliced(work.links, gaps, ways), task.paths.amounts)
        ]
        return [*_fitting([*shortest, totals[-1]], room), *others]

    def _totals_of(self, ways: tuple[Path, ...], bounds: tuple[str, ...]) -> dict[Path, Totals]:
        return {way: tuple(self._task.paths.total(way, limit) for limit in bounds) for way in ways}


def _only(ways: Ways) -> Choice:
    return tuple(frozenset([way]) for way in ways)


def _all_fit(gaps: Sequence[dict[Path, Totals]], room: Totals) -> bool:
    return all(sum(max(totals[i] for totals in ways.values()) for ways in gaps) <= most for i, most in enumerate(room))


def _fitting(gaps: Sequence[dict[Path, Totals]], room: Totals) -> tuple[Choice, ...]:
    """Detours round the first gap go together if they leave the same choices for the others."""
    fit = {way: totals for way, totals in gaps[0].items() if all(map(le, totals, room))}
    if len(gaps) == 1:
        return ((frozenset(fit),),) if fit else ()
    if _all_fit(gaps, room):
        return (tuple(map(frozenset, gaps)),)
    leaving = defaultdict(list)
    for way, totals in fit.items():
        leaving[_fitting(gaps[1:], tuple(map(sub, room, totals)))].append(way)
    return tuple((frozenset(ways), *rest) for others, ways in leaving.items() for rest in others)
