import pytest

from survplan.runs.reading import read
from tests.formats.helpers import refusal, said
from tests.formats.sheets import csv_folder, workbook
from tests.support import CASES

LINKS = "From|To / Ax|Bo / Bo|Cy"
DEMANDS = "ID|From|To|Class|Traffic (Gb/s) / d1|Ax|Bo|gold|100 / d2|Bo|Cy|bulk|10"


def book(folder, demands=DEMANDS, **more):
    return workbook(folder, {"Links": LINKS, "Demands": demands, **more})


def years(network):
    later = {period.id: [volume for _, volume in period.volumes] for period in network.periods}
    return {network.first_period: [demand.volume for demand in network.demands], **later}


def test_the_carriers_workbook_needs_no_editing():
    network = read(CASES / "carrier-as-kept.xlsx")
    assert {year: own[0] for year, own in years(network).items()} == {
        "2026": 101.7,
        "2027": 132.2,
        "2028": 171.9,
        "2029": 223.4,
    }
    assert ({k.growth for k in network.demands}, [e.igp_metric for e in network.links[:3]]) == ({0.3}, [10, 30, 20])
    assert not said(network, "Ignored")


@pytest.mark.parametrize(
    "forecast",
    [
        "ID|2027|2028 / d1|150|225 / d2|20|40",
        "Forecast in Mb/s / Demand|2028|2027 / d2|40000|20000 / d1|225000|150000 / Total|265000|170000",
        "ID|2026|2027|2028 / d1|100|150|225 / d2|10|20|40",
        "Year|Demand|Traffic / 2027|d1|150 / 2027|d2|20 / 2028|d1|225 / 2028|d2|40",
        "From|To|2027|2028 / Ax|Bo|150|225 / Cy|Bo|20|40",
        "From|To|Year|Gb/s / Ax|Bo|2027|150 / Bo|Cy|2027|20 / Ax|Bo|2028|225 / Bo|Cy|2028|40",
        "ID|2027|2028 / d1|0.5{0%}|0.5{0%} / d2|1{0%}|1{0%}",
        "Class|Growth 2027|Growth 2028 / gold|50%|50% / bulk|100%|100%",
        "ID|2027|2028 / d1||225 / d2|20|40",
    ],
)
def test_layouts_of_a_forecast(tmp_path, forecast):
    assert years(read(book(tmp_path, Forecast=forecast))) == {"2026": [100, 10], "2027": [150, 20], "2028": [225, 40]}


def test_a_period_is_a_year(tmp_path):
    network = read(book(tmp_path, "From|To|FY26|FY29 / Ax|Bo|100|800 / Bo|Cy|0|30"))
    assert years(network) == {"FY26": [100, 0], "FY27": [200, 10], "FY28": [400, 20], "FY29": [800, 30]}
    assert said(network, "filled in, at a steady rate of growth: FY27, FY28")


def test_the_forecast_comes_before_growth_which_serves_what_it_leaves_out(tmp_path):
    demands = "ID|From|To|Gb/s|CAGR / d1|Ax|Bo|100|10% / d2|Bo|Cy|10|50%"
    network = read(book(tmp_path, demands, Forecast="ID|2027|2028 / d1|150|", Network="Base year|2026"))
    assert years(network) == {"2026": [100, 10], "2027": [150, 15]}


def test_growth_for_all(tmp_path):
    by_year = read(book(tmp_path, Forecast="Year|Growth / 2027|50% / 2028|10%"))
    assert years(by_year) == {"2026": [100, 10], "2027": [150, 15], "2028": [165, 16.5]}
    overall = read(book(tmp_path, Network="Growth per year|25%"))
    assert ([k.growth for k in overall.demands], overall.periods) == ([0.25, 0.25], ())


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Growth per year", "0.3|0.02"),
        ("Annual growth", "30%|2% p.a."),
        ("Growth (%)", "30|2"),
        ("YoY growth", "30|2"),
        ("Growth rate", "0.3{0%}|0.02{0%}"),
        ("Growth factor", "1.3|1.02"),
    ],
)
def test_growth_as_it_is_written(tmp_path, heading, cells):
    first, second = cells.split("|")
    network = read(book(tmp_path, f"From|To|Gb/s|{heading} / Ax|Bo|1|{first} / Bo|Cy|1|{second}"))
    assert [demand.growth for demand in network.demands] == [0.3, 0.02]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"demands": "From|To|Gb/s|Growth / Ax|Bo|1|1.3"}, "could be 1.3% or 130%, or a factor for 30%"),
        ({"Forecast": "ID|2027 / d1|5 / d3|7"}, 'row 3: there is no demand "d3"'),
        ({"Forecast": "ID|2027 / d1|5 / d1|7"}, "has a volume for 2027 already"),
        ({"Forecast": "ID|2027 / d1|-5"}, "found -5"),
        ({"Forecast": "ID|Traffic / d1|5"}, "give the year"),
        ({"Forecast": "ID|2027 / d1|5", "Network": "first_period|2030"}, "before the demands' own period"),
    ],
)
def test_unclear_forecasts_are_refused(tmp_path, sheets, words):
    assert words in refusal(book(tmp_path, **sheets))


def test_a_forecast_goes_with_its_demands(tmp_path):
    folder = csv_folder(tmp_path, {"links": LINKS, "demands": DEMANDS, "forecast": "ID|2027 / d1|150 / d2|20"})
    assert years(read(folder / "links.csv", demands=folder))["2027"] == [150, 20]
    assert (read(folder, demands="uniform").periods, read(folder, demands="uniform").first_period) == ((), None)
