"""What a reader demands of a message, so that no stage has to doubt its input."""

from collections.abc import Iterator
from typing import Any

from ecgtools.errors import EcgError
from ecgtools.stream import messages
from ecgtools.stream.gap_budget import GapBudget
from ecgtools.stream.message_types import Fields, NoticeMessage
from ecgtools.stream.messages import MAX_BLOCK_SAMPLES, MAX_GAP_S, MAX_LEADS, VERSION, Message

MAX_SAMPLE_INDEX = 2**40
#: An event further than this beyond all that came before it has jumped over a gap.
_NEAR_S = 600
#: All such jumps in one record together.
MAX_LEAPS_S = 366 * 86_400
_TIMED = frozenset(messages.TYPES) - {"header", "samples", "frame", "summary", "end", "failure"}
_NUMBER, _TEXT = (int, float), (str,)
_NUMBER_OR_NULL = (int, float, type(None))
_SPAN: dict[str, tuple[type, ...]] = {"t": _NUMBER, "end": _NUMBER, "label": _TEXT}

_REQUIRED: dict[str, dict[str, tuple[type, ...]]] = {
    "header": {"record": _TEXT, "fs": _NUMBER, "leads": (list,)},
    "annotation": {"symbol": _TEXT},
    "event": {"t": _NUMBER, "end": _NUMBER_OR_NULL, "label": _TEXT},
    "p_wave": {"t": _NUMBER, "conducted": (bool,)},
    "activity": _SPAN,
    "window": _SPAN,
    "episode": _SPAN,
}
_OPTIONAL: dict[str, dict[str, tuple[type, ...]]] = {
    "header": {"version": (int,), "history": (list,)},
    "annotation": {"t": _NUMBER, "aux": _TEXT, "duration": _NUMBER},
    "beat": {"t": _NUMBER, "rr": _NUMBER_OR_NULL, "hr": _NUMBER_OR_NULL, "label": _TEXT, "p": _NUMBER},
    "event": {"duration": _NUMBER_OR_NULL},
    "window": {"p": _NUMBER},
    "summary": {"duration": _NUMBER, "beats": (int,), "labels": (dict,)},
    "end": {"samples": (int,)},
}
_LEAD = {"name": _TEXT, "units": _TEXT, "gain": _NUMBER, "baseline": _NUMBER}


class ShortRecordError(ValueError):
    """An `end` counts more samples than came."""


