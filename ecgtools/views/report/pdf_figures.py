"""A matplotlib backend that draws on a ReportLab canvas, so that a PDF's figures are lines and text."""

from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Transform
from PIL import Image
from reportlab.lib.units import mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from ecgtools.views.pictures.page import compose, drawing
from ecgtools.views.report import pdf_fonts
from ecgtools.views.report.document import Figure
from ecgtools.views.report.svg import RASTER_DPI, WIDTH_MM

POINTS_PER_INCH = 72
_OPERATORS = {Path.MOVETO: "%.2f %.2f m\n", Path.LINETO: "%.2f %.2f l\n", Path.CLOSEPOLY: "%.0s%.0sh\n"}
_CAPS, _JOINS = ("butt", "round", "projecting"), ("miter", "round", "bevel")


class FigureFlowable(Flowable):
    """Never scaled, so a millimetre of the panel is one on the page."""

    def __init__(self, figure: Figure) -> None:
        super().__init__()
        self._figure, self._width_mm = figure, figure.width_mm or WIDTH_MM
        self.width, self.height = self._width_mm * mm, figure.panel.height * mm

    def draw(self) -> None:
        if self._figure.anchor:
            self.canv.bookmarkHorizontal(self._figure.anchor, 0, self.height)
        with drawing():
            figure = compose([self._figure.panel], self._width_mm, 0)
            figure.set_dpi(POINTS_PER_INCH)
            figure.patch.set_visible(False)
            renderer: Any = MixedModeRenderer(
                figure, *figure.get_size_inches(), RASTER_DPI, _Renderer(self.canv, self.width, self.height)
            )
            figure.draw(renderer)


class _Renderer(RendererBase):
    def __init__(self, canvas: Canvas, width: float, height: float) -> None:
        super().__init__()
        self._canvas, self._size = canvas, (width, height)

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._size

    def get_image_magnification(self) -> float:
        return RASTER_DPI / POINTS_PER_INCH

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None
    ) -> None:
        canvas, ink = self._canvas, gc.get_rgb()
        strokes, fills = gc.get_linewidth() > 0 and ink[3] > 0, rgbFace is not None
        flat: Any = path.cleaned(transform, remove_nans=True, simplify=path.should_simplify and not fills)
        drawn = flat.codes != Path.STOP
        if not (drawn.any() and (strokes or fills)):
            return
        self._begin(gc)
        if strokes:
            canvas.setStrokeColorRGB(*ink)
            canvas.setLineWidth(gc.get_linewidth())
            canvas.setLineCap(_CAPS.index(gc.get_capstyle()))
            canvas.setLineJoin(_JOINS.index(gc.get_joinstyle()))
            offset, dashes = gc.get_dashes()
            canvas.setDash(list(dashes if dashes is not None else ()), offset)
        if fills:
            opaque = gc.get_forced_alpha() or len(rgbFace) == 3
            canvas.setFillColorRGB(*rgbFace[:3], gc.get_alpha() if opaque else rgbFace[3])
        template = "".join(map(_OPERATORS.__getitem__, flat.codes[drawn].tolist()))
        paint = "B" if strokes and fills else "S" if strokes else "f"
        canvas.addLiteral(template % tuple(flat.vertices[drawn].ravel().tolist()) + paint)
        canvas.restoreState()

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        canvas = self._canvas
        self._begin(gc)
        canvas.setFillColorRGB(*gc.get_rgb())
        canvas.translate(x, y)
        canvas.rotate(angle)
        text = canvas.beginText(0, 0)
        for font, piece in pdf_fonts.runs(
            s, pdf_fonts.BOLD if prop.get_weight() == "bold" else pdf_fonts.REGULAR
        ):
            text.setFont(font, prop.get_size_in_points())
            text.textOut(piece)
        canvas.drawText(text)
        canvas.restoreState()

    def draw_image(self, gc: GraphicsContextBase, x: float, y: float, im: Any, transform: Any = None) -> None:
        height, width = np.array(im.shape[:2]) / self.get_image_magnification()
        self._begin(gc)
        self._canvas.drawImage(ImageReader(Image.fromarray(im[::-1])), x, y, width, height, mask="auto")
        self._canvas.restoreState()

    def _begin(self, gc: GraphicsContextBase) -> None:
        self._canvas.saveState()
        if (box := gc.get_clip_rectangle()) is not None:
            self._canvas.addLiteral("{:.2f} {:.2f} {:.2f} {:.2f} re W n".format(*box.bounds))
