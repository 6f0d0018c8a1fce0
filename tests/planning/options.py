"""Every option that changes a planning problem, as an edit of a tiny random case.

``OPTIONS`` has the choices by name, in groups. A case takes at most one choice from a group.
"""

import random
from dataclasses import dataclass, field, replace
from itertools import combinations

from survplan.model.network import Demand, Link, Matrix, Module, Network, Node, RiskGroup, Route, Standby
from survplan.model.network.path_limits import LinkAmounts
from survplan.model.problem import Problem
from survplan.model.problem.limits import DemandLimits
from tests.planning.cases import SCHEMES, simple_paths
from tests.support import random_network


@dataclass
class Case:
    """A network and the keywords of ``plan``. The first demand is gold."""

    rng: random.Random
    network: Network
    keywords: dict = field(default_factory=dict)

    def change(self, **fields):
        self.network = replace(self.network, **fields)

    def change_some(self, section, fields_of, most=3):
        items = list(getattr(self.network, section))
        for i in self.rng.sample(range(len(items)), self.rng.randint(1, most)):
            items[i] = replace(items[i], **fields_of(items[i]))
        self.change(**{section: tuple(items)})

    def paths(self, item):
        return simple_paths(self.network, item.source, item.target)


def keywords(**given):
    return lambda case: case.keywords.update(given)


def some(section, **choices):
    """Give some of the items one of these values for each field."""
    return lambda case: case.change_some(section, lambda _: {k: case.rng.choice(v) for k, v in choices.items()})


def _directed(case):
    back = (replace(e, id=f"{e.id}r", source=e.target, target=e.source) for e in case.network.links[:4])
    case.change(link_model="directed", links=(*case.network.links, *back))


def _best_effort(case):
    """One more site hangs on a bridge, and another has no link."""
    network, modules = case.network, (Module(capacity=10, cost=70),)
    more = (Demand(id=f"to {v}", source="n1", target=v, volume=6) for v in ("spur", "island"))
    case.change(
        nodes=(*network.nodes, Node(id="spur"), Node(id="island")),
        links=(*network.links, Link(id="bridge", source="n0", target="spur", length_km=40, modules=modules)),
        demands=(*network.demands, *more),
    )
    case.keywords["best_effort"] = True


def _groups(case):
    links = [link.id for link in case.network.links]
    duct = RiskGroup(id="duct", links=(links[4], case.rng.choice(links[:4])), weight=3)
    case.change(risk_groups=(duct, RiskGroup(id="hut", links=(links[5],), nodes=("n2",), weight=0.5)))


def _link_pairs(case):
    """A cut needs three links to survive two."""
    twins = (replace(link, id=f"{link.id}b") for link in case.network.links[0:4:2])
    case.change(links=(*case.network.links, *twins))
    case.keywords["failures"] = "link-pairs"


def _listed(case):
    links = [link.id for link in case.network.links]
    case.keywords["failure_set"] = [[links[5], case.rng.choice(links[:4])], ["node:n3"]]


def _nothing_for_sale(case):
    sizes = case.rng.choice([(60, 200), (25, 40, 60)])
    fixed = (replace(e, modules=(), max_capacity=None, installed=case.rng.choice(sizes)) for e in case.network.links)
    case.change(links=tuple(fixed))


def _room(case):
    """The cheapest link has room for less than a module."""
    some("links", max_capacity=[25, 45])(case)
    cheapest = min(case.network.links, key=lambda link: link.modules[0].cost)
    case.network = case.network.change_links({cheapest.id: {"installed": 0, "max_capacity": 8}})


def _standby(kind):
    def add(case):
        link = case.rng.choice(case.network.links[:4])
        detour = case.rng.choice([path for path in case.paths(link) if link.id not in path])
        if kind == "aps":
            standby = Standby(id="old", links=detour, amount=8, protects=link.id)
        else:
            standby = Standby(id="old", links=(*detour, link.id), amount=8, straddles=kind == "p-cycle")
        closed = (e.id for e in case.network.links if e.max_modules == 0 or e.max_capacity == 8)
        case.network = case.network.change_links({name: {"installed": 8} for name in closed})  # Or it is refused.
        case.change(standby=(standby,))

    return add


