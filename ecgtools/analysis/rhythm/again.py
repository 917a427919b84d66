"""Run the rhythm stage on a record that has episodes already, and whose beats may since have been edited."""

from collections import Counter
from collections.abc import Callable, Iterator

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.hrv.stage import measured
from ecgtools.analysis.hrv.variability import Variability
from ecgtools.analysis.rr import Intervals
from ecgtools.errors import EcgError, warn
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record


def analyse_again(record: Record, analyse: Callable[[Record], Iterator[Message]]) -> Iterator[Message]:
    """Replace the episodes, and recount what the summary says of the beats and of HRV."""
    earlier = record.steps("rhythm")
    header = {**record.header, "history": [step for step in record.header["history"] if step not in earlier]}
    fresh = Record(header, _without_episodes(record))
    messages = analyse(fresh)
    yield (header := next(messages))
    if steps := record.steps("hrv"):
        window_s = steps[-1].get("window")
        variability = Variability(
            header,
            full=not steps[-1].get("time_domain"),
            window_s=window_s if isinstance(window_s, int | float) and window_s >= 1 else None,
            reference=bool(steps[-1].get("reference")),
        )
        messages = measured(fresh, messages, variability, quiet=True)
    yield from messages
    record.summary = fresh.summary
    if fresh.error:
        raise fresh.error


def _without_episodes(record: Record) -> Iterator[Message]:
    labels: Counter[str] = Counter()
    intervals, last = Intervals(record.fs), None
    for message in record:
        if message["type"] == "beat":
            timed = last is not None and message.get("rr", 0) is not None
            intervals.describe({}, message["sample"] - last if timed else 0, bool(message.get("premature")))
            last = message["sample"]
            labels[str(message.get("label"))] += "label" in message
        if message["type"] not in ("onset", "episode"):
            yield message
    if record.header["leads"] and not record.count and last is not None:
        raise EcgError(
            f"{record.name}: the stream was saved without its samples; analyse the recording again"
        )
    summary = record.summary
    summary |= {key: value for key, value in intervals.summary().items() if key in summary}
    if "labels" in summary:
        summary["labels"] = {label: labels[label] for label in (*CLASSES, *labels) if labels[label]}
    if summary.pop("corrections", None):
        warn(f"{record.name}: this may undo what a person has corrected; use ecg-analyze --corrections")
    yield from filter(None, [summary, record.end])
