"""Small fibre maps, and their cheapest plans by trying everything. Nothing here calls the planner."""

import math
import random
from itertools import combinations, product

from survplan import Demand, Link, Network, Node
from survplan.model.network import Fibre, FibreSection, Lightpath, Mode


def mode(name, capacity, cost, *, reach=10_000, width=50, regenerator=None):
    return Mode(id=name, capacity=capacity, width_ghz=width, reach_km=reach, cost=cost, regenerator_cost=regenerator)


def fibre_map(fibres, demands, modes, *, spectrum=4800, lit=(), **of_fibres):
    """``fibres`` is such as {"AB": 100}, in km, and ``demands`` such as {"AC": 10}.

    Each of ``lit`` is an existing lightpath: its sites, its mode and its first GHz. ``of_fibres`` gives a field of
    some fibres, as in pair_cost={"AB": 30}.
    """
    ids = {frozenset(name[:2]): name for name in fibres}
    routes = {sites: tuple(ids[frozenset(sites[i : i + 2])] for i in range(len(sites) - 1)) for sites, _, _ in lit}
    capacity = {each.id: each.capacity for each in modes}
    return Network(
        nodes=tuple(Node(id=site) for site in sorted({site for name in fibres for site in name[:2]})),
        links=tuple(
            Link(
                id=sites,
                source=sites[0],
                target=sites[-1],
                fibres=route,
                length_km=sum(fibres[name] for name in route),
                installed=sum(capacity[kind] for own, kind, _ in lit if own == sites),
            )
            for sites, route in routes.items()
        ),
        demands=tuple(Demand(id=ends, source=ends[0], target=ends[1], volume=v) for ends, v in demands.items()),
        fibres=tuple(
            Fibre(id=f, source=f[0], target=f[1], length_km=km, **{k: v[f] for k, v in of_fibres.items() if f in v})
            for f, km in fibres.items()
        ),
        modes=tuple(modes),
        spectrum_ghz=spectrum,
        lightpaths=tuple(
            Lightpath(link=sites, mode=kind, sections=(FibreSection(fibres=routes[sites], start_ghz=start),))
            for sites, kind, start in lit
        ),
    )


def random_map(seed):
    """A ring of four sites, perhaps with a chord, on which reach and spectrum are both short."""
    rng = random.Random(seed)
    fibres = {name: rng.choice((200, 300, 500)) for name in ("AB", "BC", "CD", "DA", *["AC"] * (seed % 2))}
    modes = (
        mode("fast", 20, 100, reach=600, width=rng.choice((50, 100)), regenerator=rng.choice((None, 30, 70))),
        mode("far", 10, rng.choice((80, 110)), reach=1000, regenerator=40),
    )
    demands = {ends: rng.choice((5, 10, 15)) for ends in rng.sample(["AB", "AC", "AD", "BC", "BD", "CD"], 2)}
    prices = {name: rng.choice((15, 60)) for name in fibres if rng.random() < 0.6}
    lit = [(rng.choice(("AB", "BCD")), "far", 50)] * (seed % 3 == 0)
    return fibre_map(fibres, demands, modes, spectrum=rng.choice((100, 150)), lit=lit, pair_cost=prices)


def simple_routes(network, most=None):
    """Each as its ends and its fibres."""

    def onward(sites, route):
        if route and sites[0] < sites[-1]:
            yield (sites[0], sites[-1]), route
        for fibre in network.fibres if len(route) < (most or math.inf) else ():
            for here, there in ((fibre.source, fibre.target), (fibre.target, fibre.source)):
                if here == sites[-1] and there not in sites:
                    yield from onward([*sites, there], (*route, fibre))

    return [found for node in network.nodes for found in onward([node.id], ())]


def ways_to_light(route, kind):
    """Every way to cut a route into sections within reach, with its price."""
    for n in range(len(route) if kind.regenerator_cost is not None else 1):
        for cuts in combinations(range(1, len(route)), n):
            sections = [route[a:b] for a, b in zip((0, *cuts), (*cuts, len(route)), strict=True)]
            if all(sum(fibre.length_km for fibre in section) <= kind.reach_km for section in sections):
                yield kind.cost + n * (kind.regenerator_cost or 0), sections


