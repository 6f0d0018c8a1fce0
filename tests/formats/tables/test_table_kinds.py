"""Each kind of misreading, in other layouts and spellings. See ``sheets`` for how the sheets are written."""

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from survplan.api.converting import convert
from survplan.model.network import MOST_ITEMS
from survplan.runs.reading import read
from tests.formats.helpers import refusal, said, saved
from tests.formats.sheets import csv_folder, workbook

LINKS = "From|To|Capacity (Gb/s) / Ax|Bo|100 / Bo|Cy|100 / Cy|Ax|100"
DEMANDS = "From|To|Traffic (Gb/s) / Ax|Bo|40 / Bo|Cy|30"


@pytest.fixture
def forms(tmp_path):
    """The sheets as a workbook, and as CSV where that can hold them."""

    def save(**sheets):
        text = " ".join(sheets.values())
        found = [workbook(tmp_path, {"Links": LINKS} | sheets)]
        if "{" not in text and "^|^|^" not in text and "Notes" not in sheets:
            found.append(csv_folder(tmp_path, {"Links": LINKS} | sheets))
        return found

    return save


def volumes(network):
    return [[k.volume for k in network.demands], *([volume for _, volume in p.volumes] for p in network.periods)]


@pytest.mark.parametrize(
    "demands",
    [
        "From|To|Traffic / North|<|< / Ax|Bo|40 / South|<|< / Bo|Cy|30 / Total|<|70",
        "From|To|Traffic|Note / Ax|Bo|40|a / ^|^|^|b / Bo|Cy|30|",
        "From|<|To|<|Traffic / Ax|<|Bo|<|40 / Bo|<|Cy|<|30",
        'From|To|Traffic / Ax|Bo|40 / "|Cy|30',
        "Ends|<|Traffic (Mb/s) / From|To|Peak / Ax|Bo|40000 / Bo|Cy|30000",
        "Site|<|Traffic / A|Z|Mb/s / Ax|Bo|40000 / Bo|Cy|30000",
        "From|<|To|<|Traffic / Region|Exchange|Region|Exchange|^ / N|Ax|N|Bo|40 / N|Bo|S|Cy|30",
        "A-End|<|Z-End|<|Traffic / Name|Code|Name|Code|^ / Aston|Ax|Brill|Bo|40 / Brill|Bo|Corby|Cy|30",
        "From|To|Traffic / Ax|Bo|40000 / Bo|Cy|30000 /  / Note: all traffic in Mb/s",
        "Origin city|Destination city|Traffic (peak, Gb/s) / Ax|Bo|40 [2] / Bo|Cy¹|30†",
        "A-End|Z-End|From|To|Peak Gbps / Ax|Bo|Jan|Dec|40 / Bo|Cy|Feb|Dec|30",
        "From|To|Speed|No. of circuits / Ax|Bo|10G|4 / Bo|Cy|10GbE|3",
        "From|To|Rate|Qty|Total (Gb/s) / Ax|Bo|10G|4|40 / Bo|Cy|10G|3|30",
        "From|To|Traffic|Check|Contract end / Ax|Bo|40|#N/A|2027 / Bo|Cy|30|#REF!|2028",
        "From|To|Traffic / Ax|Bo|40 / Ax total||40 / Bo|Cy|30 / Subtotal|Bo|30 / ||70",
        f"{DEMANDS} / Last updated|2025-03-01 / Note|figures are rounded|see annex 2",
        "|Ax|Bo|Cy|Out / Ax||40||40 / Bo|||30|30 / In|0|40|30|70 /  / Source: NMS",
        "|Ax|Bo|Cy / Ax / Bo|40 / Cy|0|30",
    ],
)
def test_one_year_of_demands(forms, demands):
    for path in forms(Demands=demands):
        assert volumes(read(path, unit="Gb/s")) == [[40, 30]]


