"""How the time limit is shared between the search and the steps that follow it.

Those steps are estimated from the problem's size, at the speed of one ordinary core.
"""

import math

from survplan.model.design import Plan, Records
from survplan.model.problem import Problem, SearchOptions
from survplan.planning.posing.task import Task

UNPROTECTED_SHARE = 0.05
"""Of the time limit, or of the work limit."""
LEAST_UNPROTECTED_SECONDS = 0.15
_STAGE_SHARE, _SHORTENING_SHARE = 0.2, 0.1
"""Of the time limit beyond its first second."""
_LEAST_STAGE_SECONDS = 0.3

# Seconds. A pair is a demand and a failure.
_STAGE_PER_PAIR, _SHORTENING_PER_PAIR = 1e-4, 4e-4
_PRICING_PER_PAIR = 8e-8
_CHECK_PER_PAIR, _CHECK_PER_MOVE = 1e-7, 1e-5
_UNPROTECTED_PER_DEMAND = 3e-5


def pricing_seconds(task: Task) -> float:
    """For one round of pricing, which cannot be interrupted."""
    return _PRICING_PER_PAIR * _pairs(task)


def stopping_seconds(task: Task) -> float:
    """For the workers to end once they are told to."""
    return 3 * pricing_seconds(task)


def checking_seconds(task: Task, moves: int) -> float:
    """To write out and verify a plan with so many Moves in all."""
    return _CHECK_PER_PAIR * _pairs(task) + _CHECK_PER_MOVE * moves


def kept_for_unprotected(problem: Problem, options: SearchOptions) -> float:
    """Seconds for the extra solve with no protection. It gets none if its share would not even cover stating it."""
    share, stating = UNPROTECTED_SHARE * options.time_limit, _UNPROTECTED_PER_DEMAND * len(problem.network.demands)
    affordable = options.work_limit or stating <= max(share, LEAST_UNPROTECTED_SECONDS)
    return share + stating if problem.aims and affordable else 0.0


def may_lose(task: Task) -> bool:
    """Whether there is a second stage, which there is not where every pair must be served in full."""
    if task.problem.follows_metrics:
        return False
    return task.problem.aims and not any(goal.value >= 1 and goal.demands is None for goal in task.goals)


def kept_for_second_stage(task: Task) -> float:
    """Seconds that the search leaves."""
    return may_lose(task) * min(_STAGE_PER_PAIR * _pairs(task), _STAGE_SHARE * max(task.options.time_limit - 1, 0))


def kept_for_short_routes(task: Task) -> float:
    """Further seconds that the search leaves. With no protection, failures play little part."""
    if task.problem.follows_metrics:
        return 0.0
    size = _pairs(task) if task.problem.aims else _pairs(task) / 10
    return min(_SHORTENING_PER_PAIR * size, _SHORTENING_SHARE * max(task.options.time_limit - 1, 0))


def second_stage_seconds(task: Task, plan: Plan, left: float) -> float:
    """For all finishing passes, if the plan is to be verified in the seconds that are ``left``, or a moment later."""
    if task.options.work_limit:
        return math.inf
    moves = sum(len(records.moves) for records in (plan.records, *plan.matrix_records.values()))
    return max(left, _LEAST_STAGE_SECONDS) - checking_seconds(task, moves)


def _pairs(task: Task) -> int:
    return sum(matrix.counted.size for matrix in task.matrices)


def rereading_seconds(records: Records) -> float:
    """To take records apart for shortening, or to put them together again and verify them."""
    return 3 * _CHECK_PER_MOVE * (len(records.works) + len(records.moves))
