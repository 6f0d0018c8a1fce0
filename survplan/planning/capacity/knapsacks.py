"""Rows for a choice of large modules: facets of the mixes of sizes that meet the need of a set of links.

Rounding knows one size at a time. It credits a module of 105 with more than one of 80 even where any two meet a need
of 130 and no one does. And it lets a large and a small module pass for a mix that outlives the loss of either.

Let the links need R whichever of them fails. Then the modules on the links that survive add up to R. So do all modules
but the largest, as its link may fail. These are two knapsacks over the sizes alone, and their facets hold for any set
of links with that need. Sizes and needs are rounded up to a grid, which keeps every mix that meets the need.
"""

from functools import lru_cache

import numpy as np

from survplan.model.arrays import Bools, Floats, Indices
from survplan.planning.capacity.needs import Needs
from survplan.planning.capacity.space import Row, Space
from survplan.solver.kernels import hot_kernel

_FINEST, _MOST_MODULES, _MOST_SETS = 80, 6, 5000
"""Steps of the grid in the largest size, the largest need in modules of that size, and the sets that are kept."""
_BASES, _LEAST_DEPTH = 5, 1e-3


class Knapsacks:
    """Keeps the latest sets of links that it is told of, and finds their violated rows."""

    @staticmethod
    def suits(space: Space) -> bool:
        return not space.catalogue.fractional and len(np.unique(space.catalogue.size.round(9))) > 1

    def __init__(self, needs: Needs, space: Space) -> None:
        self._catalogue = catalogue = space.catalogue
        self._dead = needs.dead
        self._killer = np.where(needs.lone > 0, needs.lone, needs.dead.argmax(axis=0))
        self._step = _step_of(np.unique(catalogue.size))
        self._sizes, self._kind = np.unique(
            np.ceil(catalogue.size / self._step - 1e-9).clip(1).astype(int), return_inverse=True
        )
        self._seen: set[bytes] = set()
        self._links, self._need = np.zeros((0, len(catalogue.installed)), np.bool_), np.zeros(0, int)
        self._fails = np.zeros(0, np.bool_)

    def note(self, sets: Bools, needs: Floats) -> None:
        """The living links of each set need this much capacity in each state."""
        fresh = []
        for i, key in enumerate(map(bytes, np.packbits(sets, axis=1))):
            fresh += [i] * (key not in self._seen)
            self._seen.add(key)
        sets = sets[fresh]
        left = needs[fresh] - (sets * self._catalogue.installed) @ ~self._dead.T
        failed = np.where(sets, left[:, self._killer] * (self._killer > 0), np.inf).min(axis=1)
        calm, failed = (np.ceil(need / self._step - 1e-9) for need in (left[:, 0], failed))
        for fails, need in ((True, failed), (False, calm * (calm > failed))):
            wanted = (need > 0) & (need <= _MOST_MODULES * self._sizes[-1])
            self._links = np.vstack([self._links, sets[wanted]])[-_MOST_SETS:]
            self._need = np.append(self._need, need[wanted].astype(int))[-_MOST_SETS:]
            self._fails = np.append(self._fails, np.full(wanted.sum(), fails))[-_MOST_SETS:]

    def violated(self, point: Floats, most: int) -> list[Row]:
        """The deepest row of each of up to ``most`` sets."""
        catalogue, sizes = self._catalogue, tuple(self._sizes.tolist())
        if not len(self._need):
            return []
        held = np.zeros((len(catalogue.installed), len(sizes)))
        np.add.at(held, (catalogue.link, self._kind), point[: len(catalogue.link)])
        used = np.flatnonzero(held.any(axis=1))
        needs, which = np.unique(self._need, return_inverse=True)
        facets = np.array([facets_of(sizes, need) for need in needs.tolist()])
        depth, choice = np.zeros(len(which)), np.zeros((len(which), 3), np.int64)
        _deepest(
            np.ascontiguousarray(self._links[:, used]),
            which,
            self._fails,
            facets @ held[used].T,
            np.sqrt((facets**2).mean(axis=3)),
            depth,
            choice,
        )
        depth /= np.sqrt(self._links.sum(axis=1))
        rows = []
        for i in np.argsort(-depth, kind="stable")[: min(most, (depth > _LEAST_DEPTH).sum())]:
            knapsack, facet, spared = choice[i]
            links = self._links[i].copy()
            if spared >= 0:
                links[used[spared]] = False
            columns = np.flatnonzero(links[catalogue.link]).astype(np.int32)
            coefs = facets[which[i], knapsack, facet, self._kind[columns]]
            scale = 1 / coefs.max(initial=1e-3)
            rows.append(Row(columns, np.maximum(coefs * scale, 1e-6), scale))
        return rows


