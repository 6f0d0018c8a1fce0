"""Limits, switches, existing protection and further matrices, in and out of files."""

import json
from dataclasses import replace

import pandas as pd
import pytest

from survplan.api.converting import convert
from survplan.api.inspecting import info
from survplan.formats.network_json import network_to_dict
from survplan.formats.sndlib.model import sndlib_model
from survplan.model.errors import InputError
from survplan.model.network import Matrix, Module, Standby
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, said, saved
from tests.support import run, shared, small_network

SQUARE = small_network("AB BC CD DA AC", {"AB": 10, "AC": 4})
TABLES = {
    "network_csv": "unit,Gb/s\n",
    "nodes_csv": "Site,Switching capacity (Tb/s),module capacity,module cost\nA,0.4,100,7\nB,,,\nC,,,\n",
    "links_csv": "id,from,to,length,Max modules,max_capacity,Candidate,module_capacity,module_cost\n"
    "AB,A,B,100,2,,no,10,1\nBC,B,C,100,,40,yes,10,1\nCA,C,A,100,,,,10,1\n",
    "demands_csv": "id,from,to,volume (Gb/s),max km,routing unit,A min,b_min,admissible\n"
    "d,A,B,10,250,2500 Mb/s,90%,0.5,AB | CA; BC\n",
    "standby_csv": "id,links,amount,protects,straddles\nr,AB; BC; CA,5,,yes\ns,CA; BC,2,AB,\n",
    "matrices_csv": "matrix,demand,volume (Mb/s)\npeak,d,15000\nnight,d,2500\n",
}


@pytest.fixture
def full(tmp_path):
    return read(saved(tmp_path, **TABLES))


def test_tables(full):
    assert (full.nodes[0].switching_capacity, full.nodes[0].modules) == (400, (Module(capacity=100, cost=7),))
    limits = [(link.max_modules, link.max_capacity, link.candidate) for link in full.links]
    assert limits == [(2, None, False), (None, 40, True), (None, None, False)]
    d = full.demands[0]
    assert (d.max_km, d.routing_unit, d.a_min, d.b_min, d.admissible) == (250, 2.5, 0.9, 0.5, (("AB",), ("CA", "BC")))
    assert full.standby == (
        Standby(id="r", links=("AB", "BC", "CA"), amount=5, straddles=True),
        Standby(id="s", links=("CA", "BC"), amount=2, protects="AB"),
    )
    assert full.matrices == (Matrix(id="peak", volumes=(("d", 15),)), Matrix(id="night", volumes=(("d", 2.5),)))
    summary = info(full)
    assert (summary.candidates, summary.standby, summary.matrices) == (1, 2, ("peak", "night"))


@pytest.mark.parametrize("name", ["out.json", "out", "out.xlsx", "out.graphml"])
def test_every_full_format_keeps_them(full, tmp_path, name):
    convert(full, tmp_path / name)
    assert read(tmp_path / name) == full


def test_a_folder_that_is_written_again_keeps_no_stale_table(full, tmp_path):
    convert(SQUARE, tmp_path / "out")
    assert not (tmp_path / "out/standby.csv").exists()
    convert(full, tmp_path / "out")
    convert(SQUARE, tmp_path / "out")
    assert read(tmp_path / "out") == SQUARE


def test_sndlib_says_what_it_drops_and_keeps_paths_and_units(full, tmp_path, caplog):
    convert(full, tmp_path / "out.txt")
    lost = (
        "a_min, b_min, candidate, length_km, matrices, max_capacity, max_km, max_modules, standby, switching_capacity"
    )
    assert f"{lost}, the modules of nodes." in caplog.text
    assert "--sndlib-model U-U-M-N-I-E-N" in caplog.text
    again = read(tmp_path / "out.txt", sndlib_model="U-U-M-N-I-E-N").demands[0]
    assert again == replace(full.demands[0], max_km=None, a_min=None, b_min=None)


def changed(section, **values):
    data = network_to_dict(SQUARE)
    data.setdefault(section, [{"id": "x", "amount": 1} if section == "standby" else {"id": "x"}])[0].update(values)
    return data


