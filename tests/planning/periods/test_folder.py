"""The folder of a plan over periods: what it holds, verifying it, and writing over it."""

import json
from dataclasses import replace

import pytest

import survplan
from survplan.model.errors import InputError
from survplan.model.network import Period
from tests.planning.periods.test_optimum import planned
from tests.support import run, small_network

PAIR = small_network("AB1 AB2", {"AB": 10})


def forecast(*ids):
    later = (Period(id=name, volumes=(("AB", 10.0 * n),)) for n, name in enumerate(ids[1:], 2))
    return replace(PAIR, first_period=ids[0], periods=tuple(later))


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_each_period_is_an_ordinary_plan(tmp_path):
    planned(forecast("2027", "2028"), discount=0.25, price_decline=0.5, output=tmp_path)

    result = json.loads((tmp_path / "result.json").read_text())
    assert result["cost"] == result["bound"] == 200 + 100 / 1.25
    assert [(p["id"], p["spend"], p["plan"]) for p in result["periods"]] == [
        ("2027", 200, "periods/2027/plan.json"),
        ("2028", 100, "periods/2028/plan.json"),
    ]
    second = survplan.read_plan(tmp_path / "periods/2028/plan.json")
    assert [(link.installed, link.modules[0].cost) for link in second.network.links] == [(10, 50)] * 2
    assert (second.network.demands[0].volume, second.cost, second.bound, second.status) == (20, 100, 100, "optimal")
    assert survplan.verify(second).ok
    assert survplan.verify(tmp_path).cost == result["cost"]
    assert any("forecast" in sentence for sentence in result["assumptions"])


def test_traffic_on_a_link_with_no_capacity_leaves_the_result_readable(tmp_path):
    """The way round the ring is too long, so best effort buys nothing for it."""
    network = small_network("AB BC CD DA", {"AB": 10}).change_demands({"AB": {"max_hops_failed": 2}})
    network = network.change_links({link.id: {"igp_metric": 1} for link in network.links})

    result = planned(network, best_effort=True, periods=2, growth=1.0, output=tmp_path)

    assert [period.fullest for period in result.periods] == [None, None]
    assert survplan.verify(tmp_path).ok


def test_ids_become_safe_and_distinct_folders(tmp_path):
    result = planned(forecast("../FY 27/28", "q1", "Q1", "con"), output=tmp_path / "out")

    names = [period.plan.split("/") for period in result.periods]
    assert all(len(parts) == 3 and ".." not in parts for parts in names)
    assert len({parts[1].lower() for parts in names}) == 4
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert survplan.verify(tmp_path / "out").ok


@pytest.mark.parametrize(
    ("file", "edit", "words"),
    [
        (
            "periods/2/plan.json",
            lambda p: p["network"]["links"][0].update(installed=20),
            "but the period before leaves 10",
        ),
        ("periods/2/plan.json", lambda p: p["network"]["links"][0]["modules"][0].update(cost=1), "the price decline"),
        ("result.json", lambda r: r["horizon"].update(discount=0.5), "the periods add up to"),
        ("result.json", lambda r: r["periods"][1].update(budget=10), "over its budget"),
        ("result.json", lambda r: r.update(cost=1), "not that of its horizon"),
    ],
)
def test_verify_holds_the_periods_against_each_other(tmp_path, file, edit, words):
    planned(forecast("1", "2"), output=tmp_path)
    content = json.loads((tmp_path / file).read_text())
    edit(content)
    (tmp_path / file).write_text(json.dumps(content))

    assert any(words in violation for violation in survplan.verify(tmp_path).violations)


def test_writing_over_leaves_nothing_stale_and_keeps_what_is_the_users(tmp_path):
    planned(forecast("a", "b", "c"), output=tmp_path)
    (tmp_path / "periods/c/notes.txt").write_text("mine")
    planned(PAIR, output=tmp_path / "periods/mine")

    planned(forecast("a", "d"), output=tmp_path)
    assert {name.rpartition("/")[0] for name in files(tmp_path) if name.endswith("/plan.json")} == {
        f"periods/{name}" for name in ("a", "d", "mine")
    }
    planned(PAIR, output=tmp_path)
    assert [name for name in files(tmp_path) if "mine" not in name] == [
        "periods/c/notes.txt",
        "plan.json",
        "result.json",
    ]
    with pytest.raises(InputError, match="is in the way"):
        planned(forecast("a", "mine"), output=tmp_path)


def test_a_period_that_is_the_input_is_not_written_over(tmp_path):
    planned(forecast("a", "b"), output=tmp_path)

    with pytest.raises(InputError, match="an input of this run"):
        planned(tmp_path / "periods/b/plan.json", output=tmp_path)


def test_the_command_evaluates_and_reports_every_period(tmp_path, capsys):
    """Either link is down 1 % of the time, so 1 in 10,000 of the traffic is lost."""
    network = PAIR.change_links({"AB2": {"candidate": True}})
    survplan.convert(network, tmp_path / "pair.json")
    flags = ["--periods", "2", "--growth", "100%", "--link-probability", "0.01", "--threads", "1"]

    done = run(capsys, "plan", tmp_path / "pair.json", *flags, "-o", tmp_path / "out")

    periods = json.loads((tmp_path / "out/result.json").read_text())["periods"]
    assert done.code == 0
    assert [period["expected_share"]["value"] for period in periods] == pytest.approx([0.9999] * 2)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for words in ("Buying year by year has a present value of 400", "Build link AB2 in 1: no plan does without it"):
        assert words in done.out
        assert words in page
    assert run(capsys, "report", tmp_path / "out/periods/2", "--format", "csv").code == 0
