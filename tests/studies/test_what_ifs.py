"""What-ifs on networks that are small enough to work out by hand."""

import json
import random
from dataclasses import replace

import pytest

import survplan
from survplan import Demand, Link, Module, RiskGroup, Route
from survplan.model.network import Matrix, Standby
from survplan.model.results.study import Case
from survplan.studies.marks import within_gaps
from survplan.verifier.checks.flows import moves_avoid_their_failures, reserves_suffice
from survplan.verifier.ledger import Ledger
from tests.planning.cases import mixed_case
from tests.support import INSTANCES, ROOT, run, small_network

EXACT = {"gap": 0, "time_limit": 120, "threads": 1, "evaluate": False}
TRIANGLE = small_network("AB BC CA", {"AB": 10})
"""Fully protected, each link needs the whole volume."""
MODULES = [{"capacity": 10, "cost": 100}]


def cases(network, *what_ifs, **options):
    named = [{"name": str(number), **what_if} for number, what_if in enumerate(what_ifs)]
    return list(survplan.run(network, named, **EXACT | options).cases.values())


def test_each_kind_of_what_if():
    found = cases(
        TRIANGLE,
        {"scale_demand": 2.5},
        {"change_demands": {"AB": {"volume": 20}}},
        {"add_demands": [{"id": "BC", "source": "B", "target": "C", "volume": 10}]},
        {"add_links": [{"id": "AB2", "source": "A", "target": "B", "modules": MODULES}]},
        {"reprice_links": {"AB": 2}},
        {"change_links": {"AB": {"installed": 10}}},
        {"s_min": False, "d_min": 0},
        {"scheme": "none"},
        {"remove_links": ["CA"]},
        {"remove_nodes": ["C"], "s_min": 0},
        {"add_risk_groups": [{"id": "duct", "links": ["AB", "CA"]}]},
        s_min=1,
    )
    assert [case.cost for case in found] == [300, 900, 600, 500, 200, 400, 200, 100, 100, None, 100, None]
    assert [case["cost_difference"] for case in found[:3]] == [0, 600, 300]
    assert found[-1].status == "unreachable"
    assert all(survplan.verify(case.plan).ok for case in found if case.plan)


def test_years_add_up_and_keep_what_was_bought():
    """A small module is the best buy each year, though a large one would have served all three."""
    modules = (Module(capacity=10, cost=100), Module(capacity=40, cost=250))
    network = replace(TRIANGLE, links=tuple(replace(e, modules=modules, setup_cost=7) for e in TRIANGLE.links))
    what_ifs = [{"after": "1", "scale_demand": 1.5}, {"after": "base", "scale_demand": 2}, {"scale_demand": 3}]
    base, third, second, at_once = cases(network, *what_ifs, s_min=1)
    assert [(case.cost, case["added_cost"]) for case in (base, second, third)] == [(321, None), (621, 300), (921, 300)]
    assert (third.bound, at_once.cost) == (921, 771)
    assert [third.plan.capacity(link) for link in third.plan.network.links] == [30] * 3


def test_a_later_year_pays_its_own_routing_cost_and_not_both():
    network = replace(TRIANGLE, links=tuple(replace(link, routing_cost=1) for link in TRIANGLE.links))
    base, later = cases(network, {"after": "base", "scale_demand": 2}, s_min=1)
    assert (base.cost, later.cost, later["added_cost"]) == pytest.approx((330, 660, 330))


def test_kept_capacity_carries_what_it_can():
    same, lost, grown, burst, skipped = cases(
        TRIANGLE,
        {"replan": False, "scale_demand": 0.5},
        {"replan": False, "remove_links": ["AB"]},
        {"replan": False, "scale_demand": 1.6},
        {"replan": False, "scale_demand": 2.5},
        {"replan": False, "after": "5"},
        {"remove_links": ["AB"]},
        s_min=1,
    )[1:-1]
    assert [case.status for case in (same, lost, grown, burst, skipped)] == ["feasible", *["missed"] * 3, "skipped"]
    assert {(case.cost, case["added_cost"], len(case.plan.modules)) for case in (same, lost, grown, burst)} == {
        (300, 0, 0)
    }
    assert [(work.links, work.amount) for work in lost.plan.records.works] == [(("CA", "BC"), pytest.approx(10))]
    assert (lost["carried"], lost["measures"]["S"]["s_min"], lost["exposed"]) == (1, 0, ["AB"])
    assert (grown["carried"], grown["measures"]["S"]["s_min"]) == pytest.approx((1, 10 / 16))
    assert (burst["carried"], burst["not_carried"]["AB"]) == pytest.approx((0.8, 5))
    assert burst["measures"]["S"]["s_min"] == pytest.approx(0.4)


