"""The LP that prices links: buy capacity by the unit, so that the traffic of every state can be routed afresh in it.

    minimise  Σ_e rate(e) × (the largest load of link e in any state, beyond what is installed)

Its dual has a toll for each link in each state, and a link's tolls add up to its rate. The Frank-Wolfe method finds
both: set the tolls by a soft maximum of the loads, route all traffic on the cheapest paths, and move the loads a step
that way. Spectrum and switches that run out get tolls too. It all guides the choice of links, and proves nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph, dead_link_matrix, graph_of
from survplan.graph.shortest import grow_tree
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.network import Network
from survplan.model.network.offers import Market, Resource, offers_of
from survplan.model.problem import Failure, Problem, is_measured
from survplan.runtime.clock import Deadline
from survplan.solver.kernels import hot_kernel, wide

_MOST_STATES, _MOST_ENTRIES = 150, 10_000_000
_SHARPNESS = 8.0
_LEAST_TOLL = 0.02
"""Of a link's rate, spread over all states. It keeps paths short where capacity is idle."""
_DEAREST_LINK = 4.0
"""A link pays for a whole lightpath however little of it is used, up to this many times its rate."""
_FULL = 0.9
"""The share of a Resource at which its toll begins to rise, as whole lightpaths will take more than the LP does."""


class State(NamedTuple):
    """A failure, with the ``fibres`` whose links it kills, present or not, and the ``share`` of traffic to restore."""

    failure: Failure
    fibres: frozenset[str]
    share: float


@dataclass(frozen=True, kw_only=True)
class LinkPrices:
    """``worth`` and ``passing`` are states by sites by sites: the tolls of the cheapest path from one to the other, and
    the capacity that traffic takes which visits both. Per link, ``fill`` is its capacity in lightpaths or modules.
    """

    states: list[State]
    worth: Floats
    passing: Floats
    fill: Floats
    tolls: dict[tuple[str, str], float]
    """Per unit of each shared Resource, by its kind and owner."""


def cut_fibres(problem: Problem) -> dict[str, frozenset[str]]:
    """By the id of each planned failure, the fibres whose links it kills: its own, and those at its sites."""
    network = problem.network
    own: dict[str, tuple[str, ...]] = {f"fibre:{fibre.id}": (fibre.id,) for fibre in network.fibres}
    own |= {f"group:{group.id}": group.fibres for group in network.risk_groups}
    own |= {failure.id: failure.fibres for failure in problem.listed_failures}
    at_site: dict[str, list[str]] = {site: [] for site in network.node_index}
    for fibre in network.fibres:
        at_site[fibre.source].append(fibre.id)
        at_site[fibre.target].append(fibre.id)
    return {
        failure.id: frozenset(own.get(failure.id, ())).union(*(at_site[site] for site in failure.nodes))
        for failure in problem.planned_failures()
    }


