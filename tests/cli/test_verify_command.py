import json

import pytest

import survplan
from survplan.formats.plan_json import plan_to_dict
from tests.support import run, write_plan
from tests.verifier.hand_plans import cosares_example, triangle

BY_HAND = {
    "format": "survplan-plan/1",
    "network": {
        "nodes": [{"id": "A"}, {"id": "B"}, {"id": "C"}],
        "links": [
            {"id": e, "source": e[0], "target": e[1], "modules": [{"capacity": 10, "cost": 100}]}
            for e in ("AB", "AC", "CB")
        ],
        "demands": [{"id": "d1", "source": "A", "target": "B", "volume": 10}],
    },
    "settings": {},
    "status": "feasible",
    "cost": 300,
    "bound": 98,
    "modules": {e: [{"capacity": 10, "count": 1}] for e in ("AB", "AC", "CB")},
    "working": {"d1": [{"links": ["AB"], "flow": 10}]},
    "failures": [
        {
            "id": "link:AB",
            "links": ["AB"],
            "nodes": [],
            "weight": 1,
            "restoration": {"d1": [{"links": ["AC", "CB"], "flow": 10}]},
        }
    ],
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "plan.json").write_text(json.dumps(content), encoding="utf-8")
        return tmp_path / "plan.json"

    return save


def test_a_plan_written_by_hand_passes(saved, capsys):
    done = run(capsys, "verify", saved(BY_HAND), "--json")

    assert (done.code, done.json["ok"], done.json["cost"]) == (0, True, 300)
    assert done.json["measures"]["S"]["s_min"] == 1


def test_a_plan_with_a_module_taken_away_exits_1_even_at_the_right_price(saved, capsys):
    content = plan_to_dict(triangle())
    del content["modules"]["CA"]
    done = run(capsys, "verify", saved(content | {"cost": 200}))

    assert done.code == 1
    assert 'Link "CA" has a capacity of 0, but carries 10 in link:AB.' in done.out


@pytest.mark.parametrize(
    "change",
    [
        {"working": {"d1": [{"links": ["AB"], "flow": 11}, {"links": ["AB"], "flow": -1}]}},
        {"working": {"d1": [{"links": ["nowhere"], "flow": 10}]}},
        {"modules": {"AB": [{"capacity": 10, "count": 0.5}]}},
        {"settings": {"targets": {"s_min": 1}}},
        {"cost": 1},
    ],
)
def test_a_readable_plan_that_is_wrong_exits_1_with_strict_json(saved, capsys, change):
    done = run(capsys, "verify", saved(BY_HAND | change), "--json")

    assert (done.code, done.json["ok"]) == (1, False)
    assert done.json["violations"]


def test_what_is_not_a_plan_exits_2(saved, capsys, tmp_path):
    assert run(capsys, "verify", saved(BY_HAND["network"])).code == 2
    assert run(capsys, "verify", tmp_path / "missing.json").code == 2
    with pytest.raises(survplan.InputError, match="Cannot verify a Network"):
        survplan.verify(triangle().network)


def test_reserves_and_detours_verify_from_a_file(tmp_path):
    write_plan(cosares_example(), tmp_path / "plan.json")

    assert survplan.verify(tmp_path / "plan.json").to_dict() == survplan.verify(cosares_example()).to_dict()


def test_a_folder_of_tables_that_holds_a_plan_stands_for_it_where_a_plan_is_wanted(capsys, tmp_path):
    (tmp_path / "links.csv").write_text("source,target\nA,B\n")
    with pytest.raises(survplan.InputError, match=r"plan\.json"):
        survplan.verify(tmp_path)
    write_plan(triangle(), tmp_path / "plan.json")

    assert run(capsys, "verify", tmp_path).code == 0
    assert list(survplan.compare(tmp_path, tmp_path, evaluate=False).table["cost"]) == [300, 300]
