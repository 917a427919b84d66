"""The verdict and the figures of a report, worked out from an overview."""

import math
from typing import NamedTuple

from ecgtools.stream.census import share
from ecgtools.views import findings
from ecgtools.views.marks import number
from ecgtools.views.overview import Overview
from ecgtools.views.report.document import Measure
from ecgtools.views.wave_sample import EVERY_S, STRETCH_S
from ecgtools.views.words import (
    HRV_MEASURES,
    NORMAL,
    UNLABELLED,
    WAVE_MEASURES,
    beat_look,
    counted,
    in_sentence,
    length,
    percent,
    shown,
)

MAX_STEPS = 32
#: The rhythms in which each P wave leads to a beat.
CONDUCTED = ("sinus", "ectopic-atrial")


class Verdict(NamedTuple):
    """The first thing that a reader sees."""

    level: str  # normal, abnormal, unreadable or unknown
    headline: str
    detail: str


def verdict(overview: Overview) -> Verdict:
    """Never "normal" unless the whole recording came and ecg-rhythm said so."""
    stated, kinds = overview.summary.get("verdict"), findings.by_urgency(overview.episodes)
    usable = number(overview.summary, "usable")
    coverage = (
        ""
        if usable is None
        else f"{percent(usable)} of the signal was usable; {findings.not_judged(overview.summary)}."
    )
    critical = any(episodes.priority == "critical" for _, episodes in kinds)
    if (stated == "unreadable" and not critical) or not (overview.total.beats or kinds):
        return Verdict("unreadable", "Unreadable", f"{coverage} Check the electrodes and record again.")
    names = [episodes.name for _, episodes in kinds]
    if names := names + [name for name, _ in findings.frequent_ectopy(overview.summary)]:
        headline = ", ".join([names[0], *map(in_sentence, names[1:])])
        return Verdict("abnormal", headline, f"{coverage} Confirm each finding on its strip.")
    if stated == "abnormal":
        return Verdict("abnormal", "Frequent abnormal beats", f"{coverage} Confirm them on the strips.")
    if not overview.has_passed("rhythm"):
        return Verdict(
            "unknown", "Rhythm not analysed", "Put ecg-rhythm before ecg-report to look for episodes."
        )
    if not overview.complete or stated != "normal":
        return Verdict("unknown", "No episodes in the part that arrived", coverage)
    return Verdict("normal", "No rhythm episodes found", coverage)


def scope(overview: Overview) -> str:
    """What was looked for."""
    return findings.looked_for(overview.summary, in_full=True) if "usable" in overview.summary else ""


def priority(overview: Overview) -> str:
    """Empty if the rhythm was not analysed."""
    analysed = overview.has_passed("rhythm") and ("verdict" in overview.summary or overview.episodes)
    return findings.overall_priority(overview.summary, overview.episodes) if analysed else ""


def key_measures(overview: Overview) -> list[Measure]:
    summary, total = overview.summary, overview.total
    rates = (
        ("Mean", "hr_mean", total.rate),
        ("Slowest", "hr_min", total.slowest),
        ("Fastest", "hr_max", total.fastest),
    )
    measures = []
    for name, key, own in rates:
        rate, at = number(summary, key) if key in summary else _finite(own), number(summary, f"{key}_t")
        remark = "" if at is None else f"at {overview.times.full(at)}"
        measures.append(Measure(f"{name} rate", f"{rate:.0f}" if rate else "–", "bpm", remark))
    measures.append(Measure("Beats", f"{total.beats:,}", "", findings.set_aside(total.beats_in_noise)))
    for kind in beat_kinds(overview):
        count = total.kinds[kind]
        measures.append(
            Measure(
                beat_look(kind).name, f"{count:,}", "", f"{percent(share(count, total.beats) or 0)} of beats"
            )
        )
    if (burden := number(summary, "af_burden")) is not None:
        measures.append(Measure("AF burden", percent(burden), "", "of usable time"))
    if "pause" in overview.episodes:
        pause = overview.episodes["pause"].longest[0]
        measures.append(
            Measure("Longest pause", f"{pause.seconds:.1f}", "s", f"at {overview.times.full(pause.t)}")
        )
    if (usable := number(summary, "usable")) is not None:
        lost = overview.episodes.get("noise")
        measures.append(
            Measure("Usable signal", percent(usable), "", f"{length(lost.seconds)} set aside" if lost else "")
        )
    return measures


