"""The figures that a report sets a plan beside. They are found with the evaluation, as a report solves nothing."""

import math
from dataclasses import replace

import numpy as np

from survplan.evaluation.as_built import all_that_could_be_built, bare_plan
from survplan.evaluation.liew_lu.function import survivability, traffic_losses
from survplan.evaluation.liew_lu.goodness import counts_nodes, goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.liew_lu.traffic import TOLERANCE, DesignTraffic
from survplan.evaluation.markov.demands import DemandModel
from survplan.evaluation.markov.exposure import Exposure
from survplan.evaluation.metric_routing import metric_routing, with_works
from survplan.model.arrays import Bools
from survplan.model.design import Design
from survplan.model.evaluation.settings import EvaluationSettings
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network.path_limits import ADDITIVE
from survplan.model.problem import Problem, default_scheme
from survplan.model.problem.schemes import IGP
from survplan.model.results.comparisons import Alternative, Comparisons
from survplan.model.results.utilization import Utilization
from survplan.runtime.clock import Deadline
from survplan.verifier.ledger import Ledger, ratio

LEAST_SECONDS = 2.0
"""For the planned failures of doing nothing, and of the best there is, however little time is left."""
MEAN_SECONDS = 0.5
MEAN_TOLERANCE = 1e-5
"""An alternative's E[S] is wanted to a few digits only."""
DOWNTIME_SECONDS, DOWNTIME_TOLERANCE = 2.0, 1e-7
_STATES_AT_ONCE = 64
_RULES = ("stub_release", "aps", "routing", "free_backups", "max_delay_ms", *(f"{limit}_failed" for limit in ADDITIVE))
"""Doing nothing is judged by these rules of the plan's."""


def comparisons_of(
    design: Design,
    space: StateSpace,
    settings: EvaluationSettings,
    downtime: tuple[StateSpace, MarkovSettings] | None,
    deadline: Deadline,
    *,
    bare: bool,
) -> Comparisons:
    """As many as the time allows, the most telling first. A ``bare`` network is doing nothing already.

    ``downtime`` has the hazard and the times that downtime rests on, if it is wanted.
    """
    network = design.network
    if not (any(demand.volume > 0 for demand in network.demands) and any(map(design.capacity, network.links))):
        return Comparisons()
    nothing = idle = None
    if not bare and any(link.installed for link in network.links):
        idle = _idle(design, settings)
        policy = "igp" if idle.problem.follows_metrics else "restore"
        nothing = _alternative(idle, policy, Deadline(max(deadline.remaining / 2, LEAST_SECONDS)))
    igp = None if design.problem.follows_metrics else _alternative(design, "igp", deadline)
    whole = all_that_could_be_built(design)
    best = _alternative(whole, "connectivity", Deadline(max(deadline.remaining, LEAST_SECONDS)))
    if idle is not None and nothing is not None:
        if downtime is not None and nothing.failure_free == 1:  # Traffic that never fits would drown the failures.
            nothing = _with_downtime(nothing, idle, *downtime, settings, deadline.within(deadline.remaining / 2))
        nothing = _with_mean(nothing, idle, space, settings, deadline)
    if igp is not None:
        igp = _with_mean(igp, design, space, settings, deadline)
    if best is not None and nothing is not None:
        best = _with_mean(best, whole, space, settings, deadline)
        if downtime is not None and nothing.downtime_bounds is not None:
            best = _with_downtime(best, whole, *downtime, settings, deadline.within(MEAN_SECONDS))
    return Comparisons(igp=igp, doing_nothing=nothing, at_best=best)


def _idle(design: Design, settings: EvaluationSettings) -> Design:
    """The installed capacity, as ``evaluate`` would audit it. A plan for routers is set beside routers."""
    network, rules = design.network, {name: getattr(design.problem, name) for name in _RULES}
    by_metrics = design.problem.follows_metrics or default_scheme(network) == IGP
    if by_metrics and settings.policy in (None, "igp") and not network.standby:
        rules |= {"scheme": IGP, "routing": "split", "free_routes": True}
    return bare_plan(Problem(network=network, failures=(), listed_failures=design.failures, **rules))


