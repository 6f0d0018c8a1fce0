"""A sweep: a search at every point, then more time where the gaps are widest.

Points are searched in waves. Under a work limit they help each other only between waves, so that what a search starts
from is the same for any number of workers. A timed search starts from all that is known by then.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from survplan.model.errors import InputError
from survplan.model.network import Network
from survplan.model.problem import SearchOptions, flag
from survplan.model.results.study import Case
from survplan.model.values import in_range
from survplan.planning.posing.task import HeadStart
from survplan.planning.questions.budget import probing_seconds
from survplan.runs.options import HORIZON_OPTIONS
from survplan.runs.request import Request
from survplan.runtime.clock import available_cores
from survplan.studies.axes import SCALE, Axis
from survplan.studies.cases import Cases, checked, options_by_scheme, scheme_label
from survplan.studies.frontier import Curve, Point
from survplan.studies.jobs import CaseAnswer, over_periods, problem_key, solving
from survplan.studies.keeping import polishing
from survplan.studies.marks import along
from survplan.studies.options import without_reading
from survplan.studies.runner import Job
from survplan.studies.store import Outcome
from survplan.studies.values import spelled

EFFORT = 0.27
_LEAST_POINTS, _LEAST_PAIRED_SECONDS = 8, 20.0
_PAIRED_SIZES = range(10_000, 200_000)
"""In demands times failures."""
FIRST_PART = 0.6
"""Of a point's effort, where that is split in two."""
LEAST_SECONDS, LEAST_STEPS = 1.0, 20
_PROBES = 4
"""Under a budget, the least time is that of so many probes."""
_POLISHING = 0.3
"""Of a point's effort, for the second stage of a plan that it has taken. A search leaves its own about as much."""
WORTH_SPLITTING = 20
"""Times the least. A search that starts again must find its cuts again, so a shorter effort stays in one piece."""


def curves_of(network: Network, axis: Axis, schemes: Sequence[str | None], options: Mapping[str, Any]) -> list[Curve]:
    """Every point, checked."""
    axis.refuse_clashes(options)
    curves = []
    for scheme, own in options_by_scheme(schemes, options).items():
        points = []
        for value in axis.values:
            request = _request(network, axis, own, value)
            label = scheme_label(scheme, request)
            name = f"{label} {axis.name}={spelled(value)}"
            points.append(Point(name=name, at=value, request=replace(request, unprotected=False)))
        curves.append(Curve(axis, label, points))
    if axis.name in HORIZON_OPTIONS and not over_periods(request):
        raise InputError(f"--vary {flag(axis.name)[2:]} needs several periods; give --periods, or a forecast.")
    return curves


def _request(network: Network, axis: Axis, options: Mapping[str, Any], value: float) -> Request:
    """A complaint about scaled traffic names the scale, as the user's own file may be sound."""
    try:
        there, own = axis.point(network, options, value)
        return checked(there, without_reading(own))
    except InputError as error:
        if axis.name != SCALE:
            raise
        raise InputError(f"At scale-demand={spelled(value)}: {error}", error.problems) from None


def pays_in_pairs(requests: Sequence[Request]) -> bool:
    """Whether to search two points at a time, each for twice as long on half of the cores.

    Much of a point's time goes to steps that use one core, and the threads of a search also wait for each other. But
    workers take seconds to start, which a small or short sweep does not win back, and each needs its own memory.
    """
    problem, options = requests[0].problem, requests[0].options
    if options.work_limit or options.threads or not options.gap or available_cores() < 2 or any(map(_alone, requests)):
        return False
    size = len(problem.network.demands) * len(problem.planned_failures())
    long = len(requests) >= _LEAST_POINTS and len(requests) * options.time_limit * EFFORT >= _LEAST_PAIRED_SECONDS
    return long and size in _PAIRED_SIZES and not (problem.follows_metrics or problem.targets.on_risk)


def _alone(request: Request) -> bool:
    return over_periods(request) or bool(request.network.modes)


def effort_of(given: Any, options: SearchOptions) -> float:
    """Who asks for a gap of 0 wants proofs, and a proof needs its time in one piece."""
    if given is not None and not in_range(given, 1e-9, 1):
        raise InputError(f"--effort is {given!r}; give a share above 0 and up to 1, such as 0.4 or 40%.")
    return float(given or (EFFORT if options.gap else 1.0))


