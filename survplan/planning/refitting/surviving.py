"""The records of an earlier plan that can still be followed on a changed network, whatever the capacity."""

from collections.abc import Iterator
from dataclasses import replace

from survplan.model.design import TOLERANCE, Design, Move, Records, Work
from survplan.model.network import Demand, Link
from survplan.planning.posing.task import Task
from survplan.verifier.ledger import Ledger


def still_there(task: Task, old: Design) -> Records:
    """The records that can still be followed, at today's volumes. A Reserve that serves nothing now is given up."""
    network, before = task.network, old.network
    links = _unmoved(before.links, network.links) if before.link_model == network.link_model else set()
    links &= {network.links[e].id for e in task.graph.link}
    unmoved = _unmoved(before.demands, task.demands)
    volume_before = {k.id: k.volume for k in before.demands if k.volume and k.id in unmoved}
    growth = {k.id: k.volume / volume_before[k.id] for k in task.demands if k.id in volume_before}
    works = tuple(_works(task, old, links, growth))
    standby = {reserve.id: reserve for reserve in task.standby}
    gone = {s.id for s in before.standby if s not in network.standby}
    own = {r.id: r for r in old.records.reserves if links.issuperset(r.links) and r.protects in (None, *links)}
    reserves = {name: r for name, r in (own | standby).items() if name not in gone}
    moves = tuple(_moves(task, old, {(w.demand, w.links) for w in works}, links, set(reserves), growth))
    moves = _within_limits(task, Records(works=works, reserves=tuple(reserves.values()), moves=moves))
    used = {detour.reserve for move in moves for detour in move.detours} | set(standby)
    return Records(works=works, reserves=tuple(r for name, r in reserves.items() if name in used), moves=moves)


def _within_limits(task: Task, records: Records) -> tuple[Move, ...]:
    """The Moves whose routes, from end to end, keep today's limits at today's lengths."""
    ledger = Ledger.of(Design(problem=task.problem, modules={}, failures=task.failures, records=records))
    beyond = set(ledger.move_routes.beyond(ledger.failure_limits) if any(ledger.failure_limits) else ())
    return tuple(move for m, move in enumerate(records.moves) if m not in beyond)


def _unmoved(before: tuple[Link | Demand, ...], now: tuple[Link | Demand, ...]) -> set[str]:
    """The ids that are in both, with the same ends."""
    ends = {(item.id, item.source, item.target) for item in before}
    return {item.id for item in now if (item.id, item.source, item.target) in ends}


def _same_protection(task: Task, old: Design, demand: str) -> bool:
    was, now = (n.demands[n.demand_index[demand]].service_class for n in (old.network, task.network))
    return old.problem.protection(was) == task.problem.protection(now)


def _works(task: Task, old: Design, links: set[str], growth: dict[str, float]) -> Iterator[Work]:
    """The old Works on these ``links``, each scaled by its demand's ``growth``. Given routes come before them."""
    by_demand: dict[str, list[Work]] = {}
    for work in old.records.works:
        by_demand.setdefault(work.demand, []).append(work)
    for demand, protection in zip(task.demands, task.protections, strict=True):
        own = by_demand.get(demand.id, []) if demand.id in growth else []
        alike = bool(own) and _same_protection(task, old, demand.id)
        own = [
            replace(w, amount=w.amount * growth[demand.id], holding=w.holding if alike else protection.holding)
            for w in own
            if links.issuperset(w.links) and task.limits.working(demand).allows(w.links, task.paths.amounts)
        ]
        given = task.paths.given(demand)
        if any(abs(sum(w.amount for w in own if w.links == p) - f) > TOLERANCE * f for p, f in given.items()):
            own = [Work(demand=demand.id, links=p, amount=f, holding=protection.holding) for p, f in given.items()]
        yield from own


def _moves(
    task: Task,
    old: Design,
    paths: set[tuple[str, tuple[str, ...]]],
    links: set[str],
    reserves: set[str],
    growth: dict[str, float],
) -> Iterator[Move]:
    """A Move answers a failure that does to its paths what one of its old failures did, as a switch sees no more."""
    dead = {failure.id: failure.dead_links(task.network) for failure in task.failures}
    was_dead = {failure.id: failure.dead_links(old.network) for failure in old.failures}
    demands = {demand.id: demand for demand in task.demands if demand.id in growth}
    alike = {name for name in demands if _same_protection(task, old, name)}
    for move in old.records.moves:
        detours = {link for detour in move.detours for link in detour.links}
        held = {detour.reserve for detour in move.detours if detour.reserve is not None}
        if move.demand not in alike or not detours <= links or not held <= reserves:
            continue
        answered = [name for name in move.failures if name in dead]
        if (path := move.replaces) is not None:
            if (move.demand, path) not in paths:
                continue
            gaps = {was_dead[name].intersection(path) for name in move.failures}
            any_gap = _is_backup(task, demands[move.demand], move)
            own_or_new = [name for name in dead if name in answered or dead[name] != was_dead.get(name)]
            hits = ((name, dead[name].intersection(path)) for name in own_or_new)
            answered = [name for name, hit in hits if hit and (any_gap or hit in gaps)]
        if answered := [name for name in answered if dead[name].isdisjoint(detours)]:
            yield replace(move, failures=tuple(answered), amount=move.amount * growth[move.demand])


def _is_backup(task: Task, demand: Demand, move: Move) -> bool:
    """Whether the Move is a backup from end to end, which serves wherever its working path breaks."""
    if not task.problem.protection(demand.service_class).backup or len(move.detours) != 1:
        return False
    path = move.detours[0].links
    first, last = (task.network.links[task.network.link_index[path[i]]] for i in (0, -1))
    return demand.source in (first.source, first.target) and demand.target in (last.source, last.target)
