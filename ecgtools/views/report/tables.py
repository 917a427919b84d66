"""The tables of a report."""

import math
from collections.abc import Mapping

from ecgtools.stream.episode_kinds import kind_of
from ecgtools.views import findings, hours
from ecgtools.views.corrections import Corrections
from ecgtools.views.diary import Entry
from ecgtools.views.events import by_label
from ecgtools.views.hours import Period
from ecgtools.views.marks import Span
from ecgtools.views.overview import Overview
from ecgtools.views.report import facts
from ecgtools.views.report.document import Cell, Column, Table
from ecgtools.views.report.narrative import extreme_of, listed
from ecgtools.views.times import DAY_S
from ecgtools.views.words import OWN_RHYTHMS, clock, in_sentence, length, percent, shown, span_look

MAX_LABELS = 60
#: Of the time around a symptom, for a rhythm to have replaced the underlying one.
WHOLLY = 0.9


def _whole(value: float | None, decimals: int = 0) -> Cell:
    known = value is not None and math.isfinite(value)
    return Cell(f"{value:,.{decimals}f}" if known else "–", is_faint=not (known and value))


def _share(value: float | None) -> Cell:
    return Cell("–" if value is None else percent(value), is_faint=not value)


def _columns(names: str) -> list[Column]:
    return [Column(name) for name in names.split("|")]


def findings_table(overview: Overview, anchors: Mapping[str, str]) -> Table:
    """`anchors` are those of the findings' strips."""
    rows, times = [], overview.times
    for label, episodes in findings.by_urgency(overview.episodes):
        longest, name = episodes.longest[0], episodes.name
        short = f"({label})" if label.isupper() and name != label and "flutter" not in name else ""
        word, extreme = extreme_of(episodes)
        rows.append(
            [
                Cell(name, short, span_look(label).colour, anchors.get(label, "")),
                _whole(episodes.count),
                Cell(length(episodes.seconds)),
                Cell(length(longest.seconds)),
                Cell(times.full(longest.t)),
                _whole(longest.beats),
                _whole(longest.hr),
                Cell(", ".join(times.with_day(other.t) for other in episodes.longest[1:])),
                Cell(f"{extreme.hr:.0f}{' (slowest)' * (word == 'slowest')}") if extreme else _whole(None),
                Cell(episodes.priority, tone=episodes.priority),
            ]
        )
    columns = [Column("Finding", "text"), *_columns("Episodes|Total|Longest"), Column("at", "text")]
    columns += [*_columns("Beats|bpm"), Column("Next longest at", "text")]
    return Table([*columns, Column("Fastest"), Column("Priority", "label")], rows)


def corrections_table(overview: Overview, corrections: Corrections) -> Table:
    rows = [[overview.times.full(entry.t), entry.review, entry.text] for entry in corrections.entries()]
    return Table([Column("At", "label"), Column("Change", "label"), Column("What", "text")], rows)


def diary_table(overview: Overview, entries: list[Entry], anchors: list[str]) -> Table:
    rows = []
    for number, (entry, anchor) in enumerate(zip(entries, anchors, strict=True), 1):
        event, tally = entry.event, entry.tally
        lasting = [length(min(event.end, overview.end) - event.t)] * event.has_length
        aside = ", ".join([*lasting, *[f"{entry.repeats + 1} times"] * bool(entry.repeats)])
        ranged = f"{tally.slowest:.0f} to {tally.fastest:.0f}" if math.isfinite(tally.slowest) else "–"
        rows.append(
            [
                Cell(str(number)),
                Cell(overview.times.with_day(max(event.t, overview.start))),
                Cell(event.label, aside and f"({aside})", link=anchor),
                Cell(rhythm_around(overview, entry)),
                _whole(tally.rate),
                Cell(ranged),
                *(_whole(tally.kinds[kind] if "labels" in overview.summary else None) for kind in "VS"),
            ]
        )
    texts = [Column("Time", "label"), Column("Event", "text"), Column("Rhythm around it", "text")]
    return Table([Column("No."), *texts, *_columns("Mean bpm|Range|V|S")], rows)


