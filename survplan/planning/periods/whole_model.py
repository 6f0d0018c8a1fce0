"""Solve a Joint search with the Pyomo model: for ``--method pyomo``, and to close the gap on a small network."""

import math
from collections.abc import Sequence
from contextlib import suppress

import pyomo.environ as pyo

from survplan.model.design import TOLERANCE
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.mip.arrays import PYOMO, Arrays
from survplan.planning.mip.flows import rows
from survplan.planning.mip.frequencies import NoFrequenciesError
from survplan.planning.mip.solving import add_cuts
from survplan.planning.periods.master import Joint
from survplan.planning.periods.program import PeriodsProgram
from survplan.planning.periods.purchasing import timeline_for
from survplan.planning.search.best_known import CUTOFF
from survplan.planning.search.whole_mip import proven_rows
from survplan.runtime.clock import Deadline


class WholeModel:
    """It proves a bound only if the candidates are ``complete``. With ``cuts``, it has the periods' proven rows."""

    def __init__(self, joint: Joint, candidates: Sequence[Sequence[Candidates]], *, complete: bool, cuts: bool) -> None:
        self._joint, self._complete, years = joint, complete, joint.years
        with PYOMO:
            self._program = program = PeriodsProgram(years, candidates, years.catalogue.units)
            for own, period in zip(program.programs, years.periods, strict=True) if cuts else ():
                add_cuts(own, proven_rows(period))
            program.model.caps = rows()
            for i, (form, most) in enumerate(joint.aim.caps):
                if (holds := program.weighted(form) / years.money <= most * (1 + 5e-10)) is not True:
                    program.model.caps[i] = pyo.Constraint.Infeasible if holds is False else holds
            program.model.objective = pyo.Objective(expr=program.weighted(joint.aim.weights) / years.money)
        self._arrays = Arrays(program.model, 1.0, program.purchases)

    def solve(self, deadline: Deadline, nodes: int, gap: float = 0.0) -> bool:
        """Post the bound and any better timeline, and say whether the search ran to its end."""
        joint, years, cutoff = self._joint, self._joint.years, self._joint.cost * CUTOFF
        solution = self._arrays.solve(
            deadline,
            cutoff=cutoff,
            on_bound=joint.raise_bound if self._complete else None,
            mip_rel_gap=float(gap),
            mip_max_nodes=min(nodes, 2**30),
            random_seed=years.options.seed,
        )
        if solution.values is not None:
            with suppress(NoFrequenciesError):
                carried = list(map(years.carried_by, self._program.owned()))
                joint.offer(timeline_for(years, carried, joint.aim, Deadline(1 + deadline.elapsed / 10)))
        if self._complete:
            closed = solution.outcome != "stopped" and math.inf > solution.bound >= joint.cost * (1 - TOLERANCE)
            joint.raise_bound(joint.cost if closed else solution.bound)
        return solution.outcome != "stopped"
