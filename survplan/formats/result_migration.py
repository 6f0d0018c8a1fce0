"""Results of format 1, brought to format 2 as they are read. The files stay as they are.

Format 1 took a demand's downtime from a Markov model alone, which could contradict the survivability function. It
also stored a number for "minutes in which anything is lost" however little of the function was known.
"""

from copy import deepcopy
from typing import Any

import numpy as np

from survplan.model.network import MINUTES_PER_YEAR
from survplan.model.results.bounded import DOWNTIME, Bounded, figure_of
from survplan.model.results.study import figures_of

_RESTATED = (
    "An earlier version stored these results. Downtime is worked out anew from their survivability function, "
    "plus the time to switch. ELF and the interruptions are as stored."
)
_ROUGH = (
    "An earlier version stored these results. Its downtime takes spare capacity to be free, has no bounds, and can be "
    "far off. Run survplan evaluate on plan.json for a sound one."
)

Entry = dict[str, Any]


def migrate(content: Entry) -> Entry:
    """The content of a ``result.json`` of format 1, whose layout has been checked, with the keys of format 2."""
    content = deepcopy(content)
    if "table" not in content:
        _migrate_case(content)
        return content
    cases = content.get("points") or content.get("plans") or [content["base"], *content["cases"].values()]
    for case, row in zip(cases, content["table"], strict=False):
        _migrate_case(case)
        row |= figures_of(case)
    return content


def _migrate_case(case: Entry) -> None:
    function, markov = case.get("survivability"), case.get("markov")
    if not function:
        return
    _rename_minutes(function, function, "p_full")
    for row in (*function["demands"].values(), *function["classes"].values()):
        _rename_minutes(function, row, "availability")
    if not markov or markov["network"].get(DOWNTIME) is None:
        return
    if function["share_of_time"] and ":" not in function["goodness"]:  # A goodness with a centre counts no demands.
        _restate_downtime(case, function, markov)
        markov["assumptions"] = [
            _RESTATED,
            *(s for s in markov["assumptions"] if "unavailability is an estimate" not in s),
        ]
        markov["warnings"] = [
            warning.replace("; unavailability counts failures only", "") for warning in markov["warnings"]
        ]
    else:
        markov["warnings"] = [_ROUGH, *markov["warnings"]]


def _minutes_without(share: Bounded) -> Bounded:
    return Bounded.exactly(1.0).minus(share).times(MINUTES_PER_YEAR)


def _rename_minutes(function: Entry, row: Entry, whole: str) -> None:
    """``whole`` names the probability that nothing is lost."""
    row.pop("minutes_per_year", None)
    if function["share_of_time"]:
        minutes = _minutes_without(figure_of(function, whole, row))
        row |= {"any_loss_minutes_per_year": minutes.value, "any_loss_minutes_bounds": [minutes.low, minutes.high]}
        row["nines"] = None if minutes.value is None else row.get("nines")


def _restate_downtime(case: Entry, function: Entry, markov: Entry) -> None:
    """The lost share of the function, plus from none to the slowest switch for each interruption."""
    times = markov["settings"]
    slowest = times["detection_seconds"] + max(times["protection_seconds"], times["restoration_seconds"])
    volumes = {name: case["per_demand"][name]["volume"] for name in markov["demands"]}
    rows = {name: function["demands"][name] for name in volumes}
    mean, low, high = np.average(
        [(r["mean"], *r["mean_bounds"]) for r in rows.values()], 0, list(volumes.values())
    ).tolist()
    pairs = [(markov["demands"][name], row) for name, row in rows.items()]
    for row, evaluated in [(markov["network"], {"mean": mean, "mean_bounds": (low, high)}), *pairs]:
        lost = _minutes_without(figure_of(function, "mean", evaluated))
        most = min(
            MINUTES_PER_YEAR - (lost.high or 0.0), (row.get("failure_frequency") or 0.0) * slowest * MINUTES_PER_YEAR
        )
        minutes = None if lost.value is None else lost.value + most / 2
        row |= {DOWNTIME: minutes, "downtime_bounds": [lost.low, (lost.high or 0.0) + most]}
        row["unavailability"] = row["EDF"] = None if minutes is None else minutes / MINUTES_PER_YEAR
        row["unavailability_unprotected"] = None  # It rested on another hazard, and left out overload.
    comparisons = case.get("comparisons") or {}
    for holder in (comparisons, comparisons.get("doing_nothing") or {}):
        holder[DOWNTIME] = None
