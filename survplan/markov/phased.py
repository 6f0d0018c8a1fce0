"""Time decomposition: a measure that has a steady value in each phase of a recovery is their mix by P(y, t)."""

from functools import lru_cache

import numpy as np

from survplan.markov.measures import NARROWEST_BAND, Curve, five_measures, log_times
from survplan.markov.transient import phase_course
from survplan.model.arrays import Floats
from survplan.model.markov.transient import Transient


def mix(probabilities: Floats, values: Floats, weights: Floats | None = None) -> Floats:
    """Σ P(y) M_y per row. With ``weights``, Σ P(y) w_y M_y / Σ P(y) w_y, which is NaN where all have weight 0."""
    if weights is None:
        return values[-1] + probabilities @ (values - values[-1])
    with np.errstate(invalid="ignore"):
        return probabilities @ np.where(weights > 0, weights * values, 0.0) / (probabilities @ weights)


class Phases:
    """Phases in series with exponential lengths of these means, and then the normal state for good."""

    def __init__(self, seconds: tuple[float, ...]) -> None:
        self.seconds = seconds
        self.probabilities = phase_course(seconds)
        self.times = log_times(self.probabilities.first, self.probabilities.last)
        self._on_grid = self.probabilities(self.times)

    def curve(self, values: Floats, weights: Floats | None = None) -> Curve:
        """``values`` has one entry per phase, and the normal one last."""
        return lambda times: mix(self.probabilities(times), values, weights)

    def measures(
        self, values: Floats, at: float, weights: Floats | None = None, floor: float = NARROWEST_BAND
    ) -> Transient:
        on_grid = mix(self._on_grid, values, weights)
        return five_measures(
            self.curve(values, weights), self.times, float(values[-1]), at, floor=floor, values=on_grid
        )


@lru_cache(maxsize=64)
def phases_of(seconds: tuple[float, ...]) -> Phases:
    """The links and failures of a plan mostly share their phases."""
    return Phases(seconds)