class Sweep:
    """``effort`` is the share of its limit that a point which stays open gets, on average."""

    def __init__(self, cases: Cases, curves: Sequence[Curve], effort: float, *, paired: bool) -> None:
        """``paired`` points get twice the time on half of the cores. Their searches are stored as any others."""
        self._cases, self._curves = cases, curves
        self._asked_effort, self._effort = effort, effort * (1 + paired)
        self._points = [(curve, point) for curve in curves for point in curve.points]
        self._round, self._timed = 0, not self._points[0][1].request.options.work_limit

    def run(self) -> list[Case]:
        """The points by scheme, and then by rising value."""
        if any(_alone(point.request) for _, point in self._points):
            self._each_alone()
        else:
            self._together()
        self._cases.runner.drain()
        rising = (sorted(curve.points, key=lambda point: point.at) for curve in self._curves)
        axis, done = self._curves[0].axis, self._cases.done
        return [case for points in rising for case in along(axis, [done[point.name] for point in points])]

    def _each_alone(self) -> None:
        """No point can take another's schedule over periods, nor its bound over other candidate links."""

        def finish(curve: Curve, point: Point, outcome: Outcome) -> None:
            self._conclude(curve, point, CaseAnswer.of(outcome, point.request))

        for curve, point in self._points:
            options = self._limited(point.request.options, self._effort)
            least = min(LEAST_SECONDS, point.request.options.time_limit)
            limited = replace(point.request, options=replace(options, time_limit=max(options.time_limit, least)))
            job = solving(point.name, self._cases.for_workers(limited), HeadStart())
            self._cases.runner.add(job, partial(finish, curve, point))

    def _conclude(self, curve: Curve, point: Point, answer: CaseAnswer) -> None:
        marks: dict[str, Any] = {"scheme": curve.scheme, "at": point.at, "plan_from": point.from_point}
        self._cases.conclude(point.name, point.request, answer, **marks)

    def _together(self) -> None:
        self._survey()
        self._round += 1
        self._wave(self._allot())
        self._round += 1
        self._wave({point: 1 - point.share for _, point in self._points if point.plan is None})
        self._polish()
        for curve, point in self._points:
            verdict = point.verdict if point.plan is None or point.verdict.get("status") == "error" else {}
            answer = CaseAnswer(plan=point.best, seconds=point.seconds, risk=point.risk, verdict=verdict)
            self._conclude(curve, point, replace(answer, searched=point.searched))

    def _survey(self) -> None:
        """Coarse to fine, so that a flat stretch is closed by its ends, and each point has neighbours to start from."""
        waves = [[p for curve in self._curves for p in (*curve.points[::n], curve.points[-1])] for n in (4, 2, 1)]
        for wave in [chain(*waves)] if self._timed else waves:
            self._wave({point: self._first_share(point) for point in wave if not point.share})

    def _first_share(self, point: Point) -> float:
        problem, options = point.request.problem, self._cases.for_workers(point.request).options
        probes = problem.maximize is not None and not problem.follows_metrics
        seconds = max(LEAST_SECONDS, _PROBES * probing_seconds(problem, options) if probes else 0.0)
        least = LEAST_STEPS / options.work_limit if options.work_limit else seconds / options.time_limit
        split = WORTH_SPLITTING * least <= self._effort < 1
        return min(max(self._effort * (FIRST_PART if split else 1), least), 1.0)

    def _allot(self) -> dict[Point, float]:
        """Half of what the open points have left goes to each alike, and half by the size of its gap."""
        gaps = {point: point.best.gap for _, point in self._points if point.open and point.best is not None}
        pool = sum(self._effort - point.share for point in gaps)
        weights = {point: (1 / len(gaps) + gap / sum(gaps.values())) / 2 for point, gap in gaps.items()}
        return {point: min(pool * weight, 1 - point.share) for point, weight in weights.items()}

    def _wave(self, shares: Mapping[Point, float]) -> None:
        """The longest searches go first, so that the workers end together."""
        chosen = [point for point, share in shares.items() if point.open and share > 1e-3]
        waiting, runner = deque(sorted(chosen, key=lambda point: -shares[point])), self._cases.runner
        curve_of = {point: curve for curve, point in self._points}

        def begin() -> None:
            while waiting:
                if (point := waiting.popleft()).open:
                    runner.add(self._search(curve_of[point], point, shares[point]), partial(end, point))
                    return

        def end(point: Point, outcome: Outcome) -> None:
            point.take(CaseAnswer.of(outcome, point.request))
            if self._timed:
                curve_of[point].share()
                begin()

        for _ in range(runner.slots if self._timed else len(waiting)):
            begin()
        self._share()

    def _search(self, curve: Curve, point: Point, share: float) -> Job:
        request = point.request
        point.share += share
        limited = self._cases.for_workers(replace(request, options=self._limited(request.options, share)))
        known_as = (problem_key(request), self._round, self._asked_effort)
        head_start = replace(curve.head_start(point), plans_first=self._effort < 1)
        return solving(point.name, limited, head_start, known_as=known_as)

    def _limited(self, options: SearchOptions, share: float) -> SearchOptions:
        steps = options.work_limit and max(1, int(options.work_limit * share))
        seed = (options.seed + self._round) % 2**31
        return replace(options, time_limit=options.time_limit * share, work_limit=steps, seed=seed)

    def _polish(self) -> None:
        """A second stage can lower a routing cost or raise a measure, and so make a plan worth passing on again."""
        while raw := [point for _, point in self._points if point.raw]:
            for point in raw:
                assert point.plan is not None
                seconds = max(_POLISHING * self._effort * point.request.options.time_limit, LEAST_SECONDS)
                job = polishing(point.name, point.request, point.plan, seconds)
                self._cases.runner.add(job, partial(_take_polished, point))
            self._share()

    def _share(self) -> None:
        self._cases.runner.drain()
        for curve in self._curves:
            curve.share()


def _take_polished(point: Point, outcome: Outcome) -> None:
    answer = CaseAnswer.of(outcome, point.request)
    point.plan, point.raw = answer.plan or point.plan, False
    point.seconds += answer.seconds
    point.verdict = answer.verdict or point.verdict
