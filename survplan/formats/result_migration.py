"""Results of format 1, brought to format 2 as they are read. The files stay as they are.

Format 1 took a demand's downtime from a Markov model alone, which could contradict the survivability function. It
also stored a number for "minutes in which anything is lost" however little of the function was known.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from survplan.formats.source import Source
from survplan.model.evaluation.bounded import Bounded
from survplan.model.network import MINUTES_PER_YEAR
from survplan.model.results.comparisons import Comparisons
from survplan.model.results.evaluation import Service
from survplan.model.results.stored import StoredFunction, StoredMarkov, StoredRun
from survplan.model.results.stored_study import StoredComparison, StoredStudy, StoredSweep, StoredWhatIfs

_RESTATED = (
    "An earlier version stored these results. Downtime is worked out anew from their survivability function, "
    "plus the time to switch. ELF and the interruptions are as stored."
)
_ROUGH = (
    "An earlier version stored these results. Its downtime takes spare capacity to be free, has no bounds, and can be "
    "far off. Run survplan evaluate on plan.json for a sound one."
)

Run = TypeVar("Run", bound=StoredRun)


def migrated(result: StoredRun | StoredStudy, source: Source) -> StoredRun | StoredStudy:
    """A result of format 1, which was read from ``source``, with the figures of format 2."""
    match result:
        case StoredSweep():
            return replace(result, points=tuple(_run(point, source) for point in result.points))
        case StoredComparison():
            return replace(result, plans=tuple(_run(plan, source) for plan in result.plans))
        case StoredWhatIfs():
            cases = {name: _run(case, source) for name, case in result.cases.items()}
            return replace(result, base=_run(result.base, source), cases=cases)
    assert isinstance(result, StoredRun)
    return _run(result, source)


def _run(run: Run, source: Source) -> Run:
    function, markov = run.survivability, run.markov
    if function is None:
        return run
    if function.share_of_time:
        run = replace(run, survivability=_with_any_loss(function))
    if markov is None or markov.network.get("downtime_minutes_per_year") is None:
        return run
    if not function.share_of_time or ":" in function.goodness:  # A goodness with a centre counts no demands.
        return replace(run, markov=replace(markov, warnings=(_ROUGH, *markov.warnings)))
    volumes = [run.per_demand[name]["volume"] for name in markov.demands if name in run.per_demand]
    if len(volumes) < len(markov.demands) or sum(volumes) <= 0 or markov.demands.keys() - function.demands.keys():
        raise source.error("per_demand, survivability.demands and markov.demands do not have the same traffic.")
    others = run.comparisons or Comparisons()
    nothing = others.doing_nothing and replace(others.doing_nothing, downtime_minutes_per_year=None)
    others = replace(others, doing_nothing=nothing, downtime_minutes_per_year=None)
    return replace(run, markov=_restated(markov, function, volumes), comparisons=others)


def _minutes_without(share: Bounded) -> Bounded:
    return Bounded.exactly(1.0).minus(share).times(MINUTES_PER_YEAR)


def _with_any_loss(function: StoredFunction) -> StoredFunction:
    def fields(whole: Bounded, nines: float | None) -> dict[str, Any]:
        """``whole`` is the probability that nothing is lost."""
        minutes = _minutes_without(whole)
        return {
            "any_loss_minutes_per_year": minutes.value,
            "any_loss_minutes_bounds": (minutes.low, minutes.high),
            "nines": None if minutes.value is None else nines,
        }

    def service(row: Service) -> Service:
        return replace(row, **fields(function.bounded(row.availability, row.availability_bounds), row.nines))

    return replace(
        function,
        demands={name: service(row) for name, row in function.demands.items()},
        classes={name: service(row) for name, row in function.classes.items()},
        **fields(function.all_survives, function.nines),
    )


def _restated(markov: StoredMarkov, function: StoredFunction, volumes: list[float]) -> StoredMarkov:
    """Downtime is the lost share of the function, plus from none to the slowest switch for each interruption."""
    slowest = max(markov.settings.switch_seconds(dedicated=kind) for kind in (True, False))

    def fields(mean: float, low: float, high: float, interruptions: float | None) -> Any:
        lost = _minutes_without(function.bounded(mean, (low, high)))
        most = min(MINUTES_PER_YEAR - (lost.high or 0.0), (interruptions or 0.0) * slowest * MINUTES_PER_YEAR)
        minutes = None if lost.value is None else lost.value + most / 2
        share = None if minutes is None else minutes / MINUTES_PER_YEAR
        return {
            "downtime_minutes_per_year": minutes,
            "downtime_bounds": (lost.low, (lost.high or 0.0) + most),
            "unavailability": share,
            "EDF": share,
            "unavailability_unprotected": None,  # It rested on another hazard, and left out overload.
        }

    shares = {name: (function.demands[name].mean, *function.demands[name].mean_bounds) for name in markov.demands}
    mean, low, high = np.average(list(shares.values()), 0, volumes).tolist()
    return replace(
        markov,
        network=markov.network | fields(mean, low, high, markov.network.get("failure_frequency")),
        demands={k: replace(row, **fields(*shares[k], row.failure_frequency)) for k, row in markov.demands.items()},
        assumptions=(_RESTATED, *(s for s in markov.assumptions if "unavailability is an estimate" not in s)),
        warnings=tuple(warning.replace("; unavailability counts failures only", "") for warning in markov.warnings),
    )
