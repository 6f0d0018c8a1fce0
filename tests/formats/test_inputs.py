"""Values and files as users give them: percentages, flags, units, and inputs that must not be written over."""

import hashlib
import shutil

import networkx as nx
import pytest

import survplan
from survplan.cli.console import parse_share
from survplan.formats.failure_sets import listed_failures
from survplan.model.problem import flag, share_of
from survplan.runs.provenance import provenance
from tests.formats.helpers import SAMPLES, refusal, saved
from tests.support import INSTANCES, ROOT, run, small_network


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(("text", "share"), [("99.9%", 0.999), ("0.7 %", 0.007), ("1e1%", 0.1), ("0.25", 0.25)])
def test_a_percentage_is_the_very_float_of_its_decimal(text, share):
    assert parse_share(text) == share_of(text) == share


def test_a_target_given_by_flag_and_by_name_as_one_percentage_is_no_conflict(tmp_path, capsys):
    targets = ("--d-min", "99.9%", "--target", "d_min=99.9%")
    assert "no such file" in run(capsys, "plan", tmp_path / "absent.json", *targets).err


def test_messages_spell_repeated_flags_as_they_are_typed():
    assert [flag(name) for name in ("modules", "matrices", "max_modules")] == ["--module", "--matrix", "--max-modules"]


def test_a_plan_goes_to_a_folder_at_home_and_replaces_no_input_there(home, monkeypatch):
    monkeypatch.chdir(home)
    network = small_network("AB1 AB2", {"AB": 5})
    survplan.plan(network, evaluate=False, work_limit=5, output="~/out")
    assert sorted(path.name for path in home.iterdir()) == ["out"]
    shutil.copy(INSTANCES / "tiny.json", home / "out" / "result.json")
    with pytest.raises(survplan.InputError, match="an input of this run"):
        survplan.plan("~/out/result.json", evaluate=False, output="~/out")


def test_convert_writes_over_none_of_its_inputs(home):
    shutil.copy(INSTANCES / "tiny.json", home / "net.json")
    (home / "planned").mkdir()
    shutil.copy(min((ROOT / "tests" / "stored").rglob("*plan*.json")), home / "planned" / "plan.json")
    model = """DEMAND_MODEL = UNDIRECTED
        LINK_MODEL = UNDIRECTED
        LINK_CAPACITY_MODEL = MODULAR_LINK_CAPACITIES
        FIXED_CHARGE_MODEL = NO
        ROUTING_MODEL = CONTINUOUS
        ADMISSIBLE_PATH_MODEL = ALL_PATHS
        HOP_LIMIT_MODEL = IGNORE_HOP_LIMITS
        SURVIVABILITY_MODEL = NO_SURVIVABILITY"""
    saved(home, model_txt=model)
    for source, destination, options in (
        ("~/net.json", "~/net.json", {}),
        (home / "planned", home / "planned" / "plan.json", {}),
        (SAMPLES / "ring.txt", home / "model.txt", {"sndlib_model": home / "model.txt"}),
    ):
        with pytest.raises(survplan.InputError, match="it is the input"):
            survplan.convert(source, destination, **options)


def test_checksums_cover_named_matrices_and_the_plan_of_a_folder(home):
    saved(home, evening_json="volumes", plan_json="plan", notes_csv="notes")
    origin = provenance("evaluate", "~", small_network("AB", {}), {"matrices": {"evening": "~/evening.json"}}, {})
    assert origin.inputs == {
        str(home / "plan.json"): hashlib.sha256(b"plan").hexdigest(),
        str(home / "evening.json"): hashlib.sha256(b"volumes").hexdigest(),
    }


def test_a_file_of_failure_sets_may_be_named_from_home(home):
    saved(home, sets_txt="AB+BC")
    assert [failure.links for failure in listed_failures("~/sets.txt", small_network("AB BC", {}))] == [("AB", "BC")]


def test_repetita_demands_are_converted_however_the_unit_is_spelt():
    """The file has 300 kb/s, which is 0.3 Mb/s."""
    demands = SAMPLES / "pair.0000.demands"
    assert survplan.read(small_network("AB", {}, unit="Mbps"), demands=demands).demands[0].volume == pytest.approx(0.3)
    assert "does not convert" in refusal(small_network("AB", {}, unit="Erlang"), demands=demands)


def test_a_flag_in_a_graph_is_read_as_in_a_table():
    def graph(word):
        return nx.Graph([("A", "B", {"candidate": word})])

    words = {"TRUE": True, "yes": True, 1: True, "False": False, "0": False}
    assert {word: survplan.read(graph(word)).links[0].candidate for word in words} == words
    assert "give true or false" in refusal(graph("perhaps"))


def test_json_that_is_cut_short_is_not_blamed_on_comments(tmp_path):
    saved(tmp_path, short_json='{"links": [', lenient_json='{"links": [] // none\n}')
    assert "comments" not in refusal(tmp_path / "short.json").rpartition("not JSON")[2]
    assert "allows no comments" in refusal(tmp_path / "lenient.json")
