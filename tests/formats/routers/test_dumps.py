"""Networks from the databases of their routers."""

import re

import pytest

import survplan
from survplan.model.errors import InputError
from tests.formats.routers import dumps
from tests.formats.routers.dumps import IOS_XR_ISIS, isis
from tests.support import shared


@pytest.fixture
def read(tmp_path):
    def saved(text: str, **options):
        (tmp_path / "dump.txt").write_bytes(text.encode())
        return survplan.read(tmp_path / "dump.txt", **options)

    return saved


def links_of(network):
    name = dict(zip(dumps.ROUTER_IDS, "ABC", strict=True))
    return sorted(
        (name.get(e.source, e.source), name.get(e.target, e.target), e.igp_metric, e.igp_metric_reverse or e.igp_metric)
        for e in network.links
    )


def said(network):
    return "\n".join(network.assumptions)


LINKS = [("A", "B", 10, 11), ("A", "B", 20, 21), ("B", "C", 5, 7)]
WITH_BANDWIDTH = {
    "IOS XR IS-IS": IOS_XR_ISIS,
    "IOS IS-IS": dumps.IOS_ISIS,
    "Junos IS-IS": dumps.JUNOS_ISIS,
    "FRR IS-IS": dumps.FRR_HOSTNAMES + dumps.FRR_ISIS,
    "IOS OSPF": dumps.cisco_ospf(),
    "Junos OSPF": dumps.junos_ospf(),
    "Junos TED": dumps.junos_ted(),
    "FRR TED": dumps.frr_ted_json(),
}
DUMPS = WITH_BANDWIDTH | {"FRR OSPF JSON": dumps.frr_ospf_json(), "FRR IS-IS JSON": dumps.frr_isis_json()}


@pytest.mark.parametrize("kind", DUMPS)
def test_every_kind_of_dump_gives_the_same_network(read, kind):
    network = read(DUMPS[kind])
    assert (len(network.nodes), links_of(network), network.link_model) == (3, LINKS, "bidirected")
    assert [link.id.partition("/")[2] for link in network.links] == ["10.1.0.1", "10.2.0.1", ""]
    if kind in WITH_BANDWIDTH:
        assert ([link.installed for link in network.links], network.unit) == ([100, 10, 0], "Gb/s")


SESSIONS = {
    "IOS pager": lambda line: " --More-- " + "\b" * 9 + " " * 8 + "\b" * 9 + line,
    "IOS XR pager": lambda line: "\x1b[7m --More-- \x1b[m\x1b[K" + line,
    "Junos pager": lambda line: "---(more 45%)---\r" + " " * 40 + "\r" + line,
    "timestamps": lambda line: "[2026-03-01 09:15:02.114] " + line + "\r",
    "bare timestamps": lambda line: "09:15:02.114: " + line,
    "log messages": lambda line: line.strip() + "\n*Mar  1 09:15:02.114: %SYS-5-CONFIG_I: Configured from console",
}


@pytest.mark.parametrize("damage", SESSIONS)
def test_what_a_terminal_adds_changes_nothing(read, damage):
    for kind in ("IOS XR IS-IS", "Junos IS-IS", "IOS OSPF", *["FRR TED"] * (damage != "log messages")):
        session = "A#show\n" + "\n".join(map(SESSIONS[damage], DUMPS[kind].splitlines())) + "\nA#exit\n"
        assert read(session).links == read(DUMPS[kind]).links, kind


def test_the_latest_copy_that_has_details_counts(read):
    newer = IOS_XR_ISIS.replace("0x00000009", "0x0000000a").replace("Metric: 7 ", "Metric: 8 ")
    brief = "\n".join(line for line in newer.replace("0x0000000a", "0x0000000b").splitlines() if line[:1] != " ")
    assert links_of(read(newer + IOS_XR_ISIS + brief)) == [*LINKS[:2], ("B", "C", 5, 8)]


