"""What counts as an episode."""

from typing import NamedTuple

from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record


class Thresholds(NamedTuple):
    """Rates are in beats a minute and times in seconds."""

    af_seconds: float = 30.0
    vt_beats: int = 3
    vt_rate: float = 100.0
    svt_beats: int = 3
    svt_rate: float = 100.0
    #: Repeats of N V that make bigeminy, and of N N V that make trigeminy.
    cycles: int = 3
    pause: float = 2.0
    #: A longer silence is asystole, or else a loose lead.
    longest_pause: float = 10.0
    brady_rate: float = 50.0
    tachy_rate: float = 100.0
    rate_seconds: float = 15.0
    #: Below this share of usable signal a recording is unreadable.
    least_usable: float = 0.5

    def overridden_by(self, given: "Thresholds") -> "Thresholds":
        """With those of `given` that are not the defaults."""
        rows = zip(self, given, Thresholds(), strict=True)
        return Thresholds._make(old if new == usual else new for old, new, usual in rows)


def thresholds_of(header: Message) -> Thresholds:
    """The limits with which ecg-rhythm ran."""
    step = {key: value for each in Record(header, iter(())).steps("rhythm") for key, value in each.items()}
    usual = Thresholds()._asdict()
    given = {key: step[key] for key in usual if type(step.get(key)) in (int, float) and step[key] >= 0}
    return Thresholds(**{key: type(usual[key])(value) for key, value in given.items()})
