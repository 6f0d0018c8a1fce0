"""The verifier's checks on flows: each demand gets what the plan says, and it all fits."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from survplan.evaluation.exemptions import Reach
from survplan.evaluation.ledger import Ledger, grouping, incidence
from survplan.evaluation.tracing import move_text, path_text
from survplan.model.plan import TOLERANCE


def demands_are_routed(ledger: Ledger) -> Iterator[str]:
    """Σ x^N(k) = d(k), or nothing for a dropped demand."""
    dropped = set(ledger.plan.dropped)
    for demand, routed in zip(ledger.plan.network.demands, ledger.routed.tolist(), strict=True):
        if demand.id in dropped:
            if routed > 0:
                yield f'Demand "{demand.id}" is listed as dropped, yet has working flow.'
        elif not abs(routed - demand.volume) <= TOLERANCE * demand.volume:
            yield f'Demand "{demand.id}" has a volume of {demand.volume:.9g}, but {routed:.9g} is routed.'


def working_paths_keep_their_rules(ledger: Ledger) -> Iterator[str]:
    """Hop limits, and capacity that stays held when stub release is off."""
    plan = ledger.plan
    for work, k in zip(plan.records.works, ledger.work_demand.tolist(), strict=True):
        limit = plan.network.demands[k].max_hops
        if limit is not None and len(work.links) > limit and work.amount > 0:
            yield f'Demand "{work.demand}", working path {path_text(work.links)}: it is over the hop limit of {limit}.'
    if not plan.settings.stub_release and ledger.released.any():
        yield "The settings turn stub release off, but working paths release their capacity when hit."


def given_routes_are_kept(ledger: Ledger) -> Iterator[str]:
    """Unless routes are free, a demand with given routes has just those, with their flows."""
    plan = ledger.plan
    dropped = set(plan.dropped)
    given = {k.id: k for k in plan.network.demands if k.routes and k.id not in dropped}
    if plan.settings.free_routes or not given:
        return
    flows: defaultdict[tuple[str, tuple[str, ...]], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for demand in given.values():
        for route in demand.routes:
            flows[demand.id, route.links][0] += route.flow
    for work in plan.records.works:
        if work.demand in given:
            flows[work.demand, work.links][1] += work.amount
    for (name, links), (asked, found) in flows.items():
        if abs(found - asked) > TOLERANCE * given[name].volume:
            yield f'Demand "{name}": its given routes put {asked:.9g} on {path_text(links)}, the plan {found:.9g}.'


def drops_are_forced(ledger: Ledger) -> Iterator[str]:
    """Only best effort drops a demand, and only one with no working path that it may use."""
    plan, network = ledger.plan, ledger.plan.network
    if not plan.dropped:
        return
    dropped = np.array([network.demand_index[name] for name in plan.dropped])
    unusable = {link.id for link in network.links if not link.usable}
    for k, hops in zip(dropped, Reach(network).hops(dropped), strict=True):
        demand = network.demands[k]
        limit = len(network.links) if demand.max_hops is None else demand.max_hops
        fixed = () if plan.settings.free_routes else demand.routes
        barred = any(r.flow > 0 and (len(r.links) > limit or unusable.intersection(r.links)) for r in fixed)
        if not plan.settings.best_effort:
            yield f'Demand "{demand.id}" is dropped, which only best effort allows.'
        elif hops <= limit and not barred:
            yield f'Demand "{demand.id}" is dropped, although it has a path of {hops:.0f} link(s).'


def moves_avoid_their_failures(ledger: Ledger) -> Iterator[str]:
    """No Move's route, the rest of its working path included, crosses a link that its failure kills."""
    plan, answers = ledger.plan, ledger.answers.tocoo()
    steps = incidence([move.route for move in ledger.trace.moves], ledger.n_lanes)[answers.row].tocoo()
    for i in np.flatnonzero(ledger.dead_lanes[answers.col[steps.row], steps.col]):
        move, failure = plan.records.moves[answers.row[steps.row[i]]], plan.failures[answers.col[steps.row[i]]]
        link = plan.network.links[steps.col[i] // ledger.trace.lanes_per_link]
        yield f'{move_text(move)}: it uses link "{link.id}", which is dead in {failure.id}.'


def no_demand_is_overserved(ledger: Ledger) -> Iterator[str]:
    """Moves give a demand no more than the failure took from it."""
    plan = ledger.plan
    taken = ledger.routed[:, None] - ledger.kept
    moved = ledger.served - ledger.kept
    for k, f in np.argwhere(moved > taken + TOLERANCE * ledger.volume[:, None]):
        yield (
            f'Demand "{plan.network.demands[k].id}" gets {moved[k, f]:.9g} restored in {plan.failures[f].id}, '
            f"which takes only {max(taken[k, f], 0):.9g} from it."
        )


def replacements_match_their_paths(ledger: Ledger) -> Iterator[str]:
    """Moves stand in for no more than a working path loses, and stay on part of it only where it holds capacity."""
    plan, works, moves = ledger.plan, ledger.plan.records.works, ledger.plan.records.moves
    replacing = np.array([move.replaces is not None for move in moves], dtype=np.bool_)
    if not replacing.any():
        return
    paths = list(dict.fromkeys((work.demand, work.links) for work in works))
    row = {path: i for i, path in enumerate(paths)}
    work_rows = [row[work.demand, work.links] for work in works]
    move_rows = [0 if move.replaces is None else row[move.demand, move.replaces] for move in moves]
    local = np.array([move.local for move in ledger.trace.moves], dtype=np.bool_)
    held = ~ledger.released & ~ledger.freed
    for chosen, basis, verb in ((replacing, True, "loses"), (local, held, "loses and still holds capacity for")):
        used = grouping(move_rows, ledger.move_amount * chosen, len(paths)) @ ledger.answers
        lost = grouping(work_rows, ledger.work_amount * basis, len(paths)) @ ledger.hit
        excess = (used - lost).tocoo()
        for i, f, amount in zip(excess.row, excess.col, excess.data, strict=True):
            name, links = paths[i]
            if amount > TOLERANCE * ledger.volume[plan.network.demand_index[name]]:
                yield (
                    f'Demand "{name}": in {plan.failures[f].id}, {used[i, f]:.9g} stands in for working path '
                    f"{path_text(links)}, which {verb} only {lost[i, f]:.9g}."
                )


def reserves_suffice(ledger: Ledger) -> Iterator[str]:
    """In each failure, the Moves that draw on a Reserve fit in it on every link."""
    plan = ledger.plan
    size = {reserve.id: reserve.amount for reserve in plan.records.reserves}
    drawn: defaultdict[tuple[str, str, int], float] = defaultdict(float)
    for move, trace in zip(plan.records.moves, ledger.trace.moves, strict=True):
        for reserve, lane in trace.reserved:
            for failure in move.failures:
                drawn[failure, reserve, lane] += move.amount
    for (failure, reserve, lane), amount in drawn.items():
        if amount > size[reserve] * (1 + TOLERANCE):
            link = plan.network.links[lane // ledger.trace.lanes_per_link]
            yield f'Reserve "{reserve}" holds {size[reserve]:.9g}, but carries {amount:.9g} on {link.id} in {failure}.'


def loads_fit(ledger: Ledger) -> Iterator[str]:
    """load(e, state) ≤ capacity(e). A link gets one sentence, on its worst state."""
    plan = ledger.plan
    over = ledger.link_load > ledger.capacity * (1 + TOLERANCE)
    for e in np.flatnonzero(over.any(axis=0)):
        worst, others = ledger.link_load[:, e].argmax(), over[:, e].sum() - 1
        state = f"in {plan.failures[worst - 1].id}" if worst else "with no failure"
        yield (
            f'Link "{plan.network.links[e].id}" has a capacity of {ledger.capacity[e]:.9g}, but carries '
            f"{ledger.link_load[worst, e]:.9g} {state}"
            + (f", and is overloaded in {others} more state(s)." if others else ".")
        )


FLOW_CHECKS = (
    loads_fit,
    demands_are_routed,
    working_paths_keep_their_rules,
    given_routes_are_kept,
    drops_are_forced,
    moves_avoid_their_failures,
    no_demand_is_overserved,
    replacements_match_their_paths,
    reserves_suffice,
)
