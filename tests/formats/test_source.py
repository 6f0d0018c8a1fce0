"""Bytes as text, and files that are refused before they are parsed."""

import pytest

from survplan.formats import sizes
from survplan.formats.blanks import within_pairs
from survplan.formats.source import Source
from survplan.model.errors import InputError
from survplan.model.network import MOST_ITEMS
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, saved
from tests.support import CASES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_short_files_with_accents(tmp_path, encoding):
    for name in ("São Paulo", "Zürich", "Évry", "ÅÄÖ", "€ 40", "L’Haÿ", "Œuf", "50°N"):
        for text in (f"from;to\n{name};Rio\n", f"a,b\n{name},B", "a,b\n" * 60_000 + name):
            source = Source(saved(tmp_path, n_csv=text.encode(encoding)) / "n.csv")
            assert (source.text, bool(source.notes)) == (text, encoding == "cp1252")


def test_plain_text_gets_no_notice_and_a_mark_goes_before_the_flag(tmp_path):
    source = Source(saved(tmp_path, n_csv="a,b") / "n.csv")
    assert (source.text, source.notes) == ("a,b", [])
    for written in ("cp1250", "utf-8-sig", "utf-16"):
        assert Source(saved(tmp_path, n_csv="Łódź".encode(written)) / "n.csv", "cp1250").text == "Łódź"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("n.json", '```json\n{"links": []}\n```', "code fence"),
        ("n.yaml", "```yaml\nnetwork:\n  nodes: {}\n```", "code fence"),
        ("n.yaml", "network:\n\tnodes: {}", "never tabs"),
        ("n.json", '{"links": [{"id": "a", "source": "A", "target": "B", "installed": "5"}]}', "with no quotes"),
    ],
)
def test_text_copied_from_a_page_gets_its_cause(tmp_path, name, text, words):
    (tmp_path / name).write_text(text, encoding="utf-8")
    assert words in refusal(tmp_path / name)


def test_toml_with_a_no_break_space_gets_its_cause(tmp_path):
    assert Source(saved(tmp_path, s_toml="a = 1") / "s.toml").toml == {"a": 1}
    with pytest.raises(InputError, match=r"line 1.*no-break spaces"):
        _ = Source(saved(tmp_path, s_toml="a =\xa01") / "s.toml").toml


@pytest.mark.parametrize(
    ("path", "section", "count"),
    [
        (CASES / "gold.json", "demands", 2),
        (CASES / "n2p_transit_node.n2p", "demands", 3),
        (SAMPLES / "ring.txt", "demands", 2),
        (SAMPLES / "ring.txt", "links", 3),
        (SAMPLES / "ring.xml", "demands", 2),
        (SAMPLES / "ring.gml", "links", 5),
        (SAMPLES / "ring.graphml", "nodes", 2),
        (SAMPLES / "pyntm.csv", "demands", 2),
        (SAMPLES / "netgraph.yaml", "demands", 3),
    ],
)
def test_too_many_items_are_refused_before_any_is_made(monkeypatch, path, section, count):
    monkeypatch.setitem(MOST_ITEMS, section, 1)
    monkeypatch.setattr("survplan.formats.draft.Draft.add", None)
    assert f"{section}: there are {count}, and the limit is 1." in refusal(path)
    monkeypatch.setitem(MOST_ITEMS, section, count)
    for name in ("json", "net2plan", "sndlib", "sndlib-xml", "gml", "graphml", "pyntm", "repetita", "netgraph"):
        sizes.refuse_oversize(Source(path), name)


def test_too_many_demands_beside_a_graph(monkeypatch):
    monkeypatch.setitem(MOST_ITEMS, "demands", 0)
    assert "pair.0000.demands: demands: there are 1, and the limit is 0." in refusal(SAMPLES / "pair.graph")


def test_too_many_made_up_demands_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setitem(MOST_ITEMS, "demands", 2)
    monkeypatch.setattr("survplan.formats.blanks.Demand", None)
    assert "That makes 3 demands" in refusal(CASES / "yed.graphml", demands="gravity")


@pytest.mark.parametrize(("kinds", "failures"), [(("links",), 3), (("links", "nodes"), 6), (("link-pairs",), 3)])
def test_made_up_demands_keep_within_a_limit_on_pairs(monkeypatch, kinds, failures):
    with within_pairs(kinds, 3 * failures):
        assert len(read(CASES / "yed.graphml", demands="uniform").demands) == 3
    monkeypatch.setattr("survplan.formats.blanks.Demand", None)
    with within_pairs(kinds, 3 * failures - 1):
        assert f"{failures} failures by 3 demands" in refusal(CASES / "yed.graphml", demands="uniform")
