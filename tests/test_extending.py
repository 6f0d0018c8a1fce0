"""The examples of docs/extending.md: a router, a pass, a path limit and a format, each with its line in a table."""

import sys
from dataclasses import dataclass, replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import survplan
from survplan.formats import registry
from survplan.formats.draft import Draft, number
from survplan.model.design import Records, Work
from survplan.model.network import Demand, Link
from survplan.model.network.path_limits import ADDITIVE, Additive
from survplan.model.problem import Problem
from survplan.planning import planner
from survplan.planning.finish.loop import Pass
from survplan.planning.finish.passes import all_passes
from survplan.planning.routers import table
from survplan.planning.routers.router import Cut, Fit, Router, verdict_on
from survplan.planning.search import engine, prover
from survplan.runtime.clock import Deadline
from tests.support import posed, small_network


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


def sort_works(design, deadline):
    """A pass: list the working paths from the last demand to the first. It leaves nothing undone."""
    works = sorted(design.records.works, key=lambda work: work.demand, reverse=True)
    return replace(design, records=replace(design.records, works=tuple(works))), []


def drop_works(design, deadline):
    """A pass with a fault."""
    return replace(design, records=Records()), []


@pytest.mark.parametrize(("improve", "order"), [(sort_works, ["CA", "BC", "AB"]), (drop_works, ["AB", "BC", "CA"])])
def test_a_pass_finishes_every_plan_unless_its_design_fails_to_verify(monkeypatch, improve, order):
    monkeypatch.setattr(planner, "all_passes", lambda task: [*all_passes(task), Pass(improve)])
    network = small_network("AB BC CA", {"AB": 10, "BC": 10, "CA": 10})
    plan = survplan.plan(network, scheme="none", method="pyomo", evaluate=False).plan
    assert [work.demand for work in plan.records.works] == order


@dataclass(frozen=True, slots=True, kw_only=True)
class MeteredDemand(Demand):
    """In the package, this would be one more field of Demand."""

    max_metric: float | None = None


@pytest.mark.parametrize("method", ["auto", "pyomo"])
@pytest.mark.parametrize(("most", "cost"), [(None, 100), (5, 200)])
def test_a_path_limit_binds_the_engine_the_model_and_the_verifier(monkeypatch, method, most, cost):
    """The direct link is cheapest, but its metric is 9, against 2 for the way round."""
    metric = Additive(lambda network: [link.igp_metric for link in network.links], "has a metric of {:g}")
    monkeypatch.setitem(ADDITIVE, "max_metric", metric)
    network = small_network("AB BC CA", {})
    links = tuple(replace(link, igp_metric=9 if link.id == "AB" else 1) for link in network.links)
    demand = MeteredDemand(id="d", source="A", target="B", volume=10, max_metric=most)
    task = posed(replace(network, links=links, demands=(demand,)), Problem(scheme="none"), method=method, work_limit=50)
    plan = planner.make_plan(task.problem, task.options)
    assert (plan.cost, plan.status) == (cost, "optimal")
    stricter = replace(plan.network, demands=(replace(demand, max_metric=1),))
    assert "has a metric of" in survplan.verify(plan.answering(network=stricter)).violations[0]


def read(source, options):
    """A format: after the title SPANS, a line for each link, with its two ends and its length."""
    draft = Draft.for_file(source)
    for n, line in enumerate(source.text.splitlines()[1:], 2):
        a, b, km = line.split()
        draft.add(Link(id=f"{a}-{b}", source=a, target=b, length_km=number(km)), f"line {n}")
    draft.add_link_ends()
    return draft


def test_a_format_gets_the_checks_that_all_share(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "survplan.formats.spans", SimpleNamespace(read=read))
    monkeypatch.setattr(
        registry, "READERS", {"spans": registry.Reader("spans", registry.text_has(r"\ASPANS"))} | registry.READERS
    )
    (tmp_path / "good.txt").write_text("SPANS\nA B 80\nB C 120\n")
    (tmp_path / "bad.txt").write_text("SPANS\nA B 80\nB C -1\n")
    assert [link.length_km for link in survplan.read(tmp_path / "good.txt").links] == [80, 120]
    with pytest.raises(survplan.InputError, match=r"line 3.*length_km"):
        survplan.read(tmp_path / "bad.txt")
