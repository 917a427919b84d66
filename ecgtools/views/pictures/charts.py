"""Charts of a whole recording: rate, intervals and episodes against time."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ecgtools.views.events import Event, by_label
from ecgtools.views.overview import Overview
from ecgtools.views.pictures.page import FAINT_INK, SOFT_INK, Box, Panel
from ecgtools.views.times import DAY_S
from ecgtools.views.trends import Interval, Tally
from ecgtools.views.words import (
    BEAT_LOOKS,
    BLUE,
    EVENT_COLOUR,
    NORMAL,
    SPAN_LOOKS,
    UNLABELLED,
    beat_look,
    clock,
    length,
    shown,
    span_look,
)

AXIS_LEFT_MM = 21  # the same for every chart against time, so that they line up
AXIS_RIGHT_MM = 5
TOP_MM, FOOT_MM = 7, 8
TIMELINE_ROW_MM = 4.6
MIN_MARK_MM = 0.45  # a two-second run must still show on a week's timeline
TICK_SPACING_MM = 22
TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
MAX_EVENT_ROWS, MAX_EVENT_LINES = 12, 60
EVENT_LABEL_SHARE = 0.025  # of a chart's width
MAX_JOINED_POINTS = 400
MAX_VECTOR_POINTS = 1500  # more than this are drawn as pixels, to keep SVG and PDF small
MIN_INTERVALS = 3  # behind a point of the trend; fewer are scraps at the edge of noise
SQUARE_MM = 56
MEASURE_TREND_MM = 34
LEAST_REACH = {"qtc": 0.04, "st": 0.1}  # s and mV on either side, so that jitter does not look like a trend
LEGEND_MM_PER_CHAR = 1.4


def _time_axes(box: Box, overview: Overview, height: float) -> Axes:
    width = box.width - AXIS_LEFT_MM - AXIS_RIGHT_MM
    axes = box.axes(AXIS_LEFT_MM, TOP_MM, width, height - TOP_MM - FOOT_MM)
    start, end = overview.start, max(overview.end, overview.start + 1)
    least = (end - start) / width * TICK_SPACING_MM
    step = next((s for s in TIME_STEPS_S if s >= least), math.ceil(least / DAY_S) * DAY_S)
    midnight = overview.times.midnight_s
    ticks = np.arange(math.ceil((start - midnight) / step) * step + midnight, end + 1e-6, step)
    axes.set_xticks(ticks, [_tick_label(overview, float(t), step) for t in ticks])
    axes.set_xlim(start, end)
    return axes


def _tick_label(overview: Overview, t: float, step: float) -> str:
    if step >= DAY_S and overview.times.start:
        return overview.times.day_name(t)
    if overview.times.moment(t) is None:
        return f"{t / 3600:.0f} h" if step >= 3600 else clock(t)
    text = overview.times.short(t) if step < 60 else overview.times.short(t).removesuffix(":00")
    return overview.times.day_name(t) if text == "00:00" and overview.seconds > DAY_S else text


def series(overview: Overview, *measures: Callable[[Tally], float | None]) -> NDArray[np.float64]:
    """The middle of each bin and its measures, with NaN where there is none."""
    rows: list[list[float]] = []
    width, last = overview.trend.width_s, None
    for index, tally in sorted(overview.trend.tallies.items()):
        if last is not None and index > last + 1:
            rows.append([math.nan] * (1 + len(measures)))
        values = (measure(tally) for measure in measures)
        rows.append([(index + 0.5) * width, *(math.nan if v is None else v for v in values)])
        last = index
    table = np.reshape(rows, (-1, 1 + len(measures)))
    return np.where(np.isfinite(table), table, np.nan).T


def steady_rate(tally: Tally) -> float | None:
    return tally.rate if tally.intervals >= MIN_INTERVALS else None


def _shade_noise(axes: Axes, overview: Overview) -> None:
    if noise := overview.episodes.get("noise"):
        bars = [(start, end - start) for start, end in noise.timeline]
        colour = SPAN_LOOKS["noise"].colour
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), fc=colour, alpha=0.15)


def _mark_events(axes: Axes, overview: Overview) -> None:
    """A dotted line where each begins, if they are few, and its label where there is room."""
    events, across = [event for event in overview.events if not event.is_stage], axes.get_xaxis_transform()
    if not 0 < len(events) <= MAX_EVENT_LINES:
        return
    axes.vlines([event.t for event in events], 0, 1, EVENT_COLOUR, "dotted", linewidth=0.7, transform=across)
    room_s, free_from = overview.seconds * EVENT_LABEL_SHARE, overview.start
    for event in events:
        if free_from <= event.t <= overview.end - room_s:
            look = {"size": 6, "color": EVENT_COLOUR, "rotation": 90, "va": "top", "transform": across}
            axes.text(event.t + room_s / 10, 0.98, shown(event.label, 14), **look)
            free_from = event.t + room_s


def _source(overview: Overview) -> str:
    return "from the reference annotations" if overview.from_reference else ""


def rate_trend(overview: Overview, height: float = 44, *, titled: bool = True) -> Panel:
    """Mean heart rate, in a band from the slowest to the fastest running rate."""

    def draw(box: Box) -> None:
        t, mean, low, high = series(overview, steady_rate, attrgetter("slowest"), attrgetter("fastest"))
        banded = bool(np.any(high > low))
        note = f"mean of each {length(overview.trend.width_s)}" + (", with range" if banded else "")
        shaded = "grey is unusable signal" if "noise" in overview.episodes else ""
        box.heading(
            "Heart rate" if titled else "", "; ".join(filter(None, [note, shaded, _source(overview)]))
        )
        axes = _time_axes(box, overview, height)
        if banded:
            axes.fill_between(t, low, high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(t, mean, color=BLUE, linewidth=0.9, marker="." if len(t) < 60 else "", ms=3)
        bottom, top = axes.get_ylim()
        axes.set(ylim=(max(min(bottom, 50), 0), max(top, 100)), ylabel="bpm")
        _shade_noise(axes, overview)
        _mark_events(axes, overview)

    return Panel(height, draw)


def measure_trend(overview: Overview, key: str, name: str, unit: str, factor: float) -> Panel:
    """One of the measurements of ecg-waves, over clean normal beats."""

    def draw(box: Box) -> None:
        t, values = series(overview, lambda tally: tally.mean_of(key))
        sampled = overview.wave_sample.is_sampled
        t, values = (t[np.isfinite(values)], values[np.isfinite(values)]) if sampled else (t, values)
        box.heading(
            name,
            "for each stretch that was measured" if sampled else f"for each {length(overview.trend.width_s)}",
        )
        axes = _time_axes(box, overview, MEASURE_TREND_MM)
        axes.plot(
            t,
            factor * values,
            color=BLUE,
            linewidth=0 if sampled else 0.9,
            marker=".",
            ms=3 if len(t) < 60 else 1 + sampled,
        )
        middle, (bottom, top) = factor * (overview.total.mean_of(key) or 0), axes.get_ylim()
        reach = factor * LEAST_REACH[key]
        axes.set(ylim=(min(bottom, middle - reach), max(top, middle + reach)), ylabel=unit)
        _shade_noise(axes, overview)

    return Panel(MEASURE_TREND_MM, draw)


def signal_range(overview: Overview, height: float = 44) -> Panel:
    """The envelope of the first lead, for a recording in which no intervals are known."""

    def draw(box: Box) -> None:
        lead = overview.ring.leads[0]
        box.heading(f"Range of {lead.name}", "put ecg-peaks | ecg-rr before this for heart rate")
        axes = _time_axes(box, overview, height)
        t, low, high = series(overview, attrgetter("lowest"), attrgetter("highest"))
        axes.fill_between(t, low, high, step="mid", color=BLUE, alpha=0.5, linewidth=0.5)
        axes.set_ylabel("mV" if lead.calibrated else "not calibrated")

    return Panel(height, draw)


def timeline(overview: Overview, *, titled: bool = True) -> Panel | None:
    """A row for each kind of episode, each kind of abnormal beat, and each label of the events."""
    labels = sorted(overview.episodes, key=[*SPAN_LOOKS, *overview.episodes].index)
    kinds = [k for k, _ in overview.total.kinds.most_common(8) if k not in (NORMAL, UNLABELLED)]
    events = _event_rows(overview)
    if not (rows := len(labels) + len(kinds) + len(events)):
        return None
    height = TOP_MM + FOOT_MM + TIMELINE_ROW_MM * rows

    def draw(box: Box) -> None:
        box.heading(
            "Timeline" if titled else "",
            "; ".join(["darker means more beats"] * bool(kinds) + ["green rows are events"] * bool(events)),
        )
        axes = _time_axes(box, overview, height)
        least = (overview.end - overview.start) * MIN_MARK_MM / box.width
        for row, label in enumerate(labels):
            bars = [(t, max(end - t, least)) for t, end in overview.episodes[label].timeline]
            axes.broken_barh(bars, (row - 0.32, 0.64), fc=span_look(label).colour)
        for row, kind in enumerate(kinds, len(labels)):
            _density(axes, overview, kind, row, least)
        for row, some in enumerate(events.values(), len(labels) + len(kinds)):
            ends = (min(e.end, overview.end) if e.lasts(overview.seconds) else e.t for e in some)
            bars = [(e.t, max(end - e.t, 2 * least)) for e, end in zip(some, ends, strict=True)]
            axes.broken_barh(bars, (row - 0.32, 0.64), fc=EVENT_COLOUR, alpha=0.75)
        names = [*labels, *(f"{kind} beats" if len(kind) == 1 else kind for kind in kinds), *events]
        axes.set_yticks(range(len(names)), [shown(name.removeprefix("Sleep "), 14) for name in names])
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.tick_params(axis="y", length=0)
        axes.grid(visible=False, axis="y")
        axes.spines["left"].set_visible(False)

    return Panel(height, draw)


def _event_rows(overview: Overview) -> dict[str, list[Event]]:
    """A diary's wordings are many, so beyond a few they share a row."""
    rows = list(by_label(overview.events).items())
    if len(rows) <= MAX_EVENT_ROWS:
        return dict(rows)
    others = [event for _, events in rows[MAX_EVENT_ROWS - 1 :] for event in events]
    return dict(rows[: MAX_EVENT_ROWS - 1]) | {"other events": others}


