"""What the network must be able to do for the figures to hold, and the routes that it must be given."""

from collections import Counter
from collections.abc import Iterator

from survplan.model.design import Move
from survplan.model.problem import Protection
from survplan.reporting.document import Block, Bullets, Column, Grid, LateRows, Paragraph
from survplan.reporting.numbers import amount, duration, plural
from survplan.reporting.sections import alternatives, metrics, routes
from survplan.reporting.subject import Subject, reserve_kind


def blocks(subject: Subject) -> Iterator[Block]:
    if subject.plan.problem.follows_metrics:
        yield from metrics.blocks(subject)
        yield from routes.blocks(subject)
    elif subject.plan.records.works:
        yield Paragraph(
            f"Capacity alone does not deliver these figures. They hold if the network's control plane does what is "
            f"listed here, for scheme {subject.plan.problem.scheme}."
        )
        yield Bullets("What the control plane must do", [_working(subject), *_in_failures(subject), *_speed(subject)])
        yield from routes.blocks(subject)
        yield from alternatives.plain_routing(subject)
        yield _reserves(subject)
        yield from _routes(subject)


def _working(subject: Subject) -> str:
    paths = Counter(demand for demand, _ in {(w.demand, w.links) for w in subject.plan.records.works if w.amount > 0})
    split = sum(count > 1 for count in paths.values())
    return f"Pin {plural(paths.total(), 'working route')}, as MPLS-TE, segment routing or optical circuits can." + (
        f" It must split {plural(split, 'demand')} over several routes, in set proportions." if split else ""
    )


def _in_failures(subject: Subject) -> Iterator[str]:
    problem = subject.plan.problem
    classes = problem.mix.classes
    if any(demand.service_class not in classes for demand in subject.network.demands):
        who = "Other classes: " if classes else ""
        yield from (who + duty for duty in _duties(problem.protection(None), problem.aps))
    for name in classes:
        yield from (f"Class {name}: {duty}" for duty in _duties(problem.protection(name), problem.aps))
    if backups := subject.routes.backup_paths:
        reserves = len(subject.plan.records.reserves)
        held = f", and {plural(reserves, 'reserve')} that nothing else may use" if reserves else ""
        yield f"Hold {plural(backups, 'alternative route')}{held}. They are in plan.json, and on the map."
    if subject.network.matrices:
        yield "Change all routes when the traffic changes: each further matrix has its own."


def _duties(traits: Protection, aps: str) -> list[str]:
    duties = {
        "After a failure, route all traffic afresh, even what was not hit. That takes a central controller.": (
            traits.restores and traits.frees
        ),
        "Learn which element failed, and move the traffic that it hit onto routes chosen for that very failure. "
        "That takes a controller, or head ends that know the failure.": traits.restores and not traits.frees,
        "Switch a broken path at its ends to one backup that is fixed in advance, whatever failed. Backups share "
        "their capacity, so it is claimed only then.": traits.backup == "shared",
        "Keep a disjoint backup up beside each protected path, and switch at its ends. That needs no signalling.": (
            traits.backup == "dedicated"
        ),
        "Detour around the failure from the nodes next to it, in shared spare capacity, as fast reroute does.": (
            traits.bypasses
        ),
        f"Switch a dead link's traffic to its own standby detour ({aps} automatic protection switching).": (
            traits.switches
        ),
        "Turn traffic back round the other side of a ring, at the two nodes next to the failure.": traits.rings,
        "Carry a dead link that straddles a p-cycle on either side of that cycle.": traits.straddles,
        "Free a broken path's capacity on the links that survive, before rerouting (stub release).": (
            traits.holding == "released"
        ),
    }
    return [duty for duty, asked in duties.items() if asked] or [
        "Nothing moves in a failure; hit traffic waits for the repair."
    ]


def _speed(subject: Subject) -> Iterator[str]:
    markov, dedicated = subject.result.markov, {move.dedicated for move in subject.plan.records.moves}
    if markov and dedicated:
        times = markov.settings
        acts = [f"switch to reserves in {duration(times.protection_seconds)}"] * (True in dedicated)
        acts += [f"reroute in {duration(times.restoration_seconds)}"] * (False in dedicated)
        yield f"Notice a failure in {duration(times.detection_seconds)}, then {' or '.join(acts)}."


def _reserves(subject: Subject) -> Grid:
    standing = {standby.id for standby in subject.network.standby}
    reserves = subject.plan.records.reserves
    rows = [(r.id, reserve_kind(r), r.protects, r.amount, r.id in standing, r.links) for r in reserves]
    columns = [Column("Reserve", picks="reserve"), Column("Kind"), Column("Protects")]
    columns += [Column("Holds", amount, subject.network.unit), Column("Exists already"), Column("Links")]
    return Grid("Reserves", columns, rows, folded=True, id="reserves")


def _routes(subject: Subject) -> Iterator[Grid]:
    """A page has its map for routes, so only files list them all. A column names the matrix, if there are several."""
    plan = subject.plan
    routings = [(None, plan.records), *plan.matrix_records.items()]
    first = 0 if plan.matrix_records else 1
    columns = [Column("Matrix"), Column("Demand"), Column("Flow", amount, subject.network.unit)][first:]
    works = [(matrix, w.demand, w.amount, w.links)[first:] for matrix, records in routings for w in records.works]
    yield Grid("Working routes", [*columns, Column("Links")], works, id="routes", media=("data",))
    moves = [(matrix, move) for matrix, records in routings for move in records.moves]
    rows = LateRows(len(moves), lambda some: [(matrix, *_move_cells(move))[first:] for matrix, move in moves[some]])
    columns += map(Column, ("In failures", "Detours", "Replaces", "Reserves"))
    yield Grid("Routes in failures", columns, rows, id="moves", media=("data",))


def _move_cells(move: Move) -> tuple[object, ...]:
    detours = "; ".join(", ".join(detour.links) for detour in move.detours)
    reserves = [detour.reserve for detour in move.detours if detour.reserve]
    return move.demand, move.amount, move.failures, detours, move.replaces, reserves
