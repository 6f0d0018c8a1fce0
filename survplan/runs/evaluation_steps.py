"""The steps of one evaluation, in order, and the share of the time that each gets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from survplan.evaluation.as_built import check_pairs, within_capacity
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.promises import promises_of
from survplan.evaluation.routes import route_figures
from survplan.model.design import Design, Plan
from survplan.model.errors import some_of
from survplan.model.evaluation.settings import EvaluationSettings, Spread
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Network
from survplan.model.results.comparisons import Comparisons
from survplan.model.results.evaluation import Evaluation
from survplan.runtime.clock import Deadline, interrupted
from survplan.runtime.progress import notice
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import cosares_measures
from survplan.verifier.utilization import link_utilization, utilization_of

if TYPE_CHECKING:
    from survplan.evaluation.markov.measures import MarkovModels

MEASURES_TIME, MARKOV_TIME, COMPARISONS_TIME = 0.4, 0.3, 0.3
"""The most that each may take of the time left."""
FUNCTION_TIME = 0.25
"""The function and the downtime get at least this share of the budget, even where steps with no clock used it all."""


@dataclass(frozen=True)
class EvaluationRequest:
    """The options of ``evaluate``, read and checked. ``comparing`` asks for the comparisons too."""

    settings: EvaluationSettings
    space: StateSpace
    markov: MarkovSettings | None
    spread: Spread
    comparing: bool = True


def run_evaluation(plan: Plan, request: EvaluationRequest, deadline: Deadline, *, bare: bool) -> Evaluation:
    """The plan of a ``bare`` network has working routes only, so their restoration is worked out first.

    Under metrics there is none to work out.
    """
    from survplan.evaluation.liew_lu.function import function_and_losses, survivability
    from survplan.runs.comparisons import comparisons_of

    check_pairs(plan.network, len(plan.failures))
    request = replace(request, space=request.space.over(plan.network))
    for sentence in request.space.assumptions:
        notice(sentence)
    fitted, overloaded = within_capacity(plan)
    if bare and not plan.problem.follows_metrics:
        from survplan.planning.finish.second_stage import second_stage

        fitted = second_stage(fitted, deadline.within(deadline.remaining * MEASURES_TIME))
    measures, routes, models, downtime = cosares_measures(fitted), route_figures(fitted), None, None
    # The routes as offered, so that the queues and the utilisation show the overload.
    shrunk = bool(overloaded and plan.records.works)
    offered = replace(fitted, records=replace(fitted.records, works=plan.records.works)) if shrunk else fitted
    if shrunk:
        ledger = Ledger.of(offered)
        measures = replace(measures, utilization=utilization_of(ledger), link_table=link_utilization(ledger))
    if request.markov is not None and not interrupted():
        models = _markov_models(offered, request.markov, deadline.within(deadline.remaining * MARKOV_TIME), bare=bare)
        if any(demand.volume > 0 for demand in plan.network.demands):
            downtime = _downtime_space(plan.network, request.space, request.markov), request.markov
    share = deadline.within(deadline.remaining * COMPARISONS_TIME)
    comparisons = Comparisons()
    if request.comparing:
        comparisons = comparisons_of(offered, request.space, request.settings, downtime, share, bare=bare)
    budget = Deadline(max(deadline.remaining, request.settings.seconds * FUNCTION_TIME))
    if models is None or downtime is None:
        function = survivability(plan, request.space, request.settings, budget)
    else:
        function, losses = function_and_losses(plan, request.space, downtime[0], request.settings, budget)
        models.add_demands(losses)
        comparisons = replace(
            comparisons,
            downtime_minutes_per_year={rate: down.minutes for rate, down in models.at_cut_rates.items()} or None,
            downtime_bounds={rate: down.minutes_bounds for rate, down in models.at_cut_rates.items()} or None,
        )
    if shrunk and function.policy != "connectivity":
        notice(f"Working routes overload {some_of([found.link for found in overloaded])}; their flows shrink to fit.")
    if bare and plan.dropped:
        notice(f"These demands have no route: {some_of(plan.dropped)}.")
    for sentence in function.assumptions:
        if sentence not in request.space.assumptions:
            notice(sentence)
    markov = None if models is None else models.result
    evaluation = Evaluation(
        measures=measures,
        survivability=function,
        markov=markov,
        comparisons=comparisons,
        routes=routes,
        promises=promises_of(fitted, function, markov),
        plan=fitted,
    )
    if not request.spread or interrupted():
        return evaluation
    from survplan.evaluation.uncertain_demand import uncertain_demand

    return replace(evaluation, uncertain_demand=uncertain_demand(plan, request.spread, request.settings))


def _markov_models(design: Design, settings: MarkovSettings, deadline: Deadline, *, bare: bool) -> MarkovModels:
    """With the measures that follow the stored backups. Half of a bare network's restoration would understate it."""
    from survplan.evaluation.markov.measures import MarkovModels

    models = MarkovModels(design, settings)
    if bare and design.understated:
        models.warn(
            "The search for the best restoration did not finish, so there are no measures per link and failure, and "
            "no demand is held against the limits. Allow more time with --eval-time."
        )
        return models
    if design.understated:
        models.warn("The measures per link and failure are those of the stored backups. The capacity may allow better.")
    models.add_links()
    models.add_failures(deadline)
    return models


def _downtime_space(network: Network, space: StateSpace, markov: MarkovSettings) -> StateSpace:
    """A storm or a number of cuts is no share of time, so then downtime takes the network's own failure data."""
    from survplan.evaluation.liew_lu.hazards import everyday_space

    if space.gives_downtime:
        return space
    return everyday_space(network, cut_km_years=markov.cut_km_years, mttr_hours=markov.mttr_hours)
