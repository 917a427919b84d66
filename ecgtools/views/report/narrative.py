"""The written summary with which a report opens, in the order in which a cardiologist dictates one."""

from collections.abc import Iterator, Sequence

from ecgtools.stream.census import share
from ecgtools.stream.episode_kinds import kind_of
from ecgtools.views import findings
from ecgtools.views.beat_shapes import MAX_SHOWN
from ecgtools.views.hours import Period
from ecgtools.views.marks import Span, number
from ecgtools.views.overview import SHORT_S, Overview
from ecgtools.views.report import facts
from ecgtools.views.trends import Episodes
from ecgtools.views.words import counted, in_sentence, length, percent

CONDUCTION = ("AVB3", "AVB2", "AVB1", "BBB", "preexcitation", "long-QT")
#: These are told with the ventricular beats.
PATTERNS = ("couplet", "bigeminy", "trigeminy")
RUNS = ("VT", "SVT")
THROUGHOUT = 0.9
#: Longer than this, the summary is set as a paragraph for each subject.
ONE_PARAGRAPH_CHARS = 900


def narrative(overview: Overview, day: Period | None, night: Period | None, shapes: int) -> list[str]:
    """Its paragraphs. `shapes` is how many the ventricular beats have."""
    if overview.summary.get("verdict") == "unreadable":
        kept = " What follows is from the part that could be read." * bool(overview.total.beats)
        opening = [f"Too little of the signal was usable to state the rhythm.{kept}"]
    else:
        opening = list(_rhythm(overview, day, night))
    conduction, arrhythmias = list(_conduction(overview)), list(_arrhythmias(overview))
    urgent = [label for label, _ in findings.by_urgency(overview.episodes)][:1]
    is_dire = any(
        overview.episodes[label].priority == "critical" and label not in CONDUCTION for label in urgent
    )
    subjects = [
        *([opening, arrhythmias, conduction] if is_dire else [opening + conduction, arrhythmias]),
        [*_ectopy(overview, shapes), *_symptoms(overview), *_limits(overview)],
    ]
    paragraphs = [" ".join(sentences) for sentences in subjects if sentences]
    return [" ".join(paragraphs)] if sum(map(len, paragraphs)) <= ONE_PARAGRAPH_CHARS else paragraphs


