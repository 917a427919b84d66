"""Lay reports out on pages of A4."""

from collections.abc import Iterator
from itertools import count
from typing import Any, BinaryIO

from reportlab import platypus
from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from ecgtools import __version__
from ecgtools.views.pictures.page import RULE, SOFT_INK
from ecgtools.views.pictures.twelve_leads import WIDTH_MM as WIDE_MM
from ecgtools.views.report import pdf_fonts
from ecgtools.views.report.document import Document, Section
from ecgtools.views.report.pdf_blocks import BODY_PT, SMALL_PT, badge_markup, flowables, markup, style
from ecgtools.views.report.pdf_fonts import BOLD, REGULAR
from ecgtools.views.report.svg import WIDTH_MM
from ecgtools.views.words import DISCLAIMER, shown

TOP_MM, WIDE_TOP_MM, FOOT_MM = 12, 8, 13
FOOTER_PT = 6
_TOTAL = "page-count"


def write_pdf(first: Document, rest: Iterator[Document], title: str, file: BinaryIO) -> None:
    with pdf_fonts.in_use():
        _Pages(file, first, rest, title).build(_content(first), canvasmaker=_Canvas)


class _Canvas(Canvas):
    def save(self) -> None:
        """Each footer has left a place for the number of pages."""
        pages = self.getPageNumber() - 1
        self.beginForm(_TOTAL)
        self.setFont(REGULAR, FOOTER_PT)
        self.setFillColor(SOFT_INK)
        self.drawString(0, 0, str(pages))
        self.endForm()
        super().save()


class _NextRecord(platypus.Spacer):
    """Stands for the records that are still to come, so that only one is in memory."""


class _Title(platypus.Paragraph):
    """Gets a bookmark."""

    level, plain = 0, ""
    document: Document | None = None


class _Pages(platypus.BaseDocTemplate):
    def __init__(self, file: BinaryIO, first: Document, rest: Iterator[Document], title: str) -> None:
        templates = [self._template(is_wide) for is_wide in (first.is_wide, not first.is_wide)]
        about = {"title": title, "author": "", "subject": DISCLAIMER, "creator": f"ecgtools {__version__}"}
        super().__init__(file, pageTemplates=templates, lang="en", initialFontName=REGULAR, **about)
        self._document, self._rest, self._bookmarks = first, rest, count()

    def _template(self, is_wide: bool) -> platypus.PageTemplate:
        size, width = (landscape(A4), WIDE_MM * mm) if is_wide else (A4, WIDTH_MM * mm)
        height = size[1] - ((WIDE_TOP_MM if is_wide else TOP_MM) + FOOT_MM) * mm
        frame = platypus.Frame((size[0] - width) / 2, FOOT_MM * mm, width, height, 0, 0, 0, 0)
        return platypus.PageTemplate(_name(is_wide), [frame], onPageEnd=self._footer, pagesize=size)

    def filterFlowables(self, flowables: list[Flowable]) -> None:
        if isinstance(flowables[0], _NextRecord) and (document := next(self._rest, None)):
            turn = [platypus.NextPageTemplate(_name(document.is_wide)), platypus.PageBreak()]
            flowables[:1] = [*turn, *_content(document)]
        elif isinstance(flowables[0], _NextRecord):
            flowables[0] = None  # type: ignore[call-overload]

    def afterFlowable(self, flowable: Flowable) -> None:
        if isinstance(flowable, _Title) and flowable.plain:
            self._document = flowable.document or self._document
            self.canv.bookmarkPage(key := f"title-{next(self._bookmarks)}")
            self.canv.addOutlineEntry(flowable.plain, key, flowable.level)

    def _footer(self, canvas: Canvas, pages: Any) -> None:
        frame, document = pages.pageTemplate.frames[0], self._document
        left, right = frame.x1, frame.x1 + frame.width
        whose = " · ".join(shown(each, 40) for each in (document.subject, document.name) if each)
        text = platypus.Paragraph(markup(f"{whose} · {DISCLAIMER}"), style(FOOTER_PT, SOFT_INK))
        text.drawOn(canvas, left, (FOOT_MM - 2.4) * mm - text.wrap(frame.width - 22 * mm, 0)[1])
        canvas.saveState()
        canvas.setFont(REGULAR, FOOTER_PT)
        canvas.setFillColor(SOFT_INK)
        canvas.translate(right - 4 * mm, (FOOT_MM - 2.4) * mm - FOOTER_PT)
        canvas.drawRightString(0, 0, f"Page {canvas.getPageNumber()} of ")
        canvas.doForm(_TOTAL)
        canvas.restoreState()


def _name(is_wide: bool) -> str:
    return "wide" if is_wide else "upright"


def _content(document: Document) -> list[Flowable]:
    width = (WIDE_MM if document.is_wide else WIDTH_MM) * mm
    name = document.subject or document.name
    kicker = f'<font name="{REGULAR}" color="{SOFT_INK}">ECG report&nbsp; </font>'
    title = _Title(kicker + markup(name, BOLD), style(11 if document.is_wide else 14, font=BOLD))
    title.plain, title.document = name, document
    facts = markup(" · ".join([*[document.name] * bool(document.subject), document.facts]))
    content: list[Flowable] = [
        title,
        platypus.Paragraph(" ".join([facts, *map(badge_markup, document.badges)]), style(SMALL_PT, SOFT_INK)),
    ]
    if document.note:
        content.append(
            platypus.Paragraph(markup(document.note), style(BODY_PT - document.is_wide, spaceBefore=2))
        )
    for section in document.sections:
        content += _section(section, width)
    return [*content, _NextRecord(0, 0)]


def _section(section: Section, width: float) -> list[Flowable]:
    parts = [each for block in section.blocks for each in flowables(block, width, is_tight=not section.title)]
    if not section.title:
        return parts
    title = _Title(markup(section.title, BOLD), style(10, font=BOLD, spaceBefore=9))
    title.level, title.plain = 1, section.title
    heading = [title, platypus.HRFlowable("100%", 0.5, color=RULE, spaceBefore=1, spaceAfter=3)]
    # A heading stays with what follows it. A long table may begin wherever a few of its rows fit.
    if section.together:
        return [platypus.KeepTogether([*heading, *parts])]
    if isinstance(parts[0], platypus.Table) and parts[0].repeatRows:
        return [platypus.CondPageBreak(35 * mm), *heading, *parts]
    return [platypus.KeepTogether([*heading, parts[0]]), *parts[1:]]
