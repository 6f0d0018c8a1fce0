"""How a plan behaves under failures: Cosares' measures, the Liew-Lu function and the Markov measures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from survplan.model.evaluation.bounded import Bounded, at_most, stated
from survplan.model.evaluation.estimate import Bounds, is_known
from survplan.model.results.display import Displayed
from survplan.model.results.igp import IgpMetrics
from survplan.model.written import RoughShare, Written, those_given

if TYPE_CHECKING:
    import pandas as pd

    from survplan.model.design import Plan
    from survplan.model.markov.plan import PlanMarkov
    from survplan.model.results.comparisons import Comparisons
    from survplan.model.results.measures import Measures
    from survplan.model.results.promises import Promises
    from survplan.model.results.provenance import Provenance
    from survplan.model.results.routes import RouteFigures
    from survplan.model.results.uncertainty import UncertainDemand
    from survplan.model.results.utilization import Utilization

Stop = Literal["complete", "tolerance", "time", "memory", "interrupt", "max-failures"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Service:
    """What one demand or class gets. ``availability`` is the probability that all of it is carried.

    ``any_loss_minutes_per_year`` is the time in which some of it is not, however little; it is not downtime. That and
    ``nines`` are None unless the hazard is a share of time and they are known. With a service level,
    ``level_probability`` is that of getting the share asked, and ``verdict`` rests on its bounds.
    """

    mean: float
    mean_bounds: Bounds
    availability: float
    availability_bounds: Bounds
    nines: float | None = None
    any_loss_minutes_per_year: float | None = None
    any_loss_minutes_bounds: Bounds | None = None
    level_probability: float | None = None
    level_bounds: Bounds | None = None
    verdict: Literal["pass", "fail", "undecided"] | None = None

    @property
    def any_loss(self) -> Bounded | None:
        return stated(self.any_loss_minutes_per_year, self.any_loss_minutes_bounds)


class Tail(NamedTuple):
    """The paper's ``percentile``, which is None where it is not defined, the usual ``quantile``, and the mean below."""

    percentile: Bounded | None
    quantile: Bounded
    mean: Bounded


@dataclass(frozen=True, slots=True, kw_only=True)
class CostlyState:
    """A state, named by its failures. ``expected_loss`` is its probability times the S that they cost."""

    failures: tuple[str, ...]
    s: float
    probability: float
    expected_loss: float


@dataclass(frozen=True, slots=True, kw_only=True)
class WorstCase:
    """The least S with up to ``max_failures`` failures. Unless ``proven``, it is only the worst found."""

    max_failures: int
    s: float
    states: tuple[tuple[str, ...], ...]
    proven: bool

    @property
    def share(self) -> Bounded:
        return at_most(self.s, unless=self.proven)


@dataclass(frozen=True, slots=True, kw_only=True)
class Culprit:
    """A link, fibre, node, risk group or region. ``gain`` is E[S | it does not fail] − E[S]."""

    id: str
    kind: str
    probability: float
    gain: float
    gain_bounds: Bounds | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Overload:
    """A link whose working routes ask for more than it has, in its busier direction."""

    link: str
    load: float
    capacity: float


