"""Fit working and restoration flows inside given capacities, or find the cut that says why they do not fit.

The path LP is elastic: any link may use extra capacity at a price. Descent and column generation alternate
until the flows need no extra, or the row prices prove that they must.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from survplan.planning.engine import descent
from survplan.planning.engine.catalogue import SLACK
from survplan.planning.engine.columns import bare_flows, shortest_works
from survplan.planning.engine.cuts import Cut
from survplan.planning.engine.duals import Pricer
from survplan.planning.engine.flows import Flows, layout_of, target_limits
from survplan.planning.engine.path_lp import solve_path_lp
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Floats
from survplan.runtime.clock import Deadline

import os
def K(n,d): return float(os.environ.get(n,d))
SWEEPS_PER_ROUND = int(K("SW",10))
MEAN_RATE = K("MR",30.0)
"""The mean price of extra capacity, in mean demands of overload. Lower reaches feasibility sooner, optimality later."""
PROOF_STEPS = 200_000_000
"""Steps of branch and bound over working paths that one cut may take, for all commodities together."""
QUICK_STEPS = int(K("QS",200))
"""Steps of branch and bound per commodity in an ordinary round of pricing."""


@dataclass(frozen=True, slots=True)
class Fit:
    """``load`` is each link's largest load, and ``wanted`` the capacity that the elastic LP gives it.

    ``on_target`` says that the flows meet the targets, so that any capacities that cover ``load`` make a plan.
    """

    verdict: Literal["fits", "short", "unsure"]
    flows: Flows
    load: Floats
    wanted: Floats
    on_target: bool
    cut: Cut | None


class Fitter:
    """Holds flows and multipliers between calls, so that a small change of capacities is a small amount of work."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._layout = layout = layout_of(problem)
        self._pricer, self._scratch = Pricer(problem, layout), descent.scratch_for(layout)
        self._limits = target_limits(problem, layout)
        self._multiplier = np.zeros(layout.n_rows)
        self._allowance = problem.losses.per_commodity * min(
            1.0, problem.losses.worst_total / (problem.losses.per_commodity.sum() or 1.0)
        )
        self._width = layout.state_row // problem.n_links
        catalogue = problem.catalogue
        priced = catalogue.rate[np.isfinite(catalogue.rate)]
        typical = (float(priced.mean()) if len(priced) else 0.0) + float(catalogue.routing.mean()) or 1.0
        self.rate = np.where(np.isfinite(catalogue.rate), np.maximum(catalogue.rate, typical / 1e3), 10 * typical)
        """The price of extra capacity. It is finite even where none can be bought, which keeps the LP feasible."""
        self._scale = MEAN_RATE / typical
        self._steps = QUICK_STEPS
        self._flows = self._shortest_flows(self.rate + catalogue.routing)
        self.rounds = 0

    def _shortest_flows(self, length: Floats) -> Flows:
        """Shortest working paths, all restored in full: on target whenever any flows are."""
        problem = self._problem
        length = length * np.where(np.isfinite(problem.catalogue.rate), 1, 1e3)
        flows, idle = bare_flows(shortest_works(problem, length[problem.graph.lane_link])), self._multiplier
        return self._pricer.renewed(flows, self._pricer.price(flows, idle, 0)[0], idle)

    def resume(self, flows: Flows) -> None:
        """Go on from other flows."""
        self._flows = flows.snapshot()

    def current(self, owned: Floats, wanted: Floats | None = None, cut: Cut | None = None) -> Fit:
        """How the flows stand against ``owned``."""
        activity = self._activity()
        rows = activity[: self._layout.state_row].reshape(self._problem.traffic.dead.shape)
        load = np.where(self._problem.traffic.dead, 0.0, rows).reshape(len(owned), -1).max(axis=1)
        load[load < 1e-12] = 0.0
        on_target = self._on_target(activity)
        fits = on_target and bool((load <= owned * (1 + SLACK)).all())
        short = cut is not None and cut.likely_need > (cut.weight @ owned) * (1 + SLACK) + 1e-12
        verdict: Literal["fits", "short", "unsure"] = "fits" if fits else "short" if short else "unsure"
        return Fit(verdict, self._flows.snapshot(), load, load if wanted is None else wanted, on_target, cut)

    def _activity(self) -> Floats:
        activity = np.zeros(self._layout.n_rows)
        descent.add_activity(self._flows, self._layout.n_states, self._problem.traffic.releases, activity)
        return activity

    def _on_target(self, activity: Floats) -> bool:
        problem, layout = self._problem, self._layout
        if not layout.lossy.any():
            return True
        totals = slice(layout.state_row, layout.worst_row)
        if (activity[totals] > self._limits[totals] * (1 + SLACK)).any():
            return False
        if not layout.paired:
            return True
        worst = activity[layout.pair_row :].reshape(-1, layout.n_states).max(axis=1)
        losses = problem.losses
        return bool((worst <= losses.per_commodity * (1 + SLACK)).all() and worst.sum() <= losses.worst_total * (1 + SLACK))

    def fit(
        self, owned: Floats, deadline: Deadline, *, rounds: int, steps: int = 0, depth: float = K("DEPTH",0.5), rate: Floats | None = None
    ) -> Fit:
        """Descend until the flows fit, or a cut proves ``depth`` of the cost of their extra, or ``rounds`` are spent.

        A cut that would end the work is first tested by up to ``steps`` of branch and bound per commodity. If that
        finds cheaper paths, the work goes on with them.
        """
        problem, layout, catalogue = self._problem, self._layout, self._problem.catalogue
        own_rate = catalogue.routing * self._scale
        extra_rate = own_rate + (self.rate if rate is None else rate) * self._scale
        fit = self.current(owned)
        if fit.verdict == "fits" and not own_rate.any():
            return fit
        wanted = np.where(own_rate > 0, fit.load, owned) if not K("W0",0) else np.maximum(fit.load, owned)
        wanted = np.where(owned > 0, wanted, fit.load)
        excess = self._excess(wanted)
        for left in range(rounds - 1, -1, -1):
            self.rounds += 1
            self._sweep(excess, wanted, owned, own_rate, extra_rate)
            fit = self.current(owned)
            if fit.verdict == "fits" and not own_rate.any():
                return fit
            offers, cut = self._pricer.price(self._flows, excess, self._steps)
            settled = _depth(cut, wanted, owned, own_rate, extra_rate) >= depth
            if (settled or not left) and steps > self._steps and cut.need < cut.likely_need * (1 - 1e-8):
                offers, cut = self._pricer.price(self._flows, excess, steps)
                settled = _depth(cut, wanted, owned, own_rate, extra_rate) >= depth * 0.8
            self._flows = self._pricer.renewed(self._flows, offers, excess)
            if (settled and (fit.verdict == "fits" or not own_rate.any() or (wanted > owned).any())) or deadline.expired:
                break
        return self.current(owned, wanted, cut)

    def _excess(self, capacity: Floats) -> Floats:
        layout = self._layout
        excess = self._activity() - self._limits + self._multiplier
        excess[: layout.state_row] -= np.repeat(capacity, self._width)
        if layout.paired:
            excess[layout.pair_row :] -= np.repeat(self._allowance, layout.n_states)
            excess[layout.worst_row] += layout.worst_coef * self._allowance.sum()
        return excess

    def _sweep(self, excess: Floats, wanted: Floats, owned: Floats, own_rate: Floats, extra_rate: Floats) -> None:
        traffic, most = self._problem.traffic, self._problem.losses.per_commodity
        for _ in range(SWEEPS_PER_ROUND):
            order = self._rng.permutation(len(most)).astype(np.int32)
            descent.sweep_flows(
                self._flows, self._layout, traffic.releases, traffic.fixed, order, self._allowance, most, excess, self._scratch, K("RELAX",1.0)
            )
            descent.sweep_capacities(wanted, owned, own_rate, extra_rate, self._width, excess, self._scratch)
            descent.update_multipliers(excess, self._multiplier, K("RATE",1.0))

    def settle(self, owned: Floats, deadline: Deadline, *, rounds: int, steps: int, firmness: float = 1.0) -> Fit:
        """Like ``fit``, with HiGHS in place of descent. Extra capacity costs ``firmness`` times its rate."""
        routing = self._problem.catalogue.routing
        rates = routing * self._scale, (routing + self.rate * firmness) * self._scale
        cut = None
        for _ in range(rounds):
            optimum = solve_path_lp(self._problem, self._layout, self._flows, owned, rates, deadline)
            if optimum is None:
                break
            self._flows = optimum.flows
            if not routing.any() and self.current(owned).verdict == "fits":
                break
            offers, cut = self._pricer.price(self._flows, optimum.excess, steps)
            self._flows = self._pricer.renewed(self._flows, offers, optimum.excess, keep_idle=True)
            if cut.likely_need - np.maximum(cut.weight - rates[0], 0) @ owned >= optimum.objective * (1 - 1e-8) - 1e-9:
                break
        return self.current(owned, None, cut)

    def decide(self, owned: Floats, deadline: Deadline, *, exactly: bool = False) -> Fit:
        """Spare no effort to fit or to refute. With ``exactly``, a cut is the elastic LP's optimal one."""
        fit = self.fit(owned, deadline, rounds=40, steps=PROOF_STEPS // len(self._problem.members))
        for attempt in range(4):
            refuted = fit.verdict == "short" and fit.cut is not None and fit.cut.need > fit.cut.weight @ owned * (1 + SLACK)
            if fit.verdict == "fits" or (refuted and (attempt or not exactly)):
                return fit
            fit = self.settle(owned, deadline, rounds=100, steps=PROOF_STEPS // len(self._problem.members), firmness=100.0**attempt)
        return replace(fit, verdict="unsure") if fit.verdict == "short" else fit

    def tidy(self, flows: Flows, owned: Floats, deadline: Deadline) -> Fit | None:
        """Flows that fit, on few and short paths: descent spreads them over many. None if time runs out."""
        layout, routing = self._layout, self._problem.catalogue.routing
        self._flows = flows
        owned = np.maximum(owned, self.current(owned).load)
        by_hops = np.zeros(layout.n_rows)
        by_hops[: layout.state_row : layout.n_states] = 1.0
        offers = self._pricer.price(flows, by_hops, 0)[0]
        flows = self._pricer.renewed(flows, offers, by_hops, keep_idle=routing.any())
        rates = routing * self._scale, np.full(len(owned), np.inf)
        optimum = solve_path_lp(self._problem, layout, flows, owned, rates, deadline, 0.0 if routing.any() else 1.0)
        if optimum is None:
            return None
        self._flows = optimum.flows
        return self.current(owned)


def _depth(cut: Cut, wanted: Floats, owned: Floats, own_rate: Floats, extra_rate: Floats) -> float:
    """The share of the elastic LP's present cost that the cut proves to be unavoidable."""
    shrink = max(float((cut.weight / extra_rate).max()), 1.0)
    weight = cut.weight / shrink
    proven = cut.likely_need / shrink - np.maximum(weight - own_rate, 0) @ owned
    cost = own_rate @ np.minimum(wanted, owned) + extra_rate @ np.maximum(wanted - owned, 0)
    if proven <= SLACK * (weight @ owned):
        return 0.0
    if own_rate.any():  # Routing costs are part of the plan's own, so they must be nearly settled.
        return float(1 - 300 * max(1 - proven / max(cost, 1e-12), 0) * .5) if not (wanted > owned).any() else float(1 - 30 * max(1 - proven / max(cost, 1e-12), 0))
    return float(proven / max(cost, 1e-12))
