"""From a problem and a horizon to each period's finished plan, and to what is known of candidate links."""

from dataclasses import dataclass, replace

from survplan.model.design import Plan
from survplan.model.errors import SurvplanError
from survplan.model.problem import Problem, SearchOptions
from survplan.model.problem.horizon import Horizon
from survplan.model.results.periods import CandidateLink
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import all_passes
from survplan.planning.optical.choice import Choice
from survplan.planning.optical.choosing import searched, with_candidates
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.candidates import Appraisal, candidate_links
from survplan.planning.periods.plans import in_turn, present_value
from survplan.planning.periods.search import PlannedPeriods, Plans, in_period, least_present_value
from survplan.planning.periods.years import Years, on_network
from survplan.planning.posing.task import HeadStart
from survplan.planning.posing.timetable import (
    checking_seconds,
    kept_for_second_stage,
    kept_for_short_routes,
    second_stage_seconds,
)
from survplan.planning.questions.reach import require_connectivity
from survplan.planning.search.least_cost import adopted
from survplan.runtime.clock import Deadline, interrupted, search_deadline
from survplan.runtime.progress import NOTICES, PROGRESS, muted, notice, status
from survplan.verifier.costing import cost_parts
from survplan.verifier.ledger import Ledger
from survplan.verifier.verdict import verify_plan

CANDIDATES_SHARE = 0.3
"""Of the limit, for the candidate links if there are any. A single period's search keeps none of it back."""
_CHOOSING_SHARE, _MOST_FINISHING_SHARE = 0.35, 0.2
_LEAST_FINISHING_SECONDS = 0.6
"""For all periods, even past the limit or after Ctrl-C."""


@dataclass(frozen=True, kw_only=True)
class Programme(PlannedPeriods):
    """An answer whose plans are finished, each with the bound of its own period."""

    candidates: tuple[CandidateLink, ...] = ()
    cut_short: frozenset[str] = frozenset()


def make_programme(
    problem: Problem,
    horizon: Horizon,
    options: SearchOptions,
    start: Plan | None = None,
    *,
    kept_back: float = 0.0,
    appraising: bool = True,
) -> Programme:
    """For two periods or more. ``kept_back`` is seconds of the time limit. ``appraising`` is for candidate links."""
    deadline = search_deadline(options, options.time_limit - kept_back)
    choice = choice_of_links(problem, horizon, options, start, searching=True)
    with choice.refusing():
        years = posed(problem, horizon, options, choice)
        allowance = Allowance(deadline.within(deadline.remaining - _kept_for_finishing(years)))
        links = candidate_links(problem.network) if appraising else []
        answer = least_present_value(years, allowance.part(1 - CANDIDATES_SHARE * bool(links)), choice.head_start.start)
    appraisal = Appraisal(years, links, answer)
    appraisal.study(allowance)
    plans = _finished(years, with_own_bounds(years, appraisal.best, answer.bound), deadline)
    return Programme(
        plans=settled(choice, plans),
        bound=answer.bound,
        year_by_year=answer.year_by_year,
        all_at_once=answer.all_at_once,
        cut_short=frozenset(years.cut_short),
        candidates=appraisal.answers(),
    )


def appraised(problem: Problem, horizon: Horizon, plan: Plan, deadline: Deadline) -> Programme:
    """The candidate links of a single period's plan.

    A cheaper plan that turns up replaces only one that the clock cut short. Any other is the same in every run.
    """
    choice = choice_of_links(problem, horizon, plan.options, plan, searching=False)
    years = posed(problem, horizon, plan.options, choice)
    given = adopted(years.tasks[0], plan) or plan
    appraisal = Appraisal(years, candidate_links(problem.network), PlannedPeriods(plans=(given,), bound=plan.bound))
    appraisal.study(Allowance(deadline.within(deadline.remaining - _kept_for_finishing(years)), CANDIDATES_SHARE))
    better = appraisal.best[0]
    if better is not given and plan.status != "optimal" and not plan.options.work_limit:
        better = better.restated(bound=plan.bound, unprotected=plan.unprotected)
        [plan] = settled(choice, _finished(years, (better,), deadline))
    elif better is not given:
        appraisal.best = (given,)
        advice = "Lower --gap" if plan.status == "optimal" else "Raise --work-limit"
        notice(f"Pricing the candidate links turned up a plan that costs only {better.cost:,.9g}. {advice}.")
    return Programme(plans=(plan,), bound=plan.bound, candidates=appraisal.answers())


