"""The problem for given metrics, in Pyomo. The routes follow from the metrics, so all loads are constants.

    share[f, link, lane, rank]   what a lane passes of a rank of traffic in failure f
    serves[f, link, lane, rank]  1 if anything is left for that rank, after those that go first
    delivers[n]                  what a path passes, for each set n of lanes at risk that some path has
    loss[k, f]                   volume of demand k that is unserved in f

Purchases and cost are as in ``mip/program.py``, and goals as in ``mip/goals.py``.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from survplan.model.design import Metrics
from survplan.model.errors import InputError, some_of
from survplan.planning.igp.case import IgpCase, tunes
from survplan.planning.igp.losses import LossyPairs, RoutedCase
from survplan.planning.igp.path_kernel import BROKEN
from survplan.planning.mip.arrays import PYOMO
from survplan.planning.mip.flows import FlowModel, Pair, Term, rows, total, variables
from survplan.planning.mip.goals import add_goals
from survplan.planning.mip.program import Program, build_purchases
from survplan.planning.mip.solving import Outcome, solve_program
from survplan.planning.posing.task import HeadStart, Task
from survplan.planning.posing.units import Units
from survplan.runtime.clock import Deadline


def solve_model(routed: RoutedCase, head_start: HeadStart, deadline: Deadline) -> Outcome:
    """The bound holds for these metrics."""
    with PYOMO:
        program = build_for_metrics(routed, routed.case.units, routed.metrics)
    return solve_program(replace(program, task=replace(program.task, head_start=head_start)), deadline)


def program_for(task: Task, units: Units) -> tuple[Program, bool]:
    """For the metrics of the head start, or else the network's own with every candidate built.

    Also says whether a plan has no other choice of metrics and links, so that the model is the whole problem.
    """
    case, start = IgpCase(task), task.head_start.start
    whole = not tunes(task.problem) and not case.candidates
    if start is not None and start.metrics and not whole:
        weight = case.adjacency.weight(start.metrics)
    elif tunes(task.problem):
        raise InputError(
            "The model states the problem for given metrics, and cannot choose them; give --metrics keep, or a tuned "
            "plan as the start."
        )
    else:
        weight = case.given
    routed = RoutedCase(case, weight)
    if routed.unrouted:
        raise InputError(
            f"The model has no solution: its metrics give {some_of(routed.unrouted)} no shortest path, or one that "
            "breaks a limit."
        )
    with PYOMO:
        return build_for_metrics(routed, units, case.adjacency.metrics(weight)), whole


def build_for_metrics(routed: RoutedCase, units: Units, metrics: Metrics) -> Program:
    """capacity[e] ≥ floor(e), which is the load with no failure, or more where a goal lets nothing be lost.

    peak[e], on which routing is paid, is the largest load that the link is offered.
    """
    case, scale = routed.case, routed.case.units.flow / units.flow
    if routed.exposures is None:
        raise InputError("These metrics give too many equal-cost paths for the Pyomo model; plan with --method auto.")
    enough = max(case.catalogue.largest_load, float(routed.full.max())) * scale
    program = replace(build_purchases(case.task, units, enough), metrics=metrics)
    m, blocks = program.model, {}
    m.carries = rows()
    for link, floor, peak in zip(case.task.network.links, routed.floor.tolist(), routed.peak.tolist(), strict=True):
        m.peak[link.id].fix(peak * scale)
        if floor > 0:
            m.carries[link.id] = m.capacity[link.id] >= floor * scale
    for matrix, block in zip(case.matrices, (m, *m.matrix.values()), strict=True):
        blocks[id(matrix)] = block
    for exposure in routed.exposures:
        losses = _LossModel(blocks[id(exposure.matrix)], exposure, routed, scale)
        add_goals(cast(FlowModel, losses), case.objective, m.value if case.objective else None)
    return program


class _LossModel:
    """The losses of one matrix, with all that ``add_goals`` reads of a ``FlowModel``."""

    def __init__(self, block: pyo.Block, exposure: LossyPairs, routed: RoutedCase, scale: float) -> None:
        self.block, self.task, self.volume = block, exposure.matrix.task, exposure.matrix.volume * scale
        self._exposure, self._scale = exposure, scale
        self.units = replace(routed.case.units, flow=routed.case.units.flow / scale)
        self._least = np.maximum(routed.floor, routed.case.catalogue.installed)[exposure.link]
        block.share, block.serves = variables(pyo.UnitInterval), variables(pyo.Binary)
        block.delivers, block.loss = variables(pyo.UnitInterval), variables()
        block.passes, block.if_served, block.least_share, block.lost = rows(), rows(), rows(), rows()
        self._terms: dict[tuple[int, ...], Term] = {}
        self.loss: dict[Pair, Term] = {}
        self._add_losses()

    def name(self, pair: Pair) -> tuple[str, str]:
        return self.task.demands[pair[0]].id, self.task.failures[pair[1]].id

    def _add_losses(self) -> None:
        """loss[k, f] ≥ volume(k) Σ part(p) (1 − delivers[p]), over the demand's paths p that have a lane at risk."""
        exposure, b = self._exposure, self.block
        at_risk = exposure.before + exposure.load > self._least * (1 + 1e-9)
        at_risk[BROKEN] = True
        first, gates, risky = exposure.first.tolist(), exposure.gates.tolist(), at_risk.tolist()
        terms: dict[int, list[Term]] = {}
        for p, (pair, part) in enumerate(zip(exposure.pair.tolist(), exposure.part.tolist(), strict=True)):
            if own := tuple(sorted(g for g in gates[first[p] : first[p + 1]] if risky[g])):
                terms.setdefault(pair, []).append(part * (1 - self._delivers(own)))
        for i, lost in terms.items():
            pair = int(exposure.demand[i]), int(exposure.failure[i])
            self.loss[pair] = b.loss[self.name(pair)]
            b.lost[self.name(pair)] = self.loss[pair] >= float(self.volume[pair[0]]) * total(lost)

    def _delivers(self, gates: tuple[int, ...]) -> Term:
        """delivers[n] ≤ the share of each of its lanes. A path that breaks its limits delivers nothing."""
        if gates == (BROKEN,):
            return 0.0
        if gates not in self._terms:
            if len(gates) == 1:
                self._terms[gates] = self._share(gates[0])
            else:
                shares, n = [self._delivers((g,)) for g in gates], len(self._terms)
                self._terms[gates] = self.block.delivers[n]
                for i, share in enumerate(shares):
                    self.block.least_share[n, i] = self._terms[gates] <= share
        return self._terms[gates]

    def _share(self, gate: int) -> Term:
        """before × serves + load × share ≤ capacity[e], and share ≤ serves, with loads over the utilisation limit."""
        exposure, b = self._exposure, self.block
        rank, state, lane = exposure.place[gate].tolist()
        link = self.task.network.links[exposure.link[gate]].id
        name: Any = (
            self.task.failures[state - 1].id,
            link,
            lane % (self.task.graph.n_lanes // len(self.task.dead.T)),
            rank,
        )
        before, load = (float(loads[gate]) * self._scale for loads in (exposure.before, exposure.load))
        serves: Term = 1.0
        if exposure.before[gate] > self._least[gate]:
            serves = b.serves[name]
            b.if_served[name] = b.share[name] <= serves
        b.passes[name] = before * serves + load * b.share[name] <= b.model().capacity[link]
        return b.share[name]
