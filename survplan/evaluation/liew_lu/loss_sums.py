"""Running sums of the share of the volume that is lost: of each demand, each class and the network.

The network's is also summed at other cut rates. That takes no solves: the same states count with other probabilities.
"""

import numpy as np

from survplan.evaluation.liew_lu.space import Cubes, StateSpace
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.arrays import Bools, Floats

CUT_RATES = {"half": 0.5, "double": 2.0}
_LARGEST_LOG_RATIO = 300.0


def cable_causes(space: StateSpace) -> Bools:
    """The events that a cut rate applies to: those of links, fibres and risk groups. Nodes and regions keep theirs."""
    is_cable = np.array([name.startswith(("link:", "fibre:", "group:")) for name in space.names], np.bool_)
    return is_cable[space.cause_failure] & ~space.is_cut


class LossSums:
    """``total`` and ``squares`` have a column per demand, then per class, the network's, and one per cut rate.

    ``mass_at_rates`` is the probability that the states counted so far have at each cut rate.
    """

    def __init__(self, space: StateSpace, traffic: DesignTraffic) -> None:
        self.classes = traffic.class_shares(traffic.volume)
        self.weights: Floats = np.array([*self.classes.values(), traffic.volume / traffic.volume.sum()])
        """Per class, and last for the network, each demand's share of its volume."""
        rates, cables = np.array(list(CUT_RATES.values()))[:, None], cable_causes(space)
        self._if_struck = np.log(rates) * cables
        self._if_decided = -np.log1p((rates - 1) * space.event_chance) * cables
        self.total, self.squares = np.zeros((2, len(traffic.volume) + len(self.weights) + len(rates)))
        self.mass_at_rates = np.zeros(len(rates))

    def add(self, shares: Floats, cubes: Cubes, mass: Floats) -> None:
        """Demand k is carried to ``shares[b, k]`` in all of ``cubes[b]``.

        At r times the rate, the odds of a cause are r times as high: p becomes r p / (1 + (r − 1) p).
        """
        logs = np.einsum("bc,rc->br", cubes.struck, self._if_struck)
        logs += np.einsum("bc,rc->br", ~cubes.free, self._if_decided)
        ratio = np.exp(logs.clip(max=_LARGEST_LOG_RATIO))
        self.mass_at_rates += np.einsum("b,br->r", mass, ratio)
        lossy = np.flatnonzero((shares < 1).any(axis=1))
        lost = 1 - shares[lossy]
        together = np.einsum("bk,ck->bc", lost, self.weights)
        lost = np.hstack([lost, together, together[:, -1:] * ratio[lossy]])
        self.total += np.einsum("b,bk->k", mass[lossy], lost)
        self.squares += np.einsum("b,bk,bk->k", mass[lossy], lost, lost)
