"""``report.pdf``: any document on A4 pages, with contents, bookmarks and page numbers."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

from matplotlib.text import Text
from reportlab import platypus, rl_config
from reportlab.platypus import CondPageBreak, Flowable, HRFlowable, KeepInFrame, KeepTogether, PageBreak, Spacer, Table

from survplan.reporting.document import Block, Bullets, Card, Cards, Document, Grid, Paragraph, Picture, maker
from survplan.reporting.figures.style import short, styled
from survplan.reporting.pdf.fonts import BOLD, REGULAR, Typesetter
from survplan.reporting.pdf.pages import Book, Contents, PageNumbers, SectionTitle
from survplan.reporting.pdf.style import BLUE, PAGE_HEIGHT, TYPE, WARN, WASH, WIDTH, type_of
from survplan.reporting.pdf.tables import table_flowables
from survplan.runtime.progress import notice

_DOTS_PER_INCH = 160
"""Of the figure. It is shrunk to the page, where that makes about 220."""
_TALLEST_PICTURE = 0.68 * PAGE_HEIGHT
_ROOM_FOR_A_SECTION, _ROOM_FOR_A_HEADING = 170, 120
_UNBROKEN_ROWS = 12
_CARDS_ACROSS = 4
_LONGEST_TITLE = 120
_CODE_POINTS = (
    "No TrueType font here has some letters of the names. The PDF's text gives them as code points, such as "
    "[U+{:04X}], and its figures as boxes. Install a font for that script, or use the HTML report."
)


def pdf_bytes(document: Document) -> bytes:
    """The same document gives the same bytes."""
    document, setter, out = document.on("paper"), Typesetter(), io.BytesIO()
    with styled(), _binary_streams():
        story = [*_opening(document, setter), *_sections(document, setter)]
        story.append(_text(f"Made by {maker()}. {document.footer}", "note", setter))
        if setter.unprintable:
            notice(sentence := _CODE_POINTS.format(ord(max(setter.unprintable))))
            story.append(_text(sentence, "note", setter))
        Book(out, document, setter).build([*story, PageNumbers()])
    return out.getvalue()


@contextmanager
def _binary_streams() -> Iterator[None]:
    """reportlab's default, a global one, spells every picture out in ASCII, which is slow and a quarter larger."""
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = before


def _text(text: str, look: str, setter: Typesetter, **more: Any) -> platypus.Paragraph:
    return platypus.Paragraph(setter.markup(text), TYPE[look], **more)


def _numbered(document: Document) -> list[str]:
    return [f"{number}\u00a0\u00a0{section.title}" for number, section in enumerate(document.sections, 1)]


def _opening(document: Document, setter: Typesetter) -> Iterator[Flowable]:
    yield _text(document.kind.upper(), "kind", setter)
    yield _text(short(document.title, _LONGEST_TITLE), "title", setter)
    facts = [f"{setter.markup(label)}\u00a0{_bold(value, setter)}" for label, value in document.facts]
    if badge := document.badge:
        facts.append(f'<font color="{(BLUE if badge.good else WARN).hexval()}">{_bold(badge.text, setter)}</font>')
    yield platypus.Paragraph(" \u00a0·\u00a0 ".join(facts), TYPE["kind"])


def _contents(document: Document, setter: Typesetter) -> list[Flowable]:
    return [_text("Contents", "heading", setter), Contents(_numbered(document))]


def _bold(text: str, setter: Typesetter) -> str:
    return f'<font name="{BOLD}">{setter.markup(text)}</font>'


def _sections(document: Document, setter: Typesetter) -> Iterator[Flowable]:
    """A title or a lead-in stays with what follows it. A picture or a short table moves to the next page whole.

    A first section of answers has page one to itself, shrunk to fit if need be, and the contents follow it.
    """
    answers = any(block.tone == "answer" for block in document.every(Paragraph))
    yield from () if answers else _contents(document, setter)
    for title, section in zip(_numbered(document), document.sections, strict=True):
        opening = [
            SectionTitle(setter.markup(title), TYPE["section"]),
            HRFlowable(width="100%", thickness=1.2, color=BLUE, spaceAfter=4),
        ]
        if answers and section is document.sections[0]:
            page = [flowable for block in section.blocks for flowable in _flowables(block, setter)]
            yield from (*opening, KeepInFrame(0, 0, page, mode="shrink"), PageBreak(), *_contents(document, setter))
            continue
        for block, following in zip_longest(section.blocks, section.blocks[1:]):
            parts = [*opening, *_flowables(block, setter)]
            if (
                isinstance(block, Paragraph)
                and following
                and (block.text.endswith(":") or (opening and isinstance(following, Picture)))
            ):
                opening = parts
                continue
            room = _ROOM_FOR_A_SECTION if opening else _ROOM_FOR_A_HEADING * isinstance(block, Grid | Bullets)
            whole = isinstance(block, Picture) or (isinstance(block, Grid) and len(block.rows) <= _UNBROKEN_ROWS)
            yield from [KeepTogether(parts)] if whole else [CondPageBreak(room), *parts]
            opening = []


def _flowables(block: Block, setter: Typesetter) -> Iterator[Flowable]:
    if isinstance(block, Bullets | Grid | Picture) and block.title:
        yield _text(block.title, "heading", setter)
    match block:
        case Paragraph(tone="answer"):
            yield from (_text(block.lead, "question", setter), _text(block.text, "answer", setter))
        case Paragraph():
            lead = f"{_bold(block.lead, setter)} " if block.lead else ""
            yield platypus.Paragraph(lead + setter.markup(block.text), TYPE[block.tone])
        case Bullets():
            yield from (_text(point, "point", setter, bulletText="•") for point in block.points)
        case Cards():
            yield from _cards(block.cards, setter)
        case Grid():
            yield from table_flowables(block, setter)
        case Picture():
            yield _image(block, setter)
            yield _text(block.caption, "note", setter)


def _cards(cards: Sequence[Card], setter: Typesetter) -> Iterator[Flowable]:
    if not cards:
        return
    rows = math.ceil(len(cards) / _CARDS_ACROSS)
    across = math.ceil(len(cards) / rows)
    width = WIDTH / across
    size = max(8.0, min(13.0, (width - 17) / max(setter.width(card.value, BOLD) or 1 for card in cards)))

    def cell(card: Card) -> list[Flowable]:
        value = platypus.Paragraph(setter.markup(card.value), type_of(size, BOLD, BLUE))
        return [_text(card.label, "card", setter), value, _text(card.detail, "card", setter)]

    looks = [
        ("FONTNAME", (0, 0), (-1, -1), REGULAR),
        ("BACKGROUND", (0, 0), (-1, -1), WASH),
        ("INNERGRID", (0, 0), (-1, -1), 4, "white"),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        *((f"{side}PADDING", (0, 0), (-1, -1), 7) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")),
    ]
    for first in range(0, len(cards), across):
        yield Spacer(0, 2)
        row = [cell(card) for card in cards[first : first + across]]
        yield Table([row], WIDTH / len(row), style=looks, spaceAfter=2, splitInRow=1)


def _image(picture: Picture, setter: Typesetter) -> Flowable:
    figure, png = picture.draw(), io.BytesIO()
    for text in figure.findobj(Text):
        if others := setter.families(text.get_text()):
            text.set_fontfamily(["DejaVu Sans", *others])
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 0})
    return platypus.Image(png, WIDTH, _TALLEST_PICTURE, kind="proportional", mask=None)
