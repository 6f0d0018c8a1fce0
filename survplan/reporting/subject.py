"""What a report on one plan or evaluation is about, and its words for the things in it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from survplan.evaluation.equipment import optical_figures
from survplan.evaluation.explanation import explain
from survplan.evaluation.orders import orders_of
from survplan.evaluation.promises import promises_of
from survplan.evaluation.routes import route_figures
from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, Plan, Reserve
from survplan.model.errors import InputError
from survplan.model.evaluation.bounded import Bounded, at_most
from survplan.model.network import Demand, Fibre, Link, Network
from survplan.model.results.explanation import Explanation
from survplan.model.results.measures import Measures, Verdict
from survplan.model.results.optical import Optical
from survplan.model.results.orders import Order
from survplan.model.results.periods import Outlook
from survplan.model.results.promises import Promises
from survplan.model.results.routes import RouteFigures
from survplan.model.results.stored import StoredRun
from survplan.model.results.utilization import Utilization
from survplan.reporting import numbers
from survplan.reporting.document import Column, Grid, ranked
from survplan.verifier.ledger import Ledger
from survplan.verifier.verdict import verify_plan

_KINDS = {
    "link": "single link failure",
    "fibre": "fibre cut",
    "node": "node failure",
    "group": "risk group failure",
    "pair": "double link failure",
}
_NOUNS = {kind: kind for kind in ("link", "fibre", "node", "region", "pair", "set")} | {"group": "risk group"}


def counted_failures(ids: Iterable[str]) -> str:
    """How many there are of each kind."""
    kinds = Counter(_KINDS.get(name.partition(":")[0], "listed failure") for name in ids)
    return numbers.joined([numbers.plural(count, kind) for kind, count in kinds.items()]) or "no failure"


def names_its_ends(link: Link | Fibre | Demand) -> bool:
    """Whether an id says where it runs. Numbered nodes could turn up in an id by chance."""
    ends = (link.source, link.target)
    return all(end in link.id and not end.isdigit() for end in ends) and len(link.id) >= sum(map(len, ends))


def reserve_kind(reserve: Reserve) -> str:
    """What a planner would call it."""
    return "APS" if reserve.protects is not None else "dedicated backup" if reserve.source is not None else "cycle"


def goodness_in_words(goodness: str) -> str:
    """What S is a share of."""
    kind, colon, centre = goodness.partition(":")
    return f"the {'nodes' if kind == 'connected' else kind} connected to {centre}" if colon else f"the {goodness}"


def shares_of(ledger: Ledger, carried: Floats | None = None) -> Floats:
    """``[k, f]``: the share of each demand that is served, or ``carried``, with nothing exempt."""
    volume = ledger.volume[:, None]
    carried = ledger.served if carried is None else carried
    return np.where(carried >= volume * (1 - TOLERANCE), 1.0, carried / np.where(volume > 0, volume, 1.0))


def gone_with_sites(ledger: Ledger) -> Floats:
    """``[f]``: the traffic that starts or ends at a dead site."""
    failures, at_node = ledger.design.failures, defaultdict(list)
    if any(failure.nodes for failure in failures):
        for k, demand in enumerate(ledger.design.network.demands):
            for end in (demand.source, demand.target):
                at_node[end].append(k)
    return np.array([ledger.volume[list({k for node in f.nodes for k in at_node[node]})].sum() for f in failures])


def _is_bare(plan: Plan, result: StoredRun) -> bool:
    asked = plan.problem.targets or plan.problem.maximize or not plan.problem.aims
    return not (asked or plan.modules or plan.lightpaths or plan.bound or result.status)


def as_measured(plan: Plan, result: StoredRun) -> Plan:
    """A network as it stands has no routes for its further matrices, unless its metrics give them."""
    pinned = not plan.problem.follows_metrics
    if pinned and plan.network.matrices and not plan.matrix_records and _is_bare(plan, result):
        return plan.answering(network=replace(plan.network, matrices=()))
    return plan


@dataclass(frozen=True, kw_only=True)
class Subject:
    """A plan, what the verifier recomputes from it, and its ``result.json``."""

    plan: Plan
    verdict: Verdict
    measures: Measures
    result: StoredRun

    @classmethod
    def of(cls, plan: Plan, result: StoredRun) -> Self:
        """Loads, cost and the Cosares measures are recomputed by the verifier. All else comes from ``result``."""
        plan = as_measured(plan, result)
        verdict = verify_plan(plan)
        if verdict.measures is None:
            raise InputError.listing("Cannot report on the plan", verdict.violations)
        return cls(plan=plan, verdict=verdict, measures=verdict.measures, result=result)

    @property
    def network(self) -> Network:
        return self.plan.network

    @property
    def bare(self) -> bool:
        """Whether this is a network as it stands: nothing was asked of it, and nothing was bought or proven."""
        return _is_bare(self.plan, self.result)

    @property
    def noun(self) -> str:
        return "network" if self.bare else "plan"

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger.of(self.plan)

    @cached_property
    def explanation(self) -> Explanation:
        return explain(self.plan)

    @cached_property
    def routes(self) -> RouteFigures:
        return route_figures(self.plan)

    @cached_property
    def promises(self) -> Promises | None:
        return promises_of(self.plan, self.result.survivability, self.result.markov)

    @cached_property
    def orders(self) -> tuple[Order, ...]:
        return orders_of(self.plan)

    @property
    def horizon(self) -> Outlook | None:
        """Only where there are several periods. The plan, its measures and its evaluation are then the first's."""
        return self.result.horizon if len(self.result.periods) > 1 else None

    @cached_property
    def carried(self) -> dict[str, float]:
        """By failure, the share of all traffic that gets through."""
        lost = self.ledger.volume @ (1 - shares_of(self.ledger)) / (self.ledger.volume.sum() or 1.0)
        return {failure.id: 1 - share for failure, share in zip(self.plan.failures, lost.tolist(), strict=True)}

    @cached_property
    def savable(self) -> dict[str, float]:
        """By failure, the share of all traffic that some plan could carry.

        Where that was not stored, it is all but the traffic of the dead sites.
        """
        best = self.result.comparisons and self.result.comparisons.at_best
        stored = best.failures if best else {}
        alive = 1 - gone_with_sites(self.ledger) / (self.ledger.volume.sum() or 1.0)
        return {f.id: stored.get(f.id, share) for f, share in zip(self.plan.failures, alive.tolist(), strict=True)}

    def of_the_savable(self, carried: Mapping[str, float]) -> dict[str, float]:
        """Shares of all traffic by failure, as shares of what some plan could carry."""
        best = {name: self.savable[name] for name in carried if name in self.savable}
        return {name: 1.0 if carried[name] >= most - TOLERANCE else carried[name] / most for name, most in best.items()}

    @cached_property
    def cut_off(self) -> dict[str, dict[str, Any]]:
        """The rows of the exposed demands that are carried while nothing fails, largest first.

        ``disconnected_by`` also has the failures in which the plan concedes the demand.
        """
        names = set(self.measures.exposed).difference(self.plan.dropped)
        table = self.measures.demand_table.to_dict() if names else {}
        rows = {name: row for name, row in table.items() if name in names}
        for name, failure in self.plan.conceded:
            if name in rows and failure not in (causes := rows[name]["disconnected_by"]):
                rows[name]["disconnected_by"] = (*causes, failure)
        return ranked(rows, lambda row: (row["volume"],), falling=True)

    @property
    def exposure(self) -> tuple[str, str]:
        """What a failure does to the demands that are ``cut_off``, and what would help."""
        plan, index = self.plan, self.network.demand_index
        limited = any(self.ledger.failure_limits[index[name]] for name in self.cut_off)
        harm = "left with no route" + " that is short enough" * limited
        cures = ["a new fibre" if self.network.modes else "a new link", *["a looser limit"] * limited]
        if plan.problem.follows_metrics and plan.conceded:
            return "sent on a route that is too long, or on none,", numbers.joined(["other routing", *cures], "or")
        return harm + ", or with no separate backup," * bool(plan.conceded), numbers.joined(cures, "or")

    @cached_property
    def link_use(self) -> dict[str, Utilization]:
        """By link. The stored routes of an overloaded network are cut to what fits, so its result has the loads."""
        stored = self.result.link_utilization if self.bare else {}

        def use(name: str, row: Mapping[str, Any]) -> Utilization:
            normal, worst = (math.inf if row[state] is None else row[state] for state in ("normal", "worst"))
            return Utilization(normal=normal, worst=worst, link=name, failure=row["failure"])

        return {name: use(name, stored.get(name, row)) for name, row in self.measures.link_table.to_dict().items()}

    @property
    def utilization(self) -> Utilization:
        """Of the fullest link."""
        if not (uses := [use for use in self.link_use.values() if use.worst]):
            return self.measures.utilization
        return replace(max(uses, key=lambda use: use.worst), normal=max(use.normal for use in uses))

    def period(self, name: str) -> str:
        """Such as "2028", or "period 2" where periods are only counted."""
        return f"period {name}" if name.isdigit() and len(name) < 4 else name

    @property
    def period_noun(self) -> str:
        years = all(period.id.isdigit() and len(period.id) == 4 for period in self.result.periods)
        return "year" if years else "period"

    @cached_property
    def optical(self) -> Optical | None:
        return self.result.optical or (optical_figures(self.plan) if self.network.modes else None)

    @property
    def links_considered(self) -> int | None:
        """How many links the bound holds over, where those are not all that the fibres allow."""
        scope = self.optical.bound_over if self.optical else None
        return len(scope.links) if scope and not scope.complete else None

    @cached_property
    def riders(self) -> list[list[int]]:
        """Per fibre, the positions of the links with capacity that ride it."""
        found: list[list[int]] = [[] for _ in self.network.fibres]
        for e in np.flatnonzero(self.ledger.capacity).tolist():
            for name in self.network.links[e].fibres:
                found[self.network.fibre_index[name]].append(e)
        return found

    @property
    def fibre_loads(self) -> tuple[Floats, Floats | None]:
        """Per fibre: the capacity that rides it, and the share of its spectrum in use if wavelengths are planned."""
        riding = np.array([self.ledger.capacity[links].sum() for links in self.riders])
        if self.optical is None:
            return riding, None
        uses = [self.optical.fibres.get(fibre.id) for fibre in self.network.fibres]
        return riding, np.array([use.used_ghz / (use.spectrum_ghz or 1.0) if use else 0.0 for use in uses])

    @property
    def downtime(self) -> Bounded | None:
        """Seconds a year, as a mean over the traffic."""
        minutes = self.result.minutes
        return minutes and minutes.times(60)

    def lost(self, amount: float, on: str = "S") -> Bounded:
        """What the stored routes lose, which a second stage that did not finish might have lowered."""
        return at_most(amount, unless=on not in self.measures.at_least)

    def money(self, value: float) -> str:
        return numbers.with_unit(numbers.money(value), self.network.currency)

    def volume(self, value: float) -> str:
        return numbers.with_unit(numbers.amount(value), self.network.unit or "units")

    def ends(self, link: Link | Fibre | Demand) -> str:
        return f"{link.source} {'→' if self.network.link_model == 'directed' else '–'} {link.target}"

    def place(self, failure: str) -> str | None:
        """The ends of a link, fibre or demand, unless its id names them: ``link:L7`` alone tells a reader nothing."""
        network, (kind, _, name) = self.network, failure.partition(":")
        kinds: dict[str, tuple[Mapping[str, int], Sequence[Link | Fibre | Demand]]] = {
            "link": (network.link_index, network.links),
            "fibre": (network.fibre_index, network.fibres),
            "demand": (network.demand_index, network.demands),
        }
        index, items = kinds.get(kind, ({}, ()))
        return None if name not in index or names_its_ends(item := items[index[name]]) else self.ends(item)

    def in_words(self, failure: str) -> str:
        """Such as "link L7 (Oslo – Bergen)" or "risk group duct7"."""
        kind, _, name = failure.partition(":")
        words = f"{_NOUNS[kind]} {name}" if kind in _NOUNS and name else failure
        return f"{words} ({place})" if (place := self.place(failure)) else words

    @property
    def failures_in_words(self) -> str:
        """Such as "88 single link failures and 3 risk group failures"."""
        return counted_failures(failure.id for failure in self.plan.failures)

    def with_places(self, grid: Grid, prefix: str = "") -> Grid:
        """A table per failure, or with a prefix such as ``link:``, with a column for the ends that ids do not name."""
        rows = [[name, self.place(prefix + name), *cells] for name, *cells in grid.rows]
        key, *others = grid.columns
        return replace(grid, columns=[key, Column("Between"), *others], rows=rows) if any(r[1] for r in rows) else grid
