"""Each block of a report as ReportLab's flowables."""

import re
from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

from reportlab import platypus
from reportlab.lib.colors import transparent
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.platypus import Flowable

from ecgtools.views.pictures.page import FAINT_INK, INK, RULE, SOFT_INK
from ecgtools.views.report import pdf_fonts
from ecgtools.views.report.document import (
    TONES,
    Badge,
    Banner,
    Block,
    Bullets,
    Cell,
    Figure,
    Measure,
    Measures,
    Paragraph,
    SignOff,
    Table,
)
from ecgtools.views.report.pdf_figures import FigureFlowable
from ecgtools.views.report.pdf_fonts import BOLD, REGULAR
from ecgtools.views.words import BLUE

WASH = "#f4f6f8"
BODY_PT, SMALL_PT, TABLE_PT, LEAST_TABLE_PT = 8.5, 7, 7, 5.5
CELL_PADDING_PT = 2.5
#: A column of text gets at least this much before the table's type is made smaller.
LEAST_TEXT_MM = 19
MEASURE_MM, NARROW_MEASURE_MM = 36, 25
SIGN_OFF_ROW_MM = 8

_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:ms|s|min|h|d|bpm|Hz)\b)")


def style(size: float, colour: str = INK, font: str = REGULAR, **more: Any) -> ParagraphStyle:
    return ParagraphStyle(
        "", fontName=font, fontSize=size, textColor=colour, **{"leading": 1.35 * size, **more}
    )


def markup(text: str, font: str = REGULAR) -> str:
    """Plain text in ReportLab's paragraph markup. A number stays on one line with its unit."""
    pieces = pdf_fonts.runs(_BEFORE_UNIT.sub("\xa0", text), font)
    marked = (
        escape(piece) if name == font else f'<font name="{escape(name)}">{escape(piece)}</font>'
        for name, piece in pieces
    )
    return "".join(marked).replace("\n", "<br/>")


def badge_markup(badge: Badge) -> str:
    ink, ground = TONES[badge.tone]
    return f'<font color="{ink}" backColor="{ground}"><b>&nbsp;{markup(badge.text, BOLD)}&nbsp;</b></font>'


def flowables(block: Block, width: float, *, is_tight: bool) -> list[Flowable]:
    """`is_tight` leaves room for the twelve leads on the same page."""
    match block:
        case Banner():
            return [_banner(block, width, is_tight)]
        case Paragraph(text, is_small):
            look = style(SMALL_PT, SOFT_INK) if is_small else style(BODY_PT - is_tight)
            look.spaceBefore = look.spaceAfter = 3
            return [platypus.Paragraph(markup(text), look)]
        case Bullets(items):
            look = style(BODY_PT, leftIndent=10, bulletFontName=REGULAR)
            return [platypus.Paragraph(markup(item), look, bulletText="•") for item in items]
        case Measures():
            return [_measures(block, width, is_tight)]
        case Table():
            return [_table(block, width)]
        case Figure():
            return [FigureFlowable(block)]
        case SignOff():
            return [_SignOff(block, width)]


def _banner(banner: Banner, width: float, is_tight: bool) -> Flowable:
    ink, ground = TONES[banner.tone]
    badge = f"{badge_markup(banner.badge)} " if banner.badge else ""
    size = 10.5 if len(banner.headline) < 160 else 9
    headline = f'<font size="{size}" color="{ink}"><b>{markup(banner.headline, BOLD)}</b></font>'
    text = f"{badge}{headline}{'&nbsp; ' if is_tight else '<br/>'}{markup(banner.detail)}"
    edges = [("BACKGROUND", (0, 0), (0, 0), ground), ("LINEBEFORE", (0, 0), (0, 0), 2.5, ink, "butt")]
    content = platypus.Paragraph(text, style(BODY_PT - is_tight, leading=1.3 * size))
    return platypus.Table([[content]], [width], style=edges, spaceBefore=2, spaceAfter=2)


def _measures(block: Measures, width: float, is_tight: bool) -> Flowable:
    def card(item: Measure) -> Flowable:
        soft = f'<font color="{SOFT_INK}">{{}}</font>'.format
        size = 9 if block.is_narrow else 11
        value = f'<font size="{size}"><b>{markup(item.value, BOLD)}</b></font> {markup(item.unit)}'
        parts = [soft(markup(item.name)), value, *[soft(markup(item.remark))] * bool(item.remark)]
        return platypus.Paragraph(
            ("&nbsp; " if is_tight else "<br/>").join(parts), style(SMALL_PT - 0.5, leading=11)
        )

    across = max(int(width / mm / (NARROW_MEASURE_MM if block.is_narrow else MEASURE_MM)), 1)
    across = min(across, len(block.items))
    rows = [list(map(card, block.items[at : at + across])) for at in range(0, len(block.items), across)]
    looks: list[Any] = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("GRID", (0, 0), (-1, -1), 2, "white")]
    looks += [("BACKGROUND", (0, line), (len(row) - 1, line), WASH) for line, row in enumerate(rows)]
    looks += [(f"{side}PADDING", (0, 0), (-1, -1), 4) for side in ("LEFT", "RIGHT")]
    rows[-1] += [platypus.Spacer(0, 0)] * (across - len(rows[-1]))
    return platypus.Table(
        rows, [width / across] * across, style=looks, spaceBefore=2, spaceAfter=2 * (not is_tight)
    )


