"""The risk groups that a link's cell names. A group that is split or misspelt would hide a shared risk."""

import re
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables import cells
from survplan.formats.tables.node_names import look_of
from survplan.formats.tables.numbers import without_footnote

_NO_GROUP = cells.NO_VALUE | {"", "no", "nil", "no srlg", "not shared", "?", "tbd", "tbc", "unknown"}


class GroupNames:
    """``listed`` are the ids in a table of groups, and ``written`` the whole cells of the links."""

    def __init__(self, listed: set[str], written: set[str], draft: Draft) -> None:
        self._draft = draft
        self._listed = listed
        self._alone = listed | written
        self._by_look = {look_of(name).casefold(): name for name in sorted(listed)}

    def in_cell(self, cell: Any, kind: str = "") -> list[str]:
        """``kind`` goes before a bare number, as duct 7 need not be SRLG 7."""
        parts = cells.listed(cell, self._listed) or []
        names = [name for part in (parts if isinstance(parts, list) else [parts]) for name in self._split(str(part))]
        return [self._usual(name, kind) for name in names if name in self._listed or not self._says_none(name)]

    def _says_none(self, name: str) -> bool:
        """Inventories fill a blank with 0, which would put all those links in one group."""
        if name == "NA":
            self._draft.assume('"NA" is read as the name of a risk group; for none, write "n/a" or leave a blank.')
            return False
        if is_zero := re.fullmatch("0+([.,]0+)?", name):
            self._draft.assume("A risk group of 0 is read as none; if it is a group, list it in a table of groups.")
        return bool(is_zero) or name.lower() in _NO_GROUP

    def _split(self, text: str) -> list[str]:
        """D1/D2 is two groups if one of them also stands alone. Routers list numbered groups with spaces."""
        if text in self._listed or text.lower() in _NO_GROUP:
            return [text]
        parts = re.split(r" ?[/&+] ?| and ", text)
        if re.search(" [/+] ", text) or any(part in self._alone for part in parts if part != text):
            return parts
        return text.split() if all(re.fullmatch(r"[A-Za-z-]*[0-9]+", word) for word in text.split()) else [text]

    def _usual(self, name: str, kind: str) -> str:
        """The first spelling of "Duct 1", "duct 1" and "duct 1*"."""
        if name in self._listed and f"{kind} {name}" not in self._listed:
            return name
        name = f"{kind} {name}" if kind and name.isdecimal() else name
        name = name if name[-1] in "])" or name[0] == "*" else without_footnote(name)
        return self._by_look.setdefault(look_of(name).casefold(), name)
