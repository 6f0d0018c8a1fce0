"""The task whose bound also holds for shortest-path routing."""

from dataclasses import replace

from survplan.planning.posing.task import HeadStart, Task


def rerouting(task: Task) -> Task:
    """The task under ``reroute``, which can carry all that shortest paths deliver, in the same capacity."""
    problem = replace(task.problem, scheme="reroute", metrics=None, max_metric_changes=None)
    return replace(task, problem=problem, head_start=HeadStart())


def reroutes_alike(task: Task) -> bool:
    """Whether the problem would have the same exemptions if it were posed under ``reroute``."""
    overloaded = task.problem.best_effort and any(node.igp_overload for node in task.network.nodes)
    return not (task.conceded or overloaded)
