"""When the search over capacities applies, and how it runs."""

import math
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from survplan.evaluation.risk_judge import RiskJudge
from survplan.model.design import Plan, relative_gap
from survplan.model.results.risk import RiskOutcome
from survplan.planning.posing.task import Task
from survplan.planning.questions.risk_rows import Limits
from survplan.planning.questions.risk_search.known import RiskKnown
from survplan.planning.questions.risk_search.workers import RiskImprover, RiskProver
from survplan.planning.search.threads import run_workers, thread_count
from survplan.planning.search.time_share import TimeShare
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import status

_MOST_EFFORT, _MOST_LINKS = 2_000_000, 100
"""Demands times links squared. Beyond it, the LPs of the states take most of the time, and rounds find better plans."""
_SHARE_WITHOUT_A_PLAN = 0.6
_WIDE_GAP, _PLANS_FIRST = 0.1, 4
"""On one thread and at such a gap, the improver gets so many times the prover's time."""


def suits(task: Task, judge: RiskJudge) -> bool:
    """Whether modules are all that there is to choose, and the policy comes near the best that they can carry."""
    problem, network = task.problem, task.network
    if task.options.method != "auto" or judge.policy not in ("restore", "reroute") or problem.follows_metrics:
        return False
    if task.goals or task.stranded or network.matrices or network.standby or network.modes:
        return False
    if problem.routing != "split" or problem.fractional_modules or problem.max_utilization_failed < 1:
        return False
    links = len(network.links)
    if not (len(judge.chance) and 0 < len(task.demands) * links**2 <= _MOST_EFFORT and links <= _MOST_LINKS):
        return False
    frees = judge.policy == "reroute"
    return (
        all(p.restores and p.releases and not p.preplans and (frees or not p.frees) for p in task.protections)
        and not any(task.keeps_routes(k) or task.limits.working(k) or task.limits.in_failure(k) for k in task.demands)
        and not any(link.routing_cost for link in network.links)
        and bool(np.allclose([judge.worth[k.id] for k in task.demands], task.volumes / task.volumes.sum(), 1e-12, 0))
    )


def search_capacities(
    task: Task, judge: RiskJudge, allowed: Limits, deadline: Deadline, *, cost: float, bound: float
) -> tuple[tuple[Plan, RiskOutcome] | None, float]:
    """The best plan under this ``cost``, before its second stage, and a bound. See ``RiskKnown`` for ``allowed``."""
    known, clock, threads = RiskKnown(task, judge, allowed, cost, bound), deadline.within(), thread_count(task.options)
    if known.catalogue.shared or not len(known.catalogue.link):
        return None, bound
    rngs = [np.random.default_rng([task.options.seed, i]) for i in range(threads + 1)]
    proving, improving = (
        RiskProver(known, clock, rngs[0]).work(),
        [RiskImprover(known, clock, rng).work() for rng in rngs[1:]],
    )
    workers = [_in_turns(known, proving, improving[0])] if threads == 1 else [proving, *improving[1:]]

    def watch() -> None:
        hopeless = math.isinf(known.cost) and not known.has_routed
        if hopeless and clock.elapsed > _SHARE_WITHOUT_A_PLAN * (clock.elapsed + clock.remaining):
            clock.cancel()
        plan = f"cost {known.cost * known.money:,.9g}" if math.isfinite(known.cost) else "no plan yet"
        gap = f"  gap {relative_gap(known.cost, known.bound):.2%}" if math.isfinite(known.cost) else ""
        status(f"{plan}  bound {min(known.bound, known.cost) * known.money:,.7g}{gap}  {clock.elapsed:.1f} s")

    with threadpool_limits(1):
        run_workers(workers, known, task.options, clock, watch)
    return known.best, known.bound * known.money


def _in_turns(known: RiskKnown, *jobs: Iterator[None]) -> Iterator[None]:
    """The first job is the prover. Ends when any does."""
    shares = TimeShare(len(jobs), timed=known.timed)
    while True:
        job = shares.next_of(range(1 if known.point is None else len(jobs)))
        if not (taken := (yield from shares.take(jobs[job], 1))):
            return
        shares.charge(job, taken * (1 if job or known.within(_WIDE_GAP) else _PLANS_FIRST))