def test_best_effort_does_not_excuse_kept_capacity_for_links_that_were_never_built():
    """Two of three parallel links are bought. With one of those gone, the third could have been built."""
    network = small_network("AB1 AB2 AB3", {"AB": 10}).reprice_links({"AB3": 2})
    kept = cases(network, {"replan": False, "remove_links": ["AB1"]})[1]
    assert (kept.status, kept["measures"]["S"]["s_min"]) == ("missed", 0)


def test_moved_traffic_keeps_its_limits():
    network = small_network("AB BC CA", {"AB": 5, "AB2": 5}).change_demands({"AB": {"max_hops": 1}})
    kept = cases(network, {"replan": False, "remove_links": ["AB"]}, s_min=1, free_backups=True)[1]
    assert kept["not_carried"] == {"AB": 5}


def test_other_routes_are_found_where_the_old_ones_stand_in_the_way():
    """AB2 can only go direct, so AB has to go round."""
    network = small_network("AB BC CA", {"AB": 10}, module=None, installed=10)
    new = {"id": "AB2", "source": "A", "target": "B", "volume": 10, "max_hops": 1}
    kept = cases(network, {"replan": False, "add_demands": [new]}, s_min=0)[1]
    assert (kept.status, kept["carried"]) == ("feasible", 1)
    assert survplan.verify(kept.plan).ok


@pytest.mark.parametrize("scheme", ["1+1", "span", "reroute", "aps", "ring"])
def test_kept_protection_is_never_more_than_fits(scheme):
    """Whatever the scheme, two sides of 10 serve no more than 10 of 12 in a failure."""
    _, duct, grown = cases(
        small_network("AB BC CA CD DB", {"AB": 10}),
        {"replan": False, "add_risk_groups": [{"id": "g", "links": ["AB", "CD"]}]},
        {"replan": False, "scale_demand": 1.2},
        s_min=1,
        scheme=scheme,
        work_limit=5,
    )
    assert (duct.status, grown.status) == ("feasible", "missed")
    assert 0.5 < grown["measures"]["S"]["a_avg"] < 1
    assert grown["measures"]["S"]["s_min"] <= 10 / 12 + 1e-6
    assert not [text for text in survplan.verify(grown.plan).violations if "carries" in text or "restored" in text]


def test_a_hazard_or_a_repair_time_changes_the_figures_and_not_the_plan():
    """The demand is lost when AB and one of the other two are down."""
    hazard = {"hazards": [{"kind": "independent", "links": {"AB": 0.1, "BC": 0.1, "CA": 0.1}}]}
    what_ifs = [{"link_probability": "20%"}, {"mttr_hours": 24}, {"remove_links": ["AB"], "s_min": 0}]
    base, storm, slow, cut = cases(TRIANGLE, *what_ifs, s_min=1, hazard=hazard, evaluate=True)
    means = [case["survivability"]["mean"] for case in (base, storm, cut)]
    assert means == pytest.approx([1 - 0.1 * 0.19, 1 - 0.2 * 0.36, 0.81])
    assert base.plan.records == storm.plan.records == slow.plan.records
    assert slow["markov"]["failures"]["link:AB"]["repair_seconds"] == 24 * 3600


def test_targets_join_the_inherited_ones_however_they_are_written():
    what_ifs = [{"target": {"AB.B": 0.5}}, {"target": {"s_min": 0.2}, "d_min": 0.3}, {"target": {"d_min": False}}]
    found = cases(TRIANGLE, *what_ifs, s_min=1, target=["d_min=0.9"])
    assert [case["targets"] for case in found[1:]] == [
        {"s_min": 1, "d_min": 0.9, "AB.B": 0.5},
        {"s_min": 0.2, "d_min": 0.3},
        {"s_min": 1},
    ]


