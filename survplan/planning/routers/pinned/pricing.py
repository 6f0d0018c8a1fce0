"""Pricing: at given prices for the lanes, which working path is each commodity's cheapest?

The path LP holds only a few of all paths. If another is cheaper at the LP's prices, it joins them. If none is, the LP
is as good as one with every path, and that is what makes its cuts hold for all plans.

A working path's price includes its restoration in each failure that hits it (see ``work_prices``), so this is no
shortest-path problem. Shortest paths under a few *tolls* are good guesses. Branch and bound (``work_search``) then
finds the best, or a lower bound on it when its steps run out.
"""

import math

import numpy as np

from survplan.graph.arcs import Graph
from survplan.model.arrays import Floats, Ints, Singles
from survplan.planning.routers.pinned.answers import charge
from survplan.planning.routers.pinned.flows import Routes, ints
from survplan.planning.routers.pinned.searches import (
    Finder,
    cheapest_way,
    distances_to,
    failure_rule,
    finder_for,
    way_within,
)
from survplan.planning.routers.pinned.work_prices import SAME, Bill, Picks, Prices, try_path
from survplan.planning.routers.pinned.work_search import TOLL, Remainder, Search, Setting, branch_and_bound
from survplan.planning.statement.gaps import SWITCHED
from survplan.planning.statement.goal_rows import P, S
from survplan.planning.statement.limits import KM
from survplan.planning.statement.statement import Statement
from survplan.planning.statement.traffic import SHARED, Commodities
from survplan.runtime.clock import Deadline
from survplan.solver.kernels import apart, compact, inner, truth, wide

_STEPS_BETWEEN_LOOKS_AT_THE_CLOCK = 500_000
_MOST_STEPS = 2_000_000
"""For one commodity."""
_MOST_TIMES_THE_MEAN = 100
_TABLED_FROM, _MOST_TABLED = 300, 10_000_000
"""The steps from which a table of prices between all nodes pays, and its largest size."""
_TABLED_PER_SECOND = 5_000_000
_MOST_DOUBT, _DOUBT_PER_LOG_STEP = 0.95, 0.12
"""Doubting this much more of the prizes makes a search about e times shorter."""
_GUESSES = 5
_RELEASING, _HOLDING, _NEAREST, _FREED, _SPREAD = range(_GUESSES)
"""Tolls less what the best path so far would release; in full; by length, for a first path; of state 0
alone, for freed Work; and with each option spread over the lanes that it could be hit on, which makes a bound."""


@inner
def _prices_to(backwards: Graph, prices: Prices, finder: Finder, target: int, reuse: bool, to_go: np.ndarray) -> None:
    """Fill ``to_go``, nodes by slots, with the price of the shortest path to the target."""
    for a in range(len(prices.states)):
        # Where links cost the same both ways, a target that is no distance from the last one has the same tree.
        if prices.steep[a] and not (reuse and to_go[target, a] == 0):
            distances_to(backwards, prices.weight[a], target, finder, finder.distance)
            for v in range(len(to_go)):
                to_go[v, a] = finder.distance[v]


@compact
def _tabulate(backwards: Graph, prices: Prices, finder: Finder, between: Singles) -> None:
    for v in range(len(between)):
        _prices_to(backwards, prices, finder, v, truth(False), between[v])


@inner
def _set_shortest(at: Setting, k: int) -> None:
    """Fill the price of the commodity's shortest path in each slot: within its limits, where it may have to move."""
    graph, _, traffic, _, _, prices, bill, search, _, picks = at
    limits, finder, source, target = traffic.limits, bill.finder, wide(traffic.source[k]), wide(traffic.target[k])
    for a in range(len(prices.states)):
        picks.shortest[k, a] = search.to_go[source, a]
    for a in range(len(prices.states) * limits.limited[k]):
        s = wide(prices.states[a])
        rule = failure_rule(traffic, k) if s else k
        if prices.steep[a] and limits.limited[rule] and limits.can_hit[k, s] and (s == 0 or traffic.served[k, s]):
            for v in range(len(finder.distance)):
                finder.distance[v] = search.to_go[v, a]
            price, _hops = way_within(
                graph, limits, rule, source, target, prices.weight[a], truth(True), finder, finder.lanes
            )
            picks.shortest[k, a] = max(price, picks.shortest[k, a])


