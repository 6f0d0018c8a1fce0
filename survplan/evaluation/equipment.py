"""What a plan of two layers lights, counted by site, by link and by fibre."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate

from survplan.model.design import Plan
from survplan.model.network import Lightpath, Link, Network
from survplan.model.network.offers import lightpath_price
from survplan.model.results.optical import BoundScope, BypassSaving, Equipment, FibreUse, LitLink, Optical


def optical_figures(plan: Plan) -> Optical | None:
    """None for a plan of one layer."""
    network = plan.network
    if not network.modes:
        return None
    on_link = defaultdict(list)
    for lightpath in plan.lightpaths:
        on_link[lightpath.link].append(lightpath)
    equipment = _equipment(plan)
    return Optical(
        transponders=sum(row.transponders for row in equipment),
        regenerators=sum(row.regenerators for row in equipment),
        pairs_bought=sum(plan.fibre_pairs.values()),
        equipment=equipment,
        fibres=_fibres(plan),
        links={link.id: _lit_link(plan, link, on_link[link.id]) for link in network.links if link.id in on_link},
        bound_over=_scope(plan),
        bypass=_saving(plan),
    )


def _sites(network: Network, link: Link) -> list[str]:
    """Along a link, with both ends."""
    sites = [link.source]
    for fibre in (network.fibres[network.fibre_index[name]] for name in link.fibres):
        sites.append(fibre.target if fibre.source == sites[-1] else fibre.source)
    return sites


def _regenerating(network: Network, lightpath: Lightpath) -> list[str]:
    sites = _sites(network, network.links[network.link_index[lightpath.link]])
    return [sites[ridden] for ridden in accumulate(len(section.fibres) for section in lightpath.sections[:-1])]


def _equipment(plan: Plan) -> tuple[Equipment, ...]:
    network, transponders, regenerators = plan.network, Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for lightpath in plan.lightpaths:
        link = network.links[network.link_index[lightpath.link]]
        transponders.update((site, lightpath.mode) for site in (link.source, link.target))
        regenerators.update((site, lightpath.mode) for site in _regenerating(network, lightpath))
    rows = []
    for key in sorted(transponders | regenerators, key=lambda k: (network.node_index[k[0]], network.mode_index[k[1]])):
        mode, ends, between = network.modes[network.mode_index[key[1]]], transponders[key], regenerators[key]
        cost = ends * mode.cost / 2 + between * (mode.regenerator_cost or 0.0)
        rows.append(Equipment(site=key[0], mode=mode.id, transponders=ends, regenerators=between, cost=cost))
    return tuple(rows)


def _widths(network: Network, lightpaths: Sequence[Lightpath]) -> dict[str, list[float]]:
    """By fibre, those of the lightpaths that ride it."""
    widths: dict[str, list[float]] = {name: [] for name in network.fibre_index}
    for lightpath in lightpaths:
        for name in (name for section in lightpath.sections for name in section.fibres):
            widths[name].append(network.modes[network.mode_index[lightpath.mode]].width_ghz)
    return widths


def _fibres(plan: Plan) -> dict[str, FibreUse]:
    network, uses = plan.network, {}
    old, new = _widths(network, network.lightpaths), _widths(network, plan.lightpaths)
    for fibre in network.fibres:
        bought, widths = plan.fibre_pairs.get(fibre.id, 0), old[fibre.id] + new[fibre.id]
        uses[fibre.id] = FibreUse(
            pairs=fibre.pairs + bought,
            pairs_bought=bought,
            cost=bought * (fibre.pair_cost or 0.0),
            lightpaths=len(widths),
            used_ghz=math.fsum(widths),
            existing_ghz=math.fsum(old[fibre.id]),
            spectrum_ghz=(fibre.pairs + bought) * network.spectrum_ghz,
        )
    return uses


def _lit_link(plan: Plan, link: Link, lightpaths: Sequence[Lightpath]) -> LitLink:
    network = plan.network
    prices = (lightpath_price(network.modes[network.mode_index[each.mode]], len(each.sections)) for each in lightpaths)
    return LitLink(
        source=link.source,
        target=link.target,
        fibres=link.fibres,
        passes=tuple(_sites(network, link)[1:-1]),
        km=link.length_km or 0.0,
        added=link.candidate,
        lightpaths=dict(Counter(each.mode for each in lightpaths)),
        regenerators=dict(Counter(site for each in lightpaths for site in _regenerating(network, each))),
        capacity=plan.lit[link.id],
        cost=math.fsum(prices),
    )


def _scope(plan: Plan) -> BoundScope | None:
    if (considered := plan.considered) is None:
        return None
    return BoundScope(complete=considered.complete, max_bypass=plan.problem.max_bypass, links=considered.links)


def _saving(plan: Plan) -> BypassSaving | None:
    """The plan itself is one with no bypass if it lit no such link, and is then perhaps the better one."""
    if plan.considered is None or (plain := plan.considered.no_bypass) is None:
        return None
    bypasses = any(link.candidate and len(link.fibres) > 1 and link.id in plan.lit for link in plan.network.links)
    cost = plain.cost if bypasses else min(plain.cost, plan.cost)
    bound = min(plain.bound, cost)
    return BypassSaving(cost=cost, bound=bound, saved=cost - plan.cost, at_least=max(bound - plan.cost, 0.0))
