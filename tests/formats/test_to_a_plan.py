"""One network of each format goes on to a verified plan, whose result repeats what the reader assumed."""

import json

import pytest

from tests.formats.helpers import SAMPLES
from tests.support import run

MODULE = ["--module", "100:10:0.1"]
BLANKS = [*MODULE, "--demands", "gravity"]
FLAGS = {
    "ring.txt": [],
    "ring.xml": [],
    "ring.gml": BLANKS,
    "ring.graphml": BLANKS,
    "ring.n2p": MODULE,
    "node-link.json": MODULE,
    "gnpy.json": BLANKS,
    "netgraph.yaml": MODULE,
    "pair.graph": MODULE,
    "pyntm.csv": MODULE,
    "links.csv": ["--demands", "uniform"],
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_first_plan(capsys, tmp_path, name):
    assumed = run(capsys, "info", SAMPLES / name, *FLAGS[name], "--json").json["assumptions"]
    planned = run(capsys, "plan", SAMPLES / name, *FLAGS[name], "--no-evaluate", "--threads", 1, "-o", tmp_path)
    assert planned.code == 0, planned.err
    assert run(capsys, "verify", tmp_path / "plan.json").code == 0
    assert set(assumed) <= set(json.loads((tmp_path / "result.json").read_bytes())["assumptions"])
