"""A Markov model's result or sweep, as ``survplan markov`` prints it."""

from collections.abc import Iterator, Mapping
from typing import Any

from survplan.model.markov.result import MarkovResult, MarkovSweep
from survplan.model.markov.transient import FIVE

_MOST_LISTED = 12


def result_lines(result: MarkovResult) -> Iterator[str]:
    """The plain measures, a table of those that follow a failure over time, and the assumptions."""
    curves = {name: value for name, value in result.measures.items() if isinstance(value, Mapping) and "m0" in value}
    rest = {name: _cell(value) for name, value in result.measures.items() if name not in curves}
    yield from _aligned([[name, text] for name, text in rest.items() if text])
    if curves:
        yield ""
        yield from _aligned(
            [["", *FIVE], *([name, *(_cell(five[key]) for key in FIVE)] for name, five in curves.items())]
        )
    yield ""
    yield from result.assumptions


def sweep_lines(sweep: MarkovSweep, measures: list[str]) -> Iterator[str]:
    """A row per point."""
    rows = [
        [*map(_cell, values), *(_cell(point.numbers().get(name, "")) for name in measures)]
        for values, point in zip(sweep.values, sweep.points, strict=True)
    ]
    yield from _aligned([[*sweep.varied, *measures], *rows])


def _cell(value: Any) -> str:
    """Long lists, and lists of records, are left to --json."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {text}" for name, item in value.items() if (text := _cell(item)))
    if isinstance(value, list | tuple):
        too_much = len(value) > _MOST_LISTED or any(isinstance(item, Mapping) for item in value)
        return "" if too_much else " ".join(map(_cell, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.7g}".replace("nan", "undefined") if isinstance(value, float) else str(value)


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows)
