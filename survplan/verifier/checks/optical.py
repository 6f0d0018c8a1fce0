"""The verifier's checks on the fibre layer: routes, reach and spectrum."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from numbers import Integral

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.model.arrays import Ints
from survplan.model.design import Design
from survplan.model.errors import some_of
from survplan.model.network import Fibre, Lightpath, Link, Mode, Network
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of
from survplan.verifier.walking import path_text

_ROUNDING = 1e-9


def unsound_purchases(design: Design) -> Iterator[str]:
    """Lightpaths and fibre pairs that make no sense, so that no capacity or cost follows from them."""
    network = design.network
    for place, lightpath in _numbered(design.lightpaths, "Lightpath"):
        if why := _nonsense(network, lightpath):
            yield f"{place}: {why}"
    for name, count in design.fibre_pairs.items():
        if name not in network.fibre_index:
            yield f'Fibre pairs: there is no fibre "{name}".'
        elif not (isinstance(count, Integral) and count >= 0):
            yield f'Fibre "{name}" gets {count} more pairs; that must be a whole number, 0 or more.'
        elif count and (_fibre(network, name).pair_cost is None or not network.modes):
            yield f'Fibre "{name}" gets {count} more pair(s), but that takes a pair_cost, and a network with modes.'


def _nonsense(network: Network, lightpath: Lightpath) -> str | None:
    if lightpath.link not in network.link_index:
        return "there is no such link."
    if lightpath.mode not in network.mode_index:
        return f'there is no mode "{lightpath.mode}".'
    if not (lightpath.sections and all(section.fibres for section in lightpath.sections)):
        return "it needs at least one section, and a fibre in each."
    route = tuple(name for section in lightpath.sections for name in section.fibres)
    if unknown := [name for name in route if name not in network.fibre_index]:
        return f'there is no fibre "{unknown[0]}".'
    if route != (ridden := tuple(network.links[network.link_index[lightpath.link]].fibres)):
        return f"its sections run over {path_text(route)}, but the link rides {path_text(ridden)}."
    return None


def links_ride_their_fibres(ledger: Ledger) -> Iterator[str]:
    """A link's fibres lead from its source to its target. A candidate that gets capacity keeps to ``--max-bypass``."""
    network, most = ledger.design.network, ledger.design.problem.max_bypass
    for link, capacity in zip(network.links, ledger.capacity.tolist(), strict=True):
        if link.fibres and (why := _astray(network, link)):
            yield f'Link "{link.id}" rides {path_text(link.fibres)}, but {why}'
        if most is not None and link.candidate and not link.installed and capacity > 0 and len(link.fibres) > most:
            yield f'Link "{link.id}" is new and rides {len(link.fibres)} fibres, but --max-bypass is {most}.'


def _astray(network: Network, link: Link) -> str | None:
    site = link.source
    for name in link.fibres:
        if name not in network.fibre_index:
            return f'there is no fibre "{name}".'
        fibre = _fibre(network, name)
        if site not in (fibre.source, fibre.target):
            return f'it has reached "{site}", and fibre "{name}" does not lead on from there.'
        site = fibre.target if site == fibre.source else fibre.source
    return None if site == link.target else f'that ends at "{site}", not at its target "{link.target}".'


def lightpaths_are_within_reach(ledger: Ledger) -> Iterator[str]:
    """Those that exist already work, whatever the table says."""
    network = ledger.design.network
    for place, lightpath in _numbered(ledger.design.lightpaths, "Lightpath"):
        mode = _mode(network, lightpath)
        if len(lightpath.sections) > 1 and mode.regenerator_cost is None:
            yield f'{place} has {len(lightpath.sections)} sections, but mode "{mode.id}" has no regenerator.'
        for section in lightpath.sections:
            lengths = [_fibre(network, name).length_km for name in section.fibres]
            stretch = f"{place}: the section over {path_text(section.fibres)}"
            if None in lengths:
                yield f"{stretch} has a fibre with no length, so its reach cannot be checked."
            elif (km := math.fsum(filter(None, lengths))) > mode.reach_km * (1 + _ROUNDING):
                yield f'{stretch} is {km:,.9g} km long, but mode "{mode.id}" reaches {mode.reach_km:,.9g} km.'


