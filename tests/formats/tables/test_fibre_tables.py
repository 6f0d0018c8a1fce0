import pytest

import survplan
from survplan.model.network import Mode
from survplan.runs.reading import read
from tests.formats.helpers import refusal, said
from tests.formats.sheets import csv_folder, workbook
from tests.support import INSTANCES

FIBRES = "Cable|A end|Z end|km / f1|Ax|Bo-Sur|100 / f2|Bo-Sur|Cy|200 / f3|Cy|Dee Bay|400 / f4|Dee Bay|Ax|500"
MODES = "Mode|Line rate|Channel width (GHz)|Reach (km)|Cost|Regen cost / fast|400G|75|600|12|8 / slow|100G|50|2000|9|"


def book(folder, **sheets):
    return workbook(folder, {"Fibres": FIBRES} | sheets)


def lightpaths(network):
    return [(own.link, own.mode, [(*s.fibres, s.start_ghz) for s in own.sections]) for own in network.lightpaths]


def test_a_fibre_map_and_traffic_are_enough(tmp_path):
    network = read(csv_folder(tmp_path, {"fibers": FIBRES, "traffic": "From|To|Mb/s / Ax|Cy|500"}))
    assert (len(network.fibres), network.links) == (4, ())
    assert [(mode.capacity, mode.reach_km) for mode in network.modes[::3]] == [(100_000, 5000), (400_000, 1000)]
    assert said(network, "costs are relative")
    assert len(read(tmp_path / "fibers.csv", demands="gravity").demands) == 6


def test_the_tutorials_fibre_map():
    network = read(INSTANCES / "fibre-map")
    assert (len(network.fibres), len(network.modes), network.currency) == (12, 3, "EUR")


def test_links_with_modules_get_no_modes(tmp_path):
    assert not read(book(tmp_path, Links="From|To|Module size|Module cost / Ax|Cy|10|1")).modes
    for network in (read(book(tmp_path), modules=["10:1"]), survplan.with_modules(read(book(tmp_path)), ["10:1"])):
        assert ([link.fibres for link in network.links], network.modes) == ([("f1",), ("f2",), ("f3",), ("f4",)], ())


def test_fibres_and_modes_in_a_planners_headings(tmp_path):
    fibres = (
        "Span|From|To|Fibre (miles)|Lit pairs|Dark pairs|Cost per extra pair (kEUR)|Duct ID / s|Ax|Bo|100|2|3|1.5|D1"
    )
    modes = "Transponder|Rate (Gb/s)|Spacing|Max reach|Price per transponder (EUR) / ZR|400|0.1 THz|120 km|600"
    network = read(book(tmp_path, Fibres=fibres, Transponders=modes, Ducts="Duct|MTBF / D1|5000"))
    fibre, group = network.fibres[0], network.risk_groups[0]
    assert (fibre.length_km, fibre.pairs, fibre.max_pairs, fibre.pair_cost) == (160.9344, 2, 5, 1500)
    assert (group.fibres, group.mtbf_hours) == (("s",), 5000)
    assert network.modes == (Mode(id="ZR", capacity=400, width_ghz=100, reach_km=120, cost=1200),)


@pytest.mark.parametrize("heading", ["Fibres", "Members"])
def test_a_duct_lists_its_fibres(tmp_path, heading):
    assert read(book(tmp_path, Ducts=f"Duct|{heading} / D1|f1; f4")).risk_groups[0].fibres == ("f1", "f4")


def test_a_cable_that_is_listed_both_ways_is_one(tmp_path):
    network = read(book(tmp_path, Fibres="ID|From|To|km / e|Ax|Bo|10 / w|Bo|Ax|10", Links="From|To|Route / Bo|Ax|w"))
    assert ([fibre.id for fibre in network.fibres], network.links[0].fibres) == (["e"], ("e",))


@pytest.mark.parametrize(
    "route", ["f4; f3", "f3, f4", "F4+F3", "Ax-Dee Bay-Cy", "Cy > Dee Bay > Ax", "dee bay", '["f4", "f3"]']
)
def test_a_fibre_route_by_fibres_or_by_sites(tmp_path, route):
    link = read(book(tmp_path, Links=f"From|To|Fibre route / Ax|Cy|{route}")).links[0]
    assert (link.fibres, link.length_km) == (("f4", "f3"), 900)


def test_a_route_is_assumed_where_none_is_given_and_unread_without_fibres(tmp_path):
    links = "From|To|Route|Route (km) / Ax|Cy||300"
    assert said(read(book(tmp_path, Links=links)), "Ax-Cy on f1 + f2")
    plain = read(workbook(tmp_path, {"Links": "From|To|Route|Route (km) / Ax|Cy|A7|300", "Transponders": MODES}))
    assert (plain.links[0].length_km, plain.modes, said(plain, "need a table of fibres")) == (300, (), True)


