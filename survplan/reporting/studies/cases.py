"""The cases of a stored study, and the words and columns that all three kinds share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from survplan.model.design import ZERO_GAP
from survplan.model.results.measures import MEASURE_LABELS
from survplan.model.results.stored_study import StoredCase, StoredStudy
from survplan.reporting import numbers
from survplan.reporting.document import Column, Grid, Hyperlink, Quantity
from survplan.reporting.figures.series import DOWNTIME, Scale

STATUSES = {
    "missed": "misses its targets",
    "unreachable": "out of reach",
    "no-plan": "no plan in time",
    "error": "failed",
    "skipped": "skipped",
    "pending": "not run",
}


@dataclass(frozen=True, kw_only=True)
class PlannedCase(StoredCase):
    """A case that has a plan."""

    cost: float = field()
    bound: float = field()
    gap: float = field()


class ReportedStudy:
    """``all`` has every case, and ``planned`` those with a plan. A ``name`` leads to its case's page, if any."""

    def __init__(self, stored: StoredStudy, pages: Mapping[str, str]) -> None:
        self.stored, self.currency = stored, stored.currency
        self.name = Scale(
            "Case", lambda case: Hyperlink(case.name, pages[case.name]) if case.name in pages else case.name
        )
        self.all = [case if case.cost is None else PlannedCase(**vars(case)) for case in stored.all]
        self.planned = with_plans(self.all)
        self.by_scheme: dict[str, list[StoredCase]] = {}
        for case in self.all:
            self.by_scheme.setdefault(case.scheme, []).append(case)
        self.cost = Scale("Cost", lambda case: case.cost, numbers.money, self.currency)
        self.bound = self._bound()

    def _bound(self) -> Scale:
        """Where a case maximises a measure, its bound is on that, so the column has no one unit."""

        def mixed(case: StoredCase) -> Quantity:
            form, unit = (numbers.served, None) if maximises(case) else (numbers.money, self.currency)
            return Quantity(case.bound if buys(case) else None, form, unit)

        if any(map(maximises, self.all)):
            return Scale("Bound", mixed, numbers.money)
        return Scale("Bound", lambda case: case.bound if buys(case) else None, numbers.money, self.currency)

    @property
    def gaps(self) -> list[float]:
        """Those of the plans that were searched for."""
        return [case.gap for case in self.planned if buys(case)]

    @property
    def evaluated(self) -> list[StoredCase]:
        return [case for case in self.all if case.survivability]

    def money(self, value: float) -> str:
        return numbers.with_unit(numbers.money(value), self.currency)

    def more(self, cost: float, base: float) -> str:
        """Such as "1,200 EUR more (15 %)"."""
        if same(cost, base):
            return "the same"
        share = f" ({numbers.percent(abs(cost - base) / base)})" if base > 0 else ""
        return f"{self.money(abs(cost - base))}{share} {'more' if cost > base else 'less'}"


def grid(title: str, cases: Sequence[StoredCase], scales: Iterable[Scale], **more: Any) -> Grid:
    """Columns that no case has a value for are left out."""
    used = [scale for scale in scales if any(Column.content(scale.of(case)) is not None for case in cases)]
    return Grid(
        title, [scale.column() for scale in used], [[scale.of(case) for scale in used] for case in cases], **more
    )


def with_plans(cases: Iterable[StoredCase]) -> list[PlannedCase]:
    return [case for case in cases if isinstance(case, PlannedCase)]


def buys(case: StoredCase) -> bool:
    """A what-if that keeps the capacity is not searched for a cheaper plan, so it has no bound of its own."""
    return case.replan is not False


def status_of(case: StoredCase) -> str:
    if not buys(case) and case.status in ("optimal", "feasible"):
        return "meets its targets"
    return STATUSES.get(case.status) or case.status


def maximises(case: StoredCase) -> bool:
    """Whether the case's bound and gap are about a measure, and not about its cost."""
    return case.value is not None


def same(one: float, other: float) -> bool:
    """Whether two costs or measures differ by no more than rounding noise."""
    return abs(one - other) <= ZERO_GAP * max(one, other)


def quoted(case: StoredCase) -> str:
    return f"“{case.name}”"


def measure_name(name: str) -> str:
    """``gold.P.s_min`` as ``gold.P.S_min``, and the targets on the risk in the words of the function."""
    if name == "mean":
        return "E[S]"
    if name.startswith("tail") and name[4:].replace(".", "", 1).isdigit():
        return f"mean S of the worst {name[4:]} %"
    scope, dot, measure = name.rpartition(".")
    return scope + dot + MEASURE_LABELS.get(measure, measure)


SCHEME = Scale("Scheme", lambda case: case.scheme)
STATUS = Scale("Status", status_of)
FULLEST = Scale("Fullest link", lambda case: case.fullest, numbers.fullness)
REMOVED_SITE = Scale("Ends at a removed site", lambda case: case.removed_site_share, numbers.percent)
DEAD_SITE = Scale("Ends at a dead site, at most", lambda case: case.dead_site_share, numbers.percent)
WITHIN_GAPS = Scale("Within the gaps", lambda case: case.within_gaps)
RECOVERY = Scale("Longest recovery, tR", lambda case: case.recovery_seconds, numbers.duration)
TIME_DOWN = DOWNTIME._replace(format=lambda minutes: numbers.duration(60 * minutes), unit=None)
"""For a sentence, in the unit that suits it."""
