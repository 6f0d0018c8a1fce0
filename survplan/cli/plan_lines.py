"""A plan's result, for people."""

import shutil
from collections.abc import Iterator

from survplan.cli.evaluation_lines import downtime_lines
from survplan.cli.optical_lines import optical_lines
from survplan.cli.promise_lines import promise_lines, route_lines
from survplan.model.design import Plan
from survplan.model.errors import some_of
from survplan.model.results.evaluation import Evaluation
from survplan.model.results.explanation import Explanation
from survplan.model.results.measures import MEASURE_LABELS
from survplan.model.results.result import Result
from survplan.model.results.stored import StoredRun

_NARROWEST, _WIDEST = 40, 110


def answer_lines(result: Result | Evaluation) -> Iterator[str]:
    """The report's page one."""
    from survplan.api.stored import stored
    from survplan.reporting import answers
    from survplan.reporting.subject import Subject
    from survplan.reporting.terminal import text_lines

    found = stored(result)
    assert found.plan is not None and isinstance(found.result, StoredRun)
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST) - 1
    yield from text_lines(answers.blocks(Subject.of(found.plan, found.result)), max(width, _NARROWEST))
    yield from ("", "In detail")


def plan_lines(result: Result) -> Iterator[str]:
    """What was asked, what it costs, how good that is, and why."""
    plan = result.plan
    currency = f" {plan.network.currency}" if plan.network.currency else ""
    yield f"{plan.network.name}: a verified plan for {_question(plan)}, against {len(plan.failures):,} failures"
    if result.horizon is not None:
        yield f"  Present value {round(result.cost, 2):,.12g}{currency}, over {len(result.periods):,} periods"
    else:
        yield f"  Cost {result.cost:,.12g}{currency}, for {_bought(plan)}"
    if plan.value is None:
        bound = f"{result.bound:,.9g}" if result.horizon is None else f"{round(result.bound, 2):,.12g}"
        yield f"  No plan, {_scope(result)}, costs less than {bound}: gap {result.gap:.3%}"
    else:
        yield (
            f"  {_label(plan.problem.maximize)} is {plan.value:.6g}. No plan within the budget, {_scope(result)}, "
            f"exceeds {result.bound:.6g}: gap {result.gap:.3%}"
        )
    within = f" to within {plan.options.gap:.3%}" if result.status == "optimal" and result.gap else ""
    links = result.optical.bound_over if result.optical else None
    within += " over the links considered" * (result.status == "optimal" and links is not None and not links.complete)
    yield f"  Status: {result.status}{within}, after {result.seconds:.1f} s"
    if (risk := result.risk) is not None:
        figures = " and ".join(f"{name} of at least {value:.10g}" for name, value in risk.guaranteed.items())
        yield f"  Guaranteed: {figures}, for {risk.goodness} under policy {risk.policy} and {risk.hazard}"
    if result.horizon is not None:
        yield f"  Figures with no period are those of the first, {result.periods[0].id}"
    if result.explanation is not None:
        yield from _reasons(result.explanation)
    yield from downtime_lines(result.markov)
    yield from optical_lines(result.optical)
    yield from route_lines(result.routes)
    yield from promise_lines(result.promises)


def _bought(plan: Plan) -> str:
    modules = sum(bought.count for purchases in plan.modules.values() for bought in purchases)
    parts = [f"{len(plan.lightpaths):,} lightpaths"] * bool(plan.lightpaths)
    parts += [f"{modules:,.9g} modules"] * bool(modules or not parts)
    return f"{' and '.join(parts)} on {len(plan.modules.keys() | plan.lit.keys()):,} links"


def _scope(result: Result) -> str:
    """What the bound holds for."""
    problem, links = result.plan.problem, result.optical.bound_over if result.optical else None
    routing = "over any paths"
    if problem.follows_metrics:
        routing = "under any metrics" if problem.metrics == "tune" else "under these metrics"
    if links is None or (links.complete and links.max_bypass is None):
        return routing
    return f"{routing} " + (
        "within --max-bypass" if links.complete else f"on the {len(links.links):,} links considered"
    )


def _label(name: str | None) -> str:
    return MEASURE_LABELS.get(name or "", name or "")


def _question(plan: Plan) -> str:
    problem = plan.problem
    if not problem.aims:
        return "no protection"
    asked = [f"{_label(name)} = {value:.12g}" for name, value in problem.targets.by_name().items()]
    if problem.maximize is not None:
        asked.insert(0, f"the highest {_label(problem.maximize)} within {problem.budget:,.12g}")
    return some_of(asked) or "the demands' own floors"


def _reasons(why: Explanation) -> Iterator[str]:
    if total := sum(why.cost.values()):
        parts = ", ".join(f"{name} {part / total:.0%}" for name, part in why.cost.items() if part)
        ratio = "" if why.spare_ratio is None else f"; spare capacity is {why.spare_ratio:.0%} of working"
        yield f"  Cost by use: {parts}{ratio}"
    if (plain := why.unprotected) is not None:
        share = "" if plain["premium_share"] is None else f", or {plain['premium_share']:.1%}"
        proof = "" if plain["bound"] == plain["cost"] else f" (no plan is under {plain['bound']:,.9g})"
        adds = f"{'at least ' * bool(proof)}{plain['premium']:,.9g}{share}"
        if ends := why.premium_range:
            adds = f"{ends[0]:,.9g} to {ends[1]:,.9g}"
        yield f"  Unprotected: {plain['cost']:,.9g}{proof}. Protection adds {adds}"
    if why.target_table.ids:
        yield f"  Targets met with no slack: {some_of([_label(name) for name in why.binding]) or 'none'}"
