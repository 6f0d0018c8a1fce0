"""Targets that the graph, the limits on paths and the schemes put out of reach, whatever is bought, and why."""

from itertools import compress

import numpy as np

from survplan.model.arrays import Bools
from survplan.model.errors import UnreachableError, some_of
from survplan.model.problem import Goal, aps_share
from survplan.planning.posing.refusals import out_of_reach
from survplan.planning.posing.task import Task, connected
from survplan.planning.questions.ceilings import Ceiling, Ceilings
from survplan.planning.questions.too_long import advice_on_limits, without_path_left, without_working_path

_MOST_SHOWN, _MOST_DEMANDS_SHOWN = 8, 20
_ADVICE_ON_CUTS = "Add a link around the cut, lower the target, or use --best-effort to plan the rest."
_ADVICE_ON_SCHEMES = "Choose another --scheme, add links, or lower the target."


def require_connectivity(task: Task) -> None:
    """Raise ``UnreachableError`` for a demand with no route, or for a goal above its ceiling, in any matrix."""
    places = ["", *(f'In matrix "{matrix.id}": ' for matrix in task.network.matrices)]
    for own, where in zip(task.per_matrix, places, strict=True):
        _require(own, where)


def ceiling(task: Task, goal: Goal) -> float:
    """A value of the goal's measure that no plan exceeds. It need not be reachable."""
    return min(Ceilings(case).of(goal).value for case in task.per_matrix)


def _require(task: Task, where: str) -> None:
    if task.stranded and not task.problem.best_effort:
        raise _unroutable(task, where)
    ceilings = Ceilings(task)
    found = ((goal, ceilings.of(goal)) for goal in task.goals if goal.value > 0)
    if missed := {goal: most for goal, most in found if most.excludes(goal.value)}:
        raise _error(task, ceilings, missed, where)


def _unroutable(task: Task, where: str) -> UnreachableError:
    names = [demand.id for demand in task.stranded]
    lines = [
        f"{where}No plan can route {some_of(names)}: no path joins the ends, over links that have or can take "
        "capacity and within any limit on hops, length, delay or admissible paths."
    ]
    lines += _without_transit(task)
    limited = [demand for demand in task.stranded if not task.paths.exist(demand, task.limits.working(demand))]
    reasons = [why for demand in limited[:_MOST_DEMANDS_SHOWN] if (why := without_working_path(task, demand))]
    given = any(map(task.keeps_routes, task.stranded))
    advice = "Given routes must keep to such links and limits, unless --free-routes is set. " * given
    advice += f"{'Loosen the limit, add' if reasons else 'Add'} a link, or use --best-effort to plan the rest."
    return UnreachableError("\n".join([*lines, *(f"  {why}" for why in reasons), advice]), demands=names)


def _error(task: Task, ceilings: Ceilings, missed: dict[Goal, Ceiling], where: str) -> UnreachableError:
    """A scheme is blamed only for the goals that it holds below what the cuts allow."""
    held = {
        goal: most
        for goal, most in missed.items()
        if most.limited and (most.value == 1 or most.value < ceilings.of(goal, by_scheme=False).value)
    }
    severed = np.zeros_like(ceilings.severed)
    for members in map(ceilings.members, missed):
        severed[members] = ceilings.severed[members]
    too_long = _still_connected(task, severed)
    cut_off = severed & ~too_long
    cutting = np.flatnonzero(cut_off.any(axis=0))
    causes: dict[str, dict[int, float]] = {}
    for goal, most in held.items():
        for k in most.limited:
            causes.setdefault(_cause(task, ceilings, k, goal), {})[k] = ceilings.limit(k, goal.on).worst
    lines = _few([out_of_reach(g.name, g.value, most.value, exact=g not in held) for g, most in missed.items()])
    lines += [f"  {_describe(task, cut_off, f)}" for f in cutting[:_MOST_SHOWN]]
    if len(cutting) > _MOST_SHOWN:
        lines.append(f"  {len(cutting) - _MOST_SHOWN} more failures cut demands off.")
    lines += _too_long(task, too_long) + _without_transit(task)
    for cause, losses in causes.items():
        worst = sorted(losses, key=losses.__getitem__, reverse=True)
        names = [f"{task.demands[k].id} ({100 * (1 - losses[k]):.4g} %)" for k in worst]
        lines.append(f"  {cause} In their worst failure these demands keep at most: {some_of(names)}.")
    limited = {k for losses in causes.values() for k in losses if ceilings.held_by_limits(k)}
    limited.update(np.flatnonzero(too_long.any(axis=1)).tolist())
    advice = list(compress((_ADVICE_ON_CUTS, _ADVICE_ON_SCHEMES), (len(cutting), causes)))
    if limited:
        advice.append(advice_on_limits(task, [task.demands[k] for k in limited], severed=bool(too_long.any())))
    lines.append(" ".join(advice))
    blamed = {*np.flatnonzero(severed.any(axis=1)).tolist(), *(k for losses in causes.values() for k in losses)}
    return UnreachableError(
        where + "\n".join(lines),
        links=[task.network.links[e].id for e in np.flatnonzero(task.dead[severed.any(axis=0)].any(axis=0))],
        demands=[task.demands[k].id for k in sorted(blamed)],
        reachable={goal.name: most.value for goal, most in missed.items()},
    )


