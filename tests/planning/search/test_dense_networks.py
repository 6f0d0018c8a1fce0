"""The moves for networks in which the choice is mostly which links to use."""

import itertools
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import survplan
from survplan.model.problem import Problem, Targets
from survplan.planning.capacity.partitions import Separator
from survplan.planning.capacity.space import Row
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.leaping import Leaper
from survplan.planning.search.restarting import improving
from survplan.planning.search.weighting import Weighting
from survplan.runtime.clock import Deadline
from tests.support import posed, random_network

FULL = Problem(targets=Targets(s_min=1))


def with_one_size(network, capacity, **more):
    def changed(link):
        return replace(link, installed=0, modules=(survplan.Module(capacity=capacity, cost=link.length_km),), **more)

    return replace(network, links=tuple(map(changed, network.links)))


@pytest.mark.parametrize("seed", range(6))
def test_the_walk_reaches_the_cheapest_point_of_the_rows_and_no_cheaper_one(seed):
    rng = np.random.default_rng(seed)
    network = with_one_size(random_network(seed, nodes=6, chords=3, demands=8), 10, setup_cost=150 * (seed % 2))
    known = BestKnown(posed(network, FULL))
    matrix = np.ceil(3 * rng.random((12, 9))) * (rng.random((12, 9)) < 0.4) + np.eye(12, 9) + np.eye(12, 9, -3)
    need = rng.integers(1, 4, 12)
    known.pool.add([Row(np.flatnonzero(a), a[a > 0], float(b)) for a, b in zip(matrix, need, strict=True)])
    catalogue, start = known.catalogue, np.full(9, 3.0)
    points = np.array(list(itertools.product(range(4), repeat=9)))
    least = (points @ catalogue.cost + (points > 0) @ catalogue.setup)[(points @ matrix.T >= need).all(axis=1)].min()

    walk, saving = Weighting(known, start, rng), catalogue.price(start) - least
    counts = walk.propose(saving - 1e-9, 5000)
    assert (matrix @ counts >= need).all() and catalogue.price(counts) == pytest.approx(least)
    assert walk.propose(saving + 1e-6, 500) is None


def test_leaps_alone_find_the_cheapest_ring_where_one_module_carries_everything():
    """The least that outlives any failure is then the cheapest 2-edge-connected graph, and on points of a circle that
    is the circle.
    """
    spots = np.exp(2j * np.pi * np.sort(np.random.default_rng(0).random(9)))
    km = {
        pair: round(1000 * abs(spots[pair[0]] - spots[pair[1]])) + 100 for pair in itertools.combinations(range(9), 2)
    }
    network = survplan.Network(
        nodes=tuple(survplan.Node(id=str(v)) for v in range(9)),
        links=tuple(survplan.Link(id=f"L{u}{v}", source=str(u), target=str(v), length_km=km[u, v]) for u, v in km),
        demands=tuple(survplan.Demand(id=f"D{u}{v}", source=str(u), target=str(v), volume=1) for u, v in km),
    )
    known, rng = BestKnown(posed(with_one_size(network, 40), FULL)), np.random.default_rng(0)
    router = router_for(known.matrices, rng)
    first = known.post(router.current(known.catalogue.plenty))
    leaper = Leaper(known, Deadline(), rng, Separator(known.matrices, known.space, rng), router)
    assert leaper.suits(first)
    list(islice(leaper.leap(first, known.post), 200))
    assert known.cost * known.units.money == pytest.approx(km[0, 8] + sum(km[v, v + 1] for v in range(8)))


def test_a_stuck_improver_takes_the_plan_of_a_fresh_start(monkeypatch):
    known, rng = BestKnown(posed(random_network(0), FULL, work_limit=1000)), np.random.default_rng(0)
    first = known.post(router_for(known.matrices, rng).current(known.catalogue.plenty))
    monkeypatch.setattr(known, "post", lambda *_: None)
    monkeypatch.setattr("survplan.planning.search.restarting._STUCK", 5)
    list(islice(improving(known, Deadline(), rng, from_scratch=False), 60))
    assert known.cost < first.cost
