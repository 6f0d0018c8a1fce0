"""On tiny maps the cost is that of trying every route, mode, regenerator, frequency and pair."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from survplan.evaluation.equipment import optical_figures
from survplan.model.errors import UnreachableError
from survplan.model.problem import Problem, SearchOptions, Targets
from survplan.planning.optical.choosing import with_candidates
from survplan.planning.planner import make_plan
from survplan.planning.posing.task import pose
from survplan.planning.search import prover
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.root import Root
from survplan.runtime.clock import Deadline
from tests.planning.optical.maps import cheapest_by_trying, fibre_map, mode, random_map

pytestmark = pytest.mark.usefixtures("no_faults")
METHODS = ("auto", "pyomo")
LINE, RING = {"AB": 400, "BC": 400}, {"AB": 100, "BC": 100, "CD": 100, "DA": 100}


def planned(network, *, s_min=None, max_bypass=None, method):
    """The cheapest plan, which must be proven so over all links. The planner verifies what it returns."""
    aims = {"scheme": "none"} if s_min is None else {"scheme": "reroute", "targets": Targets(s_min=s_min)}
    problem = Problem(network=network, failures=("fibres",), max_bypass=max_bypass, **aims)
    plan = make_plan(problem, SearchOptions(gap=0, threads=1, method=method, time_limit=30))
    assert plan.status == "optimal"
    assert plan.considered.complete
    return SimpleNamespace(plan=plan, cost=plan.cost, optical=optical_figures(plan))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("regenerator", "cost", "regenerators"), [(30, 130, 1), (70, 150, 0), (None, 150, 0)])
def test_a_regenerator_is_bought_where_it_beats_a_longer_reach_and_a_router(method, regenerator, cost, regenerators):
    """Over 800 km: one short lightpath with a regenerator, one long one for 150, or two short ones for 200."""
    modes = mode("short", 10, 100, reach=500, regenerator=regenerator), mode("long", 10, 150, reach=800)
    network = fibre_map(LINE, {"AC": 10}, modes, spectrum=100)

    result = planned(network, method=method)

    assert result.cost == cost == cheapest_by_trying(network, protected=False)
    assert [(row.site, row.regenerators) for row in result.optical.equipment if row.regenerators] == [
        ("B", 1)
    ] * regenerators


@pytest.mark.parametrize("method", METHODS)
def test_two_links_between_the_same_sites_pay_on_different_routes(method):
    """A lightpath each way round the ring costs 200. With no bypass every fibre needs one."""
    network = fibre_map(RING, {"AC": 10}, [mode("only", 10, 100)], spectrum=100)

    result = planned(network, s_min=1, method=method)

    assert result.cost == 200 == cheapest_by_trying(network)
    assert sorted((e.source, e.target, e.fibres) for e in result.plan.network.links) == [
        ("A", "C", ("AB", "BC")),
        ("A", "C", ("DA", "CD")),
    ]
    assert (result.optical.bypass.cost, result.optical.bypass.saved) == (400, 200)
    assert planned(network, s_min=1, max_bypass=1, method=method).cost == cheapest_by_trying(network, max_bypass=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("fibre", "cost", "pairs"),
    [
        ({"pair_cost": 20}, 220, 1),
        ({"pair_cost": 90}, 260, 0),
        ({}, 260, 0),
        ({"pair_cost": 20, "max_pairs": 1}, 260, 0),
    ],
)
def test_a_further_pair_is_bought_where_it_beats_a_narrower_mode(method, fibre, cost, pairs):
    """The fibre holds one wide lightpath, at 100, or two narrow ones, at 130 each. The traffic needs two."""
    modes = mode("wide", 10, 100, width=100), mode("narrow", 10, 130)
    network = fibre_map({"AB": 100}, {"AB": 20}, modes, spectrum=100, **{k: {"AB": v} for k, v in fibre.items()})

    result = planned(network, method=method)

    assert result.cost == cost == cheapest_by_trying(network, protected=False)
    assert result.optical.pairs_bought == pairs


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("regenerator", "pair", "cost"), [(30, 50, 130), (60, 50, 150), (None, 500, 200)])
def test_existing_lightpaths_keep_their_spectrum_and_may_break_continuity(method, regenerator, pair, cost):
    """AB has only the upper slot free and BC only the lower, and their lightpaths are full. To get from A to C takes
    a regenerator that changes the frequency, a further pair, or a lightpath on each fibre.
    """
    network = fibre_map(
        LINE,
        {"AB": 10, "BC": 10, "AC": 10},
        [mode("only", 10, 100, regenerator=regenerator)],
        spectrum=100,
        lit=[("AB", "only", 0), ("BC", "only", 50)],
        pair_cost={"AB": pair},
    )

    result = planned(network, method=method)

    assert result.cost == cost == cheapest_by_trying(network, protected=False)
    assert result.plan.network.lightpaths == network.lightpaths


@pytest.mark.parametrize("method", METHODS)
def test_three_lightpaths_round_a_star_need_three_frequencies_though_each_fibre_has_two(method):
    demands, modes = {"AB": 10, "BC": 10, "AC": 10}, [mode("only", 10, 100, regenerator=45)]
    network = fibre_map({"AD": 100, "BD": 100, "CD": 100}, demands, modes, spectrum=100)

    assert planned(network, method=method).cost == 345 == cheapest_by_trying(network, protected=False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.long(keep=8)
def test_random_maps(seed, method):
    network, protected, max_bypass = random_map(seed), seed % 4 > 0, (None, None, 2, None, 1)[seed % 5]
    options = {"method": method, "max_bypass": max_bypass} | ({"s_min": 1} if protected else {})

    truth = cheapest_by_trying(network, protected=protected, max_bypass=max_bypass, below=1500)

    if math.isinf(truth):
        with pytest.raises(UnreachableError, match="every plan with one link on each fibre route"):
            planned(network, **options)
    else:
        assert planned(network, **options).cost == truth


@pytest.mark.usefixtures("engine_alone")
@pytest.mark.parametrize("seed", [2, 4, 10])
def test_the_engine_alone_never_proves_more_than_the_whole_model(seed, monkeypatch):
    """As on a large map: no whole MIP helps it, and scheme path takes cuts from scheme reroute."""
    monkeypatch.setattr(prover, "_MANY_LINKS", 0)
    problem = Problem(network=random_map(seed), failures=("fibres",), targets=Targets(s_min=1))

    whole, alone = (make_plan(problem, SearchOptions(gap=0, method=m, work_limit=60)) for m in ("pyomo", "auto"))

    assert 0 < alone.bound <= whole.cost <= alone.cost


def test_a_search_among_many_links_has_a_bound_from_its_first_step(monkeypatch):
    """Site A needs a lightpath at the least, and the best plan has two."""
    monkeypatch.setattr(prover, "_MANY_LINKS", 0)
    network, options = fibre_map(RING, {"AC": 10}, [mode("only", 10, 100)]), SearchOptions(threads=1)
    problem = Problem(network=network, failures=("fibres",), targets=Targets(s_min=1))
    known, deadline = BestKnown(pose(with_candidates(problem, options).problem, options)), Deadline()

    next(prover.Prover(known, deadline, Root(known, deadline, np.random.default_rng(0))).work())

    assert 100 <= round(known.bound * known.units.money) <= 200