def _cell_markup(cell: Cell) -> str:
    text = badge_markup(Badge(cell.text, cell.tone)) if cell.tone else markup(cell.text)
    text = f'<a href="#{cell.link}" color="{BLUE}">{text}</a>' if cell.link else text
    swatch = f'<font color="{cell.swatch}">■</font>&nbsp;' if cell.swatch else ""
    return swatch + text + (f" {markup(cell.aside)}" if cell.aside else "")


def _widths(table: Table, rows: Sequence[Sequence[Cell]], width: float) -> tuple[float, list[float]]:
    """The size of type, and each column's width. Columns of text share what the others leave."""
    needs = []
    for place, column in enumerate(table.columns):
        cells = {
            f"{'■ ' * bool(row[place].swatch)}{row[place].text} {row[place].aside}".strip() for row in rows
        }
        widest = max((pdf_fonts.width(text, REGULAR, 1) for text in cells), default=0)
        widest = 1.2 * widest + 1 if any(row[place].tone for row in rows) else widest
        needs.append(
            max(widest, *(pdf_fonts.width(word, BOLD, 0.93) for word in column.name.split() or [""])) + 0.1
        )
    is_text = [column.holds == "text" for column in table.columns]
    room = width - 2 * CELL_PADDING_PT * len(needs)
    fixed = sum(need for need, wraps in zip(needs, is_text, strict=True) if not wraps)
    size = min(max((room - LEAST_TEXT_MM * mm * sum(is_text)) / (fixed or 1), LEAST_TABLE_PT), TABLE_PT)
    widths = [need * size for need in needs]
    left = room - fixed * size
    # The narrowest columns of text get all that they need, and the wider ones equal shares of the rest.
    waiting = sorted((place for place, wraps in enumerate(is_text) if wraps), key=widths.__getitem__)
    for count, place in zip(range(len(waiting), 0, -1), waiting, strict=True):
        widths[place] = min(widths[place], max(left / count, LEAST_TEXT_MM * mm / 2))
        left -= widths[place]
    if table.columns[-1].holds == "text":
        widths[-1], left = widths[-1] + max(left, 0), 0
    return size, [each + max(left, 0) / len(widths) + 2 * CELL_PADDING_PT for each in widths]


def _table(table: Table, width: float) -> Flowable:
    rows = [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in table.rows]
    size, widths = _widths(table, rows, width)
    body, everywhere = style(size, leading=1.25 * size), ((0, 0), (-1, -1))
    looks: list[Any] = [("FONT", *everywhere, REGULAR, size, 1.25 * size), ("VALIGN", *everywhere, "TOP")]
    looks += [
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("LINEBELOW", *everywhere, 0.4, RULE),
        ("TEXTCOLOR", *everywhere, INK),
    ]
    looks += [(f"{side}PADDING", *everywhere, CELL_PADDING_PT) for side in ("LEFT", "RIGHT")]
    looks += [(f"{side}PADDING", *everywhere, 1 if table.is_dense else 2) for side in ("TOP", "BOTTOM")]
    cells: list[list[Any]] = [[] for _ in range(len(rows) + 1)]
    for place, column in enumerate(table.columns):
        is_number = column.holds == "number"
        looks.append(("ALIGN", (place, 0), (place, -1), "RIGHT" if is_number else "LEFT"))
        heading = style(0.93 * size, SOFT_INK, BOLD, alignment=2 * is_number)
        cells[0].append(platypus.Paragraph(markup(column.name, BOLD), heading))
        for line, cell in enumerate((row[place] for row in rows), 1):
            cells[line].append(cell.text if is_number else platypus.Paragraph(_cell_markup(cell), body))
            looks += [("TEXTCOLOR", (place, line), (place, line), FAINT_INK)] * cell.is_faint
    return platypus.Table(cells, widths, style=looks, repeatRows=1, splitInRow=0, spaceBefore=3, spaceAfter=3)


class _SignOff(Flowable):
    """Lines to write on. On a screen they can be typed in too."""

    def __init__(self, block: SignOff, width: float) -> None:
        super().__init__()
        self._block, self.width, self.height = block, width, (2 * SIGN_OFF_ROW_MM + 3) * mm

    def draw(self) -> None:
        canvas, row, names = self.canv, SIGN_OFF_ROW_MM * mm, self._block.short_fields
        edges = [0, 0.42, 0.64, 1]
        blanks = [
            (name, a * self.width, b * self.width, row + 3 * mm)
            for name, a, b in zip(names, edges, edges[1:], strict=False)
        ]
        canvas.setFont(REGULAR, SMALL_PT)
        canvas.setFillColor(SOFT_INK)
        canvas.setStrokeColor(SOFT_INK)
        canvas.setLineWidth(0.4)
        for name, left, right, y in [*blanks, (self._block.long_field, 0, self.width, 3 * mm)]:
            start, end = left + pdf_fonts.width(name, REGULAR, SMALL_PT) + 4, right - 8 * (right < self.width)
            canvas.drawString(left, y + 1, name)
            canvas.line(start, y, end, y)
            canvas.acroForm.textfieldRelative(
                name=f"{name} {canvas.getPageNumber()}",
                tooltip=name,
                x=start,
                y=y + 0.5,
                width=end - start,
                height=13,
                borderWidth=0,
                fillColor=transparent,
                fontSize=9,
                maxlen=0,
            )
