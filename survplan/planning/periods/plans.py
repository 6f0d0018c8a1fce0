"""From purchases over time to each period's own plan: its prices, and all earlier purchases as installed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import Design, Metrics, Plan, Purchase
from survplan.model.network import Link, Network, igp_metrics
from survplan.model.problem import Problem
from survplan.model.results.igp import with_metrics
from survplan.planning.periods.years import Timeline, Years, on_network
from survplan.planning.posing.as_bought import as_bought
from survplan.planning.search.engine import records_of
from survplan.planning.statement.catalogue import Bought
from survplan.verifier.costing import cost_parts
from survplan.verifier.ledger import Ledger
from survplan.verifier.verdict import verify_plan

_NOISE = 1e-9


def built_on(network: Network, earlier: Design | None) -> Network:
    """A period's network, with the capacity that an earlier design leaves behind."""
    if earlier is None:
        return network
    left = as_bought(earlier)
    tuned = with_metrics(left, earlier.metrics) if _tunes_freely(earlier.problem) else left
    links = tuple(
        _with_metrics(link, on_routers, earlier) for link, on_routers in zip(left.links, tuned.links, strict=True)
    )
    return replace(network, links=links, nodes=left.nodes, fibres=left.fibres, lightpaths=left.lightpaths)


def _with_metrics(link: Link, on_routers: Link, earlier: Design) -> Link:
    """A period lists its changes from the metrics before it, but a limit on changes counts from today's.

    A link that was added in two layers keeps the metrics that it was given.
    """
    own = earlier.metrics.get(link.id)
    if own and _tunes_freely(earlier.problem):
        return on_routers
    if own and earlier.network.modes and link.installed and link.igp_metric is None:
        return replace(link, igp_metric=own[0], igp_metric_reverse=own[-1])
    return link


def _tunes_freely(problem: Problem) -> bool:
    return problem.metrics == "tune" and problem.max_metric_changes is None


def repriced(network: Network, factor: float) -> Network:
    """With the price of all that can be bought, and of routing, times a factor."""
    if factor == 1:
        return network
    nodes = (replace(v, modules=tuple(replace(m, cost=m.cost * factor) for m in v.modules)) for v in network.nodes)
    return replace(network, nodes=tuple(nodes)).reprice_links(factor).reprice_fibres(factor)


def in_turn(years: Years, designs: Sequence[Design]) -> Iterator[Design]:
    """Each period's purchases and routes on the network that those before it leave, at the file's prices."""
    earlier = None
    for task, design in zip(years.tasks, designs, strict=True):
        own = on_network(task, built_on(task.network, earlier))
        earlier = replace(design, problem=own.problem, conceded=own.conceded)
        yield earlier


def chained(years: Years, designs: Sequence[Design]) -> tuple[Plan, ...] | None:
    """The plans of designs that list what each period adds, at that period's prices. None unless all verify."""
    plans: list[Plan] = []
    for t, design in enumerate(in_turn(years, designs)):
        design = design.answering(network=repriced(design.network, years.horizon.prices(t)))
        cost = math.fsum(cost_parts(Ledger.of(design)).values())
        plans.append(Plan.of(design, float(f"{cost:.13g}"), options=years.options))
        if not verify_plan(plans[-1]).ok:
            return None
    return tuple(plans)


def present_value(years: Years, plans: Sequence[Plan]) -> float:
    return years.horizon.present_value(plan.cost for plan in plans)


def within_budget(years: Years, plans: Sequence[Plan], but: int | None = None) -> bool:
    """Whether the plans keep their budgets, ``but`` for that period's."""
    return years.horizon.first_over_budget(plan.cost * (t != but) for t, plan in enumerate(plans)) is None


