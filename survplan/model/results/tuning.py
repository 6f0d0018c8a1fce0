"""What ``survplan.tune`` returns, and its ``result.json`` as it reads back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from survplan.model.design import Status
from survplan.model.network import Network
from survplan.model.results.display import Displayed, format_of
from survplan.model.results.igp import IgpMetrics, MetricChange
from survplan.model.results.provenance import Provenance
from survplan.model.results.utilization import Utilization
from survplan.model.validation import plain_data

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True, kw_only=True)
class TunedLink:
    """Offered load over capacity, with nothing failed and at worst, before and after. ``failure`` brings the worst."""

    source: str
    target: str
    capacity: float
    normal_before: float
    worst_before: float
    normal: float
    worst: float
    failure: str | None


@dataclass(frozen=True, kw_only=True)
class StoredTuning:
    """``before`` is the ``utilization`` under the file's metrics, and ``bound`` a ``worst`` that no routing beats.

    ``failures`` are the kinds that were planned for, which make ``failure_count`` failures with any listed ones.
    ``beyond_limits`` are the demands that have more of their traffic on paths that break their limits than before.
    """

    name: str
    unit: str | None
    status: Status
    utilization: Utilization
    before: Utilization
    bound: float
    gap: float
    seconds: float
    interrupted: bool
    failures: tuple[str, ...]
    failure_count: int
    max_metric_changes: int | None
    beyond_limits: tuple[str, ...]
    assumptions: tuple[str, ...]
    igp: IgpMetrics
    links: Mapping[str, TunedLink]
    provenance: Provenance


@dataclass(frozen=True, kw_only=True, repr=False)
class TunedMetrics(StoredTuning, Displayed):
    """The best metrics found for the capacity that is there. ``network`` is the input, with those metrics."""

    network: Network = field(compare=False)

    @property
    def table(self) -> pd.DataFrame:
        """Each change, old and new per direction."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.igp.changes), columns=[part.name for part in fields(MetricChange)])

    def __repr__(self) -> str:
        figures = f"worst={self.utilization.worst:.6g}, before={self.before.worst:.6g}, bound={self.bound:.6g}"
        return f"TunedMetrics({self.status}, {figures}, {self.igp.changed_links} links changed)"

    def to_dict(self) -> dict[str, Any]:
        """The content of ``result.json``."""
        content = {part.name: plain_data(getattr(self, part.name)) for part in fields(StoredTuning)}
        return {"format": format_of("tuning"), **content, "provenance": self.provenance.to_dict()}
