"""Apply ecg-fetch's options to what is already a stream: the demo, or one saved in a file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ecgtools.errors import EcgError
from ecgtools.formats.leads import choose_leads
from ecgtools.formats.recording import ReadOptions
from ecgtools.sources.assembly import check_start
from ecgtools.stream.messages import Message, closing, samples
from ecgtools.stream.records import Record, per_record


def replay(messages: Iterable[Message], options: ReadOptions, keep_annotations: bool) -> Iterator[Message]:
    """The leads and the time range that `options` choose, with the events that fall in the range."""
    return per_record(messages, lambda record: _narrowed(record, options, keep_annotations))


def _narrowed(record: Record, options: ReadOptions, keep_annotations: bool) -> Iterator[Message]:
    if options.fs not in (None, record.fs):
        raise EcgError(
            f"{record.name} is a stream at {record.fs} Hz; drop --fs, or use ecg-filter --resample"
        )
    offered = record.header["leads"]
    chosen = choose_leads([lead["name"] for lead in offered], options.leads or ("all",), record.name)
    leads = [{**offered[i], "units": options.units} if options.units else offered[i] for i in chosen]
    yield {**record.header, "leads": leads}

    first, stop = options.span(record.fs)
    for message in record:
        if message["type"] == "samples":
            start = message["start"]
            begin, end = max(0, first - start), min(len(message["data"][0]), stop - start)
            if begin < end and chosen:
                yield {**message, **samples(start + begin, [message["data"][i][begin:end] for i in chosen])}
        elif (keep_annotations or message["type"] != "annotation") and _in_range(
            message, first, stop, record.fs
        ):
            yield message
    if record.end and (options.start_s or options.stop_s is not None):
        length = record.start + record.length
        check_start(record.name, first, length, record.fs)
        # The old summary's counts describe the whole record.
        count = max(0, min(length, stop) - max(first, record.start))
        record.summary, record.end = closing(record.name, record.fs, count)


def _in_range(message: Message, first: int, stop: int, fs: float) -> bool:
    """Whether an event lies in the range or overlaps it. Messages without a time always do."""
    sample, begin, end = (message.get(key) for key in ("sample", "t", "end"))
    if message["type"] == "event":
        return message["t"] * fs < stop and (end is None or end * fs > first)
    if isinstance(sample, int) and end is None:
        return first <= sample < stop
    if isinstance(begin, int | float):
        return begin * fs < stop and (end if isinstance(end, int | float) else begin) * fs >= first
    return True
