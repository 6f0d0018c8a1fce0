"""The three models away from the papers' parameters: against whole chains, closed forms and event simulations."""

import math
import random
from itertools import product

import numpy as np
import pytest
from scipy import stats

from survplan.api.markov import markov_chain, markov_model
from survplan.markov import composite, erlang
from survplan.model.errors import InputError
from survplan.model.markov.queues import Phase, Queue, QueueNetwork


def approx(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


def long_run(rates, reward):
    return markov_chain(rates, reward, next(iter(rates))[0])["limit"]


def assert_within_noise(samples, expected):
    assert abs(np.mean(samples) - expected) < 3.3 * stats.sem(samples) < 0.12 * abs(expected)


def switch_jumps(n, arrival, service, failure, repair, i, j):
    jumps = {(i, j + 1): arrival * (j < i), (i, j - 1): j * service, (i + 1, j): repair * (i < n)}
    jumps |= {(i - 1, j): (i - j) * failure, (i - 1, j - 1): j * failure}
    return {state: rate for state, rate in jumps.items() if rate}


def test_the_printed_figures_of_liu_and_trivedi():
    found = markov_model("switch")
    printed = {"blocking": 1.337604e-2, "unavailability": 2.693515e-18, "mean_capacity": 0.964968, "mr": 1.422506e-2}
    assert {name: found[name] for name in printed} == approx(printed, rel=1e-6)
    assert found["percentiles"]["40"] == approx(9.007691e-8, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_composite_blocking_matches_the_whole_chain(seed):
    rng = random.Random(seed)
    n, rates = rng.randint(1, 14), [10 ** rng.uniform(-3, 1) for _ in range(4)]
    states = [(i, j) for i in range(n + 1) for j in range(i + 1)]
    chain = {(state, to): rate for state in states for to, rate in switch_jumps(n, *rates, *state).items()}
    names = ("arrival_rate", "service_rate", "failure_rate", "repair_rate")
    found = markov_model("switch", trunks=n, **dict(zip(names, rates, strict=True)))
    assert found["composite_blocking"] == approx(long_run(chain, {(i, i): 1 for i in range(n + 1)}))


@pytest.mark.parametrize("failure_rate", [1e-6, 4e-3])
def test_large_composite_chains_lose_nothing_by_being_cut_down(failure_rate, monkeypatch):
    arguments = (erlang.occupancy(100, 0.3 / failure_rate), 70, failure_rate, 0.3)
    whole = composite.composite_blocking(*arguments)[0]
    monkeypatch.setattr(composite, "_MOST_DENSE_TRUNKS", 0)
    assert composite.composite_blocking(*arguments) == (approx(whole), True)


def test_switch_agrees_with_an_event_simulation():
    """Calls hold numbered trunks until their own end times. One trunk, picked at random, fails at time 0."""
    rng, lost, full_at = random.Random(1), [], []
    for _ in range(20_000):
        busy_until, now, count, failed, seen = [-math.inf] * 4, -8.0, 0, False, None
        while now < 14:
            now += rng.expovariate(3)
            if now > 0 and not failed:
                trunk, failed = rng.randrange(4), True
                count += busy_until[trunk] > 0
                busy_until[trunk] = rng.expovariate(0.5)
            if now > 1 and seen is None:
                seen = min(busy_until) > 1
            if min(busy_until) > now:
                count += 0 < now < 14
            else:
                busy_until[busy_until.index(min(busy_until))] = now + rng.expovariate(1)
        lost.append(count)
        full_at.append(seen)
    found = markov_model("switch", trunks=4, arrival_rate=3, service_rate=1, repair_rate=0.5, at=1)
    assert_within_noise(full_at, found["mr"])
    assert_within_noise(np.array(lost) - 3 * 14 * found["m0"], found["ELF_infinite"])


def test_five_thousand_trunks():
    found = markov_model("switch", trunks=5000, arrival_rate=1480, failure_rate=1e-6, at=1000)
    load = 1480 / 0.3
    assert found["blocking"] == approx(stats.poisson.pmf(5000, load) / stats.poisson.cdf(5000, load))
    assert found["ma"] == approx(found["m0"] * (1 + 1 / load))
    assert found["without_repair"]["mr"] == approx(found["without_repair"]["limit"], rel=1e-6)
    assert found["m0"] < found["composite_blocking"] < found["hierarchical_blocking"]


def test_knights_levels_and_compliance():
    """Two trunks that fail as fast as the repairer works: 2, 1 and 0 are good in the ratio 1 : 2 : 2."""
    two = {"trunks": 2, "failure_rate": 1, "repair_rate": 1, "required": 0.5}
    knight = markov_model("switch", **two, needed_trunks=1)["knight"]
    assert [level["probability"] for level in knight["levels"]] == approx([0.2, 0.4, 0.4])
    assert [level["to_lower"] for level in knight["levels"]] == [1, 0.5, 0]
    assert [level["meets"] for level in knight["levels"]] == [False, True, True]
    assert knight["complies"]
    assert not markov_model("switch", **two)["knight"]["complies"]


def test_a_switch_with_no_repair_or_no_failures():
    stuck, sound = markov_model("switch", repair_rate=0), markov_model("switch", failure_rate=0)
    assert (stuck["unavailability"], stuck["composite_blocking"], stuck["tR"]) == (1, 1, math.inf)
    assert (sound["unavailability"], sound["composite_blocking"]) == (0, approx(sound["blocking"]))


@pytest.mark.parametrize("seed", range(4))
def test_unequal_routes_match_the_chain_of_all_their_states(seed):
    rng = random.Random(seed)
    fails, mends, switches = ([10 ** rng.uniform(-2, 1) for _ in range(3)] for _ in range(3))
    shares, chain = [0.2, 0.3, 0.5], {}
    for up, r in product(product((1, 0), repeat=3), range(3)):
        after = tuple(x ^ (i == r) for i, x in enumerate(up))
        if up[r] and r == up.index(1) and any(after):
            chain |= {(up, (after, c)): fails[r] * shares[c] for c in range(3)}
            chain |= {((after, c), after): switches[c] for c in range(3)}
        else:
            chain[up, after] = fails[r] if up[r] else mends[r]
    down = {state: 1 for state, _ in chain if len(state) == 2 or not any(state)}
    found = markov_model("routers", failure_rate=fails, repair_rate=mends, fault_shares=shares, switch_rates=switches)
    assert found["unavailability"] == approx(long_run(chain, down))
    in_use = {state: fails[state.index(1)] for state, _ in chain if state not in down}
    assert found["failure_frequency"] == approx(long_run(chain, in_use))


def test_routers_agree_with_an_event_simulation():
    """A slow switch and a small buffer, so that switch-overs lose packets. Each outage samples the buffer."""
    rng, down, lost = np.random.default_rng(2), np.zeros(40), np.zeros(40)
    steady = 0.9 ** np.arange(4) / (0.9 ** np.arange(4)).sum()
    for batch in range(40):
        good, clock = 2, 0.0
        while clock < 1000:
            clock += rng.exponential(1 / (rate := good * 0.2 + (2 - good) * 0.5))
            failing = rng.random() * rate < good * 0.2
            outage = 0.0
            if failing and good == 1:
                outage = rng.exponential(1 / 1.0)
            else:
                good += -1 if failing else 1
                if failing and rng.random() < 0.5:
                    outage = rng.exponential(1 / (4 if rng.random() < 0.3 else 0.8))
            if outage:
                overflow = max(0, rng.poisson(9 * outage) - 3 + rng.choice(4, p=steady))
                lost[batch] += overflow - 9 * outage * steady[-1]
                down[batch] += outage
                clock += outage
        down[batch], lost[batch] = down[batch] / clock, lost[batch] / clock
    rates = {"failure_rate": 0.2, "repair_rate": 0.5, "switch_rates": [4, 0.8], "packet_rate": 9, "service_rate": 10}
    found = markov_model("routers", routers=2, fault_shares=[0.3, 0.7], buffer=3, **rates)
    assert_within_noise(down, found["unavailability"])
    assert_within_noise(lost, found["ELF"])


def test_routers_at_the_edges():
    rare = markov_model("routers", routers=3, failure_rate=1e-6, repair_rate=1, switch_rates=[1e30, 1e30])
    assert rare["unavailability"] == approx(1e-18, rel=1e-5)
    level = markov_model("routers", routers=1, packet_rate=200, buffer=2)
    assert level["EELO"]["outage"] == approx(4000 / 3 * (4000 / 4001 + (4000 / 4001) ** 2))
    assert markov_model("routers", routers=5000)["unavailability"] == approx(5.5e-5, rel=1e-3)


def looped_network():
    """Two ways in, a loop, a queue that feeds itself, and a second failure in the course of the recovery."""
    sizes = {"a": (9, 3), "b": (6, 2), "link": (12, 4)}
    return QueueNetwork(
        queues=[Queue(id=name, service_rate=rate, buffer=buffer) for name, (rate, buffer) in sizes.items()],
        arrivals={"a": 4, "b": 2},
        routing={"a": {"link": 0.7, "a": 0.1}, "b": {"link": 1}, "link": {"a": 0.2}},
        phases=[
            Phase(id="cut", rate=1, down=["link"]),
            Phase(id="worse", rate=1, down=["link", "b"], routing={"a": {}}, arrivals={"a": 5, "b": 1}),
        ],
    )


@pytest.mark.parametrize(
    "case",
    [
        {"queues": looped_network(), "times": [0, 0.1, 0.5, 2, 6, 40], "at": 2},
        {"buffers": [4, 3, 4, 2], "arrival_rate": 100, "times": [0, 0.02, 1, 100, 1000, 5000]},
    ],
)
def test_the_simulation_agrees_with_the_exact_chain(case):
    """Few points may miss their 95 % intervals, and none by far."""
    exact = markov_model("recovery", **case).curves
    simulated = markov_model("recovery", **case, method="simulate", runs=1500, seed=1).curves
    for name in ("loss", "throughput", "number"):
        misses = (simulated[name] - exact[name]).abs() / (simulated[f"{name}_margin"] + 1e-9)
        assert misses.max() < 1.7
        assert (misses > 1).sum() <= 1
        assert simulated[f"{name}_margin"].max() < 0.1 * exact[name].max()


def test_decomposed_delay_is_near_the_simulated_one():
    case = {"times": [0, 30, 300], "at": 300}
    computed = markov_model("recovery", **case, method="time-space")
    simulated = markov_model("recovery", **case, method="simulate", runs=600)
    for name, when in product(("delay", "delay_p50", "delay_p90", "delay_p99"), ("m0", "mr")):
        assert computed[name][when] == approx(simulated[name][when], rel=0.03 if name == "delay" else 0.1)


@pytest.mark.parametrize("method", ["exact", "space", "time-space"])
def test_one_queue_at_a_load_of_one_with_equal_phase_rates(method):
    phases = [Phase(id=name, rate=1e-6, down=["q"]) for name in "abc"]
    queues = QueueNetwork(queues=[Queue(id="q", service_rate=5, buffer=9)], arrivals={"q": 5}, phases=phases)
    found = markov_model("recovery", queues=queues, method=method, at=2e6)
    assert (found["loss"]["m0"], found["number"]["m0"], found["delay"]["m0"]) == approx((0.1, 4.5, 1))
    assert found["loss"]["mr"] == approx(0.1 + 0.9 * stats.gamma.sf(2, 3), rel=1e-5)
    assert found["loss"]["tR"] == approx(1e6 * stats.gamma.isf(0.001 / 0.9, 3), rel=1e-5)
    within = stats.gamma.cdf(found["delay_p90"]["m0"], np.arange(1, 10), scale=0.2).mean()
    assert within == approx(0.9, rel=1e-3)


def test_links_as_queues_add_their_delay():
    light = {"arrival_rate": 1e-3, "method": "time-space"}
    assert markov_model("recovery", **light, link_rate=50)["delay"]["m0"] == approx(3 / 100 + 2 / 50, rel=1e-4)


def test_a_node_that_is_never_repaired():
    found = markov_model("recovery", repair_rate=0, buffers=3)
    assert found["loss"]["tR"] == found["excess_packets"] == math.inf


def test_heavy_feedback_conserves_packets():
    queues = QueueNetwork(
        queues=[Queue(id="q", service_rate=1000, buffer=50)],
        arrivals={"q": 1},
        routing={"q": {"q": 0.999}},
        phases=[Phase(id="cut", rate=1, down=["q"])],
    )
    normal = markov_model("recovery", queues=queues, method="time-space")["phases"][-1]
    assert normal["loss"] + normal["throughput"] == approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrivals": {"z": 1}}, 'no queue "z"'),
        ({"arrivals": {}}, "nothing arrives"),
        ({"routing": {"q": {"q": 1}}}, "never leave q"),
        ({"routing": {"q": {"q": 0.6, "r": 0.6}}}, "passes on 1.2"),
        ({"routing": {"q": 1}}, "routing.q is 1"),
        ({"phases": []}, "phases must be a list"),
        ({"phases": [Phase(id="p", rate=1, arrivals={"r": 2})]}, "add up to 2"),
    ],
)
def test_bad_queue_networks_are_refused(change, message):
    queues = [Queue(id=name, service_rate=1, buffer=1) for name in "qr"]
    with pytest.raises(InputError, match=message):
        QueueNetwork(**{"queues": queues, "arrivals": {"q": 1}, "phases": [Phase(id="p", rate=1)], **change})
