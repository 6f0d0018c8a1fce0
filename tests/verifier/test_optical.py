"""Plans of two layers: what the verifier accepts, and what it says of those that are tampered with."""

import json
from dataclasses import replace

import pytest

from survplan.formats.plan_json import plan_from_dict, plan_text, plan_to_dict
from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.network import Demand, Fibre, FibreSection, Lightpath, Link, Mode, Network, Node
from survplan.verifier.verdict import verify_plan
from tests.verifier.hand_plans import plan_of, problems, with_items, with_settings, work


def lightpath(*sections: tuple[str, float], link: str = "AC", mode: str = "100G") -> Lightpath:
    own = tuple(FibreSection(fibres=tuple(fibres.split()), start_ghz=start) for fibres, start in sections)
    return Lightpath(link=link, mode=mode, sections=own)


def line(*lightpaths: Lightpath, pairs: dict | None = None, **settings) -> Plan:
    """A to C over two fibres of 400 km, which takes a regenerator at B. Two lightpaths: 2 x (1,000 + 700)."""
    network = Network(
        nodes=tuple(Node(id=name) for name in "ABC"),
        fibres=(
            Fibre(id="f1", source="A", target="B", length_km=400.0, pair_cost=50.0, max_pairs=2),
            Fibre(id="f2", source="C", target="B", length_km=400.0),
        ),
        modes=(Mode(id="100G", capacity=100.0, width_ghz=50.0, reach_km=500.0, cost=1000.0, regenerator_cost=700.0),),
        spectrum_ghz=150.0,
        links=(Link(id="AC", source="A", target="C", fibres=("f1", "f2"), length_km=800.0, candidate=True),),
        demands=(Demand(id="d", source="A", target="C", volume=150.0),),
    )
    plan = plan_of(
        network, [work("d", "AC", 150, "held")], cost=3400, **{"scheme": "none", "failures": ("fibres",)} | settings
    )
    return replace(plan, lightpaths=(FIRST, *(lightpaths or [SECOND])), fibre_pairs=pairs or {})


FIRST, SECOND = lightpath(("f1", 0.0), ("f2", 0.0)), lightpath(("f1", 50.0), ("f2", 100.0))
ON_ONE_FREQUENCY = lightpath(("f1", 0.0), ("f2", 50.0))


def with_existing(plan: Plan, existing: Lightpath) -> Plan:
    return with_settings(plan, network=replace(plan.network, lightpaths=(existing,)))


def test_lightpaths_may_touch_each_other_and_the_edges_of_the_band():
    verdict = verify_plan(line())
    assert verdict.violations == ()
    assert {kind: cost for kind, cost in verdict.cost_parts.items() if cost} == {
        "transponders": 2000,
        "regenerators": 1400,
    }
    assert verdict.link_table.to_dict()["AC"]["cost"] == 3400
    assert problems(with_existing(line(), lightpath(("f1", 100.0), ("f2", 50.0)))) == ""


def test_a_further_pair_lets_a_frequency_be_used_twice():
    verdict = verify_plan(replace(line(ON_ONE_FREQUENCY, pairs={"f1": 1}), cost=3450))
    assert (verdict.violations, verdict.cost_parts["pairs"]) == ((), 50)


