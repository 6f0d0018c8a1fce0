"""Adds up a plan's records: the load on each lane, and what each demand gets, in every planned state."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from survplan.evaluation.tracing import Trace, trace_records
from survplan.model.errors import InputError
from survplan.model.plan import Plan

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Indices = NDArray[np.int64]


def incidence(rows: Sequence[Sequence[int]], width: int) -> Any:
    """A sparse matrix that counts how often each row lists each column."""
    starts = np.concatenate(([0], np.cumsum(np.fromiter(map(len, rows), np.int64, len(rows)))))
    columns = np.fromiter(chain.from_iterable(rows), np.int64, starts[-1])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), width))


def grouping(groups: ArrayLike, weights: ArrayLike, height: int) -> Any:
    """The sparse matrix that sums row i of another, times ``weights[i]``, into row ``groups[i]``."""
    rows = np.asarray(groups, dtype=np.int64)
    entries = np.asarray(weights, dtype=np.float64)
    return sparse.csr_array((entries, (rows, np.arange(len(rows)))), shape=(height, len(rows)))


def _scaled(matrix: Any, weights: Floats) -> Any:
    return grouping(np.arange(len(weights)), weights, len(weights)) @ matrix


class Ledger:
    """Arrays over failures f, lanes, demands k, Work w and Moves m, each made on first use.

    Nothing here has more than two of these dimensions.
    """

    def __init__(self, plan: Plan, trace: Trace) -> None:
        network, works, moves = plan.network, plan.records.works, plan.records.moves
        self.plan = plan
        self.trace = trace
        self.n_lanes = len(network.links) * trace.lanes_per_link
        self.volume = np.array([demand.volume for demand in network.demands], dtype=np.float64)
        self.capacity = np.array([plan.capacity(link) for link in network.links], dtype=np.float64)
        self.work_demand = np.array([network.demand_index[work.demand] for work in works], dtype=np.int64)
        self.work_amount = np.array([work.amount for work in works], dtype=np.float64)
        self.work_lanes = incidence(trace.works, self.n_lanes)
        self.released = np.array([work.holding == "released" for work in works], dtype=np.bool_)
        self.freed = np.array([work.holding == "freed" for work in works], dtype=np.bool_)
        self.move_demand = np.array([network.demand_index[move.demand] for move in moves], dtype=np.int64)
        self.move_amount = np.array([move.amount for move in moves], dtype=np.float64)

    @classmethod
    def of(cls, plan: Plan) -> "Ledger":
        """The ledger of a plan whose records must make sense."""
        trace = trace_records(plan)
        if trace.problems:
            raise InputError.listing("Cannot follow the plan", trace.problems)
        return cls(plan, trace)

    @cached_property
    def dead_links(self) -> Bools:
        """``[f, link]``."""
        network = self.plan.network
        dead = [[network.link_index[e] for e in failure.dead_links(network)] for failure in self.plan.failures]
        return incidence(dead, len(network.links)).astype(np.bool_).toarray()

    @cached_property
    def dead_lanes(self) -> Bools:
        """``[f, lane]``."""
        return self.per_lane(self.dead_links)

    @cached_property
    def hit(self) -> Any:
        """Sparse ``[w, f]``: 1 where the failure kills a link of the working path."""
        return (self.work_lanes @ sparse.csr_array(self.dead_lanes.T.astype(np.float64))).sign()

    @cached_property
    def answers(self) -> Any:
        """Sparse ``[m, f]``: 1 where the Move acts in the failure."""
        index = {failure.id: f for f, failure in enumerate(self.plan.failures)}
        return incidence([[index[name] for name in move.failures] for move in self.plan.records.moves], len(index))

    @cached_property
    def routed(self) -> Floats:
        """``[k]``: the working flow."""
        return self._by_demand(self.work_amount).sum(axis=1)

    @cached_property
    def untouched(self) -> Floats:
        """``[k, f]``: the working flow that the failure does not hit."""
        return self._unhit(self.work_amount)

    @cached_property
    def kept(self) -> Floats:
        """``[k, f]``: the working flow that the failure neither hits nor frees."""
        return self._unhit(self.work_amount * ~self.freed) if self.freed.any() else self.untouched

    @cached_property
    def served(self) -> Floats:
        """``[k, f]``: all that the demand gets."""
        return self.kept + self.moved(self.move_amount)

    def moved(self, amounts: Floats) -> Floats:
        """``[k, f]``: what the Moves would give each demand with these amounts."""
        return (grouping(self.move_demand, amounts, len(self.volume)) @ self.answers).toarray()

    @cached_property
    def working_load(self) -> Floats:
        """``[lane]``: the load with no failure, Reserves included."""
        amounts = np.array([reserve.amount for reserve in self.plan.records.reserves], dtype=np.float64)
        return self.work_amount @ self.work_lanes + amounts @ incidence(self.trace.reserves, self.n_lanes)

    @cached_property
    def failure_load(self) -> Floats:
        """``[f, lane]``: the load in each failure, 0 on a dead lane."""
        freed = (self.work_amount * self.freed) @ self.work_lanes
        released = (self.hit.T @ _scaled(self.work_lanes, self.work_amount * self.released)).toarray()
        staying = np.maximum(self.working_load - freed - released, 0)
        return np.where(self.dead_lanes, 0.0, staying + self.move_load(self.move_amount))

    def move_load(self, amounts: Floats) -> Floats:
        """``[f, lane]``: the spare capacity that the Moves would take with these amounts."""
        spare = incidence([move.spare for move in self.trace.moves], self.n_lanes)
        return (self.answers.T @ _scaled(spare, amounts)).toarray()

    @cached_property
    def link_load(self) -> Floats:
        """``[state, link]``: the load in the busier direction. State 0 has no failure, and state f + 1 has f."""
        lanes = np.vstack([self.working_load, self.failure_load])
        return lanes.reshape(len(lanes), len(self.capacity), self.trace.lanes_per_link).max(axis=2)

    def per_lane(self, per_link: NDArray[Any]) -> NDArray[Any]:
        """Spread an array whose last axis is links over their lanes."""
        return np.repeat(per_link, self.trace.lanes_per_link, axis=-1)

    def _by_demand(self, amounts: Floats) -> Any:
        return grouping(self.work_demand, amounts, len(self.volume))

    def _unhit(self, amounts: Floats) -> Floats:
        by_demand = self._by_demand(amounts)
        whole = by_demand.sum(axis=1)[:, None]
        left = whole - (by_demand @ self.hit).toarray()
        return np.where(left > 1e-12 * whole, left, 0.0)  # A demand that loses every path keeps no rounding error.
