"""A design under shortest-path routing: its routers, and their paths as records."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.evaluation.as_built import built_metrics
from survplan.graph.ecmp.routing import Ecmp
from survplan.model.arrays import Floats, Indices
from survplan.model.design import Design, Records, Work
from survplan.model.network.path_limits import Path
from survplan.model.problem import Failure, service_order
from survplan.verifier.ledger import Ledger, once_per_ledger


class MetricRouting(NamedTuple):
    """Demand k of ``ecmp`` is the network's demand ``sending[k]``, and has ``ranks[k]`` in overload."""

    ecmp: Ecmp
    sending: Indices
    ranks: Indices
    assumptions: tuple[str, ...]

    def per_demand(self, values: NDArray[Any]) -> Floats:
        """An array whose last axis is the demands of ``ecmp``, spread over all those of the network, with 0 between."""
        found = np.zeros((*values.shape[:-1], len(self.ecmp.network.demands)))
        found[..., self.sending] = values
        return found


def metric_routing(design: Design) -> MetricRouting:
    """By the design's own metrics. One that has none takes the network's, on the links that it builds."""
    return _metric_routing(Ledger.of(design))


@once_per_ledger
def _metric_routing(ledger: Ledger) -> MetricRouting:
    design, network = ledger.design, ledger.design.network
    (metrics, assumed), sends = built_metrics(network, ledger.capacity), ledger.volume > 0
    if design.problem.follows_metrics:
        sends[[network.demand_index[name] for name in design.dropped]] = False
        if design.metrics != metrics:
            metrics, assumed = design.metrics, ()
    sending, order = np.flatnonzero(sends), service_order(design.problem)
    ecmp = Ecmp(network, metrics, [network.demands[k] for k in sending.tolist()], order.ranks[sending])
    return MetricRouting(ecmp, sending, order.ranks[sending].astype(np.int64), (*assumed, *order.assumptions))


def shortest_routes(design: Design, failure: Failure | None = None) -> dict[str, list[tuple[Path, float]]]:
    """By demand, its equal-cost paths with the share that each is offered, once the routers have converged.

    In a failure, only the demands are listed whose usual paths it cuts, with an empty list if no path is left. A
    demand with over 32 paths gets fewer, which put the same load on every link.
    """
    routing, network = metric_routing(design), design.network
    dead = routing.ecmp.no_failure
    if failure is None:
        return routing.ecmp.routes(dead)
    dead[[network.link_index[name] for name in failure.dead_links(network)]] = True
    hit = routing.ecmp.hit(dead)
    return {routing.ecmp.demands[k].id: [] for k in hit.tolist()} | routing.ecmp.routes(dead, hit)


def with_works(design: Design) -> Design:
    """A design that follows metrics as one of scheme ``path``, with a Work for each path that it has with no failure.

    The Works are as offered, and may overload a link. Any other design comes back as it is.
    """
    return _with_works(Ledger.of(design)) if design.problem.follows_metrics else design


@once_per_ledger
def _with_works(ledger: Ledger) -> Design:
    design = ledger.design
    volume = {demand.id: demand.volume for demand in design.network.demands}
    works = tuple(
        Work(demand=name, links=links, amount=share * volume[name])
        for name, paths in shortest_routes(design).items()
        for links, share in paths
    )
    problem = replace(design.problem, scheme="path", metrics=None, max_metric_changes=None, free_routes=True)
    parts = {part.name: getattr(design, part.name) for part in fields(Design)}
    return replace(Design(**parts), problem=problem, records=Records(works=works), metrics={})
