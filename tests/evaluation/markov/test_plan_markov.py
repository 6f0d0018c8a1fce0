"""A plan's Markov measures, against values worked out by hand and against a simulation."""

import json
import math
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

from survplan.api.evaluating import evaluate
from survplan.evaluation.markov.channels import bits_per_second
from survplan.evaluation.markov.measures import MarkovModels
from survplan.model.design import Detour, Move, Work
from survplan.model.errors import InputError
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Demand, RiskGroup, reliability_of
from survplan.runtime.clock import Deadline
from survplan.runtime.files import json_text
from tests.evaluation.markov.plan_simulation import simulate_unavailability
from tests.evaluation.markov.plans import dedicated, plan_markov, plan_of, restoration, shortest_plan, with_links
from tests.support import random_network, small_network

U = 10 / 10_010
U2 = 1 - (1 - U) ** 2
RATE = 1 / (10_000 * 3600)
INSTANT = MarkovSettings(detection_seconds=0, protection_seconds=0, restoration_seconds=0)
WORK = Work(demand="AC", links=("AB", "BC"), amount=10)
BACKUP = ("AD", "DC")


def approx(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def square(links="AB BC AD DC", **more):
    network = small_network(links, {"AC": 10}, installed=10, **{"unit": "Gb/s", **more})
    return with_links(network, mtbf_hours=10_000, mttr_hours=10, length_km=100)


def protected(network, amount=None, **more):
    move, reserve = dedicated(WORK, BACKUP, amount)
    return plan_of(network, [WORK], [move], [reserve], **more)


def erlang_b(trunks, load):
    blocking = 1.0
    for k in range(1, trunks + 1):
        blocking = load * blocking / (k + load * blocking)
    return blocking


def numbers(value):
    if isinstance(value, dict):
        return [x for item in value.values() for x in numbers(item)]
    return [value] if isinstance(value, float | int) else []


def test_defaults_follow_length_and_given_data_win():
    network = small_network("AB BC CA", {}, risk_groups=(RiskGroup(id="duct", links=("AB",)),))
    a, b, c = network.links
    links = (replace(a, length_km=450), replace(b, mtbf_hours=95, mttr_hours=5), replace(c, failure_probability=0.2))
    found = reliability_of(replace(network, links=links))
    assert [link.unavailability for link in found.links.values()] == approx([12 / (8760 + 12), 0.05, 0.2])
    assert found.groups["duct"].unavailability == approx(12 / (87_600 + 12))
    assert found.nodes["A"].unavailability == 0
    assert any("duct" in sentence for sentence in found.assumptions)


def test_a_bare_route_has_the_unavailability_of_its_links():
    demand = plan_markov(plan_of(square(), [WORK])).demands["AC"]
    assert demand.unavailability == demand.EDF == approx(U2)
    assert demand.failure_frequency == approx(2 * RATE * (1 - U2))
    assert approx(0.8 * 10 * 1e5 * U2, rel=1e-5) == demand.ELF  # A buffer of 50 saves next to nothing in hours.


def test_a_disjoint_backup_multiplies_it_by_its_own():
    assert plan_markov(protected(square()), INSTANT).demands["AC"].unavailability == approx(U2 * U2)
    in_switch = 2 * RATE * (1 - U2) ** 2 * 0.06
    demand = plan_markov(protected(square())).demands["AC"]
    assert demand.unavailability == approx((U2 * U2 + in_switch) / (1 + in_switch))
    assert demand.failure_frequency == approx(2 * RATE * (1 - demand.unavailability))


def test_half_a_backup_protects_half_the_volume():
    assert plan_markov(protected(square(), 5), INSTANT).demands["AC"].unavailability == approx((U2 + U2 * U2) / 2)


@pytest.mark.parametrize("data", [{"mtbf_hours": 990, "mttr_hours": 10}, {"failure_probability": 0.01}])
@pytest.mark.parametrize("failures", [("links",), ("links", "groups")])
def test_a_duct_around_both_routes_remains(data, failures):
    network = square(risk_groups=(RiskGroup(id="duct", links=("AB", "AD"), **data),))
    found = plan_markov(protected(network, failures=failures), INSTANT).demands["AC"]
    assert found.unavailability == approx(0.01 + 0.99 * U2 * U2)


def test_end_nodes_are_in_series_and_transit_nodes_are_bypassed():
    network = square()
    network = replace(network, nodes=tuple(replace(node, failure_probability=0.01) for node in network.nodes))
    route = 1 - 0.99 * (1 - U2)
    found = plan_markov(protected(network), INSTANT).demands["AC"]
    assert found.unavailability == approx(1 - 0.99**2 * (1 - route**2))


def test_a_link_with_no_way_round_stays_in_series():
    plan = plan_of(square("AB BC AD DB"), [WORK], [restoration("AC", "AB", ("AD", "DB", "BC"), 10)])
    assert plan_markov(plan, INSTANT).demands["AC"].unavailability == approx(U + (1 - U) * U * U2)


def test_a_span_detour_is_spliced_into_its_route():
    move = Move(
        demand="AC", failures=("link:AB",), detours=(Detour(links=("AD", "DB")),), amount=10, replaces=WORK.links
    )
    found = plan_markov(plan_of(square("AB BC AD DB"), [WORK], [move]), INSTANT)
    assert found.demands["AC"].unavailability == approx(U + (1 - U) * U * U2)
    assert found.failures["link:AB"].delay.mr > 1.2 * found.failures["link:AB"].delay.m0
    assert (found.links["AB"].restored_channels, found.links["BC"].restored_channels) == (10, 0)


def test_backups_that_vary_with_the_cut_each_count_for_their_own():
    moves = [restoration("AC", "AB", BACKUP, 10), restoration("AC", "BC", ("AE", "EF", "FC"), 10)]
    demand = plan_markov(plan_of(square("AB BC AD DC AE EF FC"), [WORK], moves), INSTANT).demands["AC"]
    three = 1 - (1 - U) ** 3
    assert demand.unavailability == approx(U * (1 - U) * (U2 + three) + U * U * U2 * three)


def test_freed_flow_can_lose_to_a_failure_elsewhere():
    moves = [restoration("AC", link, BACKUP, 10) for link in WORK.links]
    moves += [restoration("AC", "AD", WORK.links, 10), restoration("AC", "DC", WORK.links, 10)]
    moves.append(restoration("AC", "BD", WORK.links, 6))
    found = plan_markov(plan_of(square("AB BC AD DC BD"), [replace(WORK, holding="freed")], moves), INSTANT)
    assert found.demands["AC"].unavailability == approx(0.4 * U * (1 - U) ** 4 + U2**2, rel=0.01)
    assert found.failures["link:BD"].rerouted_loss == approx(0.4, rel=1e-6)


@pytest.mark.parametrize("channels", [10, 5000])
def test_an_unrestored_cut_blocks_every_call_until_the_link_is_back(channels):
    network = with_links(square(), installed=channels)
    network = replace(network, demands=(replace(network.demands[0], volume=channels),))
    found = plan_markov(plan_of(network, [replace(WORK, amount=channels)]))
    link, load = found.links["AB"], found.links["AB"].offered_erlangs
    assert link.channels == channels
    assert erlang_b(channels, load) == approx(0.01)
    assert link.cut.Nd == approx(0.99 * load)
    assert link.cut.Nb == approx(0.99 * load / 180 * (36_000 + 62.01), rel=1e-3)
    assert link.blocking == approx(U + 0.01, rel=0.01)
    assert (link.cut_blocking.m0, link.cut_blocking.ma) == approx((0.01, 1))
    assert found.links["AD"].blocking == found.links["AD"].ELF == 0


def test_restoration_saves_calls():
    bare, restored = (plan_markov(plan).links["AB"] for plan in (plan_of(square(), [WORK]), protected(square())))
    assert restored.ELF < bare.ELF / 100
    assert restored.blocking == approx(0.01, rel=1e-3)


def test_network_percentiles_add_up_the_states_of_the_links():
    """With channels that never fail, at most 20, 40, 60 or 80 % remain when at least 4, 3, 2 or 1 links are cut."""
    found = plan_markov(protected(square()), MarkovSettings(channel_mtbf_hours=1e18)).network["percentiles"]
    assert [found[r] for r in ("0", "20", "40", "60", "80")] == approx(stats.binom.sf([3, 3, 2, 1, 0], 4, U))


def test_a_restored_failure_recovers_in_seconds_and_another_in_days():
    moves = [restoration("AC", "AB", BACKUP, 10)]
    found = plan_markov(plan_of(square(), [WORK], moves))
    restored, waiting = found.failures["link:AB"], found.failures["link:BC"]
    full = 0.2 * 0.8**50 / (1 - 0.8**51)
    assert restored.loss.m0 == approx(2 * full, rel=1e-3)
    assert restored.loss.ma == waiting.loss.ma == 1
    assert restored.loss.tR == approx(2.01 * math.log(1e4), rel=1e-5)
    assert restored.excess_packets == approx(8e5 * 2.01, rel=1e-4)
    assert waiting.loss.mr == approx(math.exp(-0.5), rel=2e-3)
    assert waiting.loss.tR == approx(36_000 * math.log(1e4), rel=1e-3)
    assert restored.delay.m0 == approx(2 * (1 / 2e5 + 100 * 5e-6), rel=1e-5)
    assert math.isnan(restored.delay.ma)
    assert found.failures["link:AD"].loss.tR == 0
    assert found.worst["failures"] == ("link:BC", "link:AB")


def test_equal_phase_lengths_and_a_load_of_exactly_one():
    """Three phases of an hour each are over by time t with an Erlang probability. A full queue blocks 1 in 51."""
    network = with_links(small_network("AC", {"AC": 10}, installed=10, unit="Gb/s"), mttr_hours=1)
    settings = MarkovSettings(detection_seconds=0, restoration_seconds=3600, reversion_seconds=3600, fill=1)
    loss = (
        plan_markov(plan_of(network, [Work(demand="AC", links=("AC",), amount=10)]), settings).failures["link:AC"].loss
    )
    assert loss.m0 == approx(1 / 51)
    assert loss.mr == approx(1 / 51 + 50 / 51 * stats.gamma.sf(0.5, 3))
    assert loss.tR == approx(3600 * stats.gamma.isf(0.01 / 50, 3), rel=1e-7)


def test_a_slow_overloaded_queue_gets_a_chain_of_its_own():
    """The backup takes 8 packets a second and serves 4, so it needs about 12 s to fill before it loses any."""
    network = square()
    network = replace(network, links=tuple(replace(e, installed=4) if e.id == "AD" else e for e in network.links))
    found = plan_markov(protected(network), MarkovSettings(packet_rate=1, at_seconds=2)).failures["link:AB"]
    assert found.method == "space"
    assert found.loss.mr < 1e-4
    assert found.rerouted_loss == approx(0.5, rel=1e-6)


def test_limits_are_held_against_the_worst_failure():
    network = square()
    network = replace(network, links=tuple(replace(e, length_km=900) if e.id == "AD" else e for e in network.links))

    def service(plan, **limits):
        return plan_markov(plan, MarkovSettings(**limits)).service["AC"]

    assert service(protected(network)).passes is None
    assert service(protected(network), max_loss=1e-4, max_delay_seconds=0.006).passes is True
    slow = service(protected(network), max_delay_seconds=0.002)
    assert (slow.passes, slow.worst_delay_failure) == (False, "link:AB")
    assert service(plan_of(network, [WORK]), max_loss=1e-4).passes is False


def test_switching_capacity_makes_nodes_queues():
    found = plan_markov(plan_of(square(), [WORK]), MarkovSettings(switching_capacity=16)).service["AC"]
    assert found.delay_seconds == approx(2 * (1 / 2e5 + 100 * 5e-6) + 3 / 8e5, rel=1e-5)


@pytest.mark.parametrize(("model", "channels"), [("undirected", 8), ("bidirected", 4)])
def test_opposite_flows_share_only_an_undirected_link(model, channels):
    network = small_network("AB", {"AB": 4, "BA": 4}, installed=8, link_model=model)
    found = plan_markov(plan_of(network, [Work(demand=k, links=("AB",), amount=4) for k in ("AB", "BA")]))
    load = 0.8 * channels / 8
    assert found.links["AB"].working_channels == channels
    assert found.network["loss"] == approx((1 - load) * load**50 / (1 - load**51))


@pytest.mark.parametrize(("unit", "factor"), [("Mb/s", 1e3), ("bit/s", 1e9), ("Tbit/s", 1e-3)])
def test_units_do_not_matter(unit, factor):
    network = random_network(1, unit="Gb/s")
    scaled = replace(network, unit=unit, demands=tuple(replace(d, volume=d.volume * factor) for d in network.demands))
    one, other = (plan_markov(shortest_plan(each)).to_dict() for each in (network, scaled))
    for part in ("network", "links", "demands", "failures"):
        assert numbers(other[part]) == pytest.approx(numbers(one[part]), rel=1e-5, abs=1e-20, nan_ok=True)


def test_bit_rates_are_recognised():
    units = ["Gb/s", "Gbps", "MBITPERSEC", "kbit/s", "GB/s", "gigabits per second", "STM-1", None]
    assert [bits_per_second(unit) for unit in units] == [1e9, 1e9, 1e6, 1e3, 8e9, 1e9, None, None]


def awkward_plan(seed):
    """Any link model and unit, with overloads, missing capacity, unrouted and empty demands, and odd failure data."""
    rng = random.Random(seed)
    scale = rng.choice([1e-15, 1e-3, 1, 1e4, 1e15])
    network = random_network(seed, link_model=rng.choice(["undirected", "bidirected", "directed"]))
    data = [{}, {}, {"failure_probability": 0}, {"failure_probability": 1}, {"failure_probability": 0.3}]
    data += [{"mtbf_hours": x, "mttr_hours": y} for x, y in product([1e-18, 1e3, 1e18], repeat=2)]
    demands = [replace(d, volume=d.volume * scale) for d in network.demands]
    network = replace(
        network,
        unit=rng.choice([None, "Gb/s", "bit/s", "STM-1"]),
        demands=(*demands, Demand(id="empty", source="n0", target="n1", volume=0)),
        nodes=tuple(replace(node, **rng.choice(data[:3] * 9 + data)) for node in network.nodes),
        risk_groups=(RiskGroup(id="g", links=("L0", "L2"), nodes=("n1",), **rng.choice(data)), RiskGroup(id="none")),
    )
    plan = shortest_plan(network, rng.choice(["none", "dedicated", "restoration"]))
    links = [
        replace(e, installed=e.installed * rng.choice([0, 0.3, 1, 1]), **rng.choice(data)) for e in plan.network.links
    ]
    works = [work for work in plan.records.works if work.demand != "d0"]
    moves = [move for move in plan.records.moves if move.demand != "d0"]
    kinds = ("links", "nodes", "groups", "link-pairs")
    return plan_of(replace(plan.network, links=tuple(links)), works, moves, plan.records.reserves, kinds)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.filterwarnings("error")
@pytest.mark.long(keep=9)
def test_any_plan_gets_sound_measures(seed):
    plan = awkward_plan(seed)
    found = plan_markov(plan, tolerance=1e-3)
    assert not [warning for warning in found.warnings if "could not" in warning or "converge" in warning]
    assert set(found.demands) == set(found.service) == {"d0", "d1", "d2", "d3"}
    assert found.demands["d0"].unavailability == pytest.approx(1, abs=1e-3)
    assert found.service["d0"].loss == 1
    assert "has no working route" in found.warnings[0]
    assert len(found.failures) == len(plan.failures)
    shares = [x for link in found.links.values() for x in (link.blocking, link.mean_capacity, link.unavailability)]
    shares += [x for f in found.failures.values() for x in (f.loss.m0, f.loss.ma, f.loss.mu, f.loss.mr)]
    shares += [end / 525_600 for demand in found.demands.values() for end in demand.downtime_bounds]
    assert all(-1e-12 <= share <= 1 + 1e-12 for share in shares)
    counts = [row.ELF for row in [*found.links.values(), *found.demands.values()] if row.ELF is not None]
    assert all(map(math.isfinite, counts + [f.loss.tR for f in found.failures.values()]))
    assert json.loads(json_text(found.to_dict()))["assumptions"]


def test_a_network_with_nothing_in_it():
    found = plan_markov(plan_of(small_network("AB", {}), []), goodness="connected:A", policy=None)
    assert (found.links, found.demands, found.failures, found.warnings) == ({}, {}, {}, ())
    assert found.table("links").empty


def test_tables_have_a_row_per_id():
    found = plan_markov(protected(square()))
    assert found.table("failures").loc["link:AB", "loss.ma"] == 1
    assert found.table("demands").loc["AC", "unavailability"] == found.demands["AC"].unavailability
    assert len(found.curve_table()) == 4 * 61


def test_when_time_is_up_no_demand_is_said_to_pass(monkeypatch):
    monkeypatch.setattr("survplan.evaluation.markov.failures.LEAST_SECONDS", 0)
    models = MarkovModels(protected(square()), MarkovSettings(max_loss=0.5))
    models.add_failures(Deadline(0))
    found = models.result
    assert found.service["AC"].passes is found.network["demands_failing_limits"] is None
    assert math.isnan(found.service["AC"].worst_loss)
    assert "Time ran out" in found.warnings[0]


@pytest.mark.parametrize("bad", [{"mttr_hours": -1}, {"fill": math.nan}, {"buffer_packets": 2.5}, {"max_loss": "x"}])
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad)).replace("_", "-")):
        MarkovSettings(**bad)


