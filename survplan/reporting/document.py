"""What a report is made of. Sections say what to show; a renderer, such as the HTML one, says how.

All text here is plain, and all numbers are raw: escaping and rounding are the renderer's job.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

from survplan import __version__
from survplan.model.evaluation.bounded import NOT_KNOWN, Bounded
from survplan.reporting import numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Medium = Literal["page", "paper", "data"]
"""The HTML page, the PDF, and the workbook or CSV files."""

MOST_UNFOLDED = 12
"""The rows up to which a table of detail is shown open."""


@dataclass(frozen=True)
class Block:
    """A part of a section. ``media`` are those that it appears in."""

    media: tuple[Medium, ...] = field(default=("page", "paper", "data"), kw_only=True)


@dataclass(frozen=True)
class Paragraph(Block):
    """``lead`` is a few words that open it in bold, or the question of an ``answer``. A ``command`` is set as code."""

    text: str
    lead: str = ""
    tone: Literal["plain", "headline", "answer", "warning", "note", "command"] = "plain"


@dataclass(frozen=True)
class Bullets(Block):
    title: str
    points: Sequence[str]


@dataclass(frozen=True)
class Listing(Block):
    """Lines to be copied, folded under their title."""

    title: str
    text: str
    media: tuple[Medium, ...] = field(default=("page",), kw_only=True)


class Card(NamedTuple):
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Cards(Block):
    """The few figures to remember."""

    cards: Sequence[Card]


@dataclass(frozen=True)
class Quantity:
    """A cell with a format of its own, for a column that holds different things in different rows."""

    value: float | Bounded | None
    format: numbers.Format
    unit: str | None = None


@dataclass(frozen=True)
class Hyperlink:
    """A name that leads to another page, at a relative URL. Only a page follows it; other media show the text."""

    text: str
    href: str


class Column(NamedTuple):
    """A cell is a number, a Bounded, a Quantity, a truth value, a name, a list of names, a Hyperlink, or None.

    ``picks`` says that the cells are ids of things which the page's map can show.
    """

    title: str
    format: numbers.Format = numbers.text
    unit: str | None = None
    picks: Literal["failure", "demand", "reserve"] | None = None

    @property
    def heading(self) -> str:
        return numbers.titled(self.title, self.unit)

    @property
    def numeric(self) -> bool:
        return self.format is not numbers.text

    def format_of(self, cell: Any) -> numbers.Format:
        return cell.format if isinstance(cell, Quantity) else self.format

    def shown(self, cell: Any) -> str:
        """The cell for a reader: rounded, and with only the first names of a long list."""
        form, value = self.format_of(cell), self.content(cell)
        unit = cell.unit if isinstance(cell, Quantity) else None
        if isinstance(value, str | bool):
            return numbers.text(value)
        digits = value.shown(form) if isinstance(value, Bounded) else form(value)
        return digits if digits in (numbers.MISSING, NOT_KNOWN) else numbers.with_unit(digits, unit)

    @staticmethod
    def content(cell: Any) -> Any:
        """The cell without a format of its own, and without where it leads."""
        return cell.value if isinstance(cell, Quantity) else cell.text if isinstance(cell, Hyperlink) else cell

    @staticmethod
    def bounded(cell: Any) -> Bounded | None:
        """The cell's figure, if it is not exact."""
        value = Column.content(cell)
        return value if isinstance(value, Bounded) and not value.exact else None

    @staticmethod
    def raw(cell: Any) -> str | float | bool | None:
        """The cell for a program: whole and unrounded. Shares run from 0 to 1, and durations are in seconds."""
        cell = Column.content(cell)
        cell = cell.value if isinstance(cell, Bounded) else cell
        if isinstance(cell, list | tuple):
            return ", ".join(cell) or None
        return None if isinstance(cell, float) and not math.isfinite(cell) else cell


DEMAND, FAILURE = Column("Demand", picks="demand"), Column("Failure", picks="failure")
"""The ids that lead to the map."""


