"""What to buy when, for loads that are given. Links choose on their own, unless a limit or a budget joins them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from survplan.model.arrays import Floats, Indices
from survplan.planning.periods.years import Carried, SpendingAim, Timeline, Years, falls
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.covers import cheapest_cover
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver

_LATER = 4e-7
"""How much less the last period weighs than it should, so that of equal purchases the later one wins."""
_SCALE = 100.0
_MOST_NODES = 20_000


def timeline_for(years: Years, carried: Sequence[Carried], aim: SpendingAim, deadline: Deadline) -> Timeline | None:
    """The best purchases found for these routes."""
    loads, peaks = np.array([(each.load, each.peak) for each in carried]).swapaxes(0, 1)
    owned, _ = best_purchases(years, loads, peaks, aim, deadline)
    return None if owned is None else years.timeline(owned, carried)


def best_purchases(
    years: Years, loads: Floats, peaks: Floats, aim: SpendingAim, deadline: Deadline
) -> tuple[Floats | None, float]:
    """What is owned in each period, if a way is found, and a bound on the aim. Both arrays are periods by links."""
    catalogue, setup = years.catalogue, years.periods[0].space.setup
    needs = np.maximum.accumulate(loads, axis=0) / (1 + SLACK) - catalogue.installed
    short = np.flatnonzero(needs[-1] > 0)
    if not np.isfinite(catalogue.rate[short]).all():
        return None, math.inf
    fixed = peaks @ catalogue.routing + catalogue.sunk * (np.arange(years.count) == 0)
    owned, bound = np.zeros((years.count, len(years.prices))), float(aim.weights @ fixed)
    extensions = [columns.astype(np.intp) for columns in years.periods[0].space.extended]
    own = {e: np.r_[catalogue.columns(e), setup[e : e + 1][setup[e : e + 1] >= 0]] for e in short.tolist()}
    together = np.concatenate([np.zeros(0, np.intp), *own.values(), *extensions])
    if not catalogue.shared and (falls(aim.weights) >= 0).all():
        for e, columns in own.items():
            alone, least = _for_one_link(years, e, columns, needs[:, e], aim.weights, deadline)
            if alone is None:
                return None, bound + least
            owned[:, columns], bound = alone, bound + least
        if aim.allows(np.diff(owned @ years.prices, prepend=0.0) + fixed):
            return owned, bound
    left = SpendingAim(aim.weights, tuple((form, most - form @ fixed) for form, most in aim.caps))
    joint, least = _solved(years, together, {e: needs[:, e] for e in own}, left, deadline)
    bound = max(bound, float(aim.weights @ fixed) + least)
    if joint is None:
        return None, bound
    owned[:, together] = joint
    return owned, bound


def _for_one_link(
    years: Years, e: int, columns: Indices, needs: Floats, weights: Floats, deadline: Deadline
) -> tuple[Floats | None, float]:
    """With one size of module, or with no time left, each period just adds what it lacks.

    Loads that come to the same number of the smallest module have the same answer, if all sizes are multiples of it.
    """
    catalogue, own = years.catalogue, years.catalogue.columns(e)
    sizes, simple = catalogue.size[own], own.stop - own.start == 1 and not catalogue.fractional
    if simple or deadline.expired:
        counts = np.zeros((years.count + 1, len(sizes)))
        for t, need in enumerate(needs):
            counts[t + 1] = counts[t] + cheapest_cover(catalogue.offers[e], need - counts[t] @ sizes)[1]
        if (
            (counts[-1] <= catalogue.most[own]).all()
            and counts[-1].sum() <= catalogue.slots[e]
            and counts[-1] @ sizes <= catalogue.room[e]
        ):
            owned = np.column_stack([counts[1:], counts[1:].any(axis=1)]).astype(np.float64)[:, : len(columns)]
            return owned, float(falls(weights) @ owned @ years.prices[columns]) * simple
    multiples = sizes / sizes.min()
    if not catalogue.fractional and np.allclose(multiples, multiples.round(), rtol=1e-13, atol=0):
        needs = np.ceil(needs / sizes.min()) * sizes.min()
    if (key := (e, *needs.clip(0).tolist(), *weights.tolist())) not in years.link_purchases:
        forever = Deadline(interruptible=False)
        years.link_purchases[key] = _solved(years, columns, {e: needs}, SpendingAim(weights), forever)
    return years.link_purchases[key]


def _solved(
    years: Years, columns: Indices, needs: dict[int, Floats], aim: SpendingAim, deadline: Deadline
) -> tuple[Floats | None, float]:
    """The MIP of these lasting columns in all periods, with all others at 0. ``needs`` are by link."""
    catalogue, space, n = years.catalogue, years.periods[0].space, len(columns)
    ties = [row for row in space.ties if row.columns.max(initial=0) < len(years.prices)]
    ties += years.true_setups() if aim.caps else []
    chosen = np.isin(np.arange(len(years.prices)), columns)
    ties = [row for row in ties if row.need > 0 or chosen[row.columns].any()]
    rows = np.zeros((len(ties) + len(needs), len(years.prices)))
    for i, row in enumerate(ties):
        rows[i, row.columns] = row.coefs
    for i, e in enumerate(needs, len(ties)):
        rows[i, catalogue.columns(e)] = catalogue.size[catalogue.columns(e)]
    least = np.column_stack([np.tile([row.need for row in ties], (years.count, 1)), *needs.values()])
    if not n:
        holds = (least <= 0).all() and aim.allows(np.zeros(years.count))
        return (np.zeros((years.count, 0)), 0.0) if holds else (None, math.inf)
    prices, periods = years.prices[columns], np.arange(years.count)
    solver = Solver(mip_rel_gap=0.0, mip_abs_gap=0.0, mip_feasibility_tolerance=1e-9, mip_max_nodes=_MOST_NODES)
    tilted = aim.weights * (1 - _LATER * periods / years.count)
    solver.add_columns(_SCALE * np.kron(falls(tilted), prices), 0, np.tile(space.upper[columns], years.count))
    solver.add_rows(sparse.kron(sparse.eye_array(years.count), sparse.csr_array(rows[:, columns])), least.ravel())
    solver.add_rows(sparse.kron(np.diff(np.eye(years.count), axis=0), sparse.eye_array(n)), 0.0)
    for form, most in aim.caps:
        solver.add_rows(np.kron(falls(form), prices)[None], upper=most * (1 + 5e-10))
    solver.set_integer(np.flatnonzero(whole := np.tile(space.whole[columns], years.count)))
    solution = solver.solve(deadline)
    if solution.values is None:
        return None, solution.bound / _SCALE
    owned = np.where(whole, solution.values.round(), solution.values).reshape(years.count, n)
    owned = np.maximum.accumulate(np.maximum(owned, 0.0), axis=0)
    proven = solution.outcome == "optimal"
    return owned, float(falls(aim.weights) @ owned @ prices) if proven else solution.bound / _SCALE
