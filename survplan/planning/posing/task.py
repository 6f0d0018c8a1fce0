"""The problem as posed: who must be routed, which pairs count, and how a solution becomes a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from survplan.graph.arcs import Graph, dead_link_matrix
from survplan.graph.connection import reaches
from survplan.graph.surviving import SurvivingPaths
from survplan.graph.working_paths import WorkingPaths
from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import Design, Plan, Purchase, Records, Reserve
from survplan.model.network import Demand, Network, has_metrics, usable_links
from survplan.model.problem import Failure, Goal, Problem, Protection, SearchOptions, goals_of, is_measured
from survplan.model.problem.limits import DemandLimits
from survplan.planning.posing.disjoint import Pair, least_sharing
from survplan.planning.posing.lessons import Lesson
from survplan.runtime.progress import notice


@dataclass(frozen=True, kw_only=True)
class HeadStart:
    """What a search may lean on. None of it changes the problem.

    ``start`` is a plan of this or a similar problem. ``bound`` is proven for this very problem. The search ends once
    a plan costs no more than ``enough``, or the bound exceeds it.

    Where the problem lies between two others, ``start`` is the plan of one and ``opposite`` that of the other. The
    engine takes what holds here from the ``lessons``, and appends its own. With ``plans_first`` it spends less of its
    time on the bound.
    """

    start: Plan | None = None
    opposite: Plan | None = None
    lessons: list[Lesson] | None = None
    plans_first: bool = False
    bound: float = 0.0
    enough: float | None = None


@dataclass(frozen=True, kw_only=True)
class Risk:
    """A limit on the mean loss over the worst ``tail`` of the probability; a tail of 1 is the plain mean.

    With λ(f) = ``unavoidable[f]`` + Σ ``worth[k]`` l(k, f) over the pairs that count, some η ≥ 0 has

        η + Σ ``probability[f]`` max(λ(f) − η, 0) / ``tail`` ≤ ``most``
    """

    probability: Floats
    unavoidable: Floats
    worth: Floats
    tail: float
    most: float


@dataclass(frozen=True, kw_only=True)
class PosedMatrix:
    """The traffic of one matrix. ``demands`` are those with a volume and a route; ``stranded`` have no route.

    The arrays are demands by failures. A pair is ``counted`` unless it is exempt, and ``severed`` when the failure
    leaves both of the demand's ends alive but no path between them that keeps its limits in a failure.
    """

    demands: tuple[Demand, ...]
    stranded: tuple[Demand, ...]
    counted: Bools
    severed: Bools


@dataclass(frozen=True, kw_only=True)
class Task:
    """The ``matrices`` all need the same capacities. The network's own comes first, and the task speaks for that one.

    ``dead`` is failures by links. ``goals`` hold over the failures that are ``judged``; the others are there for the
    ``risks`` alone, which are on the first matrix. ``limits`` has what each demand's paths must keep.

    Best effort has ``conceded`` the (demand, failure) pairs that hit both paths of a demand with no disjoint backup,
    or in which the network's own metrics take a path that breaks the demand's limits.
    ``pairs`` has, by demand id, paths that then share no counted failure, wherever it took a search to find them.
    """

    problem: Problem
    options: SearchOptions
    failures: tuple[Failure, ...]
    paths: WorkingPaths
    limits: DemandLimits
    matrices: tuple[PosedMatrix, ...]
    dead: Bools
    goals: tuple[Goal, ...]
    judged: Bools
    risks: tuple[Risk, ...] = ()
    conceded: tuple[tuple[str, str], ...] = ()
    pairs: Mapping[str, Sequence[Pair]] = field(default_factory=dict)
    head_start: HeadStart = field(default_factory=HeadStart)

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def graph(self) -> Graph:
        """The links that have capacity or can be given some."""
        return self.paths.graph

    @property
    def demands(self) -> tuple[Demand, ...]:
        return self.matrices[0].demands

    @property
    def stranded(self) -> tuple[Demand, ...]:
        return self.matrices[0].stranded

    @property
    def counted(self) -> Bools:
        return self.matrices[0].counted

    @property
    def severed(self) -> Bools:
        return self.matrices[0].severed

    @cached_property
    def position(self) -> Mapping[str, int]:
        """Of each id in ``demands``."""
        return {demand.id: k for k, demand in enumerate(self.demands)}

    @cached_property
    def protections(self) -> tuple[Protection, ...]:
        """Per demand."""
        return tuple(self.problem.protection(demand.service_class) for demand in self.demands)

    @property
    def has_traffic(self) -> bool:
        """False where best effort has dropped every demand of every matrix."""
        return any(matrix.demands for matrix in self.matrices)

    @property
    def volumes(self) -> Floats:
        return np.array([demand.volume for demand in self.demands], dtype=np.float64)

    @property
    def weights(self) -> Floats:
        return np.array([failure.weight for failure in self.failures], dtype=np.float64)

    @property
    def standby(self) -> tuple[Reserve, ...]:
        """The protection that exists already, which every plan holds."""
        return tuple(
            Reserve(id=s.id, links=s.links, amount=s.amount, protects=s.protects) for s in self.network.standby
        )

    @property
    def per_matrix(self) -> tuple["Task", ...]:
        """The task itself, and then one that has each further matrix alone."""
        return (self, *self._further)

    @cached_property
    def _further(self) -> list["Task"]:
        return [
            replace(self, problem=replace(self.problem, network=self.network.under(given)), matrices=(posed,), risks=())
            for given, posed in zip(self.network.matrices, self.matrices[1:], strict=True)
        ]

    def counting(self, counted: Bools) -> "Task":
        """The task in which these pairs of the first matrix count."""
        return replace(self, matrices=(replace(self.matrices[0], counted=counted), *self.matrices[1:]))

    def aiming_at(self, *goals: Goal) -> "Task":
        """The task with these goals alone, and no risks."""
        return replace(self, goals=goals, risks=())

    def demand(self, name: str) -> Demand:
        return self.demands[self.position[name]]

    def members(self, goal: Goal) -> Indices:
        """The positions of the demands that a goal is on, in order."""
        names = self.position if goal.demands is None else goal.demands
        return np.array(sorted(self.position[name] for name in names if name in self.position), dtype=np.intp)

    def keeps_routes(self, demand: Demand) -> bool:
        """Whether the demand's working flow is given."""
        return self.problem.keeps_routes(demand)

    def plan(
        self, modules: Mapping[str, tuple[Purchase, ...]], records: Records, cost: float, bound: float, **more: Any
    ) -> Plan:
        """A solution as a plan, not yet verified. ``more`` are further fields of the Design.

        Failures that are not judged are no part of it, and nor is what it does in them.
        """
        failures = tuple(compress(self.failures, self.judged))
        if len(failures) < len(self.failures):
            planned = {failure.id for failure in failures}
            records = answering(records, planned)
            more["matrix_records"] = {m: answering(r, planned) for m, r in more.get("matrix_records", {}).items()}
        stranded = {demand.id for matrix in self.matrices for demand in matrix.stranded}
        design = Design(
            problem=self.problem,
            modules=modules,
            failures=failures,
            records=records,
            dropped=tuple(demand.id for demand in self.network.demands if demand.id in stranded),
            conceded=self.conceded,
            **more,
        )
        plan = Plan.of(design, cost, bound, options=self.options)
        if plan.refutes(bound):
            notice(f"A bound of {bound:.12g} is set aside, as a plan costs {cost:.12g}. Please report this fault.")
        return plan