def test_an_equal_plan_shares_its_evaluation_but_not_its_budget():
    plain = {"budget": False, "maximize": False, "s_min": 1}
    study = survplan.run(TRIANGLE, [{"name": "x", **plain}], budget=300, maximize="s-min", work_limit=5, markov=False)
    assert study.about["jobs"]["run"] == 3
    assert [row["value"] for row in study.rows()] == [1, None]


@pytest.mark.parametrize("spread", ["demand_spread", "common_spread"])
def test_an_equal_plan_is_held_to_its_own_targets_under_uncertain_demand(spread):
    """With one demand, S_min = 1 and D_min = 1 ask for the same plan. With no spread, either always holds."""
    options = {"evaluate": True, "max_failures": 1, "markov": False, "demand_samples": 2, spread: "0%"}
    what_if = {"name": "other", "s_min": False, "d_min": 1}
    study = survplan.run({"network": TRIANGLE, "plan": EXACT | options | {"s_min": 1}, "what_if": [what_if]})
    for case, name in (("base", "s_min"), ("other", "d_min")):
        targets = study.cases[case]["uncertain_demand"]["targets"]
        assert {key: target["chance"] for key, target in targets.items()} == {name: 1}


def test_only_demands_that_end_at_a_removed_node_are_said_to():
    network = small_network("AB BC CA", {"AB": 10, "BA": 10, "BC": 10})
    _, case = cases(network, {"remove_nodes": ["C"], "remove_demands": ["BA"]}, scheme="none")
    assert case["removed_demands"] == ["BA", "BC"]
    assert case["reason"].endswith("ends at a removed node, so it is in no figure: BC.")
    assert case["removed_site_share"] == pytest.approx(1 / 3)


def test_a_grid_is_every_combination():
    study = survplan.run(TRIANGLE, [{"name": "g", "grid": {"scale_demand": "1:2:1", "s_min": [0, 1]}}], **EXACT)
    assert dict(study.table[["name", "cost"]].to_numpy()) == {
        "base": 300,
        "g scale_demand=1 s_min=0": 100,
        "g scale_demand=1 s_min=1": 300,
        "g scale_demand=2 s_min=0": 200,
        "g scale_demand=2 s_min=1": 600,
    }


def test_a_difference_that_the_gaps_could_explain_is_flagged():
    plan = survplan.plan(TRIANGLE, **EXACT).plan

    def case(cost, bound):
        return Case(name="", plan=plan, result={"cost": cost, "bound": bound, "gap": 1 - bound / cost})

    assert within_gaps(case(102, 99), case(100, 97))
    assert not within_gaps(case(102, 101), case(100, 90))
    assert not within_gaps(case(100, 100), case(100, 100))


def test_removing_takes_along_what_leans_on_it():
    network = replace(
        small_network("AB BC CA CD", {"AB": 10, "AD": 4}),
        risk_groups=(RiskGroup(id="both", links=("AB", "CD")), RiskGroup(id="site", nodes=("D",))),
        standby=(Standby(id="ring", links=("AB", "BC", "CA"), amount=0),),
        matrices=(Matrix(id="peak", volumes=(("AB", 12), ("AD", 5))),),
    ).change_demands({"AB": {"routes": (Route(links=("AB",), flow=10),), "revenue": 3}})
    smaller = network.remove_nodes(["D"])
    assert (smaller.risk_groups, smaller.matrices[0].volumes) == ((RiskGroup(id="both", links=("AB",)),), (("AB", 12),))
    assert "4 units" in smaller.assumptions[0]
    cut = smaller.remove_links(["AB"])
    assert (cut.demands[0].routes, cut.standby, cut.risk_groups) == ((), (), ())
    grown = network.scale_demand({"AB": 2})
    assert (grown.demands[0].routes[0].flow, grown.demands[0].revenue, grown.demands[1].volume) == (20, 6, 4)
    assert grown.matrices[0].volumes == (("AB", 24), ("AD", 5))


