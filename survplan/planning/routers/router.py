"""All that the capacity search knows of routing: it proposes capacities, and a Router says whether the traffic fits.

Capacities and loads are per link, in solver units, and hold for every matrix and every state.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Protocol

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import Records
from survplan.planning.posing.task import Task
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

Verdict = Literal["fits", "short", "unsure"]


@dataclass(frozen=True, slots=True)
class Cut:
    """What is missing, as a rule for all capacities: Σ weight[e] × (capacity in use on link e) ≥ need.

    Every plan meets ``need``. ``likely_need`` is no smaller, but rests on the paths that were found, so it guides
    the search and never enters the bound. ``paid`` is each commodity's part in the need.

    ``allowances`` is what the goals' tolerance for loss takes off each of the two needs. If every goal tolerated λ
    times as much, the cut would hold with λ times that taken off. It is infinite where that is not known.
    """

    weight: Floats
    need: float
    likely_need: float
    paid: Floats
    allowances: tuple[float, float] = (np.inf, np.inf)

    @property
    def exact(self) -> bool:
        """Whether all of the likely need is proven."""
        return self.need >= self.likely_need - 1e-8 * abs(self.likely_need)

    def rules_out(self, owned: Floats, *, likely: bool = False) -> bool:
        """Whether these capacities fall short of the need, or of the ``likely`` one, by more than rounding."""
        given = self.weight @ owned * (1 + SLACK) + 1e-9 * (1e-3 if self.weight.any() else 1)
        return bool((self.likely_need if likely else self.need) > given)


@dataclass(frozen=True, slots=True, kw_only=True)
class Effort:
    """When a router may stop short of a fit: after ``rounds``, or once a cut proves ``depth`` of the overload's cost.

    With ``prove``, such a cut is first tested over all paths, so that it can enter the bound. With ``guess``, an
    overload that holds steady is taken as real, and the cut's likely need is an estimate. ``pull`` is the mean price of
    extra capacity, in mean demands of overload: a low one decides sooner whether flows fit, a high one lowers their
    cost sooner. A ``hasty`` router only guesses at working paths, and only in every other round.
    """

    rounds: int
    depth: float = 0.2
    prove: bool = False
    guess: bool = False
    hasty: bool = False
    pull: float = 4.0


class Routing(Protocol):
    """How all traffic is routed, in the router's own form. It never changes."""

    def records(self, *, brief: bool) -> tuple[Records, ...]:
        """One for each of the router's matrices. ``brief`` allows a shorter form, which is quicker to verify."""

    @property
    def has_brief_form(self) -> bool:
        """Whether ``brief`` can make a difference."""

    @property
    def n_moves(self) -> int:
        """Roughly how many Moves the records have, which tells how long verifying them takes."""


@dataclass(frozen=True, slots=True)
class Fit:
    """A router's answer. Any capacities that cover ``load`` make a plan of ``flows``; it is infinite if they miss a
    goal.

    ``peak`` is each link's largest load, which under a cap on utilisation is less. ``wanted`` is the capacity that
    the router would give each link, if extra capacity could be bought in any amount.
    """

    verdict: Verdict
    flows: Routing
    load: Floats
    peak: Floats
    wanted: Floats
    cut: Cut | None


def verdict_on(owned: Floats, load: Floats, cut: Cut | None) -> Verdict:
    if (load <= owned * (1 + SLACK)).all():
        return "fits"
    return "short" if cut is not None and cut.rules_out(owned, likely=True) else "unsure"


class Relaxation(Protocol):
    """Flows that may split, and use any capacity at the prices that a buyer sets. Arrays are matrices by links.

    It ``hedges`` if that makes its proofs shorter. ``effort`` is how many rounds its last pricing was worth.
    """

    hedges: bool
    effort: float

    @property
    def capacity(self) -> Floats:
        """What the flows use."""

    @property
    def nbytes(self) -> int:
        """The memory that a copy takes."""

    def copied(self) -> "Relaxation": ...

    def routing(self) -> Routing:
        """The flows as they are, for a Router to resume. They may miss the goals."""

    def descend(self, buyer: Callable[[Floats], Floats], hedge: float) -> float:
        """One round. The share ``hedge`` of each price is charged on the load with no failure, whatever its room.

        A long working path then costs more than it saves by being hit. Returns what the hedge gives away.
        """

    def cuts(self, deadline: Deadline, *, prove: bool) -> list[Cut]:
        """One for each matrix, at the last round's prices. The paths that were found join the flows."""


class Router(Protocol):
    """One way to route, for one thread. It keeps its flows between calls, so a small change of capacities is cheap.

    A new one needs ``suits``, ``resume`` and ``fit``, and may inherit the rest.
    """

    takes_any_path: ClassVar[bool] = False
    """Whether every solution of the Pyomo model is one of its plans, so that the model may finish a small problem."""

    def __init__(self, matrices: tuple[Statement, ...], rng: np.random.Generator) -> None: ...

    @staticmethod
    def suits(task: Task) -> bool:
        """Whether the task asks for this way to route."""

    def resume(self, flows: Routing) -> None:
        """Go on from the flows of an earlier Fit, which another thread may have made."""

    def fit(self, owned: Floats, deadline: Deadline, effort: Effort, surcharge: Floats | float = 1.0) -> Fit:
        """Reroute until the traffic fits ``owned``, at nearly the least routing cost, or ``effort`` is spent.

        ``surcharge`` is a factor on the price of each link's extra capacity.
        """

    def current(self, owned: Floats) -> Fit:
        """How the flows stand against ``owned``, with no rerouting."""
        return self.fit(owned, Deadline(0), Effort(rounds=0))

    def settle(self, owned: Floats, deadline: Deadline, *, rounds: int, firmness: float = 1.0) -> Fit:
        """A slow and exact ``fit``, for close calls. Extra capacity costs ``firmness`` times its usual price."""
        return self.fit(owned, deadline, Effort(rounds=rounds, prove=True), firmness)

    def tidy(self, flows: Routing, owned: Floats, deadline: Deadline) -> Fit | None:
        """Flows that fit ``owned``, put on fewer and shorter paths. None where the router has no way to."""
        return None

    def least_loss(self, owned: Floats, deadline: Deadline) -> Fit | None:
        """For one matrix, a risk on the mean and no goals: flows that lose little, whatever the risk's limit."""
        return None

    def relaxation(self) -> Relaxation | None:
        """Starting from the present flows. None where the router has no such LP."""
        return None

    def decide(self, owned: Floats, deadline: Deadline, *, exactly: bool = False) -> Fit:
        """Spare no effort to fit or to refute, so that ``short`` is proven. ``exactly`` asks for the optimal cut."""
        fit = self.fit(owned, deadline, Effort(rounds=40, prove=True))
        for attempt in range(5):
            refuted = fit.cut is not None and fit.cut.rules_out(owned)
            if fit.verdict == "fits" or (refuted and (attempt or not exactly)):
                return fit
            if attempt < 4:
                fit = self.settle(owned, deadline, rounds=100, firmness=100.0**attempt)
        return replace(fit, verdict="unsure") if fit.verdict == "short" else fit
