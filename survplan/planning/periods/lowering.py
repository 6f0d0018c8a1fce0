"""Lower the aim of a Joint search, and raise its bound, by the method that suits the problem."""

import numpy as np

from survplan.model.design import relative_gap
from survplan.planning.candidates import listing
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.master import Joint
from survplan.planning.periods.one_by_one import alone
from survplan.planning.periods.sweeping import offer_routes, sweep
from survplan.planning.periods.workers import search_jointly
from survplan.planning.periods.years import Years, falls
from survplan.planning.posing.timetable import may_lose
from survplan.runtime.progress import notice, status

_SWEEP_SHARE = 0.3


def lower(joint: Joint, allowance: Allowance, doing: str) -> None:
    """Until the gap closes, nothing more can be done, or the allowance is spent."""
    years = joint.years
    joint.use_bounds_of_each()
    if joint.decided or joint.within(0) or allowance.spent:
        return
    if years.problem.follows_metrics:
        _by_shortest_paths(joint, allowance)
    elif years.options.method == "pyomo":
        _by_pyomo(joint, allowance)
    else:
        if may_lose(years.tasks[0]) and not joint.over:  # Rows say less here, and so the small trees find less.
            sweep(joint, allowance.part(_SWEEP_SHARE))
        search_jointly(joint, allowance, doing)


def _each_alone(joint: Joint, allowance: Allowance) -> None:
    """Bound the periods that are not yet solved alone, and offer their routes."""
    years, weights = joint.years, falls(joint.aim.weights)
    waiting = [t for t in np.flatnonzero(weights > 0).tolist() if not _solved_alone(years, t)]
    for i, t in enumerate(waiting):
        if not (allowance.spent or joint.over):
            alone(years, t, allowance.part(weights[t] / weights[waiting[i:]].sum()), years.alone.get(t))
            joint.use_bounds_of_each()
    if (best := joint.best) is not None and waiting:
        own = [years.carried_by(plan) if (plan := years.alone.get(t)) else best.carried[t] for t in range(years.count)]
        offer_routes(joint, own, allowance)


def _solved_alone(years: Years, t: int) -> bool:
    return t in years.alone and relative_gap(years.alone[t].cost, years.least[t]) <= years.options.gap


def _by_shortest_paths(joint: Joint, allowance: Allowance) -> None:
    from survplan.planning.periods.kept_metrics import search_schedules  # The kernels are slow to load.

    search_schedules(joint, allowance.part(0.8))
    _each_alone(joint, allowance.part(0.4))
    while not joint.over and sweep(joint, allowance.part(0.5)):
        pass


def _by_pyomo(joint: Joint, allowance: Allowance) -> None:
    from survplan.planning.periods.program import pinned_programs  # Pyomo is slow to load.
    from survplan.planning.periods.whole_model import WholeModel
    from survplan.planning.search import pyomo_method

    years, options = joint.years, allowance.limiting(joint.years.options)
    status("Building the Pyomo model")
    every = [listing.candidates(task, pyomo_method.MOST_COLUMNS) for task in years.tasks]
    if not all(every):
        notice(f"{pyomo_method.few_paths_notice()} The bound given is over all paths, from each period alone.")
        _each_alone(joint, allowance.part(0.4))
    try:
        pairs = zip(every, years.tasks, strict=True)
        candidates = [own or pyomo_method.few_candidates(task, allowance.deadline) for own, task in pairs]
    except TimeoutError:
        return
    model = WholeModel(joint, pinned_programs(years, candidates, years.catalogue.units))
    proven = model.solve(allowance.deadline, options.work_limit or 2**30, options.gap)
    if all(every):
        joint.raise_bound(proven.bound)
