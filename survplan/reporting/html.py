"""``report.html``: one file that needs no network. With no script it still reads; it only stops answering."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from itertools import count
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from survplan.formats.result_json import read_back
from survplan.model.design import Plan
from survplan.reporting.document import (
    Card,
    Column,
    Document,
    Explorer,
    Grid,
    Hyperlink,
    Picture,
    Quantity,
    maker,
    sort_value,
)
from survplan.reporting.figures.style import for_page, inline_panels
from survplan.reporting.plan_report import plan_document

FIRST_ROWS = 100
"""Per table. The script sorts and filters all the rows, and shows more when asked."""
MOST_CELLS = 40_000
"""Per table. A page leaves out the rows beyond, which matter least, and says so."""
FEW_ROWS = 10
"""So few need no filter."""
FEW_COLUMNS = 9
"""More are set smaller, and their words wrap, so that the last ones stay on the page."""
FITTING_COLUMNS = 5
"""So few wrap to fit a phone. More scroll sideways there, past the first."""


def report_html(plan: Plan, result: Mapping[str, Any], back: Hyperlink | None = None) -> str:
    """The page for a plan and the content of its ``result.json``."""
    return html_page(replace(plan_document(plan, read_back(result)), back=back))


def html_page(document: Document) -> str:
    """Any document, as a page. Its security policy lets only its own script run, and lets nothing load."""
    document, serial = document.on("page"), count(1)

    def panels(picture: Picture) -> list[Markup]:
        with for_page():
            figure = picture.draw()
        return [*map(Markup, inline_panels(figure, f"f{next(serial)}-"))]

    pages = Environment(
        loader=PackageLoader("survplan.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    pages.globals.update(panels=panels, zip=zip, kind=lambda block: type(block).__name__.lower())
    pages.globals.update(fitted=_fitted, sorts=_sorts, href=_href, longest_word=_longest_word, table_data=_table_data)
    pages.globals.update(
        first_rows=FIRST_ROWS, few_rows=FEW_ROWS, few_columns=FEW_COLUMNS, fitting_columns=FITTING_COLUMNS
    )
    parts = ("common", "tables", *(("chart", "routing", "panel", "explorer") if any(document.every(Explorer)) else ()))
    script = "\n".join((files(__package__) / "templates" / f"{part}.js").read_text("utf-8") for part in parts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = pages.get_template("report.html")
    return page.render(document=document, maker=maker(), script=Markup(script), digest=digest)


def _fitted(grid: Grid) -> Grid:
    return grid.first(max(FIRST_ROWS, MOST_CELLS // len(grid.columns)))


def _sorts(grid: Grid) -> bool:
    """A short list of different things has no order but its own."""
    mixed = any(isinstance(cell, Quantity) for cell in grid.rows[0])
    return len(grid.rows) > (FEW_ROWS if mixed or not grid.title else 1)


def _longest_word(cards: Sequence[Card]) -> int:
    """A number and its unit are one word, which is set small enough to stay on one line."""
    return max((len(word) for card in cards for word in card.value.split(" ")), default=1) or 1


def _href(cell: Any) -> str | None:
    return cell.href if isinstance(cell, Hyperlink) else None


def _table_data(grid: Grid) -> list[tuple[Sequence[Any], Sequence[int]]]:
    """Each row's cells as shown, and their ranks in their columns, so that sorting sees the unrounded values."""

    def written(column: Column, cell: Any) -> str | tuple[str, str]:
        return (column.shown(cell), cell.href) if isinstance(cell, Hyperlink) else column.shown(cell)

    columns = list(zip(grid.columns, zip(*grid.rows, strict=True), strict=True))
    shown = zip(*([written(column, cell) for cell in cells] for column, cells in columns), strict=True)
    return list(zip(shown, zip(*(_ranks(cells) for _, cells in columns), strict=True), strict=True))


def _ranks(cells: Sequence[Any]) -> list[int]:
    """-1 for no value. Numbers come before names, and L2 before L10."""

    def key(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, str):
            return (0, value)
        return (1, re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), value.casefold()), value)

    values = [sort_value(cell) for cell in cells]
    rank = {value: i for i, value in enumerate(sorted(set(values) - {None, ""}, key=key))}
    return [rank.get(value, -1) for value in values]
