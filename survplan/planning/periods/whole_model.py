"""Solve a Joint search with the Pyomo model: for ``--method pyomo``, and to close the gap on a small network."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import pyomo.environ as pyo

from survplan.model.design import TOLERANCE
from survplan.planning.mip.arrays import PYOMO, Arrays
from survplan.planning.mip.flows import rows
from survplan.planning.mip.frequencies import NoFrequenciesError
from survplan.planning.mip.program import Program
from survplan.planning.mip.solving import add_cuts
from survplan.planning.periods.master import Joint
from survplan.planning.periods.program import PeriodsProgram
from survplan.planning.periods.purchasing import timeline_for
from survplan.planning.search.best_known import CUTOFF
from survplan.planning.search.whole_mip import proven_rows
from survplan.runtime.clock import Deadline


class Proven(NamedTuple):
    """A bound on the model as it stands, and whether its search ran to the end."""

    bound: float
    ended: bool


class WholeModel:
    """With ``cuts``, it has the periods' proven rows too."""

    def __init__(self, joint: Joint, programs: Sequence[Program], *, cuts: bool = False) -> None:
        self._joint, years = joint, joint.years
        with PYOMO:
            self._program = program = PeriodsProgram(years, programs)
            for own, period in zip(programs, years.periods, strict=True) if cuts else ():
                add_cuts(own, proven_rows(period))
            program.model.caps = rows()
            for i, (form, most) in enumerate(joint.aim.caps):
                if (holds := program.weighted(form) / years.money <= most * (1 + 5e-10)) is not True:
                    program.model.caps[i] = pyo.Constraint.Infeasible if holds is False else holds
            program.model.objective = pyo.Objective(expr=program.weighted(joint.aim.weights) / years.money)
        self._arrays = Arrays(program.model, 1.0, program.purchases)

    def solve(
        self, deadline: Deadline, nodes: int, gap: float = 0.0, on_bound: Callable[[float], None] | None = None
    ) -> Proven:
        """Offer any better timeline."""
        joint, years = self._joint, self._joint.years
        tuning = {"mip_rel_gap": float(gap), "mip_max_nodes": min(nodes, 2**30), "random_seed": years.options.seed}
        solution = self._arrays.solve(
            deadline, cutoff=joint.cost * CUTOFF, warm=False, on_incumbent=None, on_bound=on_bound, **tuning
        )
        if solution.values is not None:
            with suppress(NoFrequenciesError):
                carried = list(map(years.carried_by, self._program.owned()))
                joint.offer(timeline_for(years, carried, joint.aim, Deadline(1 + deadline.elapsed / 10)))
        ended = solution.outcome != "stopped"
        return Proven(joint.cost if ended and solution.bound >= joint.cost * (1 - TOLERANCE) else solution.bound, ended)
