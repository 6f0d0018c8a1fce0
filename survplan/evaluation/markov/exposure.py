"""How often a design's working paths break, and how much of their flow the stored backups then take over."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from survplan.evaluation.as_built import unbuilt_links
from survplan.graph.arcs import dead_link_matrix
from survplan.model.arrays import Floats, Indices
from survplan.model.design import TOLERANCE, Design
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import reliability_of
from survplan.model.problem import failure_set
from survplan.verifier.ledger import Ledger, ratio


class Takeover(NamedTuple):
    """Per link of each working path: the flow that backups take over when it is cut, and that dedicated ones do."""

    demand: Indices
    link: Indices
    lane: Indices
    flow: Floats
    dedicated_flow: Floats


class Exposure:
    """``outages`` are those of each link, node and risk group, by the id of its failure."""

    def __init__(self, design: Design, settings: MarkovSettings) -> None:
        network = design.network
        reliability = reliability_of(
            network, unbuilt_links(design), cut_km_years=settings.cut_km_years, mttr_hours=settings.mttr_hours
        )
        self.ledger, self.network, self.assumptions = Ledger.of(design), network, reliability.assumptions
        self.link_outages = list(reliability.links.values())
        self._elements = failure_set(network, ("links", "nodes", "groups"))
        outages = [*self.link_outages, *reliability.nodes.values(), *reliability.groups.values()]
        self.outages = {element.id: own for element, own in zip(self._elements, outages, strict=True)}
        self.working_flow = self.ledger.per_link(self.ledger.working_flow)

    def failure_rates(self) -> Floats:
        """``[k]``: how often the demand's working paths break, per second that they work, as a mean over their flow."""
        ledger, n_links = self.ledger, len(self.link_outages)
        outages = enumerate(self.outages.values())
        rates = [own.failure_rate if x < n_links or own.unavailability > 0 else 0.0 for x, own in outages]
        per_path = ledger.hit_by(dead_link_matrix(self.network, self._elements)) @ np.array(rates)
        return ratio(ledger.by_demand(ledger.work_amount * per_path), ledger.routed)

    @cached_property
    def takeover(self) -> Takeover:
        """A cut is answered as the first planned failure that kills just that link is."""
        ledger = self.ledger
        path_flow = ledger.per_path(ledger.work_amount)
        w, lane = ledger.work_lanes.multiply(path_flow[:, None]).nonzero()
        link = lane // ledger.trace.lanes_per_link
        failure_of_link = np.full(len(self.link_outages), -1)
        for f in np.flatnonzero(ledger.dead_links.sum(axis=1) == 1)[::-1]:
            failure_of_link[ledger.dead_links[f]] = f
        planned, flows = failure_of_link[link] >= 0, np.zeros((2, len(w)))
        for flow, amounts in zip(flows, (ledger.move_amount, ledger.move_amount * ledger.dedicated), strict=True):
            if planned.any():
                flow[planned] = self._as_planned(amounts, w[planned], failure_of_link[link[planned]])
            for e in np.unique(link[~planned]) if ledger.trace.splices else ():
                flow[link == e] = self._best_unplanned(amounts, e)[w[link == e]]
        flows = np.where(flows > path_flow[w] * (1 - 2 * TOLERANCE), path_flow[w], flows)
        return Takeover(ledger.work_demand[w], link, lane, *flows)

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

    def _best_unplanned(self, amounts: Floats, link: int) -> Floats:
        """``[w]``: in a cut that was not planned, a path takes the best of its backups for a failure that was."""
        ledger = self.ledger
        crosses = ledger.route_lanes @ ledger.per_lane(np.arange(len(self.link_outages)) == link) > 0
        return ledger.replacing(amounts * ~crosses).max(axis=1).toarray().ravel()
