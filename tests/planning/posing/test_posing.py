"""Who has a route, what is conceded, what is refused, and what a scheme puts out of reach."""

import random
from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import survplan
from survplan.model.design import Detour, Move, Records
from survplan.model.errors import InputError, UnreachableError
from survplan.model.network import Matrix, Module, RiskGroup, Route, Standby
from survplan.model.problem import MEASURES, Failure, Goal, Problem, SearchOptions, Target, Targets, goal_of
from survplan.planning.posing.refusals import check_problem
from survplan.planning.questions.reach import ceiling, require_connectivity
from survplan.runs.plan_request import plan_request
from tests.planning.brute import least_cost
from tests.planning.cases import mixed_case
from tests.support import posed, random_network, small_network

TRIANGLE = small_network("AB BC CA", {"AB": 10})


def changed(network, section, *ids, **values):
    items = (replace(item, **values) if not ids or item.id in ids else item for item in getattr(network, section))
    return replace(network, **{section: tuple(items)})


def aiming(**targets):
    return Targets(scoped=tuple(Target.named(name.replace("__", "."), value) for name, value in targets.items()))


def all_paths(network, demand, *, limited=False):
    graph = nx.MultiDiGraph() if network.link_model == "directed" else nx.MultiGraph()
    graph.add_edges_from((link.source, link.target, link.id, {}) for link in network.links)
    paths = [tuple(key for _, _, key in path) for path in nx.all_simple_edge_paths(graph, demand.source, demand.target)]
    km = {link.id: link.length_km for link in network.links}
    short = (p for p in paths if len(p) <= (demand.max_hops or 99) and sum(map(km.get, p)) <= (demand.max_km or 1e9))
    return list(short) if limited else paths


def awkward(seed):
    """A network with risk groups and limits, and the kinds of failure to plan for."""
    rng = random.Random(seed)
    network = random_network(seed, nodes=6, chords=rng.randint(1, 5), link_model=rng.choice(["undirected", "directed"]))
    ids = [link.id for link in network.links]
    groups = (RiskGroup(id=f"g{g}", links=tuple(rng.sample(ids, 2)), weight=g + 1) for g in range(rng.randint(0, 5)))
    limits = [{}, {}, {"max_hops": rng.randint(1, 3)}, {"max_km": rng.randint(200, 600), "max_hops": 3}]
    demands = tuple(replace(demand, **rng.choice(limits)) for demand in network.demands)
    kinds = rng.choice([("links", "groups"), ("links", "groups", "nodes"), ("link-pairs",), ("nodes",)])
    return replace(network, risk_groups=tuple(groups), demands=demands), kinds


def hits(task, path):
    return task.dead[:, [task.network.link_index[link] for link in path]].any(axis=1)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("free", [False, True])
@pytest.mark.long(keep=50)
def test_routes_cuts_and_concessions_match_brute_force(seed, free):
    network, kinds = awkward(seed)
    problem = Problem(scheme="1+1", failures=kinds, best_effort=True, free_backups=free)
    task, plain = posed(network, problem), posed(network, replace(problem, scheme="path"))
    assert task.stranded == tuple(d for d in network.demands if not all_paths(network, d, limited=True))
    for k, demand in enumerate(task.demands):
        backups = all_paths(network, demand, limited=not free)
        ends_live = [{demand.source, demand.target}.isdisjoint(failure.nodes) for failure in task.failures]
        assert (task.severed[k] == np.all([ends_live, *(hits(task, path) for path in backups)], axis=0)).all()
        pairs = list(product(all_paths(network, demand, limited=True), backups))
        fewest = min((hits(task, w) & hits(task, b) & plain.counted[k]).sum() for w, b in pairs)
        conceded = [failure for name, failure in task.conceded if name == demand.id]
        assert len(conceded) == fewest == plain.counted[k].sum() - task.counted[k].sum()
        for pair in task.pairs.get(demand.id, ()):
            assert pair[:2] in pairs
            assert not (hits(task, pair.working) & hits(task, pair.backup) & task.counted[k]).any()


