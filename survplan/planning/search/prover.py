"""The worker that raises the bound: cut the capacity LP, then branch, and fit or cut off each whole solution."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.problem.limits import DemandLimits
from survplan.planning.capacity.metrics import Metrics
from survplan.planning.routers.router import Effort
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.root import CUTTING, Root
from survplan.planning.search.splitting import Splitter
from survplan.planning.search.time_share import TimeShare
from survplan.planning.search.whole_mip import all_columns, solve_whole
from survplan.planning.statement.statement import statements_with
from survplan.runtime.clock import Deadline

_WORK_PER_STEP, _PLUNGE = 3e6, 0.1
_FIRST_NODES, _MOST_NODES = 2000, 2**30
_MOST_VISITS, _LEAD = 5, 10
_MANY_LINKS, _SHARE_FOR_REROUTING = 40, 0.25
_REROUTING = Effort(rounds=15, prove=True, depth=0.9999, pull=10.0)
_SHARE_FOR_FREE_DETOURS = 0.3
_STEPS_BEFORE_THE_WHOLE_MIP, _SECONDS_BEFORE_THE_WHOLE_MIP = 150, 1.0
_STATES_TRIED, _STATES_REFUTED = 12, 3
_GROWING, _PARTITIONING, _FITTING = range(3)


class Prover:
    """One tree serves from the first LP to the end."""

    def __init__(self, known: BestKnown, deadline: Deadline, root: Root) -> None:
        self._known, self._deadline, self._root = known, deadline, root
        self._tree, self._separator, self._router = root.tree, root.separator, root.router
        rng = np.random.default_rng(known.task.options.seed)
        self._metrics = Metrics(known.matrices, known.space, rng) if Metrics.suits(known.matrices) else None
        self._visits: Counter[bytes] = Counter()
        self.splitting = False
        """Whether it is branching on the joint LP, which raises the bound slowly and in steps."""

    def work(self) -> Iterator[None]:
        """Yields after each step. Ends when it can prove no more."""
        yield from self._cut_by_rerouting()
        yield from self._root.cut()
        yield from self._cut_with_free_detours()
        branching = self._branch()
        timed, clock = self._known.timed, Deadline(_SECONDS_BEFORE_THE_WHOLE_MIP)
        yield from takewhile(lambda _: not (timed and clock.expired), islice(branching, _STEPS_BEFORE_THE_WHOLE_MIP))
        yield
        if not self._router.takes_any_path or (columns := all_columns(self._known.task)) is None:
            yield from self._beside_splitting(branching)
            return
        nodes = _FIRST_NODES
        while not solve_whole(self._known, columns, self._deadline, nodes):
            nodes = min(10 * nodes, _MOST_NODES)
            yield

    def _beside_splitting(self, branching: Iterator[None]) -> Iterator[None]:
        """Share the time with branching on the joint LP, where that raised the bound. The one that leads gets most."""
        if self._root.joint is not None and self._root.can_split:
            splitter = Splitter(self._known, self._root.joint, self._deadline, self._root.separator)
            self.splitting = True
            jobs, shares = (branching, splitter.work()), TimeShare(2, timed=self._known.timed)
            while taken := (yield from shares.take(jobs[job := shares.next_of((0, 1))], 1)):
                leads = int(splitter.promise >= self._tree.bound)
                shares.charge(job, taken * (1 if job == leads else _LEAD))
            self.splitting = False
        yield from branching

    def _cut_by_rerouting(self) -> Iterator[None]:
        """Among many links that share fibres, no proof over working paths ends. Scheme reroute needs none, and its cuts
        hold for every scheme whose targets are all on S.
        """
        known, task = self._known, self._known.task
        plain = all(goal.on == "S" for goal in task.goals) and not (task.risks or task.network.standby)
        restoring = all(protection.restores and not protection.frees for protection in task.protections)
        if not (task.network.modes and len(task.network.links) > _MANY_LINKS and plain and restoring):
            return
        self._root.add_rows_of_nodes()  # A short search may end before the first cut.
        yield from self._root.solved()
        free = replace(task, problem=replace(task.problem, scheme="reroute", routing="split"))
        router = router_for(statements_with(free, known.catalogue), np.random.default_rng(task.options.seed))
        deadline, before = self._deadline.within(self._deadline.remaining * _SHARE_FOR_REROUTING), 0.0
        while not deadline.expired:
            cut = router.fit(known.catalogue.installed, deadline, _REROUTING).cut
            if cut is None or not cut.weight.any():
                return
            known.pool.add([row for row in known.space.rows_of(cut) if row.proven])
            yield from self._root.solved()
            if (need := cut.need / ((cut.weight / (known.catalogue.rate + 1e-12)).max() or 1.0)) <= before * 1.001:
                return
            before = need

    def _cut_with_free_detours(self) -> Iterator[None]:
        """Where some detours have no copy, the bound with no limits in a failure may be higher."""
        known, task = self._known, self._known.task
        if not any(matrix.layout.loose_copies for matrix in known.matrices):
            return
        free = BestKnown(replace(task, limits=DemandLimits(replace(task.problem, free_backups=True))))
        deadline = self._deadline.within(self._deadline.remaining * _SHARE_FOR_FREE_DETOURS)
        for _ in Root(free, deadline, np.random.default_rng(task.options.seed)).cut():
            known.raise_bound(free.bound)
            yield
            if deadline.expired:
                return

    def _branch(self) -> Iterator[None]:
        """Grow the tree and test its whole solutions. Fractional ones are cut too, the more often the more it works."""
        known, tree, shares = self._known, self._tree, TimeShare(3, timed=self._known.timed)
        while not tree.stalled:
            job, started = shares.next_of(range(2 + self._root.by_paths)), shares.now()
            stop = tree.advance(known.ceiling, _WORK_PER_STEP * (job == _GROWING), _PLUNGE)
            known.raise_bound(tree.bound)
            if stop is None:
                return
            if stop.whole:
                if not self.partition(stop.point) and not self.test(stop.point):
                    tree.set_aside()
            elif job == _GROWING:
                shares.charge(job, shares.since(started))
            else:
                known.to_repair = stop.point[: known.space.n_modules]
                cut_off = self.partition(stop.point, sums=5) if job == _PARTITIONING else self.cut(stop.point)
                shares.charge(job, shares.since(started) * (2 if cut_off else 8))
            yield

    def partition(self, point: Floats, sums: int = 0) -> bool:
        """Cut a point off with rows that are quickly found."""
        return self._root.add_rows(point, starts=100, partitions=10, sums=sums) > 0

    def _measured(self, point: Floats, tries: int | None) -> bool:
        """Cut a point off with metric rows."""
        if self._metrics is None:
            return False
        return self._known.pool.add(self._metrics.violated(point, self._deadline, _STATES_REFUTED, tries)) > 0

    def cut(self, point: Floats) -> bool:
        """Cut a point off with a row from the path LP, unless a metric does."""
        known = self._known
        if self._measured(point, _STATES_TRIED):
            return True
        fit = self._router.fit(known.catalogue.capacity(point[: known.space.n_modules]), self._deadline, CUTTING)
        known.post(fit)
        known.pool.add(self._separator.along(fit.cut, point))
        return known.pool.cuts_off(point, proven_only=True)

    def test(self, point: Floats) -> bool:
        """Fit a point or cut it off, with more care each time it returns. False once that is hopeless."""
        known, counts = self._known, self._known.space.counts(point)
        if self._measured(point, None):
            known.to_repair = counts
            return True
        place = counts.round(2).tobytes()
        self._visits[place] += 1
        visits, owned = self._visits[place], known.catalogue.capacity(counts)
        fit = self._router.fit(owned, self._deadline, Effort(rounds=30 * visits, prove=True, depth=0.6))
        known.post(fit, counts)
        known.to_repair = known.to_repair if fit.verdict == "fits" else counts
        known.pool.add(self._separator.along(fit.cut, point))
        cut_off = known.pool.cuts_off(point, proven_only=True)
        if visits > 1 + cut_off:
            firmness = 4.0 ** min(visits - 2, 6)
            known.post(self._router.settle(owned, self._deadline, rounds=20 * visits, firmness=firmness), counts)
            cut_off = known.pool.cuts_off(point, proven_only=True)
        return cut_off or visits < _MOST_VISITS
