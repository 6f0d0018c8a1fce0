"""The OSPFv2 database: ``show ip ospf database router`` from IOS, IOS XR and FRR, and Junos' ``detail``."""

import re
from collections.abc import Sequence

from survplan.formats.routers.attributes import known, note_attribute
from survplan.formats.routers.database import AdjacencyEntry, Advertisement, Dump, Scope
from survplan.formats.routers.session import Line

MAX_AGE = 3600
VIRTUAL_LINKS = "OSPF virtual links are left out, as their traffic takes the links of the area that they cross."
_IP = r"\d{1,3}(?:\.\d{1,3}){3}"

_PROCESS = re.compile(r"OSPF Router with ID \(\S+\)(?: \(Process ID ([^\s,)]+)(?:,? VRF ([^\s)]+))?)?")
_AREA = re.compile(r"(?:.* Link States \(Area|OSPF (?:link state )?database, [Aa]rea) ([\d.]+)")
_AGE = re.compile(r"LS age: (?:(\d{1,5})|MAXAGE)", re.IGNORECASE)
_FIELD = re.compile(r"(LS Type|Link State ID|Advertising Router|LS Seq Number|Number of Links) ?: (\S+)")
_CISCO_LINK = re.compile(r"Link connected to:? (?:an? |another )?(\w+)")
_LINK_PART = re.compile(r"\(Link (ID|Data)\) .*: (\S+)$")
_COST = re.compile(r"(?:TOS 0 Metrics?|Topology count: \d+, Default metric|TOS count \d+, TOS 0 metric):? (\d{1,10})$")
_ATTACHED = re.compile(r"attached router:? (\S+)", re.IGNORECASE)
_JUNOS_LSA = re.compile(rf"([A-Za-z]+) ?\*?({_IP}) ({_IP}) 0x([0-9a-f]{{8}}) (\d{{1,5}}) 0x")
_JUNOS_COUNT = re.compile(r"bits 0x\w+, link count (\d{1,5})")
_JUNOS_LINK = re.compile(rf"id ({_IP}), data ({_IP}), Type (\w+)", re.IGNORECASE)
_JUNOS_TLV = re.compile(r"(\w+) \(\d+\), length \d+:")


def link_of(place: str, kind: str, link_id: str, data: str) -> AdjacencyEntry | None:
    """A link of a router LSA, of a ``kind`` in any vendor's words. A stub network or a virtual link is none.

    An unnumbered interface has its index in place of an address.
    """
    if "transit" in kind.lower():
        return AdjacencyEntry(place, "", lan=link_id, address=data)
    return AdjacencyEntry(place, link_id, address=data) if re.search("(?i)router|point", kind) else None


def add_cisco_ospf(lines: Sequence[Line], dump: Dump) -> None:
    """Each LSA begins with its age."""
    scope, starts = Scope("OSPF"), []
    for n, (_, line) in enumerate(lines):
        if found := _PROCESS.match(line):
            scope = Scope("OSPF", " ".join(filter(None, found.groups())))
        elif found := _AREA.match(line):
            scope = Scope.of_ospf(scope.instance, found[1])
        elif found := _AGE.match(line):
            starts.append((n, scope, int(found[1] or MAX_AGE)))
    for (start, scope, age), end in zip(starts, [n for n, _, _ in starts[1:]] + [len(lines)], strict=False):
        _add_cisco_lsa(lines[start:end], scope, age, dump)


