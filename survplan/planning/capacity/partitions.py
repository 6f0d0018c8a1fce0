"""Partition rows: the links between parts must carry the traffic between them, in every state, in whole modules."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.graph.arcs import offsets
from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.planning.capacity.forced import forced_sets
from survplan.planning.capacity.hulls import Hulls
from survplan.planning.capacity.knapsacks import Knapsacks
from survplan.planning.capacity.level_sets import LevelSets
from survplan.planning.capacity.needs import Needs
from survplan.planning.capacity.partition_search import MOST_PARTS, Holdings, View, search_partitions
from survplan.planning.capacity.remembered import Remembered
from survplan.planning.capacity.rounding import KEPT, Found, Frame, deepest_rows
from survplan.planning.capacity.space import VIOLATION, Row, Space
from survplan.planning.routers.router import Cut
from survplan.planning.statement.catalogue import Catalogue
from survplan.planning.statement.statement import Statement

_PARTS = np.repeat(np.arange(2, MOST_PARTS + 1, dtype=np.int32), (9, 8, 3))
_MOST_SIZES = 8
_ALIKE = 0.5
_FEW_NODES, _MANY_NODES = 12, 55
_WIDE_STATES_PER_CALL = 12
_FORCED_TRIED, _FORCED_PER_CUT = 400, 10


class Separator:
    """Finds the partition rows that a point of the capacity MIP violates."""

    def __init__(
        self, matrices: Sequence[Statement], space: Space, rng: np.random.Generator, *, hulls: bool = False
    ) -> None:
        """With ``hulls``, it remembers the partitions that it meets, for ``hull_rows``."""
        statement = matrices[0]
        self._statement, self._space, self._rng = statement, space, rng
        self._model, catalogue = statement.task.network.link_model, space.catalogue
        self._needs = [Needs(matrix) for matrix in matrices]
        self._forced = forced_sets(self._needs, space)
        dead, self._usable = self._needs[0].dead, catalogue.plenty > 0
        self._frame = Frame(
            first=catalogue.first,
            size=catalogue.size,
            installed=catalogue.installed,
            whole=not catalogue.fractional,
            grain=_grain(catalogue.size),
            setup=space.setup,
            lost=space.lost,
            per_loss=1 / statement.task.problem.max_utilization_failed,
            dead=np.ascontiguousarray(dead),
            killer_first=offsets(dead.sum(axis=0)),
            killers=np.nonzero(dead.T)[1].astype(np.int32),
        )
        grain = self._frame.grain * self._frame.whole * hulls
        self._hulls = Hulls(space, dead, grain, self._frame.per_loss, rng) if grain else None
        ends = statement.link_ends.ravel()
        self._incident_first = offsets(np.bincount(ends, minlength=statement.graph.n_nodes))
        self._incident = (np.argsort(ends, kind="stable") // 2).astype(np.int32)
        self._fingerprint = rng.integers(2**40, size=statement.n_links)
        self.remembered = Remembered(statement.graph.n_nodes, statement.n_links)
        self._knapsacks = Knapsacks(self._needs[0], space) if Knapsacks.suits(space) else None

    def violated(self, point: Floats, starts: int, most: int, *, tight: bool = False) -> list[Row]:
        """Rows from up to ``most`` partitions, found by ``starts`` walks per view.

        Half start from partitions that were violated lately; with ``tight``, from those that the point fills.
        """
        rng, nodes = self._rng, self._statement.graph.n_nodes
        bought, sizes = _holdings(self._space.catalogue, point[: self._space.n_modules])
        found, scores = [np.zeros((0, nodes), np.int32)], [np.zeros(0)]
        capacity = self._space.catalogue.capacity(point[: self._space.n_modules])
        tightest = self.remembered.tightest(capacity, starts // 2, rng) if tight else None
        levels = LevelSets(nodes, self._statement.link_ends, capacity, rng) if nodes > _MANY_NODES else None
        for view, share in self._views(point):
            n = max(int(starts * share / len(self._needs)), 4)
            parts, units = _PARTS[rng.integers(len(_PARTS), size=n)], sizes[rng.integers(len(sizes), size=n)]
            partitions = np.zeros((n, nodes), np.int32)
            again = self.remembered.latest(n // 2, rng) if tightest is None else tightest[: n // 2]
            parts[: len(again)], partitions[: len(again)] = 0, again
            if levels is not None:
                halves = slice(len(again), len(again) + n * 3 // 8)
                parts[halves], partitions[halves] = 0, levels.fullest(view, n * 3 // 8)
            score = search_partitions(view, bought, parts, units, rng.integers(1, 2**31 - 1, 1, np.int32), partitions)
            found.append(partitions[score > VIOLATION])
            scores.append(score[score > VIOLATION])
        partitions = np.vstack(found)[np.argsort(-np.concatenate(scores), kind="stable")]
        distinct = np.unique(self._crossing(partitions) @ self._fingerprint, return_index=True)[1]
        partitions = partitions[np.sort(distinct)]
        partitions = partitions[_varied(self._crossing(partitions), most)]
        rows = self.rows(partitions, point) + self._forced_rows(point, most)
        return rows + ([] if self._knapsacks is None or tight else self._knapsacks.violated(point, most))

    def hull_rows(self, point: Floats, tries: int) -> list[Row]:
        """Rows from the convex hulls of up to so many earlier partitions."""
        return self._hulls.violated(point, tries) if self._hulls and tries else []

    def around_nodes(self, point: Floats) -> list[Row]:
        """The violated rows of the partitions that set one node apart. The knapsacks get all halves of a few nodes."""
        alone = np.eye(nodes := self._statement.graph.n_nodes, dtype=np.int32)
        if self._knapsacks is not None and nodes <= _FEW_NODES:
            halves = np.arange(1, 2 ** (nodes - (self._model == "undirected")), dtype=np.int32)
            self._needs_of(halves[:, None] >> np.arange(nodes, dtype=np.int32) & 1)
        return self.rows(alone if self._model == "undirected" else np.vstack([alone, 1 - alone]), point)

    def along(self, cut: Cut | None, point: Floats) -> list[Row]:
        """The violated rows of the partitions that a cut's dearest links make: the cut, in whole modules."""
        if cut is None or not cut.weight.any():
            return []
        nodes, ends, partitions = self._statement.graph.n_nodes, self._statement.link_ends, []
        for share in (0.5, 0.2, 0.05):
            cheap = ends[cut.weight < share * cut.weight.max()]
            joined = sparse.csr_array((np.ones(len(cheap)), tuple(cheap.T)), (nodes, nodes))
            part = csgraph.connected_components(joined, directed=False)[1]
            partitions += [part] if self._model == "undirected" else [part, -part]
        if self._forced is not None:
            self._forced.try_dearest(cut.weight)
        return self.rows(np.array(partitions), point) + self._forced_rows(point, _FORCED_PER_CUT)

    def _forced_rows(self, point: Floats, most: int) -> list[Row]:
        """The most violated rows of up to ``most`` sets of links that path limits force traffic onto."""
        if self._forced is None:
            return []
        sets, needs = self._forced.grown()
        spare = (sets * self._space.catalogue.capacity(point[: self._space.n_modules])) @ ~self._frame.dead.T - needs
        near = np.argsort(np.where(needs > 0, spare, np.inf).min(axis=1), kind="stable")[:_FORCED_TRIED]
        return self._deepest(sets[near], needs[near][None], point, most)

    def _views(self, point: Floats) -> Iterator[tuple[View, float]]:
        """The states that kill one link are scored all at once, and the wide ones take shares."""
        yield from ((view, 1.0) for view in self._plain_views)
        for needs in self._needs:
            volume, failed, lone = needs.statement.traffic.volume, needs.utilization[-1], needs.lone
            variants = list(_variants(needs))
            if needs is self._needs[0] and (self._space.lost >= 0).any():
                lost = np.where(self._space.lost >= 0, point[self._space.lost], volume.sum())
                variants.append((volume, lost))
                yield self._view(needs, volume * needs.protected / failed, 0, lone > 0, lost[lone] / failed), 1.0
            for s in self._rng.permutation(needs.wide)[:_WIDE_STATES_PER_CALL]:
                for owed, allowance in variants:
                    yield self._view(needs, owed * needs.counted[:, s] / failed, s, False, allowance[s] / failed), 0.08

    @cached_property
    def _plain_views(self) -> list[View]:
        views = []
        for needs in self._needs:
            volume, lone = needs.statement.traffic.volume, needs.lone
            normal, failed = needs.utilization[0], needs.utilization[-1]
            lossy = needs.excuses.shared[0].any() or not needs.protected.all() or not lone.all()
            if lossy or normal < failed or needs.standby.any():
                views.append(self._view(needs, volume / normal, 0, False, -needs.standby / normal))
            if needs.doubled.any():
                views.append(self._view(needs, (volume + needs.doubled_volume) / normal, 0, False, 0.0))
            for owed, allowance in _variants(needs) if lone.any() else ():
                views.append(self._view(needs, owed * needs.protected / failed, 0, lone > 0, allowance[lone] / failed))
        return views

    def _view(self, needs: Needs, owed: Floats, state: int, fails: Bools | bool, allowance: Floats | float) -> View:
        statement, nodes = needs.statement, needs.statement.graph.n_nodes
        pairs = statement.traffic.source.astype(np.intp) * nodes + statement.traffic.target
        traffic = np.bincount(pairs, owed, nodes**2).astype(np.float64).reshape(nodes, nodes)
        traffic = traffic + traffic.T if self._model == "undirected" else traffic
        return View(
            traffic=traffic,
            back=np.ascontiguousarray(traffic.T),
            alive=~needs.dead[state],
            fails=np.full(statement.n_links, fails),
            allowance=np.full(statement.n_links, allowance) * (fails if np.ndim(fails) else 1.0),
            installed=statement.catalogue.installed,
            ends=statement.link_ends,
            incident_first=self._incident_first,
            incident=self._incident,
            directed=self._model == "directed",
            grain=self._frame.grain * self._frame.whole * (self._space.lost < 0).all(),
        )

    def _crossing(self, partitions: Ints) -> Bools:
        tail, head = (partitions[:, ends] for ends in self._statement.link_ends.T)
        return (tail < head if self._model == "directed" else tail != head) & self._usable

    def rows(self, partitions: Ints, point: Floats) -> list[Row]:
        """The most violated rows of each partition."""
        if not len(partitions):
            return []
        crossing, ways = self._needs_of(partitions)
        if partitions.min() >= 0 and partitions.max() < MOST_PARTS:
            self.remembered.add(partitions, crossing, ways[0].max(axis=1))
        if self._forced is not None:
            self._forced.try_within(crossing)
        return self._deepest(crossing, ways, point, len(partitions))

    def _needs_of(self, partitions: Ints) -> tuple[Bools, Floats]:
        """The crossing links and their needs, as ``deepest_rows`` takes them. The knapsacks take note."""
        space, crossing = self._space, self._crossing(partitions)
        ways = [np.zeros((len(partitions), self._statement.n_states))]
        for needs in self._needs:
            across = needs.across(partitions)
            whole, excused = needs.of(crossing, across)
            ways[0] = np.maximum(ways[0], whole - excused)
            if needs.doubled.any():
                ways[0][:, 0] = np.maximum(ways[0][:, 0], needs.with_reserves(crossing, across, whole - excused))
            if needs is self._needs[0] and (space.lost >= 0).any():
                ways.append(whole - excused * (space.lost < 0))
        if self._knapsacks is not None:
            self._knapsacks.note(crossing, ways[0])
        return crossing, np.array(ways)

    def _deepest(self, crossing: Bools, needs: Floats, point: Floats, most: int) -> list[Row]:
        """The rows of the ``most`` sets of links whose rows are deepest. See ``deepest_rows``."""
        if self._hulls is not None:
            self._hulls.remember(crossing, needs)
        space, n, columns = self._space, len(crossing), len(point)
        found = Found(np.zeros((n, columns), np.int32), np.zeros((n, KEPT, columns)), *np.zeros((2, n, KEPT)))
        capacity = space.catalogue.capacity(point[: space.n_modules])
        deepest_rows(self._frame, np.ascontiguousarray(crossing), needs, point, capacity, found)
        found.depth[np.argsort(-found.depth.max(axis=1), kind="stable")[most:]] = 0.0
        rows = []
        for p, i in zip(*np.nonzero(found.depth), strict=True):
            used = np.flatnonzero(found.coefs[p, i])
            rows.append(Row(found.columns[p, used], np.maximum(found.coefs[p, i, used], 1e-6), float(found.need[p, i])))
        return rows


