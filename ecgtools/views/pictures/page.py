"""Lay panels out on a page in millimetres, so that a strip prints at its true scale."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

MM_PER_INCH = 25.4
INK = "#14181d"
SOFT_INK = "#5b646e"
FAINT_INK = "#a8aeb5"
RULE = "#d9dde2"

STYLE = {
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.size": 7.5,
    "text.color": INK,
    "text.parse_math": False,  # a record may be named "$5"
    "axes.edgecolor": SOFT_INK,
    "axes.labelcolor": SOFT_INK,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.4,
    "xtick.color": SOFT_INK,
    "ytick.color": SOFT_INK,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "svg.fonttype": "none",  # labels stay text that can be searched and copied
    "svg.hashsalt": "ecgtools",  # the same picture gives the same file
    "pdf.fonttype": 42,
}


class Box(NamedTuple):
    """A panel's place: where its top left corner is on a figure, and how wide it may be."""

    figure: Figure
    left: float
    top: float
    width: float

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        """New axes, placed in millimetres from the corner of the box."""
        x, y = self._fraction(left, top + height)
        x_end, y_end = self._fraction(left + width, top)
        return self.figure.add_axes((x, y, x_end - x, y_end - y))

    def text(self, left: float, baseline: float, text: str, **style: Any) -> None:
        self.figure.text(*self._fraction(left, baseline), text, **style)

    def heading(self, title: str, aside: str = "") -> None:
        """A title on the left, and an aside in small print on the right."""
        shrunk = min(self.width / _heading_mm(title, aside), 1)
        self.text(0, 4.2, title, weight="bold", size=8.5 * shrunk)
        self.text(self.width, 4.2, aside, ha="right", color=SOFT_INK, size=7 * shrunk)

    def has_room(self, title: str, aside: str) -> bool:
        return _heading_mm(title, aside) <= self.width

    def part(self, left: float, width: float) -> "Box":
        return self._replace(left=self.left + left, width=width)

    def _fraction(self, left: float, down: float) -> tuple[float, float]:
        page_width, page_height = self.figure.get_size_inches() * MM_PER_INCH
        return (self.left + left) / page_width, 1 - (self.top + down) / page_height


def _heading_mm(title: str, aside: str) -> float:
    """From the mean widths of their characters."""
    return 1.72 * len(title) + 1.3 * len(aside) + 3


class Panel(NamedTuple):
    """Something that takes the page's width and a known height."""

    height: float
    draw: Callable[[Box], None]


@contextmanager
def drawing() -> Iterator[None]:
    """Our style in place of the user's matplotlibrc, for making and saving figures."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def compose(panels: Sequence[Panel], width: float, margin: float) -> Figure:
    """A figure with the panels from top to bottom."""
    size = width + 2 * margin, sum(panel.height for panel in panels) + 2 * margin
    figure = Figure(figsize=(size[0] / MM_PER_INCH, size[1] / MM_PER_INCH))
    top = margin
    for panel in panels:
        panel.draw(Box(figure, margin, top, width))
        top += panel.height
    return figure


def paginate(panels: Sequence[Panel], height: float) -> Iterator[list[Panel]]:
    """Split panels into pages no taller than `height`, except for a panel that is."""
    page: list[Panel] = []
    for panel in panels:
        if page and sum(placed.height for placed in page) + panel.height > height:
            yield page
            page = []
        page.append(panel)
    yield page
