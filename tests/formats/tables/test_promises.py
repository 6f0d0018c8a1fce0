"""Delays, limits on them and promised availability, as planners write them."""

import pytest

from survplan.runs.reading import read
from tests.formats.helpers import refusal, said
from tests.formats.sheets import csv_folder, workbook

LINKS = "From|To|km / Ax|Bo|100 / Bo|Cy|100"
KEYS = ("max_delay_ms", "max_delay_ms_failed", "max_hops", "max_hops_failed", "max_km", "max_km_failed", "availability")


def demands(headings, cells, above=""):
    return {"links": LINKS, "demands": f"{above}From|To|Gb/s|{headings} / Ax|Bo|10|{cells}"}


def promises(network):
    return {key: value for key in KEYS if (value := getattr(network.demands[0], key)) is not None}


@pytest.mark.parametrize("save", [workbook, csv_folder])
@pytest.mark.parametrize(
    ("heading", "cell", "ms"),
    [
        ("Max. one-way latency [ms]", "12", 12),
        ("Latency budget", "12", 12),
        ("Latency SLA (µs)", "12000", 12),
        ("maxLatencyUs", "12000", 12),
        ("Delay limit in s", "0.012", 12),
        ("E2E delay requirement, msec", "12", 12),
        ("Latency", "< 12 ms", 12),
        ("Max latency (ms)", "≤500 μs", 0.5),
        ("SLA (ms)", "12", 12),
        ("SLA", "12ms", 12),
        ("Max RTT (ms)", "24", 12),
        ("Max latency (ms, round trip)", "24", 12),
        ("Round-trip time limit", "24", 12),
        ("Max latency", "24 ms RTT", 12),
        ("Max RTT", "12 ms (one-way)", 12),
        ("Max latency, no failure (ms)", "12", 12),
        ("Max latency (ms)", "best effort", None),
        ("Max latency (ms)", "0", None),
        ("Latency", "low", None),
        ("Measured latency (ms)", "12", None),
        ("Max delay variation (ms)", "2", None),
        ("Protection switching delay (ms)", "50", None),
    ],
)
def test_a_limit_on_latency(tmp_path, save, heading, cell, ms):
    network = read(save(tmp_path, demands(heading, cell)))
    assert promises(network) == ({"max_delay_ms": ms} if ms else {})
    assert said(network, "halved") == cell.startswith("24")


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("Max latency (ms)|Latency in failure (ms)", "10|15", {"max_delay_ms": 10, "max_delay_ms_failed": 15}),
        ("Working path RTT|Backup path RTT", "20|30", {"max_delay_ms": 10, "max_delay_ms_failed": 15}),
        ("Latency (ms)|Max latency (ms)", "3|10", {"max_delay_ms": 10}),
        ("Latency (ms)|Worst-case latency (ms)", "10|15", {"max_delay_ms": 10, "max_delay_ms_failed": 15}),
        (
            "Max latency (RTT/2)|Latency after a fibre cut",
            '10|30{0" ms RTT"}',
            {"max_delay_ms": 10, "max_delay_ms_failed": 15},
        ),
        ("Availability|Availability SLA", "99.2|99.9", {"availability": 0.999}),
        ("Max hops|Max hops (failure)", "3|5", {"max_hops": 3, "max_hops_failed": 5}),
        ("Max distance under failure (miles)", "1000", {"max_km_failed": 1609.344}),
        ("Max latency|Unit", "900|us", {"max_delay_ms": 0.9}),
        ("SLA|Availability", "Gold|99.9", {"availability": 0.999}),
    ],
)
def test_limits_side_by_side(tmp_path, headings, cells, expected):
    assert promises(read(workbook(tmp_path, demands(headings, cells)))) == expected


