"""Why a plan costs what it does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from survplan.model.design import relative_gap
from survplan.model.results.measures import Table
from survplan.model.written import Written

if TYPE_CHECKING:
    import pandas as pd

ROUGH_GAP = 0.05
"""With a wider gap on the unprotected network, the price of survivability is only a range."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Explanation(Written):
    """Where the money goes, what sizes each link, and which targets have no slack.

    A link's ``capacity`` is ``working`` (its traffic with no failure), ``spare`` (what reserves and its worst failure
    add), ``headroom`` (what the utilisation limits keep free) and ``idle`` (the rest). The price of its modules and
    lightpaths is shared out in the same proportions, and its routing cost by load. With ``fixed``, for installed
    capacity, node modules and fibre pairs, the parts of ``cost`` add up to the plan's.

    ``unprotected`` has the ``cost`` and ``bound`` of the same network with no protection, the ``premium`` that the plan
    costs above it, and that as a ``premium_share`` of it. It is None where that was not solved.
    """

    cost: Mapping[str, float]
    capacity: Mapping[str, float]
    unprotected: Mapping[str, float | None] | None
    link_table: Table = field(repr=False)
    target_table: Table = field(repr=False)

    @property
    def spare_ratio(self) -> float | None:
        """Spare over working capacity, each summed over the links."""
        return self.capacity["spare"] / self.capacity["working"] if self.capacity["working"] else None

    @property
    def premium_range(self) -> tuple[float, float] | None:
        """What the plan costs above the cheapest unprotected network, if that is too far from proven for one figure."""
        plain: Mapping[str, Any] = self.unprotected or {}
        if not plain or relative_gap(plain["cost"], plain["bound"]) <= ROUGH_GAP:
            return None
        return plain["premium"], plain["premium"] + plain["cost"] - plain["bound"]

    @property
    def binding(self) -> tuple[str, ...]:
        """The targets that are met with no slack."""
        table = self.target_table
        return tuple(name for name, binds in zip(table.ids, table.columns["binds"], strict=True) if binds)

    @property
    def per_link(self) -> pd.DataFrame:
        """Capacity and its parts, cost, and ``sized_by``: the failure that needs the most, if any needs more."""
        return self.link_table.frame()

    @property
    def per_target(self) -> pd.DataFrame:
        """Each target, the value reached, whether it ``binds``, and the failure ``where`` the measure is lowest."""
        return self.target_table.frame()

    def to_dict(self) -> dict[str, Any]:
        """The ``explanation`` object of a result."""
        return {
            "cost": dict(self.cost),
            "capacity": dict(self.capacity),
            "spare_ratio": self.spare_ratio,
            "unprotected": None if self.unprotected is None else dict(self.unprotected),
            "targets": self.target_table.to_dict(),
            "links": self.link_table.to_dict(),
        }
