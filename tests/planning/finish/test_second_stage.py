import random
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from survplan.formats.plan_json import plan_from_dict, plan_to_dict
from survplan.model.problem import Failure, Targets
from survplan.planning.finish import second_stage as module
from survplan.planning.finish.second_stage import second_stage
from survplan.runtime.clock import Deadline
from survplan.verifier.measures import cosares_measures
from survplan.verifier.verdict import verify_plan
from tests.support import small_network
from tests.verifier.hand_plans import (
    cosares_example,
    largest_loads,
    loads_by_definition,
    move,
    plan_of,
    random_plan,
    triangle,
    with_items,
    with_records,
    with_settings,
    work,
)

IDLE = with_records(triangle(targets={"s_min": 0.5}), moves=[move("AB", "AB", "CA BC", 5)])


def test_idle_capacity_is_used():
    better = second_stage(IDLE)

    assert verify_plan(better).measures.S.s_min == 1
    assert (better.modules, better.records.works, better.cost) == (IDLE.modules, IDLE.records.works, 300)


def test_a_plan_with_no_loss_or_a_scheme_that_restores_nothing_is_left_alone():
    for plan in (triangle(), with_settings(IDLE, scheme="diversity")):
        assert second_stage(plan) is plan


def test_with_no_time_the_first_moves_stay_and_a_notice_says_so(caplog):
    assert second_stage(IDLE, Deadline(0)) == replace(IDLE, unfinished=("restoration",))
    assert "left 1 of 1 failures" in caplog.text


def test_a_stored_plan_says_that_its_stage_is_unfinished_until_one_finishes():
    stored = plan_from_dict(plan_to_dict(second_stage(IDLE, Deadline(0))))

    assert stored.unfinished == ("restoration",)
    assert "unfinished" not in plan_to_dict(second_stage(stored))


def test_failures_that_time_does_not_reach_keep_their_moves(monkeypatch, caplog):
    plan, deadline, solve = random_plan(0, slack=5), Deadline(), module.fit
    monkeypatch.setattr(module, "fit", lambda *given, **how: (solve(*given, **how), deadline.cancel())[0])
    better = second_stage(plan, deadline)

    assert verify_plan(better).ok
    assert len({m.failures for m in set(better.records.moves) ^ set(plan.records.moves)}) == 1
    assert "stopped early" in caplog.text
    assert better.unfinished == ("restoration",)


def test_a_failure_whose_turn_is_too_short_is_solved_again_in_the_time_left(monkeypatch, caplog):
    plan = random_plan(0, slack=1)
    whole = cosares_measures(second_stage(plan)).per_failure["S.E"].tolist()
    monkeypatch.setattr(module, "_TURN", 0)
    monkeypatch.setattr(module, "_LEAST_TURN", 0)

    assert cosares_measures(second_stage(plan, Deadline(1000))).per_failure["S.E"].tolist() == pytest.approx(
        whole, nan_ok=True
    )
    assert not caplog.text


def test_protection_stays_and_restoration_is_added_to_it():
    """Without the lower path's Move, the stage must find the paper's values again."""
    paper = cosares_example()
    plan = replace(with_records(paper, moves=paper.records.moves[:3]), failures=paper.failures[:5])

    assert cosares_measures(second_stage(plan)).per_failure["S.D"].tolist() == pytest.approx([0.8, 1, 0.7, 0.5, 1])


def test_the_loss_is_shared_in_proportion_also_beside_a_demand_that_is_cut_off():
    """6 spare for demands of 4 and 8: half each. The duct also cuts D off."""
    network = small_network("AB AB2 AD", {"AB1": 4, "AB2": 8, "AD": 1}, installed=12)
    plan = plan_of(network, [work("AB1", "AB", 4), work("AB2", "AB", 8), work("AD", "AD", 1)])
    plan = replace(
        with_items(plan, "links", "AB2", installed=6), failures=(replace(plan.failures[0], links=("AB", "AD")),)
    )

    assert cosares_measures(second_stage(plan)).per_demand["S.B"].tolist() == pytest.approx([0.5, 0.5, 0])


def test_a_routing_cost_is_never_raised():
    plan = replace(with_items(IDLE, "links", "BC", routing_cost=2), cost=310)
    verdict = verify_plan(second_stage(plan))

    assert verdict.ok
    assert (verdict.cost, verdict.measures.S.s_min) == pytest.approx((310, 0.5))


