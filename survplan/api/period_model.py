"""The Pyomo model of several periods in an expert's hands, and the way back to verified plans."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from survplan.api.modelling import (
    OWN_BOUND,
    WIDE_BOUND,
    Expressions,
    Extensible,
    Folder,
    flow_unit_of,
    look_up,
    model_file,
    program_for_task,
)
from survplan.model.design import TOLERANCE, Plan, Stage
from survplan.model.errors import InputError
from survplan.model.results.result import Result
from survplan.planning.mip.arrays import PYOMO, Arrays, pinned
from survplan.planning.mip.export import model_text
from survplan.planning.mip.flows import rows, total
from survplan.planning.periods.plans import chained, present_value, within_budget
from survplan.planning.periods.program import PeriodsProgram
from survplan.planning.periods.programme import Programme, choice_of_links, posed, settled, with_own_bounds
from survplan.planning.posing.task import HeadStart
from survplan.planning.posing.timetable import may_lose
from survplan.planning.posing.units import units_of
from survplan.planning.search.pyomo_method import bound_over_all_paths
from survplan.runs.outputs import results_folder, write_files
from survplan.runs.planning import check_run, delivered
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, catching_interrupts, search_deadline
from survplan.runtime.files import writing
from survplan.runtime.holding import HeldFolder
from survplan.runtime.progress import notice, status

_BOUND_SHARE, _LEAST_BOUND_SECONDS = 0.1, 0.3


class PeriodsModel(Extensible):
    """What ``build_model`` returns for several ``periods``. ``pyomo.cost`` is the present value of all spending.

    ``period(id)`` has the expressions of a one-period model, whose counts are of all that is owned by then.
    """

    def __init__(self, request: Request, head_start: HeadStart, inputs: list[Path]) -> None:
        problem, horizon, options = request.problem, request.horizon, request.options
        self._request, self._inputs = request, inputs
        self._choice = choice = choice_of_links(problem, horizon, options, head_start.start, searching=False)
        with choice.refusing():
            self._years = years = posed(problem, horizon, options, choice)
        status("Building the Pyomo model")
        self._task, self.periods = years.tasks[0], years.ids
        self._units = units = replace(units_of(self._task), flow=flow_unit_of(self._task))
        built = [program_for_task(replace(task, head_start=choice.head_start), units) for task in years.tasks]
        self.complete, self.flow_unit = all(complete for _, complete in built), units.flow
        with PYOMO:
            self._program = PeriodsProgram(years, [program for program, _ in built])
            self.pyomo = m = self._program.model
            m.cost = pyo.Expression(expr=total(horizon.worth(t) * self.spend(name) for t, name in enumerate(years.ids)))
            m.objective, m.period_budget, m.added = pyo.Objective(expr=m.cost), rows(), pyo.ConstraintList()
            for t, name in enumerate(years.ids if horizon.period_budget else ()):
                m.period_budget[t + 1] = self.spend(name) / units.money <= (horizon.budget(t) or 0.0) / units.money
        if not self.complete:
            notice(self.scope)

    def period(self, period: str | int) -> Expressions:
        """Such as ``model.period("2028").capacity("L1")``."""
        return Expressions(self._program.programs[self._position(period)])

    def spend(self, period: str | int) -> Any:
        """What a period spends, at its own prices."""
        t = self._position(period)
        return self._years.horizon.prices(t) * self._program.spend[t]

    def _position(self, period: str | int) -> int:
        return look_up("period", str(period), {name: t for t, name in enumerate(self.periods)})

    def write(self, path: str | PathLike[str]) -> None:
        """Write the model as it stands to a file that ends in .lp or .mps."""
        file, network, programs = model_file(path), self._task.network, self._program.programs
        self._check_objective()
        aim = "the present value of all spending" if self.pyomo.objective.active else "one that was added to the model"
        heading = [
            f"The planning problem of {network.name}, scheme {self._task.problem.scheme}. The objective is {aim}.",
            self.scope,
            *[f"It covers {self._choice.scope}. Frequencies are assigned afterwards."] * bool(network.modes),
            "; ".join(f"period_{number} is {name}" for number, name in enumerate(self.periods, 1)) + ".",
            "A period's counts are of all that is owned by then.",
            f"Flows are in units of {self.flow_unit:g} {network.unit or ''}".strip() + ".",
        ]
        whole = replace(programs[0], model=self.pyomo, flows=tuple(f for program in programs for f in program.flows))
        with writing(f"a temporary file for {file}"):
            text = model_text(whole, file.suffix.lower(), heading)
        write_files({file: text}, self._inputs)

    def solve(self, *, time_limit: float | None = None, output: Folder = None) -> Result:
        """Solve the model as it stands with HiGHS, then verify and evaluate every period as ``plan`` does."""
        options, m = self._task.options, self.pyomo
        seconds = options.time_limit if time_limit is None else replace(options, time_limit=time_limit).time_limit
        self._check_objective()
        with results_folder(output, "result", self._inputs) as folder, catching_interrupts():
            check_run(self._request, folder)
            deadline = search_deadline(options) if time_limit is None else Deadline(seconds)
            self._refuse_unbounded(deadline)
            own_bound = self.complete and m.objective.active
            arrays = Arrays(m, 1 / self._units.money if m.objective.active else 1.0, self._program.purchases)
            solution = arrays.solve(
                deadline.within(deadline.remaining * (1 - _BOUND_SHARE * (not own_bound))),
                mip_rel_gap=float(options.gap),
                random_seed=options.seed,
                mip_max_nodes=min(options.work_limit or 2**30, 2**30),
            )
            if solution.values is None:
                with self._choice.refusing():
                    raise self._why_none(solution.outcome == "infeasible")
            return self._result(solution.bound if own_bound else None, deadline, folder)

    def accept(self, values: Mapping[str, float] | None = None, *, output: Folder = None) -> Result:
        """As ``Model.accept``: verify and evaluate another solver's solution, of which the purchases are enough."""
        self._check_objective()
        with results_folder(output, "result", self._inputs) as folder, catching_interrupts():
            check_run(self._request, folder)
            if values is not None:
                self._load(values)
            deadline = Deadline(self._task.options.time_limit)
            if self._plans() is None:
                with pinned(self._program.purchases):
                    if Arrays(self.pyomo).solve(deadline).values is None:
                        raise InputError("These purchases shrink, break a budget, or have no flows that fit them.")
            return self._result(None, deadline, folder)

    def _plans(self) -> tuple[Plan, ...] | None:
        plans = chained(self._years, self._program.additions()) if self._program.stays() else None
        return plans if plans and within_budget(self._years, plans) else None

    def _result(self, own_bound: float | None, deadline: Deadline, folder: HeldFolder | None) -> Result:
        """No finishing pass is run, as it would not know the constraints that were added."""
        years = self._years
        if (plans := self._plans()) is None:
            raise InputError("The solution of the changed model is not a valid plan in every period.")
        for t, task in enumerate(years.tasks):
            seconds = max(
                min(deadline.remaining, 2 + _BOUND_SHARE * deadline.elapsed) / years.count, _LEAST_BOUND_SECONDS
            )
            years.least[t] = bound_over_all_paths(task, Deadline(seconds))
        wide = years.bound_from_each(years.weights)
        bound, cost = wide if own_bound is None else own_bound, present_value(years, plans)
        said = WIDE_BOUND if own_bound is None else OWN_BOUND
        stage: Stage = "restoration" if any(way.restores for way in self._task.protections) else "protection"
        unfinished = may_lose(self._task) and not years.problem.follows_metrics
        plans = tuple(plan.after(stage, finished=not unfinished) for plan in with_own_bounds(years, plans, wide))
        plans = settled(self._choice, plans)
        programme = Programme(plans=plans, bound=cost if math.isclose(bound, cost, rel_tol=TOLERANCE) else bound)
        request = replace(self._request, assumptions=(*self._request.assumptions, said))
        return delivered(request, plans[0], deadline.elapsed, None, programme, folder=folder)
