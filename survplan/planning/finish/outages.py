"""A plan's failures as restoration failures, and their answers as Moves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from survplan.graph.rerouting.outage import FixedCapacity, Flows, Outage
from survplan.graph.rerouting.share_lp import SLACK
from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import Design, Detour, Move, Records
from survplan.verifier.exemptions import per_demand
from survplan.verifier.ledger import Ledger


def restoring(design: Design) -> Bools:
    """``[k]``: whether the demand's scheme lets it take any path that survives."""
    return per_demand(design, lambda demand: design.problem.protection(demand.service_class).restores)


class LossyFailures:
    """What is open to change once capacities and working flows are fixed.

    A pair is *open* if it is measured and its demand's scheme restores. A Move is *loose* if it serves an open pair
    from end to end on spare capacity, for one failure. Loose Moves are the ``first`` flows of that failure's Outage;
    every other record stays as it is. Only failures with a loss have an entry, and the worst come first.
    """

    def __init__(self, ledger: Ledger, shares: Floats, limit: Floats) -> None:
        """``shares`` is S(k, f), with NaN for an exempt pair. ``limit`` is the most that each link may carry."""
        self._design, fixed = ledger.design, FixedCapacity(ledger.design)
        counted = ~np.isnan(shares) & restoring(self._design)[:, None]
        self._failure_of = _loose_failures(ledger, counted)
        loose = ledger.move_amount * (self._failure_of >= 0)
        keeps = ledger.carried(ledger.work_amount * ~ledger.freed, ledger.move_amount - loose)
        idle = np.maximum(ledger.per_lane(limit) - ledger.failure_load, 0)
        room = np.where(ledger.dead_lanes, 0.0, idle + ledger.move_load(loose))
        lost = ledger.volume @ np.where(counted, 1 - shares, 0.0)

        self.outages: dict[int, Outage] = {}
        for f in np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)].tolist():
            lacks = ledger.routed - keeps[:, f]
            if (claiming := counted[:, f] & (lacks > SLACK * ledger.volume)).any():
                self.outages[f] = fixed.outage(room[f], keeps[:, f], lacks, claiming)
        self.first = self._first_flows(ledger)

    def _first_flows(self, ledger: Ledger) -> dict[int, Flows]:
        claims = {(f, k): c for f, outage in self.outages.items() for c, k in enumerate(outage.demand.tolist())}
        lanes = ledger.trace.moves.paths()
        flows: dict[int, Flows] = {f: {} for f in self.outages}
        for m, (f, k) in enumerate(zip(self._failure_of.tolist(), ledger.move_demand.tolist(), strict=True)):
            if (f, k) in claims:
                path = (claims[f, k], lanes[m])
                flows[f][path] = flows[f].get(path, 0.0) + ledger.move_amount[m] / ledger.volume[k]
        return flows

    def records_with(self, flows: Mapping[int, Flows]) -> Records:
        """The design's records with these flows in place of their failures' loose Moves."""
        records = self._design.records
        moves = [move for move, f in zip(records.moves, self._failure_of.tolist(), strict=True) if f not in flows]
        for f in sorted(flows):
            answered = (self._design.failures[f].id,)
            for demand, links, amount in self.outages[f].routes(flows[f]):
                moves.append(Move(demand=demand.id, failures=answered, detours=(Detour(links=links),), amount=amount))
        return replace(records, moves=tuple(moves))


def _loose_failures(ledger: Ledger, open_pairs: Bools) -> Indices:
    """Per Move, the failure that it answers if it is loose, else -1."""
    found, answers = np.full(len(ledger.move_demand), -1), ledger.answers
    single = np.diff(answers.indptr) == 1
    single[list(ledger.trace.splices)] = False
    f = answers.indices[answers.indptr[:-1][single]]
    found[single] = np.where(open_pairs[ledger.move_demand[single], f], f, -1)
    return found
