"""From the rows of a table of risk groups or of ducts to the groups."""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.cells import NO_VALUE, CellError
from survplan.formats.tables.grid import Row
from survplan.formats.tables.group_columns import MEMBER_ENDS, holds_ducts
from survplan.formats.tables.headings import duct_word, duct_word_in, positions_of, squeezed, with_key
from survplan.formats.tables.layout import ItemTable, names_in
from survplan.formats.tables.link_names import LinkNames
from survplan.formats.tables.periods import Entries, Entry
from survplan.model.errors import shown, some_of

_MEMBERS = ("links", "nodes", "fibres")


def with_an_id_on_each_row(table: ItemTable, link_tables: list[ItemTable], draft: Draft) -> ItemTable:
    """Duct 7 need not be SRLG 7, unless the links' SRLGs are the only way to tell what is in it."""
    name = with_key(table.columns, "id")[0]
    members = positions_of(table.columns, *_MEMBERS, *MEMBER_ENDS)
    kind = holds_ducts(table.grid, name)
    stands_apart = members or any(duct_word(column) for links in link_tables for column in links.columns)

    is_by_link = bool(kind and members) and min(members) < name.position

    def rows() -> Iterator[Row]:
        above: Any = ""
        for n, (count, cells) in enumerate(table.rows):
            own = cells[name.position]
            if is_by_link and as_text(own).lower() in ("", *NO_VALUE):
                draft.assume(f"In {table.grid.label}, a link with no duct beside it is in none.")
                continue
            if own == "" and above != "" and count - 1 == table.rows[n - 1][0] and any(cells[c] for c in members):
                draft.assume(f"In {table.grid.label}, a row with no group has that of the row above.")
                own = above
            above = own
            for one in re.split(" ?[;,|] ?", own) if is_by_link and isinstance(own, str) else [own]:
                one = f"{kind} {as_text(one)}" if kind and stands_apart and as_text(one).isdecimal() else one
                yield count, [*cells[: name.position], one, *cells[name.position + 1 :]]

    return replace(table, rows=list(rows()))


def refuse_ducts_that_may_be_owners(link_tables: list[ItemTable], group_tables: list[ItemTable], draft: Draft) -> None:
    """Under a bare "Duct", words such as North and Virgin may name ducts or their owners. Codes name ducts."""
    listed = {name.casefold() for name in names_in(group_tables, "id")}
    for table in link_tables:
        ducts = filter(duct_word, table.columns)
        bare = [c for c in ducts if re.fullmatch(f"{duct_word(c).lower()}s?[0-9]*", squeezed(c.heading))]
        cells = (as_text(row[c.position]) for c in bare for _, row in table.rows)
        names = [name for name in dict.fromkeys(cells) if name.lower() not in ("", *NO_VALUE)]
        if names and not any(re.search("[0-9_-]", n) or duct_word_in(n) or n.casefold() in listed for n in names):
            word = duct_word(bare[0])
            text = f"under {shown(bare[0].heading)}, {some_of(names, 3)} could be ducts, or their owners or kinds"
            draft.problem(
                table.grid.label, f'{text}; call it "{word} ID" if those links fail together, or "{word} owner".'
            )


def ends_as_link(entry: Entry, links: LinkNames) -> None:
    """A row may give its link by the two ends."""
    ends = [entry.pop(key, None) for key in MEMBER_ENDS]
    if ends.count(None) == 1:
        raise CellError("give both ends of the link.")
    if None not in ends:
        entry["links"] = links.between(*map(str, ends))


def merged_groups(entries: Entries, before: Entries, links: LinkNames, draft: Draft) -> Entries:
    """A group may take one row per member, with its failure data on any or all of them, or in a sheet ``before``.

    Where rows list several members, an id that comes again is more likely a slip, and is left for the checks.
    """
    sizes = (len([*e.get("nodes", ()), *e.get("fibres", ())]) + links.count(e.get("links", ())) for e, _ in entries)
    one_each = all(size <= 1 for size in sizes)
    known = {str(entry.get("id")): entry for entry, _ in before}
    first = dict(known)
    merged = []
    for entry, place in entries:
        earlier = first.setdefault(str(entry.get("id")), entry)
        if earlier is entry or "id" not in entry or not (one_each or str(entry["id"]) in known):
            merged.append((entry, place))
            continue
        for key, value in entry.items():
            if key in _MEMBERS:
                earlier[key] = list(dict.fromkeys(map(str, [*earlier.get(key, ()), *value])))
            elif earlier.setdefault(key, value) != value:
                text = (
                    f"{shown(entry['id'])} is repeated with {key} {shown(value)}, but has {shown(earlier[key])} above"
                )
                draft.problem(place, f"{text}; give each group one value.")
    return merged


def refuse_unnamed_parallels(entries: Entries, draft: Draft) -> None:
    """Links with no ids are called A-B and A-B#2. Whoever wrote only A-B into a duct may mean either, or both."""
    if ("links", "source") not in draft.columns or ("links", "id") in draft.columns:
        return
    members = {str(link): place for entry, place in entries for link in entry.get("links", ())}
    ids = draft.ids("links")
    for link, place in members.items():
        if f"{link}#2" in ids and f"{link}#2" not in members:
            draft.problem(place, f"several links are {shown(link)}; give the links ids, and name those that are meant.")


def leave_out_empty_ducts(tables: list[ItemTable], draft: Draft) -> None:
    """A spare duct has no links. One whose name the links misspell has none either, and is left for the checks."""
    listed, ducts = set(), set()
    for table in tables:
        name = with_key(table.columns, "id")[0]
        ids = {as_text(cells[name.position]) for _, cells in table.rows}
        listed |= ids
        if holds_ducts(table.grid, name):
            ducts |= ids
    empty = ducts & {str(group.id) for group in draft.risk_groups if not group.links and not group.fibres}
    strays = [str(group.id) for group in draft.risk_groups if str(group.id) not in listed]
    if empty < ducts and not any(get_close_matches(name, strays, n=1, cutoff=0.8) for name in empty):
        gone = draft.remove("risk_groups", lambda group: str(group.id) in empty)
        draft.ignore("ducts that hold no link", [group.id for group in gone])
