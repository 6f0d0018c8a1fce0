"""GNPy's equipment files, whose transceivers give the modes. They state an OSNR where survplan needs a reach."""

from collections.abc import Mapping
from typing import Any

from survplan.formats.draft import Draft, UniqueIds, number, typed_name
from survplan.formats.modes import REGENERATOR_SHARE, gbps_of, typical_mode
from survplan.formats.source import Source
from survplan.model.errors import shown
from survplan.model.network import RULES, Mode

USUAL_NAME = "eqpt_config.json"


def is_equipment(data: Any) -> bool:
    return isinstance(data, Mapping) and "Transceiver" in data


def add_modes(source: Source, draft: Draft) -> None:
    """A mode for each of each transceiver's, with the reach that is typical of its rate."""
    if not is_equipment(source.json):
        raise source.error('it has no list "Transceiver".')
    if not (gbps := gbps_of(draft)):
        raise source.error(f"its bit rates do not convert to the network's {draft.header['unit']}.")
    unique, name, too_fast = UniqueIds(), source.path.name, []
    for transceiver in _objects(source.json["Transceiver"]):
        for entry in _objects(transceiver.get("mode")):
            label = unique(typed_name(f"{transceiver.get('type_variety') or ''} {entry.get('format') or ''}"))
            rate, spacing, cost = (number(entry.get(key)) for key in ("bit_rate", "min_spacing", "cost"))
            if not (
                RULES["capacity"].allows(rate) and RULES["width_ghz"].allows(spacing) and RULES["cost"].allows(cost)
            ):
                draft.problem(name, f"mode {shown(label)} needs a number each for bit_rate, min_spacing and cost.")
            elif typical := typical_mode(rate / 1e9):
                sizes = {"capacity": rate / 1e9 * gbps, "width_ghz": spacing / 1e9, "reach_km": typical.reach_km}
                draft.add(Mode(id=label, **sizes, cost=cost, regenerator_cost=REGENERATOR_SHARE * cost), name)
            else:
                too_fast.append(label)
    draft.ignore(f"the modes of {name} above 400 Gb/s, whose reach must come from a table", too_fast)
    draft.assume(
        f"The modes are those of {name}, at its relative prices, with a regenerator at {REGENERATOR_SHARE:g} of a "
        "lightpath's. It has no reach, so each has that of the default mode with its rate, whatever its OSNR."
    )
    for band in _objects(source.json.get("SI"))[:1]:
        low, high = number(band.get("f_min")), number(band.get("f_max"))
        if RULES["width_ghz"].allows(low) and RULES["width_ghz"].allows(high) and low < high:
            draft.header["spectrum_ghz"] = (high - low) / 1e9
            draft.assume(f"A fibre pair has the {(high - low) / 1e9:,g} GHz from f_min to f_max of {name}.")


def _objects(entries: Any) -> list[Mapping[str, Any]]:
    return [entry for entry in entries if isinstance(entry, Mapping)] if isinstance(entries, list) else []
