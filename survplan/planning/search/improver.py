"""The worker that finds plans: round the path LP, repair the capacity MIP's points, and search around the best."""

import math
from collections.abc import Callable, Generator, Iterator
from itertools import takewhile

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.model.arrays import Bools, Floats
from survplan.model.design import Plan
from survplan.model.network import Network
from survplan.planning.capacity.partitions import Separator
from survplan.planning.routers.router import Effort, Fit
from survplan.planning.routers.table import router_for
from survplan.planning.search.annealing import Annealer
from survplan.planning.search.best_known import BestKnown, Incumbent
from survplan.planning.search.carrying import agreed
from survplan.planning.search.diving import Dive, tested
from survplan.planning.search.joint_dive import JointDiver
from survplan.planning.search.leaping import Leaper, keeping_shut
from survplan.planning.search.time_share import TimeShare
from survplan.planning.search.tree import CapacityTree
from survplan.planning.statement.spectrum_tolls import SpectrumTolls
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_RELAXING = Effort(rounds=2, depth=0.99, pull=20.0)
_CONVERGING = Effort(rounds=5, depth=0.9999, pull=10.0)
_CONVERGING_SHARE, _MOST_CONVERGING_STEPS, _SETTLED = 0.25, 12, 1e-3
_PATIENT = Effort(rounds=40)
CHEAPER = 1 - 1e-6
"""Times a cost: what another must be under to count as a saving."""
_HEAT = 0.1
"""Of a link's mean cost: how much dearer a step of the walk may be, on average."""
_VAIN_LEAPS = 2
_JOINT_SHARE, _JOINT_REGION = 0.5, (0.3, 0.9)
"""The share of the rebuilds that dive on the joint LP where that suits, and of the links that each rounds afresh."""
_REGION_WORK, _REGION_TESTS = 2e7, 10
_REPAIRING, _SOLVING, _ANNEALING, _WANDERING, _LEAPING = range(5)
_FIRST_CREDIT = (1.0, 1.0, 3.0, 1.0, 2.0)
_CREDIT_PER_GAP = 20


def _lacks_bypass(start: Plan, network: Network) -> bool:
    """Such a plan is only there to fall back on. It is slow to fit again, and far from the best."""
    lit = (link for link in start.network.links if link.id in start.lit)
    offered = any(link.candidate and len(link.fibres) > 1 for link in network.links)
    return bool(start.lit) and offered and all(len(link.fibres) == 1 for link in lit)


