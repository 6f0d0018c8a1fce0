"""A local search over all module counts, which stays under a cost and learns which of the known rows are hard to meet.

Each step adds the capacity that best mends one violated row, and takes capacity away where that hurts least, until the
point is cheap enough again. Rows that stay violated gain weight, which drives the search out of every local optimum.
So it opens and closes links freely, where the annealer stays near one plan.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from survplan.graph.arcs import offsets
from survplan.model.arrays import Bools, Floats, Ints, Singles
from survplan.planning.capacity.partition_search import random_below
from survplan.planning.search.best_known import BestKnown
from survplan.planning.statement.catalogue import Catalogue
from survplan.solver.kernels import hot_kernel, inlined, wide

_MOST_ROWS, _ROWS_PER_FETCH = 1024, 30
_NEAR_SIZES, _RANDOM_SIZES = 5, 8
_STEP, _ACTIVE = range(2)
_SHORT, _MARGIN, _FLAT = 1e-3, 0.1, 0.5
"""Shares of a row's largest coefficient: the least shortfall that counts, which is well above the error of single
precision; the slack wanted on a smooth row; and what any shortfall counts for beside its size."""
_TENURE, _DECAY, _STEPS_PER_DECAY = 2, 0.7, 1000


class _Ladders(NamedTuple):
    """Link e has the levels ``first[e]`` up to ``first[e + 1]``, by rising capacity and ``cost``.

    Level i has ``number[at]`` of ``column[at]``, for ``at`` from ``mix_first[i]`` up to ``mix_first[i + 1]``.
    """

    first: Ints
    cost: Floats
    mix_first: Ints
    column: Ints
    number: Floats


class _Pool(NamedTuple):
    """The pool's rows, of which only the ``usable`` count."""

    first: Ints
    column: Ints
    coef: Floats
    need: Floats
    usable: Bools
    smooth: Bools


class _Walk(NamedTuple):
    """Link e is at ``level[e]``, since step ``moved[e]``. ``gain`` is levels by active rows, which have a ``need``, a
    ``slack`` and a ``weight``, and were last violated at step ``seen``. The last three arrays are working space.
    """

    level: Ints
    moved: NDArray[np.int64]
    gain: Singles
    need: Singles
    slack: Singles
    weight: Singles
    seen: NDArray[np.int64]
    tally: NDArray[np.int64]
    random: Ints
    violated: Ints
    point: Floats
    line: Floats


class Weighting:
    """One walk, from the given counts. A link stays within a few of its best-value modules of those, or is closed."""

    def __init__(self, known: BestKnown, counts: Floats, rng: np.random.Generator) -> None:
        self._known, space = known, known.space
        ladders = [_ladder(known.catalogue, e, counts, rng) for e in range(known.n_links)]
        first, mixes = offsets([len(own) for own, _ in ladders]), sparse.block_diag([own for own, _ in ladders], "csr")
        mixes.eliminate_zeros()
        setup = np.repeat(space.setup, np.diff(first))
        built = np.flatnonzero((np.diff(mixes.indptr) > 0) & (setup >= 0))
        mixes.resize((len(setup), len(space.cost)))
        mixes = sparse.csr_array(mixes + sparse.csr_array((np.ones(len(built)), (built, setup[built])), mixes.shape))
        self._ladders = _Ladders(
            first, mixes @ space.cost, mixes.indptr.astype(np.int32), mixes.indices.astype(np.int32), mixes.data
        )
        self._walk = _Walk(
            level=first[:-1] + np.array([start for _, start in ladders], np.int32),
            moved=np.full(known.n_links, -9, np.int64),
            gain=np.zeros((len(setup), _MOST_ROWS), np.float32),
            need=np.zeros(_MOST_ROWS, np.float32),
            slack=np.zeros(_MOST_ROWS, np.float32),
            weight=np.zeros(_MOST_ROWS, np.float32),
            seen=np.zeros(_MOST_ROWS, np.int64),
            tally=np.zeros(2, np.int64),
            random=rng.integers(1, 2**31 - 1, 1).astype(np.int32),
            violated=np.zeros(_MOST_ROWS, np.int32),
            point=np.zeros(len(space.cost)),
            line=np.zeros(len(space.cost)),
        )
        self._start_cost = float(self._ladders.cost[self._walk.level].sum())
        self._foreign = np.ones(len(space.cost))
        self._foreign[: space.n_modules] = self._foreign[space.setup[space.setup >= 0]] = 0.0
        self._usable = np.zeros(0, np.bool_)
        """Per row, whether it only asks for more modules and setups."""

    @property
    def steps(self) -> int:
        return int(self._walk.tally[_STEP])

    def propose(self, saving: float, steps: int) -> Floats | None:
        """Walk on to other counts that meet the rows, and whose modules cost ``saving`` less than the first ones."""
        rows, done = self._known.pool.rows, len(self._usable)
        matrix = rows.matrix
        if done < len(rows.need):
            own = slice(matrix.indptr[done], matrix.indptr[-1])
            odd = np.append(0, np.cumsum((matrix.data[own] < 0) + self._foreign[matrix.indices[own]]))
            self._usable = np.append(self._usable, np.diff(odd[matrix.indptr[done:] - own.start]) == 0)
        pool = _Pool(matrix.indptr, matrix.indices, matrix.data, rows.need, self._usable, rows.smooth)
        if not _walk_on(self._ladders, pool, self._walk, self._start_cost - saving, steps):
            return None
        return self._walk.point[: self._known.space.n_modules].copy()