def _varied(crossing: Bools, most: int) -> Indices:
    """So many of these sets of links: the first ones, but those that are much like an earlier one come last."""
    if len(crossing) <= most:
        return np.arange(len(crossing))
    unit = (crossing / np.sqrt(crossing.sum(axis=1, keepdims=True) + 1e-9)).astype(np.float32)
    alike, late = unit @ unit.T > _ALIKE, np.zeros(len(unit), np.bool_)
    for i in range(len(unit)):
        if not late[i]:
            late[i + 1 :] |= alike[i, i + 1 :]
    return np.argsort(late, kind="stable")[:most]


def _holdings(catalogue: Catalogue, counts: Floats) -> tuple[Holdings, Floats]:
    """The counts in the sizes that hold most capacity, and the unit to round to for each column in use."""
    used = np.flatnonzero(counts > 1e-9)
    own = catalogue.size[used] if len(used) else np.append(catalogue.size, 1e-6)
    sizes, kind = np.unique(own, return_inverse=True)
    capacity = counts[used] * catalogue.size[used]
    sizes = sizes[np.argsort(-np.bincount(kind[: len(used)], capacity, len(sizes)), kind="stable")[:_MOST_SIZES]]
    kind = np.abs(np.log(own[:, None] / sizes)).argmin(axis=1)
    held = np.zeros((len(catalogue.installed), len(sizes)))
    np.add.at(held, (catalogue.link[used], kind[: len(used)]), capacity / sizes[kind[: len(used)]])
    present = held.any(axis=1) | (catalogue.installed > 0)
    return Holdings(sizes, held, present), sizes[kind] * (1e-3 if catalogue.fractional else 1)


def _variants(needs: Needs) -> Iterator[tuple[Floats, Floats]]:
    """What the search takes a failure to ask for: (volume per commodity, less an allowance per state)."""
    volume, each = needs.statement.traffic.volume, needs.excuses.each
    allowance = np.minimum(needs.excuses.shared[0], volume.sum())
    if overall := (allowance < volume @ needs.protected)[1:].any():
        yield volume, allowance
    if ((each < volume) & ((each > 0) | (not overall) | allowance[1:].any()))[needs.protected].any():
        yield volume - each, np.zeros_like(allowance)


def _grain(sizes: Floats) -> float:
    """A simple fraction of the smallest size of which all are multiples, or little more; 0 if there is none."""
    for parts in range(1, 5 * bool(len(sizes))):
        if ((sizes * parts / sizes.min() + 1e-9) % 1 < 0.02).all():
            return float(sizes.min() / parts)
    return 0.0
