"""Limits bind every path of the Pyomo model: against a brute force, and in cases known by hand."""

import math
import random
from dataclasses import replace

import pytest

import survplan
from survplan.model.errors import UnreachableError
from survplan.model.network import RiskGroup, Route
from survplan.planning.candidates import splicing
from survplan.planning.candidates.listing import propose
from survplan.planning.candidates.paths import PathFinder
from survplan.planning.mip.solving import solve_candidates
from survplan.planning.questions.reach import require_connectivity
from survplan.runtime.clock import Deadline
from tests.planning.brute import Limits, least_cost
from tests.planning.cases import SCHEMES, mixed_case, simple_paths
from tests.planning.mip.test_schemes import NEVER, cost, optimum, posed, unit_priced
from tests.support import random_network


def with_km(network, **km):
    return replace(network, links=tuple(replace(link, length_km=km.get(link.id, 100)) for link in network.links))


def limited(network, **limits):
    return replace(network, demands=tuple(replace(demand, **limits) for demand in network.demands))


def limited_case(seed):
    """A mixed case whose limits are the totals of some of each demand's paths, so that they are met exactly."""
    rng = random.Random(f"limits {seed}")
    network, options = mixed_case(seed, nodes=4, chords=3, demands=2)
    network = replace(network, links=tuple(replace(e, delay_ms=rng.choice([None, 0.3, 1.7])) for e in network.links))
    sums = Limits(network, None, None)

    def limits(demand):
        paths, found = simple_paths(network, demand.source, demand.target), {}
        for name in rng.sample(sorted(sums.adds), rng.choice([1, 1, 2, 3])):
            totals = sorted(sums.total(name, path) for path in paths)
            found[name + rng.choice(["", "_failed"])] = rng.choice(totals[len(totals) // 2 :])
        if rng.random() < 0.2:
            found = {"admissible": tuple(rng.sample(paths, min(len(paths), 4)))}
        return replace(demand, **{"routes": (), "max_hops": None, "max_km": None, **found})

    options |= {"best_effort": True, "fractional_modules": True, "max_stretch": rng.choice([None, None, 2])}
    return replace(network, demands=tuple(map(limits, network.demands))), options


@pytest.mark.parametrize("seed", [seed for seed in range(2 * len(SCHEMES)) if seed != 20])  # That one is slow.
@pytest.mark.long(keep=20)
def test_the_brute_force_finds_the_same_cost(seed):
    network, options = limited_case(seed)
    task = posed(network, **options)
    least = least_cost(task.network, task.problem, task.conceded)
    assert optimum(task) == pytest.approx(least, rel=2e-6)
    if math.isfinite(least):
        require_connectivity(task)


# The way by C is the cheaper, and the way by D and E the shorter.
TWO_WAYS = with_km(unit_priced("AB AC CB AD DE EB", {"AB": 1}, route="AB"), AC=300, CB=300)


@pytest.mark.parametrize(
    ("scheme", "short", "free"),
    [*((scheme, 4, 3) for scheme in ("path", "reroute", "shared-path", "1+1", "span", "aps")), ("ring", 5, 4)],
)
def test_a_limit_buys_the_shorter_way(scheme, short, free):
    network = limited(TWO_WAYS, max_km=300)
    assert cost(network, scheme) == short
    assert cost(limited(TWO_WAYS, max_delay_ms=1.5), scheme) == short
    assert cost(limited(TWO_WAYS, max_km=299), scheme) == NEVER
    assert cost(limited(network, max_km_failed=600), scheme) == free
    assert cost(network, scheme, free_backups=True) == free


def two_gaps(**limits):
    """One duct cuts AB and BC. Round each there is one link of 300 km, or two that make 200 km."""
    network = unit_priced("AB BC AB2 BC2 AD DB BE EC", {"AC": 2}, route="AB BC")
    network = replace(network, risk_groups=(RiskGroup(id="duct", links=("AB", "BC")),))
    return limited(with_km(network, AB2=300, BC2=300), **limits)


@pytest.mark.parametrize(("km", "detours"), [(600, 2), (599, 3), (500, 3), (499, 4), (400, 4), (399, NEVER)])
def test_the_detours_round_several_gaps_share_the_slack(km, detours):
    assert cost(two_gaps(max_km=km), "span", failures="groups") == 2 * (2 + detours)


def test_an_aps_saves_its_share_once_however_its_detours_combine():
    options = {"failures": "groups", "aps": "1:2"}
    assert cost(two_gaps(max_km=500), "aps", {"s_min": 0.5}, **options) == 4 + 3
    assert cost(two_gaps(max_km=500), "aps", {"s_min": 0.6}, **options) == NEVER


def test_a_few_combinations_include_one_that_fits(monkeypatch):
    monkeypatch.setattr(splicing, "_FEW_COMBINATIONS", 1)
    task = posed(two_gaps(max_km=400), scheme="span", failures="groups", s_min=1)
    plan, _ = solve_candidates(task, propose(task, PathFinder(task, 1)), Deadline())
    assert (plan.cost, survplan.verify(plan).violations) == (12, ())


# Round BC, the traffic goes back to A: A-B-A-D-C.
BACK_AGAIN = unit_priced("AB BC CD DA", {"AC": 1}, route="AB BC")


def test_a_detour_counts_as_it_is_walked():
    assert cost(limited(BACK_AGAIN, max_hops=4), "span") == 6
    assert cost(limited(BACK_AGAIN, max_hops=3), "span") == NEVER
    assert cost(limited(BACK_AGAIN, max_hops=2), "path") == 4


@pytest.mark.parametrize("routes", [(), (Route(links=("AB", "BC"), flow=1),)])
@pytest.mark.parametrize("scheme", ["span", "aps", "ring"])
def test_a_scheme_with_no_way_round_within_the_limits_says_so(scheme, routes):
    task = posed(limited(BACK_AGAIN, max_hops=3, routes=routes), scheme=scheme, s_min=1)
    with pytest.raises(UnreachableError, match=r"(?s)no way round within the limits.*max_hops_failed") as raised:
        require_connectivity(task)
    assert raised.value.reachable == {"s_min": 0 if routes else 0.5}


@pytest.mark.parametrize("scheme", ["path", "reroute", "shared-path", "1+1", "span", "aps", "ring", "p-cycle"])
def test_one_path_of_each_kind_gives_a_plan_within_the_limits(scheme):
    """The longest links are the cheapest, so the cheapest paths are too long."""
    network = random_network(5, nodes=10, chords=14, demands=6)
    links = (replace(link, length_km=330 - link.length_km) for link in network.links)
    options = {"scheme": scheme, "s_min": 1, "fractional_modules": True}
    task = posed(limited(replace(network, links=tuple(links)), max_km=600, max_km_failed=800), **options)
    plan, _ = solve_candidates(task, propose(task, PathFinder(task, 1)), Deadline())
    assert survplan.verify(plan).violations == ()


def test_the_open_model_keeps_the_limits():
    model = survplan.build_model(limited(TWO_WAYS, max_km=300), scheme="span", s_min=1, evaluate=False)
    assert model.complete
    assert model.solve().plan.cost == 4
    model.add(model.capacity("DE") <= 0)
    with pytest.raises(UnreachableError):
        model.solve()
