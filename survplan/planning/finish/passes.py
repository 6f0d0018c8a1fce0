"""The passes that finish a plan, in order. A new pass is one module here and one line in this list."""

from functools import partial

from survplan.planning.finish.loop import Pass
from survplan.planning.finish.second_stage import RESTORATION, restore_more, restores
from survplan.planning.finish.stored_stage import protect_more, stores
from survplan.planning.posing.task import Task


def passes_for(task: Task) -> list[Pass]:
    """In a mix of schemes restoration also goes first, as new Reserves must do better than the spare that they take."""
    return [
        Pass(restore_more, lambda design: restores(design) and stores(design), "protection"),
        Pass(partial(protect_more, task), stores, "protection", time=2.0),
        RESTORATION,
    ]
