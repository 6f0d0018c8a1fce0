"""The stored command repeats the run, and the checksums are those of the files."""

import hashlib
import inspect
import json
import shlex
import shutil

import pytest
import typer.main

import survplan
from survplan.cli import _application
from survplan.runs.options import OPTIONS
from survplan.runs.provenance import provenance
from tests.support import INSTANCES, run, small_network


def test_the_command_repeats_a_plan_with_its_reading_and_hazard_flags(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, hazard = shutil.copy(INSTANCES / "tiny.json", "my net's.json"), tmp_path / "ducts.csv"
    hazard.write_text("id,links\nduct,AB;BE\n", encoding="utf-8")
    options = {
        "target": {"d_min": 0.75},
        "stub_release": False,
        "failures": ["links", "groups"],
        "failure_set": [["BE", "BD"]],
    }
    options |= {"link_model": "bidirected", "risk_groups": "ducts.csv", "rho": 0.1, "service_level": (0.9, 0.99)}
    first = survplan.plan(source, work_limit=20, max_failures=2, markov=False, output="first", **options)
    again = run(capsys, *shlex.split(first.provenance.command)[1:], "-o", "again")
    stored = [json.loads((tmp_path / name / "result.json").read_text("utf-8")) for name in ("first", "again")]

    assert again.code == 0
    assert (tmp_path / "first/plan.json").read_bytes() == (tmp_path / "again/plan.json").read_bytes()
    assert stored[0]["survivability"] == stored[1]["survivability"]
    assert "markov" not in stored[1]
    assert stored[0]["provenance"]["inputs"] == {
        name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in (source, "ducts.csv")
    }


def test_every_keyword_is_spelled_as_a_flag_that_exists():
    command = typer.main.get_command(_application(["plan"])).commands["plan"]
    flags = {name for parameter in command.params for name in parameter.opts}
    network = small_network("AB", {"AB": 1})
    switches = dict.fromkeys(("stub_release", "markov", "evaluate"), False)
    options = dict.fromkeys(OPTIONS, "1") | switches
    words = shlex.split(provenance("plan", "net.json", network, options, {}).command)

    assert len(spelled := {word for word in words if word.startswith("--")}) == len(options)
    assert spelled <= flags


def test_help_in_python_lists_every_flag_of_the_command():
    command = typer.main.get_command(_application(["plan"])).commands["plan"]
    keywords = inspect.signature(survplan.plan).parameters
    assert {parameter.name for parameter in command.params} - {"network", "as_json"} == keywords.keys() - {"source"}
    assert [keywords[name].default for name in ("time_limit", "stub_release", "scheme")] == [60, True, None]


def test_a_default_that_overrules_a_study_stays_in_its_command(tmp_path):
    shutil.copy(INSTANCES / "tiny.json", tmp_path)
    (tmp_path / "study.toml").write_text('network = "tiny.json"\n[plan]\nseed = 7\n', encoding="utf-8")
    study = survplan.run(tmp_path / "study.toml", seed=0, work_limit=2, evaluate=False)
    assert study.about["command"][3:] == ["--seed", "0", "--work-limit", "2", "--no-evaluate"]


@pytest.mark.parametrize(
    ("command", "text", "unspelled"),
    [("plan", "survplan plan plan.json", ("hazard",)), ("evaluate", "survplan evaluate NETWORK", ("source", "hazard"))],
)
def test_python_objects_are_named_and_not_spelled(command, text, unspelled):
    options = {"hazard": {"cuts": 2}, "unit": "Gb/s"}
    networks = (small_network("AB", {"AB": volume}) for volume in (1, 2))
    one, other = (provenance(command, network, network, options, {}) for network in networks)

    assert (one.command, one.unspelled) == (text, unspelled)
    assert one.inputs != other.inputs
