"""The engine alone against the Pyomo model over all paths, on random small problems."""

import math

import numpy as np
import pytest

import survplan
from survplan.planning.candidates.listing import candidates
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.root import cut_alone
from survplan.planning.search.threads import search
from survplan.planning.search.whole_mip import solve_whole
from survplan.runtime.clock import Deadline
from tests.planning.cases import random_case
from tests.support import posed

pytestmark = pytest.mark.usefixtures("engine_alone")
WORK_LIMITS = {"auto": 1000, "pyomo": 10**6}


def optimum(network, options, method):
    """None where it is proven that there is no plan."""
    try:
        result = survplan.plan(network, gap=0, work_limit=WORK_LIMITS[method], evaluate=False, method=method, **options)
    except survplan.UnreachableError:
        return None
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize("seed", range(45))
@pytest.mark.long(keep=10)
def test_the_engine_proves_the_same_optimum(seed):
    network, options = random_case(seed)
    fast, whole = (optimum(network, options, method) for method in ("auto", "pyomo"))
    assert (fast.cost if fast else math.inf) == pytest.approx(whole.cost if whole else math.inf, rel=1e-6)


@pytest.mark.parametrize("seed", sorted(set(range(100, 124)) - {109, 119}))  # Those two are out of reach.
@pytest.mark.long(keep=6)
def test_no_proven_row_cuts_off_the_optimum(seed):
    network, options = random_case(seed)
    best = optimum(network, options | {"best_effort": True}, "pyomo")
    known = BestKnown(posed(network, best.plan.problem, work_limit=80, gap=0))
    search(known, Deadline(), lambda: None)

    money, rows = known.units.money, known.pool.rows
    assert best.cost / 2 <= known.bound * money <= best.cost * (1 + 1e-6)
    assert best.cost * (1 - 1e-6) <= known.cost * money < math.inf
    assert (rows.shortfall(point_of(known, best))[rows.proven] <= 1e-4).all()


@pytest.mark.parametrize("seed", [2, 7, 8, 17])
def test_the_whole_mip_keeps_its_optimum_under_the_engines_rows(seed):
    """The handover itself: the engine gives Pyomo its rows, and takes back a plan and a bound."""
    network, options = random_case(seed)
    best = optimum(network, options, "pyomo")
    known = BestKnown(posed(network, best.plan.problem, method="pyomo"))
    assert 0 < cut_alone(known, Deadline()) <= best.cost * (1 + 1e-6)
    known.best, known.bound = None, 0.0

    assert solve_whole(known, candidates(known.task, 100_000), Deadline(), nodes=10**6)

    assert (known.adopted.cost, known.bound * known.units.money) == pytest.approx((best.cost, best.cost))


def point_of(known, result):
    """A plan as a point of the capacity MIP, from the verifier's loads and losses."""
    space, network = known.space, result.plan.network
    catalogue, verdict = space.catalogue, survplan.verify(result.plan)
    point = np.zeros(len(space.cost))
    for j, (e, size) in enumerate(zip(catalogue.link, catalogue.listed, strict=True)):
        point[j] = sum(b.count for b in result.plan.modules.get(network.links[e].id, ()) if b.capacity == size)
    if (point > space.upper).any():  # Rows hold for the mixes that the catalogue keeps, which cost no more.
        point[: space.n_modules] = catalogue.cover(catalogue.capacity(point[: space.n_modules]))
    lost = (1 - verdict.measures.matrix().fillna(1)).mul([d.volume for d in network.demands], axis=0).sum().to_numpy()
    for columns, values in (
        (space.setup, catalogue.per_link(point[: space.n_modules]) > 0),
        (space.used, verdict.per_link["largest_load"].to_numpy() / known.units.flow),
        (space.lost, np.append(0, lost) / known.units.flow),
    ):
        point[columns[columns >= 0]] = values[columns >= 0]
    return point
