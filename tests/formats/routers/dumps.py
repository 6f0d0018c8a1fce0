"""One small network, as each kind of router prints it.

A and B share two links: of 10 and 11 each way with 100 Gb/s, and of 20 and 21 with 10 Gb/s. B lists them in the other
order. B and C meet on a LAN, at 5 and 7.
"""

import json

IOS_XR_ISIS = """\
RP/0/RP0/CPU0:A#show isis database verbose
Tue Dec  5 15:17:11.847 UTC

IS-IS core (Level-2) Link State Database
LSPID                 LSP Seq Num  LSP Checksum  LSP Holdtime/Rcvd  ATT/P/OL
A.00-00             * 0x00000011   0x1a2b        900  /*            0/0/0
  Hostname:       A
  Metric: 10         IS-Extended B.00
    Interface IP Address: 10.1.0.1
    Neighbor IP Address: 10.1.0.2
    Physical BW: 100000000 kbits/sec
    Link Average Delay: 1500 us
  Metric: 10         IP-Extended 10.1.0.0/30
  Metric: 99         MT (IPv6 Unicast) IS-Extended B.00
A.00-01               0x00000002   0x1a2c        900  /*            0/0/0
  Metric: 20         IS-Extended B.00
    Interface IP Address: 10.2.0.1
    Neighbor IP Address: 10.2.0.2
    Physical BW: 10000000 kbits/sec
B.00-00               0x00000007   0x3c4d        800  /1200         0/0/0
  Hostname:       B
  Metric: 21         IS-Extended A.00
    Interface IP Address: 10.2.0.2
    Neighbor IP Address: 10.2.0.1
  Metric: 11         IS-Extended A.00
    Interface IP Address: 10.1.0.2
    Neighbor IP Address: 10.1.0.1
  Metric: 99         MT (IPv6 Unicast) IS-Extended A.00
  Metric: 5          IS-Extended B.02
B.02-00               0x00000003   0x5e6f        700  /1200         0/0/0
  Metric: 0          IS-Extended B.00
  Metric: 0          IS-Extended C.00
C.00-00               0x00000009   0x7a8b        600  /1200         0/0/0
  Hostname:       C
  Metric: 7          IS-Extended B.02

 Total Level-2 LSP count: 5     Local Level-2 LSP count: 2
RP/0/RP0/CPU0:A#
"""

IOS_ISIS = """\
Tag null:
IS-IS Level-2 Link State Database:
LSPID                 LSP Seq Num  LSP Checksum  LSP Holdtime/Rcvd      ATT/P/OL
0000.0000.000A.00-00* 0x00000011   0x1A2B                 900/*         0/0/0
  Hostname: A
  Metric: 10         IS 0000.0000.000B.00
  Metric: 10         IS-Extended 0000.0000.000B.00
    Interface IP Address: 10.1.0.1
    Physical LINK BW: 100000000 kbits/sec
  Metric: 20         IS-Extended 0000.0000.000B.00
    Interface IP Address: 10.2.0.1
    Physical LINK BW: 10000000 kbits/sec
  Metric: 99         IS (MT-IPv6) 0000.0000.000B.00
0000.0000.000B.00-00  0x00000007   0x3C4D                 800/1200      0/0/0
  Hostname: B
  Metric: 21         IS-Extended 0000.0000.000A.00
    Interface IP Address: 10.2.0.2
  Metric: 11         IS-Extended 0000.0000.000A.00
    Interface IP Address: 10.1.0.2
  Metric: 5          IS 0000.0000.000B.02
0000.0000.000B.02-00  0x00000003   0x5E6F                 700/1200      0/0/0
  Metric: 0          IS 0000.0000.000B.00
  Metric: 0          IS 0000.0000.000C.00
0000.0000.000C.00-00  0x00000009   0x7A8B                 600/1200      0/0/0
  Hostname: C
  Metric: 7          IS 0000.0000.000B.02
0000.0000.000D.00-00  0x00000009   0x0000                   0 (412)     0/0/0
"""