@pytest.mark.parametrize(
    "sheets",
    [
        "From|To|FY26|FY25|Total / Ax|Bo|52|40|92 / Bo|Cy|39|30|69 / Total||91|70|161",
        "From|To|Q4 2025|Q1 2026 / Ax|Bo|40|52 / Bo|Cy|30|39",
        "From|To|Traffic (Mb/s)|2026|2027 / Ax|Bo|40000|52000| / Bo|Cy|30000|39000|",
        "From|To|Rate|Qty 2025|Qty 2026 / Ax|Bo|1G|40|52 / Bo|Cy|1G|30|39",
        "||Orders in Mb/s|< / From|To|2025|2026 / Ax|Bo|40000|52000 / Bo|Cy|30000|39000",
        "From|To|2025|<|2026|< / ^|^|Traffic|Growth|Traffic|Growth / Ax|Bo|40|1|52|1 / Bo|Cy|30|1|39|1",
        "From|To|Year|Traffic / Bo|Cy|2026|39 / Ax|Bo|2025|40 / Bo|Cy|2025|30 / Ax|Bo|2026|52",
        "Jahr|From|To|Volume / 2025|Ax|Bo|40 / |Bo|Cy|30 / 2026|Ax|Bo|52 / |Bo|Cy|39",
        "From|To|Traffic / 2025 / Ax|Bo|40 / Bo|Cy|30 / Forecast 2026 / Ax|Bo|52 / Bo|Cy|39",
        f"Year|2025 / {DEMANDS} /  / Year|2026 / From|To|Traffic (Gb/s) / Bo|Cy|39 / Ax|Bo|52",
        "2025|From|To|Traffic / |Ax|Bo|40 / |Bo|Cy|30 /  / 2026|From|To|Traffic / |Ax|Bo|52 / |Bo|Cy|39",
        "2025|<|<||2026|<|< / From|To|Traffic||From|To|Traffic / Ax|Bo|40||Ax|Bo|52 / Bo|Cy|30||Bo|Cy|39",
        "2025|Ax|Bo|Cy / Ax||40| / Bo|||30 /  / 2026|Ax|Bo|Cy / Ax||52| / Bo|||39",
        {"2026": "|Ax|Bo|Cy / Ax||52| / Bo|||39", "2025": DEMANDS},
        {"Demands": DEMANDS, "Traffic 2026 (Mbps)": "From|To|Traffic / Ax|Bo|52000 / Bo|Cy|39000"},
    ],
    ids=str,
)
def test_two_years_of_demands(forms, sheets):
    for path in forms(**({"Demands": sheets} if isinstance(sheets, str) else sheets)):
        assert volumes(read(path, unit="Gb/s")) == [[40, 30], [52, 39]]


def test_a_demand_that_starts_later_or_ends(forms):
    for path in forms(
        Demands="Year|ID|From|To|Traffic / 2025|a|Ax|Bo|40 / 2025|c|Ax|Cy|1 / 2026|b|Bo|Cy|39 / 2026|c|Ax|Cy|2"
    ):
        network = read(path)
        assert volumes(network) == [[40, 1, 0], [0, 2, 39]]
        assert said(network, "no traffic then: 1 in 2025, 1 in 2026")


def test_periods_go_with_their_demands(tmp_path):
    saved(tmp_path, links_csv="from,to,installed (Gb/s)\nAx,Bo,9\n", later_csv="from,to,2025,2026\nAx,Bo,4,5\n")
    network = read(tmp_path, demands=tmp_path / "later.csv")
    convert(network, tmp_path / "with.json")
    assert volumes(read(tmp_path, demands=tmp_path / "with.json")) == volumes(network) == [[4], [5]]
    assert volumes(read(network, matrices={("Ax", "Bo"): 7})) == [[4], [5]]
    assert volumes(read(network, demands=[{"id": "d", "source": "Ax", "target": "Bo", "volume": 1}])) == [[1]]
    assert "the traffic of one year" in refusal(network, matrices=tmp_path / "later.csv")


@pytest.mark.parametrize(
    ("links", "key", "value"),
    [
        ("Units: miles, Mb/s / From|To|Length / Ax|Bo|50", "length_km", 80.4672),
        ("From|To|Length* / Ax|Bo|50 /  / * miles", "length_km", 80.4672),
        ("From|To|Length / Ax|Bo|50 / All lengths in miles|<|<", "length_km", 80.4672),
        ("From|To|Length|Unit|Capacity|Unit / Ax|Bo|50|mi|500|Mbps", "length_km", 80.4672),
        ("Lengths in km (not miles), up to 500 miles / From|To|Length / Ax|Bo|50", "length_km", 50),
        ("MTBF in years, MTTR in hours / From|To|MTBF|MTTR / Ax|Bo|2|8", "mttr_hours", 8),
        ("MTBF and MTTR in days / From|To|MTBF|MTTR / Ax|Bo|2|8", "mtbf_hours", 48),
        ("Lead times in weeks / From|To|MTTR / Ax|Bo|8", "mttr_hours", 8),
        ("From|To|MTBF (a) / Ax|Bo|2", "mtbf_hours", 17_520),
        ("From|To|MTTR / Ax|Bo|4 h 30 min", "mttr_hours", 4.5),
        ("From|To|MTTR / Ax|Bo|04:30:00", "mttr_hours", 4.5),
        ("From|To|Uptime|MTBF / Ax|Bo|99,9 %|999", "mttr_hours", 1),
        ("From|To|Availability|MTTR / Ax|Bo|99.9|2", "mtbf_hours", 1998),
        ("Capex (£'000) / From|To|Setup cost / Ax|Bo|20", "setup_cost", 20_000),
        ("Prices in thousands of euros / From|To|Setup cost / Ax|Bo|20", "setup_cost", 20_000),
        ("Subscribers in thousands / From|To|Setup cost / Ax|Bo|20", "setup_cost", 20),
        ('From|To|Setup cost / Ax|Bo|20{#,##0\\ "k€"}', "setup_cost", 20_000),
        ('From|To|Setup cost / Ax|Bo|20000{#,##0,"k€"}', "setup_cost", 20_000),
        ('From|To|Setup cost (kEUR) / Ax|Bo|20{"€"0}', "setup_cost", 20_000),
        ("From|To|Setup cost / Ax|Bo|1.250.000,- €", "setup_cost", 1_250_000),
        ("From|To|Capacity / Ax|Bo|2x100G + 4×10GE", "installed", 240),
        ("From|To|Capacity / Ax|Bo|OC-192c", "installed", 9.95328),
        ("From|To|Capacity / Ax|Bo|OTU4 x 2", "installed", 200),
        ("From|To|Capacity / Ax|Bo|100GBASE-LR4", "installed", 100),
        ("From|To|Line rate|Wavelengths / Ax|Bo|100G|4", "installed", 400),
        ("From|To|Capacity 2026|Capacity 2025 / Ax|Bo|500|80", "installed", 80),
        ("Ends|<|Capacity (Mb/s)|< / From|To|Spare|Total / Ax|Bo|4|10000", "installed", 10),
    ],
)
def test_a_value_of_a_link(forms, links, key, value):
    for path in forms(Links=links):
        assert [getattr(link, key) for link in read(path, unit="Gb/s").links] == [pytest.approx(value)]


