"""The steps of one evaluation, in order, and the share of the time that each gets."""

from dataclasses import dataclass, replace

from survplan.evaluation.as_built import within_capacity
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.measures import cosares_measures
from survplan.model.errors import some_of
from survplan.model.evaluation import Evaluation
from survplan.model.evaluation_settings import EvaluationSettings
from survplan.model.markov_settings import MarkovSettings
from survplan.model.plan import Plan
from survplan.model.uncertainty import Spread
from survplan.runtime.clock import Deadline, interrupted
from survplan.runtime.progress import notice

MEASURES_TIME, MARKOV_TIME, COMPARISONS_TIME = 0.4, 0.3, 0.3
"""The most that each may take of the time left."""
FUNCTION_TIME = 0.25
"""The function gets at least this share of the budget, even where steps with no clock have used it all."""


@dataclass(frozen=True)
class EvaluationRequest:
    """The options of ``evaluate``, read and checked."""

    settings: EvaluationSettings
    space: StateSpace
    markov: MarkovSettings | None
    spread: Spread


def run_evaluation(plan: Plan, request: EvaluationRequest, deadline: Deadline, *, bare: bool) -> Evaluation:
    """The plan of a ``bare`` network has working routes only, so their restoration is worked out first."""
    from survplan.evaluation.comparisons import comparisons_of
    from survplan.evaluation.liew_lu.function import survivability

    for sentence in request.space.assumptions:
        notice(sentence)
    fitted, overloaded = within_capacity(plan)
    if bare:
        from survplan.evaluation.second_stage import second_stage

        fitted = second_stage(fitted, deadline.within(deadline.remaining * MEASURES_TIME))
    measures, markov = cosares_measures(fitted), None
    # The routes as offered: overload is loss in a queue, not downtime.
    offered = replace(fitted, records=replace(fitted.records, works=plan.records.works)) if overloaded else fitted
    if request.markov is not None and not interrupted():
        from survplan.evaluation.markov.measures import plan_markov

        markov = plan_markov(offered, request.markov, deadline.within(deadline.remaining * MARKOV_TIME))
    share = deadline.within(deadline.remaining * COMPARISONS_TIME)
    comparisons = comparisons_of(offered, request.space, request.settings, request.markov, share, bare=bare)
    budget = Deadline(max(deadline.remaining, request.settings.seconds * FUNCTION_TIME))
    function = survivability(plan, request.space, request.settings, budget)
    if overloaded and function.policy != "connectivity":
        notice(f"Working routes overload {some_of([found.link for found in overloaded])}; their flows shrink to fit.")
    if bare and plan.dropped:
        notice(f"These demands have no route: {some_of(plan.dropped)}.")
    for sentence in function.assumptions:
        if sentence not in request.space.assumptions:
            notice(sentence)
    evaluation = Evaluation(
        measures=measures, survivability=function, markov=markov, comparisons=comparisons, plan=fitted
    )
    if not request.spread or interrupted():
        return evaluation
    from survplan.evaluation.uncertain_demand import uncertain_demand

    return replace(evaluation, uncertain_demand=uncertain_demand(plan, request.spread, request.settings))
