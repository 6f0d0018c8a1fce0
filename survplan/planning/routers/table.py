"""The routers. A new one is a module, and a line here."""

import numpy as np

from survplan.planning.routers.pinned.router import PinnedRouter
from survplan.planning.routers.router import Router
from survplan.planning.statement.statement import Statement

ROUTERS: list[type[Router]] = [PinnedRouter]
"""The first that suits a task is used, so the one that suits all comes last."""


def router_for(matrices: tuple[Statement, ...], rng: np.random.Generator) -> Router:
    return next(router for router in ROUTERS if router.suits(matrices[0].task))(matrices, rng)