@inner
def _set_options(at: Setting, k: int, backed: bool) -> float:
    """Fill the prices per slot for paths with or without a backup, and return a price that none of them goes below."""
    _, _, traffic, charges, _, prices, bill, search, _, picks = at
    root, share = 0.0, traffic.switched_share
    for a in range(len(prices.states)):
        s, shortest = wide(prices.states[a]), picks.shortest[k, a]
        bill.exposure[a], bill.base[a], search.option[a] = 0.0, 0.0, 0.0
        if not traffic.limits.can_hit[k, s]:
            search.option[a] = np.inf
        elif traffic.served[k, s]:
            exposure, loss = charge(charges, prices.row, wide(P), k, s), charge(charges, prices.row, wide(S), k, s)
            rest = first = exposure + (min(loss, shortest) if traffic.restores[k] else loss)
            bill.exposure[a], bill.base[a] = exposure, rest
            for kind in range(3):
                if traffic.families[k, kind] >= 0:
                    first = min(first, prices.least_gap[traffic.families[k, kind], a])
                    rest = rest if kind == SWITCHED else min(rest, prices.least_gap[traffic.families[k, kind], a])
            search.option[a] = first if share == 1 or first == rest else share * first + (1 - share) * rest
            if backed:
                search.option[a] = exposure + shortest if traffic.backup[k] == SHARED else 0.0
        root += shortest if s == 0 else min(search.option[a], shortest)
    return root


@inner
def _set_tolls(at: Setting, attempt: int) -> None:
    """A lane's toll is its own price and the options of the states that kill it, in one of the ways of ``_GUESSES``."""
    traffic, prices, search = at.traffic, at.prices, at.search
    for lane in range(len(search.toll)):
        toll = prices.total[lane]
        for i in range(traffic.killer_first[lane], traffic.killer_first[lane + 1]):
            s = traffic.killers[i]
            if prices.slot[s] >= 0:
                toll += search.option[prices.slot[s]] / (traffic.most_dead[s] if attempt == _SPREAD else 1.0)
                toll -= at.bill.paid[prices.slot[s]] if attempt == _RELEASING else 0.0
        if attempt == _FREED:
            toll = prices.lane[lane, prices.slot[0]] if prices.slot[0] >= 0 else 0.0
        toll = max(toll, 0.0) + prices.tie * (attempt != _SPREAD)
        search.toll[lane] = traffic.limits.gauge.adds[KM, lane] if attempt == _NEAREST else toll


@inner
def _worth_trying(traffic: Commodities, picks: Picks, loose: bool, k: int, attempt: int, root: float) -> bool:
    if traffic.fixed[k] or picks.found[k] * SAME <= root:
        return False
    if traffic.limits.listed.first[k + 1] > traffic.limits.listed.first[k]:
        return loose and attempt == _FREED
    if attempt == _NEAREST:
        return picks.hops[k] == 0
    if attempt == _SPREAD:
        return not traffic.releases[k]
    return attempt == _HOLDING or (loose if attempt == _FREED else traffic.releases[k] and picks.hops[k] > 0)


@inner
def _guess(at: Setting, flows: Routes, k: int, backed: bool, root: float, given: Floats) -> float:
    """Try the commodity's works, its listed paths, the best of those again, and the shortest under a few tolls.

    Returns the floor, which the tolls may have raised. ``given`` gets each listed path's price.
    """
    graph, backwards, traffic, _, index, prices, bill, search, _, picks = at
    listed, finder, target = traffic.limits.listed, bill.finder, wide(traffic.target[k])
    works, known = flows.work_first[k + 1] - flows.work_first[k], listed.first[k + 1] - listed.first[k]
    for turn in range(works + known + 1 + _GUESSES):
        w, i, attempt = flows.work_first[k] + turn, listed.first[k] + turn - works, turn - works - known - 1
        if turn < works:
            path = flows.lanes[flows.lane_first[w] : flows.lane_first[w + 1]]
        elif turn < works + known:
            path = listed.lanes[listed.lane_first[i] : listed.lane_first[i + 1]]
        elif not _worth_trying(traffic, picks, prices.loose[k], k, max(attempt, _RELEASING), root):
            continue
        elif attempt < 0:
            path = picks.lanes[k, : picks.hops[k]]
        else:
            _set_tolls(at, attempt)
            if attempt == _SPREAD:
                distances_to(backwards, search.toll, target, finder, search.left[TOLL])
                root = max(root, search.left[TOLL, traffic.source[k]])
                continue
            picks.found[k] = np.inf if attempt == _FREED else picks.found[k]
            path = search.path[: cheapest_way(graph, traffic, k, k, search.toll, finder, search.path)[1]]
        price = try_path(graph, traffic, index, prices, bill, picks, k, path, backed)
        if works <= turn < works + known:
            given[i] = min(given[i], price)
    return root


