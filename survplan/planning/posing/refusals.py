"""Problems that make no sense or are too large. Each sentence names the flag or the field that mends it."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

from survplan.evaluation.as_built import MOST_PAIRS
from survplan.model.design import TOLERANCE
from survplan.model.errors import InputError, shown, some_of
from survplan.model.network import RULES, KnownIds, Network, is_name, switch_room, usable_links
from survplan.model.problem import (
    Failure,
    Problem,
    SearchOptions,
    aps_share,
    check_scopes,
    floors_of,
    goals_of,
    is_measured,
    objective_of,
)
from survplan.model.problem.targets import maximized
from survplan.model.results.measures import MEASURE_LABELS
from survplan.runtime.progress import notice

MOST_MODULES = 100_000_000
_MOST_LIGHTPATHS = 200_000
_MEANS = ("d_min", "a_avg", "A")


def check_problem(problem: Problem, options: SearchOptions) -> None:
    """Refuse a problem with nothing to plan, with too much, or that makes no sense."""
    if problems := refusals(problem, options):
        raise InputError.listing(f"Cannot plan {problem.network.name}", problems)
    for sentence in _idle_flags(problem):
        notice(sentence)


def refusals(problem: Problem, options: SearchOptions) -> list[str]:
    """Every reason not to plan."""
    checks = (partial(_traffic, options=options), _capacity, _failures, _schemes, _targets, _routing, _standby)
    return list(dict.fromkeys(text for check in (*checks, _two_layers) for text in check(problem)))


def out_of_reach(name: str, target: float, most: float, *, exact: bool = True) -> str:
    """The value is rounded down, so that asking for it succeeds if it is ``exact``."""
    shown = min(math.floor(most * 1e6 + 1e-7), 999_999) / 1e6
    reachable = f"the most that is reachable is {shown:g}" if exact else f"no plan gets above {shown:g}"
    return f"No plan can reach {MEASURE_LABELS.get(name, name)} = {target:.9g}; {reachable}."


def _idle_flags(problem: Problem) -> Iterator[str]:
    """Notices for flags that do no harm, and nothing else either."""
    switched = any(p.switches for p in problem.mix.protections) or any(s.protects for s in problem.network.standby)
    if aps_share(problem.aps) < 1 and not switched:
        yield f"--aps {problem.aps} has no effect, as there is no APS; add aps to --scheme."


def _matrices(network: Network) -> Iterator[tuple[str, Network]]:
    yield "", network
    yield from ((f"in matrix {shown(matrix.id)}, ", network.under(matrix)) for matrix in network.matrices)


def _traffic(problem: Problem, options: SearchOptions) -> Iterator[str]:
    """HiGHS drops numbers that are too small beside the rest, and then proves things that are not so."""
    for where, case in _matrices(problem.network):
        volumes = {demand.id: demand.volume for demand in case.demands if demand.volume > 0}
        total = sum(volumes.values())
        if not volumes:
            yield f"{where}no demand has a volume above 0; give traffic with --{'matrix' if where else 'demands'}."
        if fine := [link.id for link in case.links if any(m.capacity * MOST_MODULES < total for m in link.modules)]:
            yield (
                f"{where}the traffic, {total:.6g}, is over {MOST_MODULES:,} times a module of {some_of(fine)}; "
                "give volumes and capacities in the same unit."
            )
        slight = [demand for demand, volume in volumes.items() if volume * len(volumes) < TOLERANCE * total]
        if slight and options.method == "pyomo":
            yield (
                f"{where}--method pyomo cannot hold demands under a millionth of the mean ({some_of(slight)}); "
                "use auto."
            )


def _capacity(problem: Problem) -> Iterator[str]:
    network = problem.network
    if network.modes:
        pass  # The planner adds links, and lights them.
    elif not any(link.modules or link.installed for link in network.links):
        yield "no link has modules or installed capacity; give a catalogue with --module."
    elif not any(usable_links(network, fractional=problem.fractional_modules)):
        yield "no link has capacity or room for a module; raise max_modules, max_capacity or switching_capacity."
    for node, room in switch_room(network).items():
        if room < 0:
            yield (
                f"the links installed at node {shown(node)} exceed its switching_capacity by {-room:.6g}; "
                "raise it, or give the node modules."
            )


def _failures(problem: Problem) -> Iterator[str]:
    network = problem.network
    pairs = math.comb(len(network.links), 2) if "link-pairs" in problem.failures else 0
    size = len(network.demands) * (1 + len(network.matrices))
    to_come = bool(network.modes) and "links" in problem.failures
    faults = list(_listed_failures(network, problem.listed_failures))
    yield from faults
    if faults:
        return
    failures = () if pairs * size > MOST_PAIRS else problem.planned_failures()
    if (count := len(failures) or pairs) * size > MOST_PAIRS:
        yield (
            f"{count:,} failures by {size:,} demands is over {MOST_PAIRS:,} pairs; "
            "choose a smaller set with --failures."
        )
    elif problem.failures and not (failures or to_come) and problem.aims and not problem.targets.on_risk:
        kinds = ",".join(problem.failures)
        yield f"--failures {kinds!r} selects no failure here; add links or nodes, or give --risk-groups."
    if repeated := [name for name, n in Counter(failure.id for failure in failures).items() if n > 1]:
        yield f"two failures have the same id ({some_of(repeated)}); rename one."


def _listed_failures(network: Network, failures: tuple[Failure, ...]) -> Iterator[str]:
    known = {"links": KnownIds("link", network.link_index), "nodes": KnownIds("node", network.node_index)}
    known["fibres"] = KnownIds("fibre", network.fibre_index)
    for failure in failures:
        if not isinstance(failure, Failure) or not is_name(failure.id):
            yield f"a listed failure is {shown(failure)}; give it an id, and links or nodes."
            continue
        place = f"listed failure {shown(failure.id)}"
        for key, rule in ((key, RULES[key]) for key in (*known, "weight")):
            if not rule.allows(value := getattr(failure, key)):
                yield f"{place}, {key}: found {shown(value)}; give {rule.wanted}."
            elif key in known:
                yield from (f"{place}: {text}" for _, text in known[key].faults(key, value))
        if not (failure.links or failure.nodes or failure.fibres):
            yield f"{place}: it is empty; name its links or nodes."


def _schemes(problem: Problem) -> Iterator[str]:
    if any(p.rings for p in problem.mix.protections) and problem.network.link_model == "directed":
        yield (
            f"--scheme {problem.scheme}: a ring or p-cycle sends traffic back round the cycle, which directed links "
            "cannot carry; use --link-model bidirected, or scheme aps or span."
        )


def _targets(problem: Problem) -> Iterator[str]:
    try:
        check_scopes(problem)
    except InputError as error:
        yield str(error)
        return
    if not problem.aims:
        return
    traffic = {d.id for _, case in _matrices(problem.network) for d in case.demands if d.volume > 0}
    measured = {d.id for d in problem.network.demands if d.id in traffic and is_measured(d, problem)}
    goals, objective = goals_of(problem), list(filter(None, [objective_of(problem)]))
    asked = {target.name for target in problem.targets.listed()}
    for goal in (*goals, *objective):
        if goal.demands is None or not measured.isdisjoint(goal.demands):
            continue
        if goal.name in asked or goal in objective or (goal.value > 0 and not traffic.isdisjoint(goal.demands)):
            yield (
                f"the target {goal.name} is on no demand that is measured: {some_of(sorted(goal.demands))} must have "
                "a volume, be protected, and have a scheme other than none."
            )
    if traffic and not measured and any(goal.demands is None for goal in objective):
        yield f"--maximize {problem.maximize} has nothing to measure, as no demand is protected."


def _routing(problem: Problem) -> Iterator[str]:
    given = {d.id: d.routes for d in problem.network.demands if problem.keeps_routes(d) and d.volume > 0}
    split = [name for name, routes in given.items() if len({route.links for route in routes if route.flow > 0}) > 1]
    if split and problem.routing == "single":
        yield f"--routing single, but the given routes of {some_of(split)} are split; use --free-routes."
    for where, case in _matrices(problem.network) if problem.routing == "integer" else ():
        units = ((d, d.volume / d.routing_unit) for d in case.demands if d.id not in given)
        if odd := [d for d, count in units if not math.isclose(count, round(count), rel_tol=1e-9)]:
            yield (
                f"{where}--routing integer needs volumes that are whole multiples of their routing_unit, unlike those "
                f"of {some_of([d.id for d in odd])} ({shown(odd[0].volume)} in units of {shown(odd[0].routing_unit)})."
            )


def _two_layers(problem: Problem) -> Iterator[str]:
    """Which links exist is then part of the answer, so nothing may hang on how many there are."""
    network = problem.network
    if not network.modes:
        if problem.max_bypass is not None:
            yield "--max-bypass is for a network with fibres and modes, to which the planner adds links."
        return
    if problem.fractional_modules:
        yield "--fractional-modules does not go with modes, as a lightpath is whole."
    if "link-pairs" in problem.failures:
        yield "--failures link-pairs does not go with modes; list pairs of cuts, as in --failure-set fibre:A+fibre:B."
    asked = {target.name: target.measure for target in (*problem.targets.listed(), *floors_of(network))}
    asked |= {} if problem.maximize is None else {problem.maximize: maximized(problem.maximize).measure}
    if "links" in problem.failures and (means := [name for name, measure in asked.items() if measure in _MEANS]):
        yield (
            f"with modes, --failures links does not go with a mean over failures ({some_of(means)}), which any further "
            "link would raise; use --failures fibres, or a target on s_min or b_avg."
        )
    total = sum(demand.volume for demand in network.demands)
    if fine := [mode.id for mode in network.modes if mode.capacity * _MOST_LIGHTPATHS < total]:
        yield (
            f"the traffic, {total:.6g}, is over {_MOST_LIGHTPATHS:,} times the capacity of mode {some_of(fine)}; "
            "give volumes and capacities in the same unit."
        )


def _standby(problem: Problem) -> Iterator[str]:
    network = problem.network
    usable = usable_links(network, fractional=problem.fractional_modules) if network.standby else []
    for standby in network.standby:
        if standby.amount > 0 and (bare := [name for name in standby.links if not usable[network.link_index[name]]]):
            yield f"standby {shown(standby.id)} holds capacity on {some_of(bare)}, which has none and can get none."
