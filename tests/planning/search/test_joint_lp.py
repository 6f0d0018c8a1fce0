"""The joint LP, its tree and its dives, on their own, against the Pyomo model over all paths."""

from itertools import islice

import numpy as np
import pytest

from survplan.planning.posing.task import pose
from survplan.planning.routers.pinned import duals
from survplan.planning.routers.router import Effort
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.joint import JointLp
from survplan.planning.search.joint_dive import JointDiver
from survplan.planning.search.root import Root
from survplan.planning.search.splitting import Splitter
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline
from tests.planning.cases import random_case
from tests.planning.options import ALONE, case_with
from tests.planning.search.test_every_option import truth_of
from tests.support import random_network

SPLIT = {"s_min": 0.5, "failures": "links"}


def rooted(network, keywords):
    request = plan_request(network, **keywords, work_limit=1, evaluate=False)
    known = BestKnown(pose(request.problem, request.options))
    return known, Root(known, Deadline(), np.random.default_rng(0))


def proved(known, root, hedge=0.0, rounds=40):
    """The joint LP, after proofs that have raised the bound."""
    joint = JointLp(known, root.router.relaxation())
    joint.hedge = hedge
    for done in range(rounds):
        joint.round(Deadline(), prove=done % 4 == 3)
    list(root.solved())
    return joint


def bounds_by_splitting(network, keywords):
    """With no plan to prune by: before and after branching."""
    known, root = rooted(network, keywords)
    root.add_rows_of_nodes()
    joint, before = proved(known, root, hedge=0.1, rounds=12), known.bound
    list(islice(Splitter(known, joint, Deadline(), root.separator).work(), 120))
    return before * known.units.money, known.bound * known.units.money


@pytest.mark.parametrize("target", [{"s_min": 0.5}, {"b_avg": 0.7}, {"a_avg": 0.9, "max_utilization": 0.8}])
def test_with_fractional_modules_it_proves_the_optimum_and_a_hedge_proves_less(target):
    network, keywords = random_network(3, 6, 3, 8), {**target, "failures": "links", "fractional_modules": True}
    optimum, bounds = truth_of(network, keywords).cost, []
    for hedge in (0.5, 0.0):
        known, root = rooted(network, keywords)
        proved(known, root, hedge)
        bounds.append(known.bound * known.units.money)
    assert bounds[0] < bounds[1] <= optimum * (1 + 1e-6)
    assert bounds[1] >= 0.995 * optimum


def test_branching_closes_most_of_the_gap():
    network = random_network(3, 6, 3, 8)
    optimum, (before, after) = truth_of(network, SPLIT).cost, bounds_by_splitting(network, SPLIT)
    assert before < 0.99 * optimum
    assert (before + optimum) / 2 < after <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(200, 240))
@pytest.mark.long(keep=4)
def test_branching_never_passes_the_optimum(seed):
    network, keywords = random_case(seed)
    if (truth := truth_of(network, keywords | {"best_effort": True})) is not None:
        assert 0 < bounds_by_splitting(network, keywords | {"best_effort": True})[1] <= truth.cost * (1 + 1e-5)


@pytest.mark.parametrize("names", ALONE, ids=" + ".join)
@pytest.mark.long(keep=4)
def test_branching_never_passes_the_optimum_under_any_option(names):
    network, keywords = case_with(names, 1)
    keywords.pop("maximize", None)
    if (truth := truth_of(network, keywords)) is not None:
        assert 0 <= bounds_by_splitting(network, keywords)[1] <= truth.cost * (1 + 1e-5)


def test_a_dive_ends_near_the_optimum():
    network = random_network(3, 6, 3, 8)
    known, root = rooted(network, SPLIT)
    first = known.post(root.router.current(known.catalogue.plenty))
    diver, everywhere = JointDiver(known, root.router, root.separator, np.random.default_rng(0)), first.load >= 0

    def dive():
        yield (yield from diver.run(first, everywhere, Deadline(), np.inf))

    counts = list(dive())[-1]
    plan = known.post(root.router.fit(known.catalogue.capacity(counts), Deadline(), Effort(rounds=20)), counts)
    assert plan.cost < first.cost
    assert plan.cost * known.units.money <= 1.15 * truth_of(network, SPLIT).cost


def test_rerouting_drops_traffic_that_is_not_hit_on_a_large_network_too(monkeypatch):
    monkeypatch.setattr(duals, "_ALWAYS_LOOSE", 0)
    network, keywords = random_network(3, 6, 3, 8), SPLIT | {"fractional_modules": True}
    pinned, free = (truth_of(network, keywords | {"scheme": scheme}).cost for scheme in ("path", "reroute"))
    known, root = rooted(network, keywords | {"scheme": "reroute"})
    plan = known.post(root.router.fit(known.catalogue.installed, Deadline(), Effort(rounds=60, depth=1.0)))
    assert plan.cost * known.units.money < 1.002 * free < pinned
