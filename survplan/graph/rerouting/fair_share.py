"""Restores as much as the spare capacity allows, and shares out fairly what is lost."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from survplan.graph.rerouting.outage import Flows, Outage
from survplan.graph.rerouting.share_lp import SLACK, Column, ShareLp
from survplan.model.arrays import Floats
from survplan.runtime.clock import Deadline

_GAIN = 1e4  # The objective for restoring everything: large against the solver's tolerance.


class Quotas(NamedTuple):
    """Sparse ``rows`` over claims: ``rows @ restored shares ≥ least``. They give way to a start that has less."""

    rows: Any
    least: Floats


class LossLimits(NamedTuple):
    """Sparse ``rows`` over demands: ``rows @ each one's worst loss ≤ most``. They give way in the same manner."""

    rows: Any
    most: Floats


def _add_quotas(lp: ShareLp, quotas: Quotas, restored: Floats) -> None:
    _add_rows(lp, quotas.rows, lp.shares, np.minimum(quotas.least, quotas.rows @ restored))


def _add_rows(lp: ShareLp, rows: Any, columns: np.ndarray, lower: Floats) -> None:
    """Each row is scaled to a sum of 1, and empty ones are left out."""
    scale = abs(rows).sum(axis=1)
    if len(kept := np.flatnonzero(scale > 0)):
        entries = rows.tocsr()[kept].tocoo()
        lp.add_sum_rows(
            entries.row, columns[entries.col], entries.data / scale[kept][entries.row], lower[kept] / scale[kept]
        )


def _joined(outages: Sequence[Outage], name: str) -> np.ndarray:
    return np.concatenate([getattr(outage, name) for outage in outages])


def _model(outages: Sequence[Outage], start: Sequence[Column]) -> ShareLp:
    state = np.repeat(np.arange(len(outages), dtype=np.int32), [len(outage.volume) for outage in outages])
    room = np.array([outage.room for outage in outages])
    fixed, demand, volume = outages[0].fixed, _joined(outages, "demand"), _joined(outages, "volume")
    return ShareLp(fixed.allowed, fixed.size, demand, volume, state, room, start)


def restore_most(
    outage: Outage, start: Flows, floors: Floats | None, quotas: Quotas | None, deadline: Deadline, *, fair: bool
) -> Flows | None:
    """The largest volume that can be restored, if ``fair`` shared so as to raise the worst share, then the next.

    Each claim ends with at least its share in ``floors``, or with what ``start`` gives it if that is less.
    None if time ran out before that volume was found.
    """
    lp = _model([outage], list(start))
    least = np.clip(0.0 if floors is None else floors - outage.keeps, 0, outage.restored(start))
    gain = _GAIN * outage.volume / outage.volume.sum()
    lp.solver.set_column_bounds(lp.shares, least, outage.lacks)
    lp.solver.set_costs(lp.shares, -gain)
    if quotas is not None:
        _add_quotas(lp, quotas, outage.restored(start))
    solution = lp.optimise(deadline, ideal=-(gain * outage.lacks)[lp.connected].sum())
    if solution is None or solution.values is None:
        return None
    values = solution.values
    if fair and (values[lp.shares] < outage.lacks - SLACK)[lp.connected].any():
        values = _raise_worst_shares(lp, outage, least, values, deadline)
    return lp.flows(values)


def _raise_worst_shares(lp: ShareLp, outage: Outage, least: Floats, values: Floats, deadline: Deadline) -> Floats:
    """Maximise E with keeps(c) + r(c) ≥ E, while the restored volume stays as in ``values``.

    Claims whose rows then have a price cannot get more. They stay at that level, and the others go on.
    """
    solver, n = lp.solver, len(lp.shares)
    solver.set_costs(lp.shares, 0)
    level = solver.add_columns([-1.0], upper=1)[0]
    rising, weight = lp.connected.copy(), outage.volume / outage.volume.sum()
    rows = lp.add_claim_rows(np.full(n, level), -1, np.where(rising, -outage.keeps, -np.inf))
    lp.add_sum_rows(np.zeros(n, dtype=np.int64), lp.shares, weight, weight @ values[:n])
    while True:
        solution = lp.optimise(deadline, ideal=-1)
        if solution is None or solution.values is None or solution.duals is None:
            break
        values = solution.values
        stuck = rising & (solution.duals[rows] > 1e-7)
        reached = np.minimum(np.minimum(values[level] - outage.keeps, values[:n]), outage.lacks)
        least = np.where(stuck, np.maximum(least, reached), least)
        rising &= ~stuck
        if not stuck.any() or not (values[:n] < outage.lacks - SLACK)[rising].any():
            break
        solver.set_column_bounds(lp.shares, least, outage.lacks)
        solver.set_row_bounds(rows[stuck], -np.inf, np.inf)
    return values


def restore_jointly(
    outages: Sequence[Outage],
    starts: Sequence[Flows],
    *,
    worth: Floats,
    floors: Floats,
    quotas: Quotas,
    limits: LossLimits,
    deadline: Deadline,
) -> list[Flows] | None:
    """Restore in all failures at once, where quotas or limits on the demands' worst losses tie them together.

        maximise  Σ worth(f) × volume restored in f
        loss(k) ≥ 1 − keeps(c) − r(c)                    for each claim c of demand k

    ``floors`` and ``quotas`` are over the claims of all outages, in order.
    """
    first = np.cumsum([0, *(len(outage.volume) for outage in outages)])
    state = np.repeat(np.arange(len(outages)), np.diff(first))
    paths = [(int(first[i]) + c, lanes) for i, flows in enumerate(starts) for c, lanes in flows]
    lp = _model(outages, paths)
    solver = lp.solver
    volume, keeps = _joined(outages, "volume"), _joined(outages, "keeps")
    restored = np.concatenate([outage.restored(flows) for outage, flows in zip(outages, starts, strict=True)])
    solver.set_column_bounds(lp.shares, np.clip(floors - keeps, 0, restored), _joined(outages, "lacks"))
    gain = worth[state] * volume
    solver.set_costs(lp.shares, -_GAIN * gain / (gain.sum() or 1))

    _add_quotas(lp, quotas, restored)

    demands, demand = np.unique(_joined(outages, "demand"), return_inverse=True)
    losses = np.array(solver.add_columns(np.zeros(len(demands))))
    lp.add_claim_rows(losses[demand], 1, 1 - keeps)
    worst, rows = np.zeros(len(demands)), limits.rows[:, demands]
    np.maximum.at(worst, demand, 1 - keeps - restored)
    _add_rows(lp, -rows, losses, -np.maximum(limits.most, rows @ worst))

    solution = lp.optimise(deadline)
    if solution is None or solution.values is None:
        return None
    found: list[Flows] = [{} for _ in outages]
    for (c, lanes), share in lp.flows(solution.values).items():
        found[state[c]][c - int(first[state[c]]), lanes] = share
    return found
