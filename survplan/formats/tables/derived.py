"""Columns that a network has no key for, put in terms of those that it has."""

import math

from survplan.formats.draft import Draft
from survplan.formats.tables.cells import CellError, rounded
from survplan.formats.tables.periods import Entry
from survplan.model.errors import shown
from survplan.model.network import MTTR_HOURS


def multiply_by_quantity(entry: Entry) -> None:
    """Four circuits of 10 Gb/s are 40 Gb/s. A blank quantity is one."""
    if (count := entry.pop("quantity", None)) is None:
        return
    if not isinstance(count, float) or count < 0:
        raise CellError(f"the quantity is {shown(count)}; give a number from 0.")
    for key in ("volume", "installed"):
        if isinstance(entry.get(key), float):
            entry[key] = rounded(entry[key] * count)


def modules_as_installed(entry: Entry) -> None:
    """Three installed modules of 100 Gb/s are 300 Gb/s installed."""
    if (count := entry.pop("installed_modules", None)) is None:
        return
    if not isinstance(count, float) or count < 0 or not count.is_integer():
        raise CellError(f"the number of installed modules is {shown(count)}; give a whole number from 0.")
    sizes = [module.get("capacity") for module in entry.get("modules", ())]
    if count and len(sizes) != 1 and "installed" not in entry:
        raise CellError("installed modules need one module_capacity on their row; else give the capacity as installed.")
    if len(sizes) == 1 and isinstance(sizes[0], float):
        total = rounded(count * sizes[0])
        if isinstance(given := entry.setdefault("installed", total), float) and not math.isclose(given, total):
            raise CellError(f"the installed modules make {shown(total)}, but {shown(given)} is installed; keep one.")


def availability_as_times(entry: Entry, draft: Draft) -> None:
    """That of a link, node or group is a share of time, so it becomes an MTBF and an MTTR, not a probability."""
    down = _unavailability(entry)
    if down is None:
        return
    mtbf, mttr = entry.get("mtbf_hours"), entry.get("mttr_hours")
    if any(time is not None and not (isinstance(time, float) and time > 0) for time in (mtbf, mttr)):
        return
    if mtbf and mttr:
        if not math.isclose(mttr / (mtbf + mttr), down, rel_tol=0.1):
            draft.assume("Where an availability disagrees with the MTBF and MTTR beside it, those two are used.")
    elif down == 0:
        entry.setdefault("failure_probability", 0.0)
    elif mtbf:
        entry["mttr_hours"] = rounded(mtbf * down / (1 - down))
    else:
        if not mttr:
            draft.assume(f"An availability with no MTTR beside it is read with repairs of {MTTR_HOURS:g} hours.")
        entry["mtbf_hours"] = rounded(entry.setdefault("mttr_hours", float(MTTR_HOURS)) * (1 - down) / down)


def _unavailability(entry: Entry) -> float | None:
    up, down = entry.pop("availability", None), entry.pop("unavailability", None)
    if up is not None:
        return round(1 - float(up), 14)
    if down is not None and not (isinstance(down, float) and 0 <= down < 1):
        raise CellError(f"the unavailability is {shown(down)}; give a share of time below 1, such as 0.05%.")
    return down
