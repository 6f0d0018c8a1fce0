"""An evaluation, as the commands print it."""

import math
from collections import Counter
from collections.abc import Iterator

from survplan.cli.measure_lines import measure_lines
from survplan.cli.promise_lines import promise_lines, route_lines
from survplan.model.design import TOLERANCE
from survplan.model.errors import some_of
from survplan.model.evaluation.bounded import NOT_KNOWN
from survplan.model.markov.plan import PlanMarkov
from survplan.model.network import SECONDS_PER_YEAR
from survplan.model.results.evaluation import Evaluation, Survivability
from survplan.model.results.measures import MEASURE_LABELS, Measures
from survplan.model.results.uncertainty import Chance, UncertainDemand

_MOST_LISTED = 5
_THREE, _SIX, _TEN, _MINUTES = (f"{{:{digits}}}".format for digits in (".3g", ".6g", ".10g", ",.2f"))


def evaluation_lines(evaluation: Evaluation) -> Iterator[str]:
    """All that ``survplan evaluate`` prints."""
    if evaluation.measures.pairs:
        yield from measure_lines(evaluation.measures)
        yield ""
    if lines := list(utilization_lines(evaluation.measures)):
        yield from (*lines, "")
    if lines := [*route_lines(evaluation.routes), *promise_lines(evaluation.promises)]:
        yield from (*lines, "")
    yield from survivability_lines(evaluation.survivability)
    yield from _details(evaluation.survivability)
    if evaluation.markov is not None:
        yield ""
        yield from _markov_lines(evaluation.markov)
    if evaluation.uncertain_demand is not None:
        yield ""
        yield from uncertainty_lines(evaluation.uncertain_demand)
    yield "\n--json adds the whole function, and the figures per link, demand and failure."


def utilization_lines(measures: Measures) -> Iterator[str]:
    """The fullest links, each with the failure that fills it most. Nothing, if no link has both load and capacity."""
    table = measures.link_table
    rows = sorted(zip(table.ids, *table.columns.values(), strict=True), key=lambda row: -row[2])
    if not any(0 < worst < math.inf for _, _, worst, _ in rows):
        return
    always, ever = (sum(share > 1 + TOLERANCE for share in table.columns[key]) for key in ("normal", "worst"))
    yield (
        f"Utilisation of the fullest link: {_per_cent(measures.utilization.normal)} with no failure, "
        f"{_per_cent(measures.utilization.worst)} at worst"
    )
    if ever:
        yield f"  Links over 100 %: {always:,} of {len(rows):,} with no failure, {ever:,} at worst"
    for link, normal, worst, failure in rows[:_MOST_LISTED]:
        if worst > 0:
            then = f"and {_per_cent(worst)} in {failure}" if failure else "and no more in any failure"
            yield f"  {link}: {_per_cent(normal)}, {then}"


def _per_cent(share: float) -> str:
    return f"{100 * round(share, 5):,.1f} %" if math.isfinite(share) else "a load on no capacity"


def _markov_lines(markov: PlanMarkov) -> Iterator[str]:
    """The network's totals. A model that was left out has none."""
    yield "Markov measures, from the network's failure data" + " (counts are illustrative)" * markov.illustrative + ":"
    yield from downtime_lines(markov)
    if minutes := markov.minutes:
        yield f"  Unavailability of the traffic: {minutes.times(60 / SECONDS_PER_YEAR).shown('{:.4g}'.format)}"
    for kind, label, total in (
        ("links", "Calls lost to failures in a year", markov.network.get("calls_lost_per_year")),
        ("failures", "Packets lost to planned failures in a year", markov.network.get("excess_packets_per_year")),
    ):
        if total is not None:
            yield f"  {label}: " + (f"{total:.4g}{_worst(markov, kind)}" if math.isfinite(total) else NOT_KNOWN)
    yield from (f"  Warning: {warning}" for warning in markov.warnings)


def _worst(markov: PlanMarkov, kind: str) -> str:
    return f" (worst {kind}: {', '.join(markov.worst[kind])})" if markov.worst.get(kind) else ""


def downtime_lines(markov: PlanMarkov | None) -> Iterator[str]:
    """The network's downtime, if the run has one."""
    if markov is not None and (minutes := markov.minutes):
        worst = "" if minutes.value is None else _worst(markov, "demands")
        yield f"  Downtime in minutes a year, as a mean over the traffic: {minutes.shown(_MINUTES)}{worst}"


