"""The layer under a Net2Plan layer, as fibres and lightpaths."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

from survplan.formats.arcs import opposites
from survplan.formats.draft import Draft, number
from survplan.formats.tools.net2plan_layers import (
    LayerRoute,
    Stack,
    circuit_of,
    first_of,
    links_of,
    numbered,
    own_attribute,
    paths_of,
)
from survplan.formats.wavelengths import Wavelength
from survplan.formats.xml_tree import Element
from survplan.model.errors import some_of
from survplan.model.network import RULES, Fibre, RiskGroup

_MOST_FIXED_SLOTS = 128
"""A fibre with more slots is on the flexible grid."""
_FIXED_GHZ, _FLEXIBLE_GHZ = 50.0, 12.5


def fibre_layers(root: Element, stack: Stack) -> dict[str, Element]:
    """By a layer's id: the lowest layer, if each of its links has one route there and all links have opposites."""
    layers = {layer.get("id", ""): layer for layer in root.all("layer")}
    carried = {layer for layer, _ in stack.carriers}
    found = {}
    for name in carried & layers.keys():
        routes = [stack.carriers.get((name, key), []) for key, _ in links_of(layers[name])]
        lowers = {layer for own in routes for route in own for layer, _ in route}
        has_routes = all(own and own[0] and all(route == own[0] for route in own) for own in routes)
        if has_routes and len(lowers) == 1 and (lower := lowers.pop()) in layers.keys() - carried:
            known = {(lower, key) for key, _ in links_of(layers[lower])}
            if all(own[0] <= known for own in routes) and _kept_keys(layers[name]) and _kept_keys(layers[lower]):
                found[name] = layers[lower]
    return found


def _kept_keys(layer: Element) -> dict[str, str]:
    """For each link, the first of it and its opposite. Empty if one has none."""
    links = links_of(layer)
    arcs = [Fibre(id=key, source=e.get("originNodeId"), target=e.get("destinationNodeId")) for key, e in links]
    pairs = opposites(arcs, [circuit_of(*link) for link in links])
    return {arcs[e].id: arcs[pair[0]].id for pair in pairs for e in pair} if 2 * len(pairs) == len(arcs) else {}


def add_fibre_layer(
    root: Element, stack: Stack, layer: Element, lower: Element, nodes: Mapping[str, str], draft: Draft
) -> None:
    """The links of ``layer`` are in the draft, paired. Fibres keep Net2Plan's numbers in their ids, as in F9."""
    ids = {key: f"F{kept}" for key, kept in _kept_keys(lower).items()}
    spans = dict(links_of(lower))
    for key, span in spans.items():
        if ids[key] == f"F{key}":
            source, target = (nodes.get(span.get(end), span.get(end)) for end in ("originNodeId", "destinationNodeId"))
            km = number(span.get("lengthInKm"))
            draft.add(Fibre(id=ids[key], source=source, target=target, length_km=km), span.place)
    slot_ghz = _settle_spectrum(list(spans.values()), draft)
    routes = defaultdict(list)
    for route in paths_of(lower):
        routes[lower.get("id", ""), route.demand].append(route)
    origins = {key: nodes.get(span.get("originNodeId"), "") for key, span in spans.items()}
    for e, link in enumerate(draft.links):
        own = routes[stack.demand_under[layer.get("id", ""), link.id.removeprefix("L")]]
        draft.links[e] = replace(link, fibres=tuple(ids[key] for key in own[0].links), length_km=None)
        lit = [route for route in own if route.flow > 0]
        if sum(route.flow for route in lit) <= link.installed:
            draft.wavelengths += [_wavelength(link.id, route, origins, slot_ghz) for route in lit]
    _note_other_ways_back(layer, stack, ids, draft)
    coupled = set(stack.demand_under.values())
    draft.ignore(
        "lightpaths that carry no link", (r.id for key, own in routes.items() if key not in coupled for r in own)
    )
    _add_to_groups(root, stack, {(lower.get("id", ""), key): name for key, name in ids.items()}, draft)


