"""From a Hazard to its states. Each kind of part has a function in ``_BUILDERS``, which returns its description."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from math import expm1, fsum, inf
from typing import Any

import numpy as np

from survplan.evaluation.liew_lu import regions
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.graph.arcs import dead_link_matrix
from survplan.model.arrays import Floats
from survplan.model.errors import InputError, some_of
from survplan.model.evaluation import hazards
from survplan.model.network import (
    MTTR_HOURS,
    Fallible,
    Fibre,
    Link,
    Network,
    fibre_lengths,
    link_lengths,
    measured_km,
    reliability_of,
)
from survplan.model.problem import Failure, failure_set

MOST_SCENARIOS = 250_000
ELEMENT_KINDS = ("links", "fibres", "nodes", "groups")
"""The kinds of failure that have rates of their own."""

Outcome = tuple[frozenset[str], float, tuple[str, ...]]
"""One of several exclusive outcomes: its failures, probability and ids."""


class _Draft:
    """What the parts have said so far. The ``cables`` are the fibres or, with none, the links that exist."""

    def __init__(self, network: Network, defaults: Mapping[str, float], absent: Collection[str]) -> None:
        self.network, self.defaults, self.absent_links = network, defaults, absent
        failures, gone = failure_set(network, ELEMENT_KINDS), _named("link", absent)
        self.failures = {failure.id: failure for failure in failures if failure.id not in gone}
        self.exists = [link.id not in absent for link in network.links]
        self.cable_kind = "fibre" if network.fibres else "link"
        self.cables: Sequence[Link | Fibre] = network.fibres or list(compress(network.links, self.exists))
        self.events: dict[str, float] = {}
        self.scenarios: dict[frozenset[str], tuple[float, tuple[str, ...]]] = {frozenset(): (1.0, ())}
        self.n_cuts = 0
        self.all_time_shares = True
        self.assumptions: list[str] = []

    def lengths(self) -> Floats:
        """Per cable, in km. Those that had to be guessed are noted."""
        if self.network.fibres:
            km, assumptions = fibre_lengths(self.network)
        else:
            links = compress(zip(self.network.links, measured_km(self.network), strict=True), self.exists)
            if unknown := some_of([link.id for link, length in links if length is None], 12):
                self.assumptions.append(f"This hazard needs lengths, and length_km is missing on {unknown}.")
            every, assumptions = link_lengths(self.network)
            km = tuple(compress(every, self.exists))
        self.assumptions += assumptions
        return np.array(km, dtype=np.float64)

    def event(self, name: str, chance: float) -> None:
        """A link that a plan did not build has no events."""
        if name not in self.failures:
            return
        before = self.events.get(name, 0.0)
        self.events[name] = 1.0 if chance >= 1 else before + chance * (1 - before)

    def cable_events(self, chances: Iterable[float]) -> None:
        for cable, chance in zip(self.cables, chances, strict=True):
            self.event(f"{self.cable_kind}:{cable.id}", chance)

    def new_event(self, name: str, members: Iterable[str], chance: float) -> None:
        """Of these failures at once."""
        unique, copies = name, 1
        while unique in self.failures:
            copies += 1
            unique = f"{name} ({copies})"
        parts = [self.failures[member] for member in members if member in self.failures]
        links, nodes = tuple(e for part in parts for e in part.links), tuple(v for part in parts for v in part.nodes)
        self.failures[unique] = Failure(id=unique, links=links, nodes=nodes)
        self.event(unique, chance)

    def one_of(self, outcomes: list[Outcome]) -> None:
        """Cross the scenarios with a list of exclusive outcomes, and merge those that come out equal."""
        total = fsum(chance for _, chance, _ in outcomes)
        if total < 1 - hazards.SUM_SLACK:
            outcomes, total = [*outcomes, (frozenset(), 1 - total, ())], 1.0
        if len(self.scenarios) * len(outcomes) > MOST_SCENARIOS:
            raise InputError(
                f"The hazard's lists of states and random disks make over {MOST_SCENARIOS:,} combinations; "
                "evaluate them one at a time."
            )
        merged: dict[frozenset[str], tuple[float, tuple[str, ...]]] = {}
        for failures, (chance, labels) in self.scenarios.items():
            for more, share, label in outcomes:
                if share > 0:
                    both = failures.union(name for name in more if name in self.failures)
                    so_far, first = merged.get(both, (0.0, labels + label))
                    merged[both] = so_far + chance * share / total, first
        self.scenarios = merged


def _named(kind: str, ids: Iterable[str]) -> frozenset[str]:
    return frozenset(f"{kind}:{name}" for name in ids)


def _members(event: hazards.Event) -> frozenset[str]:
    return _named("link", event.links) | _named("fibre", event.fibres) | _named("node", event.nodes)


def _elements(network: Network) -> dict[str, tuple[Fallible, ...]]:
    return {"link": network.links, "fibre": network.fibres, "node": network.nodes, "group": network.risk_groups}


def _network_data(draft: _Draft, _: hazards.NetworkData) -> str:
    timed_network = _timed_only(draft.network, draft.defaults.get("mttr_hours", MTTR_HOURS))
    known = reliability_of(timed_network, draft.absent_links, **draft.defaults)
    outages = {"link": known.links, "fibre": known.fibres, "node": known.nodes, "group": known.groups}
    given, timed = False, False
    for kind, elements in _elements(draft.network).items():
        for element in elements:
            own = element.failure_probability
            chance = outages[kind][element.id].unavailability if own is None else own
            given, timed = given or bool(own), timed or (own is None and chance > 0)
            draft.event(f"{kind}:{element.id}", chance)
    draft.all_time_shares &= timed and not given
    draft.assumptions += known.assumptions
    sources = ["the network's failure probabilities"] * given + ["unavailability from MTBF and MTTR"] * timed
    return " and ".join(sources) or "nothing fails"


def _timed_only(network: Network, usual_mttr: float) -> Network:
    """An element with a probability needs no times, so it gets some that give it, and leave nothing to assume."""

    def timed(element: Any) -> Any:
        if (p := element.failure_probability) is None:
            return element
        mttr = element.mttr_hours or usual_mttr
        return replace(element, mtbf_hours=mttr * (1 - p) / p if p else inf, mttr_hours=mttr)

    return _with_elements(network, timed)


def _with_elements(network: Network, change: Callable[[Any], Any]) -> Network:
    links, fibres, nodes, groups = (tuple(map(change, elements)) for elements in _elements(network).values())
    return replace(network, links=links, fibres=fibres, nodes=nodes, risk_groups=groups)


def _has_both(element: Fallible) -> bool:
    return element.failure_probability is not None and element.mtbf_hours is not None


def _independent(draft: _Draft, part: hazards.Independent) -> str:
    said = []
    for kind, chances in part.by_kind().items():
        if isinstance(chances, Mapping):
            said.append(f"{len(chances)} of the {kind}s with given probabilities")
        elif chances is not None:
            said.append(f"each {kind} with probability {chances:g}")
            chances = {element.id: chances for element in _elements(draft.network)[kind]}
        for name, chance in (chances or {}).items():
            draft.event(f"{kind}:{name}", float(chance))
    if draft.network.fibres and part.links is not None and part.fibres is None:
        draft.assumptions.append('In this hazard each link fails alone. Give "fibres" for cuts that take several down.')
    return "independent failures of " + " and ".join(said)


def _storm(draft: _Draft, part: hazards.Storm) -> str:
    km = draft.lengths()
    draft.cable_events(part.rho * (km / km.max(initial=1)))
    return f"a storm with rho = {part.rho:g}"


def _cuts(draft: _Draft, part: hazards.Cuts) -> str:
    draft.n_cuts += int(part.count)
    return f"exactly {part.count} cut{'' if part.count == 1 else 's'}"


def _poisson_cuts(draft: _Draft, part: hazards.PoissonCuts) -> str:
    """The numbers of cuts on different cables are independent, and Poisson too."""
    km = draft.lengths()
    draft.cable_events(-expm1(-part.mean * share) for share in km / (km.sum() or 1))
    return f"a Poisson number of cuts with mean {part.mean:g}"


def _group(draft: _Draft, part: hazards.Event) -> str:
    name = part.id or "+".join((*part.links, *part.fibres, *part.nodes))
    draft.new_event(f"group:{name}", _members(part), part.probability)
    return f"risk group {name}"


def _states(draft: _Draft, part: hazards.States) -> str:
    draft.one_of([(_members(s), s.probability, (f"state:{s.id}",) if s.id else ()) for s in part.states])
    return f"{len(part.states)} exclusive states"


def _inside(draft: _Draft, lon: Floats, lat: Floats, radius_km: float) -> Counter[frozenset[str]]:
    """How many of these disks cover each set of cables and nodes."""
    nodes, cables = regions.covered(draft.network, draft.cables, lon, lat, radius_km)
    changes = np.flatnonzero(np.r_[True, np.diff(np.hstack([nodes, cables]), axis=0).any(axis=1), True])
    found: Counter[frozenset[str]] = Counter()
    for row, run in zip(changes[:-1], np.diff(changes), strict=True):
        cut = _named(draft.cable_kind, (cable.id for cable in compress(draft.cables, cables[row].tolist())))
        found[cut | _named("node", (draft.network.nodes[v].id for v in np.flatnonzero(nodes[row])))] += int(run)
    return found


def _disk(draft: _Draft, part: hazards.Disk) -> str:
    (hit,) = _inside(draft, np.radians([part.lon]), np.radians([part.lat]), part.radius_km)
    place = f"{part.radius_km:g} km around lon {part.lon:g}, lat {part.lat:g}"
    if not hit:
        draft.assumptions.append(f"The disk of {place} touches no {draft.cable_kind} or node.")
    draft.new_event(f"region:{part.id or place}", hit, part.probability)
    return f"a disk of {place}"


def _random_disk(draft: _Draft, part: hazards.RandomDisk) -> str:
    lon, lats = regions.centres_around(draft.network, part.radius_km)
    found: Counter[frozenset[str]] = Counter()
    for lat in lats:
        found.update(_inside(draft, lon, np.full_like(lon, lat), part.radius_km))
    draft.one_of([(hit, part.probability * times / found.total(), ()) for hit, times in found.items()])
    draft.assumptions.append(
        f"The random disk is centred on one of {regions.GRID} × {regions.GRID} places of equal area, in the nodes' "
        f"bounding box widened by {part.radius_km:g} km. Exact figures and bounds hold for that grid."
    )
    return f"a random disk of {part.radius_km:g} km"


_BUILDERS: dict[type, Callable[[_Draft, Any], str]] = {
    hazards.NetworkData: _network_data,
    hazards.Independent: _independent,
    hazards.Storm: _storm,
    hazards.Cuts: _cuts,
    hazards.PoissonCuts: _poisson_cuts,
    hazards.Event: _group,
    hazards.States: _states,
    hazards.Disk: _disk,
    hazards.RandomDisk: _random_disk,
}


def state_space(
    network: Network, hazard: hazards.Hazard, absent: Collection[str] = (), /, **defaults: float
) -> StateSpace:
    """The states of a checked hazard. ``absent`` links do not exist. ``defaults`` are those of ``reliability_of``."""
    draft = _Draft(network, defaults, absent)
    said = [_BUILDERS[type(part)](draft, part) for part in hazard.parts]
    if draft.n_cuts > hazards.MOST_CUTS:
        raise InputError(f"The hazard has {draft.n_cuts} cuts in all; give at most {hazards.MOST_CUTS}.")
    draft.one_of([(frozenset(name for name, chance in draft.events.items() if chance >= 1), 1.0, ())])
    events = {name: chance for name, chance in draft.events.items() if 0 < chance < 1}
    km = draft.lengths() if draft.n_cuts else np.zeros(0)
    cuttable = draft.cables if draft.n_cuts else ()
    causes = [*events, *(f"{draft.cable_kind}:{cable.id}" for cable in cuttable)]
    possible = set(causes).union(*draft.scenarios)
    index = {name: i for i, name in enumerate(name for name in draft.failures if name in possible)}
    scenarios = sorted(draft.scenarios.items(), key=lambda item: -item[1][0])
    members = np.zeros((len(scenarios), len(index)), np.bool_)
    for row, (failures, _) in zip(members, scenarios, strict=True):
        row[[index[name] for name in failures]] = True
    only_data = all(isinstance(part, hazards.NetworkData) for part in hazard.parts)
    one_reading = not any(_has_both(element) for elements in _elements(network).values() for element in elements)
    return StateSpace(
        description=hazard.name or some_of(said, 4),
        share_of_time=hazard.share_of_time or (only_data and draft.all_time_shares),
        gives_downtime=hazard.share_of_time or (only_data and len(hazard.parts) == 1 and one_reading),
        assumptions=tuple(dict.fromkeys(draft.assumptions)),
        names=tuple(index),
        kills=dead_link_matrix(network, [draft.failures[name] for name in index]),
        scenario_chance=np.array([chance for _, (chance, _) in scenarios]),
        scenario_failures=members,
        scenario_labels=tuple(labels for _, (_, labels) in scenarios),
        cause_failure=np.array([index[name] for name in causes], dtype=np.int32),
        event_chance=np.r_[list(events.values()), np.zeros(len(km))],
        cut_share=np.r_[np.zeros(len(events)), km / max(km.sum(), 1e-300)],
        n_cuts=draft.n_cuts if len(km) else 0,
        links=network.links,
        remake=lambda other, without: state_space(other, hazard, without, **defaults),
    )


def everyday_space(network: Network, **defaults: float) -> StateSpace:
    """The network's own failure data as shares of time: MTBF and MTTR where given, else ``failure_probability``."""

    def remake(other: Network, absent: Collection[str]) -> StateSpace:
        timed = _with_elements(other, lambda e: replace(e, failure_probability=None) if _has_both(e) else e)
        space = state_space(timed, hazards.Hazard(share_of_time=True), absent, **defaults)
        return replace(space, links=other.links, remake=remake)

    return remake(network, ())
