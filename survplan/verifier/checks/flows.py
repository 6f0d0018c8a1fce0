"""The verifier's checks on flows: each demand gets what the plan says, and it all fits."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from survplan.model.design import TOLERANCE
from survplan.verifier.ledger import Ledger
from survplan.verifier.tracing import move_text
from survplan.verifier.walking import path_text


def demands_are_routed(ledger: Ledger) -> Iterator[str]:
    """Σ x^N(k) = d(k), or nothing for a dropped demand."""
    dropped = set(ledger.design.dropped)
    for demand, routed in zip(ledger.design.network.demands, ledger.routed.tolist(), strict=True):
        if demand.id in dropped:
            if routed > 0:
                yield f'Demand "{demand.id}" is listed as dropped, yet has working flow.'
        elif not abs(routed - demand.volume) <= TOLERANCE * demand.volume:
            yield f'Demand "{demand.id}" has a volume of {demand.volume:.9g}, but {routed:.9g} is routed.'


def moves_avoid_their_failures(ledger: Ledger) -> Iterator[str]:
    """No Move's route, the rest of its working path included, crosses a link that its failure kills."""
    design, answers = ledger.design, ledger.answers.tocoo()
    steps = ledger.route_lanes[answers.row]
    failures = np.repeat(answers.col, np.diff(steps.indptr))
    for i in np.flatnonzero(ledger.dead_lanes[failures, steps.indices]):
        move = design.records.moves[answers.row[np.searchsorted(steps.indptr, i, side="right") - 1]]
        link = ledger.link_of(steps.indices[i])
        yield f'{move_text(move)}: it uses link "{link.id}", which is dead in {design.failures[failures[i]].id}.'


def no_demand_is_overserved(ledger: Ledger) -> Iterator[str]:
    """Moves give a demand no more than the failure took from it."""
    design, moved = ledger.design, ledger.moved(ledger.move_amount)
    freed = ledger.by_demand(ledger.work_amount * ledger.freed)
    hit = ledger.hit_flow(ledger.work_amount * ~ledger.freed)
    excess = (moved - hit).tocoo()
    over = excess.data > (freed + TOLERANCE * ledger.volume)[excess.row]
    for k, f in zip(excess.row[over], excess.col[over], strict=True):
        yield (
            f'Demand "{design.network.demands[k].id}" gets {moved[k, f]:.9g} restored in {design.failures[f].id}, '
            f"which takes only {freed[k] + hit[k, f]:.9g} from it."
        )


def replacements_match_their_paths(ledger: Ledger) -> Iterator[str]:
    """Moves stand in for no more than a working path loses."""
    if not ledger.trace.splices:
        return
    used = ledger.replacing(ledger.move_amount)
    lost = ledger.hit.multiply(ledger.per_path(ledger.work_amount)[:, None]).tocsr()
    excess = (used - lost).tocoo()
    over = excess.data > TOLERANCE * ledger.volume[ledger.work_demand[excess.row]]
    for w, f in zip(excess.row[over], excess.col[over], strict=True):
        work = ledger.design.records.works[w]
        yield (
            f'Demand "{work.demand}": in {ledger.design.failures[f].id}, {used[w, f]:.9g} stands in for working path '
            f"{path_text(work.links)}, which loses only {lost[w, f]:.9g}."
        )


def reserves_suffice(ledger: Ledger) -> Iterator[str]:
    """In each failure, the Moves that draw on a Reserve fit in it on every link."""
    design = ledger.design
    size = {reserve.id: reserve.amount for reserve in design.records.reserves}
    drawn: defaultdict[tuple[str, str, int], float] = defaultdict(float)
    users: defaultdict[tuple[str, tuple[int, ...], tuple[str, ...]], float] = defaultdict(float)
    for m, splice in ledger.trace.splices.items():
        move = design.records.moves[m]
        for detour, lanes in zip(move.detours, splice.detours, strict=True):
            if detour.reserve is not None:
                users[detour.reserve, lanes, move.failures] += move.amount
    for (reserve, lanes, failures), amount in users.items():
        for failure, lane in product(failures, lanes):
            drawn[failure, reserve, lane] += amount
    for (failure, reserve, lane), amount in drawn.items():
        if amount > size[reserve] * (1 + TOLERANCE):
            link = ledger.link_of(lane)
            yield f'Reserve "{reserve}" holds {size[reserve]:.9g}, but carries {amount:.9g} on {link.id} in {failure}.'


def standby_is_held(ledger: Ledger) -> Iterator[str]:
    """Protection that exists already is in the plan, as it is."""
    reserves = {reserve.id: reserve for reserve in ledger.design.records.reserves}
    for standby in ledger.design.network.standby:
        reserve = reserves.get(standby.id)
        if reserve is None:
            yield f'Standby "{standby.id}" holds capacity, but the plan has no reserve of that id.'
        elif (set(reserve.links), reserve.protects, reserve.source) != (set(standby.links), standby.protects, None):
            yield f'Reserve "{reserve.id}" does not hold the links of that standby, both ways and to the same end.'
        elif abs(reserve.amount - standby.amount) > TOLERANCE * standby.amount:
            yield f'Reserve "{reserve.id}" holds {reserve.amount:.9g}, but that standby has {standby.amount:.9g}.'


def loads_fit(ledger: Ledger) -> Iterator[str]:
    """load(e, state) ≤ the state's utilisation cap × capacity(e). A link gets one sentence, on its worst state.

    Routers that follow metrics may overload a link in a failure. The excess is lost, and the targets judge that.
    """
    design, load = ledger.design, ledger.link_load[:1] if ledger.follows_metrics else ledger.link_load
    cap = np.array([design.problem.max_utilization, *[design.problem.max_utilization_failed] * (len(load) - 1)])
    needed = load / cap[:, None]
    over = needed > ledger.capacity * (1 + TOLERANCE)
    for e in np.flatnonzero(over.any(axis=0)):
        worst, others = needed[:, e].argmax(), over[:, e].sum() - 1
        state = f"in {design.failures[worst - 1].id}" if worst else "with no failure"
        usable = f", of which {100 * cap[worst]:.6g} % may be used" if cap[worst] < 1 else ""
        yield (
            f'Link "{design.network.links[e].id}" has a capacity of {ledger.capacity[e]:.9g}{usable}, but carries '
            f"{load[worst, e]:.9g} {state}" + (f", and is overloaded in {others} more state(s)." if others else ".")
        )
