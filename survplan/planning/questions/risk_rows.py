"""Targets on the Liew-Lu function as a task: the states that the planner sees, and its limits on their loss."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from survplan.evaluation.risk_judge import RiskJudge, tail_loss
from survplan.model.arrays import Bools, Floats
from survplan.model.problem import Failure, Problem, Targets
from survplan.planning.posing.task import HeadStart, Risk, Task, connected, pose

Limits = Mapping[str, float]
"""Per risk target, the most that the mean loss over its tail may be."""

_STORED_POLICIES = ("none", "planned")


def never_carried(task: Task, judge: RiskJudge) -> dict[str, float]:
    """The dropped demands and their shares of S, if the policy uses only routes that the plan stores."""
    return {demand.id: judge.worth[demand.id] for demand in task.stranded if judge.policy in _STORED_POLICIES}


class RiskRows:
    """``seen`` marks those of the judge's states that are in the task. They only ever grow."""

    def __init__(self, task: Task, judge: RiskJudge, seen: Bools | None = None) -> None:
        self._task, self._judge = task, judge
        self.shares = {name: share for name, (share, _) in task.problem.targets.risks().items()}
        self._restores = task.problem.follows_metrics or all(protection.restores for protection in task.protections)
        bypasses = all(protection.restores or protection.bypasses for protection in task.protections)
        self._grows = self._restores or (bypasses and not any(failure.nodes for failure in task.failures))
        # A policy that solves each state afresh pays no heed to the goals, so its states are not the planned ones.
        apart = self._restores and bool(task.goals) and judge.policy not in _STORED_POLICIES
        planned = {} if apart else {dead.tobytes(): f for f, dead in reversed(list(enumerate(task.dead)))}
        self._column = np.array([planned.get(dead.tobytes(), -1) for dead in judge.dead], dtype=np.int64)
        likeliest = np.arange(len(judge.dead)) < len(task.network.links)
        self.seen: Bools = (self._column >= 0) | (likeliest & self._grows) | (False if seen is None else seen)

    @property
    def relaxes_policy(self) -> bool:
        """Whether the task allows, at no cost, all that the policy does. Only then does its bound hold."""
        task, policy = self._task, self._judge.policy
        if task.problem.follows_metrics and (policy != "igp" or task.conceded or task.stranded):
            return False
        if policy in _STORED_POLICIES and not self._grows:
            return True
        if task.problem.routing != "split" or task.problem.max_utilization_failed < 1 or task.network.standby:
            return False
        if any(link.routing_cost for link in task.network.links) or any(p.on_links for p in task.protections):
            return False
        freed = all(protection.frees for protection in task.protections)
        return freed or policy in _STORED_POLICIES or (policy == "restore" and self._restores)

    def relaxed(self) -> "RiskRows":
        """The same states, with everything free to move and no other goal. That relaxes every policy."""
        return RiskRows(pose(_free_to_move(self._task.problem), self._task.options), self._judge, self.seen)

    def loss(self, lost: Floats, name: str) -> float:
        """A target's mean loss over the states that are seen."""
        return tail_loss(self._judge.chance[self.seen], lost[self.seen], self.shares[name])

    def add_costly(self, lost: Floats, most: int, negligible: float) -> int:
        """See up to ``most`` more states, until the others lose no more than ``negligible``. Returns how many."""
        judge = self._judge
        # What no plan avoids is a constant in the mean, but it takes a place in the tail.
        counts = lost - judge.unavoidable * (min(self.shares.values()) == 1)
        cost = judge.chance * counts * (counts > 1e-9) * ~self.seen * self._grows
        order = np.argsort(-cost, kind="stable")
        left = np.cumsum(cost[order][::-1])[::-1]
        chosen = order[: min(most, np.count_nonzero(left > negligible))]
        self.seen[chosen] = True
        return len(chosen)

    def task(self, limits: Limits, head_start: HeadStart) -> Task:
        """The task with the states that are seen, and these limits."""
        network, judge = self._task.network, self._judge
        extra = np.flatnonzero(self.seen & (self._column < 0))
        dead = (tuple(network.links[e].id for e in np.flatnonzero(judge.dead[i])) for i in extra)
        task = pose(
            self._task.problem, self._task.options, [Failure(id=f"state:{n}", links=d) for n, d in enumerate(dead)]
        )
        column = self._column.copy()
        column[extra] = len(self._task.failures) + np.arange(len(extra))
        probability = np.zeros(len(task.failures))
        probability[column[self.seen]] = judge.chance[self.seen]
        joined = connected(task.paths, task.demands, task.dead, task.limits)
        # Nothing is exempt from the function: where no goal applies, unmeasured demands count too, unless that
        # would have the plan store protection for them.
        unstored = np.array([self._restores or not protection.aims for protection in task.protections])
        free = ~task.judged | (not task.goals)
        counted = np.where(free, joined & (task.counted | unstored[:, None]), task.counted)
        share = np.array([judge.worth[demand.id] for demand in task.demands])
        # Any other policy may carry a dropped demand in spare capacity, as long as a path within its limits is left.
        gone = ~connected(task.paths, task.stranded, task.dead, task.limits) | (judge.policy in _STORED_POLICIES)
        unavoidable = share @ (~joined & ~counted) + np.array([judge.worth[d.id] for d in task.stranded]) @ gone
        risks = tuple(
            Risk(
                probability=probability,
                unavoidable=unavoidable,
                worth=share / task.volumes,
                tail=tail,
                most=limits[name],
            )
            for name, tail in self.shares.items()
        )
        return replace(task.counting(counted), risks=risks, head_start=head_start)


def _free_to_move(problem: Problem) -> Problem:
    network = problem.network
    links = tuple(replace(link, routing_cost=0.0) for link in network.links)
    demands = tuple(replace(demand, a_min=None, b_min=None) for demand in network.demands)
    asked = problem.targets
    targets = Targets(mean=asked.mean, tail=asked.tail, tail_percent=asked.tail_percent)
    network = replace(network, links=links, demands=demands, standby=())
    return replace(
        problem, network=network, scheme="reroute", targets=targets, routing="split", max_utilization_failed=1.0
    )
