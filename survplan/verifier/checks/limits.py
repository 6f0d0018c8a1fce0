"""The verifier's checks on path limits: hops, length, delay, stretch and admissible paths."""

from collections.abc import Iterator
from dataclasses import replace

from survplan.model.network.path_limits import LinkAmounts
from survplan.model.problem import DemandLimits
from survplan.verifier.ledger import Ledger
from survplan.verifier.tracing import move_text, work_text
from survplan.verifier.walking import path_text


def working_paths_keep_their_limits(ledger: Ledger) -> Iterator[str]:
    design, limits = ledger.design, ledger.working_limits
    if not any(limits):
        return
    amounts, stretch = LinkAmounts(design.network), design.problem.max_stretch
    unstretched = DemandLimits(replace(design.problem, max_stretch=None))
    for w in ledger.work_routes.beyond(limits):
        work, k = design.records.works[w], ledger.work_demand[w]
        if work.amount > 0:
            own = dict(unstretched.working(design.network.demands[k]).broken(work.links, amounts))
            for limit, how in limits[k].broken(work.links, amounts):
                how = own.get(limit, f"{how}, by --max-stretch {stretch}")
                yield f"{work_text(work)}: it {how}."


def moves_keep_their_limits(ledger: Ledger) -> Iterator[str]:
    """From end to end, with every detour spliced in."""
    design, limits = ledger.design, ledger.failure_limits
    if not any(limits):
        return
    amounts = LinkAmounts(design.network)
    for m in ledger.move_routes.beyond(limits):
        move, route = design.records.moves[m], ledger.move_routes.path(m)
        if move.amount > 0:
            for _, how in limits[ledger.move_demand[m]].broken(route, amounts):
                yield f"{move_text(move)}: its route {path_text(route)} {how}."
