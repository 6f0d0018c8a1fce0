"""Metric rows, against a network that no partition refutes and against true optima."""

import itertools

import numpy as np
import pytest

import survplan
from survplan.model.problem import Problem
from survplan.planning.capacity.metrics import Metrics
from survplan.planning.capacity.partitions import Separator
from survplan.planning.search.best_known import BestKnown
from survplan.runtime.clock import Deadline
from tests.planning.options import ALONE, case_with
from tests.support import posed


def test_a_metric_refutes_capacities_that_every_cut_allows():
    """Two nodes are each joined to three others. A unit between the two, and between each pair of the three, takes two
    links, so 8 are needed in all, and the six links hold 6.
    """
    module = (survplan.Module(capacity=1, cost=1),)
    network = survplan.Network(
        nodes=tuple(survplan.Node(id=v) for v in "ABxyz"),
        links=tuple(survplan.Link(id=u + v, source=u, target=v, modules=module) for u in "AB" for v in "xyz"),
        demands=tuple(survplan.Demand(id=u + v, source=u, target=v, volume=1) for u, v in ("AB", "xy", "xz", "yz")),
    )
    known, rng, point = BestKnown(posed(network, Problem(scheme="none"))), np.random.default_rng(0), np.ones(6)
    halves = np.array(list(itertools.product(range(2), repeat=5)), np.int32)
    assert not Separator(known.matrices, known.space, rng).rows(halves, point)
    rows = Metrics(known.matrices, known.space, rng).violated(point, Deadline(), 1)
    assert rows and all(row.need / row.coefs.mean() == pytest.approx(8) for row in rows)


@pytest.mark.parametrize("names", ALONE, ids=" + ".join)
@pytest.mark.long(keep=10)
def test_the_optimum_of_pyomo_meets_every_metric_row_under_each_option(names):
    network, keywords = case_with(names)
    keywords = {name: value for name, value in keywords.items() if name not in ("maximize", "budget")}
    if keywords.get("s_min") == 0.5:
        keywords["s_min"] = 1
    try:
        best = survplan.plan(network, gap=0, work_limit=300, evaluate=False, method="pyomo", **keywords).plan
    except survplan.UnreachableError:
        pytest.skip("There is no plan to hold the rows against.")
    known, rng = BestKnown(posed(best.network, best.problem)), np.random.default_rng(0)
    metrics, counts = Metrics(known.matrices, known.space, rng), known.catalogue.counts_in(best)
    points = [counts * rng.uniform(0.2, 1, len(counts)) + 0.05 * rng.random(len(counts)) * (i % 2) for i in range(8)]
    rows = [row for point in points for row in metrics.violated(known.space.point_of(point), Deadline(), 99)]
    assert rows
    assert all(row.coefs @ counts[row.columns] >= row.need * (1 - 1e-9) for row in rows)