def test_a_given_route_that_is_a_trap_concedes_one_failure():
    """A-B-C-D leaves no path beside it, though A-B-D and A-C-D are disjoint."""
    trap = small_network("AB BC CD AE EC BF FD", {"AD": 1})
    trap = changed(trap, "demands", routes=(Route(links=("AB", "BC", "CD"), flow=1),))
    problem = Problem(scheme="shared-path", best_effort=True, targets=Targets(s_min=1))
    assert len(posed(trap, problem).conceded) == 1
    assert posed(trap, replace(problem, free_routes=True)).conceded == ()
    require_connectivity(posed(trap, problem))
    with pytest.raises(UnreachableError, match="needs a backup"):
        require_connectivity(posed(trap, replace(problem, best_effort=False)))


@pytest.mark.parametrize(
    "network",
    [
        changed(TRIANGLE, "links", "AB", max_modules=0),
        changed(TRIANGLE, "links", "AB", max_capacity=9),
        changed(changed(TRIANGLE, "links", "BC", installed=5), "nodes", "B", switching_capacity=14),
    ],
)
def test_a_link_with_no_room_is_no_route(network):
    direct = changed(network, "demands", admissible=(("AB",),))
    assert (len(posed(network, Problem()).demands), len(posed(direct, Problem()).stranded)) == (1, 1)
    assert bool(posed(direct, Problem(fractional_modules=True)).stranded) == (network.links[0].max_modules == 0)


def test_a_switch_with_modules_has_room():
    full = changed(TRIANGLE, "nodes", "B", switching_capacity=0)
    assert posed(full, Problem()).stranded
    assert posed(changed(full, "nodes", "B", modules=(Module(capacity=1, cost=1),)), Problem()).demands


def test_each_matrix_has_its_own_demands_and_all_are_checked():
    network = small_network("AB BC CA CD EF", {"AB": 10, "AD": 0, "AE": 0})
    network = replace(network, matrices=(Matrix(id="peak", volumes=(("AB", 0), ("AD", 5), ("AE", 1))),))
    task = posed(network, Problem(best_effort=True))
    assert [[(d.id, d.volume) for d in t.demands] for t in task.per_matrix] == [[("AB", 10)], [("AD", 5)]]
    assert [own.severed.sum() for own in task.per_matrix] == [0, 1]
    assert task.plan({}, Records(), 0, 0).dropped == ("AE",)
    with pytest.raises(UnreachableError, match='In matrix "peak": No plan can route AE'):
        require_connectivity(posed(network, Problem()))


def test_extra_failures_are_not_judged_and_stay_out_of_the_plan():
    extra = (Failure(id="both", links=("AB", "BC")), Failure(id="again", links=("AB",)))
    task = posed(TRIANGLE, Problem(targets=Targets(s_min=1)), extra)
    assert (task.judged.tolist(), task.counted[0, 3:].tolist()) == ([True] * 3 + [False] * 2, [False, True])
    require_connectivity(task)
    move = Move(demand="AB", failures=("again",), detours=(Detour(links=("CA", "BC")),), amount=1)
    plan = task.plan({}, Records(moves=(move, replace(move, failures=("link:AB", "again")))), 1, 1)
    assert (len(plan.failures), [m.failures for m in plan.records.moves]) == (3, [("link:AB",)])


def best_by_splitting(task, measure):
    """The LP over all paths of a network where nothing moves. Its last column is the least of the rows."""
    owned = [(k, path) for k, d in enumerate(task.demands) for path in all_paths(task.network, d, limited=True)]
    mine = np.array([[k == owner for owner, _ in owned] for k in range(len(task.demands))], dtype=float)
    kept = np.array([~hits(task, path) for _, path in owned]).T[None] * mine[:, None] * task.counted[:, :, None]
    stake = task.volumes @ task.counted
    per_failure = np.tensordot(task.volumes, kept, 1)[stake > 0] / stake[stake > 0, None]

    def least(rows):
        ones, zeros = np.ones((len(rows), 1)), np.zeros((len(mine), 1))
        cost = [0] * len(owned) + [-1]
        return -linprog(cost, np.hstack([-rows, ones]), 0 * ones, np.hstack([mine, zeros]), zeros + 1).fun

    if measure == "b_avg":
        measured = np.flatnonzero(task.counted.any(axis=1))
        return np.average([least(kept[k][task.counted[k]]) for k in measured], weights=task.volumes[measured])
    mean = np.average(per_failure, axis=0, weights=task.weights[stake > 0])
    return least({"s_min": kept[task.counted], "d_min": per_failure, "a_avg": mean[None]}[measure])


