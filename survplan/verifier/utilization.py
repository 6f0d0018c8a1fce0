"""How full the links get: load over capacity, in the busier direction and under the matrix where it is largest."""

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE
from survplan.model.results.measures import Table
from survplan.model.results.utilization import Utilization
from survplan.verifier.ledger import Ledger


def link_utilization(ledger: Ledger) -> Table:
    """Per link: ``normal``, ``worst``, and the ``failure`` that brings the worst, None if none adds to the load."""
    design, load = ledger.design, ledger.peak_load
    worst = load.max(axis=0)
    states = np.where(worst > load[0] * (1 + TOLERANCE), load.argmax(axis=0), 0)
    columns = {
        "normal": _share_of(load[0], ledger.capacity).tolist(),
        "worst": _share_of(worst, ledger.capacity).tolist(),
        "failure": [design.failures[state - 1].id if state else None for state in states],
    }
    return Table("link", [link.id for link in design.network.links], columns)


def utilization_of(ledger: Ledger) -> Utilization:
    """The fullest link. It needs only the loads, so it is quick where the measures are not."""
    table = link_utilization(ledger)
    normal, worst, failure = table.columns.values()
    if not any(worst):
        return Utilization(normal=0.0, worst=0.0, link=None, failure=None)
    e = int(np.argmax(worst))
    return Utilization(normal=max(normal), worst=worst[e], link=table.ids[e], failure=failure[e])


def _share_of(load: Floats, capacity: Floats) -> Floats:
    return np.divide(load, capacity, out=np.where(load > 0, np.inf, 0.0), where=capacity > 0)
