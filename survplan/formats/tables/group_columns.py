"""How a table of risk groups or of ducts is laid out, and which of its columns hold their links."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import product, takewhile, zip_longest
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.cells import NO_VALUE
from survplan.formats.tables.grid import CellGrid, Row
from survplan.formats.tables.headings import ENDS, KeyedColumn, column_of, duct_word_in, end_of, squeezed, with_key
from survplan.formats.tables.link_names import LinkNames
from survplan.model.errors import shown

MEMBER_ENDS = ("member_source", "member_target")
"""The keys of the two columns that give a group's link by its ends."""

_TICKS = {"x", "1", "y", "yes", "true", "✓", "✔", "●", "•"}
_MARKS = _TICKS | NO_VALUE | {"", "0", "n", "no", "false"}
_ASIDE = re.compile(r"note|comment|remark|descr|divers|disjoint|avoid|exclu|\bnot\b", re.IGNORECASE)


def with_groups_in_rows(grid: CellGrid, links: LinkNames) -> CellGrid:
    """A table that has a column for each group, or for each of a link's groups, with a row for each instead."""
    titles = list(takewhile(lambda row: sum(cell != "" for cell in grid.written(row)) < 2, grid.rows))
    if len(titles) + 2 > len(grid.rows):
        return grid
    (count, top), *body = grid.rows[len(titles) :]
    side = next(c for c, _ in enumerate(top) if any(cells[c : c + 1] not in ([], [""]) for _, cells in grid.rows))
    rest = [cell for cell in top[side + 1 :] if cell != ""]
    of_links = [row for row in body if len(row[1]) > side and links.are_in(row[1][side])]
    if any(_key_of(cell) or _numbered_key(cell) == "links" or links.are_in(cell) for cell in rest):
        return grid
    slots = [c for c, cell in enumerate(top) if _numbered_key(cell) == "id"]
    said = (cells[c] for _, cells in of_links for c in slots if c < len(cells))
    if any(as_text(cell).lower() not in _MARKS and not links.are_in(cell) for cell in said):
        return _stacked(grid, (count, [top[side], re.sub("[0-9]", "", top[slots[0]])]), body, side, slots)
    has_labels = any(_key_of(cells[side]) not in ("", "id") for _, cells in body if len(cells) > side)
    if _key_of(top[side]) == "id" and not has_labels:  # Ducts may be named after their ends, as links are.
        return grid
    return _turned(grid, [top, *(cells for _, cells in body)], side) if of_links or has_labels else grid


def _key_of(heading: Any) -> str:
    column = column_of("risk_groups", 0, heading)
    return column.key if column else ""


def _numbered_key(heading: Any) -> str:
    """That of "Link", for "Link 2"."""
    found = re.fullmatch(r"(\D+?)[ #_]*[0-9]{1,4}", as_text(heading)[:200])
    return _key_of(found[1]) if found else ""


def _stacked(grid: CellGrid, header: Row, body: list[Row], side: int, slots: list[int]) -> CellGrid:
    """From "Link, Duct 1, Duct 2" to a row for each link and duct."""
    pairs = [
        (count, [cells[side], cells[c]])
        for count, cells in body
        for c in slots
        if c < len(cells) and as_text(cells[c]).lower() not in {"", "0", *NO_VALUE}
    ]
    return replace(grid, rows=[header, *pairs], copies={}, across={})


def _turned(grid: CellGrid, rows: list[list[Any]], side: int) -> CellGrid:
    """The first column says what each row holds, unless it is a group like the others."""
    columns = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    turned = [(c, cells) for c, cells in enumerate(columns) if any(cell != "" for cell in cells)]
    if rows[0][side] == "" or _key_of(rows[0][side]):
        turned[0][1][0] = "Group"
    else:
        turned.insert(0, (side, ["Group", *["Links"] * (len(rows) - 1)]))
    return replace(grid, rows=turned, copies={}, across={}, turned=True)


