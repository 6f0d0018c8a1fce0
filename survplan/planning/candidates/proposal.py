"""What the schemes propose, and what they share while they do."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from survplan.model.design import Detour, Move, Records, Reserve, Work
from survplan.planning.candidates.gaps import Gap, WaysRound, gaps_in
from survplan.planning.candidates.paths import Path, PathFinder, TooMany
from survplan.planning.posing.task import Task

_Record = TypeVar("_Record", Work, Move)


class Pool(NamedTuple):
    """Detours round a gap, all in Reserves or all in spare, for up to ``share`` of each Work that crosses it."""

    gap: Gap
    detours: tuple[Detour, ...]
    share: float = 1.0

    @property
    def reserved(self) -> bool:
        return self.detours[0].reserve is not None


class Bypass(NamedTuple):
    """Local Moves of a Work in a failure: for each of its gaps, the ``pools`` to choose from. All are indices.

    Every combination of their detours keeps the demand's limits, so a Work with several gaps may need several.
    """

    work: int
    failure: int
    pools: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidates(Records):
    """The records that a model may use for one matrix. One that has an amount is fixed at it.

    ``moves`` run from end to end, and a Reserve that one of them names is its own. Local Moves would be one for each
    Work and combination of detours, so they are given as ``bypasses`` and ``pools``, whose numbers add instead of
    multiplying.
    """

    bypasses: tuple[Bypass, ...] = ()
    pools: tuple[Pool, ...] = ()

    @property
    def columns(self) -> int:
        """About how many flow variables the model has."""
        local = sum(len(p.detours) for p in self.pools) + sum(len(gap) for b in self.bypasses for gap in b.pools)
        return len(self.works) + len(self.moves) + local


class Proposal:
    """One task's candidates, as they are collected. It raises ``TooMany`` beyond ``room`` columns."""

    def __init__(self, task: Task, finder: PathFinder, room: float = math.inf) -> None:
        self.task, self.finder, self._room = task, finder, room
        self.dead = [failure.dead_links(task.network) for failure in task.failures]
        self.ways_round = WaysRound(task)
        self.works: list[Work] = []
        self.reserves = {reserve.id: reserve for reserve in task.standby}
        self._ids: dict[object, str] = {}

    def spend(self, columns: int) -> None:
        self._room -= columns
        if self._room < 0:
            raise TooMany

    def paid_for(self, records: Iterable[_Record]) -> Iterator[_Record]:
        """Spend a column on each as it comes, so that too many are never made."""
        for record in records:
            self.spend(1)
            yield record

    def reserve(
        self, kind: str, links: Path, *, owner: object = None, source: str | None = None, protects: str | None = None
    ) -> str:
        """The id of a new Reserve, or of the same one proposed before for the same ``owner``."""
        if (key := (kind, links, owner, source, protects)) not in self._ids:
            name = f"{kind}:{len(self._ids) + 1}"
            while name in self.reserves:
                name += "+"
            self._ids[key] = name
            self.reserves[name] = Reserve(id=name, links=links, source=source, protects=protects)
        return self._ids[key]

    def hits(self, work: Work) -> list[int]:
        """The failures that hit a Work and count for its demand."""
        return np.flatnonzero(hit_by(self.task, work) & self.task.counted[self.task.position[work.demand]]).tolist()

    def gaps(self, work: Work, f: int) -> list[Gap]:
        return gaps_in(self.task, self.task.demand(work.demand), work.links, f)

    @cached_property
    def every_gap(self) -> list[Gap]:
        return list(dict.fromkeys(gap for work in self.works for f in self.hits(work) for gap in self.gaps(work, f)))


def hit_by(task: Task, work: Work) -> np.ndarray:
    """Per failure, whether it kills a link of the Work."""
    return np.asarray(task.dead[:, [task.network.link_index[link] for link in work.links]].any(axis=1))
