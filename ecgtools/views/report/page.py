"""The Holter report: one self-contained HTML page."""

import math
import os
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from markupsafe import Markup

from ecgtools.errors import EcgError, warn
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record
from ecgtools.views import findings
from ecgtools.views.corrections import Corrections
from ecgtools.views.overview import STRIP_S, Overview
from ecgtools.views.partial_records import PartialRecords
from ecgtools.views.pictures import charts
from ecgtools.views.pictures.paper import strip_panels
from ecgtools.views.pictures.waves import median_beat
from ecgtools.views.report import facts
from ecgtools.views.report.html import write_page
from ecgtools.views.report.svg import inline_svg
from ecgtools.views.ring_buffer import Strip
from ecgtools.views.times import Times
from ecgtools.views.words import WAVE_MEASURES

SHORT_S = 62  # a recording up to this long is also printed whole
MAX_STRIPS = 26
PIPELINE = ("ecg-peaks", "ecg-rr", "ecg-classify", "ecg-rhythm")


def report(messages: Iterable[Message], path: str | os.PathLike[str]) -> None:
    """Write the report of a stream. One that is cut short gets its page, and EcgError after that."""
    stream = PartialRecords(messages)
    write_report(map(_overview_of, stream), path)
    stream.raise_fault()


def write_report(overviews: Iterable[Overview], path: str | os.PathLike[str]) -> None:
    """Write finished overviews, of which there is at least one, as one page."""
    sections = map(_section, overviews)
    write_page("report.html", path, **_titled(sections))


def _titled(sections: Iterator[dict[str, Any]]) -> dict[str, Any]:
    first = next(sections)
    return {"title": first["name"], "sections": chain([first], sections)}


def _overview_of(record: Record) -> Overview:
    overview = Overview(record.header, waves=True)
    for message in record:
        overview.add(message)
    overview.close(record)
    if not (record.steps("peaks") or overview.total.beats or "beats" in overview.summary):
        raise record.error or _lacks(record, "beats", PIPELINE)
    if overview.total.beats > 1 and not (record.steps("rr") or overview.intervals.seen):
        raise _lacks(record, "intervals", PIPELINE[1:])
    if not record.steps("rhythm") and not overview.episodes:
        missing = PIPELINE[3 if record.steps("classify") or "labels" in overview.summary else 2 :]
        warn(f"{record.name}: the report has no episodes; put {' | '.join(missing)} before this command")
    return overview


def _lacks(record: Record, what: str, commands: tuple[str, ...]) -> EcgError:
    return EcgError(
        f"{record.name}: the stream has no {what}; put {' | '.join(commands)} before this command"
    )


def _section(overview: Overview) -> dict[str, Any]:
    """All that the template needs of one record. It holds no signal, so the overview can be let go."""
    has_intervals = bool(overview.intervals.points)
    timeline = charts.timeline(overview, titled=False)
    hrv, hrv_remark = facts.variability(overview)
    beat_measures, beat_remark = facts.beat_measures(overview)
    return {
        "name": overview.name,
        "synthetic": bool(overview.header.get("synthetic")),
        "complete": overview.complete,
        "from_reference": overview.from_reference,
        "started": overview.times.date_and_minute(overview.start),
        "times": overview.times,
        "seconds": overview.end - overview.start,
        "fs": f"{overview.ring.fs:g}",
        "leads": [lead.name for lead in overview.ring.leads],
        "analysed_leads": overview.analysed_leads,
        "priority": facts.priority(overview),
        "verdict": facts.verdict(overview),
        "scope": facts.scope(overview),
        "findings": findings.by_urgency(overview.episodes),
        "measures": facts.key_measures(overview),
        "corrections": Corrections(overview.summary),
        "trend": has_intervals
        and inline_svg(charts.rate_trend(overview, titled=False), "Heart rate against time"),
        "kinds": facts.beat_kinds(overview),
        "hours": facts.hours(overview),
        "timeline": timeline and inline_svg(timeline, "Episodes and abnormal beats against time"),
        "beat_measures": beat_measures,
        "beat_remark": beat_remark,
        "beat_figures": list(_beat_figures(overview)),
        "hrv": hrv,
        "hrv_remark": hrv_remark,
        "intervals": has_intervals
        and inline_svg(charts.interval_charts(overview), "Tachogram and Poincaré plot"),
        "strips": _strips(overview.highlights()[:MAX_STRIPS], overview.times, same_scale=False),
        "whole": _strips(_whole(overview), overview.times, same_scale=True),
        "steps": facts.steps(overview),
    }


def _beat_figures(overview: Overview) -> Iterator[Markup]:
    if median := overview.median_beat.result():
        yield inline_svg(median_beat(median, overview.ring.leads), "The median beat, with its boundaries")
    for key, name, unit, factor, _ in WAVE_MEASURES:
        if overview.total.mean_of(key) is not None:
            yield inline_svg(charts.measure_trend(overview, key, name, unit, factor), f"{name} against time")


def _whole(overview: Overview) -> list[Strip]:
    seconds = overview.end - overview.start
    if not overview.ring.has_signal or seconds > SHORT_S:
        return []
    starts = (overview.start + row * STRIP_S for row in range(math.ceil(seconds / STRIP_S - 0.05)))
    return [overview.ring.cut(start, start + STRIP_S) for start in starts]


def _strips(strips: list[Strip], times: Times, *, same_scale: bool) -> list[tuple[str, Markup]]:
    """Each strip's episode label, if it shows one, and its picture."""
    panels = strip_panels(strips, times, same_scale=same_scale)
    return [
        (strip.episode, inline_svg(panel, f"ECG at {times.full(strip.start)}. {strip.title}"))
        for strip, panel in zip(strips, panels, strict=True)
    ]
