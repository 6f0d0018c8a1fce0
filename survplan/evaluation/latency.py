"""Each demand's limits on delay against its routes, with no failure and in each planned failure."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from survplan.evaluation.routes import DELAY, longest_routes, sent_volume
from survplan.model.arrays import Floats
from survplan.model.design import Design
from survplan.model.errors import some_of
from survplan.model.network import Demand, measured_km
from survplan.model.network.path_limits import PathLimits
from survplan.model.problem import DemandLimits, Problem
from survplan.model.results.promises import Promise
from survplan.verifier.exemptions import Exemptions
from survplan.verifier.ledger import Ledger, once_per_ledger
from survplan.verifier.topology import Topology

_Limits = tuple[PathLimits, PathLimits]
"""A demand's, with no failure and in one."""


def latency_promises(design: Design) -> list[Promise]:
    """A promise must hold under every matrix. One that a further matrix breaks first names it."""
    ledger = Ledger.of(design)
    promises = {promise.demand: promise for promise in _of_matrix(ledger)}
    for matrix, other in ledger.others.items():
        for promise in _of_matrix(other):
            so_far = promises.get(promise.demand)
            if so_far is None or (so_far.verdict, promise.verdict) == ("kept", "broken"):
                promises[promise.demand] = replace(promise, found=f"{promise.found}, under matrix {matrix}")
    if guessed := _guessed_delays(design):
        doubt = f"on guessed lengths ({some_of(guessed, 3)})"
        return [replace(one, verdict="not known", found=f"{one.found}, {doubt}") for one in promises.values()]
    return list(promises.values())


def _guessed_delays(design: Design) -> list[str]:
    """The built links that have no delay, no length, and no coordinates at their ends."""
    links = zip(design.network.links, measured_km(design.network), strict=True)
    return [link.id for link, km in links if km is None and link.delay_ms is None and design.capacity(link) > 0]


@once_per_ledger
def _of_matrix(ledger: Ledger) -> list[Promise]:
    limits = dict(_promised(ledger.design.problem))
    if not limits:
        return []
    longest, stranded, promises = longest_routes(ledger, DELAY), _stranded(ledger, limits), []
    sent = sent_volume(ledger)
    for k, (normal, failed) in limits.items():
        demand = ledger.design.network.demands[k]
        promise = partial(Promise, demand=demand.id, kind="latency", promised=_in_words(normal, failed))
        working, backup = longest.working[k], longest.backup[k]
        if not sent[k] > 0:
            promises.append(promise(verdict="broken", found="is not carried, even with no failure"))
        elif working > normal.most(DELAY):
            promises.append(promise(verdict="broken", found=f"takes {_ms(working)} with no failure"))
        elif backup > failed.most(DELAY):
            promises.append(promise(verdict="broken", failure=longest.failure[k], found=f"takes {_ms(backup)}"))
        elif k in stranded:
            promises.append(promise(verdict="broken", failure=stranded[k][0], found=stranded[k][1]))
        elif backup > working:
            found = f"takes {_ms(working)}, and {_ms(backup)} at worst"
            promises.append(promise(verdict="kept", failure=longest.failure[k], found=found))
        else:
            promises.append(promise(verdict="kept", found=f"takes at most {_ms(working)}"))
    return promises


def _promised(problem: Problem) -> Iterator[tuple[int, _Limits]]:
    """``--free-backups`` frees the planner, and leaves the promise as it is."""
    limits = DemandLimits(replace(problem, free_backups=False, max_stretch=None))
    for k, demand in enumerate(problem.network.demands):
        if demand.volume > 0 and limits_delay(problem, demand):
            yield k, (limits.working(demand), limits.in_failure(demand))


def limits_delay(problem: Problem, demand: Demand) -> bool:
    """Whether the demand has a promise of latency."""
    return any(owner.max_delay_ms is not None or owner.max_delay_ms_failed is not None for owner in (problem, demand))


def _stranded(ledger: Ledger, limits: dict[int, _Limits]) -> dict[int, tuple[str, str]]:
    """The demands that some failure leaves exposed, or with no path over built links that is quick enough.

    Each has the failure that leaves it the slowest path, and words for that. A demand that is unserved only for lack
    of capacity is not among them: that counts against its availability.
    """
    served, most = ledger.served, np.full(len(ledger.volume), np.nan)
    most[list(limits)] = [failed.most(DELAY) for _, failed in limits.values()]
    exemptions, topology = Exemptions(ledger, served), Topology(ledger.design)
    suspects = ((exemptions.eligible & (served <= 0)) | exemptions.exposed) & ~np.isnan(most)[:, None]
    slowest: dict[int, tuple[float, int]] = {}
    for f in np.flatnonzero(suspects.any(axis=0)).tolist():
        demands = np.flatnonzero(suspects[:, f])
        least: Floats = topology.least_totals(demands, ledger.dead_links[f] | (ledger.capacity <= 0), DELAY)
        lacking = exemptions.exposed[demands, f] | (least > most[demands])
        for k, delay in zip(demands[lacking].tolist(), least[lacking].tolist(), strict=True):
            if k not in slowest or delay > slowest[k][0]:
                slowest[k] = delay, f
    return {k: (ledger.design.failures[f].id, _lack(delay, most[k])) for k, (delay, f) in slowest.items()}


def _lack(least: float, most: float) -> str:
    if math.isinf(least):
        return "has no path left"
    if least > most:
        return f"is not carried: the quickest path left takes {_ms(least)}"
    return "is exposed: it has no backup within its limits"


def _in_words(normal: PathLimits, failed: PathLimits) -> str:
    first, second = (dict(limits.bounds)[DELAY] for limits in (normal, failed))
    return f"at most {_ms(first)}" + f", or {_ms(second)} in a failure" * (second != first)


def _ms(delay: float) -> str:
    return f"{delay:,.6g} ms"