def test_the_overload_bit_closes_a_router_to_transit(read):
    xr = IOS_XR_ISIS.replace("800  /1200         0/0/0", "800  /1200         0/0/1").replace(
        "/*            0/0", "/* 1/0"
    )
    junos = dumps.JUNOS_ISIS.replace("0x9, Attributes: 0x3 <L1 L2>", "0x9, Attributes: 0x7 <L1 L2 Overload>")
    assert [
        [node.id for node in read(text).nodes if node.igp_overload]
        for text in (xr, junos, xr.replace(" 0/0/1", "\n0/0/1"))
    ] == [["B"], ["C"], ["B"]]


def test_delay_and_unit(read):
    link = read(IOS_XR_ISIS, unit="Mb/s").links[0]
    assert (link.delay_ms, link.installed) == (1.5, 100_000)


@pytest.mark.parametrize(("metric", "out"), [(10, 1), (1, 0.5)])
def test_paths_across_a_lan_of_three_keep_their_lengths(read, metric, out):
    network = read(isis(A=f"A.01={metric}", A_01="A.00=0 B.00=0 C.00=0", B="A.01=20", C="A.01=30"))
    assert links_of(network) == [(v, "LAN A.01", m - out, out) for v, m in zip("ABC", (metric, 20, 30), strict=True)]
    assert [node.id for node in network.nodes if node.igp_lan] == ["LAN A.01"]


def test_a_link_in_two_levels_is_one_with_the_metrics_of_the_backbone(read):
    text = isis(1, A="B.00=1", B="A.00=1 C.00=3", C="B.00=3") + isis(2, A="B.00=2 B.00=2", B="A.00=2 A.00=2")
    assert links_of(network := read(text)) == [("A", "B", 2, 2), ("A", "B", 2, 2), ("B", "C", 3, 3)]
    assert "one flat network" in said(network)
    assert "keep the backbone's: A-B" in said(network)
    assert links_of(read(text, igp_area="L1")) == [("A", "B", 1, 1), ("B", "C", 3, 3)]
    with pytest.raises(InputError, match="none of its databases: IS-IS core level 1, IS-IS core level 2"):
        read(text, igp_instance="edge")


def test_parallel_links_in_two_areas_stay_two(read):
    other = {dumps.A: [("p2p", dumps.B, "10.9.0.1", 10)], dumps.B: [("p2p", dumps.A, "10.9.0.2", 11)]}
    text = dumps.cisco_ospf() + dumps.cisco_ospf(other, area="256")
    assert links_of(read(text)) == [LINKS[0], *LINKS]
    assert links_of(read(text, igp_area="0.0.1.0")) == LINKS[:1]


def test_two_protocols_need_a_choice(read):
    text = IOS_XR_ISIS + dumps.cisco_ospf()
    with pytest.raises(InputError, match="both IS-IS and OSPF"):
        read(text)
    assert [read(text, igp_instance=name).nodes[0].id for name in ("isis", "OSPF")] == ["A", dumps.A]


def test_routers_use_no_one_sided_adjacency_and_none_of_the_maximum_metric(read):
    network = read(
        isis(A="B.00=1 C.00=16777215 D.00=16777214", B="A.00=1 C.00=1", C="A.00=16777215", D="A.00=16777214")
    )
    assert links_of(network) == [("A", "B", 1, 1), ("A", "D", 16_777_214, 16_777_214)]
    assert "do not use them: B to C" in said(network)
    assert "both ways are left out: A-C" in said(network)


def test_names_that_are_cut_are_made_whole(read):
    text = IOS_XR_ISIS.replace("Hostname:       B", "Hostname: B-in-london-docklands")
    text = re.sub(r"(?m)^B(\.0\d-00) +", r"B-in-london-do\1\n   ", text).replace("ed B.00", "ed B-in-london-do.00")
    network = read(text.replace("ed B.02", "ed B-in-london-docklands.02"))
    assert ([node.id for node in network.nodes], len(network.links)) == (["A", "B-in-london-docklands", "C"], 3)


