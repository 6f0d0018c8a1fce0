"""The search over all periods for pinned routes: one worker proves, and the others improve."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

import numpy as np
from threadpoolctl import threadpool_limits

from survplan.model.design import relative_gap
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.improving import TimelineImprover
from survplan.planning.periods.master import Joint
from survplan.planning.periods.priced_apart import bound_apart
from survplan.planning.periods.proving import MOST_COLUMNS, Proof
from survplan.planning.periods.testing import Tester
from survplan.planning.periods.years import Years
from survplan.planning.search.threads import run_workers, thread_count
from survplan.planning.search.time_share import TimeShare
from survplan.planning.search.whole_mip import all_columns
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import status

_ROOT_SHARE, _SUMMING_SHARE = 0.5, 0.4
_STEPS_BEFORE_THE_WHOLE_MIP, _SECONDS_BEFORE_THE_WHOLE_MIP = 600, 3.0
_FIRST_NODES = 2000


def search_jointly(joint: Joint, allowance: Allowance, doing: str) -> None:
    """Until the gap closes, or the allowance is spent."""
    options, clock, money = allowance.limiting(joint.years.options), allowance.deadline.within(), joint.years.money
    threads = thread_count(options)
    rngs = [np.random.default_rng([options.seed, i]) for i in range(threads + 1)]
    improvers = [TimelineImprover(joint, clock, rng).work() for rng in rngs[1 : max(threads, 2)]]
    proving = _proving(joint, clock, rngs[0])
    workers = [proving, *improvers] if threads > 1 else [_in_turn(joint, proving, improvers[0])]

    def show() -> None:
        found = "no plan yet" if joint.best is None else f"gap {relative_gap(joint.cost, joint.bound):.2%}"
        status(f"{doing}  bound {min(joint.bound, joint.cost) * money:,.7g}  {found}  {clock.elapsed:.1f} s")

    with threadpool_limits(1):
        run_workers(workers, joint, options, clock, show)


def _in_turn(joint: Joint, proving: Iterator[None], improving: Iterator[None]) -> Iterator[None]:
    shares = TimeShare(2, timed=not joint.years.options.work_limit)
    while True:
        job = shares.next_of((0, 1) if joint.best else (0,))
        if not (taken := (yield from shares.take((proving, improving)[job], 1))):
            return
        shares.charge(job, taken)


def _proving(joint: Joint, clock: Deadline, rng: np.random.Generator) -> Iterator[None]:
    """Cut each period's LP, then the LP of all, then bound the periods apart, and then branch. Where nothing more can
    be proven and the gap is open, it turns to improving.
    """
    years, timed = joint.years, not joint.years.options.work_limit
    tester = Tester(years, clock, rng, proving=True)
    yield from _until(_roots(joint, tester), clock.within(clock.remaining * _ROOT_SHARE))
    if len(joint.space.cost) > MOST_COLUMNS:
        yield from bound_apart(joint, tester, clock, rng)
    else:
        proof = Proof(joint, tester, rng)
        yield from proof.cut(summing=False)
        branching = proof.branch()
        if columns := _all_columns(years):
            yield from proof.cut(summing=True)
            early = Deadline(_SECONDS_BEFORE_THE_WHOLE_MIP if timed else np.inf)
            yield from _until(islice(branching, None if timed else _STEPS_BEFORE_THE_WHOLE_MIP), early)
            yield
            yield from _whole_mip(joint, columns, clock)
        else:
            yield from _until(proof.cut(summing=True), clock.within(clock.remaining * _SUMMING_SHARE))
            yield from bound_apart(joint, tester, clock, rng, proof.point)
            yield from branching
    yield
    if joint.best is not None:
        yield from TimelineImprover(joint, clock, rng).work()


def _whole_mip(joint: Joint, columns: Sequence[Sequence[Candidates]], clock: Deadline) -> Iterator[None]:
    from survplan.planning.periods.program import pinned_programs  # Pyomo is slow to load.
    from survplan.planning.periods.whole_model import WholeModel

    model = WholeModel(joint, pinned_programs(joint.years, columns, joint.years.catalogue.units), cuts=True)
    nodes, ended = _FIRST_NODES, False
    while not ended:
        bound, ended = model.solve(clock, nodes, on_bound=joint.raise_bound)
        joint.raise_bound(bound)
        nodes *= 10
        yield


def _all_columns(years: Years) -> list[Sequence[Candidates]]:
    """Every record of every period, or nothing if some period has too many."""
    listed = list(takewhile(bool, map(all_columns, years.tasks)))
    return [own for own in listed if own] if len(listed) == years.count else []


def _until(steps: Iterator[None], deadline: Deadline) -> Iterator[None]:
    return takewhile(lambda _: not deadline.expired, steps)


def _roots(joint: Joint, tester: Tester) -> Iterator[None]:
    """A step for each period in turn, so that all have a bound when time is short."""
    years, over = joint.years, object()
    running = [] if years.rooted else [root.cut() for root in tester.roots]
    while running := [steps for steps in running if next(steps, over) is not over]:
        years.least = np.maximum(years.least, [period.bound * years.money for period in years.periods])
        joint.use_bounds_of_each()
        yield
    years.rooted = True
