"""The Pyomo model in an expert's hands, and the way back to a verified plan."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from survplan.formats.source import as_path
from survplan.model.design import Stage
from survplan.model.errors import InputError, NoPlanError, UnreachableError, did_you_mean
from survplan.model.network import Link
from survplan.model.results.result import Result
from survplan.planning.candidates import listing as schemes
from survplan.planning.finish.stored_stage_mip import use_idle_capacity
from survplan.planning.mip.arrays import PYOMO, Arrays, pinned
from survplan.planning.mip.export import COMMENT_MARKS, Names, model_text
from survplan.planning.mip.flows import FlowModel, total
from survplan.planning.mip.frequencies import add_frequencies
from survplan.planning.mip.program import Program, build_program
from survplan.planning.mip.solution import plan_of
from survplan.planning.mip.solving import solve_program
from survplan.planning.optical.choosing import with_candidates
from survplan.planning.posing.task import HeadStart, Task, pose
from survplan.planning.posing.timetable import kept_for_second_stage
from survplan.planning.posing.units import Units, units_of
from survplan.planning.questions.reach import require_connectivity
from survplan.planning.search import pyomo_method
from survplan.runs.outputs import results_folder, write_files
from survplan.runs.planning import delivered
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, catching_interrupts, interrupted, search_deadline
from survplan.runtime.files import writing
from survplan.runtime.holding import HeldFolder
from survplan.runtime.progress import notice, status
from survplan.verifier.verdict import verify_plan

Found = TypeVar("Found")
Folder = str | PathLike[str] | None
ALL_PATHS = "The model has all paths, so its optimum is that of the planning problem."
FEW_PATHS = "A plan over other paths may be better than the model's optimum."
OWN_METRICS = "The model is for the network's own metrics, so its optimum is that of the planning problem."
SOME_METRICS = "The model is for one choice of metrics and candidate links. A plan with another may be better."
OWN_BOUND = "The bound holds over all paths for plans that meet the constraints added to the model, and not for others."
WIDE_BOUND = "The bound holds for every plan over all paths, and takes no account of constraints added to the model."
_STEP_SHARE, _LEAST_STEP_SECONDS = 0.1, 0.3
"""For each step after the search: its share of the time limit, and what it gets even if the limit is spent."""


class Expressions:
    """The methods that take ids give Pyomo expressions in the network's own units, for its own demand matrix."""

    def __init__(self, program: Program) -> None:
        self._program, self._task = program, program.task

    @property
    def _flows(self) -> FlowModel:
        if not self._program.flows:
            raise InputError("Under --scheme igp the flows follow from the metrics, and are no part of the model.")
        return self._program.flows[0]

    def modules(self, link: str, capacity: float | None = None) -> Any:
        """How many modules a link buys: of that capacity, or of all."""
        counts = self._program.modules(self._link(link))
        if capacity is None:
            return total(counts.values())
        if capacity not in counts:
            listed = ", ".join(f"{size:g}" for size in sorted(counts)) or "none"
            raise InputError(f'Link "{link}" takes no module of {capacity!r}; it takes {listed}.')
        return counts[capacity]

    @property
    def links(self) -> tuple[Link, ...]:
        """Those of the network and, in two layers, the candidates."""
        return self._task.network.links

    def lightpaths(self, link: str, mode: str | None = None) -> Any:
        """How many lightpaths a link buys: of that mode, or of all. It is 0 for a mode that its route rules out."""
        if mode is not None:
            look_up("mode", mode, self._task.network.mode_index)
        offers = self._program.offers(self._link(link))
        return total(count for offer, count in offers if offer.mode and mode in (None, offer.mode))

    def pairs(self, fibre: str) -> Any:
        """How many further pairs a fibre buys."""
        look_up("fibre", fibre, self._task.network.fibre_index)
        return dict(self._program.model.pairs.items()).get(fibre, 0)

    def capacity(self, link: str) -> Any:
        """A link's installed plus bought capacity."""
        found = self._link(link)
        return found.installed + total(offer.capacity * count for offer, count in self._program.offers(found))

    def working(self, demand: str) -> dict[tuple[str, ...], Any]:
        """A demand's working flow on each of its candidate paths."""
        look_up("demand", demand, self._task.network.demand_index)
        works = zip(self._flows.candidates.works, self._flows.x, strict=True)
        return {work.links: self._program.units.flow * x for work, x in works if work.demand == demand}

    def flow(self, demand: str, link: str) -> Any:
        """A demand's working flow over a link."""
        self._link(link)
        return total(flow for path, flow in self.working(demand).items() if link in path)

    def loss(self, demand: str, failure: str) -> Any:
        """The volume of a demand that is unserved in a failure, such as ``link:L1``. It is 0 for an exempt pair."""
        look_up("demand", demand, self._task.network.demand_index)
        pair = self._task.position.get(demand, -1), look_up("failure", failure, self._flows.failure_index)
        return self._program.units.flow * self._flows.loss.get(pair, 0.0)

    def _link(self, name: str) -> Link:
        network = self._task.network
        return network.links[look_up("link", name, network.link_index)]


