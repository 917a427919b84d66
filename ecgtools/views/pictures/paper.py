"""A strip on ECG paper. Inside its axes, x and y are millimetres from the lower left corner."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, Rectangle
from numpy.typing import NDArray

from ecgtools.analysis.matching import MATCH_WINDOW_S, pair_beats
from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.stream.episode_kinds import EDGE_S, UNTIMED, kind_of
from ecgtools.views.marks import Beat, PWave, mean_rate
from ecgtools.views.pictures.page import FAINT_INK, INK, SOFT_INK, Box, Panel
from ecgtools.views.ring_buffer import Lead, Strip
from ecgtools.views.times import Times
from ecgtools.views.words import (
    AMBER,
    BEAT_LOOKS,
    BLOCKED_P_COLOUR,
    EVENT_COLOUR,
    GREY,
    NORMAL,
    P_COLOUR,
    RATE_WORDS,
    WAVE_BANDS,
    beat_look,
    shown,
    span_look,
)

Floats = NDArray[np.float64]

MM_PER_S = 25
MM_PER_MV = (10.0, 5.0, 2.5)  # the standard gain, then those that recorders fall back on
LARGE_SQUARE_MM = 5
PULSE_MM = 10  # the margin that holds the calibration pulse
HEADING_MM = 5.8
LABEL_ROW_MM = 5
MIN_WAVEFORM_MM, MAX_WAVEFORM_MM = 20, 50
UNCALIBRATED_MM = 20
MAX_POINTS_PER_MM = 20
BOX_BEFORE_S, BOX_AFTER_S = 0.16, 0.36
NAME_TAG_MM = 3  # kept clear under the waveform
NAME_MM_PER_CHAR = 1.35
EVENT_ROWS, MAX_EVENTS = 3, 60

PAPER, FINE_LINE, BOLD_LINE = "#fffbfa", "#f8dfdd", "#eeb3af"


class Scale(NamedTuple):
    """How one lead is fitted to its band of the paper."""

    mm_per_unit: float
    height: float  # of the band, in whole large squares
    zero: float  # millimetres from the band's foot to the strip's median


def paper_width(seconds: float) -> float:
    return PULSE_MM + seconds * MM_PER_S


def strip_panels(
    strips: Sequence[Strip], times: Times, *, same_scale: bool, waves: bool = False
) -> list[Panel]:
    """A panel for each strip. Strips that follow one another in time should share a scale.

    With `waves`, those that ecg-waves has found are shaded.
    """
    shared = _scales(strips) if same_scale and strips else None
    panels = []
    for strip in strips:
        scales = shared or _scales([strip])
        rows = 2 + bool(strip.reference and strip.beats)
        height = sum(scale.height for scale in scales) + rows * LABEL_ROW_MM
        panels.append(Panel(HEADING_MM + height + 1.5, partial(_draw, strip, times, scales, height, waves)))
    return panels


def centred(values: Floats) -> Floats:
    present = values[np.isfinite(values)]
    return values - np.median(present) if len(present) else values


def _scales(strips: Sequence[Strip]) -> list[Scale]:
    return [
        _scale(lead, np.concatenate([centred(strip.values[row]) for strip in strips]))
        for row, lead in enumerate(strips[0].leads)
    ]


def _scale(lead: Lead, values: Floats) -> Scale:
    values = values[np.isfinite(values)]
    if not len(values) or not np.ptp(values):
        return Scale(MM_PER_MV[0], MIN_WAVEFORM_MM, MIN_WAVEFORM_MM / 2)
    low, high = values.min(), values.max()
    # A brief artifact may run off the paper, rather than shrink every beat.
    usual_low, usual_high = np.percentile(values, (0.5, 99.5))
    usual = (usual_high - usual_low) or high - low
    low, high = max(low, usual_low - usual / 2), min(high, usual_high + usual / 2)
    if lead.calibrated:
        gain = next((g for g in MM_PER_MV if usual * g <= MAX_WAVEFORM_MM), MM_PER_MV[-1])
    else:
        gain = UNCALIBRATED_MM / (high - low)
    squares = math.ceil(((high - low) * gain + NAME_TAG_MM) / LARGE_SQUARE_MM)
    height = min(max(squares * LARGE_SQUARE_MM, MIN_WAVEFORM_MM), MAX_WAVEFORM_MM)
    return Scale(gain, height, round((height + NAME_TAG_MM) / 2 - (high + low) / 2 * gain))


def _x(strip: Strip, t: float) -> float:
    return PULSE_MM + (min(max(t, strip.start), strip.end) - strip.start) * MM_PER_S


def _draw(strip: Strip, times: Times, scales: list[Scale], height: float, waves: bool, box: Box) -> None:
    in_vf = any(span.label == "VF" for span in strip.spans)
    timed = [beat for beat in strip.beats if beat.rr and not any(span.untimes(beat) for span in strip.spans)]
    rate = None if in_vf else mean_rate(timed if strip.beats else strip.reference)
    title = "  ·  ".join(filter(None, [times.full(strip.start), strip.title]))
    asides = ["ringed P: not conducted"] * (not all(wave.conducted for wave in _shown_p_waves(strip)))
    asides += [f"strip mean {rate:.0f} bpm"] if rate else []
    asides.append(_scale_note(strip.leads, scales))
    while len(asides) > 1 and not box.has_room(title, "  ·  ".join(asides)):
        del asides[-2]
    box.heading(title, "  ·  ".join(asides))
    axes = box.axes(0, HEADING_MM, box.width, height)
    axes.set(xlim=(0, box.width), ylim=(0, height))
    axes.set_axis_off()
    rule_paper(axes, box.width, height)

    top = LABEL_ROW_MM + sum(scale.height for scale in scales)
    foot = top
    for lead, values, scale in zip(strip.leads, strip.values, scales, strict=True):
        foot -= scale.height
        draw_waveform(axes, strip, centred(values) * scale.mm_per_unit + foot + scale.zero)
        axes.text(1, foot + scale.height - 2.6, lead.name, size=6.5, weight="bold", clip_on=True)
        if lead.calibrated:
            draw_pulse(axes, foot + min(max(scale.zero, 1), scale.height - 14), scale.mm_per_unit)
    annotate(axes, strip, top, waves)


def annotate(axes: Axes, strip: Strip, top: float, waves: bool = False) -> None:
    """All that is known of a strip whose waveforms lie between LABEL_ROW_MM and `top`."""
    _gaps(axes, strip, top)
    if waves:
        _waves(axes, strip, top)
    _p_waves(axes, strip, top)
    _spans(axes, strip)
    _events(axes, strip, top)
    _beats(axes, strip, strip.beats or strip.reference, top)
    if strip.reference and strip.beats:
        _reference(axes, strip, top + LABEL_ROW_MM)
    elif strip.reference:
        axes.text(1, top + 1.4, "ref", size=6.5, color=SOFT_INK)


def _scale_note(leads: Sequence[Lead], scales: list[Scale]) -> str:
    gains = [
        f"{scale.mm_per_unit:g} mm/mV" if lead.calibrated else "amplitude not calibrated"
        for lead, scale in zip(leads, scales, strict=True)
    ]
    return ", ".join([f"{MM_PER_S} mm/s", *(gains if len(set(gains)) > 1 else gains[:1])])


def rule_paper(axes: Axes, width: float, height: float) -> None:
    axes.add_artist(Rectangle((0, 0), width, height, color=PAPER, linewidth=0, zorder=0))
    for step, colour, weight in ((1, FINE_LINE, 0.3), (LARGE_SQUARE_MM, BOLD_LINE, 0.5)):
        lines = [[(x, 0), (x, height), (np.nan, np.nan)] for x in np.arange(0, width + 0.1, step)]
        lines += [[(0, y), (width, y), (np.nan, np.nan)] for y in np.arange(0, height + 0.1, step)]
        xs, ys = np.reshape(lines, (-1, 2)).T
        axes.plot(xs, ys, color=colour, linewidth=weight, zorder=1, clip_on=False)


def draw_waveform(axes: Axes, strip: Strip, y: Floats) -> None:
    x = PULSE_MM + (strip.t - strip.start) * MM_PER_S
    group = int(2 * len(x) / (paper_width(strip.end - strip.start) * MAX_POINTS_PER_MM))
    if group > 2:  # keeps files small at high rates without losing a peak
        whole = len(x) // group * group
        groups = y[:whole].reshape(-1, group)
        extremes = np.sort([groups.argmin(axis=1), groups.argmax(axis=1)], axis=0)
        kept = (extremes + np.arange(0, whole, group)).T.ravel()
        x, y = x[kept], y[kept]
    axes.plot(x, y, color=INK, linewidth=0.75, solid_joinstyle="round", zorder=4)


def draw_pulse(axes: Axes, y: float, mm_per_mv: float) -> None:
    """One millivolt for 0.2 s."""
    steps = np.array([0, 0, 1, 1, 0, 0]) * mm_per_mv
    axes.plot([1, 2.5, 2.5, 7.5, 7.5, 9], y + steps, color=INK, linewidth=0.75, zorder=4)


def _gaps(axes: Axes, strip: Strip, top: float) -> None:
    missing = np.isnan(strip.values).all(axis=0)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    spans = [(_x(strip, strip.t[a]), _x(strip, strip.t[b - 1])) for a, b in edges]
    if spans:
        bars = [(left, right - left) for left, right in spans]
        axes.broken_barh(bars, (LABEL_ROW_MM, top - LABEL_ROW_MM), fc=GREY, alpha=0.16, zorder=2)
    for left, right in spans:
        if right - left > 14:
            axes.text((left + right) / 2, top / 2 + 2, "no signal", ha="center", color=SOFT_INK)


def _waves(axes: Axes, strip: Strip, top: float) -> None:
    """A band for each wave, and their names in the margin."""
    beats = [dict(zip(BOUNDARIES, beat.boundaries(), strict=True)) for beat in strip.beats if beat.measured]
    for row, (name, first, last, colour) in enumerate(WAVE_BANDS if beats else ()):
        spans = [(beat[first], beat[last]) for beat in beats]
        bars = [
            (_x(strip, a), _x(strip, b) - _x(strip, a)) for a, b in spans if a is not None and b is not None
        ]
        axes.broken_barh(bars, (LABEL_ROW_MM, top - LABEL_ROW_MM), fc=colour, alpha=0.16, zorder=2)
        axes.text(PULSE_MM - 0.5, top - 2.2 * (row + 1), name, ha="right", size=5, color=colour)


def _shown_p_waves(strip: Strip) -> list[PWave]:
    unread = [span for span in strip.spans if span.label in UNTIMED]
    return [wave for wave in strip.p_waves if not any(span.sets_aside(wave.t) for span in unread)]


def _p_waves(axes: Axes, strip: Strip, top: float) -> None:
    """A small p under the beats' letters; or a ringed one, with a line down to the wave, if it is blocked."""
    for wave in _shown_p_waves(strip):
        x = _x(strip, wave.t)
        if wave.conducted:
            axes.text(x, top - 1, "p", ha="center", size=5.5, color=P_COLOUR, zorder=6)
            continue
        ring = {"boxstyle": "circle,pad=0.12", "fc": "white", "ec": BLOCKED_P_COLOUR, "linewidth": 0.6}
        axes.text(
            x, top - 1, "P", ha="center", size=5.5, weight="bold", c=BLOCKED_P_COLOUR, bbox=ring, zorder=6
        )
        axes.plot([x, x], [LABEL_ROW_MM, top - 2], ":", color=BLOCKED_P_COLOUR, linewidth=0.6, zorder=3)


