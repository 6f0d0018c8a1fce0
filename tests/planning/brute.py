"""Least cost from the definitions alone: a column for every path, backup, cycle and combination of detours.

It shares no code with the planner. It finds cycles by trying every set of links, and has no pools and no tight big-M.
"""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
from scipy import optimize, sparse

from survplan.model.network import link_lengths
from survplan.model.problem import goals_of


class Program:
    def __init__(self):
        self.columns, self.rows = [], []

    def column(self, cost=0.0, lower=0.0, upper=np.inf, whole=False):
        self.columns.append((cost, lower, upper, whole))
        return len(self.columns) - 1

    def row(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def minimum(self):
        cost, lower, upper, whole = map(np.array, zip(*self.columns, strict=True))
        i, j, a = zip(*((i, j, a) for i, row in enumerate(self.rows) for j, a in row[0]), strict=True)
        matrix = sparse.csr_array((a, (i, j)), shape=(len(self.rows), len(cost)))
        rows = optimize.LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        found = optimize.milp(
            cost, constraints=rows, bounds=(lower, upper), integrality=whole, options={"mip_rel_gap": 0}
        )
        assert found.status in (0, 2)
        return math.inf if found.status else found.fun


def times(factor, columns):
    return [(column, factor) for column in columns]


def least_cost(network, problem, conceded=()):
    """Infinite if there is no plan. ``conceded`` pairs of demand and failure do not count."""
    program, capacity, peak = Program(), {}, {}
    whole = not problem.fractional_modules
    for link in network.links:
        bought = [(program.column(m.cost, upper=100, whole=whole), m.capacity) for m in link.modules]
        capacity[link.id] = program.column(upper=np.inf if link.max_capacity is None else link.max_capacity)
        peak[link.id] = program.column(link.routing_cost)
        program.row([*bought, (capacity[link.id], -1)], -link.installed, -link.installed)
        program.row([(z, 1) for z, _ in bought], upper=np.inf if link.max_modules is None else link.max_modules)
        program.row([(capacity[link.id], 1), (program.column(link.setup_cost, upper=1, whole=True), -2000)], upper=0)
    for node in (node for node in network.nodes if node.limited):
        ports = [(capacity[e.id], 1) for e in network.links if node.id in (e.source, e.target)]
        bought = [(program.column(m.cost, whole=whole), -m.capacity) for m in node.modules]
        program.row(ports + bought, upper=node.switching_capacity or 0)
    for case in (network, *map(network.under, network.matrices)):
        routing = Routing(program, case, problem, set(conceded))
        if not routing.possible:
            return math.inf
        for (state, link, _), terms in routing.loads().items():
            share = problem.max_utilization_failed if state else problem.max_utilization
            program.row([*terms, (capacity[link], -share)], upper=0)
            program.row([*terms, (peak[link], -1)], upper=0)
    return program.minimum() + sum(link.installed_cost for link in network.links)


class Limits:
    """Which paths a demand may take. ``paths`` lists every simple path between two nodes."""

    def __init__(self, network, problem, paths):
        self.problem, self.paths = problem, paths
        km = dict(zip(network.link_index, link_lengths(network)[0], strict=True))
        delay = {e.id: km[e.id] / 200 if e.delay_ms is None else e.delay_ms for e in network.links}
        self.adds = {"max_hops": dict.fromkeys(km, 1), "max_km": km, "max_delay_ms": delay}

    def total(self, name, links):
        return sum(self.adds[name][link] for link in links)

    def in_failure(self, demand, links):
        """A ``_failed`` limit takes the normal one's place, if it is looser. A demand's own is before the problem's."""
        if self.problem.free_backups:
            return True
        for name in self.adds:
            failed = self.given(demand, f"{name}_failed")[:1]
            normal = sorted(self.given(demand, name))[:1]
            if self.total(name, links) > max(failed + normal, default=math.inf) + 1e-7:
                return False
        return not demand.admissible or links in demand.admissible

    def working(self, demand, links):
        if stretch := self.problem.max_stretch:
            shortest = min(self.total("max_km", ids(path)) for path in self.paths(demand.source, demand.target))
            if self.total("max_km", links) > stretch * shortest + 1e-7:
                return False
        normal = all(self.total(name, links) <= most + 1e-7 for name in self.adds for most in self.given(demand, name))
        return normal and self.in_failure(demand, links) and (not demand.admissible or links in demand.admissible)

    def given(self, demand, name):
        return [most for owner in (demand, self.problem) if (most := getattr(owner, name, None)) is not None]


class Routing:
    """A step is (from, to, link), and a lane (link, from or None)."""

    def __init__(self, program, network, problem, conceded):
        self.program, self.network, self.problem = program, network, problem
        self.graph = nx.MultiDiGraph() if network.link_model == "directed" else nx.MultiGraph()
        self.graph.add_edges_from((link.source, link.target, link.id) for link in network.links)
        self.failures = replace(problem, network=network).planned_failures()
        self.dead = {
            f: {e.id for e in network.links if e.id in f.links or {e.source, e.target} & set(f.nodes)}
            for f in self.failures
        }
        self.limits = Limits(network, problem, self.paths)
        self.load, self.drawn, self.reserves = defaultdict(list), defaultdict(list), {}
        self.shares = {"S": {}, "P": {}}
        for standby in network.standby:
            self.reserve(standby.id, self.both_ways(standby.links), standby.amount)
        self.cycles = [links for links in self.link_sets() if self.is_cycle(links)]
        self.possible = all(self.add_demand(d, conceded) for d in network.demands if d.volume > 0)
        for (name, _, _), columns in self.drawn.items():
            program.row([*times(1, columns), (self.reserves[name], -1)], upper=0)
        for goal in goals_of(replace(problem, network=network)):
            self.add_goal(goal)

    def loads(self):
        return {key: terms for key, terms in self.load.items() if key[1] not in self.dead.get(key[0], ())}

    def link_sets(self):
        ids = list(self.network.link_index)
        return (set(links) for n in range(2, len(self.graph) + 1) for links in combinations(ids, n))

    def is_cycle(self, links):
        part = nx.MultiGraph([(e.source, e.target) for e in self.network.links if e.id in links])
        return nx.is_connected(part) and {degree for _, degree in part.degree} == {2}

    def paths(self, start, end, avoiding=frozenset()):
        return [p for p in nx.all_simple_edge_paths(self.graph, start, end) if avoiding.isdisjoint(ids(p))]

    def lanes(self, path):
        return [(link, start if self.network.link_model == "bidirected" else None) for start, _, link in path]

    def both_ways(self, links):
        steps = [(v, None, e.id) for e in self.network.links if e.id in links for v in (e.source, e.target)]
        return set(self.lanes(steps))

    def occupy(self, column, lanes, states):
        for state, lane in product(states, lanes):
            self.load[state, *lane].append((column, 1))

    def reserve(self, name, lanes, amount=None):
        if name not in self.reserves:
            self.reserves[name] = self.program.column(0, amount or 0, amount or np.inf)
            self.occupy(self.reserves[name], lanes, [None, *self.failures])
        return name

    def working_paths(self, demand):
        every = [path for path in self.paths(demand.source, demand.target) if self.limits.working(demand, ids(path))]
        if demand.routes and not self.problem.free_routes:
            given = {route.links: route.flow for route in demand.routes}
            kept = [(path, given[ids(path)]) for path in every if ids(path) in given]
            return kept if len(kept) == len(given) else []
        return [(path, None) for path in every]

    def surviving(self, demand, dead=frozenset()):
        """The paths from end to end that a demand may take in a failure."""
        return [p for p in self.paths(demand.source, demand.target, dead) if self.limits.in_failure(demand, ids(p))]

    def end_to_end(self, demand, choices):
        """A column that obeys integer or single routing. Its switch joins each list of rival ``choices``."""
        flow = self.program.column()
        if self.problem.routing == "integer":
            self.program.row([(flow, 1), (self.program.column(whole=True), -demand.routing_unit)], 0, 0)
        if self.problem.routing == "single":
            self.program.row([(flow, 1), (on := self.program.column(upper=1, whole=True), -demand.volume)], upper=0)
            for rivals in choices:
                rivals.append(on)
        return flow

    def add_demand(self, demand, conceded):
        may, program = self.problem.protection(demand.service_class), self.program
        if not (works := self.working_paths(demand)):
            return self.problem.best_effort
        counted = [
            f
            for f in self.failures
            if demand.protected and may.aims and not {demand.source, demand.target} & set(f.nodes)
            if (demand.id, f.id) not in conceded
            if not self.problem.best_effort or self.surviving(demand, self.dead[f])
        ]
        served, kept, rivals, routed = defaultdict(list), defaultdict(list), defaultdict(list), []
        for path, given in works:
            x = self.end_to_end(demand, [rivals[None]]) if given is None else program.column(0, given, given)
            missing = [f for f in self.failures if self.dead[f].isdisjoint(ids(path))]
            staying = {"held": self.failures, "released": missing, "freed": []}[may.holding]
            self.occupy(x, self.lanes(path), [None, *staying])
            routed.append(x)
            for f in missing:
                kept[f].append(x)
                served[f] += [x] * (may.holding != "freed")
            hits = [f for f in counted if f not in missing]
            moves = [*self.backups(demand, may, path, hits, rivals), *self.local_moves(demand, may, path, x, hits)]
            for f in hits:
                served[f] += (standing_in := [y for y, failures, _ in moves if f in failures])
                kept[f] += [y for y, failures, dedicated in moves if f in failures and dedicated]
                program.row([*times(1, standing_in), (x, -1)], upper=0)
        program.row(times(1, routed), demand.volume, demand.volume)
        for f in counted:
            for path in self.surviving(demand, self.dead[f]) if may.restores else ():
                served[f].append(y := self.end_to_end(demand, [rivals[f]]))
                self.occupy(y, self.lanes(path), [f])
            s, p = program.column(upper=1), program.column()
            program.row([*times(1, served[f]), (s, -demand.volume)], 0, 0)
            program.row([*times(1, kept[f]), (p, -demand.volume)], lower=0)
            program.row([(p, 1), (s, -1)], upper=0)
            self.shares["S"][demand, f], self.shares["P"][demand, f] = s, p
        for switches in rivals.values():
            program.row(times(1, switches), upper=1)
        return True

    def backups(self, demand, may, path, hits, rivals):
        for backup in self.surviving(demand) if may.backup and hits else ():
            if all(self.dead[f].isdisjoint(ids(backup)) for f in hits):
                y, dedicated = self.end_to_end(demand, [rivals[f] for f in hits]), may.backup == "dedicated"
                self.occupy(y, self.lanes(backup), [None, *self.failures] if dedicated else hits)
                yield y, hits, dedicated

    def local_moves(self, demand, may, path, x, hits):
        m, n = map(int, self.problem.aps.split(":"))
        for f in hits:
            gaps, switched = [], defaultdict(list)
            for step in (step for step in path if step[2] in self.dead[f]):
                gaps += [] if step[0] in f.nodes else [[]]
                gaps[-1].append(step)
            for combination in product(*(list(self.detours(may, gap, f)) for gap in gaps)):
                instead = {gap[0]: detour for gap, (detour, _, _) in zip(gaps, combination, strict=True)}
                walked = [s for step in path for s in instead.get(step, [step] * (step[2] not in self.dead[f]))]
                if not self.limits.in_failure(demand, ids(walked)):
                    continue
                y = self.program.column()
                self.occupy(y, self.lanes(path), [f] * (may.holding != "held"))
                for g, (detour, reserve, is_aps) in enumerate(combination):
                    switched[g] += [y] * is_aps
                    self.occupy(y, self.lanes(detour), [f] * (reserve is None))
                    for lane in self.lanes(detour) if reserve else ():
                        self.drawn[reserve, f, lane].append(y)
                yield y, [f], all(reserve for _, reserve, _ in combination)
            for columns in switched.values():
                self.program.row([*times(n, columns), (x, -m)], upper=0)

    def detours(self, may, gap, f):
        """Each path round the gap, with the Reserve that it draws on and whether that is an APS."""
        cut = set(ids(gap))
        for detour in self.paths(gap[0][0], gap[-1][1], self.dead[f]):
            links = set(ids(detour))

            def served_by(cycle, straddles, links=links):
                return links | cut == cycle or (straddles and len(cut) == 1 and links <= cycle)

            if may.bypasses:
                yield detour, None, False
            if may.switches and len(cut) == 1:
                yield detour, self.reserve((*cut, frozenset(self.lanes(detour))), self.lanes(detour)), True
            for cycle in (cycle for cycle in self.cycles if may.rings and served_by(cycle, may.straddles)):
                yield detour, self.reserve(frozenset(cycle), self.both_ways(cycle)), False
            for old in self.network.standby:
                if old.protects is None and served_by(set(old.links), old.straddles):
                    yield detour, old.id, False
                if {old.protects} == cut and set(old.links) == links:
                    yield detour, old.id, True

    def add_goal(self, goal):
        pairs = {(d, f): s for (d, f), s in self.shares[goal.on].items() if not goal.demands or d.id in goal.demands}
        at_stake, row = Counter(), self.program.row
        for d, f in pairs:
            at_stake[f] += d.volume
        mean = {f: [(s, d.volume / at_stake[f]) for (d, g), s in pairs.items() if g == f] for f in at_stake}
        worst = {d: self.program.column(lower=goal.value * (goal.measure == "s_min")) for d in {d for d, _ in pairs}}
        for (d, _), s in pairs.items():
            row([(s, 1), (worst[d], -1)], lower=0)
        for f in at_stake if goal.measure == "d_min" else ():
            row(mean[f], lower=goal.value)
        if goal.measure == "b_avg":
            row([(b, d.volume) for d, b in worst.items()], lower=goal.value * sum(d.volume for d in worst))
        if goal.measure == "a_avg":
            row([(s, a * f.weight) for f in mean for s, a in mean[f]], lower=goal.value * sum(f.weight for f in mean))


def ids(path):
    return tuple(link for _, _, link in path)
