"""The rows for a choice of large modules, against every mix of a few sizes."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import survplan
from survplan.model.problem import Problem, Targets
from survplan.planning.capacity.knapsacks import facets_of
from survplan.planning.capacity.partitions import Separator
from survplan.planning.search.best_known import BestKnown
from tests.support import posed, small_network


@pytest.mark.parametrize("seed", range(20))
def test_every_mix_that_meets_a_need_meets_its_facets_and_no_coefficient_could_be_lower(seed):
    rng = np.random.default_rng(seed)
    sizes, need = np.sort(rng.choice(np.arange(2, 20), 4, replace=False)), int(rng.integers(3, 17))
    mixes = np.array(list(itertools.product(range(10), repeat=4)))
    largest = ((mixes > 0) * sizes).max(axis=1)
    for facets, spare in zip(facets_of(tuple(sizes.tolist()), need), (0, largest), strict=True):
        enough = mixes[mixes @ sizes - spare >= need]
        for coefs in facets:
            assert (enough @ coefs).min() == pytest.approx(1)
            assert enough[enough @ coefs < 1 + 1e-9].any(axis=0).all()


def test_a_large_and_a_small_module_do_not_outlive_the_loss_of_either():
    """15 units take three modules of 8 or two of 16, so 2 × small + 3 × large ≥ 6. Rounding allows one of each, when
    they are spread thinly over many links.
    """
    network = small_network("AB", {"AB": 15})
    modules = survplan.Module(capacity=16, cost=30), survplan.Module(capacity=8, cost=20)
    links = tuple(replace(network.links[0], id=f"L{i}", modules=modules) for i in range(8))
    known = BestKnown(posed(replace(network, links=links), Problem(targets=Targets(s_min=1))))
    separator, point = Separator(known.matrices, known.space, np.random.default_rng(0)), np.full(16, 1 / 8)
    assert not separator.around_nodes(point)
    (row,) = separator.violated(point, 4, 1)
    assert row.coefs / row.need == pytest.approx([1 / 2, 1 / 3] * 8)


@pytest.mark.filterwarnings("error")
def test_no_row_cuts_off_small_modules_or_one_that_dwarfs_them():
    """A limit on the link keeps the large size from being cut down to the traffic."""
    network = small_network("AB", {"AB": 16})
    modules = survplan.Module(capacity=1e12, cost=15), survplan.Module(capacity=10, cost=10)
    links = tuple(replace(network.links[0], id=f"L{i}", modules=modules, max_capacity=1e14) for i in range(2))
    known = BestKnown(posed(replace(network, links=links), Problem(targets=Targets(s_min=1))))
    separator = Separator(known.matrices, known.space, np.random.default_rng(0), hulls=True)
    small = known.catalogue.listed == 10
    point = 1.6 * small
    rows = separator.around_nodes(point) + separator.violated(point, 4, 1)
    assert (hull := separator.hull_rows(point, 5))
    for plan in (2.0 * small, 1.0 * ~small):
        assert all(row.coefs @ plan[row.columns] >= row.need - 1e-6 for row in rows + hull)