class Improver:
    """Its five moves share the time, with more for the one that has lately found the better plans."""

    def __init__(self, known: BestKnown, deadline: Deadline, rng: np.random.Generator) -> None:
        self._known, self._deadline, self._rng = known, deadline, rng
        self._catalogue = known.catalogue
        self._separator = Separator(known.matrices, known.space, rng)
        self._router = router_for(known.matrices, rng)
        self._diver = JointDiver(known, self._router, self._separator, rng)
        self._leaper = Leaper(known, deadline, rng, self._separator, self._router)
        self._region_size, self._gained, self._vain_searches = 12.0, False, 0
        self._aimed_saving = math.inf
        self._walk: tuple[Incumbent, Incumbent] | None = None

    def work(self, *, from_scratch: bool) -> Iterator[None]:
        """Yields after each step, and never ends. Unless ``from_scratch``, it starts from the best plan."""
        known, catalogue = self._known, self._catalogue
        start, between = known.task.head_start.start, known.task.head_start.opposite is not None
        if start is not None and not between and not _lacks_bypass(start, known.task.network):
            yield from self._start_from(catalogue.counts_in(start))
        if from_scratch or known.best is None:
            for _ in range(3):
                known.post(self._router.fit(catalogue.installed, self._deadline, _RELAXING))
                yield
            surcharge = (yield from self._converge()) if known.task.network.modes else 1.0
            yield from self._dive(Dive(catalogue, *agreed(known), surcharge), 1.01 * known.cost)
        if start is not None and between and start.cost < known.cost * known.units.money:
            yield from self._start_from(catalogue.counts_in(start))
        if start is not None and known.best is None and known.task.network.modes:
            yield from self._start_from(catalogue.counts_in(start))
        while known.best is None:
            yield from self._repair_trees_point()
            yield from self._repair(catalogue.cover(catalogue.plenty * self._rng.random()) * (not catalogue.shared))
        self._router.resume(known.best.flows)
        around = {_SOLVING: self._again(self._solve_around), _ANNEALING: self._again(self._anneal_around)}
        around[_LEAPING] = self._again(lambda best: self._leaper.leap(best, self._post))
        if leaps := self._leaper.suits(known.best):
            yield from takewhile(lambda _: self._leaper.vain < _VAIN_LEAPS, around[_LEAPING])
        shares, credit = TimeShare(5, timed=known.timed), np.array(_FIRST_CREDIT)
        while True:
            ready = known.to_repair is not None, True, Annealer.suits(catalogue), True, leaps
            move, self._gained = shares.next_of(np.flatnonzero(ready).tolist()), False
            before, gap = known.cost, known.cost - known.bound
            if move in around:
                taken = yield from shares.take(around[move], 1)
            elif move == _REPAIRING:  # A dive keeps the router to itself.
                taken = yield from shares.take(self._repair_trees_point())
            else:
                taken = yield from shares.take((self._relax if catalogue.fractional else self._wander)(known.best))
            if self._gained:
                credit *= 0.85
                credit[move] += 1 + _CREDIT_PER_GAP * (before - known.cost) / gap if gap > 0 else 1
            taken *= 3 if move == _REPAIRING else 0.5 if move == _WANDERING and self._diver.suits else 1
            shares.charge(move, taken / (0.2 + credit[move] / credit.sum()))
            yield

    def _converge(self) -> Generator[None, None, Floats]:
        """Among many candidate links the path LP settles slowly, and a dive that starts early lights the wrong ones.

        Returns the surcharges that scarce spectrum has put on the links.
        """
        clock, before = self._deadline.within(self._deadline.remaining * _CONVERGING_SHARE), math.inf
        rate, tolls = np.nan_to_num(self._catalogue.rate, posinf=0.0), SpectrumTolls(self._catalogue)
        for _ in range(_MOST_CONVERGING_STEPS):
            wanted = self._router.fit(self._catalogue.installed, self._deadline, _CONVERGING, tolls.surcharge).wanted
            yield
            if clock.expired or not np.isfinite(wanted).all():
                break
            tolls.follow(wanted)
            if abs(before - (cost := float(rate @ wanted))) <= _SETTLED * cost and not tolls.overfull:
                break
            before = cost
        return tolls.surcharge

    def _again(self, move: Callable[[Incumbent], Iterator[None]]) -> Iterator[None]:
        """A move around the best plan, over and over."""
        while self._known.best is not None:
            yield from move(self._known.best)

    def _post(self, fit: Fit, counts: Floats) -> Incumbent | None:
        before = self._known.cost
        plan = self._known.post(fit, counts)
        self._gained |= plan is not None and plan.cost < before
        return plan

    def _start_from(self, counts: Floats) -> Iterator[None]:
        """Try another plan's modules as they are, and repair them if they fall short."""
        fit = self._router.fit(self._catalogue.capacity(counts), self._deadline, _PATIENT)
        self._post(fit, counts)
        yield
        if fit.verdict != "fits":
            yield from self._repair(counts)

    def _repair_trees_point(self) -> Iterator[None]:
        point, self._known.to_repair = self._known.to_repair, None
        if point is not None:
            yield from self._repair(self._catalogue.nearest(point))

    def _repair(self, counts: Floats) -> Generator[None, None, Incumbent | None]:
        """Add modules until the flows fit, or cost clearly more than the best plan."""
        dive = Dive(self._catalogue, counts, np.ones(self._known.n_links, np.bool_))
        return self._dive(dive, 1.01 * self._known.cost)

    def _dive(self, dive: Dive, most: float) -> Generator[None, None, Incumbent | None]:
        return dive.run(self._router, self._deadline, self._post, most)

    def _rebuild(self, centre: Incumbent, links: int, most: float) -> Generator[None, None, Incumbent | None]:
        """Empty a region, and round it afresh at slightly random prices."""
        region = self._region(links)
        counts, noise = centre.counts * ~region[self._catalogue.link], self._rng.lognormal(0, 0.1, len(region))
        self._router.resume(centre.flows)
        return self._dive(Dive(self._catalogue, counts, ~region, noise, self._rng.uniform(0, 0.8)), most)

    def _jointly(self) -> bool:
        """Neither way to rebuild is better on all networks."""
        return self._diver.suits and self._rng.random() < _JOINT_SHARE

    def _rebuild_jointly(self, centre: Incumbent, most: float) -> Generator[None, None, Incumbent | None]:
        """The same for a large region, by rounding the joint LP."""
        region = self._region(math.ceil(self._known.n_links * self._rng.uniform(*_JOINT_REGION)))
        counts = yield from self._diver.run(centre, region, self._deadline, most)
        return None if counts is None else (yield from self._repair(counts))

    def _relax(self, best: Incumbent) -> Iterator[None]:
        """With fractional modules there is nothing to round, and the path LP's optimum is a plan."""
        self._router.resume(best.flows)
        for _ in range(10):
            self._post(self._router.fit(self._catalogue.installed, self._deadline, _CONVERGING), best.counts)
            yield

    def _wander(self, best: Incumbent) -> Iterator[None]:
        """Rebuild one region of a walk that starts from the best plan, and goes on from any that is not much dearer."""
        links = self._known.n_links
        centre = self._walk[1] if self._walk is not None and self._walk[0] is best else best
        allowed = centre.cost + _HEAT * self._rng.exponential() * best.cost / links
        if self._jointly():
            plan = yield from self._rebuild_jointly(centre, allowed)
        else:
            plan = yield from self._rebuild(centre, int(self._rng.integers(4, max(links // 3, 7))), allowed)
        self._walk = best, plan if plan is not None and plan.cost < allowed else centre

    def _test(self, counts: Floats, centre: Incumbent) -> Incumbent | None:
        """Get a plan or a cut out of counts near the centre."""
        self._router.resume(centre.flows)
        owned = self._catalogue.capacity(counts)
        fit = tested(self._catalogue, self._router, owned, self._deadline, keeping_shut(owned))
        self._known.pool.add(self._separator.along(fit.cut, self._known.space.point_of(counts)))
        plan = self._post(fit, counts)
        saved = 0.0 if plan is None else centre.cost - plan.cost
        self._aimed_saving = 1.5 * saved if saved > 0 else self._aimed_saving / 2
        return plan

    def _cutoff(self, centre: Incumbent) -> float:
        """What the next point should cost. Tests are dear, so the aim is high while they succeed."""
        self._aimed_saving = min(self._aimed_saving, max(centre.cost - self._known.bound, 0.0) / 4)
        return min(centre.cost * CHEAPER, centre.cost - self._aimed_saving)

    def _anneal_around(self, centre: Incumbent) -> Iterator[None]:
        """Descend from the best plan. If that stalls, rebuild half of the links and descend from there."""
        known = self._known
        yield from self._descend_from(centre, patience=40)
        if known.best is centre:
            if self._jointly():
                rebuilt = yield from self._rebuild_jointly(centre, 1.02 * known.cost)
            else:
                rebuilt = yield from self._rebuild(centre, known.n_links // 2, 1.05 * known.cost)
            if rebuilt is not None:
                yield from self._descend_from(rebuilt, patience=15)

    def _descend_from(self, centre: Incumbent, patience: int) -> Iterator[None]:
        """Move to each cheaper point of the annealer's that fits, until the best plan changes or patience ends."""
        best, roaming, left = self._known.best, 1.0, patience
        annealer = Annealer(self._known, centre, self._rng)
        while left and self._known.best is best:
            left -= 1
            counts = annealer.propose(self._cutoff(centre), roaming)
            self._aimed_saving /= 1 + (counts is None)
            roaming = min(roaming * 1.3, 8.0) if counts is None else max(roaming / 1.3, 1.0)
            plan = None if counts is None or self._partitioned(counts) else self._test(counts, centre)
            if plan is not None and plan.cost < centre.cost:
                centre, left, annealer = plan, patience, Annealer(self._known, plan, self._rng)
            yield

    def _partitioned(self, counts: Floats) -> bool:
        """Whether a quick search cuts the counts off. The longer that it finds nothing, the rarer it is tried."""
        known = self._known
        if self._rng.random() * (1 + self._vain_searches / 3) > 1:
            return False
        found = known.pool.add(self._separator.violated(known.space.point_of(counts), 100, 4)) > 0
        self._vain_searches = 0 if found else self._vain_searches + 1
        return found

    def _solve_around(self, centre: Incumbent) -> Iterator[None]:
        """Let the capacity MIP change a region's modules, cutting off what does not fit, until it finds a saving.

        The region grows when it is proven to hold no saving, and shrinks when that takes too long to tell.
        """
        known, tests, growth = self._known, 0, 0.85
        tree = CapacityTree(known, self._rng, proven_only=False, box=self._box(centre.counts))
        cutoff = self._cutoff(centre)
        while tree.work < _REGION_WORK and tests < _REGION_TESTS:
            stop = tree.advance(cutoff, 3e6, 0.5)
            yield
            if known.best is not centre:
                return
            if stop is None:
                growth, self._aimed_saving = 1.12, self._aimed_saving / 2
                break
            if not stop.whole or self._partitioned(known.space.counts(stop.point)):
                continue
            self._test(known.space.counts(stop.point), centre)
            tests += 1
            yield
            if known.cost < centre.cost:
                growth = 1.0
                break
            if not known.pool.cuts_off(stop.point, proven_only=False):
                tree.set_aside()
        self._region_size = min(max(self._region_size * growth, 4), known.n_links)

    def _box(self, counts: Floats) -> tuple[Floats, Floats]:
        """Bounds that free a random region by one or two of its best-value modules, and by more of the others."""
        catalogue = self._catalogue
        best_value = np.arange(len(counts)) == catalogue.first[catalogue.link]
        free = self._region(round(self._region_size))[catalogue.link]
        reach = free * self._rng.integers(1, 3) * np.where(best_value, 1, 3)
        return np.maximum(counts - reach, 0), np.maximum(np.minimum(counts + reach, catalogue.most), counts)

    def _region(self, size: int) -> Bools:
        return region_of(self._known.matrices[0], size, self._rng)


def region_of(statement: Statement, size: int, rng: np.random.Generator, around: int | None = None) -> Bools:
    """The links nearest to the link ``around``, or to one or two random nodes, by hops of random length."""
    nodes, ends = len(statement.task.network.nodes), statement.link_ends
    lengths = sparse.csr_array((rng.exponential(size=len(ends)) + 0.1, tuple(ends.T)), (nodes, nodes))
    centres = rng.choice(ends.ravel(), rng.integers(1, 3)) if around is None else ends[around]
    distance = csgraph.dijkstra(lengths, directed=False, indices=centres, min_only=True)
    nearest = np.argsort(distance[ends].sum(axis=1), kind="stable")[:size]
    return np.isin(np.arange(len(ends)), nearest)
