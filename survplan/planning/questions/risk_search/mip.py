"""The capacity MIP under risk limits. It holds for every scheme and policy, as none loses less than free rerouting.

A state that is seen has its ``lost`` column, which stands for the least loss of any routing beyond the unavoidable.
All the others share one column per limit, for their part of its sum. Each of them loses at least

- the unavoidable,
- what any set of tolls proves,
- and what any seen state loses whose dead links are among its own, since it could be routed in the same way.

A row takes one of these for each state, and adds them up by their chances.
"""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats, Ints
from survplan.planning.capacity.space import VIOLATION, Row, RowPool, Space
from survplan.planning.questions.risk_search.states import LossLimit, RiskStates


class _Sum(NamedTuple):
    """One limit's columns. A seen state s loses ``x[over[s]] + fixed[s]`` beyond the ``level`` η. -1 is no column."""

    over: Ints
    fixed: Floats
    level: int
    rest: int
    most: float


class RiskSpace(Space):
    """Chances are ``weight``s, of which the largest is 1."""

    def __init__(self, states: RiskStates, limits: list[LossLimit]) -> None:
        super().__init__(states.statement)
        self._states, self._scale = states, 1 / states.chance.max()
        self.weight = states.chance * self._scale
        self.limits = [self._sum(limit) for limit in limits]
        self.whole = np.pad(self.whole, (0, len(self.cost) - len(self.whole)))

    def _sum(self, limit: LossLimit) -> _Sum:
        n, one, most = self._states.n_seen, np.ones(1, np.bool_), limit.most * self._scale
        over, fixed, level = self.lost, self._states.unavoidable[:n], -1
        if limit.tail:
            level = int(self._add(one, 0.0, limit.most / limit.tail)[0])
            over = self._add(self.weight[:n] > 0, 0.0, self._states.statement.traffic.volume.sum())
            for s in np.flatnonzero(over >= 0):
                self.ties.append(self.row([over[s], level, self.lost[s]], [1.0, 1.0, -1.0], fixed[s]))
            fixed = np.zeros(n)
        rest = int(self._add(one, 0.0, most)[0])
        coefs = np.append(self.weight[:n], [limit.tail * self._scale, 1.0])
        self.ties.append(self.row([*over, level, rest], -coefs, self.weight[:n] @ fixed - most))
        return _Sum(over, fixed, level, rest, most)

    def row(self, columns: list[int], coefs: list[float] | Floats, need: float, on_links: Floats | None = None) -> Row:
        """With any coefficients ``on_links`` for their capacities. Columns of -1 are left out."""
        dense = np.bincount(np.add(columns, 1), coefs, len(self.cost) + 1)[1:].astype(np.float64)
        if on_links is not None:
            dense[: self.n_modules] = on_links[self.catalogue.link] * self.catalogue.size
            need -= float(on_links @ self.catalogue.installed)
        used = np.flatnonzero(dense).astype(np.int32)
        return Row(used, dense[used], float(need))


class RiskMip:
    """The columns, the pool of rows, and the rows that the known tolls give."""

    def __init__(self, states: RiskStates, limits: list[LossLimit]) -> None:
        self._states = states
        self.space = RiskSpace(states, limits)
        self.pool = RowPool(self.space)
        seen, rest = np.split(states.dead, [states.n_seen])
        self._covers = (~rest).astype(np.float64) @ seen.T == 0

    def capacity(self, point: Floats) -> Floats:
        return self.space.catalogue.capacity(point[: self.space.n_modules])

    def rows_of_seen(self, point: Floats) -> list[Row]:
        """For each state that is seen, the row of the tolls that the point violates most."""
        states, space, n = self._states, self.space, self._states.n_seen
        loss, tolls = states.worst(self.capacity(point), slice(n))
        short = loss - states.unavoidable[:n] - np.append(point, 0.0)[space.lost]
        short[1:] *= space.lost[1:] >= 0
        living, need = tolls.per_link * (1 - states.gone[:n]), tolls.owed - states.unavoidable[:n]
        return [space.row([space.lost[s]], [1.0], need[s], living[s]) for s in np.flatnonzero(short > VIOLATION)]

    def rows_of_rest(self, point: Floats, least: float) -> list[Row]:
        """For each limit, the row of the other states, if the point is short by the ``least`` share of the limit."""
        states, space, rest, rows = self._states, self.space, slice(self._states.n_seen, None), []
        loss, tolls = states.worst(self.capacity(point), rest)
        values, unavoidable = np.append(point, 0.0), states.unavoidable[rest]
        for own in space.limits:
            inherited = np.where(self._covers, values[own.over] + own.fixed + 1e-9 * space.weight[: states.n_seen], -1)
            parent, level = inherited.argmax(axis=1), values[own.level]
            choices = np.array([unavoidable - level, inherited.max(axis=1, initial=0.0), loss - level - 1e-8])
            plain, inheriting, tolled = (choices.argmax(axis=0) == np.arange(3)[:, None]) * space.weight[rest]
            row = space.row(
                [own.rest, own.level, *own.over],
                np.append([1.0, (plain + tolled).sum()], -np.bincount(parent, inheriting, states.n_seen)),
                plain @ unavoidable + inheriting @ own.fixed[parent] + tolled @ tolls.owed,
                tolled @ (tolls.per_link * (1 - states.gone[rest])),
            )
            if row.need - row.coefs @ point[row.columns] > max(least * own.most, VIOLATION):
                rows.append(row)
        return rows