@pytest.mark.parametrize("seed", range(30))
def test_ceilings_are_safe_and_for_single_links_exact(seed):
    network, kinds = awkward(seed)
    hard = posed(network, Problem(scheme="diversity", failures=kinds, best_effort=seed % 2 == 0))
    easy = posed(random_network(seed, chords=4), Problem(scheme="diversity"))
    for measure in MEASURES:
        goal = Goal(name=measure, measure=measure, value=1)
        assert not hard.counted.any() or ceiling(hard, goal) >= best_by_splitting(hard, measure) - 1e-9
        assert measure == "d_min" or ceiling(easy, goal) == pytest.approx(best_by_splitting(easy, measure))


SQUARE = small_network("AB BC CD DA", {"AC": 10})
RING = Standby(id="r", links=("AB", "BC", "CD", "DA"), amount=10)
DUCT = (RiskGroup(id="duct", links=("AB", "CA")),)


@pytest.mark.parametrize(
    ("network", "settings", "name", "most", "words"),
    [
        (TRIANGLE, {"scheme": "diversity"}, "s_min", 0.5, "1 - 1/c"),
        (small_network("AB1 AB2 AB3", {"AB": 1}), {"scheme": "diversity"}, "AB__B", 2 / 3, r"AB \(66.67 %\)"),
        (TRIANGLE, {"scheme": "diversity", "routing": "single"}, "s_min", 0, "--routing single"),
        (TRIANGLE, {"scheme": "diversity", "best_effort": True}, "a_avg", 2 / 3, "nothing moves"),
        (TRIANGLE, {"scheme": "reroute"}, "P__s_min", 0.5, "Only dedicated"),
        (TRIANGLE, {"scheme": "shared-path"}, "P__b_avg", 0.5, "Only dedicated"),
        (TRIANGLE, {"scheme": "path,aps", "aps": "1:2"}, "P__s_min", 0.75, "APS 1:2"),
        (SQUARE, {"scheme": "aps", "failures": ("links", "nodes")}, "s_min", 0.5, "dead node"),
        (changed(TRIANGLE, "demands", routes=(Route(links=("AB",), flow=10),)), {}, "P__d_min", 0, "--free-routes"),
        (small_network("AB AC CB", {"AB": 1}, link_model="directed"), {"scheme": "span"}, "s_min", 1, None),
        (small_network("AB BC AD DC", {"AC": 1}, link_model="directed"), {"scheme": "span"}, "s_min", 0.5, "no way"),
        (replace(TRIANGLE, risk_groups=DUCT), {"scheme": "1+1"}, "s_min", 0, "group:duct"),
        (SQUARE, {"scheme": "ring", "failures": ("links", "nodes")}, "P__s_min", 1, None),
        (SQUARE, {"scheme": "1+1", "failures": ("links", "nodes")}, "P__s_min", 1, None),
        (replace(SQUARE, standby=(RING,)), {"scheme": "diversity", "failures": ("links", "nodes")}, "s_min", 1, None),
    ],
)
def test_what_a_scheme_can_reach(network, settings, name, most, words):
    require_connectivity(posed(network, Problem(targets=aiming(**{name: most}), **settings)))
    if words:
        with pytest.raises(UnreachableError, match=words) as caught:
            require_connectivity(posed(network, Problem(targets=aiming(**{name: most + 0.001}), **settings)))
        assert caught.value.reachable == {name.replace("__", "."): pytest.approx(most)}


def test_a_class_is_held_back_only_by_its_own_demands():
    network = changed(small_network("AB BC CA CD", {"AB": 30, "AD": 10}), "demands", "AB", service_class="gold")
    require_connectivity(posed(network, Problem(targets=aiming(gold__s_min=1))))
    with pytest.raises(UnreachableError, match="Link CD is a bridge"):
        require_connectivity(posed(changed(network, "demands", "AD", b_min=0.1), Problem()))


