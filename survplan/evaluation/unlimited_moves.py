"""How far a plan leans on its Moves being free of the limits on working paths."""

import math
from collections.abc import Iterator

from survplan.model.design import Design
from survplan.model.network.path_limits import Path, PathLimits
from survplan.verifier.ledger import Ledger


def limits_left(design: Design) -> list[str]:
    """Sentences that count the Moves, of all matrices, that no working path of their demand could follow."""
    limits = [PathLimits.of(demand) for demand in design.network.demands]
    taken = [(limits[k], links) for k, links in _taken(design)] if any(limits) else []
    listed = [links not in own.listed for own, links in taken if own.listed]
    hops = [len(links) > most for own, links in taken if (most := own.most("max_hops")) < math.inf]
    breaches = {"leave their demand's list of admissible paths": listed, "exceed their demand's hop limit": hops}
    return [
        f"Moves (backup and restoration routes) that {breach}, which binds working paths only: "
        f"{sum(beyond):,} of {len(beyond):,}."
        for breach, beyond in breaches.items()
        if beyond
    ]


def _taken(design: Design) -> Iterator[tuple[int, Path]]:
    """Each Move's demand, and the links that its flow runs over from end to end."""
    for ledger in Ledger.of(design).of_every_matrix:
        for k, lanes in zip(ledger.move_demand.tolist(), ledger.trace.move_routes(), strict=True):
            yield k, tuple(ledger.link_of(lane).id for lane in lanes)
