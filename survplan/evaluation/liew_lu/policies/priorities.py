"""The order in which the plan's targets have demands served, where they compete for capacity.

A target that holds for each demand in each failure promises a share: ``s_min``, a demand's ``B``, and any measure at 1.
Promised shares go first, the largest first. A target on a mean over some demands promises none of them a share, so
those demands come next, whole, by falling target. All other traffic comes last.
"""

from typing import NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.arrays import Floats, Ints
from survplan.model.design import Plan
from survplan.model.problem import promised_shares


class Priorities(NamedTuple):
    """Demand k has ``first_rank[k]`` until ``promised[k]`` of it is carried, and ``rest_rank[k]`` beyond.

    Ranks count from 0, and the highest is served first.
    """

    promised: Floats
    first_rank: Ints
    rest_rank: Ints

    @property
    def differ(self) -> bool:
        """Whether any traffic goes before any other."""
        return bool(self.first_rank.any())

    @property
    def assumptions(self) -> tuple[str, ...]:
        sentence = "Where demands compete for capacity, what the plan's targets promise is served first."
        return (sentence,) if self.differ else ()


def priorities_of(traffic: DesignTraffic) -> Priorities:
    """Demands that the measures leave out are promised nothing."""
    design, demands = traffic.design, traffic.goodness.demands
    shares = promised_shares(design.problem, design.value if isinstance(design, Plan) else None)
    rows = [design.network.demand_index[demand.id] for demand in demands]
    promised, on_average = (share[rows] for share in shares)
    first = np.where(promised > 0, 1 + promised, on_average)
    rest = np.where(promised >= 1, first, on_average)
    ranks = np.unique(np.concatenate([first, rest]), return_inverse=True)[1].astype(np.int32)
    return Priorities(promised, ranks[: len(demands)], ranks[len(demands) :])