def _density(axes: Axes, overview: Overview, kind: str, row: int, least: float) -> None:
    colour, intervals = beat_look(kind).colour, overview.intervals
    if intervals.seen == len(intervals.points) and overview.total.kinds[kind] <= MAX_JOINED_POINTS:
        bars = [(point.t - least / 2, least) for point in intervals.points if point.kind == kind]
        axes.broken_barh(bars, (row - 0.32, 0.64), fc=colour, alpha=0.7)
        return
    width = overview.trend.width_s
    counts = {i: b.kinds[kind] for i, b in overview.trend.tallies.items() if b.kinds[kind]}
    most = max(counts.values())
    shades = [(colour, 1 - 0.8 * (1 - count / most)) for count in counts.values()]
    bars = [(index * width, width) for index in counts]
    axes.broken_barh(bars, (row - 0.32, 0.64), fc=shades, rasterized=True)


def _scatter(axes: Axes, points: Iterable[tuple[float, float, str]], total: int) -> None:
    """Dots coloured by kind of beat, the rarer kinds on top."""
    by_kind: dict[str, list[tuple[float, float]]] = {}
    for x, y, kind in points:
        by_kind.setdefault(kind, []).append((x, y))
    size = 3.6 if total <= MAX_JOINED_POINTS else 2 if total <= 3000 else 1.3
    for kind, dots in sorted(by_kind.items(), key=lambda item: -len(item[1]))[:8]:
        look = beat_look(kind)
        axes.plot(
            *np.transpose(dots),
            "o",
            color=look.colour,
            label=look.name,
            markersize=size,
            markeredgewidth=0,
            alpha=0.9 if total <= MAX_JOINED_POINTS else 0.6,
            rasterized=total > MAX_VECTOR_POINTS,
        )


