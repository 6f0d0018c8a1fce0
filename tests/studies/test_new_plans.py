"""Studies of plans that follow metrics, light wavelengths or cover several periods, and the page of each case."""

import json
import re
from dataclasses import replace
from urllib.parse import unquote

import pytest

import survplan
from survplan import InputError
from survplan.api import case_pages
from survplan.model.network import Fibre, Mode, Period
from tests.cli.test_tune_command import triangle
from tests.support import small_network

BARE = {"evaluate": False, "work_limit": 20}
UNFAILING = BARE | {"failures": "none"}
DETOURED = triangle(35, detour=25)
"""It costs 250 with its metrics, 80 with a tie, and nothing with pinned paths."""
LINE = small_network("AB", {"AB": 10})
FORECAST = replace(LINE, periods=(Period(id="2", volumes=(("AB", 30.0),)),))


def costs(study):
    return {name: case.cost for name, case in study.cases.items()}


def test_kept_and_tuned_metrics_are_compared_with_pinned_paths():
    study = survplan.compare(DETOURED, schemes="igp:keep,igp:tune,path", max_metric_changes=1, **UNFAILING)
    assert costs(study) == {"igp:keep": 250, "igp:tune": 80, "path": 0}
    with pytest.raises(InputError, match="is for --scheme igp"):
        survplan.compare(DETOURED, schemes="span,path", metrics="tune", **UNFAILING)


def test_flags_on_pinned_paths_go_to_the_schemes_that_pin():
    assert costs(survplan.compare(DETOURED, schemes="igp,path", stub_release=False, **UNFAILING))["igp"] == 250
    with pytest.raises(InputError, match="does not go with --no-stub-release"):
        survplan.compare(DETOURED, schemes="igp:keep,igp:tune", stub_release=False, **UNFAILING)


def test_the_number_of_changes_can_be_swept():
    assert list(costs(survplan.sweep(DETOURED, "max-metric-changes=0,1", effort=1, **UNFAILING)).values()) == [250, 80]


def test_what_ifs_change_a_metric():
    what_ifs = [
        {"name": "tie", "change_links": {"AB": {"igp_metric": 20}}},
        {"name": "round", "change_links": {"AB": {"igp_metric": 30}}, "replan": False},
        {"name": "pinned", "scheme": "path"},
    ]
    study = survplan.run(DETOURED, what_ifs, metrics="keep", **UNFAILING)
    assert costs(study) == {"base": 250, "tie": 80, "round": 250, "pinned": 0}
    kept = study.cases["round"]
    assert (kept.status, kept["carried"]) == ("missed", pytest.approx(25 / 35))
    assert kept["utilization"]["worst"] == pytest.approx(35 / 25)


def test_kept_capacity_keeps_the_tuned_metrics():
    kept = survplan.run(DETOURED, [{"name": "kept", "replan": False}], metrics="tune", **UNFAILING).cases["kept"]
    assert (kept.status, kept["utilization"]["worst"]) == ("feasible", pytest.approx(17.5 / 18))


def test_compare_says_which_plans_had_other_limits():
    network = triangle(5)
    plans = {"igp": survplan.plan(network, **UNFAILING), "short": survplan.plan(network, max_hops=1, **UNFAILING)}
    study = survplan.compare(plans, failures="links", evaluate=False)
    assert re.match(r'The path limits of "short" differ .* for AB\.', study.about["cautions"][0])
    assert study.cases["igp"]["per_failure"].keys() == {"link:AB", "link:AC", "link:CB"}
    assert survplan.compare(plans["igp"], plans["igp"], evaluate=False).about["cautions"] == []


def test_what_ifs_remove_and_add_a_fibre():
    """A lightpath costs 100, and 50 more where it needs a regenerator."""
    fibres = [Fibre(id=name, source=name[0], target=name[1], length_km=400) for name in ("AB", "AC", "CB")]
    mode = Mode(id="100G", capacity=100, width_ghz=50, reach_km=500, cost=100, regenerator_cost=50)
    network = replace(small_network("", {"AB": 80, "AC": 0}), fibres=tuple(fibres), modes=(mode,))
    new = {"id": "new", "source": "A", "target": "B", "length_km": 450}
    what_ifs = [
        {"name": "cut", "remove_fibres": ["AB"]},
        {"name": "replaced", "remove_fibres": ["AB"], "add_fibres": [new]},
        {"name": "dark", "remove_fibres": ["AB"], "replan": False},
        {"name": "twice", "after": "base", "scale_demand": 2},
    ]
    study = survplan.run(network, what_ifs, **UNFAILING)
    assert costs(study) == {"base": 100, "cut": 150, "replaced": 100, "dark": 100, "twice": 200}
    assert (study.cases["dark"].status, study.cases["dark"]["carried"]) == ("missed", 0)
    assert study.cases["cut"]["optical"]["regenerators"] == 1


def test_a_study_follows_a_forecast(tmp_path):
    """One module now, and two a period later."""
    study = survplan.sweep(FORECAST, "discount=0,100%", output=tmp_path, effort=1, **UNFAILING)
    assert list(costs(study).values()) == pytest.approx([300, 200])
    assert "present value of all spending over 2 periods" in study.about["cautions"][0]
    folder = tmp_path / next(iter(study.cases.values()))["folder"]
    periods = json.loads((folder / "result.json").read_text())["periods"]
    assert [survplan.verify(folder / period["plan"]).cost for period in periods] == [100, 200]
    assert survplan.verify(folder).cost == 300
    assert "covers 2 periods" in survplan.compare(folder, folder, evaluate=False).about["cautions"][0]


def test_growth_can_be_swept():
    study = survplan.sweep(LINE, "growth=0,100%", periods=3, effort=1, **UNFAILING)
    assert list(costs(study).values()) == pytest.approx([100, 400])
    with pytest.raises(InputError, match="needs several periods"):
        survplan.sweep(LINE, "discount=0,0.1", **UNFAILING)


def test_steps_of_ones_own_take_the_place_of_a_forecast():
    step = [{"name": "next", "after": "base", "scale_demand": 2}]
    study = survplan.run(FORECAST, step, **UNFAILING)
    assert costs(study) == {"base": 100, "next": 200}
    assert any("forecast is not followed" in sentence for sentence in study.about["assumptions"])
    with pytest.raises(InputError, match="give periods = 1"):
        survplan.run(FORECAST, step, periods=2, **UNFAILING)


def test_each_case_has_a_page_that_leads_back(tmp_path, monkeypatch):
    monkeypatch.setattr(case_pages, "MOST_WHOLE_PAGES", 0)
    network = small_network("AB BC CA", {"AB": 10, "BC": 30})
    what_ifs = [{"name": "no #C?", "remove_nodes": ["C"]}, {"name": "sites", "failures": "nodes"}]
    survplan.run(network, what_ifs, work_limit=20, markov=False, output=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8").replace("\u00a0", " ")
    links = {unquote(href) for href in re.findall(r'<a href="(cases/[^"#?]*)"', page)}
    assert len(links) == 3
    assert all('href="../../report.html"' in (tmp_path / link).read_text("utf-8") for link in links)
    assert "3 single link failures." in page
    assert "For “sites”: 3 node failures." in page
    assert "removed site is lost: 75 % in “no #C?”" in page
    assert "up to 100 %, in failure node:B" in page
    [copy] = survplan.report(tmp_path, output=tmp_path / "elsewhere")
    assert 'href="cases/' not in copy.read_text("utf-8")
