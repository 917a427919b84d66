"""The kinds of episode, and how soon a person should look at each."""

#: Every episode label, most urgent first. All but `noise` are findings.
URGENCY = (
    "VF",
    "asystole",
    "VT",
    "pause",
    "AF",
    "SVT",
    "bradycardia",
    "tachycardia",
    "couplet",
    "bigeminy",
    "trigeminy",
    "noise",
)

#: The priorities of episodes and summaries, most urgent first.
PRIORITIES = ("critical", "high", "low", "none")

SUSTAINED_S = 30.0
LONG_PAUSE_S = 3.0
VERY_SLOW_BPM, VERY_FAST_BPM = 40.0, 180.0


def priority_of(label: str, seconds: float, hr: float | None = None) -> str:
    """The priority of an episode that lasts so long, at that mean rate."""
    sustained = seconds >= SUSTAINED_S
    if label in ("VF", "asystole") or (label == "VT" and sustained):
        return "critical"
    if label in ("VT", "AF") or (label == "pause" and seconds >= LONG_PAUSE_S):
        return "high"
    extreme = hr is not None and not VERY_SLOW_BPM <= hr <= VERY_FAST_BPM
    if sustained and (label == "SVT" or (label in ("bradycardia", "tachycardia") and extreme)):
        return "high"
    return "none" if label == "noise" else "low"


def most_urgent(*priorities: str) -> str:
    return min(priorities, key=PRIORITIES.index, default="none")
