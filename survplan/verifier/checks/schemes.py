"""The verifier's checks on protection: each demand does only what the traits of its scheme allow."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np

from survplan.model.arrays import Bools
from survplan.model.design import TOLERANCE, Design, Detour, Move
from survplan.model.network import Network
from survplan.model.problem import Protection, aps_share, is_measured
from survplan.verifier.checks.routes import off_the_unit
from survplan.verifier.exemptions import per_demand
from survplan.verifier.ledger import Ledger, grouping
from survplan.verifier.measures import measures_of
from survplan.verifier.tracing import Splice, move_text, reserve_text, work_text
from survplan.verifier.walking import path_text

Kind = Literal["aps", "cycle", "backup"]


def _kinds(design: Design) -> dict[str | None, Kind | None]:
    """What a detour draws on, by the Reserve that it names. Spare capacity is None."""
    return {None: None} | {
        reserve.id: "aps" if reserve.protects is not None else "cycle" if reserve.source is None else "backup"
        for reserve in design.records.reserves
    }


def _schemes_where(design: Design, has: Callable[[Protection], bool]) -> Bools:
    """``[k]``: whether the demand's scheme has a trait."""
    return per_demand(design, lambda demand: has(design.problem.protection(demand.service_class)))


def gaps(nodes: Sequence[str], dead: Sequence[bool], dead_nodes: Sequence[str]) -> tuple[tuple[int, int], ...]:
    """Where each gap of a path starts and ends, as positions in its ``nodes``. ``dead`` is per link of the path."""
    found: list[tuple[int, int]] = []
    for i, lost in enumerate(dead):
        if lost:
            found.append((found.pop()[0] if found and nodes[i] in dead_nodes else i, i + 1))
    return tuple(found)


def _loose_ends(network: Network, names: Sequence[str]) -> set[str] | None:
    """The two ends of links that form a simple path, none for a simple cycle, and None for anything else."""
    links = [network.links[network.link_index[name]] for name in names]
    degree = Counter(node for link in links for node in (link.source, link.target))
    if not links or len(set(names)) < len(names) or max(degree.values()) > 2:
        return None
    joined, apart = {links[0].source}, links
    while touching := [link for link in apart if link.source in joined or link.target in joined]:
        joined.update(node for link in touching for node in (link.source, link.target))
        apart = [link for link in apart if link not in touching]
    return None if apart else {node for node, count in degree.items() if count == 1}


def stub_release_is_as_asked(ledger: Ledger) -> Iterator[str]:
    if not ledger.design.problem.stub_release:
        frees = _schemes_where(ledger.design, lambda scheme: scheme.frees)[ledger.work_demand]
        if (ledger.released & ~frees).any():
            yield "The settings turn stub release off, but working paths release their capacity when hit."


def works_hold_their_capacity(ledger: Ledger) -> Iterator[str]:
    """A Work may always hold on to more than its scheme asks."""
    design = ledger.design
    frees = _schemes_where(design, lambda scheme: scheme.frees)[ledger.work_demand]
    holds = _schemes_where(design, lambda scheme: not scheme.releases)[ledger.work_demand]
    for w in np.flatnonzero((ledger.freed & ~frees) | (ledger.released & holds & design.problem.stub_release)):
        work = design.records.works[w]
        yield f"{work_text(work)}: its capacity is {work.holding}, which its scheme does not allow."


def reserves_have_their_shape(ledger: Ledger) -> Iterator[str]:
    """An APS is a diverse path between its link's ends, and a ring is a simple cycle."""
    network = ledger.design.network
    standby = {standby.id for standby in network.standby}
    for reserve in (reserve for reserve in ledger.design.records.reserves if reserve.id not in standby):
        if reserve.protects is not None:
            link = network.links[network.link_index[reserve.protects]]
            if link.id in reserve.links or _loose_ends(network, reserve.links) != {link.source, link.target}:
                yield f'{reserve_text(reserve)}: it is no detour between the ends of link "{link.id}".'
        elif reserve.source is None and _loose_ends(network, reserve.links) != set():
            yield f"{reserve_text(reserve)}: it has no source and protects no link, but is not a simple cycle."


