"""What the rhythm stage says of a whole record."""

from typing import cast

from ecgtools.analysis.rhythm.core import Totals
from ecgtools.analysis.rhythm.ectopy import frequent_ectopy
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.stream.census import Census, share
from ecgtools.stream.episode_kinds import KINDS, most_urgent
from ecgtools.stream.message_types import Fields, SummaryMessage

#: With the atria seen at a smaller share of the beats, the findings that need them were not looked for.
LEAST_ATRIA_SEEN = 0.5


def summarise(
    summary: SummaryMessage,
    log: EpisodeLog,
    census: Census,
    totals: Totals,
    in_af: float,
    fs: float,
    atria_seen: float | None,
) -> None:
    """Add the findings to a summary.

    `in_af` is the usable samples that lie in AF. `atria_seen` is the share of the beats at which the second
    reading could tell what the atria did, or None if there was no such reading.
    """
    counts, rates = census.counts(), census.rates()
    labels, beats = counts["labels"], counts["beats"]
    # The stages before have counted every mark, even in noise and VF.
    recounted = {**counts, "hr": rates["hr_mean"]}
    cast(Fields, summary).update({key: value for key, value in recounted.items() if key in summary})

    seen = [label for label in KINDS if log.counts[label]]
    findings = [label for label in seen if KINDS[label].is_finding]
    frequent = frequent_ectopy(labels, beats) if totals.readable else []
    if log.priority == "critical":
        verdict = "abnormal"
    elif not totals.readable:
        verdict = "unreadable"
    else:
        verdict = "abnormal" if findings or frequent else "normal"
    sees_atria = (atria_seen or 0) >= LEAST_ATRIA_SEEN
    sought = looked_for(refined=atria_seen is not None, sees_atria=sees_atria)
    summary.update(
        {
            "verdict": verdict,
            "priority": most_urgent(log.priority, "none" if verdict == "normal" else "low"),
            "findings": findings,
            "usable": share(totals.usable, totals.length) or 0.0,
            "episodes": {label: log.counts[label] for label in seen},
            "episode_seconds": {label: round(log.seconds[label], 3) for label in seen},
            "af_burden": share(in_af, totals.usable),
            "v_burden": share(labels.get("V", 0), beats),
            "s_burden": share(labels.get("S", 0), beats),
            "longest_pause": round(log.longest["pause"], 3) if "pause" in seen else None,
            "frequent_ectopy": frequent,
            **rates,
            "set_aside": counts["set_aside"],
            "rhythm": _rhythm(log, in_af / fs, totals.usable / fs, sees_atria)
            if verdict != "unreadable"
            else None,
            "finding_kinds": {label: kinds for label in findings if (kinds := _varieties(log, label))},
            "looked_for": [label for label in KINDS if label in findings or label in sought],
            "atria_seen": None if atria_seen is None else share(atria_seen, 1),
        }
    )


def _rhythm(log: EpisodeLog, af_s: float, usable_s: float, sees_atria: bool) -> str | None:
    """What no episode accounts for is sinus rhythm, if its P waves were seen."""
    seconds = {
        label: total
        for label, total in log.seconds.items()
        if KINDS[label].is_rhythm or label in ("VF", "asystole")
    }
    seconds |= {"AF": af_s}
    longest = max(seconds, key=seconds.__getitem__)
    if seconds[longest] > max(usable_s - sum(seconds.values()), 0):
        return longest
    return "sinus" if sees_atria else None


def looked_for(*, refined: bool, sees_atria: bool) -> list[str]:
    return [
        label
        for label, kind in KINDS.items()
        if kind.is_finding and (refined or not kind.needs_refine) and (sees_atria or not kind.needs_atria)
    ]


def _varieties(log: EpisodeLog, label: str) -> list[str]:
    return [word for word, _ in KINDS[label].varieties if (label, word) in log.varieties]
