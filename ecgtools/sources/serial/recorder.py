"""Build valid records from a port's samples, keeping their time true across losses."""

import math
from array import array
from collections.abc import Sequence
from datetime import datetime

from ecgtools.errors import warn
from ecgtools.stream import messages
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.census import Census
from ecgtools.stream.message_types import is_beat
from ecgtools.stream.messages import BLOCK_SAMPLES, Message


class Recorder:
    """Collects messages for `take`. Times named `at` are those of `time.monotonic()`."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.header: Message | None = None  # of the record that is open
        self.position = 0  # samples in that record so far
        self.filled_to = 0.0  # the time that its last sample stands for
        self.records = 0
        self.full = False  # whether `seconds` of signal have been recorded
        self.ongoing: dict[str, float] = {}  # the onsets, by label, that await their episodes
        self._seconds_left = seconds
        self._opened_at = 0.0
        self._fs = 1.0
        self._census = Census(self._fs)
        self._warned: set[str] = set()
        self._out: list[Message] = []

    def take(self) -> list[Message]:
        out, self._out = self._out, []
        return out

    def open(self, header: Message, at: float) -> None:
        """Start a record. Each after the first gets a number, so that their names differ."""
        self.close()
        self.records += 1
        name = header["record"] + (f"-{self.records}" if self.records > 1 else "")
        self.header = {**header, "record": name, "live": True}
        self.header.setdefault("started", datetime.now().isoformat(timespec="seconds"))
        self._out.append(self.header)
        self._fs, self.position = header["fs"], 0
        self.filled_to = self._opened_at = at
        self._census = Census(self._fs)

    def close(self, results: Message | None = None) -> None:
        """End the open record, if any, with `results` added to its summary."""
        results = dict(results or {})
        self.end_episodes()
        if self.header:
            summary, end = messages.closing(self.header["record"], self._fs, self.position)
            counts = self._census.counts()
            if counts["beats"] or counts["set_aside"]:
                results["beats"] = counts["beats"]
            results |= {key: counts[key] for key in ("labels", "set_aside") if counts[key]}
            self._out += [{**summary, **results, **summary}, end]
            self._seconds_left -= self.position / self._fs
        self.header = None

    def samples(self, data: Sequence[array]) -> None:
        count = self._room_for(len(data[0]))
        for at in range(0, count, BLOCK_SAMPLES):
            block = [lead[at : min(at + BLOCK_SAMPLES, count)] for lead in data]
            self._out.append(messages.samples(self.position + at, block))
        self.position += count

    def gap(self, count: int) -> None:
        if self.header and self.header["leads"]:
            count = self._room_for(count)
            self._out += messages.gap(self.position, count, len(self.header["leads"]))
            self.position += count

    def gap_until(self, at: float) -> None:
        """Fill the time since the last sample with missing ones."""
        count = max(round((at - self.filled_to) * self._fs), 0)
        self.gap(count)
        self.filled_to += count / self._fs

    def behind(self, at: float) -> float:
        """Seconds by which the record is shorter than the time that it has been open."""
        return at - self._opened_at - self.position / self._fs

    def event(self, message: Message) -> None:
        if self.header:
            named = {"type": message["type"], "record": self.header["record"]}
            self._out.append({**named, **message, **named})
            if is_beat(message):
                self._census.add(BeatBlock.of([message]))
            elif message["type"] == "onset":
                self.ongoing[message["label"]] = message["t"]
                self._census.note(message["label"], message["t"])
            elif message["type"] == "episode":
                self.ongoing.pop(message["label"], None)
                self._census.note(message["label"], message["t"], message["end"])

    def end_episode(self, label: str, end: float | None = None) -> None:
        """Close an episode, if it is open, whose own message will not come. By default it ends now."""
        if (t := self.ongoing.get(label)) is not None:
            end = messages.seconds(self.position, self._fs) if end is None else end
            self.event({"type": "episode", "t": t, "end": max(end, t), "label": label})

    def end_episodes(self) -> None:
        for label in list(self.ongoing):
            self.end_episode(label)

    def warn(self, text: str, once: str = "") -> None:
        """Warn on stderr and in the stream, where a full-screen view can show it.

        Of the warnings with the same `once`, only the first is given.
        """
        if once not in self._warned:
            self._warned.update([once] if once else [])
            warn(text)
            self.event({"type": "notice", "t": messages.seconds(self.position, self._fs), "text": text})

    def _room_for(self, count: int) -> int:
        room = self._seconds_left * self._fs - self.position
        if count + 0.5 < room:
            return count
        self.full = True
        return max(min(count, round(room)), 0)
