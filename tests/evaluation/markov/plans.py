"""Plans built by simple rules, so that the Markov tests and benchmarks need no solver."""

from collections import Counter, defaultdict
from dataclasses import replace

import networkx as nx

from survplan.api.evaluating import evaluate
from survplan.model.design import Detour, Move, Plan, Records, Reserve, Work
from survplan.model.network import link_lengths
from survplan.model.problem import Problem, failure_set


def plan_of(network, works, moves=(), reserves=(), failures=("links",)):
    return Plan(
        problem=Problem(network=network),
        status="feasible",
        cost=0,
        bound=0,
        modules={},
        failures=failure_set(network, failures),
        records=Records(works=tuple(works), moves=tuple(moves), reserves=tuple(reserves)),
    )


def with_links(network, **fields):
    return replace(network, links=tuple(replace(link, **fields) for link in network.links))


def dedicated(work, backup, amount=None, failures=None):
    """The Move and the Reserve of a 1+1 backup."""
    amount = work.amount if amount is None else amount
    reserve = Reserve(id=f"{work.demand} {' '.join(backup)}", links=backup, amount=amount)
    move = Move(
        demand=work.demand,
        failures=failures or tuple(f"link:{link}" for link in work.links),
        detours=(Detour(links=backup, reserve=reserve.id),),
        amount=amount,
        replaces=work.links,
    )
    return move, reserve


def restoration(demand, link, route, amount):
    return Move(demand=demand, failures=(f"link:{link}",), detours=(Detour(links=route),), amount=amount)


def shortest_plan(network, protection="restoration"):
    """Shortest routes with "none", "dedicated" or "restoration", and just the installed capacity that this needs."""
    route = _router(network)
    works, moves, reserves = [], [], []
    for demand in network.demands:
        if demand.volume > 0 and (links := route(demand, ())):
            works.append(work := Work(demand=demand.id, links=links, amount=demand.volume))
            if protection == "dedicated" and (backup := route(demand, links)):
                move, reserve = dedicated(work, backup)
                moves.append(move)
                reserves.append(reserve)
            elif protection == "restoration":
                backups = {link: route(demand, (link,)) for link in links}
                moves += [restoration(demand.id, e, backup, demand.volume) for e, backup in backups.items() if backup]
    need = _largest_loads(works, moves, reserves)
    links = tuple(replace(link, installed=need[link.id]) for link in network.links)
    return plan_of(replace(network, links=links), works, moves, reserves)


def _router(network):
    graph, trees = nx.DiGraph(), {}
    graph.add_nodes_from(node.id for node in network.nodes)
    for link, km in zip(network.links, link_lengths(network)[0], strict=True):
        ends = [(link.source, link.target), (link.target, link.source)]
        for tail, head in ends[: 1 if network.link_model == "directed" else 2]:
            nx.add_path(graph, [tail, (link.id, tail), head], weight=km, link=link.id)

    def route(demand, avoid):
        if (demand.source, avoid) not in trees:
            trees[demand.source, avoid] = nx.single_source_dijkstra_path(
                graph, demand.source, weight=lambda u, v, arc: None if arc["link"] in avoid else arc["weight"]
            )
        return tuple(step[0] for step in trees[demand.source, avoid].get(demand.target, [])[1::2])

    return route


def _largest_loads(works, moves, reserves):
    normal, extra = Counter(), defaultdict(Counter)
    for item in [*works, *reserves]:
        normal.update(dict.fromkeys(item.links, item.amount))
    for work in works:
        for dead in work.links:
            extra[f"link:{dead}"].subtract(dict.fromkeys(work.links, work.amount))
    for move in moves:
        if not move.dedicated:
            extra[move.failures[0]].update(dict.fromkeys(move.detours[0].links, move.amount))
    links = {link for loads in [normal, *extra.values()] for link in loads}
    return Counter({link: normal[link] + max(0, *(loads[link] for loads in extra.values())) for link in links})


def plan_markov(plan, settings=None, **options):
    """The Markov measures of a plan whose hit traffic takes its stored backups, with every state settled."""
    options = {"policy": "planned", "tolerance": 0, "threads": 1, **options}
    return evaluate(plan, markov=settings or True, **options).markov
