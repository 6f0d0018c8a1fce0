"""A sweep, a study or a comparison, as the commands print it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from survplan.cli.console import INTERRUPTED, show, show_json
from survplan.model.errors import SurvplanError
from survplan.model.results.bounded import DOWNTIME, Bounded
from survplan.model.results.measures import MEASURE_LABELS
from survplan.model.results.study import Study, bounded_figures

Row = Mapping[str, Any]
_UNSURE = "~ The bounds leave room for this difference to be the search's, and not the problem's."


def conclude(study: Study, folder: Path, *, as_json: bool) -> None:
    """Print the study, and exit with 130 after Ctrl-C, or with 1 if a case broke down."""
    if as_json:
        show_json(study.to_dict())
    else:
        show("\n".join(_lines(study, folder)))
    if study.interrupted:
        raise typer.Exit(INTERRUPTED)
    if any(case.status == "error" for case in study.cases.values()):
        raise typer.Exit(SurvplanError.exit_code)


def _money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.6g}"


def _minutes(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e3 else f"{value:.4g}"


def _change(value: float) -> str:
    return "+" * (value > 0) + _money(value)


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "cost": ("Cost", _money),
    "value": ("Reached", "{:.6g}".format),
    "gap": ("Gap", "{:.2%}".format),
    "step_cost": ("Step", _change),
    "added_cost": ("Added", _money),
    "cost_difference": ("Difference", _change),
    "carried": ("Carried", "{:.2%}".format),
    **{name: (MEASURE_LABELS[name], "{:.4g}".format) for name in ("s_min", "d_min")},
    "exposed": ("Exposed", str),
    "mean": ("E[S]", "{:.7g}".format),
    DOWNTIME: ("Down min/year", _minutes),
    "ELF": ("ELF packets/s", "{:,.4g}".format),
    "recovery_seconds": ("Recovery s", "{:,.4g}".format),
}
_USUAL = {"carried": 1, "exposed": 0}


def _lines(study: Study, folder: Path) -> Iterator[str]:
    rows, about = study.rows(), study.about
    money = f", costs in {about['currency']}" if about["currency"] else ""
    yield f"{about['name']}: a {study.kind} of {len(rows):,} case{'s' * (len(rows) > 1)}{money}"
    figures = (bounded_figures(case.to_dict()) for case in study.cases.values())
    yield from _table([row | own for row, own in zip(rows, figures, strict=True)])
    if any(row["within_gaps"] for row in rows):
        yield _UNSURE
    yield from (
        f"{row['name']}: {row['reason'].splitlines()[0]}"
        for row in rows
        if row["reason"] and row["status"] != "pending"
    )
    if study.kind != "sweep":
        yield f"Links that differ in capacity: {len(study.links()):,}"
    if reused := about["jobs"]["reused"]:
        yield f"{reused:,} of {reused + about['jobs']['run']:,} jobs were done by an earlier run."
    yield f"Written to {folder}: " + ", ".join(sorted(path.name for path in folder.iterdir() if path.name[0] != "."))


def _table(rows: Sequence[Row]) -> Iterator[str]:
    """Only the columns in which some case has something to say."""
    keys = [key for key in _COLUMNS if any(row.get(key) not in (None, _USUAL.get(key)) for row in rows)]
    table = [["Case", "Status", *(_COLUMNS[key][0] for key in keys), ""]]
    table += [
        [row["name"], row["status"], *(_cell(row, key) for key in keys), "knee" * bool(row.get("knee"))] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        aligned = (c.ljust(w) if i < 2 else c.rjust(w) for i, (c, w) in enumerate(zip(cells, widths, strict=True)))
        yield "  ".join(["", *aligned]).rstrip()


def _cell(row: Row, key: str) -> str:
    unsure = key in ("step_cost", "cost_difference") and row["within_gaps"]
    value, form = row.get(key), _COLUMNS[key][1]
    if isinstance(value, Bounded):
        return value.brief(form)
    return "" if value is None else "~" * bool(unsure) + form(value)
