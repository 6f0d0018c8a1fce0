"""A demand has one downtime: the evaluator's lost share plus its switching time, or bounds if that is not known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import survplan
from survplan.evaluation import as_built
from survplan.model.errors import InputError
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import RiskGroup, reliability_of
from tests.evaluation.markov.plan_simulation import simulate_unavailability
from tests.evaluation.markov.plans import shortest_plan, with_links
from tests.support import CASES, ROOT, random_network, small_network

YEAR = 525_600
INSTANT = {"detection_seconds": 0, "protection_seconds": 0, "restoration_seconds": 0}


def mesh(mtbf_hours=2000, protection="restoration"):
    network = with_links(random_network(3, 6, 3, 8), mtbf_hours=mtbf_hours, mttr_hours=10)
    demands = tuple(replace(d, service_class="ab"[k % 2]) for k, d in enumerate(network.demands))
    return shortest_plan(replace(network, demands=demands), protection)


def downtimes(evaluation):
    markov = evaluation.markov
    rows = [*markov.demands.values(), *markov.classes.values()]
    return [row.downtime_minutes_per_year for row in rows] + [markov.network["downtime_minutes_per_year"]]


@pytest.mark.parametrize("path", [ROOT / "instances" / "backbone.json", CASES / "carrier.json"])
@pytest.mark.long(keep=1)
def test_each_demand_has_the_evaluators_lost_share_plus_its_switching_time(path):
    plan = survplan.plan(path, s_min=1, gap=0.5, threads=1, evaluate=False).plan
    found = survplan.evaluate(plan, tolerance=5e-8, threads=1)
    known, hits = reliability_of(plan.network), dict.fromkeys(found.markov.demands, 0.0)
    for work in plan.records.works:
        ducts = [known.groups[g.id] for g in plan.network.risk_groups if set(g.links) & set(work.links)]
        rate = sum(part.failure_rate for part in [*map(known.links.get, work.links), *ducts])
        hits[work.demand] += rate * work.amount / plan.network.demands[plan.network.demand_index[work.demand]].volume
    for name, row in found.markov.demands.items():
        lost = 1 - found.survivability.demands[name].mean
        assert row.unavailability == pytest.approx(lost + 2.01 * hits[name], rel=0.05)
    assert found.markov.network["downtime_minutes_per_year"] == pytest.approx(
        (1 - found.survivability.mean) * YEAR + found.markov.network["switching_minutes_per_year"], rel=2e-3
    )


def test_restoration_on_any_paths_agrees_with_a_simulation():
    plan = mesh(200)
    volumes = np.array([demand.volume for demand in plan.network.demands])
    batches = simulate_unavailability(plan, 0.02, 2.5e6, seed=1, restores=True) @ volumes / volumes.sum()
    found = survplan.evaluate(plan, detection_seconds=0, restoration_seconds=72).markov.network["unavailability"]
    assert abs(found - batches.mean()) < 3.5 * stats.sem(batches) < 0.1 * found


def test_a_class_is_the_mean_over_its_volume():
    plan = mesh()
    markov = survplan.evaluate(plan).markov
    for name, row in markov.classes.items():
        members = [d for d in plan.network.demands if d.service_class == name]
        mean = np.average([markov.demands[d.id].unavailability for d in members], weights=[d.volume for d in members])
        assert row.unavailability == pytest.approx(mean)
    assert list(markov.table("classes").index) == ["a", "b"]


@pytest.mark.parametrize("other", [{"rho": 0.3}, {"cuts": 2}, {"mean_cuts": 1}, {"goodness": "connected:n0"}])
@pytest.mark.parametrize("policy", ["none", "restore"])
def test_a_storm_or_a_count_of_nodes_leaves_downtime_as_it_is(other, policy):
    usual = survplan.evaluate(mesh(), policy=policy)
    assert downtimes(survplan.evaluate(mesh(), policy=policy, **other)) == pytest.approx(downtimes(usual), rel=1e-9)


def test_a_hazard_that_is_a_share_of_time_sets_the_downtime():
    hazard = {"format": "survplan-hazard/1", "share_of_time": True, "hazards": [{"kind": "independent", "links": 0.01}]}
    found = survplan.evaluate(small_network("AB", {"AB": 1}, installed=1), hazard=hazard)
    assert downtimes(found) == pytest.approx([0.01 * YEAR] * 2)
    assert found.survivability.any_loss_minutes_per_year == pytest.approx(0.01 * YEAR)


def test_mean_times_count_for_downtime_where_a_probability_is_given_too():
    network = small_network("AB", {"AB": 1}, installed=1)
    found = survplan.evaluate(with_links(network, failure_probability=0.3, mtbf_hours=99, mttr_hours=1))
    assert (found.survivability.mean, found.markov.network["unavailability"]) == pytest.approx((0.7, 0.01))


@pytest.mark.parametrize(("policy", "options"), [("restore", {}), ("none", {"max_failures": 0})])
def test_other_cut_rates_equal_a_network_that_has_them(policy, options):
    others = survplan.evaluate(mesh(), policy=policy, **options, **INSTANT).comparisons.downtime_minutes_per_year
    for name, mtbf in (("half", 4000), ("double", 1000)):
        assert others[name] == pytest.approx(downtimes(survplan.evaluate(mesh(mtbf), policy=policy, **INSTANT))[-1])


@pytest.mark.parametrize("short", [{"eval_time": 1e-9}, {"max_failures": 1}, {"max_failures": 2}, {"max_failures": 3}])
def test_a_figure_that_was_cut_short_is_right_or_absent_and_its_bounds_hold(short):
    truth, found = survplan.evaluate(mesh()), survplan.evaluate(mesh(), **short)

    def figures(evaluation):
        markov, function, others = evaluation.markov, evaluation.survivability, evaluation.comparisons
        for row in (*markov.demands.values(), *markov.classes.values()):
            yield row.downtime_minutes_per_year, row.downtime_bounds
        yield markov.network["downtime_minutes_per_year"], markov.network["downtime_bounds"]
        yield from zip(others.downtime_minutes_per_year.values(), others.downtime_bounds.values(), strict=True)
        for row in (function, *function.demands.values(), *function.classes.values()):
            yield row.any_loss_minutes_per_year, row.any_loss_minutes_bounds

    for (exact, _), (value, (low, high)) in zip(figures(truth), figures(found), strict=True):
        assert low - 1e-6 <= exact <= high + 1e-6
        assert value is None or value == pytest.approx(exact, rel=0.12, abs=0.1)
    gains = {culprit.id: culprit.gain for culprit in truth.survivability.culprits}
    assert all(c.gain_bounds[0] <= gains.get(c.id, 0) <= c.gain_bounds[1] for c in found.survivability.culprits)
    if "eval_time" in short:
        assert {value for value, _ in figures(found)} == {None, found.markov.network["ELF"]} == {None}
        assert "stopped too early" in found.markov.warnings[-1]
    if short.get("max_failures") == 3:
        assert None not in downtimes(found)


def test_a_sampled_downtime_has_an_interval_that_holds(monkeypatch):
    plan = shortest_plan(with_links(random_network(3, 8, 9, 8), mtbf_hours=20, mttr_hours=10))
    monkeypatch.setattr("survplan.evaluation.liew_lu.findings.FEW_STATES", 64)
    exact, sampled = (survplan.evaluate(plan, policy="planned", tolerance=t, threads=1) for t in (0, 0.01))
    assert sampled.survivability.samples
    for name, row in sampled.markov.demands.items():
        assert (
            row.downtime_interval[0] < exact.markov.demands[name].downtime_minutes_per_year < row.downtime_interval[1]
        )
    assert sampled.comparisons.downtime_minutes_per_year["half"] == pytest.approx(
        exact.comparisons.downtime_minutes_per_year["half"], rel=0.1
    )


def test_half_a_restoration_gives_no_measures_per_link():
    found = survplan.evaluate(mesh().network, eval_time=1e-9, markov=MarkovSettings(max_loss=0.01))
    assert found.plan.unfinished
    assert found.markov.links == found.markov.failures == found.markov.service == {}
    assert "did not finish" in found.markov.warnings[0]


@pytest.mark.parametrize(
    ("data", "down"),
    [
        ({}, 12 / (87_600 + 12)),
        ({"mtbf_hours": 99, "mttr_hours": 1}, 1 / 991),
        ({"failure_probability": 0.01}, 1 / 991),
        ({"failure_probability": 0}, 0),
    ],
)
def test_a_duct_with_no_data_fails_as_a_tenth_of_its_shortest_link(data, down):
    """The demand's own link never fails, so only the duct can stop it."""
    ducts = (RiskGroup(id="duct", links=("AB", "BC", "CA")), RiskGroup(id="town", nodes=("A",)))
    network = small_network("AB BC CA", {"AB": 1}, installed=1, risk_groups=ducts)
    own, shortest, unbuilt = network.links
    links = (
        replace(own, length_km=900, failure_probability=0),
        replace(shortest, length_km=450, **data),
        replace(unbuilt, length_km=5, installed=0, candidate=True),
    )
    found = survplan.evaluate(replace(network, links=links), policy="none")
    assert (1 - found.survivability.mean, found.markov.network["unavailability"]) == pytest.approx((down, down))
    assumed = " ".join(found.survivability.assumptions)
    assert "a tenth as long as its shortest link (duct)" in assumed
    assert "flatters routes that share one (town)" in assumed


def test_too_many_pairs_are_refused(monkeypatch):
    plan = mesh()
    monkeypatch.setattr(as_built, "MOST_PAIRS", 9 * 8)
    survplan.evaluate(plan.network)
    with pytest.raises(InputError, match="45 failures by 8 demands is over 72 pairs"):
        survplan.evaluate(plan.network, failures="links,link-pairs")
    monkeypatch.setattr(as_built, "MOST_PAIRS", 71)
    with pytest.raises(InputError, match="9 failures by 8 demands"):
        survplan.evaluate(plan)
    monkeypatch.setattr(as_built, "MOST_LINK_PAIRS", 71)
    with pytest.raises(InputError, match="9 links by 8 demands"):
        survplan.evaluate(plan.network, failures="nodes")
