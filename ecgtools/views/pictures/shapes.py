"""Ventricular beats by shape, side by side on ECG paper."""

from collections.abc import Sequence

import numpy as np

from ecgtools.views.beat_shapes import MAX_SHOWN, Shape
from ecgtools.views.pictures import paper
from ecgtools.views.pictures.page import INK, SOFT_INK, Box, Panel
from ecgtools.views.ring_buffer import Lead
from ecgtools.views.times import Times
from ecgtools.views.words import counted, percent

CARD_MM, CAPTION_MM, HEADING_MM = 25, 10.5, 6
MIN_LEAD_MM, MAX_LEAD_MM = 15, 45


def shapes_panel(shapes: Sequence[Shape], leads: Sequence[Lead], total: int, times: Times) -> Panel:
    values = np.array([shape.values - shape.values[:, :1] for shape in shapes])
    lows, highs = values.min(axis=(0, 2)), values.max(axis=(0, 2))
    tallest, calibrated = float((highs - lows).max()) or 1, all(lead.calibrated for lead in leads)
    gain = next((g for g in paper.MM_PER_MV if tallest * g <= MAX_LEAD_MM), MAX_LEAD_MM / tallest)
    gain = gain if calibrated else paper.UNCALIBRATED_MM / tallest
    bands = np.maximum(np.ceil(((highs - lows) * gain + 2) / 5) * 5, MIN_LEAD_MM)
    height, scale = float(bands.sum()), f"{gain:.3g} mm/mV" if calibrated else "amplitude not calibrated"

    def draw(box: Box) -> None:
        box.heading("", f"the mean of each shape  ·  {paper.MM_PER_S} mm/s, {scale}")
        pitch = (box.width - CARD_MM) / (MAX_SHOWN - 1)
        for index, (shape, rows) in enumerate(zip(shapes, values, strict=True)):
            axes = box.axes(index * pitch, HEADING_MM, CARD_MM, height)
            axes.set(xlim=(0, CARD_MM), ylim=(0, height))
            axes.set_axis_off()
            paper.rule_paper(axes, CARD_MM, height)
            x, top = (shape.t - shape.t.mean()) * paper.MM_PER_S + CARD_MM / 2 + 2, height
            for lead, row, band, low, high in zip(leads, rows, bands, lows, highs, strict=True):
                axes.plot(x, (row - (low + high) / 2) * gain + top - band / 2, color=INK, linewidth=0.75)
                if not index:
                    axes.text(0.7, top - 2.6, lead.name[:10], size=6.5, weight="bold")
                top -= band
            left, foot = index * pitch, HEADING_MM + height
            box.text(left, foot + 3.3, counted(shape.beats, "beat"), weight="bold")
            box.text(left, foot + 6.3, f"{percent(shape.beats / total)} of V", color=SOFT_INK, size=6.5)
            box.text(left, foot + 9, f"first {times.with_day(shape.first_t)}", color=SOFT_INK, size=6.5)

    return Panel(HEADING_MM + height + CAPTION_MM, draw)
