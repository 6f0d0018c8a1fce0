"""Seeded fibre maps with gravity traffic and no IP links yet."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from backbones import gabriel

from survplan import Demand, Network
from survplan.model.network import Fibre, Mode

MODES = (
    Mode(id="400G", capacity=400, width_ghz=75, reach_km=600, cost=1200, regenerator_cost=840),
    Mode(id="200G", capacity=200, width_ghz=75, reach_km=2000, cost=1100, regenerator_cost=770),
    Mode(id="100G", capacity=100, width_ghz=75, reach_km=4000, cost=1000, regenerator_cost=700),
)


def continental(sites: int, seed: int, *, volume: float = 40_000, scale: float = 2.2) -> Network:
    """A Gabriel graph on ``scale`` times 1,500 by 1,000 km. A further pair costs 10 a km."""
    flat = gabriel(sites, seed)
    lengths = ((link, round(scale * (link.length_km or 0.0))) for link in flat.links)
    fibres = tuple(
        Fibre(id=f"f{f}", source=link.source, target=link.target, length_km=km, pair_cost=10 * km)
        for f, (link, km) in enumerate(lengths)
    )
    network = Network(name=f"continental{sites}-{seed}", nodes=flat.nodes, links=(), fibres=fibres, modes=MODES)
    return with_gravity(network, volume, seed)


def with_gravity(network: Network, volume: float, seed: int) -> Network:
    """A demand between every two sites, in proportion to random populations, of so many Gb/s in all."""
    population = np.random.default_rng(seed).lognormal(sigma=0.6, size=len(network.nodes))
    pairs = list(combinations(range(len(population)), 2))
    scale = volume / sum(population[u] * population[v] for u, v in pairs)
    demands = tuple(
        Demand(
            id=f"d{u}_{v}",
            source=network.nodes[u].id,
            target=network.nodes[v].id,
            volume=round(float(scale * population[u] * population[v]), 2),
        )
        for u, v in pairs
    )
    return replace(network, demands=demands, unit="Gb/s")
