"""The three Markov models, applied to a plan: per link, per demand and per failure."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any

from survplan.evaluation.liew_lu.losses import LostShares
from survplan.evaluation.markov.channels import channels_of
from survplan.evaluation.markov.demands import DemandModel
from survplan.evaluation.markov.exposure import Exposure
from survplan.evaluation.markov.failures import FailureModel
from survplan.evaluation.markov.links import link_measures
from survplan.model.design import TOLERANCE, Design
from survplan.model.errors import some_of
from survplan.model.evaluation.estimate import Estimate
from survplan.model.markov.plan import PlanMarkov
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import link_lengths
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice

WORST_NAMED = 5


class MarkovModels:
    """Builds up ``result`` for any plan whose routes can be followed.

    A model that breaks down on extreme numbers is left out with a warning, so that a plan is never lost to its
    evaluation. ``at_cut_rates`` is the network's downtime at other rates of cuts, once the demands are added.
    """

    def __init__(self, design: Design, settings: MarkovSettings) -> None:
        self._exposure = exposure = Exposure(design, settings)
        largest = float(max([0.0, *exposure.working_flow, *exposure.ledger.capacity]))
        self._channels = channels = channels_of(design.network, largest, settings.packet_rate)
        assumed = (*link_lengths(design.network)[1], *exposure.assumptions, channels.assumption)
        self.at_cut_rates: dict[str, Estimate] = {}
        self.result = PlanMarkov(
            settings=settings,
            channel_size=channels.size,
            illustrative=channels.illustrative,
            assumptions=tuple(dict.fromkeys((*assumed, *_assumptions(exposure)))),
            warnings=_route_warnings(exposure),
        )

    def add_links(self) -> None:
        """Liu and Trivedi's measures, from the stored backups or the routers' paths."""
        with self._guarded("link"):
            links, totals, warnings = link_measures(self._exposure, self._channels)
            self._add(totals, {"links": _worst(links, lambda link: link.calls_lost_per_year)}, links=links)
            self.warn(*warnings)

    def add_failures(self, deadline: Deadline) -> None:
        """Heegaard and Trivedi's, likewise. This alone grows with demands times failures."""
        if not any(demand.volume > 0 for demand in self._exposure.network.demands):
            return
        with self._guarded("failure"):
            found = FailureModel(self._exposure, self._channels).measures(deadline)
            verdicts = [row.passes for row in found.service.values()]
            totals = {**found.totals, "demands_failing_limits": None if None in verdicts else verdicts.count(False)}
            worst = _worst(found.failures, lambda failure: failure.excess_packets)
            self._add(totals, {"failures": worst}, failures=found.failures, curves=found.curves, service=found.service)
            self.warn(*found.warnings)

    def add_demands(self, losses: LostShares) -> None:
        """Downtime, and Chen, Garg and Trivedi's measures, from what the evaluator finds lost."""
        with self._guarded("demand"):
            model = DemandModel(self._exposure, losses, self.result.settings)
            demands, self.at_cut_rates = model.demands(self._channels), model.at_cut_rates()
            basis = (
                f"Downtime is the share of the traffic that policy {losses.policy} loses, plus the time spent "
                f"switching. Its hazard, as a share of time: {losses.hazard}."
            )
            self._add(
                model.totals(self._channels),
                {"demands": _worst(demands, _least_downtime)},
                demands=demands,
                classes=model.classes(),
                assumptions=(*self.result.assumptions, basis),
            )
            if unknown := [name for name, row in demands.items() if row.unavailability is None]:
                self.warn(
                    f"The evaluation stopped too early to know the downtime of {len(unknown):,} of {len(demands):,} "
                    f"demands ({some_of(unknown, 3)}), so only its bounds are given. Allow more with --eval-time, "
                    "--tolerance or --max-failures."
                )

    def warn(self, *warnings: str) -> None:
        """Say where a figure needs care or is missing."""
        self.result = replace(self.result, warnings=(*self.result.warnings, *warnings))

    def _add(self, totals: Any, worst: Mapping[str, tuple[str, ...]], **parts: Any) -> None:
        so_far = self.result
        self.result = replace(so_far, network={**so_far.network, **totals}, worst={**so_far.worst, **worst}, **parts)

    @contextmanager
    def _guarded(self, kind: str) -> Iterator[None]:
        try:
            yield
        except (ArithmeticError, ValueError, RuntimeError, MemoryError) as error:
            warning = f"The Markov measures per {kind} could not be computed from these numbers: {error}"
            notice(warning)
            self.warn(warning)


