"""The passes that finish a plan, in order. A new pass is one module here and one line in a list."""

from functools import partial

from survplan.planning.finish.loop import Pass
from survplan.planning.finish.second_stage import RESTORATION, restore_more, restores
from survplan.planning.finish.short.shortening import shorten_backups, shorten_working
from survplan.planning.finish.stored_stage import protect_more, stores
from survplan.planning.posing.task import Task
from survplan.planning.posing.timetable import may_lose

BACKUPS = Pass(shorten_backups, stage="routes", time=0.5, supersedes=False)


def passes_for(task: Task) -> list[Pass]:
    """The second stage, which keeps the working paths.

    In a mix of schemes restoration also goes first, as new Reserves must do better than the spare that they take.
    Where routes follow from metrics there is nothing to finish.
    """
    if task.problem.follows_metrics:
        return []
    return [
        Pass(restore_more, lambda design: restores(design) and stores(design), "protection"),
        Pass(partial(protect_more, task), stores, "protection", time=2.0),
        RESTORATION,
    ]


def all_passes(task: Task) -> list[Pass]:
    """For a new plan. The second stage sets the measures that shorter working paths must keep, and then fills the room
    that those leave. Backups are shortened last, with no pair served less, so that it stays complete.
    Where time is short, the measures matter more than short routes, so the first passes may take most of it.
    """
    if task.problem.follows_metrics:
        return []
    working, *second_stage, backups = shortening_passes(task)
    return [*(step._replace(time=4 * step.time) for step in second_stage), working, *second_stage, backups]


def shortening_passes(task: Task, *, every_pair: bool = False) -> list[Pass]:
    """For a plan that is past its second stage. See ``shorten_working`` for ``every_pair``."""
    if task.problem.follows_metrics:
        return []
    working = Pass(partial(shorten_working, every_pair=every_pair), stage="routes", time=1.5 if may_lose(task) else 9)
    return [working, *passes_for(task), BACKUPS]
