"""A plan's Markov measures: per link, per demand, per failure and for the network. Times are in seconds."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from survplan.model.evaluation.estimate import Bounds
from survplan.model.markov.checks import refuse, unknown_names
from survplan.model.markov.settings import MarkovSettings
from survplan.model.markov.transient import Transient

if TYPE_CHECKING:
    import pandas as pd

TABLES = {"links": "link", "demands": "demand", "classes": "class", "failures": "failure"}


@dataclass(frozen=True, slots=True, kw_only=True)
class CallLoss:
    """Calls that one event costs: ``Nd`` dropped at once, ``Nb`` blocked in excess afterwards, ``ELF`` in all."""

    Nd: float
    Nb: float
    ELF: float


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkMarkov:
    """Liu and Trivedi's measures of a link, seen as a group of trunks.

    ``blocking``, ``unavailability`` (no channel works), ``mean_capacity`` (E[N]) and ``percentiles`` (Nr by r) are
    long-run values that include cuts. ``ELF`` is the calls lost per cut, and ``cut_blocking`` follows one cut.
    """

    blocking: float
    ELF: float
    unavailability: float
    mean_capacity: float
    percentiles: Mapping[str, float]
    channels: int
    working_channels: int
    restored_channels: int
    offered_erlangs: float
    cuts_per_year: float
    calls_lost_per_year: float
    cut: CallLoss
    channel_failure: CallLoss
    cut_blocking: Transient


@dataclass(frozen=True, slots=True, kw_only=True)
class Downtime:
    """The share of the volume and time that is not carried: what the evaluator finds lost, plus the switching time.

    It is None where the evaluation was cut too short to know it. In minutes a year, ``downtime_bounds`` are guaranteed,
    and ``downtime_interval`` is one of 95 %, given when the figure rests on samples.
    """

    unavailability: float | None
    downtime_minutes_per_year: float | None
    downtime_bounds: Bounds | None = None
    downtime_interval: Bounds | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class DemandMarkov(Downtime):
    """A demand's downtime, and Chen, Garg and Trivedi's measures, which are None where that is.

    ``failure_frequency`` is interruptions per second, ``ELF`` packets lost per second, and ``EDF`` seconds of excess
    delay per second. ``switching_minutes_per_year`` is part of the downtime.
    """

    switching_minutes_per_year: float | None = None
    failure_frequency: float | None
    ELF: float | None
    EDF: float | None
    unavailability_unprotected: float


@dataclass(frozen=True, slots=True, kw_only=True)
class DemandService:
    """A demand's packet loss and mean delay: with no failure, and the worst once a failure has been rerouted.

    ``passes`` holds both against the limits, and is ``None`` when there are none. The worst values are NaN if
    some failure was skipped.
    """

    loss: float
    delay_seconds: float
    worst_loss: float
    worst_loss_failure: str | None
    worst_delay_seconds: float
    worst_delay_failure: str | None
    passes: bool | None


@dataclass(frozen=True, slots=True, kw_only=True)
class FailureMarkov:
    """Heegaard and Trivedi's measures of one failure: the share of all packets lost, and the delay of the others.

    ``per_year`` is NaN for a failure that is not one link, node or risk group.
    """

    loss: Transient
    delay: Transient
    rerouted_loss: float
    excess_packets: float
    switch_seconds: float
    repair_seconds: float
    per_year: float
    method: str
    converged: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Curves:
    """Loss and delay at some times after a failure."""

    seconds: tuple[float, ...]
    loss: tuple[float, ...]
    delay_seconds: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class PlanMarkov:
    """``network`` has the totals, and ``worst`` the ids of the worst links, demands and failures, worst first.

    Links with no capacity and demands with no volume are left out. ``warnings`` say where a figure needs care or is
    missing. With ``illustrative``, the network has no unit, so counts of calls and packets only compare plans.
    """

    settings: MarkovSettings
    channel_size: float
    illustrative: bool
    network: Mapping[str, Any] = field(default_factory=dict)
    worst: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    links: Mapping[str, LinkMarkov] = field(default_factory=dict, repr=False)
    demands: Mapping[str, DemandMarkov] = field(default_factory=dict, repr=False)
    classes: Mapping[str, Downtime] = field(default_factory=dict, repr=False)
    service: Mapping[str, DemandService] = field(default_factory=dict, repr=False)
    failures: Mapping[str, FailureMarkov] = field(default_factory=dict, repr=False)
    curves: Mapping[str, Curves] = field(default_factory=dict, repr=False)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The ``markov`` part of result.json. It has the curves of the worst failures only."""
        return {
            "network": _with_lists(self.network),
            "worst": {kind: list(ids) for kind, ids in self.worst.items()},
            **{name: self._rows(name) for name in TABLES},
            "curves": {name: asdict(self.curves[name]) for name in self.worst.get("failures", ())},
            "channel_size": self.channel_size,
            "illustrative": self.illustrative,
            "settings": asdict(self.settings),
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }

    def table(self, name: str) -> "pd.DataFrame":
        """A row per id in one of ``TABLES``. Nested values get names such as ``loss.tR``."""
        import pandas as pd

        refuse("Cannot make this table", unknown_names([name], TABLES, "table"))
        rows = self._rows(name)
        return pd.json_normalize(list(rows.values())).set_axis(pd.Index(list(rows), name=TABLES[name]))

    def curve_table(self) -> "pd.DataFrame":
        """A row per failure and time."""
        import pandas as pd

        rows = [
            (name, *point)
            for name, curves in self.curves.items()
            for point in zip(curves.seconds, curves.loss, curves.delay_seconds, strict=True)
        ]
        return pd.DataFrame(rows, columns=["failure", "seconds", "loss", "delay_seconds"])

    def _rows(self, name: str) -> dict[str, dict[str, Any]]:
        rows = {key: _with_lists(asdict(value)) for key, value in getattr(self, name).items()}
        if name == "demands":
            for key, service in self.service.items():
                rows.setdefault(key, {}).update(asdict(service))
        return rows


def _with_lists(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in row.items()}