@hot_kernel
def _deepest(
    links: Bools, which: Indices, fails: Bools, gives: Floats, norm: Floats, depth: Floats, choice: Indices
) -> None:
    """Link e ``gives[which[i], knapsack, facet, e]`` to a row of set i. Its ``choice`` is the knapsack and facet of its
    deepest row, and the link that this leaves out, or -1.
    """
    for i in range(len(which)):
        inside = links[i]
        for knapsack in range(1 + fails[i]):
            for facet in range(gives.shape[2]):
                line, total, largest, spared = gives[which[i], knapsack, facet], 0.0, 0.0, -1
                for e in range(len(line)):
                    total += line[e] * inside[e]
                for e in range(len(line) * (fails[i] and not knapsack and total < 2.5)):
                    if line[e] * inside[e] > largest:
                        largest, spared = line[e], e
                short = (1 - total + largest) / norm[which[i], knapsack, facet]
                if short > depth[i]:
                    depth[i], choice[i, 0], choice[i, 1], choice[i, 2] = short, knapsack, facet, spared


@lru_cache(4096)
def facets_of(sizes: tuple[int, ...], need: int) -> Floats:
    """Coefficients by (knapsack, facet, size), under which every mix gives at least 1. The sizes must rise.

    The mixes of knapsack 0 add up to the need, and those of knapsack 1 do so without their largest module.
    """
    clipped, kind = np.unique(np.minimum(sizes, need), return_inverse=True)
    copies = -(-need // clipped)
    bases = np.flatnonzero(np.diff(copies, prepend=0))[-_BASES:]
    facets, rising = np.zeros((2, 2 * _BASES, len(clipped))), np.arange(len(clipped))
    for i, base in enumerate(np.resize(bases, _BASES).tolist()):
        upwards = np.concatenate([rising[base:], rising[:base][::-1]])
        downwards = np.concatenate([rising[: base + 1][::-1], rising[:base:-1]])
        for knapsack in range(2):
            for j, order in enumerate((upwards, downwards)):
                least = np.full((len(clipped) if knapsack else 1, need + 1), np.inf)
                _lift(clipped, order, bool(knapsack), least, facets[knapsack, 2 * i + j])
    return facets[:, :, kind]


@hot_kernel
def _lift(sizes: Indices, order: Indices, spares: bool, least: Floats, coefs: Floats) -> None:
    """Give each size in turn the lowest coefficient under which all mixes of the sizes so far give at least 1.

    ``least[t, c]`` is the least that these give for a capacity of c. If the largest module is a ``spare``, it counts
    only the sizes up to t.
    """
    need = least.shape[1] - 1
    for t in range(len(least)):
        least[t, 0] = 0.0
    for j in range(len(sizes)):
        coefs[j] = np.inf
    for j in order:
        size, coef = sizes[j], 0.0
        for copies in range(1, (need - 1) // size + 2 + spares):
            others = least[j * spares, max(need - (copies - spares) * size, 0)]
            for t in range(j + 1, len(least)):
                others = min(others, coefs[t] + least[t, max(need - copies * size, 0)])
            coef = max(coef, (1 - others) / copies)
        coefs[j] = coef
        for t in range(j * spares, len(least)):
            for c in range(1, need + 1):
                least[t, c] = min(least[t, c], coef + least[t, max(c - size, 0)])


def _step_of(sizes: Floats) -> float:
    """The largest step of which all sizes are multiples, or else one that they exceed by little."""
    steps = sizes[0] / np.arange(1, max(int(_FINEST * sizes[0] / sizes[-1]), 1) + 1)
    if sizes[-1] > _FINEST * sizes[0]:
        return float(sizes[-1] / _FINEST)
    waste = (np.ceil(sizes / steps[:, None] - 1e-9) * steps[:, None] / sizes).max(axis=1)
    return float(steps[np.argmin(waste.round(6))])
