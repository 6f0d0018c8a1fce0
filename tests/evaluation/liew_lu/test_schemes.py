"""The evaluator on plans of every scheme, on existing protection, and on candidate links."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import survplan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import default_policy, policy_for
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.design import Reserve
from survplan.model.network import Matrix, Standby
from survplan.model.problem import Failure, Problem
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import cosares_measures
from tests.evaluation.liew_lu.brute import function_of
from tests.evaluation.liew_lu.test_policies import s_in
from tests.support import random_network, small_network
from tests.verifier.hand_plans import move, plan_of, problems, random_plan, triangle, with_items, with_settings, work

POLICY_OF = {
    "none": "none",
    "diversity": "none",
    "path": "restore",
    "shared-path": "planned",
    "span": "planned",
    "reroute": "reroute",
    "1+1": "planned",
    "aps": "planned",
    "ring": "planned",
    "p-cycle": "planned",
    "path,aps": "restore",
    "shared-path,ring": "planned",
    "span,aps,p-cycle": "planned",
    "reroute,aps": "mixed",
    "path,gold=1+1": "mixed",
    "reroute,gold=span": "mixed",
}


@cache
def plan_for(scheme):
    """Five nodes, with node failures in every third plan. Most mixes must protect some traffic before restoration."""
    seed = list(POLICY_OF).index(scheme)
    network = random_network(seed, chords=4, link_model=("undirected", "bidirected")[seed % 2])
    demands = tuple(replace(k, service_class="gold" if i % 2 else None) for i, k in enumerate(network.demands))
    target = {"d_min": 0.5 if scheme == "diversity" else 0.7} | (
        {"P.d_min": 0.6} if "," in scheme and "gold=span" not in scheme else {}
    )
    failures = "links" if seed % 3 else "links,nodes"
    options = {"method": "pyomo", "threads": 1, "gap": 0.3, "evaluate": False, "aps": "1:2"}
    return survplan.plan(
        replace(network, demands=demands), scheme=scheme, target=target, failures=failures, **options
    ).plan


def answers(plan, policy, dead):
    return policy_for(policy, DesignTraffic(plan, goodness_of(plan.network, "traffic"))).answer(dead, np.inf)


@pytest.mark.parametrize("scheme", POLICY_OF)
@pytest.mark.long(keep=6)
def test_planned_failures_get_the_plans_own_p_and_s(scheme):
    plan = plan_for(scheme)
    dead, shares = Ledger.of(plan).dead_links, cosares_measures(plan).shares
    counted, volume = ~np.isnan(shares["S"]), np.array([k.volume for k in plan.network.demands])
    own = {name: answers(plan, name, dead).shares.T for name in ("none", "planned", POLICY_OF[scheme])}

    assert default_policy(plan.problem) == POLICY_OF[scheme]
    assert own["planned"][counted] == pytest.approx(shares["S"][counted], abs=1e-6)
    assert np.minimum(own["none"], own["planned"])[counted] == pytest.approx(shares["P"][counted], abs=1e-6)
    assert "reroute" in scheme or (own["none"] <= own["planned"] + 1e-6).all()
    assert (volume @ own[POLICY_OF[scheme]] >= volume @ np.nan_to_num(shares["S"]) - 1e-4).all()


@pytest.mark.parametrize("scheme", POLICY_OF)
def test_the_function_sums_all_states_and_markov_downtime_agrees_with_it(scheme):
    """No policy beats free rerouting. Failures are rare, so both models must find nearly the same downtime."""
    plan = plan_for(scheme)
    n, volume = len(plan.network.links), np.array([k.volume for k in plan.network.demands])
    dead = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
    s, most = (answers(plan, name, dead).shares @ volume / volume.sum() for name in (POLICY_OF[scheme], "reroute"))
    chance = np.where(dead, 0.1, 0.9).prod(axis=1)
    rare = survplan.evaluate(plan, policy="planned", max_failures=2, threads=1)

    assert (s <= most + 1e-5).all()
    assert function_of(plan, link_probability=0.1).mean == pytest.approx(chance @ s, abs=1e-7)
    assert rare.markov.network["unavailability"] == pytest.approx(1 - rare.survivability.mean, rel=0.03)
    assert rare.markov.warnings == ()


@pytest.mark.parametrize("seed", [3, 7, 11])
def test_a_reroute_plan_is_played_as_stored_even_where_an_idle_link_fails(seed):
    plan = with_settings(random_plan(seed), failures=("links",))
    plan = replace(plan, failures=plan.failures[: len(plan.network.links)])
    names = {failure.id for failure in plan.failures}
    plan = replace(
        plan, records=replace(plan.records, moves=tuple(m for m in plan.records.moves if m.failures[0] in names))
    )
    shares = cosares_measures(plan).shares["S"]
    played = answers(plan, "planned", Ledger.of(plan).dead_links).shares.T

    assert played[~np.isnan(shares)] == pytest.approx(shares[~np.isnan(shares)], abs=1e-6)


def test_protected_flow_keeps_its_stub_from_restoration():
    """AC is switched round AB and goes on over BC. The other demand of the duct finds BC full."""
    network = small_network("AB AB2 BC BC2", {"AC": 1, "BC": 1}, installed=1)
    reserve = Reserve(id="s", links=("AB2",), amount=1, protects="AB")
    works, switched = [work("AC", "AB BC", 1), work("BC", "BC2", 1)], move("AC", "AB", "AB2", 1, "s", "AB BC")

    assert s_in(plan_of(network, works, [switched], [reserve], scheme="path,aps"), "AB BC2") == pytest.approx(0.5)


def test_in_an_unplanned_state_two_detours_of_one_link_do_not_add_up_past_m_over_n():
    network = small_network("AB1 AB2 AB3 AC BD", {"AB": 4, "AC": 4, "BD": 2}, installed=4)
    reserves = [Reserve(id=link, links=(link,), amount=2, protects="AB1") for link in ("AB2", "AB3")]
    moves = [move("AB", "AB1", "AB2", 2, "AB2", "AB1"), move("AB", "duct", "AB3", 2, "AB3", "AB1")]
    works = [work("AB", "AB1", 4, "held"), work("AC", "AC", 4, "held"), work("BD", "BD", 2, "held")]
    plan = plan_of(network, works, moves, reserves, scheme="aps", aps="1:2")
    plan = replace(plan, failures=(*plan.failures, Failure(id="link:duct", links=("AB1", "AB2"))))

    assert s_in(plan, "AB1 AC") == pytest.approx(0.4)
    assert s_in(plan, "AB1 AB2") == pytest.approx(0.8)


def test_under_mixed_a_class_has_only_its_own_scheme():
    """Both lose AB1 and gold's backup AB2. AB3 has room for both, but only the other class is rerouted."""
    network = small_network("AB1 AB2 AB3", {"ABx": 1, "ABy": 3}, installed=4)
    works, backup = [work("ABx", "AB1", 1), work("ABy", "AB1", 3)], move("ABx", "AB1", "AB2", 1, None, "AB1")
    plan = with_items(
        plan_of(network, works, [backup], scheme="path,gold=shared-path"), "demands", "ABx", service_class="gold"
    )

    assert [s_in(plan, dead) for dead in ("AB1", "AB1 AB2")] == pytest.approx([1, 0.75])
    assert s_in(plan, "AB1 AB2", policy="restore") == 1


