"""A sound plan of each scheme passes, and each way of tampering with it is named."""

import random
from dataclasses import replace
from itertools import product

import pytest

from survplan.model.design import Detour, Reserve
from survplan.model.network import Standby
from survplan.model.problem import Failure, Targets
from survplan.verifier.checks import concessions
from survplan.verifier.ledger import Ledger
from survplan.verifier.verdict import verify_plan
from tests.support import random_network, small_network
from tests.verifier.hand_plans import (
    cosares_example,
    move,
    paths,
    plan_of,
    problems,
    with_items,
    with_records,
    with_settings,
    work,
)

NETWORK = small_network("AB BC CD DA AC AB2", {"AC": 4}, installed=20)
"""A square with a chord and a second link from A to B. The demand goes by B."""
PATH = "AB BC"


def reserve(name, links, amount=4, **more):
    return Reserve(id=name, links=tuple(links.split()), amount=amount, **more)


def planned(scheme, moves, reserves=(), holding="held", path=PATH, **settings):
    return plan_of(NETWORK, [work("AC", path, 4, holding)], moves, reserves, scheme=scheme, **settings)


def local(dead, detour, amount=4, reserve=None, path=PATH):
    return move("AC", dead, detour, amount, reserve, path)


def standing(plan, *standby):
    return plan.answering(network=replace(plan.network, standby=standby))


def in_failure(plan, failure, *detours):
    """The plan with one listed failure, which one Move with these detours answers."""
    only = replace(local("AB", "AC"), failures=(failure.id,), detours=detours)
    return replace(
        with_settings(with_records(plan, moves=[only]), failures=(), listed_failures=(failure,)), failures=(failure,)
    )


SQUARE, SWITCH = reserve("r", "AB BC CD DA"), reserve("s", "AB2", 2, source="A", protects="AB")
SHARED = planned("shared-path", [local("AB BC", "DA CD")], holding="released")
DEDICATED = planned("1+1", [local("AB BC", "DA CD", 4, "b")], [reserve("b", "DA CD", source="A")])
SPAN = planned("span", [local("AB", "AB2"), local("BC", "AB2 AC")])
APS = planned("aps", [local("AB", "AB2", 2, "s")], [SWITCH], aps="1:2")
RING = planned("ring", [local("AB", "DA CD BC", 4, "r")], [SQUARE])
P_CYCLE = planned(
    "p-cycle", [local("AC", arc, 2, "r", "AC") for arc in (PATH, "DA CD")], [replace(SQUARE, amount=2)], path="AC"
)
OLD_RING = Standby(id="r", links=SQUARE.links, amount=4)
STANDBY = standing(with_settings(RING, scheme="diversity"), OLD_RING)
NODE, BOTH = Failure(id="B", nodes=("B",)), Failure(id="both", links=("AB", "BC"))

