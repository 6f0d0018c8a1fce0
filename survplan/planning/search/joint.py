"""The joint LP: the path LP and the rows of the capacity LP, solved as one.

Cuts from the path LP would take thousands of rounds to describe it well enough for the other rows to tell. Here the
two agree on the price of each link's capacity, and the one cut at those prices, with the other rows, gives their
common optimum. The bound is always that of the capacity LP under proven cuts, so nothing here has to be exact.
"""

import math
from copy import copy

import numpy as np

from survplan.planning.capacity.buyer import Buyer
from survplan.planning.routers.router import Relaxation, Routing
from survplan.planning.search.best_known import BestKnown
from survplan.runtime.clock import Deadline

_OF_THE_GAP, _OF_THE_VALUE = 0.04, 2e-4


class JointLp:
    """``value`` estimates its optimum from the flows, and ``likely`` what a proof at the last prices would give.

    Both are under the ``hedge`` (see ``Relaxation.descend``). A copy may have narrower limits on its columns.
    """

    def __init__(self, known: BestKnown, flows: Relaxation) -> None:
        self._known, self._flows, self.buyer = known, flows, Buyer(known.space, flows.capacity)
        self.hedge, self.value, self.likely = 0.0, math.inf, -math.inf

    @property
    def effort(self) -> float:
        """How many rounds the last pricing was worth."""
        return self._flows.effort

    @property
    def nbytes(self) -> int:
        return self._flows.nbytes

    @property
    def tolerance(self) -> float:
        """A difference in value that is not worth many more rounds."""
        return max(_OF_THE_GAP * (min(self._known.cost, 1.1 * self.value) - self.value), _OF_THE_VALUE * self.value)

    def routing(self) -> Routing:
        return self._flows.routing()

    def copied(self) -> "JointLp":
        other = copy(self)
        other._flows, other.buyer = self._flows.copied(), self.buyer.copied()
        return other

    def branch(self, column: int, *, up: bool) -> "JointLp":
        """A copy in which the column is rounded up or down."""
        other, at = self.copied(), self.buyer.point[column]
        (other.buyer.low if up else other.buyer.high)[column] = np.ceil(at) if up else np.floor(at)
        return other

    def round(self, deadline: Deadline, *, prove: bool = False) -> bool:
        """Descend, and price. With ``prove`` the cuts join the pool. Returns whether pricing left no doubt."""
        known, buyer = self._known, self.buyer
        buyer.heed(known.pool.rows)
        given = self._flows.descend(buyer.rates, self.hedge) * buyer.money
        cuts = self._flows.cuts(deadline, prove=prove)
        self.value = buyer.value - given
        unproven = sum(float(cut.weight @ own) - cut.likely_need for cut, own in zip(cuts, buyer.asked, strict=True))
        self.likely = buyer.value - unproven * buyer.money
        for cut in cuts if prove else ():
            known.keep(cut)
        return all(cut.exact for cut in cuts)
