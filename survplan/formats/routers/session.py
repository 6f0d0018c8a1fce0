"""The lines of a saved terminal session, without what the terminal, the pager and the logger put among them."""

import re
from collections.abc import Iterator

Line = tuple[str, str]
"""A place, such as "line 14", and its text."""

_ESCAPE = re.compile(r"\x1b(?:\[[0-9;?]*[A-Za-z]|[=>])")
_PAGER = re.compile(r"<?-{2,3} ?\(?more(?: \d{1,3}%)?\)? ?-{2,3}>?(?:\(\d{1,3}%\))?", re.IGNORECASE)
_CLOCK = r"\d\d:\d\d:\d\d(?:[.,:]\d{1,9})?"
_STAMP = re.compile(rf"\[[^\]]{{0,30}}{_CLOCK}[^\]]{{0,20}}\]:? ?|(?:[\d/.-]{{8,10}}[ T])?{_CLOCK}Z?(?::? |:?$)")
_LONGEST = 500
"""No line that is read is longer."""


def plain_lines(text: str) -> Iterator[str]:
    """One for each line of the text. Indentation goes, as pagers and pasting spoil it."""
    for raw in text.split("\n"):
        line = " ".join(_PAGER.sub(" ", _typed(_ESCAPE.sub("", raw))).split())
        yield line[stamp.end() :] if (stamp := _STAMP.match(line)) else line


def numbered(lines: list[str]) -> list[Line]:
    """Those that may say something."""
    return [(f"line {n}", line) for n, line in enumerate(lines, 1) if 0 < len(line) <= _LONGEST]


def _typed(line: str) -> str:
    """Each backspace takes a character away."""
    first, *others = line.replace("^H", "\b").split("\b")
    kept = list(first) if others else [first]
    for part in others:
        kept[-1:] = part
    return "".join(kept)
