"""Inequalities on capacities that plans must meet, and their rounding to whole modules."""

from dataclasses import dataclass

import numpy as np

from survplan.routing.graph import Floats


@dataclass(frozen=True, slots=True)
class Cut:
    """Σ weight[e] × (capacity in use on link e) ≥ need.

    Every plan meets ``need``. ``likely_need`` is no smaller, but rests on the working paths that were found, so it
    guides the search and never enters the bound. ``paid`` is each commodity's part in the need.
    """

    weight: Floats
    need: float
    likely_need: float
    paid: Floats


def rounded(rows: Floats, need: Floats, n_integer: int) -> tuple[Floats, Floats]:
    """Mixed-integer rounding of ``rows @ x ≥ need``, where nothing is negative and the first columns are whole.

    With f the fractional part of the need, a whole column's a becomes floor(a) + min(frac(a) / f, 1), any other
    becomes a / f, and the need is rounded up. A need within rounding noise of a whole number counts as that number.
    """
    whole = np.ceil(need - 1e-9 * np.maximum(np.abs(need), 1.0))
    fraction = np.minimum(need - whole + 1, 1.0)[:, None]
    result = rows / fraction
    floor = np.floor(rows[:, :n_integer])
    integer = floor + np.minimum((rows[:, :n_integer] - floor) / fraction, 1.0)
    result[:, :n_integer] = np.minimum(integer, np.maximum(whole, 0.0)[:, None])
    return result, whole
