"""An earlier plan in a world that has changed: other traffic, links or failures, and not one module more.

``surviving`` keeps the records that can still be followed. ``works`` and then ``moves`` fit them to the capacity.
"""

from dataclasses import replace

from survplan.model.design import Design, Plan, Records
from survplan.model.problem import Targets
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import passes_for
from survplan.planning.finish.second_stage import second_stage
from survplan.planning.posing.task import Task
from survplan.planning.refitting.moves import with_moves_that_fit
from survplan.planning.refitting.surviving import still_there
from survplan.planning.refitting.works import works_that_fit
from survplan.runtime.clock import Deadline
from survplan.verifier.ledger import matrix_plan
from survplan.verifier.verdict import verify_plan


def refitted(task: Task, old: Design, *, buying: bool, deadline: Deadline) -> Plan:
    """The old routes and protection as far as they still hold, with all that the room allows beside them.

    The plan has the old purchases if ``buying``; else the task's network has them installed. It claims no bound, and
    may miss its targets and even some traffic.
    """
    bought = {"node_modules": old.node_modules} if buying else {}
    empty = task.plan(old.modules if buying else {}, Records(), 0.0, 0.0, **bought)
    others = {
        matrix.id: _records(other, matrix_plan(old, matrix) if matrix in old.network.matrices else old, empty, deadline)
        for matrix, other in zip(task.network.matrices, task.per_matrix[1:], strict=True)
    }
    plan = replace(empty, records=_records(task, old, empty, deadline), matrix_records=others)
    plan = plan.restated(cost=verify_plan(plan).cost, bound=None)
    if verify_plan(plan).ok:
        return finished(plan, passes_for(task), deadline)
    # Stored protection is only added to a plan that verifies, which this one may with no targets.
    aimless = plan.answering(targets=Targets())
    if verify_plan(aimless).ok:
        protecting = [step for step in passes_for(replace(task, goals=())) if step.stage == "protection"]
        plan = replace(finished(aimless, protecting, deadline), problem=plan.problem)
    return second_stage(plan, deadline).restated(bound=None)


def _records(task: Task, old: Design, empty: Design, deadline: Deadline) -> Records:
    """The routes of one matrix, in the capacities of the ``empty`` plan."""
    plan, whole = empty.answering(network=replace(task.network, matrices=())), still_there(task, old)
    works = works_that_fit(task, replace(plan, records=replace(whole, moves=())), deadline)
    return with_moves_that_fit(replace(plan, records=replace(whole, works=works)))
