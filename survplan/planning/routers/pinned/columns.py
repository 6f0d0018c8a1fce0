"""Column generation: the LP holds few paths at a time. Drop the idle ones, and add those that pricing found."""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats, Ints
from survplan.planning.routers.pinned.answers import charge
from survplan.planning.routers.pinned.flows import Routes, ints
from survplan.planning.routers.pinned.options import append, fill_groups, listed, menu_of, options_of
from survplan.planning.routers.pinned.work_prices import Picks, Prices
from survplan.planning.statement.goal_rows import Charges, S
from survplan.planning.statement.limits import Paths
from survplan.planning.statement.statement import Statement
from survplan.planning.statement.traffic import Commodities
from survplan.solver.kernels import compact, hot_kernel, inlined, wide


class _Books(NamedTuple):
    """Per state: the last work that it was ``seen_by``, and its shared group, new and old. Per work: the old one that
    it comes from. Per group: the old one, and its flow.
    """

    states: Ints
    seen_by: Ints
    group_at: Ints
    old_group_at: Ints
    origin: Ints
    was: Ints
    flow: Floats


def bare_routes(statement: Statement, paths: Paths, backed: Bools) -> Routes:
    """Working paths alone, for ``renew`` to complete."""
    traffic = statement.traffic
    freed = np.zeros(traffic.served.shape if traffic.frees.any() else (0, 0), np.bool_)
    empty = _room(len(traffic.volume), freed, (len(paths.flow), 0, 0, 0), (0, 0, 0))
    return empty._replace(
        work_first=paths.first, work_flow=paths.flow, backed=backed, lane_first=paths.lane_first, lanes=paths.lanes
    )


def renew(
    statement: Statement, old: Routes, picks: Picks, prices: Prices, excess: Floats, keep: int, *, stepping: bool
) -> Routes:
    """The same flows on a new set of columns.

    Each commodity and group keeps its newest ``keep`` idle columns. With ``stepping``, the ``excess`` is descent's,
    and changes in place as flow moves to the new options.
    """
    traffic, commodities, freed = statement.traffic, len(statement.members), old.freed
    if prices.loose.any():
        freed = freed.copy()
        _loosen(traffic, statement.layout.charges, old, picks, prices, freed)
    works, lanes = len(old.work_flow) + commodities, len(old.lanes) + int(picks.hops.sum())
    spare = 2 * lanes + 3 * int(freed.sum() - old.freed.sum())
    while True:
        menu = menu_of(statement, prices, excess, keep, stepping=stepping)
        groups, entries = len(old.group_state) + spare, len(old.entry_row) * 5 // 4 + 12 * spare
        claims, releases = len(old.claim_group) + spare, len(old.release_state) + spare
        options = len(old.option_flow) + 2 * groups
        new = _room(commodities, freed, (works, lanes, releases, claims), (groups, options, entries))
        states, seen_by, group_at, old_group_at = np.full((4, statement.n_states), -1, np.int32)
        books = _Books(states, seen_by, group_at, old_group_at, ints(works), ints(groups), np.zeros(groups))
        listed_all = _list_works(traffic, statement.layout.grid.width, old, picks, keep, books, new)
        if listed_all and fill_groups(menu, old, books.was, books.flow, new, options_of(statement, new)):
            excess[: len(menu.excess)] = menu.excess
            return _trimmed(new)
        spare = 3 * spare + statement.n_states * statement.graph.n_nodes


def _room(commodities: int, freed: Bools, for_works: tuple[int, ...], for_groups: tuple[int, ...]) -> Routes:
    """Empty Routes with room for so many of each item."""
    (works, lanes, releases, claims), (groups, options, entries) = for_works, for_groups
    return Routes(
        work_first=ints(commodities + 1),
        work_flow=np.zeros(works),
        backed=np.zeros(works, np.bool_),
        lane_first=ints(works + 1),
        lanes=ints(lanes),
        release_first=ints(works + 1),
        release_state=ints(releases),
        claim_first=ints(works + 1),
        claim_group=ints(claims),
        claim_share=np.zeros(claims),
        group_first=ints(commodities + 1),
        group_state=ints(groups),
        group_work=ints(groups),
        switched=np.zeros(groups, np.bool_),
        option_first=ints(groups + 1),
        option_flow=np.zeros(options),
        option_kind=np.zeros(options, np.int8),
        entry_first=ints(options + 1),
        entry_row=ints(entries),
        entry_coef=np.zeros(entries),
        freed=freed,
    )


def _trimmed(new: Routes) -> Routes:
    works, groups = new.work_first[-1], new.group_first[-1]
    options = new.option_first[groups]
    for_works = works, new.lane_first[works], new.release_first[works], new.claim_first[works]
    exact = _room(len(new.work_first) - 1, new.freed, for_works, (groups, options, new.entry_first[options]))
    for name, kept in exact._asdict().items():
        kept[:] = getattr(new, name)[: len(kept)]
    return exact


