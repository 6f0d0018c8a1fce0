"""A plan's Markov measures: per link, per demand, per failure and for the network. Times are in seconds."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from typing_extensions import TypedDict

from survplan.model.evaluation.bounded import Bounded, stated
from survplan.model.evaluation.estimate import Bounds
from survplan.model.markov.settings import MarkovSettings
from survplan.model.markov.transient import Transient
from survplan.model.validation import one_of, plain_data, refuse
from survplan.model.written import Undefinable, Written

if TYPE_CHECKING:
    import pandas as pd

TABLES = {"links": "link", "demands": "demand", "classes": "class", "failures": "failure"}


@dataclass(frozen=True, slots=True, kw_only=True)
class CallLoss:
    """Calls that one event costs: ``Nd`` dropped at once, ``Nb`` blocked in excess afterwards, ``ELF`` in all."""

    Nd: Undefinable
    Nb: Undefinable
    ELF: Undefinable


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkMarkov:
    """Liu and Trivedi's measures of a link, seen as a group of trunks.

    ``blocking``, ``unavailability`` (no channel works), ``mean_capacity`` (E[N]) and ``percentiles`` (Nr by r) are
    long-run values that include cuts. ``ELF`` is the calls lost per cut, and ``cut_blocking`` follows one cut.
    """

    blocking: Undefinable
    ELF: Undefinable
    unavailability: Undefinable
    mean_capacity: Undefinable
    percentiles: Mapping[str, Undefinable]
    channels: int
    working_channels: int
    restored_channels: int
    offered_erlangs: Undefinable
    cuts_per_year: Undefinable
    calls_lost_per_year: Undefinable
    cut: CallLoss
    channel_failure: CallLoss
    cut_blocking: Transient


@dataclass(frozen=True, kw_only=True)
class Downtime:
    """The share of the volume and time that is not carried: what the evaluator finds lost, plus the switching time.

    It is None where the evaluation was cut too short to know it. In minutes a year, ``downtime_bounds`` are guaranteed,
    and ``downtime_interval`` is one of 95 %, given when the figure rests on samples.
    """

    unavailability: float | None = None
    downtime_minutes_per_year: float | None = None
    downtime_bounds: Bounds | None = None
    downtime_interval: Bounds | None = None

    @property
    def minutes(self) -> Bounded | None:
        """A year, as it may be stated."""
        return stated(self.downtime_minutes_per_year, self.downtime_bounds, self.downtime_interval)


@dataclass(frozen=True, kw_only=True)
class DemandMarkov(Downtime):
    """A demand's downtime, and Chen, Garg and Trivedi's measures, which are None where that is.

    ``failure_frequency`` is interruptions per second, ``ELF`` packets lost per second, and ``EDF`` seconds of excess
    delay per second. ``switching_minutes_per_year`` is part of the downtime. A demand with a promise of availability
    has a ``costliest_failure``: the one whose never happening would lower its loss most.
    """

    switching_minutes_per_year: float | None = None
    failure_frequency: float | None = None
    ELF: float | None = None
    EDF: float | None = None
    unavailability_unprotected: Undefinable = math.nan
    costliest_failure: str | None = None


@dataclass(frozen=True, kw_only=True)
class DemandService:
    """A demand's packet loss and mean delay: with no failure, and the worst once a failure has been rerouted.

    ``passes`` holds both against the limits, and is ``None`` when there are none. The worst values are NaN if
    some failure was skipped.
    """

    loss: Undefinable = math.nan
    delay_seconds: Undefinable = math.nan
    worst_loss: Undefinable = math.nan
    worst_loss_failure: str | None = None
    worst_delay_seconds: Undefinable = math.nan
    worst_delay_failure: str | None = None
    passes: bool | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class FailureMarkov:
    """Heegaard and Trivedi's measures of one failure: the share of all packets lost, and the delay of the others.

    ``per_year`` is NaN for a failure that is not one link, node or risk group.
    """

    loss: Transient
    delay: Transient
    rerouted_loss: Undefinable
    excess_packets: Undefinable
    switch_seconds: Undefinable
    repair_seconds: Undefinable
    per_year: Undefinable
    method: str
    converged: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Curves:
    """Loss and delay at some times after a failure."""

    seconds: tuple[float, ...]
    loss: tuple[Undefinable, ...]
    delay_seconds: tuple[Undefinable, ...]


class MarkovTotals(TypedDict, total=False):
    """The network's figures. Those of a model that was left out are absent."""

    # Over the links:
    blocking: Undefinable
    mean_capacity: Undefinable
    percentiles: Mapping[str, Undefinable]
    cuts_per_year: Undefinable
    calls_lost_per_year: Undefinable
    # Over the failures:
    loss: Undefinable
    delay_seconds: Undefinable
    excess_packets_per_year: Undefinable
    demands_failing_limits: int | None
    # Over the demands:
    unavailability: float | None
    downtime_minutes_per_year: float | None
    downtime_bounds: Bounds | None
    downtime_interval: Bounds | None
    switching_minutes_per_year: float | None
    failure_frequency: float | None
    ELF: float | None
    EDF: float | None
    unavailability_unprotected: float | None


@dataclass(frozen=True, kw_only=True)
class PlanMarkov(Written):
    """``network`` has the totals, and ``worst`` the ids of the worst links, demands and failures, worst first.

    Links with no capacity and demands with no volume are left out. ``warnings`` say where a figure needs care or is
    missing. With ``illustrative``, the network has no unit, so counts of calls and packets only compare plans.
    """

    settings: MarkovSettings
    channel_size: float
    illustrative: bool
    network: MarkovTotals = field(default_factory=MarkovTotals)
    worst: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    links: Mapping[str, LinkMarkov] = field(default_factory=dict, repr=False)
    demands: Mapping[str, DemandMarkov] = field(default_factory=dict, repr=False)
    classes: Mapping[str, Downtime] = field(default_factory=dict, repr=False)
    service: Mapping[str, DemandService] = field(default_factory=dict, repr=False)
    failures: Mapping[str, FailureMarkov] = field(default_factory=dict, repr=False)
    curves: Mapping[str, Curves] = field(default_factory=dict, repr=False)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def minutes(self) -> Bounded | None:
        """The downtime a year, as a mean over the traffic."""
        totals = self.network
        return stated(
            totals.get("downtime_minutes_per_year"), totals.get("downtime_bounds"), totals.get("downtime_interval")
        )

    def service_of(self, demand: str) -> DemandService:
        """With nothing known, if its model was left out."""
        return self.service.get(demand, DemandService())

    def to_dict(self) -> dict[str, Any]:
        """A demand's ``service`` is stored in its row of ``demands``, and only the worst failures keep their curves."""
        content = plain_data(replace(self, curves={name: self.curves[name] for name in self.worst.get("failures", ())}))
        for name, service in content.pop("service").items():
            content["demands"].setdefault(name, {}).update(service)
        return content

    def table(self, name: str) -> "pd.DataFrame":
        """A row per id in one of ``TABLES``. Nested values get names such as ``loss.tR``."""
        import pandas as pd

        refuse("Cannot make this table", one_of(TABLES).problems("the name", name))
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
        rows = {key: asdict(value, dict_factory=_with_lists) for key, value in getattr(self, name).items()}
        if name == "demands":
            for key, service in self.service.items():
                rows.setdefault(key, {}).update(asdict(service))
        return rows


def _with_lists(row: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in row}
