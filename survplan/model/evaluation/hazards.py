"""Hazards: what may fail, and how likely that is. The parts of one Hazard are independent of each other."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import fsum
from numbers import Integral, Real

from survplan.model.errors import did_you_mean, some_of
from survplan.model.network import Network
from survplan.model.values import in_range

MOST_CUTS = 50
SUM_SLACK = 1e-9
"""Exclusive states may sum to 1 within this, as rounded probabilities do."""

Problems = Iterator[str]
Chances = float | Mapping[str, float] | None


def _number(place: str, value: object, low: float, high: float, what: str = "a number", kind: type = Real) -> Problems:
    if not in_range(value, low, high, kind):
        yield f"{place} is {value!r}; give {what} from {low:g} to {high:g}."


def _probability(place: str, value: object) -> Problems:
    return _number(place, value, 0, 1, "a probability")


def _known(network: Network, kind: str, names: Iterable[str], place: str = "") -> Problems:
    ids = {group.id for group in network.risk_groups} if kind == "group" else getattr(network, f"{kind}_index")
    for name in names:
        if name not in ids:
            yield f'{place}the network has no {kind} "{name}".' + did_you_mean(str(name), ids)


def _coordinates(network: Network) -> Problems:
    missing = [node.id for node in network.nodes if node.lon is None or node.lat is None]
    if missing:
        yield f"a region needs lon and lat on every node, and these have none: {some_of(missing, 12)}."


@dataclass(frozen=True, slots=True, kw_only=True)
class NetworkData:
    """Each link, node and risk group fails with its ``failure_probability``, else with MTTR / (MTBF + MTTR)."""

    def problems(self, network: Network) -> Problems:
        yield from ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Independent:
    """Links, nodes and the network's risk groups fail on their own: one probability for all, or one per id."""

    links: Chances = None
    nodes: Chances = None
    groups: Chances = None

    def by_kind(self) -> dict[str, Chances]:
        return {"link": self.links, "node": self.nodes, "group": self.groups}

    def problems(self, network: Network) -> Problems:
        if all(chances is None for chances in self.by_kind().values()):
            yield "give probabilities for links, nodes or groups."
        for kind, chances in self.by_kind().items():
            if isinstance(chances, Mapping):
                yield from _known(network, kind, chances)
                for name, chance in chances.items():
                    yield from _probability(f'the probability of {kind} "{name}"', chance)
            elif chances is not None:
                yield from _probability(f"the probability of all {kind}s", chances)


@dataclass(frozen=True, slots=True, kw_only=True)
class Storm:
    """Liew and Lu's storm: a link fails with ``rho`` × its length / the longest length."""

    rho: float

    def problems(self, network: Network) -> Problems:
        return _probability("rho", self.rho)


@dataclass(frozen=True, slots=True, kw_only=True)
class Cuts:
    """Exactly ``count`` cuts, each anywhere along the fibre. Several may fall on one link."""

    count: int

    def problems(self, network: Network) -> Problems:
        return _number("the number of cuts", self.count, 0, MOST_CUTS, "a whole number", Integral)


@dataclass(frozen=True, slots=True, kw_only=True)
class PoissonCuts:
    """A Poisson number of cuts with this ``mean``, each anywhere along the fibre."""

    mean: float

    def problems(self, network: Network) -> Problems:
        return _number("the mean number of cuts", self.mean, 0, 1e6)


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """Links and nodes that fail as one: a risk group on its own, or one state in a list of exclusive ones."""

    probability: float
    id: str | None = None
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()

    def problems(self, network: Network) -> Problems:
        yield from _probability("the probability", self.probability)
        yield from _known(network, "link", self.links)
        yield from _known(network, "node", self.nodes)


@dataclass(frozen=True, slots=True, kw_only=True)
class States:
    """Exclusive states: at most one happens. With the probability that they leave over, nothing fails."""

    states: tuple[Event, ...]

    def problems(self, network: Network) -> Problems:
        found = [
            f"state {number}" + (f' ("{state.id}")' if state.id else "") + f": {problem}"
            for number, state in enumerate(self.states, 1)
            for problem in state.problems(network)
        ]
        yield from found
        total = 0.0 if found else fsum(state.probability for state in self.states)
        if total > 1 + SUM_SLACK:
            yield f"its {len(self.states)} states sum to {total:.10g}; exclusive states sum to at most 1."


@dataclass(frozen=True, slots=True, kw_only=True)
class Disk:
    """With this ``probability``, everything within ``radius_km`` of a place fails. Links follow great circles."""

    lon: float
    lat: float
    radius_km: float
    probability: float = 1.0
    id: str | None = None

    def problems(self, network: Network) -> Problems:
        yield from _number("lon", self.lon, -180, 360)
        yield from _number("lat", self.lat, -90, 90)
        yield from RandomDisk(radius_km=self.radius_km, probability=self.probability).problems(network)


@dataclass(frozen=True, slots=True, kw_only=True)
class RandomDisk:
    """With this ``probability``, one disk falls anywhere in the network's bounding box, widened by the radius."""

    radius_km: float
    probability: float = 1.0

    def problems(self, network: Network) -> Problems:
        yield from _number("radius_km", self.radius_km, 0.001, 10_000)
        yield from _probability("the probability", self.probability)
        yield from _coordinates(network)


Part = NetworkData | Independent | Storm | Cuts | PoissonCuts | Event | States | Disk | RandomDisk

HAZARD_KINDS: dict[str, type[Part]] = {
    "network": NetworkData,
    "independent": Independent,
    "storm": Storm,
    "cuts": Cuts,
    "poisson-cuts": PoissonCuts,
    "group": Event,
    "states": States,
    "disk": Disk,
    "random-disk": RandomDisk,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Hazard:
    """``share_of_time`` declares that the probabilities are fractions of time, and not chances per disaster."""

    parts: tuple[Part, ...] = (NetworkData(),)
    name: str | None = None
    share_of_time: bool = False
