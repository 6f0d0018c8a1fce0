"""The figures that a report sets a plan beside. They are found with the evaluation, as a report solves nothing."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from survplan.evaluation.as_built import bare_plan, link_capacities, within_capacity
from survplan.evaluation.ledger import Ledger
from survplan.evaluation.liew_lu.function import survivability
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.runner import EFFORT_PER_TASK
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.liew_lu.traffic import Traffic
from survplan.evaluation.markov.channels import channels_of
from survplan.evaluation.markov.demands import DemandModel
from survplan.evaluation.markov.routes import Routes
from survplan.evaluation.second_stage import second_stage
from survplan.model.comparisons import Alternative, Comparisons
from survplan.model.evaluation_settings import EvaluationSettings
from survplan.model.markov_settings import MarkovSettings
from survplan.model.plan import Plan
from survplan.model.reliability import reliability_of
from survplan.model.settings import Settings
from survplan.runtime.clock import Deadline

CUT_RATES = {"half": 0.5, "double": 2.0}
MEAN_SECONDS = 0.5
MEAN_TOLERANCE = 1e-5
"""An alternative's E[S] is wanted to a few digits only."""


def comparisons_of(
    plan: Plan,
    space: StateSpace,
    settings: EvaluationSettings,
    markov: MarkovSettings | None,
    deadline: Deadline,
    *,
    bare: bool,
) -> Comparisons:
    """As many as the time allows, the most telling first. A ``bare`` network is doing nothing already."""
    network = plan.network
    if not (any(demand.volume > 0 for demand in network.demands) and link_capacities(plan).any()):
        return Comparisons()
    downtimes = None if markov is None else _downtimes(plan, markov, CUT_RATES, deadline) or None
    nothing = idle = None
    if not bare and any(link.installed for link in network.links):
        idle = replace(bare_plan(network, Settings(stub_release=plan.settings.stub_release)), failures=plan.failures)
        nothing = _alternative(idle, "restore", deadline.within(deadline.remaining / 2))
    igp = _alternative(plan, "igp", deadline)
    if idle is not None and nothing is not None:
        if markov is not None and nothing.failure_free == 1:  # Downtime would hide traffic that never fits.
            nothing = replace(nothing, downtime_minutes_per_year=_downtime_once_restored(idle, markov, deadline))
        nothing = _with_mean(nothing, idle, space, settings, deadline)
    if igp is not None:
        igp = _with_mean(igp, plan, space, settings, deadline)
    return Comparisons(igp=igp, doing_nothing=nothing, downtime_minutes_per_year=downtimes)


def _alternative(plan: Plan, name: str, deadline: Deadline) -> Alternative | None:
    """What policy ``name`` carries in the planned failures. Those that hit most go first, in case time runs out."""
    if deadline.expired:
        return None
    network = plan.network
    policy = policy_for(name, Traffic(within_capacity(plan)[0], goodness_of(network, "traffic")))
    ledger = Ledger.of(plan)
    order = np.argsort(-(ledger.work_amount @ ledger.hit), kind="stable")
    dead = np.vstack([np.zeros(len(network.links), np.bool_), ledger.dead_links[order]])
    step, shares = max(1, EFFORT_PER_TASK // max(1, policy.effort)), list[float]()
    while len(shares) < len(dead) and not (shares and deadline.expired):
        answer = policy.answer(dead[len(shares) : len(shares) + step], math.inf)
        shares += policy.traffic.value(answer.shares).tolist()
    failures = {plan.failures[f].id: share for f, share in sorted(zip(order.tolist(), shares[1:], strict=False))}
    return Alternative(policy=name, failure_free=shares[0], failures=failures, assumptions=policy.assumptions)


def _with_mean(
    found: Alternative, plan: Plan, space: StateSpace, settings: EvaluationSettings, deadline: Deadline
) -> Alternative:
    """With no clock, only single failures are visited, so that the figures repeat and the work stays small."""
    if deadline.expired or goodness_of(plan.network, settings.goodness).centre is not None:
        return found
    settings = replace(settings, policy=found.policy, service_level=None)
    if math.isinf(settings.seconds):
        settings = replace(settings, max_failures=0 if settings.max_failures == 0 else 1)
    else:
        deadline = deadline.within(MEAN_SECONDS)
        settings = replace(settings, eval_time=MEAN_SECONDS, tolerance=MEAN_TOLERANCE)
    function = survivability(plan, space, settings, deadline)
    return replace(found, mean=function.mean, mean_bounds=function.mean_bounds)


def _downtime_once_restored(idle: Plan, markov: MarkovSettings, deadline: Deadline) -> float | None:
    """As ``evaluate`` gives it for the bare network. None if time runs out: half a restoration overstates it."""
    if deadline.expired:
        return None
    restored = second_stage(within_capacity(idle)[0], deadline)
    offered = replace(restored, records=replace(restored.records, works=idle.records.works))
    return _downtimes(offered, markov, {"as given": 1.0}, deadline).get("as given")


def _downtimes(
    plan: Plan, settings: MarkovSettings, rates: Mapping[str, float], deadline: Deadline
) -> dict[str, float]:
    """Minutes a year, as a mean over the traffic, with links and risk groups failing so many times as often.

    It is empty if time runs out, or if the model breaks down on extreme numbers.
    """
    if deadline.expired:
        return {}
    network, found = plan.network, {}
    reliability = reliability_of(network, cut_km_years=settings.cut_km_years, mttr_hours=settings.mttr_hours)
    routes, volumes = Routes(plan, reliability), {demand.id: demand.volume for demand in network.demands}
    channels = channels_of(network, float(link_capacities(plan).max()), settings.packet_rate)
    with suppress(ArithmeticError, ValueError):
        for name, rate in rates.items():
            if deadline.expired:
                return {}
            rows = DemandModel(routes, channels, settings, rate).measures()
            minutes = math.fsum(row.downtime_minutes_per_year * volumes[k] for k, row in rows.items())
            found[name] = minutes / math.fsum(volumes.values())
        return found
    return {}
