"""The bill of transponders, from the command to the terminal, the result and the tables."""

import csv
import json

import survplan
from tests.planning.optical.maps import fibre_map, mode
from tests.support import run


def test_the_bill_has_each_sites_transponders_and_regenerators(tmp_path, capsys):
    """Two lightpaths from A to C, each regenerated at B, where a router would cost 100 and a regenerator 30."""
    network = fibre_map({"AB": 400, "BC": 400}, {"AC": 20}, [mode("short", 10, 100, reach=500, regenerator=30)])
    survplan.convert(network, tmp_path / "map.json")

    planned = run(capsys, "plan", tmp_path / "map.json", "--scheme", "none", "--no-evaluate", "-o", tmp_path / "out")
    reported = run(capsys, "report", tmp_path / "out", "--format", "csv")

    assert (planned.code, reported.code) == (0, 0)
    assert "4 transponders" in " ".join(planned.out.split())
    optical = json.loads((tmp_path / "out/result.json").read_text())["optical"]
    assert optical["bypass"] == {"cost": 400, "bound": 400, "saved": 140, "at_least": 140}
    assert optical["links"]["A-C"]["regenerators"] == {"B": 2}
    with (tmp_path / "out/tables/transponders.csv").open(encoding="utf-8-sig") as file:
        rows = [(site, *map(float, figures)) for site, _, *figures in list(csv.reader(file))[1:4]]
    assert rows == [("A", 2, 0, 100), ("B", 0, 2, 60), ("C", 2, 0, 100)]
