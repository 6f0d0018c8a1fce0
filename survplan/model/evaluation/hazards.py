"""Hazards: what may fail, and how likely that is. The parts of one Hazard are independent of each other.

A *cable* is a fibre or, where the network has none, a link.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import fsum
from typing import Annotated, Any

from survplan.model.errors import did_you_mean, some_of
from survplan.model.network import Network
from survplan.model.validation import PROBABILITY, Id, Probability, Rule, field_problems, number, whole

MOST_CUTS = 50
SUM_SLACK = 1e-9
"""Exclusive states may sum to 1 within this, as rounded probabilities do."""

Problems = Iterator[str]
Chances = Annotated[float | Mapping[str, Any], Rule("a probability, or one for each of some ids")] | None
Radius = Annotated[float, number(0.001, 10_000)]


def _known(network: Network, kind: str, names: Iterable[str]) -> Problems:
    ids = {group.id for group in network.risk_groups} if kind == "group" else getattr(network, f"{kind}_index")
    for name in names:
        if name not in ids:
            yield f'the network has no {kind} "{name}".' + did_you_mean(str(name), ids)


def _coordinates(network: Network) -> Problems:
    missing = [node.id for node in network.nodes if node.lon is None or node.lat is None]
    if missing:
        yield f"a region needs lon and lat on every node, and these have none: {some_of(missing, 12)}."


class HazardPart:
    """One of the independent parts of a hazard."""

    __slots__ = ()

    def problems(self, network: Network) -> list[str]:
        """The faults of its own values or, if there are none, what keeps it from applying to this network."""
        return field_problems(self) or list(self._misfits(network))

    def _misfits(self, network: Network) -> Iterable[str]:
        return ()


@dataclass(frozen=True, slots=True, kw_only=True)
class NetworkData(HazardPart):
    """Each link, fibre, node and risk group fails with its ``failure_probability``, else with MTTR / (MTBF + MTTR)."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Independent(HazardPart):
    """Links, fibres, nodes and the network's risk groups fail on their own: one probability for all, or one per id."""

    links: Chances = None
    nodes: Chances = None
    groups: Chances = None
    fibres: Chances = None

    def by_kind(self) -> dict[str, Chances]:
        return {"link": self.links, "fibre": self.fibres, "node": self.nodes, "group": self.groups}

    def _misfits(self, network: Network) -> Problems:
        if all(chances is None for chances in self.by_kind().values()):
            yield "give probabilities for links, fibres, nodes or groups."
        if self.fibres is not None and not network.fibres:
            yield "the network has no fibres; give the probability for its links."
            return
        for kind, chances in self.by_kind().items():
            if isinstance(chances, Mapping):
                yield from _known(network, kind, chances)
                for name, chance in chances.items():
                    yield from PROBABILITY.problems(f'the probability of {kind} "{name}"', chance)
            elif chances is not None:
                yield from PROBABILITY.problems(f"the probability of all {kind}s", chances)


@dataclass(frozen=True, slots=True, kw_only=True)
class Storm(HazardPart):
    """Liew and Lu's storm: a cable fails with ``rho`` × its length / the longest length."""

    rho: Probability


@dataclass(frozen=True, slots=True, kw_only=True)
class Cuts(HazardPart):
    """Exactly ``count`` cuts, each anywhere along the fibre. Several may fall on one cable."""

    count: Annotated[int, whole(0, MOST_CUTS)]


@dataclass(frozen=True, slots=True, kw_only=True)
class PoissonCuts(HazardPart):
    """A Poisson number of cuts with this ``mean``, each anywhere along the fibre."""

    mean: Annotated[float, number(0, 1e6)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Event(HazardPart):
    """Links, fibres and nodes that fail as one: a risk group on its own, or one state in a list of exclusive ones."""

    probability: Probability
    id: Id | None = None
    links: tuple[Id, ...] = ()
    nodes: tuple[Id, ...] = ()
    fibres: tuple[Id, ...] = ()

    def _misfits(self, network: Network) -> Problems:
        yield from _known(network, "link", self.links)
        yield from _known(network, "node", self.nodes)
        yield from _known(network, "fibre", self.fibres)


@dataclass(frozen=True, slots=True, kw_only=True)
class States(HazardPart):
    """Exclusive states: at most one happens. With the probability that they leave over, nothing fails."""

    states: tuple[Event, ...]

    def _misfits(self, network: Network) -> Problems:
        found = [
            f"states[{n}]" + (f' ("{state.id}")' if state.id else "") + f": {problem}"
            for n, state in enumerate(self.states)
            for problem in state.problems(network)
        ]
        yield from found
        total = 0.0 if found else fsum(state.probability for state in self.states)
        if total > 1 + SUM_SLACK:
            yield f"its {len(self.states)} states sum to {total:.10g}; exclusive states sum to at most 1."


@dataclass(frozen=True, slots=True, kw_only=True)
class Disk(HazardPart):
    """With this ``probability``, everything within ``radius_km`` of a place fails. Cables follow great circles."""

    lon: Annotated[float, number(-180, 360)]
    lat: Annotated[float, number(-90, 90)]
    radius_km: Radius
    probability: Probability = 1.0
    id: Id | None = None

    def _misfits(self, network: Network) -> Problems:
        return _coordinates(network)


@dataclass(frozen=True, slots=True, kw_only=True)
class RandomDisk(HazardPart):
    """With this ``probability``, one disk falls anywhere in the network's bounding box, widened by the radius."""

    radius_km: Radius
    probability: Probability = 1.0

    def _misfits(self, network: Network) -> Problems:
        return _coordinates(network)


HAZARD_KINDS: dict[str, type[HazardPart]] = {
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

    parts: tuple[HazardPart, ...] = (NetworkData(),)
    name: str | None = None
    share_of_time: bool = False
