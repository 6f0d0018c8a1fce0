import json
from dataclasses import asdict, replace

import pytest

from survplan.model.design import Reserve
from survplan.model.errors import InputError
from survplan.verifier.measures import cosares_measures
from survplan.verifier.verdict import verify_plan
from tests.support import small_network
from tests.verifier.hand_plans import (
    cosares_example,
    move,
    paths,
    plan_of,
    random_plan,
    triangle,
    with_items,
    with_records,
    with_settings,
    work,
)


def test_the_papers_example():
    """The paper prints S = 60 % for D, but 4 units on the lower path and 1 spare make 50 %."""
    plan = cosares_example()
    table = cosares_measures(plan).per_failure.loc[[f"link:{link}" for link in "ABCDE"]]

    assert verify_plan(plan).violations == ()
    assert table["P.D"].tolist() == pytest.approx([0.7, 1, 0.4, 0.4, 1])
    assert table["S.D"].tolist() == pytest.approx([0.8, 1, 0.7, 0.5, 1])


def test_the_papers_example_per_demand():
    plan = cosares_example()
    row = cosares_measures(replace(plan, failures=plan.failures[:5])).per_demand.loc["d"]

    assert row[["S.A", "S.B", "S.C"]].tolist() == pytest.approx([0.8, 0.5, 0.4])
    assert row[["P.A", "P.B", "P.C"]].tolist() == pytest.approx([0.7, 0.4, 0.4])
    assert row["worst_failure"] == "link:D"


def spur(**settings):
    """A protected triangle, and 30 more from A to D, which hangs on the bridge AD."""
    network = small_network("AB BC CA AD", {"AB": 10, "AD": 30}, installed=30)
    return plan_of(network, [work("AB", "AB", 10), work("AD", "AD", 30)], triangle().records.moves, **settings)


def test_best_effort_shows_the_site_that_goes_dark():
    result = cosares_measures(spur(best_effort=True)).to_dict()

    assert result["measures"]["S"] == {"s_min": 1, "d_min": 1, "b_avg": 1, "a_avg": 1}
    assert result["exposed"] == ["AD"]
    assert result["measures_without_exemption"]["S"] == {"s_min": 0, "d_min": 0.25, "b_avg": 0.25, "a_avg": 3.25 / 4}
    assert result["per_demand"]["AD"]["disconnected_by"] == ["link:AD"]
    assert result["per_failure"]["link:AD"]["disconnected_volume"] == 30


def test_without_best_effort_a_bridge_counts():
    measures = cosares_measures(spur())

    assert measures.S.d_min == 0.25
    assert "measures_without_exemption" not in measures.to_dict()


def test_a_dropped_demand_is_exposed_and_lost_without_the_exemption():
    plan = with_items(spur(best_effort=True), "links", "AD", installed=0, modules=())
    measures = cosares_measures(replace(with_records(plan, works=plan.records.works[:1]), dropped=("AD",)))

    assert (measures.S.s_min, measures.exposed, measures.without_exemption.S.a_avg) == (1, ("AD",), 0.25)


@pytest.mark.parametrize("change", [{"protected": False}, {"volume": 0}])
def test_unprotected_and_empty_demands_are_left_out(change):
    result = cosares_measures(with_items(spur(), "demands", "AD", **change)).to_dict()

    assert result["measures"]["S"]["s_min"] == 1
    assert json.loads(json.dumps(result, allow_nan=False))["per_demand"]["AD"]["S.B"] is None


@pytest.mark.parametrize("kinds", [("links",), ("nodes",), ()])
def test_with_no_pair_left_every_target_is_met(kinds):
    network = small_network("AB", {"AB": 1}, installed=1)
    targets = dict.fromkeys(["s_min", "d_min", "b_avg", "a_avg"], 1)
    verdict = verify_plan(plan_of(network, [work("AB", "AB", 1)], targets=targets, failures=kinds, best_effort=True))

    assert verdict.ok
    assert verdict.measures.pairs == 0


def test_a_reserved_backup_counts_towards_p():
    reserve = Reserve(id="r", links=("CA", "BC"), amount=10)
    plan = with_records(triangle(), moves=[move("AB", "AB", "CA BC", 10, "r", "AB")], reserves=[reserve])

    assert cosares_measures(plan).P.s_min == 1


def test_a_plan_that_cannot_be_followed_is_refused():
    with pytest.raises(InputError, match='no link "XY"'):
        cosares_measures(with_records(triangle(), works=[work("AB", "XY", 10)]))


def by_definition(plan, on, demands):
    """The four measures, one pair at a time."""
    share = {}
    for k in demands:
        for f in plan.failures:
            dead = f.dead_links(plan.network)
            cut_off = plan.problem.best_effort and not paths(plan.network, k, dead)
            if k.protected and not {k.source, k.target} & set(f.nodes) and not cut_off:
                unhit = [w for w in plan.records.works if w.demand == k.id and dead.isdisjoint(w.links)]
                served = sum(w.amount for w in unhit if w.holding != "freed")
                served += sum(m.amount for m in plan.records.moves if m.demand == k.id and f.id in m.failures)
                share[k, f] = (served if on == "S" else min(served, sum(w.amount for w in unhit))) / k.volume

    def mean(values, weight):
        return sum(getattr(key, weight) * v for key, v in values.items()) / sum(getattr(key, weight) for key in values)

    b = {k: min(s for (j, _), s in share.items() if j == k) for k, _ in share}
    d = {f: mean({k: s for (k, g), s in share.items() if g == f}, "volume") for _, f in share}
    return {"s_min": min(b.values()), "d_min": min(d.values()), "b_avg": mean(b, "volume"), "a_avg": mean(d, "weight")}


@pytest.mark.parametrize("seed", range(24))
def test_measures_match_the_definitions_on_random_plans(seed):
    plan = with_settings(random_plan(seed, slack=seed % 5), best_effort=seed >= 12)
    plan = replace(plan, failures=tuple(replace(f, weight=1 + i % 3) for i, f in enumerate(plan.failures)))
    demands = plan.network.demands
    gold = [k for k in demands if k.service_class == "gold" and k.protected]
    measures = cosares_measures(plan)

    for on in "SP":
        assert asdict(getattr(measures, on)) == pytest.approx(by_definition(plan, on, demands))
        strict = by_definition(with_settings(plan, best_effort=False), on, demands)
        assert asdict(getattr(measures.without_exemption, on)) == pytest.approx(strict)
        if gold:
            row = measures.per_class.loc["gold"]
            assert {name: row[f"{on}.{name}"] for name in strict} == pytest.approx(by_definition(plan, on, gold))
    assert not (measures.matrix("P") > measures.matrix("S")).any(axis=None)


@pytest.mark.parametrize(
    ("unfinished", "layers"), [(("routes",), ()), (("restoration", "routes"), ("S",)), (("protection",), ("S", "P"))]
)
def test_only_an_unfinished_second_stage_understates_the_measures(unfinished, layers):
    assert cosares_measures(replace(triangle(), unfinished=unfinished)).at_least == layers
