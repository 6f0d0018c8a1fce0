"""Times to absorption in long chains, against Erlang's distribution."""

import numpy as np
import pytest
from scipy.stats import gamma

from survplan.api.markov import markov_model
from survplan.markov import absorption
from survplan.markov.chain import generator


@pytest.mark.parametrize(("stages", "most_jumps"), [(20, 40_000), (300, 40_000), (300, 100), (6000, 40_000)])
def test_stages_in_series_are_erlang(stages, most_jumps, monkeypatch):
    monkeypatch.setattr(absorption, "_MOST_JUMPS", most_jumps)
    steps, start = np.arange(stages), np.zeros(stages + 1)
    start[0] = 1.0
    times = stages / 7 * np.array([1e-6, 0.5, 0.97, 1, 1.02, 1.3, 200])
    found = absorption.absorbed_within(generator(stages + 1, [(steps, steps + 1, 7.0)]), start, times)
    assert found == pytest.approx(gamma.cdf(times, stages, scale=1 / 7), abs=1e-8)


def test_delay_behind_a_long_full_buffer_needs_no_krylov_windows(monkeypatch):
    monkeypatch.delattr(absorption, "course")
    result = markov_model("recovery", method="time-space", buffers=[2000, 1, 1, 1], arrival_rate=150)
    assert result["delay_p50"]["m0"] == pytest.approx(20, rel=0.01)