@pytest.mark.parametrize(
    "change",
    [
        lambda network: network.add_links([Link(id="AB", source="A", target="B")]),
        lambda network: network.add_demands([Demand(id="x", source="A", target="Z", volume=1)]),
        lambda network: network.change_links({"AB": {"instaled": 1}}),
        lambda network: network.scale_demand(float("nan")),
        lambda network: network.remove_links(["AB", "BC", "CA"]),
        lambda network: network.change_repair_time(0),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(change):
    with pytest.raises(survplan.InputError):
        change(TRIANGLE)


def study_file(folder, text):
    survplan.convert(TRIANGLE, folder / "net.json")
    (folder / "study.toml").write_text(f'network = "net.json"\n{text}', encoding="utf-8")
    return folder / "study.toml"


WHAT_IF = '[[what_if]]\nname = "x"\n'
HUNDRED = '"1:100:1"'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WHAT_IF + "scale_demnd = 2", 'what_if "x": there is no key "scale_demnd". Did you mean "scale_demand"?'),
        (WHAT_IF + 'remove_links = ["L7"]', 'what_if "x": remove_links: there is no link "L7"'),
        (WHAT_IF + 'grid = {scale_demand = "1:2:0"}', "scale_demand: the step is 0"),
        (WHAT_IF + f"grid = {{scale_demand = {HUNDRED}, seed = {HUNDRED}, mttr_hours = {HUNDRED}}}", "1,000,000 cases"),
        (WHAT_IF + 'after = "y"', 'there is no case "y"'),
        (WHAT_IF + 'after = "x"', "circle"),
        (WHAT_IF + WHAT_IF, "another case"),
        (WHAT_IF + 'replan = "no"', "true or false"),
        (WHAT_IF + "d_min = 2", "--d-min is 2"),
        (WHAT_IF + "scale_demand = 0", "no demand has a volume"),
        (WHAT_IF + 'add_links = [{id = "n", source = "A", target = "Q"}]', 'no node "Q"'),
        (WHAT_IF + "change_links = {AB = {cost = 1}}", 'no key "cost"'),
        (WHAT_IF + 'hazard = "absent.json"', "absent.json"),
        (
            WHAT_IF + 'remove_links = ["AB"]\n[[what_if]]\nname = "y"\nafter = "x"\nreprice_links = {AB = 2}',
            'no link "AB"',
        ),
        ('[[what_if]]\nname = "base"', "the base case"),
        ("[[what_if]]\nd_min = 1", "no name"),
        ('[what_if]\nname = "x"', "two brackets"),
        ("d_min = 0.9", "It goes under [plan]"),
        ("[plan]\ntime-limit = 3", 'Did you mean "time_limit"'),
        ('[plan]\nbest_effort = "false"', "true or false"),
        ("[plan", "not valid TOML"),
    ],
)
def test_a_bad_study_is_refused_by_name_before_any_solve(capsys, tmp_path, text, words):
    done = run(capsys, "run", study_file(tmp_path, text), "-o", tmp_path / "out")
    assert (done.code, (tmp_path / "out").exists()) == (2, False)
    assert words in done.err
    assert "study.toml" in done.err


def test_names_stay_inside_the_folder_and_stay_text(capsys, tmp_path):
    names = ["../x", "../../x", "/x", "..", "X", "x", "=1+1", "CON"]
    text = "[plan]\nno_evaluate = true\n" + "".join(f"[[what_if]]\nname = {json.dumps(name)}\n" for name in names)
    study, out = study_file(tmp_path, text), tmp_path / "deep" / "out"
    done = run(capsys, "run", study, "-o", out, "--json", "--work-limit", 2)
    assert (done.code, list(done.json["cases"])) == (0, names)
    outside = {path for path in tmp_path.rglob("*") if path.is_file() and not path.is_relative_to(out)}
    assert outside == {study, tmp_path / "net.json"}
    assert len({case["folder"].casefold() for case in done.json["cases"].values()}) == len(names)
    assert len(list(out.glob("cases/*/plan.json"))) == len(names) + 1
    assert "\n'=1+1," in (out / "cases.csv").read_text(encoding="utf-8")


