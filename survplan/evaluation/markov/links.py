"""Liu and Trivedi per link: a group of trunks that loses one channel now and then, and all of them in a cut."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from survplan.evaluation.markov.channels import Channels
from survplan.evaluation.markov.exposure import Exposure
from survplan.markov import erlang
from survplan.markov.composite import composite_blocking, hierarchical_blocking
from survplan.markov.phased import phases_of
from survplan.model.arrays import Floats
from survplan.model.errors import some_of
from survplan.model.markov.plan import CallLoss, LinkMarkov
from survplan.model.markov.settings import MarkovSettings
from survplan.model.markov.transient import Transient
from survplan.model.network import SECONDS_PER_HOUR, SECONDS_PER_YEAR, Outages

MOST_COMPOSITE_TRUNKS = 40
_NEGLIGIBLE = 1e-30
_CONVOLUTION_WORK = 2e9
_NO_LOSS = CallLoss(Nd=0.0, Nb=0.0, ELF=0.0)


class Group(NamedTuple):
    """A link in channels: all of them, the working ones, and those of them restored after a cut."""

    trunks: int
    working: int
    restored: int
    switch_seconds: float
    outages: Outages


def link_measures(exposure: Exposure, channels: Channels) -> tuple[dict[str, LinkMarkov], dict[str, Any], list[str]]:
    """The links with capacity, their totals, and warnings."""
    settings = exposure.settings
    groups = _groups(exposure, channels, settings)
    solve = cache(lambda group: _measures(group, settings))
    links = {name: solve(group) for name, group in groups.items()}
    saturated = [name for name, group in groups.items() if 2 * group.trunks > _repairs_per_failure(group, settings)]
    warning = f"Channels fail at over half the rate that one repairer can mend them on {some_of(saturated)}."
    totals = _totals(list(links.values()), *_independent_parts(exposure, groups))
    if links and exposure.network.fibres:  # One cut takes several links, and counts once.
        lit = np.flatnonzero(exposure.cut_links @ exposure.ledger.capacity).tolist()
        totals["cuts_per_year"] = SECONDS_PER_YEAR * sum(exposure.cut_outages[c].failure_rate for c in lit)
    return links, totals, [warning] if saturated else []


def _groups(exposure: Exposure, channels: Channels, settings: MarkovSettings) -> dict[str, Group]:
    ledger, taken = exposure.ledger, exposure.takeover
    restored = ledger.per_link(np.bincount(taken.lane, taken.flow, ledger.n_lanes).astype(np.float64))
    shared = set(taken.link[taken.dedicated_flow < taken.flow].tolist())
    return {
        link.id: Group(
            trunks=channels.trunks(capacity),
            working=channels.trunks(exposure.working_flow[e]),
            restored=channels.trunks(min(restored[e], capacity)),
            switch_seconds=settings.switch_seconds(dedicated=restored[e] > 0 and e not in shared),
            outages=exposure.link_outages[e],
        )
        for e, link in enumerate(exposure.network.links)
        if (capacity := ledger.capacity[e]) > 0
    }


def _repairs_per_failure(group: Group, settings: MarkovSettings) -> float:
    return settings.channel_mtbf_hours / group.outages.mttr_hours


def _independent_parts(exposure: Exposure, groups: dict[str, Group]) -> tuple[list[Floats], list[tuple[int, float]]]:
    """Each link's good channels but for its fibres. Each fibre's channels, and the share of time that it is cut."""
    links, n_links = exposure.network.links, len(exposure.network.links)
    trunks = np.array([groups[link.id].trunks if link.id in groups else 0 for link in links])
    good = [
        _good_channels(group, exposure.outages[f"link:{name}"].unavailability, exposure.settings)
        for name, group in groups.items()
    ]
    fibres = zip((exposure.cut_links[n_links:] @ trunks).tolist(), exposure.cut_outages[n_links:], strict=True)
    return good, [(riding, outages.unavailability) for riding, outages in fibres if riding]


def _good_channels(group: Group, u: float, settings: MarkovSettings) -> Floats:
    """The distribution of the number of channels that work, on a link that is cut for a share u of the time."""
    good = (1 - u) * erlang.occupancy(group.trunks, _repairs_per_failure(group, settings))
    good[0] += u
    return good


def _measures(group: Group, settings: MarkovSettings) -> LinkMarkov:
    load = erlang.offered_load(group.working, settings.grade_of_service)
    good = _good_channels(group, group.outages.unavailability, settings)
    if group.working:
        blocking, cut, curve = _cut(group, load, settings)
        blocking += (1 - group.outages.unavailability) * _blocking_between_cuts(group, load, settings)
        channel = _channel_failure(group, load, settings)
    else:
        blocking, cut, channel = 0.0, _NO_LOSS, _NO_LOSS
        curve = Transient(m0=0.0, ma=0.0, mu=0.0, mr=0.0, tR=0.0, t_peak=0.0)
    cuts = group.outages.failure_rate * SECONDS_PER_YEAR
    channel_failures = group.trunks * SECONDS_PER_YEAR / (settings.channel_mtbf_hours * SECONDS_PER_HOUR)
    return LinkMarkov(
        blocking=min(blocking, 1.0),
        ELF=cut.ELF,
        unavailability=float(good[0]),
        mean_capacity=erlang.mean_share(good),
        percentiles=erlang.percentiles(good),
        channels=group.trunks,
        working_channels=group.working,
        restored_channels=group.restored,
        offered_erlangs=load,
        cuts_per_year=cuts,
        calls_lost_per_year=cuts * cut.ELF + channel_failures * channel.ELF,
        cut=cut,
        channel_failure=channel,
        cut_blocking=curve,
    )


def _cut(group: Group, load: float, settings: MarkovSettings) -> tuple[float, CallLoss, Transient]:
    """Blocking that cuts cause in the long run, φT_s + u B(R, a); the calls that one costs; and its curve.

    Spare channels are kept for restoration, so the group goes through 0, R, R and w trunks.
    """
    outages, trunks = group.outages, min(group.working, group.trunks)
    seconds = (group.switch_seconds, outages.repair_seconds, settings.reversion_seconds)
    sizes = [0, group.restored, group.restored]
    blocking = np.exp(erlang.log_blocking(trunks, load))[[*sizes, trunks]]
    dropped = load * float(1 - blocking[-1])
    phases = list(zip(sizes, seconds, strict=True))
    blocked = erlang.excess_blocked(np.ones(1), phases, trunks, load, 1 / settings.holding_seconds)
    return (
        outages.failure_rate * group.switch_seconds + outages.unavailability * float(blocking[1]),
        CallLoss(Nd=dropped, Nb=blocked, ELF=dropped + blocked),
        phases_of(seconds).measures(blocking, settings.at(outages.repair_seconds)),
    )


def _blocking_between_cuts(group: Group, load: float, settings: MarkovSettings) -> float:
    """P'bk."""
    good = erlang.occupancy(group.trunks, _repairs_per_failure(group, settings))
    if group.trunks > MOST_COMPOSITE_TRUNKS:
        return hierarchical_blocking(good, load)
    hours = settings.holding_seconds / SECONDS_PER_HOUR
    return composite_blocking(good, load, hours / settings.channel_mtbf_hours, hours / group.outages.mttr_hours)[0]


