"""What the second reading says of the waveform, in the core's terms."""

from typing import NamedTuple

from ecgtools.stream.messages import Message

#: What the waveform network and the activity network tell apart, in the order of the core's ECG_WAVE_.
ACTIVITIES = ("organised", "VT", "VF", "noise", "pulse")
#: The labels of `activity` messages, in the order of ECG_ACTIVITY_. The last two take hindsight.
LABELS = (*ACTIVITIES, "not-ecg", "silence")


class Activity(NamedTuple):
    """In samples. `kind` is an ECG_ACTIVITY_."""

    start: int
    end: int
    kind: int


def activity_of(message: Message, fs: float) -> Activity:
    """A label of a user's own leaves its stretch to the first reading."""
    kind = LABELS.index(message["label"]) + 1 if message["label"] in LABELS else 0
    return Activity(round(message["t"] * fs), round(message["end"] * fs), kind)
