"""Give each lightpath the lowest slots that are free along it. A set of slots is an integer with a bit for each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from survplan.planning.spectrum.band import Assignment, Band, Stretch, Wave

_ORDERS, _FIBRES_TRIED = 8, 3


class _Packing(NamedTuple):
    """``blocked`` lightpaths found no slots at all. They are among the ``late``, which found none at their price."""

    blocked: int
    cost: float
    late: list[Wave]
    placed: list[tuple[Wave, list[Stretch]]]
    bought: list[int]


class _Fibres:
    """``_levels[f][k]`` has the slots of fibre f that are used more than k times."""

    def __init__(self, band: Band, bought: Sequence[int]) -> None:
        self._all = (1 << band.slots) - 1
        self._pairs = [lit + more for lit, more in zip(band.pairs, bought, strict=True)]
        self._levels: list[list[int]] = [[] for _ in bought]
        for f, first, end in band.held:
            self._hold(f, (1 << end) - (1 << first))

    def _hold(self, f: int, slots: int) -> None:
        levels = self._levels[f]
        for k, used in enumerate(levels):
            levels[k], slots = used | slots, used & slots
        if slots:
            levels.append(slots)

    def _free(self, f: int) -> int:
        levels, pairs = self._levels[f], self._pairs[f]
        return self._all if pairs > len(levels) else self._all & ~levels[pairs - 1] if pairs else 0

    def sections(self, wave: Wave) -> list[Stretch] | None:
        """The fewest that are free now: each goes as far as its reach and some run of slots allow."""
        stretches, first = [], 0
        while first < len(wave.fibres):
            starts, end = self._all, first
            while end < wave.farthest[first] and (further := starts & _runs(self._free(wave.fibres[end]), wave.width)):
                starts, end = further, end + 1
            if end == first:
                return None
            stretches.append(Stretch(first, end, (starts & -starts).bit_length() - 1))
            first = end
        return None if len(stretches) > 1 and wave.mode.regenerator_cost is None else stretches

    def light(self, wave: Wave, stretches: Sequence[Stretch]) -> None:
        for first, end, slot in stretches:
            for f in wave.fibres[first:end]:
                self._hold(f, ((1 << wave.width) - 1) << slot)


def _runs(free: int, width: int) -> int:
    """The slots at which so many free ones begin."""
    length = 1
    while length < width:
        step = min(length, width - length)
        free, length = free & (free >> step), length + step
    return free


def first_fit(band: Band, counts: Mapping[Wave, int], least: Sequence[int]) -> Assignment | None:
    """Long and wide lightpaths go first. Beyond the ``least`` pairs, it buys regenerators or pairs where it must."""
    order = sorted(counts, key=lambda wave: (-len(wave.fibres) / wave.fewest, -wave.width))
    waves = [wave for wave in order for _ in range(counts[wave])]
    best = _best_order(band, waves, list(least))
    while best.late:
        blamed = Counter(f for wave in best.late for f in wave.fibres if best.bought[f] < band.most_bought[f])
        fibres = sorted(blamed, key=lambda f: (-blamed[f], band.prices[f]))
        purchases = [{f} for f in fibres[:_FIBRES_TRIED]] + [set(fibres)] * (best.blocked > 0 and len(fibres) > 1)
        tries = [_best_order(band, waves, [n + (f in more) for f, n in enumerate(best.bought)]) for more in purchases]
        if not (better := [attempt for attempt in tries if attempt[:2] < best[:2]]):
            break
        best = min(better, key=lambda attempt: attempt[:2])
    return None if best.blocked else band.assignment(best.placed, best.bought)


def _best_order(band: Band, waves: list[Wave], bought: list[int]) -> _Packing:
    """Those that came too late go first the next time."""
    best = attempt = _attempt(band, waves, bought)
    for _ in range(_ORDERS - 1):
        if not attempt.late:
            break
        late = set(attempt.late)
        waves = sorted(waves, key=lambda wave: wave not in late)
        attempt = _attempt(band, waves, bought)
        best = min(best, attempt, key=lambda each: each[:2])
    return best


def _attempt(band: Band, waves: Sequence[Wave], bought: list[int]) -> _Packing:
    fibres, placed, late = _Fibres(band, bought), [], []
    for wave in waves:
        if (stretches := fibres.sections(wave)) is not None and len(stretches) == wave.fewest:
            fibres.light(wave, stretches)
            placed.append((wave, stretches))
        else:
            late.append(wave)
    cost = sum(count * price for count, price in zip(bought, band.prices, strict=True))
    for wave in late:
        if (stretches := fibres.sections(wave)) is not None:
            fibres.light(wave, stretches)
            placed.append((wave, stretches))
            cost += (len(stretches) - wave.fewest) * (wave.mode.regenerator_cost or 0.0)
    return _Packing(len(waves) - len(placed), cost, late, placed, bought)