def test_a_lower_routing_cost_is_stated_with_its_status():
    """One detour for AB blocks those of two other demands, so it goes, and the charged link AX falls idle."""
    network = small_network("AB AX XY YB XY2 YB2", {"AB": 1, "XY": 1, "YB": 1}, installed=1)
    works = [work("AB", "AB", 1), work("XY", "XY2", 1), work("YB", "YB2", 1)]
    plan = with_items(plan_of(network, works, [move("AB", "AB", "AX XY YB", 1)]), "links", "AX", routing_cost=7)
    plan = replace(plan, cost=7, failures=(replace(plan.failures[0], links=("AB", "XY2", "YB2")),))
    better = second_stage(plan)

    assert verify_plan(better).ok
    assert (better.cost, better.bound, better.status) == (0, 0, "optimal")


class CompactLp:
    """The second stage on arc flows, all failures in one model, with no paths."""

    def __init__(self, plan):
        network, targets = plan.network, plan.problem.targets
        pairs = cosares_measures(plan).matrix().stack().dropna().index.tolist()
        demands = {k.id: k for k in network.demands}
        arcs = [(e, e.source, e.target, False) for e in network.links]
        if network.link_model != "directed":
            arcs += [(e, e.target, e.source, network.link_model == "bidirected") for e in network.links]
        m = self.m = pyo.ConcreteModel()
        m.s, m.b = pyo.Var(pairs, bounds=(targets.s_min or 0, 1)), pyo.Var(list(demands), bounds=(0, 1))
        m.y = pyo.Var(pairs, range(len(arcs)), bounds=(0, None))
        m.level, m.rows = pyo.Var(bounds=(0, 1)), pyo.ConstraintList()
        unmeasured = with_records(plan, moves=[v for v in plan.records.moves if (v.demand, *v.failures) not in pairs])
        largest, self.d = largest_loads(plan), {}
        for f in plan.failures:
            dead, counted = f.dead_links(network), [demands[k] for k, g in pairs if g == f.id]
            if not counted:
                continue
            load = loads_by_definition(unmeasured, f)
            for e, side in {(e, side) for e, _, _, side in arcs}:
                flow = sum(m.y[k.id, f.id, a] for k in counted for a, arc in enumerate(arcs) if arc[::3] == (e, side))
                limit = 0 if e.id in dead else largest[e.id] if e.routing_cost else plan.capacity(e)
                m.rows.add(flow <= max(0, limit - load.get((e.id, side), 0)))
            for k in counted:
                own = [w for w in plan.records.works if w.demand == k.id and w.holding != "freed"]
                moved = k.volume * m.s[k.id, f.id] - sum(w.amount for w in own if dead.isdisjoint(w.links))
                m.rows.add(moved >= 0)
                m.rows.add(m.b[k.id] <= m.s[k.id, f.id])
                for v in network.node_index:
                    out = sum(
                        m.y[k.id, f.id, a] * ((t == v) - (h == v)) for a, (_, t, h, _) in enumerate(arcs) if v in (t, h)
                    )
                    m.rows.add(out == moved * ((v == k.source) - (v == k.target)))
            self.d[f.id] = sum(k.volume * m.s[k.id, f.id] for k in counted) / sum(k.volume for k in counted)
        measured = [demands[k] for k in {k for k, _ in pairs}]
        m.rows.add(sum(k.volume * (m.b[k.id] - (targets.b_avg or 0)) for k in measured) >= -1e-9)

    def most(self, objective):
        self.m.del_component("goal")
        self.m.goal = pyo.Objective(expr=objective, sense=pyo.maximize)
        return SolverFactory("highs").solve(self.m, threads=1).incumbent_objective


def demanding(seed, *names):
    """A random plan whose targets are what it reaches, with a routing cost on one link."""
    plan = with_settings(
        with_items(random_plan(seed, slack=6), "links", "L1", routing_cost=1), best_effort=seed % 5 > 0
    )
    verdict = verify_plan(plan)
    targets = Targets(**{name: getattr(verdict.measures.S, name) for name in names})
    return replace(with_settings(plan, targets=targets), cost=verdict.cost)


@pytest.mark.parametrize("seed", range(12))
def test_d_and_then_e_match_a_compact_lp(seed):
    plan = demanding(seed, "d_min", "a_avg", *["s_min"] * (seed % 2))
    verdict = verify_plan(second_stage(plan))
    table, lp = verdict.measures.per_failure, CompactLp(plan)

    assert verdict.violations == ()
    assert verdict.cost <= plan.cost * (1 + 1e-9)
    lp.most(sum(lp.d.values()))
    best = {f: pyo.value(d) for f, d in lp.d.items()}
    assert table["S.D"].dropna().to_dict() == pytest.approx(best, abs=1e-6)
    lp.m.e = pyo.Var(list(best))
    for f, d in best.items():
        lp.m.rows.add(lp.d[f] >= d - 1e-9)
    for k, f in lp.m.s:
        lp.m.rows.add(lp.m.e[f] <= lp.m.s[k, f])
    assert table["S.E"].sum() == pytest.approx(lp.most(sum(lp.m.e.values())), abs=1e-5)


