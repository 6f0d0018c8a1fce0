"""What tables call their nodes, and the slips that would quietly make a node of their own."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.grid import CellGrid
from survplan.formats.tables.numbers import without_footnote
from survplan.formats.tables.remarks import is_total_label
from survplan.model.errors import shown
from survplan.model.network import is_name

_PLACEHOLDERS = {"-", "–", "—", "?", "??", "???", "n/a", "tbd", "tbc", "tba", "unknown"}


def texts_in(grids: Iterable[CellGrid]) -> set[str]:
    """All that could be the name of a node, in grids whose columns are not known yet."""
    cells = {cell for grid in grids for _, row in grid.rows for cell in row if isinstance(cell, str | int | float)}
    return {as_text(cell) for cell in cells if cell != "" and not is_total_label(cell)}


def look_of(name: str) -> str:
    """The same for names that look the same: accents composed or not, and any kind of space."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def footnoted(listed: set[str], used: set[str], draft: Draft) -> dict[str, str]:
    """Aston for "Aston*", if both occur and a table of nodes does not list both."""
    names = listed | used
    bare = {name: without_footnote(name) for name in sorted(names)}
    found = {a: b for a, b in bare.items() if a != b and b in names and not {a, b} <= listed and a[-1] not in "])"}
    draft.ignore("footnote marks on the names", found)
    return found


def refuse_false_nodes(draft: Draft) -> None:
    """With no table of nodes, a placeholder or a name in another case would quietly become a node of its own."""
    first: dict[str, str] = {}
    for node, place in zip(draft.nodes, draft.places["nodes"], strict=True):
        if node.id.casefold() in _PLACEHOLDERS:
            draft.problem(place, f"{shown(node.id)} is no node; name the link's end, or list it in a table of nodes.")
        twin = first.setdefault(node.id.casefold(), node.id)
        if twin != node.id:
            text = f"{shown(node.id)} and {shown(twin)} differ only in case; spell them alike"
            draft.problem(place, f"{text}, or list both in a table of nodes.")


def note_stray_nodes(draft: Draft) -> None:
    """With no table of nodes, a slip shows only as a name that is used once and is very like another."""
    items: list[Any] = [*draft.links, *draft.fibres, *draft.demands]
    uses = Counter(end for item in items for end in (item.source, item.target) if is_name(end))
    strays = [(node.id, at) for node, at in zip(draft.nodes, draft.places["nodes"], strict=True) if uses[node.id] == 1]
    common = [name for name, count in uses.items() if count > 1][:2000]
    for name, place in strays[:20]:
        near = get_close_matches(name, common, n=1, cutoff=0.8)
        if near and not any(letter.isdigit() for letter in set(name) ^ set(near[0])):
            draft.assume(
                f'{place}: "{name}" is named only here, and is read as a node of its own. Did you mean "{near[0]}"?'
            )