def moves_follow_their_schemes(ledger: Ledger) -> Iterator[str]:
    moves, rules = ledger.design.records.moves, _MoveRules(ledger)
    barred = ~_schemes_where(ledger.design, lambda scheme: scheme.restores)[ledger.move_demand]
    barred[list(ledger.trace.splices)] = False
    for m in np.flatnonzero(barred).tolist():
        yield f"{move_text(moves[m])}: its scheme does not restore from end to end."
    for m, splice in ledger.trace.splices.items():
        if why := rules.fault(m, moves[m], splice):
            yield f"{move_text(moves[m])}: {why}"


def backups_own_their_reserves(ledger: Ledger) -> Iterator[str]:
    """Backups that never serve at once still cannot share what is reserved."""
    design, kinds = ledger.design, _kinds(ledger.design)
    drawn: defaultdict[str, float] = defaultdict(float)
    for m in ledger.trace.splices:
        move = design.records.moves[m]
        for detour in move.detours:
            if kinds[detour.reserve] == "backup":
                drawn[str(detour.reserve)] += move.amount
    for reserve in design.records.reserves:
        name, size, amount = reserve.id, reserve.amount, drawn[reserve.id]
        if amount > size * (1 + TOLERANCE):
            yield f'Reserve "{name}" holds {size:.9g}, but backups of {amount:.9g} each need their own part of it.'


def aps_takes_only_its_share(ledger: Ledger) -> Iterator[str]:
    """At most m/n of a working path's flow crosses a gap in APS Reserves."""
    design, kinds = ledger.design, _kinds(ledger.design)
    switched: defaultdict[tuple[int, str, tuple[int, int]], float] = defaultdict(float)
    for m, splice in ledger.trace.splices.items():
        move = design.records.moves[m]
        for detour, span in zip(move.detours, splice.spans, strict=False):
            for failure in move.failures if kinds[detour.reserve] == "aps" else ():
                switched[int(ledger.paths[1][m]), failure, span] += move.amount
    if not switched:
        return
    most = aps_share(design.problem.aps) * ledger.per_path(ledger.work_amount)
    for (w, failure, _), amount in switched.items():
        if amount > most[w] + TOLERANCE * ledger.volume[ledger.work_demand[w]]:
            yield (
                f"{work_text(design.records.works[w])}: {amount:.9g} is switched in {failure}, "
                f"but {design.problem.aps} APS protects only {most[w]:.9g}."
            )


def moves_split_as_allowed(ledger: Ledger) -> Iterator[str]:
    """End-to-end Moves are whole units under integer routing, and one per failure under single routing."""
    design, demands = ledger.design, ledger.design.network.demands
    if design.problem.routing == "split":
        return
    chosen, rules = ledger.move_amount > 0, _MoveRules(ledger)
    for m in ledger.trace.splices:
        chosen[m] &= not rules.is_local(m)
    if design.problem.routing == "single":
        counts = (grouping(ledger.move_demand, chosen, len(demands)) @ ledger.answers).tocoo()
        for i in np.flatnonzero(counts.data > 1):
            yield (
                f'Demand "{demands[counts.row[i]].id}" is restored on {counts.data[i]:.0f} paths in '
                f"{design.failures[counts.col[i]].id}; single routing allows one."
            )
    else:
        unit = np.array([demand.routing_unit for demand in demands])[ledger.move_demand]
        for m in np.flatnonzero(chosen & off_the_unit(ledger.move_amount, unit)).tolist():
            move = design.records.moves[m]
            yield f"{move_text(move)}: {move.amount:.9g} is no whole multiple of its unit, {unit[m]:.9g}."