def spectrum_suffices(ledger: Ledger) -> Iterator[str]:
    """Every section is within the band, and no frequency is used more often than a fibre has pairs."""
    design, network = ledger.design, ledger.design.network
    slack = _ROUNDING * network.spectrum_ghz
    held: defaultdict[str, list[tuple[float, float, str]]] = defaultdict(list)
    for place, lightpath in (
        *_numbered(network.lightpaths, "Existing lightpath"),
        *_numbered(design.lightpaths, "Lightpath"),
    ):
        for section in lightpath.sections:
            start, end = section.start_ghz, section.start_ghz + _mode(network, lightpath).width_ghz
            if not (start >= -slack and end <= network.spectrum_ghz + slack):
                yield (
                    f"{place}: the section over {path_text(section.fibres)} takes {start:,.9g} to {end:,.9g} GHz, "
                    f"but the band is from 0 to {network.spectrum_ghz:,.9g} GHz."
                )
            for name in section.fibres:
                held[name].append((start, end - slack, place[0].lower() + place[1:]))
    for fibre in network.fibres:
        pairs = fibre.pairs + design.fibre_pairs.get(fibre.id, 0)
        if fibre.max_pairs is not None and pairs > max(fibre.max_pairs, fibre.pairs):
            yield f'Fibre "{fibre.id}" may have {fibre.max_pairs} pair(s) at most, but gets {pairs}.'
        lit: list[tuple[float, str]] = []
        for start, end, place in sorted(held[fibre.id]):
            lit = [*((until, other) for until, other in lit if until > start), (end, place)]
            if len(lit) > pairs:
                users = ", ".join(other for _, other in lit[-4:]) + (", and more" if len(lit) > 4 else "")
                use = f"{start:,.9g} GHz is in use {len(lit)} time(s)"
                yield f'Fibre "{fibre.id}" has {pairs} pair(s), but {use}: {users}.'
                break


def cuts_kill_their_links(ledger: Ledger) -> Iterator[str]:
    """The failure of a fibre lists every link that rides it."""
    design, riders = ledger.design, defaultdict[str, list[str]](list)
    for link in design.network.links:
        for name in link.fibres:
            riders[f"fibre:{name}"].append(link.id)
    for failure in design.failures:
        if spared := [name for name in riders.get(failure.id, ()) if name not in failure.links]:
            yield f'Failure "{failure.id}" leaves out links that ride that fibre: {some_of(spared)}.'


def exemptions_hold_on_the_fibres(ledger: Ledger) -> Iterator[str]:
    """Best effort exempts no demand for want of a link that the plan could have added.

    That is certain only for a demand with no limits, over fibres that are within reach and have room, between sites
    that limit nothing.
    """
    design, network = ledger.design, ledger.design.network
    if not (network.modes and design.problem.best_effort):
        return
    cuts: dict[str | None, tuple[Collection[str], Collection[str]]] = {None: ((), ())}
    cuts |= {f"fibre:{fibre.id}": ((fibre.id,), ()) for fibre in network.fibres}
    cuts |= {f"node:{node.id}": ((), (node.id,)) for node in network.nodes}
    cuts |= {f"group:{group.id}": (group.fibres, group.nodes) for group in network.risk_groups if not group.links}
    parts, dropped = cache(lambda name: _joined_sites(network, *cuts[name])), set(design.dropped)
    for k, cut_by in enumerate(measures_of(ledger).demand_table.columns["disconnected_by"]):
        demand, unlimited = network.demands[k], not (ledger.working_limits[k] or ledger.failure_limits[k])
        ends = network.node_index[demand.source], network.node_index[demand.target]
        for name in [None] if demand.id in dropped else cut_by:
            if unlimited and not demand.routes and name in cuts and parts(name)[ends[0]] == parts(name)[ends[1]]:
                fate = "is dropped" if name is None else f"is exempt in {name}"
                yield f'Demand "{demand.id}" {fate}, although fibres that could be lit still join its ends.'
                break


def _joined_sites(network: Network, cut: Collection[str], dead: Collection[str]) -> Ints:
    """Per node, the number of its part of the network."""
    reach = max((mode.reach_km for mode in network.modes if mode.width_ghz <= network.spectrum_ghz), default=-1.0)
    in_use = {name for lightpath in network.lightpaths for section in lightpath.sections for name in section.fibres}
    closed = {*dead, *(node.id for node in network.nodes if node.limited or node.igp_overload)}
    ends = [
        (network.node_index[fibre.source], network.node_index[fibre.target])
        for fibre in network.fibres
        if fibre.pairs and (fibre.length_km or 0.0) <= reach and closed.isdisjoint((fibre.source, fibre.target))
        if fibre.id not in cut and fibre.id not in in_use
    ]
    tails, heads = np.array(ends, dtype=np.int32).reshape(-1, 2).T
    graph = sparse.csr_array((np.ones(len(ends)), (tails, heads)), shape=(len(network.nodes),) * 2)
    return csgraph.connected_components(graph, directed=False)[1]


def _numbered(lightpaths: tuple[Lightpath, ...], kind: str) -> Iterator[tuple[str, Lightpath]]:
    return ((f'{kind} {n} (link "{lightpath.link}")', lightpath) for n, lightpath in enumerate(lightpaths, 1))


def _fibre(network: Network, name: str) -> Fibre:
    return network.fibres[network.fibre_index[name]]


def _mode(network: Network, lightpath: Lightpath) -> Mode:
    return network.modes[network.mode_index[lightpath.mode]]
