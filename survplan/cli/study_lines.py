"""A sweep, a study or a comparison, as the commands print it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import typer

from survplan.cli.console import INTERRUPTED, show, show_json, table_lines, written_line
from survplan.model.errors import SurvplanError
from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.stored_study import StoredCase
from survplan.model.results.study import Study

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


class _Shown(NamedTuple):
    """A column. It is left out while no case has more to say than the ``usual``."""

    heading: str
    of: Callable[[StoredCase], float | Bounded | None]
    form: Callable[[float], str]
    usual: float | None = None


_COLUMNS = (
    _Shown("Cost", lambda case: case.cost, _money),
    _Shown("Reached", lambda case: case.value, "{:.6g}".format),
    _Shown("Gap", lambda case: case.gap, "{:.2%}".format),
    _Shown("Step", lambda case: case.step_cost, _change),
    _Shown("Added", lambda case: case.added_cost, _money),
    _Shown("Difference", lambda case: case.cost_difference, _change),
    _Shown("Carried", lambda case: case.carried, "{:.2%}".format, usual=1),
    _Shown("Lost with site", lambda case: case.removed_site_share, "{:.1%}".format),
    _Shown("S_min", lambda case: case.measure("s_min"), "{:.4g}".format),
    _Shown("D_min", lambda case: case.measure("d_min"), "{:.4g}".format),
    _Shown("Fullest link", lambda case: case.fullest, "{:.1%}".format),
    _Shown("Exposed", lambda case: case.exposed_count, str, usual=0),
    _Shown("Paths", lambda case: case.paths, "{:,}".format),
    _Shown("km/shortest", lambda case: case.traffic_km_ratio, "{:.3f}".format),
    _Shown("Promises broken", lambda case: case.promises_broken, str),
    _Shown("Not known", lambda case: case.promises_not_known, str, usual=0),
    _Shown("E[S]", lambda case: case.expected, "{:.7g}".format),
    _Shown("Down min/year", lambda case: case.minutes, _minutes),
    _Shown("ELF packets/s", lambda case: case.packets_lost, "{:,.4g}".format),
    _Shown("Recovery s", lambda case: case.recovery_seconds, "{:,.4g}".format),
)


def _lines(study: Study, folder: Path) -> Iterator[str]:
    cases, about = [case.stored for case in study.cases.values()], study.about
    money = f", costs in {about['currency']}" if about["currency"] else ""
    yield f"{about['name']}: a {study.kind} of {len(cases):,} case{'s' * (len(cases) > 1)}{money}"
    yield from _table(cases)
    yield from about["cautions"]
    if worst := max(cases, key=lambda case: case.dead_site_share or 0.0).dead_site_share:
        yield f"No plan saves what ends at a dead site, up to {worst:.1%} of the traffic. The measures leave it out."
    if any(case.within_gaps for case in cases):
        yield _UNSURE
    yield from (f"{c.name}: {c.reason.splitlines()[0]}" for c in cases if c.reason and c.status != "pending")
    if study.kind != "sweep":
        yield f"Links that differ in capacity: {len(study.links()):,}"
    if reused := about["jobs"]["reused"]:
        yield f"{reused:,} of {reused + about['jobs']['run']:,} jobs were done by an earlier run."
    yield written_line(folder)


def _table(cases: Sequence[StoredCase]) -> Iterator[str]:
    columns = [column for column in _COLUMNS if any(column.of(case) not in (None, column.usual) for case in cases)]
    table = [["Case", "Status", *(column.heading for column in columns), ""]]
    table += [[c.name, c.status, *(_cell(c, column) for column in columns), "knee" * bool(c.knee)] for c in cases]
    return table_lines(table, names=2)


def _cell(case: StoredCase, column: _Shown) -> str:
    value, form = column.of(case), column.form
    unsure = form is _change and case.within_gaps
    if isinstance(value, Bounded):
        return value.brief(form)
    return "" if value is None else "~" * bool(unsure) + form(value)
