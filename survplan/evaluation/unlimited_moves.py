"""How far a plan leans on its Moves being free of the limits on working paths."""

from collections.abc import Iterator

from survplan.model.design import Design
from survplan.model.network import Demand
from survplan.verifier.ledger import Ledger


def limits_left(design: Design) -> list[str]:
    """Sentences that count the Moves, of all matrices, that no working path of their demand could follow."""
    limited = any(demand.admissible or demand.max_hops for demand in design.network.demands)
    taken = list(_taken(design)) if limited else []
    listed = [links not in demand.admissible for demand, links in taken if demand.admissible]
    hops = [len(links) > demand.max_hops for demand, links in taken if demand.max_hops]
    breaches = {"leave their demand's list of admissible paths": listed, "exceed their demand's hop limit": hops}
    return [
        f"Moves (backup and restoration routes) that {breach}, which binds working paths only: "
        f"{sum(beyond):,} of {len(beyond):,}."
        for breach, beyond in breaches.items()
        if beyond
    ]


def _taken(design: Design) -> Iterator[tuple[Demand, tuple[str, ...]]]:
    """Each Move's demand, and the links that its flow runs over from end to end."""
    for ledger in Ledger.of(design).of_every_matrix:
        for k, lanes in zip(ledger.move_demand.tolist(), ledger.trace.move_routes(), strict=True):
            yield design.network.demands[k], tuple(ledger.link_of(lane).id for lane in lanes)
