"""The scrolling waveform, drawn in braille characters of two by four dots."""

import math
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from ecgtools.views.marks import Beat
from ecgtools.views.monitor.theme import DIM, WAVEFORM, bright
from ecgtools.views.ring_buffer import RingBuffer
from ecgtools.views.times import Times
from ecgtools.views.words import beat_look

BRAILLE = 0x2800
DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])  # [row, column]
SCALE_S = 8.0  # the height fits at least this much signal, so that it holds still
SCALE_STEP = 1.2
MIN_SPAN_MV = 0.5
TINT_BEFORE_S, TINT_AFTER_S = 0.1, 0.35
TICK_COLUMNS = 12

Floats = NDArray[np.float64]


class Waveform:
    """The last stretch of a ring, at `columns_per_s`, in a box of characters."""

    def __init__(self, ring: RingBuffer, now: float, width: int, height: int, columns_per_s: float) -> None:
        self._ring, self._width, self._height = ring, width, height
        self._columns_per_s = columns_per_s
        # Whole columns scroll by, so a beat keeps its shape as it travels.
        self._start = (math.ceil(now * columns_per_s) - width) / columns_per_s
        self._end = self._start + width / columns_per_s
        self._beats = [beat for beat in ring.beats if self._start <= beat.t < self._end]
        self.span = 0.0  # the height of the box in the lead's units, once `rows` has run

    def labels(self) -> Text:
        """A letter over each beat."""
        line = Text(no_wrap=True)
        for beat in self._beats:
            letter = beat.kind if len(beat.kind) == 1 else "!" if beat.stands_out else "|"
            mark = f" {letter} " if beat.stands_out else letter
            pad = self._column(beat.t) - len(mark) // 2 - len(line)
            if pad >= 0:
                line.append(" " * pad)
                line.append(mark, f"bold reverse {_colour(beat)}" if beat.stands_out else DIM)
        return line

    def rows(self, ascii_only: bool) -> list[Text]:
        dots, missing = self._dots()
        cells = (dots.reshape(self._height, 4, self._width, 2) * DOT_BITS[:, None, :]).sum(axis=(1, 3))
        styles = [DIM if gap else WAVEFORM for gap in missing]
        for beat in self._beats:
            if beat.stands_out:
                first, last = self._column(beat.t - TINT_BEFORE_S), self._column(beat.t + TINT_AFTER_S)
                styles[first : last + 1] = [_colour(beat)] * (last + 1 - first)
        runs = [(style, len(list(group))) for style, group in groupby(styles)]
        lines = []
        for row in cells.tolist():
            glyphs = "".join(_glyph(cell, gap, ascii_only) for cell, gap in zip(row, missing, strict=True))
            line, at = Text(no_wrap=True), 0
            for style, count in runs:
                line.append(glyphs[at : at + count], style)
                at += count
            lines.append(line)
        return lines

    def axis(self, times: Times) -> Text:
        step = math.ceil(TICK_COLUMNS / self._columns_per_s)
        line = ""
        for t in range(max(math.ceil(self._start / step), 0) * step, math.ceil(self._end), step):
            mark = f"'{times.short(t)}"
            if len(line) <= self._column(t) <= self._width - len(mark):
                line = line.ljust(self._column(t)) + mark
        return Text(line, DIM, no_wrap=True)

    def _column(self, t: float) -> int:
        return min(max(int((t - self._start) * self._columns_per_s + 1e-6), 0), self._width - 1)

    def _dots(self) -> tuple[NDArray[np.bool_], list[bool]]:
        """Which dots are lit, and which columns of characters have only missing samples."""
        t, values = self._ring.signal(min(self._start, self._end - SCALE_S), self._end)
        dots = np.zeros((4 * self._height, 2 * self._width), bool)
        if not values.size:
            return dots, [False] * self._width
        y = (len(dots) - 1) * (1 - self._fit(values[0]))
        edges = self._start + np.arange(2 * self._width + 1) / (2 * self._columns_per_s)
        # Each column spans its samples and the line's height at both its edges, so the line never breaks.
        at_edges = np.interp(edges, t, y, left=np.nan, right=np.nan)
        top, foot = np.fmin(at_edges[:-1], at_edges[1:]), np.fmax(at_edges[:-1], at_edges[1:])
        column = np.searchsorted(edges, t, "right") - 1
        visible = (column >= 0) & (column < len(top))
        np.fmin.at(top, column[visible], y[visible])
        np.fmax.at(foot, column[visible], y[visible])
        rows = np.arange(len(dots))[:, None]
        dots = (rows >= np.rint(top)) & (rows <= np.rint(foot))
        recorded = (edges[:-1] >= t[0]) & (edges[:-1] <= t[-1])
        return dots, (recorded & np.isnan(top)).reshape(-1, 2).all(axis=1).tolist()

    def _fit(self, values: Floats) -> Floats:
        """Values from 0 to 1. The scale moves in steps, or the waveform would breathe with every beat."""
        present = values[np.isfinite(values)]
        if not len(present):
            return values
        low, high = np.percentile(present, (0.05, 99.95))
        least = MIN_SPAN_MV if self._ring.leads[0].calibrated else 16 / abs(self._ring.leads[0].gain)
        self.span = SCALE_STEP ** math.ceil(math.log(max(1.1 * (high - low), least), SCALE_STEP))
        notch = self.span / 12
        middle = round((high + low) / 2 / notch) * notch
        return np.clip((values - middle) / self.span + 0.5, 0, 1)


def _colour(beat: Beat) -> str:
    return bright(beat_look(beat.kind).colour)


def _glyph(cell: int, gap: bool, ascii_only: bool) -> str:
    if gap:
        return "/" if ascii_only else "░"
    if not cell:
        return " "
    return ("|" if cell.bit_count() > 3 else "-") if ascii_only else chr(BRAILLE + cell)
