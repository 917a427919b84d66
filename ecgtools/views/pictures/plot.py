"""What ecg-plot puts on a record's page."""

import math
import textwrap
from typing import NamedTuple

from ecgtools.errors import EcgError, note
from ecgtools.stream.records import Record
from ecgtools.views import findings
from ecgtools.views.overview import SHORT_S, Overview
from ecgtools.views.pictures import charts, raster
from ecgtools.views.pictures.page import SOFT_INK, Box, Panel
from ecgtools.views.pictures.paper import paper_width, strip_panels
from ecgtools.views.pictures.raster import SpikeLog
from ecgtools.views.words import (
    NORMAL,
    PRIORITY_COLOURS,
    UNLABELLED,
    beat_look,
    clock,
    counted,
    in_sentence,
    length,
    shown,
)

STRIP_S = 10
MIN_STRIP_S = 6  # a narrower page has no room for the charts
OPEN_RANGE_S = 60  # drawn after a --from that has no --to
RASTER_S = 30
MAX_STRIP_ROWS = 60  # strips times leads
MAX_LEADS = 12
MAX_HIGHLIGHTS = 6
MIN_INTERVALS = 10  # for charts that nobody asked for
POINCARE_MM = 130
HEADLINE_MM, SCOPE_LINE_MM = 4.5, 3
STUB_S = 0.3  # a last row shorter than this is left out


class Request(NamedTuple):
    """What to draw. `kind` is auto, strips, overview, tachogram, poincare or spikes."""

    kind: str = "auto"
    since: float | None = None
    until: float | None = None
    leads: tuple[str, ...] = ()
    title: str | None = None
    waves: bool = True  # shade them, if the stream has them


class Page(NamedTuple):
    """Panels from top to bottom, and their width in millimetres."""

    panels: list[Panel]
    width: float


def page_of(record: Record, request: Request) -> Page:
    """Read a record to its end and lay it out."""
    overview, spikes = _read(record, request)
    kind = _choose_kind(overview, spikes, request)
    strip_s = min(max(math.ceil(overview.end - overview.start), MIN_STRIP_S), STRIP_S)
    width = paper_width(STRIP_S)
    if kind in ("tachogram", "poincare") and not overview.intervals.points:
        raise EcgError(f"{record.name}: no RR intervals to draw; put ecg-peaks | ecg-rr before this command")
    if kind == "tachogram":
        panels = [charts.tachogram(overview)]
    elif kind == "poincare":
        panels, width = [charts.poincare(overview, POINCARE_MM)], POINCARE_MM
    elif kind == "overview":
        panels = _overview(overview, request.waves)
    elif kind == "spikes" and not spikes.frames:
        panels = raster.segment_panels(spikes)
    else:
        panels = _strips(overview, strip_s, spikes if kind == "spikes" else None, request.waves)
        width = paper_width(strip_s)
        if request.kind == "auto" and kind == "strips" and overview.intervals.seen >= MIN_INTERVALS:
            panels.append(charts.interval_charts(overview))
    about = _about(overview, spikes if kind == "spikes" else None)
    return Page(
        [
            _title(request.title or overview.name, _headline(overview), about),
            *panels,
            *_scope(overview, width),
        ],
        width,
    )


def _read(record: Record, request: Request) -> tuple[Overview, SpikeLog]:
    since, until = request.since or 0, request.until or math.inf
    spikes = SpikeLog(since, until, STRIP_S * MAX_STRIP_ROWS if request.until else RASTER_S)
    overview = Overview(
        record.header,
        strip_s=STRIP_S,
        leads=request.leads,
        most_leads=MAX_LEADS,
        since=since,
        until=until,
        hrv=False,
    )
    for message in record:
        if message["type"] in ("segment", "spikes"):
            spikes.add(message)
        else:
            overview.add(message)
        if overview.ring.has_signal and (seconds := _strip_seconds(overview, spikes, request)):
            overview.stop_at(overview.start + seconds)
    overview.close(record)
    if overview.end <= overview.start and not spikes:
        if record.error:
            raise record.error
        if record.count and (request.since or request.until):
            extent = (
                f"{clock(record.start / record.fs)} to {clock((record.start + record.count) / record.fs)}"
            )
            raise EcgError(f"{record.name} runs from {extent}; choose --from and --to within that")
        raise EcgError(
            f"{record.name} has no signal and no beats to draw; check the command that it came from"
        )
    if (
        overview.ring.has_signal
        and overview.end < min((record.start + record.count) / record.fs, until) - STUB_S
    ):
        part = f"{clock(overview.start)} to {clock(overview.end)}"
        note(f"{record.name}: drawing {part} only; --from and --to choose the part")
    return overview, spikes


def _strip_seconds(overview: Overview, spikes: SpikeLog, request: Request) -> float | None:
    """How much to draw from the start, if it is already clear that the picture is of strips."""
    if request.kind in ("auto", "spikes") and spikes.frames:
        return _most_seconds(overview) if request.until else RASTER_S
    if request.kind in ("auto", "strips") and request.since is not None and request.until is None:
        return OPEN_RANGE_S
    return _most_seconds(overview) if request.kind == "strips" else None


