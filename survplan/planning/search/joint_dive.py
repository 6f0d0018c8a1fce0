"""Round the joint LP to modules, a few links at a time. It foresees what whole modules will cost each partition."""

from collections.abc import Generator

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.planning.capacity.partitions import Separator
from survplan.planning.routers.router import Router
from survplan.planning.search.best_known import BestKnown, Incumbent
from survplan.planning.search.joint import JointLp
from survplan.planning.statement.catalogue import Catalogue
from survplan.runtime.clock import Deadline

_FIRST_ROUNDS, _ROUNDS, _MOST_STEPS = 6, 2, 60
_SHARES = 0.12, 0.25
"""Of the open links, those that are decided in one step: in the whole network, and in a region."""
_BENDING, _DOWNWARDS = 1.25, 1.15
"""Moving a link's load by d modules wastes about this times d² modules, and somewhat more if it is lowered."""
_FIRM, _OVER = 4.0, 0.5
"""The surcharge on a link that has been decided, and the share of its smallest module by which it may be overloaded."""


class JointDiver:
    """It keeps the LP as its last dive began and as that ended, and goes on from the one that is nearer to a plan."""

    def __init__(self, known: BestKnown, router: Router, separator: Separator, rng: np.random.Generator) -> None:
        self._known, self._router, self._separator, self._rng = known, router, separator, rng
        self._ends: list[tuple[Floats, JointLp]] = []

    @property
    def suits(self) -> bool:
        """Whether partitions leave much unsaid, under a partial target, and only the links' modules must be whole."""
        known = self._known
        plain = known.task.problem.routing == "split" and not (known.catalogue.shared or known.catalogue.fractional)
        return known.paths_matter and plain and any(matrix.losses.allowed.any() for matrix in known.matrices)

    def run(
        self, centre: Incumbent, region: Bools, deadline: Deadline, most: float
    ) -> Generator[None, None, Floats | None]:
        """Counts that nearly fit the router's flows, and are no less than the centre's outside the region.

        None once they cost over ``most``. The first dive takes the whole network.
        """
        if self._ends:
            self._ends = [min(self._ends, key=lambda end: float(np.abs(end[0] - centre.counts).sum()))]
            lp, rounds = self._ends[0][1].copied(), _ROUNDS
        else:
            self._router.resume(centre.flows)
            if (flows := self._router.relaxation()) is None:
                return None
            lp, rounds = JointLp(self._known, flows), _FIRST_ROUNDS
            region, most = np.ones_like(region), np.inf
        counts = centre.counts * ~region[self._known.catalogue.link]
        if not (yield from self._dive(lp, counts, ~region, rounds, deadline, most)):
            return None
        self._ends.append((counts, lp))
        self._router.resume(lp.routing())
        return counts

    def _dive(
        self, lp: JointLp, counts: Floats, decided: Bools, rounds: int, deadline: Deadline, most: float
    ) -> Generator[None, None, bool]:
        """Raise the counts in place. False if they became too dear."""
        known, rng, buyer = self._known, self._rng, lp.buyer
        catalogue, n, share = known.catalogue, known.space.n_modules, _SHARES[int(decided.any())]
        noise, dear_first = rng.lognormal(0, 0.08 * decided.any(), len(decided)), rng.uniform(0.1, 0.6)
        for step in range(_MOST_STEPS):
            buyer.low[:n], buyer.surcharge[:n] = counts, np.where(decided, _FIRM, noise)[catalogue.link]
            for _ in range(rounds):
                lp.round(deadline)
                yield
            if known.space.cost @ buyer.point + catalogue.sunk > most:
                return False
            if step % 2:
                known.pool.add(self._separator.violated(buyer.point, 60, 10))
            wanted = catalogue.capacity(buyer.point[:n])
            if not (choices := _choices(catalogue, counts, decided, wanted, dear_first, share)):
                break
            for e, mix in choices:
                counts[catalogue.columns(e)], decided[e] = mix, True
            rounds = 1
        return True


def _choices(
    catalogue: Catalogue, counts: Floats, decided: Bools, wanted: Floats, dear_first: float, share: float
) -> list[tuple[int, Floats]]:
    """The open links that waste least by rounding, or are dear, and the decided one that is most overloaded."""
    owned, open_, over = catalogue.capacity(counts), [], []
    for e in np.flatnonzero(np.diff(catalogue.first)).tolist():
        own = catalogue.columns(e)
        lack = (wanted[e] - owned[e]) / catalogue.size[own].min()
        if not decided[e]:
            waste, mix = _best_mix(catalogue, e, wanted[e], above=-np.inf)
            open_.append((waste - dear_first * catalogue.cost[own.start], e, mix))
        elif lack > _OVER and np.isfinite((best := _best_mix(catalogue, e, wanted[e], above=owned[e]))[0]):
            over.append((-lack, e, best[1]))
    first = sorted(open_, key=lambda choice: choice[:2])[: max(round(share * len(open_)), 1)]
    return [(e, mix) for _, e, mix in first + sorted(over, key=lambda choice: choice[:2])[:1]]


def _best_mix(catalogue: Catalogue, e: int, wanted: float, above: float) -> tuple[float, Floats]:
    """What link e's best mix near the capacity ``wanted`` wastes, and that mix. Its capacity is ``above`` this."""
    own, installed = catalogue.columns(e), catalogue.installed[e]
    sizes, need, rate = catalogue.size[own], max(wanted - installed, 0.0), catalogue.rate[e]
    levels = {(need // size + i) * size for size in (sizes[0], sizes.min()) for i in (0, 1)}
    best = np.inf, np.zeros(len(sizes))
    for level in sorted(levels):
        mix = np.array(catalogue.cover_link(e, level), dtype=np.float64)
        size = float(mix @ sizes)
        bent = _BENDING * (size - need) ** 2 / sizes[0] * (_DOWNWARDS if size < need else 1.0)
        waste = float(mix @ catalogue.cost[own] + rate * (bent - size))
        if size + installed > above and waste < best[0]:
            best = waste, mix
    return best
