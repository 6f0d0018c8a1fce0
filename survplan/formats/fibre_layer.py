"""Finishing the fibre layer of a draft: its modes, and the sections and frequencies of the lightpaths that exist."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from survplan.formats.draft import Draft
from survplan.formats.modes import DEFAULTS_ASSUMED, PRICES_MIXED, default_modes, gbps_in, gbps_of, typical_mode
from survplan.formats.options import ReadOptions
from survplan.formats.wavelengths import BAND_EDGE_GHZ, Wavelength
from survplan.model.errors import shown, some_of
from survplan.model.network import Fibre, FibreSection, KnownIds, Lightpath, Link, Mode, Network

_ROUNDING = 1e-6


class _WavelengthError(Exception):
    """What is wrong with a lightpath, as the end of a sentence."""


def settle_fibre_layer(draft: Draft, options: ReadOptions) -> None:
    """A network whose links buy modules has only the risk of its fibres. Any other needs modes."""
    if not draft.fibres:
        return
    buys_modules = options.modules or any(link.modules for link in draft.links)
    modes_assumed = not (draft.modes or buys_modules or draft.header.get("link_model") == "directed")
    if modes_assumed:
        _add_default_modes(draft)
    if draft.wavelengths and not draft.modes:
        draft.ignore("lightpaths, as there are no modes", [own.place for own in draft.wavelengths])
    elif draft.wavelengths:
        _add_lightpaths(draft, modes_assumed=modes_assumed)


def _add_default_modes(draft: Draft) -> None:
    if gbps := gbps_of(draft):
        for mode in default_modes(gbps):
            draft.add(mode, "the default modes")
        draft.assume(DEFAULTS_ASSUMED)
        if draft.header.get("currency") or any(fibre.pair_cost for fibre in draft.fibres):
            draft.assume(PRICES_MIXED)
    elif not draft.links:
        draft.problem("modes", f"there are none, and the default ones are no use in {draft.header['unit']}; list some.")


def _add_lightpaths(draft: Draft, *, modes_assumed: bool) -> None:
    """Those with frequencies take them first."""
    network = draft.build()
    draft.links, draft.fibres = list(network.links), list(network.fibres)
    draft.assumptions += [text for text in network.assumptions if text not in draft.assumptions]
    lighting = _Lighting(draft, network, modes_assumed)
    for wavelength in sorted(draft.wavelengths, key=lambda own: not own.frequencies):
        try:
            lighting.add(wavelength)
        except _WavelengthError as error:
            draft.problem(wavelength.place, str(error))
    lighting.place_the_rest()
    draft.stop_on_problems()


class _Spectrum:
    """The ranges of frequencies that are in use on each fibre."""

    def __init__(self, network: Network) -> None:
        self._band = network.spectrum_ghz
        self._used: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for lightpath in network.lightpaths:
            self.take(lightpath.sections, network.modes[network.mode_index[lightpath.mode]].width_ghz)

    def take(self, sections: Sequence[FibreSection], width: float) -> None:
        for section in sections:
            for fibre in section.fibres:
                self._used[fibre].append((section.start_ghz, section.start_ghz + width - _ROUNDING))

    def is_free(self, fibres: Sequence[Fibre], start: float, width: float) -> bool:
        end = start + width - _ROUNDING
        for fibre in fibres:
            near = [(low, high) for low, high in self._used[fibre.id] if low < end and start < high]
            points = (start, *(low for low, _ in near if low > start))
            if any(sum(low <= point < high for low, high in near) >= fibre.pairs for point in points):
                return False
        return start >= 0 and end <= self._band

    def lowest_free(self, fibres: Sequence[Fibre], width: float) -> float | None:
        starts = {0.0, *(round(high + _ROUNDING, 6) for fibre in fibres for _, high in self._used[fibre.id])}
        return next((start for start in sorted(starts) if self.is_free(fibres, start, width)), None)


Stretches = list[list[Fibre]]
"""The fibres of a route, parted at its regenerators."""


class _Lighting:
    def __init__(self, draft: Draft, network: Network, modes_assumed: bool) -> None:
        self._draft, self._network, self._modes_assumed = draft, network, modes_assumed
        self._links = KnownIds("link", network.link_index)
        self._spectrum = _Spectrum(network)
        self._unplaced: list[tuple[Wavelength, Mode, Stretches]] = []

    def add(self, own: Wavelength) -> None:
        if own.link not in self._network.link_index:
            raise _WavelengthError(self._links.missing(own.link))
        link = self._network.links[self._network.link_index[own.link]]
        route = [self._network.fibres[self._network.fibre_index[name]] for name in link.fibres]
        stretches = _parted(link, route, own.regenerators or ())
        mode = self._mode(own, max(map(_km, stretches)))
        if own.regenerators is None and _km(route) > mode.reach_km and len(fitting := _within(route, mode)) > 1:
            stretches = fitting
            self._draft.assume("Lightpaths that are longer than their reach are taken to have regenerators.")
        starts = _starts(own, link, mode, len(stretches))
        free = (self._spectrum.is_free(*pair, mode.width_ghz) for pair in zip(stretches, starts, strict=False))
        if starts and (not own.may_move or all(free)):
            self._light(own, mode, stretches, starts)
        else:
            self._unplaced.append((own, mode, stretches))

    def place_the_rest(self) -> None:
        """The longest first, as those are the hardest to fit."""
        placed, left_out = [], []
        for own, mode, stretches in sorted(self._unplaced, key=lambda entry: -sum(map(len, entry[2]))):
            found = (self._spectrum.lowest_free(fibres, mode.width_ghz) for fibres in stretches)
            if len(starts := [start for start in found if start is not None]) == len(stretches):
                self._light(own, mode, stretches, starts)
                placed.append(own.link)
            elif own.may_move:
                left_out.append(own.link)
            else:
                self._draft.problem(own.place, "no frequency is free on its fibres; give its own, or more pairs.")
        if placed:
            what = f"{len(placed)} lightpaths with no frequency that is free in both directions"
            what = what if any(own.frequencies for own, _, _ in self._unplaced) else f"{len(placed)} lightpaths"
            self._draft.assume(f"{what} are given the lowest free frequencies: {some_of(sorted(set(placed)))}.")
        self._draft.ignore("the spectrum, but not the capacity, of lightpaths that find no room, on links", left_out)

    def _light(self, own: Wavelength, mode: Mode, stretches: Stretches, starts: Sequence[float]) -> None:
        pairs = zip(stretches, starts, strict=True)
        sections = tuple(FibreSection(fibres=tuple(f.id for f in fibres), start_ghz=start) for fibres, start in pairs)
        self._spectrum.take(sections, mode.width_ghz)
        self._draft.add(Lightpath(link=own.link, mode=mode.id, sections=sections), own.place)

    def _mode(self, own: Wavelength, km: float) -> Mode:
        """The one that is named, else the narrowest with its capacity that reaches."""
        modes = self._draft.modes
        named = [mode for mode in modes if mode.id == own.mode]
        if named := named or [mode for mode in modes if mode.id.casefold() == str(own.mode).casefold()]:
            return named[0]
        alike = [mode for mode in modes if own.capacity and math.isclose(mode.capacity, own.capacity)]
        if own.mode is not None:
            if len(alike) > 1:
                raise _WavelengthError(f"{shown(own.mode)} could be {some_of([m.id for m in alike])}; name its mode.")
            if not alike:
                raise _WavelengthError(KnownIds("mode", [mode.id for mode in modes]).missing(own.mode))
            return alike[0]
        width = own.width_ghz or math.inf
        fitting = [mode for mode in alike if mode.width_ghz <= width and mode.reach_km >= km]
        if fitting := [mode for mode in fitting if mode.width_ghz == width or not self._modes_assumed]:
            return min(fitting, key=lambda mode: mode.width_ghz)
        if self._modes_assumed and own.capacity and own.width_ghz:
            return self._new_mode(own.capacity, own.width_ghz, km)
        what = f"carries {shown(own.capacity)} over {km:,.0f} km in {shown(own.width_ghz)} GHz"
        raise _WavelengthError(f"no mode {what}, as this lightpath does; add one.")

    def _new_mode(self, capacity: float, width: float, km: float) -> Mode:
        """It has the price of the nearest default mode, and reaches at least as far as its lightpaths do."""
        rate = capacity / (gbps_in(self._draft.header["unit"]) or 1.0)
        like = typical_mode(rate) or default_modes(1.0)[-1]
        name = f"{rate:g}G-{width:g}GHz"
        mode = replace(like, id=name, capacity=capacity, width_ghz=width, reach_km=max(like.reach_km, math.ceil(km)))
        self._draft.remove("modes", lambda other: other.id == name)
        self._draft.add(mode, "the default modes")
        self._draft.assume(f"Mode {name} is added for the lightpaths that exist, at the price of {like.id}.")
        return mode


def _km(fibres: Sequence[Fibre]) -> float:
    return sum(fibre.length_km or 0.0 for fibre in fibres)


def _parted(link: Link, route: list[Fibre], regenerators: Sequence[str]) -> Stretches:
    if not route:
        raise _WavelengthError(f"link {shown(link.id)} rides no fibre.")
    passed = [next(iter({a.source, a.target} & {b.source, b.target})) for a, b in pairwise(route)]
    for site in regenerators:
        if site not in passed:
            via = f"passes {some_of(passed)}" if passed else "passes no site"
            raise _WavelengthError(f"it has a regenerator at {shown(site)}, but link {shown(link.id)} {via}.")
    cuts = [0, *(n for n, site in enumerate(passed, 1) if site in regenerators), len(route)]
    return [route[start:stop] for start, stop in pairwise(cuts)]


def _within(route: list[Fibre], mode: Mode) -> Stretches:
    """With as few regenerators as the reach allows."""
    stretches: Stretches = []
    for fibre in route:
        if not stretches or _km([*stretches[-1], fibre]) > mode.reach_km:
            stretches.append([])
        stretches[-1].append(fibre)
    return stretches


def _starts(own: Wavelength, link: Link, mode: Mode, sections: int) -> list[float]:
    """For each section from the link's source, counted from the edge of the band. Empty if none is given."""
    if len(own.frequencies) not in (0, 1, sections):
        raise _WavelengthError(f"it has {len(own.frequencies)} frequencies for {sections} sections; give one for each.")
    starts = []
    for ghz in own.frequencies[:: -1 if own.source == link.target else 1]:
        start = ghz - own.centred * mode.width_ghz / 2 - (BAND_EDGE_GHZ if ghz > BAND_EDGE_GHZ / 2 else 0)
        if start < -_ROUNDING:
            edge = f"the band starts at {BAND_EDGE_GHZ / 1000:g} THz; give start_ghz, counted from your band's edge"
            raise _WavelengthError(f"its frequency is {shown(ghz)} GHz, but {edge}.")
        starts.append(max(0.0, round(start, 6)))
    return starts * sections if len(starts) == 1 else starts