def _channel_failure(group: Group, load: float, settings: MarkovSettings) -> CallLoss:
    calls, dropped = erlang.after_trunk_failure(erlang.occupancy(group.trunks, load))
    phases = [(group.trunks - 1, group.outages.repair_seconds)]
    blocked = erlang.excess_blocked(calls, phases, group.trunks, load, 1 / settings.holding_seconds)
    return CallLoss(Nd=dropped, Nb=blocked, ELF=dropped + blocked)


def _totals(links: list[LinkMarkov], good: list[Floats], fibres: list[tuple[int, float]]) -> dict[str, Any]:
    """E[N] is weighted by channels, and blocking by offered load."""
    if not links:
        return {}
    channels, erlangs = sum(link.channels for link in links), sum(link.offered_erlangs for link in links)
    return {
        "blocking": sum(link.blocking * link.offered_erlangs for link in links) / erlangs if erlangs else 0.0,
        "mean_capacity": sum(link.mean_capacity * link.channels for link in links) / channels,
        "percentiles": _network_percentiles(good, fibres),
        "cuts_per_year": sum(link.cuts_per_year for link in links),
        "calls_lost_per_year": sum(link.calls_lost_per_year for link in links),
    }


def _network_percentiles(good: list[Floats], fibres: list[tuple[int, float]]) -> dict[str, float]:
    """Nr of the sum of independent links, by direct convolution: an FFT would drown the tails.

    It counts channels out of service, without terms under 1e-30. A very large network counts them in steps of several.
    A fibre takes out all the channels on it. Those on two fibres that are cut at once count twice, on the safe side.
    """
    channels = sum(len(link) - 1 for link in good)
    terms = sum(int((link > _NEGLIGIBLE).sum()) for link in good)
    step = math.ceil(math.sqrt(channels * terms / _CONVOLUTION_WORK)) or 1
    total = np.ones(1)
    parts = [np.bincount(np.rint(np.arange(len(link)) / step).astype(np.intp), link[::-1]) for link in good]
    parts += [np.bincount([0, round(riding / step)], [1 - u, u]) for riding, u in fibres]
    for missing in parts:
        before, total = total, np.zeros(len(total) + len(missing) - 1)
        for shift in np.flatnonzero(missing > _NEGLIGIBLE):
            total[shift : shift + len(before)] += missing[shift] * before
        total[total <= _NEGLIGIBLE] = 0.0
        total = total[: np.flatnonzero(total)[-1] + 1]
    steps = round(channels / step)
    working = np.bincount(np.maximum(steps - np.arange(len(total)), 0), total, steps + 1).astype(float)
    if not fibres:
        working[0] = math.prod(link[0] for link in good)
    return erlang.percentiles(working)