@pytest.mark.parametrize(
    "sheet", [{"Notes": "Distances|miles / Altitudes in metres"}, {"Network": "length unit|miles"}]
)
def test_a_unit_on_another_sheet(forms, sheet):
    for path in forms(Links="From|To|Length / Ax|Bo|50", **sheet):
        assert read(path).links[0].length_km == 80.4672


@pytest.mark.parametrize("cells", ["N 52.5|W 1.9", "52°30'N|1°54'W", "52° 30′ 0″ N|1,9° W"])
def test_coordinates(forms, cells):
    for path in forms(Sites=f"Site|Lat|Long / Ax|{cells} / Bo|1|1 / Cy|2|2"):
        node = read(path).nodes[0]
        assert (node.lat, node.lon) == pytest.approx((52.5, -1.9))


@pytest.mark.parametrize(
    "sheets",
    [
        {"Links": f"{LINKS} / Total|3 links|300 / 0|0|0 /  / Exchange rate|EUR per USD|1.1"},
        {"Links": "From|To / Ax|Bo / Bo|Cy /  / Source|inventory"},
        {"Links": "Source|From|To / NMS|Ax|Bo / NMS|Bo|Cy"},
        {"Links": "A-End|<|Z-End|< / Region|Exchange|Region|Exchange / N|Ax|N|Bo / N|Bo|S|Cy", "Demands": DEMANDS},
        {"Sites": "Name|Population / Ax|1 / Bo|2 / Cy|3 / 3 sites|6"},
        {"Sites": "Name / Ax* / Bo / Cy / * planned site"},
        {"Sites": "ID|Short name / Aston|Ax / Brill|Bo / Corby|Cy"},
    ],
    ids=str,
)
def test_only_sites_become_nodes(forms, sheets):
    for path in forms(**sheets):
        assert list(read(path).node_index) == ["Ax", "Bo", "Cy"]


def test_sites_that_look_like_totals_or_notes(forms):
    for path in forms(Links=f"{LINKS} / Total Paris|Ax|10 / Rio de Janeiro|Sao Paulo|10"):
        assert len(read(path).nodes) == 6


@pytest.mark.parametrize(
    "links",
    [
        "From|To|Capacity|SRLG / Ax|Bo|100|D1 / ^|^|^|D2 / Bo|Cy|100|D2",
        "From|To|SRLG 1|SRLG 2 / Ax|Bo|D1|D2 / Bo|Cy|none|d2*",
        "From|To|SRLG / Ax|Bo|D1/D2 / Bo|Cy|D2 / Cy|Ax|N/A",
        "From|To|SRLG / Ax|Bo|D1; D2 / Bo|Cy|D2 / Bo|Ax|D2; D1 / Cy|Bo|–",
    ],
)
def test_risk_groups(forms, links):
    for path in forms(Links=links):
        assert {group.id: len(group.links) for group in read(path).risk_groups} == {"D1": 1, "D2": 2}


