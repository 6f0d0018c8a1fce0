"""What an evaluation is set beside: plain routing, doing nothing, and other cut rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from survplan.model.evaluation.bounded import Bounded, stated
from survplan.model.evaluation.estimate import Bounds
from survplan.model.results.utilization import Utilization
from survplan.model.written import Written


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """The share of all traffic that ``policy`` carries with no failure, and in each planned one. Nothing is exempt.

    Unless ``complete``, ``failures`` leaves out some that there was no time for. ``mean`` is E[S] under the
    evaluation's own hazard and goodness. Both kinds of bounds are guaranteed, and a downtime is None unless known.
    ``utilization`` is that of policy ``igp``, under the network's own matrix, if there was time for it.
    """

    policy: str
    failure_free: float
    failures: Mapping[str, float] = field(repr=False)
    complete: bool = True
    mean: float | None = None
    mean_bounds: Bounds | None = None
    downtime_minutes_per_year: float | None = None
    downtime_bounds: Bounds | None = None
    assumptions: tuple[str, ...] = ()
    utilization: Utilization | None = None


@dataclass(frozen=True, kw_only=True)
class Comparisons(Written):
    """Each is None where it does not apply, or where there was no time for it.

    ``igp`` is shortest-path routing on the capacity of a plan that pins its paths, and ``doing_nothing`` the installed
    capacity alone. ``at_best`` has every link that could be built, with any capacity: what it loses, such as a dead
    site's own traffic, no plan could save.
    ``downtime_minutes_per_year`` is the network's at ``half`` and at ``double`` the rate of cuts, each None
    unless it is known, and within the guaranteed ``downtime_bounds``.
    """

    igp: Alternative | None = None
    doing_nothing: Alternative | None = None
    at_best: Alternative | None = None
    downtime_minutes_per_year: Mapping[str, float | None] | None = None
    downtime_bounds: Mapping[str, Bounds] | None = None

    def minutes_at(self, rate: str) -> Bounded:
        """The downtime a year at ``half`` or at ``double`` the rate of cuts."""
        values, bounds = self.downtime_minutes_per_year or {}, self.downtime_bounds or {}
        return stated(values.get(rate), bounds.get(rate)) or Bounded()
