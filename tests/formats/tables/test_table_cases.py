"""The tables in tests/cases, each of which stands for a kind of misreading."""

import openpyxl
import pytest

from survplan.api.converting import convert
from survplan.api.planning import plan
from survplan.model.errors import UnreachableError
from survplan.model.network import reliability_of
from survplan.runs.reading import read
from tests.formats.helpers import refusal
from tests.support import CASES

SITES = ["Aston", "Brill", "Corby", "Derby"]


def total(network):
    return sum(demand.volume for demand in network.demands)


def later(network):
    return {period.id: sum(volume for _, volume in period.volumes) for period in network.periods}


@pytest.mark.parametrize(
    ("case", "volume"),
    [
        *((case, 90) for case in ("merged-source-cells.xlsx", "volume-2025", "cap-rate-times-count", "aend-site")),
        *((case, 90) for case in ("volume-busy-hour", "footnote-superscript", "footnote-star", "total-worded")),
        *((case, 90) for case in ("footnote-links-comma", "footnote-nodes.xlsx", "aend-and-source")),
        ("matrix-totals-in-out", 240),
        ("merged-ends-region-site.xlsx", 0),
    ],
)
def test_four_sites_in_a_ring(case, volume):
    network = read(CASES / case)
    assert (sorted(network.node_index), len(network.links), total(network)) == (SITES, 4, volume)
    assert network.unit == (None if case == "volume-2025" else "Gb/s")


@pytest.mark.parametrize(
    ("case", "key", "values"),
    [
        ("merged-srlg-cells.xlsx", "mttr_hours", [48, 48, 6, 6]),
        ("merged-group-mbps.xlsx", "installed", [10] * 4),
        ("merged-group-mbps.xlsx", "max_capacity", [40] * 4),
        ("title-miles-keur", "length_km", [80.4672] * 4),
        ("title-miles-keur", "mtbf_hours", [9600] * 4),
        ("format-d.xlsx", "mttr_hours", [48] * 4),
        ("format-d.xlsx", "mtbf_hours", [26_280] * 4),
        ("mtbf-yrs", "mtbf_hours", [17_520] * 4),
        ("mttr-clock.xlsx", "mttr_hours", [4.5] * 4),
        ("wide-brackets.csv", "installed", [100]),
        ("cap-2x100G", "installed", [200, 100, 100, 100]),
        ("cap-STM", "installed", [2.48832, 100, 100, 100]),
        ("cap-rate-times-count", "installed", [400, 200, 400, 200]),
    ],
)
def test_values_of_links(case, key, values):
    assert [getattr(link, key) for link in read(CASES / case).links] == values


def test_prices_in_the_unit_of_the_title():
    network = read(CASES / "title-miles-keur")
    assert (network.links[0].modules[0].cost, network.currency) == (20_000, "EUR")


def test_nodes():
    aston = read(CASES / "coords-compass").nodes[0]
    assert (aston.lat, aston.lon) == (52.5, -1.9)
    assert list(read(CASES / "nodes-code-name").node_index) == ["AST", "BRL", "COR"]


def test_an_availability_is_a_share_of_time():
    network = read(CASES / "availability")
    assert [link.unavailability for link in reliability_of(network).links.values()] == pytest.approx([5e-4, 5e-3] * 2)
    assert all(link.failure_probability is None for link in network.links)


@pytest.mark.parametrize(("case", "name"), [("merged-srlg-cells.xlsx", "river duct"), ("srlg-none", "duct 1")])
def test_one_group_of_two_links(case, name):
    assert [(group.id, len(group.links)) for group in read(CASES / case).risk_groups] == [(name, 2)]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("currency-formats.xlsx", ['row 4, column "Module cost": it is in GBP', 'row 5, column "Module cost"']),
        ("na.xlsx", ['row 3, column "target": found the spreadsheet error #N/A', 'row 4, column "source"']),
        ("formula_zero.xlsx", ['row 3, column "volume": found a formula that was never calculated']),
        ("matrix-short-row", ["demands.csv, line 3: the row has 4 cells and the header 5"]),
    ],
)
def test_refusals_name_the_cells(case, words):
    message = refusal(CASES / case)
    assert all(part in message for part in words), message


@pytest.mark.parametrize(("case", "links"), [("both-directions-links", 2), ("merged-srlg-cells.xlsx", 4)])
def test_what_fails_together_protects_nothing(case, links):
    network = read(CASES / case)
    assert len(network.links) == links
    with pytest.raises(UnreachableError):
        plan(network, s_min=1, threads=1)


def test_one_reversed_circuit_leaves_all_circuits_two_way():
    """Aston-Brill carries 102 Gb/s and Brill-Corby 200, so each takes two modules at 1,000."""
    assert plan(CASES / "circuits-one-reversed", scheme="none", threads=1).cost == 4000


@pytest.mark.parametrize(
    ("case", "first", "rest"),
    [
        ("years-stacked.xlsx", 70, {"2026": 91}),
        *((case, 90, {"2026": 117, "2027": 153}) for case in ("years-bare", "years-named", "merged-years.xlsx")),
    ],
)
def test_years_are_periods_and_are_written_back(tmp_path, case, first, rest):
    network = read(CASES / case)
    assert (total(network), later(network)) == (first, rest)
    for name in ("net", "net.xlsx"):
        convert(network, tmp_path / name)
        assert read(tmp_path / name) == network


def test_a_carriers_workbook_is_its_network():
    network = read(CASES / "carrier-as-kept.xlsx")
    assert (len(network.nodes), len(network.links), len(network.demands), len(network.risk_groups)) == (18, 29, 190, 3)
    assert network.link_model == read(CASES / "carrier.json").link_model
    assert [e.igp_metric for e in network.links] == [e.igp_metric for e in read(CASES / "carrier.json").links]


def test_a_carriers_workbook_gives_its_promises_and_ducts():
    network = read(CASES / "carrier-as-kept.xlsx")
    assert network.risk_groups == read(CASES / "carrier.json").risk_groups
    rows = openpyxl.load_workbook(CASES / "carrier-as-kept.xlsx")["Demands"].iter_rows(min_row=2, values_only=True)
    assert [(k.max_delay_ms, k.availability) for k in network.demands] == [row[5:7] for row in rows]
    assert sum(k.max_delay_ms is not None for k in network.demands) == 66