def test_dedicated_protection_agrees_with_a_simulation_of_the_whole_plan():
    plan = shortest_plan(with_links(random_network(3, 6, 3, 8), mtbf_hours=500, mttr_hours=10), "dedicated")
    batches = simulate_unavailability(plan, switch_hours=0.02, hours=3e6, seed=1)
    found = plan_markov(plan, MarkovSettings(detection_seconds=0, protection_seconds=72)).demands
    computed = np.array([found[work.demand].unavailability for work in plan.records.works])
    assert (np.abs(computed - batches.mean(axis=0)) < 3.5 * stats.sem(batches)).all()
    assert (stats.sem(batches) < 0.08 * computed).all()


def test_shared_restoration_agrees_with_the_simulation_where_backups_compete():
    plan = shortest_plan(with_links(random_network(3, 6, 3, 8), mtbf_hours=500, mttr_hours=10))
    batches = simulate_unavailability(plan, switch_hours=0.02, hours=3e6, seed=1)
    found = plan_markov(plan, MarkovSettings(detection_seconds=0, restoration_seconds=72)).demands
    computed = np.array([found[demand.id].unavailability for demand in plan.network.demands])
    assert (np.abs(computed - batches.mean(axis=0)) < 3.5 * stats.sem(batches)).all()
    assert (stats.sem(batches) < 0.08 * computed).all()


def test_evaluate_restores_a_bare_network_and_passes_on_the_settings():
    network = square(risk_groups=(RiskGroup(id="duct", links=("AB", "AD"), mtbf_hours=990, mttr_hours=10),))
    found = evaluate(network, detection_seconds=0, restoration_seconds=0, max_loss=0.01).markov
    assert found.demands["AC"].unavailability == approx(0.01 + 0.99 * U2 * U2)
    assert (found.service["AC"].passes, found.service["AC"].worst_loss_failure) == (False, "group:duct")