def _given_routes(free):
    def give(case):
        settings = {name: value for name, value in case.keywords.items() if name.startswith(("max_", "free_"))}
        limits, amounts = DemandLimits(Problem(network=case.network, **settings)), LinkAmounts(case.network)

        def routes(demand):
            paths = [path for path in case.paths(demand) if limits.working(demand).allows(path, amounts)]
            if not paths:
                return {}
            paths = case.rng.sample(paths, min(len(paths), 1 if case.keywords.get("routing") == "single" else 2))
            return {"routes": tuple(Route(links=path, flow=demand.volume / len(paths)) for path in paths)}

        case.change_some("demands", routes, most=2)
        case.keywords["free_routes"] = free

    return give


def _admissible(case):
    case.change_some("demands", lambda d: {"admissible": tuple(case.rng.sample(all_ := case.paths(d), len(all_))[:2])})


def _delays(case):
    some("links", delay_ms=[0, 0.3, 1.5])(case)
    some("demands", max_delay_ms=[2, 2.5])(case)


def _free_backups(case):
    first, *rest = case.network.demands
    case.change(demands=(first if first.admissible else replace(first, max_hops=2), *rest))
    case.keywords["free_backups"] = True


def _unsplit(routing):
    def restrict(case):
        demands = (replace(d, routing_unit=d.volume / case.rng.randint(2, 4)) for d in case.network.demands)
        case.change(demands=tuple(demands))
        case.keywords["routing"] = routing

    return restrict


def _matrix(case):
    first, second, *_ = case.network.demands
    case.change(matrices=(Matrix(id="peak", volumes=((first.id, 2 * first.volume), (second.id, 0))),))


def _unprotected(case):
    first, second, third, *rest = case.network.demands
    case.change(demands=(first, second, replace(third, protected=False), *rest))


def _floors(case):
    first, second, *rest = case.network.demands
    case.change(demands=(first, replace(second, a_min=0.9, b_min=0.5), *rest))


_TARGETS = [{"s_min": 1}, {"s_min": 0}, {"d_min": 0.7}, {"b_avg": 0.55}, {"a_avg": 0.93}]
_TARGETS += [{"s_min": 0.2, "d_min": 0.6, "b_avg": 0.5, "a_avg": 0.9}]
_SCOPED = {"P.s_min": 0.3, "P.d_min": 0.6, "P.b_avg": 0.4, "P.a_avg": 0.85, "gold.s_min": 1, "gold.P.d_min": 0.5}
_SCOPED |= {"gold.a_avg": 0.95, "d1.B": 0.7, "d1.A": 0.95}

