"""The capacity LP as a buyer: told what capacity the flows use, it says what a unit of each link's is worth.

It is one side of the alternating direction method of multipliers, and the path LP's descent is the other. Each step
lowers the cost plus ½ Σ max(0, excess)², where a row's excess is its shortfall plus its multiplier. Nothing here is
exact, and no bound rests on it: it only steers the path LP's prices to where they make the best cut.
"""

from copy import copy

import numpy as np
from scipy import sparse

from survplan.model.arrays import Floats, Ints
from survplan.planning.capacity.space import Rows, Space
from survplan.solver.kernels import hot_kernel

_STIFFNESS, _DAMPING = 4.0, 0.5
"""What a mean demand of shortfall adds to a row's price, and the share of that which its multiplier keeps."""
_PULL_PER_LOAD, _LEAST_PULL, _MOST_PULL = 1.5, 10.0, 100.0
"""The mean price of capacity, per mean demand on a mean link. A high one makes steady prices, which prove more."""
_NEAR, _MOST_NEAR = 0.15, 80
"""Rows within this distance of the point are heeded, up to this many beside those that have a price."""
_PASSES = 20


class Buyer:
    """Columns stay between ``low`` and ``high``, and cost ``surcharge`` times their price.

    ``point``, ``value`` and the capacity ``asked`` are means over the
    steps since ``heed``.

    Prices are in the descent's unit, of which each is worth ``money``.
    """

    def __init__(self, space: Space, capacity: Floats) -> None:
        """``capacity`` is matrices by links."""
        catalogue, n = space.catalogue, len(space.cost)
        metered, links = space.used >= 0, len(catalogue.installed)
        rate = np.nan_to_num(catalogue.rate, posinf=0.0) + catalogue.routing
        pull = np.clip(_PULL_PER_LOAD * capacity.max(axis=0).mean(), _LEAST_PULL, _MOST_PULL)
        self.money = float(rate.sum() / max(np.count_nonzero(rate), 1) or 1.0) / pull
        self.low, self.high, self.surcharge = np.zeros(n), space.upper.copy(), np.ones(n)
        self._cost, self._sunk = space.cost / self.money, space.sunk
        supply = sparse.csr_array(
            (
                np.append(catalogue.size * ~metered[catalogue.link], np.ones(metered.sum())),
                (
                    np.append(catalogue.link, np.flatnonzero(metered)),
                    np.append(range(space.n_modules), space.used[metered]),
                ),
            ),
            (links, n),
        )
        self._supply = sparse.vstack([supply] * len(capacity), format="csr")
        self._installed = catalogue.installed * ~metered
        self._flow = np.where(space.whole, catalogue.size.max(initial=1.0), 1.0)  # That a unit of each column is worth.
        self._flow[: space.n_modules] = catalogue.size
        self._x, self._rows = np.zeros(n), np.zeros(0, np.intp)
        self._prices = np.tile(rate / self.money / len(capacity), len(capacity))
        self.point, self.value, self.asked, self._steps = self._x, 0.0, capacity, 0

    def copied(self) -> "Buyer":
        other = copy(self)
        other.low, other.high, other._x = self.low.copy(), self.high.copy(), self._x.copy()
        other.surcharge = self.surcharge.copy()
        return other

    def heed(self, rows: Rows) -> None:
        """Choose the rows for the next steps. The path LP's own cuts are left to the path LP."""
        ties, self._x = self._supply.shape[0], np.clip(self._x, self.low, self.high)
        prices = np.zeros(len(rows.need))
        prices[self._rows] = self._prices[ties:]
        short = np.where(rows.proven & ~rows.smooth, rows.shortfall(self._x) / rows.norm, -np.inf)
        near = np.flatnonzero((short > -_NEAR) & (prices <= 0))
        self._rows = np.union1d(np.flatnonzero(prices), near[np.argsort(-short[near], kind="stable")[:_MOST_NEAR]])
        heeded = rows.matrix[self._rows]
        lengths = np.append(np.ones(ties), np.sqrt(heeded.power(2) @ self._flow**-2.0))
        self._scale = np.sqrt(_STIFFNESS) / np.maximum(lengths, 1e-9)
        self._matrix = sparse.vstack([self._supply, heeded], format="csr").tocsc()
        self._matrix.data *= self._scale[self._matrix.indices]
        self._need = np.append(np.zeros(ties), rows.need[self._rows])
        self._prices, self._steps = np.append(self._prices[:ties], prices[self._rows]), 0

    def rates(self, capacity: Floats) -> Floats:
        """Take a step towards this capacity, matrices by links, and return its prices."""
        matrix, multipliers = self._matrix, self._prices / self._scale
        self._need[: capacity.size] = (capacity - self._installed).ravel()
        excess = multipliers + self._scale * self._need
        columns = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data
        _settle(*columns, self._cost * self.surcharge, self.low, self.high, self._x, excess)
        prices = np.maximum(excess, 0.0)
        value = float(self._cost @ self._x + prices @ (excess - multipliers)) * self.money + self._sunk
        self._steps += 1
        self.point = self.point + (self._x - self.point) / self._steps
        self.asked = self.asked + (capacity - self.asked) / self._steps
        self.value += (value - self.value) / self._steps
        self._prices = (multipliers + _DAMPING * (prices - multipliers)) * self._scale
        return (prices * self._scale)[: capacity.size].reshape(capacity.shape)


@hot_kernel
def _settle(
    first: Ints, row: Ints, coef: Floats, cost: Floats, low: Floats, high: Floats, x: Floats, excess: Floats
) -> None:
    """Take ``x`` off the ``excess``. Then move each column in turn to its best value, by a bracketed Newton search."""
    for j in range(len(x)):
        for i in range(first[j], first[j + 1]):
            excess[row[i]] -= coef[i] * x[j]
    for _ in range(_PASSES):
        moved = 0.0
        for j in range(len(x)):
            least, most, step, tried_least, tried_most = low[j] - x[j], high[j] - x[j], 0.0, False, False
            for _ in range(10):
                slope, curvature = cost[j], 0.0
                for i in range(first[j], first[j + 1]):
                    over = excess[row[i]] - coef[i] * step
                    slope -= coef[i] * over if over > 0 else 0.0
                    curvature += coef[i] * coef[i] if over > 0 else 0.0
                if abs(slope) <= 1e-5 * cost[j] + 1e-9 or (step <= least if slope > 0 else step >= most):
                    break
                if slope > 0:
                    most, tried_most = step, True
                    step = step - slope / curvature if curvature > 0 else least
                    step = step if step > least else (least + most) / 2 if tried_least else least
                else:
                    least, tried_least = step, True
                    step = step - slope / curvature if curvature > 0 else most
                    step = step if step < most else (least + most) / 2 if tried_most else most
            if step != 0:
                x[j], moved = x[j] + step, max(moved, abs(step))
                for i in range(first[j], first[j + 1]):
                    excess[row[i]] -= coef[i] * step
        if moved < 1e-5:
            return