class GroupColumns:
    """For one table. ``named`` are the groups that the table of links names."""

    def __init__(
        self, grid: CellGrid, headings: list[str], rows: list[Row], links: LinkNames, named: Collection[str]
    ) -> None:
        self._grid, self._headings, self._rows, self._links, self._named = grid, headings, rows, links, named

    def among(self, columns: list[KeyedColumn], draft: Draft) -> list[KeyedColumn]:
        """One id, and every column of links. The sites that a duct passes do not fail with it, and are not read."""
        name = self._id(with_key(columns, "id"))
        ticked = self._ticked({name.position})
        unread = {"id", "nodes"} if holds_ducts(self._grid, name) else {"id"}
        columns = [name, *(c for c in columns if c.key not in unread and c.position not in ticked)]
        columns = [replace(c, part=c.position) if self._is_one_of_several(c) else c for c in columns]
        columns += [KeyedColumn(c, self._headings[c], "links", part=c) for c in ticked]
        columns += self._further_links(columns, draft)
        return columns if with_key(columns, "links", "nodes", "fibres") else columns + self._ends(columns, draft)

    def _texts(self, position: int) -> list[str]:
        return [as_text(cells[position]) for _, cells in self._rows]

    def _id(self, options: list[KeyedColumn]) -> KeyedColumn:
        """The column that the links use. In a sheet of ducts, "ID" beside "Duct" may only number the rows."""

        def fit(column: KeyedColumn) -> tuple[int, bool, int]:
            known = len({text for text in self._texts(column.position) if text in self._named})
            return -known, not (duct_word_in(self._grid.title) and duct_word_in(column.heading)), column.rank

        return min(options, key=fit)

    def _ticked(self, taken: set[int]) -> list[int]:
        """The columns that have a link for a heading, and ticks under it. Each tick becomes that link's name."""
        found = []
        for c, heading in enumerate(self._headings):
            if c in taken or heading not in self._links or _key_of(heading):
                continue
            if _numbered_key(heading) and any(map(self._links.are_in, self._texts(c))):
                continue
            found.append(c)
            for _, cells in self._rows:
                mark = as_text(cells[c]).lower()
                unclear = ValueError(f"{shown(cells[c])}; give x for a link that is in the group, or leave it blank")
                cells[c] = heading if mark in _TICKS else "" if mark in _MARKS else unclear
        return found

    def _is_one_of_several(self, column: KeyedColumn) -> bool:
        return column.key == "links" and self._headings.count(column.heading) > 1

    def _further_links(self, columns: list[KeyedColumn], draft: Draft) -> list[KeyedColumn]:
        """Numbered columns, those with no heading that follow one of links, and else any that holds links."""
        taken, found = {column.position: column for column in columns}, []
        for c, heading in ((c, heading) for c, heading in enumerate(self._headings) if c not in taken):
            before = taken.get(c - 1)
            runs_on = not heading and before and before.key == "links"
            if _numbered_key(heading) == "links" or (runs_on and self._holds_links(c)):
                taken[c] = KeyedColumn(c, heading or taken[c - 1].heading, "links", part=c)
                found.append(taken[c])
        has_members = bool(with_key(taken.values(), "links", "nodes", "fibres"))
        for c, heading in enumerate(self._headings):
            may_hold = "links" in squeezed(heading) or not (has_members or end_of(heading))
            if c not in taken and may_hold and not _ASIDE.search(heading) and self._holds_links(c):
                draft.assume(f"The column {shown(heading)} of {self._grid.label} is read as the links of each group.")
                found.append(KeyedColumn(c, heading, "links", part=c))
        return found

    def _holds_links(self, position: int) -> bool:
        """Bare numbers, such as lengths or counts, may equal the ids of links by chance."""
        filled = [text for text in self._texts(position)[:200] if text.lower() not in {"", *NO_VALUE}]
        if self._headings[position] and all(text.isdecimal() for text in filled):
            return False
        return 2 * sum(map(self._links.are_in, filled)) >= max(1, len(filled))

    def _ends(self, columns: list[KeyedColumn], draft: Draft) -> list[KeyedColumn]:
        """Where each group has one row, and the links name their groups, the ends are only those of the duct."""
        names = self._texts(columns[0].position)
        if len(set(names)) == len(names) and any(name in self._named for name in names):
            return []
        taken = {column.position for column in columns}
        bare = (re.sub("(?i)^(?:link|duct|span)", "", heading) for heading in self._headings)
        ends = {c: end for c, heading in enumerate(bare) if c not in taken and (end := end_of(heading))}
        if not holds_ducts(self._grid, columns[0]):  # "Node 1" and "Node 2" may be nodes that fail together.
            ends = {c: end for c, end in ends.items() if not re.search("[12]", squeezed(self._headings[c]))}
        pairs = list(product(*([c for c, end in ends.items() if end[0] == key][:20] for key in ENDS)))
        if not pairs:
            return []
        best = max(pairs, key=lambda pair: sum(map(bool, map(self._links.joining, *map(self._texts, pair)))))
        a, z = (shown(self._headings[c]) for c in best)
        draft.assume(f"In {self._grid.label}, {a} and {z} are read as the ends of a link in the group.")
        return [KeyedColumn(c, self._headings[c], key) for c, key in zip(best, MEMBER_ENDS, strict=True)]


def holds_ducts(grid: CellGrid, name: KeyedColumn) -> str:
    """Duct or Trench, if the table's title or the heading of its ids has such a word."""
    return duct_word_in(name.heading) or duct_word_in(grid.title)
