"""A sheet of ducts gives the same risk groups in any layout."""

import pytest

from survplan.runs.reading import read
from tests.formats.helpers import refusal, said
from tests.formats.sheets import csv_folder, workbook

LINKS = "ID|From|To / L1|Ax|Bo / L2|Ax|St-Cy / L3|Bo|New Dee / L4|St-Cy|New Dee"
NAMING = "ID|From|To|{} / L1|Ax|Bo|{a} / L2|Ax|St-Cy|{a} / L3|Bo|New Dee|{b} / L4|St-Cy|New Dee|{b}"
BOTH = {"North": {"L1", "L2"}, "South": {"L3", "L4"}}


def groups(network):
    return {group.id: set(group.links) for group in network.risk_groups}


@pytest.mark.parametrize("save", [workbook, csv_folder])
@pytest.mark.parametrize(
    "ducts",
    [
        "Duct|Links|MTTR / North|L1, L2|16 / South|L3 and L4|8",
        "Duct register / Duct ID|Fibres carried|Repair time (h) / North|L1; L2|16 / South|L3; L4|8 / Spare||4",
        "Conduit|Links|MTTR / North|Bo-Ax; Ax-St-Cy|16 / South|Bo – New Dee, New Dee to St-Cy|8",
        "Name|Links|MTTR / North|Ax - Bo\nAx - St-Cy|16 / South|Bo <-> New Dee\nSt-Cy/New Dee|8",
        "ID|Duct|Link|MTTR / 1|North|L1|16 / 2|South|L3| / 3|North|L2|16 / 4|South|L4|8",
        "Duct|A end|Z end|MTTR / North|Ax|Bo|16 / ^|St-Cy|Ax|^ / South|Bo|New Dee|8 / ^|St-Cy|New Dee|^",
        "Duct|Link 1|Link 2|Link 3|MTTR / North|L1|L2||16 / South|L3|-|L4|8",
        "Duct|MTTR|Links|< / North|16|L1|L2 / South|8|L3|L4",
        "Duct|L1|L2|L3|L4|MTTR / North|x|X|||16 / South|0|0|1|1|8",
        "Link|North|South / L1|x| / L2|x| / L3||x / L4||x / MTTR|16|8",
        "Duct|North|South / MTTR (h)|16|8 / Links|L1|L3 / |L2|L4",
        "Duct|Sites|Nodes|Links|MTTR / North|Ax|Ax; Bo|L1 L2|16 / South|Bo|Bo|L3 L4|8",
    ],
)
def test_layouts_with_failure_data(tmp_path, save, ducts):
    network = read(save(tmp_path, {"Links": LINKS, "Ducts": ducts}))
    assert groups(network) == BOTH
    assert [(group.mttr_hours, group.nodes) for group in network.risk_groups] == [(16, ()), (8, ())]


@pytest.mark.parametrize(
    ("ducts", "expected"),
    [
        ("North|South / L1|L3 / L2|L4", BOTH),
        ("Link|Duct 1|Duct 2 / L1|North| / L2|North|South / L3|South|", BOTH | {"South": {"L2", "L3"}}),
        ("Link|Ducts / L1|North / L2|North; South / L3|South", BOTH | {"South": {"L2", "L3"}}),
        ("Duct 1|Duct 2 / L1|L3 / L2|", {"Duct 1": {"L1", "L2"}, "Duct 2": {"L3"}}),
        ("Duct|Links|| / N|L1|L2|L3 / S|L4||", {"N": {"L1", "L2", "L3"}, "S": {"L4"}}),
        ("Link|Duct / L1|North / L2|North / L3| / L4|-", {"North": {"L1", "L2"}}),
        ("Duct|Links in this duct / North|L1/L2 / South|L3+L4", BOTH),
        ("Duct|Link A end|Link Z end / North|Ax|Bo / North|Ax|St-Cy", {"North": {"L1", "L2"}}),
        ("Duct|Fibres / Ax-Bo|L1; L2", {"Ax-Bo": {"L1", "L2"}}),
    ],
)
def test_layouts_without(tmp_path, ducts, expected):
    assert groups(read(workbook(tmp_path, {"Links": LINKS, "Ducts": ducts}))) == expected