def _least_downtime(demand: Any) -> float:
    known = demand.downtime_minutes_per_year
    return float(demand.downtime_bounds[0] if known is None else known)


def _worst(rows: Mapping[str, Any], harm: Callable[[Any], float]) -> tuple[str, ...]:
    """Ties, to rounding, keep the network's order."""
    harms = {name: float(f"{harm(row):.9e}") for name, row in rows.items()}
    return tuple(sorted((name for name in harms if harms[name] > 0), key=lambda name: -harms[name])[:WORST_NAMED])


def _route_warnings(exposure: Exposure) -> tuple[str, ...]:
    ledger, links, demands = exposure.ledger, exposure.network.link_index, exposure.network.demand_index
    over = exposure.working_flow > ledger.capacity * (1 + 2 * TOLERANCE)
    unrouted = ledger.routed < ledger.volume * (1 - 2 * TOLERANCE)
    cases = {
        "Some or all of the volume of {} has no working route, and is lost unless the policy routes it.": list(
            compress(demands, unrouted)
        ),
        "Working routes overload {}. Blocking and loss show this, and what is not carried counts as downtime.": list(
            compress(links, over & (ledger.capacity > 0))
        ),
        "Working routes cross {} with no capacity, and lose all packets there.": list(
            compress(links, over & (ledger.capacity == 0))
        ),
    }
    return tuple(sentence.format(some_of(names)) for sentence, names in cases.items() if names)


def _assumptions(exposure: Exposure) -> list[str]:
    settings, fibres = exposure.settings, "fibres, " * bool(exposure.network.fibres)
    then = f"The routers then take {settings.restoration_seconds:g} s to converge."
    if exposure.routing is None:
        then = (
            f"Dedicated protection then takes {settings.protection_seconds:g} s, and restoration in spare capacity "
            f"{settings.restoration_seconds:g} s."
        )
    sentences = [
        f"Links, {fibres}nodes and risk groups fail independently, and all times are exponential.",
        f"Detection takes {settings.detection_seconds:g} s. {then} "
        f"Traffic moves back {settings.reversion_seconds:g} s after the repair.",
        f"Calls last {settings.holding_seconds:g} s, and each link is offered as many as its working channels block "
        f"{settings.grade_of_service * 100:g} % of. A channel fails once in {settings.channel_mtbf_hours:g} h, and "
        "each link has one repairer.",
        f"Poisson packets fill {settings.fill * 100:g} % of each demand's volume. A queue holds "
        f"{settings.buffer_packets} packets, and a signal takes {settings.propagation_us_per_km:g} µs per km"
        + (
            " where a link gives no delay."
            if any(link.delay_ms is not None for link in exposure.network.links)
            else "."
        ),
    ]
    if settings.switching_capacity:
        sentences.append(f"Every node is a queue with a switching capacity of {settings.switching_capacity:g}.")
    dedicated = exposure.ledger.dedicated[exposure.ledger.move_amount > 0]
    if exposure.routing is not None:
        sentences.append("The measures per link and failure take one failure at a time, and the routers' new paths.")
        if exposure.routing.ranks.any():
            sentences.append("A full queue drops the packets of the class that is served last.")
    elif not len(dedicated):
        sentences.append(
            "No backup routes are stored, so in the measures per link and failure hit traffic waits for the repair."
        )
    elif not dedicated.all():
        sentences.append("The measures per link and failure take one failure at a time, with all spare capacity free.")
        if dedicated.any():
            sentences.append(
                "Where a failure calls on both dedicated protection and restoration, its loss curve and its link's "
                "blocking take the slower for all traffic. Each demand's downtime takes its own."
            )
    return sentences