def answering(records: Records, failures: set[str]) -> Records:
    """The records without what they do in any other failure."""
    moves = (replace(move, failures=tuple(f for f in move.failures if f in failures)) for move in records.moves)
    return replace(records, moves=tuple(move for move in moves if move.failures))


def pose(problem: Problem, options: SearchOptions, extra_failures: Sequence[Failure] = ()) -> Task:
    """Work out the failures and exemptions of a problem that ``check_problem`` has passed.

    ``extra_failures`` come last and are not judged. A pair that one of them severs never counts.
    """
    network = problem.network
    planned = problem.planned_failures()
    failures = (*planned, *extra_failures)
    judged = np.arange(len(failures)) < len(planned)
    usable = usable_links(network, fractional=problem.fractional_modules)
    paths = WorkingPaths(network, usable, free_routes=problem.free_routes)
    cases = [network, *map(network.under, network.matrices)]
    wanted = {demand.id: demand for case in reversed(cases) for demand in case.demands if demand.volume > 0}
    limits = DemandLimits(problem)
    routed = [demand for demand in wanted.values() if paths.exist(demand, limits.working(demand))]
    dead = dead_link_matrix(network, failures)
    if problem.follows_metrics and any(node.igp_overload for node in network.nodes):
        routed, joined = _without_transit(network, usable, routed, dead, limits)
    else:
        joined = connected(paths, routed, dead, limits)
    counted = _measured(paths, problem, routed, failures)
    severed = counted & ~joined
    counted &= ~(severed & (problem.best_effort | ~judged))

    reliant = [k for k, demand in enumerate(routed) if problem.protection(demand.service_class).needs_backup]
    pairs, conceded = {}, []
    if problem.best_effort and reliant:
        found = least_sharing(paths, limits, failures, dead, [routed[k] for k in reliant], counted[reliant] & judged)
        for k, best in compress(zip(reliant, found, strict=True), found):
            pairs[routed[k].id] = best
            shared = sorted({f for pair in best for f in pair.shared})
            counted[k, shared] = False
            conceded += [(routed[k].id, failures[f].id) for f in shared]
    own_metrics = problem.follows_metrics and (problem.metrics == "keep" or has_metrics(network))
    if problem.best_effort and own_metrics and any(map(limits.in_failure, routed)):
        from survplan.planning.posing.long_detours import detours_too_long  # Its kernels are slow to load.

        too_long = counted & judged & detours_too_long(network, usable, routed, dead, limits)
        counted &= ~too_long
        conceded += [(routed[k].id, failures[f].id) for k, f in np.argwhere(too_long).tolist()]

    row = {demand.id: k for k, demand in enumerate(routed)}

    def posed(case: Network) -> PosedMatrix:
        demands = tuple(demand for demand in case.demands if demand.volume > 0 and demand.id in row)
        stranded = tuple(demand for demand in case.demands if demand.volume > 0 and demand.id not in row)
        rows = [row[demand.id] for demand in demands]
        return PosedMatrix(demands=demands, stranded=stranded, counted=counted[rows], severed=severed[rows])

    return Task(
        problem=problem,
        options=options,
        failures=failures,
        paths=paths,
        limits=limits,
        matrices=tuple(map(posed, cases)),
        dead=dead,
        goals=goals_of(problem),
        judged=judged,
        conceded=tuple(conceded),
        pairs=pairs,
    )