def states_of(problem: Problem, share: float, rng: np.random.Generator) -> list[State]:
    """That with no failure, and then the planned ones, or a sample of them."""
    network, cuts = problem.network, cut_fibres(problem)
    states = [State(failure, cuts[failure.id], share) for failure in problem.planned_failures()]
    most = max(min(_MOST_STATES, _MOST_ENTRIES // len(network.nodes) ** 2), 1) * (share > 0)
    chosen = np.sort(rng.permutation(len(states))[:most]).tolist()
    return [State(Failure(id=""), frozenset(), 1.0), *(states[s] for s in chosen)]


def solve_lp(problem: Problem, states: list[State], steps: int, deadline: Deadline) -> LinkPrices:
    """The prices are means over the later half of the ``steps``."""
    network, n = problem.network, len(problem.network.nodes)
    prices = _Prices(network, offers_of(network))
    graph = graph_of(network, np.isfinite(prices.rates()) | (prices.installed > 0))
    dead = dead_link_matrix(network, [state.failure for state in states])[:, graph.lane_link]
    traffic, load = _traffic(problem, states), np.zeros(dead.shape)
    worth, passing, counted = np.zeros(traffic.shape), np.zeros(traffic.shape), 0
    room = np.empty(n), np.empty(n), np.empty(n, np.int32), np.empty(n, np.int32)
    for step in range(steps):
        last = step + 1 == steps or deadline.expired
        tolls, routed = prices.tolls(load, dead, graph.lane_link, step / steps), np.zeros(load.shape)
        counted += (counts := last or 2 * step >= steps)
        _route(graph, tolls, traffic, routed, counts, worth, passing, *room)
        load += (routed - load) * (2 / (step + 2))
        if last:
            break
    fill = _largest(load, graph.lane_link) / prices.size
    tolls_of = {
        (str(r.kind), r.owner): toll for r, toll in zip(prices.shared, prices.shared_tolls.tolist(), strict=True)
    }
    return LinkPrices(states=states, worth=worth / counted, passing=passing / counted, fill=fill, tolls=tolls_of)


def _traffic(problem: Problem, states: list[State]) -> Floats:
    """States by sites by sites: the capacity that each demand takes, at its largest in any matrix."""
    network = problem.network
    traffic = np.zeros((len(states), len(network.nodes), len(network.nodes)))
    cases = [network, *map(network.under, network.matrices)]
    shares = np.array([state.share for state in states[1:]]) / problem.max_utilization_failed
    for same in zip(*(case.demands for case in cases), strict=True):
        volume, demand = max(each.volume for each in same), same[0]
        u, v = network.node_index[demand.source], network.node_index[demand.target]
        traffic[0, u, v] += volume / problem.max_utilization
        traffic[1:, u, v] += volume * shares * is_measured(demand, problem)
    return traffic


def _largest(load: Floats, lane_link: Ints) -> Floats:
    """Per link, over its lanes and all states."""
    return load.max(axis=0).reshape(lane_link[-1] + 1, -1).max(axis=1)


class _Prices:
    """Each link buys its Offer of best value, at prices that include the tolls on what it uses."""

    def __init__(self, network: Network, market: Market) -> None:
        self.shared: list[Resource] = [resource for resource in market.resources if resource.shared]
        index = {resource: r for r, resource in enumerate(self.shared)}
        offers = [
            (e, offer)
            for e, own in enumerate(market.offers.values())
            for offer in own
            if all(resource.has_room(use) for resource, use in offer.uses.items())
        ]
        self._link = np.array([e for e, _ in offers], dtype=np.intp)
        self._size, self._price = np.reshape([(o.capacity, o.price) for _, o in offers], (-1, 2)).T
        self._uses = np.zeros((len(offers), len(self.shared)))
        for uses, (_, offer) in zip(self._uses, offers, strict=True):
            for resource in offer.uses.keys() & index.keys():
                uses[index[resource]] = offer.uses[resource]
        self.installed = np.array([link.installed for link in network.links])
        self.size = np.ones(len(network.links))
        self._best = np.zeros(0, np.intp)
        self._left = np.array([[resource.left, resource.most_left] for resource in self.shared]).T
        self._extending = np.array([min((p / s for s, p in r.extensions.items()), default=0.0) for r in self.shared])
        typical = float(np.median(self._price)) if len(offers) and self._price.any() else 1.0
        self._price = np.maximum(self._price, 1e-3 * typical)
        self._toll_step = 0.2 * typical / np.maximum(self._uses.max(axis=0, initial=0.0), 1e-12)
        self.shared_tolls = np.where(self._left[0] > 0, 0.0, self._extending)

    def rates(self) -> Floats:
        """Per link and unit of capacity; infinite where nothing can be bought."""
        rate, each = np.full(len(self.size), np.inf), (self._price + self._uses @ self.shared_tolls) / self._size
        order = np.lexsort((each, self._link))
        self._best = order[np.unique(self._link[order], return_index=True)[1]]
        links = self._link[self._best]
        rate[links], self.size[links] = each[self._best], self._size[self._best]
        return rate

    def tolls(self, load: Floats, dead: Bools, lane_link: Ints, progress: float) -> Floats:
        """States by lanes. As the steps ``progress``, a link that fills only a part of a lightpath gets dearer."""
        largest = _largest(load, lane_link)
        self._follow(np.maximum(largest - self.installed, 0.0) / self.size)
        rate = self.rates()
        grows = np.isfinite(rate)
        rate[~grows] = _DEAREST_LINK**2 * rate[grows].max(initial=1e-9)
        waste = np.clip(self.size / np.maximum(largest, 1e-12), 1.0, _DEAREST_LINK)
        rate *= np.where(self.installed > 0, 1.0, waste ** min(2 * progress, 1.0))
        scale = np.maximum(np.maximum(largest, self.installed), 1e-12)
        weight = ((load / scale[lane_link]) ** _SHARPNESS + 1e-9) * ~dead
        total = np.bincount(lane_link, weight.sum(axis=0)) + (self.installed / scale) ** _SHARPNESS
        tolls = (weight / total[lane_link] + _LEAST_TOLL / len(load)) * rate[lane_link]
        return np.where(dead, np.inf, tolls)

    def _follow(self, counts: Floats) -> None:
        """Raise the toll of each Resource that these counts fill, up to the price of more of it if there is more."""
        used = counts[self._link[self._best]] @ self._uses[self._best]
        left, most_left = self._left
        over = np.clip(used / np.maximum(left, 1e-12) - _FULL, -0.5, 0.5)
        beyond = used > _FULL * most_left
        ceiling = np.where(beyond, np.inf, np.maximum(self._extending, self.shared_tolls - self._toll_step / 4))
        self.shared_tolls = np.clip(self.shared_tolls + self._toll_step * over, 0.0, ceiling)


@hot_kernel
def _route(
    graph: Graph,
    tolls: Floats,
    traffic: Floats,
    load: Floats,
    counts: bool,
    worth: Floats,
    passing: Floats,
    distance: Floats,
    arriving: Floats,
    via: Ints,
    frontier: Ints,
) -> None:
    """Add each state's traffic to ``load`` along its cheapest paths. If it ``counts``, add to the next two as well."""
    n = len(distance)
    for s in range(len(tolls)):
        for source in range(n):
            grow_tree(graph, tolls[s], wide(source), wide(-1), distance, via, frontier)
            for v in range(n):
                arriving[v] = 0.0
            for target in range(n):
                volume, v = traffic[s, source, target], wide(target)
                while volume > 0 and via[v] >= 0:
                    arriving[v] += volume
                    load[s, graph.lane[via[v]]] += volume
                    v = wide(graph.tail[via[v]])
            for target in range(n if counts else 0):
                v = wide(target)
                if via[v] >= 0:
                    worth[s, source, target] += distance[target]
                while arriving[target] > 0 and via[v] >= 0:
                    v = wide(graph.tail[via[v]])
                    passing[s, v, target] += arriving[target]
