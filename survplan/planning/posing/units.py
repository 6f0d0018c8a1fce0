"""The units that solvers work in, which do not depend on the units of the input."""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from survplan.model.arrays import Floats
from survplan.planning.posing.task import Task


@dataclass(frozen=True, slots=True)
class Units:
    """``flow`` is the mean demand. ``money`` is a power of ten, so that HiGHS still sees whole prices as whole."""

    flow: float
    money: float

    def flows(self, values: ArrayLike) -> Floats:
        """Volumes or capacities, in solver units."""
        return _rounded(np.asarray(values, dtype=np.float64) / self.flow)

    def rates(self, values: ArrayLike) -> Floats:
        """Prices per unit of flow, in solver units."""
        return _rounded(np.asarray(values, dtype=np.float64) * self.flow / self.money)


def units_of(task: Task) -> Units:
    """Units in which volumes are near 1 and a typical price is 100 to 1,000."""
    flow = float(task.volumes.mean()) if task.demands else 1.0
    links = task.network.links
    prices = [module.cost for link in links for module in link.modules] + [mode.cost for mode in task.network.modes]
    prices = prices or [link.routing_cost * flow for link in links]
    typical = median([price for price in prices if price > 0] or [100.0])
    return Units(flow, 10.0 ** (math.floor(math.log10(typical)) - 2))


def _rounded(values: Floats) -> Floats:
    """Cut to 12 digits, so that bit/s and Tbit/s give the same numbers to the last bit, and so the same search."""
    return np.array([float(f"{value:.11e}") for value in values.flat]).reshape(values.shape)
