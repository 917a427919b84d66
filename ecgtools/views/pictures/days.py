"""Charts with a row for each day and the time of day across, for a recording of several."""

import math
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from ecgtools.views import hours
from ecgtools.views.hours import Period
from ecgtools.views.overview import Overview
from ecgtools.views.pictures import charts
from ecgtools.views.pictures.page import RULE, SOFT_INK, Box, Panel
from ecgtools.views.times import DAY_S, HOUR_S
from ecgtools.views.words import BLUE, EVENT_COLOUR, GREY, PURPLE, percent

LEFT_MM, RIGHT_MM, TOP_MM, FOOT_MM = 27, 14, 7, 6
RATE_ROW_MM, AF_ROW_MM = 17, 5.2
#: So that a chart fits on a page.
RATE_DAYS, AF_DAYS = 8, 32


def _clock_axis(axes: Axes, overview: Overview) -> None:
    ticks = range(0, 25, 3)
    axes.set_xticks(ticks, [f"{hour % 24:02}:00" if overview.times.start else f"+{hour} h" for hour in ticks])
    axes.set_xlim(0, 24)


def _day_start(overview: Overview, day: list[Period]) -> float:
    return overview.hours.origin_s + hours.hour_of(overview, day[0]) // 24 * DAY_S


def _name(overview: Overview, day: list[Period]) -> str:
    return overview.times.day_name((day[0].start + day[0].end) / 2)


def rate_by_day(overview: Overview, days: list[list[Period]]) -> list[Panel]:
    return [_rates(overview, days[at : at + RATE_DAYS]) for at in range(0, len(days), RATE_DAYS)]


def _rates(overview: Overview, days: list[list[Period]]) -> Panel:
    t, mean, low, high = charts.series(
        overview, charts.steady_rate, attrgetter("slowest"), attrgetter("fastest")
    )
    bottom = min(40.0, np.nanmin(low, initial=math.inf) - 5)
    top = max(130.0, np.nanmax(high, initial=0) + 10)
    height = len(days) * RATE_ROW_MM

    def draw(box: Box) -> None:
        shaded = "; night is shaded" if overview.times.start else ""
        marked = "; a triangle is a diary entry" if overview.diary and overview.diary.entries else ""
        box.heading("", f"beats a minute: mean and range{shaded}{marked}")
        axes = box.axes(LEFT_MM, TOP_MM, box.width - LEFT_MM - RIGHT_MM, height)
        _clock_axis(axes, overview)
        marks = [100, 200] if top > 260 else [50, 100, 150] if top > 160 else [50, 100]
        places = [row + (top - rate) / (top - bottom) for row in range(len(days)) for rate in marks]
        axes.set_yticks(places, [str(rate) for rate in marks] * len(days), size=6)
        axes.yaxis.tick_right()
        axes.set_ylim(len(days), 0)
        axes.hlines(range(len(days)), 0, 24, color=SOFT_INK, linewidth=0.5)
        for span in ((0, hours.NIGHT_TO), (hours.NIGHT_FROM, 24)) if overview.times.start else ():
            axes.axvspan(*span, color=GREY, alpha=0.08, linewidth=0)
        for row, day in enumerate(days):
            x = (t - _day_start(overview, day)) / HOUR_S
            part = ~((x < -0.5) | (x > 24.5))
            middle, slow, fast = (row + (top - each[part]) / (top - bottom) for each in (mean, low, high))
            axes.fill_between(x[part], slow, fast, color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(x[part], middle, color=BLUE, linewidth=0.8)
            entries = overview.diary.entries if overview.diary else []
            at = [(entry.event.t - _day_start(overview, day)) / HOUR_S for entry in entries]
            axes.plot(at, [row + 0.08] * len(at), "v", color=EVENT_COLOUR, markersize=3.5)
            box.text(0, TOP_MM + (row + 0.55) * RATE_ROW_MM, _name(overview, day), size=7)

    return Panel(TOP_MM + height + FOOT_MM, draw)


def af_by_hour(overview: Overview, days: list[list[Period]]) -> list[Panel]:
    return [_af(overview, days[at : at + AF_DAYS]) for at in range(0, len(days), AF_DAYS)]


def _af(overview: Overview, days: list[list[Period]]) -> Panel:
    height, hours_wide = len(days) * AF_ROW_MM, min(overview.hours.width_s / HOUR_S, 24)

    def draw(box: Box) -> None:
        box.heading("", "% of each hour's usable time; × is an hour with none; at the right, the whole day")
        axes = box.axes(LEFT_MM, TOP_MM, box.width - LEFT_MM - RIGHT_MM, height)
        _clock_axis(axes, overview)
        axes.set(ylim=(len(days), 0), yticks=[])
        axes.grid(visible=False)
        axes.spines[:].set_visible(False)
        for row, day in enumerate(days):
            cells = [(hours.hour_of(overview, hour) % 24, hour.af_burden) for hour in day]
            shades = [
                to_rgba(PURPLE, 0.12 + 0.88 * share) if share else to_rgba(RULE, 0.4) for _, share in cells
            ]
            bars = [(x, hours_wide) for x, _ in cells]
            axes.broken_barh(bars, (row, 1), fc=shades, ec="white", linewidth=0.8)
            for x, share in cells:
                if share is None or share:
                    text = "×" if share is None else "<1" if share < 0.005 else f"{100 * share:.0f}"
                    ink = "white" if (share or 0) > 0.55 else SOFT_INK if share is None else "black"
                    axes.text(x + hours_wide / 2, row + 0.68, text, ha="center", size=6, color=ink)
            baseline, burden = TOP_MM + (row + 0.68) * AF_ROW_MM, hours.together(day).af_burden
            box.text(0, baseline, _name(overview, day), size=7)
            box.text(box.width, baseline, "–" if burden is None else percent(burden), ha="right", size=7)

    return Panel(TOP_MM + height + FOOT_MM, draw)
