"""The lines that say more about an adjacency: its addresses, bandwidth and delay."""

import re

from survplan.formats.routers.database import AdjacencyEntry

_ADDRESS = r"([0-9a-f]{0,4}[.:][0-9a-f.:]{2,43})"
_NUMBER = r"(\d{1,20}(?:\.\d{1,20})?(?:e\+?\d\d?)?)"
_LOCAL = re.compile(
    rf"(?:(?:local )?interface(?: ip| ipv6)? address(?:\(es\))?|ip(?:v6)? address|locifadr) ?: {_ADDRESS}",
    re.IGNORECASE,
)
_REMOTE = re.compile(
    rf"(?:(?:neighbor(?:'s)?|remote interface)(?: ip| ipv6)? address(?:\(es\))?|remifadr) ?: {_ADDRESS}", re.IGNORECASE
)
_INDEXES = re.compile(r"local interface (?:id|index): (\d+), remote interface (?:id|index): (\d+)", re.IGNORECASE)
_BANDWIDTH = re.compile(
    rf"(?:physical(?: link)? bw|maximum bandwidth|static bw|maxbw) ?: {_NUMBER} ?"
    r"(?:([kmgt]?)(?:bps|bits/sec)|\(?bytes|$)",
    re.IGNORECASE,
)
_DELAY = re.compile(
    r"(?:uni link delay\(avg\.\).* value:|link average delay:|average (?:link )?delay:) ?(\d{1,9})\b", re.IGNORECASE
)
_BITS = {None: 8.0, "": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
"""Per unit of a bandwidth, by the letter before "bps". One that is not in bits is in bytes."""


def note_attribute(adjacency: AdjacencyEntry, line: str) -> None:
    """The first value of each kind holds. Lines of no known kind say nothing."""
    if found := _LOCAL.match(line):
        adjacency.address = adjacency.address or known(found[1])
    elif found := _REMOTE.match(line):
        adjacency.remote_address = adjacency.remote_address or known(found[1])
    elif found := _INDEXES.match(line):
        adjacency.index, adjacency.remote_index = known(found[1]), known(found[2])
    elif (found := _BANDWIDTH.match(line)) and adjacency.bits_per_second is None:
        adjacency.bits_per_second = float(found[1]) * _BITS[found[2] and found[2].lower()]
    elif (found := _DELAY.match(line)) and adjacency.delay_ms is None:
        adjacency.delay_ms = int(found[1]) / 1000


def known(value: str) -> str:
    """Routers write zeros for an address or an index that they do not know."""
    return value.lower() if value.strip("0.:") else ""
