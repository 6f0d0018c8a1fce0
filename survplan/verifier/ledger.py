"""Adds up a plan's records: the load on each lane, and what each demand gets, in every planned state."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.network import Matrix
from survplan.verifier.tracing import Trace, trace_records
from survplan.verifier.walking import Lanes, incidence


def matrix_plan(plan: Plan, matrix: Matrix) -> Plan:
    """The plan for one of the further matrices, as a plan of its own on the same capacities."""
    network, records = plan.network.under(matrix), plan.matrix_records[matrix.id]
    routed = {work.demand for work in records.works}
    unrouted = tuple(demand.id for demand in network.demands if demand.volume > 0 and demand.id not in routed)
    dropped = unrouted if plan.problem.best_effort else ()
    return replace(plan.answering(network=network), records=records, dropped=dropped, matrix_records={})


def grouping(groups: ArrayLike, weights: ArrayLike, height: int) -> Any:
    """The sparse matrix that sums row i of another, times ``weights[i]``, into row ``groups[i]``."""
    rows = np.asarray(groups, dtype=np.int64)
    entries = np.asarray(weights, dtype=np.float64)
    return sparse.csr_array((entries, (rows, np.arange(len(rows)))), shape=(height, len(rows)))


def _scaled(matrix: Any, weights: Floats) -> Any:
    return grouping(np.arange(len(weights)), weights, len(weights)) @ matrix


_Sum = TypeVar("_Sum")

_KNOWN: dict[int, tuple[object, dict[Any, Any]]] = {}
"""By the id of living Records: what else their sums rest on, and those sums. Neither may refer to the Records."""


def once_per_ledger(compute: Callable[["Ledger"], _Sum]) -> Callable[["Ledger"], _Sum]:
    """Remember a result that rests on nothing that the plan only claims, such as its cost. Never write into it."""

    @wraps(compute)
    def remembered(ledger: "Ledger") -> _Sum:
        if compute not in ledger.sums:
            ledger.sums[compute] = compute(ledger)
        return cast(_Sum, ledger.sums[compute])

    return remembered


def _sum(compute: Callable[["Ledger"], _Sum]) -> _Sum:
    return cast(_Sum, property(once_per_ledger(compute)))


def forget(plan: Plan) -> None:
    """Have the next ledger of this plan start from nothing."""
    for records in (plan.records, *plan.matrix_records.values()):
        if id(records) in _KNOWN:
            _KNOWN[id(records)] = None, {}


def _sums_of(plan: Plan, capacity: Floats) -> dict[Any, Any]:
    key = id(plan.records)
    basis = (plan.problem, plan.failures, plan.dropped, plan.conceded, capacity.tobytes())
    known = _KNOWN.get(key)
    if known is None:
        weakref.finalize(plan.records, _KNOWN.pop, key, None)
    if known is None or known[0] != basis:
        known = _KNOWN[key] = basis, {}
    return known[1]


class Ledger:
    """Arrays over failures f, lanes, demands k, Work w and Moves m, each made on first use.

    Nothing here has more than two of these dimensions. Ledgers of the same plan share their arrays for as long as
    its Records live, so the verifier, the evaluator and the report add a plan up only once.
    """

    def __init__(self, plan: Plan) -> None:
        """The ledger is of no use if its ``trace`` has problems."""
        self.plan = plan
        self.capacity = np.array([plan.capacity(link) for link in plan.network.links], dtype=np.float64)
        self.sums = _sums_of(plan, self.capacity)
        self.n_lanes = len(plan.network.links) * self.trace.lanes_per_link
        works, moves = self.trace.works, self.trace.moves
        self.work_demand, self.work_amount, self.work_lanes = works.demand, works.amount, works.lanes
        self.move_demand, self.move_amount = moves.demand, moves.amount
        self.answers = self.trace.answers

    @classmethod
    def of(cls, plan: Plan) -> "Ledger":
        """The ledger of a plan whose records must make sense."""
        ledger = cls(plan)
        if ledger.trace.problems:
            raise InputError.listing("Cannot follow the plan", ledger.trace.problems)
        return ledger

    @cached_property
    def others(self) -> dict[str, "Ledger"]:
        """The ledger of each further matrix that has routes. A bare network's have none."""
        routed = [matrix for matrix in self.plan.network.matrices if matrix.id in self.plan.matrix_records]
        return {matrix.id: Ledger(matrix_plan(self.plan, matrix)) for matrix in routed}

    @_sum
    def trace(self) -> Trace:
        return trace_records(self.plan)

    @_sum
    def volume(self) -> Floats:
        """``[k]``."""
        return np.array([demand.volume for demand in self.plan.network.demands], dtype=np.float64)

    @_sum
    def released(self) -> Bools:
        """``[w]``."""
        return np.array([work.holding == "released" for work in self.plan.records.works], dtype=np.bool_)

    @_sum
    def freed(self) -> Bools:
        """``[w]``."""
        return np.array([work.holding == "freed" for work in self.plan.records.works], dtype=np.bool_)

    @_sum
    def dead_links(self) -> Bools:
        """``[f, link]``."""
        network = self.plan.network
        dead = [[network.link_index[e] for e in failure.dead_links(network)] for failure in self.plan.failures]
        return incidence(dead, len(network.links)).astype(np.bool_).toarray()

    @_sum
    def dead_lanes(self) -> Bools:
        """``[f, lane]``."""
        return self.per_lane(self.dead_links)

    @_sum
    def hit(self) -> Any:
        """Sparse ``[w, f]``: 1 where the failure kills a link of the working path."""
        return (self.work_lanes @ sparse.csr_array(self.dead_lanes.T.astype(np.float64))).sign()

    @_sum
    def dedicated(self) -> Bools:
        """``[m]``: whether the Move counts towards P."""
        found = np.zeros(len(self.move_amount), dtype=np.bool_)
        found[[m for m, splice in self.trace.splices.items() if not splice.spare]] = True
        return found

    @_sum
    def spare_lanes(self) -> Any:
        """Sparse ``[m, lane]``: the Move's detours on spare capacity."""
        plain, spliced = self.trace.moves.lanes, {m: splice.spare for m, splice in self.trace.splices.items()}
        return plain.copy() + self.spliced_lanes(spliced) if spliced else plain

    def spliced_lanes(self, lanes: dict[int, Lanes]) -> Any:
        """Sparse ``[m, lane]``, from the lanes of some Moves."""
        rows = grouping(list(lanes), np.ones(len(lanes)), len(self.move_amount))
        return rows @ incidence(list(lanes.values()), self.n_lanes)

    @_sum
    def paths(self) -> tuple[Indices, Indices]:
        """Per Work, the first Work of the same demand and path. Per Move, the first that it replaces, or -1."""
        first: dict[tuple[str, tuple[str, ...] | None], int] = {}
        records = self.plan.records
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
        """``[k]``: the working flow."""
        return self.by_demand(self.work_amount)

    @property
    def untouched(self) -> Floats:
        """``[k, f]``: the working flow that the failure does not hit. It is large, so it is made anew each time."""
        return self.carried(self.work_amount, np.zeros_like(self.move_amount))

    @property
    def served(self) -> Floats:
        """``[k, f]``: all that the demand gets. It is made anew too."""
        return self.carried(self.work_amount * ~self.freed, self.move_amount)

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
    def working_load(self) -> Floats:
        """``[lane]``: the load with no failure, Reserves included."""
        return self.work_amount @ self.work_lanes + self.reserved

    @_sum
    def reserved(self) -> Floats:
        """``[lane]``: what Reserves hold."""
        amounts = np.array([reserve.amount for reserve in self.plan.records.reserves], dtype=np.float64)
        return amounts @ incidence(self.trace.reserves, self.n_lanes)

    @_sum
    def failure_load(self) -> Floats:
        """``[f, lane]``: the load in each failure, 0 on a dead lane."""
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
        lanes = np.vstack([self.working_load, self.failure_load])
        return lanes.reshape(len(lanes), len(self.capacity), self.trace.lanes_per_link).max(axis=2)

    def per_lane(self, per_link: NDArray[Any]) -> NDArray[Any]:
        """Spread an array whose last axis is links over their lanes."""
        return np.repeat(per_link, self.trace.lanes_per_link, axis=-1)
