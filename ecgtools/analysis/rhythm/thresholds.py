"""What counts as an episode."""

from typing import NamedTuple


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
