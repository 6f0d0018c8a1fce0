"""The partitions that were violated once. The next ones are the same, with another link failing, or lie close by."""

import threading

import numpy as np

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.planning.capacity.space import longer

_LATEST, _MOST = 1000, 20_000
_NOISE, _UNTOUCHED = 0.15, 0.5
"""In mean capacities of a link, added to a partition's slack: at random, and if none of its links has just shrunk."""


class Remembered:
    """Partition i needs about ``_need[i]`` on the links ``_links[_first[i]:_first[i + 1]]``, less the largest."""

    def __init__(self, nodes: int, links: int) -> None:
        self._parts, self._need = np.zeros((0, nodes), np.int8), np.zeros(0)
        self._first, self._links = np.zeros(1, np.intp), np.zeros(0, np.intp)
        self._seen: set[bytes] = set()
        self._capacity, self._lock = np.zeros(links), threading.Lock()

    def add(self, partitions: Ints, crossing: Bools, needs: Floats) -> None:
        """Keep those that are new. A full memory starts afresh."""
        with self._lock:
            self._add(partitions, crossing, needs)

    def _add(self, partitions: Ints, crossing: Bools, needs: Floats) -> None:
        if len(self._seen) > _MOST:
            self._seen.clear()
        for part, crosses, need in zip(partitions, crossing, needs, strict=True):
            links, n = np.flatnonzero(crosses), len(self._seen)
            if not len(links) or (key := links.tobytes()) in self._seen:
                continue
            if n == len(self._need):
                self._parts = np.pad(self._parts, ((0, n + 64), (0, 0)))
                self._need, self._first = longer(self._need, 2 * n + 64), longer(self._first, 2 * n + 65)
            end = self._first[n + 1] = self._first[n] + len(links)
            if end > len(self._links):
                self._links = longer(self._links, 2 * end)
            self._parts[n], self._need[n], self._links[self._first[n] : end] = part, need, links
            self._seen.add(key)

    def latest(self, most: int, rng: np.random.Generator) -> Ints:
        """Some of them, at random."""
        n = min(kept := len(self._seen), _LATEST)
        return self._chosen(kept - 1 - rng.choice(n, min(most, n), replace=False))

    def tightest(self, capacity: Floats, most: int, rng: np.random.Generator) -> Ints:
        """Those with little to spare, above all on the links that have less than at the last call."""
        with self._lock:
            n, shrunk, self._capacity = len(self._seen), capacity < self._capacity, capacity
            first, links = self._first[:n].copy(), self._links[: self._first[n]].copy()
        own = capacity[links]
        slack = np.add.reduceat(own, first) - np.maximum.reduceat(own, first) - self._need[:n]
        late = _NOISE * rng.exponential(size=n) + _UNTOUCHED * ~np.logical_or.reduceat(shrunk[links], first)
        rank = slack + capacity.mean() * late * (slack > 0)
        return self._chosen(np.argpartition(rank, most)[:most] if most < n else np.arange(n))

    def _chosen(self, which: Indices) -> Ints:
        return self._parts[which].astype(np.int32)
