"""What can be wrong with the lightpaths that exist, once all that they name is known to be sound."""

import math
from collections import defaultdict
from collections.abc import Iterator

from survplan.model.errors import shown
from survplan.model.network.fibre_routes import lit_capacity
from survplan.model.network.parts import Inventory, Lightpath

_ROUNDING = 1e-9


def section_faults(network: Inventory, lightpath: Lightpath) -> Iterator[tuple[str, str]]:
    """The key and the fault, for each section that is out of reach or out of the band."""
    mode = network.modes[network.mode_index[lightpath.mode]]
    for i, section in enumerate(lightpath.sections):
        km = sum(network.fibres[network.fibre_index[name]].length_km or 0.0 for name in section.fibres)
        if km > mode.reach_km * (1 + _ROUNDING):
            reach = f"mode {shown(mode.id)} reaches {shown(mode.reach_km)} km"
            yield f"sections[{i}].fibres", f"they are {km:,.6g} km long, but {reach}; add its regenerator."
        if (end := section.start_ghz + mode.width_ghz) > network.spectrum_ghz * (1 + _ROUNDING):
            band = f"the band has {shown(network.spectrum_ghz)}; start_ghz counts from the band's edge"
            yield f"sections[{i}].start_ghz", f"the lightpath ends at {shown(end)} GHz, but {band}."


def overlaps(network: Inventory) -> Iterator[tuple[int, str]]:
    """For each fibre that uses a frequency more often than it has pairs: one lightpath's position, and the fault."""
    edges: dict[str, list[tuple[float, int, int]]] = defaultdict(list)
    slack = network.spectrum_ghz * _ROUNDING
    for position, lightpath in enumerate(network.lightpaths):
        width = network.modes[network.mode_index[lightpath.mode]].width_ghz
        for section in lightpath.sections:
            for name in section.fibres:
                edges[name] += [(section.start_ghz, 1, position), (section.start_ghz + width - slack, -1, position)]
    for name, own in edges.items():
        pairs, in_use = network.fibres[network.fibre_index[name]].pairs, 0
        for ghz, change, position in sorted(own):
            in_use += change
            if in_use > pairs:
                users = f"{in_use} lightpath{'s use' if in_use > 1 else ' uses'} {shown(ghz)} GHz"
                yield position, f"{users} on fibre {shown(name)}, which has {pairs} pair{'s' * (pairs != 1)} lit."
                break


def capacity_faults(network: Inventory) -> Iterator[tuple[int, str]]:
    """The position of each link whose stated capacity is less than its lightpaths give, and the fault."""
    for name, lit in lit_capacity(network).items():
        installed = network.links[network.link_index[name]].installed
        if 0 < installed < lit and not math.isclose(installed, lit):
            fault = f"it is {shown(installed)}, but its lightpaths give {shown(lit)}; include them, or leave it out."
            yield network.link_index[name], fault
