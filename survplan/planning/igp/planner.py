"""From a case to its best plan: the network's own metrics, each choice of a few candidates, or a search."""

import math
from itertools import product

import numpy as np

from survplan.model.design import TOLERANCE, Design
from survplan.planning.igp.case import IgpCase, tunes
from survplan.planning.igp.flow_kernel import ABSENT
from survplan.planning.igp.losses import RoutedCase
from survplan.planning.igp.sizing import IMPOSSIBLE, Sized, Sizing
from survplan.runtime.clock import PAUSES, Deadline

_FEW_CANDIDATES, _MOST_CANDIDATES = 4, 12
"""Every choice of so few is tried at once. Up to the larger number, it is tried after a search."""
_KEPT_SHARE, _LAST_SIZING_SHARE = 0.15, 0.25
"""Of the time, for the MIP of the network's own metrics and for that of the best ones, where they need one."""


def needs_a_search(case: IgpCase) -> bool:
    """If so, the best plan has no bound of its own."""
    return tunes(case.problem) or bool(case.free.any()) or len(case.candidates) > _FEW_CANDIDATES


def best_plan(case: IgpCase, deadline: Deadline, proven: Sized, pinned: Design | None) -> Sized:
    """The plan is not verified. The bounds of ``proven`` hold already, and ``pinned`` is a plan with free routing."""
    if not needs_a_search(case):
        return _every_choice(case, deadline, proven.or_better(_as_the_start(case)))
    with PAUSES.stopped():
        from survplan.planning.igp.chains import Stint
        from survplan.planning.igp.choosing import MetricSearch

    task, search, effort = case.task, MetricSearch(case, proven), Stint.of(case.task.options, deadline)
    kept = Sized()
    if not case.free.any() and len(case.candidates) <= _FEW_CANDIDATES * (1 + tunes(case.problem)):
        kept = _every_choice(case, deadline.within(deadline.remaining * _KEPT_SHARE), Sized())
    else:
        search.consider(case.given, effort.share(_KEPT_SHARE))
    for start in (kept.plan, task.head_start.start):
        if start is not None and start.metrics:
            search.begin_with(start, effort.share(_KEPT_SHARE))
    if (enough := task.head_start.enough) is not None and proven.bound > enough * (1 + TOLERANCE):
        return proven.or_better(kept).or_better(search.best)

    enumerable = not (tunes(case.problem) or case.free.any()) and len(case.candidates) <= _MOST_CANDIDATES
    by_mip = not case.all_or_nothing or bool(case.catalogue.shared) or task.options.method == "pyomo"
    search.run(effort.share(0.3 if enumerable else 1 - _LAST_SIZING_SHARE * by_mip), pinned)
    best = search.best
    if not search.done or task.options.method == "pyomo":
        own = search.sizing.quickly(deadline.within(0.0), to_beat=0.0).or_better(best)
        last = deadline.within(deadline.remaining * (0.3 if enumerable else 1.0))
        best = best.or_better(search.sizing.exactly(own, last, always=task.options.method == "pyomo"))
    best = proven.or_better(best).or_better(kept)
    return _every_choice(case, deadline, best) if enumerable and not search.done else best


def _as_the_start(case: IgpCase) -> Sized:
    """The head start's purchases and candidates, under the network's own metrics."""
    if (start := case.task.head_start.start) is None or not start.metrics:
        return Sized()
    absent = case.optional[case.task.graph.link] & (case.adjacency.weight(start.metrics) >= ABSENT)
    return Sizing(RoutedCase(case, np.where(absent, ABSENT, case.given))).like(start)


def _every_choice(case: IgpCase, deadline: Deadline, known: Sized) -> Sized:
    """Size the network's own metrics with each set of candidates. The first set is sized whatever the clock says."""
    candidates, link, always = case.candidates, case.task.graph.link, case.task.options.method == "pyomo"
    best, open_, proven = known, [], IMPOSSIBLE
    for turn, left_out in enumerate(product((False, True), repeat=len(candidates))):
        if turn and deadline.expired:
            proven = Sized()
            break
        absent = np.isin(link, np.compress(left_out, candidates))
        routed = RoutedCase(case, np.where(absent, ABSENT, case.given))
        to_beat = math.inf if best.plan is None or case.objective else best.plan.cost
        sizing = Sizing(routed)
        sized = sizing.quickly(deadline.within(deadline.remaining / 2), to_beat=to_beat)
        best = best.or_better(sized)
        if sized.most >= 0 and (always or not sizing.settles(sized)) and (sized.plan or sized.bound < to_beat):
            open_.append((sized, routed.weight))
        else:
            proven = _either(proven, sized)
    open_.sort(key=lambda entry: entry[0].rank)
    if always and open_ and not deadline.expired:
        best = known
    for turn, (sized, weight) in enumerate(open_):
        if case.objective or best.plan is None or sized.bound < best.plan.cost or sized.plan is best.plan:
            part = deadline.within(deadline.remaining / min(len(open_) - turn, 2))
            sized = sized if deadline.expired else Sizing(RoutedCase(case, weight)).exactly(sized, part, always=always)
        best, proven = best.or_better(sized), _either(proven, sized)
    return Sized(best.plan, best.value, max(proven.bound, known.bound), min(proven.most, known.most))


def _either(one: Sized, other: Sized) -> Sized:
    """The bounds that hold for both."""
    return Sized(bound=min(one.bound, other.bound), most=max(one.most, other.most))