def _rr_limits(points: list[Interval]) -> tuple[float, float]:
    """Limits in milliseconds that a few long pauses do not stretch."""
    rr = np.array([point.rr for point in points]) * 1000
    low, high = rr.min(), min(rr.max(), 1.3 * np.percentile(rr, 99.5))
    margin = max(0.06 * (high - low), 40)
    return max(low - margin, 0), high + margin


def _draw_tachogram(box: Box, overview: Overview, height: float) -> None:
    points, seen = overview.intervals.points, overview.intervals.seen
    box.heading("Tachogram")
    axes = _time_axes(box, overview, height)
    if len(points) < seen:
        axes.set_xlabel(f"a random {len(points):,} of {seen:,} intervals", size=6.5, labelpad=2)
    low, high = _rr_limits(points)
    if len(points) <= MAX_JOINED_POINTS:
        line = [(point.t, point.rr * 1000) for point in points]
        breaks = [index for index, point in enumerate(points) if point.previous is None]
        axes.plot(*np.insert(line, breaks, np.nan, axis=0).T, color=FAINT_INK, linewidth=0.6)
    _scatter(axes, ((p.t, p.rr * 1000, p.kind) for p in points), len(points))
    if beyond := [point.t for point in points if point.rr * 1000 > high]:
        axes.plot(beyond, [high] * len(beyond), "^", c=SOFT_INK, ms=3, clip_on=False, label="Longer")
    axes.set(ylim=(low, high), ylabel="RR (ms)")
    _shade_noise(axes, overview)
    _mark_events(axes, overview)
    if any(point.kind != UNLABELLED for point in points):
        spacing = {"handletextpad": 0, "columnspacing": 0.8, "borderpad": 0, "borderaxespad": 0.7}
        legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=9, **spacing)
        if sum(len(text.get_text()) + 5 for text in legend.get_texts()) * LEGEND_MM_PER_CHAR > box.width - 30:
            letters = {look.name: kind for kind, look in BEAT_LOOKS.items() if len(kind) == 1}
            for text in legend.get_texts():
                text.set_text(letters.get(text.get_text(), text.get_text()))
        for handle in legend.legend_handles:
            handle.set(markersize=4, alpha=1)  # type: ignore[union-attr]


