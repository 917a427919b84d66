"""Run the rhythm stage on a record that has episodes already, and whose beats may since have been edited."""

from collections.abc import Callable, Iterator

from ecgtools.analysis.hrv.stage import measured, recorded_settings
from ecgtools.analysis.hrv.variability import Variability
from ecgtools.analysis.rhythm.log import is_our_episode
from ecgtools.errors import EcgError, warn
from ecgtools.stream.beat_blocks import BLOCK
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record


def analyse_again(record: Record, analyse: Callable[[Record], Iterator[Message]]) -> Iterator[Message]:
    """Replace the episodes of our own kinds, and recount what the summary says of the beats and of HRV."""
    earlier = record.steps("rhythm")
    header: Message = {
        **record.header,
        "history": [step for step in record.header["history"] if step not in earlier],
    }
    fresh = Record(header, _without_episodes(record))
    messages = analyse(fresh)
    yield (header := next(messages))
    if record.steps("hrv"):
        variability = Variability(header, **recorded_settings(record))
        messages = measured(fresh, messages, variability, quiet=True)
    yield from messages
    record.summary = fresh.summary
    if fresh.error:
        raise fresh.error


def _without_episodes(record: Record) -> Iterator[Message]:
    has_beats = False
    for message in record:
        has_beats |= message["type"] in ("beat", BLOCK)
        if not is_our_episode(message):
            yield message
    if record.header["leads"] and not record.count and has_beats:
        raise EcgError(
            f"{record.name}: the stream was saved without its samples; analyse the recording again"
        )
    summary = record.summary
    if summary.pop("corrections", None):
        warn(f"{record.name}: this may undo what a person has corrected; use ecg-analyze --corrections")
    yield from filter(None, [summary, record.end])
