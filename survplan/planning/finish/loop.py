"""What a finishing pass is, and the one loop that runs passes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from survplan.model.design import ZERO_GAP, Design, Plan, Stage
from survplan.model.problem import objective_of
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice
from survplan.verifier.costing import cost_parts
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import least_reached
from survplan.verifier.verdict import verify_plan

IDLE_CAPACITY = "Idle capacity was not all put to use."
_NAMES: dict[Stage | None, str] = {"routes": "The search for short routes"}

Improvement = tuple[Design, Sequence[str]]
"""A design, the very same if nothing was gained, and a sentence for each thing that was left undone."""


class Pass(NamedTuple):
    """A step that gives a design better routes in the same capacity, and keeps every goal.

    The passes that apply share the seconds in proportion to their ``time``, and what one leaves goes to the next.
    A plan records the ``stage`` as unfinished if a pass of it left anything undone, and no later one ``supersedes`` it.
    """

    improve: Callable[[Design, Deadline], Improvement]
    applies: Callable[[Design], bool] = lambda _: True
    stage: Stage | None = None
    time: float = 1.0
    supersedes: bool = True


def finished(plan: Plan, passes: Sequence[Pass], deadline: Deadline) -> Plan:
    """The plan after each pass in turn, with its cost, value and status. A result that fails to verify is dropped.

    A pass that ran to its end is not run again on the very plan that it left.
    """
    due = [step for step in passes if step.applies(plan)]
    undone: dict[Stage | Pass, Sequence[str]] = {}
    settled: dict[Callable[..., Improvement], Plan | None] = {}
    for turn, step in enumerate(due):
        if settled.get(step.improve) is plan:
            continue
        share = step.time / sum(later.time for later in due[turn:])
        design, left = step.improve(plan, deadline.within(share * deadline.remaining))
        if design is not plan:
            better = _restated(replace(plan, records=design.records, matrix_records=design.matrix_records))
            violations = verify_plan(better).violations
            if violations and len(violations) > len(verify_plan(plan).violations):
                left = [*left, f"{_NAMES.get(step.stage, 'The second stage')} was set aside. {violations[0]}"]
            else:
                plan = better
        key, settled[step.improve] = step.stage or step, None if left else plan
        undone[key] = left if step.supersedes else [*undone.get(key, ()), *left]
    for key, left in undone.items():
        for sentence in dict.fromkeys(left):
            (notice if key == "routes" else say_undone)(sentence)
    for stage in {step.stage for step in passes if step.stage}:
        plan = plan.after(stage, finished=not undone.get(stage))
    return plan


def say_undone(sentence: str) -> None:
    notice(f"{sentence} The targets hold, but the measures may understate the plan.")


def _restated(plan: Plan) -> Plan:
    """New routes may raise the measure that is maximized, and lower a link's largest load and so its routing cost.

    A bound that they refute stays, so that the verifier finds the fault.
    """
    ledger, stated = Ledger.of(plan), plan
    if any(link.routing_cost for link in plan.network.links):
        cost = math.fsum(cost_parts(ledger).values())
        stated = replace(plan, cost=cost) if cost < plan.cost * (1 - ZERO_GAP) else plan
    if maximized := objective_of(plan.problem):
        stated = replace(stated, value=least_reached(ledger, maximized))
    return stated if stated is plan or stated.refutes(stated.bound) else stated.restated()