@dataclass(frozen=True)
class Grid(Block):
    """A table with all its rows, those that matter most first. ``total`` is a closing row.

    ``id`` names its sheet and its file. A ``folded`` one is detail, which a reader opens at need.
    """

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    total: Sequence[Any] | None = None
    folded: bool = False
    id: str = field(kw_only=True)

    def folded_if_long(self) -> Grid:
        return replace(self, folded=len(self.rows) > MOST_UNFOLDED)

    def first(self, most: int) -> Grid:
        """With ``most`` rows at most, and a note on where the others are."""
        if len(self.rows) <= most:
            return self
        cut = (
            f"These are the first {most:,} of {len(self.rows):,} rows. "
            "The CSV tables have them all: run survplan report with --format csv."
        )
        return replace(self, rows=self.rows[:most], note=f"{self.note} {cut}".strip())


class LateRows(Sequence[Sequence[Any]]):
    """Rows that are made only when asked for, so that a medium which leaves them out does not pay for them."""

    def __init__(self, count: int, make: Callable[[slice], Sequence[Sequence[Any]]]) -> None:
        self._count, self._make = count, make

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, at: Any) -> Any:
        return self._make(at) if isinstance(at, slice) else self._make(slice(at, at + 1 or None))[0]

    def __iter__(self) -> Iterator[Sequence[Any]]:
        return iter(self[:])


@dataclass(frozen=True)
class Picture(Block):
    """``draw`` makes a new figure at each call, so that a medium with no pictures pays for none."""

    title: str
    draw: Callable[[], Figure]
    caption: str
    id: str = field(kw_only=True)


@dataclass(frozen=True)
class Explorer(Block):
    """The map that answers clicks. ``content`` makes what the page's script reads."""

    title: str
    content: Callable[[], Mapping[str, Any]]
    caption: str
    media: tuple[Medium, ...] = field(default=("page",), kw_only=True)


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    blocks: Sequence[Block]


class Badge(NamedTuple):
    text: str
    good: bool


_Kind = TypeVar("_Kind", bound=Block)


@dataclass(frozen=True, kw_only=True)
class Document:
    """``kind`` says what is reported on, above the ``title``. ``facts`` are a few (label, value) for the heading.

    ``back`` leads to the page that this one is a part of.
    """

    kind: str
    title: str
    sections: Sequence[Section]
    facts: Sequence[tuple[str, str]] = ()
    badge: Badge | None = None
    footer: str = ""
    back: Hyperlink | None = None

    def on(self, medium: Medium) -> Document:
        """Without the blocks of other media, empty tables and lists, and the sections that this leaves empty."""
        sections = (replace(s, blocks=[b for b in s.blocks if _appears(b, medium)]) for s in self.sections)
        return replace(self, sections=[section for section in sections if section.blocks])

    def every(self, kind: type[_Kind]) -> Iterator[_Kind]:
        return (block for section in self.sections for block in section.blocks if isinstance(block, kind))


def _appears(block: Block, medium: Medium) -> bool:
    empty = (isinstance(block, Grid) and not block.rows) or (isinstance(block, Bullets) and not block.points)
    return medium in block.media and not empty


def maker() -> str:
    """The program and its version."""
    return f"survplan {__version__}"


_Row = TypeVar("_Row")
Columns = dict[Column, Callable[[_Row], object]]
"""Each column of a table, with how to get its cell from a record."""


def record_grid(title: str, key: str | Column, rows: Mapping[str, _Row], columns: Columns[_Row], **more: Any) -> Grid:
    """A Grid from a record per id."""
    cells = [[name, *(cell(row) for cell in columns.values())] for name, row in rows.items()]
    return Grid(title, [key if isinstance(key, Column) else Column(key), *columns], cells, **more)


def keyed_grid(
    title: str, key: str | Column, rows: Mapping[str, Mapping[str, Any]], columns: Mapping[str, Column], **more: Any
) -> Grid:
    """A Grid from the rows of a ``Table``, whose columns go by name."""
    return record_grid(title, key, rows, {column: itemgetter(name) for name, column in columns.items()}, **more)


def sort_value(cell: Any) -> Any:
    """A cell's raw value, or for a figure that has none, its lower bound."""
    value, figure = Column.raw(cell), Column.bounded(cell)
    return figure.low if value is None and figure else value


def ranked(rows: Mapping[str, _Row], by: Callable[[_Row], tuple], *, falling: bool = False) -> dict[str, _Row]:
    """Rows sorted on some of their values. Those that lack one come last."""

    def key(name: str) -> list[tuple[bool, float]]:
        values = map(sort_value, by(rows[name]))
        return [(True, 0) if v is None or v != v else (False, -v if falling else v) for v in values]

    return {name: rows[name] for name in sorted(rows, key=key)}
