"""What cannot be planned over several periods."""

from dataclasses import replace

from survplan.model.problem import Problem, SearchOptions
from survplan.model.problem.horizon import Horizon
from survplan.model.validation import refuse
from survplan.planning.posing.refusals import refusals


def check_periods(problem: Problem, horizon: Horizon, options: SearchOptions) -> None:
    """Refuse the questions that are for one period, and a later period that could not be planned alone."""
    network, problems = problem.network, []
    ids = horizon.ids(network)
    if problem.maximize and horizon.period_budget:
        problems.append("--period-budget does not go with --budget and --maximize; give one budget.")
    elif problem.maximize and len(ids) > 1:
        problems.append("--budget and --maximize are for one period; add --periods 1, or use --period-budget.")
    if problem.targets.on_risk and len(ids) > 1:
        problems.append("a target on the mean or the tail is for one period; add --periods 1.")
    for period, name in enumerate(ids[1:], 1):
        later = replace(problem, network=horizon.network_in(period, network))
        if problems:
            break
        if not any(demand.volume for demand in later.network.demands):
            problems.append(
                f"in period {name}, no demand has a volume above 0; stop before it with --periods {period}."
            )
        else:
            problems += [f"in period {name}, {text}" for text in refusals(later, options)]
    refuse(f"Cannot plan {network.name}", problems)