GOLD = changed(TRIANGLE, "demands", service_class="gold")
SPLIT = changed(TRIANGLE, "demands", routes=(Route(links=("AB",), flow=5), Route(links=("CA", "BC"), flow=5)))
ODD = replace(changed(TRIANGLE, "demands", routing_unit=5), matrices=(Matrix(id="m", volumes=(("AB", 12),)),))


@pytest.mark.parametrize(
    ("network", "settings", "words"),
    [
        (replace(TRIANGLE, link_model="directed"), {"scheme": "path,p-cycle"}, "directed links"),
        (GOLD, {"scheme": "glod=1+1"}, 'no class "glod"'),
        (GOLD, {"targets": aiming(silver__s_min=1)}, 'no class "silver"'),
        (GOLD, {"targets": aiming(XY__B=1)}, 'no demand "XY"'),
        (GOLD, {"scheme": "gold=none", "targets": aiming(gold__s_min=1)}, "no demand that is measured"),
        (changed(TRIANGLE, "demands", protected=False, b_min=1), {}, "no demand that is measured"),
        (ODD, {"routing": "integer"}, r'in matrix "m", .* \(12 in units of 5\)'),
        (SPLIT, {"routing": "single"}, "--free-routes"),
        (TRIANGLE, {"budget": 5}, "--maximize"),
        (TRIANGLE, {"maximize": "d_min"}, "--budget"),
        (TRIANGLE, {"failures": ("groups",)}, "selects no failure"),
        (TRIANGLE, {"listed_failures": (Failure(id="f", links=("AX",)),)}, 'no link "AX"'),
        (TRIANGLE, {"listed_failures": (Failure(id="f"),)}, "it is empty"),
        (TRIANGLE, {"listed_failures": (Failure(id="f", nodes=("C",), weight=0),)}, "weight"),
        (TRIANGLE, {"listed_failures": (Failure(id="link:AB", nodes=("C",)),)}, "same id"),
        (changed(TRIANGLE, "links", max_modules=0), {}, "room for a module"),
        (changed(changed(TRIANGLE, "links", installed=5), "nodes", "A", switching_capacity=9), {}, "by 1;"),
        (replace(changed(SQUARE, "links", "AB", modules=()), standby=(RING,)), {}, "holds capacity on AB"),
        (replace(TRIANGLE, matrices=(Matrix(id="m", volumes=(("AB", 0),)),)), {}, 'in matrix "m", no demand'),
    ],
)
def test_nonsense_is_refused(network, settings, words):
    with pytest.raises(InputError, match=words):
        check_problem(Problem(network=network, **settings), SearchOptions())


def test_what_is_harmless_passes(caplog):
    check_problem(Problem(network=TRIANGLE, scheme="none", failures=()), SearchOptions())
    check_problem(Problem(network=SPLIT, routing="single", free_routes=True), SearchOptions())
    check_problem(Problem(network=TRIANGLE, scheme="aps", aps="1:2"), SearchOptions())
    assert not caplog.text
    check_problem(Problem(network=TRIANGLE, aps="1:2"), SearchOptions())
    assert "--aps 1:2 has no effect" in caplog.text


def test_no_plan_of_any_scheme_exceeds_a_ceiling():
    tried = 0
    for seed in range(60):
        network, options = mixed_case(seed)
        problem = plan_request(network, evaluate=False, **options).problem
        task, target = posed(network, problem), Target(measure=MEASURES[seed % 4], value=1, on="SPP"[seed % 3])
        most = ceiling(task, goal_of(network, target))
        if problem.aims and not task.stranded and most < 0.998:
            above = Targets(scoped=(replace(target, value=most + 0.002),))
            assert least_cost(network, replace(problem, targets=above), task.conceded) == np.inf
            tried += 1
    assert tried > 15


def test_the_verifier_agrees_on_links_with_no_room():
    """D's switch takes no module, so AD is dropped, and AB has no way round."""
    network = changed(small_network("AB BD DA", {"AB": 10, "AD": 10}), "nodes", "D", switching_capacity=9)
    result = survplan.plan(network, evaluate=False, method="pyomo")
    assert (result.cost, result.plan.dropped, result.measures.exposed) == (100, ("AD",), ("AB", "AD"))
