"""A compiled stand-in for the capacity MIP: module counts near a plan that cost less and meet the known rows.

The MIP's cheapest point lies where the cuts describe the feasible set worst. This looks for a point that is only
cheaper, stays near the plan, and keeps clear of the path LP's cuts, so that it is far more likely to fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from survplan.graph.arcs import offsets
from survplan.model.arrays import Floats, Ints, Singles
from survplan.planning.capacity.space import VIOLATION
from survplan.planning.search.best_known import BestKnown, Incumbent
from survplan.planning.statement.catalogue import Catalogue
from survplan.solver.kernels import hot_kernel

_MOST_ROWS = 300
_MOVES_PER_LINK = 300
_MARGIN, _HOMING, _HEAT = 0.7, 0.2, 0.14
"""The slack wanted on a smooth row, the weight of distance from the plan, and the middle starting temperature."""


class _Landscape(NamedTuple):
    """Link e has the choices ``first[e]`` up to ``first[e + 1]``, by rising capacity. All values are money, in
    units of a typical small module.

    ``gain`` is choices by rows: what a choice adds to each row's ``slack``, which is given at the plan. A row is
    comfortable with a slack of ``margin``. ``dearer`` and ``distance`` are per choice, against the plan.
    """

    first: Ints
    gain: Singles
    slack: Singles
    margin: Singles
    dearer: Floats
    distance: Floats


class Annealer:
    """Proposes points around one plan."""

    @staticmethod
    def suits(catalogue: Catalogue) -> bool:
        """Whether whole modules of links are all that there is to choose. Routing costs are taken as they are,
        and so are the pairs of fibres.
        """
        return (
            len(catalogue.link) > 0 and all(limit.is_fibre for limit in catalogue.shared) and not catalogue.fractional
        )

    def __init__(self, known: BestKnown, centre: Incumbent, rng: np.random.Generator) -> None:
        catalogue = known.catalogue
        self._known, self._centre, self._rng = known, centre, rng
        ladders = [_ladder(catalogue, e, centre.counts) for e in range(known.n_links)]
        self._first = offsets([len(ladder) for ladder in ladders])
        self._change = sparse.csr_array(sparse.block_diag(ladders))
        self._change.eliminate_zeros()
        self._start = np.flatnonzero(np.diff(self._change.indptr) == 0).astype(np.int32)
        cheapest = np.minimum.reduceat(catalogue.cost, np.unique(catalogue.first[catalogue.link]))
        self._unit = float(np.median(cheapest)) or 1.0
        link = np.repeat(np.arange(len(ladders)), np.diff(self._first))
        built = catalogue.per_link(centre.counts)[link]
        setup = catalogue.setup[link] * ((built + self._change.sum(axis=1) > 0) * 1.0 - (built > 0))
        self._dearer = (self._change @ catalogue.cost + setup) / self._unit
        self._distance = np.abs(self._change @ (catalogue.size * catalogue.rate[catalogue.link])) / self._unit
        self._riding, self._room = catalogue.spectrum_rows(centre.counts)
        self._needed = np.zeros(0, dtype=np.int64)

    def propose(self, cutoff: float, roaming: float) -> Floats | None:
        """Counts that cost less than ``cutoff`` and meet every row of the pool that is on modules alone.

        ``roaming``, from 1, weakens the pull of the plan and of the margins, and adds heat.
        """
        rows, counts = self._known.pool.rows, self._centre.counts
        usable = np.flatnonzero(rows.worth > 0)
        matrix, need, worth = rows.matrix[usable][:, : len(counts)], rows.need[usable], rows.worth[usable] / self._unit
        smooth = rows.smooth[usable]
        if len(self._room):  # A lightpath too many weighs about as much as a module too few.
            matrix, need = sparse.vstack([-self._riding, matrix], format="csr"), np.append(-self._room, need)
            worth, smooth = np.append(np.ones(len(self._room)), worth), np.pad(smooth, (len(self._room), 0))
        slack = (matrix @ counts - need + VIOLATION) * worth
        heat = _HEAT * roaming**0.3 * 2 ** self._rng.uniform(-1.5, 1.5)
        nearest = np.argsort(slack, kind="stable")[:_MOST_ROWS]
        for _ in range(8):
            chosen = np.union1d(nearest, self._needed)
            landscape = _Landscape(
                first=self._first,
                gain=np.ascontiguousarray((self._change @ matrix[chosen].T).toarray() * worth[chosen], np.float32),
                slack=slack[chosen].astype(np.float32),
                margin=(smooth[chosen] * _MARGIN / roaming).astype(np.float32),
                dearer=self._dearer,
                distance=self._distance * _HOMING / roaming,
            )
            choice, best = self._start.copy(), np.full(len(self._start), -1, np.int32)
            saving = (self._centre.cost - cutoff) / self._unit
            _anneal(landscape, saving, heat, self._rng.random((_MOVES_PER_LINK * len(choice), 5)), choice, best)
            if best[0] < 0:
                return None
            found = counts + self._change[best].sum(axis=0)
            short = (need - matrix @ found - 2 * VIOLATION) * worth
            if not (short > 0).any():
                return found
            self._needed = np.union1d(self._needed, np.argsort(-short, kind="stable")[: min(20, (short > 0).sum())])
        return None


def _ladder(catalogue: Catalogue, e: int, counts: Floats) -> Floats:
    """Changes to link e's counts, by rising capacity: none, and the cheapest ways to a few sizes up and down."""
    sizes, now = catalogue.size[catalogue.columns(e)], counts[catalogue.columns(e)]
    if not len(sizes):
        return np.zeros((1, 0))
    needs = {max(float(now @ sizes + i * sizes[0] + j * sizes.min()), 0.0) for i in (-1, 0, 1) for j in range(-2, 3)}
    if catalogue.slots[e] == 1:
        needs = {0.0, *sizes[np.argsort(np.abs(sizes - now @ sizes), kind="stable")[:7]].tolist()}
    mixes = {tuple(catalogue.cover_link(e, need)) for need in needs} | {tuple(now)}
    return np.array(sorted(mixes, key=lambda mix: (sizes @ mix, mix))) - now


