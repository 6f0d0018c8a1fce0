"""The capacity MIP: its rows against true optima, and its tree against HiGHS."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import survplan
from survplan.model.problem import Problem, Targets, targets_of
from survplan.planning.capacity.gomory import gomory_rows
from survplan.planning.capacity.partitions import Separator
from survplan.planning.capacity.rounding import round_row
from survplan.planning.capacity.space import Row
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.tree import CapacityTree
from survplan.solver.highs import Solver
from tests.planning.cases import mixed_case
from tests.support import posed, random_network, small_network


@pytest.mark.parametrize("seed", range(20))
def test_rounding_keeps_every_whole_point_and_cuts_a_fractional_one(seed):
    rng = np.random.default_rng(seed)
    row, need = np.array([1.0, rng.uniform(0.1, 3), 1.0]), rng.uniform(0.1, 5)
    strong = row.copy()
    whole = round_row(strong, need, 2, 3)
    for counts in itertools.product(range(8), repeat=2):
        least_slack = max(need - row[:2] @ counts, 0)
        assert strong @ [*counts, least_slack] >= whole - 1e-9
    assert strong @ [need, 0, 0] < whole


def least_cost(known, cut_off):
    """The optimum of the tree, with the rows that ``cut_off(point)`` adds on the way."""
    tree, best = CapacityTree(known, np.random.default_rng(0), proven_only=True), np.inf
    while (stop := tree.advance(best, 1e4, 0.3)) is not None:
        if not known.pool.add(cut_off(stop.point)) and stop.whole:
            best = known.space.cost @ stop.point + known.catalogue.sunk
    assert tree.bound == best
    return best * known.units.money


@pytest.mark.parametrize("seed", range(30))
def test_the_tree_finds_the_optimum_of_highs_with_rows_that_come_late(seed):
    rng = np.random.default_rng(seed)
    network = random_network(seed, nodes=6, chords=3, demands=8)
    limits = [{}, {"setup_cost": 90}, {"routing_cost": 1.5}, {"max_modules": 1}, {"max_capacity": 95}]
    links = tuple(replace(link, **limits[rng.integers(1 + seed % 5)]) for link in network.links)
    known = BestKnown(posed(replace(network, links=links), Problem(targets=Targets(s_min=1))))
    space, ties = known.space, known.pool.rows
    matrix = rng.uniform(0.1, 3, (40, len(space.cost))) * (rng.random((40, len(space.cost))) < 0.4)
    matrix = np.ceil(matrix) if seed % 2 else matrix  # Whole numbers make the LP degenerate.
    need = np.floor(rng.uniform(1, 8 if seed % 7 else 40, 40))
    rows = [Row(np.flatnonzero(coefs), coefs[coefs > 0], right) for coefs, right in zip(matrix, need, strict=True)]

    solver = Solver(mip_rel_gap=0.0)
    solver.add_columns(space.cost, 0, space.upper)
    solver.add_rows(np.vstack([matrix, ties.matrix.toarray()]), np.append(need, ties.need))
    solver.set_integer(space.integers)
    expected = (solver.solve().objective + space.catalogue.sunk) * known.units.money

    def cut_off(point):
        return [rows[i] for i in np.flatnonzero(matrix @ point < need - 1e-5)[:2]]

    assert least_cost(known, cut_off) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.long(keep=6)
def test_gomory_cuts_remove_a_fractional_point_and_keep_every_solution(seed):
    """HiGHS minimises each cut's left side over the rows that it was made from."""
    rng = np.random.default_rng(seed)
    network = random_network(seed, nodes=5, chords=2, demands=8)
    links = tuple(replace(link, **[{}, {"setup_cost": 90}, {"routing_cost": 1.5}][seed % 3]) for link in network.links)
    known = BestKnown(posed(replace(network, links=links), Problem(targets=Targets(s_min=1))))
    space, n = known.space, len(known.space.cost)
    matrix = rng.uniform(0.1, 3, (12, n)) * (rng.random((12, n)) < 0.4) + np.eye(12, n)
    matrix = np.ceil(2 * matrix) / 2 if seed % 2 else matrix  # Halves make the surpluses whole.
    known.pool.add([Row(np.flatnonzero(coefs), coefs[coefs > 0], float(rng.integers(2, 6))) for coefs in matrix])
    rows, tree = known.pool.rows, CapacityTree(known, rng, proven_only=True)
    point = tree.advance(np.inf, 0, 0.0).point
    cuts = [cut for _ in range(3) for cut in gomory_rows(space, rows, point, rng, 4)]
    assert bool(cuts) == (np.abs(point - point.round())[space.whole] > 0.05).any()

    for cut in cuts:
        solver = Solver(mip_rel_gap=0.0)
        solver.add_columns(np.bincount(cut.columns, cut.coefs, n), 0, space.upper)
        solver.add_rows(rows.matrix.toarray(), rows.need)
        solver.set_integer(space.integers)
        assert cut.coefs @ point[cut.columns] < cut.need <= solver.solve().objective + 1e-5


