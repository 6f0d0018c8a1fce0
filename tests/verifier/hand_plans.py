"""Plans built by hand or at random from records, with no planner."""

import random
from dataclasses import replace

import networkx as nx

from survplan.model.design import Detour, Move, Plan, Purchase, Records, Reserve, Work
from survplan.model.network import Demand, Link, Network, Node
from survplan.model.problem import Problem, Targets, failure_set
from survplan.verifier.verdict import verify_plan
from tests.support import random_network, small_network


def work(demand, path, amount, holding="released"):
    return Work(demand=demand, links=tuple(path.split()), amount=amount, holding=holding)


def move(demand, dead, path, amount, reserve=None, replaces=None):
    """A Move for the failures of the links in ``dead``."""
    return Move(
        demand=demand,
        failures=tuple(f"link:{link}" for link in dead.split()),
        detours=(Detour(links=tuple(path.split()), reserve=reserve),),
        amount=amount,
        replaces=tuple(replaces.split()) if replaces else None,
    )


def plan_of(network, works, moves=(), reserves=(), *, counts=None, cost=0, targets=None, **settings):
    """``counts`` says how many of its first module each link buys."""
    problem = Problem(targets=Targets(**(targets or {})), **settings)
    sizes = {link.id: link.modules[0].capacity for link in network.links if link.modules}
    return Plan(
        problem=replace(problem, network=network),
        status="feasible",
        cost=cost,
        bound=0,
        modules={link: (Purchase(capacity=sizes[link], count=n),) for link, n in (counts or {}).items()},
        failures=failure_set(network, problem.failures),
        records=Records(works=tuple(works), reserves=tuple(reserves), moves=tuple(moves)),
    )


def problems(plan):
    return "\n".join(verify_plan(plan).violations)


def with_records(plan, **changes):
    return replace(plan, records=replace(plan.records, **{name: tuple(items) for name, items in changes.items()}))


def with_settings(plan, **changes):
    return replace(plan, problem=replace(plan.problem, **changes))


def with_items(plan, kind, ids, **changes):
    """Change some of the network's nodes, links or demands."""
    items = tuple(replace(item, **changes) if item.id in ids.split() else item for item in getattr(plan.network, kind))
    return plan.answering(network=replace(plan.network, **{kind: items}))


def triangle(**settings):
    """10 from A to B, direct, and the long way round if that fails. One module a link: 300."""
    network = small_network("AB BC CA", {"AB": 10})
    works, moves = [work("AB", "AB", 10)], [move("AB", "AB", "CA BC", 10)]
    settings.setdefault("targets", {"s_min": 1})
    return plan_of(network, works, moves, counts={"AB": 1, "BC": 1, "CA": 1}, cost=300, **settings)


def cosares_example():
    """Section 2 of Cosares et al.: 6 on the path A-B-C-D, and 4 on a lower path that has 1 spare.

    A has 1:2 protection switching, B lies in a ring, and the idle links E and F bypass C with 2 spare.
    """
    table = {
        "A": ("s", "a", 6), "B": ("a", "b", 12), "C": ("b", "c", 6), "D": ("c", "t", 6),
        "E": ("b", "e", 2), "F": ("e", "c", 2), "lower": ("s", "t", 5),
        "A2": ("s", "a", 3), "R1": ("a", "r", 6), "R2": ("r", "b", 6),
    }  # fmt: skip
    network = Network(
        nodes=tuple(Node(id=name) for name in "sabcter"),
        links=tuple(Link(id=name, source=u, target=v, installed=size) for name, (u, v, size) in table.items()),
        demands=(Demand(id="d", source="s", target="t", volume=10),),
    )
    upper = "A B C D"
    moves = [
        move("d", "A", "A2", 3, "aps", upper),
        move("d", "B", "R1 R2", 6, "ring", upper),
        move("d", "C", "E F", 2, None, upper),
        move("d", "A C D", "lower", 1),
    ]
    reserves = [Reserve(id="aps", links=("A2",), amount=3), Reserve(id="ring", links=("B", "R1", "R2"), amount=6)]
    return plan_of(network, [work("d", upper, 6, "held"), work("d", "lower", 4)], moves, reserves)


def paths(network, demand, dead=()):
    """Every simple path of a demand over the surviving links, shortest first."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.node_index)
    for link in network.links:
        if link.id not in dead:
            graph.add_edge(link.source, link.target, link.id)
            if network.link_model != "directed":
                graph.add_edge(link.target, link.source, link.id)
    found = nx.all_simple_edge_paths(graph, demand.source, demand.target)
    return sorted((tuple(key for _, _, key in path) for path in found), key=len)


def steps(network, demand, links):
    """(link, side) along a path, where the side tells a bidirected link's directions apart."""
    node = demand.source
    for name in links:
        link = network.links[network.link_index[name]]
        yield name, network.link_model == "bidirected" and link.source != node
        node = link.target if link.source == node else link.source


def loads_by_definition(plan, failure):
    """The load per (link, side), one record at a time. ``failure`` is None for the working state."""
    network, load = plan.network, {}
    dead = failure.dead_links(network) if failure else frozenset()
    flows = [
        (m.demand, m.detours[0].links, m.amount) for m in plan.records.moves if failure and failure.id in m.failures
    ]
    for w in plan.records.works:
        if failure is None or w.holding == "held" or (w.holding == "released" and dead.isdisjoint(w.links)):
            flows.append((w.demand, w.links, w.amount))
    for name, links, amount in flows:
        for step in steps(network, network.demands[network.demand_index[name]], links):
            if step[0] not in dead:
                load[step] = load.get(step, 0) + amount
    return load


def largest_loads(plan):
    largest = dict.fromkeys(plan.network.link_index, 0)
    for failure in (None, *plan.failures):
        for (link, _), load in loads_by_definition(plan, failure).items():
            largest[link] = max(largest[link], load)
    return largest


def random_plan(seed, slack=0):
    """Random routes and partial restoration, on installed capacity that is the largest load plus up to ``slack``."""
    rng = random.Random(seed)
    model = ("undirected", "bidirected", "directed")[seed % 3]
    holding = ("released", "held", "released", "freed")[seed % 4]
    network = random_network(seed, nodes=5, chords=5 if model == "directed" else 3, demands=6, link_model=model)
    demands = [
        replace(k, service_class=rng.choice(["gold", None]), protected=rng.random() > 0.1) for k in network.demands
    ]
    network = replace(network, demands=tuple(demands))
    works = []
    for demand in demands:
        routes = paths(network, demand)[: rng.randint(1, 2)]
        works += [Work(demand=demand.id, links=r, amount=demand.volume / len(routes), holding=holding) for r in routes]
    scheme = "reroute" if holding == "freed" else "path"
    plan = plan_of(network, works, scheme=scheme, failures=("links", "nodes") if seed % 2 else ("links",))
    moves = []
    for failure in plan.failures:
        dead = failure.dead_links(network)
        for w in works:
            left = paths(network, demands[network.demand_index[w.demand]], dead)
            if left and (holding == "freed" or dead.intersection(w.links)):
                amount = w.amount * rng.choice([0.2, 0.3, 0.5, 1] if slack else [0, 0.5, 1])
                detour = Detour(links=rng.choice(left[:3]))
                moves.append(Move(demand=w.demand, failures=(failure.id,), detours=(detour,), amount=amount))
    plan = with_records(plan, moves=moves)
    largest = largest_loads(plan)
    links = tuple(replace(link, installed=largest[link.id] + slack * rng.random()) for link in network.links)
    return plan.answering(network=replace(network, links=links))
