"""``evaluate`` on networks that route by their metrics."""

from dataclasses import replace

import numpy as np
import pytest

import survplan
from survplan.evaluation.as_built import bare_plan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.evaluation.metric_routing import metric_routing, shortest_routes
from survplan.evaluation.risk_judge import RiskJudge
from survplan.markov.queues import blocking
from survplan.model.errors import InputError
from survplan.model.network import Demand, Route
from survplan.model.problem import Problem, Targets
from survplan.runs.evaluating import evaluation_request
from survplan.runtime.clock import Deadline
from survplan.verifier.ledger import Ledger
from tests.evaluation.liew_lu import brute
from tests.evaluation.ring import DOWN, ring
from tests.support import CASES, run, shared


def by_d(**changes):
    """The ring, with metrics that send A to C the long way, by D. The way by B has room for 4 of the 10."""
    links = {"AB": (5, 4), "BC": (5, 10), "CD": (1, 10), "DA": (1, 20)}
    return ring(links={e: {"igp_metric": metric, "installed": room} for e, (metric, room) in links.items()}, **changes)


def under_metrics(network, **settings):
    return bare_plan(Problem(network=network, scheme="igp", **settings))


def test_every_figure_follows_the_metrics():
    found = survplan.evaluate(by_d(max_delay_ms=4), convergence_seconds=0.3)
    assert found.survivability.policy == "igp" and found.igp.metrics["AB"] == (5, 5)
    assert found.to_dict()["utilization"] == {"normal": 1, "worst": 2.5, "link": "AB", "failure": "link:CD"}
    assert found.measures.per_link.loc["DA", "worst"] == 0.5
    assert (found.measures.S.s_min, found.measures.S.a_avg) == pytest.approx((0.4, 0.7))
    route = found.routes.demands["AC"]
    assert (route.km, route.shortest_km, route.worst_delay_ms, found.routes.traffic_km) == (700, 300, 3.5, 7000)
    assert found.promises.verdicts[0].verdict == "kept"

    by_b, usual = (1 - DOWN["AB"]) * (1 - DOWN["BC"]), (1 - DOWN["CD"]) * (1 - DOWN["DA"])
    assert found.survivability.mean == pytest.approx(usual + (1 - usual) * by_b * 0.4, abs=1e-12)
    assert found.markov.demands["AC"].unavailability_unprotected == pytest.approx(1 - usual)
    cut = found.markov.failures["link:CD"]
    assert cut.switch_seconds == pytest.approx(0.31)
    assert cut.rerouted_loss == pytest.approx(1 - 4 / 8, abs=1e-6)  # Packets fill 80 % of the volume.
    assert found.markov.failures["link:AB"].excess_packets == 0
    link = found.markov.links["CD"]
    assert (link.working_channels, link.restored_channels) == (10, 4)


def test_a_path_beyond_the_limit_breaks_the_promise_and_is_lost():
    found = survplan.evaluate(by_d(max_delay_ms=2), markov=False)
    (promise,) = found.promises.verdicts
    assert (promise.verdict, promise.found) == ("broken", "takes 3.5 ms with no failure")
    assert found.survivability.failure_free == 0 and found.utilization.normal == 1


def test_the_longest_delay_names_its_failure():
    network = ring(links={"AB": {"igp_metric": 1}, "CD": {"igp_metric": 9}}, max_delay_ms=2)
    found = survplan.evaluate(network, markov=False)
    (promise,) = found.promises.verdicts
    assert (promise.verdict, promise.failure, promise.found) == ("broken", "link:AB", "takes 3.5 ms")
    assert shortest_routes(found.plan) == {"AC": [(("AB", "BC"), 1)]}
    assert [shortest_routes(found.plan, f) for f in found.plan.failures[1:3]] == [{"AC": [(("DA", "CD"), 1)]}, {}]


def test_pinned_paths_are_audited_when_asked_for_or_given():
    routed = by_d(routes=(Route(links=("DA", "CD"), flow=10),))
    for network, options in ((by_d(), {"policy": "restore"}), (routed, {}), (by_d(), {"stub_release": False})):
        found = survplan.evaluate(network, markov=False, **options)
        assert found.survivability.policy == "restore" and found.igp is None
    assert survplan.evaluate(routed, policy="igp", markov=False).utilization.worst == 2.5
    with pytest.raises(InputError, match="--policy igp pins no paths, so it does not go with --no-stub-release"):
        survplan.evaluate(by_d(), policy="igp", stub_release=False)


