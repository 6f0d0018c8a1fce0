"""What linearity gives exactly, at any size, when S is a sum over paths."""

from collections import defaultdict
from typing import Any

import numpy as np

from survplan.evaluation.liew_lu.space import StateSpace, as_sets, meets
from survplan.evaluation.liew_lu.terms import Terms
from survplan.evaluation.liew_lu.traffic import NOISE
from survplan.model.arrays import Floats
from survplan.runtime.clock import Deadline

MOST_TERMS = 10
"""Of one demand, for inclusion and exclusion over all their subsets."""
SUBSETS_AT_ONCE = 8192


def exact_gains(space: StateSpace, terms: Terms, alive: Floats, weights: Any) -> Floats:
    """``[r, i]``: E[S | failure i does not happen] − E[S], under independent events.

    S is the sum of the live terms, each times sparse ``weights[r, t]``. ``alive`` is each term's chance to live.
    """
    gains = np.zeros((weights.shape[0], len(space.names)))
    touched = meets(terms.links, as_sets(space.cause_links))
    odds = space.event_chance / (1 - space.event_chance)
    gains[:, space.cause_failure] = (weights.multiply(alive) @ as_sets(touched)).toarray() * odds
    return gains


def exact_service(
    space: StateSpace, terms: Terms, alive: Floats, n_demands: int, level: float | None, deadline: Deadline
) -> Floats:
    """The rows of ``Tally.service`` per demand, with NaN where a demand has too many paths or time ran out."""
    service = np.zeros((3, n_demands))
    service[0] = np.bincount(terms.row, terms.share * alive, n_demands)
    service[2] = level is not None and level <= NOISE
    own, by_count = defaultdict(list), defaultdict(list)
    for t, row in enumerate(terms.row.tolist()):
        own[row].append(t)
    for row, found in own.items():
        by_count[len(found)].append(found)
        service[1:, row] = np.nan
    for count, groups in sorted(by_count.items()):
        step = max(1, SUBSETS_AT_ONCE >> count)
        for first in range(0, len(groups) if count <= MOST_TERMS else 0, step):
            if deadline.expired:
                return service
            at = np.array(groups[first : first + step])
            shares, chance = _outcomes(space, terms, at)
            service[1, terms.row[at[:, 0]]] = (chance * (shares >= 1 - NOISE)).sum(axis=1)
            service[2, terms.row[at[:, 0]]] = (chance * (shares >= (level or 0.0) - NOISE)).sum(axis=1)
    return service


def _outcomes(space: StateSpace, terms: Terms, at: np.ndarray) -> tuple[Floats, Floats]:
    """For the demands with terms ``at[k]``: the share, and the chance, that exactly each subset of them lives."""
    links, shares = np.zeros((len(at), 1, terms.links.shape[1]), np.bool_), np.zeros((len(at), 1))
    for term in at.T:
        links = np.hstack([links, links | terms.links[term, None]])
        shares = np.hstack([shares, shares + terms.share[term, None]])
    chance = space.intact_chance(links.reshape(shares.size, -1)).reshape(shares.shape)
    for bit in range(at.shape[1]):
        halves = chance.reshape(len(at), -1, 2, 1 << bit)
        halves[:, :, 0] -= halves[:, :, 1]
    return shares, chance
