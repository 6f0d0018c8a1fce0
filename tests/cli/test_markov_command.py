"""``survplan markov``, and the examples in the manual and the docstrings."""

import csv
import doctest
import json
import re
from dataclasses import fields

import pytest

from survplan.api import markov as api
from survplan.model.markov.settings import MarkovSettings
from survplan.runs.options import OPTIONS
from tests.support import ROOT, run

FIVE = {"m0", "ma", "mu", "mr", "tR"}


def test_json_has_the_promised_keys(capsys):
    switch = run(capsys, "markov", "switch", "--json").json
    assert FIVE | {"blocking", "unavailability", "composite_blocking", "mean_capacity", "Nd", "Nb", "ELF"} <= set(
        switch
    )
    routers = run(capsys, "markov", "routers", "--set", "routers=1", "--json").json
    assert routers["unavailability"] == routers["EDF"] == pytest.approx(1 / 6)
    recovery = run(capsys, "markov", "recovery", "--set", "buffers=3,2,3,2", "--set", "buffers.2=1", "--json").json
    assert set(recovery["loss"]) & set(recovery["number"]) >= FIVE
    assert recovery["states"] == 3 * 4 * 4 * 3 + 4 * 2 * 4 * 3


def test_a_measure_that_never_recovers_is_null(capsys):
    assert run(capsys, "markov", "switch", "--set", "repair_rate=0", "--json").json["tR"] is None


def test_curves_are_written_as_data_and_a_plot(capsys, tmp_path):
    result = run(capsys, "markov", "recovery", "--set", "method=time-space", "-o", tmp_path)
    rows = list(csv.DictReader((tmp_path / "markov.csv").read_text().splitlines()))
    assert float(rows[0]["loss"]) == pytest.approx(0.611968, rel=1e-5)
    assert (tmp_path / "markov.png").read_bytes().startswith(b"\x89PNG")
    assert "0.1361577" in result.out
    run(capsys, "markov", "routers", "-o", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["markov.csv", "markov.json"]


@pytest.mark.parametrize(
    "arguments",
    [
        "recovery --set split=1 --set detection_rate=0 --set method=time-space",
        "switch --set repair_rate=0 --vary arrival_rate=4,400 --measure tR",
    ],
)
def test_a_plot_can_have_a_panel_with_no_defined_value(capsys, tmp_path, arguments):
    assert run(capsys, "markov", *arguments.split(), "-o", tmp_path).code == 0
    assert (tmp_path / "markov.png").exists()


def test_vary_solves_every_combination(capsys, tmp_path):
    arguments = ["--vary", "failure_rate=0.1:0.3:0.1", "--vary", "routers=1,2", "--measure", "EDF", "-o", tmp_path]
    assert run(capsys, "markov", "routers", *arguments).code == 0
    rows = list(csv.DictReader((tmp_path / "markov.csv").read_text().splitlines()))
    assert [row["failure_rate"] for row in rows[::2]] == ["0.1", "0.2", "0.3"]
    assert [float(row["EDF"]) for row in rows[::2]] == pytest.approx([2 / 3, 4 / 5, 6 / 7])
    figure = api.markov_figure(api.markov_sweep("routers", {"buffer": [10, 100], "routers": [3, 5, 7]}), ["ELF"])
    assert [len(line.get_xdata()) for line in figure.axes[0].lines] == [2, 2, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("swich", 'Did you mean "switch"'),
        ("switch --set arrival_rate=-5", "arrival_rate is -5"),
        ("switch --set arrival_rate=nan", "arrival_rate is nan"),
        ("switch --set trunks=2.5", "whole number"),
        ("switch --set trunks=1,2", "whole number"),
        ("switch --set trunk=5", 'Did you mean "trunks"'),
        ("switch --set trunks", "NAME=VALUE"),
        ("switch --set trunks=5 --vary trunks=1,2", "both set and varied"),
        ("switch --vary trunks=1:5:0", "start:stop:step"),
        ("switch --vary trunks=1:1e99:1", "start:stop:step"),
        ("switch --vary trunks=1,2 --measure EFL", 'no measure "EFL"'),
        ("routers --set fault_shares=0.5,0.6", "add up to 1.1"),
        ("routers --set routers=3 --set failure_rate=1,2", "one for each of the 3 routers"),
        ("recovery --set buffers=100", "method=space"),
        ("recovery --set buffers.5=1", "entries 1 to 4"),
        ("recovery --set method=fast", 'no method "fast"'),
        ("recovery --set method=simulate --set runs=1000000", "fewer runs"),
        ("recovery --set queues=missing.json", "no such file"),
        ("recovery --set queues=x.json --set split=1", "four-node example"),
    ],
)
def test_refusals_name_the_cause(capsys, arguments, message):
    result = run(capsys, "markov", *arguments.split())
    assert result.code == 2
    assert message in result.err


def test_the_manuals_network_of_queues_is_read(capsys, tmp_path):
    page = (ROOT / "docs" / "markov-models.md").read_text(encoding="utf-8")
    text = re.search(r"```json\n(.*?)```", page, re.DOTALL)[1]
    (path := tmp_path / "queues.json").write_text(text)
    found = run(capsys, "markov", "recovery", "--set", f"queues={path}", "--json").json
    assert [phase["id"] for phase in found["phases"]] == ["undetected", "rerouted", "normal"]
    assert found["loss"]["ma"] > 0.9 > 0.01 > found["loss"]["m0"]
    path.write_text(json.dumps(json.loads(text) | {"phases": [{"id": "p", "rat": 1}]}))
    assert 'Did you mean "rate"' in run(capsys, "markov", "recovery", "--set", f"queues={path}").err


def test_docstring_examples_hold():
    assert doctest.testmod(api)[:2] == (0, 4)


def test_every_setting_has_a_flag():
    assert {field.name for field in fields(MarkovSettings)} <= OPTIONS.keys()
