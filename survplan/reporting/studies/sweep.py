"""A frontier: what each step costs, where the knee is, and what the money buys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from survplan.model.problem import Problem
from survplan.model.results.bounded import DOWNTIME
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Column, Grid, Paragraph, Picture, Section
from survplan.reporting.figures.frontier import benefit_figure, frontier_figure, steps_figure
from survplan.reporting.figures.series import Scale
from survplan.reporting.studies import common
from survplan.reporting.studies.cases import Case, Cases, having, measure_name, minutes, rated, same, stated

_POINT = 0.01
"""Marginal costs of a share are shown per percentage point."""


@dataclass(frozen=True)
class _Sweep:
    """``varied`` is along the frontier, and ``reached`` is its height: the cost, or the measure that is maximised."""

    cases: Cases
    varied: Scale
    reached: Scale

    def at(self, case: Case) -> str:
        return self.varied.shown(case["at"])

    def height(self, case: Case) -> str:
        return self.reached.shown(case[self.reached.key])

    def label(self, case: Case) -> str:
        return f"{self.varied.name.removeprefix('the ')} = {self.at(case)}"

    @property
    def on_cost(self) -> bool:
        return self.reached.key == "cost"

    @property
    def stepped(self) -> Scale:
        """What a marginal cost is per unit of."""
        return self.reached if self.cases.content["vary"] == "budget" else self.varied

    @property
    def step(self) -> tuple[float, str]:
        """The unit of a marginal cost, as a size and in words."""
        if self.stepped.share:
            return _POINT, f"percentage point of {self.stepped.name}"
        return (_POINT, "1 % of today's traffic") if self.cases.content["vary"] == "scale_demand" else (1, "unit")

    def curves(self) -> dict[str, list[Case]]:
        """The points with a plan, for the schemes that have any."""
        curves = {scheme: having(points, self.reached.key) for scheme, points in self.cases.by_scheme.items()}
        return {scheme: points for scheme, points in curves.items() if points}


def sections(cases: Cases) -> Iterator[Section]:
    vary, maximize = cases.content["vary"], cases.content["maximize"]
    varied = {
        "budget": Scale("at", "the budget", numbers.money, cases.currency),
        "scale_demand": Scale("at", "the traffic", numbers.amount, "× today's"),
        "max_utilization": Scale("at", "the highest utilisation", numbers.percent),
        "max_utilization_failed": Scale("at", "the highest utilisation in a failure", numbers.percent),
    }.get(vary, Scale("at", measure_name(vary), numbers.percent))
    cost = Scale("cost", "the cost", numbers.money, cases.currency)
    sweep = _Sweep(cases, varied, Scale("value", measure_name(maximize), numbers.served) if maximize else cost)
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
    points = curves[rivals[0]["scheme"]]
    under = f"Under scheme {points[0]['scheme']}, as" if len(curves) > 1 else "As"
    story = [_verdict(sweep, rivals), _span(sweep, points, under), _knee(sweep, points), common.doubt(sweep.cases)]
    yield Paragraph(" ".join(filter(None, story)), tone="headline")
    yield Cards(list(_cards(sweep, points)))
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


def _rivals(sweep: _Sweep) -> list[Case]:
    """The schemes' plans at the last point that any reaches, best first. One that aims at nothing is no rival."""
    curves = sweep.curves()
    aiming = [points for scheme, points in curves.items() if Problem(scheme=scheme).aims] or list(curves.values())
    planned = [case for points in aiming for case in points]
    last = max(case["at"] for case in planned)
    order = (lambda case: case["cost"]) if sweep.on_cost else (lambda case: (-case["value"], case["cost"]))
    return sorted((case for case in planned if case["at"] == last), key=order)


def _verdict(sweep: _Sweep, rivals: Sequence[Case]) -> str:
    best, *others = rivals
    if not others:
        return ""
    second, where = others[0], f"At {sweep.label(best)}"
    if same(best[sweep.reached.key], second[sweep.reached.key]):
        return f"{where}, schemes {best['scheme']} and {second['scheme']} tie, at {sweep.height(best)}."
    if sweep.on_cost:
        lead = f"is the cheapest, and {second['scheme']} costs {sweep.cases.more(second['cost'], best['cost'])}"
        unsure = second["bound"] <= best["cost"]
    else:
        lead = f"reaches most, {sweep.height(best)}, against {sweep.height(second)} for {second['scheme']}"
        unsure = second["bound"] >= best["value"]
    return f"{where}, scheme {best['scheme']} {lead}{', which is within the gaps' * unsure}."


def _span(sweep: _Sweep, points: Sequence[Case], opening: str) -> str:
    first, last, key = points[0], points[-1], sweep.reached.key
    what = sweep.reached.name
    if first is last:
        return f"At {sweep.label(first)}, {what} is {sweep.height(first)}."
    change = f"goes from {sweep.height(first)} to {sweep.height(last)}"
    if all(same(first[key], case[key]) for case in points):
        change = f"stays at {sweep.height(first)}"
    elif sweep.on_cost:
        change += f": {sweep.cases.more(last['cost'], first['cost'])}"
    return f"{opening} {sweep.varied.name} rises from {sweep.at(first)} to {sweep.at(last)}, {what} {change}."


