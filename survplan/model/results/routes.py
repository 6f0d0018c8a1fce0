"""How long a plan's routes are, and how many paths there are to configure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from survplan.model.written import Written

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True, kw_only=True)
class DemandRoutes:
    """``km`` and ``delay_ms`` are those of its longest working path, and the worst those of any route that it takes.

    A worst value's failure is None if no backup exceeds the working paths. ``paths`` counts its rows in the LSP list,
    and so is 0 under shortest-path routing.
    """

    shortest_km: float
    km: float
    delay_ms: float
    worst_km: float
    worst_km_failure: str | None
    worst_delay_ms: float
    worst_delay_failure: str | None
    paths: int


@dataclass(frozen=True, kw_only=True)
class RouteTotals:
    """``traffic_km`` sums flow times length over the working paths.

    ``traffic_km_ratio`` is that over ``shortest_traffic_km``, which the same flow would have on the shortest paths
    that are or could be built. It and ``worst_delay_ms`` are None if nothing is carried.
    """

    paths: int
    working_paths: int
    backup_paths: int
    traffic_km: float
    shortest_traffic_km: float
    traffic_km_ratio: float | None
    worst_delay_ms: float | None


@dataclass(frozen=True, kw_only=True)
class RouteFigures(RouteTotals, Written):
    """For the network's own traffic matrix. Demands with no working route are left out.

    ``cut_short`` says that the search for short routes did not finish, so that the capacity may allow shorter ones.
    """

    cut_short: bool = False
    demands: Mapping[str, DemandRoutes] = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """``demands``, a row each."""
        import pandas as pd

        return pd.DataFrame.from_dict({name: asdict(row) for name, row in self.demands.items()}, orient="index")
