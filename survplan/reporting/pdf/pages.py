"""The PDF's pages: their frame and foot, the contents, the bookmarks and the page numbers."""

import io
from collections.abc import Sequence
from typing import Any

from reportlab import platypus
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from survplan.reporting.document import Document, maker
from survplan.reporting.figures.style import short
from survplan.reporting.pdf.fonts import REGULAR, Typesetter
from survplan.reporting.pdf.style import FOOT, INK, LINE, MARGIN, PAGE_HEIGHT, PAGE_WIDTH, SOFT, TYPE, WIDTH


class Book(platypus.BaseDocTemplate):
    """Page numbers that are not known yet are drawn as forms, which ``PageNumbers`` fills in: one pass will do."""

    def __init__(self, out: io.BytesIO, document: Document, setter: Typesetter) -> None:
        name = f"{document.kind}: {short(document.title, 60)}"
        about = {"title": name, "author": "", "subject": document.kind, "creator": maker(), "lang": "en"}
        super().__init__(out, pagesize=(PAGE_WIDTH, PAGE_HEIGHT), invariant=True, initialFontName=REGULAR, **about)
        frame = platypus.Frame(MARGIN, FOOT, WIDTH, PAGE_HEIGHT - FOOT - MARGIN, 0, 0, 0, 0)
        self.addPageTemplates(platypus.PageTemplate(frames=[frame], onPage=self._foot))
        self.section_pages: list[int] = []
        self._name = platypus.Paragraph(setter.markup(name), TYPE["card"])

    def _foot(self, canvas: Canvas, _: Any) -> None:
        canvas.saveState()
        canvas.setStrokeColor(LINE)
        canvas.line(MARGIN, FOOT - 12, MARGIN + WIDTH, FOOT - 12)
        self._name.drawOn(canvas, MARGIN, FOOT - 16.5 - self._name.wrap(WIDTH - 90, FOOT)[1])
        canvas.translate(MARGIN + WIDTH, FOOT - 24)
        canvas.doForm(f"page{self.page}")
        canvas.restoreState()

    def afterFlowable(self, flowable: Flowable) -> None:
        if isinstance(flowable, SectionTitle):
            key = f"section{len(self.section_pages)}"
            self.section_pages.append(self.page)
            self.canv.bookmarkHorizontalAbsolute(key, self.frame._y + 3 * TYPE["section"].leading)
            self.canv.addOutlineEntry(flowable.getPlainText(), key)
        elif isinstance(flowable, PageNumbers):
            for page in range(1, self.page + 1):
                self._fill(f"page{page}", f"Page {page} of {self.page}", 7.5, SOFT)
            for s, page in enumerate(self.section_pages):
                self._fill(f"start{s}", str(page), Contents.SIZE, INK)

    def _fill(self, form: str, text: str, size: float, colour: Any) -> None:
        self.canv.beginForm(form, -100, -size, 0, 2 * size)
        self.canv.setFont(REGULAR, size)
        self.canv.setFillColor(colour)
        self.canv.drawRightString(0, 0, text)
        self.canv.endForm()


class SectionTitle(platypus.Paragraph):
    """What the contents and the bookmarks point to."""


class PageNumbers(platypus.flowables.NullDraw):
    """The end of the story."""


class Contents(Flowable):
    """The sections in two columns, each a link with its page."""

    SIZE, STEP, GAP = 8.5, 13, 30

    def __init__(self, titles: Sequence[str]) -> None:
        super().__init__()
        self._titles, self._rows = titles, (len(titles) + 1) // 2
        self.width, self.height = WIDTH, self._rows * self.STEP

    def draw(self) -> None:
        canvas, width = self.canv, (WIDTH - self.GAP) / 2
        canvas.setFont(REGULAR, self.SIZE)
        canvas.setFillColor(INK)
        canvas.setStrokeColor(LINE)
        canvas.setDash(1, 2)
        for s, title in enumerate(self._titles):
            column, row = divmod(s, self._rows)
            canvas.saveState()
            canvas.translate(column * (width + self.GAP) + width, self.height - (row + 0.8) * self.STEP)
            canvas.drawString(-width, 0, title)
            canvas.line(canvas.stringWidth(title) + 4 - width, 0, -15, 0)
            canvas.doForm(f"start{s}")
            canvas.linkRect("", f"section{s}", (-width, -2, 0, self.SIZE), relative=1)
            canvas.restoreState()