JUNOS_ISIS = """\
noc@A> show isis database extensive
IS-IS level 1 link-state database:

IS-IS level 2 link-state database:

A.00-00 Sequence: 0x11, Checksum: 0x1a2b, Lifetime: 900 secs
   IS neighbor: B.00                          Metric:       10
     Two-way fragment: B.00-00, Two-way first fragment: B.00-00
   IS neighbor: B.00                          Metric:       20
  Packet: LSP ID: A.00-00, Length: 156 bytes, Lifetime : 1194 secs
    Checksum: 0x1a2b, Sequence: 0x11, Attributes: 0x3 <L1 L2>
  TLVs:
    IP address: 10.0.0.1
    Hostname: A
    IS neighbor: B.00, Internal, Metric: default 10
    IS extended neighbor: B.00, Metric: default 10 SubTLV len: 26
      IP address: 10.1.0.1
      Neighbor's IP address: 10.1.0.2
      Maximum reservable bandwidth: 1Gbps
      Maximum bandwidth: 100Gbps
    IS extended neighbor: B.00, Metric: default 20
      IP address: 10.2.0.1
      Neighbor's IP address: 10.2.0.2
      Maximum bandwidth: 10000Mbps

B.00-00 Sequence: 0x7, Checksum: 0x3c4d, Lifetime: 800 secs
    IS extended neighbor: A.00, Metric: default 21
      IP address: 10.2.0.2
    IS extended neighbor: A.00, Metric: default 11
      IP address: 10.1.0.2
    IS extended neighbor: B.02, Metric: default 5

B.02-00 Sequence: 0x3, Checksum: 0x5e6f, Lifetime: 700 secs
   IS neighbor: B.00                          Metric:        0
   IS neighbor: C.00                          Metric:        0

C.00-00 Sequence: 0x9, Checksum: 0x7a8b, Lifetime: 600 secs
   IPV4 Unicast IS neighbor: B.02             Metric:        7
   IPV6 Unicast IS neighbor: B.02             Metric:       99
    Checksum: 0x7a8b, Sequence: 0x9, Attributes: 0x3 <L1 L2>

noc@A> show version
Hostname: A
"""

FRR_HOSTNAMES = """\
A# show isis hostname
Level  System ID      Dynamic Hostname
2      0000.0000.000b B
2      0000.0000.000c C
     * 0000.0000.000a A
"""
FRR_ISIS = """\
A# show isis database detail
Area 1:
IS-IS Level-2 link-state database:
LSP ID                  PduLen  SeqNumber   Chksum  Holdtime  ATT/P/OL
A.00-00              *    200   0x00000011  0x1a2b     900    0/0/0
  Hostname: A
  Extended Reachability: 0000.0000.000b.00 (Metric: 10)
    Local Interface IP Address(es): 10.1.0.1
    Maximum Bandwidth: 1.25e+10 (Bytes/sec)
  Extended Reachability: 0000.0000.000b.00 (Metric: 20)
    Local Interface IP Address(es): 10.2.0.1
    Maximum Bandwidth: 1.25e+09 (Bytes/sec)
  MT Reachability: 0000.0000.000b.00 (Metric: 99) ipv6-unicast
B.00-00                   200   0x00000007  0x3c4d     800    0/0/0
  Extended Reachability: 0000.0000.000a.00 (Metric: 21)
    Remote Interface IP Address(es): 10.2.0.1
  Extended Reachability: 0000.0000.000a.00 (Metric: 11)
    Remote Interface IP Address(es): 10.1.0.1
  Extended Reachability: 0000.0000.000b.02 (Metric: 5)
B.02-00                    51   0x00000003  0x5e6f     700    0/0/0
  Extended Reachability: 0000.0000.000b.00 (Metric: 0)
  Extended Reachability: 0000.0000.000c.00 (Metric: 0)
C.00-00                   100   0x00000009  0x7a8b     600    0/0/0
  Extended Reachability: 0000.0000.000b.02 (Metric: 7)
"""

A, B, C = ROUTER_IDS = ("1.1.1.1", "2.2.2.2", "3.3.3.3")
OSPF_LINKS = {
    A: [("stub", A, "255.255.255.255", 1), ("p2p", B, "10.1.0.1", 10), ("p2p", B, "10.2.0.1", 20)],
    B: [("p2p", A, "10.2.0.2", 21), ("p2p", A, "10.1.0.2", 11), ("transit", "10.3.0.2", "10.3.0.2", 5)],
    C: [("transit", "10.3.0.2", "10.3.0.3", 7)],
}
_KINDS = {"stub": "a Stub Network", "p2p": "another Router (point-to-point)", "transit": "a Transit Network"}
_GBPS = {"10.1.0.1": 100, "10.2.0.1": 10}


def cisco_ospf(links=OSPF_LINKS, area="0") -> str:
    lines = [f"   OSPF Router with ID ({A}) (Process ID 1)", f"\t\tRouter Link States (Area {area})"]
    for router, own in links.items():
        lines += ["  LS age: 7", "  LS Type: Router Links", f"  Link State ID: {router}"]
        lines += [f"  Advertising Router: {router}", "  LS Seq Number: 80000002", f"  Number of Links: {len(own)}"]
        for kind, far, data, cost in own:
            lines += [f"    Link connected to: {_KINDS[kind]}", f"     (Link ID) Its id: {far}"]
            lines += [f"     (Link Data) Router Interface address: {data}", f"       TOS 0 Metrics: {cost}", ""]
    for address, gbps in _GBPS.items():
        lines += ["  LS age: 7", "  LS Type: Opaque Area Link", f"  Advertising Router: {A}"]
        lines += [f"      Interface Address : {address}", f"      Maximum bandwidth : {gbps * 125_000_000}"]
    return "\n".join(lines) + "\n"