@dataclass(frozen=True, kw_only=True)
class Survivability(Written):
    """The Liew-Lu function P[S = s], and what follows from it.

    ``function`` holds the settled states only, and sums to 1 with ``unvisited``. The other figures are best
    estimates, and each ``*_bounds`` is guaranteed. ``mean_interval`` is a 95 % interval, given when ``mean`` rests on
    samples. ``percentiles`` (the paper's), ``quantiles`` and ``tail_means`` are keyed by per cent. ``failure_free`` is
    None if time ran out before even that state was solved.
    """

    policy: str
    goodness: str
    hazard: str
    share_of_time: bool
    exact: bool
    stopped_by: Stop
    states: int
    solves: int
    samples: int
    unvisited: RoughShare
    function: tuple[tuple[RoughShare, RoughShare], ...]
    mean: RoughShare
    mean_bounds: Bounds
    mean_interval: Bounds | None
    failure_free: float | None
    worst: RoughShare
    worst_proven: bool
    p_zero: RoughShare
    p_zero_bounds: Bounds
    p_full: RoughShare
    p_full_bounds: Bounds
    nines: float | None = None
    any_loss_minutes_per_year: float | None = None
    any_loss_minutes_bounds: Bounds | None = None
    percentiles: Mapping[str, float | None]
    quantiles: Mapping[str, float]
    quantile_bounds: Mapping[str, Bounds]
    tail_means: Mapping[str, float]
    tail_mean_bounds: Mapping[str, Bounds]
    worst_cases: tuple[WorstCase, ...]
    costly_states: tuple[CostlyState, ...]
    culprits: tuple[Culprit, ...]
    service_level: Mapping[str, float] | None
    demands: Mapping[str, Service]
    classes: Mapping[str, Service]
    overloaded: tuple[Overload, ...]
    assumptions: tuple[str, ...]

    def bounded(self, value: float, bounds: Bounds | None) -> Bounded:
        """One of these shares or probabilities, as it may be stated.

        Where the evaluation stopped early with no samples, the stored value is only some point between the bounds.
        """
        if self.exact:
            return Bounded.exactly(value)
        low, high = bounds or (0.0, 1.0)
        known = not self.stopped_early or is_known(min(value, 1 - value), max(value - low, high - value))
        return Bounded(value if known else None, low, high)

    @property
    def stopped_early(self) -> bool:
        """Whether states are left that neither the tolerance nor samples answer for."""
        return not (self.exact or self.samples or self.stopped_by == "tolerance")

    @property
    def expected(self) -> Bounded:
        """E[S]."""
        return self.bounded(self.mean, self.mean_bounds)

    @property
    def all_survives(self) -> Bounded:
        """P[S = 1]."""
        return self.bounded(self.p_full, self.p_full_bounds)

    @property
    def none_survives(self) -> Bounded:
        """P[S = 0]."""
        return self.bounded(self.p_zero, self.p_zero_bounds)

    @property
    def any_loss(self) -> Bounded | None:
        """The minutes a year in which anything is lost."""
        return stated(self.any_loss_minutes_per_year, self.any_loss_minutes_bounds)

    def gain(self, culprit: Culprit) -> Bounded:
        """The rise in E[S] if it never failed. One from an earlier version has no bounds."""
        if self.exact or culprit.gain_bounds:
            return self.bounded(culprit.gain, culprit.gain_bounds)
        return Bounded(None if self.expected.value is None else culprit.gain)

    def tail(self, percent: str) -> Tail:
        """The figures of the worst ``percent``, which is a key of ``quantiles``."""
        quantile = self.bounded(self.quantiles[percent], self.quantile_bounds[percent])
        value, percentile = self.percentiles.get(percent), None
        if value is not None and self.exact:
            percentile = Bounded.exactly(value)
        elif percent in self.percentiles and not self.exact:
            percentile = Bounded(None if quantile.value is None else value)
        return Tail(percentile, quantile, self.bounded(self.tail_means[percent], self.tail_mean_bounds[percent]))

    @property
    def table(self) -> pd.DataFrame:
        """The function by rising s, with guaranteed bounds on P[S ≤ s]."""
        import pandas as pd

        table = pd.DataFrame(list(self.function), columns=["s", "probability"])
        table["cdf_low"] = table["probability"].cumsum().clip(upper=1.0)
        table["cdf_high"] = (table["cdf_low"] + self.unvisited).clip(upper=1.0)
        return table

    @property
    def demand_table(self) -> pd.DataFrame:
        """``demands``, a row each."""
        import pandas as pd

        return pd.DataFrame.from_dict({name: asdict(row) for name, row in self.demands.items()}, orient="index")


@dataclass(frozen=True, kw_only=True)
class Evaluation(Displayed):
    """What ``evaluate`` returns. ``markov`` is None when it was not asked for, or when Ctrl-C came first.

    ``plan`` is what was measured: for a bare network, its routes and their restoration. ``promises`` is None if there
    are none.
    """

    measures: Measures
    survivability: Survivability
    markov: PlanMarkov | None = None
    comparisons: Comparisons | None = None
    uncertain_demand: UncertainDemand | None = None
    routes: RouteFigures | None = None
    promises: Promises | None = None
    plan: Plan | None = field(default=None, repr=False, compare=False)
    provenance: Provenance | None = field(default=None, repr=False, compare=False)

    @property
    def igp(self) -> IgpMetrics | None:
        """The metrics that the routing followed; None for pinned paths."""
        return None if self.plan is None else IgpMetrics.of(self.plan)

    @property
    def utilization(self) -> Utilization:
        """The fullest link. ``measures.per_link`` has each link's."""
        return self.measures.utilization

    def to_dict(self) -> dict[str, Any]:
        """The keys that a result takes from an evaluation."""
        parts = {
            "igp": self.igp,
            "routes": self.routes,
            "promises": self.promises,
            "survivability": self.survivability,
            "markov": self.markov,
            "comparisons": self.comparisons,
            "uncertain_demand": self.uncertain_demand,
        }
        return self.measures.to_dict() | those_given(parts)