def designs_of(years: Years, timeline: Timeline) -> list[Design] | None:
    """What each period adds, with its routes. None if no frequencies are found for the lightpaths."""
    if (purchases := purchases_of(years, timeline.owned)) is None:
        return None
    designs = []
    for task, bought, carried, owned in zip(years.tasks, purchases, timeline.carried, timeline.owned, strict=True):
        if isinstance(routed := carried.routes, Design):
            metrics = {**_kept_metrics(years, owned), **routed.metrics}
            designs.append(replace(routed, modules=bought.modules, metrics=metrics, **bought.beside_modules))
        else:
            own, others = records_of(task, routed, brief=False)
            designs.append(task.plan(bought.modules, own, 0.0, 0.0, matrix_records=others, **bought.beside_modules))
    return designs


def _kept_metrics(years: Years, owned: Floats) -> Metrics:
    """Those of the links that have capacity, as leaving one out would be a change. An idle one alters no route."""
    problem = years.problem
    if not problem.follows_metrics or _tunes_freely(problem):
        return {}
    given, links = igp_metrics(problem.network)[0], compress(problem.network.links, years.capacity(owned) > 0)
    return {link.id: given[link.id] for link in links if link.igp_metric or link.installed}


def purchases_of(years: Years, owned: Floats) -> list[Bought] | None:
    """What each period adds. Its lightpaths take the frequencies that earlier ones have left.

    ``extra`` is what that adds to the price of the columns. It is under 0 where a pair that they count is lit already.
    """
    catalogue, space, network = years.catalogue, years.periods[0].space, years.problem.network
    limits = list(zip(catalogue.shared, space.extended, strict=True))
    added = np.diff(owned, axis=0, prepend=0.0)
    added[added < _NOISE] = 0.0
    purchases, first_pairs = [], {fibre.id: fibre.pairs for fibre in network.fibres}
    for own, new in zip(owned, added, strict=True):
        counted = {limit.owner: math.ceil(own[at].sum() - _NOISE) for limit, at in limits if limit.is_fibre}
        lit = {f.id: max(f.pairs, first_pairs[f.id] + counted.get(f.id, 0)) for f in network.fibres}
        offered = replace(network, fibres=tuple(replace(f, pairs=lit[f.id]) for f in network.fibres))
        if (bought := replace(catalogue, network=offered, shared=()).bought(new[: len(catalogue.link)])) is None:
            return None
        pairs = {f.id: lit[f.id] + bought.fibre_pairs.get(f.id, 0) - f.pairs for f in network.fibres}
        paid = math.fsum((lit[f.id] - f.pairs) * (f.pair_cost or 0.0) for f in network.fibres)
        priced = math.fsum(years.prices[at] @ new[at] for limit, at in limits if limit.is_fibre) * years.money
        switches = {
            limit.owner: _listing(limit.listed, new[at], whole=not catalogue.fractional)
            for limit, at in limits
            if not limit.is_fibre and new[at].any()
        }
        pairs = {fibre: count for fibre, count in pairs.items() if count}
        purchases.append(bought._replace(node_modules=switches, fibre_pairs=pairs, extra=bought.extra + paid - priced))
        fibres = tuple(replace(f, pairs=f.pairs + pairs.get(f.id, 0)) for f in network.fibres)
        network = replace(network, fibres=fibres, lightpaths=(*network.lightpaths, *bought.lightpaths))
    return purchases


def with_frequencies(years: Years, timeline: Timeline) -> Timeline | None:
    """With what its lightpaths cost once they have frequencies. None if none are found."""
    if not years.problem.network.modes:
        return timeline
    if (purchases := purchases_of(years, timeline.owned)) is None:
        return None
    return replace(timeline, spend=timeline.spend + [bought.extra / years.money for bought in purchases])


def _listing(sizes: Sequence[float], counts: Floats, *, whole: bool) -> tuple[Purchase, ...]:
    listed = zip(sizes, counts.tolist(), strict=True)
    return tuple(Purchase(capacity=size, count=round(n) if whole else n) for size, n in listed if n)
