"""Lightpaths as inventories and other tools list them, before they have a mode, sections and frequencies."""

from dataclasses import dataclass

BAND_EDGE_GHZ = 191_300.0
"""The lower edge of the C band, from which absolute frequencies are counted."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Wavelength:
    """An existing lightpath, on the fibres of its ``link``. Its mode is named, or else known by its capacity.

    ``frequencies`` are one for all sections, or one for each from ``source``; with none, it takes the lowest that are
    free. They are those of its lower edge, unless ``centred``. One that ``may_move`` gives way to others.
    """

    link: str
    place: str
    source: str | None = None
    mode: str | None = None
    capacity: float | None = None
    width_ghz: float | None = None
    regenerators: tuple[str, ...] | None = None
    frequencies: tuple[float, ...] = ()
    centred: bool = False
    may_move: bool = False
