"""What was promised to each demand, and whether it is kept."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Literal, get_args

from survplan.model.written import Written

if TYPE_CHECKING:
    import pandas as pd

PromiseKind = Literal["latency", "availability", "service level", "packet loss and delay"]
PromiseVerdict = Literal["broken", "not known", "kept"]
VERDICTS: tuple[PromiseVerdict, ...] = get_args(PromiseVerdict)
"""Worst first."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Promise:
    """``promised`` and ``found`` are for a reader; the numbers are in the network and in the rest of the result.

    ``failure`` is the one that breaks a promise, or comes nearest to it. For availability it is the one that costs the
    demand most. It is None where no failure does harm, or the promise is broken without one.
    """

    demand: str
    kind: PromiseKind
    verdict: PromiseVerdict
    failure: str | None = None
    promised: str
    found: str


@dataclass(frozen=True, kw_only=True)
class PromiseCounts:
    broken: int
    not_known: int
    kept: int


@dataclass(frozen=True, kw_only=True)
class Promises(PromiseCounts, Written):
    """Every promise, the broken ones first."""

    verdicts: tuple[Promise, ...] = field(repr=False)

    @classmethod
    def of(cls, promises: Iterable[Promise]) -> Promises:
        verdicts = tuple(sorted(promises, key=lambda promise: VERDICTS.index(promise.verdict)))
        count = Counter(promise.verdict for promise in verdicts)
        return cls(broken=count["broken"], not_known=count["not known"], kept=count["kept"], verdicts=verdicts)

    def by_kind(self) -> dict[PromiseKind, Promises]:
        """The kinds that there are."""
        kinds = {kind: [one for one in self.verdicts if one.kind == kind] for kind in get_args(PromiseKind)}
        return {kind: Promises.of(own) for kind, own in kinds.items() if own}

    @property
    def counted(self) -> str:
        """Such as "2 broken, 64 kept"."""
        counts = zip((self.broken, self.not_known, self.kept), VERDICTS, strict=True)
        return ", ".join(f"{count:,} {verdict}" for count, verdict in counts if count)

    @property
    def table(self) -> pd.DataFrame:
        """``verdicts``, a row each."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.verdicts))
