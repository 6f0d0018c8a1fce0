"""One vocabulary for all schemes. These records are both the columns of the MIP and the entries of a plan.

In a failure f, a surviving link carries

    Σ Work over it that f leaves in place + Σ Reserve on it + Σ Move answering f, over its detours on spare capacity
    and over the part that it keeps of a Work that is not held

and a demand is served by its Work that f neither hits nor frees, plus its Moves that answer f.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from survplan.model.problem import Holding


@dataclass(frozen=True, slots=True, kw_only=True)
class Work:
    """Working flow (x^N) on a path, whose links are in order from the demand's source.

    ``holding`` says what becomes of its capacity in a failure: ``held`` on the links that survive, ``released``
    when the path is hit, or ``freed`` in every failure, hit or not.
    """

    demand: str
    links: tuple[str, ...]
    amount: float = 0.0
    holding: Holding = "released"


@dataclass(frozen=True, slots=True, kw_only=True)
class Reserve:
    """Capacity held on each of ``links`` in every state, for the Moves that name it.

    With a ``source`` the links are a path from that node, held in that direction only; otherwise both directions
    are held. An APS names the link that it ``protects``. A network's Standby appears under its own id.
    """

    id: str
    links: tuple[str, ...]
    amount: float = 0.0
    source: str | None = None
    protects: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Detour:
    """A path that a Move uses, in the demand's direction. It draws on the named Reserve, else on spare capacity."""

    links: tuple[str, ...]
    reserve: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Move:
    """Flow (y^f) that a demand gets back in each of ``failures``.

    With no ``replaces`` it has one detour, from the demand's source to its target. Otherwise it stands in for
    that working path, and each detour bypasses a stretch of it, or all of it. The rest of the path keeps its
    capacity for the Move's amount, even where the Work is released or freed.
    """

    demand: str
    failures: tuple[str, ...]
    detours: tuple[Detour, ...]
    amount: float = 0.0
    replaces: tuple[str, ...] | None = None

    @property
    def dedicated(self) -> bool:
        """Whether the Move counts towards P, which it does when all its detours are reserved."""
        return all(detour.reserve is not None for detour in self.detours)


@dataclass(frozen=True, kw_only=True)
class Records:
    """A whole routing or, with no amounts, the candidates for one."""

    works: tuple[Work, ...] = ()
    reserves: tuple[Reserve, ...] = ()
    moves: tuple[Move, ...] = ()

    def scaled(self, works: Sequence[float] = (), moves: Sequence[float] = ()) -> "Records":
        """Works and Moves times any factors given. What has no flow goes, with the Moves that stand in for it."""
        left = tuple(_scaled(self.works, works))
        paths = {(work.demand, work.links) for work in left}
        rest = (m for m in _scaled(self.moves, moves) if m.replaces is None or (m.demand, m.replaces) in paths)
        return replace(self, works=left, moves=tuple(rest))

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """A place for sums over these records that are slow to repeat. It is never compared, copied or pickled."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "memo"}


_Flow = TypeVar("_Flow", Work, Move)


def _scaled(flows: Sequence[_Flow], factors: Sequence[float]) -> list[_Flow]:
    pairs = zip(flows, factors or [1.0] * len(flows), strict=True)
    return [replace(flow, amount=flow.amount * factor) for flow, factor in pairs if flow.amount * factor > 0]


def merged_works(works: Iterable[Work]) -> tuple[Work, ...]:
    """One Work for all that differ only in their amount."""
    amounts: dict[Work, float] = defaultdict(float)
    for work in works:
        amounts[replace(work, amount=0.0)] += work.amount
    return tuple(replace(work, amount=amount) for work, amount in amounts.items())