class Checker:
    """Follows a stream. Its methods raise ValueError, and the reader adds the place."""

    def __init__(self) -> None:
        #: Set by the reader when it has skipped damage, which may have held an end and a header.
        self.after_loss = False
        self._head: Fields | None = None
        self._first = 0
        self._next: int | None = None
        self._near: float = 0  # the sample up to which an event has made no jump
        self._near_s: float = 0
        self._leaps_s: float = 0
        self._gaps = GapBudget()

    def belongs(self, message: Fields) -> bool:
        """After a loss, whether a message can be placed. Those of a record without its header cannot."""
        if message["type"] == "header":
            self.after_loss, self._head = False, None
        elif self._head:
            start, name = message.get("start"), self._head["record"]
            goes_back = message["type"] == "samples" and type(start) is int and start < (self._next or 0)
            if goes_back or message.get("record", name) != name:
                self._head = None
        return self._head is not None or message["type"] in ("header", "failure")

    def loss_notice(self) -> Iterator[Message]:
        if head := self._head:
            t = messages.seconds(self._next or 0, head["fs"])
            yield NoticeMessage(type="notice", record=head["record"], t=t, text="damaged data was skipped")

    def beat(self, message: Fields) -> None:
        """Check a beat. A day has 100,000, so a usual one is passed without walking the tables."""
        get = message.get
        sample = get("sample")
        if not (
            type(sample) is int
            and 0 <= sample < self._near
            and type(t := get("t")) is float
            and 0 <= t < self._near_s
            and type(get("rr")) in _NUMBER_OR_NULL
            and type(get("hr")) in _NUMBER_OR_NULL
            and type(get("label", "")) is str
            and type(get("p", 0)) in _NUMBER
        ):
            self.event(message)

    def event(self, message: Fields) -> None:
        """Check any message but `samples`, and fill in what may be left out."""
        kind = message["type"]
        for field, types in _REQUIRED.get(kind, {}).items():
            _expect(kind, field, message.get(field), types)
        for field, types in _OPTIONAL.get(kind, {}).items():
            if field in message:
                _expect(kind, field, message[field], types)
        if kind == "header":
            _check_header(message)
            self._head, self._next, self._leaps_s = message, None, 0
            self._near = self._near_s = 0
            return
        if kind in ("beat", "annotation"):
            sample = _index(message, "sample")
            if self._head and "t" not in message:
                message["t"] = messages.seconds(sample, self._head["fs"])
        if head := self._head:
            self._place(message, head["fs"], head["record"])

    def _place(self, message: Fields, fs: float, record: str) -> None:
        """Stages and views work through all the time that a record spans, so no message may inflate it."""
        kind, sent = message["type"], (self._next or 0) - self._first
        if kind == "end":
            self._head, claimed = None, message.get("samples", 0)
            if self._next is None:
                self._reach(claimed, fs, opens=False)
            elif sent < claimed != self._next:  # equal, if only the first blocks have been picked off
                raise ShortRecordError(
                    f"{record} was cut short: its end counts {claimed} samples, and {sent} came"
                )
        elif kind == "summary":
            duration = message.get("duration", 0)
            if self._next is None:
                self._reach(duration * fs, fs, opens=False)
            elif duration > self._next / fs + 1:
                message["duration"] = messages.seconds(sent, fs)
        elif kind in _TIMED:
            for field, scale in (("t", fs), ("end", fs), ("sample", 1)):
                if isinstance(value := message.get(field), _NUMBER):
                    self._reach(min(abs(value), MAX_SAMPLE_INDEX) * scale, fs)

    def _reach(self, sample: float, fs: float, opens: bool = True) -> None:
        """A record may open at any time, as after --from. Later jumps are gaps."""
        if sample < self._near:
            return
        if sample >= MAX_SAMPLE_INDEX:
            raise ValueError("a time beyond any recording")
        if self._near or not opens:
            self._leaps_s += (sample - self._near) / fs
        if self._leaps_s > MAX_LEAPS_S:
            raise ValueError(f"times that leap over more than {MAX_LEAPS_S // 86_400} days without signal")
        self._cover(sample, fs)

    def _cover(self, sample: float, fs: float) -> None:
        self._near = max(self._near, sample + _NEAR_S * fs)
        self._near_s = self._near / fs

    def blocks(self, message: Fields) -> Iterator[Message]:
        """Check a block. Gives blocks of bounded size, with missing samples for a jump in `start`."""
        if self._head is None:
            raise ValueError("samples with no header before them")
        start, data, leads = _index(message, "start"), message["data"], len(self._head["leads"])
        if len(data) != leads or not data:
            raise ValueError(f"a block of {len(data)} leads under a header with {leads}")
        count = len(data[0])
        if any(len(lead) != count for lead in data):
            raise ValueError("a block whose leads differ in length")
        expected = start if self._next is None else self._next
        if not 0 <= start - expected <= MAX_GAP_S * self._head["fs"]:
            raise ValueError(f"a block starts at sample {start} where {expected} was due")
        self._gaps.spend((start - expected) * leads, self._head["record"])
        self._gaps.earn(count * leads)
        self._first, self._next = start if self._next is None else self._first, start + count
        self._cover(self._next, self._head["fs"])
        yield from messages.gap(expected, start - expected, leads)
        for at in range(0, count, MAX_BLOCK_SAMPLES):
            part = (
                data if count <= MAX_BLOCK_SAMPLES else [lead[at : at + MAX_BLOCK_SAMPLES] for lead in data]
            )
            yield {**message, "start": start + at, "data": part}


def _expect(kind: str, field: str, value: Any, types: tuple[type, ...]) -> None:
    if type(value) not in types or (type(value) is int and abs(value) >= 2**63):
        raise ValueError(f'"{field}" is missing or of the wrong type in this {kind}')


def _index(message: Fields, field: str) -> int:
    value = message.get(field)
    if type(value) is not int or not 0 <= value < MAX_SAMPLE_INDEX:
        raise ValueError(f'"{field}" in this {message["type"]} must be a sample number from 0')
    return value


def _check_header(head: Fields) -> None:
    if head.setdefault("version", VERSION) > VERSION:
        raise EcgError(
            f"{head['record']}: stream version {head['version']} is newer than this release, "
            f"which reads {VERSION}; upgrade ecgtools"
        )
    head.setdefault("history", [])
    messages.check_rate(head["fs"], head["record"])
    if len(head["leads"]) > MAX_LEADS:
        raise ValueError(f"a header with more than {MAX_LEADS} leads")
    for lead in head["leads"]:
        _expect("header", "leads", lead, (dict,))
        for field, default in messages.lead().items():
            _expect("header's lead", field, lead.setdefault(field, default), _LEAD[field])
        if lead["gain"] == 0:
            raise ValueError("a lead with a gain of 0")
