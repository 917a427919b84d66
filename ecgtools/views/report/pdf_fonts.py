"""The fonts of a PDF. They are embedded, so it looks the same everywhere."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import groupby
from pathlib import Path

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from ecgtools.errors import warn

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
UNKNOWN = "\ufffd"

_lacking: dict[str, None] = {}


@cache
def _registered(name: str, path: str) -> TTFont:
    pdfmetrics.registerFont(font := TTFont(name, path))
    return font


@cache
def _own(name: str) -> TTFont:
    """matplotlib brings these."""
    return _registered(name, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))


@contextmanager
def in_use() -> Iterator[None]:
    """Around the writing of one file, to tell once of the characters that it could not show."""
    pdfmetrics.registerFontFamily(REGULAR, normal=_own(REGULAR).fontName, bold=_own(BOLD).fontName)
    _lacking.clear()
    yield
    if _lacking:
        warn(f"no font here has {''.join(_lacking)[:20]!r}, so the PDF shows {UNKNOWN}; HTML keeps it")


@cache
def _font_with(character: str) -> str | None:
    """One of the computer's fonts, for a name in a script that ours lacks."""
    from matplotlib.font_manager import fontManager, get_font

    for path in sorted({font.fname for font in fontManager.ttflist if "LastResort" not in font.fname}):
        with suppress(Exception):  # a font may be damaged, or of a kind that cannot be embedded
            if get_font(path).get_char_index(ord(character)):
                return str(_registered(f"Other-{Path(path).stem}", path).fontName)
    return None


def runs(text: str, font: str) -> Iterator[tuple[str, str]]:
    """The text in pieces, each with a font that has its characters."""
    if text.isascii():
        yield font, text
        return
    known = _own(font).face.charToGlyph
    for name, group in groupby(
        text, lambda each: font if ord(each) in known or each == "\n" else _font_with(each)
    ):
        piece = "".join(group)
        if name is None:
            _lacking.update(dict.fromkeys(piece))
        yield (name, piece) if name else (font, UNKNOWN * len(piece))


def width(text: str, font: str, size: float) -> float:
    return sum(pdfmetrics.stringWidth(piece, name, size) for name, piece in runs(text, font))
