"""Make an open recording and its annotations into a record of the stream."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from ecgtools.errors import EcgError
from ecgtools.formats.recording import Block, ReadOptions, Signal
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, Message


def assemble(
    name: str,
    signal: Signal,
    annotations: Iterable[Message],
    options: ReadOptions,
    source: Message | None = None,
) -> Iterator[Message]:
    """The header, the blocks within --from and --to with each one's annotations before it, and the close."""
    fs = signal.fs
    leads = [{**lead, "units": options.units or lead["units"]} for lead in signal.leads]
    known = {key: value for key, value in (("started", signal.started), ("source", source)) if value}
    header = messages.header(name, fs, leads, **known)
    name = header["record"]
    first, stop = options.span(fs)
    if signal.length is not None:
        check_start(name, first, signal.length, fs)
    yield header if signal.beats is None else messages.with_history(header, "peaks", method="imported")

    queue = _Queue(_within(annotations, first, stop, fs), name, fs)
    count = 0
    beats = [fields for fields in signal.beats or () if first <= fields["sample"] < stop]
    for fields in beats:
        yield from queue.before(fields["sample"] + 1)
        yield messages.event("beat", name, fs, **fields)
    # A list of beats has no blocks, but a truncated one raises its error here.
    for start, block in _trimmed(name, signal, first, stop):
        count += len(block[0])
        yield from queue.before(first + count)
        yield messages.samples(start, block)
    yield from queue.before(math.inf)
    if not leads:
        count = max(0, min(signal.length or queue.last_sample + 1, stop) - first)
    if queue.error:
        raise queue.error
    summary, end = messages.closing(name, fs, count)
    yield summary if signal.beats is None else {**summary, "beats": len(beats)}
    yield end


def check_start(name: str, first: int, length: int, fs: float) -> None:
    """Refuse a --from that lies beyond a recording of `length` samples."""
    if first and first >= length:
        raise EcgError(f"{name} is only {length / fs:g} s long; give an earlier --from")


def _trimmed(name: str, signal: Signal, first: int, stop: int) -> Iterator[tuple[int, Block]]:
    position = signal.first
    for block in signal.blocks:
        size = len(block[0])
        end = min(size, stop - position)
        for begin in range(max(0, first - position), end, BLOCK_SAMPLES):
            yield position + begin, [lead[begin : min(end, begin + BLOCK_SAMPLES)] for lead in block]
        position += size
        if position >= stop:
            return
    if signal.leads:
        check_start(name, first, position, signal.fs)


def _within(annotations: Iterable[Message], first: int, stop: int, fs: float) -> Iterator[Message]:
    """Those in range. The rhythm and the events in force at `first` are repeated there, as `carried`."""
    rhythm: list[Message] = []
    lasting: list[Message] = []

    def carried() -> Iterator[Message]:
        for held in (rhythm, lasting):
            yield from [{**fields, "sample": first, "carried": True} for fields in held]
            held.clear()

    for fields in annotations:
        if fields["sample"] < first:
            if fields["symbol"] == "+" and fields.get("aux", "").startswith(("(", ")")):
                rhythm[:] = [fields] if fields["aux"].startswith("(") else []
            elif (left_s := round(fields.get("duration", 0) - (first - fields["sample"]) / fs, 6)) > 0:
                lasting.append({**fields, "duration": left_s})
            continue
        if rhythm or lasting:
            yield from carried()
        if fields["sample"] >= stop:
            return
        yield fields
    yield from carried()


class _Queue:
    """Hands out annotations in step with the blocks. A damaged file does not hold back the signal."""

    def __init__(self, annotations: Iterator[Message], name: str, fs: float) -> None:
        self._annotations, self._name, self._fs = annotations, name, fs
        self._held: Message | None = None
        self.last_sample = -1
        self.error: EcgError | None = None

    def before(self, sample: float) -> Iterator[Message]:
        try:
            while fields := self._held or next(self._annotations, None):
                self._held = fields if fields["sample"] >= sample else None
                if self._held:
                    return
                self.last_sample = fields["sample"]
                yield messages.event("annotation", self._name, self._fs, **fields)
        except EcgError as error:
            self.error = error
