"""The mean share of the volume that failures cost. Under a hazard that is a share of time, downtime comes from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from survplan.evaluation.liew_lu.findings import Findings
from survplan.evaluation.liew_lu.linear import exact_gains
from survplan.evaluation.liew_lu.loss_sums import CUT_RATES, cable_causes
from survplan.evaluation.liew_lu.sampling import share_half_width
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.liew_lu.terms import Terms, working_terms
from survplan.model.arrays import Floats
from survplan.model.evaluation.estimate import Estimate
from survplan.verifier.ledger import grouping

_ROUNDING = 1e-14


@dataclass(frozen=True, kw_only=True)
class LostShares:
    """Classes and the network are means over their volume. ``at_cut_rates`` is the network's, by ``CUT_RATES``.

    Per demand, ``unprotected`` is what its working routes alone lose, and ``unrouted`` the part of that which has no
    working route with room for it. ``costliest`` has, for a demand with a promise of availability, the failure whose
    never happening would lower its loss most.
    """

    policy: str
    hazard: str
    demands: Mapping[str, Estimate]
    classes: Mapping[str, Estimate]
    network: Estimate
    at_cut_rates: Mapping[str, Estimate]
    unprotected: Mapping[str, float]
    unrouted: Mapping[str, float]
    costliest: Mapping[str, str]


def losses_of(found: Findings, policy_name: str) -> LostShares:
    """Exact where S is a sum over paths. Otherwise an unvisited state may lose nothing or everything."""
    space, policy, sums = found.space, found.policy, found.settled.tally.losses
    names, work = list(policy.traffic.row), working_terms(policy.traffic)
    if policy.linear and policy.floor is not None and (found.summed or not found.exact):
        columns = [Estimate(x, (x, x)) for x in _by_linearity(space, policy.floor, sums.weights).clip(0, 1).tolist()]
    else:
        columns = _from_states(found)
    network = len(names) + len(sums.classes)
    return LostShares(
        policy=policy_name,
        hazard=space.description,
        demands=dict(zip(names, columns, strict=False)),
        classes=dict(zip(sums.classes, columns[len(names) :], strict=False)),
        network=columns[network],
        at_cut_rates=dict(zip(CUT_RATES, columns[network + 1 :], strict=True)),
        unprotected=dict(zip(names, _lost(work, space.intact_chance(work.links), len(names)).tolist(), strict=True)),
        unrouted=dict(zip(names, _lost(work, np.ones(len(work.row)), len(names)).tolist(), strict=True)),
        costliest=_costliest(found, names),
    )


def _costliest(found: Findings, names: list[str]) -> dict[str, str]:
    """As the network's culprits are ranked. A demand that no failure was seen to harm is left out."""
    space, terms, tally = found.space, found.policy.floor, found.settled.tally
    if not (len(tally.promised) and space.names):
        return {}
    if terms is not None and found.policy.linear and space.independent:
        weights = grouping(terms.row, terms.share, len(names))[tally.promised]
        gains = exact_gains(space, terms, space.intact_chance(terms.links), weights)
    else:
        blame = tally.demand_blame + found.sampled.demand_blame * found.unvisited / max(1, found.sampled.solves)
        gains = np.divide(blame, 1 - tally.failure_chance, out=np.zeros_like(blame), where=tally.failure_chance < 1)
    rows = zip(tally.promised.tolist(), gains, strict=True)
    return {names[k]: space.names[own.argmax()] for k, own in rows if own.max() > _ROUNDING}


def _lost(terms: Terms, alive: Floats, n_demands: int) -> Floats:
    lost = 1 - np.bincount(terms.row, terms.share * alive, n_demands)
    return np.where(lost > _ROUNDING, lost, 0.0)


def _by_linearity(space: StateSpace, terms: Terms, weights: Floats) -> Floats:
    def lost_at(rate: float) -> Floats:
        rates = np.where(cable_causes(space), rate, 1.0)
        scaled = replace(space, event_chance=rates * space.event_chance / (1 + (rates - 1) * space.event_chance))
        return _lost(terms, scaled.intact_chance(terms.links), weights.shape[1])

    lost = lost_at(1.0)
    at_rates = [(weights[-1] * lost_at(rate)).sum() for rate in CUT_RATES.values()]
    return np.concatenate([lost, np.einsum("ck,k->c", weights, lost), at_rates])


def _from_states(found: Findings) -> list[Estimate]:
    settled, sampled, n = found.settled.tally.losses, found.sampled.losses, found.sampled.solves
    unvisited = np.full(len(settled.total), found.unvisited)
    if not found.exact:
        unvisited[-len(CUT_RATES) :] = (1 - settled.mass_at_rates).clip(0)
    low, high = settled.total.clip(0, 1), (settled.total + unvisited).clip(0, 1)
    best, half_widths = (low + high) / 2, [None] * len(low)
    if n:
        mean = sampled.total / n
        best = (low + found.unvisited * mean).clip(low, high)
        half_widths = (np.maximum(unvisited, found.unvisited) * share_half_width(mean, sampled.squares / n, n)).tolist()
    return list(map(Estimate, best.tolist(), zip(low.tolist(), high.tolist(), strict=True), half_widths))