def _still_connected(task: Task, severed: Bools) -> Bools:
    """Those of the pairs that only limits sever."""
    found, failures = np.zeros_like(severed), severed.any(axis=0)
    found[:, failures] = severed[:, failures] & connected(task.paths, task.demands, task.dead[failures])
    if _without_transit(task):  # Those that only the overload bit severs have no path that is too long.
        found[:, failures] &= ~connected(task.paths, task.demands, task.dead[failures], task.limits)
    return found


def _without_transit(task: Task) -> list[str]:
    """A line on the routers that pass no traffic on, if there are any."""
    names = [node.id for node in task.network.nodes if node.igp_overload and task.problem.follows_metrics]
    return [f"  No path may pass through {some_of(names)}, as igp_overload is set."] * bool(names)


def _too_long(task: Task, pairs: Bools) -> list[str]:
    demands = np.flatnonzero(pairs.any(axis=1))
    lines = [
        f"  {without_path_left(task, task.demands[k], np.flatnonzero(pairs[k]).tolist())}"
        for k in demands[:_MOST_DEMANDS_SHOWN]
    ]
    if rest := [task.demands[k].id for k in demands[_MOST_DEMANDS_SHOWN:]]:
        lines.append(f"  Some failure leaves no path within the limits for {len(rest)} more: {some_of(rest)}.")
    return lines


def _few(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_SHOWN
    return lines if rest <= 0 else [*lines[:_MOST_SHOWN], f"{rest} more targets are out of reach."]


def _describe(task: Task, severed: Bools, f: int) -> str:
    failure, cut_off = task.failures[f], np.flatnonzero(severed[:, f])
    if failure.nodes or len(failure.links) > 1:
        what = f"Failure {failure.id} ({some_of([*failure.nodes, *failure.links])}) splits the network"
    else:
        what = f"Link {failure.links[0]} is a bridge"
    volume = f"{task.volumes[cut_off].sum():,.9g} {task.network.unit or 'units'}"
    return f"{what}: its loss cuts off {volume}, of {some_of([task.demands[k].id for k in cut_off])}."


def _cause(task: Task, ceilings: Ceilings, k: int, goal: Goal) -> str:
    problem, demand, protection = task.problem, task.demands[k], task.protections[k]
    scheme = ",".join(problem.mix.names(demand.service_class))
    if protection.backs_up(goal.on) and ceilings.backupless.get(k):
        mend = " (--best-effort takes the one that shares least)" * (
            protection.needs_backup and not problem.best_effort
        )
        none = "there is none" + " within the limits" * ceilings.held_by_limits(k)
        why = f"Scheme {scheme} needs a backup that no failure hits with the working path, and {none}{mend}."
    elif ceilings.blocked(k) and (protection.switches or protection.goes_round(goal.on)):
        why = f"Scheme {scheme} goes round a dead link, and some failures leave no way round within the limits."
    elif protection.goes_round(goal.on):
        why = f"Scheme {scheme} goes round a dead link, and some failures leave no way round."
    elif protection.switches:
        share = aps_share(problem.aps)
        why = f"APS {problem.aps} saves {100 * share:.4g} % of the flow on a dead link with a detour"
        why += ", and none at a dead node."
    elif protection.restores or protection.preplans:
        why = f"Only dedicated protection counts towards P, and scheme {scheme} has none; 1+1, aps and ring have."
    else:
        why = f"Under scheme {scheme} nothing moves, so a demand with c disjoint paths keeps at most 1 - 1/c."
    if task.keeps_routes(demand):
        return f"{why} Given routes are kept, unless --free-routes is set."
    return why + " With --routing single, one failure hits a whole demand." * (problem.routing == "single")
