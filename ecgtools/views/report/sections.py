"""What a record's report holds, and in what order."""

import math
from collections.abc import Iterator, Sequence

from ecgtools import __version__
from ecgtools.stream.records import Record
from ecgtools.views import findings, hours
from ecgtools.views.corrections import Corrections
from ecgtools.views.diary import LONGEST_S, MARGIN_S, MAX_STRIPS, Diary
from ecgtools.views.hours import Period
from ecgtools.views.overview import SHORT_S, STRIP_S, Overview
from ecgtools.views.pictures import charts, days, twelve_leads
from ecgtools.views.pictures.page import Panel
from ecgtools.views.pictures.paper import strip_panels
from ecgtools.views.pictures.shapes import shapes_panel
from ecgtools.views.pictures.waves import median_beat
from ecgtools.views.report import facts, tables
from ecgtools.views.report.document import (
    Badge,
    Banner,
    Block,
    Bullets,
    Column,
    Document,
    Figure,
    Measures,
    Paragraph,
    Section,
    SignOff,
    Table,
)
from ecgtools.views.report.narrative import narrative
from ecgtools.views.ring_buffer import Strip
from ecgtools.views.times import HOUR_S
from ecgtools.views.words import DISCLAIMER, WAVE_MEASURES, Heading, counted, length, shown

MAX_FINDING_STRIPS = 26
MAX_SUBJECT_CHARS, MAX_NOTE_CHARS = 200, 2000
#: A recording shorter than this has too few beats for HRV.
LEAST_HRV_S = 20


def document(overview: Overview, heading: Heading, number: int) -> Document:
    """`number` is its place among the records of one file."""
    report = _Report(overview, f"strip-{number}-")
    note = "\n".join(shown(line, MAX_NOTE_CHARS) for line in heading.note[:MAX_NOTE_CHARS].splitlines())
    return Document(
        overview.name,
        shown(heading.subject, MAX_SUBJECT_CHARS),
        _facts(overview),
        note,
        _badges(overview),
        [section for section in report.sections() if section.blocks],
        is_wide=report.is_twelve_lead,
    )


def _facts(overview: Overview) -> str:
    started, used = overview.times.date_and_minute(overview.start), overview.analysed_leads
    leads = f"analysed {'leads' if len(used) > 1 else 'lead'} {', '.join(used)}" if used else ""
    return " · ".join(
        [
            length(overview.seconds) + (f" from {started}" if started else ""),
            leads or ", ".join(lead.name for lead in overview.ring.leads) or "no signal",
            f"{overview.ring.fs:g} Hz",
        ]
    )


def _badges(overview: Overview) -> list[Badge]:
    cases = (
        (overview.header.get("synthetic"), Badge("Synthetic signal, not from a person", "unknown")),
        (overview.from_reference, Badge("Beats are the reference annotations", "unknown")),
        (Corrections(overview.summary), Badge("Corrected by a person", "unknown")),
        (not overview.complete, Badge("Cut short: the end of the recording is missing", "error")),
    )
    return [badge for applies, badge in cases if applies]


