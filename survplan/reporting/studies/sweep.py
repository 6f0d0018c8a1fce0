"""A frontier: what each step costs, where the knee is, and what the money buys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from survplan.model.problem import Problem
from survplan.model.problem.schemes import IGP_VARIANTS
from survplan.model.results.stored_study import StoredCase, StoredSweep
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Grid, Paragraph, Picture, Section
from survplan.reporting.figures.frontier import benefit_figure, frontier_figure, steps_figure
from survplan.reporting.figures.series import EXPECTED, Scale
from survplan.reporting.studies import common
from survplan.reporting.studies.cases import (
    SCHEME,
    STATUS,
    TIME_DOWN,
    WITHIN_GAPS,
    PlannedCase,
    ReportedStudy,
    grid,
    measure_name,
    same,
    with_plans,
)

_POINT = 0.01
"""Marginal costs of a share are shown per percentage point."""
_NOTABLE = 0.01
"""The least rise in downtime that is worth a word, as a share."""
_STEPS = {
    "scale_demand": (_POINT, "1 % of today's traffic"),
    "max_stretch": (0.1, "tenth of stretch"),
    "max_hops_failed": (1, "link"),
    "max_metric_changes": (1, "link changed"),
    "max_bypass": (1, "fibre"),
}


@dataclass(frozen=True)
class _Sweep:
    """``varied`` is along the frontier, and ``reached`` is its height: the cost, or the measure that is maximised."""

    cases: ReportedStudy
    vary: str
    varied: Scale
    reached: Scale
    on_cost: bool

    def at(self, case: PlannedCase) -> str:
        return self.varied.brief(case)

    def height(self, case: PlannedCase) -> str:
        return self.reached.brief(case)

    def label(self, case: PlannedCase) -> str:
        return f"{self.varied.name.removeprefix('the ')} = {self.at(case)}"

    @property
    def stepped(self) -> Scale:
        """What a marginal cost is per unit of."""
        return self.reached if self.vary == "budget" else self.varied

    @property
    def step(self) -> tuple[float, str]:
        """The unit of a marginal cost, as a size and in words."""
        if self.stepped.share:
            return _POINT, f"percentage point of {self.stepped.name}"
        return _STEPS.get(self.vary, (1, self.varied.unit or "unit"))

    def curves(self) -> dict[str, list[PlannedCase]]:
        """The points with a plan, for the schemes that have any."""
        curves = {
            scheme: [case for case in with_plans(points) if self.reached.of(case) is not None]
            for scheme, points in self.cases.by_scheme.items()
        }
        return {scheme: points for scheme, points in curves.items() if points}


def sections(cases: ReportedStudy) -> Iterator[Section]:
    assert isinstance(cases.stored, StoredSweep)
    vary, maximize = cases.stored.vary, cases.stored.maximize
    name, form, unit = {
        "budget": ("the budget", numbers.money, cases.currency),
        "scale_demand": ("the traffic", numbers.amount, "× today's"),
        "max_utilization": ("the highest utilisation", numbers.percent, None),
        "max_utilization_failed": ("the highest utilisation in a failure", numbers.percent, None),
        "max_stretch": ("the largest stretch", numbers.amount, "× the shortest"),
        "max_delay_ms": ("the limit on delay", numbers.amount, "ms"),
        "max_delay_ms_failed": ("the limit on delay in a failure", numbers.amount, "ms"),
        "max_km_failed": ("the limit on length in a failure", numbers.amount, "km"),
        "max_hops_failed": ("the limit on links in a failure", numbers.amount, None),
        "max_metric_changes": ("the number of links whose metrics may change", numbers.amount, None),
        "max_bypass": ("the number of fibres that a new link may ride", numbers.amount, None),
        "growth": ("the growth per period", numbers.percent, None),
        "discount": ("the discount rate", numbers.percent, None),
        "price_decline": ("the fall of prices per period", numbers.percent, None),
        "period_budget": ("the budget per period", numbers.money, cases.currency),
    }.get(vary, (measure_name(vary), numbers.percent, None))
    cost = cases.cost.named("the cost")
    reached = Scale(measure_name(maximize), lambda case: case.value, numbers.served) if maximize else cost
    sweep = _Sweep(cases, vary, Scale(name, lambda case: case.at, form, unit), reached, on_cost=not maximize)
    yield Section("decision", "The decision", list(_decision(sweep)))
    yield Section("steps", "What each step costs", list(_steps(sweep)))
    yield Section("benefits", "What the money buys", list(_benefits(sweep, cost)))


def _decision(sweep: _Sweep) -> Iterator[Block]:
    curves = sweep.curves()
    if not curves:
        yield Paragraph("No point of this sweep has a plan.", tone="headline")
        yield from common.troubles(sweep.cases)
        return
    rivals = _rivals(sweep)
    points = curves[rivals[0].scheme]
    under = f"Under scheme {points[0].scheme}, as" if len(curves) > 1 else "As"
    story = [_verdict(sweep, rivals), _span(sweep, points, under), _knee(sweep, points), common.doubt(sweep.cases)]
    yield Paragraph(" ".join(filter(None, story)), tone="headline")
    yield Cards(list(_cards(sweep, points)))
    yield from common.scope(sweep.cases)
    yield from common.troubles(sweep.cases)
    caption = (
        "Each mark is a verified plan, and the lines only join them. The band reaches to the bound, which no plan "
        "passes; it has no width where a plan is proven optimal."
    )
    draw = partial(frontier_figure, sweep.cases.by_scheme, sweep.varied, sweep.reached)
    yield Picture("The frontier", draw, caption, id="frontier")
    yield from common.certainty(sweep.cases)
    if len(sweep.cases.by_scheme) > 1:
        yield _schemes(sweep)


def _aims(scheme: str) -> bool:
    return scheme in IGP_VARIANTS or Problem(scheme=scheme).aims


def _rivals(sweep: _Sweep) -> list[PlannedCase]:
    """The schemes' plans at the last point that any reaches, best first. One that aims at nothing is no rival."""
    curves = sweep.curves()
    aiming = [points for scheme, points in curves.items() if _aims(scheme)] or list(curves.values())
    planned = [case for points in aiming for case in points]
    last = max(case.at for case in planned)
    order = (lambda case: case.cost) if sweep.on_cost else (lambda case: (-sweep.reached.of(case), case.cost))
    return sorted((case for case in planned if case.at == last), key=order)


