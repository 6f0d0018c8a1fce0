import json
from collections import Counter
from dataclasses import MISSING, fields, replace

import pytest

from survplan.formats.network_json import network_to_dict
from survplan.formats.plan_json import plan_from_dict, plan_to_dict
from survplan.model.design import Detour, Move, Plan, Purchase, Records, Reference, Reserve, Work
from survplan.model.errors import InputError
from survplan.model.network import FibreSection, Lightpath, Matrix
from survplan.model.problem import Failure, Problem, SearchOptions, Target, Targets, failure_set
from survplan.runs.reading import load, read, read_plan
from tests.support import ROOT, small_network, write_plan

NETWORK = small_network("AB AC CB", {"AB": 10, "AC": 4})
AROUND = (Detour(links=("AC", "CB")),)


def by_hand(**changes):
    failure = {"id": "link:AB", "links": ["AB"], "restoration": {"AB": [{"links": ["AC", "CB"], "flow": 10}]}}
    return {
        "format": "survplan-plan/1",
        "network": network_to_dict(NETWORK),
        "settings": {},
        "status": "feasible",
        "cost": 100,
        "bound": 98,
        "modules": {"AB": [{"capacity": 10, "count": 1}]},
        "working": {"AB": [{"links": ["AB"], "flow": 10}]},
        "failures": [failure],
    } | changes


def test_a_plan_written_by_hand_reads_though_infeasible():
    plan = plan_from_dict(by_hand())
    assert plan.records.works == (Work(demand="AB", links=("AB",), amount=10, holding="released"),)
    assert plan.records.moves == (Move(demand="AB", failures=("link:AB",), detours=AROUND, amount=10),)
    assert plan.modules == {"AB": (Purchase(capacity=10, count=1),)}
    assert (plan.network, plan.problem, plan.cost, plan.bound) == (NETWORK, Problem(network=NETWORK), 100, 98)


def test_holding_follows_the_settings_and_the_layout():
    held = plan_from_dict(by_hand(settings={"stub_release": False, "s_min": 1}))
    assert held.records.works[0].holding == "held"
    assert held.problem.targets == Targets(s_min=1)
    freed = plan_from_dict(by_hand(failures=[{"id": "f", "links": ["AB"], "routing": {}}]))
    assert freed.records.works[0].holding == "freed"
    assert "restoration" not in plan_to_dict(freed)["failures"][0]


@pytest.mark.parametrize("first", ["held", "released", "freed"])
@pytest.mark.parametrize("second", ["held", "released", "freed"])
@pytest.mark.parametrize("stub_release", [True, False])
def test_every_field_survives_the_file(tmp_path, first, second, stub_release):
    records = Records(
        works=(
            Work(demand="AB", links=("AB",), amount=1 / 3, holding=first),
            Work(demand="AC", links=("AC",), amount=4, holding=second),
        ),
        reserves=(Reserve(id="r", links=("AC", "CB"), amount=0.1),),
        moves=(
            Move(demand="AB", failures=("link:AB", "node:C"), detours=AROUND, amount=2),
            Move(demand="AB", failures=("link:AB",), detours=AROUND, amount=1e-9),
            Move(demand="AC", failures=("link:AC",), detours=(Detour(links=("AB", "CB")),), amount=4),
            Move(demand="AB", failures=("link:AB",), detours=AROUND, amount=3, replaces=("AB",)),
            Move(demand="AB", failures=("link:AB",), detours=(Detour(links=("AC", "CB"), reserve="r"),), amount=0.1),
        ),
    )
    plan = Plan(
        problem=Problem(
            network=replace(NETWORK, assumptions=("Łódź is made up.",)),
            targets=Targets(d_min=0.9),
            stub_release=stub_release,
            failures=("links", "nodes"),
        ),
        options=SearchOptions(seed=4),
        status="optimal",
        cost=1e15 + 2,
        bound=0.7,
        modules={"AB": (Purchase(capacity=10, count=3),)},
        failures=tuple(replace(f, weight=0.25) for f in failure_set(NETWORK, ("links", "nodes"))),
        records=records,
        dropped=("x",),
    )
    write_plan(plan, tmp_path / "plan.json")
    again = read_plan(tmp_path / "plan.json")
    assert Counter(again.records.moves) == Counter(records.moves)
    assert replace(again, records=replace(again.records, moves=records.moves)) == plan
    assert json.loads((tmp_path / "plan.json").read_bytes()) == plan_to_dict(plan)
    assert load(tmp_path) == again
    assert read(tmp_path / "plan.json") == plan.network


