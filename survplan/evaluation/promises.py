"""Every promise to a demand, with its verdict. Nothing is solved here, so a report can repeat it on stored results.

A verdict rests on guaranteed bounds, never on an estimate.
"""

from collections.abc import Iterator, Mapping
from functools import partial

from survplan.evaluation.latency import latency_promises
from survplan.model.design import Design
from survplan.model.evaluation.bounded import Bounded
from survplan.model.markov.plan import DemandService, PlanMarkov
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import MINUTES_PER_YEAR, Network
from survplan.model.results.evaluation import Survivability
from survplan.model.results.promises import Promise, Promises, PromiseVerdict

_ROUNDING_MINUTES = 1e-13 * MINUTES_PER_YEAR
_OF_LEVEL: Mapping[str | None, PromiseVerdict] = {"pass": "kept", "fail": "broken", "undecided": "not known"}
_OF_LIMITS: Mapping[bool | None, PromiseVerdict] = {True: "kept", False: "broken", None: "not known"}


def promises_of(
    design: Design, function: Survivability | None = None, markov: PlanMarkov | None = None
) -> Promises | None:
    """None if nothing is promised. Without an evaluation, only latency can be judged."""
    found = [*latency_promises(design), *_availability(design.network, markov)]
    if function is not None:
        found += _service_levels(function)
    if markov is not None:
        found += _packet_limits(design.network, markov)
    return Promises.of(found) if found else None


def _availability(network: Network, markov: PlanMarkov | None) -> Iterator[Promise]:
    """Against the demand's one downtime."""
    for demand in network.demands:
        if demand.availability is None or not demand.volume > 0:
            continue
        allowed = (1 - demand.availability) * MINUTES_PER_YEAR
        promised = f"{_percent(demand.availability)} of the time, or at most {_minutes(allowed)} min down a year"
        promise = partial(Promise, demand=demand.id, kind="availability", promised=promised)
        row = markov.demands.get(demand.id) if markov else None
        if row is None or row.minutes is None or row.downtime_bounds is None:
            yield promise(verdict="not known", found="has no downtime figure in this run")
            continue
        low, high = (minutes - _ROUNDING_MINUTES for minutes in row.downtime_bounds)
        yield promise(
            verdict="kept" if high <= allowed else "broken" if low > allowed else "not known",
            failure=row.costliest_failure,
            found=f"is down {row.minutes.shown(_minutes)} min a year",
        )


def _service_levels(function: Survivability) -> Iterator[Promise]:
    if not (level := function.service_level):
        return
    promised = f"{_percent(level['share'])} carried, with a probability of {_percent(level['probability'])}"
    for name, row in function.demands.items():
        chance = Bounded()
        if row.level_probability is not None:
            chance = function.bounded(row.level_probability, row.level_bounds)
        found = f"has a probability of {chance.shown(_percent)}"
        verdict = _OF_LEVEL.get(row.verdict, "not known")
        yield Promise(demand=name, kind="service level", verdict=verdict, promised=promised, found=found)


def _packet_limits(network: Network, markov: PlanMarkov) -> Iterator[Promise]:
    settings = markov.settings
    if settings.max_loss is None and settings.max_delay_seconds is None:
        return
    promised = "at most " + _loss_and_delay(settings, settings.max_loss, settings.max_delay_seconds)
    for demand in network.demands:
        if demand.volume > 0:
            row = markov.service_of(demand.id)
            found = "has " + _loss_and_delay(settings, row.worst_loss, row.worst_delay_seconds) + " at worst"
            yield Promise(
                demand=demand.id,
                kind="packet loss and delay",
                verdict=_OF_LIMITS[row.passes],
                failure=_worst_for_packets(row, settings),
                promised=promised,
                found=found if row.worst_loss >= 0 else "was not followed through every failure",
            )


def _loss_and_delay(settings: MarkovSettings, loss: float | None, seconds: float | None) -> str:
    """Those of the two that have a limit."""
    parts = []
    if settings.max_loss is not None:
        parts.append(f"a loss of {loss:.3g}")
    if settings.max_delay_seconds is not None and seconds is not None:
        parts.append(f"a mean delay of {1000 * seconds:,.4g} ms" if seconds >= 0 else "no packet delivered")
    return " and ".join(parts)


def _worst_for_packets(row: DemandService, settings: MarkovSettings) -> str | None:
    """That of the limit which is broken, and else of the delay."""
    if settings.max_delay_seconds is None or (settings.max_loss is not None and row.worst_loss > settings.max_loss):
        return row.worst_loss_failure
    return row.worst_delay_failure


def _percent(share: float) -> str:
    return f"{100 * share:.9g} %"


def _minutes(minutes: float) -> str:
    return f"{minutes:,.0f}" if minutes >= 1000 else f"{minutes:.4g}"