def test_opposite_rows_are_one_link_only_on_the_same_fibres(tmp_path):
    diverse, same = (f"From|To|Route / Ax|Cy|Bo-Sur / Cy|Ax|{via}" for via in ("Dee Bay", "Bo-Sur"))
    assert [len(read(book(tmp_path, Links=links)).links) for links in (diverse, same)] == [2, 1]


def test_lightpaths_by_link(tmp_path):
    rows = "IP link|Mode|Regenerators|Frequency (THz) / L|fast|Dee Bay|193.1; 191.3375 / L|100 Gb/s|| / L|FAST||"
    network = read(book(tmp_path, Links="ID|From|To|Via / L|Ax|Cy|Dee Bay", Modes=MODES, Lightpaths=rows))
    assert lightpaths(network) == [
        ("L", "fast", [("f4", 1762.5), ("f3", 0)]),
        ("L", "slow", [("f4", "f3", 75)]),
        ("L", "fast", [("f4", 0), ("f3", 125)]),
    ]
    assert network.links[0].installed == 900


def test_lightpaths_make_their_links(tmp_path):
    rows = "From|To|Rate|Route|Qty / Ax|Cy|200G|Bo-Sur|2 / Cy|Ax|400G|f2 f1|1 / Ax|Cy|100G|Dee Bay|1"
    network = read(book(tmp_path, Wavelengths=rows))
    assert [(e.id, e.fibres, e.installed) for e in network.links] == [
        ("Ax-Cy", ("f1", "f2"), 800),
        ("Ax-Cy#2", ("f4", "f3"), 100),
    ]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"Links": "From|To|Fibres / Ax|Cy|f1; f9"}, 'row 2: "f9" is no fibre and no site'),
        ({"Links": "From|To|Fibres / Ax|Cy|f1; f3"}, 'fibre "f3" does not leave "Bo-Sur"'),
        ({"Links": "From|To|Route / Ax|Cy|Ax-Cy"}, 'no fibre joins "Ax" and "Cy"'),
        ({"Modes": "Mode|Rate|Cost / a|100G|1"}, "no column width_ghz or reach_km"),
        ({"Lightpaths": "From|To|Mode / Ax|Cy|800G"}, 'row 2: there is no mode "800G"'),
        ({"Lightpaths": "From|To|Mode|Regen / Ax|Cy|100G|Dee Bay"}, 'regenerator at "Dee Bay", but link'),
        ({"Lightpaths": "From|To|Mode|Start (GHz) / Ax|Cy|100G|0 / Ax|Bo-Sur|100G|25"}, "2 lightpaths use 25 GHz"),
        ({"Lightpaths": "From|To|Mode|Qty / Ax|Cy|100G|97"}, "no frequency is free"),
        ({"Lightpaths": "From|To|Mode|Frequency / Ax|Cy|100G|187"}, "band starts at 191.3 THz"),
    ],
)
def test_faults_in_the_tables_of_the_fibre_layer(tmp_path, sheets, words):
    assert words in refusal(book(tmp_path, **sheets))


def test_fibres_and_modes_from_files_of_their_own(tmp_path):
    folder = csv_folder(tmp_path, {"a": FIBRES, "b": MODES})
    links = {"unit": "Mb/s", "links": [{"id": "L", "source": "Ax", "target": "Cy"}]}
    network = read(links, fibres=folder / "a.csv", modes=folder / "b.csv")
    assert (network.links[0].fibres, len(network.nodes), network.modes[0].capacity) == (("f1", "f2"), 4, 400_000)
    assert "give --fibres too" in refusal(links, modes=folder / "b.csv")


@pytest.mark.parametrize("name", ["n.json", "n.graphml", "n.xlsx", "n"])
def test_the_new_data_survive_conversion(tmp_path, name):
    sheets = {
        "Links": "ID|From|To|Via|Metric A-Z|Metric Z-A / L|Ax|Cy|Dee Bay|10|12",
        "Sites": "Site|Overload / Ax|yes / Bo-Sur| / Cy| / Dee Bay|",
        "Modes": MODES,
        "Lightpaths": "Link|Mode / L|fast",
        "Ducts": "Duct|Fibres / D1|f1; f4",
        "Demands": "From|To|2026|2028|Growth / Ax|Cy|1|4|150%",
        "Network": "Spectrum|4.4 THz",
    }
    written = survplan.convert(book(tmp_path, **sheets), tmp_path / name)
    assert (survplan.read(tmp_path / name), written.spectrum_ghz) == (written, 4400)
    bare = survplan.convert(book(tmp_path), tmp_path / name)
    assert survplan.read(tmp_path / name) == bare


def test_sndlib_says_what_it_cannot_hold(tmp_path, caplog):
    survplan.convert(book(tmp_path), tmp_path / "n.txt")
    assert "no place for fibres, length_km, modes" in caplog.text
    assert len(read(tmp_path / "n.txt").links) == 4
