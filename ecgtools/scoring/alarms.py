"""Score episodes against the alarms of the CinC Challenge 2015, each known to be true or false."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ecgtools.errors import EcgError
from ecgtools.stream.message_types import EpisodeMessage
from ecgtools.stream.messages import Message

ALARM_S, ALARM_LEAD_S = 300, 16
LEAST_VT_BEATS = 4
MISS_WEIGHT = 5

#: The episodes that confirm each kind of alarm that is scored.
CONFIRMING = {
    "Asystole": ("asystole",),
    "Ventricular_Flutter_Fib": ("VF",),
    "Ventricular_Tachycardia": ("VF", "VT"),
}
_COMMENTS = re.compile(rb"^#\s*(\w+)\s*^#\s*(True|False) alarm", re.M)
_MOST_HEADER_BYTES = 1 << 16


def read_alarm(header: Message) -> tuple[str, bool]:
    """A record's kind of alarm and whether it was true, from the comments of its WFDB header."""
    source = header.get("source")
    path = Path(str(source.get("path", "") if isinstance(source, dict) else "")).expanduser().parent
    path /= Path(header["record"]).name + ".hea"
    if path.is_file():
        with path.open("rb") as file:
            if found := _COMMENTS.search(file.read(_MOST_HEADER_BYTES)):
                return found[1].decode(), found[2] == b"True"
    raise EcgError(
        f"{header['record']}: no header says what its alarm was; --alarms needs cinc2015's .hea files"
    )


def score_alarm(
    kind: str, true: bool, episodes: Iterable[EpisodeMessage], verdict: str | None
) -> dict[str, Any]:
    """One record's counts. `normal` covers every kind of alarm, and the others those that are scored."""
    confirmed = any(
        episode["label"] in CONFIRMING.get(kind, ())
        and episode["t"] < ALARM_S
        and episode["end"] > ALARM_S - ALARM_LEAD_S
        and (episode["label"] != "VT" or "lost" in episode or episode.get("beats", 0) >= LEAST_VT_BEATS)
        for episode in episodes
    )
    scored, right = kind in CONFIRMING, confirmed == true
    return {
        "se": [int(scored and true and right), int(scored and true)],
        "sp": [int(scored and not true and right), int(scored and not true)],
        "score": [int(scored and right), scored * (MISS_WEIGHT if true and not right else 1)],
        "normal": [int(true and verdict == "normal"), int(true)],
    }