def cheapest_lighting(network, wanted, below=math.inf, step=50):
    """The least cost of these (route, mode), with their pairs, over all regenerators and multiples of ``step`` GHz."""
    used = dict.fromkeys(product(network.fibre_index, range(0, int(network.spectrum_ghz), step)), 0)
    for lightpath in network.lightpaths:
        width = network.modes[network.mode_index[lightpath.mode]].width_ghz
        for section in lightpath.sections:
            for key in product(section.fibres, range(section.start_ghz, section.start_ghz + width, step)):
                used[key] += 1

    def pairs_cost():
        total = 0
        for fibre in network.fibres:
            if (needed := max(count for (name, _), count in used.items() if name == fibre.id)) > fibre.pairs:
                sold = fibre.pair_cost is not None and needed <= (fibre.max_pairs or math.inf)
                total += (needed - fibre.pairs) * fibre.pair_cost if sold else math.inf
        return total

    ways = [sorted(ways_to_light(*each), key=lambda way: way[0]) for each in wanted]

    def place(i, spent, best):
        if (least := spent + pairs_cost() + sum(own[0][0] for own in ways[i:])) >= best or i == len(wanted):
            return min(least, best)
        width = wanted[i][1].width_ghz
        for price, sections in ways[i]:
            for starts in product(range(0, int(network.spectrum_ghz) - width + 1, step), repeat=len(sections)):
                keys = [
                    (fibre.id, ghz)
                    for section, start in zip(sections, starts, strict=True)
                    for fibre, ghz in product(section, range(start, start + width, step))
                ]
                for key in keys:
                    used[key] += 1
                best = place(i + 1, spent + price, best)
                for key in keys:
                    used[key] -= 1
        return best

    return place(0, 0, below)


def cheapest_by_trying(network, *, protected=True, max_bypass=None, below=1000):
    """Where every fibre cut is rerouted afresh. On up to four sites traffic fits if it fits across every partition."""
    sites = [node.id for node in network.nodes]
    assert len(sites) <= 4
    kinds = [
        (ends, route, kind, min(price for price, _ in ways))
        for (ends, route), kind in product(simple_routes(network), network.modes)
        if len(route) <= (max_bypass or math.inf) or any({f.id for f in route} == {*e.fibres} for e in network.links)
        if (ways := list(ways_to_light(route, kind)))
    ]
    needs, gains = [], []
    for part in ({sites[0], *rest} for n in range(len(sites) - 1) for rest in combinations(sites[1:], n)):
        traffic = sum(d.volume for d in network.demands if (d.source in part) != (d.target in part))
        for cut in (None, *(network.fibres if protected else ())):
            old = (e for e in network.links if (e.source in part) != (e.target in part))
            needs.append(traffic - sum(e.installed for e in old if cut is None or cut.id not in e.fibres))
            gains.append([k.capacity * ((a in part) != (b in part) and cut not in r) for (a, b), r, k, _ in kinds])
    cheapest, largest = min(kind[3] for kind in kinds), max(kind.capacity for kind in network.modes)

    def complete(chosen, short, first_allowed, best):
        row = max(range(len(short)), key=short.__getitem__)
        if sum(kinds[j][3] for j in chosen) + math.ceil(max(short[row], 0) / largest) * cheapest >= best:
            return best
        if short[row] <= 0:
            return cheapest_lighting(network, [kinds[j][1:3] for j in chosen], best)
        allowed = set(first_allowed)
        for j in sorted((j for j in first_allowed if gains[row][j]), key=lambda j: kinds[j][3] / gains[row][j]):
            best = complete([*chosen, j], [s - gain[j] for s, gain in zip(short, gains, strict=True)], allowed, best)
            allowed.discard(j)
        return best

    found = complete([], needs, set(range(len(kinds))), below)
    return found if found < below else math.inf