@pytest.mark.parametrize("save", [workbook, csv_folder])
@pytest.mark.parametrize(
    "sheet",
    [
        "From|To|Gb/s|Max RTT (ms)|< / ^|^|^|Normal|Failure / Ax|Bo|10|20|30",
        "From|To|Traffic|Max latency|Max latency on backup / ||Gb/s|µs|ms RTT / Ax|Bo|10|10000|30",
        "Latencies in µs / From|To|Gb/s|Max latency|Max latency in failure / Ax|Bo|10|10000|15000",
        "From|To|Gb/s|Max latency|Latency in failure / Ax|Bo|10|20|30 /  / Note: all latencies are round trip",
    ],
)
def test_units_and_round_trips_may_stand_apart(tmp_path, save, sheet):
    network = read(save(tmp_path, {"links": LINKS, "demands": sheet}))
    assert promises(network) == {"max_delay_ms": 10, "max_delay_ms_failed": 15}


@pytest.mark.parametrize(
    ("heading", "cell", "share"),
    [
        ("Availability SLA", "99.99%", 0.9999),
        ("Availability SLA", "0.9999{0.00%}", 0.9999),
        ("SLA", "99.99", 0.9999),
        ("SLA (%)", "0.9999", 0.9999),
        ("Target availability (%)", "99,99", 0.9999),
        ("Min. uptime", "≥ 99.999 %", 0.99999),
        ("Availability", "Four nines", 0.9999),
        ("SLA target", "5x9", 0.99999),
        ("Required availability", "three and a half nines", 0.9995),
        ("Availability (nines)", "4", 0.9999),
        ("Availability", "best effort", None),
        ("SLA", "2", None),
        ("SLA (hours)", "4", None),
        ("Measured availability", "99.2", None),
    ],
)
def test_a_demands_availability_is_a_promise(tmp_path, heading, cell, share):
    assert promises(read(workbook(tmp_path, demands(heading, cell)))) == ({"availability": share} if share else {})


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        (
            "Max latency|Latency in failure",
            "20|15",
            'row 2, column "Latency in failure": it is 15, but max_delay_ms is',
        ),
        ("Max latency|Max RTT", "10|30", '"Max latency" and "Max RTT" both give max_delay_ms'),
        ("Max restoration delay (ms)", "50", "could be the time to switch to a backup"),
        ("Max latency", "10 km", 'the unit "km" is not understood here; use ms'),
        ("Max latency (ms)", "10-20", 'column "Max latency (ms)": found "10-20"'),
        ("Max latency (ticks)", "9", 'the unit "ticks" is not understood'),
        ("Max latency|Type", "20|RTT", "says that some are round trips"),
        ("Availability", "4", "the availability is 4; give a share of time"),
        ("Availability SLA", "Gold", 'the availability is "Gold"'),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, headings, cells, words):
    assert words in refusal(workbook(tmp_path, demands(headings, cells)))


@pytest.mark.parametrize(
    ("headings", "cells", "ms"),
    [
        ("Latency (ms)", "1.5", 1.5),
        ("Propagation delay (us)", "1500", 1.5),
        ("Measured RTT", "3", 1.5),
        ("Min RTT|Avg RTT|Max RTT", "2|3|9", 1.5),
        ("RTT (ms)|One-way delay (ms)", "3.2|1.5", 1.5),
        ("Latency A-Z|Latency Z-A", "1.5|1.4", 1.5),
        ("Delay", "0", 0),
        ("Delay (µs/km)", "5", None),
        ("Delay (weeks)", "6", None),
    ],
)
def test_a_links_delay(tmp_path, headings, cells, ms):
    assert read(csv_folder(tmp_path, {"links": f"From|To|{headings} / Ax|Bo|{cells}"})).links[0].delay_ms == ms


def test_a_links_availability_stays_failure_data(tmp_path):
    link = read(csv_folder(tmp_path, {"links": "From|To|Availability SLA|MTTR / Ax|Bo|three nines|2"})).links[0]
    assert (link.mtbf_hours, link.mttr_hours) == (1998, 2)