@pytest.mark.parametrize(
    ("section", "values", "words"),
    [
        ("standby", {"links": ["AB", "BC", "CD"]}, "no cycle"),
        ("standby", {"links": ["AB", "CD", "BC", "DA"]}, "no cycle"),
        ("standby", {"links": ["AB", "AB"]}, "each once"),
        ("standby", {"links": ["AB", "BX"]}, 'no link "BX"'),
        ("standby", {"links": ["AB"], "protects": "AB"}, "the link that it protects"),
        ("standby", {"links": ["AC", "CD"], "protects": "AB"}, 'ends at "D"'),
        ("standby", {"links": ["AC", "BC"], "protects": "XY"}, 'no link "XY"'),
        ("standby", {"links": ["AC", "BC"], "protects": "AB", "straddles": True}, "only a cycle"),
        ("matrices", {"volumes": {"ab": 1}}, 'no demand "ab". Did you mean "AB"'),
        ("matrices", {"volumes": {"AB": -1}}, 'found -1 for "AB"'),
        ("matrices", {"volumes": [1]}, "a volume for each"),
        ("links", {"installed": 5, "max_capacity": 4}, "5 is installed"),
        ("links", {"installed": 5, "candidate": True}, "not built yet"),
        ("links", {"max_modules": 1.5}, "whole number"),
        ("nodes", {"modules": [{"capacity": 1, "cost": 1}] * 2}, "same capacity"),
        ("demands", {"admissible": [["AC"]]}, r'admissible[0]: the route ends at "C"'),
        ("demands", {"admissible": ["AB"]}, "a list of paths"),
        ("demands", {"admissible": [["AB"]], "routes": [{"links": ["AC", "BC"]}]}, "none of the demand's admissible"),
        ("demands", {"max_km": 599, "routes": [{"links": ["AC", "BC"]}]}, "600 km long"),
        ("demands", {"b_min": 90}, "a share from 0 to 1"),
    ],
)
def test_faults_are_named(section, values, words):
    assert words in refusal(changed(section, **values))


def test_standby_may_be_listed_either_way_round_but_no_ring_is_directed():
    for values in (
        {"links": ["BC", "AB", "AC"]},
        {"links": ["AB", "BC", "AC"]},
        {"links": ["BC", "AC"], "protects": "AB"},
    ):
        assert read(changed("standby", **values)).standby[0].links == tuple(values["links"])
    assert "directed" in refusal(changed("standby", links=["AB", "BC", "CD", "DA"]), link_model="directed")


def test_limits_fill_only_blanks():
    network = read(changed("demands", max_hops=3), max_hops=2, max_km=700, max_modules=0)
    assert [(d.max_hops, d.max_km) for d in network.demands] == [(3, 700), (2, 700)]
    assert {link.max_modules for link in network.links} == {0}
    assert said(network, "300 km (a default)")
    assert "--max-hops is 0" in refusal(SQUARE, max_hops=0)
    assert "max_hops is 1" in refusal(changed("demands", routes=[{"links": ["AC", "BC"]}]), max_hops=1)
    assert info(SQUARE, max_km=299).unroutable == ("AB", "AC")


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("peak_csv", "from,to,volume\nB,A,12\nB,D,3\n", {"AB": 12, "B-D": 3}),
        ("peak_csv", "id,from,to,volume\nAB,C,A,7\n", {"AC": 7}),
        ("peak_csv", "from,to,volume\nA,B,1\nB,A,2\n", {"AB": 3}),
        ("peak_csv", ",A,B,C\nA,,12,0\nB,,,\nC,,,\n", {"AB": 12, "AC": 0}),
        ("peak_csv", "id;volume\nAC;6,5\nTotal;6,5\n", {"AC": 6.5}),
        ("peak_json", '{"AC": 6}', {"AC": 6}),
        ("peak_json", '[{"id": "x", "source": "A", "target": "C", "volume": 6}]', {"AC": 6}),
    ],
)
def test_a_matrix_from_a_file(tmp_path, name, content, expected):
    network = read(SQUARE, matrices=saved(tmp_path, **{name: content}) / name.replace("_", "."))
    assert network.matrices == (Matrix(id="peak", volumes=tuple(expected.items())),)
    assert network.demands[:2] == SQUARE.demands
    assert [(d.id, d.volume) for d in network.demands[2:]] == [("B-D", 0)] * ("B-D" in expected)


def test_a_table_may_hold_several_matrices_and_a_likely_slip_gets_a_notice(tmp_path, caplog):
    saved(tmp_path, m_csv="matrix,demand,volume\nnight,AB,1\nNight,AC,2\n")
    assert [matrix.id for matrix in read(SQUARE, matrices=tmp_path / "m.csv").matrices] == ["night", "Night"]
    assert "look alike" in caplog.text


