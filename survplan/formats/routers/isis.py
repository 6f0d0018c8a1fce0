"""``show isis database`` with ``detail``, ``verbose`` or ``extensive``, from IOS, IOS XR, Junos and FRR."""

import re
from collections.abc import Iterator, Sequence

from survplan.formats.routers.attributes import note_attribute
from survplan.formats.routers.database import IPV4, IPV6, AdjacencyEntry, Advertisement, Dump, Scope, Style
from survplan.formats.routers.session import Line

SYSTEM_ID = r"[0-9a-fA-F]{4}\.[0-9a-fA-F]{4}\.[0-9a-fA-F]{4}"
LSP_ID = r"(?P<router>\S+)\.(?P<lan>[0-9a-fA-F]{2})-(?P<fragment>[0-9a-fA-F]{2})"
NEIGHBOUR = r"(?P<router>\S+)\.(?P<lan>[0-9a-fA-F]{2})"
_HEX = r"0[xX](?P<sequence>[0-9a-fA-F]{1,8})"
_METRIC = r"(?P<metric>\d{1,10})\b"

_INSTANCE = re.compile(r"(?:Tag|Area) (\S+):$|IS-IS [Pp]rocess: (\S+)|ISIS instance: ([^\s,]+)")
_LEVEL = re.compile(r"IS-IS (?:(\S+) )?\(?level[- ]([12])\)? link[- ]state database", re.IGNORECASE)
_TABLE_ROW = re.compile(rf"{LSP_ID} ?\*? (?:\d+ )?{_HEX} 0[xX]\w+ \*?(?P<life>\(?\d+)(?P<rest>.*)")
_JUNOS_LSP = re.compile(rf"{LSP_ID} ?,? Sequence: {_HEX}, Checksum: \w+, Lifetime: (?P<life>\d+)(?P<rest>.*)")
_OVERLOAD = re.compile(r"\b[01]/[01]/1\b|\bOverload\b")
_HOSTNAME = re.compile(r"Hostname ?: (?:(\S+) Length ?: \d+|(.+))")
_HOSTNAME_ROW = re.compile(rf"(?:[12,]+ )?(?:\* ?)?({SYSTEM_ID})(?:\.00)? (\S+)(?: Dynamic| Static)?$")
_NEIGHBOURS = [
    (re.compile(pattern), style)
    for pattern, style in (
        (rf"Metric: ?{_METRIC} (?:MT \((?P<mt>[^)]*)\) )?IS[- ]Extended {NEIGHBOUR}$", Style.WIDE),
        (rf"Metric: ?{_METRIC} IS(?:-Extended)? \((?P<mt>MT[^)]*)\) {NEIGHBOUR}$", Style.WIDE),
        (rf"Metric: ?{_METRIC} IS {NEIGHBOUR}$", Style.NARROW),
        (rf"(?:(?P<mt>IPV[46] \w+) )?IS neighbor: {NEIGHBOUR} Metric: {_METRIC}", Style.SUMMARY),
        (rf"IS neighbor: {NEIGHBOUR}, \w+, Metric: default {_METRIC}", Style.NARROW),
        (rf"IS extended neighbor: {NEIGHBOUR}, Metric: default {_METRIC}", Style.WIDE),
        (rf"(?:Extended|MT) Reachability: {NEIGHBOUR} \(Metric: {_METRIC}\)(?: (?P<mt>\S+))?", Style.WIDE),
        (rf"IS Reachability: {NEIGHBOUR} \(Metric: {_METRIC}\)", Style.NARROW),
    )
]
_LIKE_A_NEIGHBOUR = re.compile(r"Metric:.* IS[- ]|IS (?:extended )?neighbor:|(?:Extended|IS) Reachability:")
_PROMPT = re.compile(r"\S+[#>]")
_NEXT_TLV = re.compile(r"Metric:|Hostname|Area [Aa]ddress|Router C|Header:|MPLS SRLG|IP(?:v6)? Address:|.*prefix:")


