"""Why a demand that is connected has no path within its limits, in words."""

import numpy as np

from survplan.model.arrays import Bools
from survplan.model.errors import some_of
from survplan.model.network import Demand
from survplan.model.network.path_limits import ADDITIVE, Path, PathLimits
from survplan.planning.candidates.paths import nodes_along
from survplan.planning.posing.task import Task


def without_working_path(task: Task, demand: Demand) -> str | None:
    """None where the limits are not to blame."""
    limits, search = task.limits.working(demand), task.paths
    if given := search.given(demand):
        too_long = (path for path in given if not limits.allows(path, search.amounts))
        return next((f"{demand.id}: its given route{_breach(task, demand, p, limits)}." for p in too_long), None)
    if not search.joins(*search.ends(demand), PathLimits()):
        return None
    return f"{demand.id}: {_nearest(task, demand, limits, np.zeros(task.dead.shape[1], dtype=np.bool_), '')[1]}."


def without_path_left(task: Task, demand: Demand, failures: list[int]) -> str:
    """Of failures that leave a path, but none within the limits, the worst speaks for all."""
    limits = task.limits.in_failure(demand)
    found = {f: _nearest(task, demand, limits, task.dead[f], " left") for f in failures}
    worst = max(failures, key=lambda f: found[f][0])
    others = [task.failures[f].id for f in failures if f != worst]
    also = f" No path keeps its limits in {some_of(others)} either." if others else ""
    return f"{demand.id} in failure {task.failures[worst].id}: {found[worst][1]}.{also}"


def advice_on_limits(task: Task, demands: list[Demand], *, severed: bool) -> str:
    """The ways out for these demands. Best effort is one only where no path at all keeps the limits."""
    limits = [task.limits.in_failure(demand) for demand in demands]
    names = [f"{limit}_failed" for limit in ADDITIVE if any(limit in dict(own.bounds) for own in limits)]
    ways = [f"a looser {name} (or --{name.replace('_', '-')} for demands that have none)" for name in names]
    ways += ["more admissible paths"] * any(own.listed for own in limits)
    give, free = f"Give {' or '.join(ways)}", "use --free-backups to limit working paths only"
    return f"{give}, {free}, add a link, or use --best-effort to plan the rest." if severed else f"{give}, or {free}."


def _nearest(task: Task, demand: Demand, limits: PathLimits, closed: Bools, left: str) -> tuple[float, str]:
    """The path that comes nearest to the limits: by what factor it misses them, and how."""
    search, index = task.paths, task.network.link_index
    if limits.listed:
        usable = search.listed(PathLimits(listed=limits.listed))
        if not (paths := [path for path in usable if not closed[[index[link] for link in path]].any()]):
            return np.inf, f"none of its admissible paths is{left or ' on links that can have capacity'}"
        what = f"the shortest admissible path{left}"
    else:
        least = {limit: search.least(*search.ends(demand), limit, closed) or () for limit, _ in limits.bounds}
        paths = [path for limit, path in least.items() if search.total(path, limit) > limits.most(limit)]
        what = f"the shortest path{left}" if paths else f"no path keeps all its limits at once; the nearest{left}"
        paths = paths or list(least.values())

    def factor(path: Path) -> float:
        return max(search.total(path, limit) / most if most else np.inf for limit, most in limits.bounds)

    path = min(paths, key=factor)
    return factor(path), what + _breach(task, demand, path, limits)


def _breach(task: Task, demand: Demand, path: Path, limits: PathLimits) -> str:
    """The path's nodes and each bound that it breaks, to follow "the path"."""
    broken = [
        f"{ADDITIVE[limit].says.format(total)}, but {_origin(task, demand, limit, most)}"
        for limit, most in limits.bounds
        if (total := task.paths.total(path, limit)) > limits.most(limit)
    ]
    return f", {' > '.join(nodes_along(task.network, demand.source, path) or ())}, {', and '.join(broken)}"


def _origin(task: Task, demand: Demand, limit: str, most: float) -> str:
    """The field or flag that sets a bound."""
    for name in (limit, f"{limit}_failed"):
        if getattr(demand, name) == most:
            return f"{name} is {most:,.12g}"
        if getattr(task.problem, name, None) == most:
            return f"--{name.replace('_', '-')} is {most:,.12g}"
    return f"--max-stretch allows {most:,.6g} km"
