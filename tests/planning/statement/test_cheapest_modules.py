"""The cheapest mix of modules, against brute force."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from survplan.model.network import Module
from survplan.model.problem import Problem
from survplan.planning.posing.units import Units
from survplan.planning.statement.catalogue import catalogue_of
from survplan.planning.statement.covers import cheapest_cover
from tests.support import small_network


def cheapest_by_trying(offers, need):
    ranges = [range(math.ceil(need / size) + 1) for size, _ in offers]
    sizes, costs = np.array(offers).T
    return min(costs @ counts for counts in itertools.product(*ranges) if sizes @ counts >= need)


def random_offers(rng):
    sizes = rng.sample(range(4, 40), 4)
    return sorted(((size, round(size**0.8 * rng.uniform(8, 12))) for size in sizes), key=lambda o: o[1] / o[0])


@pytest.mark.parametrize("seed", range(20))
def test_cheapest_cover(seed):
    rng = random.Random(seed)
    offers, need = random_offers(rng), rng.randint(1, 70)
    cost, counts = cheapest_cover(offers, need)
    assert cost == cheapest_by_trying(offers, need) == np.array(offers)[:, 1] @ counts
    assert np.array(offers)[:, 0] @ counts >= need


@pytest.mark.parametrize("seed", range(20))
def test_dropped_modules_and_capped_counts_never_raise_a_price(seed):
    offers = random_offers(random.Random(seed))
    network = small_network("AB", {"AB": 1})
    modules = tuple(Module(capacity=size, cost=cost) for size, cost in offers)
    kept = catalogue_of(
        Problem(network=replace(network, links=(replace(network.links[0], modules=modules),))), Units(1, 1), 60
    )
    mixes = np.array(list(itertools.product(*(range(int(most) + 1) for most in kept.most))))
    for need in range(1, 61, 7):
        assert (mixes @ kept.cost)[mixes @ kept.size >= need].min() == cheapest_by_trying(offers, need)
