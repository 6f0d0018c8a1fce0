"""How far a plan leans on its Moves being free of the limits on working paths."""

from collections.abc import Iterator
from typing import NamedTuple

from survplan.model.design import Plan
from survplan.model.network import Demand
from survplan.verifier.ledger import Ledger


class _Taken(NamedTuple):
    """The links that a Move's flow runs over, from end to end."""

    demand: Demand
    links: tuple[str, ...]


def limits_left(plan: Plan) -> list[str]:
    """Sentences that count the Moves, of all matrices, that no working path of their demand could follow."""
    limited = any(demand.admissible or demand.max_hops for demand in plan.network.demands)
    taken = list(_taken(plan)) if limited else []
    listed = [links not in demand.admissible for demand, links in taken if demand.admissible]
    hops = [len(links) > demand.max_hops for demand, links in taken if demand.max_hops]
    breaches = {"leave their demand's list of admissible paths": listed, "exceed their demand's hop limit": hops}
    return [
        f"Moves (backup and restoration routes) that {breach}, which binds working paths only: "
        f"{sum(beyond):,} of {len(beyond):,}."
        for breach, beyond in breaches.items()
        if beyond
    ]


def _taken(plan: Plan) -> Iterator[_Taken]:
    base, network = Ledger.of(plan), plan.network
    for ledger in (base, *base.others.values()):
        trace = ledger.trace
        for m, (k, plain) in enumerate(zip(trace.moves.demand.tolist(), trace.moves.paths(), strict=True)):
            lanes = trace.splices[m].route if m in trace.splices else plain
            yield _Taken(network.demands[k], tuple(network.links[lane // trace.lanes_per_link].id for lane in lanes))