def listed(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def _rhythm(overview: Overview, day: Period | None, night: Period | None) -> Iterator[str]:
    summary, at = overview.summary, overview.times.with_day
    mean = number(summary, "hr_mean") if "hr_mean" in summary else overview.total.rate
    name = findings.rhythm_name(summary)
    name = "Sinus rhythm" if name == "Sinus" else name
    if overview.seconds <= SHORT_S:
        for word in ("bradycardia", "tachycardia"):
            if name == "Sinus rhythm" and _is_throughout(overview, word):
                name = f"Sinus {word}"
        at_rate = f" at {mean:.0f} bpm" if mean else ""
        yield f"{name}{at_rate}." if name else f"The rhythm{at_rate} could not be named."
        return
    unnamed = "The underlying rhythm is not named, since its P waves were not seen"
    yield f"The underlying rhythm was {in_sentence(name).removesuffix(' rhythm')}." if name else f"{unnamed}."
    if mean:
        extremes = [
            f"{rate:.0f} bpm at {at(t)}"
            for key in ("hr_min", "hr_max")
            if (rate := number(summary, key)) and (t := number(summary, f"{key}_t")) is not None
        ]
        parts = [
            f"{rate:.0f} {when}"
            for part, when in ((day, "by day"), (night, "at night"))
            if part and (rate := part.tally.rate)
        ]
        by_part = f" ({', '.join(parts)})" if len(parts) == 2 else ""
        ranged = f", and ranged from {extremes[0]} to {extremes[1]}" if len(extremes) == 2 else ""
        yield f"The heart rate averaged {mean:.0f} bpm{by_part}{ranged}."


def _is_throughout(overview: Overview, label: str) -> bool:
    """A strip's first and last beats lie well inside it."""
    usable_s = overview.seconds * (number(overview.summary, "usable") or 1)
    least_s = min(THROUGHOUT * usable_s, max(usable_s - 4, usable_s / 2))
    return label in overview.episodes and overview.episodes[label].seconds >= least_s


def _conduction(overview: Overview) -> Iterator[str]:
    rhythm = overview.summary.get("rhythm")
    medians = [
        f"{each.name} {each.value} ms"
        for each in facts.intervals(overview)
        if each.name != "QT" and each.value != "–" and overview.summary.get("verdict") != "unreadable"
    ]
    if medians:
        yield f"Normal beats had a median {listed(medians)}."
    for label in CONDUCTION:
        if label in overview.episodes:
            yield _finding(overview, label)
    sought = overview.summary.get("looked_for")
    absent = [
        name
        for name, labels, rhythms in (
            ("AV block", CONDUCTION[:3], facts.CONDUCTED),
            ("bundle branch block", ["BBB"], (*facts.CONDUCTED, "AF", "SVT", "junctional")),
        )
        if isinstance(sought, list) and rhythm in rhythms
        if all(label in sought and label not in overview.episodes for label in labels)
    ]
    if absent and _can_exclude(overview):
        yield f"No {listed(absent, 'or')} was found."


def _can_exclude(overview: Overview) -> bool:
    return overview.has_passed("rhythm") and overview.summary.get("verdict") in ("normal", "abnormal")


def _arrhythmias(overview: Overview) -> Iterator[str]:
    is_short = overview.seconds <= SHORT_S
    for label, _ in findings.by_urgency(overview.episodes):
        underlying = overview.summary.get("rhythm")
        named = label == underlying or (underlying == "sinus" and bool(kind_of(label).rate_word))
        if label not in (*CONDUCTION, *PATTERNS) and not (
            is_short and named and _is_throughout(overview, label)
        ):
            yield _finding(overview, label)
    absent = [
        name
        for name, labels in (
            ("atrial fibrillation", ["AF"]),
            ("ventricular tachycardia", ["VT", "VF"]),
            ("pause", ["pause", "asystole"]),
        )
        if not any(label in overview.episodes for label in labels)
    ]
    if absent and _can_exclude(overview) and not is_short:
        yield f"No {listed(absent, 'or')} was found."


def _finding(overview: Overview, label: str) -> str:
    episodes, at = overview.episodes[label], overview.times.with_day
    name, longest = episodes.name, episodes.longest[0]
    if episodes.count == 1 and _is_throughout(overview, label) and label != "pause":
        return f"{name} was present throughout."
    if label == "pause":
        what = "was one pause, of" if episodes.count == 1 else f"were {episodes.count:,} pauses, the longest"
        return f"There {what} {length(longest.seconds)} at {at(longest.t)}."
    burden = number(overview.summary, "af_burden") if label == "AF" else None
    of_time = f"{percent(burden)} of the usable time" if burden else ""
    if episodes.count == 1:
        return f"{name} occurred once, for {_extent(longest)} at {at(longest.t)}{of_time and f', {of_time}'}."
    total = "" if label in RUNS else f", {length(episodes.seconds)} in all{of_time and f' ({of_time})'}"
    return (
        f"{name} occurred in {counted(episodes.count, 'run' if label in RUNS else 'episode')}{total}; "
        f"the longest lasted {_extent(longest)} at {at(longest.t)}{_extreme(overview, episodes)}."
    )


def _extent(span: Span) -> str:
    beats = f"{span.beats:,.0f} beats" if span.beats and span.label in RUNS else ""
    rate = f"{span.hr:.0f} bpm" if span.hr and not kind_of(span.label).is_standing else ""
    details = " at ".join(filter(None, [beats, rate]))
    return length(span.seconds) + (f" ({details})" if details else "")


def extreme_of(episodes: Episodes) -> tuple[str, Span | None]:
    """A slow rhythm is told by its slowest episode, and any other by its fastest."""
    label = episodes.longest[0].label
    if kind_of(label).is_standing or label in PATTERNS:
        return "", None
    is_slow = label in ("bradycardia", "AVB2", "AVB3")
    return ("slowest", episodes.slowest) if is_slow else ("fastest", episodes.fastest)


def _extreme(overview: Overview, episodes: Episodes) -> str:
    word, span = extreme_of(episodes)
    if span is None:
        return ""
    if span == episodes.longest[0]:
        return f", and was also the {word}"
    return f", and the {word} was {span.hr:.0f} bpm at {overview.times.with_day(span.t)}"


def _ectopy(overview: Overview, shapes: int) -> Iterator[str]:
    total, episodes = overview.total, overview.episodes
    if not total.beats or not ("labels" in overview.summary or overview.from_reference):
        return
    v, s = total.kinds["V"], total.kinds["S"]
    if not (v or s):
        yield "There were no ectopic beats."
        return

    def counted_beats(count: int, kind: str) -> str:
        burden = f" ({percent(share(count, total.beats) or 0)})" if count else ""
        return f"{counted(count, f'{kind} beat') if count else f'no {kind} beats'}{burden}"

    patterns = [counted(episodes["couplet"].count, "couplet")] if "couplet" in episodes else []
    patterns += [
        f"{counted(episodes[label].count, 'episode')} of {label} "
        f"(longest {length(episodes[label].longest[0].seconds)})"
        for label in PATTERNS[1:]
        if label in episodes
    ]
    yield (
        f"Among {counted(total.beats, 'beat')} there {'was' if v == 1 else 'were'} "
        f"{counted_beats(v, 'ventricular')} and {counted_beats(s, 'supraventricular')}."
    )
    many = f"{shapes} or more shapes" if shapes == MAX_SHOWN else f"{shapes} main shapes"
    forms = [f"had {'one main shape' if shapes == 1 else many}"] * (v > 1 and shapes > 0)
    if told := forms + [f"formed {listed(patterns)}"] * bool(patterns):
        yield f"The ventricular beats {', and '.join(told)}."


def _symptoms(overview: Overview) -> Iterator[str]:
    if not (entries := overview.diary.entries if overview.diary else []) or not overview.has_passed("rhythm"):
        return
    found = [[s for s in entry.findings() if not kind_of(s.label).is_standing] for entry in entries]
    names = dict.fromkeys(in_sentence(span.name) for spans in found for span in spans[:1])
    unread = sum(entry.is_unreadable for entry in entries)
    outcome = (
        f"{sum(map(bool, found))} came with an episode ({listed(list(names))})"
        if names
        else "none came with an episode"
    )
    doubt = f", and {unread} could not be judged" if unread else ""
    yield f"Of {counted(len(entries), 'event')} in the diary, {outcome}{doubt}."


def _limits(overview: Overview) -> Iterator[str]:
    summary = overview.summary
    if not overview.complete:
        yield "The end of the recording is missing."
    if (usable := number(summary, "usable")) is not None:
        yield (
            "All of the signal could be judged."
            if usable >= 1
            else f"Of the signal, {findings.not_judged(summary)}."
        )
        yield from filter(None, [findings.not_looked_for(summary), findings.NEVER_LOOKED_FOR])