def _choose_kind(overview: Overview, spikes: SpikeLog, request: Request) -> str:
    if request.kind == "spikes" and not spikes:
        raise EcgError(f"{overview.name}: the stream has no spikes; put ecg-encode before this command")
    if request.kind == "strips" and not overview.ring.has_signal:
        raise EcgError(f"{overview.name} has no signal for strips; try --kind tachogram")
    if request.kind != "auto":
        return request.kind
    if spikes:
        return "spikes"
    ranged = request.since is not None or request.until is not None
    fits = overview.end - overview.start <= (_most_seconds(overview) if ranged else SHORT_S)
    return "strips" if overview.ring.has_signal and fits else "overview"


def _most_seconds(overview: Overview) -> float:
    return STRIP_S * max(MAX_STRIP_ROWS // max(len(overview.ring.leads), 1), 1)


def _strips(overview: Overview, strip_s: float, spikes: SpikeLog | None, waves: bool) -> list[Panel]:
    """Strips that follow one another from the start, each over its spikes if those are given."""
    start, end = overview.start, overview.end
    if spikes and not overview.ring.has_signal:
        start, end = max(spikes.frames[0].t, start), spikes.frames[-1].end
    end = min(end, start + _most_seconds(overview))
    starts = [start + row * strip_s for row in range(max(math.ceil((end - start - STUB_S) / strip_s), 1))]
    strips = [overview.ring.cut(t, t + strip_s) for t in starts] if overview.ring.has_signal else []
    papers = strip_panels(strips, overview.times, same_scale=True, waves=waves)
    if not spikes:
        return papers
    rasters = [raster.under_strip(spikes, t, t + strip_s) for t in starts]
    return [panel for pair in zip(papers, rasters, strict=True) for panel in pair] if papers else rasters


def _overview(overview: Overview, waves: bool) -> list[Panel]:
    if overview.intervals.points:
        panels = [charts.rate_trend(overview), charts.timeline(overview), charts.interval_charts(overview)]
    else:
        panels = [
            charts.signal_range(overview) if overview.ring.has_signal else None,
            charts.timeline(overview),
        ]
    strips = strip_panels(
        overview.highlights()[:MAX_HIGHLIGHTS], overview.times, same_scale=False, waves=waves
    )
    return [panel for panel in panels if panel] + strips


def _about(overview: Overview, spikes: SpikeLog | None) -> list[str]:
    facts = [
        "synthetic" if overview.header.get("synthetic") else "",
        "" if overview.complete else "cut short",
    ]
    if overview.end > overview.start:
        facts += [length(overview.end - overview.start), f"{overview.ring.fs:g} Hz"]
        facts.append(f"from {overview.times.date_and_minute(overview.start)}" if overview.times.start else "")
    if len(overview.header["leads"]) > 1 and overview.analysed_leads:
        facts.append(f"analysed {', '.join(overview.analysed_leads)}")
    if spikes:
        facts.append(spikes.describe())
    if overview.total.beats:
        facts.append(counted(overview.total.beats, "reference beat" if overview.from_reference else "beat"))
        facts.append(f"mean {overview.total.rate:.0f} bpm" if overview.total.rate else "")
        for kind, count in overview.total.kinds.most_common(6):
            facts.append("" if kind in (NORMAL, UNLABELLED) else f"{count:,} {beat_look(kind).name.lower()}")
    facts.append(findings.set_aside(overview.total.beats_in_noise))
    return list(filter(None, facts))


def _headline(overview: Overview) -> tuple[str, str] | None:
    """The whole recording's priority and findings, whatever part of it is drawn, and their colour."""
    summary = overview.summary
    if not overview.has_passed("rhythm") or "verdict" not in summary:
        return None
    priority = findings.overall_priority(summary, overview.episodes)
    stated = summary.get("findings")
    labels = (
        stated if isinstance(stated, list) else [label for label, _ in findings.by_urgency(overview.episodes)]
    )
    first = findings.priority_words(priority)
    parts = [first[0].upper() + first[1:], f"recording {findings.outcome(summary, whole=overview.complete)}"]
    names = [findings.finding_name(summary, label) for label in labels]
    names += [name for name, _ in findings.frequent_ectopy(summary)]
    parts += [", ".join(map(in_sentence, names))] if names else []
    return "  ·  ".join(parts), PRIORITY_COLOURS[priority]


def _scope(overview: Overview, width: float) -> list[Panel]:
    """What a normal verdict rests on, or else what could not be seen."""
    summary = overview.summary
    is_normal = summary.get("verdict") == "normal" and overview.has_passed("rhythm")
    text = findings.looked_for(summary) if is_normal else findings.atria_unseen(summary)
    lines = textwrap.wrap(text, int(width / 1.25), break_on_hyphens=False)

    def draw(box: Box) -> None:
        for row, line in enumerate(lines, 1):
            box.text(0, row * SCOPE_LINE_MM, line, color=SOFT_INK, size=6.5)

    return [Panel((len(lines) + 0.5) * SCOPE_LINE_MM, draw)] if lines else []


def _title(title: str, headline: tuple[str, str] | None, facts: list[str]) -> Panel:
    lift = HEADLINE_MM if headline else 0

    def draw(box: Box) -> None:
        box.text(0, 4, shown(title, int(box.width / 3.6)), weight="bold", size=12)
        box.text(box.width, 4, "Research use only", ha="right", color=SOFT_INK, size=6.5)
        if headline:
            box.text(0, 9, shown(headline[0], int(box.width / 1.7)), weight="bold", color=headline[1], size=8)
        box.text(0, 9 + lift, shown("  ·  ".join(facts), int(box.width / 1.35)), color=SOFT_INK)

    return Panel(11.5 + lift, draw)