def _note_other_ways_back(layer: Element, stack: Stack, ids: Mapping[str, str], draft: Draft) -> None:
    def fibres(key: str) -> set[str]:
        return {ids[span] for _, span in stack.carriers[layer.get("id", ""), key][0]}

    if apart := [f"L{kept}" for key, kept in _kept_keys(layer).items() if fibres(key) != fibres(kept)]:
        text = "Links with other fibres on the way back keep the route of their way out, and the groups of both"
        draft.assume(f"{text}: {some_of(apart)}.")


def _settle_spectrum(spans: list[Element], draft: Draft) -> float:
    """Returns the width of a slot, which the file does not state."""
    counts = {count for span in spans if RULES["capacity"].allows(count := number(span.get("capacity")))}
    slots = min(counts, default=0)
    slot_ghz = _FLEXIBLE_GHZ if slots > _MOST_FIXED_SLOTS else _FIXED_GHZ
    if slots * slot_ghz >= 2 * _FIXED_GHZ:
        draft.header["spectrum_ghz"] = slots * slot_ghz
        fewest = ", the fewest of any" * (len(counts) > 1)
        draft.assume(f"Each fibre has {slots:g} slots{fewest}, which are taken to be {slot_ghz:g} GHz wide.")
    return slot_ghz


def _wavelength(link: str, route: LayerRoute, origins: Mapping[str, str], slot_ghz: float) -> Wavelength:
    """The file lists the first slot on each fibre, and a 1 for each fibre that starts at a regenerator."""

    def per_fibre(*keys: str) -> list[int]:
        row = (own_attribute(route.element, *keys) or "").split(";")[0]
        found = [int(text) for text in re.findall(r"[0-9]{1,6}", row)]
        return found if len(found) == len(route.links) else []

    slots, marks = per_fibre("seqFrequencySlots_se", "seqFrequencySlots"), per_fibre("seqRegenerators")
    sites = [origins[key] for key in route.links]
    starts = [n for n in range(1, len(sites)) if (marks and marks[n]) or (slots and slots[n] != slots[n - 1])]
    taken = next((count for count in route.occupied if RULES["capacity"].allows(count)), 1.0)
    return Wavelength(
        link=link,
        place=route.element.place,
        source=sites[0],
        capacity=route.flow,
        width_ghz=taken * slot_ghz if taken != route.flow else _FIXED_GHZ,
        regenerators=tuple(sites[n] for n in starts),
        frequencies=tuple(slots[n] * slot_ghz for n in (0, *starts)) if slots else (),
        may_move=True,
    )


def _add_to_groups(root: Element, stack: Stack, ids: Mapping[tuple[str, str], str], draft: Draft) -> None:
    """A group holds its fibres, so that new links fail with it too. Its failure data describe their cuts."""
    positions = {group.id: g for g, group in enumerate(draft.risk_groups)}
    described: set[str] = set()
    for key, srg in numbered(root, "srg", "srgInfo/srg"):
        fibres = tuple(name for name, _ in groupby(sorted(ids[link] for link in stack.members(srg)[1] if link in ids)))
        if fibres and f"SRG{key}" not in positions:
            mtbf = number(first_of(srg, "meanTimeToFailInHours", "mttf"))
            mttr = number(first_of(srg, "meanTimeToRepairInHours", "mttr"))
            positions[f"SRG{key}"] = len(draft.risk_groups)
            draft.add(RiskGroup(id=f"SRG{key}", mtbf_hours=mtbf, mttr_hours=mttr), srg.place)
        if fibres:
            g = positions[f"SRG{key}"]
            draft.risk_groups[g] = group = replace(draft.risk_groups[g], fibres=fibres)
            described.update(fibres if group.mtbf_hours is not None or group.failure_probability == 0 else ())
    draft.fibres = [replace(f, failure_probability=0.0) if f.id in described else f for f in draft.fibres]