def unlisted(plan: Plan) -> Plan:
    return replace(plan, failures=(plan.failures[0], replace(plan.failures[1], links=())))


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (line(ON_ONE_FREQUENCY), 'Fibre "f1" has 1 pair(s), but 0 GHz is in use 2 time(s): lightpath 1 (link "AC"), l'),
        (line(lightpath(("f1", 50.0), ("f2", 49.9))), 'Fibre "f2" has 1 pair(s), but 49.9 GHz is in use 2'),
        (with_existing(line(), lightpath(("f1", 75.0), ("f2", 50.0))), 'existing lightpath 1 (link "AC")'),
        (line(lightpath(("f1", 101.0), ("f2", 50.0))), "over [f1] takes 101 to 151 GHz, but the band is from 0 to 150"),
        (line(lightpath(("f1", -50.0), ("f2", 50.0))), "takes -50 to 0 GHz"),
        (line(lightpath(("f1 f2", 50.0))), 'Lightpath 2 (link "AC"): the section over [f1, f2] is 800 km long, but'),
        (with_items(line(), "modes", "100G", regenerator_cost=None), 'but mode "100G" has no regenerator'),
        (line(lightpath(("f1", 50.0))), "its sections run over [f1], but the link rides [f1, f2]"),
        (line(lightpath(("f1", 50.0), ("", 0.0), ("f2", 50.0))), "a fibre in each"),
        (line(lightpath(("f1", 50.0), ("f9", 50.0))), 'there is no fibre "f9"'),
        (line(replace(SECOND, mode="1T")), 'Lightpath 2 (link "AC"): there is no mode "1T"'),
        (line(replace(SECOND, link="XY")), 'Lightpath 2 (link "XY"): there is no such link'),
        (with_items(line(), "fibres", "f2", target="A"), 'it has reached "B", and fibre "f2" does not lead on'),
        (with_items(line(), "fibres", "f2", source="A"), 'that ends at "A", not at its target "C"'),
        (line(pairs={"f1": 2}), 'Fibre "f1" may have 2 pair(s) at most, but gets 3'),
        (line(pairs={"f2": 1}), 'Fibre "f2" gets 1 more pair(s), but that takes a pair_cost'),
        (line(pairs={"f1": 0.5}), "that must be a whole number"),
        (line(pairs={"f9": 1}), 'there is no fibre "f9"'),
        (line(pairs={"f1": 1}), "states a cost of 3400, but it costs 3450"),
        (line(max_bypass=1), 'Link "AC" is new and rides 2 fibres, but --max-bypass is 1'),
        (with_items(line(), "links", "AC", max_modules=1), "takes at most 1 module(s), but gets 2"),
        (with_items(line(), "links", "AC", max_capacity=150.0), "capacity of 150 at most, but gets 200"),
        (replace(line(), lightpaths=(FIRST,)), 'Link "AC" has a capacity of 100, but carries 150'),
        (unlisted(line()), 'Failure "fibre:f2" leaves out links that ride that fibre: AC'),
    ],
)
def test_a_tampered_plan_is_refused_by_place(plan, said):
    assert said in problems(plan)


def test_best_effort_does_not_excuse_leaving_a_fibre_dark():
    plan = line(scheme="path", best_effort=True, targets={"s_min": 1})
    assert problems(plan) == ""

    def beside(km: float) -> Plan:
        fibres = (*plan.network.fibres, Fibre(id="f3", source="A", target="C", length_km=km))
        other = with_settings(plan, network=replace(plan.network, fibres=fibres))
        return replace(other, failures=other.problem.planned_failures())

    assert (
        problems(beside(500))
        == 'Demand "d" is exempt in fibre:f1, although fibres that could be lit still join its ends.'
    )
    assert problems(beside(501)) == ""


def test_the_file_keeps_lightpaths_and_pairs():
    plan = line(ON_ONE_FREQUENCY, pairs={"f1": 1}, max_bypass=2)
    content = json.loads(plan_text(plan))
    assert content["fibre_pairs"] == {"f1": 1}
    assert content["lightpaths"][1]["sections"] == [
        {"fibres": ["f1"], "start_ghz": 0},
        {"fibres": ["f2"], "start_ghz": 50},
    ]
    assert plan_from_dict(content) == plan


def test_a_damaged_lightpath_is_named():
    content = plan_to_dict(line())
    del content["lightpaths"][1]["sections"][0]["start_ghz"]
    with pytest.raises(InputError, match=r"lightpaths\[1\].sections\[0\].*start_ghz"):
        plan_from_dict(content)
