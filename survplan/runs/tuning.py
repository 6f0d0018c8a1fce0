"""One run of ``tune``. The search only proposes metrics: every load is added up again by the verifier's ledger."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survplan.evaluation.as_built import built_metrics
from survplan.formats.failure_sets import listed_failures
from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, Design, Metrics, Plan, Records, relative_gap
from survplan.model.errors import InputError, some_of
from survplan.model.flags import among
from survplan.model.network import Demand, Network, has_metrics
from survplan.model.problem import DemandLimits, Problem, SearchOptions, check_limits, default_failures, failure_kinds
from survplan.model.problem.schemes import IGP
from survplan.model.results.igp import IgpMetrics, with_metrics
from survplan.model.results.measures import Table
from survplan.model.results.provenance import Provenance
from survplan.model.results.tuning import TunedLink, TunedMetrics
from survplan.model.results.utilization import Utilization
from survplan.runs.as_it_runs import as_it_runs
from survplan.runs.options import LIMIT_OPTIONS
from survplan.runs.reading import first_period_only
from survplan.runs.scheme_choice import network_clashes
from survplan.runtime.clock import Deadline, interrupted
from survplan.runtime.progress import notice, status
from survplan.verifier.ledger import Ledger
from survplan.verifier.utilization import link_utilization, utilization_of

MOST_LOADS = 20_000_000
"""Failures times links: the ledger holds a load for each."""
_KEPT_BACK = 2.5
"""Times what the figures before took: for those, for the figures after, and to write the files."""
_LEAST_SHARE = 0.25
"""Of the time limit, for the search."""


def tuning_problem(source: Network | Plan, given: Mapping[str, Any]) -> Problem:
    """Refuse what cannot be tuned. A plan stands for its network with all that it buys, its metrics and limits."""
    network, planned = (as_it_runs(source), source.problem) if isinstance(source, Plan) else (source, None)
    kinds = failure_kinds(given.get("failures", planned.failures if planned else default_failures(network)))
    listed = planned.listed_failures if planned and "failures" not in given else ()
    limits = {name: getattr(planned, name) for name in LIMIT_OPTIONS} if planned else {}
    problem = Problem(
        network=network,
        scheme=IGP,
        metrics="tune",
        max_metric_changes=given.get("max_metric_changes"),
        failures=kinds,
        listed_failures=listed_failures(given["failure_set"], network) if "failure_set" in given else listed,
        **limits | among(given, LIMIT_OPTIONS),
    )
    check_limits(problem)
    problems = list(network_clashes(problem))
    if routed := [demand.id for demand in network.demands if demand.routes]:
        if not given.get("free_routes"):
            problems.append(
                f"these demands come with routes, which no metric moves: {some_of(routed)}; give --free-routes to "
                "route them by the metrics too."
            )
        problem = replace(problem, network=network.change_demands({k: {"routes": ()} for k in routed}))
    if network.standby:
        problems.append("its rings and APS hold capacity, which shortest-path routing knows nothing of; remove them.")
    if not any(link.installed for link in network.links):
        problems.append("no link has installed capacity; to choose capacity too, use survplan plan --metrics tune.")
    if not any(demand.volume for demand in network.demands):
        problems.append("no demand has a volume above 0; give traffic with --demands.")
    pairs = math.comb(len(network.links), 2) if "link-pairs" in kinds else 0
    if pairs * len(network.links) > MOST_LOADS:
        problems.append(f"{pairs:,} pairs of links are too many failures; choose a smaller set with --failures.")
    elif not problems and kinds and not problem.planned_failures():
        problems.append(f"--failures {','.join(kinds)} selects no failure here; give links or nodes, or none.")
    if problems:
        raise InputError.listing(f"Cannot tune {network.name}", problems)
    return problem


def tuned(problem: Problem, options: SearchOptions, origin: Provenance) -> TunedMetrics:
    """The file's metrics stay unless the ledger finds the new ones better."""
    from survplan.planning.igp.tuning import tune_metrics

    clock, network = Deadline(), problem.network
    start, assumed = built_metrics(network, np.array([link.installed for link in network.links]))
    status("Adding up the loads under today's metrics")
    old = Design(problem=problem, modules={}, failures=problem.planned_failures(), records=Records(), metrics=start)
    sentences = (*assumed, *first_period_only(network), *_on_traffic(old))
    for sentence in sentences:
        notice(sentence)
    before, links_before = _fullness(old)
    seconds = max(options.time_limit - _KEPT_BACK * clock.elapsed, _LEAST_SHARE * options.time_limit)
    found = tune_metrics(problem, replace(options, time_limit=seconds))
    status("Adding up the loads under the new metrics")
    new = _under(old, found.metrics)
    after, links_after = _fullness(new)
    if after.worst >= before.worst * (1 - TOLERANCE):
        new, after, links_after = old, before, links_before
    bound = min(found.bound, after.worst) if found.bound <= after.worst * (1 + 10 * TOLERANCE) else 0.0
    gap, beyond = relative_gap(after.worst, bound), _further_beyond_limits(old, new)
    igp = IgpMetrics.of(new)
    assert igp is not None
    if new is old and has_metrics(network):
        igp = replace(igp, changes=())
    return TunedMetrics(
        name=network.name,
        unit=network.unit,
        status="optimal" if gap <= options.gap else "feasible",
        utilization=after,
        before=before,
        bound=bound,
        gap=gap,
        seconds=clock.elapsed,
        interrupted=interrupted(),
        failures=problem.failures,
        failure_count=len(old.failures),
        max_metric_changes=problem.max_metric_changes,
        beyond_limits=beyond,
        assumptions=(*network.assumptions, *sentences),
        igp=igp,
        links=_links(network, links_before, links_after),
        provenance=origin,
        network=with_metrics(network, new.metrics) if igp.changes else network,
    )


