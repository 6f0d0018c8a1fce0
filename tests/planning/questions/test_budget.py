"""The highest value within a budget, against closed forms and the least-cost question."""

import json
import signal
from dataclasses import replace

import pytest

import survplan
from survplan.planning.posing.task import pose
from survplan.planning.questions import budget
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline, catching_interrupts
from tests.support import INSTANCES, random_network, run, shared, small_network

QUICK = {"gap": 0, "threads": 1, "work_limit": 1000, "evaluate": False}
TRIANGLE = small_network("AB BC CA", {"AB": 10}, module=(1, 1))


@pytest.fixture
def probes_only(monkeypatch):
    """As on a backbone, where the whole MIP is out of the question."""
    monkeypatch.setattr(budget, "_MOST_COLUMNS", 0)


@pytest.mark.parametrize("method", ["auto", "pyomo"])
@pytest.mark.parametrize(
    ("measure", "value", "cost"), [("s-min", 0.7, 21), ("d_min", 0.7, 21), ("b-avg", 0.7, 21), ("a_avg", 26 / 30, 22)]
)
def test_the_triangle(method, measure, value, cost):
    """a direct and b round the back cost a + 2b. The worst failure leaves min(a, b), and the mean one (2a + b) / 3."""
    result = survplan.plan(TRIANGLE, budget=22.5, maximize=measure, method=method, **QUICK)
    assert (result.value, result.cost, result.status, result.gap) == (pytest.approx(value), cost, "optimal", 0)
    assert result.bound == result.value
    assert survplan.verify(result).ok


@pytest.mark.parametrize(("measure", "value"), [("s_min", 0.7), ("a_avg", 26 / 30)])
@pytest.mark.usefixtures("probes_only")
def test_probes_bracket_the_value(measure, value):
    result = survplan.plan(TRIANGLE, budget=22.5, maximize=measure, **QUICK | {"gap": 0.001})
    assert result.value == pytest.approx(value, abs=1e-3) and value - 1e-6 <= result.bound <= value + 1e-3
    assert result.cost <= 22.5 and result.status == "optimal"


@pytest.mark.usefixtures("probes_only")
def test_a_plan_just_short_of_its_target_does_not_end_the_search_for_better_ones(monkeypatch):
    """Each plan is taken to reach a rounding error less than its probe asked."""

    def just_short(ledger, goal):
        return max(ledger.design.problem.targets.s_min - 1e-12, 0.0)

    monkeypatch.setattr(budget, "least_reached", just_short)
    monkeypatch.setattr(budget._Search, "use_capacity", lambda *_: None)
    request = plan_request(TRIANGLE, budget=22.5, maximize="s_min", **QUICK | {"gap": 0.01})
    plan, _ = budget.best_within_budget(pose(request.problem, request.options), Deadline())
    assert plan.problem.targets.s_min == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize(("seed", "measure"), [(0, "d_min"), (1, "b_avg")])
@pytest.mark.usefixtures("probes_only")
@pytest.mark.long(keep=1)
def test_a_budget_inverts_a_target(seed, measure):
    network = random_network(seed, nodes=4, chords=1, demands=3)
    cheapest = survplan.plan(network, **{measure: 0.7}, **QUICK)
    result = survplan.plan(network, budget=cheapest.cost, maximize=measure, **QUICK | {"gap": 0.01})
    assert result.bound >= getattr(cheapest.measures.S, measure) - 1e-6 and result.value >= 0.69
    if result.bound < 0.99:
        assert survplan.plan(network, **{measure: result.bound + 1e-4}, **QUICK).cost > cheapest.cost


def test_a_class_is_maximized_beside_another_target():
    """Two triangles share A. Half of the plain demand takes 15, which leaves 21 for the gold one."""
    network = small_network("AB BC CA AD DE EA", {"AB": 10, "AD": 10}, module=(1, 1))
    network = replace(network, demands=(replace(network.demands[0], service_class="gold"), network.demands[1]))
    result = survplan.plan(network, budget=36, maximize="gold.s-min", s_min=0.5, **QUICK)
    assert (result.value, result.measures.S.s_min) == pytest.approx((0.7, 0.5))
    assert (result.to_dict()["maximize"], result.to_dict()["targets"]) == ("gold.s_min", {"s_min": 0.5})


def test_a_start_keeps_its_value():
    network = random_network(1, nodes=5, chords=2, demands=5)
    start = survplan.plan(network, s_min=0.6, **QUICK | {"work_limit": 20})
    result = survplan.plan(network, budget=start.cost, maximize="s_min", start=start, time_limit=1e-6, evaluate=False)
    assert result.value >= start.measures.S.s_min - 1e-6


def test_money_that_buys_nothing_is_not_spent():
    result = survplan.plan(TRIANGLE, budget=1000, maximize="d_min", **QUICK)
    assert (result.value, result.cost, result.status) == (1, 30, "optimal")


@pytest.mark.usefixtures("probes_only")
def test_a_bridge_caps_the_value():
    """The bridge takes 10, and always costs half of the traffic. The triangle then needs no protection."""
    network = small_network("AB BC CA AD", {"AB": 10, "AD": 10}, module=(1, 1))
    result = survplan.plan(network, budget=1000, maximize="d_min", **QUICK)
    assert (result.value, result.bound, result.cost) == (0.5, 0.5, 20)


@pytest.mark.parametrize(("more", "least"), [({}, 10), ({"s_min": 0.5}, 15)])
def test_too_small_a_budget_says_what_it_takes(more, least):
    with pytest.raises(survplan.UnreachableError, match=rf"budget of 9 cannot .* it costs {least}\."):
        survplan.plan(TRIANGLE, budget=9, maximize="d_min", **more, **QUICK)


def test_the_command_and_its_files(capsys, tmp_path):
    flags = ["--budget", 1300, "--maximize", "d-min", "--no-evaluate", "--work-limit", 300]
    done = run(capsys, "plan", INSTANCES / "tiny.json", *flags, "-o", tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert stored["cost"] <= stored["budget"] == 1300
    assert stored["measures"]["S"]["d_min"] == stored["value"] <= stored["bound"] < 1
    assert "the highest D_min within 1,300" in done.out
    assert run(capsys, "verify", tmp_path / "plan.json").code == 0


@pytest.mark.long
def test_a_reference_budget():
    """``benchmarks/budgets.py`` runs all four."""
    reference = json.loads(shared("reference/optima.json").read_text(encoding="utf-8"))
    case = reference["budgets"][-1]
    options = {"gap": 0, "threads": 1, "time_limit": 600, "evaluate": False}
    result = survplan.plan(reference["network"], budget=case["budget"], maximize=case["maximize"], **options)
    assert (result.value, result.status) == (pytest.approx(case["value"], abs=1e-6), "optimal")


@pytest.mark.usefixtures("probes_only")
def test_a_work_limit_repeats_exactly():
    network, options = random_network(4, nodes=4, chords=1, demands=3), QUICK | {"work_limit": 10, "gap": 0.05}
    money = 0.85 * survplan.plan(network, s_min=1, **options).cost
    first, second = (survplan.plan(network, budget=money, maximize="d_min", **options).plan for _ in range(2))
    assert first == second


def test_ctrl_c_leaves_a_verified_plan_within_the_budget():
    with catching_interrupts():
        signal.raise_signal(signal.SIGINT)
        result = survplan.plan(TRIANGLE, budget=100, maximize="d_min", evaluate=False)
    assert result.interrupted and result.cost <= 100 and survplan.verify(result).ok
