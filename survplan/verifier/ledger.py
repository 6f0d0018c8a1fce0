"""Adds up a design's records or metrics: the load on each lane, and what each demand gets, in every planned state."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import Design, Records
from survplan.model.errors import InputError
from survplan.model.network import Link, Matrix
from survplan.model.network.path_limits import PathLimits
from survplan.model.problem import DemandLimits
from survplan.verifier.ecmp.traffic import RoutedTraffic
from survplan.verifier.end_to_end import EndToEnd
from survplan.verifier.topology import Topology
from survplan.verifier.tracing import Trace, trace_records
from survplan.verifier.walking import Lanes, incidence


def matrix_plan(design: Design, matrix: Matrix) -> Design:
    """The routes for one of the further matrices, as a design of its own on the same capacities."""
    if design.problem.follows_metrics:
        return _following_metrics(design, matrix)
    network, records = design.network.under(matrix), design.matrix_records[matrix.id]
    routed = {work.demand for work in records.works}
    unrouted = tuple(demand.id for demand in network.demands if demand.volume > 0 and demand.id not in routed)
    dropped = unrouted if design.problem.best_effort else ()
    return replace(design.answering(network=network), records=records, dropped=dropped, matrix_records={})


def _following_metrics(design: Design, matrix: Matrix) -> Design:
    """Best effort also drops a demand that only this matrix has, if it has no path."""
    under = replace(design.answering(network=design.network.under(matrix)), records=Records(), matrix_records={})
    pairs = zip(design.network.demands, under.network.demands, strict=True)
    new = [other for own, other in pairs if other.volume > 0 and own.volume == 0 and own.id not in design.dropped]
    if not (new and design.problem.best_effort):
        return under
    topology, limits = Topology(under), DemandLimits(under.problem)
    stranded = (demand.id for demand in new if not topology.working_path(demand, limits.working(demand)))
    return replace(under, dropped=(*design.dropped, *stranded))


def grouping(groups: ArrayLike, weights: ArrayLike, height: int) -> Any:
    """The sparse matrix that sums row i of another, times ``weights[i]``, into row ``groups[i]``."""
    rows = np.asarray(groups, dtype=np.int64)
    entries = np.asarray(weights, dtype=np.float64)
    return sparse.csr_array((entries, (rows, np.arange(len(rows)))), shape=(height, len(rows)))


def ratio(parts: Floats, wholes: Floats) -> Floats:
    """Each part over its whole, and 0 where there is no whole."""
    return np.divide(parts, wholes, out=np.zeros(np.shape(parts)), where=wholes > 0)


def _scaled(matrix: Any, weights: Floats) -> Any:
    return grouping(np.arange(len(weights)), weights, len(weights)) @ matrix


_Sum = TypeVar("_Sum")


def once_per_ledger(compute: Callable[["Ledger"], _Sum]) -> Callable[["Ledger"], _Sum]:
    """Remember a result for as long as the design's Records live. Never write into it."""

    @wraps(compute)
    def remembered(ledger: "Ledger") -> _Sum:
        if compute not in ledger.sums:
            ledger.sums[compute] = compute(ledger)
        return cast(_Sum, ledger.sums[compute])

    return remembered


def _sum(compute: Callable[["Ledger"], _Sum]) -> _Sum:
    return cast(_Sum, property(once_per_ledger(compute)))


def forget(design: Design) -> None:
    """Have the next ledger of this design start from nothing."""
    for records in (design.records, *design.matrix_records.values()):
        records.memo.pop(Ledger, None)


