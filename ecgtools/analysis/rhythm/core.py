"""The C core's episode analysis, and its networks. firmware/core/rhythm/rhythm.h gives the rules."""

import os
import struct
import sys
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from math import inf
from typing import Any, NamedTuple

from ecgtools import _core
from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.rhythm.activity import Activity
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import EcgError
from ecgtools.models.kernels import choose_kernels
from ecgtools.models.model import SHIPPED_DIR, SUFFIX, Model, load
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.message_types import is_trusted
from ecgtools.stream.messages import millihertz

# In the order of the enums in firmware/core/rhythm/.
NETWORKS = ("waveform", "run", "noise", "af")
NETWORKS_DIR = os.path.join(SHIPPED_DIR, "episodes")
ONSET, EPISODE, BEAT = range(3)
LABELS = ("VF", "asystole", "VT", "pause", "AF", "noise")
CAUSES = (None, "gap", "flat", "artifact")
TIMED, IN_AF, IN_VT, COUPLET, TRUSTED, TRUSTED_RR, IN_NOISE = (1 << bit for bit in range(7))
FLUTTER, FROM_BEAT = 1, 2  # of AF
LOST_BEATS, SUSTAINED = 1, 2  # of VT
BEAT_DELAY_S, TRUST_AHEAD_S = 5, 2
BEATLESS_S, LEAST_BEATS = 2.5, 3  # usable.c
NO_QUALITY, RELABELLED = 255, 16
BEAT_BYTES, LABEL_OFFSET = 16, 8  # of an ecg_rhythm_beat
#: A list of beats that starts later than this is a part of a recording, whose start has not been lost.
LATE_START_S = 60

#: An ecg_rhythm_event: start, end, usable, beats, kind, label, detail.
EVENT = struct.Struct("<qqqIBBBx")
Event = tuple[int, int, int, int, int, int, int]

Networks = Mapping[str, Model]


class Totals(NamedTuple):
    """An ecg_rhythm_totals. Lengths are in samples."""

    length: int
    usable: int
    pulse: int
    readable: bool


@cache
def shipped_networks() -> Networks:
    return {name: load(os.path.join(NETWORKS_DIR, name + SUFFIX)) for name in NETWORKS}


def beat_flags(beats: BeatBlock) -> bytes:
    timed = beats.timed()
    if not (any(beats.column("trusted")) or any(beats.column("review")) or any(beats.column("trusted_rr"))):
        return bytes(timed)
    return bytes(
        TIMED * has_rr + TRUSTED * is_trusted(beat) + TRUSTED_RR * (beat.get("trusted_rr") is True)
        for has_rr, beat in zip(timed, beats.messages(), strict=True)
    )


def packed_beats(beats: BeatBlock, flags: bytes) -> bytes:
    """An ecg_rhythm_beat for each. The networks are shown the beat model's opinion, as in training."""
    p = [
        now if first is None else first
        for now, first in zip(beats.column("p"), beats.column("first_p"), strict=True)
    ]
    columns = beats.sample, beats.column("label"), p, beats.column("quality")
    packed = _core.rhythm_beats(*columns, flags)
    if not any(first_labels := beats.column("first_label")):
        return packed
    marked = bytearray(packed)
    for at, first in enumerate(first_labels):
        if first in CLASSES:
            marked[at * BEAT_BYTES + LABEL_OFFSET] += RELABELLED * (CLASSES.index(first) + 1)
    return bytes(marked)


class Core:
    """One record's analysis. It takes filtered samples, and holds them until their beats are known.

    Samples count from `origin`, which is set before any are pushed. For training, `rows` has for each
    network a bytearray, or None, that is given its inputs.
    """

    def __init__(
        self,
        fs: float,
        leads: int,
        limits: Thresholds,
        networks: Networks,
        rows: tuple[bytearray | None, ...] = (),
    ) -> None:
        self.origin = 0
        #: The core has the samples before this one.
        self.position = 0
        self._blocks: deque[list[memoryview]] = deque()
        self._windows: deque[tuple[int, int, float, float]] = deque()
        self._activity: deque[Activity] = deque()
        self._beats = bytearray()
        self._fs, self._has_leads, self._has_beats = fs, leads > 0, False
        self._events, self._rows = bytearray(), rows
        self._programs = tuple(networks[name].blob if name in networks else b"" for name in NETWORKS)
        lengths = (60 / limits.vt_rate, limits.pause, limits.longest_pause, limits.af_seconds)
        options = (
            millihertz(fs),
            limits.vt_beats,
            *(min(s * fs, 1e30) for s in lengths),
            limits.least_usable,
        )
        try:
            self._state = _core.rhythm_new(
                self._programs, options, leads, self._events, rows, choose_kernels()
            )
        except ValueError as error:
            raise EcgError(f"cannot look for episodes: {error}") from None

    def add_samples(self, leads: Sequence[Any]) -> None:
        if len(leads[0]):
            self._blocks.append([memoryview(lead) for lead in leads])

    def add_beats(self, packed: bytes) -> None:
        """As `packed_beats` gives them, in order of time."""
        if packed and not (self._has_leads or self._has_beats):
            first = int.from_bytes(packed[:8], sys.byteorder)
            self.origin = first if first > LATE_START_S * self._fs else 0
        self._has_beats |= bool(packed)
        self._beats += packed

    def add_window(self, start: int, end: int, af: float, noise: float) -> None:
        """A window model's log odds for a span of samples."""
        self._windows.append((start - self.origin, end - self.origin, af, noise))

    def add_activity(self, spans: Iterable[Activity]) -> None:
        """In order of time, and before their samples are analysed."""
        self._activity += spans

    def advance(self, until: float) -> bytes:
        """Analyse the samples before `until`, and give the events so far."""
        blocks, windows, activity = self._blocks, self._windows, self._activity
        while blocks and (room := until - self.origin - self.position) >= 1:
            while windows and windows[0][0] <= self.position:
                _core.rhythm_window(self._state, *windows.popleft())
            while activity and activity[0].start - self.origin <= self.position:
                start, end, kind = activity.popleft()
                _core.rhythm_activity(self._state, start - self.origin, end - self.origin, kind)
            leads = blocks.popleft()
            due = min(windows[0][0] if windows else inf, activity[0].start - self.origin if activity else inf)
            size = int(min(room, len(leads[0]), due - self.position))
            if size < len(leads[0]):
                blocks.appendleft([lead[size:] for lead in leads])
            self._push(*(lead[:size] for lead in leads))
            self.position += size
        if not self._has_leads:
            self._push()
        return self._take()

    def finish(self, length: int) -> tuple[bytes, Totals]:
        """The last events, and the totals. `length` counts only where there are no samples."""
        events = self.advance(inf)
        self._push()
        totals = Totals(*_core.rhythm_finish(self._state, length))
        return events + self._take(), totals

    def save(self) -> bytes:
        """All that the core remembers. Every sample and beat that it was given must have been analysed."""
        return _core.rhythm_save(self._state)

    def restore(self, saved: bytes) -> None:
        _core.rhythm_restore(self._state, saved)

    def _push(self, *leads: memoryview) -> None:
        del self._beats[: _core.rhythm_push(self._state, self._beats, self.origin, *leads)]

    def _take(self) -> bytes:
        events = bytes(self._events)
        self._events.clear()
        return events
