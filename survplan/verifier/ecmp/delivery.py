"""The share of a router's traffic that arrives: each path delivers the least share that a lane on it passes.

Equal-cost paths can be too many to list, so paths that agree in all that still matters are counted as one.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from survplan.model.arrays import Floats, Ints
from survplan.model.network.path_limits import LinkAmounts, PathLimits
from survplan.verifier.ecmp.forwarding import Hops, Towards, runs


def delivered(hops: Hops, passes: Floats, destination: int) -> Floats:
    """Per place. ``passes`` is the share that each hop lets through.

    Each place gets a list of the least shares on its paths, with the part of its traffic that meets each.
    """
    n = len(hops.places)
    if (passes == 1).all():
        return ((np.diff(hops.starts) > 0) | (hops.places == destination)).astype(np.float64)
    first, size, found = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n)
    least, part = np.ones(1), np.ones(1)
    size[destination] = found[destination] = 1
    for level in hops.levels:
        nth, entry = runs(first[hops.head[level]], size[hops.head[level]])
        hop = level[nth]
        tail, share = hops.tail[hop], np.minimum(least[entry], passes[hop])
        order = np.argsort(2.0 * tail + share, kind="stable")
        share = share[order]
        new = np.flatnonzero((np.diff(tail, prepend=-1) != 0) | (np.diff(share, prepend=-1) != 0))
        tail, share, parts = tail[new], share[new], np.add.reduceat((part[entry] * hops.share[hop])[order], new)
        begins = np.flatnonzero(np.diff(tail, prepend=-1))
        first[tail[begins]], size[tail[begins]] = len(least) + begins, np.diff(begins, append=len(tail))
        found[tail[begins]] = np.add.reduceat(share * parts, begins)
        least, part = np.concatenate((least, share)), np.concatenate((part, parts))
    return found


class WithinLimits:
    """The same over only the paths that keep some limits."""

    def __init__(self, towards: Towards, hops: Hops, passes: Floats, links: list[str], amounts: LinkAmounts) -> None:
        self._hops, self._passes, self._destination = hops, passes, towards.destination
        self._link, self._names, self._amounts = towards.arcs.link[hops.arc], links, amounts
        self._totals: dict[str, tuple[Floats, Floats, Floats]] = {}

    def cut(self, shares: Floats, positions: Ints, limits: PathLimits) -> None:
        """Take what breaks the limits off the ``shares`` that the places at these positions deliver."""
        doubtful = np.full(len(shares), bool(limits.listed))
        for limit, _ in limits.bounds:
            _, shortest, longest = self._towards(limit)
            shares[shortest[positions] > limits.most(limit)] = 0.0
            doubtful |= longest[positions] > limits.most(limit)
        doubtful &= shares > 0
        if doubtful.any():
            follow = self._on_listed_paths if limits.listed else self._within_bounds
            places, nth = np.unique(positions[doubtful], return_inverse=True)
            shares[doubtful] = np.array([follow(place, limits) for place in places.tolist()])[nth]

    def _towards(self, limit: str) -> tuple[Floats, Floats, Floats]:
        """What each hop adds towards a limit, and the least and most that the paths of each place add up."""
        if limit not in self._totals:
            hops, step = self._hops, np.array(list(self._amounts[limit].values()))[self._link]
            shortest, longest = np.full(len(hops.places), np.inf), np.zeros(len(hops.places))
            shortest[self._destination] = 0.0
            for level in hops.levels:
                np.minimum.at(shortest, hops.tail[level], step[level] + shortest[hops.head[level]])
                np.maximum.at(longest, hops.tail[level], step[level] + longest[hops.head[level]])
            self._totals[limit] = step, shortest, longest
        return self._totals[limit]

    def _leaving(self, place: int) -> range:
        return range(self._hops.starts[place], self._hops.starts[place + 1])

    def _on_listed_paths(self, source: int, limits: PathLimits) -> float:
        arrives = 0.0
        for path in dict.fromkeys(limits.listed):
            place, part, least = source, 1.0, 1.0
            for link in path:
                hop = next((hop for hop in self._leaving(place) if self._names[self._link[hop]] == link), None)
                if hop is None:
                    break
                place, part, least = self._hops.head[hop], part * self._hops.share[hop], min(least, self._passes[hop])
            else:
                arrives += part * least * (place == self._destination and limits.allows(path, self._amounts))
        return arrives

    def _within_bounds(self, source: int, limits: PathLimits) -> float:
        """Follows the traffic hop by hop, with what it has left of each bound: infinity once no way on breaks it."""
        hops, totals = self._hops, [self._towards(limit) for limit, _ in limits.bounds]
        flows: Mapping[tuple[int, float, tuple[float, ...]], float]
        flows, arrives = {(source, 1.0, tuple(limits.most(limit) for limit, _ in limits.bounds)): 1.0}, 0.0
        while flows:
            onward = defaultdict[tuple[int, float, tuple[float, ...]], float](float)
            for (place, least, left), part in flows.items():
                arrives += part * least * (place == self._destination)
                for hop in self._leaving(place):
                    head, after = hops.head[hop], []
                    for room, (step, shortest, longest) in zip(left, totals, strict=True):
                        if room - step[hop] < shortest[head]:
                            break
                        after.append(np.inf if room - step[hop] >= longest[head] else room - step[hop])
                    else:
                        onward[head, min(least, self._passes[hop]), tuple(after)] += part * hops.share[hop]
            flows = onward
        return arrives