def _without_transit(
    network: Network, usable: Sequence[bool], demands: Sequence[Demand], dead: Bools, limits: DemandLimits
) -> tuple[list[Demand], Bools]:
    """The demands that have a path through no overloaded router, and the failures that leave each of them one."""
    overloaded = frozenset(node.id for node in network.nodes if node.igp_overload)
    groups: dict[frozenset[str], list[Demand]] = {}
    for demand in demands:
        groups.setdefault(overloaded - {demand.source, demand.target}, []).append(demand)
    joined: dict[str, Bools] = {}
    for barred, group in groups.items():
        left = [can and barred.isdisjoint((e.source, e.target)) for e, can in zip(network.links, usable, strict=True)]
        paths = WorkingPaths(network, left, free_routes=True)
        own = [demand for demand in group if paths.exist(demand, limits.working(demand))]
        joined.update(zip((demand.id for demand in own), connected(paths, own, dead, limits), strict=True))
    routed = [demand for demand in demands if demand.id in joined]
    return routed, np.array([joined[demand.id] for demand in routed], dtype=np.bool_).reshape(len(routed), len(dead))


def _measured(paths: WorkingPaths, problem: Problem, demands: Sequence[Demand], failures: Sequence[Failure]) -> Bools:
    """Demands by failures: the pairs that are measured."""
    measured = np.array([is_measured(demand, problem) for demand in demands], dtype=np.bool_)
    counted = np.repeat(measured[:, None], len(failures), axis=1)
    source, target = _ends(paths, demands)
    for f, failure in enumerate(failures):
        if gone := [paths.network.node_index[node] for node in failure.nodes]:
            counted[np.isin(source, gone) | np.isin(target, gone), f] = False
    return counted


def connected(paths: WorkingPaths, demands: Sequence[Demand], dead: Bools, limits: DemandLimits | None = None) -> Bools:
    """Demands by failures: whether any path is left, and with ``limits`` one that keeps those in a failure."""
    source, target = _ends(paths, demands)
    pair, found = source * len(paths.network.nodes) + target, np.empty((len(dead), len(demands)), dtype=np.bool_)
    for f, links in enumerate(dead):
        found[f] = reaches(paths.graph, ~links).take(pair)
    joined, surviving = np.ascontiguousarray(found.T), SurvivingPaths(paths, dead)
    for row, demand in zip(joined, demands, strict=True):
        if limits and (own := limits.in_failure(demand)):
            row[surviving.severing(*paths.ends(demand), own, row)] = False
    return joined


def _ends(paths: WorkingPaths, demands: Sequence[Demand]) -> Indices:
    """A row of sources, and one of targets."""
    return np.array(list(map(paths.ends, demands)), dtype=np.int64).reshape(-1, 2).T
