"""Columns that change what another column, or a whole link, means."""

import pandas as pd
import pytest

from survplan.model.errors import InputError
from survplan.runs.reading import read

ENDS = ("Aston,Bray", "Bray,Cork", "Cork,Aston")


def links(tmp_path, headings, *cells, title=""):
    rows = [f"{ends},{own}" for ends, own in zip(ENDS, cells, strict=True)]
    (tmp_path / "links.csv").write_text("\n".join([title, f"from,to,{headings}", *rows]), encoding="utf-8")
    return read(tmp_path)


def places(tmp_path, headings, *cells):
    rows = [f"{name},{own}" for name, own in zip(("Aston", "Bray", "Cork"), cells, strict=True)]
    (tmp_path / "nodes.csv").write_text("\n".join([f"id,{headings}", *rows]), encoding="utf-8")
    return [(node.lat, node.lon) for node in links(tmp_path, "km", 1, 2, 3).nodes]


def groups(network):
    return {group.id: group.links for group in network.risk_groups}


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Lat,N/S,Long,E/W", ("52.5,N,1.9,W", "33.75,S,151.25,E", "34.5,s,58.5,w")),
        ("Lat,Long,Lat dir,Long dir", ("52.5,1.9,North,West", "33.75,151.25,South,East", "34.5,58.5,South,West")),
        ("Lat,Long,Hemisphere", ("52.5,1.9,NW", "33.75,151.25,S/E", "34.5,58.5,SW")),
        ("Lat,,Long,", ("52.5,N,1.9,W", "33.75,S,151.25,E", "34.5,S,58.5,W")),
        ("Lat,N/S,Long,E/W", ("52°30',N,1.9 W,W", "-33.75,S,151.25,", "34.5,S,-58.5,W")),
        ("Lat,Region,Long", ("52.5,South,-1.9", "-33.75,North,151.25", "-34.5,West,-58.5")),
    ],
)
def test_a_hemisphere_may_have_a_column_of_its_own(tmp_path, headings, cells):
    assert places(tmp_path, headings, *cells) == [(52.5, -1.9), (-33.75, 151.25), (-34.5, -58.5)]


def test_a_hemisphere_beside_numbers_that_are_not_text():
    nodes = pd.DataFrame({"id": ["P", "Q"], "lat": [50, 0], "lon": [1e-5, 120.0], "E/W": ["W", "W"]})
    network = read({"nodes": nodes, "links": pd.DataFrame({"from": ["P"], "to": ["Q"]})})
    assert [node.lon for node in network.nodes] == [-1e-5, -120]


@pytest.mark.parametrize("cell", ["-1.9,E", "1.9 E,W", "1.9,O"])
def test_a_hemisphere_that_is_unclear_or_contradicted_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match="line 2"):
        places(tmp_path, "Lat,Long,E/W", f"52,{cell}", "53,6,W", "51,8,W")


def test_a_risk_group_of_zero_is_none_unless_it_is_listed(tmp_path):
    network = links(tmp_path, "SRLG,SRLG 2", "0,0", "7,0.0", "7,0")
    assert groups(network) == {"7": ("Bray-Cork", "Cork-Aston")}
    assert any("risk group of 0" in sentence for sentence in network.assumptions)
    (tmp_path / "srlg.csv").write_text("id,mttr\n0,5\n")
    assert groups(links(tmp_path, "SRLG", 0, 0, "")) == {"0": ("Aston-Bray", "Bray-Cork")}


def test_ducts_are_risk_groups_beside_the_others(tmp_path):
    assert groups(links(tmp_path, "SRLG,Duct,Duct 2", "7,North,", "7,7,North", ",7,")) == {
        "7": ("Aston-Bray", "Bray-Cork"),
        "North": ("Aston-Bray", "Bray-Cork"),
        "Duct 7": ("Bray-Cork", "Cork-Aston"),
    }
    assert groups(links(tmp_path, "Duct", "yes", "yes", "no")) == {}
    assert groups(links(tmp_path, "Duct (km)", 4, 4, 5)) == {}


@pytest.mark.parametrize(
    ("heading", "title", "km"),
    [
        ("Mileage", "", 160.9344),
        ("Route mileage", "", 160.9344),
        ("Mileage (km)", "", 100),
        ("Mileage", "All in km", 100),
    ],
)
def test_mileage_is_in_miles_unless_a_unit_is_stated(tmp_path, heading, title, km):
    assert links(tmp_path, heading, 100, 5, 5, title=title).links[0].length_km == km


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Installed modules,Module capacity,Module cost", ("3,100,9", "0,100,9", ",100,9")),
        ("Installed modules,Capacity,Module cost", ("3,100,9", "0,100,9", ",100,9")),
        ("Installed modules,Rate", ("3,100", "0,100", ",")),
        ("Installed modules,Installed capacity", ("3,300", "0,0", ",")),
        ("Installed modules,Installed,Module size,Module cost", ("3,300,100,9", "0,,100,9", ",,100,9")),
    ],
)
def test_installed_modules_are_installed_capacity(tmp_path, headings, cells):
    assert [link.installed for link in links(tmp_path, headings, *cells).links] == [300, 0, 0]


@pytest.mark.parametrize(
    ("headings", "cell", "words"),
    [
        ("Installed modules", "3", "need one module_capacity"),
        ("Installed modules,Module size,Module cost,Module size 2,Module cost 2", "3,10,1,100,5", "need one"),
        ("Installed modules,Installed,Module size,Module cost", "3,100,100,9", "make 300, but 100"),
        ("Installed modules,Module size,Module cost", "1.5,100,9", "a whole number"),
        ("Installed modules,Capacity", "3,100", "could be the total"),
    ],
)
def test_installed_modules_of_no_clear_size_are_refused(tmp_path, headings, cell, words):
    with pytest.raises(InputError, match=words):
        links(tmp_path, headings, cell, cell, cell)


@pytest.mark.parametrize("unit", ["Mio. EUR", "mn EUR", "MEUR"])
def test_a_title_may_scale_prices_as_a_heading_may(tmp_path, unit):
    assert links(tmp_path, "Setup cost", 2, 2, 2, title=f"Prices in {unit}").links[0].setup_cost == 2e6