class _Report:
    def __init__(self, overview: Overview, anchor: str) -> None:
        self._overview, self._anchor = overview, anchor
        self._is_short = overview.seconds <= SHORT_S
        self.is_twelve_lead = bool(self._is_short and overview.standard_leads and overview.ring.has_signal)
        self._hourly = hours.hours(overview)
        self._days = hours.days(overview, self._hourly)
        self._day, self._night = hours.day_and_night(overview, self._hourly)
        self._shapes = overview.shapes.result() if overview.shapes else []
        self._on_one_page = self.is_twelve_lead and overview.seconds < twelve_leads.SECONDS + 1
        self._strips = [] if self._on_one_page else overview.highlights()[:MAX_FINDING_STRIPS]

    def sections(self) -> Iterator[Section]:
        overview, is_long = self._overview, self._overview.times.has_several_days
        if self.is_twelve_lead:
            yield Section(
                "",
                [*self._summary(), Measures(facts.strip_measures(overview), True), self._page(), SignOff()],
            )
            yield Section("Findings", self._findings())
        else:
            measures = Measures(facts.key_measures(overview))
            yield Section("Findings", [*self._summary(), measures, *self._findings(), SignOff()])
        yield Section("What a person changed", self._corrections())
        yield Section("Diary", self._diary())
        yield Section("By event", self._by_label(), together=True)
        hourly = Section(
            "Hourly counts", [] if self._is_short else [tables.hourly_table(overview, self._hourly)]
        )
        if not self._is_short:
            yield Section("Heart-rate trend", self._rates(is_long), together=True)
            yield Section("AF burden", self._af(), together=True)
            yield from [] if is_long else [hourly]
            yield Section("Episode timeline", self._timeline(), together=True)
        yield Section("Ventricular beats by shape", self._by_shape(), together=True)
        yield Section("Heart-rate variability (HRV)", self._variability(), together=True)
        yield Section("Intervals and ST level", self._intervals())
        anchors = [f"{self._anchor}{index}" for index in range(len(self._strips))]
        yield Section("Strips", self._papers(self._strips, anchors))
        yield Section("Strips of the diary", self._diary_strips())
        yield Section("Whole recording", self._whole())
        yield from [hourly] if is_long else []
        yield Section("Models and versions", self._methods(), together=True)

    def _summary(self) -> list[Block]:
        overview = self._overview
        verdict, priority = facts.verdict(overview), facts.priority(overview)
        badge = Badge(findings.priority_words(priority), priority) if priority else None
        paragraphs = narrative(overview, self._day, self._night, len(self._shapes))
        banner = Banner(badge, verdict.level, verdict.headline, verdict.detail.strip())
        return [banner, *map(Paragraph, paragraphs)]

    def _findings(self) -> list[Block]:
        overview, found = self._overview, findings.by_urgency(self._overview.episodes)
        anchors = {strip.episode: f"{self._anchor}{index}" for index, strip in enumerate(self._strips)}
        blocks: list[Block] = [tables.findings_table(overview, anchors)] if found else []
        remark = "The counts are of the beats that it found, and no rate is taken across a hole."
        blocks += [
            Paragraph(f"In {label}, {findings.lost_beats(episodes)}. {remark}", is_small=True)
            for label, episodes in found
            if episodes.lost_seconds
        ]
        return blocks + [Paragraph(scope, is_small=True) for scope in [facts.scope(overview)] if scope]

    def _page(self) -> Figure:
        overview = self._overview
        assert overview.standard_leads
        strip = overview.standard_leads.like(
            overview.ring.cut(overview.start, overview.start + twelve_leads.SECONDS)
        )
        filters = Record(overview.header, iter(())).steps("filter")
        settings = ", ".join(
            f"{name} {'/'.join(f'{hz:g}' for hz in values)} Hz"
            for step in filters
            for key, name in (("highpass", "high-pass"), ("lowpass", "low-pass"), ("notch", "notch"))
            if (values := _numbers(step.get(key)))
        )
        panel = twelve_leads.twelve_leads(strip, settings)
        return Figure(panel, "The twelve leads, with a rhythm strip", width_mm=twelve_leads.WIDTH_MM)

    def _corrections(self) -> list[Block]:
        if not (corrections := Corrections(self._overview.summary)):
            return []
        opening = Paragraph(f"{corrections.before()} Every figure in this report follows the corrections.")
        table = tables.corrections_table(self._overview, corrections)
        return [opening, Bullets(corrections.counts()), *[table] * bool(table.rows)]

    def _diary_anchors(self, diary: Diary) -> list[str]:
        return [f"{self._anchor}diary-{at}" if entry.strip else "" for at, entry in enumerate(diary.entries)]

    def _diary(self) -> list[Block]:
        if not (diary := self._overview.diary) or not diary.entries:
            return []
        remarks = [
            f"Each row covers {length(MARGIN_S)} on either side of the event, or up to "
            f"{length(LONGEST_S)} of one with a length. Its strip is of the most urgent episode that began "
            "then, or else of the event.",
            f"The {MAX_STRIPS} most urgent have strips." * (len(diary.entries) > MAX_STRIPS),
            f"{counted(diary.unlisted, 'later event')} had no room here." * bool(diary.unlisted),
        ]
        table = tables.diary_table(self._overview, diary.entries, self._diary_anchors(diary))
        return [table, Paragraph(" ".join(filter(None, remarks)), is_small=True)]

    def _diary_strips(self) -> list[Block]:
        if not (diary := self._overview.diary):
            return []
        strips = [
            entry.strip._replace(title=f"Diary {number}: {shown(entry.event.label, 36)}")
            for number, entry in enumerate(diary.entries, 1)
            if entry.strip
        ]
        return self._papers(strips, list(filter(None, self._diary_anchors(diary))))

    def _by_label(self) -> list[Block]:
        table = tables.labels_table(self._overview)
        remark = "The events of each label are pooled. An event with no length lasts until the next."
        return [table, Paragraph(remark, is_small=True)] if table.rows else []

    def _rates(self, is_long: bool) -> list[Block]:
        overview, description = self._overview, "Heart rate against time"
        if not overview.intervals.points:
            return [Paragraph("No intervals could be measured.", is_small=True)]
        panels = (
            days.rate_by_day(overview, self._days) if is_long else [charts.rate_trend(overview, titled=False)]
        )
        periods: dict[str, Period] = {}
        if self._day and self._night:
            edges = f"{hours.NIGHT_TO:02}:00", f"{hours.NIGHT_FROM:02}:00"
            periods = {
                "Day, {} to {}".format(*edges): self._day,
                "Night, {1} to {0}".format(*edges): self._night,
            }
        for day in map(hours.together, self._days) if is_long else ():
            periods[overview.times.day_name((day.start + day.end) / 2)] = day
        blocks: list[Block] = [Figure(panel, description) for panel in panels]
        if not overview.times.start and overview.seconds > 12 * HOUR_S:
            blocks.append(
                Paragraph("The recording has no start time, so day and night are not told apart.", True)
            )
        return blocks + [tables.periods_table(overview, periods)] * bool(periods)

    def _af(self) -> list[Block]:
        if "AF" not in self._overview.episodes or self._overview.seconds < 2 * HOUR_S:
            return []
        return [
            Figure(panel, "AF burden by day and hour")
            for panel in days.af_by_hour(self._overview, self._days)
        ]

    def _timeline(self) -> list[Block]:
        if panel := charts.timeline(self._overview, titled=False):
            return [Figure(panel, "Episodes, abnormal beats and events against time")]
        return [Paragraph("No episodes or abnormal beats to show.", is_small=True)]

    def _by_shape(self) -> list[Block]:
        overview, total = self._overview, self._overview.total.kinds["V"]
        if not self._shapes or self._on_one_page:
            return []
        counts = ", ".join(f"{shape.beats:,}" for shape in self._shapes)
        figure = Figure(
            shapes_panel(self._shapes, overview.ring.leads, total, overview.times),
            f"Shapes of {counts} beats",
        )
        others = total - sum(shape.beats for shape in self._shapes)
        remark = f"{counted(others, 'other beat')} had a rarer shape, or a distorted one. " * bool(others)
        return [
            figure,
            Paragraph(f"{remark}Posture and noise can split one focus into several shapes.", True),
        ]

    def _variability(self) -> list[Block]:
        overview = self._overview
        if overview.seconds < LEAST_HRV_S:
            return []
        measures, remark = facts.variability(overview)
        measures = [each for each in measures if each.value != "–"] if self._is_short else measures
        blocks: list[Block] = [
            *[Measures(measures, is_narrow=True)] * bool(measures),
            Paragraph(remark, True),
        ]
        if overview.intervals.points:
            blocks.append(Figure(charts.interval_charts(overview), "Tachogram and Poincaré plot"))
        return blocks

    def _intervals(self) -> list[Block]:
        overview = self._overview
        measures, remark = facts.beat_measures(overview)
        blocks: list[Block] = [
            *[Measures(measures, is_narrow=True)] * bool(measures),
            Paragraph(remark, True),
        ]
        if not self._on_one_page and (median := overview.median_beat.result()):
            blocks.append(
                Figure(median_beat(median, overview.ring.leads), "The median beat, with its boundaries")
            )
        for key, name, unit, factor, _ in () if self._is_short else WAVE_MEASURES:
            if overview.total.mean_of(key) is not None:
                panel = charts.measure_trend(overview, key, name, unit, factor)
                blocks.append(Figure(panel, f"{name} against time"))
        return blocks

    def _whole(self) -> list[Block]:
        overview = self._overview
        if not (overview.ring.has_signal and self._is_short) or self._on_one_page:
            return []
        starts = (
            overview.start + row * STRIP_S for row in range(math.ceil(overview.seconds / STRIP_S - 0.05))
        )
        strips = [overview.ring.cut(start, start + STRIP_S) for start in starts]
        return self._papers(strips, [""] * len(strips), same_scale=True)

    def _papers(
        self, strips: Sequence[Strip], anchors: Sequence[str], *, same_scale: bool = False
    ) -> list[Block]:
        times = self._overview.times
        panels: list[Panel] = strip_panels(strips, times, same_scale=same_scale)
        return [
            Figure(panel, f"ECG at {times.full(strip.start)}. {strip.title}", anchor)
            for strip, panel, anchor in zip(strips, panels, anchors, strict=True)
        ]

    def _methods(self) -> list[Block]:
        rows = [[name, settings or "–"] for name, settings in facts.steps(self._overview)]
        rows.append(["ecg-report", f"ecgtools {__version__}"])
        by_clock = "Times are by the recorder's clock, and those marked “in” count"
        conventions = (
            f"{by_clock if self._overview.times.start else 'Times count'} from the start of the recording. "
            "The slowest and fastest rates are means over eight intervals. Marks in unusable signal, VF or "
            "a silence are set aside, and count towards nothing. No beat in AF counts as supraventricular. "
            "On a strip, p marks a P wave, and a ringed P one that was not conducted. Strips are true to "
            f"scale when printed at 100 %. {DISCLAIMER}"
        )
        table = Table([Column("Stage", "label"), Column("Settings", "text")], rows, is_dense=True)
        return [table, Paragraph(conventions, is_small=True)]


def _numbers(value: object) -> list[float]:
    return [
        each
        for each in (value if isinstance(value, list) else [value])
        if isinstance(each, int | float) and each
    ]
