"""Delays among the free-form attributes of a graph or of another tool's file."""

from collections.abc import Mapping
from typing import Any

from survplan.formats.draft import Draft, number
from survplan.formats.tables.cells import rounded
from survplan.formats.tables.promise_headings import delay_meaning, is_round_trip, split_failure
from survplan.formats.tables.spellings import spelt_delay
from survplan.formats.tables.units import FACTORS


def with_delays(section: str, attributes: Mapping[Any, Any], draft: Draft) -> dict[Any, Any]:
    """The attributes, with such as latency_us or delay "5ms" under survplan's own key, one way and in ms."""
    result = dict(attributes)
    meanings = []
    for name in attributes:
        text, failed = split_failure(str(name)[:200]) if section == "demands" else (str(name)[:200], False)
        if meaning := delay_meaning(section, text):
            meanings.append((meaning[1], meaning[0] + "_failed" * failed, meaning[2], name))
    for _, key, unit, name in sorted(meanings, key=lambda meaning: meaning[0]):
        value = number(attributes[name])
        if isinstance(value, str) and (typed := spelt_delay(value[:100])) and typed.unit and typed.doubtful != ",":
            value, unit = typed.value, typed.unit
        factor = FACTORS["delay"].get(unit.lower() or "ms")
        if key in result or not isinstance(value, float) or not factor:
            continue
        if not unit:
            draft.assume(f'The attribute "{name}" is taken to be in ms.')
        if is_round_trip(f"{name} {attributes[name]}"):
            draft.assume(f'The attribute "{name}" is a round trip, and is halved: delays are one way.')
            factor /= 2
        result[key] = rounded(value * factor)
        del result[name]
    return result
