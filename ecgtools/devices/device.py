"""What a host can ask of a board; the other half of firmware/app/session.c."""

import json
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ecgtools.analysis.rhythm import core
from ecgtools.devices import link
from ecgtools.devices.link import Link, Request
from ecgtools.errors import EcgError
from ecgtools.models import classifier
from ecgtools.stream.messages import millihertz

EVENT_BEAT, EVENT_CLASSIFIED, EVENT_PREMATURE = 1, 2, 4
LONGEST_SAMPLE_BYTES = 5
START_EPISODES = b"\1"

_PROGRESS = struct.Struct("<H?")
_EVENT = struct.Struct(classifier.RESULT.format + "IB")
_COUNTERS = "<QQIIII"
_IDENTITY = {"board": str, "firmware": str, "model": str, "model_checksum": str, "source": str, "max_fs": int}


class Event(NamedTuple):
    result: classifier.Output
    interval: int
    """In samples; 0 if there is none."""
    kind: int


class Progress(NamedTuple):
    taken: int
    """How many of the samples the board took. The rest must be sent again."""
    more: bool
    """Whether it has further events to give."""
    events: list[Event | bytes]
    """Those of the episode analysis are left as bytes."""


class Counters(NamedTuple):
    """The first four count from the start of the recording and the others from boot."""

    cycles: int
    inference_cycles: int
    inferences: int
    longest_inference_cycles: int
    overruns: int
    stack_bytes: int
    longest_step_cycles: int | None = None
    """Only of a recording with episodes."""


class Device:
    """Every method but `greet` raises BoardReset if the board has restarted since `greet`."""

    def __init__(self, line: Link) -> None:
        self.link = line
        self.name = line.wire.name
        self.identity: dict[str, Any] = {}
        self._episodes = False

    def greet(self) -> None:
        try:
            identity = json.loads(self.link.ask(Request.HELLO))
            known = identity["link"] == link.VERSION and all(
                isinstance(identity[key], kind) for key, kind in _IDENTITY.items()
            )
        except (ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise self._stranger()
        if self.identity and identity != self.identity:
            raise EcgError(f"the board on {self.name} came back with other firmware; run the command again")
        self.identity = identity

    def start(self, fs: float, episodes: bool = False) -> None:
        self._episodes = episodes
        request = struct.pack("<I", millihertz(fs)) + START_EPISODES * episodes
        if self.link.ask(Request.START, request) != b"\1":
            raise EcgError(
                f"the board on {self.name} cannot start its model; load it again with ecg-flash write"
            )

    def analyse(self, packed: bytes) -> Progress:
        return self._progress(self.link.ask(Request.SAMPLES, packed))

    def finish(self) -> Progress:
        return self._progress(self.link.ask(Request.FINISH))

    def counters(self) -> Counters:
        try:
            return Counters(*struct.unpack(_COUNTERS + "I" * self._episodes, self.link.ask(Request.COUNTERS)))
        except struct.error:
            raise self._stranger() from None

    def release(self) -> None:
        """Let the board go back to its own sensor."""
        self.link.tell(Request.GOODBYE)

    def _progress(self, reply: bytes) -> Progress:
        try:
            taken, more = _PROGRESS.unpack_from(reply)
            return Progress(taken, more, list(self._events(reply, _PROGRESS.size)))
        except struct.error:
            raise self._stranger() from None

    def _events(self, reply: bytes, at: int) -> Iterator[Event | bytes]:
        while at < len(reply):
            is_rhythm = self._episodes and reply[at]
            at += self._episodes
            layout = core.EVENT if is_rhythm else _EVENT
            row = layout.unpack_from(reply, at)
            yield reply[at : at + layout.size] if is_rhythm else Event(row[:-2], row[-2], row[-1])
            at += layout.size

    def _stranger(self) -> EcgError:
        return EcgError(
            f"the board on {self.name} speaks another version of the link; update it with ecg-flash write"
        )


def pack_samples(samples: Iterable[int]) -> tuple[bytes, int]:
    """As many of the samples as fit a request, packed as docs/link.md describes, and their count."""
    packed, previous, count = bytearray(), 0, 0
    for sample in samples:
        if len(packed) > link.MAX_PAYLOAD_BYTES - LONGEST_SAMPLE_BYTES:
            break
        step = (sample - previous + 2**31) % 2**32 - 2**31
        zigzag = 2 * step if step >= 0 else -2 * step - 1
        while zigzag > 0x7F:
            packed.append(zigzag & 0x7F | 0x80)
            zigzag >>= 7
        packed.append(zigzag)
        previous = sample
        count += 1
    return bytes(packed), count