def test_the_utilisation_of_pinned_paths_is_not_capped():
    assert survplan.evaluate(by_d(), policy="restore", markov=False).utilization.normal == 2.5


@pytest.mark.parametrize(
    ("policy", "used", "share"),
    [("none", "none", 0), ("planned", "igp", 0.4), ("restore", "restore", 0.4), ("connectivity", "connectivity", 1)],
)
def test_other_policies_start_from_the_routers_paths(policy, used, share):
    hazard = {"hazards": [{"kind": "group", "links": ["DA"], "probability": 1}]}
    found = survplan.evaluate(under_metrics(by_d()), policy=policy, hazard=hazard, markov=False).survivability
    assert (found.policy, found.mean) == (used, pytest.approx(share))


def test_gold_is_served_first_in_the_function_and_in_the_queues():
    demands = tuple(
        Demand(id=name, source="A", target="C", volume=volume, service_class=name)
        for name, volume in (("internet", 7), ("gold", 3))
    )
    found = survplan.evaluate(replace(by_d(), demands=demands), buffer_packets=10)
    assert found.measures.per_demand["S.B"].to_dict() == pytest.approx({"internet": 1 / 7, "gold": 1})
    assert found.survivability.demands["gold"].mean == pytest.approx(1, abs=3e-5)
    alone, both = blocking(np.array([2.4 / 4, 8 / 4]), 10)
    losses = [found.markov.service_of(name).worst_loss for name in ("gold", "internet")]
    assert losses[0] < 2 * alone and losses[1] == pytest.approx((8 * both - 2.4 * alone) / 5.6, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_policy_agrees_with_the_verifier(seed):
    """With classes, limits, overload and dead nodes. The two share no code."""
    network = brute.limited_network(seed, nodes=5, chords=4, demands=10)
    links = tuple(replace(link, igp_metric_reverse=1 + e % 3) for e, link in enumerate(network.links))
    nodes = (replace(network.nodes[0], igp_overload=True), *network.nodes[1:])
    plan = under_metrics(replace(network, links=links, nodes=nodes), free_routes=True, failures=("links", "nodes"))
    ledger, policy = Ledger.of(plan), policy_for("igp", DesignTraffic(plan, goodness_of(network, "traffic")))
    assert policy.answer(ledger.dead_links, 1).shares.T * ledger.volume[:, None] == pytest.approx(ledger.served)


def test_uncertain_demand_holds_the_routers_to_the_utilisation_limit():
    plan = under_metrics(by_d(), max_utilization_failed=0.5)
    found = survplan.evaluate(plan, common_spread=0.2, demand_samples=4, markov=False)
    samples = found.uncertain_demand.sample_table.columns
    assert found.uncertain_demand.measures["S.s_min"]["nominal"] == pytest.approx(found.measures.S.s_min) == 0.2
    assert samples["S.s_min"] == pytest.approx([2 / total for total in samples["total_demand"]])
    assert samples["overloaded"] == [total > 10 for total in samples["total_demand"]]


def test_targets_on_risk_are_judged_under_the_metrics():
    plan = under_metrics(by_d(), targets=Targets(mean=0.999))
    request = evaluation_request(plan.network)
    judge = RiskJudge(plan.problem, request.space, request.settings)
    losses = dict(zip(map(tuple, judge.dead), judge.losses(plan, Deadline()), strict=True))
    assert (losses[True, False, False, False], losses[False, False, True, False]) == pytest.approx((0, 0.6))
    assert judge.outcome(plan, Deadline()).guaranteed["mean"] == pytest.approx(1 - 0.6 * 0.005, abs=2e-5)


def test_a_map_of_routers_with_no_traffic_or_capacity_is_audited():
    found = survplan.evaluate(replace(by_d(), demands=()), goodness="connected:A")
    assert found.survivability.failure_free == 1 and found.utilization.worst == 0
    found = survplan.evaluate(ring(links={"AB": {"igp_metric": 1}}, installed=0))
    assert found.survivability.mean == 0 and found.to_dict()["utilization"]["normal"] is None


def test_the_audit_says_what_it_assumed_of_the_metrics():
    network = by_d().change_links({"AB": {"igp_metric": None}, "CD": {"installed": 0}})
    said = " ".join(survplan.evaluate(network, markov=False, max_failures=0).survivability.assumptions)
    assert "take the median, 1 (AB)" in said
    assert "no capacity, so no traffic is routed on them: CD" in said


def test_doing_nothing_is_routed_by_the_metrics_and_set_beside_the_best_there_is():
    bare = bare_plan(Problem(network=by_d(), failures=("links", "nodes")))
    found = survplan.evaluate(bare, markov=False).comparisons
    nothing, best = found.doing_nothing, found.at_best
    assert (nothing.policy, nothing.utilization.worst, nothing.utilization.failure) == ("igp", 2.5, "link:CD")
    assert [nothing.failures[f"node:{v}"] for v in "ABCD"] == pytest.approx([0, 1, 0, 0.4])
    assert [best.failures[f"node:{v}"] for v in "ABCD"] == [0, 1, 0, 1]
    cut_off = (1 - (1 - DOWN["AB"]) * (1 - DOWN["BC"])) * (1 - (1 - DOWN["CD"]) * (1 - DOWN["DA"]))
    assert best.mean == pytest.approx(1 - cut_off, abs=1e-12)


def test_the_terminal_shows_the_carriers_fullest_link(capsys):
    flags = ("--failures", "links,groups,nodes", "--no-markov", "--max-failures", "0")
    done = run(capsys, "evaluate", CASES / "carrier-as-kept.xlsx", *flags)
    assert "CLF-MPL: 0.0 %, and 369.4 % in node:LYO" in done.out and "--policy restore" in done.err


@pytest.mark.parametrize(
    ("name", "fullest"), [("AttMpls", 1.8144), ("Geant2012", 2.1017), ("rf1755_real_hard", 1.7680)]
)
@pytest.mark.long(keep=1)
def test_repetitas_own_figures(name, fullest):
    found = survplan.evaluate(shared(f"data/peers/repetita/{name}.graph"), markov=False, max_failures=0)
    assert found.utilization.normal == pytest.approx(fullest, abs=5e-5)


PYNTM = {
    "sample_network_model_file": (
        "AB 136 AC 20 AD 120 BA 20 BD 15 BE 90 BF 11 CA 20 DA 10 DG 30 EB 45 ED 15 EF 11 EH 20 FB 25 FE 105",
        "AC 10 AD 196 CA 10 CD 10 DA 20 DC 10 DE 44 DF 22 DH 20 ED 20 FE 80",
    ),
    "parallel_link_model_test_topology": (
        "AB 88 AC 20 AD 20 AX 20 BA 13.333 BD 35 BE 26.833 BF 5.5 CA 20 DA 3.333 DB 3.333 DG 30 EB 15 EF 16.5 EH 20 "
        "FB 25 FE 105 XY 20",
        "AC 10 AD 136 AX 20 CA 10 CD 10 DA 20 DC 10 DE 44 DF 22 DH 20 ED 20 FE 80 XY 20",
    ),
    "parallel_link_model_test_topology_igp_only": (
        "AB 35 AC 20 AD 20 BA 13.333 BD 20 BE 10 DA 3.333 DB 3.333 EB 6.667",
        "AD 60 DA 10",
    ),
}
"""What pyNTM 5.0.0 puts on each interface between two routers, without the LSPs: with no failure, and with B dead."""


@pytest.mark.parametrize("name", PYNTM)
def test_loads_are_pyntms(name):
    plan = under_metrics(survplan.read(shared(f"data/peers/pyntm/{name}.csv")), failures=("nodes",))
    links = plan.network.links
    ends = [pair for link in links for pair in (link.source + link.target, link.target + link.source)]
    dead = np.array([[False] * len(links), ["B" in (link.source, link.target) for link in links]])
    for text, row, loads in zip(PYNTM[name], dead, metric_routing(plan).ecmp.loads(dead), strict=True):
        theirs = dict(zip(text.split()[::2], map(float, text.split()[1::2]), strict=True))
        assert loads == pytest.approx([theirs.get(pair, 0) for pair in ends] * ~row.repeat(2), abs=1e-3)