def _ladder(catalogue: Catalogue, e: int, counts: Floats, rng: np.random.Generator) -> tuple[Floats, int]:
    """Mixes for link e, each larger and dearer than the last, and the first that holds as much as its counts."""
    sizes, costs, now = (values[catalogue.columns(e)] for values in (catalogue.size, catalogue.cost, counts))
    if not len(sizes):
        return np.zeros((1, 0)), 0
    has, small, best = float(now @ sizes), float(sizes.min()), float(sizes[0])
    reach = 3 if best == small else 1
    needs = {has + i * best + j * small for i in range(-reach, reach + 1) for j in range(-2, 3) if reach == 1 or not j}
    needs |= {0.0, *sizes[np.argsort(np.abs(sizes - has), kind="stable")[:_NEAR_SIZES]].tolist()}
    needs |= set(rng.permutation(sizes)[:_RANDOM_SIZES].tolist())
    top = has + reach * best
    mixes = np.array([now, *(catalogue.cover_link(e, need) for need in sorted(needs) if 0 <= need <= top * (1 + 1e-9))])
    mixes = mixes[np.lexsort((mixes @ costs, -np.round(mixes @ sizes / small, 9)))]
    price = mixes @ costs + catalogue.setup[e] * mixes.any(axis=1)
    mixes = mixes[price < np.minimum.accumulate(np.append(np.inf, price[:-1]))][::-1]
    return mixes, int(np.searchsorted(mixes @ sizes, has * (1 - 1e-9)))


@hot_kernel
def _activate(ladders: _Ladders, pool: _Pool, walk: _Walk, row: int, scale: float, need: float) -> None:
    """Where there is no room, the row takes the place of the one that has been met for longest.

    Traffic that fits a level fits the higher ones too, so a level gains no more than any of those.
    """
    slot = walk.tally[_ACTIVE]
    if slot == _MOST_ROWS:
        slot = wide(0)
        for other in range(_MOST_ROWS):
            slot = other if walk.seen[other] < walk.seen[slot] else slot
    else:
        walk.tally[_ACTIVE] += 1
    for at in range(pool.first[row], pool.first[row + 1]):
        walk.line[pool.column[at]] = pool.coef[at] * scale
    for e in range(len(walk.level)):
        least = np.inf
        for i in range(ladders.first[e + 1] - 1, ladders.first[e] - 1, -1):
            gain = 0.0
            for at in range(ladders.mix_first[i], ladders.mix_first[i + 1]):
                gain += ladders.number[at] * walk.line[ladders.column[at]]
            walk.gain[i, slot] = least = min(least, gain)
    for at in range(pool.first[row], pool.first[row + 1]):
        walk.line[pool.column[at]] = 0.0
    walk.need[slot], walk.weight[slot], walk.seen[slot] = need - _SHORT, 1.0, walk.tally[_STEP]


@hot_kernel
def _fetch(ladders: _Ladders, pool: _Pool, walk: _Walk) -> bool:
    """Set ``point``, and activate the newest rows that it violates. False if there is none."""
    point, found = walk.point, 0
    for v in range(len(point)):
        point[v] = 0.0
    for i in walk.level:
        for at in range(ladders.mix_first[i], ladders.mix_first[i + 1]):
            point[ladders.column[at]] = ladders.number[at]
    for row in range(len(pool.usable) - 1, -1, -1):
        if pool.usable[row] and found < _ROWS_PER_FETCH:
            start, end, short = np.uint64(pool.first[row]), np.uint64(pool.first[row + 1]), pool.need[row]
            for at in range(start, end):
                short -= pool.coef[at] * point[np.uint32(pool.column[at])]
            if short > 0 or pool.smooth[row]:
                largest = 1e-30
                for at in range(start, end):
                    largest = max(largest, pool.coef[at])
                margin = _MARGIN * pool.smooth[row]
                if short / largest + margin > 2 * _SHORT:
                    _activate(ladders, pool, walk, row, 1 / largest, pool.need[row] / largest + margin)
                    found += 1
    slack = walk.slack[: walk.tally[_ACTIVE]]
    for r in range(len(slack)):
        slack[r] = -walk.need[r]
    for i in walk.level:
        line = walk.gain[i]
        for r in range(len(slack)):
            slack[r] += line[r]
    return found > 0


