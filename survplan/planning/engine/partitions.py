"""Partition rows: the links between parts must carry the traffic between them, in every state, in whole modules.

They hold for every scheme over all paths. On one-way links, only what goes from an earlier to a later part counts.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.planning.engine.catalogue import SLACK
from survplan.planning.engine.cuts import Cut, rounded
from survplan.planning.engine.partition_search import MOST_PARTS, View, search_partitions
from survplan.planning.engine.problem import Problem
from survplan.planning.engine.space import VIOLATION, Row, Space
from survplan.routing.graph import Bools, Floats, Indices, Ints, offsets

_ROWS_PER_PARTITION = 2
_WIDE_STATES_PER_CALL = 12


class Separator:
    """Finds the partition rows that a point of the capacity MIP violates."""

    def __init__(self, problem: Problem, space: Space, rng: np.random.Generator) -> None:
        self._problem, self._space, self._rng = problem, space, rng
        self._model = problem.task.network.link_model
        self._dead = np.pad(problem.task.dead, ((1, 0), (0, 0)))
        self._counted = problem.traffic.counted.copy()
        self._counted[:, 0] = True
        # A state that kills one link and exempts nobody is scored for all links at once; the wide ones take turns.
        self._protected: Bools = problem.traffic.counted.sum(axis=1) > 0
        plain = (self._dead.sum(axis=1) == 1) & (problem.traffic.counted == self._protected[:, None]).all(axis=0)
        self._state_of = np.zeros(problem.n_links, dtype=np.int64)
        self._state_of[self._dead[plain].argmax(axis=1)] = np.flatnonzero(plain)
        self._wide = np.flatnonzero(~plain & self._dead.any(axis=1))
        ends = problem.link_ends.ravel()
        self._incident_first = offsets(np.bincount(ends, minlength=problem.graph.n_nodes))
        self._incident = (np.argsort(ends, kind="stable") // 2).astype(np.int32)

    def violated(self, point: Floats, starts: int, most: int) -> list[Row]:
        """Rows from up to ``most`` partitions, found by ``starts`` climbs per view."""
        found: dict[bytes, tuple[float, Ints]] = {}
        sizes = self._space.catalogue.size[point[: self._space.n_modules] > 1e-6]
        for view, share in self._views(point):
            n = max(int(starts * share), 4)
            parts = self._rng.choice(np.arange(2, MOST_PARTS + 1, dtype=np.int32), n, p=(0.45, 0.4, 0.15))
            units = self._rng.choice(sizes if len(sizes) else np.append(self._space.catalogue.size, 1e-6), n)
            partitions, scores = np.zeros((n, self._problem.graph.n_nodes), np.int32), np.zeros(n)
            search_partitions(view, parts, units, self._rng.integers(1, 2**31 - 1, 1, np.int32), partitions, scores)
            for i in np.flatnonzero(scores > VIOLATION):
                key = self._crossing_links(partitions[i]).tobytes()
                if scores[i] > found.get(key, (0.0,))[0]:
                    found[key] = scores[i], partitions[i]
        best = sorted(found.values(), key=lambda entry: -entry[0])[:most]
        return [row for _, part in best for row in self.rows(part, point)]

    def around_nodes(self, point: Floats) -> list[Row]:
        """The violated rows of the partitions that set one node apart."""
        alone = np.eye(self._problem.graph.n_nodes, dtype=np.int32)
        return [row for part in (*alone, *(1 - alone)) for row in self.rows(part, point)]

    def along(self, cut: Cut | None, point: Floats) -> list[Row]:
        """The violated rows of the partitions that a cut's dearest links make: the cut, in whole modules."""
        if cut is None or not cut.weight.any():
            return []
        nodes, ends, rows = self._problem.graph.n_nodes, self._problem.link_ends, []
        for share in (0.5, 0.2, 0.05):
            cheap = ends[cut.weight < share * cut.weight.max()]
            joined = sparse.csr_array((np.ones(len(cheap)), tuple(cheap.T)), (nodes, nodes))
            parts, part = csgraph.connected_components(joined, directed=False)
            for order in ((part,) if self._model == "undirected" else (part, -part)) if parts > 1 else ():
                rows += self.rows(order, point)
        return rows

    def _views(self, point: Floats) -> Iterator[tuple[View, float]]:
        problem, space, losses = self._problem, self._space, self._problem.losses
        volume, nothing = problem.traffic.volume, np.zeros(problem.n_links)
        lost = np.where(space.lost >= 0, point[space.lost], np.minimum(losses.per_state, losses.worst_total))
        variants = [(volume, lost)] if np.isfinite(lost).any() else []
        if (losses.per_commodity < volume)[self._protected].any():
            variants.append((volume - losses.per_commodity, np.zeros_like(lost)))
        if losses.allowed.any() or not self._protected.all() or not self._state_of.all():
            yield self._view(point, volume, self._dead[0], nothing > 0, nothing), 1.0
        wide = self._rng.permutation(self._wide)[:_WIDE_STATES_PER_CALL]
        for owed, allowance in variants:
            if self._state_of.any():
                per_link = np.minimum(allowance[self._state_of], volume.sum()) * (self._state_of > 0)
                yield self._view(point, owed * self._protected, self._dead[0], self._state_of > 0, per_link), 1.0
            for s in wide:
                per_link = nothing + min(allowance[s], volume.sum())
                yield self._view(point, owed * self._counted[:, s], self._dead[s], nothing > 0, per_link), 0.08

    def _view(self, point: Floats, owed: Floats, dead: Bools, fails: Bools, allowance: Floats) -> View:
        problem, catalogue, counts = self._problem, self._space.catalogue, point[: self._space.n_modules]
        traffic = np.zeros((problem.graph.n_nodes,) * 2)
        np.add.at(traffic, (problem.traffic.source, problem.traffic.target), owed)
        return View(
            traffic=traffic + traffic.T if self._model == "undirected" else traffic,
            fails=fails,
            allowance=allowance,
            installed=catalogue.installed,
            first=catalogue.first,
            size=catalogue.size,
            counts=np.ascontiguousarray(counts),
            capacity=catalogue.capacity(counts) * ~dead,
            ends=problem.link_ends,
            incident_first=self._incident_first,
            incident=self._incident,
            directed=self._model == "directed",
        )

    def _crossing_links(self, part: Ints) -> Bools:
        tail, head = part[self._problem.link_ends].T
        return tail < head if self._model == "directed" else tail != head

    def rows(self, part: Ints, point: Floats) -> list[Row]:
        """The most violated of one partition's rows."""
        catalogue, crossing = self._space.catalogue, self._crossing_links(part)
        modules = np.flatnonzero(crossing[catalogue.link])
        states = np.append(0, np.flatnonzero(self._dead[:, crossing].any(axis=1)))
        alive = crossing & ~self._dead[states]
        supply = alive[:, catalogue.link[modules]] * catalogue.size[modules]
        capacity = catalogue.capacity(point[: self._space.n_modules])
        dead_there = crossing & ~alive
        single = np.flatnonzero(dead_there.sum(axis=1) == 1)
        best: list[tuple[float, Row]] = []
        for need, loss_columns, loss in self._needs(part, states):
            # One state per crossing link, largest capacity first.
            single = single[np.argsort(-need[single], kind="stable")]
            links, first = np.unique(dead_there[single].argmax(axis=1), return_index=True)
            chain = single[first[np.argsort(-capacity[links], kind="stable")]]
            columns = np.concatenate([modules, loss_columns]).astype(np.int32)
            matrix, right = _family(
                np.hstack([supply, loss]), need - alive @ catalogue.installed, chain, catalogue.size[modules]
            )
            short = right - matrix @ point[columns]
            depth = short / np.maximum(np.sqrt((matrix[:, : len(modules)] ** 2).sum(axis=1)), 1e-9)
            for i in np.argsort(-depth, kind="stable")[: 2 * _ROWS_PER_PARTITION]:
                if short[i] > VIOLATION and all(abs(depth[i] - other) > 1e-12 for other, _ in best):
                    used = matrix[i] > 0
                    best.append((depth[i], Row(columns[used], np.maximum(matrix[i, used], 1e-6), float(right[i]))))
        return [row for _, row in sorted(best, key=lambda entry: -entry[0])[:_ROWS_PER_PARTITION]]

    def _needs(self, part: Ints, states: Indices) -> Iterator[tuple[Floats, Ints, Floats]]:
        """Ways to say what must cross in each state: (volume, columns of losses that reduce it, their coefficients)."""
        traffic, losses, space = self._problem.traffic, self._problem.losses, self._space
        tail, head = part[traffic.source], part[traffic.target]
        across = np.flatnonzero(tail != head if self._model == "undirected" else tail < head)
        counted, failed = self._counted[across][:, states], states > 0
        whole, excusable = traffic.volume[across] @ counted, counted * failed
        whole *= 1 - 2 * SLACK  # What the engine would let pass, or rounding noise, must not cost a module.
        excused = np.minimum(
            losses.per_commodity[across] @ excusable, np.minimum(losses.per_state[states], losses.worst_total)
        )
        yield whole - excused * losses.allowed[states], space.lost[:0], np.zeros((len(states), 0))
        if (space.lost >= 0).any():
            varies = space.lost[states] >= 0
            yield whole - excused * ~varies, space.lost[states][varies], np.eye(len(states))[:, varies]


def _family(rows: Floats, need: Floats, chain: Indices, sizes: Floats) -> tuple[Floats, Floats]:
    """Each state's row rounded to each module size, and the sums over the first n states of ``chain``.

    Those states kill one crossing link each, so that their sum counts each of these links n - 1 times. Dividing by
    that and rounding again gives Σ capacity ≥ n R / (n - 1) in whole modules.
    """
    divisors = np.unique(sizes)
    matrices, needs = [], []
    repeats = np.arange(1, max(len(chain), 1))
    for divisor in divisors[np.linspace(0, len(divisors) - 1, min(len(divisors), 5), dtype=int)] if len(sizes) else [1]:
        raw = rows / divisor, need / divisor
        once = rounded(*raw, len(sizes))
        summed = [np.cumsum(rows[chain], axis=0)[1:] / repeats[:, None] for rows, _ in (raw, once)]
        summed_need = [np.cumsum(need[chain])[1:] / repeats for _, need in (raw, once)]
        twice = rounded(np.vstack(summed), np.concatenate(summed_need), len(sizes))
        matrices += [once[0], twice[0], raw[0]]
        needs += [once[1], twice[1], raw[1]]
    return np.vstack(matrices), np.concatenate(needs)