def junos_ospf() -> str:
    lines, kinds = ["    OSPF database, Area 0.0.0.0"], {"stub": "Stub", "p2p": "PointToPoint", "transit": "Transit"}
    for router, own in OSPF_LINKS.items():
        lines += [
            f"Router  *{router}   {router}   0x80000002   7  0x22 0xa1c  60",
            f"  bits 0x0, link count {len(own)}",
        ]
        for kind, far, data, cost in own:
            lines += [
                f"  id {far}, data {data}, Type {kinds[kind]} (1)",
                f"    Topology count: 0, Default metric: {cost}",
            ]
    lines += [
        f"Network  10.3.0.2  {B}  0x80000002  7  0x22 0xa1c  32",
        f"  attached router {B}",
        f"  attached router {C}",
    ]
    for address, gbps in _GBPS.items():
        lines += [
            f"OpaqArea*1.0.0.3  {A}  0x80000002  7  0x22 0x1e4  136",
            "  LocIfAdr (3), length 4:",
            f"    {address}",
        ]
        lines += ["  MaxBW (6), length 4:", f"    {gbps}Gbps"]
    return "\n".join(lines) + "\n"


def frr_ospf_json() -> str:
    def link(kind: str, far: str, data: str, cost: int) -> dict:
        key = {"stub": "networkAddress", "p2p": "neighborRouterId", "transit": "designatedRouterAddress"}[kind]
        return {"linkType": _KINDS[kind], key: far, "routerInterfaceAddress": data, "tos0Metric": cost}

    lsas = [
        {"lsaAge": 7, "advertisingRouter": v, "routerLinks": {f"link{n}": link(*each) for n, each in enumerate(own)}}
        for v, own in OSPF_LINKS.items()
    ]
    return json.dumps({"routerId": A, "routerLinkStates": {"areas": {"0.0.0.0": lsas}}}, indent=2)


_EDGES = [
    ("a", "b", 10, 1),
    ("a", "b", 20, 2),
    ("b", "a", 21, 2),
    ("b", "a", 11, 1),
    ("b", "c", 5, 3),
    ("c", "b", 7, 3),
]


def _address(router: str, subnet: int) -> str:
    return f"10.{subnet}.0.{'_abc'.index(router)}"


def frr_ted_json() -> str:
    vertices = [{"vertex-id": ord(name), "name": name.upper()} for name in "abc"]
    edges = [
        {
            "local-vertex-id": ord(a),
            "remote-vertex-id": ord(b),
            "metric": metric,
            "edge-attributes": {
                "local-address": _address(a, subnet),
                "te-metric": 99,
                "max-link-bandwidth": _GBPS.get(f"10.{subnet}.0.1", 0) * 124_999_997,
            },
        }
        for a, b, metric, subnet in _EDGES
    ]
    return json.dumps({"ted": {"name": "ISIS", "verticesCount": 3, "vertices": vertices, "edges": edges}}, indent=2)


def frr_isis_json() -> str:
    """With no table of hostnames, only addresses show which router a system id is."""
    reach = {name: [] for name in "abc"}
    for a, b, metric, subnet in _EDGES:
        ends = {"localIfaceIp": _address(a, subnet), "remoteIfaceIp": _address(b, subnet)}
        reach[a].append({"mtId": "Extended", "id": f"0000.0000.000{b}.00", "metric": metric, **ends})
    lsps = [{"lsp": {"id": f"{v.upper()}.00-00"}, "attPOl": "0/0/0", "extReach": own} for v, own in reach.items()]
    return json.dumps({"areas": [{"area": {"name": "1"}, "levels": [{"id": 1}, {"id": 2, "lsps": lsps}]}]})


def junos_ted() -> str:
    lines = ["TED database: 3 ISIS nodes 3 INET nodes"]
    for name in "abc":
        lines += [f"NodeID: {name.upper()}.00({A})", "  Type: Rtr, Age: 7 secs", "  Protocol: IS-IS(2)"]
        for a, b, metric, subnet in (edge for edge in _EDGES if edge[0] == name):
            lines += [f"    To: {b.upper()}.00({B}), Local: {_address(a, subnet)}, Remote: {_address(b, subnet)}"]
            lines += ["      Metric: 99", f"      IGP metric: {metric}"]
            lines += [f"      Static BW: {_GBPS.get(f'10.{subnet}.0.1', 0)}Gbps"]
    return "\n".join(lines) + "\n"


def isis(level=2, tag="core", **lsps: str) -> str:
    """``isis(A="B.00=10 B.02=5", B_02="A.00=0")``: each LSP's neighbours and metrics."""
    lines = [f"IS-IS {tag} (Level-{level}) Link State Database"]
    for name, neighbours in lsps.items():
        lines.append(f"{name.replace('_', '.') if '_' in name else name + '.00'}-00  0x00000001  0x1a2b  900  0/0/0")
        lines += ["  Metric: {1}  IS-Extended {0}".format(*entry.split("=")) for entry in neighbours.split()]
    return "\n".join(lines) + "\n"
