"""Tolls that steer the path LP, which knows only links, away from fibres whose spectrum runs out."""

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.statement.catalogue import Catalogue

_FULL = 0.9
"""The share of a fibre at which its toll begins to rise, as whole lightpaths will take more than the LP does."""
_STEP = 1.5
"""In prices of a typical lightpath, for a fibre that is twice as full."""


class SpectrumTolls:
    """Each link is taken to buy its lightpath of best value. A toll stops at the price of a pair, while one is left."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        fibres = [limit for limit in catalogue.shared if limit.is_fibre and len(limit.use)]
        self._links, best = np.unique(catalogue.link, return_index=True)
        uses = np.zeros((len(fibres), len(catalogue.link)))
        self._left, self._most_left, self._pair = np.zeros((3, len(fibres)))
        for f, fibre in enumerate(fibres):
            narrowest = fibre.use.min()
            uses[f, fibre.columns] = fibre.use / narrowest
            self._left[f] = self._most_left[f] = fibre.left / narrowest
            for size, price in fibre.extensions:
                self._most_left[f] += fibre.most * size / narrowest
                self._pair[f] = price * narrowest / size
        self._uses, self._size, self._cost = uses[:, best], catalogue.size[best], catalogue.cost[best] + 1e-9
        self._tolls = np.zeros(len(fibres))
        self.surcharge = np.ones(len(catalogue.installed))
        """Per link, a factor on its price."""
        self.overfull = False

    def follow(self, wanted: Floats) -> None:
        """Take a step from the capacities that the LP wants now."""
        if not len(self._tolls):
            return
        counts = np.maximum(wanted - self._catalogue.installed, 0.0)[self._links] / self._size
        used = self._uses @ counts
        step = _STEP * np.median(self._cost) * np.clip(used / np.maximum(self._left, 1e-9) - _FULL, -0.3, 0.3)
        ceiling = np.where(np.isfinite(self._most_left) & (used > _FULL * _FULL * self._most_left), np.inf, self._pair)
        self._tolls = np.clip(self._tolls + step, 0.0, np.maximum(ceiling, self._tolls))
        self.overfull = bool((used > (1 + _FULL) / 2 * self._most_left).any())
        self.surcharge[self._links] = 1 + self._tolls @ self._uses / self._cost
