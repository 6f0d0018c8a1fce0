"""Rows from the convex hull of a partition. They say what no rounding of its rows does, above all beside losses."""

from dataclasses import dataclass

import numpy as np

from survplan.graph.arcs import offsets
from survplan.model.arrays import Bools, Floats, Indices
from survplan.planning.capacity.hull_kernel import Crossing, hull_row, tables_for
from survplan.planning.capacity.space import Row, Space, longer

_MOST_LINKS, _MOST_MODULES, _MOST_GRAINS, _MOST_SETS = 10, 40, 64, 20_000
_NUDGE = 1e-4
"""Added to the point, so that a column at 0 gets the least coefficient that keeps the row valid."""
_LEAST_DEPTH, _SMALLEST, _MARGIN = 2e-3, 1e-5, 1e-8
"""Shares of a row's need."""


@dataclass(frozen=True, slots=True)
class _Set:
    """The ``columns`` are its modules and then its losses, with -1 for a link that has none."""

    crossing: Crossing
    columns: Indices


class Hulls:
    """Remembers sets of links with their needs, and tries those that a point leaves least room.

    ``hull_kernel`` has the proof. It is given no more than every plan must meet: sizes are rounded up to the grain, and
    only the states that kill one link of a set are told apart.
    """

    def __init__(self, space: Space, dead: Bools, grain: float, per_loss: float, rng: np.random.Generator) -> None:
        """``dead`` is states by links. All sizes are about multiples of the ``grain``. A unit lost spares
        ``per_loss`` of capacity.
        """
        catalogue = space.catalogue
        self._space, self._dead, self._rng = space, dead, rng
        grains = np.maximum(np.round(catalogue.size / grain), 1)
        self._size = np.minimum(grains, 2**30).astype(np.int32)  # That meets any need of a set that is kept.
        self._grain = float((catalogue.size / grains).max())
        self._per_loss = per_loss / self._grain
        self._most = np.minimum(np.ceil(space.upper[: space.n_modules]), _MOST_GRAINS).astype(np.int32)
        self._tables = tables_for(_MOST_LINKS, _MOST_MODULES, _MOST_GRAINS)
        self._seen: set[int] = set()
        self._sets: list[_Set] = []
        self._links, self._lost = np.zeros((2, 0), np.int32)
        self._hard, self._soft, self._floor, self._misses = np.zeros((4, 0))

    def remember(self, crossing: Bools, needs: Floats) -> None:
        """In state s, the living links of ``crossing[p]`` have a capacity of at least ``needs[0, p, s]``.

        If there is a ``needs[1]``, the same holds for it, less the state's loss.
        """
        catalogue = self._space.catalogue
        modules = np.diff(catalogue.first)
        growing = crossing & (modules > 0)
        small = growing.any(axis=1) & (growing.sum(axis=1) <= _MOST_LINKS) & (growing @ modules <= _MOST_MODULES)
        for p in np.flatnonzero(small):
            key = hash((crossing[p].tobytes(), round(needs[:, p].sum(), 6)))
            if key not in self._seen and len(self._sets) < _MOST_SETS:
                self._seen.add(key)
                installed = ~self._dead[:, crossing[p]] @ catalogue.installed[crossing[p]]
                self._keep(np.flatnonzero(growing[p]), (needs[:, p] - installed) / self._grain)

    def _keep(self, links: Indices, needs: Floats) -> None:
        space, kills, first = self._space, self._dead[:, links], self._space.catalogue.first
        alone = kills & (kills.sum(axis=1) == 1)[:, None]
        hard, floor = np.ceil((alone * needs[0, :, None]).max(axis=0) - 1e-9), int(np.ceil(needs[0].max() - 1e-9))
        excusable = alone * (needs[-1] * (space.lost >= 0) * (len(needs) > 1))[:, None]
        soft = excusable.max(axis=0).clip(0)
        lost = np.where(soft > 0, space.lost[excusable.argmax(axis=0)], -1)
        if not 0 < (top := max(floor, int(np.ceil(soft.max())))) <= _MOST_GRAINS:
            return
        own = np.concatenate([np.arange(first[e], first[e + 1]) for e in links])
        sizes = offsets(np.diff(first)[links]), self._size[own], self._most[own]
        crossing = Crossing(*sizes, max(floor, 0), hard.clip(0).astype(np.int32), soft, top)
        n = len(self._sets)
        self._sets.append(_Set(crossing, np.append(own, lost)))
        if n == len(self._floor):
            self._floor, self._misses = (longer(array, 2 * n + 64) for array in (self._floor, self._misses))
            self._links, self._lost, self._hard, self._soft = (
                longer(array, len(self._floor) * _MOST_LINKS)
                for array in (self._links, self._lost, self._hard, self._soft)
            )
        at = slice(n * _MOST_LINKS, (n + 1) * _MOST_LINKS)
        for array, values in ((self._links, links), (self._lost, lost), (self._hard, hard), (self._soft, soft)):
            array[at] = np.append(values, np.full(_MOST_LINKS - len(links), -1))
        self._floor[n] = floor

    def violated(self, point: Floats, tries: int) -> list[Row]:
        """The rows of so many sets. A set that has lately given none is tried less often."""
        space, n = self._space, len(self._sets)
        counts, values = point[: space.n_modules], np.append(point * self._per_loss, 0.0)
        links, lost = (array[: n * _MOST_LINKS].reshape(n, _MOST_LINKS) for array in (self._links, self._lost))
        hard, soft = (array[: n * _MOST_LINKS].reshape(n, _MOST_LINKS) for array in (self._hard, self._soft))
        own = np.append(space.catalogue.per_link(counts * self._size), 0.0)[links]
        split = np.append(space.catalogue.per_link(np.abs(counts - np.round(counts)) * self._size), 0.0)[links].sum(1)
        taken = (own + np.maximum(hard, soft - values[lost])).max(axis=1, initial=0.0)
        room = (own.sum(axis=1) - np.maximum(taken, self._floor[:n])) / (split + 1e-9)
        near = np.flatnonzero((room < 2) & (split > 1e-3))
        rank = (room[near].clip(0) + 0.3) * (1 + self._misses[near]) * self._rng.lognormal(0, 0.5, len(near))
        rows = []
        for i in near[np.argsort(rank, kind="stable")[:tries]]:
            row = self._row(self._sets[i], point)
            self._misses[i] = self._misses[i] + 0.2 if row is None else self._misses[i] / 4
            rows += [] if row is None else [row]
        return rows

    def _row(self, own: _Set, point: Floats) -> Row | None:
        scale = np.where(np.arange(len(own.columns)) < len(own.crossing.size), 1.0, self._per_loss) * (own.columns >= 0)
        values, coefs = point[own.columns] * scale, np.zeros(len(scale))
        nudged = values + _NUDGE * (1 + self._rng.random(len(values)))
        if not hull_row(own.crossing, self._tables, nudged, coefs) or coefs @ values > 1 - _LEAST_DEPTH:
            return None
        used = np.flatnonzero(coefs * scale > 1e-12)
        if not len(used):
            return None
        unit = coefs[: len(own.crossing.size)].max() or coefs.max()
        coefs = np.maximum(coefs * scale, _SMALLEST)[used] / unit
        return Row(own.columns[used].astype(np.int32), coefs, (1 - _MARGIN) / unit)