def _knee(sweep: _Sweep, points: Sequence[Case]) -> str:
    knee = next((case for case in points if case.get("knee")), None)
    if knee is None:
        return "The frontier has no knee." * (len(points) > 2)
    (size, unit), key = sweep.step, sweep.stepped.key
    sides = [(points[0], knee), (knee, points[-1])]
    rates = [size * (b["cost"] - a["cost"]) / (b[key] - a[key]) for a, b in sides if b[key] > a[key]]
    sentence = f"The knee is at {sweep.at(knee)}, {'for' if sweep.on_cost else 'which reaches'} {sweep.height(knee)}"
    if len(rates) < len(sides) or rates[0] * rates[1] < 0:
        return f"{sentence}."
    before, after = (
        numbers.with_unit(numbers.amount(abs(rate)), sweep.cases.currency) if rate else "nothing" for rate in rates
    )
    verb = "saves" if sum(rates) < 0 else "costs"
    return f"{sentence}: on average, each {unit} {verb} {before} up to there, and {after} beyond."


def _landmarks(points: Sequence[Case]) -> list[Case]:
    """The two ends and the knee."""
    return [case for case in points if case is points[0] or case is points[-1] or case.get("knee")]


def _cards(sweep: _Sweep, points: Sequence[Case]) -> Iterator[Card]:
    for case in _landmarks(points):
        details = [] if sweep.on_cost else [f"{sweep.reached.name}, for {sweep.cases.money(case['cost'])}"]
        if "mean" in case["bounded"]:
            details.append(f"E[S] is {stated(case, 'mean', numbers.percent)}")
        if DOWNTIME in case["bounded"]:
            details.append(f"downtime is {stated(case, DOWNTIME, minutes)} a year")
        label = f"{'The knee: ' * bool(case.get('knee'))}{sweep.label(case)}"
        yield Card(label, sweep.height(case), "; ".join(details) or f"Gap {numbers.percent(case['gap'])}")


def _schemes(sweep: _Sweep) -> Grid:
    key, by_scheme = sweep.reached.key, sweep.cases.by_scheme
    cells = {(case["scheme"], case["at"]): case for case in sweep.cases.all}
    rows = [
        [at, *(cells.get((scheme, at), {}).get(key) for scheme in by_scheme)] for at in sorted({at for _, at in cells})
    ]
    columns = [sweep.varied.column(), *(sweep.reached.column(scheme) for scheme in by_scheme)]
    notes = {"A dash is a point with no plan.": any(None in row for row in rows)}
    notes |= {f"Scheme {scheme} ignores the targets.": not Problem(scheme=scheme).aims for scheme in by_scheme}
    return Grid(f"Schemes side by side: {sweep.reached.name}", columns, rows, note=numbers.said(notes), id="schemes")


def _steps(sweep: _Sweep) -> Iterator[Block]:
    cases, (size, unit) = sweep.cases, sweep.step
    rows = [
        {**case, "marginal": None if case.get("marginal_cost") is None else size * case["marginal_cost"]}
        | {"mark": "knee" if case.get("knee") else None}
        for case in cases.all
    ]
    marginal = Scale("marginal", f"the cost per {unit}", numbers.money, cases.currency)
    if any(row["marginal"] for row in rows):
        curves = {scheme: [row for row in rows if row["scheme"] == scheme] for scheme in sweep.curves()}
        caption = "Each level spans one step of the sweep. A hollow mark is a step within the gaps."
        yield Picture("Marginal cost", partial(steps_figure, curves, sweep.varied, marginal), caption, id="steps")
    columns = {
        **cases.columns("scheme"),
        "at": sweep.varied.column(),
        **cases.columns("status", "cost"),
        "value": sweep.reached.column(),
        **cases.columns("bound"),
        "step_cost": Column("This step", numbers.money, cases.currency),
        "marginal": marginal.column(),
        **cases.columns("within_gaps"),
        "mark": Column("Knee"),
    }
    yield cases.grid("The points", rows, columns, note=common.GAPS, id="frontier")


def _benefits(sweep: _Sweep, cost: Scale) -> Iterator[Block]:
    cases, curves = sweep.cases, sweep.curves()
    if not rated(cases.all, "mean"):
        return
    yield Paragraph(common.RISK_IN_WORDS)
    caption = "A bar is a guaranteed range, and has no mark where that is all that is known. A ring is a knee. "
    caption += "A dearer plan need not do better here, as the targets speak of the planned failures alone."
    yield Picture("Cost against E[S], downtime and ELF", partial(benefit_figure, curves, cost), caption, id="benefits")
    if len(curves) == 1:
        yield from common.function_blocks(_landmarks(*curves.values()))
    else:
        yield from common.function_blocks([points[-1] for points in curves.values()])