@compact
def _price_works(
    at: Setting, flows: Routes, order: Ints, start: int, each: int, steps: int, doubt: float, given: Floats
) -> tuple[int, int]:
    """Price commodities from ``order[start]`` on, with up to ``each`` steps for each, until these ``steps`` are spent.

    Returns where it stopped, and the steps taken.
    """
    _, backwards, traffic, _, _, prices, bill, search, _, picks = at
    listed, taken = traffic.limits.listed, 0
    for turn in range(start, len(order)):
        k = wide(order[turn])
        if taken >= steps:
            return turn, taken
        if turn == 0 or traffic.target[k] != traffic.target[order[turn - 1]]:
            target = wide(traffic.target[k])
            for i in range(TOLL):
                distances_to(backwards, traffic.limits.gauge.adds[i], target, bill.finder, search.left[i])
            _prices_to(backwards, prices, bill.finder, target, turn > 0 and prices.symmetric, search.to_go)
        _set_shortest(at, k)
        floor = root = np.inf
        for kind in range(1 + (traffic.backup[k] > 0)):
            backed = kind == 0 and traffic.backup[k] > 0
            root = _set_options(at, k, backed)
            least = _guess(at, flows, k, backed, root, given)
            allowed = _MOST_STEPS if picks.hops[k] == 0 else 0 if prices.loose[k] else each
            if listed.first[k + 1] > listed.first[k]:
                least = np.inf
            elif allowed > 0 and picks.found[k] * SAME > least:
                proven, left = branch_and_bound(at, k, backed, allowed, doubt if picks.hops[k] else 0.0)
                least, taken = max(least, proven), taken + allowed - left
            floor = min(floor, least)
        if traffic.fixed[k]:
            picks.found[k] = 0.0
            for i in range(listed.first[k], listed.first[k + 1]):
                picks.found[k] += given[i] * listed.flow[i] / traffic.volume[k]
        picks.floor[k] = (
            _freed_price(traffic, prices, picks, k, root) if traffic.frees[k] else min(floor, picks.found[k])
        )
        picks.found[k] = picks.floor[k] if prices.loose[k] and picks.hops[k] > 0 else picks.found[k]
    return len(order), taken


@apart
def _freed_price(traffic: Commodities, prices: Prices, picks: Picks, k: int, root: float) -> float:
    """Every state routes a freed commodity afresh, so only state 0 pays for its working paths."""
    listed = traffic.limits.listed
    if prices.slot[0] >= 0 and traffic.fixed[k]:
        root -= picks.shortest[k, prices.slot[0]]
        for i in range(listed.first[k], listed.first[k + 1]):
            for lane in listed.lanes[listed.lane_first[i] : listed.lane_first[i + 1]]:
                root += prices.lane[lane, prices.slot[0]] * listed.flow[i] / traffic.volume[k]
    return root