def with_standby(*standby, volume=4, installed=6):
    network = small_network("AB BC CD DA AC", {"AB": volume, "AC": volume}, installed=installed)
    return replace(network, standby=standby)


@pytest.mark.parametrize(
    ("standby", "aps", "protected"),
    [
        (Standby(id="r", links=("AB", "BC", "CD", "DA"), amount=1.5), "1:1", [1.5, 0]),
        (Standby(id="r", links=("AB", "BC", "CD", "DA"), amount=1.5, straddles=True), "1:1", [1.5, 3]),
        (Standby(id="s", links=("CD", "DA"), amount=3, protects="AC"), "1:1", [0, 3]),
        (Standby(id="s", links=("CD", "DA"), amount=3, protects="AC"), "1:2", [0, 2]),
    ],
)
def test_a_bare_networks_standby_protects_its_traffic(standby, aps, protected):
    found = survplan.evaluate(with_standby(standby), aps=aps, policy="none", max_failures=1, threads=1)

    assert (4 * found.measures.per_demand["P.B"]).tolist() == pytest.approx(protected)
    assert problems(with_settings(found.plan, scheme="path,aps")) == ""
    assert s_in(with_standby(standby), "AC", aps=aps, policy="none") == pytest.approx((4 + protected[1]) / 8)


