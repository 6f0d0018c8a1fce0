"""Each demand's worst packet loss and delay over the failures, against the limits."""

import numpy as np

from survplan.evaluation.markov.packets import PhaseState
from survplan.model.failures import Failure
from survplan.model.markov_plan import DemandService
from survplan.model.markov_settings import MarkovSettings
from survplan.model.network import Network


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
        """Unless all failures were added, no demand is said to pass. One that never delivers fails a delay limit."""
        results = {}
        limits = (settings.max_loss, settings.max_delay_seconds)
        for k, demand in enumerate(self._network.demands):
            if demand.volume > 0:
                loss, delay = worst = self._worst[:, k].tolist()
                verdicts = [value <= limit for value, limit in zip(worst, limits, strict=True) if limit is not None]
                results[demand.id] = DemandService(
                    loss=float(self._normal[0, k]),
                    delay_seconds=float(self._normal[1, k]),
                    worst_loss=loss,
                    worst_loss_failure=self._cause[0, k],
                    worst_delay_seconds=delay,
                    worst_delay_failure=self._cause[1, k],
                    passes=False if not all(verdicts) else True if verdicts and complete else None,
                )
        return results