def choice_of_links(
    problem: Problem, horizon: Horizon, options: SearchOptions, start: Plan | None, *, searching: bool
) -> Choice:
    """In two layers, one set of candidate links serves all periods: that of the one with the most traffic."""
    if not problem.network.modes:
        return Choice(asked=problem, problem=problem, head_start=HeadStart(start=start))
    networks = (horizon.network_in(t, problem.network) for t in range(horizon.count(problem.network)))
    busiest = replace(problem, network=max(networks, key=lambda network: sum(k.volume for k in network.demands)))
    choice = with_candidates(busiest, options, HeadStart(start=start))
    if not searching or choice.complete:
        return choice
    with choice.refusing():
        posed(problem, horizon, options, choice)
        work = options.work_limit and max(round(_CHOOSING_SHARE * options.work_limit), 1)
        return searched(choice, replace(options, work_limit=work), (1 - _CHOOSING_SHARE) * options.time_limit)


def posed(problem: Problem, horizon: Horizon, options: SearchOptions, choice: Choice) -> Years:
    """On the links that are chosen. Raises ``UnreachableError`` where a period's goals are out of reach."""
    years = Years.of(
        replace(problem, network=replace(problem.network, links=choice.problem.network.links)), horizon, options
    )
    for t, task in enumerate(years.tasks):
        with in_period(years, t):
            require_connectivity(task)
    return years


def settled(choice: Choice, plans: Plans) -> Plans:
    """Each plan keeps the links that it or an earlier one has lit."""

    def lean(plan: Plan) -> Plan:
        given = choice.asked.network
        links = tuple(link for link in plan.network.links if link.id in given.link_index or link.installed)
        asked = replace(choice.asked, network=replace(given, links=links))
        return replace(choice, asked=asked, no_bypass=None).settled(plan)

    return tuple(map(lean, plans))


def with_own_bounds(years: Years, plans: Plans, bound: float) -> Plans:
    """Each plan's bound is on what its period must add to the purchases before it.

    Those and any addition are a plan of that period alone. In the last period they are also a plan of all periods.
    """
    horizon, owned, bounded = years.horizon, 0.0, []
    for t, (plan, design) in enumerate(zip(plans, in_turn(years, plans), strict=True)):
        least = (years.least[t] - owned) * horizon.prices(t)
        if t == years.count - 1:
            within = (bound - present_value(years, plans[:t])) / horizon.worth(t)
            least = max(least, plan.cost if bound >= present_value(years, plans) * (1 - 1e-9) else within)
        bounded.append(plan.restated(bound=min(max(float(least), 0.0), plan.cost)))
        owned += sum(cost for kind, cost in cost_parts(Ledger.of(design)).items() if kind != "routing")
    return tuple(bounded)


def _kept_for_finishing(years: Years) -> float:
    passes = sum(kept_for_second_stage(task) + kept_for_short_routes(task) for task in years.tasks)
    checks = sum(checking_seconds(task, moves=task.counted.size // 10) for task in years.tasks)
    return min(passes + 4 * checks, _MOST_FINISHING_SHARE * years.options.time_limit)


def _finished(years: Years, plans: Plans, deadline: Deadline) -> Plans:
    """After the finishing passes. Only the first period's are reported, as each plan records what is unfinished."""
    done = []
    for t, plan in enumerate(plans):
        status(f"Restoring all that the capacity allows in {years.ids[t]}, on short routes")
        task, periods_left = on_network(years.tasks[t], plan.network), len(plans) - t
        left = max(deadline.remaining / periods_left, _LEAST_FINISHING_SECONDS / len(plans))
        seconds = min(second_stage_seconds(task, plan, left), left)
        with muted(NOTICES if t else PROGRESS):
            plan = finished(plan, all_passes(task), Deadline(seconds, interruptible=not interrupted()))
        if violations := verify_plan(plan).violations:
            raise SurvplanError(f"The plan failed verification. Please report this fault: {violations[0]}")
        done.append(plan)
    return tuple(done)
