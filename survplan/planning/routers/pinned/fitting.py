"""Old names, until the search has moved."""

from survplan.planning.routers import router
from survplan.planning.routers.pinned.router import PinnedRouter
from survplan.planning.routers.router import Fit

__all__ = ["Effort", "Fit", "Fitter", "Routing"]


def Effort(proof_steps=0, **given):
    return router.Effort(long_proof=proof_steps > 0, **given)


def Fitter(statement, rng):
    return PinnedRouter((statement, *statement.others), rng)


def Routing(*flows):
    return flows