class Extensible:
    """``pyomo`` is the ConcreteModel, and ``complete`` says whether it has all paths."""

    pyomo: pyo.ConcreteModel
    complete: bool
    _task: Task

    @property
    def scope(self) -> str:
        """Whether the model's optimum is that of the planning problem, in words."""
        if self._task.problem.follows_metrics:
            return OWN_METRICS if self.complete else SOME_METRICS
        return ALL_PATHS if self.complete else f"{pyomo_method.few_paths_notice()} {FEW_PATHS}"

    def add(self, constraint: Any) -> None:
        """Add a constraint, such as ``model.capacity("L1") <= 400``. One with no variable in it is a plain bool."""
        if constraint is False:
            raise InputError("This constraint has no variable in it, and does not hold.")
        if constraint is not True:
            self.pyomo.added.add(constraint)

    def _load(self, values: Mapping[str, float]) -> None:
        variables = Names(self.pyomo).variables
        for name, value in values.items():
            if name != "ONE_VAR_CONSTANT":  # Pyomo's writers add it, to carry the objective's constant.
                look_up("variable", name, variables)
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f'Variable "{name}" is {value!r}; give a finite number.')
        for name, variable in variables.items():
            if not variable.fixed:
                variable.set_value(float(values.get(name, 0.0)), skip_validation=True)

    def _check_objective(self) -> None:
        if len(list(self.pyomo.component_data_objects(pyo.Objective, active=True))) != 1:
            raise InputError("The model needs one active objective; to use your own, deactivate pyomo.objective.")

    def _refuse_unbounded(self, deadline: Deadline) -> None:
        """HiGHS may not tell such a model from one with no solution, or may return some point of it."""
        [objective] = self.pyomo.component_data_objects(pyo.Objective, active=True)
        least, most = compute_bounds_on_expr(objective.expr)
        if (least if objective.is_minimizing() else most) is not None:
            return
        arrays = Arrays(self.pyomo)
        if arrays.has_ray(deadline) and arrays.is_feasible(deadline):
            raise InputError(
                f'The model is unbounded: it has plans, and the objective "{objective.name}" improves without end. '
                "Add a limit, such as one on pyomo.cost, or check the objective's sense."
            )

    def _why_none(self, infeasible: bool) -> BaseException:
        if infeasible and self.complete:
            return UnreachableError("No plan meets the targets, the limits and the constraints added to the model.")
        if infeasible and self._task.problem.follows_metrics:
            return NoPlanError("No plan with the model's metrics meets its constraints; one with others may.")
        if infeasible:
            return NoPlanError("No plan on the model's few paths meets its constraints; one on other paths may.")
        if interrupted():
            return KeyboardInterrupt()
        return NoPlanError("No plan was found within the limit, and none is ruled out. Raise time_limit.")