def _draw_poincare(box: Box, overview: Overview, height: float) -> None:
    points = overview.intervals.points
    side = height - TOP_MM - FOOT_MM - 3
    box.heading("Poincaré plot")
    axes = box.axes(box.width - side - 2, TOP_MM, side, side)
    limits = _rr_limits(points)
    axes.plot(limits, limits, color=FAINT_INK, linewidth=0.6)
    pairs = [(p.previous * 1000, p.rr * 1000, p.kind) for p in points if p.previous]
    pairs = [(min(x, limits[1]), min(y, limits[1]), kind) for x, y, kind in pairs]
    _scatter(axes, pairs, len(pairs))
    axes.set(xlim=limits, ylim=limits, xlabel="previous RR (ms)", ylabel="RR (ms)")
    axes.locator_params(nbins=round(side / 11))


def tachogram(overview: Overview, height: float = 90) -> Panel:
    """Each RR interval against time."""
    return Panel(height, lambda box: _draw_tachogram(box, overview, height))


def poincare(overview: Overview, width: float) -> Panel:
    """Each RR interval against the one before, filling `width`."""
    return Panel(width + 2, lambda box: _draw_poincare(box, overview, width + 2))


def interval_charts(overview: Overview) -> Panel:
    """The tachogram with the Poincaré plot beside it."""

    def draw(box: Box) -> None:
        _draw_tachogram(box.part(0, box.width - SQUARE_MM), overview, SQUARE_MM - 1)
        _draw_poincare(box.part(box.width - SQUARE_MM, SQUARE_MM), overview, SQUARE_MM + 2)

    return Panel(SQUARE_MM + 2, draw)
