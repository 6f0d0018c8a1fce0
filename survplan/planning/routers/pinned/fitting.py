"""Fit the flows of every matrix inside given capacities, or find the cut that says why they do not fit."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.cuts import Cut
from survplan.planning.routers.pinned.elastic import Effort, ElasticLp, Outcome
from survplan.planning.routers.pinned.flows import Flows
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

__all__ = ["Effort", "Fit", "Fitter", "Routing"]


@dataclass(frozen=True, slots=True)
class Routing:
    """Per matrix, the flows that a plan lists, and those to go on from: they may split where the others may not."""

    listed: tuple[Flows, ...]
    relaxed: tuple[Flows, ...]


@dataclass(frozen=True, slots=True)
class Fit:
    """Any capacities that cover ``load`` make a plan of these flows. It is infinite if they miss a goal.

    ``peak`` is each link's largest load, which under a cap on utilisation is less. ``wanted`` is the capacity that
    the elastic LP gives each link.
    """

    verdict: Literal["fits", "short", "unsure"]
    flows: Routing
    load: Floats
    peak: Floats
    wanted: Floats
    cut: Cut | None


class Fitter:
    """Holds flows and multipliers between calls, so that a small change of capacities is a small amount of work."""

    def __init__(self, statement: Statement, rng: np.random.Generator) -> None:
        self._lps = [ElasticLp(matrix, rng) for matrix in (statement, *statement.others)]

    def resume(self, flows: Routing) -> None:
        """Go on from other flows."""
        for lp, own in zip(self._lps, flows.relaxed, strict=True):
            lp.resume(own)

    def current(self, owned: Floats) -> Fit:
        """How the flows stand against ``owned``."""
        return _joined([lp.outcome(owned, Deadline(0)) for lp in self._lps], owned)

    def fit(self, owned: Floats, deadline: Deadline, effort: Effort, surcharge: Floats | float = 1.0) -> Fit:
        """Descend until the flows fit, at nearly the least routing cost, or ``effort`` is spent.

        ``surcharge`` is a factor on the price of each link's extra capacity.
        """
        return _joined([lp.descend(owned, deadline, effort, surcharge) for lp in self._lps], owned)

    def settle(self, owned: Floats, deadline: Deadline, *, rounds: int, firmness: float = 1.0) -> Fit:
        """Like ``fit``, with HiGHS in place of descent. Extra capacity costs ``firmness`` times its usual price."""
        return _joined([lp.settle(owned, deadline, rounds, firmness) for lp in self._lps], owned)

    def decide(self, owned: Floats, deadline: Deadline, *, exactly: bool = False) -> Fit:
        """Spare no effort to fit or to refute, so that ``short`` is proven. ``exactly`` asks for the optimal cut."""
        fit = self.fit(owned, deadline, Effort(rounds=40, prove=True))
        for attempt in range(5):
            refuted = fit.cut is not None and _beyond(fit.cut.need, fit.cut, owned)
            if fit.verdict == "fits" or (refuted and (attempt or not exactly)):
                return fit
            if attempt < 4:
                fit = self.settle(owned, deadline, rounds=100, firmness=100.0**attempt)
        return replace(fit, verdict="unsure") if fit.verdict == "short" else fit


def _beyond(need: float, cut: Cut, owned: Floats) -> bool:
    return bool(need > cut.weight @ owned * (1 + SLACK) + 1e-9 * (1 if not cut.weight.any() else 1e-3))


def _joined(outcomes: list[Outcome], owned: Floats) -> Fit:
    load, peak, wanted = (np.max([getattr(o, name) for o in outcomes], axis=0) for name in ("load", "peak", "wanted"))
    flows = Routing(tuple(o.listed for o in outcomes), tuple(o.relaxed for o in outcomes))

    def depth(cut: Cut) -> tuple[bool, float]:
        return _beyond(cut.need, cut, owned), float(cut.likely_need - cut.weight @ owned) / (cut.weight.max() or 1e-30)

    cut = max((outcome.cut for outcome in outcomes if outcome.cut is not None), key=depth, default=None)
    if (load <= owned * (1 + SLACK)).all():
        return Fit("fits", flows, load, peak, wanted, cut)
    return Fit(
        "short" if cut is not None and _beyond(cut.likely_need, cut, owned) else "unsure",
        flows,
        load,
        peak,
        wanted,
        cut,
    )
