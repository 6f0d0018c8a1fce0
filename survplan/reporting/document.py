"""What a report is made of. Sections say what to show; a renderer, such as the HTML one, says how.

All text here is plain: escaping it is the renderer's job.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from survplan.model.measures import Measures, Verdict
from survplan.model.network import Link, Network
from survplan.model.plan import Plan
from survplan.reporting import numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def names_its_ends(link: Link) -> bool:
    """Whether a link's id says where it runs. Numbered nodes could turn up in an id by chance."""
    ends = (link.source, link.target)
    return all(end in link.id and not end.isdigit() for end in ends) and len(link.id) >= sum(map(len, ends))


@dataclass(frozen=True, kw_only=True)
class Subject:
    """A plan, what the verifier recomputes from it, and the content of its ``result.json``."""

    plan: Plan
    verdict: Verdict
    measures: Measures
    result: Mapping[str, Any]

    @property
    def network(self) -> Network:
        return self.plan.network

    def money(self, value: float) -> str:
        return numbers.with_unit(numbers.money(value), self.network.currency)

    def volume(self, value: float) -> str:
        return numbers.with_unit(numbers.amount(value), self.network.unit or "units")

    def ends(self, link: Link) -> str:
        return f"{link.source} {'→' if self.network.link_model == 'directed' else '–'} {link.target}"

    def explained(self, failure: str) -> str:
        """A failure's id and, for a single link, its ends: ``link:L7`` alone tells a reader nothing."""
        e = self.network.link_index.get(failure.removeprefix("link:")) if failure.startswith("link:") else None
        if e is None or names_its_ends(link := self.network.links[e]):
            return failure
        return f"{failure} ({self.ends(link)})"


@dataclass(frozen=True)
class Paragraph:
    """``lead`` is a few words that open it in bold."""

    text: str
    lead: str = ""
    tone: Literal["plain", "headline", "warning"] = "plain"


@dataclass(frozen=True)
class Bullets:
    title: str
    points: Sequence[str]


class Card(NamedTuple):
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Cards:
    """The few figures to remember."""

    cards: Sequence[Card]


class Column(NamedTuple):
    title: str
    format: numbers.Format = numbers.text

    @property
    def numeric(self) -> bool:
        return self.format is not numbers.text


@dataclass(frozen=True)
class Grid:
    """A table of raw values, with the rows that matter most first. ``total`` is a closing row."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    total: Sequence[Any] | None = None
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    title: str
    figure: Figure
    caption: str


Block = Paragraph | Bullets | Cards | Grid | Picture


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    blocks: Sequence[Block]


def keyed_grid(
    title: str, key: str, rows: Mapping[str, Mapping[str, Any]], columns: Mapping[str, Column], **more: Any
) -> Grid:
    """A Grid from a row per id. A column's name may reach into a nested value, as ``loss/tR`` does."""

    def cell(value: Any, name: str) -> Any:
        for step in name.split("/"):
            value = None if value is None else value.get(step)
        return value

    cells = [[name, *(cell(row, column) for column in columns)] for name, row in rows.items()]
    return Grid(title, [Column(key), *columns.values()], cells, **more)


def ranked(rows: Mapping[str, Any], *by: str, falling: bool = False) -> dict[str, Any]:
    """Rows sorted on some of their values. Those that lack one come last."""

    def key(name: str) -> list[tuple[bool, float]]:
        values = (rows[name].get(column) for column in by)
        return [(True, 0) if v is None or v != v else (False, -v if falling else v) for v in values]

    return {name: rows[name] for name in sorted(rows, key=key)}
