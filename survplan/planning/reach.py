"""Targets that the graph alone puts out of reach, whatever is bought."""

import math

import numpy as np

from survplan.model.errors import UnreachableError, some_of
from survplan.model.measures import MEASURE_LABELS
from survplan.planning.task import Task

_MOST_FAILURES_SHOWN = 8


def require_connectivity(task: Task) -> None:
    """Raise ``UnreachableError`` for a demand with no route, or for cuts that cost more than the targets allow."""
    if task.settings.best_effort:
        return
    if task.stranded:
        names = [demand.id for demand in task.stranded]
        raise UnreachableError(
            f"No plan can route {some_of(names)}: no path joins the ends, over links that have or can take capacity "
            "and within any hop limit.\nAdd a link, or use --best-effort to plan the rest.",
            demands=names,
        )
    if not task.severed.any():
        return
    ceiling = _ceilings(task)
    missed = {
        name: target
        for name, target in task.settings.targets.asked().items()
        if target == 1 or target > ceiling[name] * (1 + 1e-12)
    }
    if not missed:
        return
    cutting = np.flatnonzero(task.severed.any(axis=0))
    lines = [out_of_reach(name, target, ceiling[name]) for name, target in missed.items()]
    lines += [f"  {_describe(task, f)}" for f in cutting[:_MOST_FAILURES_SHOWN]]
    if len(cutting) > _MOST_FAILURES_SHOWN:
        lines.append(f"  {len(cutting) - _MOST_FAILURES_SHOWN} more failures cut demands off.")
    lines.append("Add a link around the cut, lower the target, or use --best-effort to plan the rest.")
    raise UnreachableError(
        "\n".join(lines),
        links=[task.network.links[e].id for e in np.flatnonzero(task.dead[cutting].any(axis=0))],
        demands=[task.demands[k].id for k in np.flatnonzero(task.severed.any(axis=1))],
        reachable={name: ceiling[name] for name in missed},
    )


def out_of_reach(name: str, target: float, most: float) -> str:
    """The value is rounded down, so that asking for it succeeds."""
    shown = min(math.floor(most * 1e6 + 1e-7), 999_999) / 1e6
    return f"No plan can reach {MEASURE_LABELS[name]} = {target:.9g}; the most that is reachable is {shown:g}."


def _ceilings(task: Task) -> dict[str, float]:
    """The four measures when every pair that stays connected is served in full."""
    volume = task.volumes
    at_stake, lost = volume @ task.counted, volume @ task.severed
    served, weight = 1 - lost[at_stake > 0] / at_stake[at_stake > 0], task.weights[at_stake > 0]
    return {
        "s_min": 0.0,
        "d_min": float(served.min()),
        "b_avg": float(1 - volume @ task.severed.any(axis=1) / (volume @ task.counted.any(axis=1))),
        "a_avg": float(weight @ served / weight.sum()) if weight.any() else 1.0,
    }


def _describe(task: Task, f: int) -> str:
    failure, cut_off = task.failures[f], np.flatnonzero(task.severed[:, f])
    if failure.nodes or len(failure.links) > 1:
        what = f"Failure {failure.id} ({some_of([*failure.nodes, *failure.links])}) splits the network"
    else:
        what = f"Link {failure.links[0]} is a bridge"
    volume = f"{task.volumes[cut_off].sum():,.9g} {task.network.unit or 'units'}"
    return f"{what}: its loss cuts off {volume}, of {some_of([task.demands[k].id for k in cut_off])}."