class Ledger:
    """Arrays over failures f, lanes, demands k, Work w and Moves m, each made on first use.

    Nothing here has more than two of these dimensions. The arrays are kept in the memo of the design's Records, so
    the verifier, the evaluator and the report add a design up only once.

    A design that follows metrics has no Work and no Moves. Its loads are those offered, which may exceed the capacity,
    and its demands get what the lanes pass within the utilisation limits.
    """

    def __init__(self, design: Design) -> None:
        """The ledger is of no use if its ``trace`` has problems."""
        self.design = design
        self.capacity = np.array([design.capacity(link) for link in design.network.links], dtype=np.float64)
        self.follows_metrics = design.problem.follows_metrics
        # Designs may share their Records, so sums are reused only if all else that they rest on is the same.
        exempt, metrics = (design.dropped, design.conceded), dict(design.metrics)
        basis = (design.problem, design.failures, exempt, metrics, self.capacity.tobytes())
        known_basis, self.sums = design.records.memo.get(Ledger, (None, {}))
        if known_basis != basis:
            _, self.sums = design.records.memo[Ledger] = basis, {}
        self.n_lanes = len(design.network.links) * self.trace.lanes_per_link
        works, moves = self.trace.works, self.trace.moves
        self.work_demand, self.work_amount, self.work_lanes = works.demand, works.amount, works.lanes
        self.move_demand, self.move_amount = moves.demand, moves.amount
        self.answers = self.trace.answers

    @classmethod
    def of(cls, design: Design) -> "Ledger":
        """The ledger of a design whose records must make sense."""
        ledger = cls(design)
        if ledger.trace.problems:
            raise InputError.listing("Cannot follow the plan", ledger.trace.problems)
        return ledger

    @cached_property
    def others(self) -> dict[str, "Ledger"]:
        """The ledger of each further matrix that has routes. A bare network's have none, unless metrics give them."""
        if self.follows_metrics:
            return self._under_each_matrix
        routed = [matrix for matrix in self.design.network.matrices if matrix.id in self.design.matrix_records]
        return {matrix.id: Ledger(matrix_plan(self.design, matrix)) for matrix in routed}

    @_sum
    def _under_each_matrix(self) -> dict[str, "Ledger"]:
        return {matrix.id: Ledger(matrix_plan(self.design, matrix)) for matrix in self.design.network.matrices}

    @property
    def of_every_matrix(self) -> tuple["Ledger", ...]:
        return self, *self.others.values()

    @_sum
    def trace(self) -> Trace:
        return trace_records(self.design)

    @_sum
    def by_metrics(self) -> RoutedTraffic:
        """Of a design that follows metrics."""
        return RoutedTraffic(self.design, self.dead_links, self.per_lane(self.capacity), self.trace.lanes_per_link)

    @_sum
    def volume(self) -> Floats:
        """``[k]``."""
        return np.array([demand.volume for demand in self.design.network.demands], dtype=np.float64)

    @_sum
    def released(self) -> Bools:
        """``[w]``."""
        return np.array([work.holding == "released" for work in self.design.records.works], dtype=np.bool_)

    @_sum
    def freed(self) -> Bools:
        """``[w]``."""
        return np.array([work.holding == "freed" for work in self.design.records.works], dtype=np.bool_)

    @_sum
    def dead_links(self) -> Bools:
        """``[f, link]``."""
        network = self.design.network
        dead = [[network.link_index[e] for e in failure.dead_links(network)] for failure in self.design.failures]
        return incidence(dead, len(network.links)).astype(np.bool_).toarray()

    @_sum
    def dead_lanes(self) -> Bools:
        """``[f, lane]``."""
        return self.per_lane(self.dead_links)

    @_sum
    def hit(self) -> Any:
        """Sparse ``[w, f]``: 1 where the failure kills a link of the working path."""
        return self.hit_by(self.dead_links)

    def hit_by(self, dead_links: Bools) -> Any:
        """The same for any failures, given as ``[f, link]``."""
        return (self.work_lanes @ sparse.csr_array(self.per_lane(dead_links).T).astype(np.float64)).sign()

    @_sum
    def dedicated(self) -> Bools:
        """``[m]``: whether the Move counts towards P."""
        found = np.zeros(len(self.move_amount), dtype=np.bool_)
        found[[m for m, splice in self.trace.splices.items() if not splice.spare]] = True
        return found

    @_sum
    def spare_lanes(self) -> Any:
        """Sparse ``[m, lane]``: the Move's detours on spare capacity."""
        return self._move_lanes({m: splice.spare for m, splice in self.trace.splices.items()})

    @_sum
    def route_lanes(self) -> Any:
        """Sparse ``[m, lane]``: the Move's route from end to end."""
        return self._move_lanes({m: splice.route for m, splice in self.trace.splices.items()})

    @_sum
    def work_routes(self) -> EndToEnd:
        """``[w]``: links, hops, km and delay."""
        return EndToEnd(self.design.network, self.trace.works, {}, self.trace.lanes_per_link)

    @_sum
    def move_routes(self) -> EndToEnd:
        """``[m]``: the same, from end to end."""
        spliced = {m: splice.route for m, splice in self.trace.splices.items()}
        return EndToEnd(self.design.network, self.trace.moves, spliced, self.trace.lanes_per_link)

    @_sum
    def working_limits(self) -> list[PathLimits]:
        """``[k]``."""
        return list(map(DemandLimits(self.design.problem).working, self.design.network.demands))

    @_sum
    def failure_limits(self) -> list[PathLimits]:
        """``[k]``: on every Move's route."""
        return list(map(DemandLimits(self.design.problem).in_failure, self.design.network.demands))

    def _move_lanes(self, spliced: dict[int, Lanes]) -> Any:
        plain = self.trace.moves.lanes
        return plain.copy() + self.spliced_lanes(spliced) if spliced else plain

    def spliced_lanes(self, lanes: dict[int, Lanes]) -> Any:
        """Sparse ``[m, lane]``, from the lanes of some Moves."""
        rows = grouping(list(lanes), np.ones(len(lanes)), len(self.move_amount))
        return rows @ incidence(list(lanes.values()), self.n_lanes)

    @_sum
    def paths(self) -> tuple[Indices, Indices]:
        """Per Work, the first Work of the same demand and path. Per Move, the first that it replaces, or -1."""
        first: dict[tuple[str, tuple[str, ...] | None], int] = {}
        records = self.design.records
        of_work = [first.setdefault((work.demand, work.links), w) for w, work in enumerate(records.works)]
        of_move = np.full(len(records.moves), -1)
        for m in self.trace.splices:
            of_move[m] = first.get((records.moves[m].demand, records.moves[m].replaces), -1)
        return np.array(of_work, dtype=np.int64), of_move

    def per_path(self, work_amounts: Floats) -> Floats:
        """``[w]``: amounts summed into the first Work of each path."""
        return np.bincount(self.paths[0], work_amounts, len(work_amounts)).astype(np.float64)

    def replacing(self, move_amounts: Floats) -> Any:
        """Sparse ``[w, f]``: what Moves of these amounts stand in for, at the first Work of each path."""
        path = self.paths[1]
        return grouping(np.maximum(path, 0), move_amounts * (path >= 0), len(self.work_amount)) @ self.answers

    @_sum
    def routed(self) -> Floats:
        """``[k]``: the working flow; under metrics, as much of it as arrives."""
        if self.follows_metrics:
            return self.volume * self.by_metrics.normal_share
        return self.by_demand(self.work_amount)

    @property
    def untouched(self) -> Floats:
        """``[k, f]``: the working flow that the failure does not hit. It is large, so it is made anew each time."""
        if self.follows_metrics:
            return self._volumes(self.by_metrics.untouched_share())
        return self.carried(self.work_amount, np.zeros_like(self.move_amount))

    @property
    def served(self) -> Floats:
        """``[k, f]``: all that the demand gets. It is made anew too."""
        if self.follows_metrics:
            return self._volumes(self.by_metrics.served_share())
        return self.carried(self.work_amount * ~self.freed, self.move_amount)

    def _volumes(self, shares: Floats) -> Floats:
        return np.multiply(shares, self.volume[:, None], out=shares)

    def by_demand(self, work_amounts: Floats) -> Floats:
        """``[k]``: the sum of each demand's amounts."""
        return np.bincount(self.work_demand, work_amounts, len(self.volume)).astype(np.float64)

    def hit_flow(self, work_amounts: Floats) -> Any:
        """Sparse ``[k, f]``: the part of these amounts that the failure hits."""
        return grouping(self.work_demand, work_amounts, len(self.volume)) @ self.hit

    def moved(self, move_amounts: Floats) -> Any:
        """Sparse ``[k, f]``: what the Moves would give each demand with these amounts."""
        return grouping(self.move_demand, move_amounts, len(self.volume)) @ self.answers

    def carried(self, work_amounts: Floats, move_amounts: Floats) -> Floats:
        """``[k, f]``: the working amounts that the failure does not hit, plus the amounts of its Moves."""
        whole, hit = self.by_demand(work_amounts), self.hit_flow(work_amounts).tocoo()
        found = np.full(hit.shape, whole[:, None])
        left = whole[hit.row] - hit.data
        found[hit.row, hit.col] = left * (left > 1e-12 * whole[hit.row])  # Losing every path leaves no rounding error.
        moved = self.moved(move_amounts).tocoo()
        found[moved.row, moved.col] += moved.data
        return found

    @_sum
    def working_flow(self) -> Floats:
        """``[lane]``: the traffic with no failure."""
        return self.by_metrics.offered[0] if self.follows_metrics else self.work_amount @ self.work_lanes

    @_sum
    def working_load(self) -> Floats:
        """``[lane]``: the load with no failure, Reserves included."""
        return self.working_flow + self.reserved

    @_sum
    def reserved(self) -> Floats:
        """``[lane]``: what Reserves hold."""
        amounts = np.array([reserve.amount for reserve in self.design.records.reserves], dtype=np.float64)
        return amounts @ incidence(self.trace.reserves, self.n_lanes)

    @_sum
    def failure_load(self) -> Floats:
        """``[f, lane]``: the load in each failure, 0 on a dead lane."""
        if self.follows_metrics:
            return self.by_metrics.offered[1:]
        freed = (self.work_amount * self.freed) @ self.work_lanes
        released = (self.hit.T @ _scaled(self.work_lanes, self.work_amount * self.released)).toarray()
        staying = np.maximum(self.working_load - freed - released, 0)
        return np.where(self.dead_lanes, 0.0, staying + self.move_load(self.move_amount) + self._kept_load())

    def move_load(self, amounts: Floats) -> Floats:
        """``[f, lane]``: the spare capacity that the Moves' detours would take with these amounts."""
        return (_scaled(self.answers, amounts).T.tocsr() @ self.spare_lanes).toarray()

    def _kept_load(self) -> Floats | float:
        """``[f, lane]``: what local Moves take on the rest of their paths, beyond what Works hold there anyway."""
        kept = {m: splice.kept for m, splice in self.trace.splices.items() if splice.kept}
        if not kept or not (self.released | self.freed).any():
            return 0.0
        amounts = np.zeros_like(self.move_amount)
        amounts[list(kept)] = self.move_amount[list(kept)]
        held = self.per_path(self.work_amount * ~(self.released | self.freed))
        unheld = self.replacing(amounts).tocoo()
        unheld.data = np.maximum(1 - held[unheld.row] / unheld.data, 0)
        shares = unheld.tocsr()[np.maximum(self.paths[1], 0)].multiply(self.answers)
        return (_scaled(shares, amounts).T @ self.spliced_lanes(kept)).toarray()

    @_sum
    def link_load(self) -> Floats:
        """``[state, link]``: the load in the busier direction. State 0 has no failure, and state f + 1 has f."""
        return self.per_link(np.vstack([self.working_load, self.failure_load]))

    @property
    def peak_load(self) -> Floats:
        """``[state, link]``: the largest ``link_load`` of any matrix."""
        return np.max([each.link_load for each in self.of_every_matrix], axis=0)

    def link_of(self, lane: int) -> Link:
        return self.design.network.links[lane // self.trace.lanes_per_link]

    def per_link(self, per_lane: Floats) -> Floats:
        """Of an array whose last axis is lanes, each link's busier direction."""
        return per_lane.reshape(*per_lane.shape[:-1], len(self.capacity), self.trace.lanes_per_link).max(axis=-1)

    def per_lane(self, per_link: NDArray[Any]) -> NDArray[Any]:
        """Spread an array whose last axis is links over their lanes."""
        return np.repeat(per_link, self.trace.lanes_per_link, axis=-1)