def _verdict(sweep: _Sweep, rivals: Sequence[PlannedCase]) -> str:
    best, *others = rivals
    if not others:
        return ""
    second, where = others[0], f"At {sweep.label(best)}"
    if same(sweep.reached.of(best), sweep.reached.of(second)):
        return f"{where}, schemes {best.scheme} and {second.scheme} tie, at {sweep.height(best)}."
    if sweep.on_cost:
        lead = f"is the cheapest, and {second.scheme} costs {sweep.cases.more(second.cost, best.cost)}"
        unsure = second.bound <= best.cost
    else:
        lead = f"reaches most, {sweep.height(best)}, against {sweep.height(second)} for {second.scheme}"
        unsure = second.bound >= sweep.reached.of(best)
    return f"{where}, scheme {best.scheme} {lead}{', which is within the gaps' * unsure}."


def _span(sweep: _Sweep, points: Sequence[PlannedCase], opening: str) -> str:
    first, last, what = points[0], points[-1], sweep.reached.name
    if first is last:
        return f"At {sweep.label(first)}, {what} is {sweep.height(first)}."
    change = f"goes from {sweep.height(first)} to {sweep.height(last)}"
    if all(same(sweep.reached.of(first), sweep.reached.of(case)) for case in points):
        change = f"stays at {sweep.height(first)}"
    elif sweep.on_cost:
        change += f": {sweep.cases.more(last.cost, first.cost)}"
    return f"{opening} {sweep.varied.name} rises from {sweep.at(first)} to {sweep.at(last)}, {what} {change}."


def _knee(sweep: _Sweep, points: Sequence[PlannedCase]) -> str:
    knee = next((case for case in points if case.knee), None)
    if knee is None:
        return "The frontier has no knee." * (len(points) > 2)
    (size, unit), along = sweep.step, sweep.stepped.of
    sides = [(points[0], knee), (knee, points[-1])]
    rates = [size * (b.cost - a.cost) / (along(b) - along(a)) for a, b in sides if along(b) > along(a)]
    sentence = f"The knee is at {sweep.at(knee)}, {'for' if sweep.on_cost else 'which reaches'} {sweep.height(knee)}"
    if len(rates) < len(sides) or rates[0] * rates[1] < 0:
        return f"{sentence}."
    before, after = (
        numbers.with_unit(numbers.amount(abs(rate)), sweep.cases.currency) if rate else "nothing" for rate in rates
    )
    verb = "saves" if sum(rates) < 0 else "costs"
    return f"{sentence}: on average, each {unit} {verb} {before} up to there, and {after} beyond."