def test_standby_holds_its_capacity_against_working_flow_and_restoration():
    ring = Standby(id="r", links=("AB", "BC", "CD", "DA"), amount=4)

    assert function_of(with_standby(ring), policy="none", link_probability=0).mean == pytest.approx(6 / 8)
    assert s_in(with_standby(ring), "AC") == pytest.approx(4 / 8)
    assert default_policy(Problem(network=with_standby(ring), scheme="reroute")) == "mixed"


@pytest.mark.parametrize("hazard", [{"cuts": 2}, {"mean_cuts": 1}, {"rho": 0.3}, {"link_probability": 0.2}, {}])
def test_a_candidate_that_is_not_built_changes_nothing(hazard):
    plan = with_items(triangle(), "links", "AB BC CA", length_km=100)
    dream = replace(plan.network.links[0], id="AB2", length_km=900, candidate=True)
    more = plan.answering(network=replace(plan.network, links=(dream, *plan.network.links)))
    found, expected = (function_of(each, **hazard) for each in (more, plan))

    assert np.array(found.function) == pytest.approx(np.array(expected.function))
    assert found.states == expected.states and any("AB2" in sentence for sentence in found.assumptions)


def test_a_candidate_connects_nothing_in_a_bare_topology():
    topology = with_items(plan_of(small_network("AB AB2", {"AB": 1}), []), "links", "AB2", candidate=True).network

    assert function_of(topology, policy="connectivity", link_probability=0.5).mean == 0.5


def test_the_assumptions_say_which_limits_a_policy_does_not_keep():
    said = " ".join(function_of(triangle(max_utilization_failed=0.9, routing="single"), rho=0.1).assumptions)

    assert "may fill a link completely" in said and "lower bounds on what the best such routing" in said


def test_in_the_markov_measures_a_backup_serves_in_a_cut_that_was_not_planned():
    network = small_network("AB BC AC", {"AC": 1}, installed=1)
    backup, reserve = move("AC", "", "AC", 1, "b", "AB BC"), Reserve(id="b", links=("AC",), amount=1, source="A")
    works, moves = [work("AC", "AB BC", 1, "held")], [replace(backup, failures=("node:B",))]
    plan = with_items(
        plan_of(network, works, moves, [reserve], scheme="1+1", failures=("nodes",)),
        "links",
        "AB BC AC",
        failure_probability=0.01,
    )
    found = survplan.evaluate(plan, max_failures=0).markov.demands["AC"]

    assert found.unavailability == pytest.approx((1 - 0.99**2) * 0.01, rel=1e-3)


def test_a_bare_network_is_evaluated_for_its_own_volumes():
    network = replace(with_standby(), matrices=(Matrix(id="peak", volumes=(("AB", 99),)),))
    found = survplan.evaluate(network, max_failures=1, threads=1)

    assert found.measures.S.s_min == 1 and any("further matrices" in s for s in found.survivability.assumptions)