def rhythm_around(overview: Overview, entry: Entry) -> str:
    """Sinus rhythm is what no episode accounts for, as in the summary, if the P waves were seen."""
    if not overview.has_passed("rhythm"):
        return "Not analysed"
    if entry.is_unreadable or not (entry.tally.beats or entry.findings()):
        return "Could not be judged"
    sought = overview.summary.get("looked_for")
    sees_atria = overview.summary.get("rhythm") == "sinus" or (isinstance(sought, list) and "AVB1" in sought)
    standing = [in_sentence(span.name) for span in entry.findings() if kind_of(span.label).is_standing]
    names = [_named(span, entry) for span in entry.findings() if not kind_of(span.label).is_standing]
    if sum(map(entry.share_in, (*OWN_RHYTHMS, "VF", "asystole", "noise"))) < WHOLLY:
        names += ["Sinus rhythm" if sees_atria else "No other episode" if names else "No episode"]
        names[-1] += " otherwise" * (sees_atria and any(s.label in OWN_RHYTHMS for s in entry.findings()))
    text = "; ".join([*names[:1], *map(in_sentence, names[1:])]) + f", with {listed(standing)}" * bool(
        standing
    )
    return text + (f"; {percent(lost)} unusable" if (lost := entry.share_in("noise")) else "")


def _named(span: Span, entry: Entry) -> str:
    if span.label == "couplet" or entry.share_in(span.label) >= WHOLLY:
        return span.name
    return f"{span.name}, {length(span.seconds)}" + (f" at {span.hr:.0f} bpm" if span.hr else "")


def labels_table(overview: Overview) -> Table:
    """Of the events that last. A moment in a diary has no figures."""
    measured = {shown(row["event"], 255): row for row in overview.by_label}
    rows = []
    for label, events in list(by_label(overview.events).items())[:MAX_LABELS]:
        if (row := measured.get(label)) and all(event.lasts(overview.seconds) for event in events):
            figures = [_whole(row[key], 1) for key in ("sdnn", "rmssd")]
            figures += [_whole(row[key]) for key in ("lf", "hf", "breathing_rate")]
            counts = [_whole(row[key]) for key in ("hr", "v_beats", "s_beats")]
            time = [_whole(row["events"]), Cell(length(row["duration"])), _share(row["usable"])]
            rows.append([Cell(label), *time, *counts, *figures])
    names = "Events|Time|Usable|Mean bpm|V|S|SDNN ms|RMSSD ms|LF ms²|HF ms²|Breaths/min"
    return Table([Column("Label", "text"), *_columns(names)], rows)


def _counts(overview: Overview, period: Period) -> list[Cell]:
    tally = period.tally
    rates = (tally.beats, tally.beats_in_noise, tally.slowest, tally.rate, tally.fastest)
    kinds = [tally.kinds[kind] for kind in facts.beat_kinds(overview)]
    return [*map(_whole, (*rates, *kinds)), *[_share(period.af_burden)] * ("AF" in overview.episodes)]


def _count_columns(overview: Overview) -> list[Column]:
    kinds = [*facts.beat_kinds(overview), *["AF"] * ("AF" in overview.episodes)]
    return [*_columns("Beats|Set aside|Slowest|Mean bpm|Fastest"), *map(Column, kinds)]


def periods_table(overview: Overview, periods: Mapping[str, Period]) -> Table:
    rows = [
        [Cell(name), Cell(length(period.usable_s)), *_counts(overview, period)]
        for name, period in periods.items()
    ]
    return Table([Column("Period", "label"), Column("Usable"), *_count_columns(overview)], rows)


def hourly_table(overview: Overview, hourly: list[Period]) -> Table:
    rows, times, found = [], overview.times, findings.by_urgency(overview.episodes)
    for hour in hourly:
        present = [
            label
            for label, episodes in found
            if any(start < hour.end and end > hour.start for start, end in episodes.timeline)
        ]
        begins_day = overview.seconds > DAY_S / 2 and (
            hour is hourly[0] or not hours.hour_of(overview, hour) % 24
        )
        day = f"{times.day_name((hour.start + hour.end) / 2, brief=True)}, " * begins_day
        # An hour's tally begins with a tile, up to 10 s before the hour.
        at = [Cell(day + times.short(hour.start + 10 * (hour is not hourly[0]))[:5])] * bool(times.start)
        rows.append([Cell(clock(hour.start)), *at, *_counts(overview, hour), Cell(", ".join(present))])
    columns = [Column("From"), *[Column("Clock")] * bool(times.start), *_count_columns(overview)]
    return Table([*columns, Column("Episodes", "text")], rows, is_dense=True)