def test_matrices_from_python():
    frame = pd.DataFrame({"source": ["A"], "target": ["C"], "volume": [6]})
    given = [{"AC": 6}, {("C", "A"): 6}, frame, Matrix(id="own", volumes=(("AC", 6),))]
    matrices = read(SQUARE, matrices=given).matrices
    assert [m.id for m in matrices] == ["matrix 1", "matrix 2", "matrix 3", "own"]
    assert {m.volumes for m in matrices} == {(("AC", 6),)}
    assert [m.id for m in read(SQUARE, matrices={"day": frame, "night": {"AB": 0}}).matrices] == ["day", "night"]
    assert 'no demand "XY"' in refusal(SQUARE, matrices={"XY": 1})
    assert 'no node "X"' in refusal(SQUARE, matrices={("A", "X"): 1})


def test_demands_with_the_same_ends_share_a_row_unless_it_names_a_class():
    twins = small_network("AB", {"AB1": 1, "AB2": 3})
    twins = replace(twins, demands=(replace(twins.demands[0], service_class="gold"), twins.demands[1]))
    assert read(twins, matrices={("A", "B"): 8}).matrices[0].volumes == (("AB1", 2), ("AB2", 6))
    row = {"id": "x", "source": "A", "target": "B", "volume": 8, "class": "gold"}
    assert read(twins, matrices=[row]).matrices[0].volumes == (("AB1", 8),)


def test_other_demands_take_the_matrices_with_them(full):
    network = read(full, demands="uniform")
    assert network.matrices == ()
    assert said(network, "matrices are left out")


def test_the_flags(capsys, tmp_path):
    saved(tmp_path, net_json=json.dumps(network_to_dict(SQUARE)), a_csv="id,volume\nAB,1\n", b_csv="id,volume\nAC,2\n")
    flags = ["--matrix", tmp_path / "a.csv", "--matrix", tmp_path / "b.csv", "--max-km", 100, "--max-modules", 3]
    summary = run(capsys, "info", tmp_path / "net.json", *flags, "--json").json
    assert (summary["matrices"], summary["unroutable"]) == (["a", "b"], ["AB", "AC"])
    with pytest.raises(InputError, match="it is the input"):
        convert(SQUARE, tmp_path / "a.csv", to="json", matrices=[tmp_path / "a.csv"])


@pytest.mark.parametrize(
    ("letters", "settings"),
    [
        ("U-U-E-N-C-A-N-N", {"scheme": "none"}),
        ("U-U-L-N-I-A-N-U", {"fractional_modules": True, "routing": "integer", "scheme": "reroute", "s_min": 1}),
        ("U-U-M-Y-S-E-N-P", {"routing": "single", "scheme": "1+1", "s_min": 1}),
    ],
)
def test_the_settings_of_sndlib_models(letters, settings):
    assert sndlib_model(letters).settings == settings


def test_sndlib_letters_that_change_the_network(tmp_path):
    network = read(SAMPLES / "ring.txt", sndlib_model="U-U-E-N-I-E-N")
    assert {link.max_modules for link in network.links} == {1}
    assert said(network, "--sndlib-model U-U-E-Y-I-E-N counts them")
    assert [(d.volume, d.routing_unit, d.admissible) for d in network.demands] == [(12, 2, (("L1",),)), (3.5, 1, ())]

    def listing(paths):
        text = (SAMPLES / "ring.txt").read_text().partition("ADMISSIBLE_PATHS")[0]
        return saved(tmp_path, net_txt=f"{text}ADMISSIBLE_PATHS (\n{paths}\n)\n") / "net.txt"

    backwards = listing("D1 ( P1 ( L2 L3 ) P2 (\nL1 ) )")
    assert read(backwards, sndlib_model="U-U-M-N-C-E-N").demands[0].admissible == (("L3", "L2"), ("L1",))
    assert "does not leave" in refusal(backwards, sndlib_model="D-B-M-N-C-E-N")
    assert 'line 26: there is no demand "D9"' in refusal(listing("D9 ( P1 ( L1 ) )"), sndlib_model="U-U-M-N-C-E-N")
    assert "demand ( path" in refusal(listing("D1 ( L1 )"), sndlib_model="U-U-M-N-C-E-N")


def test_published_problems():
    model = shared("data/sndlib/models/polska--U-U-M-Y-S-E-N-P.txt")
    native, xml = (
        read(shared(f"data/sndlib/{p}"), sndlib_model=model) for p in ("native/polska.txt", "xml/polska.xml")
    )
    assert sum(len(demand.admissible) for demand in native.demands) == 462
    assert native.demands == xml.demands
    janos = shared("data/sndlib/native/janos-us.txt")
    assert [len(read(janos, sndlib_model=f"D-D-M-N-C-A-N{last}").risk_groups) for last in ("", "-S")] == [42, 0]