def _spans(axes: Axes, strip: Strip) -> None:
    """Episodes as named bars along the foot of the paper, or else the RR intervals."""
    taken: list[tuple[float, float]] = []
    for span in sorted(strip.spans, key=lambda span: (span.label in RATE_WORDS, span.seconds)):
        if kind_of(span.label).is_standing and strip.episode != span.label and span.t < strip.start:
            continue  # it would hide the intervals on every strip
        look, left, right = span_look(span.label), _x(strip, span.t), _x(strip, span.end)
        if any(left < end and right > start for start, end in taken):
            axes.plot([left, right], [0.3, 0.3], color=look.colour, linewidth=1.2, zorder=4)
            continue
        taken.append((left, right))
        axes.add_artist(Rectangle((left, 0.9), right - left, 3.2, fc=look.colour, zorder=5))
        fitting = [n for n in (span.name, span.label) if len(n) * NAME_MM_PER_CHAR < right - left]
        if fitting:
            axes.text(left + 1, 1.7, fitting[0], color="white", size=6.5, zorder=6)
    for beat in strip.beats:
        if beat.rr and beat.t - beat.rr >= strip.start and beat.rr * MM_PER_S > 6:
            x = _x(strip, beat.t - beat.rr / 2)
            if not any(start - 3 < x < end + 3 for start, end in taken):
                axes.text(x, 1.5, f"{beat.rr * 1000:.0f}", ha="center", size=5.5, color=SOFT_INK)
    if any(beat.rr for beat in strip.beats):
        axes.text(1, 1.5, "RR ms", size=5.5, color=SOFT_INK)


