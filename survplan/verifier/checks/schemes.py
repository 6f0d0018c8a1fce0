"""The verifier's checks on protection: each demand does only what the traits of its scheme allow."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from survplan.model.arrays import Bools
from survplan.model.design import TOLERANCE, Detour, Move, Reserve
from survplan.model.network import Network
from survplan.model.problem import Protection, aps_share, is_measured
from survplan.model.results.measures import Measures
from survplan.verifier.checks.routes import off_the_unit
from survplan.verifier.ledger import Ledger, grouping
from survplan.verifier.tracing import Splice, move_text, reserve_text, work_text
from survplan.verifier.walking import path_text

Kind = Literal["aps", "cycle", "backup"]


def scheme_problems(ledger: Ledger, measures: Measures, *, named: bool) -> Iterator[str]:
    """Unless the plan has ``named`` a scheme or a target, any record that fits will do."""
    rules = _Rules(ledger, measures)
    yield from rules.stub_release()
    if named:
        yield from rules.holdings()
        yield from rules.reserves()
        yield from rules.moves()
    yield from rules.splitting()


def reserve_kind(reserve: Reserve) -> Kind:
    return "aps" if reserve.protects is not None else "cycle" if reserve.source is None else "backup"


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


class _Rules:
    def __init__(self, ledger: Ledger, measures: Measures) -> None:
        plan = ledger.plan
        self._ledger, self._plan, self._shares = ledger, plan, measures.shares["S"]
        by_class = {name: plan.problem.protection(name) for name in {k.service_class for k in plan.network.demands}}
        self._protections = [by_class[demand.service_class] for demand in plan.network.demands]
        self._reserves = {reserve.id: reserve for reserve in plan.records.reserves}
        self._standby = {standby.id: standby for standby in plan.network.standby}
        self._column = {failure.id: f for f, failure in enumerate(plan.failures)}
        self._frees = np.array([p.holding == "freed" for p in self._protections], dtype=np.bool_)[ledger.work_demand]

    def stub_release(self) -> Iterator[str]:
        if not self._plan.problem.stub_release and (self._ledger.released & ~self._frees).any():
            yield "The settings turn stub release off, but working paths release their capacity when hit."

    def holdings(self) -> Iterator[str]:
        """A Work may always hold on to more than its scheme asks."""
        ledger = self._ledger
        holds = np.array([p.holding == "held" for p in self._protections], dtype=np.bool_)[ledger.work_demand]
        wrongly_released = ledger.released & holds & self._plan.problem.stub_release
        for w in np.flatnonzero((ledger.freed & ~self._frees) | wrongly_released):
            work = self._plan.records.works[w]
            yield f"{work_text(work)}: its capacity is {work.holding}, which its scheme does not allow."

    def reserves(self) -> Iterator[str]:
        """An APS is a diverse path between its link's ends, and a ring is a simple cycle."""
        network = self._plan.network
        for reserve in self._reserves.values():
            if reserve.id in self._standby:
                continue
            if reserve.protects is not None:
                link = network.links[network.link_index[reserve.protects]]
                if link.id in reserve.links or _loose_ends(network, reserve.links) != {link.source, link.target}:
                    yield f'{reserve_text(reserve)}: it is no detour between the ends of link "{link.id}".'
            elif reserve.source is None and _loose_ends(network, reserve.links) != set():
                yield f"{reserve_text(reserve)}: it has no source and protects no link, but is not a simple cycle."

    def moves(self) -> Iterator[str]:
        ledger, moves = self._ledger, self._plan.records.moves
        barred = ~np.array([p.restores for p in self._protections], dtype=np.bool_)[ledger.move_demand]
        barred[list(ledger.trace.splices)] = False
        for m in np.flatnonzero(barred).tolist():
            yield f"{move_text(moves[m])}: its scheme does not restore from end to end."
        for m, splice in ledger.trace.splices.items():
            if why := self._fault(m, moves[m], splice):
                yield f"{move_text(moves[m])}: {why}"
        yield from self._shared_backup_reserves()
        yield from self._over_the_aps_share()

    def _fault(self, m: int, move: Move, splice: Splice) -> str | None:
        k = self._ledger.move_demand[m]
        protection = self._protections[k]
        if move.replaces is None or splice.path is None:
            return "it draws on a reserve, so it must name the working path that it replaces."
        if self._is_local(move, protection):
            return self._local_fault(k, move, splice)
        whole = len(move.detours) == 1 and not splice.kept
        restored = protection.restores and all(self._kind(detour) != "backup" for detour in move.detours)
        if not whole and not (restored and protection.holding != "held"):
            return "its scheme has no such detour round a part of the path."
        if restored:
            return self._local_fault(k, move, splice) if any(detour.reserve for detour in move.detours) else None
        wanted = "dedicated" if move.dedicated else "shared"
        if protection.backup != wanted:
            return f"its scheme has no {wanted} backups."
        hit, w = self._ledger.hit, self._ledger.paths[1][m]
        for f in hit.indices[hit.indptr[w] : hit.indptr[w + 1]].tolist():
            if self._plan.failures[f].id not in move.failures and not np.isnan(self._shares[k, f]):
                return f"a backup serves in every failure that hits its path, but not in {self._plan.failures[f].id}."
        return None

    def _kind(self, detour: Detour) -> Kind | None:
        return None if detour.reserve is None else reserve_kind(self._reserves[detour.reserve])

    def _is_local(self, move: Move, protection: Protection) -> bool:
        """Whether the Move is a matter of links. The others are end to end, whatever part of the path they keep."""
        allowed = ("aps", "cycle", None) if protection.bypasses else ("aps", "cycle")
        return move.replaces is not None and all(self._kind(detour) in allowed for detour in move.detours)

    def _local_fault(self, k: int, move: Move, splice: Splice) -> str | None:
        assert splice.path is not None and move.replaces is not None
        for name in move.failures:
            f = self._column[name]
            dead = [self._ledger.dead_lanes[f, lane] for lane in splice.path.lanes]
            if gaps(splice.path.nodes, dead, self._plan.failures[f].nodes) != splice.spans:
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
            if not (protection.aims and is_measured(self._plan.network.demands[k], self._plan.problem)):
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

    def _shared_backup_reserves(self) -> Iterator[str]:
        """Backups that never serve at once still cannot share what is reserved."""
        drawn: defaultdict[str, float] = defaultdict(float)
        for m in self._ledger.trace.splices:
            move = self._plan.records.moves[m]
            for detour in move.detours:
                if self._kind(detour) == "backup":
                    drawn[str(detour.reserve)] += move.amount
        for name, amount in drawn.items():
            if amount > (size := self._reserves[name].amount) * (1 + TOLERANCE):
                yield f'Reserve "{name}" holds {size:.9g}, but backups of {amount:.9g} each need their own part of it.'

    def _over_the_aps_share(self) -> Iterator[str]:
        """At most m/n of a working path's flow crosses a gap in APS Reserves."""
        ledger, plan = self._ledger, self._plan
        switched: defaultdict[tuple[int, str, tuple[int, int]], float] = defaultdict(float)
        for m, splice in ledger.trace.splices.items():
            move = plan.records.moves[m]
            for detour, span in zip(move.detours, splice.spans, strict=False):
                for failure in move.failures if self._kind(detour) == "aps" else ():
                    switched[int(ledger.paths[1][m]), failure, span] += move.amount
        if not switched:
            return
        most = aps_share(plan.problem.aps) * ledger.per_path(ledger.work_amount)
        for (w, failure, _), amount in switched.items():
            if amount > most[w] + TOLERANCE * ledger.volume[ledger.work_demand[w]]:
                yield (
                    f"{work_text(plan.records.works[w])}: {amount:.9g} is switched in {failure}, "
                    f"but {plan.problem.aps} APS protects only {most[w]:.9g}."
                )

    def splitting(self) -> Iterator[str]:
        """End-to-end Moves are whole units under integer routing, and one per failure under single routing."""
        ledger, plan, demands = self._ledger, self._plan, self._plan.network.demands
        if plan.problem.routing == "split":
            return
        chosen: Bools = ledger.move_amount > 0
        for m in ledger.trace.splices:
            chosen[m] &= not self._is_local(plan.records.moves[m], self._protections[ledger.move_demand[m]])
        if plan.problem.routing == "single":
            counts = (grouping(ledger.move_demand, chosen, len(demands)) @ ledger.answers).tocoo()
            for i in np.flatnonzero(counts.data > 1):
                yield (
                    f'Demand "{demands[counts.row[i]].id}" is restored on {counts.data[i]:.0f} paths in '
                    f"{plan.failures[counts.col[i]].id}; single routing allows one."
                )
        else:
            unit = np.array([demand.routing_unit for demand in demands])[ledger.move_demand]
            for m in np.flatnonzero(chosen & off_the_unit(ledger.move_amount, unit)).tolist():
                move = plan.records.moves[m]
                yield f"{move_text(move)}: {move.amount:.9g} is no whole multiple of its unit, {unit[m]:.9g}."
