"""The assignment of frequencies as a MIP, with continuity, regenerators at any site, and further pairs.

    sections[w, first, end, slot]   how many lightpaths of kind w cross that stretch of their route in those slots

The sections of a kind form a flow along its route, of as many units as it has lightpaths. No slot of a fibre is in
more sections than the fibre has pairs.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from survplan.model.arrays import Floats
from survplan.planning.spectrum.band import Assignment, Band, Stretch, Wave
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver


def stretches_of(wave: Wave) -> Iterator[tuple[int, int]]:
    """The first and end positions of every section that a lightpath could have."""
    if wave.mode.regenerator_cost is None:
        yield 0, len(wave.fibres)
    else:
        yield from ((first, end + 1) for first, farthest in enumerate(wave.farthest) for end in range(first, farthest))


def size_of(band: Band, waves: Sequence[Wave]) -> int:
    """How many entries the rows for the slots would have."""
    return band.slots * sum(wave.width * (end - first) for wave in waves for first, end in stretches_of(wave))


class Sections:
    """The columns, and the two families of rows over them.

    ``chain`` has a row for each kind and position, which counts the sections that begin there less those that end.
    ``begins[w]`` is the first row of kind w. ``slots`` has a row for each fibre and slot, ``free`` so often.
    ``regenerating`` is the price of the regenerator at which a column begins.
    """

    def __init__(self, band: Band, waves: Sequence[Wave]) -> None:
        self._band, self.waves = band, waves
        self.columns = [
            (w, Stretch(first, end, slot))
            for w, wave in enumerate(waves)
            for first, end in stretches_of(wave)
            for slot in range(band.slots - wave.width + 1)
        ]
        self.begins = np.cumsum([0, *(len(wave.fibres) for wave in waves)])
        chain = sparse.dok_array((self.begins[-1], len(self.columns)))
        entries = []
        for j, (w, (first, end, slot)) in enumerate(self.columns):
            chain[self.begins[w] + first, j] = 1
            if end < len(waves[w].fibres):
                chain[self.begins[w] + end, j] = -1
            entries += [
                (f * band.slots + slot + i, j) for f in waves[w].fibres[first:end] for i in range(waves[w].width)
            ]
        self.chain = sparse.csr_array(chain)
        shape = len(band.pairs) * band.slots, len(self.columns)
        self.slots = sparse.csr_array((np.ones(len(entries)), tuple(np.reshape(entries, (-1, 2)).T)), shape)
        free = np.repeat(np.array(band.pairs, dtype=np.float64)[:, None], band.slots, axis=1)
        for f, first, end in band.held:
            free[f, first:end] -= 1
        self.free = np.maximum(free, 0.0).ravel()
        self.regenerating = np.array([(s.first > 0) * (waves[w].mode.regenerator_cost or 0.0) for w, s in self.columns])

    def wanted(self, counts: Sequence[int]) -> Floats:
        """What the rows of ``chain`` must come to, for so many lightpaths of each kind."""
        wanted = np.zeros(self.chain.shape[0])
        wanted[self.begins[:-1]] = counts
        return wanted

    def solved_by(self, values: Sequence[int], counts: Sequence[int]) -> bool:
        return bool((self.chain @ np.array(values) == self.wanted(counts)).all())

    def assignment(self, values: Floats | Sequence[float], bought: Sequence[int]) -> Assignment:
        """Join the sections of a solution into lightpaths."""
        waiting: dict[tuple[int, int], list[Stretch]] = {}
        for (w, stretch), value in zip(self.columns, values, strict=True):
            waiting.setdefault((w, stretch.first), []).extend([stretch] * round(value))
        placed = []
        for w, wave in enumerate(self.waves):
            for stretch in waiting.get((w, 0), ()):
                stretches = [stretch]
                while stretches[-1].end < len(wave.fibres):
                    stretches.append(waiting[w, stretches[-1].end].pop())
                placed.append((wave, stretches))
        return self._band.assignment(placed, bought)


def exact_assignment(
    band: Band, counts: Mapping[Wave, int], least: Sequence[int], nodes: int, deadline: Deadline | None
) -> Assignment | None:
    """The cheapest that so many ``nodes`` of branch and bound find. No fibre can do with fewer pairs than ``least``."""
    sections = Sections(band, list(counts))
    costs = np.append(sections.regenerating, band.prices)
    n, solver = len(sections.columns), Solver(mip_rel_gap=0.0, mip_max_nodes=nodes)
    lower, upper = np.append(np.zeros(n), least), np.append(np.full(n, np.inf), band.most_bought)
    solver.set_integer(solver.add_columns(100 * costs / (costs.max() or 1.0), lower, upper))
    wanted = sections.wanted(list(counts.values()))
    solver.add_rows(sections.chain, wanted, wanted)
    pairs = sparse.kron(sparse.eye_array(len(band.pairs)), np.ones((band.slots, 1)))
    solver.add_rows(sparse.hstack([sections.slots, -pairs]), upper=sections.free)
    if (values := solver.solve(deadline).values) is None:
        return None
    return sections.assignment(values[:n], [round(count) for count in values[n:]])