def _landmarks(points: Sequence[PlannedCase]) -> list[PlannedCase]:
    """The two ends and the knee."""
    return [case for case in points if case is points[0] or case is points[-1] or case.knee]


def _cards(sweep: _Sweep, points: Sequence[PlannedCase]) -> Iterator[Card]:
    for case in _landmarks(points):
        details = [] if sweep.on_cost else [f"{sweep.reached.name}, for {sweep.cases.money(case.cost)}"]
        if case.expected:
            details.append(f"E[S] is {EXPECTED.brief(case)}")
        if case.minutes:
            details.append(f"downtime is {TIME_DOWN.brief(case)} a year")
        label = f"{'The knee: ' * bool(case.knee)}{sweep.label(case)}"
        yield Card(label, sweep.height(case), "; ".join(details) or f"Gap {numbers.percent(case.gap)}")


def _schemes(sweep: _Sweep) -> Grid:
    by_scheme = sweep.cases.by_scheme
    cells = {(case.scheme, case.at): sweep.reached.of(case) for case in sweep.cases.all}
    rows = [[at, *(cells.get((scheme, at)) for scheme in by_scheme)] for at in sorted({at for _, at in cells})]
    columns = [sweep.varied.column(), *(sweep.reached.column()._replace(title=scheme) for scheme in by_scheme)]
    notes = {"A dash is a point with no plan.": any(None in row for row in rows)}
    notes |= {f"Scheme {scheme} ignores the targets.": not _aims(scheme) for scheme in by_scheme}
    return Grid(f"Schemes side by side: {sweep.reached.name}", columns, rows, note=numbers.said(notes), id="schemes")


def _steps(sweep: _Sweep) -> Iterator[Block]:
    cases, (size, unit) = sweep.cases, sweep.step

    def per_step(case: StoredCase) -> float | None:
        return None if case.marginal_cost is None else size * case.marginal_cost

    marginal = Scale(f"the cost per {unit}", per_step, numbers.money, cases.currency)
    if any(map(per_step, cases.all)):
        curves = {scheme: cases.by_scheme[scheme] for scheme in sweep.curves()}
        caption = "Each level spans one step of the sweep. A hollow mark is a step within the gaps."
        yield Picture("Marginal cost", partial(steps_figure, curves, sweep.varied, marginal), caption, id="steps")
    step = Scale("This step", lambda case: case.step_cost, numbers.money, cases.currency)
    knee = Scale("Knee", lambda case: "knee" if case.knee else None)
    reached = sweep.reached._replace(of=lambda case: case.value)
    columns = [SCHEME, sweep.varied, STATUS, cases.cost, reached, cases.bound, step, marginal, WITHIN_GAPS, knee]
    columns.append(cases.name)
    yield grid("The points", cases.all, columns, note=common.GAPS, id="frontier")


def _setbacks(sweep: _Sweep) -> Iterator[Block]:
    """Where a dearer plan is proven to be down for longer than the one before it."""
    steps = [
        f"from {TIME_DOWN.brief(cheap)} at {sweep.label(cheap)} to {TIME_DOWN.brief(dear)} at {sweep.at(dear)}"
        for points in sweep.curves().values()
        for cheap, dear in pairwise(sorted(points, key=lambda case: case.cost))
        if cheap.minutes and dear.minutes and not same(cheap.cost, dear.cost)
        if (dear.minutes.minus(cheap.minutes).low or 0) > _NOTABLE * (cheap.minutes.high or 0)
    ]
    if steps:
        why = (
            "Each plan is the cheapest found for its own point, and is not built on the one before. The targets speak "
            "of the planned failures alone, while downtime also counts how often each happens, several at once, and "
            "the time to switch. To buy less downtime, set a target on E[S], as in --target mean=0.9999."
        )
        yield Paragraph(f"It goes {'; and '.join(steps[:2])}. {why}", "Downtime rises as more is spent.", "note")


def _benefits(sweep: _Sweep, cost: Scale) -> Iterator[Block]:
    cases, curves = sweep.cases, sweep.curves()
    if not cases.evaluated:
        return
    yield Paragraph(common.RISK_IN_WORDS)
    caption = "A bar is a guaranteed range, and has no mark where that is all that is known. A ring is a knee. "
    caption += "A dearer plan need not do better here, as the targets speak of the planned failures alone."
    yield Picture("Cost against E[S], downtime and ELF", partial(benefit_figure, curves, cost), caption, id="benefits")
    yield from _setbacks(sweep)
    if len(curves) == 1:
        yield from common.function_blocks(_landmarks(*curves.values()))
    else:
        yield from common.function_blocks([points[-1] for points in curves.values()])