def survivability_lines(function: Survivability) -> Iterator[str]:
    """The headline figures, with what they assume."""
    yield f"Survivability of {function.goodness} under policy {function.policy}. Hazard: {function.hazard}."
    states = f"{function.states:,}" if function.states < 10**15 else f"over 1e{len(str(function.states)) - 1}"
    low, high = function.mean_bounds
    known = function.expected.value is not None
    mean = f"  E[S] = {function.mean:.10g}," if known else "  E[S] is"
    if function.exact:
        yield f"{mean} exact over all {states} states"
    else:
        interval = function.mean_interval
        sampled = f"; 95 % interval {interval[0]:.10g} to {interval[1]:.10g}" if interval else ""
        yield f"{mean} guaranteed from {low:.10g} to {high:.10g}{sampled}"
        yield (
            f"  {states} states settled; unvisited probability {function.unvisited:.3g}, "
            f"with {function.samples:,} samples (stopped by {function.stopped_by})"
        )
    worst = f"worst {'case' if function.worst_proven else 'found'} {function.worst:.6g}"
    full, zero = function.all_survives.shown(_TEN), function.none_survives.shown(_THREE)
    yield f"  P[S = 1] = {full}, P[S = 0] = {zero}, {worst}"
    if minutes := function.any_loss:
        nines = "" if function.nines is None or minutes.value is None else f", or {function.nines:.1f} nines"
        yield f"  Minutes a year with any loss, however small: {minutes.shown(_MINUTES)}{nines}"


def _details(function: Survivability) -> Iterator[str]:
    for key in function.percentiles:
        paper, quantile, mean = (x.shown(_SIX) if x else "undefined" for x in function.tail(key))
        yield f"  Worst {key} %: percentile {paper}, quantile {quantile}, mean {mean}"
    for case in function.worst_cases:
        states = some_of([_state(state) for state in case.states], 2)
        title = f"Worst {'case' if case.proven else 'found'} with up to {case.max_failures}"
        yield f"  {title} failure{'s' * (case.max_failures > 1)}: S = {case.s:.6g} ({states})"
    if function.culprits:
        yield "Fix first (rise in E[S] where it does not fail):"
        for one in function.culprits[:_MOST_LISTED]:
            yield f"  {one.kind} {one.id}: {function.gain(one).shown(_THREE)}"
    if function.costly_states:
        yield f"Costliest states{'' if function.exact else ' visited'} (probability times loss):"
        for state in function.costly_states[:_MOST_LISTED]:
            yield f"  {_state(state.failures)}: {state.expected_loss:.3g}, with S = {state.s:.6g}"
    if (level := function.service_level) and function.classes:
        yield f"Service level, {level['share']:g} carried with probability {level['probability']:.12g}:"
        for verdict, count in sorted(Counter(row.verdict for row in function.classes.values()).items()):
            names = [name for name, row in function.classes.items() if row.verdict == verdict]
            yield f"  Classes, {verdict}: {count} ({some_of(names)})"


def _state(failures: tuple[str, ...]) -> str:
    return " + ".join(failures) or "no failure"


def uncertainty_lines(found: UncertainDemand | None) -> Iterator[str]:
    """The measures on S, and the chances. Of many targets, those least likely to hold."""
    if found is None:
        return
    yield (
        f"Uncertain demand: {found.samples:,} matrices, spread {100 * found.spread:g}% each and "
        f"{100 * found.common:g}% in common, policy {found.policy}"
    )
    for name, label in MEASURE_LABELS.items():
        row = found.measures[f"S.{name}"]
        low, high = row["quantiles"]["5"], row["quantiles"]["95"]
        yield f"  {label} mean {row['mean']:.4f} ± {row['error']:.4f}, and from {low:.4f} to {high:.4f} in 9 of 10"
    for name, held in sorted(found.targets.items(), key=lambda item: item[1]["chance"])[:_MOST_LISTED]:
        yield f"  {MEASURE_LABELS.get(name, name)} = {held['target']:.9g} holds in {_chance(held)}"
    yield f"  Working flow overloads a link in {_chance(found.overload)}"


def _chance(row: Chance) -> str:
    return f"{row['chance']:.1%} of them (95% interval {row['interval'][0]:.1%} to {row['interval'][1]:.1%})"