def test_a_ducts_own_ends_are_no_link_of_it(tmp_path):
    ducts = "Duct|From|To|Availability / North|Bo|New Dee|99.9% / South|MH4|MH7|99.9%"
    network = read(workbook(tmp_path, {"Links": NAMING.format("Duct", a="North", b="south"), "Ducts": ducts}))
    assert groups(network) == BOTH
    assert network.risk_groups[0].mtbf_hours == 12 * 999


def test_one_sheet_may_give_the_members_and_another_the_failure_data(tmp_path):
    sheets = {"Links": LINKS, "SRLG": "SRLG|Links / North|L1; L2", "Duct register": "Duct|MTTR / North|16"}
    assert [(g.links, g.mttr_hours) for g in read(workbook(tmp_path, sheets)).risk_groups] == [(("L1", "L2"), 16)]


def test_numbered_ducts_are_not_the_srlgs_of_those_numbers(tmp_path):
    sheets = {"Links": NAMING.format("SRLG", a=1, b=2), "SRLG": "SRLG|MTTR / 1|4", "Ducts": "Duct|Links / 1|L2; L3"}
    assert groups(read(workbook(tmp_path, sheets))) == {"1": {"L1", "L2"}, "2": {"L3", "L4"}, "Duct 1": {"L2", "L3"}}


@pytest.mark.parametrize("heading", ["SRLG", "Duct"])
def test_numbered_ducts_find_their_links(tmp_path, heading):
    sheets = {"Links": NAMING.format(heading, a=1, b=2), "Ducts": "Duct|MTTR / 1|16 / 2|8 / 3|4"}
    network = read(workbook(tmp_path, sheets))
    assert [(g.links, g.mttr_hours) for g in network.risk_groups] == [(("L1", "L2"), 16), (("L3", "L4"), 8)]
    assert said(network, "Ignored ducts that hold no link")


def test_ends_name_both_rows_of_a_link_that_is_listed_both_ways(tmp_path):
    links = "ID|From|To / L1|Ax|Bo / R1|Bo|Ax / L2|Ax|Cy / R2|Cy|Ax"
    network = read(workbook(tmp_path, {"Links": links, "Ducts": "Duct|From|To / North|Bo|Ax / North|Ax|Cy"}))
    assert groups(network) == {"North": {"L1", "L2"}}


@pytest.mark.parametrize(
    ("links", "ducts", "words"),
    [
        (f"{LINKS} / L5|Bo|Ax", "Duct|Links / North|Ax-Bo; L2", 'row 2, column "Links": 2 links join "Ax" and "Bo"'),
        ("From|To / Ax|Bo / Ax|Bo / Ax|Cy", "Duct|Links / North|Ax-Bo; Ax-Cy", 'several links are "Ax-Bo"'),
        (LINKS, "Duct|From|To / North|Ax|New Dee", 'row 2: there is no link between "Ax" and "New Dee"'),
        (
            LINKS,
            "Duct|Link|MTTR / North|L1|16 / North|L2|8",
            'row 3: "North" is repeated with mttr_hours 8, but has 16',
        ),
        (LINKS, "Duct|Links / North|L1; L9", 'there is no link "L9"'),
        (LINKS, "Duct|L1|L2 / North|x|partly", 'column "L2": found "partly"; give x'),
        (LINKS, "North|South / L1|L3 / L2|L9", 'sheet "Ducts", column B'),
        (LINKS, "Duct|Owner / North|us", "the group is empty"),
        (NAMING.format("Duct", a="North", b="Southh"), "Duct|MTTR / North|16 / South|8", "the group is empty"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, links, ducts, words):
    assert words in refusal(workbook(tmp_path, {"Links": links, "Ducts": ducts}))