@hot_kernel
def _loosen(traffic: Commodities, charges: Charges, old: Routes, picks: Picks, prices: Prices, freed: Bools) -> None:
    """Free a commodity in each state where some flow that is not hit would rather move."""
    for k in range(len(traffic.source)):
        for a in range(len(prices.states) * prices.loose[k]):
            s = wide(prices.states[a])
            option = (
                min(picks.shortest[k, a], charge(charges, prices.row, wide(S), k, s)) if traffic.served[k, s] else 0.0
            )
            for w in range(old.work_first[k], old.work_first[k + 1]):
                price = 0.0
                for lane in old.lanes[old.lane_first[w] : old.lane_first[w + 1]]:
                    price += prices.weight[a, lane]
                freed[k, s] |= s > 0 and old.work_flow[w] > 0 and option * (1 + 1e-6) < price < np.inf


@inlined
def _copy_works(traffic: Commodities, old: Routes, picks: Picks, keep: int, k: int, books: _Books, new: Routes) -> None:
    """Only beside local protection does a commodity with backups also have works without."""
    at, idle = wide(new.work_first[k]), 0
    for w in range(old.work_first[k], old.work_first[k + 1]):
        idle += old.work_flow[w] <= 0
    path = picks.lanes[k, : picks.hops[k] * (not traffic.fixed[k])]
    backed, known = traffic.backup[k] > 0 and (picks.backed[k] or not traffic.local[k]), False
    for w in range(old.work_first[k], old.work_first[k + 1]):
        if old.work_flow[w] <= 0 and idle > keep:
            idle -= 1
            continue
        append(new.lane_first, new.lanes, at, old.lanes[old.lane_first[w] : old.lane_first[w + 1]])
        new.work_flow[at], new.backed[at], books.origin[at] = old.work_flow[w], old.backed[w], w
        known |= old.backed[w] == backed and listed(new.lane_first, new.lanes, at, at + 1, path)
        at += 1
    if len(path) and not known:
        append(new.lane_first, new.lanes, at, path)
        new.backed[at], books.origin[at] = backed, -1
        at += 1
    new.work_first[k + 1] = at


@inlined
def _claim(
    old: Routes, books: _Books, new: Routes, k: int, w: int, s: int, own: bool, switched: bool, share: float
) -> None:
    """Let work w claim a group of its ``own``, or the one that its commodity shares in the state."""
    j, c = new.group_first[k + 1], new.claim_first[w + 1]
    if not own and books.group_at[s] >= new.group_first[k]:
        j = books.group_at[s]
    else:
        new.group_first[k + 1] += 1
        new.group_state[j], new.group_work[j], new.switched[j], books.was[j] = s, w if own else -1, switched, -1
        origin = books.origin[w]
        if not own:
            books.group_at[s] = j
            books.was[j] = books.old_group_at[s] if books.old_group_at[s] >= old.group_first[k] else -1
        elif origin >= 0 and old.claim_first[origin + 1] > old.claim_first[origin]:
            books.was[j] = old.claim_group[old.claim_first[origin] + c - new.claim_first[w]]
    new.claim_group[c], new.claim_share[c] = j, share
    new.claim_first[w + 1] += 1
    books.flow[j] += share * new.work_flow[w]


@inlined
def _list_claims(traffic: Commodities, width: int, old: Routes, books: _Books, new: Routes, k: int, w: int) -> bool:
    """List the states that release a work, and the groups that it claims. False when out of room."""
    states, n = books.states, 0
    for lane in new.lanes[new.lane_first[w] : new.lane_first[w + 1]]:
        for s in traffic.killers[traffic.killer_first[lane] : traffic.killer_first[lane + 1]]:
            if books.seen_by[s] != w:
                books.seen_by[s], states[n] = w, s
                n += 1
    for s in range(new.freed.shape[1] * traffic.frees[k]):
        if new.freed[k, s] and books.seen_by[s] != w:
            states[n] = s
            n += 1
    if new.release_first[w] + n > len(new.release_state) or new.claim_first[w] + 2 * n > len(new.claim_group):
        return False
    if new.group_first[k + 1] + 2 * n > len(new.group_state):
        return False
    append(new.release_first, new.release_state, w, states[: n * (traffic.releases[k] and width > 1)])
    new.claim_first[w + 1], local = new.claim_first[w], traffic.local[k]
    switched = traffic.switched_share if traffic.families[k, 0] >= 0 and not new.backed[w] else 0.0
    for i in range(n):
        if traffic.served[k, states[i]] and not (new.backed[w] and new.claim_first[w + 1] > new.claim_first[w]):
            s = -1 if new.backed[w] else wide(states[i])
            for part in range(2):
                share = 1 - switched if part else switched
                if share > 0:
                    _claim(old, books, new, k, w, s, local or new.backed[w], part == 0, share)
    return True


@compact
def _list_works(
    traffic: Commodities, width: int, old: Routes, picks: Picks, keep: int, books: _Books, new: Routes
) -> bool:
    """All but the options. False when out of room."""
    for k in range(len(traffic.source)):
        _copy_works(traffic, old, picks, keep, k, books, new)
        for j in range(old.group_first[k], old.group_first[k + 1]):
            if old.group_work[j] < 0:
                books.old_group_at[old.group_state[j]] = j
        new.group_first[k + 1] = new.group_first[k]
        for w in range(wide(new.work_first[k]), wide(new.work_first[k + 1])):
            if not _list_claims(traffic, width, old, books, new, k, w):
                return False
    return True