def add_isis(lines: Sequence[Line], dump: Dump) -> Iterator[Line]:
    """Yields the lines that begin an LSP or name a neighbour, and cannot be read."""
    scope, lsp, adjacency = Scope("IS-IS"), None, None
    hides_overload = set()
    for place, line in _unwrapped(lines):
        if found := _INSTANCE.match(line):
            name = found[found.lastindex or 0]
            scope, lsp = Scope("IS-IS", "" if name in ("null", "Default") else name), None
        elif found := _LEVEL.match(line):
            scope, lsp = Scope("IS-IS", found[1] or scope.instance, found[2]), None
        elif found := _HOSTNAME_ROW.match(line):
            dump.hostnames[found[1].lower()] = found[2]
        elif found := _TABLE_ROW.match(line) or _JUNOS_LSP.match(line):
            lsp, adjacency = dump.add(lsp_named(found, place, scope)), None
            lsp.sequence = int(found["sequence"], 16)
            lsp.withdrawn = found["life"].startswith("(") or int(found["life"]) == 0
            lsp.overloaded_in |= {IPV4} if _OVERLOAD.search(found["rest"]) else set()
            hides_overload.add(found.re is _JUNOS_LSP)
        elif re.match(rf"{LSP_ID}[ *]+(?:0[xX]|Seq)", line):
            yield place, line
        elif lsp is None or _PROMPT.match(line):
            lsp = None
        elif listed := _adjacency(place, line):
            lsp.adjacencies.append(adjacency := listed)
        elif _LIKE_A_NEIGHBOUR.match(line):
            yield place, line
        elif line.startswith("Checksum:") and "Attributes:" in line:
            lsp.overloaded_in |= {IPV4, IPV6} if _OVERLOAD.search(line) else set()
            hides_overload.add(False)
        elif _OVERLOAD.fullmatch(line):  # The end of a header that was wrapped.
            lsp.overloaded_in.add(IPV4)
        elif line.startswith("MT: IPv6 Unicast") and _OVERLOAD.search(line):
            lsp.overloaded_in.add(IPV6)
        elif _NEXT_TLV.match(line):
            adjacency = None
            if found := _HOSTNAME.match(line):
                lsp.hostname = lsp.hostname or found[1] or found[2]
        elif adjacency:
            note_attribute(adjacency, line)
    if hides_overload == {True}:
        dump.assumptions.append('Junos shows the overload bit only with "extensive", so no router is taken to have it.')


def _unwrapped(lines: Sequence[Line]) -> Iterator[Line]:
    """A long LSP id stands on a line of its own."""
    above = ""
    for place, line in lines:
        yield place, f"{above} {line}" if above and line.startswith(("*", "0x")) else line
        above = line if re.fullmatch(rf"{LSP_ID}(?: ?\*)?", line) else ""


def lsp_named(found: re.Match[str], place: str, scope: Scope) -> Advertisement:
    """From a match of ``LSP_ID``."""
    return Advertisement(place, scope, *_node(found), fragment=int(found["fragment"], 16))


def neighbour_named(found: re.Match[str], place: str, metric: float, topology: str | None) -> AdjacencyEntry:
    """From a match of ``NEIGHBOUR``. ``topology`` is in any vendor's words, and by default the standard one."""
    (router, lan), words = _node(found), (topology or IPV4).lower()
    other = any(word in words for word in ("multicast", "mgmt", "dstsrc"))
    return AdjacencyEntry(place, router, metric, lan, words if other else IPV6 if "ipv6" in words else IPV4)


def _node(found: re.Match[str]) -> tuple[str, str]:
    router = found["router"].lower() if re.fullmatch(SYSTEM_ID, found["router"]) else found["router"]
    return router, "" if found["lan"] == "00" else found["lan"].lower()


def _adjacency(place: str, line: str) -> AdjacencyEntry | None:
    for pattern, style in _NEIGHBOURS if "Metric" in line else ():
        if found := pattern.match(line):
            adjacency = neighbour_named(found, place, int(found["metric"]), found.groupdict().get("mt"))
            adjacency.style = style
            return adjacency
    return None