class Model(Expressions, Extensible):
    """What ``build_model`` returns for one period. Flows in ``pyomo`` are in multiples of ``flow_unit``."""

    def __init__(self, request: Request, head_start: HeadStart, inputs: list[Path]) -> None:
        self._request, self._inputs = request, inputs
        self._choice = choice = with_candidates(request.problem, request.options, head_start)
        self._task = task = replace(pose(choice.problem, request.options), head_start=choice.head_start)
        with choice.refusing():
            require_connectivity(task)
        status("Building the Pyomo model")
        self.flow_unit = flow_unit_of(task)
        self._program, self.complete = program_for_task(task, replace(units_of(task), flow=self.flow_unit))
        self.pyomo = self._program.model
        self.pyomo.added = pyo.ConstraintList()
        if not self.complete:
            notice(self.scope)

    def add_frequencies(self) -> None:
        """Make frequencies and regenerators variables, so that another solver's optimum can surely be lit."""
        if not (self._program.sections or (self.pyomo.lightpaths and add_frequencies(self._program))):
            raise InputError("Cannot add frequencies: the model has no lightpaths, or would be too large with them.")

    def write(self, path: str | PathLike[str]) -> None:
        """Write the model as it stands to a file that ends in .lp or .mps."""
        file, network = model_file(path), self._task.network
        self._check_objective()
        aim = self._task.problem.maximize or f"the cost{f' in {network.currency}' if network.currency else ''}"
        aim = aim if self.pyomo.objective.active else "one that was added to the model"
        heading = [
            f"The planning problem of {network.name}, scheme {self._task.problem.scheme}. The objective is {aim}.",
            self.scope,
            *self._two_layers(),
            f"Flows are in units of {self.flow_unit:g} {network.unit or ''}".strip()
            + "."
            + " These are their links:" * bool(self._program.flows),
        ]
        with writing(f"a temporary file for {file}"):
            text = model_text(self._program, file.suffix.lower(), heading)
        write_files({file: text}, self._inputs)

    def solve(self, *, time_limit: float | None = None, output: Folder = None) -> Result:
        """Solve the model as it stands with HiGHS, then verify and evaluate as ``plan`` does.

        The result's ``assumptions`` say what its bound holds for. Raises ``UnreachableError`` and ``NoPlanError``.
        """
        options, m = self._task.options, self.pyomo
        seconds = options.time_limit if time_limit is None else replace(options, time_limit=time_limit).time_limit
        self._check_objective()
        with results_folder(output, "result", self._inputs) as folder, catching_interrupts():
            deadline = search_deadline(options) if time_limit is None else Deadline(seconds)
            self._refuse_unbounded(deadline)
            own_bound = self.complete and m.objective.active
            later_steps = (m.objective.active and kept_for_second_stage(self._task) > 0) + (not own_bound)
            search = deadline.within(deadline.remaining * (1 - _STEP_SHARE * later_steps))
            if m.objective.active:
                plan, bound = solve_program(self._program, search)
                solved, infeasible = plan is not None, math.isinf(bound)
            else:
                solution, bound = Arrays(m).solve(search, mip_rel_gap=float(options.gap)), math.nan
                solved, infeasible = solution.values is not None, solution.outcome == "infeasible"
            if not solved:
                with self._choice.refusing():
                    raise self._why_none(infeasible)
            return self._result(bound if own_bound else None, deadline, folder)

    def accept(self, values: Mapping[str, float] | None = None, *, output: Folder = None) -> Result:
        """Verify and evaluate another solver's solution: the one loaded into ``pyomo``, or these ``values``.

        ``values`` go by the names in the written file, and those left out are 0. If the flows do not verify, they are
        fitted again to the purchases, so those alone are enough.
        """
        self._check_objective()
        with results_folder(output, "result", self._inputs) as folder, catching_interrupts():
            if values is not None:
                self._load(values)
            deadline = Deadline(self._task.options.time_limit)
            if violations := self._violations():
                with pinned(self._program.purchases):
                    if Arrays(self.pyomo).solve(deadline).values is None:
                        raise InputError.listing("No flows were found that fit these purchases", violations)
            return self._result(None, deadline, folder)

    def _violations(self) -> tuple[str, ...]:
        return verify_plan(plan_of(self._program).restated(bound=None)).violations

    def _result(self, own_bound: float | None, deadline: Deadline, folder: HeldFolder | None) -> Result:
        """From the model's values. With no bound of its own, it takes one that holds whatever the model is."""
        task, finished = self._task, True
        if self.pyomo.objective.active and self._program.flows:
            finished = use_idle_capacity(self._program, _step(deadline.remaining / (1 + (own_bound is None))))
        if violations := self._violations():
            raise InputError.listing("The solution of the changed model is not a valid plan", violations)
        seconds = search_deadline(task.options, 2 + _STEP_SHARE * deadline.elapsed, within=deadline).remaining
        bound = pyomo_method.bound_over_all_paths(task, _step(seconds)) if own_bound is None else own_bound
        plan = plan_of(self._program)
        if plan.refutes(bound):
            notice(f"A bound of {bound:.12g} is set aside, as the plan does better. Please report this fault.")
        stage: Stage = "restoration" if any(protection.restores for protection in task.protections) else "protection"
        plan = plan.restated(bound=bound).after(stage, finished=finished)
        # A plan file stands alone, so it too must say what its bound means.
        said = (*plan.network.assumptions, WIDE_BOUND if own_bound is None else OWN_BOUND)
        plan = self._choice.settled(plan.answering(network=replace(plan.network, assumptions=said)))
        return delivered(replace(self._request, problem=plan.problem), plan, deadline.elapsed, folder=folder)

    def _two_layers(self) -> list[str]:
        if not self._task.network.modes:
            return []
        rides = "; ".join(f"{link.id}: {', '.join(link.fibres)}" for link in self.links)
        frequencies = "" if self._program.sections else " Frequencies are assigned afterwards, which may cost more."
        return [f"It covers {self._choice.scope}.{frequencies}", f"The links ride these fibres. {rides}"]


def flow_unit_of(task: Task) -> float:
    """A power of 1,000, so that a written model keeps the digits of the volumes."""
    return 1000.0 ** math.floor(math.log(units_of(task).flow, 1000))


def program_for_task(task: Task, units: Units) -> tuple[Program, bool]:
    """Also says whether it is the whole problem."""
    if task.problem.follows_metrics:
        from survplan.planning.igp.model import program_for

        return program_for(task, units)
    every = schemes.candidates(task, pyomo_method.MOST_COLUMNS)
    with PYOMO:
        return build_program(task, every or pyomo_method.few_candidates(task), units), every is not None


def model_file(path: object) -> Path:
    """Refuse a name that is not an LP or MPS file's."""
    file = as_path(path, "a model file")
    if file.suffix.lower() not in COMMENT_MARKS:
        raise InputError(f"Cannot write {file}: the name must end in {' or '.join(COMMENT_MARKS)}.")
    return file


def _step(seconds: float) -> Deadline:
    return Deadline(max(seconds, _LEAST_STEP_SECONDS))


def look_up(kind: str, name: str, index: Mapping[str, Found]) -> Found:
    if name not in index:
        raise InputError(f'There is no {kind} "{name}".' + did_you_mean(str(name), index))
    return index[name]
