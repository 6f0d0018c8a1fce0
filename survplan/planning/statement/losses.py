"""The goals and risks in a plain form that partition rows can use. It asks no more than they do."""

from dataclasses import dataclass

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import Units
from survplan.planning.statement.goal_rows import Aim
from survplan.planning.statement.traffic import Commodities


@dataclass(frozen=True, kw_only=True)
class Losses:
    """Limits on the unserved volumes l(k, s) of the pairs that count. An infinite limit is one that was not asked.

    S_min:  l(k, s) ≤ b(k) ≤ per_commodity[k]
    B_avg:  Σ b(k) ≤ worst_total
    D_min:  L(s) = Σ l(k, s) ≤ per_state[s]
    A_avg:  Σ state_weight[s] L(s) ≤ mean_total
    """

    per_commodity: Floats
    worst_total: float
    per_state: Floats
    state_weight: Floats
    mean_total: float
    allowed: Bools
    """Per state, whether the targets allow any loss."""


def losses_of(task: Task, units: Units, traffic: Commodities, aims: list[Aim]) -> Losses:
    """A goal on P holds on S too, as P ≤ S. Demands outside a goal's scope may lose all that their own goals allow."""
    at_stake = traffic.volume * traffic.counted.any(axis=1)
    per_commodity = at_stake.copy()
    for aim in (aim for aim in aims if aim.per_pair):
        per_commodity[aim.members] = np.minimum(per_commodity, (1 - aim.value) * at_stake)[aim.members]
    worst_total, per_state = np.inf, np.full(traffic.dead.shape[1], np.inf)
    means = []
    for aim in (aim for aim in aims if not aim.per_pair and len(aim.members) > 1):
        outside = np.delete(np.arange(len(at_stake)), aim.members)
        total = traffic.volume[aim.members] @ traffic.counted[aim.members]
        beside = per_commodity[outside] @ traffic.counted[outside]
        if aim.measure == "b_avg":
            worst_total = min(worst_total, (1 - aim.value) * at_stake[aim.members].sum() + per_commodity[outside].sum())
        elif aim.measure == "d_min":
            per_state = np.minimum(per_state, (1 - aim.value) * total + beside)
        else:
            weight = np.append(0.0, task.weights) * (total > 0)
            per_unit = np.divide(weight, total, out=np.zeros_like(weight), where=weight > 0)
            means.append((per_unit, (1 - aim.value) * weight.sum() + per_unit @ beside))
    for risk in task.risks:
        chance, worth = np.append(0.0, risk.probability), float(risk.worth.min()) * units.flow
        if worth > 0:
            means.append((chance * worth, max(risk.most - risk.probability @ risk.unavoidable, 0.0)))
            alone = risk.most * np.maximum(risk.tail / np.maximum(chance, 1e-30), 1.0)
            per_state = np.minimum(per_state, np.maximum(alone - np.append(0.0, risk.unavoidable), 0.0) / worth)
    state_weight, mean_total = min(means, key=_tightness, default=(np.zeros_like(per_state), np.inf))
    state_weight = state_weight * traffic.counted.any(axis=0)
    scale = float(state_weight.max()) or 1.0
    return Losses(
        per_commodity=per_commodity,
        worst_total=float(worst_total),
        per_state=per_state,
        state_weight=state_weight / scale,
        mean_total=float(mean_total) / scale,
        allowed=np.full(len(per_state), per_commodity.any()),
    )


def _tightness(mean: tuple[Floats, float]) -> float:
    return mean[1] / (float(mean[0].sum()) or 1e-300)