def strip_measures(overview: Overview) -> list[Measure]:
    """What an electrocardiograph prints above its page."""
    rate = number(overview.summary, "hr_mean") if "hr_mean" in overview.summary else overview.total.rate
    return [Measure("Mean rate", f"{rate:.0f}" if rate else "–", "bpm"), *intervals(overview)]


def intervals(overview: Overview) -> list[Measure]:
    """The medians alone. A rhythm in which P waves do not lead to the beats has no PR to speak of."""
    has_pr = overview.summary.get("rhythm") in (None, "AVB2", *CONDUCTED)
    return [
        Measure(each.name, each.value if has_pr or each.name != "PR" else "–", each.unit)
        for each in beat_measures(overview)[0]
        if each.unit == "ms"
    ]


def beat_kinds(overview: Overview) -> list[str]:
    """The abnormal kinds to count: V and S even when there were none, if a model looked for them."""
    present = [kind for kind, _ in overview.total.kinds.most_common(7) if kind not in (NORMAL, UNLABELLED)]
    looked = overview.total.beats and "labels" in overview.summary
    return list(dict.fromkeys([*(("V", "S") if looked else ()), *present]))


def variability(overview: Overview) -> tuple[list[Measure], str]:
    """The HRV measures, and what they rest on. Those in the summary may date from before the episodes."""
    values = overview.hrv
    measures = [
        Measure(name, "–" if (value := values.get(key)) is None else f"{value:,.{decimals}f}", unit)
        for key, name, unit, decimals in HRV_MEASURES
    ]
    if not overview.variability:
        return measures, "HRV is measured for human hearts only."
    remark = (
        f"From {values['nn']:,} intervals between normal beats, outside unusable signal "
        "and any rhythm that is not conducted from the sinus node. "
        f"They cover {percent(values['kept'] or 0)} of the time."
    )
    if values["lf"] is None:
        remark += " HF needs a minute that is mostly of such intervals, and LF two."
    if values["breathing_rate"]:
        remark += " The breathing rate is estimated from the size of the QRS complexes."
    doubts = overview.variability.doubts(values)
    return measures, " ".join([remark, *(f"{doubt[0].upper()}{doubt[1:]}." for doubt in doubts)])


def beat_measures(overview: Overview) -> tuple[list[Measure], str]:
    """The medians of PR, QRS, QT, QTc and ST, and what they rest on."""
    found = overview.waves.result()
    if not found["beats"]:
        return [], "No clean normal beats could be measured."
    measures = []
    for key, name, unit, factor, style in WAVE_MEASURES:
        if figures := found[key]:
            median, low, high = (format(factor * figures[each], style) for each in ("median", "low", "high"))
            measures.append(Measure(name, median, unit, f"{low} to {high}"))
        else:
            measures.append(Measure(name, "–", unit))
    settings = [step for step in overview.header["history"] if isinstance(step, dict) and "qtc" in step]
    formula = "Bazett" if settings and settings[-1]["qtc"] == "bazett" else "Fridericia"
    lead = f" in lead {overview.analysed_leads[0]}" if overview.analysed_leads else ""
    sample = f" from {STRETCH_S} s of every {length(EVERY_S)}" * overview.wave_sample.is_sampled
    return measures, (
        f"Medians over {counted(found['beats'], 'clean normal beat')}{sample}, "
        "with the range of the middle 90 %. "
        f"QTc is {formula}'s. ST is the level 60 ms after the QRS complex{lead}, if its units are known. "
        "The findings rest on the second reading's own estimates, which can differ from these."
    )


def steps(overview: Overview) -> list[tuple[str, str]]:
    """Each stage that the signal has passed, with its settings and model."""
    history = [step for step in overview.header["history"] if isinstance(step, dict)][:MAX_STEPS]
    rows = [(f"ecg-{step.get('stage')}", {k: v for k, v in step.items() if k != "stage"}) for step in history]
    if isinstance(device := overview.header.get("device"), dict):
        rows.insert(0, ("device", device))
    return [(shown(name, 40), shown(_spelled(settings), 400)) for name, settings in rows]


def _spelled(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} {_spelled(item)}" for key, item in value.items())
    return ", ".join(map(_spelled, value)) if isinstance(value, list) else str(value)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
