"""The columns of the path LP with their flows, and the layout of its rows."""

from typing import NamedTuple

import numpy as np

from survplan.model.records import Detour, Move, Records, Work
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Bools, Floats, Ints


class Layout(NamedTuple):
    """Where each inequality of the path LP lies in a flat vector of rows.

    Lane r in state s is row ``r * n_states + s``. The targets' rows follow: L(s) at ``state_row + s``, then
    ``mean_row`` and ``worst_row``, and, if ``paired``, l(k, s) - b(k) at ``pair_row + k * n_states + s``.
    The two rows that all commodities share are scaled down, by ``mean_coef[s]`` and ``worst_coef``.
    """

    n_states: int
    state_row: int
    mean_row: int
    worst_row: int
    pair_row: int
    n_rows: int
    mean_coef: Floats
    worst_coef: float
    lossy: Bools
    paired: bool


class Flows(NamedTuple):
    """Ragged lists, each as offsets into the next: item i owns ``first[i]`` up to ``first[i + 1]``.

    A commodity has *works* (working paths, as lanes) and *pairs* (the states in which a work of its is hit and
    counts). A work has *hits*: the states that cut it, each with its pair, or -1 if exempt. A pair has *options*,
    which share the flow that is hit: restoration paths, and the loss if the targets allow any. An option is a
    sparse column, whose *entries* are rows of the Layout.
    """

    work_first: Ints
    work_flow: Floats
    lane_first: Ints
    lanes: Ints
    hit_first: Ints
    hit_state: Ints
    hit_pair: Ints
    pair_first: Ints
    pair_state: Ints
    option_first: Ints
    option_flow: Floats
    entry_first: Ints
    entry_row: Ints
    entry_coef: Floats

    def snapshot(self) -> "Flows":
        """A copy that later descent leaves alone. Only the flows ever change in place."""
        return self._replace(work_flow=self.work_flow.copy(), option_flow=self.option_flow.copy())


def owners(first: Ints) -> Ints:
    """For each item of a ragged list, the index of its owner."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))


def layout_of(problem: Problem) -> Layout:
    states, losses, commodities = problem.n_states, problem.losses, len(problem.members)
    state_row = problem.graph.n_lanes * states
    pair_row = state_row + states + 2
    paired = losses.paired
    return Layout(
        n_states=states,
        state_row=state_row,
        mean_row=pair_row - 2,
        worst_row=pair_row - 1,
        pair_row=pair_row,
        n_rows=pair_row + paired * commodities * states,
        mean_coef=losses.state_weight / np.sqrt(states),
        worst_coef=0.5,
        lossy=losses.allowed,
        paired=paired,
    )


def target_limits(problem: Problem, layout: Layout) -> Floats:
    """Right-hand sides of all rows, with 0 for lanes: their capacities are variables."""
    losses, limits = problem.losses, np.zeros(layout.n_rows)
    limits[: layout.state_row][problem.traffic.dead.ravel()] = np.inf
    limits[layout.state_row : layout.mean_row] = losses.per_state
    limits[layout.mean_row] = losses.mean_total / np.sqrt(layout.n_states)
    limits[layout.worst_row] = losses.worst_total * layout.worst_coef
    return limits


def records_of(problem: Problem, flows: Flows) -> Records:
    """The flows in the network's own names and units, shared out among each commodity's demands."""
    task, states, volume = problem.task, problem.n_states, problem.traffic.volume.tolist()
    names = [task.network.links[e].id for e in problem.graph.lane_link]

    def shared_out(k: int, lanes: list[int], flow: float) -> list[tuple[str, tuple[str, ...], float]]:
        links, members = tuple(names[lane] for lane in lanes), problem.members[k]
        return [
            (d.id, links if d.source == members[0].source else links[::-1], d.volume * (flow / volume[k]))
            for d in members
        ]

    works = [
        Work(demand=demand, links=links, amount=amount, holding="released" if problem.traffic.releases else "held")
        for w, k in enumerate(owners(flows.work_first).tolist())
        if flows.work_flow[w] > 0
        for demand, links, amount in shared_out(
            k, flows.lanes[flows.lane_first[w] : flows.lane_first[w + 1]].tolist(), float(flows.work_flow[w])
        )
    ]
    moves = []
    lanes, first, pair_of = (flows.entry_row // states).tolist(), flows.entry_first.tolist(), owners(flows.option_first)
    commodity_of, state_of = owners(flows.pair_first)[pair_of].tolist(), flows.pair_state[pair_of].tolist()
    for o, flow in enumerate(flows.option_flow.tolist()):
        if flow > 0 and lanes[first[o]] < len(names):
            failure = (task.failures[state_of[o] - 1].id,)
            for demand, links, amount in shared_out(commodity_of[o], lanes[first[o] : first[o + 1]], flow):
                moves.append(Move(demand=demand, failures=failure, detours=(Detour(links=links),), amount=amount))
    return Records(works=tuple(works), moves=tuple(moves))
