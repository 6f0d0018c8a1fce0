"""Verifying a plan over periods: each period alone, that each builds on the one before, and the present value."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from survplan.formats import plan_json, result_json
from survplan.formats.source import Source, as_path
from survplan.model.design import TOLERANCE, Plan, relative_gap
from survplan.model.network import Link, Network, Node
from survplan.model.results.measures import Verdict
from survplan.model.results.periods import Outlook, PeriodFigures
from survplan.model.results.result import Result
from survplan.model.results.stored import StoredRun
from survplan.runs.outputs import PLAN, RESULT, content_of
from survplan.verifier.ledger import forget
from survplan.verifier.verdict import verify_plan


def verify_periods(source: object) -> Verdict | None:
    """Of a result, or of its folder or file. None unless it has several periods.

    The cost is the present value, and the measures are those of the first period.
    """
    if isinstance(source, Result) and source.horizon:
        return _verdict([own.plan for own in (source, *source.later)], source.periods, source.horizon)
    if not isinstance(source, str | os.PathLike):
        return None
    path = as_path(source, "a plan")
    file = path if path.name == RESULT else path / RESULT
    if "horizon" not in content_of(file):
        return None
    result = result_json.read_result(Source(file))
    if not (isinstance(result, StoredRun) and result.horizon and result.periods):
        return None
    plans = [plan_json.read_plan(Source(_within(file, period.plan))) for period in result.periods]
    verdict = _verdict(plans, result.periods, result.horizon)
    faults = (
        [] if plan_json.read_plan(Source(file.with_name(PLAN))) == plans[0] else [f"{PLAN} is not the first period's."]
    )
    if (result.cost, result.bound, result.status) != (result.horizon.cost, result.horizon.bound, result.horizon.status):
        faults.append("The result's cost, bound or status is not that of its horizon.")
    return replace(verdict, violations=(*verdict.violations, *faults))


def _within(result: Path, relative: str) -> Path:
    if Path(relative).is_absolute() or ".." in Path(relative).parts:
        raise Source(result).error(f'the plan of a period is "{relative}", which is outside the folder.')
    return result.parent / relative


def _verdict(plans: Sequence[Plan], periods: Sequence[PeriodFigures], horizon: Outlook) -> Verdict:
    for plan in plans:
        forget(plan)
    verdicts = list(map(verify_plan, plans))
    faults = [[*verdict.violations, *_spending(p, verdict.cost)] for p, verdict in zip(periods, verdicts, strict=True)]
    for own, (earlier, later) in zip(faults[1:], pairwise(plans), strict=True):
        own += [*_carried_over(earlier, later.network), *_repriced(earlier.network, later.network, horizon)]
    violations = [f"Period {period.id}: {text}" for period, own in zip(periods, faults, strict=True) for text in own]
    worth = [(1 + horizon.discount) ** -t for t in range(len(plans))]
    cost = math.fsum(weight * verdict.cost for weight, verdict in zip(worth, verdicts, strict=True))
    parts: dict[str, float] = {}
    for weight, verdict in zip(worth, verdicts, strict=True):
        parts |= {kind: parts.get(kind, 0.0) + weight * part for kind, part in verdict.cost_parts.items()}
    if math.isfinite(cost):
        violations += _false_claims(horizon, cost, plans[0].options.gap)
    note = (
        f"All {len(plans)} periods were checked, and that each builds on the one before. The cost is their present "
        f"value, and the measures are those of {periods[0].id}."
    )
    notes = dict.fromkeys(text for verdict in verdicts for text in verdict.notes)
    return replace(verdicts[0], violations=tuple(violations), cost=cost, cost_parts=parts, notes=(note, *notes))


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=TOLERANCE)


def _spending(period: PeriodFigures, cost: float) -> Iterator[str]:
    if math.isfinite(cost) and not _same(period.spend, cost):
        yield f"The result says that it spends {period.spend:.12g}, but its plan costs {cost:.12g}."
    if period.budget is not None and cost > period.budget * (1 + TOLERANCE):
        yield f"It spends {cost:.12g}, which is over its budget of {period.budget:.12g}."


def _false_claims(horizon: Outlook, cost: float, gap: float) -> Iterator[str]:
    if not _same(horizon.cost, cost):
        yield f"The result's present value is {horizon.cost:.12g}, but the periods add up to {cost:.12g}."
    if horizon.bound > cost * (1 + TOLERANCE):
        yield f"The bound, {horizon.bound:.12g}, is above the present value."
    if horizon.status == "optimal" and relative_gap(cost, horizon.bound) > gap + TOLERANCE:
        yield f"The result is called optimal, but its gap is {relative_gap(cost, horizon.bound):.3%}."


def _carried_over(earlier: Plan, network: Network) -> Iterator[str]:
    """What a period starts with is exactly what the one before has left."""
    lit = Counter(lightpath.link for lightpath in earlier.lightpaths)
    left = {f'link "{link.id}"': earlier.capacity(link) for link in earlier.network.links}
    has = {f'link "{link.id}"': link.installed for link in network.links}
    for node in earlier.network.nodes:
        bought = sum(lot.capacity * lot.count for lot in earlier.node_modules.get(node.id, ()))
        left[f'the switch of "{node.id}"'] = (node.switching_capacity or 0.0) + bought
    has |= {f'the switch of "{node.id}"': node.switching_capacity or 0.0 for node in network.nodes}
    left |= {f'fibre "{f.id}"': f.pairs + earlier.fibre_pairs.get(f.id, 0) for f in earlier.network.fibres}
    has |= {f'fibre "{f.id}"': f.pairs for f in network.fibres}
    for place in left | has:
        if not _same(before := left.get(place, 0.0), now := has.get(place, 0.0)):
            yield f"It starts with {now:.9g} on {place}, but the period before leaves {before:.9g}."
    if Counter(network.lightpaths) != Counter((*earlier.network.lightpaths, *earlier.lightpaths)):
        yield "It does not start with the lightpaths that the period before leaves."
    slots = {link.id: link.max_modules for link in network.links}
    for link in earlier.network.links:
        used = lit[link.id] + sum(lot.count for lot in earlier.modules.get(link.id, ()))
        free = slots.get(link.id, 0)
        if link.max_modules is not None and (free is None or free > math.ceil(link.max_modules - used)):
            yield f'It has more free slots on link "{link.id}" than the period before leaves.'


def _repriced(earlier: Network, later: Network, horizon: Outlook) -> Iterator[str]:
    before, now = _prices(earlier), _prices(later)
    for item in (item for item in now if item in before):
        if not _same(now[item], due := before[item] * (1 - horizon.price_decline)):
            yield f"The price of {item} is {now[item]:.9g}, but the price decline makes it {due:.9g}."


def _prices(network: Network) -> dict[str, float]:
    places: list[tuple[str, Link | Node]] = [
        *(("link", link) for link in network.links),
        *(("node", node) for node in network.nodes),
    ]
    prices = {
        f'module {i} of {kind} "{place.id}"': module.cost
        for kind, place in places
        for i, module in enumerate(place.modules, 1)
    }
    prices |= {f'routing on link "{link.id}"': link.routing_cost for link in network.links}
    prices |= {f'setting up link "{link.id}"': link.setup_cost for link in network.links if not link.installed}
    prices |= {f'mode "{mode.id}"': mode.cost for mode in network.modes}
    prices |= {f'a regenerator of mode "{mode.id}"': mode.regenerator_cost or 0.0 for mode in network.modes}
    return prices | {f'a pair on fibre "{fibre.id}"': fibre.pair_cost or 0.0 for fibre in network.fibres}
