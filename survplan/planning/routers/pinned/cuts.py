"""Inequalities on capacities that plans must meet."""

from dataclasses import dataclass

from survplan.model.arrays import Floats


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

    @property
    def exact(self) -> bool:
        """Whether all of the likely need is proven."""
        return self.need >= self.likely_need - 1e-8 * abs(self.likely_need)
