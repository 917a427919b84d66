"""What the rhythm stage says of a whole record."""

from typing import cast

from ecgtools.analysis.rhythm.core import Totals
from ecgtools.analysis.rhythm.ectopy import frequent_ectopy
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.stream.census import Census, share
from ecgtools.stream.episode_kinds import KINDS, most_urgent
from ecgtools.stream.message_types import Fields, SummaryMessage


def summarise(summary: SummaryMessage, log: EpisodeLog, census: Census, totals: Totals, in_af: float) -> None:
    """Add the findings to a summary. `in_af` is the usable samples that lie in AF."""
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
        }
    )
