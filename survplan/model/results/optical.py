"""What a plan of two layers lights: the links, the equipment at each site, and the spectrum of each fibre."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from survplan.model.written import Written

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True, kw_only=True)
class Equipment:
    """What one site buys of one mode. A lightpath has a transponder at each end, for half of its mode's cost."""

    site: str
    mode: str
    transponders: int
    regenerators: int
    cost: float


@dataclass(frozen=True, slots=True, kw_only=True)
class FibreUse:
    """``pairs`` includes the ``pairs_bought``, which ``cost`` is for. ``spectrum_ghz`` is that of all the pairs.

    ``lightpaths`` and ``used_ghz`` include the lightpaths that existed, which hold ``existing_ghz``.
    """

    pairs: int
    pairs_bought: int
    cost: float
    lightpaths: int
    used_ghz: float
    existing_ghz: float
    spectrum_ghz: float


@dataclass(frozen=True, slots=True, kw_only=True)
class LitLink:
    """A link that gets lightpaths: how many of each mode, and their capacity and cost. The plan may have ``added`` it.

    ``passes`` are the sites between its ends, and ``regenerators`` the number bought at each of those that has any.
    """

    source: str
    target: str
    fibres: tuple[str, ...]
    passes: tuple[str, ...]
    km: float
    added: bool
    lightpaths: Mapping[str, int]
    regenerators: Mapping[str, int]
    capacity: float
    cost: float


@dataclass(frozen=True, slots=True, kw_only=True)
class BoundScope:
    """The bound holds for every plan that uses only these ``links``, each of which is given with its fibres.

    They are ``complete`` if every fibre route that a link could take has one, within any ``max_bypass``.
    """

    complete: bool
    max_bypass: int | None
    links: Mapping[str, tuple[str, ...]]


@dataclass(frozen=True, slots=True, kw_only=True)
class BypassSaving:
    """The ``cost`` and ``bound`` of the same problem under ``--max-bypass 1``, and what this plan has ``saved`` on it.

    Against the best plan with no bypass, which lies between the two, it saves ``at_least`` so much.
    """

    cost: float
    bound: float
    saved: float
    at_least: float


@dataclass(frozen=True, kw_only=True)
class Optical(Written):
    """``transponders``, ``regenerators`` and ``pairs_bought`` are totals of what the plan buys.

    ``bound_over`` is None for a plan that no search made. ``bypass`` is None there too, and where no plan
    without bypass was sought or found.
    """

    transponders: int
    regenerators: int
    pairs_bought: int
    equipment: tuple[Equipment, ...] = field(repr=False)
    fibres: Mapping[str, FibreUse] = field(repr=False)
    links: Mapping[str, LitLink] = field(repr=False)
    bound_over: BoundScope | None = field(default=None, repr=False)
    bypass: BypassSaving | None = None

    @property
    def table(self) -> pd.DataFrame:
        """The bill of transponders and regenerators: a row for each site and mode."""
        import pandas as pd

        columns = ["site", "mode", "transponders", "regenerators", "cost"]
        return pd.DataFrame([asdict(row) for row in self.equipment], columns=columns)