@inlined
def _move(ladders: _Ladders, walk: _Walk, e: int, i: int) -> float:
    """Returns what it adds to the cost."""
    old, new, slack = walk.gain[walk.level[e]], walk.gain[i], walk.slack
    for r in range(walk.tally[_ACTIVE]):
        slack[r] += new[r] - old[r]
    dearer = ladders.cost[i] - ladders.cost[walk.level[e]]
    walk.level[e], walk.moved[e] = i, walk.tally[_STEP]
    return dearer


@inlined
def _harm(walk: _Walk, old: Singles, new: Singles) -> float:
    """The weighted violation after a link's gains change."""
    total, zero, flat, slack, weight = np.float32(0), np.float32(0), np.float32(_FLAT), walk.slack, walk.weight
    for r in range(walk.tally[_ACTIVE]):
        short = old[r] - new[r] - slack[r]
        total += weight[r] * (short + flat if short > zero else zero)
    return float(total)


@hot_kernel
def _lower(ladders: _Ladders, walk: _Walk) -> float:
    """Lower the link that does least harm for what it saves, by a level or to any other. Returns the saving."""
    now, least, link, level = _harm(walk, walk.slack, walk.slack), np.inf, wide(-1), wide(0)
    tenure = 1 + random_below(walk.random, wide(_TENURE))
    for e in range(len(walk.level)):
        i, bottom = wide(walk.level[e]), wide(ladders.first[e])
        for turn in range(min(i - bottom, 2)):
            lower = i - 1
            if turn:
                lower = bottom + random_below(walk.random, i - bottom - 1) * random_below(walk.random, wide(2))
            saved = ladders.cost[i] - ladders.cost[lower]
            harm = max(_harm(walk, walk.gain[i], walk.gain[lower]) - now, 1e-3) / saved
            harm *= (
                1e9 if walk.moved[e] + tenure > walk.tally[_STEP] else 1 + 1e-4 * random_below(walk.random, wide(64))
            )
            if harm < least:
                least, link, level = harm, e, lower
    return -_move(ladders, walk, link, level) if link >= 0 else 0.0


@hot_kernel
def _raise(ladders: _Ladders, walk: _Walk, violated: Ints) -> float:
    """Of the links that help one violated row, raise the one that mends most for its cost. Returns that cost."""
    aim, most, link, level = violated[random_below(walk.random, len(violated))], 0.0, wide(-1), wide(0)
    tenure = 1 + random_below(walk.random, wide(_TENURE))
    for e in range(len(walk.level)):
        old, top = walk.gain[walk.level[e]], wide(ladders.first[e + 1])
        for higher in range(walk.level[e] + 1, top if walk.gain[top - 1, aim] > old[aim] else 0):
            new, mended = walk.gain[higher], 0.0
            for r in violated:
                gained = new[r] - old[r]
                mended += walk.weight[r] * (_FLAT - walk.slack[r] if gained + walk.slack[r] >= 0 else gained)
            mended /= ladders.cost[higher] - ladders.cost[walk.level[e]]
            mended *= (
                1e-9 if walk.moved[e] + tenure >= walk.tally[_STEP] else 1 + 1e-4 * random_below(walk.random, wide(64))
            )
            if mended > most:
                most, link, level = mended, e, higher
    return _move(ladders, walk, link, level) if link >= 0 else 0.0


@hot_kernel
def _walk_on(ladders: _Ladders, pool: _Pool, walk: _Walk, most: float, steps: int) -> bool:
    """Whether, within so many steps, ``point`` is a new one that meets all rows and costs at most ``most``."""
    cost, step = 0.0, walk.tally[_STEP]
    for i in walk.level:
        cost += ladders.cost[i]
    if not _fetch(ladders, pool, walk) and cost <= most:
        cost -= _lower(ladders, walk)
    while walk.tally[_STEP] < step + steps:
        while cost > most:
            saved = _lower(ladders, walk)
            if not saved:
                walk.tally[_STEP] = step + steps
                return False
            cost -= saved
        walk.tally[_STEP] += 1
        found = 0
        for r in range(walk.tally[_ACTIVE]):
            if walk.slack[r] < 0:
                walk.violated[found], walk.seen[r] = r, walk.tally[_STEP]
                walk.weight[r] += 1
                found += 1
        if found:
            cost += _raise(ladders, walk, walk.violated[:found])
        elif not _fetch(ladders, pool, walk):
            return True
        if walk.tally[_STEP] % _STEPS_PER_DECAY == 0:
            for r in range(walk.tally[_ACTIVE]):
                walk.weight[r] = 1 + (walk.weight[r] - 1) * _DECAY
    return False