@hot_kernel
def _anneal(land: _Landscape, saving: float, heat: float, draws: Floats, choice: Ints, best: Ints) -> None:
    """Change one link, or two in opposite directions. ``best`` gets the lowest cheaper point within the rows."""
    links, slack, gain = len(choice), land.slack, land.gain
    dearer, distance, energy, lowest = 0.0, 0.0, np.inf, np.inf
    for turn in range(len(draws)):
        a, b = int(draws[turn, 0] * links), int(draws[turn, 1] * links)
        old_a, old_b = choice[a], choice[b]
        stride = int(1 + 3 * draws[turn, 2] ** 2) * (1 if turn % 2 else -1)
        new_a = min(max(old_a + stride, land.first[a]), land.first[a + 1] - 1)
        new_b = min(
            max(old_b - np.sign(stride) * int(1 + 3 * draws[turn, 3] ** 2), land.first[b]), land.first[b + 1] - 1
        )
        if a == b or turn % 6 < 2:
            new_b = old_b
        if new_a == old_a:
            continue
        new_dearer = dearer + land.dearer[new_a] - land.dearer[old_a] + land.dearer[new_b] - land.dearer[old_b]
        new_distance = (
            distance + land.distance[new_a] - land.distance[old_a] + land.distance[new_b] - land.distance[old_b]
        )
        over = max(new_dearer + saving, 0.0)
        allowed = energy - heat * (1.1 - turn / len(draws)) * np.log(draws[turn, 4] + 1e-300)
        new_energy = over + 0.2 * (over > 0) + new_distance
        if new_energy > allowed:
            continue
        violated, cramped, zero = np.float32(0), np.float32(0), np.float32(0)
        gain_a, loss_a, gain_b, loss_b = gain[new_a], gain[old_a], gain[new_b], gain[old_b]
        for i in range(len(slack)):
            room = slack[i] + (gain_a[i] - loss_a[i]) + (gain_b[i] - loss_b[i])
            violated += -room if room < zero else zero
            want = land.margin[i] - room
            want = want if want > zero else zero
            cramped += want * want
        new_energy += 0.5 * violated + np.sqrt(cramped)
        if new_energy > allowed:
            continue
        for i in range(len(slack)):
            slack[i] += (gain_a[i] - loss_a[i]) + (gain_b[i] - loss_b[i])
        choice[b] = new_b
        choice[a] = new_a
        dearer, distance, energy = new_dearer, new_distance, new_energy
        if over == 0 and violated < 1e-4 and energy < lowest:
            lowest = energy
            for e in range(links):
                best[e] = choice[e]