SOUND = {
    "shared-path": SHARED,
    "1+1": DEDICATED,
    "span": SPAN,
    "aps": APS,
    "ring": RING,
    "p-cycle": P_CYCLE,
    "a ring round a node": in_failure(RING, NODE, Detour(links=("DA", "CD"), reserve="r")),
    "a ring that exists": STANDBY,
    "a p-cycle that exists": standing(
        with_settings(P_CYCLE, scheme="span"), replace(OLD_RING, amount=2, straddles=True)
    ),
    "two kinds in one move": with_records(
        in_failure(
            planned("span,aps", [], [replace(SWITCH, amount=4)]),
            BOTH,
            Detour(links=("AB2",), reserve="s"),
            Detour(links=("AB2", "AC")),
        )
    ),
    "aps beside path": planned(
        "path,aps", [*APS.records.moves, move("AC", "AB", "AC", 2)], [SWITCH], "released", aps="1:2"
    ),
    "the paper's mix": with_settings(
        with_records(
            cosares_example(),
            reserves=[replace(r, protects="A") if r.id == "aps" else r for r in cosares_example().records.reserves],
        ),
        scheme="path,aps,ring",
        aps="1:2",
    ),
    "a class of its own": with_items(
        with_settings(DEDICATED, scheme="span,gold=1+1"), "demands", "AC", service_class="gold"
    ),
    "a path plan under reroute": planned(
        "reroute", [move("AC", "AB", "AC", 4)], holding="released", stub_release=False
    ),
}
TWO = small_network("AB1 AB2 AB3", {"ABx": 1, "ABy": 1}, installed=2)
BROKEN = {
    "does not restore from end to end": with_records(SPAN, moves=[move("AC", "AB", "AC", 4)]),
    "capacity is released, which its scheme does not allow": with_settings(SHARED, scheme="1+1"),
    "capacity is freed, which its scheme does not allow": planned("path", [], holding="freed", targets={"s_min": 0}),
    "no shared backups": planned("diversity", SHARED.records.moves),
    "no dedicated backups": with_settings(DEDICATED, scheme="shared-path"),
    "no such detour round a part": with_settings(SPAN, scheme="shared-path"),
    "its scheme has no such detour": with_settings(SPAN, scheme="path", stub_release=False, targets=Targets(s_min=0)),
    "but not in link:BC": with_records(SHARED, moves=[local("AB", "DA CD")]),
    "but not in link:AB": with_records(SHARED, moves=[local("AB BC", "DA CD", 2), local("BC", "AC", 2)]),
    'uses link "BC", which is dead in link:BC': with_records(SHARED, moves=[local("AB BC", "AB2 BC")]),
    "in link:AC, 4 stands in for": with_records(SHARED, moves=[local("AB BC AC", "DA CD")]),
    "must name the working path": with_records(DEDICATED, moves=[move("AC", "AB BC", "DA CD", 4, "b")]),
    "backups of 2 each need their own part": plan_of(
        TWO,
        [work("ABx", "AB1", 1, "held"), work("ABy", "AB2", 1, "held")],
        [move("ABx", "AB1", "AB3", 1, "b", "AB1"), move("ABy", "AB2", "AB3", 1, "b", "AB2")],
        [reserve("b", "AB3", 1, source="A")],
        scheme="1+1",
    ),
    'holds nothing on link "DA" in that direction': with_records(
        DEDICATED, reserves=[reserve("b", "CD DA", source="C")]
    ).answering(network=replace(NETWORK, link_model="bidirected")),
    'Reserve "b": it has reached "B"': with_records(DEDICATED, reserves=[reserve("b", "DA CD", source="B")]),
    "each gap that link:AB leaves": with_records(SPAN, moves=[local("AB", "AC")]),
    "each gap that both leaves": in_failure(SPAN, BOTH, Detour(links=("AC",))),
    "3 is switched in link:AB, but 1:2 APS protects only 2": planned(
        "aps", [local("AB", "AB2", 1.5, "s")] * 2, [replace(SWITCH, amount=4)], aps="1:2"
    ),
    'protects only "AB2"': planned("aps", [local("AB", "AC BC", 2, "s")], [reserve("s", "AC BC", protects="AB2")]),
    'no detour between the ends of link "AB"': with_records(APS, reserves=[replace(SWITCH, links=("AB2", "BC"))]),
    'no detour between the ends of link "BC"': planned("aps", [], [reserve("s", "BC", protects="BC")]),
    "has no APS": with_settings(APS, scheme="ring"),
    "has no rings": with_settings(RING, scheme="span,aps"),
    "not a simple cycle": with_records(RING, reserves=[reserve("r", "AB BC CD DA AC")]),
    "protects no link, but is not": with_records(RING, reserves=[reserve("r", "BC CD DA")]),
    'the gap [AC] does not lie on ring "r"': with_settings(P_CYCLE, scheme="ring"),
    "the gap [AB, BC] does not lie on": in_failure(
        planned("p-cycle", [], [reserve("r", "AC CD DA")]), NODE, Detour(links=("AC",), reserve="r")
    ),
    "holds 2, but carries 4 on AB": with_records(P_CYCLE, moves=[local("AC", PATH, 4, "r", "AC")]),
    'link of reserve "r" twice': with_records(RING, moves=[local("AB", "DA DA DA CD BC", 1, "r")]),
    "the plan has no reserve of that id": standing(SPAN, OLD_RING),
    "holds 4, but that standby has 5": standing(STANDBY, replace(OLD_RING, amount=5)),
    "does not hold the links of that standby": standing(STANDBY, replace(OLD_RING, links=("AB2", "BC", "CD", "DA"))),
    "may not use standby": with_settings(STANDBY, scheme="none"),
    "the demand is unprotected": with_items(STANDBY, "demands", "AC", protected=False),
    "the gap [AC] does not lie": standing(P_CYCLE, replace(OLD_RING, amount=2)),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_plan_passes(name):
    assert problems(SOUND[name]) == ""


@pytest.mark.parametrize("message", BROKEN)
def test_each_breach_of_a_scheme_is_named(message):
    assert message in problems(BROKEN[message])


def test_with_no_scheme_and_no_target_any_records_that_fit_will_do():
    verdict = verify_plan(cosares_example())

    assert verdict.ok and "need only fit" in verdict.notes[1]
    assert "has no rings" in problems(with_settings(cosares_example(), targets=Targets(s_min=0)))


def test_the_example_of_cosares_has_the_papers_p_and_s():
    table = verify_plan(SOUND["the paper's mix"]).measures.per_failure.head(5)

    assert table["P.D"].tolist() == pytest.approx([0.7, 1, 0.4, 0.4, 1])
    assert table["S.D"].tolist() == pytest.approx([0.8, 1, 0.7, 0.5, 1])


@pytest.mark.parametrize(("held", "load"), [(0, 2), (1, 2), (3, 3)])
def test_a_local_move_takes_capacity_on_the_rest_of_its_path_unless_that_is_held(held, load):
    works = [work("AC", PATH, held, "held"), work("AC", PATH, 4 - held)]
    ledger = Ledger.of(with_records(SOUND["aps beside path"], works=works))

    assert ledger.failure_load[0, NETWORK.link_index["BC"]] == pytest.approx(load)


def test_a_one_way_reserve_leaves_the_other_direction_free():
    plan = DEDICATED.answering(network=replace(NETWORK, link_model="bidirected"))
    both_ways = with_records(plan, reserves=[reserve("b", "DA CD")])

    assert Ledger.of(plan).working_load[4:8].tolist() == [0, 4, 0, 4]
    assert Ledger.of(both_ways).working_load[4:8].tolist() == [4, 4, 4, 4]


def conceding(network, path, backup, failures, conceded, **settings):
    (demand,) = network.demands
    answered = tuple(f.id for f in failures if set(f.links) & set(path.split()) and f.id not in conceded)
    moves = [replace(move(demand.id, "", backup, demand.volume, None, path), failures=answered)] if answered else []
    settings = {
        "scheme": "shared-path",
        "best_effort": True,
        "failures": (),
        "listed_failures": tuple(failures),
    } | settings
    plan = plan_of(network, [work(demand.id, path, demand.volume)], moves, targets={"s_min": 1}, **settings)
    return replace(plan, failures=tuple(failures), conceded=tuple((demand.id, name) for name in conceded))


THREE = small_network("AB1 AB2 AB3", {"AB": 1}, installed=1)
DUCTS = [Failure(id=a + b, links=(f"AB{a}", f"AB{b}")) for a, b in ("12", "23", "13")]


def test_a_conceded_failure_is_exempt_and_listed():
    """Any two of three links share a duct, yet no duct cuts the demand off."""
    verdict = verify_plan(conceding(THREE, "AB1", "AB2", DUCTS, ["12"]))

    assert verdict.violations == verdict.notes == ()
    assert verdict.measures.exposed == ("AB",)
    assert (verdict.measures.S.s_min, verdict.measures.without_exemption.S.s_min) == (1, 0)


@pytest.mark.parametrize(
    ("message", "failures", "settings"),
    [
        ("no failure hits both", DUCTS[:2], {}),
        ("only best effort allows", DUCTS, {"best_effort": False}),
        ("does not rest on a backup alone", DUCTS, {"scheme": "path"}),
    ],
)
def test_nothing_is_conceded_without_need(message, failures, settings):
    assert message in problems(conceding(THREE, "AB1", "AB2", failures, ["12"], **settings))


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(concessions, "MOST_STEPS", 1)

    assert "cut short" in verify_plan(conceding(THREE, "AB1", "AB2", DUCTS, ["12"])).notes[0]


def test_the_search_for_a_disjoint_pair_agrees_with_brute_force():
    found = []
    for seed in range(80):
        rng, network = random.Random(seed), random_network(seed, chords=4, demands=1)
        demand = replace(network.demands[0], max_hops=rng.choice([None, 2]))
        network = replace(network, demands=(demand,))
        failures = [Failure(id=f"f{i}", links=tuple(rng.sample(list(network.link_index), 3))) for i in range(7)]
        every, free = paths(network, demand), seed % 2 == 0
        short = [path for path in every if len(path) <= (demand.max_hops or 9)]
        backups = every if free else short
        ducts = [set(f.links) for f in failures if any(set(f.links).isdisjoint(path) for path in backups)]
        exists = any(
            not any(duct & set(one) and duct & set(other) for duct in ducts) for one, other in product(short, backups)
        )
        plan = conceding(network, " ".join(every[0]), "", failures, [f.id for f in failures])
        assert ("no failure hits both" in problems(with_settings(plan, free_backups=free))) is exists
        found.append(exists)
    assert 10 < sum(found) < 70
