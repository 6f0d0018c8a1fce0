"""The three Markov models, applied to a plan: per link, per demand and per failure."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from survplan.evaluation.markov.channels import Channels, channels_of
from survplan.evaluation.markov.demands import DemandModel
from survplan.evaluation.markov.failures import FailureModel
from survplan.evaluation.markov.links import link_measures
from survplan.evaluation.markov.routes import Routes
from survplan.model.errors import some_of
from survplan.model.geography import link_lengths
from survplan.model.markov_plan import PlanMarkov
from survplan.model.markov_settings import MarkovSettings
from survplan.model.plan import TOLERANCE, Plan
from survplan.model.reliability import SECONDS_PER_YEAR, reliability_of
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice

WORST_NAMED = 5


def plan_markov(plan: Plan, settings: MarkovSettings | None = None, deadline: Deadline | None = None) -> PlanMarkov:
    """Measure any plan whose routes can be followed.

    The deadline ends the work per failure, the only part that grows with demands times failures. A model that breaks
    down on extreme numbers is left out with a warning, so that a plan is never lost to its evaluation.
    """
    settings, network = settings or MarkovSettings(), plan.network
    reliability = reliability_of(network, cut_km_years=settings.cut_km_years, mttr_hours=settings.mttr_hours)
    routes = Routes(plan, reliability)
    largest = max([0.0, *routes.working_load, *map(plan.capacity, network.links)])
    channels = channels_of(network, largest, settings.packet_rate)
    assumed = (
        *link_lengths(network)[1],
        *reliability.assumptions,
        channels.assumption,
        *_assumptions(routes, settings),
    )
    result = PlanMarkov(
        settings=settings,
        channel_size=channels.size,
        illustrative=channels.illustrative,
        assumptions=tuple(dict.fromkeys(assumed)),
        warnings=_route_warnings(routes),
    )
    models: dict[str, Callable[[PlanMarkov, Routes, Channels], PlanMarkov]] = {
        "link": _with_links,
        "demand": _with_demands,
        "failure": partial(_with_failures, deadline=deadline or Deadline()),
    }
    for kind, add in models.items():
        try:
            result = add(result, routes, channels)
        except (ArithmeticError, ValueError, RuntimeError, MemoryError) as error:
            warning = f"The Markov measures per {kind} could not be computed from these numbers: {error}"
            notice(warning)
            result = replace(result, warnings=(*result.warnings, warning))
    return result


def _with_links(result: PlanMarkov, routes: Routes, channels: Channels) -> PlanMarkov:
    found = link_measures(routes, channels, result.settings)
    return replace(
        result,
        links=found.links,
        network={**result.network, **found.totals},
        worst={**result.worst, "links": _worst(found.links, lambda link: link.calls_lost_per_year)},
        warnings=(*result.warnings, *found.warnings),
    )


def _with_demands(result: PlanMarkov, routes: Routes, channels: Channels) -> PlanMarkov:
    demands = DemandModel(routes, channels, result.settings).measures()
    if not demands:
        return result
    volumes = {demand.id: demand.volume for demand in routes.plan.network.demands}
    totals = {
        name: sum(getattr(row, name) * volumes[k] for k, row in demands.items()) / sum(volumes.values())
        for name in ("unavailability", "unavailability_unprotected", "failure_frequency", "EDF")
    }
    totals["downtime_minutes_per_year"] = totals["unavailability"] * SECONDS_PER_YEAR / 60
    totals["ELF"] = sum(row.ELF for row in demands.values())
    estimates = sum(row.estimate for row in demands.values())
    assumption = (
        f"The backups of {estimates} of {len(demands)} demands vary with the failure. Their unavailability is an "
        "estimate that takes the least available one, disjoint where there is such a one."
    )
    return replace(
        result,
        demands=demands,
        network={**result.network, **totals},
        worst={**result.worst, "demands": _worst(demands, lambda demand: demand.unavailability)},
        assumptions=(*result.assumptions, assumption) if estimates else result.assumptions,
    )


def _with_failures(result: PlanMarkov, routes: Routes, channels: Channels, deadline: Deadline) -> PlanMarkov:
    if not any(demand.volume > 0 for demand in routes.plan.network.demands):
        return result
    found = FailureModel(routes, channels, result.settings).measures(deadline)
    limited = result.settings.max_loss is not None or result.settings.max_delay_seconds is not None
    failing = sum(row.passes is False for row in found.service.values()) if limited else None
    return replace(
        result,
        failures=found.failures,
        curves=found.curves,
        service=found.service,
        network={**result.network, **found.totals, "demands_failing_limits": failing},
        worst={**result.worst, "failures": _worst(found.failures, lambda failure: failure.excess_packets)},
        warnings=(*result.warnings, *found.warnings),
    )


def _worst(rows: Mapping[str, Any], harm: Callable[[Any], float]) -> tuple[str, ...]:
    """Ties, to rounding, keep the network's order."""
    harms = {name: float(f"{harm(row):.9e}") for name, row in rows.items()}
    return tuple(sorted((name for name in harms if harms[name] > 0), key=lambda name: -harms[name])[:WORST_NAMED])