class WorkPricer:
    """Prices the commodities of one problem, and learns how much doubt keeps a search within its steps."""

    def __init__(self, statement: Statement, rng: np.random.Generator) -> None:
        self._statement, self._turn = statement, int(rng.integers(len(statement.members)))
        self._hardness = 1.0
        """The doubt at which a commodity would take one step."""
        self.taken = 0
        """The steps of the last pricing."""

    def doubt(self, steps: int) -> float:
        """The share of the prizes that a search must doubt to end in this many steps."""
        return min(max(self._hardness - _DOUBT_PER_LOG_STEP * math.log(steps or 1), 0.0), _MOST_DOUBT)

    @property
    def proof_steps(self) -> float:
        """Roughly what a commodity takes with no doubt. It can be ten times too high or too low."""
        return math.exp(self._hardness / _DOUBT_PER_LOG_STEP)

    def cheapest(
        self, flows: Routes, prices: Prices, steps: int, deadline: Deadline, *, thorough: bool = False
    ) -> Picks:
        """Price every commodity, with about ``steps`` steps of branch and bound for each on average.

        If they run out, the commodities that had no turn come first next time. A ``thorough`` search doubts nothing,
        and gives up early if it is far from finishing in time.
        """
        statement, commodities = self._statement, len(self._statement.members)
        nodes, slots, seconds = statement.graph.n_nodes, len(prices.states), deadline.remaining
        tabled = steps >= _TABLED_FROM and nodes**2 * slots <= min(_MOST_TABLED, _TABLED_PER_SECOND * seconds)
        at = _setting(statement, prices, tabled=tabled)
        _tabulate(statement.backwards, prices, at.bill.finder, at.rest.between)
        order = np.roll(np.arange(commodities, dtype=np.int32), -self._turn)
        given = np.full(len(at.traffic.limits.listed.flow), np.inf)
        doubt, seconds = 0.0 if thorough else self.doubt(steps), deadline.remaining
        each, most = min(_MOST_TIMES_THE_MEAN * steps, _MOST_STEPS), (1 if thorough else 2) * steps * commodities
        done = taken = 0
        while done < commodities:
            share = min(0.1 + 2 * done / commodities, 1.0)
            if taken >= share * most or deadline.expired or deadline.remaining < (1 - share) * seconds:
                break
            # The last commodity may start just before the steps are spent, so each limit gets half of the time.
            in_time = int(min(deadline.remaining / 2 / _step_seconds(nodes, slots, tabled=tabled), _MOST_STEPS)) + 1
            together = min(most - taken, _STEPS_BETWEEN_LOOKS_AT_THE_CLOCK, in_time)
            done, more = _price_works(at, flows, order, done, min(each, in_time), together, doubt, given)
            taken += more
        _price_works(at, flows, order, done, 0, 2**62, doubt, given)
        self._turn, self.taken = (self._turn + done) % commodities, taken
        if taken and not thorough and (doubt or taken > steps * done):
            self._hardness = doubt + _DOUBT_PER_LOG_STEP * math.log(steps**0.3 * (taken / done) ** 0.7)
        return at.picks


def _step_seconds(nodes: int, slots: int, *, tabled: bool) -> float:
    """Of branch and bound, which cannot look at the clock, on one ordinary core."""
    return 4e-7 + 3e-9 * (nodes + slots) + 1e-10 * nodes * slots * tabled


def _setting(statement: Statement, prices: Prices, *, tabled: bool) -> Setting:
    graph, traffic, layout, slots = statement.graph, statement.traffic, statement.layout, len(prices.states)
    n, lanes, commodities = graph.n_nodes + 1, graph.n_lanes, len(traffic.source)
    bill = Bill(np.zeros(slots), np.zeros(slots), np.zeros(slots), ints(slots), finder_for(statement))
    search = Search(
        option=np.zeros(slots),
        to_go=np.zeros((n, slots)),
        paid=np.zeros((n, slots)),
        hits=ints(slots),
        toll=np.zeros(lanes),
        spent=np.zeros((n, TOLL + 1)),
        left=np.zeros((TOLL + 1, n)),
        n_dropped=ints(n),
        node=ints(n),
        arc=ints(n),
        path=ints(n),
    )
    rest = Remainder(
        graph=statement.both_ways,
        gone=np.zeros(graph.n_nodes, np.bool_),
        dropped=ints(n),
        open_links=statement.dead_links[prices.states],
        between=np.zeros((graph.n_nodes * tabled, graph.n_nodes, slots), np.float32),
        levels=np.zeros((2, slots), np.float32),
        rank=ints(graph.n_nodes),
        ranked=ints(n + 1),
        stack=ints(n, 3),
    )
    picks = Picks(
        lanes=ints(commodities, n),
        hops=ints(commodities),
        backed=np.zeros(commodities, np.bool_),
        found=np.full(commodities, np.inf),
        floor=np.zeros(commodities),
        shortest=np.zeros((commodities, slots)),
    )
    backwards, charges = statement.backwards, layout.charges
    return Setting(graph, backwards, traffic, charges, layout.gap_index, prices, bill, search, rest, picks)
