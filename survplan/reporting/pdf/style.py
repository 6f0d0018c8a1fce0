"""The measures, colours and type of the PDF."""

from typing import Any

from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle

from survplan.reporting.figures import style
from survplan.reporting.pdf.fonts import BOLD, MONO, REGULAR

PAGE_WIDTH, PAGE_HEIGHT = A4
MARGIN, FOOT = 40, 52
WIDTH = PAGE_WIDTH - 2 * MARGIN
"""Of the text, in points."""
INK, SOFT, BLUE, WARN, LINE = map(HexColor, (style.INK, style.SOFT, style.BLUE, style.VERMILION, style.GREY))
WASH, WARN_WASH = HexColor("#f3f6f9"), HexColor("#fdf1e7")


def type_of(size: float, font: str = REGULAR, colour: Any = INK, **more: Any) -> ParagraphStyle:
    return ParagraphStyle("", fontName=font, fontSize=size, leading=1.35 * size, textColor=colour, **more)


_BOXED: dict[str, Any] = {"borderPadding": 6, "leftIndent": 6, "rightIndent": 6, "spaceBefore": 12, "spaceAfter": 12}
TYPE = {
    "kind": type_of(9, colour=SOFT),
    "title": type_of(22, BOLD, BLUE, spaceAfter=4),
    "section": type_of(14, BOLD, BLUE, spaceBefore=20, spaceAfter=3),
    "heading": type_of(9.5, BOLD, spaceBefore=12, spaceAfter=4),
    "headline": type_of(11.5, spaceBefore=4, spaceAfter=8),
    "question": type_of(11, BOLD, BLUE, spaceBefore=12, spaceAfter=2),
    "answer": type_of(9.6, spaceAfter=4),
    "plain": type_of(8.8, spaceBefore=5, spaceAfter=5),
    "warning": type_of(8.8, backColor=WARN_WASH, borderColor=WARN, borderWidth=0.5, **_BOXED),
    "command": type_of(8, MONO, backColor=WASH, **_BOXED),
    "note": type_of(7.5, colour=SOFT, spaceBefore=3, spaceAfter=4),
    "point": type_of(8.8, leftIndent=12, bulletIndent=2, bulletFontName=REGULAR, spaceAfter=2),
    "card": type_of(7.5, colour=SOFT),
}
