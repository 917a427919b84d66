"""A report's content, with no word of HTML or PDF. Both are made from this alone. All text is plain text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:  # the index of a screening run needs no matplotlib
    from ecgtools.views.pictures.page import Panel


class Measure(NamedTuple):
    """One number, with what it is and a word on it."""

    name: str
    value: str
    unit: str = ""
    remark: str = ""


class Badge(NamedTuple):
    """`tone` is a priority or a verdict, which gives it its colours."""

    text: str
    tone: str


class Banner(NamedTuple):
    badge: Badge | None
    tone: str
    headline: str
    detail: str


class Paragraph(NamedTuple):
    text: str
    is_small: bool = False


class Bullets(NamedTuple):
    items: Sequence[str]


class Measures(NamedTuple):
    items: Sequence[Measure]
    is_narrow: bool = False


class Cell(NamedTuple):
    text: str
    #: Follows the text, and is no part of its link.
    aside: str = ""
    swatch: str = ""
    #: The `anchor` of a figure.
    link: str = ""
    tone: str = ""
    is_faint: bool = False


class Column(NamedTuple):
    name: str
    #: A number keeps to one line at the right, and a label to one line at the left. Text may take several.
    holds: Literal["number", "label", "text"] = "number"


class Table(NamedTuple):
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell | str]]
    is_dense: bool = False


class Figure(NamedTuple):
    panel: "Panel"
    description: str
    anchor: str = ""
    width_mm: float | None = None


class SignOff(NamedTuple):
    """Blanks for the person who has checked the report."""

    short_fields: Sequence[str] = ("Reviewed by", "Date", "Signature")
    long_field: str = "Comments"


Block = Banner | Paragraph | Bullets | Measures | Table | Figure | SignOff


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]
    #: Whether it is kept on one page.
    together: bool = False


class Document(NamedTuple):
    """Of one record."""

    name: str
    subject: str
    facts: str
    note: str
    badges: Sequence[Badge]
    sections: Sequence[Section]
    #: Whether its pages lie on their side.
    is_wide: bool = False


#: The text and the ground of each tone.
TONES = {
    "critical": ("#ffffff", "#7d0a1e"),
    **dict.fromkeys(("abnormal", "high"), ("#c8102e", "#fdf0f2")),
    "normal": ("#16784b", "#eef8f2"),
    **dict.fromkeys(("unreadable", "error", "low"), ("#9a5400", "#fdf5e8")),
    **dict.fromkeys(("unknown", "none"), ("#5b646e", "#f4f6f8")),
}