def _alternative(design: Design, name: str, deadline: Deadline) -> Alternative | None:
    """What policy ``name`` carries in the planned failures. Those that hit most go first, in case time runs out."""
    if deadline.expired:
        return None
    network = design.network
    policy = policy_for(name, DesignTraffic(design, goodness_of(network, "traffic")))
    ledger = Ledger.of(with_works(design))
    order = np.argsort(-(ledger.work_amount @ ledger.hit), kind="stable")
    dead = np.vstack([np.zeros(len(network.links), np.bool_), ledger.dead_links[order]])
    if not (shares := policy.values(dead, deadline).tolist()):
        return None
    failures = {design.failures[f].id: share for f, share in sorted(zip(order.tolist(), shares[1:], strict=False))}
    complete = len(shares) == len(dead)
    in_order = np.vstack([dead[0], ledger.dead_links])
    return Alternative(
        policy=name,
        failure_free=shares[0],
        failures=failures,
        complete=complete,
        assumptions=policy.assumptions,
        utilization=_utilization(design, in_order, deadline) if name == "igp" else None,
    )


def _utilization(design: Design, dead: Bools, deadline: Deadline) -> Utilization | None:
    """Under shortest-path routing. State 0 has no failure, and state f + 1 has the design's failure f."""
    ecmp, ledger, loads = metric_routing(design).ecmp, Ledger.of(design), []
    for first in range(0, len(dead), _STATES_AT_ONCE):
        if first and deadline.expired:
            return None
        loads.append(ledger.per_link(ecmp.loads(dead[first : first + _STATES_AT_ONCE])))
    full = ratio(np.vstack(loads), ledger.capacity)
    e = int(full.max(axis=0).argmax())
    state = int(full[:, e].argmax()) if full.max() > full[0, e] * (1 + TOLERANCE) else 0
    return Utilization(
        normal=float(full[0].max()),
        worst=float(full.max()),
        link=design.network.links[e].id if full.any() else None,
        failure=design.failures[state - 1].id if state else None,
    )


def _with_mean(
    found: Alternative, design: Design, space: StateSpace, settings: EvaluationSettings, deadline: Deadline
) -> Alternative:
    """With no clock, only single failures are visited, so that the figures repeat and the work stays small."""
    if deadline.expired or counts_nodes(design.network, settings.goodness):
        return found
    settings = replace(settings, policy=found.policy, service_level=None)
    if math.isinf(settings.seconds):
        settings = replace(settings, max_failures=0 if settings.max_failures == 0 else 1)
    else:
        deadline = deadline.within(MEAN_SECONDS)
        settings = replace(settings, eval_time=MEAN_SECONDS, tolerance=MEAN_TOLERANCE)
    function = survivability(design, space, settings, deadline)
    return replace(found, mean=function.mean, mean_bounds=function.mean_bounds)


def _with_downtime(
    found: Alternative,
    design: Design,
    space: StateSpace,
    markov: MarkovSettings,
    settings: EvaluationSettings,
    deadline: Deadline,
) -> Alternative:
    """As ``evaluate`` gives it for the bare network, though to fewer digits."""
    if deadline.expired:
        return found
    if math.isfinite(settings.seconds):
        deadline = deadline.within(DOWNTIME_SECONDS)
    settings = replace(settings, policy=found.policy, tolerance=max(settings.tolerance or 0.0, DOWNTIME_TOLERANCE))
    losses = traffic_losses(design, space, settings, deadline)
    down = DemandModel(Exposure(design, markov), losses, markov).network()
    return replace(found, downtime_minutes_per_year=down.minutes, downtime_bounds=down.minutes_bounds)