def _add_cisco_lsa(lines: Sequence[Line], scope: Scope, age: int, dump: Dump) -> None:
    fields = {found[1]: found[2] for _, line in reversed(lines) if (found := _FIELD.match(line))}
    kind, router = fields.get("LS Type", "").lower(), fields.get("Advertising Router")
    if router is None or not any(_FIELD.match(line) for _, line in lines[:8]):
        return
    sequence = re.fullmatch("(?:0x)?([0-9a-fA-F]{1,8})", fields.get("LS Seq Number", ""))
    lsa = Advertisement(lines[0][0], scope, router, sequence=int(sequence[1], 16) if sequence else 0)
    lsa.withdrawn = age >= MAX_AGE
    if kind.startswith("router") and fields.get("Link State ID", "0") != "0":
        count = fields.get("Number of Links", "")
        lsa.unlisted = int(count) if re.fullmatch("[0-9]{1,5}", count) else 1
        _add_cisco_links(lines, dump.add(lsa), dump)
    elif kind.startswith("network") and "Link State ID" in fields:
        lsa.router, lsa.lan = "", fields["Link State ID"]
        dump.add(lsa).adjacencies = [
            AdjacencyEntry(at, found[1], 0) for at, line in lines if (found := _ATTACHED.match(line))
        ]
    elif kind.startswith("opaque") and not lsa.withdrawn:
        dump.te_links.append((router, te_link := AdjacencyEntry(lsa.place, "")))
        for _, line in lines:
            note_attribute(te_link, line)


def _add_cisco_links(lines: Sequence[Line], lsa: Advertisement, dump: Dump) -> None:
    """A link counts as listed once its cost is."""
    kind, parts = "", dict[str, str]()
    for place, line in lines:
        if found := _CISCO_LINK.match(line):
            kind, parts = found[1], {}
        elif found := _LINK_PART.match(line):
            parts[found[1]] = found[2]
        elif (found := _COST.match(line)) and kind and len(parts) == 2:
            add_link(lsa, kind, link_of(place, kind, parts["ID"], parts["Data"]), int(found[1]), dump)
            kind = ""


def add_link(lsa: Advertisement, kind: str, link: AdjacencyEntry | None, cost: float, dump: Dump) -> None:
    """One of the links that a router LSA announces."""
    lsa.unlisted -= 1
    if link:
        link.metric = cost
        lsa.adjacencies.append(link)
    elif "virtual" in kind.lower():
        dump.assumptions.append(VIRTUAL_LINKS)


def add_junos_ospf(lines: Sequence[Line], dump: Dump) -> None:
    """A TLV of an opaque LSA has its name on one line, and its value on the next."""
    scope, lsa, te_link, link, above = Scope("OSPF"), None, None, None, ""
    for place, line in lines:
        if found := _AREA.match(line):
            scope, lsa, te_link = Scope.of_ospf("", found[1]), None, None
        elif found := _JUNOS_LSA.match(line):
            kind, name, router, sequence, age = found.groups()
            lsa, te_link, link, withdrawn = None, None, None, int(age) >= MAX_AGE
            if kind in ("Router", "Network"):
                router, lan = (router, "") if kind == "Router" else ("", name)
                lsa = dump.add(Advertisement(place, scope, router, lan, sequence=int(sequence, 16)))
                lsa.withdrawn = withdrawn
            elif kind == "OpaqArea" and not withdrawn:
                dump.te_links.append((router, te_link := AdjacencyEntry(place, "")))
        elif te_link and (found := _JUNOS_TLV.match(above)):
            note_attribute(te_link, f"{found[1]}: {line}")
        elif lsa and (found := _JUNOS_COUNT.match(line)):
            lsa.unlisted = int(found[1])
        elif lsa and (found := _JUNOS_LINK.match(line)):
            link = found
        elif lsa and link and (found := _COST.match(line)):
            add_link(lsa, link[3], link_of(place, link[3], link[1], link[2]), int(found[1]), dump)
            link = None
        elif lsa and lsa.lan and (found := _ATTACHED.match(line)):
            lsa.adjacencies.append(AdjacencyEntry(place, found[1], 0))
        above = line


def join_te_links(dump: Dump) -> None:
    """Give each OSPF link what the opaque LSA with its address says."""
    te_links = {(router, te_link.address): te_link for router, te_link in dump.te_links if known(te_link.address)}
    for lsa in dump.advertisements:
        for link in lsa.adjacencies:
            if te_link := te_links.get((lsa.router, link.address)):
                link.remote_address, link.bits_per_second = te_link.remote_address, te_link.bits_per_second
                link.delay_ms = te_link.delay_ms
