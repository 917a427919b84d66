"""Keep a board's onsets and episodes in pairs, however late we joined and whatever was lost."""

from ecgtools.sources.serial.recorder import Recorder
from ecgtools.stream.episode_kinds import KINDS
from ecgtools.stream.messages import Message

#: While such an episode lasts, a board's status gives the time of its onset under its name.
LABELS = tuple(label for label, kind in KINDS.items() if kind.in_core and kind.announced)
_OF_WHOLE = ("beats", "lost")  # fields that are not true of a part of an episode


class OpenEpisodes:
    """Times are on the recorder's clock. An episode that began before `since` is cut down to begin there."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def take(self, message: Message, since: float) -> None:
        """An onset or an episode."""
        recorder, label, t = self._recorder, message.get("label"), max(message["t"], since)
        if message["type"] == "onset":
            if isinstance(label, str) and recorder.ongoing.get(label) != t:
                recorder.end_episode(label, t)
                recorder.event({**message, "t": t})
        elif message["end"] > since or label in recorder.ongoing:
            whole = {
                key: value for key, value in message.items() if key not in _OF_WHOLE or t == message["t"]
            }
            recorder.event({**whole, "t": t, "end": max(message["end"], t)})

    def confirm(self, onsets: dict[str, float], since: float) -> None:
        """These episodes are open, and no others."""
        for label in [label for label in self._recorder.ongoing if label not in onsets]:
            self._recorder.end_episode(label)
        for label, t in onsets.items():
            self.take({"type": "onset", "t": t, "label": label}, since)
