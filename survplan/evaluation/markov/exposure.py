"""How often a design's working paths break, and how much of their flow backups or routers then take over."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from survplan.evaluation.as_built import unbuilt_links
from survplan.evaluation.liew_lu.hazards import ELEMENT_KINDS
from survplan.evaluation.metric_routing import metric_routing, with_works
from survplan.graph.arcs import dead_link_matrix
from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import TOLERANCE, Design
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import reliability_of
from survplan.model.problem import failure_set
from survplan.verifier.ledger import Ledger, grouping, ratio


class Takeover(NamedTuple):
    """Per link of each working path: the flow that backups take over when it is cut, and that dedicated ones do.

    For a link that rides fibres, these are means over their cuts.
    """

    demand: Indices
    link: Indices
    lane: Indices
    flow: Floats
    dedicated_flow: Floats


class Exposure:
    """``outages`` are those of each link by itself, and of each fibre, node and risk group, by the id of its failure.

    ``link_outages`` count a link's fibres too. Under metrics, ``routing`` has the routers, the ``ledger`` has their
    paths with no failure, and ``settings`` restore in the time that the routers take.
    """

    def __init__(self, design: Design, settings: MarkovSettings) -> None:
        network = design.network
        known = reliability_of(
            network, unbuilt_links(design), cut_km_years=settings.cut_km_years, mttr_hours=settings.mttr_hours
        )
        self.ledger, self.network, self.assumptions = Ledger.of(with_works(design)), network, known.assumptions
        self.routing = metric_routing(design) if design.problem.follows_metrics else None
        self.settings = settings if self.routing is None else settings.converging()
        self.link_outages = [known.with_fibres(link) for link in network.links]
        self._elements = failure_set(network, ELEMENT_KINDS)
        outages = [*known.links.values(), *known.fibres.values(), *known.nodes.values(), *known.groups.values()]
        self.outages = {element.id: own for element, own in zip(self._elements, outages, strict=True)}
        self.working_flow = self.ledger.per_link(self.ledger.working_flow)
        n_cuts = len(network.links) + len(network.fibres)
        self.cut_outages = outages[:n_cuts]
        self.cut_links = dead_link_matrix(network, self._elements[:n_cuts])
        """``[c, link]``. A *cut* is of each link by itself, and then of each fibre."""

    def failure_rates(self) -> Floats:
        """``[k]``: how often the demand's working paths break, per second that they work, as a mean over their flow."""
        ledger, n_cuts = self.ledger, len(self.cut_outages)
        outages = enumerate(self.outages.values())
        rates = [own.failure_rate if x < n_cuts or own.unavailability > 0 else 0.0 for x, own in outages]
        per_path = ledger.hit_by(dead_link_matrix(self.network, self._elements)) @ np.array(rates)
        return ratio(ledger.by_demand(ledger.work_amount * per_path), ledger.routed)

    @cached_property
    def takeover(self) -> Takeover:
        ledger = self.ledger
        path_flow = ledger.per_path(ledger.work_amount)
        w, lane = ledger.work_lanes.multiply(path_flow[:, None]).nonzero()
        link = lane // ledger.trace.lanes_per_link
        causes = self._cut_shares()[link].tocoo()
        paths, cuts = w[causes.row], causes.col
        taken = self._by_backups(paths, cuts) if self.routing is None else self._by_routers(paths, cuts)
        flows = (grouping(causes.row, causes.data, len(w)) @ taken.T).T
        flows = np.where(flows > path_flow[w] * (1 - 2 * TOLERANCE), path_flow[w], flows)
        return Takeover(ledger.work_demand[w], link, lane, *flows)

    def _cut_shares(self) -> sparse.csr_array:
        """``[link, c]``: the share of the link's outages that cut c brings. One that never fails is cut by itself."""
        rates = self.cut_links.T * np.array([outages.failure_rate for outages in self.cut_outages])
        never = np.flatnonzero(~rates.any(axis=1))
        rates[never, never] = 1.0
        return sparse.csr_array(rates / rates.sum(axis=1, keepdims=True))

    def _by_routers(self, w: Indices, cut: Indices) -> Floats:
        """What arrives of path ``w[i]`` once the routers have converged after ``cut[i]``. None of it is dedicated."""
        ledger, routing, flows = self.ledger, self.routing, np.zeros((2, len(w)))
        assert routing is not None
        path_flow, capacity = ledger.per_path(ledger.work_amount), ledger.per_lane(ledger.capacity)
        order = np.argsort(cut, kind="stable")
        cuts, starts = np.unique(cut[order], return_index=True)
        for c, rows in zip(cuts.tolist(), np.split(order, starts[1:]), strict=False):
            shares = routing.per_demand(routing.ecmp.delivered(self.cut_links[c : c + 1], capacity)[0][0])
            flows[0, rows] = path_flow[w[rows]] * shares[ledger.work_demand[w[rows]]]
        return flows

    def _by_backups(self, w: Indices, cut: Indices) -> Floats:
        """The same for all backups and for dedicated ones. The first planned failure of just those links answers."""
        ledger, flows = self.ledger, np.zeros((2, len(w)))
        first = {dead.tobytes(): f for f, dead in reversed(list(enumerate(ledger.dead_links)))}
        failure = np.array([first.get(dead.tobytes(), -1) for dead in self.cut_links], np.int64)[cut]
        planned = failure >= 0
        for flow, amounts in zip(flows, (ledger.move_amount, ledger.move_amount * ledger.dedicated), strict=True):
            if planned.any():
                flow[planned] = self._as_planned(amounts, w[planned], failure[planned])
            for c in np.unique(cut[~planned]) if ledger.trace.splices else ():
                flow[cut == c] = self._best_unplanned(amounts, self.cut_links[c])[w[cut == c]]
        return flows

    def _as_planned(self, amounts: Floats, w: Indices, f: Indices) -> Floats:
        """What Moves of these amounts give path ``w[i]`` in failure ``f[i]``.

        Those that name no path first replace the freed flow that is not hit. The hit paths share the rest in
        proportion to what each still lacks.
        """
        ledger, k, unnamed = self.ledger, self.ledger.work_demand[w], self.ledger.paths[1] < 0
        freed = ledger.work_amount * ledger.freed
        unhit_freed = ledger.by_demand(freed)[k] - ledger.hit_flow(freed)[k, f]
        path_lacks = (ledger.per_path(ledger.work_amount)[w] - ledger.replacing(ledger.move_amount)[w, f]).clip(0)
        demand_lacks = (ledger.hit_flow(ledger.work_amount) - ledger.moved(ledger.move_amount * ~unnamed))[k, f]
        pool = ledger.moved(ledger.move_amount * unnamed)[k, f]
        share_of_pool = ratio(ratio((pool - unhit_freed).clip(0, demand_lacks), pool) * path_lacks, demand_lacks)
        return ledger.replacing(amounts)[w, f] + share_of_pool * ledger.moved(amounts * unnamed)[k, f]

    def _best_unplanned(self, amounts: Floats, dead: Bools) -> Floats:
        """``[w]``: in a cut that was not planned, a path takes the best of its backups for a failure that was."""
        ledger = self.ledger
        crosses = ledger.route_lanes @ ledger.per_lane(dead) > 0
        return ledger.replacing(amounts * ~crosses).max(axis=1).toarray().ravel()
