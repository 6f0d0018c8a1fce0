"""The modes that a fibre map is given if it has none of its own."""

from collections.abc import Iterable
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables.units import RATES, rate_name
from survplan.model.network import Mode

UNIT = "Gb/s"
_TYPICAL = ((100, 50, 5000, 1000), (200, 75, 3000, 1100), (300, 75, 1500, 1200), (400, 75, 1000, 1300))
"""Gb/s, GHz, km and price. Rates and reach are ARROW's (Zhong et al., SIGCOMM 2021); the rest is assumed."""
REGENERATOR_SHARE = 0.8
"""A regenerator is two line sides back to back, with no client ports."""
DEFAULTS_ASSUMED = (
    "The network has no modes, so it is given 100G, 200G, 300G and 400G, which reach 5,000, 3,000, 1,500 and 1,000 km "
    "(Zhong et al., ARROW, SIGCOMM 2021). Their widths and prices are assumed: costs are relative, with a 100G "
    "lightpath at 1,000, and in no currency. --modes gives your own."
)
PRICES_MIXED = "The default modes' relative prices add up with the network's own, so a total is no real money."


def without_defaults(assumptions: Iterable[str]) -> tuple[str, ...]:
    """The assumptions that are left when the default modes go."""
    return tuple(sentence for sentence in assumptions if sentence not in (DEFAULTS_ASSUMED, PRICES_MIXED))


def gbps_in(unit: Any) -> float | None:
    """1 Gb/s in a unit, if that is a bit rate."""
    name = rate_name(str(unit))
    return RATES[UNIT] / RATES[name] if name else None


def gbps_of(draft: Draft) -> float | None:
    """1 Gb/s in the draft's unit, which becomes Gb/s if there is none."""
    if not draft.header.get("unit"):
        draft.header["unit"] = UNIT
        draft.assume(f"Volumes and capacities are taken to be in {UNIT}, as the modes are.")
    return gbps_in(draft.header["unit"])


def default_modes(gbps: float) -> tuple[Mode, ...]:
    """``gbps`` is 1 Gb/s in the network's unit."""
    return tuple(
        Mode(
            id=f"{rate}G",
            capacity=rate * gbps,
            width_ghz=float(ghz),
            reach_km=float(km),
            cost=float(price),
            regenerator_cost=REGENERATOR_SHARE * price,
        )
        for rate, ghz, km, price in _TYPICAL
    )


def typical_mode(rate_gbps: float) -> Mode | None:
    """The slowest default mode that has at least this rate, in Gb/s."""
    return next((mode for mode in default_modes(1.0) if mode.capacity >= rate_gbps), None)
