"""The capacity search knows only the protocol, so a new router is a class and a line in the table."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest

from survplan.model.design import Records, Work
from survplan.model.problem import Problem
from survplan.planning.routers import table
from survplan.planning.routers.router import Cut, Fit, Router, verdict_on
from survplan.planning.search import engine, prover
from survplan.runtime.clock import Deadline
from tests.support import ROOT, posed, small_network


@dataclass(frozen=True)
class FixedPaths:
    works: tuple[Work, ...]
    has_brief_form = False
    n_moves = 0

    def records(self, *, brief):
        return (Records(works=self.works),)


class FewestHops(Router):
    """Each demand takes its path of fewest links, whatever the capacities."""

    def __init__(self, matrices, rng):
        (matrix,) = matrices
        network, works = matrix.task.network, []
        graph = nx.Graph([(link.source, link.target, {"id": link.id}) for link in network.links])
        self._load = np.zeros(len(network.links))
        for demand in network.demands:
            nodes = nx.shortest_path(graph, demand.source, demand.target)
            links = tuple(graph.edges[hop]["id"] for hop in nx.utils.pairwise(nodes))
            works.append(Work(demand=demand.id, links=links, amount=demand.volume, holding="held"))
            self._load[[network.link_index[link] for link in links]] += demand.volume / matrix.units.flow
        self._flows, self._paid = FixedPaths(tuple(works)), np.zeros(len(matrix.members))

    @staticmethod
    def suits(task):
        return task.problem.scheme == "none"

    def resume(self, flows):
        """There is only one routing."""

    def fit(self, owned, deadline, effort, surcharge=1.0):
        load, fullest = self._load, np.argmax(self._load - owned)
        cut = Cut(np.eye(len(load))[fullest], load.item(fullest), load.item(fullest), self._paid)
        return Fit(verdict_on(owned, load, cut), self._flows, load, load, np.maximum(load, owned), cut)


@pytest.mark.parametrize(("routers", "cost"), [([], 200), ([FewestHops], 300)])
def test_the_search_finds_and_proves_the_optimum_of_the_router_that_suits(monkeypatch, routers, cost):
    """A module on each of two links carries three small demands. On the fewest hops, each needs its own link."""
    monkeypatch.setattr(table, "ROUTERS", [*routers, *table.ROUTERS])
    monkeypatch.setattr(prover, "_STEPS_BEFORE_THE_WHOLE_MIP", 0)
    network = small_network("AB BC CA", {"AB": 2, "BC": 2, "CA": 2})
    plan, bound = engine.solve(posed(network, Problem(scheme="none"), work_limit=300), Deadline())
    assert (plan.cost, bound) == pytest.approx((cost, cost), rel=1e-5)


def test_nothing_outside_the_routers_imports_one():
    files = [path for path in (ROOT / "survplan").rglob("*.py") if "routers" not in path.parts]
    assert [path.name for path in files if "routers.pinned" in path.read_text(encoding="utf-8")] == []
