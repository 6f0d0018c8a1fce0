"""The two passes: short working paths, and then short backups on few paths.

Each solves the LP of ``route_lp`` for blocks of demands, so that what is done stays done when time runs out. The blocks
grow until one holds all demands.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import Design, Records
from survplan.model.problem import Goal, goals_of, objective_of
from survplan.model.problem.targets import Layer
from survplan.planning.finish.loop import Improvement
from survplan.planning.finish.short.pairing import pair_up
from survplan.planning.finish.short.pricing import Pricing
from survplan.planning.finish.short.room import Room
from survplan.planning.finish.short.route_lp import RouteLp
from survplan.planning.finish.short.routes import routes_in
from survplan.planning.finish.short.ways import Ways
from survplan.planning.posing.timetable import rereading_seconds
from survplan.runtime.clock import Deadline
from survplan.verifier.costing import largest_loads
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of, reached

_FIRST_BLOCK, _GROWTH, _LARGEST_BLOCK, _UNSPLIT_BLOCK = 200, 3, 1800, 40
"""In demands."""
_ROUNDS, _CLOSE, _PATIENCE = 60, 1e-3, 4
"""Column generation ends after so many rounds, when new columns could save only this share, or when the last
few rounds saved twice that."""
_MEASURES = ("s_min", "d_min", "b_avg", "a_avg")

Step = Callable[[Ledger, Floats, Deadline], tuple[Records, bool]]


def shorten_working(design: Design, deadline: Deadline, *, every_pair: bool = False) -> Improvement:
    """The least traffic-km of working paths at no higher cost, with every goal kept and no measure lower.

    With ``every_pair``, no demand gets less in any failure either.
    """
    return _each_matrix(design, partial(_working, every_pair=every_pair), deadline, "Working paths")


def shorten_backups(design: Design, deadline: Deadline) -> Improvement:
    """The least traffic-km in failures, and then fewer paths. No demand gets less in any failure."""
    return _each_matrix(design, _backups, deadline, "Backups")


def _each_matrix(design: Design, step: Step, deadline: Deadline, what: str) -> Improvement:
    """A link that charges for its largest load gets no larger one."""
    ledger = Ledger.of(design)
    limit = np.where([link.routing_cost > 0 for link in design.network.links], largest_loads(ledger), np.inf)
    ledgers, found, whole = ledger.of_every_matrix, [], True
    for turn, own in enumerate(ledgers):
        records, done = own.design.records, not own.design.records.works
        seconds = deadline.remaining / (len(ledgers) - turn) - rereading_seconds(records)
        if not done and seconds > rereading_seconds(records):
            records, done = step(own, limit, deadline.within(seconds))
        found.append(records)
        whole &= done
    undone = [] if whole else [f"{what} may be longer than the capacity needs, as the search for them was cut short."]
    if all(records is own.design.records for records, own in zip(found, ledgers, strict=True)):
        return design, undone
    return replace(design, records=found[0], matrix_records=dict(zip(ledger.others, found[1:], strict=True))), undone


def _working(ledger: Ledger, limit: Floats, deadline: Deadline, *, every_pair: bool) -> tuple[Records, bool]:
    room = Room(ledger, limit, None if every_pair else list(_held(ledger)))
    ways = Ways(room)

    def is_shortest(k: int) -> bool:
        lengths = (room.length(route.lanes) for route in routes_in(room.flows[k]))
        return ways.keeps_routes(k) or max(lengths, default=0.0) <= ways.shortest(k)[0] * (1 + 1e-9)

    if all(map(is_shortest, range(len(room.flows)))):
        return ledger.design.records, True
    done = _sweep(room, ways, deadline, working=True)
    return room.records(), done


def _backups(ledger: Ledger, limit: Floats, deadline: Deadline) -> tuple[Records, bool]:
    """Where a failure has a loss, the second stage is complete for these working paths alone, so they stay."""
    room, problem = Room(ledger, limit, None), ledger.design.problem
    ways = Ways(room)
    done = not len(ledger.move_amount) or _sweep(room, ways, deadline.within(0.8 * deadline.remaining), working=False)
    lossless = not problem.aims or measures_of(ledger).S.s_min >= 1
    pair_up(room, ways, deadline, working=lossless and not any(goal.on == "P" for goal in _asked(ledger)))
    return room.records(), done and not deadline.expired


def _asked(ledger: Ledger) -> Iterator[Goal]:
    yield from goals_of(ledger.design.problem)
    if maximized := objective_of(ledger.design.problem):
        yield replace(maximized, value=reached(ledger.design, measures_of(ledger), maximized))


def _held(ledger: Ledger) -> Iterator[Goal]:
    """The goals, and the four measures of the network and of each class, as they stand.

    Those on P are held only where Reserves stand beside spare capacity: otherwise P is S, or merely tells what is hit.
    """
    design, measures = ledger.design, measures_of(ledger)
    yield from _asked(ledger)
    layers: tuple[Layer, ...] = ("S", "P") if ledger.dedicated.any() and not ledger.dedicated.all() else ("S",)
    classes = [frozenset(k.id for k in design.network.demands if k.service_class == name) for name in measures.classes]
    for on in layers if design.problem.aims else ():
        for demands in (None, *classes):
            for goal in (Goal(name=name, measure=name, value=0.0, on=on, demands=demands) for name in _MEASURES):
                yield replace(goal, value=reached(design, measures, goal))


def _sweep(room: Room, ways: Ways, deadline: Deadline, *, working: bool) -> bool:
    """Returns whether it ran to its end."""
    demands, rng = np.flatnonzero(room.volume > 0), np.random.default_rng(0)
    split = room.ledger.design.problem.routing == "split"
    for size in _block_sizes(len(demands), split=split):
        blocks = np.array_split(rng.permutation(demands), -(-len(demands) // size))
        done = True
        for block in blocks:
            if deadline.expired:
                return False
            done &= _solve(RouteLp(room, ways, sorted(block.tolist()), working=working), deadline, split=split)
    return done


def _block_sizes(demands: int, *, split: bool) -> Iterator[int]:
    if not split:
        yield from [_UNSPLIT_BLOCK] * (1 + (demands > _UNSPLIT_BLOCK))
        return
    size = _FIRST_BLOCK
    while 2 * size < min(demands, _LARGEST_BLOCK):
        yield size
        size *= _GROWTH
    yield _LARGEST_BLOCK


def _solve(program: RouteLp, deadline: Deadline, *, split: bool) -> bool:
    """Generate columns, and lay the last solution in the room. Returns whether it ran to its end."""
    values, done, generating = None, True, deadline.within(deadline.remaining * (0.85 if split else 0.5))
    objectives: list[float] = []
    for _ in range(_ROUNDS):
        solution = program.lp.solve(generating)
        if solution is None or solution.values is None or solution.duals is None:
            done = False
            break
        values, enough = solution.values, _CLOSE * solution.objective
        objectives.append(solution.objective)
        if len(objectives) > _PATIENCE and objectives[-1 - _PATIENCE] - objectives[-1] <= 2 * enough:
            break
        pricing = Pricing(program, values, solution.duals, generating)
        if (saving := pricing.extend(thorough=False)) <= 10 * enough and program.working:
            saving += pricing.extend(thorough=True)
        if saving <= enough and not generating.expired:
            break
    if values is not None:
        values = program.thinned(values, deadline) if split else program.unsplit(deadline)
    program.close(values)
    return done and not deadline.expired
