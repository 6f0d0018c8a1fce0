"""The verifier's checks on a design that follows metrics."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from survplan.model.design import TOLERANCE
from survplan.model.errors import some_of
from survplan.model.network import has_metrics, igp_metrics, usable_links
from survplan.verifier.ecmp.traffic import RoutedTraffic
from survplan.verifier.ledger import Ledger
from survplan.verifier.topology import Topology


def demands_arrive(ledger: Ledger) -> Iterator[str]:
    """With no failure, every demand has a path, and all its shortest paths keep its limits.

    Where a link is overloaded too, only that is said, and the demands that get nothing.
    """
    design, dropped = ledger.design, set(ledger.design.dropped)
    fits = (ledger.link_load[0] <= design.problem.max_utilization * ledger.capacity * (1 + TOLERANCE)).all()
    enough = ledger.volume * (1 - TOLERANCE) if fits else np.minimum(ledger.volume, np.finfo(np.float64).tiny)
    for k in np.flatnonzero(ledger.routed < enough).tolist():
        if (demand := design.network.demands[k]).id not in dropped:
            lack = "no path that keeps its limits" if ledger.working_limits[k] else "no path"
            yield (
                f'Demand "{demand.id}" has a volume of {demand.volume:.9g}, but {ledger.routed[k]:.9g} arrives with '
                f"no failure: the metrics give the rest {lack}{'' if fits else ', or none with capacity'}."
            )


def concessions_break_limits(ledger: Ledger) -> Iterator[str]:
    """Best effort concedes a failure only where the network's own metrics, with no candidate link built, send some of
    the demand over a path that breaks its limits.
    """
    design, network = ledger.design, ledger.design.network
    usable = usable_links(network, fractional=design.problem.fractional_modules)
    absent = np.array(
        [not can or (e.candidate and not e.installed) for e, can in zip(network.links, usable, strict=True)]
    )
    given = dict(compress(igp_metrics(network)[0].items(), ~absent))
    names = {name for name, _ in design.conceded}
    demands = tuple(replace(demand, volume=float(demand.id in names), routes=()) for demand in network.demands)
    own = replace(design.answering(network=replace(network, demands=demands)), metrics=given, dropped=())
    unlimited = np.full(ledger.n_lanes, np.inf)
    arrives = RoutedTraffic(own, ledger.dead_links, unlimited, ledger.trace.lanes_per_link).served_share()
    topology, column = Topology(design), {failure.id: f for f, failure in enumerate(design.failures)}
    for name, failure in design.conceded:
        k, f = network.demand_index[name], column[failure]
        if arrives[k, f] >= 1 - 1e-12 or len(topology.cut_off(np.array([k]), ledger.dead_links[f] | absent)):
            yield f'Demand "{name}" has {failure} conceded, but the network\'s metrics break none of its limits there.'


def metrics_change_as_allowed(ledger: Ledger) -> Iterator[str]:
    """A link that has capacity and is left out has changed. One that is new and came with no metric cannot have."""
    design, problem, links = ledger.design, ledger.design.problem, ledger.design.network.links
    if not ledger.follows_metrics:
        return
    keeps = problem.metrics == "keep" or (problem.metrics is None and has_metrics(design.network))
    given, changed = igp_metrics(design.network)[0], {}
    for link, capacity in zip(links, ledger.capacity.tolist(), strict=True):
        if link.igp_metric is None and link.igp_metric_reverse is None and not link.installed:
            continue
        ways = 1 if design.network.link_model == "directed" else 2
        old, new = list(given[link.id][:ways]), list(design.metrics.get(link.id, ())[:ways])
        if new != old and (new or capacity > 0):
            changed[link.id] = f"has the metrics {new}" if new else "is left out of the metrics", old
        for end, before, after in zip((link.source, link.target), old, new, strict=False):
            if before != after and design.network.nodes[design.network.node_index[end]].igp_lan:
                yield f'Link "{link.id}" has a new metric out of the LAN "{end}", which no router can set.'
    if keeps:
        for name, (now, old) in changed.items():
            yield f'Link "{name}" {now}, but the settings keep the network\'s, which are {old}.'
    elif problem.max_metric_changes is not None and len(changed) > problem.max_metric_changes:
        yield (
            f"The metrics of {len(changed)} link(s) are changed, but --max-metric-changes is "
            f"{problem.max_metric_changes}: {some_of(list(changed))}."
        )