def test_the_fields_of_schemes_budgets_and_matrices_survive_the_file(tmp_path):
    reserve = Reserve(id="r", links=("AC", "CB"), amount=1, source="A", protects="AB")
    records = Records(
        works=(Work(demand="AB", links=("AB",), amount=10, holding="held"),),
        reserves=(reserve,),
        moves=(Move(demand="AB", failures=("link:AB",), detours=AROUND, amount=2),),
    )
    storm = Failure(id="storm", links=("AB",), nodes=("C",), weight=0.5)
    scoped = (Target(measure="s_min", value=0.5, on="P"), Target(measure="B", value=0.25, scope="AB"))
    plan = Plan(
        problem=Problem(
            network=replace(NETWORK, matrices=(Matrix(id="peak", volumes=(("AB", 12.5),)),)),
            targets=Targets(scoped=scoped),
            scheme="span,aps",
            aps="1:2",
            routing="single",
            fractional_modules=True,
            max_utilization=0.7,
            max_utilization_failed=0.9,
            listed_failures=(storm,),
            budget=500,
            maximize="d_min",
        ),
        status="feasible",
        cost=480,
        bound=0.9,
        value=0.0,
        unprotected=Reference(cost=200, bound=199.5),
        modules={"AB": (Purchase(capacity=10, count=1 / 3),)},
        node_modules={"A": (Purchase(capacity=40, count=2),)},
        failures=(*failure_set(NETWORK), storm),
        records=records,
        matrix_records={"peak": replace(records, reserves=(replace(reserve, amount=3),))},
        dropped=("AC",),
        conceded=(("AB", "storm"),),
        unfinished=("restoration",),
        metrics={"AB": (10, 12)},
        lightpaths=(Lightpath(link="AB", mode="400G", sections=(FibreSection(fibres=("f1",), start_ghz=37.5),)),),
        fibre_pairs={"f1": 1},
    )
    stored = [f for f in fields(Plan) if f.compare and f.default is not MISSING]
    assert all(getattr(plan, f.name) not in (f.default, {}) for f in stored)
    write_plan(plan, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == plan
    risky = replace(plan, problem=Problem(network=plan.network, targets=Targets(mean=0.99, tail=0.8, tail_percent=5)))
    assert plan_from_dict(plan_to_dict(risky)) == risky


def test_a_plain_plan_has_only_the_keys_of_the_first_release():
    stored = json.loads((ROOT / "tests/stored/plan-1.json").read_bytes())
    written = plan_to_dict(plan_from_dict(stored))
    assert (written.keys(), written["network"]) == (stored.keys(), stored["network"])
    assert written["settings"] == stored["settings"]


def test_under_reroute_a_failure_lists_the_whole_flow_whatever_the_holding():
    plan = plan_from_dict(by_hand(settings={"scheme": "reroute"}))
    plan = replace(plan, failures=failure_set(NETWORK))
    data = plan_to_dict(plan)
    direct, around = ({"AB": [{"links": links, "flow": 10}]} for links in (["AB"], ["AC", "CB"]))
    assert [failure["routing"] for failure in data["failures"]] == [around, direct, direct]
    assert plan_from_dict(data) == plan

    data["failures"][1]["routing"]["AB"][0]["flow"] = 4
    edited = plan_from_dict(data).records
    assert (edited.works[0].holding, [move.amount for move in edited.moves]) == ("freed", [10, 4, 10])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"scheme": "spam"}, 'settings: there is no scheme "spam"'),
        ({"targets": {"scoped": [{"measure": "s_min", "value": 1, "scop": "x"}]}}, 'no key "scop"'),
        ({"listed_failures": [{"id": "f", "link": ["AB"]}]}, 'no key "link"'),
    ],
)
def test_faults_in_the_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        plan_from_dict(by_hand(settings=settings))


def test_all_faults_of_a_malformed_plan_are_listed():
    data = by_hand(cost="cheap", working={"AB": [{"links": ["AB"]}]}, settings={"targets": {"s_mn": 1}}, extra=1)
    data["network"]["links"][0]["source"] = "Z"
    with pytest.raises(InputError) as error:
        plan_from_dict(data)
    assert error.value.problems == (
        'cost is "cheap"; give a number from -1e60 to 1e60.',
        "working.AB[0].flow is missing.",
        'there is no key "extra".',
        'settings.targets: there is no key "s_mn". Did you mean "s_min"?',
        'network.links[0], link "AB", source: there is no node "Z".',
    )


def test_options_that_would_change_a_plans_network_are_refused():
    with pytest.raises(InputError, match="--link-model would change"):
        load(by_hand(), link_model="directed")
    assert len(load(by_hand(), risk_groups=[{"id": "g", "links": ["AB"]}]).network.risk_groups) == 1
