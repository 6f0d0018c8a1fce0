"""An estimate for the states that were not settled, from samples stratified by their number of failures.

A *round* draws many states from the open cubes, sorts them by size, and solves one from each equal slice. Rounds are
unbiased and independent of each other, so their spread gives the interval.
"""

import math
from typing import Any

import numpy as np

from survplan.evaluation.liew_lu.runner import StateRunner
from survplan.evaluation.liew_lu.tally import Tally
from survplan.evaluation.liew_lu.tree import CubeTree
from survplan.runtime.clock import Deadline

STRATA = 16
DRAWS_PER_STRATUM = 4
LEAST_SAMPLES = 16 * STRATA
CONFIDENCE = 0.95


def sample(
    tree: CubeTree, runner: StateRunner, tally: Tally, wanted: int, seed: int, deadline: Deadline
) -> float | None:
    """Add ``wanted`` samples to ``tally`` with weight 1, or fewer if time runs out.

    Return the half-width of the interval for their mean, if there were rounds enough to tell.
    """
    space, rng, reach = runner.space, np.random.default_rng(seed), np.cumsum(tree.open["mass"])
    means: list[float] = []
    while tally.solves < wanted:
        rounds = min(runner.batch // STRATA, math.ceil((wanted - tally.solves) / STRATA))
        picks = np.searchsorted(reach, rng.random(rounds * STRATA * DRAWS_PER_STRATUM) * reach[-1])
        drawn = space.draw(tree.cubes(tree.open[picks]), rng)
        by_size = np.argsort(space.sizes(drawn).reshape(rounds, -1), axis=1, kind="stable")
        by_size += np.arange(rounds)[:, None] * STRATA * DRAWS_PER_STRATUM
        strata = by_size.reshape(-1, DRAWS_PER_STRATUM)
        chosen = strata[np.arange(len(strata)), rng.integers(DRAWS_PER_STRATUM, size=len(strata))]
        solved = runner.solve(drawn.pick(chosen), deadline)
        whole = 0 if solved is None else len(solved.value) // STRATA * STRATA
        if solved is None or not whole:
            break
        solved = solved.pick(slice(whole))
        tally.add(solved, solved.cubes, np.ones(whole))
        means += solved.value.reshape(-1, STRATA).mean(axis=1).tolist()
        runner.report(f"{tally.solves:,} samples of the unvisited probability {reach[-1]:.2g}")
    return _half_width(means) if len(means) > 1 else None


def _half_width(means: list[float]) -> float:
    """Student's interval, widened by the rule of three for losses too rare to have shown in the samples."""
    from scipy.special import stdtrit

    error = np.std(means, ddof=1) / np.sqrt(len(means))
    return float(stdtrit(len(means) - 1, (1 + CONFIDENCE) / 2) * error + 3 / (len(means) * STRATA))


def share_half_width(mean: Any, mean_square: Any, n: int) -> Any:
    """The same for the mean of any share over n samples: two standard errors, with no credit for the strata."""
    return 2 * np.sqrt(np.maximum(mean_square - mean**2, 0) / n) + 3 / n