class _MoveRules:
    """Judges the Moves that replace a working path or draw on a Reserve."""

    def __init__(self, ledger: Ledger) -> None:
        design = ledger.design
        self._ledger, self._design, self._shares = ledger, design, measures_of(ledger).shares["S"]
        by_class = {name: design.problem.protection(name) for name in {k.service_class for k in design.network.demands}}
        self._protections = [by_class[demand.service_class] for demand in design.network.demands]
        self._reserves, self._kinds = {reserve.id: reserve for reserve in design.records.reserves}, _kinds(design)
        self._standby = {standby.id: standby for standby in design.network.standby}
        self._column = {failure.id: f for f, failure in enumerate(design.failures)}

    def fault(self, m: int, move: Move, splice: Splice) -> str | None:
        k = self._ledger.move_demand[m]
        protection = self._protections[k]
        if move.replaces is None or splice.path is None:
            return "it draws on a reserve, so it must name the working path that it replaces."
        if self.is_local(m):
            return self._local_fault(k, move, splice)
        whole = len(move.detours) == 1 and not splice.kept
        restored = protection.restores and all(self._kinds[detour.reserve] != "backup" for detour in move.detours)
        if not whole and not (restored and protection.releases):
            return "its scheme has no such detour round a part of the path."
        if restored:
            return self._local_fault(k, move, splice) if any(detour.reserve for detour in move.detours) else None
        wanted = "dedicated" if move.dedicated else "shared"
        if protection.backup != wanted:
            return f"its scheme has no {wanted} backups."
        hit, w = self._ledger.hit, self._ledger.paths[1][m]
        for f in hit.indices[hit.indptr[w] : hit.indptr[w + 1]].tolist():
            if self._design.failures[f].id not in move.failures and not np.isnan(self._shares[k, f]):
                return f"a backup serves in every failure that hits its path, but not in {self._design.failures[f].id}."
        return None

    def is_local(self, m: int) -> bool:
        """Whether the Move is a matter of links. The others are end to end, whatever part of the path they keep."""
        move, protection = self._design.records.moves[m], self._protections[self._ledger.move_demand[m]]
        allowed = ("aps", "cycle", None) if protection.bypasses else ("aps", "cycle")
        return move.replaces is not None and all(self._kinds[detour.reserve] in allowed for detour in move.detours)

    def _local_fault(self, k: int, move: Move, splice: Splice) -> str | None:
        assert splice.path is not None and move.replaces is not None
        for name in move.failures:
            f = self._column[name]
            dead = [self._ledger.dead_lanes[f, lane] for lane in splice.path.lanes]
            if gaps(splice.path.nodes, dead, self._design.failures[f].nodes) != splice.spans:
                return f"its detours do not run from end to end of each gap that {name} leaves in the path."
        for detour, (leaves, rejoins) in zip(move.detours, splice.spans, strict=True):
            if detour.reserve is not None and (why := self._misuse(k, detour, move.replaces[leaves:rejoins])):
                return why
        return None

    def _misuse(self, k: int, detour: Detour, gap: tuple[str, ...]) -> str | None:
        """Why the detour's Reserve cannot serve this demand at this gap."""
        reserve, protection = self._reserves[str(detour.reserve)], self._protections[k]
        standby, aps = self._standby.get(reserve.id), reserve.protects is not None
        if standby is not None:
            if not (protection.aims and is_measured(self._design.network.demands[k], self._design.problem)):
                return f'the demand is unprotected, so it may not use standby "{reserve.id}".'
        elif not (protection.switches if aps else protection.rings):
            return f'its scheme has no {"APS" if aps else "rings"}, so it may not use reserve "{reserve.id}".'
        if len(set(detour.links)) < len(detour.links):
            return f'it runs over a link of reserve "{reserve.id}" twice.'
        if aps:
            return None if gap == (reserve.protects,) else f'reserve "{reserve.id}" protects only "{reserve.protects}".'
        if all(link in reserve.links for link in gap) or (len(gap) == 1 and (standby or protection).straddles):
            return None
        return f'the gap {path_text(gap)} does not lie on ring "{reserve.id}".'
