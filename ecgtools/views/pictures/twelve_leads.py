"""The standard 12-lead page: three rows of four leads, over a rhythm strip."""

import numpy as np

from ecgtools.views.pictures import paper
from ecgtools.views.pictures.page import INK, Box, Panel
from ecgtools.views.pictures.paper import LABEL_ROW_MM, MM_PER_MV, MM_PER_S, PULSE_MM
from ecgtools.views.ring_buffer import Strip

SECONDS, COLUMNS, ROWS = 10, 4, 3
COLUMN_S = SECONDS / COLUMNS
ROW_MM, RHYTHM_MM, HEADING_MM = 30, 25, 5.8
RHYTHM_LEAD = "II"
#: Complexes may reach into the next row, as they do on any electrocardiograph, but not through it.
TALLEST_MM = 55
WIDTH_MM = paper.paper_width(SECONDS)


def twelve_leads(strip: Strip, settings: str) -> Panel:
    """`strip` has the leads in their standard order."""
    values = np.array([paper.centred(row) for row in strip.values])
    tallest = max((np.ptp(row[np.isfinite(row)]) for row in values if np.isfinite(row).any()), default=0)
    calibrated = all(lead.calibrated for lead in strip.leads)
    if calibrated:
        usual = [np.ptp(np.nanpercentile(row, (0.5, 99.5))) for row in values if np.isfinite(row).any()]
        gain = next((g for g in MM_PER_MV if max(usual, default=0) * g <= TALLEST_MM), MM_PER_MV[-1])
    else:
        gain = ROW_MM / (tallest or 1)
    rhythm_top = LABEL_ROW_MM + RHYTHM_MM
    height = rhythm_top + LABEL_ROW_MM + ROWS * ROW_MM
    starts = [_start(strip, row, index // ROWS) for index, row in enumerate(values)]
    scale = f"{gain:g} mm/mV" if calibrated else "amplitude not calibrated"
    timing = "Columns follow one another in time" if len(set(starts)) > 1 else "Columns are simultaneous"

    def draw(box: Box) -> None:
        box.heading("", "  ·  ".join(filter(None, [timing, f"{MM_PER_S} mm/s, {scale}", settings])))
        axes = box.axes(0, HEADING_MM, WIDTH_MM, height)
        axes.set(xlim=(0, WIDTH_MM), ylim=(0, height))
        axes.set_axis_off()
        paper.rule_paper(axes, WIDTH_MM, height)
        for index, (lead, row, start) in enumerate(zip(strip.leads, values, starts, strict=True)):
            column, line = divmod(index, ROWS)
            left, zero = PULSE_MM + column * COLUMN_S * MM_PER_S, height - (line + 0.5) * ROW_MM
            part = (strip.t >= start) & (strip.t < start + COLUMN_S)
            moved = strip._replace(t=strip.t[part], start=start - column * COLUMN_S, end=start + COLUMN_S)
            paper.draw_waveform(axes, moved, row[part] * gain + zero)
            axes.text(left + 1, zero + 9, lead.name, size=8, weight="bold", zorder=6)
            if column:
                axes.plot([left, left], [zero + 2, zero + 7], color=INK, linewidth=0.6)
            elif calibrated:
                paper.draw_pulse(axes, zero, gain)
        rhythm = values[[lead.name for lead in strip.leads].index(RHYTHM_LEAD)]
        zero = LABEL_ROW_MM + 10
        paper.draw_waveform(axes, strip, rhythm * gain + zero)
        axes.text(1, rhythm_top - 2.6, RHYTHM_LEAD, size=8, weight="bold")
        if calibrated:
            paper.draw_pulse(axes, zero, gain)
        paper.annotate(axes, strip._replace(values=rhythm[None]), rhythm_top)

    return Panel(HEADING_MM + height + 0.5, draw)


def _start(strip: Strip, values: np.ndarray, column: int) -> float:
    """A lead is shown at its column's time, or else where it has signal."""
    whole = strip.t[-1] - strip.start > SECONDS - COLUMN_S / 4
    own = strip.start + column * COLUMN_S * whole
    present = strip.t[np.isfinite(values)]
    return own if not len(present) or ((present >= own) & (present < own + COLUMN_S)).any() else present[0]
