"""Fewer and fuller links, by the problem's own path LP.

Whole lightpaths waste a part of one on every link that is lit. The LP is charged for that: as it converges, a link's
rate rises by that waste over what it fills. Traffic then leaves the links that it fills least.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from survplan.model.problem import Problem, SearchOptions
from survplan.planning.posing.task import pose
from survplan.planning.routers.router import Effort
from survplan.planning.routers.table import router_for
from survplan.planning.statement.spectrum_tolls import SpectrumTolls
from survplan.planning.statement.statement import statements_of
from survplan.runtime.clock import Deadline

_STEP = Effort(rounds=3, depth=0.9999, pull=20.0)
_STEPS, _PLAIN_STEPS, _RISING_STEPS = 13, 2, 8
_WASTE, _LEAST_FILL = 0.4, 0.3
"""In lightpaths."""
_DEAREST = 5.0
_LINKS_PER_LIGHTPATH = 0.45
"""About what the steps leave when they all run."""


class Thinned(NamedTuple):
    """The ids of the links that the LP still fills, and the seconds that all its steps take or would have taken."""

    filled: set[str]
    seconds: float


def thinned(problem: Problem, options: SearchOptions, deadline: Deadline) -> Thinned:
    """Shortest-path routing and unsplit demands are judged by their relaxations."""
    relaxed = replace(problem, routing="split")
    if problem.follows_metrics:
        relaxed = replace(relaxed, scheme="reroute", metrics=None, max_metric_changes=None)
    everything, clock = set(problem.network.link_index), deadline.within()
    if not (task := pose(relaxed, options)).has_traffic:
        return Thinned(everything, 0.0)
    matrices = statements_of(task)
    catalogue, router = matrices[0].catalogue, router_for(matrices, np.random.default_rng(options.seed))
    size, surcharge = np.full(len(everything), 1e-9), np.ones(len(everything))
    size[catalogue.link[::-1]] = catalogue.size[::-1]
    tolls = SpectrumTolls(catalogue)
    for step in range(1, _STEPS + 1):
        wanted = router.fit(catalogue.installed, clock, _STEP, surcharge).wanted
        fill = wanted / size
        if not np.isfinite(fill).all() or clock.expired:
            break
        hurry = clock.elapsed / (clock.elapsed + clock.remaining) * _STEPS
        waste = _WASTE * np.clip((max(step, hurry) - _PLAIN_STEPS) / _RISING_STEPS, 0, 1) * (catalogue.installed == 0)
        tolls.follow(wanted)
        surcharge = np.minimum(1 + waste / np.maximum(fill, 1e-3), _DEAREST) * tolls.surcharge
        surcharge /= np.average(surcharge, weights=np.clip(fill, 1e-9, 1e3))
    if not np.isfinite(fill).all():
        return Thinned(everything, clock.elapsed)
    least = _LEAST_FILL
    if step < _STEPS:  # Cut short, it has left many thin links.
        ranked = np.sort(fill[catalogue.installed == 0])[::-1]
        least = max([least, *ranked[int(_LINKS_PER_LIGHTPATH * ranked.sum()) :][:1]])
    filled = {link.id for link, own in zip(problem.network.links, fill, strict=True) if own >= least}
    return Thinned(filled, clock.elapsed * _STEPS / step)