def _events(axes: Axes, strip: Strip, top: float) -> None:
    """A dashed line and a name where an event begins. One that is under way is named at the left edge."""
    tag = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": EVENT_COLOUR, "linewidth": 0.5, "alpha": 0.85}
    free = [0.0] * EVENT_ROWS
    for event in strip.events[-MAX_EVENTS:]:
        x, has_begun = _x(strip, event.t), event.t < strip.start or event.carried
        if not has_begun:
            axes.plot([x, x], [LABEL_ROW_MM, top], "--", color=EVENT_COLOUR, linewidth=0.8, zorder=5)
        name = ("during " if has_begun else "") + shown(event.label, 40)
        width = len(name) * NAME_MM_PER_CHAR
        left = max(min(x + 1, axes.get_xlim()[1] - width - 1), PULSE_MM)
        if (row := next((row for row, edge in enumerate(free) if edge <= left), None)) is not None:
            axes.text(left, top - 4.6 - 3.4 * row, name, size=6.5, c=EVENT_COLOUR, bbox=tag, zorder=8)
            free[row] = left + width + 1


def _beats(axes: Axes, strip: Strip, beats: list[Beat], top: float) -> None:
    """A letter over each beat; a box and a name for each run of abnormal ones."""
    af = [span for span in strip.spans if span.label == "AF"]
    if beats is strip.beats:  # as they are counted
        in_af = [any(span.t - EDGE_S < beat.t < span.end + EDGE_S for span in af) for beat in beats]
        beats = [
            b._replace(kind=NORMAL) if b.kind == "S" and yes else b
            for b, yes in zip(beats, in_af, strict=True)
        ]
    runs: list[tuple[str, float, float]] = []
    for index, beat in enumerate(beats):
        doubted = any(span.sets_aside(beat.t) for span in strip.spans)
        boxed = beat.stands_out and not doubted
        letter = beat.symbol or (beat.kind if len(beat.kind) == 1 else "•")
        colour = FAINT_INK if doubted else beat_look(beat.kind).colour
        weight = "bold" if boxed else "normal"
        axes.text(_x(strip, beat.t), top + 1.4, letter, ha="center", color=colour, weight=weight)
        if not boxed:
            continue
        before = beats[index - 1] if index else None
        left = max(beat.t - BOX_BEFORE_S, (before.t + 2 * beat.t) / 3 if before else 0)
        right = beat.t + BOX_AFTER_S
        if index + 1 < len(beats):
            right = min(right, (beat.t + 2 * beats[index + 1].t) / 3)
        if runs and before and before.kind == beat.kind == runs[-1][0]:
            left = runs.pop()[1]
        runs.append((beat.kind, left, right))
    free_from = 0.0
    for kind, left, right in runs:
        free_from = _box(axes, kind, _x(strip, left), _x(strip, right), top, free_from)


