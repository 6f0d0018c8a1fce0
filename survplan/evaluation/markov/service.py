"""Each demand's worst packet loss and delay over the failures, against the limits."""

import math

import numpy as np

from survplan.evaluation.markov.packets import PhaseState
from survplan.model.markov.plan import DemandService
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Network
from survplan.model.problem import Failure


class WorstService:
    """As in the Cosares measures, a failure of a demand's own end does not count against it."""

    def __init__(self, network: Network, normal: PhaseState) -> None:
        self._network = network
        self._ends = np.array([[network.node_index[v] for v in (d.source, d.target)] for d in network.demands])
        self._normal = np.array([normal.demand_loss, normal.demand_delay])
        self._worst = self._normal.copy()
        self._cause = np.full(self._worst.shape, None, dtype=object)

    def add(self, failure: Failure, rerouted: PhaseState) -> None:
        values = np.array([rerouted.demand_loss, rerouted.demand_delay])
        worse = (values > self._worst * (1 + 1e-9)) | (np.isnan(self._worst) & ~np.isnan(values))
        if failure.nodes:
            worse &= ~np.isin(self._ends, [self._network.node_index[node] for node in failure.nodes]).any(axis=1)
        self._worst[worse], self._cause[worse] = values[worse], failure.id

    def results(self, settings: MarkovSettings, *, complete: bool) -> dict[str, DemandService]:
        """Demands with no volume are left out. ``complete`` says that all failures were added."""
        results = {}
        for k, demand in enumerate(self._network.demands):
            if demand.volume > 0:
                loss, delay = self._worst[:, k].tolist()
                passes, causes = _passes(loss, delay, settings, complete=complete), self._cause[:, k]
                if not complete:  # A failure that was skipped may be worse.
                    loss, delay, causes = math.nan, math.nan, np.array([None, None])
                results[demand.id] = DemandService(
                    loss=float(self._normal[0, k]),
                    delay_seconds=float(self._normal[1, k]),
                    worst_loss=loss,
                    worst_loss_failure=causes[0],
                    worst_delay_seconds=delay,
                    worst_delay_failure=causes[1],
                    passes=passes,
                )
        return results


def _passes(loss: float, delay: float, settings: MarkovSettings, *, complete: bool) -> bool | None:
    """None if there is no limit, or a failure that was skipped might break one. A delay of NaN fails its limit."""
    limits = ((loss, settings.max_loss), (delay, settings.max_delay_seconds))
    within = [value <= limit for value, limit in limits if limit is not None]
    if not all(within):
        return False
    return True if within and complete else None
