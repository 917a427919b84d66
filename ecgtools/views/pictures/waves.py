"""The median beat, with its boundaries."""

from collections.abc import Sequence

import numpy as np

from ecgtools.views.median_beat import Median
from ecgtools.views.pictures.page import INK, SOFT_INK, Box, Panel
from ecgtools.views.ring_buffer import Lead
from ecgtools.views.words import WAVE_BANDS, counted

HEIGHT_MM, LEFT_MM, TOP_MM, FOOT_MM, BETWEEN_MM, WIDEST_MM = 56, 19, 11, 9, 17, 110
MARGIN_S = 0.08
USUAL_S = {"p_on": -0.2, "t_off": 0.4}  # what is drawn where these were not found


def median_beat(median: Median, leads: Sequence[Lead]) -> Panel:
    marks = median.boundaries
    first, last = (marks.get(name, usual) for name, usual in USUAL_S.items())
    shown = (median.t >= first - MARGIN_S) & (median.t <= last + MARGIN_S)

    def draw(box: Box) -> None:
        box.heading("Median beat", f"of {counted(median.beats, 'clean normal beat')}, after the filter")
        width = min((box.width - LEFT_MM - 3 + BETWEEN_MM) / len(leads) - BETWEEN_MM, WIDEST_MM)
        for index, (lead, values) in enumerate(zip(leads, median.values, strict=True)):
            left = LEFT_MM + index * (width + BETWEEN_MM)
            axes = box.axes(left, TOP_MM, width, HEIGHT_MM - TOP_MM - FOOT_MM)
            zero = np.interp(marks.get("qrs_on", 0) - 0.01, median.t, values)
            axes.plot(1000 * median.t[shown], values[shown] - zero, color=INK, linewidth=1)
            axes.margins(x=0)
            axes.set(xlabel="ms from the R peak", ylabel=lead.name + (", mV" if lead.calibrated else ""))
            place = axes.get_xaxis_transform()
            for name, start, end, colour in WAVE_BANDS:
                if start in marks and end in marks:
                    span = 1000 * marks[start], 1000 * marks[end]
                    axes.axvspan(*span, color=colour, alpha=0.13, linewidth=0)
                    axes.text(sum(span) / 2, 1.02, name, ha="center", c=colour, size=6.5, transform=place)
            for t in marks.values():
                axes.axvline(1000 * t, color=SOFT_INK, linewidth=0.4)

    return Panel(HEIGHT_MM, draw)