def _box(axes: Axes, kind: str, left: float, right: float, top: float, free_from: float) -> float:
    """Box a run of beats, and name it if there is room. Returns where the next name may start."""
    look = beat_look(kind)
    foot = LABEL_ROW_MM + 0.3
    size = max(right - left, 0.1), top + LABEL_ROW_MM - 0.5 - foot
    style = {"fc": (look.colour, 0.07), "ec": look.colour, "linewidth": 0.8, "zorder": 3}
    axes.add_artist(FancyBboxPatch((left, foot), *size, "round,pad=0,rounding_size=0.8", **style))
    width = len(look.name) * NAME_MM_PER_CHAR * 0.9
    centre = min(max((left + right) / 2, width / 2), axes.get_xlim()[1] - width / 2 - 0.5)
    if centre - width / 2 < free_from:
        return free_from
    tag = {"boxstyle": "round,pad=0.2", "fc": look.colour, "linewidth": 0}
    axes.text(centre, foot + 0.2, look.name, ha="center", size=5.5, c="white", bbox=tag, zorder=7)
    return centre + width / 2 + 0.5


def _reference(axes: Axes, strip: Strip, y: float) -> None:
    """The reference's symbols in a row of their own, ringed where we disagree."""
    axes.text(1, y + 1.4, "ref", size=6.5, color=SOFT_INK)
    axes.text(1, y + 1.4 - LABEL_ROW_MM, "ours", size=6.5, color=SOFT_INK)
    times = [beat.t for beat in strip.reference], [beat.t for beat in strip.beats]
    for theirs, ours in pair_beats(*times, MATCH_WINDOW_S):
        reference = None if theirs is None else strip.reference[theirs]
        beat = None if ours is None else strip.beats[ours]
        either = reference or beat
        assert either is not None
        if reference and beat:
            agreed = _agree(reference, beat)
        else:  # the partner may lie just off the strip
            agreed = min(either.t - strip.start, strip.end - either.t) < MATCH_WINDOW_S
        ring = None if agreed else {"boxstyle": "circle,pad=0.2", "fc": "#ffe9a8", "ec": AMBER}
        symbol = reference.symbol if reference else "" if agreed else "–"
        axes.text(_x(strip, either.t), y + 1.6, symbol, ha="center", c=SOFT_INK, size=7, bbox=ring)


def _agree(reference: Beat, beat: Beat) -> bool:
    if len(beat.kind) == 1 and beat.kind in BEAT_LOOKS:
        return reference.kind == beat.kind
    return reference.stands_out or not beat.stands_out
