"""Join the blocks in which aECG, DICOM and FHIR keep a recording: some in turn, and some side by side."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from ecgtools.errors import EcgError
from ecgtools.formats.channels import Channel, open_channels
from ecgtools.formats.lead_codes import LEAD_CODES
from ecgtools.formats.recording import Gap, Part, ReadOptions
from ecgtools.formats.shape import Floats

#: After a longer pause, a strip starts a recording of its own.
MAX_PAUSE_S = 7200.0
MAX_RECORDINGS = 1000

_MEDIAN_BEAT_S = 2.0
_MIN_COPY_CORRELATION = 0.9
#: An overlap of up to this share of a strip is put down to the stamps.
_STAMP_ERROR_SHARE = 0.25


class Strip(NamedTuple):
    """Channels that start together, `start_s` after some origin. That is None if the file does not say."""

    start_s: float | None
    channels: list[Channel]

    @property
    def seconds(self) -> float:
        return max(len(channel.values) / channel.fs for channel in self.channels)


class Joined(NamedTuple):
    """One recording."""

    channels: list[Channel]
    started: str | None


def join(strips: Sequence[Strip], origin: datetime | None, max_pause_s: float = MAX_PAUSE_S) -> list[Joined]:
    """As few recordings as the strips allow. One that would overlap another's signal goes in a new one."""
    strips = [Strip(at, held) for at, channels in strips if (held := [c for c in channels if len(c.values)])]
    if not all(0 < c.fs < math.inf and math.isfinite(at or 0) for at, channels in strips for c in channels):
        raise ValueError("a block has no rate, or no valid time")
    # Stamps in whole seconds cannot place a strip that lasts 2.5 s.
    is_coarse = all((s.start_s or 0) % 1 == 0 for s in strips) and any(s.seconds % 1 for s in strips)
    recordings: list[_Recording] = []
    for strip in sorted(strips, key=lambda each: (each.start_s or 0, -each.seconds)):
        if not any(recording.take(strip) for recording in recordings):
            recordings.append(_Recording(strip, 0.999 if is_coarse else 0.0, max_pause_s))
        if len(recordings) > MAX_RECORDINGS:
            raise ValueError(f"it has over {MAX_RECORDINGS} recordings")
    return [Joined(recording.channels(), _start_time(origin, recording.start_s)) for recording in recordings]


def as_parts(recordings: Sequence[Joined], options: ReadOptions, place: str) -> list[Part]:
    if not recordings:
        raise EcgError(f"{place}: the file has no samples; export it again")
    return [
        Part(str(number), partial(open_channels, channels, options, place, started))
        for number, (channels, started) in enumerate(recordings, 1)
    ]


def seconds_between(origin: datetime, moment: datetime) -> float:
    """If only one has a time zone, the other is taken to share it."""
    if not (origin.tzinfo and moment.tzinfo):
        origin, moment = origin.replace(tzinfo=None), moment.replace(tzinfo=None)
    return (moment - origin).total_seconds()


def _start_time(origin: datetime | None, start_s: float) -> str | None:
    return (origin + timedelta(seconds=start_s)).isoformat() if origin else None


class _Lead:
    """The strips of one lead so far, each with the sample at which it starts."""

    def __init__(self, first: Channel) -> None:
        self.first, self.end = first, 0
        self._strips: list[tuple[int, Channel]] = []

    def fit(self, channel: Channel, start: int, slack: float) -> tuple[int, Channel] | None:
        """Where `channel` goes and what is new in it, or None if it is not more of this lead."""
        if (channel.fs, channel.units) != (self.first.fs, self.first.units):
            return None
        overlap, length = self.end - start, len(channel.values)
        if overlap <= 1:
            return (start if -overlap > slack else self.end), channel
        if self._repeats(channel.floats(0, overlap), start):
            return self.end, channel._replace(values=channel.values[overlap:])
        if overlap <= max(_STAMP_ERROR_SHARE * length, min(slack, length - 1)):
            return self.end, channel
        is_median = length < min(_MEDIAN_BEAT_S * channel.fs, overlap)
        return (self.end, channel._replace(values=channel.values[:0])) if is_median else None

    def add(self, start: int, channel: Channel) -> None:
        if len(channel.values):
            self._strips.append((start, channel))
            self.end = start + len(channel.values)

    def joined(self) -> Channel:
        gaps, stored, end = [], 0, 0
        for start, channel in self._strips:
            gaps += [Gap(stored, start - end)] if start > end else []
            stored, end = stored + len(channel.values), start + len(channel.values)
        values = np.concatenate([self._in_first_scale(channel) for _, channel in self._strips])
        return self.first._replace(values=values, gaps=gaps)

    def _repeats(self, values: Floats, start: int) -> bool:
        """A printed page's columns repeat parts of its rhythm strip, perhaps filtered."""
        last_start, last = self._strips[-1]
        held = last.floats(max(0, start - last_start), max(0, start - last_start + len(values)))
        if len(held) != len(values):
            return False
        if np.array_equal(held, values, equal_nan=True):
            return bool(len(values) >= last.fs or np.ptp(values))
        with np.errstate(all="ignore"):
            return bool(len(values) >= last.fs and np.corrcoef(held, values)[0, 1] > _MIN_COPY_CORRELATION)

    def _in_first_scale(self, channel: Channel) -> Floats:
        first = self.first
        same_padding = str(channel.padding) == str(first.padding)
        if (channel.step, channel.origin) == (first.step, first.origin) and same_padding:
            return channel.values[:]
        return (channel.origin - first.origin + channel.step * channel.floats()) / first.step


class _Recording:
    def __init__(self, first: Strip, slack_s: float, max_pause_s: float) -> None:
        self.start_s = self._end_s = first.start_s or 0.0
        self._slack_s, self._max_pause_s = slack_s, max_pause_s
        self._leads: dict[tuple[str, int], _Lead] = {}
        self.take(first)

    def take(self, strip: Strip) -> bool:
        """Add all of the strip, or none of it."""
        start_s = strip.start_s or 0.0
        if start_s > self._end_s + self._max_pause_s:
            return False
        placed, seen = {}, Counter[str]()
        for channel in strip.channels:
            start, slack = round((start_s - self.start_s) * channel.fs), max(1, self._slack_s * channel.fs)
            fit = None
            while not fit:
                seen[channel.name] += 1
                lead = self._leads.get(key := (channel.name, seen[channel.name]))
                fit = lead.fit(channel, start, slack) if lead else (start, channel)
                # Several leads may be called ECG, but there is one lead II.
                if not fit and (strip.start_s is None or channel.name in LEAD_CODES.values()):
                    return False
            placed[key] = fit
        for key, (start, channel) in placed.items():
            self._leads.setdefault(key, _Lead(channel)).add(start, channel)
        self._end_s = max(self._end_s, start_s + strip.seconds)
        return True

    def channels(self) -> list[Channel]:
        """A lead that has only a column of the printed page comes after the rhythm strips."""
        channels = [lead.joined() for lead in self._leads.values()]
        longest_s = max(len(channel.values) / channel.fs for channel in channels)
        return sorted(channels, key=lambda channel: len(channel.values) / channel.fs < 0.9 * longest_s)
