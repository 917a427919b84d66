"""A report's strips and charts, as SVG to go inside the page."""

import io
import re

from markupsafe import Markup

from ecgtools.views.overview import STRIP_S
from ecgtools.views.pictures.page import Panel, compose, drawing
from ecgtools.views.pictures.paper import paper_width

WIDTH_MM = paper_width(STRIP_S)
MARGIN_MM = 0.25  # keeps the outermost lines of the paper whole
RASTER_DPI = 200  # for the parts with thousands of dots


def inline_svg(panel: Panel, description: str, width_mm: float | None = None) -> Markup:
    text = io.StringIO()
    with drawing():
        compose([panel], width_mm or WIDTH_MM, MARGIN_MM).savefig(text, format="svg", dpi=RASTER_DPI)
    svg = text.getvalue()
    view_box = svg.partition('viewBox="')[2].partition('"')[0]
    body = svg.partition("</metadata>")[2]
    # Group names would repeat from one figure to the next, and a hundredth of a point is plenty.
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+\s*", r"\1 ", path[0]), body)
    opening = Markup('<svg viewBox="{}" role="img" aria-label="{}">').format(view_box, description)
    return opening + Markup(body)  # matplotlib has escaped the text within
