"""The search for violated partitions, against all cuts of a small network and a planted one in a large network."""

from itertools import product

import numpy as np
import pytest

from survplan import Demand, Link, Module, Network, Node
from survplan.model.problem import Problem, Targets
from survplan.planning.capacity.level_sets import LevelSets
from survplan.planning.capacity.partitions import Separator
from survplan.planning.capacity.remembered import Remembered
from survplan.planning.search.best_known import BestKnown
from tests.support import posed, random_network


def shortfalls(statement, halves, capacity):
    """Of each cut, when its largest link fails."""
    traffic, ends = statement.traffic, statement.link_ends
    crossing = (halves[:, ends[:, 0]] != halves[:, ends[:, 1]]) * capacity
    across = (halves[:, traffic.source] != halves[:, traffic.target]) @ traffic.volume
    return across - crossing.sum(axis=1) + crossing.max(axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_counts_are_cut_off_for_as_long_as_any_cut_is_short(seed):
    known = BestKnown(posed(random_network(seed, nodes=11, chords=8, demands=25), Problem(targets=Targets(s_min=1))))
    rng, counts = np.random.default_rng(seed), np.zeros(known.space.n_modules)
    separator, halves = Separator(known.matrices, known.space, rng), np.array(list(product((0, 1), repeat=11)))
    while rows := separator.violated(counts, 200, 5, tight=bool(seed % 2)):
        assert all(row.coefs @ counts[row.columns] < row.need for row in rows)
        for row in rows:
            counts[rng.choice(row.columns)] += 1
    assert shortfalls(known.matrices[0], halves, known.catalogue.capacity(counts)).max() <= 1e-5


def test_level_sets_find_a_crooked_line_of_thin_links():
    side, module = 10, (Module(capacity=1, cost=1),)
    places = list(product(range(side), repeat=2))
    pairs = [((x, y), (x + dx, y + 1 - dx)) for x, y in places for dx in (0, 1) if max(x + dx, y + 1 - dx) < side]
    network = Network(
        nodes=tuple(Node(id=str(place)) for place in places),
        links=tuple(Link(id=f"{u}{v}", source=str(u), target=str(v), modules=module) for u, v in pairs),
        demands=tuple(Demand(id=f"d{y}", source=str((0, y)), target=str((9, y)), volume=2) for y in range(side)),
    )
    known, rng = BestKnown(posed(network, Problem(targets=Targets(s_min=1)))), np.random.default_rng(0)
    statement, border = known.matrices[0], (3, 4, 6, 6, 5, 3, 2, 4, 5, 5)
    thin = np.array([(u[0] < border[u[1]]) != (v[0] < border[v[1]]) for u, v in pairs])
    capacity = known.catalogue.capacity(np.where(thin, 0.5, 9.0))
    (view,) = Separator(known.matrices, known.space, rng)._plain_views
    halves = LevelSets(len(places), statement.link_ends, capacity, rng).fullest(view, 30)
    assert np.array_equal(halves[0, statement.link_ends[:, 0]] != halves[0, statement.link_ends[:, 1]], thin)


def test_a_remembered_partition_that_is_short_comes_first():
    remembered, rng = Remembered(nodes=3, links=3), np.random.default_rng(0)
    alone = np.eye(3, dtype=np.int32)
    for _ in range(2):
        remembered.add(alone, alone == 0, np.array([1.0, 3.0, 1.0]))
    assert len(remembered.latest(9, rng)) == 3
    assert remembered.tightest(np.array([2.0, 2.0, 9.0]), 1, rng).tolist() == [[0, 1, 0]]
