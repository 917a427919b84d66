"""What every view says first: the priority, the findings, and how much could not be judged."""

from collections.abc import Mapping

from ecgtools.analysis.rhythm import summary as rhythm_summary
from ecgtools.analysis.rhythm.ectopy import FREQUENT_SHARE
from ecgtools.stream.episode_kinds import PRIORITIES, kind_of, most_urgent, priority_of
from ecgtools.stream.messages import Message
from ecgtools.views.marks import Span, number
from ecgtools.views.times import Times
from ecgtools.views.trends import Episodes
from ecgtools.views.words import (
    SPAN_LOOKS,
    beat_look,
    counted,
    episode_name,
    in_sentence,
    length,
    percent,
    shown,
    span_look,
)

NEVER_LOOKED_FOR = "Ischaemia and infarction were not looked for."
MOSTLY_SEEN = 0.8
_FIRST_READING = rhythm_summary.looked_for(refined=False, sees_atria=False)


def summary_priority(summary: Message) -> str:
    """A summary's priority. For one from before there were priorities, the least that its totals prove."""
    if summary.get("priority") in PRIORITIES:
        return str(summary["priority"])
    found = ["none" if summary.get("verdict") == "normal" else "low"]
    counts, seconds = summary.get("episodes"), summary.get("episode_seconds")
    if isinstance(counts, dict) and isinstance(seconds, dict):
        found += [
            priority_of(label, (number(seconds, label) or 0) / (number(counts, label) or 1))
            for label in counts
        ]
    if longest := number(summary, "longest_pause"):
        found.append(priority_of("pause", longest))
    return most_urgent(*found)


def row_priority(message: Message) -> str:
    """Of a `summary` or an `error`. A failure is at least `low`, like an unreadable recording."""
    return most_urgent(summary_priority(message), "low" if message.get("cut_short") else "none")


def overall_priority(summary: Message, episodes: Mapping[str, Episodes]) -> str:
    """The priority of a record whose summary may never have come."""
    stated = summary_priority(summary) if "verdict" in summary else "none"
    return stated if "priority" in summary else most_urgent(stated, *(e.priority for e in episodes.values()))


def priority_words(priority: str) -> str:
    return (
        "no priority"
        if priority == "none"
        else f"{priority.upper() if priority != 'low' else priority} priority"
    )


def by_urgency(episodes: Mapping[str, Episodes]) -> list[tuple[str, Episodes]]:
    """Each kind of episode but noise, most urgent first."""
    order = [*SPAN_LOOKS, *episodes]
    labels = sorted(
        episodes, key=lambda label: (PRIORITIES.index(episodes[label].priority), order.index(label))
    )
    return [(label, episodes[label]) for label in labels if kind_of(label).is_finding]


def not_judged(summary: Message) -> str:
    """The words that go wherever a verdict does, since unusable signal is never known to be normal."""
    usable = number(summary, "usable")
    if usable is None:
        return ""
    lost_s = (1 - usable) * (number(summary, "duration") or 0)
    return f"{percent(1 - usable)}{f' ({length(lost_s)})' if lost_s else ''} could not be judged"


def outcome(summary: Message, *, whole: bool = True, unscored_beats: int = 0) -> str:
    """The verdict, with what limits it. `unscored_beats` are those that the autoencoder had to pass over."""
    limit = not_judged(summary) or f"{counted(unscored_beats, 'beat')} could not be judged"
    return f"{shown(summary['verdict'], 20)}{'' if whole else ' until it was cut short'}; {limit}"


def looked_for(summary: Message, *, in_full: bool = False) -> str:
    """What a verdict rests on, in two or three sentences. An earlier release's summary does not say."""
    stated = summary.get("looked_for")
    labels = [shown(each, 24) for each in stated[:64]] if isinstance(stated, list) else _FIRST_READING
    names = [in_sentence(span_look(label).name) for label in labels] if in_full else labels
    return " ".join(
        filter(None, [f"Looked for {', '.join(names)}.", not_looked_for(summary), NEVER_LOOKED_FOR])
    )


def not_looked_for(summary: Message) -> str:
    if number(summary, "atria_seen") is None:
        return "There was no second reading, which finds heart block, pacing and the like."
    return atria_unseen(summary)


def atria_unseen(summary: Message) -> str:
    """Empty if the P waves could be seen nearly throughout."""
    seen = number(summary, "atria_seen")
    if seen is None or seen >= MOSTLY_SEEN or summary.get("verdict") == "unreadable":
        return ""
    return f"P waves could not be seen at {percent(1 - seen)} of the beats, so heart block may be missed."


def rhythm_name(summary: Message) -> str:
    """The underlying rhythm, or nothing if it is not known."""
    label = summary.get("rhythm")
    return "" if not isinstance(label, str) else "Sinus" if label == "sinus" else finding_name(summary, label)


def finding_name(summary: Message, label: object) -> str:
    """As exactly as the summary tells."""
    kinds = summary.get("finding_kinds")
    varieties = kinds.get(label) if isinstance(kinds, dict) and isinstance(label, str) else None
    return episode_name(shown(label, 40), varieties if isinstance(varieties, list) else ())


def describe(episodes: Episodes, times: Times) -> str:
    """How many episodes of one kind there were, and when the longest was."""
    longest = episodes.longest[0]
    several = f"{episodes.count:,} times, {length(episodes.seconds)} in all; longest " * (episodes.count > 1)
    return "; ".join(filter(None, [several + _one(longest, times), lost_beats(episodes)]))


def lost_beats(episodes: Episodes) -> str:
    return f"the detector lost its beats for {length(episodes.lost_seconds)}" if episodes.lost_seconds else ""


def frequent_ectopy(summary: Message) -> list[tuple[str, str]]:
    """The name and the share of each class of ectopic beats that is frequent."""
    burdens = {label: number(summary, f"{label.lower()}_burden") or 0 for label in "VS"}
    stated = summary.get("frequent_ectopy")
    if not isinstance(stated, list):  # an earlier release gave only the verdict
        by_ectopy = summary.get("verdict") == "abnormal" and not summary.get("findings")
        stated = [label for label, share in burdens.items() if by_ectopy and share >= FREQUENT_SHARE]
    return [
        (f"Frequent {beat_look(label).name.lower()} beats", f"{percent(share)} of beats")
        for label, share in burdens.items()
        if label in stated
    ]


def set_aside(count: int) -> str:
    """The marks that are no part of the count of beats."""
    return f"{counted(count, 'mark')} set aside" if count else ""


def _one(span: Span, times: Times) -> str:
    return f"{length(span.seconds)} at {times.full(span.t)}" + (f", {span.hr:.0f} bpm" if span.hr else "")
