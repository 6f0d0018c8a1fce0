"""Goals and risks, in Pyomo: limits on the losses of one demand matrix."""

from collections import defaultdict

import numpy as np

from survplan.model.problem import Goal
from survplan.planning.mip.flows import FlowModel, Term, rows, total, variables


def add_goals(flows: FlowModel, maximized: Goal | None = None, value: Term = None) -> None:
    """The task's goals and risks. The measure that is ``maximized`` must reach the variable ``value``."""
    b = flows.block
    b.goal, b.worst, b.worst_loss = rows(), variables(), rows()
    for n, goal in enumerate(flows.task.goals):
        if goal.value > 0:
            add_goal(flows, goal, (goal.name, n), goal.value)
    if maximized is not None:
        add_goal(flows, maximized, (maximized.name, len(flows.task.goals)), value)
    add_risks(flows)


def add_goal(flows: FlowModel, goal: Goal, name: tuple[str, int], value: Term) -> None:
    """With T(f) = Σ d(k) and L(f) = Σ l[k, f], both over the goal's pairs that count in judged failures:

    S_min:  l[k, f] ≤ (1 − value) d(k)
    D_min:  L(f) ≤ (1 − value) T(f)
    B_avg:  l[k, f] ≤ worst[k], and Σ worst[k] ≤ (1 − value) Σ d(k)
    A_avg:  Σ w(f) L(f) / T(f) ≤ (1 − value) Σ w(f)

    A goal on P has unkept[k, f] in place of l[k, f].
    """
    b, task, volume = flows.block, flows.task, flows.volume
    members = np.isin(np.arange(len(task.demands)), task.members(goal))
    counted = task.counted & task.judged & members[:, None]
    losses = {pair: loss for pair, loss in (flows.unkept if goal.on == "P" else flows.loss).items() if counted[pair]}
    at_stake, lost = volume @ counted, defaultdict(list)
    for (_, f), loss in losses.items():
        lost[f].append(loss)
    if goal.measure == "s_min":
        for pair, loss in losses.items():
            most = (1 - value) * float(volume[pair[0]])
            if isinstance(most, float):
                loss.setub(most if loss.ub is None else min(most, loss.ub))
            else:
                b.goal[*name, *flows.name(pair)] = loss <= most
    elif goal.measure == "d_min":
        for f, terms in lost.items():
            b.goal[*name, task.failures[f].id] = total(terms) <= (1 - value) * float(at_stake[f])
    elif goal.measure == "b_avg" and losses:
        worst = {k: b.worst[*name, task.demands[k].id] for k, _ in losses}
        for pair, loss in losses.items():
            b.worst_loss[*name, *flows.name(pair)] = loss <= worst[pair[0]]
        b.goal[name] = total(worst.values()) <= (1 - value) * float(volume @ counted.any(axis=1))
    elif goal.measure == "a_avg" and (weight := task.weights * (at_stake > 0))[list(lost)].any():
        weight *= at_stake.max() / weight.max()
        mean = total(float(weight[f] / at_stake[f]) * loss for (_, f), loss in losses.items() if weight[f])
        b.goal[name] = mean <= (1 - value) * float(weight.sum())


def add_risks(flows: FlowModel) -> None:
    """level + Σ probability(f) excess[f] / tail ≤ most, where excess[f] ≥ unavoidable(f) + Σ worth(k) l[k, f] − level.

    At its best level, the left side is the mean loss over the worst ``tail`` (Rockafellar and Uryasev).
    """
    b = flows.block
    b.level, b.excess, b.above_level, b.risk = variables(), variables(), rows(), rows()
    for n, risk in enumerate(flows.task.risks):
        lost = defaultdict(list)
        for (k, f), loss in flows.loss.items():
            lost[f].append(float(risk.worth[k] * flows.units.flow) * loss)
        mean = [b.level[n]]
        for f in np.flatnonzero(risk.probability).tolist():
            name = n, flows.task.failures[f].id
            b.above_level[name] = b.excess[name] + b.level[n] >= float(risk.unavoidable[f]) + total(lost[f])
            mean.append(float(risk.probability[f] / risk.tail) * b.excess[name])
        scale = 1 / max(risk.most, 1e-7)  # The solver's tolerance is absolute, and the loss allowed may be tiny.
        b.risk[n] = scale * total(mean) <= scale * risk.most