def congested(seed):
    """Only the long demands around a ring are restored, though the same capacity would restore more of the short ones.

    Every demand has a direct link of its own. Failures kill random sets of those, and B_avg is what the plan reaches.
    """
    rng, ring = random.Random(seed), ["AB", "BC", "CD", "DA"]
    volumes = {name: rng.randint(4, 6) for name in ("AB2", "BC2", "CD2", "DA2", "AC", "BD")}
    network = small_network(" ".join([*ring, *volumes]), volumes)
    network = replace(network, links=tuple(replace(e, installed=volumes.get(e.id, 4)) for e in network.links))
    failures = [Failure(id=f"link:{i}", links=tuple(rng.sample(list(volumes), 5))) for i in range(4)]
    failures.append(Failure(id="link:dark", links=(*ring, "AB2", "BC2", "CD2", "DA2")))
    moves = [
        move(k, f.id.removeprefix("link:"), path, 2)
        for f in failures
        for k, path in (("AC", "AB BC"), ("BD", "AB DA"))
        if k in f.links
    ]
    plan = replace(plan_of(network, [work(k, k, v) for k, v in volumes.items()], moves), failures=tuple(failures))
    return with_settings(plan, targets=Targets(b_avg=cosares_measures(plan).S.b_avg))


def test_b_avg_is_kept_and_costs_no_more_of_d_than_it_must():
    binding = 0
    for plan in (*map(congested, range(10)), *(demanding(seed, "b_avg") for seed in range(4))):
        before = cosares_measures(plan).per_failure["S.D"]
        after, unbound = (cosares_measures(second_stage(p)) for p in (plan, with_settings(plan, targets=Targets())))
        lp = CompactLp(plan)
        for f, d in lp.d.items():
            lp.m.rows.add(d >= before[f] - 1e-9)

        assert after.S.b_avg >= plan.problem.targets.b_avg - 1e-8
        assert after.per_failure["S.D"].sum() == pytest.approx(lp.most(sum(lp.d.values())), abs=1e-5)
        binding += after.S.a_avg < unbound.S.a_avg - 1e-4
    assert binding >= 3


def test_b_avg_makes_one_failure_give_way():
    """One duct cuts three demands of 1. Restoring AC takes both spare links, which would restore AB and BC.

    Another failure cuts off both of those, so only AC adds to B_avg: a target of 1/6 needs half of it.
    """
    network = small_network("AB BC AB2 BC2 AC", {"AB": 1, "BC": 1, "AC": 1}, installed=1)
    works = [work("AB", "AB2", 1), work("BC", "BC2", 1), work("AC", "AC", 1)]
    plan = plan_of(network, works, [move("AC", "AB", "AB BC", 1)], targets={"b_avg": 1 / 6})
    duct, around_b = ("AB2", "BC2", "AC"), ("AB", "BC", "AB2", "BC2")
    plan = replace(plan, failures=(replace(plan.failures[0], links=duct), replace(plan.failures[1], links=around_b)))
    measures = cosares_measures(second_stage(plan))

    assert measures.S.b_avg == pytest.approx(1 / 6)
    assert measures.matrix()["link:AB"].tolist() == pytest.approx([0.5, 0.5, 0.5])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(unit):
    plan = random_plan(4, slack=6)
    network, records = plan.network, plan.records
    links = tuple(replace(link, installed=link.installed * unit) for link in network.links)
    demands = tuple(replace(demand, volume=demand.volume * unit) for demand in network.demands)
    scaled = with_records(
        plan.answering(network=replace(network, links=links, demands=demands)),
        works=[replace(w, amount=w.amount * unit) for w in records.works],
        moves=[replace(m, amount=m.amount * unit) for m in records.moves],
    )
    found, expected = (verify_plan(second_stage(each)) for each in (scaled, plan))

    assert found.ok
    assert found.measures.S.d_min > cosares_measures(plan).S.d_min
    assert np.allclose(found.measures.per_failure[["S.D", "S.E"]], expected.measures.per_failure[["S.D", "S.E"]])
