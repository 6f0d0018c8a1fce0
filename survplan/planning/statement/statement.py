"""A task as the engine sees it: arrays in solver units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survplan.graph.arcs import Graph
from survplan.model.arrays import Floats, Ints
from survplan.model.network import Demand
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import Units, units_of
from survplan.planning.statement.catalogue import Catalogue, catalogue_of
from survplan.planning.statement.goal_rows import aims_of
from survplan.planning.statement.layout import Layout, layout_of
from survplan.planning.statement.losses import Losses, losses_of
from survplan.planning.statement.traffic import Commodities, commodities_of, traffic_of


@dataclass(frozen=True, kw_only=True)
class Statement:
    """One traffic matrix. All the matrices of a task have the same ``units`` and ``catalogue``.

    ``members[k]`` are the demands of commodity k, the first of which gives it its direction.
    """

    task: Task
    units: Units
    catalogue: Catalogue
    traffic: Commodities
    layout: Layout
    losses: Losses
    members: tuple[tuple[Demand, ...], ...]

    @property
    def graph(self) -> Graph:
        return self.task.graph

    @cached_property
    def backwards(self) -> Graph:
        return self.graph.reversed()

    @cached_property
    def both_ways(self) -> Graph:
        """The graph with two arcs for every link, one-way or not."""
        return self.graph.with_reversed() if self.task.network.link_model == "directed" else self.graph

    @cached_property
    def dead_links(self) -> Ints:
        """Per state, how many of the graph's links it kills."""
        arcs = self.both_ways
        return self.traffic.dead[arcs.lane[arcs.tail < arcs.head]].sum(axis=0, dtype=np.int32)

    @cached_property
    def closed(self) -> Floats:
        """States by lanes: infinite where the lane is dead, and 0 elsewhere."""
        return np.where(self.traffic.dead.T, np.inf, 0.0)

    @property
    def n_states(self) -> int:
        return self.traffic.dead.shape[1]

    @property
    def n_links(self) -> int:
        return len(self.task.network.links)

    @cached_property
    def link_ends(self) -> Ints:
        """Links by (source, target)."""
        network = self.task.network
        ends = [(network.node_index[link.source], network.node_index[link.target]) for link in network.links]
        return np.array(ends, dtype=np.int32)


def statements_of(task: Task) -> tuple[Statement, ...]:
    """Index, merge and scale each matrix of a task. One with no traffic asks for nothing, and is left out."""
    tasks = [own for own in task.per_matrix if own.demands]
    units = units_of(tasks[0])
    catalogue = catalogue_of(task.problem, units, max(largest_load(own) for own in tasks) / units.flow)
    return statements_with(task, catalogue)


def statements_with(task: Task, catalogue: Catalogue) -> tuple[Statement, ...]:
    """As ``statements_of``, for a catalogue that other tasks share, and in its units."""
    return tuple(_indexed(own, catalogue.units, catalogue) for own in task.per_matrix if own.demands)


def _indexed(task: Task, units: Units, catalogue: Catalogue) -> Statement:
    merged = commodities_of(task)
    traffic, families = traffic_of(task, units, merged)
    aims = aims_of(task, merged)
    return Statement(
        task=task,
        units=units,
        catalogue=catalogue,
        traffic=traffic,
        layout=layout_of(task, units, traffic, families, aims, [group[0] for group in merged]),
        losses=losses_of(task, units, traffic, aims),
        members=tuple(tuple(task.demands[i] for i in group) for group in merged),
    )


def largest_load(task: Task) -> float:
    """A capacity that no link of a cheapest plan needs more than.

    A unit of traffic is on a link once as Work and once end to end. Local protection can put it there once more for
    each of its gaps, and, as Reserves add up, for each failure.
    """
    network, problem, times = task.network, task.problem, 1
    for protection in set(task.protections):
        gaps = min(int(task.dead.sum(axis=1).max(initial=0)), len(network.nodes))
        local = protection.bypasses * gaps + protection.on_links * int(task.dead.sum())
        moves = not protection.releases and (protection.restores or protection.backup is not None)
        times = max(times, 1 + moves + local)
    load = float(task.volumes.sum()) * times + sum(standby.amount for standby in network.standby)
    return load / min(problem.max_utilization, problem.max_utilization_failed)
