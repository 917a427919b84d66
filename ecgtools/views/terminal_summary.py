"""The few readable lines that a terminal gets in place of the stream."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ecgtools.errors import printable
from ecgtools.stream.messages import Message

_SHOWN_ELSEWHERE = ("type", "record")
_COUNTED_ELSEWHERE = ("header", "samples", "beat", "summary", "end")


def summary_lines(messages: Iterable[Message]) -> Iterator[str]:
    counts: Counter[str] = Counter()
    for message in messages:
        kind = message["type"]
        if kind == "header":
            counts.clear()
            yield printable(_title(message))
        elif kind == "summary":
            fields = {key: value for key, value in message.items() if key not in _SHOWN_ELSEWHERE}
            for key, value in (
                {f"{name}s".replace("ss", "s"): n for name, n in counts.items()} | fields
            ).items():
                text = _duration(value) if key == "duration" else _text(value)
                yield printable(f"  {key.replace('_', ' '):<14} {text}")
        elif kind not in _COUNTED_ELSEWHERE:
            counts[kind] += 1
    yield "Pipe or redirect this command, or add --json, for the stream itself."


def _title(header: Message) -> str:
    leads = ", ".join(f"{lead['name']} ({lead['units']})" for lead in header["leads"]) or "no signal"
    stages = [str(step.get("stage")) for step in header["history"] if isinstance(step, dict)]
    synthetic = " (synthetic)" if header.get("synthetic") else ""
    after = f", after {', '.join(stages)}" if stages else ""
    return f"{header['record']}{synthetic}: {leads} at {header['fs']:g} Hz{after}"


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:.1f} s" if not minutes else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items()) or "-"
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "-"
    return "-" if value is None else str(value)