def test_routers_with_one_hostname_stay_apart(read):
    network = read(dumps.IOS_ISIS.replace("Hostname: C", "Hostname: A"))
    assert [node.id for node in network.nodes] == ["0000.0000.000a", "0000.0000.000c", "B"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (IOS_XR_ISIS.partition("C.00-00")[0], "lacks the LSP of C. Save the whole database, or give --partial-dump"),
        (IOS_XR_ISIS.partition("  Metric: 7 ")[0], "lacks the end of the last LSP, of C (line 33)"),
        (IOS_XR_ISIS.replace("A.00-00", "A.00-02"), "lacks the first LSP fragment of A"),
        (IOS_XR_ISIS.replace("Metric: 7          IS-Extended B.02", "Metric: 7 IS-Extended\nB.02"), "line 35: found"),
        (IOS_XR_ISIS.replace("0x1a2c", "\n0x1a2c"), 'line 15: found "A.00-01 0x00000002"'),
        (dumps.FRR_ISIS, 'the output of "show isis hostname"'),
        (dumps.cisco_ospf().replace("TOS 0 Metrics: 20", ""), "some of the links of 1.1.1.1 (line 3)"),
        (dumps.cisco_ospf({v: dumps.OSPF_LINKS[v] for v in dumps.ROUTER_IDS[:2]}), "other routers of LAN 10.3.0.2"),
        (isis(A="", B=""), "it has 2 router(s), but no adjacency. Save all of"),
        (isis(A="B.00=1", B="", C=""), "none of its adjacencies is listed by both ends: A to B"),
        ("OSPF Router with ID (1.1.1.1) (Process ID 1)\n", "it has no router's LSP or router LSA"),
        ("OSPFv3 Router with ID (1.1.1.1) (Process ID 1)\n", "OSPFv3 database, which is not read"),
        (dumps.frr_ted_json()[:-40], "its JSON is damaged or cut short at line"),
        (dumps.frr_ted_json().replace('"metric": 5', '"metric": "five"'), "ted.edges[4].metric"),
        (dumps.frr_ted_json().replace('"metric": 5,', ""), "ted.edges[4]: this adjacency has no metric"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fragment_says_what_it_lacks(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


def test_a_fragment_can_be_read_when_asked(read):
    network = read(IOS_XR_ISIS.partition("C.00-00")[0], partial_dump=True)
    assert links_of(network) == LINKS[:2]
    assert "it lacks the LSP of C" in said(network)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("topolograph/cisco_ospf_demo_LSDB.txt", (14, 24)),
        ("genie/iosxe_isis_database_detail.txt", (3, 3)),
        ("genie/iosxe_isis_database_verbose.txt", (5, 11)),
        ("genie/iosxe_ospf_database_router.txt", (10, 11)),
        ("genie/iosxr_isis_database_detail_1.txt", (8, 7)),
        ("genie/iosxr_isis_database_detail_6.txt", (4, 4)),
        ("frr/isis_ted.json", (4, 4)),
        ("frr/ospf_ted.json", (4, 4)),
    ],
)
def test_captures_of_real_routers(name, size):
    network = survplan.read(shared(f"data/routers/{name}"))
    assert (len(network.nodes), len(network.links)) == size


@pytest.mark.parametrize(("name", "absent"), [("ospf", "10.169.196.241"), ("ted", "172.16.1.1")])
def test_fragments_of_real_routers(name, absent):
    with pytest.raises(InputError, match=f"lacks the LSA of {absent}"):
        survplan.read(shared(f"data/routers/genie/junos_{name}_database_extensive.txt"))


def test_a_dump_and_its_tables_are_enough_for_an_audit(tmp_path):
    """60 from A to C take the link of metric 10, or else that of 10 Gb/s."""
    (tmp_path / "dump.log").write_text(IOS_XR_ISIS)
    (tmp_path / "links.csv").write_text("from,to,capacity (Gb/s)\nC,B,200\n")
    (tmp_path / "demands.csv").write_text("from,to,traffic (Mb/s)\nA,C,60000\n")
    network = survplan.read(tmp_path / "dump.log", tables=[tmp_path])
    assert (links_of(network), network.link_model) == (LINKS, "bidirected")
    found = survplan.evaluate(network, markov=False).measures.utilization
    assert (found.normal, found.worst, found.link) == (pytest.approx(0.6), pytest.approx(6), "A-B/10.2.0.1")