def _under(design: Design, metrics: Metrics) -> Design:
    return replace(design, metrics=metrics, records=Records())


def _fullness(design: Design) -> tuple[Utilization, Table]:
    """The ledger's sums go with the Records that they were made for, so no two ledgers are ever held at once."""
    ledger = Ledger.of(_under(design, design.metrics))
    return utilization_of(ledger), link_utilization(ledger)


def _links(network: Network, before: Table, after: Table) -> dict[str, TunedLink]:
    old, new = before.to_dict(), after.to_dict()
    return {
        link.id: TunedLink(
            source=link.source,
            target=link.target,
            capacity=link.installed,
            normal_before=old[link.id]["normal"],
            worst_before=old[link.id]["worst"],
            **{name: new[link.id][name] for name in ("normal", "worst", "failure")},
        )
        for link in network.links
        if link.installed
    }


def _arriving(design: Design, demands: list[Demand]) -> Floats:
    """``[demand, state]``: the share of these demands that would arrive if no link were ever full."""
    network = design.network
    room = 2 * sum(demand.volume for demand in demands)
    links = tuple(replace(link, installed=room) if link.installed else link for link in network.links)
    roomy = design.answering(network=replace(network, links=links, demands=tuple(demands), matrices=(), periods=()))
    traffic = Ledger.of(_under(roomy, design.metrics)).by_metrics
    return np.column_stack([traffic.normal_share, traffic.served_share()])


def _on_traffic(design: Design) -> tuple[str, ...]:
    sentences = ["Traffic that a failure cuts off loads no link."] * bool(design.failures)
    demands = [demand for demand in design.network.demands if demand.volume]
    shares = _arriving(replace(design, failures=()), demands)[:, 0]
    if stranded := [demand.id for demand, share in zip(demands, shares, strict=True) if not share]:
        sentences.append(f"With nothing failed, these demands have no path that they may take: {some_of(stranded)}.")
    return tuple(sentences)


def _further_beyond_limits(old: Design, new: Design) -> tuple[str, ...]:
    limits = DemandLimits(old.problem)
    limited = [k for k in old.network.demands if k.volume and (limits.working(k) or limits.in_failure(k))]
    if not limited or new is old:
        return ()
    worse = (_arriving(new, limited) < _arriving(old, limited) - TOLERANCE).any(axis=1)
    return tuple(demand.id for demand, is_worse in zip(limited, np.ravel(worse), strict=True) if is_worse)