OPTIONS = {
    # The order is that of the edits: the graph first, then what is said of its paths.
    "link model": {"bidirected": lambda case: case.change(link_model="bidirected"), "directed": _directed},
    "failures": {
        "nodes": keywords(failures="nodes"),
        "links and nodes": keywords(failures="links,nodes,groups"),
        "link pairs": _link_pairs,
    },
    "groups": {"risk groups": _groups},
    "listed": {"listed failures": _listed},
    "unprotected": {"unprotected": _unprotected},
    "path limits": {
        "max_hops": some("demands", max_hops=[2]),
        "max_km": some("demands", max_km=[350, 500]),
        "admissible": _admissible,
        "max_delay_ms": _delays,
        "max_delay_ms for all": keywords(max_delay_ms=2.5),
    },
    "limits in a failure": {
        "max_hops_failed": some("demands", max_hops_failed=[2, 3]),
        "max_km_failed": some("demands", max_km_failed=[500, 600]),
        "max_delay_ms_failed for all": keywords(max_delay_ms_failed=3),
        "free backups": _free_backups,
    },
    "stretch": {"max_stretch": keywords(max_stretch=1.5)},
    "best effort": {"best effort": _best_effort},
    "scheme": {scheme: keywords(scheme=scheme) for scheme in SCHEMES if scheme != "path"}
    | {"aps 1:2": keywords(scheme="aps", aps="1:2"), "path,aps 2:3": keywords(scheme="path,aps", aps="2:3")},
    "target": {" ".join(f"{k}={v}" for k, v in target.items()): keywords(**target) for target in _TARGETS},
    "scoped target": {name: keywords(target={name: value}) for name, value in _SCOPED.items()} | {"floors": _floors},
    "budget": {
        f"most {name}": keywords(maximize=name) for name in ("s_min", "d_min", "b_avg", "a_avg", "gold.P.a_avg")
    },
    "routing": {routing: _unsplit(routing) for routing in ("integer", "single")},
    "fractions": {"fractional": keywords(fractional_modules=True)},
    "utilisation": {"max_utilization": keywords(max_utilization=0.7)},
    "utilisation in a failure": {"max_utilization_failed": keywords(max_utilization_failed=0.6)},
    "stubs": {"no stub release": keywords(stub_release=False)},
    "setup": {"setup cost": some("links", setup_cost=[60, 400], installed_cost=[0, 25])},
    "metering": {"routing cost": some("links", routing_cost=[2, 15])},
    "slots": {"max_modules": some("links", max_modules=[0, 1, 1, 2])},
    "room": {"max_capacity": _room},
    "supply": {
        "candidates": some("links", candidate=[True], installed=[0], setup_cost=[150]),
        "some links fixed": some("links", modules=[()], max_capacity=[None], installed=[15, 30, 60]),
        "nothing for sale": _nothing_for_sale,
    },
    "switches": {
        "fixed switches": some("nodes", switching_capacity=[75, 140]),
        "switch modules": some("nodes", switching_capacity=[None, 30], modules=[(Module(capacity=50, cost=90),)]),
    },
    "standby": {f"standby {kind}": _standby(kind) for kind in ("aps", "ring", "p-cycle")},
    "routes": {"given routes": _given_routes(free=False), "free routes": _given_routes(free=True)},
    "matrices": {"matrices": _matrix},
}
_GROUP = {name: group for group, choices in OPTIONS.items() for name in choices}
ALONE = [(name,) for name in _GROUP]


def _compatible(first, second):
    """Not two of one group, and nothing that ``plan`` refuses by name."""
    clashes = [
        ("directed", lambda other: "ring" in other or "p-cycle" in other),
        ("span,gold=none", lambda other: "gold." in other),
        ("none", lambda other: _GROUP[other] == "budget"),
    ]
    clash = any(
        one == name and test(other) for one, other in ((first, second), (second, first)) for name, test in clashes
    )
    return _GROUP[first] != _GROUP[second] and not clash


PAIRS = [pair for pair in combinations(_GROUP, 2) if _compatible(*pair)]


def covering(seed):
    """Pairs in which every option takes part."""
    pairs, covered, chosen = random.Random(seed).sample(PAIRS, len(PAIRS)), set(), []
    for new in (2, 1):
        for pair in pairs:
            if len(set(pair) - covered) >= new:
                chosen.append(pair)
                covered.update(pair)
    return chosen


def case_with(names, seed=0):
    """With no target among the options, S_min is 0.5, which every scheme can reach on a ring."""
    rng = random.Random(f"{names} {seed}")
    network = random_network(rng.getrandbits(32), nodes=4, chords=2, demands=3)
    gold, *rest = network.demands
    case = Case(rng, replace(network, demands=(replace(gold, service_class="gold"), *rest)))
    for name in (name for name in _GROUP if name in names):
        OPTIONS[_GROUP[name]][name](case)
    if not {"target", "budget"} & {_GROUP[name] for name in names}:
        case.keywords["s_min"] = 0.5
    return case.network, case.keywords
