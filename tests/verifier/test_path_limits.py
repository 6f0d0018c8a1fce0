"""Path limits in failures: every scheme's Moves, and the pairs that best effort exempts."""

import random
from dataclasses import replace

import pytest

from survplan.model.design import Detour
from survplan.verifier.exemptions import Exemptions
from survplan.verifier.ledger import Ledger
from survplan.verifier.verdict import verify_plan
from tests.support import random_network
from tests.verifier import test_scheme_rules as schemes
from tests.verifier.hand_plans import move, paths, plan_of, problems, triangle, with_items, with_records, with_settings

LONGEST = {
    "path": (schemes.planned("path", [move("AC", "AB", "DA CD", 4)], holding="released"), 2),
    "reroute": (schemes.planned("reroute", [move("AC", "AB", "DA CD", 4)], holding="freed"), 2),
    "shared-path": (schemes.SHARED, 2),
    "1+1": (schemes.DEDICATED, 2),
    "span": (schemes.SPAN, 3),
    "aps": (schemes.APS, 2),
    "ring": (schemes.RING, 4),
    "p-cycle": (schemes.P_CYCLE, 2),
    "standby": (schemes.STANDBY, 4),
}
"""With the links of the longest route in a failure. The ring's runs over BC twice."""


@pytest.mark.parametrize("scheme", LONGEST)
@pytest.mark.parametrize("limit", ["max_hops", "max_km", "max_delay_ms"])
def test_a_backup_that_is_one_hop_too_long_fails(scheme, limit):
    plan, hops = LONGEST[scheme]
    plan = with_items(plan, "links", " ".join(plan.network.link_index), length_km=1, delay_ms=1)

    def on_moves(plan, most):
        found = verify_plan(with_items(plan, "demands", "AC", **{limit: most})).violations
        return [sentence for sentence in found if "its route" in sentence]

    assert problems(with_items(plan, "demands", "AC", **{limit: hops})) == ""
    assert f"but {limit} is {hops - 1}." in on_moves(plan, hops - 1)[0]
    assert on_moves(with_settings(plan, free_backups=True), hops - 1) == []
    assert on_moves(with_settings(plan, **{f"{limit}_failed": hops}), hops - 1) == []


def test_a_spliced_route_must_be_listed():
    plan = with_items(schemes.APS, "demands", "AC", admissible=(("AB", "BC"), ("AB2", "BC")))
    assert problems(plan) == ""
    assert "its route [AB2, BC] is none of" in problems(with_items(plan, "demands", "AC", admissible=(("AB", "BC"),)))


@pytest.mark.parametrize("model", ["undirected", "bidirected"])
def test_the_ledger_has_each_route_from_end_to_end(model):
    both = schemes.in_failure(schemes.SPAN, schemes.BOTH, Detour(links=("AB2",)), Detour(links=("AB2", "AC")))
    plain = replace(move("AC", "AB", "DA CD", 1), failures=("both",))
    plan = with_records(both, moves=[plain, *both.records.moves, plain])
    plan = with_items(with_items(plan, "links", "AB2", length_km=10), "links", "AB BC CD DA AC", length_km=200)
    ledger = Ledger.of(
        with_items(plan.answering(network=replace(plan.network, link_model=model)), "links", "CD", delay_ms=7)
    )
    routes = ledger.move_routes
    assert [routes.path(m) for m in range(3)] == [("DA", "CD"), ("AB2", "AB2", "AC"), ("DA", "CD")]
    assert (routes.hops.tolist(), routes.km.tolist()) == ([2, 3, 2], [400, 220, 400])
    assert routes.delay_ms.tolist() == pytest.approx([8, 1.1, 8])
    assert (ledger.work_routes.path(0), ledger.work_routes.km.tolist()) == (("AB", "BC"), [400])


def test_stretch_binds_working_paths_only():
    plan = with_items(triangle(max_stretch=1), "links", "AB BC CA", length_km=100)
    assert problems(plan) == ""
    far = with_items(plan, "links", "AB", length_km=300)
    assert "300 km long, but max_km is 200, by --max-stretch 1." in problems(far)
    assert problems(with_settings(far, max_stretch=1.5)) == ""


def test_only_best_effort_excuses_a_pair_with_no_path_in_its_limit():
    plan = with_items(with_records(triangle(), moves=[]), "demands", "AB", max_hops=1)
    assert "The target is S_min = 1" in problems(plan)
    verdict = verify_plan(excused := with_settings(plan, best_effort=True))
    assert verdict.ok and verdict.measures.exposed == ("AB",)
    assert "The target is S_min = 1" in problems(with_settings(excused, max_hops_failed=2))
    assert "The target is S_min = 1" in problems(with_settings(excused, free_backups=True))


@pytest.mark.parametrize("model", ["undirected", "bidirected", "directed"])
def test_the_exempt_pairs_are_those_that_brute_force_finds(model):
    severed = connected = 0
    for seed in range(25):
        rng, network = random.Random(seed), random_network(seed, nodes=6, chords=6, demands=6, link_model=model)
        links = {e.id: replace(e, delay_ms=rng.choice([0, 1, 2, 5])) for e in network.links}
        demands = [
            replace(
                k,
                max_hops=rng.choice([None, 2, 3]),
                max_km=rng.choice([None, 350, 500]),
                max_delay_ms=rng.choice([None, 0, 4, 6]),
                admissible=tuple(paths(network, k)[1:4]) if rng.random() < 0.2 else (),
            )
            for k in network.demands
        ]
        network = replace(network, links=tuple(links.values()), demands=tuple(demands))
        ledger = Ledger.of(plan := plan_of(network, [], best_effort=True))
        found = Exemptions(ledger, ledger.served).forced
        for i, k in enumerate(demands):
            within = [
                set(path)
                for path in paths(network, k)
                if len(path) <= (k.max_hops or 99)
                and sum(links[e].length_km for e in path) <= (k.max_km or 1e9)
                and (k.max_delay_ms is None or sum(links[e].delay_ms for e in path) <= k.max_delay_ms)
                and path in (k.admissible or [path])
            ]
            expected = [not any(path.isdisjoint(f.links) for path in within) for f in plan.failures]
            assert found[i].tolist() == expected, (seed, k)
            severed, connected = severed + sum(expected), connected + expected.count(False)
    assert min(severed, connected) > 200
