"""Ways to survive. A scheme proposes the records that the Pyomo model may use."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from survplan.model.errors import InputError, did_you_mean
from survplan.model.records import Records

if TYPE_CHECKING:
    from survplan.planning.paths import PathFinder
    from survplan.planning.task import Task

SCHEMES = ("path",)
"""Each is a module here with a function ``propose``."""


def proposer(scheme: str) -> Callable[["Task", "PathFinder"], Records]:
    """The named scheme's ``propose``."""
    if scheme not in SCHEMES:
        raise InputError(
            f'--scheme has no scheme "{scheme}"; choose from {", ".join(SCHEMES)}.' + did_you_mean(str(scheme), SCHEMES)
        )
    return import_module(f"{__name__}.{scheme}").propose