@pytest.mark.parametrize(
    ("demands", "model"),
    [
        ("Circuit ID|From|To|Rate / 1|Ax|Bo|1 / 2|Bo|Ax|1 / 3|Bo|Cy|100", "undirected"),
        ("From|To|Rate / Ax|Bo|1 / Bo|Ax|1 / Bo|Cy|100 / Ax|Cy|100", "undirected"),
        ("From|To|Traffic A-Z|Traffic Z-A / Ax|Bo|1|2 / Bo|Cy|1|2", "bidirected"),
    ],
)
def test_direction_of_traffic(forms, demands, model):
    for path in forms(Demands=demands):
        assert read(path).link_model == model


def test_parallel_links_may_be_stated(tmp_path):
    saved(tmp_path, links_csv="from,to\nAx,Bo\nBo,Ax\nBo,Cy\n")
    assert "most links are listed in both directions, but not Bo-Cy" in refusal(tmp_path)
    assert len(read(tmp_path, link_model="undirected").links) == 3
    saved(tmp_path, links_csv="from,to\nAx,Bo\nBo,Ax\n", network_csv="link_model,undirected\n")
    assert len(read(tmp_path).links) == 2


@pytest.mark.parametrize(
    ("sheet", "text", "words"),
    [
        ("Demands", f"{DEMANDS} / ||25", "it is missing"),
        ("Demands", f"{DEMANDS} / Axx|Boo|STM-16", 'no node "Axx"'),
        ("Demands", f"{DEMANDS} /  / {DEMANDS}", "the demands come again"),
        ("Demands", f"{DEMANDS} / Next year / Ax|Bo|52 / Bo|Cy|39", "the demands come again"),
        ("Demands", "ID|Due|From|To|Traffic / 1|2025|Ax|Bo|40 / 2|2026|Ax|Bo|52", "could be the year of the traffic"),
        ("Demands", "From|To|Rate|2025|2026 / Ax|Bo|10G|4|5", "traffic or a number of circuits"),
        ("Demands", "From|To|Traffic|< / ^|^|Peak|Average / Ax|Bo|40|20", "both give volume"),
        ("Demands", "Traffic in GB/s / From|To|Traffic / Ax|Bo|4", '"GB/s" does not convert'),
        ("Demands", "From|To|Traffic / Ax|Bo|10³", 'found "10³"'),
        ("Demands", "|Ax|Bo|Cy / Ax||#REF!| / Bo|||30", "the spreadsheet error #REF!"),
        ("Demands", "|Ax|Bo|Cy / Ax|0|40|1 / Bo|5|30 / Cy|1|1|0", " 3: "),
        ("Links", "From|To|SRLG / Ax|Bo|#BEZUG!", "the spreadsheet error #BEZUG!"),
        ("Links", "From|To / Ax|Bo / Bo|Cy / |Dx", "it is missing"),
        ("Links", f"{LINKS} / Ax|TBD|10", '"TBD" is no node'),
        ("Links", f"{LINKS} / Bo|Ax|100", "differ only in direction"),
        ("Links", "A-End|Z-End|Source|Target / Ax|Bo|NMS|Q3", "both give source"),
        ("Links", "From|To|Capacity|Wavelengths / Ax|Bo|100G|4", "could be the total"),
        ("Links", "Prices in EUR per km / From|To|Setup cost / Ax|Bo|20", '"EUR per km" is not understood'),
        ("Links", "From|To|Setup cost|Currency / Ax|Bo|5|EUR / Bo|Cy|5|GBP", "use one currency"),
        ("Links", "Year|From|To|Capacity / 2025|Ax|Bo|1 / 2026|Ax|Bo|2", 'listed for "2025" and for "2026"'),
        ("Sites", "Site|Lat|Lon / Ax|1.9 W|52.5 N / Bo|1|1 / Cy|1|1", "W does not fit here"),
    ],
)
def test_what_is_unclear_is_refused(forms, sheet, text, words):
    for path in forms(**{sheet: text}):
        assert words in refusal(path, unit="Gb/s")


def test_a_raised_footnote_in_a_workbook_is_no_digit(tmp_path):
    path = workbook(tmp_path, {"Links": LINKS, "Demands": DEMANDS})
    book = openpyxl.load_workbook(path)
    book["Demands"]["C2"] = CellRichText("40", TextBlock(InlineFont(vertAlign="superscript"), "1"))
    book.save(path)
    assert volumes(read(path)) == [[40, 30]]


def test_data_with_no_heading_is_named(forms):
    assert said(read(forms(Links="From|To / Ax|Bo|leased")[0]), "C (no heading)")


def test_too_many_rows_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    monkeypatch.setitem(MOST_ITEMS, "demands", 2)
    saved(tmp_path, links_csv="from,to\nAx,Bo\n", demands_csv="from,to,volume\n" + "Ax,Bo,1\n,,\n" * 2)
    assert len(read(tmp_path).demands) == 2
    saved(tmp_path, demands_csv="from,to,volume\n" + '"not CSV\n' * 3)
    assert "it has 3 rows, and the limit is 2 demands" in refusal(tmp_path)
