"""What ``survplan.plan`` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from survplan.model.design import Plan, Status
from survplan.model.results.display import Displayed, format_of
from survplan.model.results.igp import IgpMetrics
from survplan.model.written import those_given

if TYPE_CHECKING:
    from survplan.model.markov.plan import PlanMarkov
    from survplan.model.results.comparisons import Comparisons
    from survplan.model.results.evaluation import Survivability
    from survplan.model.results.explanation import Explanation
    from survplan.model.results.ladder import Ladder
    from survplan.model.results.measures import Measures
    from survplan.model.results.optical import Optical
    from survplan.model.results.periods import CandidateLink, Outlook, PeriodFigures
    from survplan.model.results.promises import Promises
    from survplan.model.results.provenance import Provenance
    from survplan.model.results.risk import RiskOutcome
    from survplan.model.results.routes import RouteFigures
    from survplan.model.results.uncertainty import UncertainDemand


@dataclass(frozen=True, kw_only=True)
class Result(Displayed):
    """A verified plan and how it behaves.

    ``seconds`` is the optimisation's time, without compiling or evaluating. ``survivability`` and ``markov`` are
    None when skipped, and ``risk`` and ``uncertain_demand`` unless asked for. ``promises`` is None if there are none.
    ``interrupted`` says that Ctrl-C cut the work short.

    Over several ``periods``, the status, cost, bound and gap are those of the ``horizon``, in present value. All else
    is of the first period, and ``later`` has a result for each of the others.
    """

    plan: Plan = field(repr=False)
    seconds: float
    measures: Measures = field(repr=False)
    survivability: Survivability | None = field(default=None, repr=False)
    markov: PlanMarkov | None = field(default=None, repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)
    interrupted: bool = False
    comparisons: Comparisons | None = field(default=None, repr=False)
    provenance: Provenance | None = field(default=None, repr=False)
    explanation: Explanation | None = field(default=None, repr=False)
    risk: RiskOutcome | None = field(default=None, repr=False)
    uncertain_demand: UncertainDemand | None = field(default=None, repr=False)
    routes: RouteFigures | None = field(default=None, repr=False)
    promises: Promises | None = field(default=None, repr=False)
    ladder: Ladder | None = field(default=None, repr=False)
    optical: Optical | None = field(default=None, repr=False)
    periods: tuple[PeriodFigures, ...] = field(default=(), repr=False)
    horizon: Outlook | None = field(default=None, repr=False)
    candidates: tuple[CandidateLink, ...] = field(default=(), repr=False)
    later: tuple[Result, ...] = field(default=(), repr=False)

    @property
    def igp(self) -> IgpMetrics | None:
        """The metrics of a plan of scheme igp, and the changes that lead to them."""
        return IgpMetrics.of(self.plan)

    @property
    def status(self) -> Status:
        """``optimal`` when the gap is proven to be within the one asked, else ``feasible``."""
        return (self.horizon or self.plan).status

    @property
    def cost(self) -> float:
        return (self.horizon or self.plan).cost

    @property
    def value(self) -> float | None:
        """The measure that was maximized within a budget, if one was."""
        return self.plan.value

    @property
    def bound(self) -> float:
        """A cost that no plan goes below, over all paths. Within a budget, a ``value`` that no plan exceeds."""
        return (self.horizon or self.plan).bound

    @property
    def gap(self) -> float:
        """(cost - bound) / cost, or within a budget (bound - value) / bound."""
        return (self.horizon or self.plan).gap

    def __repr__(self) -> str:
        value = "" if self.value is None else f", {self.plan.problem.maximize}={self.value:.6g}"
        return f"Result({self.status}, cost={self.cost:.12g}{value}, bound={self.bound:.12g}, gap={self.gap:.2%})"

    def to_dict(self) -> dict[str, Any]:
        """The content of ``result.json``."""
        problem = self.plan.problem
        budget = {"budget": problem.budget, "maximize": problem.maximize, "value": self.value}
        lists = {"periods": self.periods, "candidates": self.candidates}
        parts = {
            "horizon": self.horizon,
            "ladder": self.ladder,
            "igp": self.igp,
            "optical": self.optical,
            "routes": self.routes,
            "promises": self.promises,
            "risk": self.risk,
            "explanation": self.explanation,
            "uncertain_demand": self.uncertain_demand,
            "survivability": self.survivability,
            "markov": self.markov,
            "comparisons": self.comparisons,
            "provenance": self.provenance,
        }
        return {
            "format": format_of("result"),
            "status": self.status,
            "cost": self.cost,
            "bound": self.bound,
            "gap": self.gap,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
            "targets": problem.targets.by_name(),
            **({} if self.value is None else budget),
            "dropped": list(self.plan.dropped),
            "assumptions": list(self.assumptions),
            **self.measures.to_dict(),
            **{name: [entry.to_dict() for entry in entries] for name, entries in lists.items() if entries},
            **those_given(parts),
        }
