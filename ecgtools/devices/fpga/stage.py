"""The design as a stage: what ecg-filter --preset qrs, ecg-peaks --method cutoff and ecg-rr do together."""

from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Protocol

from ecgtools.analysis import cutoff
from ecgtools.analysis.peaks import add_beats, need_signal
from ecgtools.analysis.rr import RrFields
from ecgtools.devices.fpga.design import Settings
from ecgtools.devices.fpga.protocol import POSITION_MODULUS, Beat
from ecgtools.errors import EcgError, warn
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.messages import MISSING, Message, tidy, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

FLUSH_SAMPLES = cutoff.DELAY_SAMPLES + cutoff.HOLD_SAMPLES


class Device(Protocol):
    """The design, on a board or in a simulator."""

    kind: str
    settings: Settings

    def reset(self) -> None:
        """Begin a recording."""

    def push(self, samples: array) -> list[Beat]:
        """Send scaled samples, and return the beats that they confirm."""


class DeviceFinder:
    """Feeds a device at 360 Hz, and gives its beats' places in the recording. `beats` has their details."""

    def __init__(self, device: Device, fs: float, lead: Mapping[str, Any]) -> None:
        self.beats: deque[Beat] = deque()
        self._device = device
        self._fs = fs
        self._scaler = cutoff.Scaler(lead)
        self._resampler = None
        if fs != cutoff.FS_HZ:
            from ecgtools.analysis.windowed import resampler  # brings numpy

            self._resampler = resampler(fs, cutoff.FS_HZ)
        self._taken = self._sent = 0
        device.reset()

    def push(self, samples: array) -> list[int]:
        self._taken += len(samples)
        return self._send(self._resampler.push(samples) if self._resampler else samples)

    def finish(self) -> list[int]:
        rest = self._resampler.finish() if self._resampler else array("i")
        return self._send(rest + array("i", [MISSING]) * FLUSH_SAMPLES)

    def _send(self, samples: array) -> list[int]:
        beats = self._device.push(self._scaler.push(samples))
        self._sent += len(samples)
        self.beats += beats
        return [self._place(beat.position) for beat in beats]

    def _place(self, position: int) -> int:
        # The device's counter wraps, but its beats are always recent.
        unwrapped = self._sent - (self._sent - position) % POSITION_MODULUS
        return min(round(unwrapped * self._fs / cutoff.FS_HZ), self._taken - 1)


def run_on(stream: Iterable[Message], device: Device) -> Iterator[Message]:
    """Add the device's beats in the first lead, with `rr`, `hr` and `premature`. Samples pass unchanged."""
    return per_record_in_blocks(stream, partial(_run_record, device))


def _run_record(device: Device, record: Record) -> Iterator[Message]:
    _check(record)
    finder = DeviceFinder(device, record.fs, record.header["leads"][0])
    intervals = RrFields(cutoff.FS_HZ)
    band, decay, prematurity = device.settings
    step = {"method": "cutoff", "device": device.kind, "band": list(map(tidy, band)), "decay": decay}
    for message in add_beats(record, finder, **step):
        if message["type"] == "header":
            message = with_history(message, "rr", prematurity=prematurity)
        elif type(message) is BeatBlock:
            beats = [finder.beats.popleft() for _ in message.sample]
            timing = intervals.columns([each.interval for each in beats], [each.premature for each in beats])
            message = message.with_columns(timing)
        yield message
    record.summary.update(intervals.summary())


def _check(record: Record) -> None:
    need_signal(record)
    if record.fs <= 2 * cutoff.BAND_HZ[1]:
        raise EcgError(f"{record.name}: {record.fs:g} Hz is too slow to hold a QRS; check ecg-fetch --fs")
    if any(step.get("preset") == "qrs" for step in record.steps("filter")):
        warn(f"{record.name} will be band-passed twice; leave out ecg-filter --preset qrs")
