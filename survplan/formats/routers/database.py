"""What the routers of an IS-IS or OSPF network tell each other, in terms that are the same for every vendor."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

IPV4, IPV6 = "IPv4", "IPv6"


class Scope(NamedTuple):
    """One database: an IS-IS level or an OSPF area, in an ``instance`` (a tag or a process) that may have no name."""

    protocol: str
    instance: str = ""
    area: str = ""

    @classmethod
    def of_ospf(cls, instance: str, area: str) -> "Scope":
        return cls("OSPF", instance, dotted(area))

    def __str__(self) -> str:
        area = self.area and f"{'level' if self.protocol == 'IS-IS' else 'area'} {self.area}"
        return " ".join(filter(None, (self.protocol, self.instance, area)))


def dotted(area: str) -> str:
    """Area 1 as 0.0.0.1."""
    is_number = area.isascii() and area.isdigit() and len(area) <= 10
    return ".".join(str(int(area) >> shift & 255) for shift in (24, 16, 8, 0)) if is_number else area


class Style(IntEnum):
    """A dump may list one IS-IS neighbour in several styles. The highest counts."""

    NARROW = 0
    SUMMARY = 1
    WIDE = 2


@dataclass(slots=True)
class AdjacencyEntry:
    """One end of a link. It leads to the router ``neighbour``, or to the ``lan`` that this one speaks for.

    An OSPF LAN is known by an address alone, and has no ``neighbour``. An ``index`` numbers an interface.
    """

    place: str
    neighbour: str
    metric: float | None = None
    lan: str = ""
    topology: str = IPV4
    style: Style = Style.WIDE
    address: str = ""
    remote_address: str = ""
    index: str = ""
    remote_index: str = ""
    bits_per_second: float | None = None
    delay_ms: float | None = None


@dataclass(slots=True)
class Advertisement:
    """An LSP or LSA: of a ``router``, or of a ``lan``, whose adjacencies are then the routers on it.

    ``unlisted`` counts the links that it announces and the dump does not show. A ``withdrawn`` one has expired.
    """

    place: str
    scope: Scope
    router: str
    lan: str = ""
    fragment: int = 0
    sequence: int = 0
    hostname: str = ""
    withdrawn: bool = False
    overloaded_in: set[str] = field(default_factory=set)
    unlisted: int = 0
    adjacencies: list[AdjacencyEntry] = field(default_factory=list)


@dataclass(slots=True)
class Dump:
    """``hostnames`` are by system id. ``te_links`` say more about a router's OSPF links, by address."""

    advertisements: list[Advertisement] = field(default_factory=list)
    hostnames: dict[str, str] = field(default_factory=dict)
    te_links: list[tuple[str, AdjacencyEntry]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def add(self, advertisement: Advertisement) -> Advertisement:
        self.advertisements.append(advertisement)
        return advertisement
