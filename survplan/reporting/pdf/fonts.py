"""Any text, in fonts that a PDF can embed.

DejaVu Sans comes with matplotlib, and has Latin, Greek, Cyrillic, Hebrew and Arabic. Other letters come from an
installed TrueType font, or are written as code points: a name must never turn into blanks.
"""

import re
import struct
import unicodedata
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from matplotlib.font_manager import fontManager
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont

REGULAR, BOLD, MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
_LAST_EMBEDDABLE = 0xFFFF
"""reportlab maps a later letter back to the wrong text."""
_HEBREW_OR_ARABIC = "[\u0591-\u05f4\u0621-\u065f\u066e-\u06d3]+"
_RIGHT_TO_LEFT = re.compile(f"{_HEBREW_OR_ARABIC}(?: {_HEBREW_OR_ARABIC})*")


class Typesetter:
    """Turns the plain text of one document into reportlab's markup, and remembers what that took."""

    def __init__(self) -> None:
        self.unprintable: set[str] = set()
        self._known = _bundled_letters()

    def is_plain(self, text: str) -> bool:
        """Whether the text can be drawn as it is."""
        return self._known.issuperset(text) and not _RIGHT_TO_LEFT.search(text)

    def runs(self, text: str) -> list[tuple[str | None, str]]:
        """The text as it is drawn from left to right, in pieces: each with its font, or None for the usual one."""
        if self.is_plain(text):
            return [(None, text)]
        text = re.sub(r"[^\S\u00a0]", " ", unicodedata.normalize("NFC", text))
        pieces = map(self._piece, _RIGHT_TO_LEFT.sub(lambda words: _joined(words[0])[::-1], text))
        return [(font, "".join(part for _, part in run)) for font, run in groupby(pieces, lambda piece: piece[0])]

    def markup(self, text: str) -> str:
        return "".join(
            escape(part) if font is None else f'<font name="{font}">{escape(part)}</font>'
            for font, part in self.runs(text)
        )

    def width(self, text: str, font: str) -> float:
        """At a size of one point."""
        return sum(pdfmetrics.stringWidth(part, other or font, 1) for other, part in self.runs(text))

    def families(self, text: str) -> list[str]:
        """The installed font families that a figure needs for this text."""
        found = (_installed_font(letter) for letter in sorted(set(text) - self._known))
        return list(dict.fromkeys(family for _, family in filter(None, found)))

    def _piece(self, letter: str) -> tuple[str | None, str]:
        if letter in self._known:
            return None, letter
        if found := _installed_font(letter):
            return found[0], letter
        self.unprintable.add(letter)
        return None, f"[U+{ord(letter):04X}]"


@cache
def _bundled_letters() -> frozenset[str]:
    """Registers the bundled fonts. Gives the letters that the regular and the bold one share."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    fonts = {name: TTFont(name, str(folder / f"{name}.ttf")) for name in (REGULAR, BOLD, MONO)}
    for font in fonts.values():
        pdfmetrics.registerFont(font)
    shared = fonts[REGULAR].face.charToGlyph.keys() & fonts[BOLD].face.charToGlyph.keys()
    return frozenset(chr(code) for code in shared if code <= _LAST_EMBEDDABLE and chr(code).isprintable()) | {"\u00a0"}


@cache
def _installed_font(letter: str) -> tuple[str, str] | None:
    """The registered name and the family of a font that has the letter."""
    if letter.isprintable() and ord(letter) <= _LAST_EMBEDDABLE:
        for path, family in _installed():
            font = _opened(path)
            if font is not None and font.face.charToGlyph.get(ord(letter)):
                pdfmetrics.registerFont(font)
                return font.fontName, family
    return None


@cache
def _installed() -> list[tuple[str, str]]:
    """One upright font per family, of the weight nearest to regular. matplotlib's others hold symbols."""
    upright = (f for f in fontManager.ttflist if f.style == "normal" and matplotlib.get_data_path() not in f.fname)
    chosen = {f.name: f.fname for f in sorted(upright, key=lambda f: (f.weight in (400, "normal"), f.fname))}
    return [(chosen[name], name) for name in sorted(chosen) if not name.strip(".").startswith("LastResort")]


@cache
def _opened(path: str) -> TTFont | None:
    """None for a font that is damaged, has PostScript outlines, or may not be embedded."""
    try:
        return TTFont(re.sub(r"\W", "_", path), path)
    except (TTFError, OSError, LookupError, ValueError, struct.error):
        return None


def _joined(words: str) -> str:
    """Arabic letters in the forms that their neighbours call for."""
    forms = _arabic_forms()
    joins = [(a, "initial") in forms and (b, "final") in forms for a, b in pairwise(words)]
    names = {(False, False): "isolated", (False, True): "initial", (True, True): "medial", (True, False): "final"}
    sides = zip([False, *joins], [*joins, False], strict=True)
    return "".join(forms.get((letter, names[side]), letter) for letter, side in zip(words, sides, strict=True))


@cache
def _arabic_forms() -> dict[tuple[str, str], str]:
    codes = (*range(0xFB50, 0xFC00), *range(0xFE80, 0xFEF5))
    parts = {chr(code): unicodedata.decomposition(chr(code)).split() for code in codes}
    return {(chr(int(part[1], 16)), part[0].strip("<>")): form for form, part in parts.items() if len(part) == 2}
