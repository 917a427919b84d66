"""Which recordings a reader should look at first, and which alerts they raise."""

from ecgtools.stream.episode_kinds import KINDS, PRIORITIES, URGENCY
from ecgtools.stream.messages import Message
from ecgtools.views.findings import row_priority

priority = row_priority

#: What --alert can name: a priority, an episode's label, or a verdict.
ALERTS = ("critical", "high", *URGENCY, "abnormal", "unreadable")

#: Other things that raise an alert. Whoever asked to hear of one thing wants to hear of its worse form, and
#: of what the first release reported under that name.
_ALSO_RAISED_BY = {
    "high": {"critical"},
    "unreadable": {"VF", "asystole"},
    **{label: set(kind.alert_includes) for label, kind in KINDS.items()},
}

#: Within a priority. A recording that could not be judged comes before the normal ones: someone has to act.
_ORDER = (*URGENCY, "abnormal", "error", "unreadable", "normal")


def urgency(message: Message) -> tuple[int, float]:
    """The rank of a `summary` or an `error`, lowest first, and its weight in that rank, highest first."""
    base = PRIORITIES.index(priority(message)) * len(_ORDER)
    if findings := message.get("findings"):
        return base + _ORDER.index(findings[0]), message["episode_seconds"][findings[0]]
    burden = (message.get("v_burden") or 0) + (message.get("s_burden") or 0)
    return base + _ORDER.index(message.get("verdict", "error")), burden


def alerts_in(message: Message, wanted: tuple[str, ...]) -> list[str]:
    present = {*message.get("episodes", ()), message.get("verdict"), priority(message)}
    return [name for name in ALERTS if name in wanted and present & {name, *_ALSO_RAISED_BY.get(name, ())}]
