"""How far a plan leans on ``--free-backups``."""

from dataclasses import replace

from survplan.model.design import Design
from survplan.model.problem import DemandLimits
from survplan.verifier.ledger import Ledger


def limits_left(design: Design) -> list[str]:
    """A sentence that counts the Moves, of all matrices, that would break their demand's limits if those bound them."""
    if not design.problem.free_backups or design.problem.follows_metrics:
        return []
    limits = list(map(DemandLimits(replace(design.problem, free_backups=False)).in_failure, design.network.demands))
    beyond = limited = 0
    for ledger in Ledger.of(design).of_every_matrix if any(limits) else ():
        beyond += len(ledger.move_routes.beyond(limits))
        limited += sum(bool(limits[k]) for k in ledger.move_demand.tolist())
    sentence = (
        "With --free-backups, limits bind working paths only. Backup and restoration routes that break their "
        f"demand's limits: {beyond:,} of {limited:,}."
    )
    return [sentence] if limited else []
