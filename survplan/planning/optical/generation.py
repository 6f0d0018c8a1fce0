"""Candidate links for one problem: those that pay in the LP, and those without which some demand has no way."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from survplan.model.network import Link
from survplan.model.problem import DemandLimits, Failure, Problem, SearchOptions, goals_of
from survplan.planning.optical.fibre_map import FibreMap
from survplan.planning.optical.link_lp import LinkPrices, cut_fibres, solve_lp, states_of
from survplan.planning.optical.pricing import priced_links
from survplan.planning.posing.task import pose
from survplan.runtime.clock import Deadline

_ROUNDS, _STEPS = 8, 40
_LEAST_FILL = 0.3
"""Of a lightpath. A link that the LP fills less is dropped."""
_MOST_MENDINGS = 30


class Generator:
    """Lists of links leave out the network's own and those on a single fibre, which every problem here has."""

    def __init__(self, problem: Problem, options: SearchOptions, named: Sequence[Link] = ()) -> None:
        self._problem, self._options = problem, options
        self.fibres = FibreMap(problem.network, problem.max_bypass)
        self.named = self.fibres.adopt(named)
        self._always = self.fibres.single_fibres()
        self._rng = np.random.default_rng(options.seed)
        self._n_always = len(self.fibres.with_links(self._always).links)
        open_ended = problem.maximize is not None or problem.targets.on_risk
        self.share = 1.0 if open_ended else max((goal.value for goal in goals_of(problem)), default=0.0)
        """Of the traffic, what a failure must restore."""

    def problem_with(self, links: Iterable[Link]) -> Problem:
        return replace(self._problem, network=self.fibres.with_links([*self._always, *links]))

    def with_no_bypass(self) -> Problem:
        return replace(self._problem, network=self.fibres.with_links(self._always, most_fibres=1))

    def bypassing(self, problem: Problem) -> list[Link]:
        """The links that were added to make this problem."""
        return list(problem.network.links[self._n_always :])

    def _solved(self, problem: Problem, share: float, deadline: Deadline) -> LinkPrices:
        return solve_lp(problem, states_of(problem, share, self._rng), _STEPS, deadline)

    def paying(self, links: Sequence[Link], share: float, deadline: Deadline) -> list[Link]:
        """Column generation from these links: add the best priced, solve again, and drop those that stay empty."""
        for left in reversed(range(_ROUNDS + 1)):
            problem = self.problem_with(links)
            lp = self._solved(problem, share, deadline.within(deadline.remaining / (left + 1)))
            filled = zip(self.bypassing(problem), lp.fill[self._n_always :].tolist(), strict=True)
            links = [link for link, fill in filled if fill >= _LEAST_FILL]
            if left:
                links += priced_links(self.fibres, lp, problem.network.links, len(problem.network.nodes))
            if deadline.expired:
                break
        return list(links)

    def next_best(self, links: Sequence[Link], tried: Sequence[Link], most: int, deadline: Deadline) -> list[Link]:
        """The best priced beside these links, but for those that were ``tried``."""
        problem = self.problem_with(links)
        lp = self._solved(problem, self.share, deadline)
        return priced_links(self.fibres, lp, [*problem.network.links, *tried], most)

    def unlike(self, tried: Sequence[Link], lit: Sequence[Link], most: int, deadline: Deadline) -> list[Link]:
        """The best priced beside the ``lit`` links. Once pricing has no more, the shortest routes not yet ``tried``."""
        return self.next_best(lit, tried, most, deadline) or self.fibres.shortest_others(tried, most)

    def mended(self, links: Sequence[Link]) -> list[Link]:
        """With links for the demands that a limit on hops, or a site that cannot switch, leaves with no path.

        Otherwise the links on single fibres reach as far as any others, and in as few km.
        """
        network, limits = self._problem.network, DemandLimits(self._problem)
        rules = (rule for demand in network.demands for rule in (limits.working(demand), limits.in_failure(demand)))
        if not any(node.limited for node in network.nodes) and not any("max_hops" in dict(r.bounds) for r in rules):
            return list(links)
        problem = self.problem_with(links)
        for _ in range(_MOST_MENDINGS):
            more = self.problem_with([*self.bypassing(problem), *self._missing(problem)])
            if len(more.network.links) == len(problem.network.links):
                break
            problem = more
        return self.bypassing(problem)

    def _missing(self, problem: Problem) -> list[Link]:
        """A way for each of the first few demands that have none, in the first state in which they have none."""
        task, found = pose(replace(problem, scheme="path"), self._options), dict[str, list[Link]]()
        cuts = cut_fibres(problem)
        present, most = set(problem.network.link_index), max(len(problem.network.demands) // 8, 20)
        for matrix in task.matrices:
            lacking = [(demand, Failure(id="")) for demand in matrix.stranded]
            lacking += [(matrix.demands[k], task.failures[f]) for k, f in np.argwhere(matrix.severed & problem.aims)]
            for demand, failure in lacking:
                if demand.id in found or len(found) >= most:
                    continue
                cut = cuts.get(failure.id, frozenset())
                dead = [problem.network.links[problem.network.link_index[e]] for e in failure.links]
                for closed in (cut, cut.union(*(link.fibres[:1] for link in dead if cut.isdisjoint(link.fibres)))):
                    for chain in self.ways(demand.source, demand.target, closed):
                        if demand.id not in found and any(link.id not in present for link in chain):
                            found[demand.id] = chain
        return [link for chain in found.values() for link in chain]

    def ways(self, source: str, target: str, closed: frozenset[str]) -> list[list[Link]]:
        """Chains of the fewest links along the shortest route that avoids these fibres, and that of fewest fibres."""
        fibres, network = self.fibres, self._problem.network
        u, v = network.node_index[source], network.node_index[target]
        km = np.where([fibre.id in closed for fibre in network.fibres], np.inf, fibres.lengths)
        routes = (fibres.cheapest(u, v, prices.tolist(), len(network.nodes)) for prices in (km, km + sum(fibres.km)))
        return [fibres.chain(u, route) for route in dict.fromkeys(routes) if route]

    def direct(self, most: int) -> list[Link]:
        """For the largest demands, links from end to end on the shortest route and on one that shares no fibre."""
        links: list[Link] = []
        for demand in sorted(self._problem.network.demands, key=lambda demand: -demand.volume)[:most]:
            for first in self.ways(demand.source, demand.target, frozenset())[:1]:
                ridden = frozenset(fibre for link in first for fibre in link.fibres)
                links += [*first, *next(iter(self.ways(demand.source, demand.target, ridden)), ())]
        return links