def test_flags_of_the_command_come_before_the_file_only_where_they_are_given(capsys, tmp_path):
    study = study_file(tmp_path, "[plan]\ns_min = 0\nseed = 5\nno_stub_release = true\nlink_probability = 0.1")
    assert run(capsys, "run", study, "-o", tmp_path / "out", "--s-min", 1, "--rho", 0.1, "--no-markov").code == 0
    plan = survplan.read_plan(tmp_path / "out" / "cases" / "base")
    assert (plan.problem.targets.s_min, plan.options.seed, plan.problem.stub_release) == (1, 5, False)


@pytest.mark.parametrize("name", ["growth.toml", "resilience.toml"])
def test_the_studies_that_ship_are_sound(name):
    from survplan.formats.source import Source
    from survplan.studies.study_file import study_of
    from survplan.studies.what_ifs import posed_cases

    study = study_of(Source(INSTANCES / name).toml, INSTANCES / name)
    assert len(posed_cases(study, {})) == len(study.what_ifs) + 1 > 5


def check_kept_capacity(seed):
    network, options = mixed_case(seed, nodes=4, chords=2, demands=3)
    link, other, *_ = random.Random(seed).sample([link.id for link in network.links], 2)
    what_ifs = [
        {},
        {"scale_demand": 2},
        {"remove_links": [link]},
        {"add_risk_groups": [{"id": "new", "links": [link, other]}]},
    ]
    options |= {"work_limit": 3, "gap": 0.05}
    base, *kept = cases(network, *({"replan": False, **what_if} for what_if in what_ifs), **options)
    if base.plan is None:
        return
    assert kept[0].status == "feasible" or base.plan.dropped
    for case in kept:
        violations = survplan.verify(case.plan).violations
        assert case.status == ("missed" if violations or case["not_carried"] else "feasible")
        assert all(
            case.plan.capacity(e) == base.plan.capacity(network.links[network.link_index[e.id]])
            for e in case.plan.network.links
        )
        ledger = Ledger.of(case.plan)
        assert (ledger.link_load <= ledger.capacity * (1 + 1e-5)).all()
        assert (ledger.served <= ledger.volume[:, None] * (1 + 1e-5)).all()
        assert not [*reserves_suffice(ledger), *moves_avoid_their_failures(ledger)]


@pytest.mark.parametrize("seed", range(4))
def test_kept_capacity_never_carries_more_than_it_can(seed):
    check_kept_capacity(seed)


def test_kept_capacity_is_held_to_a_target_on_the_mean():
    what_ifs = [{"replan": False, "link_probability": chance} for chance in (0.05, 0.2)]
    _, calm, stormy = cases(TRIANGLE, *what_ifs, target={"mean": 0.98}, link_probability=0.1, markov=False, gap=0.001)
    assert (calm.status, stormy.status) == ("feasible", "missed")
    assert stormy["risk"]["targets"]["mean"]["guaranteed"] == pytest.approx(1 - 0.2 * 0.36)


def test_kept_capacity_must_carry_every_matrix():
    network = replace(TRIANGLE, matrices=(Matrix(id="peak", volumes=(("AB", 20),)),))
    _, same, grown = cases(network, {"replan": False}, {"replan": False, "scale_demand": 1.5}, s_min=1)
    assert (same.status, grown.status, grown["measures"]["S"]["s_min"]) == ("feasible", "missed", 1)


def test_the_settings_of_an_sndlib_model_reach_every_case():
    source = ROOT / "tests" / "formats" / "samples" / "ring.txt"
    found = cases(source, {"scale_demand": 0.5}, sndlib_model="U-U-M-N-C-A-N-P", work_limit=2, best_effort=True)
    assert [(case["scheme"], case["targets"]) for case in found] == [("1+1", {"s_min": 1})] * 2


def test_a_later_case_may_fill_what_is_left_of_a_slot():
    """3 of the one slot's 10 are bought first. Growth to 9 needs 0.6 more of it, and growth to 12 does not fit."""
    network = small_network("AB", {"AB": 3}).change_links({"AB": {"max_modules": 1}})
    growth = [{"name": f"x{factor}", "after": "base", "scale_demand": factor} for factor in (3, 4)]
    cases = survplan.run(network, growth, scheme="none", fractional_modules=True, evaluate=False, threads=1).cases
    assert (cases["x3"].cost, cases["x4"].status) == (pytest.approx(90), "unreachable")