def test_a_need_is_rounded_to_small_modules_before_large_ones():
    """52 units take one module of 40 and two of 10, or two of 40: 2 × large + small ≥ 4 is their convex hull."""
    network = small_network("AB", {"AB": 52})
    link = replace(
        network.links[0], modules=(survplan.Module(capacity=40, cost=30), survplan.Module(capacity=10, cost=11))
    )
    known = BestKnown(posed(replace(network, links=(link,)), Problem(scheme="none", best_effort=True)))
    separator, point = Separator(known.matrices, known.space, np.random.default_rng(0)), np.array([1.3, 0.0])
    row = separator.around_nodes(point)[0]
    assert (*row.coefs, row.need) == pytest.approx((1, 0.5, 2))


def partition_bound(network, problem):
    """The optimum under the rows of every ordered partition into up to three parts."""
    known = BestKnown(posed(network, problem))
    separator = Separator(known.matrices, known.space, np.random.default_rng(0))
    partitions = np.array(list(itertools.product(range(3), repeat=len(network.nodes))), dtype=np.int32)
    return least_cost(known, lambda point: separator.rows(partitions, point) + separator.violated(point, 4, 20))


OUT_OF_REACH = {3, 7, 15, 19, 21, 24, 30, 44, 47}


@pytest.mark.parametrize("seed", sorted(set(range(50)) - OUT_OF_REACH))
@pytest.mark.long(keep=12)
def test_partition_rows_never_pass_the_optimum_of_any_scheme(seed):
    network, options = mixed_case(seed)
    options["routing"] = "split"  # The rows are the same, and this optimum is the lowest.
    best = survplan.plan(network, gap=0, work_limit=300, evaluate=False, method="pyomo", **options).plan
    assert best.cost / 5 <= partition_bound(best.network, best.problem) <= best.cost * (1 + 1e-6)


@pytest.mark.parametrize(
    ("options", "targets", "modules"),
    [
        ({"scheme": "none"}, {"s_min": 1}, 12),
        ({"scheme": "path"}, {"s_min": 1}, 16),  # Any three links carry 12.
        ({"scheme": "p-cycle"}, {"s_min": 1}, 16),
        ({"scheme": "1+1"}, {"s_min": 1}, 24),
        ({"scheme": "aps"}, {"s_min": 1}, 24),
        ({"scheme": "ring"}, {"s_min": 1}, 24),
        ({"scheme": "path,aps"}, {"P.s_min": 1}, 24),
        ({"scheme": "1+1"}, {"d_min": 5 / 6}, 16),  # Each link has 2 unprotected, and the other 4 are doubled.
        ({"scheme": "path", "max_utilization": 0.6}, {"s_min": 1}, 20),
        ({"scheme": "path", "max_utilization_failed": 0.8}, {"s_min": 1}, 20),
    ],
)
def test_the_rows_are_tight_for_12_units_on_four_parallel_links(options, targets, modules):
    network = small_network("AB1 AB2 AB3 AB4", {"AB": 12}, module=(1, 1))
    assert partition_bound(network, Problem(targets=targets_of(targets), **options)) == pytest.approx(modules)
