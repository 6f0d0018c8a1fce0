"""A plan's Works, Reserves and Moves as the entries of its file, and back.

Records come back grouped by demand and by failure, and otherwise unchanged.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from survplan.formats.json_text import plain_number
from survplan.model.design import Detour, Move, Records, Reserve, Work
from survplan.model.problem import Failure, Holding, Problem

Entry = dict[str, Any]


@dataclass(frozen=True)
class Posing:
    """What the entries leave unsaid, because the rest of the file says it."""

    problem: Problem
    failures: Sequence[Failure]

    @cached_property
    def holdings(self) -> dict[str, Holding]:
        """What each demand's scheme does with its working capacity."""
        return {
            demand.id: self.problem.protection(demand.service_class).holding for demand in self.problem.network.demands
        }

    def usual_holding(self, demand: str, *, rerouted: bool) -> Holding:
        """The holding of working flow that names none. ``rerouted`` is whether any failure has a ``routing``."""
        holding = self.holdings.get(demand, "freed")
        if rerouted or holding != "freed":
            return "freed" if rerouted else holding
        return "released" if self.problem.stub_release else "held"

    def staying(self, works: Sequence[Work]) -> Iterator[dict[str, list[Work]]]:
        """For each failure, by demand: those of the Works that it neither hits nor frees."""
        unfreed = [work for work in works if work.holding != "freed"]
        for failure in self.failures:
            dead, left = failure.dead_links(self.problem.network) if unfreed else frozenset(), dict[str, list[Work]]()
            for work in unfreed:
                if dead.isdisjoint(work.links):
                    left.setdefault(work.demand, []).append(work)
            yield left


def records_to_dict(records: Records, posing: Posing) -> Entry:
    """``working``, ``failures`` with their ids and flows, and any ``reserves`` and ``moves``.

    A Move that is one end-to-end path on spare capacity, for one failure, is listed under that failure. For a demand
    that is routed afresh this list is its whole flow, so it starts with the working flow that stays in place.
    """
    if posing.problem.follows_metrics and records == Records():
        return {"failures": [{"id": failure.id} for failure in posing.failures]}
    demands = {work.demand for work in records.works}
    afresh = {name for name in demands if posing.holdings.get(name) == "freed"}
    afresh |= demands - {work.demand for work in records.works if work.holding != "freed"}
    usual = "routing" if afresh and afresh == demands else "restoration"
    failures: list[Entry] = [{"id": failure.id, usual: {}} for failure in posing.failures]
    for entry, left in zip(failures, posing.staying([w for w in records.works if w.demand in afresh]), strict=True):
        if left:
            entry["routing"] = {name: [_flow(w.links, w.amount) for w in works] for name, works in left.items()}
    by_id, moves = {entry["id"]: entry for entry in failures}, []
    for move in records.moves:
        single = len(move.failures) == len(move.detours) == 1 and move.failures[0] in by_id
        if single and move.replaces is None and move.detours[0].reserve is None:
            flows = by_id[move.failures[0]].setdefault("routing" if move.demand in afresh else "restoration", {})
            flows.setdefault(move.demand, []).append(_flow(move.detours[0].links, move.amount))
        else:
            moves.append(_move_entry(move))
    rerouted = any("routing" in entry for entry in failures)
    working: dict[str, list[Entry]] = {}
    for work in records.works:
        said = work.holding == posing.usual_holding(work.demand, rerouted=rerouted)
        entry = _flow(work.links, work.amount) | ({} if said else {"holding": work.holding})
        working.setdefault(work.demand, []).append(entry)
    optional = {"reserves": [_reserve_entry(reserve) for reserve in records.reserves], "moves": moves}
    return {"working": working, "failures": failures} | {key: entries for key, entries in optional.items() if entries}


def _flow(links: tuple[str, ...], amount: float) -> Entry:
    return {"links": list(links), "flow": plain_number(amount)}


def _given(**values: Any) -> Entry:
    return {key: value for key, value in values.items() if value is not None}


def _reserve_entry(r: Reserve) -> Entry:
    return _given(id=r.id, links=list(r.links), amount=plain_number(r.amount), source=r.source, protects=r.protects)


def _move_entry(move: Move) -> Entry:
    entry: Entry = {"demand": move.demand, "failures": list(move.failures), "amount": plain_number(move.amount)}
    if move.replaces is not None:
        entry["replaces"] = list(move.replaces)
    entry["detours"] = [_given(links=list(detour.links), reserve=detour.reserve) for detour in move.detours]
    return entry


def records_from_dict(file: Mapping[str, Any], posing: Posing) -> Records:
    """From entries whose types have been checked.

    A ``routing`` is a demand's whole flow. Where it leaves out working flow that is said to stay, that flow is freed.
    """
    failures = file.get("failures", ())
    rerouted = any("routing" in failure for failure in failures)

    def works(freed: Collection[str] = ()) -> Iterator[Work]:
        for demand, entries in file.get("working", {}).items():
            usual = posing.usual_holding(demand, rerouted=rerouted)
            for entry in entries:
                holding: Holding = "freed" if demand in freed else entry.get("holding", usual)
                yield Work(demand=demand, links=entry["links"], amount=entry["flow"], holding=holding)

    routed = {demand for failure in failures for demand in failure.get("routing", ())}
    staying = posing.staying([work for work in works() if work.demand in routed])
    left = dict(zip((failure.id for failure in posing.failures), staying, strict=True))
    freed = {
        demand
        for failure in failures
        for demand, kept in left.get(failure["id"], {}).items()
        if [(flow["links"], flow["flow"]) for flow in failure.get("routing", {}).get(demand, ())[: len(kept)]]
        != [(work.links, work.amount) for work in kept]
    }
    return Records(
        works=tuple(works(freed)),
        reserves=tuple(Reserve(**entry) for entry in file.get("reserves", ())),
        moves=tuple(_moves(file, lambda f, demand: 0 if demand in freed else len(left.get(f, {}).get(demand, ())))),
    )


def _moves(file: Mapping[str, Any], n_staying: Callable[[str, str], int]) -> Iterator[Move]:
    detour = cache(lambda links, reserve=None: Detour(links=links, reserve=reserve))
    for failure in file.get("failures", ()):
        answered = (failure["id"],)
        afresh = (
            (demand, flows[n_staying(*answered, demand) :]) for demand, flows in failure.get("routing", {}).items()
        )
        for demand, flows in (*failure.get("restoration", {}).items(), *afresh):
            for flow in flows:
                yield Move(demand=demand, failures=answered, detours=(detour(flow["links"]),), amount=flow["flow"])
    for entry in file.get("moves", ()):
        yield Move(
            demand=entry["demand"],
            failures=entry["failures"],
            detours=tuple(detour(given["links"], given.get("reserve")) for given in entry["detours"]),
            amount=entry["amount"],
            replaces=entry.get("replaces"),
        )