def _route_warnings(routes: Routes) -> tuple[str, ...]:
    plan = routes.plan
    over = {
        link.id: plan.capacity(link)
        for link, load in zip(plan.network.links, routes.working_load, strict=True)
        if load > plan.capacity(link) * (1 + 2 * TOLERANCE)
    }
    cases = {
        "Some or all of the volume of {} has no working route with room for it, and counts as always lost.": [
            demand.id
            for k, demand in enumerate(plan.network.demands)
            if sum(path.amount for path in routes.paths_of[k]) < demand.volume * (1 - 2 * TOLERANCE)
        ],
        "Working routes overload {}. Blocking and loss show this; unavailability counts failures only.": [
            name for name, capacity in over.items() if capacity > 0
        ],
        "Working routes cross {} with no capacity, and lose all packets there; unavailability counts failures only.": [
            name for name, capacity in over.items() if capacity == 0
        ],
    }
    return tuple(sentence.format(some_of(names)) for sentence, names in cases.items() if names)


def _assumptions(routes: Routes, settings: MarkovSettings) -> list[str]:
    sentences = [
        "Links, nodes and risk groups fail independently, and all times are exponential.",
        f"Detection takes {settings.detection_seconds:g} s. Dedicated protection then takes "
        f"{settings.protection_seconds:g} s, and restoration in spare capacity {settings.restoration_seconds:g} s. "
        f"Traffic moves back {settings.reversion_seconds:g} s after the repair.",
        f"Calls last {settings.holding_seconds:g} s, and each link is offered as many as its working channels block "
        f"{settings.grade_of_service * 100:g} % of. A channel fails once in {settings.channel_mtbf_hours:g} h, and "
        "each link has one repairer.",
        f"Poisson packets fill {settings.fill * 100:g} % of each demand's volume. A queue holds "
        f"{settings.buffer_packets} packets, and a signal takes {settings.propagation_us_per_km:g} µs per km.",
    ]
    if settings.switching_capacity:
        sentences.append(f"Every node is a queue with a switching capacity of {settings.switching_capacity:g}.")
    if not routes.backups:
        sentences.append("No backup routes are stored, so in the Markov measures hit traffic waits for the repair.")
    elif not all(backup.dedicated for backup in routes.backups):
        sentences.append("Spare capacity is taken to be free when needed, though a second failure may be holding it.")
        if any(backup.dedicated for backup in routes.backups):
            sentences.append(
                "Where a failure calls on both dedicated protection and restoration, its loss curve and its link's "
                "blocking take the slower for all traffic. Each demand's downtime takes its own."
            )
    if routes.backups and routes.has_unplanned_failures:
        sentences.append("In a failure that was not planned, the stored backups that survive are taken to have room.")
    return sentences
